//! The two steps on a few of many components, at the cost of those few.
//!
//! A prediction of k components changes only their rows and columns of P, and an update reads only those columns.
//! Both are judged by the bound on P⁻¹ of [`precisions`](super::precisions), and go to a wide factor if they fail.

use super::covariance_form::{has_room, masked};
use super::precisions::told;
use super::{
    Gate, Linear, NoTrace, Precisions, State, budget, observed, prediction_budget, shrinkage,
};
use crate::nalgebra::{Dyn, U1};
use crate::{Innovation, Real, Result, Size};
use linalg_types::dispatch;
use linalg_types::internal::decompose::{Decorrelation, decorrelate};
use linalg_types::internal::dense::{combine_columns, subtract_square};
use linalg_types::internal::{Isa, Temp, check};

/// Checks that a block lists k different components of n.
pub fn check_block(block: &[usize], k: usize, n: usize) -> Result<()> {
    check::count("components", "entries", k, block.len())?;
    block.iter().enumerate().try_for_each(|(i, component)| {
        check::index("components", *component, n)?;
        match block[..i].contains(component) {
            true => Err(check::out_of_range("components", "a list with no repeats")),
            false => Ok(()),
        }
    })
}

/// The covariances of a map A X + W of the block.
pub(super) struct Image<T: Real, M: Size> {
    /// With the state.
    pub cross: Temp<T, Dyn, M>,
    /// With itself.
    pub own: Temp<T, M, M>,
    /// The size of the terms in each variance.
    pub terms: Temp<T, M, U1>,
}

impl<T: Real, M: Size> Image<T, M> {
    #[inline(always)]
    pub fn new<K: Size>(
        isa: impl Isa,
        p: &Temp<T, Dyn, Dyn>,
        block: &[usize],
        map: Linear<T, K, M>,
    ) -> Self {
        let (m, k) = map.matrix.shape_generic();
        let mut cross = Temp::unset(p.rows(), m);
        for i in 0..m.value() {
            let row = block.iter().enumerate().map(|(j, &column)| (column, map.matrix[(i, j)]));
            combine_columns(isa, p.as_slice(), row, cross.col_mut(i));
        }
        let mut own =
            isa.add_mul(map.noise, map.matrix, &Temp::from_fn(k, m, |i, j| cross[(block[i], j)]));
        own.mirror();
        let variances = Temp::vector(k, |i| p[(block[i], block[i])]);
        let terms =
            isa.add_row_squares(&Temp::vector(m, |i| map.noise[(i, i)]), map.matrix, &variances);
        Self { cross, own, terms }
    }
}

/// Bounds on the block's precisions after a prediction, from those before it.
///
/// (P⁻¹)ᵢᵢ is the least cost of changing component i alone by 1. Any δ and w with F δ + G w = eᵢ do that, at a cost of at
/// most (Σ |δⱼ| √yⱼ)² + |w|². Those that would be best if the old components were independent are
/// δ = diag(1/y) F' z and w = G' z, where (F diag(1/y) F' + Q) z = eᵢ.
#[inline(always)]
fn predicted_bounds<T: Real, K: Size>(
    isa: impl Isa,
    transition: Linear<T, K, K>,
    y: &Temp<T, K, U1>,
) -> Temp<T, K, U1> {
    let k = y.rows();
    let scaled = isa.scale_columns(transition.matrix, &Temp::vector(k, |j| y[j].sqrt().recip()));
    let Decorrelation { transform, reciprocals, .. } =
        decorrelate(isa, &isa.add_mul_t(transition.noise, &scaled, &scaled));
    if !reciprocals.iter().all(|&reciprocal| reciprocal > T::zero()) {
        return Temp::vector(k, |_| T::INF);
    }
    let z = isa.mul_upper_t(&isa.scale_columns(&transform, &reciprocals), &transform);
    let (changes, noises) = (isa.mul(&z, &scaled), isa.mul(&z, transition.noise));
    Temp::vector(k, |i| {
        let old = (0..k.value()).fold(T::zero(), |sum, j| sum + changes[(i, j)].abs());
        (0..k.value()).fold(old * old, |sum, j| sum + noises[(i, j)] * z[(i, j)])
    })
}

impl<T: Real> State<T, Dyn> {
    /// Tries a step in the covariance form with the bound that it has, and then with one that is measured afresh.
    pub(super) fn with_bound<O>(&mut self, step: impl Fn(&mut Self) -> Option<O>) -> Option<O> {
        if self.is_factored() {
            return None;
        }
        step(self).or_else(|| {
            let p = &self.spread.matrix;
            let found =
                Precisions::exact(p).filter(|found| has_room(found.magnification(p), T::one()))?;
            let before = self.precisions.take();
            self.set_precisions(found);
            let done = step(self);
            if done.is_none() {
                self.precisions = before;
            }
            done
        })
    }

    /// Moves the block to the predicted `mean`, and carries its covariances through the transition.
    pub fn predict_block<K: Size>(
        &mut self,
        block: &[usize],
        transition: Linear<T, K, K>,
        mean: &[T],
    ) -> Result<()> {
        check::representable("transition", mean)?;
        let step =
            |state: &mut Self| dispatch!(|isa| state.predict_block_bounded(isa, block, transition));
        if self.with_bound(step).is_none() {
            self.predict_block_wide(block, transition)?;
        }
        for (&i, &new) in block.iter().zip(mean) {
            self.extent[i] = self.extent[i].max(self.mean[i].abs());
            self.mean[i] = new;
        }
        Ok(())
    }

