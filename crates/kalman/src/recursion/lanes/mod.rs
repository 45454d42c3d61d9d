//! The covariance form with one series in each lane. Every matrix here is a list of registers, column
//! by column.
//!
//! It has no factored form to fall back on. It records the worst magnification that each lane has met,
//! by the tests of the ordinary recursion, and disowns a lane that went over the budget.

use super::{LN_TWO_PI, State, budget, prediction_budget};
use crate::{Real, Sensor, Size, Transition, Vector};
use alloc::{vec, vec::Vec};
use linalg_types::internal::simd::Batch;
use linalg_types::internal::{Isa, LogSum};

pub struct Lanes<I: Isa, T: Real, N: Size, M: Size> {
    isa: I,
    sizes: (N, M),
    /// The mean and then the covariance: after an update, and after the prediction from that.
    registers: Vec<Batch<I, T>>,
    scratch: Vec<Batch<I, T>>,
    /// The largest part of a budget that has been used.
    worst: Batch<I, T>,
    /// Since the last flush: the sum of the NIS, the product of dᵢ (R⁻¹)ᵢᵢ over the innovations'
    /// variances d, and how often each component was seen.
    nis: Batch<I, T>,
    volume: Batch<I, T>,
    counts: Vec<Batch<I, T>>,
    deviances: Vec<LogSum>,
}

/// Overwrites the lower half of a symmetric matrix with L, where it is L D L' and L has a unit
/// diagonal. D stays on the diagonal, and its reciprocals go to `reciprocals`.
#[inline(always)]
fn factorise<I: Isa, T: Real>(s: &mut [Batch<I, T>], reciprocals: &mut [Batch<I, T>], n: usize) {
    for j in 0..n {
        reciprocals[j] = s[j * n + j].recip();
        for k in j + 1..n {
            let share = s[j * n + k] * reciprocals[j];
            for i in k..n {
                s[k * n + i] = s[k * n + i].sub_product(s[j * n + i], share);
            }
            s[j * n + k] = share;
        }
    }
}

impl<I: Isa, T: Real, N: Size, M: Size> Lanes<I, T, N, M> {
    const IS_SMALL: bool = matches!((N::FIXED, M::FIXED), (Some(..=6), Some(..=3)));

