//! The covariance form of a sparse transition, with a test that costs no more than the step.
//!
//! The magnification of P is the mean of bᵢ (P⁻¹)ᵢᵢ, where bᵢ is the size of the terms behind Pᵢᵢ. To measure it takes
//! n³. But say that each component is either an old one, moved, or a sum with a noise of its own, as in a trend and a
//! season. Then a bound y on the diagonal of P⁻¹ can be carried along:
//!
//! ```text
//! predict   yᵢ ← (Q⁻¹)ᵢᵢ                          if i is a sum
//!           yᵢ ← yⱼ + (Σₛ |Fₛⱼ| √(Q⁻¹)ₛₛ)²        if i is the old j, moved
//! update    yⱼ ← yⱼ + (Σₖ |Hₖⱼ| √(R⁻¹)ₖₖ)²
//! ```
//!
//! Q⁻¹ is that of the sums' block. The bounds hold because (P⁻¹)ᵢᵢ is the least cost, in old state and in noise, of
//! changing component i alone by 1. One way is to change the old j, and to let the noises make up for it in the sums.

use super::{Gate, Linear, Number, Pattern, State, budget, prediction_budget};
use crate::nalgebra::{Dyn, U3};
use crate::{Matrix, Real, Size, Vector};
use alloc::vec::Vec;
use linalg_types::dispatch;
use linalg_types::internal::dense::{Run, combine_columns, subtract_outer};
use linalg_types::internal::{Isa, Temp, check, decompose};

/// The bound y, and two columns of scratch.
#[derive(Clone, Debug)]
pub struct Precisions<T: Real>(Temp<T, Dyn, U3>);

impl<T: Real> Precisions<T> {
    pub fn new(bounds: &[T]) -> Self {
        Self(Temp::from_fn(Dyn(bounds.len()), U3, |i, _| bounds[i]))
    }

    pub fn bounds(&self) -> &[T] {
        self.0.col(0)
    }

    /// The diagonal of P⁻¹, if P is definite. It takes n³.
    pub fn exact<N: Size>(p: &Temp<T, N, N>) -> Option<Self> {
        dispatch!(|isa| decompose::decorrelate(isa, p).precisions(isa))
            .map(|found| Self::new(found.as_slice()))
    }

    /// The same, if the test would go on passing from there.
    pub fn measure<N: Size>(leaks: &Leaks<T>, p: &Temp<T, N, N>) -> Option<Self> {
        Self::exact(p).filter(|found| leaks.allow(|i| p[(i, i)], |i| found.bounds()[i]))
    }

    pub fn bounds_mut(&mut self) -> &mut [T] {
        self.0.col_mut(0)
    }

    pub fn magnification<N: Size>(&self, p: &Temp<T, N, N>) -> T {
        (0..p.nrows()).fold(T::zero(), |sum, i| sum + self.bounds()[i] * p[(i, i)])
            / T::of_count(p.nrows())
    }

    #[inline(always)]
    fn columns(&mut self, n: usize) -> [&mut [T]; 3] {
        let (y, rest) = self.0.as_mut_slice().split_at_mut(n);
        let (first, second) = rest.split_at_mut(n);
        [y, first, &mut second[..n]]
    }
}

/// What a sensor adds to the bound of each component.
pub(super) fn told<T: Real, N: Size, M: Size>(
    sensor: Linear<'_, T, N, M>,
) -> impl Iterator<Item = T> {
    let roots = Temp::vector(sensor.precisions.shape_generic().0, |k| sensor.precisions[k].sqrt());
    (0..sensor.matrix.ncols()).map(move |j| {
        let sum =
            (0..roots.len()).fold(T::zero(), |sum, k| sum + sensor.matrix[(k, j)].abs() * roots[k]);
        sum * sum
    })
}

/// What a transition adds to the bound.
#[derive(Clone, Debug, PartialEq)]
pub struct Leaks<T> {
    /// In one step.
    each: Vec<T>,
    /// In n steps, by when only a component that stays is still gaining.
    all: Vec<T>,
}

