//! Estimators of a fixed parameter.

use crate::lab::RUNS;
use crate::{Lab, Mark, Plot};
use estimation_core::{
    FisherInformation, Measurement, Noise, NonlinearLeastSquares, RecursiveLeastSquares,
    gauss_markov,
};
use sim::nalgebra::{DMatrix, DVector, Dyn, U1, Vector2};
use sim::{
    Comparison, Covariance, Draws, Errors, Gaussian, Histogram, Measurements, Result, Shape, Trial,
};
use std::f64::consts::TAU;

pub fn white(rows: usize, variance: f64) -> Result<Covariance<f64, Dyn>> {
    Covariance::from_variances(vec![variance; rows])
}

pub fn information(
    design: &DMatrix<f64>,
    noise: &Covariance<f64, Dyn>,
) -> Result<FisherInformation> {
    FisherInformation::from_jacobian::<Dyn, Dyn>(design, &Noise::covariance(noise))
}

/// The mean of N readings has variance σ²/N and is efficient. The first reading has σ².
pub fn level(lab: &mut Lab) -> Result<()> {
    // The faults: three readings are lost, and the first is mixed with the second.
    let (readings, used, weight) =
        (Measurements::level(10, 4.0)?, lab.pick(10, 7), lab.pick(1.0, 0.85));
    let tallies = (
        Comparison::new(["mean", "first"]),
        (Histogram::new(-3.0..9.0, 60)?, Histogram::new(-3.0..9.0, 30)?),
    );
    let study = lab.study(RUNS, tallies, |rng| {
        let z = readings.draw(3.0, rng)?;
        let mean =
            gauss_markov(readings.design().rows(0, used), z.rows(0, used), Noise::variance(4.0))?
                .parameters()[0];
        let first = weight * z[0] + (1.0 - weight) * z[1];
        Ok((vec![Ok(Trial::new(mean, 3.0)), Ok(Trial::new(first, 3.0))], (mean, first)))
    })?;
    let (errors, (of_mean, of_first)) = &*study;
    let (mean, bound) =
        (errors.errors("mean")?, information(readings.design(), &white(10, 4.0)?)?.cramer_rao()?);
    lab.agree(
        "mean",
        [
            ("bias", mean.bias(0)?, 0.0),
            ("variance", mean.covariance(0, 0)?, 0.4),
            ("efficiency", mean.efficiency(0, &bound)?, 1.0),
        ],
    );
    lab.agree("first-reading", [("variance", errors.errors("first")?.covariance(0, 0)?, 4.0)]);

    let bars = |histogram: &Histogram| {
        Vec::from_iter(
            histogram
                .densities()
                .flat_map(|(bin, y)| [(bin.start, (0.0, y.value)), (bin.end, (0.0, y.value))]),
        )
    };
    let bell = |v: f64| {
        (0..=240)
            .map(|k| f64::from(k) / 20.0 - 3.0)
            .map(move |x| (x, (-(x - 3.0).powi(2) / (2.0 * v)).exp() / (TAU * v).sqrt()))
    };
    let plot = Plot::new(
        "Two estimators of a level",
        ["estimate", "density"],
        "Both centre on the true level of 3, and the mean of ten readings is √10 times narrower, just as the curves predict.",
    );
    let plot = plot.band("mean of 10", bars(of_mean)).band("first reading", bars(of_first));
    lab.plots.push(plot.layer("N(3, σ²/10)", Mark::Line, bell(0.4)).layer(
        "N(3, σ²)",
        Mark::Line,
        bell(4.0),
    ));
    Ok(())
}

/// The ML variance has mean σ²(N − 1)/N, and an MSE is a variance plus a squared bias.
pub fn variance(lab: &mut Lab) -> Result<()> {
    let (readings, divisor) = (Measurements::level(5, 2.0)?, lab.pick(5.0, 4.0));
    let study = lab.study(RUNS, Errors::default(), |rng| {
        let fit = gauss_markov(readings.design(), readings.draw(3.0, rng)?, Noise::estimated())?;
        Ok(Trial::new([fit.parameters()[0], fit.residuals().norm_squared() / divisor], [3.0, 2.0]))
    })?;
    lab.agree("bias", [("bias", study.bias(1)?, -0.4)]);
    // σ²/N for the mean, and σ⁴ (2N − 1)/N² for the variance.
    lab.agree("mse", [("MSE", study.mse()?, 0.4 + 4.0 * 9.0 / 25.0)]);
    let parts = (0..2)
        .map(|i| Ok(study.covariance(i, i)?.value + study.bias(i)?.value.powi(2)))
        .sum::<Result<f64>>()?;
    lab.exact(
        "mse-is-trace-plus-bias",
        (study.mse()?.value / parts - 1.0).abs(),
        1e-12,
        "the two sides are summed separately",
    );
    Ok(())
}

