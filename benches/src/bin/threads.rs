//! A Monte Carlo study on two threads, against itself on one.

use anyhow::Result;
use estimation_benches::harness::{Contest, Side, number, serve};
use estimation_benches::problems::state_space::Problem;
use sim::{MonteCarlo, Trial};

const RUNS: u64 = 8192;

fn main() -> Result<()> {
    serve(|_, size| study(number(size)?))
}

/// Each run draws 100 steps of a 4x2 model, and filters them.
fn study(threads: usize) -> Result<Contest> {
    let side = |name, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let model = Problem::<4, 2>::new(0, 0.0)?.model;
        let experiment = move |rng: &mut sim::Generator| {
            let sample = sim::series(&model, 100, rng)?;
            Ok(Trial::new(
                kalman::filter(&model, &sample.observations)?.at(99)?.mean(),
                sample.states[99],
            ))
        };
        let work = move || Ok(pool.install(|| MonteCarlo::new(RUNS).run(&experiment))?);
        Side::new(name, work, |study| Ok(vec![study.mse()?.value]))
    };
    Ok(Contest::new(RUNS as usize, side("ours", threads)?, vec![side("one thread", 1)?]))
}
