//! One update of recursive least squares.
#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use estimation_benches::problems::{generator, normal};
use estimation_core::{Measurement, RecursiveLeastSquares, nalgebra::Const};

fn at_size<const N: usize>(criterion: &mut Criterion) {
    let rng = &mut generator();
    let rows: Vec<_> = (0..256).map(|_| (normal::<N, 1>(rng), normal::<1, 1>(rng).x)).collect();
    let (mut rows, mut tracker) = (
        rows.iter().cycle(),
        RecursiveLeastSquares::new(Const::<N>).unwrap().with_forgetting(0.99).unwrap(),
    );
    criterion.bench_function(&format!("estimation/recursive/{N}"), |bencher| {
        bencher.iter(|| {
            let (regressors, value) = rows.next().unwrap();
            tracker.update(&Measurement::scalar(regressors, *value, 1.0).unwrap()).unwrap();
        });
    });
}

criterion_group!(benches, at_size::<2>, at_size::<4>, at_size::<20>);
criterion_main!(benches);