const LINE: [f64; 2] = [1.0, 0.5];

fn line(rows: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, 2, |i, j| if j == 0 { 1.0 } else { i as f64 })
}

/// Gauss-Markov is unbiased and attains Cramér-Rao. Under any noise it beats unweighted least squares.
pub fn gauss_markov_bound(lab: &mut Lab) -> Result<()> {
    let (design, variances) = (line(6), [0.2, 4.0, 0.5, 9.0, 0.3, 2.0]);
    let bound = information(&design, &Covariance::from_variances(&variances[..])?)?.cramer_rao()?;
    let weights = lab.pick(variances, [1.0; 6]);
    for (name, shape) in
        [("gaussian", Shape::Gaussian), ("uniform", Shape::Uniform), ("laplace", Shape::Laplace)]
    {
        let model = Measurements::independent(&design, variances)?.with_shape(shape);
        let study = lab.study(
            RUNS / 2,
            (Comparison::new(["Gauss-Markov", "unweighted"]), Draws::default()),
            |rng| {
                let z = model.draw(LINE, rng)?;
                let fits = [
                    gauss_markov(&design, &z, Noise::variances(weights))?,
                    gauss_markov(&design, &z, Noise::variance(1.0))?,
                ];
                let point = (fits[0].parameters()[0], fits[0].parameters()[1]);
                Ok((fits.iter().map(|fit| Ok(Trial::new(fit.parameters(), LINE))).collect(), point))
            },
        )?;
        let errors = study.0.errors("Gauss-Markov")?;
        let mut figures = vec![("bias", errors.bias(0)?, 0.0), ("bias", errors.bias(1)?, 0.0)];
        for (i, j) in [(0, 0), (0, 1), (1, 1)] {
            figures.push(("covariance", errors.covariance(i, j)?, bound[(i, j)]));
        }
        lab.agree(&format!("{name}/bound"), figures);
        lab.beats(&format!("{name}/beats-unweighted"), &study.0, ["Gauss-Markov", "unweighted"])?;
        if shape == Shape::Gaussian {
            lab.plots.push(ellipses(
                &Gaussian::new(&LINE[..], bound.clone())?,
                &study.1.outcomes()[..600],
            )?);
        }
    }
    Ok(())
}

fn ellipses(law: &Gaussian<f64, Dyn>, draws: &[(f64, f64)]) -> Result<Plot> {
    let outline = |probability| {
        let region = law.ellipsoid(probability)?;
        let point = |turn: f64| {
            region.centre()
                + region.directions()
                    * region.semi_axes().component_mul(&Vector2::new(turn.cos(), turn.sin()))
        };
        Ok(Vec::from_iter(
            (0..=90).map(|k| point(TAU * f64::from(k) / 90.0)).map(|at| (at[0], at[1])),
        ))
    };
    let plot = Plot::new(
        "Fitted lines and their confidence ellipses",
        ["intercept", "slope"],
        "The ellipses come from the Cramér-Rao bound alone, and hold half and 95% of the Gauss-Markov estimates.",
    );
    Ok(plot
        .layer("600 estimates", Mark::Dots, draws.iter().copied())
        .layer("50%", Mark::Line, outline(0.5)?)
        .layer("95%", Mark::Line, outline(0.95)?))
}

