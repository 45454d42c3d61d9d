//! The coordinates in which updates are mixed.
//!
//! They are the entries of each matrix and offset. A noise's factor is L = U D, with a unit triangle U and
//! a diagonal D, and its coordinates are U and ln D. So every point is a valid model, zeros stay zeros, and a
//! variance on its way to zero moves along a line.

use super::free::{Free, MATRIX, NOISE, OFFSET};
use super::point::Point;
use crate::nalgebra::{DMatrix, Dyn};
use linalg_types::internal::decompose;

/// How well the states would determine one part, if they were seen.
pub struct Information {
    /// A factor of the regressors' sums of products.
    pub regressors: DMatrix<f64>,
    pub steps: usize,
}

pub fn coordinates(point: &Point) -> Vec<f64> {
    let mut point = point.clone();
    for [_, _, factor] in &mut point {
        for j in 0..factor.ncols() {
            let pivot = factor[(j, j)];
            if pivot > 0.0 {
                factor.column_mut(j).unscale_mut(pivot);
                factor[(j, j)] = pivot.ln();
            }
        }
    }
    point.iter().flatten().flatten().copied().collect()
}

/// The point whose coordinates are this much larger.
pub fn shifted(point: &Point, shift: &[f64]) -> Point {
    let mut shifted = point.clone();
    for (part, shift) in shifted.iter_mut().zip(arranged_as(point, shift)) {
        part[MATRIX] += &shift[MATRIX];
        part[OFFSET] += &shift[OFFSET];
        let factor = &mut part[NOISE];
        for j in 0..factor.ncols() {
            let (pivot, growth) = (factor[(j, j)], shift[NOISE][(j, j)].exp());
            (j + 1..factor.nrows()).for_each(|i| factor[(i, j)] += shift[NOISE][(i, j)] * pivot);
            factor.column_mut(j).scale_mut(growth);
        }
    }
    shifted
}

/// A small change of the coordinates at a point, in standard errors.
///
/// For slopes it is L⁻¹ ΔB A, where A is the regressors' factor. For a noise with n steps it is √n L⁻¹ ΔL,
/// whose diagonal counts twice in the square.
pub fn whiten(
    point: &Point,
    free: &[Free; 3],
    information: &[Information; 3],
    change: &[f64],
) -> Vec<f64> {
    let mut white = Vec::new();
    for (part, change) in arranged_as(point, change).iter().enumerate() {
        let (factor, Information { regressors, steps }) = (&point[part][NOISE], &information[part]);
        let (rows, first) = (factor.nrows(), usize::from(free[part].offset));
        let solved = |mut matrix: DMatrix<f64>| {
            for column in matrix.as_mut_slice().chunks_exact_mut(rows.max(1)) {
                decompose::solve::<f64, Dyn>(factor, column);
            }
            matrix
        };
        let slopes = DMatrix::from_fn(rows, regressors.nrows(), |i, j| {
            if j < first { change[OFFSET][i] } else { change[MATRIX][(i, j - first)] }
        });
        white.extend(&solved(slopes * regressors));
        if free[part].noise {
            // L⁻¹ ΔL = L⁻¹ ΔU D + Δ ln D.
            let mut noise = solved(DMatrix::from_fn(rows, rows, |i, j| {
                if i > j { change[NOISE][(i, j)] * factor[(j, j)] } else { 0.0 }
            }));
            noise.set_diagonal(&(change[NOISE].diagonal() * std::f64::consts::SQRT_2));
            white.extend(&(noise * (*steps as f64).sqrt()));
        }
    }
    white
}

/// A list of coordinates, in the shapes of a point.
fn arranged_as(point: &Point, values: &[f64]) -> Point {
    let mut arranged = point.clone();
    arranged.iter_mut().flatten().flatten().zip(values).for_each(|(entry, value)| *entry = *value);
    arranged
}
