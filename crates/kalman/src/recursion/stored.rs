//! The stored form of an estimate.

use super::{Precisions, State};
use crate::nalgebra::Dyn;
use crate::{Real, Result, Size};
use alloc::vec::Vec;
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::stored::{List, Number, expect, triangle};
use linalg_types::internal::{Spread, Temp, check, decompose};

linalg_types::stored! {
    [N: Size] [T: Real] State<T, N>, |this| {
        mean: List<T> = this.mean.as_slice(),
        covariance: Option<Temp<T, N, N>> = (!this.spread.factored).then_some(&this.spread.matrix),
        factor: Option<Temp<T, N, N>> = (this.spread.factored && this.wide.is_none()).then_some(&this.spread.matrix),
        rounding_magnification: Number = Number(this.wide.as_ref().map_or(this.magnification, |wide| wide.shrinkage).as_f64()),
        largest_terms: List<Number> = numbers(this.extent.as_slice()),
    } formats {
        [2..=2] wide_factor: Temp<T, N, Dyn> = this.wide_factor(),
        [3..=3] precision_bounds: List<Number> = this.precisions.as_ref().filter(|_| !this.spread.factored).map(|it| numbers(it.bounds())),
    } => struct Fields
}

/// Numbers that may be infinite.
fn numbers<T: Real>(values: &[T]) -> Vec<Number> {
    values.iter().map(|value| Number(value.as_f64())).collect()
}

impl<T: Real, N: Size> Fields<T, N> {
    fn load(self) -> Result<State<T, N>> {
        let Self {
            mean,
            covariance,
            factor,
            rounding_magnification,
            largest_terms,
            wide_factor,
            precision_bounds,
        } = self;
        let spread = match (covariance, factor, &wide_factor) {
            (Some(matrix), None, None) => Spread { matrix, factored: false },
            (None, Some(matrix), None) => Spread { matrix, factored: true },
            (None, None, Some(wide)) => {
                check::size::<N>("wide_factor", wide.nrows())?;
                check::representable("wide_factor", wide.row_squares().as_slice())?;
                Spread { matrix: decompose::triangle(wide), factored: true }
            }
            _ => {
                return Err(check::out_of_range(
                    "estimate",
                    "given by either a covariance or a factor",
                ));
            }
        };
        let p = spread.covariance();
        let n = spread.matrix.rows();
        check::count("estimate", "columns", n.value(), spread.matrix.ncols())?;
        check::representable("factor", p.as_slice())?;
        if !spread.factored {
            // The recursion lets the two halves differ by its own rounding.
            let close = |i, j| {
                (p[(i, j)] - p[(j, i)]).abs() <= T::EPS.cbrt() * p[(i, i)].sqrt() * p[(j, j)].sqrt()
            };
            let symmetric = (0..n.value()).all(|i| (0..=i).all(|j| close(i, j)));
            expect(
                symmetric && !decompose::is_singular(&spread.factor()),
                "covariance",
                "symmetric and definite",
            )?;
        }
        check::count("largest_terms", "entries", n.value(), largest_terms.len())?;
        let extent = Temp::vector(n, |i| T::of(largest_terms[i].0));
        let magnification = T::of(rounding_magnification.0);
        expect(magnification > T::zero(), "rounding_magnification", "more than zero")?;
        let mut state = State::from_parts(mean.vector("mean", n)?, spread, magnification, extent);
        // At a fixed size it carries on with the triangle.
        if let Some(factor) = wide_factor.filter(|_| N::FIXED.is_none()) {
            let wide = state.widen();
            (wide.lines, wide.shrinkage) = (Lines::from_rows(&factor), magnification);
        }
        if let Some(bounds) = precision_bounds {
            check::count("precision_bounds", "entries", n.value(), bounds.len())?;
            let bounds = Temp::vector(n, |i| T::of(bounds[i].0));
            // The precision of a component is at least the reciprocal of its variance.
            let is_bound = |i| bounds[i] * p[(i, i)] > T::of(0.5);
            let fits = !state.spread.factored && (0..n.value()).all(is_bound);
            expect(fits, "precision_bounds", "bounds on the diagonal of the covariance's inverse")?;
            state.set_precisions(Precisions::new(bounds.as_slice()));
        }
        if linalg_types::internal::IS_COMPACT && !state.spread.factored {
            state.set_factor(state.spread.factor());
        }
        Ok(state)
    }
}

impl<T: Real, N: Size> State<T, N> {
    /// A list of no rows has no width.
    fn wide_factor(&self) -> Option<Temp<T, N, Dyn>> {
        let lines = &self.wide.as_ref()?.lines;
        let width = if self.mean.is_empty() { 0 } else { lines.width() };
        Some(lines.to_matrix(self.mean.rows(), Dyn(width)))
    }

    /// Checks a loaded estimate whose start is not diffuse.
    pub fn proper(self) -> Result<Self> {
        if self.spread.factored && self.wide.is_none() {
            triangle("factor", &self.spread.matrix, self.mean.len())?;
        }
        Ok(self)
    }
}
