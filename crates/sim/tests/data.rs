//! Drawn data have the moments that their models state.
#![cfg(all(feature = "kalman", feature = "hmm"))]

use sim::hmm::{
    Categorical, DiagonalNormal, Hmm, Mixture, MultivariateNormal, Normal, Poisson,
    ProbabilityVector, StochasticMatrix,
};
use sim::kalman::{
    LinearModel, NonlinearModel, NonlinearSensor, NonlinearTransition, Sensor, Transition,
};
use sim::nalgebra::{self, Vector1, matrix};
use sim::{
    Changing, Covariance, Draw, Fault, Faults, Gaussian, Generator, Means, Measurements,
    MonteCarlo, Result, Shape,
};

#[track_caller]
fn has_means(expected: &[f64], draw: impl Fn(&mut Generator) -> Result<Vec<f64>> + Sync) {
    let study = MonteCarlo::new(4000).tally(Means::default(), draw).unwrap();
    assert_eq!(study.failed(), 0);
    for (index, expected) in expected.iter().enumerate() {
        let found = study.mean(index).unwrap();
        assert!(
            (found.value - expected).abs() <= 4.0 * found.std_error,
            "{index}: {found} is not {expected}"
        );
    }
}

#[test]
fn each_shape_has_the_two_moments_and_its_own_spread() -> Result<()> {
    let model = Measurements::new(matrix![1.0; 2.0], &Covariance::new([[1.0, 0.6], [0.6, 4.0]])?)?
        .with_noise_mean([0.0, 1.0])?;
    for (shape, mean_size) in
        [(Shape::Gaussian, 0.797885), (Shape::Uniform, 0.866025), (Shape::Laplace, 0.5_f64.sqrt())]
    {
        let model = model.clone().with_shape(shape);
        has_means(&[0.0, 0.0, 1.0, 0.6, 4.0, mean_size], |rng| {
            let v = model.draw(3.0, rng)? - matrix![3.0; 7.0];
            Ok(vec![v.x, v.y, v.x * v.x, v.x * v.y, v.y * v.y, v.x.abs()])
        });
    }
    assert!(
        model.draw([1.0; 2], &mut MonteCarlo::new(1).generator(0)).is_err()
            && Measurements::level(2, -1.0).is_err()
    );
    Ok(())
}

#[test]
fn correlated_noise_has_its_lag_in_linear_and_nonlinear_models() -> Result<()> {
    let (prior, unit) = (Gaussian::scalar(1.0, 1.0)?, Covariance::from_variances([1.0])?);
    let linear = LinearModel::new(
        prior.clone(),
        Transition::new(matrix![0.5], unit.clone())?,
        Sensor::new(matrix![2.0], unit.clone())?,
    )?;
    let linear = linear.with_correlation(matrix![0.6])?.with_control(matrix![1.0], [3.0])?;
    let moments = |v: f64, w: f64, later: f64| Ok(vec![v, w, v * v, w * w, v * w, w * later]);
    let expected = [0.0, 0.0, 1.0, 1.0, 0.6, 0.0];
    has_means(&expected, |rng| {
        let sample = sim::series(&linear, 2, rng)?;
        let (x, y) = (sample.states, sample.observations);
        moments(y[0].x - 2.0 * x[0].x, x[1].x - 0.5 * x[0].x - 3.0, y[1].x - 2.0 * x[1].x)
    });
    let (f, h) = (
        NonlinearTransition::new(|x: &Vector1<f64>| x.x.sin(), unit.clone()),
        NonlinearSensor::new(|x: &Vector1<f64>| x.x * x.x, unit),
    );
    let nonlinear = NonlinearModel::new(prior, f, h)?.with_correlation(matrix![0.6])?;
    has_means(&expected, |rng| {
        let sample = sim::series(&nonlinear, 2, rng)?;
        let (x, y) = (sample.states, sample.observations);
        moments(y[0].x - x[0].x.powi(2), x[1].x - x[0].x.sin(), y[1].x - x[1].x.powi(2))
    });
    let rng = &mut MonteCarlo::new(1).generator(0);
    assert!(sim::steps(&linear, rng).count() == 2 && sim::series(&linear, 3, rng).is_err());
    assert!(sim::series(&linear.with_diffuse_start([0])?, 2, rng).is_err());
    Ok(())
}

#[test]
fn singular_noise_stays_on_its_line_and_an_overflow_ends_the_steps() -> Result<()> {
    let (noise, rng) =
        (Covariance::new([[0.25, 0.5], [0.5, 1.0]])?, &mut MonteCarlo::new(1).generator(0));
    let sensor = Sensor::new(matrix![1.0, 0.0], Covariance::from_variances([0.0])?)?;
    let model = LinearModel::new(
        Gaussian::new([0.0; 2], noise.clone())?,
        Transition::new(matrix![1e10, 0.0; 0.0, 1e10], noise)?,
        sensor,
    )?;
    let mut all = Vec::from_iter(sim::steps(&model, rng));
    assert!(all.pop().unwrap().unwrap_err().step() > Some(28));
    assert!(all.into_iter().flatten().all(|(x, y)| x.y == 2.0 * x.x && y.x == x.x));
    Ok(())
}

