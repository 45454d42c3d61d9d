//! The jobs on dense models, by the length of the series.

use crate::{Table, jobs};
use anyhow::Result;
use estimation_benches::problems::{
    STEPS, finite::Regimes, generator, normal, state_space::Problem,
};
use estimation_core::nalgebra::{Const, DMatrix, DVector};
use estimation_core::{Measurement, Noise, RecursiveLeastSquares, gauss_markov};
use hmm::{BaumWelch, Hmm, Normal};
use sim::{MonteCarlo, Trial};
use smoothing::{finite, gaussian};

/// What a job reads.
struct Data {
    linear: Problem<4, 2>,
    chains: [Hmm<Normal>; 2],
    values: Vec<f64>,
    design: DMatrix<f64>,
    measurements: DVector<f64>,
}

impl Data {
    fn new(steps: usize) -> Result<Self> {
        let (Regimes { initial, moves, start, series }, rng) =
            (Regimes::<1>::new(4, steps)?, &mut generator());
        let chain = |shift| {
            let laws = start.iter().map(|law| Normal::new(law.mean()[0] + shift, 1.0));
            Hmm::new(initial.clone(), moves.clone(), laws.collect::<hmm::Result<Vec<_>>>()?)
        };
        Ok(Self {
            linear: Problem::new(steps, 0.1)?,
            chains: [chain(0.0)?, chain(0.5)?],
            values: series.iter().map(|y| y[0]).collect(),
            design: DMatrix::from_fn(steps, 20, |_, _| normal::<1, 1>(rng).x),
            measurements: DVector::from_fn(steps, |_, _| normal::<1, 1>(rng).x),
        })
    }

    fn recursive(&self) -> kalman::Result<RecursiveLeastSquares<f64, Const<2>>> {
        let mut line = RecursiveLeastSquares::new(Const::<2>)?;
        for (&x, &y) in self.values.iter().zip(&self.measurements) {
            line.update(&Measurement::scalar([1.0, x], y, 1.0)?)?;
        }
        Ok(line)
    }
}

pub fn run(table: &mut Table) -> Result<()> {
    jobs! { table, STEPS, Data::new,
        "kalman/online" Flat |d| d.linear.online();
        "kalman/log-likelihood" Flat |d| kalman::log_likelihood(&d.linear.model, &d.linear.series);
        "kalman/filter" Linear |d| kalman::filter(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/smooth" Smoother |d| smoothing::smooth(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/filter-then-rts" Smoother |d| smoothing::rts(&kalman::filter(&d.linear.model, &d.linear.series)?);
        "smoothing/gaussian/forward-backward" Smoother |d| gaussian::forward_backward(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/forward-kernel" Smoother |d| gaussian::forward_kernel(&d.linear.model, &d.linear.series);
        "smoothing/finite/backward-kernel" Smoother |d| finite::backward_kernel(&d.chains[0], &d.values);
        "smoothing/finite/forward-backward" Smoother |d| finite::forward_backward(&d.chains[0], &d.values);
        "smoothing/finite/forward-kernel" Smoother |d| finite::forward_kernel(&d.chains[0], &d.values);
        "hmm/log-likelihood" Flat |d| hmm::log_likelihood(&d.chains[0], &d.values);
        "hmm/baum-welch" Linear |d| BaumWelch::new().max_iterations(1).fit(&d.chains[0], &[&d.values]);
        "hmm/change-point" Linear |d| hmm::change_point(&d.chains[0], &d.chains[1], &d.values);
        "estimation/least-squares" Linear |d| gauss_markov(&d.design, &d.measurements, Noise::estimated());
        "estimation/recursive" Flat Data::recursive;
        "sim/study" Flat |d| MonteCarlo::new(d.values.len() as u64).run(|rng| {
            Ok(Trial::new(d.linear.start.sample(rng), d.linear.start.mean()))
        });
    }
    Ok(())
}
