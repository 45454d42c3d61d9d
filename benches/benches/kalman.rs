//! The Kalman filter and smoother on dense models. An element is one step.
#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use estimation_benches::problems::state_space::Problem;

const STEPS: usize = 10_000;

fn at_size<const N: usize, const M: usize>(criterion: &mut Criterion) {
    let [whole, gappy] = [0.0, 0.1].map(|missing| Problem::<N, M>::new(STEPS, missing).unwrap());
    let mut group = criterion.benchmark_group(format!("kalman/{N}x{M}"));
    group.throughput(Throughput::Elements(STEPS as u64));
    group.bench_function("step", |bencher| bencher.iter(|| whole.online().unwrap()));
    group.bench_function("series", |bencher| {
        bencher.iter(|| kalman::log_likelihood(&whole.model, &whole.series).unwrap());
    });
    let (mut filtered, mut smoothed) = Default::default();
    group.bench_function("rts-into", |bencher| {
        bencher.iter(|| {
            kalman::filter_into(&gappy.model, &gappy.series, &mut filtered).unwrap();
            smoothing::rts_into(&filtered, &mut smoothed).unwrap();
        });
    });
}

criterion_group!(benches, at_size::<2, 1>, at_size::<4, 2>, at_size::<6, 3>, at_size::<12, 6>);
criterion_main!(benches);
