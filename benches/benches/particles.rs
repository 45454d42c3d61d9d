//! The bootstrap filter on stochastic volatility. An element is one particle at one step.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use estimation_benches::problems::volatility::{Problem, STEPS};

const PARTICLES: usize = 10_000;

fn filter(criterion: &mut Criterion) {
    let mut problem = Problem::default();
    let mut group = criterion.benchmark_group("smoothing/particles");
    group.throughput(Throughput::Elements((STEPS * PARTICLES) as u64));
    group.bench_function(PARTICLES.to_string(), |bencher| {
        bencher.iter(|| problem.log_likelihood(PARTICLES).unwrap());
    });
}

criterion_group!(benches, filter);
criterion_main!(benches);