    #[inline(always)]
    fn predict_block_bounded<K: Size>(
        &mut self,
        isa: impl Isa,
        block: &[usize],
        transition: Linear<T, K, K>,
    ) -> Option<()> {
        let (y, p) = (self.precisions.as_mut()?.bounds_mut(), &mut self.spread.matrix);
        let (n, k) = (y.len(), transition.matrix.shape_generic().0);
        let Image { mut cross, own, terms } = Image::new(isa, p, block, transition);
        let bounds = predicted_bounds(isa, transition, &Temp::vector(k, |j| y[block[j]]));
        // The block's old part is left in the sum, as it is too little to matter.
        let sum = (0..n).fold(terms.dot(&bounds), |sum, i| sum + y[i] * p.as_slice()[i * (n + 1)]);
        let magnification = sum / T::of_count(n);
        if !(magnification <= prediction_budget() && check::all_finite(own.as_slice())) {
            return None;
        }
        for (j, &component) in block.iter().enumerate() {
            block.iter().enumerate().for_each(|(i, &row)| cross[(row, j)] = own[(i, j)]);
            p.col_mut(component).copy_from_slice(cross.col(j));
            y[component] = bounds[j];
        }
        for (i, column) in p.as_mut_slice().chunks_exact_mut(n).enumerate() {
            block
                .iter()
                .enumerate()
                .for_each(|(j, &row)| column[row] = cross.as_slice()[j * n + i]);
        }
        self.magnification = magnification;
        Some(())
    }

    /// Takes in an observation of the block, of the sensor's length, whose residual is given.
    pub fn update_block<K: Size, M: Size>(
        &mut self,
        block: &[usize],
        (sensor, gate): (Linear<T, K, M>, &Gate<T>),
        y: &[T],
        mut residual: Temp<T, M, U1>,
    ) -> Result<Innovation<T, M>> {
        check::observation("observation", y, residual.len())?;
        residual.zero_rows(|i| y[i].is_missing());
        check::representable("observation", residual.as_slice())?;
        let step = |state: &mut Self| {
            dispatch!(|isa| state.update_block_bounded(isa, block, (sensor, gate), y, &residual))
        };
        if self.precisions.is_some()
            && observed(y) > 0
            && let Some(innovation) = self.with_bound(step)
        {
            return Ok(innovation);
        }
        // The general update takes n² too, but passes over P several times.
        let mut h = Temp::<T, M, Dyn>::zeros(residual.rows(), self.mean.rows());
        let columns = sensor.matrix.as_slice().chunks_exact(y.len().max(1));
        block.iter().zip(columns).for_each(|(&j, column)| h.col_mut(j).copy_from_slice(column));
        let factor = sensor.noise_factor();
        let whole =
            Linear { may_widen: true, ..Linear::new(&h, sensor.noise, &factor, sensor.precisions) };
        dispatch!(|isa| self.update(isa, whole, gate, y, residual, &mut NoTrace))
    }

    /// With S⁻¹ = W D⁻¹ W' and C = P H' W / √D, it is m ← m + C (W' e / √D) and P ← P − C C'.
    #[inline(always)]
    fn update_block_bounded<K: Size, M: Size>(
        &mut self,
        isa: impl Isa,
        block: &[usize],
        (sensor, gate): (Linear<T, K, M>, &Gate<T>),
        y: &[T],
        e: &Temp<T, M, U1>,
    ) -> Option<Innovation<T, M>> {
        let (precisions, p, m) = (self.precisions.as_mut()?, &mut self.spread.matrix, e.rows());
        let Image { mut cross, own: s, .. } = Image::new(isa, p, block, sensor);
        let shrinkage = shrinkage(&s, sensor.precisions);
        if !(self.magnification * shrinkage <= budget()
            || precisions.magnification(p) * shrinkage <= budget())
        {
            return None;
        }
        cross.zero_columns(|j| y[j].is_missing());
        let Decorrelation { transform, mut variances, reciprocals } =
            decorrelate(isa, &masked(&s, y, T::one()));
        let whitener = isa.scale_columns(&transform, &Temp::vector(m, |j| reciprocals[j].sqrt()));
        let white = isa.mul(&Temp::<T, M, M>::transposed(&whitener), e);
        let c = isa.mul_upper(&cross, &whitener);
        let (nis, mean) = (white.squared_norm(), isa.add_mul(&self.mean, &c, &white));
        if !(nis < T::INF && check::all_finite(mean.as_slice())) {
            return None;
        }
        let rejected = !gate.admits(nis, observed(y));
        if !rejected {
            subtract_square(isa, p.as_mut_slice(), c.as_slice(), mean.len());
            block
                .iter()
                .zip(told(sensor))
                .for_each(|(&j, more)| precisions.bounds_mut()[j] += more);
            (self.mean, self.magnification) = (mean, self.magnification * shrinkage);
        }
        variances.zero_rows(|i| y[i].is_missing());
        Some(Innovation {
            rejected,
            ..Innovation::new(e.clone(), masked(&s, y, T::zero()), variances, nis)
        })
    }
}