#[test]
fn every_family_has_its_moments() -> Result<()> {
    let powers = |y: f64| Ok(vec![y, y * y]);
    has_means(&[1.5, 3.0], |rng| powers(Categorical::new([0.25, 0.0, 0.75])?.draw(rng)? as f64));
    has_means(&[4.0, 20.0], |rng| {
        powers((Poisson::new(4.0)?.draw(rng)? + Poisson::new(0.0)?.draw(rng)?) as f64)
    });
    let mixture = Mixture::new([0.25, 0.75], [Normal::new(4.0, 4.0)?, Normal::new(0.0, 1.0)?])?;
    has_means(&[1.0, 5.75], |rng| powers(mixture.draw(rng)?));
    has_means(&[3.0, 14.0], |rng| {
        powers(DiagonalNormal::new([1.0, 2.0], [1.0, 4.0])?.draw(rng)?.sum())
    });
    let full = MultivariateNormal::new(Gaussian::new(
        [1.0, 2.0],
        Covariance::new([[1.0, 1.5], [1.5, 4.0]])?,
    )?)?;
    has_means(&[3.0, 17.0], |rng| powers(full.draw(rng)?.sum()));
    Ok(())
}

#[test]
fn a_change_starts_with_the_transition_out_of_the_last_nominal_step() -> Result<()> {
    let model = |rows, symbols: [usize; 2]| {
        let laws = symbols
            .map(|symbol| Categorical::new([0, 1, 2, 3].map(|s| f64::from(s == symbol))).unwrap());
        Hmm::new(ProbabilityVector::new([1.0, 0.0])?, StochasticMatrix::from_rows(rows)?, laws)
    };
    let (stay, flip) =
        (model([[1.0, 0.0], [0.0, 1.0]], [0, 1])?, model([[0.0, 1.0], [1.0, 0.0]], [2, 3])?);
    let sample =
        sim::series(&Changing::new(&stay, &flip, 1)?, 5, &mut MonteCarlo::new(1).generator(0))?;
    assert_eq!((sample.states, sample.observations), (vec![0, 0, 1, 0, 1], vec![0, 0, 3, 2, 3]));
    Ok(())
}

#[test]
fn levels_persist_and_faults_come_at_their_rates() -> Result<()> {
    let (model, faults) = (
        sim::level_in_noise(2.0, 1.0, 0.25, [0.9, 0.6])?,
        Faults::default().with_gaps(0.2)?.with_outliers(0.5, 100.0)?,
    );
    has_means(&[0.475, 0.2, 0.4], |rng| {
        let sample = sim::series(&model, 2, rng)?.with_faults(&faults, rng);
        let found = [sample.observations[1].is_nan(), sample.observations[1].abs() > 50.0];
        assert_eq!(
            found,
            [Fault::Gap, Fault::Outlier].map(|fault| sample.faults.contains(&(1, fault)))
        );
        Ok(vec![sample.states[1] as f64, found[0].into(), found[1].into()])
    });
    assert_eq!(
        Faults::default().with_gaps(1.0)?.apply(3, &mut MonteCarlo::new(1).generator(0)).0,
        None
    );
    assert!(Faults::default().with_gaps(1.5).is_err());
    Ok(())
}

#[test]
fn the_families_with_a_shape_have_their_moments() -> Result<()> {
    use sim::hmm::{Bernoulli, Gamma, NegativeBinomial, Product, StudentT, Symbols, VonMises};
    let counts = Product::new(NegativeBinomial::new(3.0, 1.5)?, Bernoulli::new(0.3)?);
    let row =
        Product::new(StudentT::new(1.0, 2.0, 9.0)?, Product::new(Gamma::new(0.5, 4.0)?, counts));
    has_means(&[1.0, 2.0, 3.0, 0.3, 1.0 + 36.0 / 7.0, 12.0, 18.0, 2.0], |rng| {
        let y = row.draw(rng)?;
        Ok(vec![y[0], y[1], y[2], y[3], y[0] * y[0], y[1] * y[1], y[2] * y[2], y[0] * y[1]])
    });
    // The mean of cos d is I₁(κ) / I₀(κ).
    for (kappa, length) in [(0.0, 0.0), (0.3, 0.148_337_4), (0.5, 0.242_499_6), (40.0, 0.987_419_8)]
    {
        let law = VonMises::new(3.0, kappa)?;
        has_means(&[length, 0.0, 1.0], |rng| {
            let y = law.draw(rng)?;
            Ok(vec![(y - 3.0).cos(), (y - 3.0).sin(), f64::from(y.abs() <= std::f64::consts::PI)])
        });
    }
    let bytes = Symbols::<u8>::new([0.5, 0.0, 0.5])?;
    has_means(&[1.0], |rng| Ok(vec![bytes.draw(rng)?.into()]));
    Ok(())
}

#[test]
fn a_switching_regression_reads_its_lags_and_then_its_covariates() -> Result<()> {
    use sim::hmm::Regression;
    let laws = [
        Regression::new(1.0, [0.5, -1.0, 2.0], 1.0)?,
        Regression::new(-4.0, [0.0, 0.25, 1.0], 4.0)?,
    ];
    let turns = StochasticMatrix::from_entries(2, [(0, 1, 1.0), (1, 0, 1.0)])?;
    let model = Hmm::new(ProbabilityVector::new([1.0, 0.0])?, turns, laws)?;
    let process =
        sim::SwitchingRegression::new(&model).with_past([8.0, 2.0]).with_covariates(&[3.0, 5.0]);
    has_means(&[9.0, 3.0, 0.0, 8.0, 5.0, 13.0], |rng| {
        let rows = sim::series(&process, 2, rng)?.observations;
        let [y, before, earlier, x] = rows[1][..] else { unreachable!() };
        Ok(vec![rows[0][0], y, before - rows[0][0], earlier, x, y * y])
    });
    assert!(sim::series(&process, 3, &mut MonteCarlo::new(1).generator(0)).is_err());
    Ok(())
}