/// Nonlinear ML approaches the bound, and the normal law, as N grows.
pub fn nonlinear(lab: &mut Lab) -> Result<()> {
    // z = e^(−θ t) + V, with θ = 1 and a reading at t = 0.5 and at t = 1.5 in turn.
    let (variance, kept) = (0.02, lab.pick(1.0, 0.625));
    let time = |k: usize| 0.5 + (k % 2) as f64;
    let slopes = move |theta: f64, n: usize| {
        DMatrix::from_fn(n, 1, |k, _| -time(k) * (-theta * time(k)).exp())
    };
    let bound = |n: usize| information(&slopes(1.0, n), &white(n, variance)?)?.cramer_rao();
    let mut points = Vec::new();
    for (n, runs) in [(2, 1000), (4, 1000), (8, 1000), (16, 1000), (64, RUNS / 2)] {
        let (noise, used, spread) = (
            Measurements::level(n, variance)?,
            (n as f64 * kept) as usize,
            bound(n)?.std_devs()[0],
        );
        let curve = |theta: &[f64], n| DVector::from_fn(n, |k, _| (-theta[0] * time(k)).exp());
        let study = lab.plan(runs).run(|rng| {
            let z = curve(&[1.0], n) + noise.draw(0.0, rng)?;
            let search = NonlinearLeastSquares::new(
                |theta| curve(theta, used),
                z.rows(0, used),
                Noise::variance(variance),
            );
            let found =
                search.with_jacobian(|theta| slopes(theta[0], used)).fit(1.0)?.parameters()[0];
            Ok(Trial::new(found, 1.0)
                .with_intervals([(found - spread, found + spread)])
                .with_region((found - 1.0).abs() < 2.0 * spread))
        })?;
        points.push((n as f64, study.mse()?.value, spread * spread));
        if n == 64 {
            lab.agree(
                "efficiency",
                [("at N = 64, efficiency", study.efficiency(0, &bound(n)?)?, 1.0)],
            );
            lab.agree(
                "normal-law",
                [
                    ("within 1σ", study.coverage(0)?, 0.682689),
                    ("within 2σ", study.region_coverage()?, 0.954500),
                ],
            );
            lab.exact(
                "converges",
                study.failed() as f64,
                0.5,
                "the number of fits that failed at N = 64",
            );
        }
    }
    let plot = Plot::new(
        "A decay rate against its bound",
        ["readings N", "mean squared error"],
        "With few readings the fit is worse than the Cramér-Rao bound, and it closes in on the bound as N grows.",
    );
    let plot = plot.layer("Cramér-Rao", Mark::Line, points.iter().map(|p| (p.0, p.2))).layer(
        "maximum likelihood",
        Mark::Dots,
        points.iter().map(|p| (p.0, p.1)),
    );
    lab.plots.push(Plot { is_logarithmic: true, ..plot });
    Ok(())
}

/// Intervals and ellipsoids cover at their stated rate, even with the noise estimated from five points.
pub fn coverage(lab: &mut Lab) -> Result<()> {
    // The fault takes the estimated noise for known.
    let (model, faulty) = (Measurements::independent(line(5), [2.0; 5])?, lab.faulty);
    let study = lab.study(RUNS / 4, Errors::default(), |rng| {
        let fit = gauss_markov(model.design(), model.draw(LINE, rng)?, Noise::estimated())?;
        if faulty {
            return Trial::from_gaussian(fit.gaussian(), LINE, 0.9);
        }
        let trial = Trial::new(fit.parameters(), LINE)
            .with_intervals([fit.interval(0, 0.9)?, fit.interval(1, 0.9)?]);
        Ok(trial.with_region(fit.ellipsoid(0.9)?.contains(&LINE[..])?))
    })?;
    lab.agree(
        "intervals",
        [("coverage", study.coverage(0)?, 0.9), ("coverage", study.coverage(1)?, 0.9)],
    );
    lab.agree("ellipsoid", [("coverage", study.region_coverage()?, 0.9)]);
    Ok(())
}

/// Recursive least squares equals the batch estimate, and with forgetting follows a drift better.
pub fn recursive(lab: &mut Lab) -> Result<()> {
    let (design, mut running) = (line(40), RecursiveLeastSquares::new(Dyn(2))?);
    let (z, mut worst) =
        (Measurements::independent(&design, [2.0; 40])?.draw(LINE, &mut lab.generator())?, 0.0_f64);
    for k in 0..40 {
        running.update(&Measurement::scalar(vec![1.0, k as f64], z[k], 2.0)?)?;
        if k > 0 {
            let batch =
                gauss_markov(design.rows(0, k + 1), z.rows(0, k + 1), Noise::variance(2.0))?;
            worst = crate::worst(worst, (running.estimate()?.mean() - batch.parameters()).norm());
        }
    }
    lab.exact("equals-batch", worst, 1e-12, "the largest gap over 40 steps");

    let (noise, forgetting) = (Measurements::level(60, 1.0)?, lab.pick(0.9, 1.0));
    let study = lab.study(300, Comparison::new(["forgetting", "no forgetting"]), |rng| {
        let (errors, drift) = (noise.draw(0.0, rng)?, |k: usize| k as f64 / 30.0);
        let follow = |factor| {
            let mut running = RecursiveLeastSquares::new(U1)?.with_forgetting(factor)?;
            (0..60).try_for_each(|k| {
                running.update(&Measurement::scalar(1.0, drift(k) + errors[k], 1.0)?)
            })?;
            Ok(Trial::new(running.estimate()?.mean(), drift(59)))
        };
        Ok(vec![follow(forgetting), follow(1.0)])
    })?;
    lab.beats("forgetting", &study, ["forgetting", "no forgetting"])
}
