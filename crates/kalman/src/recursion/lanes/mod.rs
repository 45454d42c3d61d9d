//! The covariance form with one series in each lane of the vector registers.
//!
//! It has no factored form to fall back on. It records the worst magnification that each lane has met,
//! by the tests of the ordinary recursion, and disowns a lane that went over the budget.

mod equations;
mod grid;

use super::Bound;

use super::{Affine, Gate, LN_TWO_PI, State, budget, prediction_budget};
use crate::{Real, Size, Vector};
use alloc::{vec, vec::Vec};
use equations::{Estimate, Update};
use grid::Spare;
use linalg_types::internal::simd::Batch;
use linalg_types::internal::{Isa, LogSum};

/// A transition with its bound.
type Bounded<'a, T, N> = (&'a Affine<T, N, N>, &'a Bound<T, N>);

/// As many filters as a register has lanes, under one model.
pub struct LaneFilter<I: Isa, T: Real, N: Size, M: Size> {
    isa: I,
    sizes: (N, M),
    /// The mean and then the covariance after the last update. The rest is room for a step.
    registers: Vec<Batch<I, T>>,
    /// The largest part of a budget that has been used.
    worst: Batch<I, T>,
    /// Since the last flush: the sum of the NIS, the product of dᵢ (R⁻¹)ᵢᵢ over the innovations'
    /// variances d, and how often each component was seen.
    nis: Batch<I, T>,
    volume: Batch<I, T>,
    counts: Vec<Batch<I, T>>,
    deviances: Vec<LogSum>,
}

/// The registers that an update and a row of F P take.
const fn update_room(n: usize, m: usize) -> usize {
    m * (n + m + 3) + n
}

/// Those, two estimates, and the measurement of a prediction.
const fn room(n: usize, m: usize) -> usize {
    update_room(n, m) + 2 * n * (n + 1) + n * (n + 2)
}

impl<I: Isa, T: Real, N: Size, M: Size> LaneFilter<I, T, N, M> {
    const IS_SMALL: bool = matches!((N::FIXED, M::FIXED), (Some(..=6), Some(..=3)));

    #[inline(always)]
    pub fn new(isa: I, n: N, m: M) -> Self {
        let zero = Batch::splat(isa, T::zero());
        Self {
            isa,
            sizes: (n, m),
            registers: vec![zero; room(n.value(), m.value())],
            worst: zero,
            nis: zero,
            volume: Batch::splat(isa, T::one()),
            counts: vec![zero; m.value()],
            deviances: vec![LogSum::default(); Batch::<I, T>::WIDTH],
        }
    }