impl<T: Real> Leaks<T> {
    /// Those of a pattern whose sums have a noise each, and few terms. `factor` is the triangle of Q.
    pub fn find<N: Size>(pattern: &Pattern<T>, factor: &Matrix<T, N, N>) -> Option<Self> {
        let (n, summed) = (factor.nrows(), &pattern.summed);
        if pattern.rank < summed.len() || 4 * (pattern.matrix.nonzeros() + summed.len() - n) > n * n
        {
            return None;
        }
        let size = Dyn(summed.len());
        let noise = decompose::precisions(&Temp::from_fn(size, size, |s, t| {
            factor[(summed[s], summed[t])]
        }));
        let [mut each, mut all, mut old] = [(); 3].map(|()| alloc::vec![T::zero(); n]);
        for (&i, &precision) in summed.iter().zip(noise.iter()) {
            pattern
                .matrix
                .row(i)
                .iter()
                .for_each(|&(j, entry)| old[j] += entry.abs() * precision.sqrt());
            each[i] = precision;
        }
        pattern.moves().for_each(|(i, j)| each[i] = old[j] * old[j]);
        for _ in 0..n {
            old.fill(T::zero());
            pattern.copy_moved(&all, &mut old);
            (0..n).for_each(|i| all[i] = old[i] + each[i]);
        }
        check::all_finite(&all).then_some(Self { each, all })
    }

    /// Whether the test would go on passing for about n steps, from these variances and these precisions. It
    /// leaves room to spare, so that the form does not flip at every step.
    pub fn allow(&self, variance: impl Fn(usize) -> T, precision: impl Fn(usize) -> T) -> bool {
        let terms =
            self.all.iter().enumerate().map(|(i, &more)| variance(i) * (precision(i) + more));
        terms.fold(T::zero(), |sum, term| sum + term)
            <= prediction_budget::<T>() * T::of(0.5 * self.all.len() as f64)
    }
}

impl<T: Real, N: Size> State<T, N> {
    /// m ← F m + `offset` and P ← F P F' + Q, if the transition bounds the precisions and the step passes its test.
    #[inline(never)]
    pub(super) fn predict_bounded(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
    ) -> bool {
        let Some((pattern, leaks)) = transition.pattern.zip(transition.leaks()) else {
            return false;
        };
        let step = |state: &mut Self| {
            dispatch!(|isa| state.try_bounded(
                isa,
                (pattern, leaks),
                transition.noise,
                offset.as_slice()
            ))
        };
        step(self) || {
            // The bound has run out, or there is none yet.
            self.precisions = None;
            let p = &self.spread.matrix;
            if leaks.allow(|i| p[(i, i)], |_| T::zero())
                && let Some(found) = Precisions::measure(leaks, p)
            {
                self.set_precisions(found);
            }
            step(self)
        }
    }

    /// Takes on a bound for P, which must from then on be exactly symmetric. A fixed size has no use for one.
    pub(super) fn set_precisions(&mut self, precisions: Precisions<T>) {
        if const { N::FIXED.is_none() } {
            self.precisions = Some(precisions);
            self.spread.matrix.mirror();
        }
    }

    #[inline(always)]
    fn try_bounded(
        &mut self,
        isa: impl Isa,
        (pattern, leaks): (&Pattern<T>, &Leaks<T>),
        q: &Matrix<T, N, N>,
        offset: &[T],
    ) -> bool {
        let Self { mean, spread, precisions: Some(precisions), magnification, .. } = self else {
            return false;
        };
        let (n, p, mean) = (mean.len(), spread.matrix.as_slice(), mean.as_mut_slice());
        let [y, new_y, new_mean] = precisions.columns(n);
        let (mean, leaks, offset) = (&mut mean[..n], &leaks.each[..n], &offset[..n]);
        // The sum of bᵢ yᵢ, and one that is zero unless a mean overflows.
        let (mut sum, mut spoiled) = (T::zero(), T::zero());
        for &Run { from, to, len } in pattern.moved() {
            for (i, j) in (to..to + len).zip(from..) {
                (new_y[i], new_mean[i]) = (y[j] + leaks[i], mean[j] + offset[i]);
                sum += new_y[i] * p[j * (n + 1)];
                spoiled += new_mean[i] * T::zero();
            }
        }
        for &i in &pattern.summed {
            let (mut terms, mut moved) = (q.as_slice()[i * (n + 1)], T::zero());
            for &(k, entry) in pattern.matrix.row(i) {
                terms += entry * entry * p[k * (n + 1)];
                moved += entry * mean[k];
            }
            (new_y[i], new_mean[i]) = (leaks[i], moved + offset[i]);
            sum += new_y[i] * terms;
            // A variance is at most n + 1 times its terms.
            spoiled += (new_mean[i].abs() + terms * T::of_count(2 * n)) * T::zero();
        }
        let bound = sum / T::of_count(n) + spoiled;
        if !(bound <= prediction_budget()) {
            return false;
        }
        mean.copy_from_slice(new_mean);
        y.copy_from_slice(new_y);
        (spread.matrix, *magnification) = (pattern.propagate(isa, &spread.matrix, q, new_y), bound);
        true
    }

