//! The solution of a linear problem, refined against the data as they were given.

use super::LeastSquares;
use super::reduce::reduce_and_invert;
use crate::fit::Solved;
use crate::information::Information;
use crate::nalgebra::{Dyn, U1};
use crate::noise::Whitener;
use crate::{Matrix, Real, Result};
use linalg_types::internal::dense::doubled::{self, Doubled};
use linalg_types::internal::{Temp, decompose, mul, mul_t, sub_mul};

/// Each pass gains at least two digits.
const PASSES: usize = 16;

type Square<T> = Temp<T, Dyn, Dyn>;
type Column<T> = Temp<T, Dyn, U1>;

fn transposed<T: Real>(matrix: &Square<T>) -> Square<T> {
    Temp::transposed(matrix)
}

/// A' x.
fn transposed_times<T: Real>(a: &Matrix<T, Dyn, Dyn>, x: &Column<T>) -> Column<T> {
    Temp::transposed(&mul(&Temp::<T, U1, Dyn>::transposed(x), a))
}

/// A first solution for u, where θ = m + L₀ u under a prior and θ = u otherwise.
struct Start<T: Real> {
    information: Information<T, Dyn>,
    u: Column<T>,
    /// A factor of the covariance of u.
    root: Square<T>,
    condition: T,
    used: usize,
}

fn start<T: Real>(
    problem: &LeastSquares<'_, T>,
    z: &[T],
    whitener: &Whitener<T>,
    backwards: bool,
) -> Result<Start<T>> {
    let reduce =
        |whitener: &_| reduce_and_invert("design", &problem.design, z, whitener, backwards);
    let (data, inverse) = reduce(whitener)?;
    let n = problem.shape.1;
    let full = |information: Information<T, Dyn>, used| {
        let root = information.root();
        let condition = information.condition(&root);
        Ok(Start { u: information.solve(), root, condition, information, used })
    };
    if let Some(prior) = &problem.prior {
        return full(data.under(prior, T::one()), 0);
    }
    if let Some((root, condition)) = inverse {
        return Ok(Start { u: data.solve(), root, condition, information: data, used: n });
    }
    if data.is_identified() {
        return full(data, n);
    }
    // Very unequal weights can hide a full rank, which belongs to the observed rows of H alone.
    let observed =
        problem.measurements.iter().map(|z| T::of(if z.is_missing() { 0.0 } else { 1.0 }));
    let plain = reduce(&Whitener::Rows(observed.collect()))?.0;
    if plain.is_identified() && data.has_pivots() {
        return full(data, n);
    }
    if !problem.minimum_norm {
        return Err(plain.not_identified("design"));
    }
    Ok(shortest(data, &plain))
}

/// Solves within the directions that H sees, then removes the part along those that it does not.
fn shortest<T: Real>(data: Information<T, Dyn>, plain: &Information<T, Dyn>) -> Start<T> {
    let ((rank, vectors), n) = (plain.spectrum(T::zero()), data.size());
    let part = |from: usize, len| Square::from_fn(n, Dyn(len), |i, j| vectors[(i, from + j)]);
    let (seen, unseen) = (part(0, rank), part(rank, n.0 - rank));

    let mut within = Information { leftover: data.leftover, ..Information::none(Dyn(rank)) };
    within.absorb(mul(&transposed(&seen), &data.triangle), data.moment.clone());
    // Twice, because one pass leaves columns of very different scales short of orthonormal.
    let unseen = (0..2).fold(unseen, |basis, _| {
        mul_t(&basis, &decompose::inverse(&decompose::triangle(&transposed(&basis))))
    });
    let seen = sub_mul(&seen, &unseen, &mul(&transposed(&unseen), &seen));

    let thin = mul(&seen, &within.root());
    let root = Square::from_fn(n, n, |i, j| if j < rank { thin[(i, j)] } else { T::zero() });
    Start {
        u: mul(&seen, &within.solve()),
        condition: data.condition(&root),
        root,
        information: Information { leftover: within.leftover, ..data },
        used: rank,
    }
}

/// Newton steps with the factor in hand and a gradient summed in doubled precision. Each multiplies
/// the error by about ε times the condition number, whatever the size of the residual.
pub(super) fn solve<T: Real>(
    problem: &LeastSquares<'_, T>,
    z: &[T],
    whitener: &Whitener<T>,
) -> Result<Solved<T>> {
    // From the last parameter to the first, the root comes out as the covariance's own triangle.
    let backwards = problem.prior.is_none() && problem.shape.1 > decompose::NARROW;
    let Start { information, mut u, mut root, condition, used } =
        start(problem, z, whitener, backwards)?;
    if backwards {
        u.as_mut_slice().reverse();
        root.as_mut_slice().reverse();
    }
    let (n, prior) = (information.size(), problem.prior.as_ref());
    let contraction = T::of(8.0) * T::EPS * condition;
    let basis = prior.map(|prior| prior.covariance().factor());
    // A factor of the covariance of θ, if that is not u.
    let spread = basis.map(|basis| mul(basis, &root));
    let mut theta =
        Doubled::new(basis.map_or(u.clone(), |basis| mul(basis, &u)).as_slice().to_vec());
    prior.iter().for_each(|prior| theta.add(prior.mean().as_slice()));
    let (variances, mut last) = (spread.as_ref().unwrap_or(&root).row_squares(), T::INF);

    for pass in 1.. {
        let residuals = doubled::residual(z, &problem.design, &theta);
        let (common, weighted) = whitener.weigh(&residuals);
        let prior_misfit = if prior.is_some() { u.squared_norm() } else { T::zero() };
        let mut misfit = common * doubled::dots(&residuals.high, &weighted)[0];

        let mut finished = true;
        if contraction < T::of(0.01) {
            let mut columns = doubled::dots(&problem.design, &weighted);
            columns.iter_mut().for_each(|column| *column *= common);
            let mut gradient = Column::from_slice(n, U1, &columns);
            if let Some(basis) = basis {
                gradient = transposed_times(basis, &gradient);
                *gradient -= &*u;
            }
            let white = transposed_times(&root, &gradient);
            // The step, measured in standard deviations.
            let size = white.squared_norm().sqrt();
            if size < last && pass < PASSES {
                theta.add(mul(spread.as_ref().unwrap_or(&root), &white).as_slice());
                *u += &*mul(&root, &white);
                let settled = |i: usize| {
                    contraction * size * variances[i].sqrt() <= T::EPS * theta.high[i].abs()
                };
                finished = size * size <= T::EPS * misfit && (0..n.0).all(settled);
            }
            last = size;
        } else {
            // A residual that is rounding error would count for too much under such a weight.
            misfit = information.leftover - prior_misfit;
        }
        if finished {
            let misfit = if misfit < T::zero() { T::zero() } else { misfit };
            return Ok(Solved {
                parameters: theta.high,
                root: spread.unwrap_or(root),
                residuals: residuals.high,
                misfit,
                prior_misfit,
                used,
            });
        }
    }
    unreachable!("the last pass always finishes")
}