    /// Starts afresh from estimates in the covariance form. An empty lane gets a harmless one.
    #[inline(always)]
    pub fn load<'a>(&mut self, start: impl Fn(usize) -> Option<&'a State<T, N>>) {
        let (n, starts) =
            (self.sizes.0.value(), Vec::from_iter((0..Batch::<I, T>::WIDTH).map(start)));
        let other = starts.iter().flatten().next();
        for (at, register) in self.registers[..n + n * n].iter_mut().enumerate() {
            let entry = |state: &&State<T, N>| {
                if at < n { state.mean[at] } else { state.spread.matrix[at - n] }
            };
            *register = Batch::from_fn(self.isa, |lane| {
                starts[lane].as_ref().or(other).map_or(T::zero(), entry)
            });
        }
        self.worst = Batch::splat(self.isa, T::zero());
        self.deviances.fill(LogSum::default());
    }

    /// Predicts, if there is a transition, and updates. `seen` is 1 where `y` has a value, and 0 elsewhere.
    #[inline(always)]
    pub fn step(
        &mut self,
        transition: Option<Bounded<T, N>>,
        offset: &Vector<T, N>,
        (sensor, gate): (&Affine<T, N, M>, &Gate<T>),
        y: &[T],
        seen: &mut [T],
    ) {
        let (isa, (n, m), width) = (self.isa, self.sizes, Batch::<I, T>::WIDTH);
        let mut stack = [Batch::splat(isa, T::zero()); update_room(6, 3)];
        let stack = &mut Spare(&mut stack);
        let heap = &mut Spare(&mut self.registers[..room(n.value(), m.value())]);
        let mut filtered = Estimate::new(isa, n, heap);
        let mut predicted = Estimate::new(isa, n, heap);
        // A wide store costs as much as several products. What is on the stack need never be stored.
        let spare = if const { Self::IS_SMALL } { stack } else { &mut *heap };
        let mut update = Update::new(n, m, spare);
        let mut row = spare.take(n, 1);

        let magnification = if let Some((transition, bound)) = transition {
            predicted.predict(&filtered, transition, offset, &mut row);
            filtered.bound(bound)
        } else {
            // The prior has been judged before it was loaded.
            predicted.mean.copy_from(&filtered.mean);
            predicted.p.copy_from(&filtered.p);
            Batch::splat(isa, T::one())
        };

        // What the gate rejects becomes missing, and the innovation is found again.
        let (shrinkage, nis) = loop {
            let shrinkage = update.innovate(&predicted, sensor, y, seen);
            let nis = update.decorrelate(isa);
            if !(nis.any_above(gate.safe) && reject(&nis.to_array()[..width], gate, seen)) {
                break (shrinkage, nis);
            }
        };

        let mut used = part_of_budget(magnification, shrinkage);
        if let Some((transition, bound)) = transition
            && (used.any_above(T::one()) || !bound.base.is_finite())
        {
            let measured = predicted.measure_prediction(&filtered, transition, heap);
            used = part_of_budget(measured, shrinkage);
        }
        self.worst = self.worst.max(used);
        // The product turns a NaN or an infinity into a NaN in the sum, which no maximum can lose.
        self.nis = (self.nis + nis).add_scaled(T::zero(), used);

        update.correct(&predicted, &mut filtered);

        for j in 0..m.value() {
            self.counts[j] = self.counts[j] + Batch::load(isa, &seen[j * width..]);
            self.volume = self.volume * (update.s[(j, j)] * sensor.noise.precisions[j]);
            if self.volume.any_above(T::TINY.sqrt().recip()) {
                take_logs(&self.volume.to_array(), &mut self.deviances);
                self.volume = Batch::splat(isa, T::one());
            }
        }
    }

    /// Moves the running sums into the deviances. All steps since the last flush had this sensor.
    #[inline(always)]
    pub fn flush(&mut self, sensor: &Affine<T, N, M>) {
        let (zero, one) = (Batch::splat(self.isa, T::zero()), Batch::splat(self.isa, T::one()));
        let mut sum = core::mem::replace(&mut self.nis, zero);
        for (count, precision) in self.counts.iter_mut().zip(sensor.noise.precisions.as_slice()) {
            let constant = Batch::splat(self.isa, T::of(LN_TWO_PI) - precision.ln());
            sum = sum.add_product(core::mem::replace(count, zero), constant);
        }
        take_logs(&core::mem::replace(&mut self.volume, one).to_array(), &mut self.deviances);
        self.deviances
            .iter_mut()
            .zip(sum.to_array())
            .for_each(|(deviance, sum)| deviance.add(sum.as_f64()));
    }

    /// −2 times a lane's log-likelihood, if every step was safe.
    #[inline(always)]
    pub fn deviance(&self, lane: usize) -> Option<LogSum> {
        let finite = self.registers[..self.sizes.0.value()]
            .iter()
            .all(|mean| mean.to_array()[lane].is_finite());
        (finite && self.worst.to_array()[lane] <= T::one()).then_some(self.deviances[lane])
    }
}

/// The larger of the parts of their budgets that a prediction and its update have used.
#[inline(always)]
fn part_of_budget<I: Isa, T: Real>(
    magnification: Batch<I, T>,
    shrinkage: Batch<I, T>,
) -> Batch<I, T> {
    let of_prediction = magnification * prediction_budget::<T>().recip();
    of_prediction.max(magnification * shrinkage * budget::<T>().recip())
}

#[cold]
#[inline(never)]
fn take_logs<T: Real>(volumes: &[T], deviances: &mut [LogSum]) {
    deviances
        .iter_mut()
        .zip(volumes)
        .for_each(|(deviance, volume)| deviance.add_log(volume.as_f64()));
}

/// Marks the observations that the gate rejects as missing, and says whether there were any.
#[cold]
#[inline(never)]
fn reject<T: Real>(nis: &[T], gate: &Gate<T>, seen: &mut [T]) -> bool {
    let (width, mut any) = (nis.len(), false);
    for (lane, &nis) in nis.iter().enumerate() {
        let freedom = seen[lane..].iter().step_by(width).filter(|&&seen| seen > T::zero()).count();
        // A NIS that is not finite spoils its lane, which is then done on its own.
        if nis.is_finite() && freedom > 0 && !gate.admits(nis, freedom) {
            seen[lane..].iter_mut().step_by(width).for_each(|seen| *seen = T::zero());
            any = true;
        }
    }
    any
}