    /// Carries the bound, if there is one, through an update that P has just been through.
    #[inline(always)]
    pub(super) fn note_update<M: Size>(&mut self, sensor: Linear<T, N, M>) {
        if const { N::FIXED.is_none() } && self.precisions.is_some() {
            self.raise_precisions(sensor);
        }
    }

    #[inline(never)]
    fn raise_precisions<M: Size>(&mut self, sensor: Linear<T, N, M>) {
        let Some(y) = &mut self.precisions else { return };
        y.bounds_mut().iter_mut().zip(told(sensor)).for_each(|(y, more)| *y += more);
        // The transition's moves would carry any asymmetry along for ever.
        self.spread.matrix.mirror();
    }

    /// The update with one number z = h' X + v, where v has variance r, if there is a bound and the step passes its
    /// test. With c = P h / √S, it is m ← m + c (e / √S) and P ← P − c c'.
    #[inline(never)]
    pub(super) fn update_bounded(
        &mut self,
        (h, r): (&[T], T),
        z: T,
        gate: &Gate<T>,
    ) -> Option<Number<T>> {
        let Self { mean, spread, precisions: Some(precisions), magnification, .. } = self else {
            return None;
        };
        let (p, mean) = (spread.matrix.as_mut_slice(), mean.as_mut_slice());
        let [y, c, _] = precisions.columns(mean.len());
        let used = &h[..h.iter().rposition(|&entry| entry != T::zero())? + 1];
        let row = used.iter().copied().enumerate().filter(|at| at.1 != T::zero());
        dispatch!(|isa| {
            combine_columns(isa, p, row.clone(), c);
            let (residual, variance) =
                row.clone().fold((z, r), |(e, s), (j, h)| (e - h * mean[j], s + h * c[j]));
            let (nis, bound) = (residual * residual / variance, *magnification * (variance / r));
            if !(bound <= budget() && gate.admits(nis, 1) && nis < Number::far()) {
                return None;
            }
            let scale = variance.sqrt().recip();
            for (c, mean) in c.iter_mut().zip(mean) {
                *c *= scale;
                *mean += *c * (residual * scale);
            }
            subtract_outer(isa, p, c);
            row.for_each(|(j, h)| y[j] += h * h / r);
            *magnification = bound;
            Some(Number { residual, variance, nis })
        })
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::super::{Affine, NoTrace, NoiseTerm};
    use super::*;
    use crate::nalgebra::{DMatrix, DVector};
    use crate::{Covariance, Gaussian};
    use linalg_types::internal::Portable;

    #[test]
    fn the_bound_is_never_below_the_diagonal_of_the_inverse() -> crate::Result<()> {
        // A level with a fixed slope, and seasons of 7 and of 4, whose noises are correlated.
        let (n, size) = (11, Dyn(11));
        let f = Temp::from_fn(size, size, |i, j| match (i, j) {
            (0, 0 | 1) | (1, 1) => 1.0,
            (2, 2..8) | (8, 8..) => -1.0,
            _ => f64::from(i > 2 && i != 8 && i == j + 1),
        });
        let mut g = DMatrix::zeros(n, 3);
        (g[(0, 0)], g[(2, 1)], g[(8, 1)], g[(8, 2)]) = (0.4, 0.2, 0.3, 0.5);
        let affine = Affine::transition(
            f,
            Temp::vector(size, |_| 0.0),
            NoiseTerm::new(Covariance::from_factor(g)?),
        );
        let prior = Gaussian::new(DVector::zeros(n), Covariance::new(DMatrix::identity(n, n))?)?;
        let (mut state, mut bounded) = (State::new(&prior), 0);
        for step in 0..200 {
            state.predict_linear(Portable, &affine, &affine.offset, &mut NoTrace)?;
            let m = 1 + step % 3 / 2;
            let h = Temp::from_fn(Dyn(m), size, |i, j| ((step * n + i + j * j) as f64).sin());
            let noise = DMatrix::from_fn(m, m, |i, j| if i == j { 0.3 } else { 0.2 });
            let sensor = Affine::sensor(
                h,
                Temp::vector(Dyn(m), |_| 0.0),
                NoiseTerm::new(Covariance::new(noise)?),
            );
            state.update_linear(Portable, &sensor, &Gate::OPEN, &[0.5, -1.0][..m], &mut NoTrace)?;
            if let (Some(y), false) = (&state.precisions, state.is_factored()) {
                let p = state.spread.matrix.to_matrix();
                assert_eq!(p, p.transpose());
                let inverse = p.lu().solve(&DMatrix::identity(n, n)).unwrap();
                assert!((0..n).all(|i| inverse[(i, i)] <= y.0[i] * (1.0 + 1e-9)), "step {step}");
                bounded += 1;
            }
        }
        assert!(bounded > 180);
        Ok(())
    }
}
