//! The factorisations of wide matrices against exact answers, on sizes that fill no whole strip or block.

use linalg_types::Real;
use linalg_types::internal::decompose::{inverse_transposed, square, triangle_of_columns};
use linalg_types::internal::dense::doubled::{Doubled, residual};
use linalg_types::internal::simd::InstructionSet;
use linalg_types::nalgebra::{DMatrix, Dyn};

fn on_every_set(single: fn(), double: fn()) {
    for set in InstructionSet::available() {
        set.force(single);
        set.force(double);
    }
}

fn small(i: usize, j: usize) -> i32 {
    ((i * 7 + j * j * 3 + i * j) % 11) as i32 - 5
}

/// Column `idle` is zero, and the one after it repeats the first.
fn design<T: Real>(rows: usize, columns: usize, idle: usize) -> DMatrix<T> {
    let entry = |i: usize, j: usize| (((i + 3) * (j + 5) * (i + j + 1) % 1009) % 19) as f64 - 9.0;
    DMatrix::from_fn(rows, columns, |i, j| match j.checked_sub(idle) {
        Some(0) => T::zero(),
        Some(1) => T::of(entry(i, 0)),
        _ => T::of(entry(i, j)),
    })
}

fn reflections<T: Real>() {
    for (rows, n, idle) in
        [(70, 5, 9), (1, 33, 99), (193, 34, 2), (21, 43, 17), (390, 37, 99), (80, 68, 39)]
    {
        let mut a = design::<T>(rows, n, idle);
        let triangle =
            |a: &DMatrix<T>| triangle_of_columns(&Vec::from_iter(a.as_slice().chunks(rows)));
        let l = triangle(&a);
        assert!(*l == l.lower_triangle() && l.diagonal().min() >= T::zero());
        // The sums of small integers are exact.
        let dot =
            |a: &[T], b: &[T]| a.iter().zip(b).map(|(a, b)| a.as_f64() * b.as_f64()).sum::<f64>();
        let (upper, column) = (l.transpose(), |j: usize| &a.as_slice()[j * rows..][..rows]);
        for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let found = dot(upper.column(i).as_slice(), upper.column(j).as_slice());
            let size = 81.0 * rows as f64;
            assert!(
                (found - dot(column(i), column(j))).abs() <= 8.0 * T::EPS.as_f64() * size,
                "{rows} × {n}"
            );
        }
        if rows < 30 {
            a[(rows - 1, n - 1)] = T::INF;
            assert!(!triangle(&a)[(n - 1, n - 1)].is_finite());
        }
    }
}

#[test]
fn the_triangle_has_the_square_of_the_columns() {
    on_every_set(reflections::<f32>, reflections::<f64>);
}

fn triangles<T: Real>() {
    for n in [0, 1, 3, 8, 13, 33, 38, 67] {
        let l = DMatrix::from_fn(n, n, |i, j| if i < j { 0 } else { small(i, j) });
        let cast = |matrix: DMatrix<i32>| matrix.map(|x| T::of(x.into()));
        assert_eq!(*square::<T, Dyn>(&cast(l.clone())), cast(&l * l.transpose()));

        // Running sums are undone by differences. Powers of two and signs keep that exact.
        let scale = |j: usize| T::of(2_f64.powi(small(j, 1)));
        let sign =
            |i: usize, j: usize| T::of(if (i / 3 + j / 3).is_multiple_of(2) { 1.0 } else { -1.0 });
        let mut l =
            DMatrix::from_fn(n, n, |i, j| if i < j { T::zero() } else { sign(i, j) * scale(j) });
        let mut expected = DMatrix::from_fn(n, n, |i, j| match j.checked_sub(i) {
            Some(0) => scale(j).recip(),
            Some(1) => -sign(i, j) / scale(j),
            _ => T::zero(),
        });
        assert_eq!(*inverse_transposed::<T, Dyn>(&l), expected);
        if n > 0 {
            l[(n - 1, n - 1)] = T::zero();
            expected.column_mut(n - 1).fill(T::zero());
            assert_eq!(*inverse_transposed::<T, Dyn>(&l), expected);
        }
    }
}

#[test]
fn squares_and_inverses_are_exact_on_integers() {
    on_every_set(triangles::<f32>, triangles::<f64>);
}

/// Each product needs twice the digits of T.
fn residuals<T: Real>() {
    let large = (0.01 / T::EPS.as_f64()) as i128;
    let (a, x) = (
        |i, j| large + i128::from(small(i, j)),
        |j| [large, -large][j % 2] + i128::from(small(j, 2)),
    );
    for (rows, n) in [(3, 2), (19, 24), (19, 26), (37, 50)] {
        let matrix = DMatrix::from_fn(rows, n, |i, j| T::of(a(i, j) as f64));
        let theta = Doubled::new((0..n).map(|j| T::of(x(j) as f64)).collect());
        let found = residual(&vec![T::one(); rows], matrix.as_slice(), &theta);
        for i in 0..rows {
            let exact = 1 - (0..n).map(|j| a(i, j) * x(j)).sum::<i128>();
            assert_eq!(found.high[i].as_f64() as i128 + found.low[i].as_f64() as i128, exact);
        }
    }
}

#[test]
fn a_residual_is_exact_over_many_columns() {
    on_every_set(residuals::<f32>, residuals::<f64>);
}
