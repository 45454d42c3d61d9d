//! Each instruction set's kernels against nalgebra's arithmetic, at sizes on and off the vector width.

use linalg_types::internal::decompose::decorrelate;
use linalg_types::internal::dense::{crop, pad};
use linalg_types::internal::simd::InstructionSet;
use linalg_types::internal::{Isa, Temp};
use linalg_types::nalgebra::{Const, DMatrix, DVector, Dyn, SMatrix};
use linalg_types::{Real, dispatch};

/// Small integers, so that every product is exact whatever the order of the sums.
fn entries<T: Real>(rows: usize, columns: usize, seed: usize) -> DMatrix<T> {
    DMatrix::from_fn(rows, columns, |i, j| {
        T::of(((i * 7 + j * j * 3 + i * j + seed) % 11) as f64 - 5.0)
    })
}

fn products<T: Real>() {
    for rows in (0..=19).chain([31, 33, 47]) {
        // The last is large enough for its panels to be copied.
        let shapes = [(0, 2), (1, 1), (3, 7), (5, 4), (11, 1), (17, 19)];
        for &(depth, columns) in &shapes[..if rows > 31 { 6 } else { 5 }] {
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
                let upper = square.upper_triangle();
                assert_eq!(*isa.mul_upper(&a, &upper), &a * &upper);
                assert_eq!(*isa.mul_upper_t(&a, &upper), &a * upper.transpose());
                assert_eq!(*isa.scale_columns(&a, &weights), scaled);
                let squares = isa.add_row_squares(&DVector::zeros(rows), &a, &weights);
                assert_eq!(*squares, (&scaled * a.transpose()).diagonal());
            });
        }
    }
}

fn fixed<T: Real, const R: usize, const K: usize, const C: usize>() {
    let a = SMatrix::<T, R, K>::from_column_slice(entries(R, K, 1).as_slice());
    let b = SMatrix::<T, K, C>::from_column_slice(entries(K, C, 2).as_slice());
    let c = SMatrix::<T, R, C>::from_column_slice(entries(R, C, 3).as_slice());
    let square = SMatrix::<T, K, K>::from_column_slice(entries(K, K, 4).as_slice());
    let mirrored = SMatrix::<T, K, K>::from_fn(|i, j| square[(i.max(j), i.min(j))]);
    let upper = square.upper_triangle();
    dispatch!(|isa| {
        assert_eq!(*isa.mul(&a, &b), a * b);
        assert_eq!(*isa.sub_mul_t(&c, &a, &b.transpose()), c - a * b);
        assert_eq!(*isa.mul_symmetric(&a, &square), a * mirrored);
        assert_eq!(*isa.mul_upper(&a, &upper), a * upper);
        assert_eq!(*isa.mul_upper_t(&a, &upper), a * upper.transpose());
        assert_eq!(*isa.add_scaled(&c, T::of(3.0), &(a * b)), c + a * b * T::of(3.0));
    });
}

#[test]
fn products_are_exact_on_integers() {
    for set in InstructionSet::available() {
        set.force(|| {
            products::<f64>();
            products::<f32>();
            // Columns of one to five registers, of which the last may overlap, with each remainder of columns.
            fixed::<f64, 4, 6, 6>();
            fixed::<f64, 7, 3, 7>();
            fixed::<f64, 9, 5, 8>();
            fixed::<f64, 15, 4, 5>();
            fixed::<f64, 29, 3, 2>();
            fixed::<f32, 9, 4, 4>();
            fixed::<f32, 23, 3, 5>();
        });
    }
}

#[test]
fn decorrelation_diagonalises() {
    for (set, n) in InstructionSet::available().flat_map(|set| (1..=13).map(move |n| (set, n))) {
        let root = entries::<f64>(n, n, 0);
        let s = &root * root.transpose() + DMatrix::identity(n, n) * 50.0;
        let found = set.force(|| dispatch!(|isa| decorrelate(isa, &s)));
        let diagonal = found.transform.transpose() * &s * &*found.transform;
        approx::assert_abs_diff_eq!(
            diagonal,
            DMatrix::from_diagonal(&found.variances),
            epsilon = 1e-11
        );
    }
}

fn there_and_back<T: Real, const P: usize>() {
    for (rows, columns) in (1..=P).flat_map(|rows| (1..=P).map(move |columns| (rows, columns))) {
        let small = entries::<T>(rows, columns, 1);
        let mut expected = SMatrix::<T, P, P>::identity();
        expected.columns_mut(0, columns).fill(T::zero());
        expected.view_mut((0, 0), (rows, columns)).copy_from(&small);
        let mut back = Temp::<T, Dyn, Dyn>::zeros(Dyn(rows), Dyn(columns));
        dispatch!(|isa| {
            let large =
                pad(isa, (Const::<P>, Const::<P>), (small.as_slice(), small.shape()), T::one());
            assert_eq!(*large, expected);
            crop(isa, &large, &mut back);
        });
        assert_eq!(*back, small);
    }
}

#[test]
fn padding_touches_the_corner_alone() {
    for set in InstructionSet::available() {
        set.force(|| {
            there_and_back::<f64, 2>();
            there_and_back::<f64, 8>();
            there_and_back::<f32, 4>();
            there_and_back::<f32, 8>();
        });
    }
}
