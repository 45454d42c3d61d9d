//! A change of units, or of the order of the states, changes results only as it should.

use estimation_core::{
    LeastSquares, Measurement, Noise, NonlinearLeastSquares, RecursiveLeastSquares,
};
use hmm::{BaumWelch, Hmm, Normal, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, DVector, Dyn};
use kalman::rand::{RngExt, SeedableRng, seq::SliceRandom};
use kalman::{
    Covariance, Gaussian, LinearModel, NonlinearModel, NonlinearSensor, Result, Sensor, Transition,
};
use sim::Generator;
use smoothing::gaussian::{self, Em, Parameters};

type Law = Gaussian<f64, Dyn>;
type Model = LinearModel<f64, Dyn, Dyn>;

fn random(rows: usize, columns: usize, rng: &mut Generator) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

fn shuffled(n: usize, rng: &mut Generator) -> Vec<usize> {
    let mut order = Vec::from_iter(0..n);
    order.shuffle(rng);
    order
}

/// A map to other coordinates, and the map back.
struct Frame(DMatrix<f64>, DMatrix<f64>);

impl Frame {
    fn same(n: usize) -> Self {
        Self(DMatrix::identity(n, n), DMatrix::identity(n, n))
    }

    /// Another order, and units up to 30 decades from the old.
    fn wild(n: usize, rng: &mut Generator) -> Self {
        let (mut there, mut back) = (DMatrix::zeros(n, n), DMatrix::zeros(n, n));
        for (new, old) in shuffled(n, rng).into_iter().enumerate() {
            let unit = 10_f64.powf(rng.random_range(-30.0..30.0));
            (there[(new, old)], back[(old, new)]) = (unit, unit.recip());
        }
        Self(there, back)
    }

    /// What the map takes from a log-density.
    fn log_volume(&self) -> f64 {
        self.0.row_sum().map(f64::ln).sum()
    }

    fn covariance(&self, factor: &DMatrix<f64>) -> Result<Covariance<f64, Dyn>> {
        Covariance::new(&self.0 * (factor * factor.transpose()) * self.0.transpose())
    }

    /// The mean and the covariance in the old coordinates.
    fn undo(&self, law: &Law) -> Vec<f64> {
        let covariance = &self.1 * law.covariance().matrix() * self.1.transpose();
        [(&self.1 * law.mean()).as_slice(), covariance.as_slice()].concat()
    }
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (k, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance * b.abs().max(1.0), "entry {k}: {a} is not {b}");
    }
}

/// Solves the same random problems in two pairs of frames.
#[track_caller]
fn in_any_frame(
    tolerance: f64,
    solve: impl Fn(&Frame, &Frame, &mut Generator) -> Result<Vec<f64>>,
) {
    for seed in 0..18 {
        let (rng, n, m) = (&mut Generator::seed_from_u64(seed as u64), 1 + seed % 9, 1 + seed % 4);
        let found = solve(&Frame::wild(n, rng), &Frame::wild(m, rng), &mut rng.clone()).unwrap();
        assert_same(&found, &solve(&Frame::same(n), &Frame::same(m), rng).unwrap(), tolerance);
    }
}

fn state_space(x: &Frame, y: &Frame, rng: &mut Generator) -> Result<(Model, Vec<DVector<f64>>)> {
    let (n, m) = (x.0.nrows(), y.0.nrows());
    let prior = Gaussian::new(
        (&x.0 * random(n, 1, rng)).as_slice(),
        x.covariance(&random(n, n + 2, rng))?,
    )?;
    let matrix = &x.0 * random(n, n, rng) / (n as f64).sqrt() * &x.1;
    let transition = Transition::new(matrix, x.covariance(&random(n, n + 2, rng))?)?;
    let sensor =
        Sensor::new(&y.0 * random(m, n, rng) * &x.1, y.covariance(&random(m, m + 2, rng))?)?;
    let series = (0..60).map(|_| &y.0 * random(m, 1, rng).column(0)).collect();
    Ok((LinearModel::new(prior, transition, sensor)?, series))
}

#[test]
fn filters_and_smoothers() {
    in_any_frame(1e-9, |x, y, rng| {
        let (model, series) = state_space(x, y, rng)?;
        let steady = kalman::SteadyState::new(
            &model.transitions().values()[0],
            &model.sensors().values()[0],
        )?;
        let laws = [
            kalman::filter(&model, &series)?.at(59)?,
            smoothing::smooth(&model, &series)?.at(3)?,
            smoothing::smooth(&model.clone().with_diffuse_start(0..x.0.nrows())?, &series)?
                .at(30)?,
            gaussian::forward_backward(&model, &series)?.at(3)?,
            gaussian::forward_kernel(&model, &series)?.at(3)?,
            Gaussian::new(model.prior().mean(), steady.filtered_covariance().clone())?,
        ];
        let log_likelihood = kalman::log_likelihood(&model, &series)? + 60.0 * y.log_volume();
        Ok(laws.iter().flat_map(|law| x.undo(law)).chain([log_likelihood]).collect())
    });
}

