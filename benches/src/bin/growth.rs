//! Time and peak heap memory at T and at 10 T. It is a program of its own because it counts
//! allocations, which would slow the comparison's peers.

use anyhow::{Result, ensure};
use estimation_benches::harness::seconds;
use estimation_benches::problems::{
    STEPS, finite::Regimes, generator, normal, state_space::Problem,
};
use estimation_core::nalgebra::{Const, DMatrix, DVector};
use estimation_core::{Measurement, Noise, RecursiveLeastSquares, gauss_markov};
use hmm::{BaumWelch, Hmm, Normal};
use sim::{MonteCarlo, Trial};
use smoothing::{finite, gaussian};
use std::hint::black_box;

const ROUNDS: usize = 7;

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

/// Prints a row, and says whether the job grew no faster than it may.
fn measure<O>(
    name: &str,
    flat: bool,
    data: &[Data; 2],
    work: impl Fn(&Data) -> kalman::Result<O>,
) -> Result<bool> {
    let mut times = [[0.0; ROUNDS]; 2];
    for round in 0..ROUNDS {
        for (data, times) in data.iter().zip(&mut times) {
            times[round] = seconds(|| Ok(work(black_box(data))?))? * 1e9 / data.values.len() as f64;
        }
    }
    let [short, long] =
        times.map(|mut times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
    let [small, large] = data.each_ref().map(|data| {
        let mut result = None;
        allocation_counter::measure(|| result = Some(work(data)))
    });
    let (peak, share) = (large.bytes_max, large.bytes_max as f64 / large.bytes_current as f64);
    let smooths = name.starts_with("smoothing");
    let fine = long <= 1.5 * short
        && peak <= small.bytes_max * if flat { 1 } else { 11 }
        && !(smooths && share > 3.0);
    let share = if smooths { format!("{share:.2}") } else { String::new() };
    let verdict = if fine { "" } else { "  too much" };
    println!(
        "{name:38} {short:8.1} {long:8.1} {:6.2} {:12} {peak:12} {share:>9}{verdict}",
        long / short,
        small.bytes_max
    );
    Ok(fine)
}

fn main() -> Result<()> {
    let data = &[Data::new(STEPS)?, Data::new(10 * STEPS)?];
    println!("{:38} {:^24} {:^25} peak over", "", "ns per step", "peak bytes");
    println!(
        "{:38} {:>8} {:>8} {:>6} {:>12} {:>12}    result",
        format!("T = {STEPS}"),
        "T",
        "10 T",
        "ratio",
        "T",
        "10 T"
    );
    let mut fine = true;
    macro_rules! jobs {
        ($($name:literal $flat:literal $work:expr;)*) => {$(fine &= measure($name, $flat, data, $work)?;)*};
    }
    jobs! {
        "kalman/online" true |d| d.linear.online();
        "kalman/log-likelihood" true |d| kalman::log_likelihood(&d.linear.model, &d.linear.series);
        "kalman/filter" false |d| kalman::filter(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/smooth" false |d| smoothing::smooth(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/filter-then-rts" false |d| smoothing::rts(&kalman::filter(&d.linear.model, &d.linear.series)?);
        "smoothing/gaussian/forward-backward" false |d| gaussian::forward_backward(&d.linear.model, &d.linear.series);
        "smoothing/gaussian/forward-kernel" false |d| gaussian::forward_kernel(&d.linear.model, &d.linear.series);
        "smoothing/finite/backward-kernel" false |d| finite::backward_kernel(&d.chains[0], &d.values);
        "smoothing/finite/forward-backward" false |d| finite::forward_backward(&d.chains[0], &d.values);
        "smoothing/finite/forward-kernel" false |d| finite::forward_kernel(&d.chains[0], &d.values);
        "hmm/log-likelihood" true |d| hmm::log_likelihood(&d.chains[0], &d.values);
        "hmm/baum-welch" false |d| BaumWelch::new().max_iterations(1).fit(&d.chains[0], &[&d.values]);
        "hmm/change-point" false |d| hmm::change_point(&d.chains[0], &d.chains[1], &d.values);
        "estimation/least-squares" false |d| gauss_markov(&d.design, &d.measurements, Noise::estimated());
        "estimation/recursive" true Data::recursive;
        "sim/study" true |d| MonteCarlo::new(d.values.len() as u64).run(|rng| {
            Ok(Trial::new(d.linear.start.sample(rng), d.linear.start.mean()))
        });
    }
    ensure!(fine, "a job grew faster than it may");
    Ok(())
}
