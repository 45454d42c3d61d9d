//! The stored form of a recursive estimator. Format 2 is that of one in the middle of a run.

use super::twins::Weighted;
use super::{Past, Prior, RecursiveLeastSquares, Run};
use crate::information::Information;
use crate::{Gaussian, Real, Result, Size};
use linalg_types::internal::stored::{List, expect, lower};
use linalg_types::internal::{Temp, check};

linalg_types::stored! {
    [N: Size] [T: Real] RecursiveLeastSquares<T, N>, |this| {
        recent: Information<T, N> = &this.past.recent,
        older: Information<T, N> = &this.past.older,
        root_of_older_weight: T = this.past.due,
        prior: Option<Gaussian<T, N>> = this.prior(),
        root_of_forgetting: T = this.keep,
        root_of_oldest_weight: T = this.past.kept,
        blocks: u64 = this.blocks,
    } formats {
        [2..=2] run: Run<T, N> = this.run.as_ref(),
    } => struct Fields
}

impl<T: Real, N: Size> Fields<T, N> {
    fn load(self) -> Result<RecursiveLeastSquares<T, N>> {
        let Self { recent, older, prior, blocks, run, .. } = self;
        let due = self.root_of_older_weight;
        let keep = self.root_of_forgetting;
        let kept = self.root_of_oldest_weight;
        let n = recent.size().value();
        check::count("older", "parameters", n, older.size().value())?;
        check::count("prior", "components", n, prior.as_ref().map_or(n, Gaussian::dim))?;
        check::count("run", "parameters", n, run.as_ref().map_or(n, Run::dim))?;
        expect(
            keep > T::zero() && keep <= T::one(),
            "root_of_forgetting",
            "more than 0 and at most 1",
        )?;
        expect(
            kept >= T::zero() && kept <= due && due <= T::one(),
            "the weights",
            "in order, and between 0 and 1",
        )?;
        let past = Past { recent, older, due, kept };
        Ok(RecursiveLeastSquares { past, run, prior: prior.map(Prior::new), keep, blocks })
    }
}

linalg_types::stored! {
    [N: Size] [T: Real] Weighted<T, N>, |this| {
        unit_factor: Temp<T, N, N> = &this.unit,
        weights: List<T> = this.weights.as_slice(),
        values: List<T> = this.values.as_slice(),
        residual_sum_of_squares: T = this.leftover,
    } => struct WeightedFields
}

impl<T: Real, N: Size> WeightedFields<T, N> {
    fn load(self) -> Result<Weighted<T, N>> {
        let Self { unit_factor: unit, weights, values, residual_sum_of_squares: leftover } = self;
        let n = unit.rows();
        lower("unit_factor", &unit, n.value())?;
        let is_unit = (0..n.value()).all(|i| unit[(i, i)] == T::one());
        expect(is_unit, "unit_factor", "one all along its diagonal")?;
        weights.iter().try_for_each(|&weight| check::non_negative("weights", weight))?;
        check::non_negative("residual_sum_of_squares", leftover)?;
        let weights = weights.vector("weights", n)?;
        Ok(Weighted { unit, weights, values: values.vector("values", n)?, leftover })
    }
}
