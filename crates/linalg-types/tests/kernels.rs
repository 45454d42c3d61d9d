//! Each instruction set's kernels against nalgebra's arithmetic, at sizes on and off the vector width.

use linalg_types::internal::{Isa, kernel::InstructionSet};
use linalg_types::nalgebra::{DMatrix, DVector, SMatrix};
use linalg_types::{Real, dispatch};

/// Small integers, so that every product is exact whatever the order of the sums.
fn entries<T: Real>(rows: usize, columns: usize, seed: usize) -> DMatrix<T> {
    DMatrix::from_fn(rows, columns, |i, j| {
        T::of(((i * 7 + j * j * 3 + i * j + seed) % 11) as f64 - 5.0)
    })
}

fn products<T: Real>() {
    for rows in (0..=19).chain([31, 33, 47]) {
        for (depth, columns) in [(0, 2), (1, 1), (3, 7), (5, 4)] {
            let (a, b, c) = (
                entries::<T>(rows, depth, 1),
                entries(depth, columns, 2),
                entries(rows, columns, 3),
            );
            let (ab, bt, square) = (&a * &b, b.transpose(), entries::<T>(depth, depth, 4));
            let mirrored = DMatrix::from_fn(depth, depth, |i, j| square[(i.max(j), i.min(j))]);
            let weights = DVector::from_fn(depth, |i, _| T::of(i as f64 + 2.0));
            let scaled = &a * DMatrix::from_diagonal(&weights);
            dispatch!(|isa| {
                assert_eq!(*isa.mul(&a, &b), ab);
                assert_eq!(*isa.mul_t(&a, &bt), ab);
                assert_eq!(*isa.add_mul(&c, &a, &b), &c + &ab);
                assert_eq!(*isa.sub_mul_t(&c, &a, &bt), &c - &ab);
                assert_eq!(*isa.mul_symmetric(&a, &square), &a * &mirrored);
                assert_eq!(*isa.scale_columns(&a, &weights), scaled);
                let squares = isa.add_row_squares(&DVector::zeros(rows), &a, &weights);
                assert_eq!(*squares, (&scaled * a.transpose()).diagonal());
            });
        }
    }
}

fn fixed<T: Real, const R: usize, const C: usize>() {
    let a = SMatrix::<T, R, 3>::from_column_slice(entries(R, 3, 1).as_slice());
    let b = SMatrix::<T, 3, C>::from_column_slice(entries(3, C, 2).as_slice());
    assert_eq!(*dispatch!(|isa| isa.mul(&a, &b)), a * b);
}

#[test]
fn products_are_exact_on_integers() {
    for set in InstructionSet::available() {
        set.force(|| {
            products::<f64>();
            products::<f32>();
            fixed::<f64, 7, 7>();
            fixed::<f64, 29, 2>();
            fixed::<f32, 23, 5>();
        });
    }
}

#[test]
fn decorrelation_diagonalises() {
    for (set, n) in InstructionSet::available().flat_map(|set| (1..=13).map(move |n| (set, n))) {
        let root = entries::<f64>(n, n, 0);
        let s = &root * root.transpose() + DMatrix::identity(n, n) * 50.0;
        let found = set.force(|| dispatch!(|isa| isa.decorrelate(&s)));
        let diagonal = found.transform.transpose() * &s * &*found.transform;
        approx::assert_abs_diff_eq!(
            diagonal,
            DMatrix::from_diagonal(&found.variances),
            epsilon = 1e-11
        );
    }
}
