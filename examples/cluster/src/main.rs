//! Three jobs on MPI: a Monte Carlo study, Baum-Welch over sharded sequences, and the fits of many series.
//!
//! `cluster FOLDER [SIZE]` keeps its results in the folder, and goes on from whatever is there. The data are drawn
//! here. A real job would read the files of its shard.

mod cluster;

use anyhow::{Context, Result, bail, ensure};
use cluster::Cluster;
use hmm::{BaumWelch, ExpectedCounts, Hmm, Normal};
use mpi::traits::Communicator;
use sim::kalman::{Covariance, Gaussian, LinearModel, Sensor, Transition};
use sim::{MonteCarlo, Process, Study, Trial, nalgebra::U1};
use std::collections::HashMap;
use timeseries::{Arima, Many};

/// X ← a X + W, read in noise of variance r. W has variance 1.
fn decay(a: f64, r: f64) -> sim::Result<LinearModel<f64, U1, U1>> {
    let motion = Transition::new([[a]], Covariance::from_variances([1.0])?)?;
    let sensor = Sensor::new([[1.0]], Covariance::from_variances([r])?)?;
    LinearModel::new(Gaussian::scalar(0.0, 1.0)?, motion, sensor)
}

/// The observations of a shard's series. Each depends on its number alone.
fn draw<P: Process>(model: &P, shard: usize, count: usize) -> Result<Vec<Vec<P::Observation>>> {
    let generator = |series| MonteCarlo::new(1).generator((shard * count + series) as u64);
    (0..count).map(|i| Ok(sim::series(model, 500, &mut generator(i))?.observations)).collect()
}

/// How far off is a filter of a random walk after 100 steps?
fn study(cluster: &Cluster, size: usize) -> Result<String> {
    let (model, runs) = (decay(1.0, 1.0)?, 100 * size as u64);
    let part = |shard| {
        let first = shard as u64 * runs;
        Ok(MonteCarlo::part(first..first + runs).seed(1).run(|rng| {
            let sample = sim::series(&model, 100, rng)?;
            let filtered = sim::kalman::filter(&model, &sample.observations)?;
            Ok(Trial::new(filtered.at(99)?.mean(), sample.states[99]))
        })?)
    };
    let mse = cluster.round("study", part, |parts| Ok(Study::merged(parts)?))?.mse()?;
    let theory = (5_f64.sqrt() - 1.0) / 2.0;
    ensure!((mse.value - theory).abs() < 4.0 * mse.std_error, "the MSE is {mse}, not {theory}");
    Ok(format!("The filter's MSE is {mse}."))
}

/// Each iteration is a round: the shards count, and rank 0 makes the next model.
fn baum_welch(cluster: &Cluster, size: usize) -> Result<String> {
    let truth = sim::level_in_noise(2.0, 1.0, 0.5, [0.9, 0.8])?;
    let own = cluster.own_shards().map(|shard| Ok((shard, draw(&truth, shard, 10 * size)?)));
    let sequences = own.collect::<Result<HashMap<_, _>>>()?;
    let mut model: Hmm<Normal> = sim::level_in_noise(1.0, 2.0, 0.5, [0.6, 0.6])?;
    let mut before = f64::NEG_INFINITY;
    for iteration in 1..=1000 {
        let count = |shard| Ok(hmm::expected_counts(&model, &sequences[&shard])?);
        let (next, log_likelihood) = cluster.round(&format!("em-{iteration}"), count, |parts| {
            let counts = ExpectedCounts::merged(parts)?;
            Ok((BaumWelch::new().update(&counts)?.model().clone(), counts.log_likelihood()))
        })?;
        if log_likelihood - before < 1e-7 * log_likelihood.abs() {
            let level = next.emissions()[1].mean();
            ensure!((level - 2.0).abs() < 0.05, "the level is {level}, not 2");
            return Ok(format!("The level is {level:.4}, after {iteration} iterations."));
        }
        (model, before) = (next, log_likelihood);
    }
    bail!("Baum-Welch has not converged")
}

/// A series that fails keeps its message, and stops no other.
fn fits(cluster: &Cluster, size: usize) -> Result<String> {
    let truth = decay(0.8, 1.0)?;
    let fit = |shard| {
        let fits = Many::new().fit(&Arima::new(1, 0, 1), &draw(&truth, shard, 2 * size)?);
        let decays = fits.into_iter().map(|fit| fit?.parameter("ar1"));
        Ok(Vec::from_iter(decays.map(|decay| decay.map_err(|error| error.to_string()))))
    };
    let all = cluster.round("fits", fit, |parts| Ok(parts.concat()))?;
    let found = Vec::from_iter(all.iter().flatten());
    let mean = found.iter().copied().sum::<f64>() / found.len() as f64;
    ensure!((mean - 0.8).abs() < 0.04, "the mean decay is {mean}, not 0.8");
    Ok(format!("The mean decay is {mean:.4}, in {} series of {}.", found.len(), all.len()))
}

fn run(world: &mpi::topology::SimpleCommunicator) -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let folder = arguments.next().context("usage: cluster FOLDER [SIZE]")?;
    let size = arguments.next().map_or(Ok(10), |size| size.parse());
    let size = size.ok().filter(|&size| size > 0).context("SIZE must be a whole number above 0")?;
    let cluster = Cluster::new(world, folder.into(), format!("size {size}"))?;
    for job in [study, baum_welch, fits] {
        let summary = job(&cluster, size)?;
        if world.rank() == 0 {
            println!("{summary}");
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let universe = mpi::initialize().context("cannot start MPI")?;
    if let Err(error) = run(&universe.world()) {
        eprintln!("error: {error:#}");
        // The other ranks would wait for this one for ever.
        universe.world().abort(1);
    }
    Ok(())
}