#[test]
fn the_extended_filter_with_slopes_by_differences() {
    in_any_frame(1e-6, |x, y, rng| {
        let (linear, series) = state_space(x, y, rng)?;
        let sensor = &linear.sensors().values()[0];
        let bend = |state: &DVector<f64>| {
            sensor.matrix() * &x.0 * (&x.1 * state).map(|x| x + 0.1 * x.sin())
        };
        let (transition, sensor) = (
            linear.transitions().values()[0].clone(),
            NonlinearSensor::new(bend, sensor.noise().clone()),
        );
        let model = NonlinearModel::new(linear.prior().clone(), transition, sensor)?.extended();
        Ok(x.undo(&smoothing::smooth(&model, &series)?.at(3)?))
    });
}

#[test]
fn learning_by_em() {
    in_any_frame(1e-8, |x, y, rng| {
        let (model, series) = state_space(x, y, rng)?;
        let learned =
            [Parameters::TransitionMatrix, Parameters::TransitionNoise, Parameters::SensorNoise];
        let fit = Em::new(learned).max_iterations(2).fit(&model, &[&series[..]])?;
        Ok(x.undo(&smoothing::smooth(fit.model(), &series)?.at(3)?))
    });
}

#[test]
fn least_squares() {
    in_any_frame(1e-7, |x, y, rng| {
        let (n, m) = (x.0.nrows(), y.0.nrows());
        let noise = y.covariance(&random(m, m + 2, rng))?;
        let mut block = || {
            Measurement::new(
                &y.0 * random(m, n, rng) * &x.1,
                (&y.0 * random(m, 1, rng)).as_slice(),
                &noise,
            )
        };
        let blocks = (0..20).map(|_| block()).collect::<Result<Vec<_>>>()?;
        let mut recursive = RecursiveLeastSquares::new(Dyn(n))?;
        blocks.iter().try_for_each(|block| recursive.update(block))?;

        let (design, truth, unit) = (random(30, n, rng), random(n, 1, rng), y.0.max());
        let curve = |p: &[f64]| {
            (&design * &x.1 * DVector::from_column_slice(p)).map(|x| unit * (0.2 * x).exp())
        };
        let readings = curve((&x.0 * &truth).as_slice()) + random(30, 1, rng) * (0.01 * unit);
        let search = NonlinearLeastSquares::new(curve, readings, Noise::estimated());
        let (linear, bent) = (
            LeastSquares::from_blocks(&blocks)?.fit()?,
            search.fit((&x.0 * truth * 0.5).as_slice())?,
        );
        let laws =
            [linear.gaussian(), &recursive.estimate()?, bent.gaussian()].map(|law| x.undo(law));
        Ok([laws.concat(), vec![linear.log_likelihood() + 20.0 * y.log_volume()]].concat())
    });
}

#[test]
fn hidden_markov_models() {
    in_any_frame(1e-9, |x, y, rng| {
        let (n, unit) = (x.0.nrows(), y.0.max());
        let old = Vec::from_iter(x.0.row_iter().map(|row| row.transpose().imax()));
        let (weights, means) = (random(n + 1, n, rng).map(|x| (2.0 * x).exp()), random(n, 1, rng));
        let law = |row: usize| {
            ProbabilityVector::from_weights(Vec::from_iter(old.iter().map(|&j| weights[(row, j)])))
        };
        let rows = old.iter().map(|&i| Ok(law(i)?.to_vec())).collect::<Result<Vec<_>>>()?;
        let laws = old.iter().map(|&i| Normal::new(unit * means[i], 0.1 * unit * unit));
        let start = Hmm::new(
            law(n)?,
            StochasticMatrix::from_rows(rows)?,
            laws.collect::<Result<Vec<_>>>()?,
        )?;
        let series = Vec::from_iter((0..100).map(|_| unit * rng.random_range(-1.0..1.0)));

        let fit = BaumWelch::new().max_iterations(2).fit(&start, &[&series[..]])?;
        let (smoothed, path) = (hmm::smooth(fit.model(), &series)?, hmm::viterbi(&start, &series)?);
        let mut numbers = vec![smoothed.log_likelihood() + 100.0 * unit.ln(); n + 1];
        old.iter().zip(smoothed.at(40)?).for_each(|(&i, &probability)| numbers[i] = probability);
        numbers.push(path.log_probability() + 100.0 * unit.ln());
        Ok(numbers)
    });
}
