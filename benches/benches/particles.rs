//! The bootstrap filter on a stochastic-volatility model, per particle and step.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use estimation_benches::generator;
use rand::RngExt;
use rand_distr::StandardNormal;
use smoothing::particles::{Bootstrap, Closures};

const PARTICLES: usize = 10_000;
const STEPS: usize = 100;

/// The log-variance is an AR(1) process with this mean, persistence and noise.
const MODEL: (f64, f64, f64) = (-1.02, 0.9702, 0.178);

fn next(x: f64, noise: f64) -> f64 {
    MODEL.0 + MODEL.1 * (x - MODEL.0) + MODEL.2 * noise
}

fn volatility(criterion: &mut Criterion) {
    let (rng, mut x) = (&mut generator(), MODEL.0);
    let returns = Vec::from_iter((0..STEPS).map(|_| {
        x = next(x, rng.sample(StandardNormal));
        (x / 2.0).exp() * rng.sample::<f64, _>(StandardNormal)
    }));
    let (spread, constant) =
        (MODEL.2 / (1.0 - MODEL.1 * MODEL.1).sqrt(), std::f64::consts::TAU.ln());
    let model = Closures::new(
        |rng| MODEL.0 + spread * rng.sample::<f64, _>(StandardNormal),
        |_, &x, rng| next(x, rng.sample(StandardNormal)),
        |_, &x, y: &f64| -0.5 * (constant + x + y * y * (-x).exp()),
    );
    let mut group = criterion.benchmark_group("particles");
    group.throughput(Throughput::Elements((PARTICLES * STEPS) as u64));
    group.bench_function("volatility", |bench| {
        bench.iter(|| Bootstrap::new(PARTICLES).log_likelihood(&model, &returns, rng).unwrap());
    });
}

criterion_group!(benches, volatility);
criterion_main!(benches);