    #[inline(always)]
    pub fn new(isa: I, n: N, m: M) -> Self {
        let zero = Batch::splat(isa, T::zero());
        Self {
            isa,
            sizes: (n, m),
            registers: vec![zero; 2 * n.value() * (1 + n.value())],
            scratch: vec![zero; (n.value() + m.value()) * (n.value() + m.value() + 3)],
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
        let spare = starts.iter().flatten().next();
        for (at, register) in self.registers[..n + n * n].iter_mut().enumerate() {
            let entry = |state: &&State<T, N>| {
                if at < n { state.mean[at] } else { state.spread.matrix[at - n] }
            };
            *register = Batch::from_fn(self.isa, |lane| {
                starts[lane].as_ref().or(spare).map_or(T::zero(), entry)
            });
        }
        self.worst = Batch::splat(self.isa, T::zero());
        self.deviances.fill(LogSum::default());
    }

    /// Predicts, if there is a transition, and updates. `seen` is 1 where `y` has a value, and 0 elsewhere.
    #[inline(always)]
    pub fn step(
        &mut self,
        transition: Option<&Transition<T, N>>,
        offset: &Vector<T, N>,
        sensor: &Sensor<T, N, M>,
        y: &[T],
        seen: &mut [T],
    ) {
        let (isa, n, m, width) =
            (self.isa, self.sizes.0.value(), self.sizes.1.value(), Batch::<I, T>::WIDTH);
        let (updated, predicted) = self.registers[..2 * (n + n * n)].split_at_mut(n + n * n);
        let ((last_mean, last), (mean, p)) = (updated.split_at_mut(n), predicted.split_at_mut(n));
        macro_rules! all {
            ($value:expr) => {
                Batch::splat(isa, $value)
            };
        }
        macro_rules! sum {
            ($start:expr, $k:ident in $range:expr => $a:expr, $b:expr) => {{
                let mut sum = $start;
                for $k in $range {
                    sum = sum.add_product($a, $b);
                }
                sum
            }};
        }
        // The compiler keeps these loops, and with them bounds that it could have worked out.
        macro_rules! unrolled {
            ($pass:ident, $len:expr) => {
                if const { Self::IS_SMALL } {
                    unrolled!(@ $pass, $len, 0 1 2 3 4 5);
                } else {
                    for index in 0..$len {
                        $pass!(index);
                    }
                }
            };
            (@ $pass:ident, $len:expr, $($index:literal)*) => {$(
                if const { matches!(N::FIXED, Some(n) if n > $index) } {
                    $pass!($index);
                }
            )*};
        }
        macro_rules! lower {
            ($matrix:ident, $i:expr, $j:expr) => {
                $matrix[$i.min($j) * n + $i.max($j)]
            };
        }
        let (zero, one) = (all!(T::zero()), all!(T::one()));
        // A wide store costs as much as several products. At small sizes, these stay in registers.
        let mut heap = &mut self.scratch[..];
        macro_rules! scratch {
            ($($name:ident: $len:expr, $most:literal;)*) => {$(
                let mut own = [zero; $most];
                let $name = match const { Self::IS_SMALL } {
                    true => &mut own[..$len],
                    false => heap.split_off_mut(..$len).unwrap_or_default(),
                };
            )*};
        }
        scratch! {
            row: n, 6;
            cross: n * m, 18;
            s: m * m, 9;
            residual: m, 3;
            reciprocals: m, 3;
            gains: m, 3;
        }

        // The prior has been judged before it was loaded.
        let mut magnification = one;
        if let Some(transition) = transition {
            let (f, q, bound) = (transition.matrix(), transition.noise(), &transition.bound);
            magnification =
                sum!(all!(bound.base), k in 0..n => all!(bound.weights[k]), last[k * n + k]);
            macro_rules! predict {
                ($j:expr) => {{
                    let j: usize = $j;
                    mean[j] = sum!(all!(offset[j]), k in 0..n => all!(f[(j, k)]), last_mean[k]);
                    for i in 0..n {
                        row[i] = sum!(all!(f[(j, 0)]) * last[i], k in 1..n => all!(f[(j, k)]), lower!(last, k, i));
                    }
                    for i in j..n {
                        p[j * n + i] = sum!(all!(q[(i, j)]), k in 0..n => row[k], all!(f[(i, k)]));
                    }
                }};
            }
            unrolled!(predict, n);
        } else {
            mean.copy_from_slice(last_mean);
            p.copy_from_slice(last);
        }

        // As in the ordinary recursion, a missing component gets a variance that nothing is correlated with.
        let (h, r, precisions) = (sensor.matrix(), sensor.noise(), &sensor.noise.precisions);
        let (mut shrinkage, mut nis);
        loop {
            (shrinkage, nis) = (zero, zero);
            for j in 0..m {
                let weight = Batch::load(isa, &seen[j * width..]);
                let predicted =
                    sum!(all!(sensor.offset()[j]), k in 0..n => all!(h[(j, k)]), mean[k]);
                residual[j] = (Batch::load(isa, &y[j * width..]) - predicted) * weight;
                for i in 0..n {
                    cross[j * n + i] = sum!(all!(h[(j, 0)]) * p[i], k in 1..n => all!(h[(j, k)]), lower!(p, i, k))
                        * weight;
                }
                for i in j..m {
                    let entry = sum!(all!(r[(i, j)]) * weight, k in 0..n => all!(h[(i, k)]), cross[j * n + k]);
                    s[j * m + i] = entry * Batch::load(isa, &seen[i * width..]);
                }
                s[j * m + j] = s[j * m + j].add_product(one - weight, all!(precisions[j].recip()));
                shrinkage =
                    shrinkage.add_product(s[j * m + j], all!(precisions[j] / T::of(m as f64)));
            }
            factorise(s, reciprocals, m);
            for j in 0..m {
                for k in 0..j {
                    residual[j] = residual[j].sub_product(residual[k], s[k * m + j]);
                }
                nis = nis.add_product(residual[j] * reciprocals[j], residual[j]);
            }
            if !(nis.any_above(sensor.gate.safe) && reject(&nis.to_array()[..width], sensor, seen))
            {
                break;
            }
        }

        let mut used = (magnification * all!(prediction_budget::<T>().recip()))
            .max(magnification * shrinkage * all!(budget::<T>().recip()));
        if let Some(transition) = transition
            && (used.any_above(T::one()) || !transition.bound.base.is_finite())
        {
            // The bound is loose, so measure the mean of bᵢ (P⁻¹)ᵢᵢ.
            let (work, rest) = heap.split_at_mut(n * n);
            let (pivots, column) = rest.split_at_mut(n);
            work.copy_from_slice(p);
            factorise(work, pivots, n);
            magnification = zero;
            for i in 0..n {
                let (f, mut precision) = (transition.matrix(), pivots[i]);
                column[i] = one;
                for j in i + 1..n {
                    column[j] = zero - sum!(zero, k in i..j => work[k * n + j], column[k]);
                    precision = precision.add_product(column[j] * pivots[j], column[j]);
                }
                let terms = sum!(all!(transition.noise()[(i, i)]), k in 0..n => all!(f[(i, k)] * f[(i, k)]), last[k * n + k]);
                // A pivot that is not positive counts as infinitely bad.
                let definite = work[i * n + i].max(zero).recip() * terms;
                magnification =
                    magnification + (terms * precision).max(definite) * all!(T::of(1.0 / n as f64));
            }
            used = (magnification * all!(prediction_budget::<T>().recip()))
                .max(magnification * shrinkage * all!(budget::<T>().recip()));
        }
        // The product turns a NaN or an infinity into a NaN in the sum, which no maximum can lose.
        (self.worst, self.nis) = (self.worst.max(used), (self.nis + nis).add_product(used, zero));

        for j in 1..m {
            for i in 0..n {
                for k in 0..j {
                    cross[j * n + i] = cross[j * n + i].sub_product(cross[k * n + i], s[k * m + j]);
                }
            }
        }
        for k in 0..n {
            for j in 0..m {
                gains[j] = cross[j * n + k] * reciprocals[j];
            }
            last_mean[k] = sum!(mean[k], j in 0..m => gains[j], residual[j]);
            for i in k..n {
                let mut entry = p[k * n + i];
                for j in 0..m {
                    entry = entry.sub_product(gains[j], cross[j * n + i]);
                }
                last[k * n + i] = entry;
            }
        }
        for j in 0..m {
            self.counts[j] = self.counts[j] + Batch::load(isa, &seen[j * width..]);
            self.volume = self.volume * (s[j * m + j] * all!(precisions[j]));
            if self.volume.any_above(T::TINY.sqrt().recip()) {
                take_logs(
                    &core::mem::replace(&mut self.volume, one).to_array(),
                    &mut self.deviances,
                );
            }
        }
    }

    /// Moves the running sums into the deviances. All steps since the last flush had this sensor.
    #[inline(always)]
    pub fn flush(&mut self, sensor: &Sensor<T, N, M>) {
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
fn reject<T: Real, N: Size, M: Size>(nis: &[T], sensor: &Sensor<T, N, M>, seen: &mut [T]) -> bool {
    let (width, mut any) = (nis.len(), false);
    for (lane, &nis) in nis.iter().enumerate() {
        let freedom = seen[lane..].iter().step_by(width).filter(|&&seen| seen > T::zero()).count();
        // A NIS that is not finite spoils its lane, which is then done on its own.
        if nis.is_finite() && freedom > 0 && !sensor.gate.admits(nis, freedom) {
            seen[lane..].iter_mut().step_by(width).for_each(|seen| *seen = T::zero());
            any = true;
        }
    }
    any
}
