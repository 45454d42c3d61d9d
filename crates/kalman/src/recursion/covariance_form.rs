//! The fast form, on P itself. Each step commits only if it has passed its test, and says whether it did.

use super::{Gate, Linear, Link, State, Trace, budget, larger, prediction_budget, shrinkage};
use crate::nalgebra::U1;
use crate::{Innovation, Matrix, Real, Size, Vector};
use linalg_types::internal::decompose::{Decorrelation, decorrelate};
use linalg_types::internal::simd::Lanes;
use linalg_types::internal::storage::diagonal;
use linalg_types::internal::{IS_COMPACT, Isa, Temp, check};

/// The sum of terms_i (P⁻¹)_ii, which is infinite or NaN unless P is finite and definite.
#[inline(always)]
fn magnifications<T: Real, N: Size>(
    isa: impl Isa,
    p: &Decorrelation<T, N>,
    terms: &Vector<T, N>,
) -> T {
    p.precisions(isa).map_or(T::INF, |precisions| dot(terms, &precisions))
}

#[inline(always)]
fn dot<T: Real, N: Size>(a: &Vector<T, N>, b: &Vector<T, N>) -> T {
    reduce(Temp::vector(a.shape_generic().0, |i| a[i] * b[i]), T::zero(), |a, b| a + b)
}

/// Combines the entries by halves, so that few steps wait on each other.
#[inline(always)]
fn reduce<T: Real, N: Size>(
    mut entries: Temp<T, N, U1>,
    if_empty: T,
    combine: impl Fn(T, T) -> T,
) -> T {
    let (mut len, entries) = (entries.len(), entries.as_mut_slice());
    while len > 1 {
        let kept = len.div_ceil(2);
        (kept..len).for_each(|i| entries[i - kept] = combine(entries[i - kept], entries[i]));
        len = kept;
    }
    entries.first().copied().unwrap_or(if_empty)
}

/// A bound on how much the magnification grows in a prediction whose F is near its diagonal, as it is over a
/// short time. Otherwise it is infinite or NaN. `moved` holds Σ_k F_ik² P_kk, and `sizes` the terms b.
///
/// In units of the deviations, and with each row divided by its diagonal entry, F is I + E. So it shrinks no
/// direction by more than 1 − ‖E‖, and Q can only help.
#[inline(always)]
fn growth_near_diagonal<T: Real, N: Size>(
    f: &Matrix<T, N, N>,
    variances: &Vector<T, N>,
    moved: &Vector<T, N>,
    sizes: &Vector<T, N>,
) -> T {
    let n = variances.shape_generic().0;
    let diagonal = diagonal(f);
    let own = Temp::vector(n, |i| diagonal[i] * variances[i] * diagonal[i]);
    let reciprocals = Temp::vector(n, |i| own[i].recip());
    let squares = dot(&Temp::vector(n, |i| moved[i] - own[i]), &reciprocals);
    let largest = reduce(Temp::vector(n, |i| sizes[i] * reciprocals[i]), T::one(), larger);
    let least = T::one() - root_or_more(squares.abs());
    if least > T::zero() { largest / (least * least) } else { T::INF }
}

/// √x, or up to 7% more on a microcontroller, where a root is a long routine.
#[inline(always)]
fn root_or_more<T: Real>(x: T) -> T {
    if size_of::<T::Precise>() == 4 { rough_root(x.converted()).converted() } else { x.sqrt() }
}

/// Halving the bits halves the exponent, and takes tangents to the root, which lie above it.
#[inline(always)]
fn rough_root(x: f32) -> f32 {
    f32::from_bits(x.to_bits() / 2 + 1.0_f32.to_bits() / 2 + 1)
}

/// The backward kernel: G = P F' (P⁻)⁻¹, with noise P − G F P.
///
/// `None` if the next state all but determines a component of this one. Its smoothed variance could
/// then be mere rounding error, which only factors keep valid.
#[cfg_attr(not(debug_assertions), inline(always))]
fn link<T: Real, N: Size>(
    isa: impl Isa,
    transition: Linear<T, N, N>,
    p: &Temp<T, N, N>,
    predicted: &Decorrelation<T, N>,
) -> Option<Link<T, N>> {
    let z = isa.mul_upper(&times_transposed(isa, p, transition), &predicted.transform);
    let scaled = isa.scale_columns(&z, &predicted.reciprocals);
    let mut gain = isa.mul_upper_t(&scaled, &predicted.transform);
    let mut noise = isa.sub_mul_t(p, &scaled, &z);
    let mut variances = diagonal(p);
    set_moved(transition, &mut gain, &mut noise, &mut variances);
    let limit = T::of(100.0) / budget();
    if (0..p.nrows()).fold(false, |any, i| any | (noise[(i, i)] < limit * variances[i])) {
        // The difference has cancelled, as it does when Q is small. Σ F' = G Q holds exactly, and
        // correcting by its defect gives Joseph's form, whose error is of second order.
        let defect =
            isa.sub_mul(&times_transposed(isa, &noise, transition), &gain, transition.noise);
        noise = isa.sub_mul_t(&noise, &defect, &gain);
        set_moved(transition, &mut gain, &mut noise, &mut variances);
        if (0..p.nrows()).any(|i| noise[(i, i)] < T::of(50.0) * T::NEGLIGIBLE * variances[i]) {
            return None;
        }
    }
    Some(Link { gain, offset: Temp::zeros(p.rows(), U1), noise })
}

/// A component that the transition only moves is known from the next state. Its part of the kernel is set
/// exactly, and it is excused from the tests by a variance of zero.
#[inline(always)]
fn set_moved<T: Real, N: Size>(
    transition: Linear<T, N, N>,
    gain: &mut Temp<T, N, N>,
    noise: &mut Temp<T, N, N>,
    variances: &mut Temp<T, N, U1>,
) {
    for (new, old) in transition.moves() {
        variances[old] = T::zero();
        for j in 0..gain.ncols() {
            gain[(old, j)] = if j == new { T::one() } else { T::zero() };
            (noise[(old, j)], noise[(j, old)]) = (T::zero(), T::zero());
        }
    }
}

/// Whether the backward kernel from P through this transition passes its test.
#[cfg(feature = "alloc")]
pub(super) fn has_link<T: Real, N: Size>(transition: Linear<T, N, N>, p: &Temp<T, N, N>) -> bool {
    linalg_types::dispatch!(|isa| {
        link(isa, transition, p, &decorrelate(isa, &propagated(isa, transition, p))).is_some()
    })
}

/// A F'.
#[inline(always)]
fn times_transposed<T: Real, N: Size>(
    isa: impl Isa,
    a: &Temp<T, N, N>,
    transition: Linear<T, N, N>,
) -> Temp<T, N, N> {
    #[cfg(feature = "alloc")]
    if let Some(pattern) = transition.sparse() {
        return pattern.matrix.after_transposing(a);
    }
    isa.mul_t(a, transition.matrix)
}

/// F P F' + Q.
#[inline(always)]
fn propagated<T: Real, N: Size>(
    isa: impl Isa,
    transition: Linear<T, N, N>,
    p: &Temp<T, N, N>,
) -> Temp<T, N, N> {
    #[cfg(feature = "alloc")]
    if let Some(pattern) = transition.sparse() {
        let mut column = Temp::unset(p.rows(), U1);
        let mut predicted = pattern.propagate(isa, p, transition.noise, column.as_mut_slice());
        if !pattern.moved().is_empty() {
            predicted.mirror();
        }
        return predicted;
    }
    if let Some(predicted) = transition.taylor.propagate(p, transition.noise) {
        return predicted;
    }
    // Reading half of P keeps rounding from building up an asymmetry.
    isa.add_mul_t(transition.noise, &isa.mul_symmetric(transition.matrix, p), transition.matrix)
}

/// P H', and S = H P H' + R.
#[inline(always)]
pub(super) fn image<I: Isa, T: Real, N: Size, M: Size>(
    isa: I,
    sensor: Linear<T, N, M>,
    p: &Temp<T, N, N>,
) -> (Temp<T, N, M>, Temp<T, M, M>) {
    let (h, r, (m, n)) = (sensor.matrix, sensor.noise, sensor.matrix.shape_generic());
    if sensor.reads_first() {
        // Where a register holds two columns, a copy would load both at once and wait for both stores to land.
        let spans_two = cfg!(target_arch = "x86_64") && 2 * n.value() <= <I::Wide<T>>::WIDTH;
        let cross = if spans_two { isa.mul_t(p, h) } else { Temp::from_fn(n, m, |i, j| p[(i, j)]) };
        return (cross, Temp::from_fn(m, m, |i, j| r[(i, j)] + p[(i, j)]));
    }
    let cross = isa.mul_t(p, h);
    let s = isa.add_mul(r, h, &cross);
    (cross, s)
}

/// The most that an update adds to the magnification. P⁻¹ gains H' R⁻¹ H ⪯ m H' diag(R⁻¹) H, and no variance grows.
#[inline(always)]
fn thinning<T: Real, N: Size, M: Size>(
    isa: impl Isa,
    sensor: Linear<T, N, M>,
    p: &Temp<T, N, N>,
    share: T,
) -> T {
    let m = sensor.matrix.shape_generic().0;
    let mean = if sensor.reads_first() {
        dot(&Temp::vector(m, |i| p[(i, i)]), sensor.precisions) * share
    } else if let Some(bound) = sensor.bound() {
        bound.weigh(p)
    } else {
        let seen = isa.add_row_squares(&Temp::zeros(m, U1), sensor.matrix, &diagonal(p));
        dot(&seen, sensor.precisions) * share
    };
    mean * T::of_count(m.value())
}

impl<T: Real, N: Size> State<T, N> {
    /// P ← F P F' + Q, and m ← `mean`.
    ///
    /// Entry i of the prediction is summed from terms of size b_i = Q_ii + Σ_k F_ik² P_kk, and its magnification is
    /// the mean of b_i (P⁻)⁻¹_ii. That is measured only if two bounds are too loose. `share` is the weight of a
    /// component in such a mean, which padding does not change.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn predict_covariance(
        &mut self,
        isa: impl Isa,
        transition: Linear<T, N, N>,
        share: T,
        mean: &Vector<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> bool {
        let (p, n) = (&self.spread.matrix, mean.shape_generic().0);
        let predicted = propagated(isa, transition, p);
        if let Some(bound) = transition.bound().filter(|_| !trace.is_on()) {
            let magnification = bound.base + bound.weigh(p);
            if (magnification * magnification <= budget()) & check::all_finite(mean.as_slice()) {
                self.mean.as_mut_slice().copy_from_slice(mean.as_slice());
                self.set_covariance(predicted, magnification);
                return true;
            }
        }
        let variances = diagonal(p);
        let moved = match transition.taylor.squares_times(&variances) {
            Some(moved) => moved,
            None => isa.add_row_squares(&Temp::zeros(n, U1), transition.matrix, &variances),
        };
        // A variance is at most n + 1 times its terms. They are made infinite if that might overflow.
        let room = T::of_count(2 * n.value());
        let noises = diagonal(transition.noise);
        let terms = Temp::vector(n, |i| (moved[i] + noises[i]) * room);
        let share_of_terms = share / room;

        // As P⁻ ⪰ Q, putting Q⁻¹ in its place gives a bound.
        let mut magnification = dot(&terms, transition.precisions) * share_of_terms;
        let mut loose = !(magnification * magnification <= budget());
        if loose && !trace.is_on() {
            let after = diagonal(&predicted);
            let sizes = Temp::vector(n, |i| larger(terms[i] * room.recip(), after[i]));
            let growth = growth_near_diagonal(transition.matrix, &variances, &moved, &sizes);
            magnification = self.magnification * growth;
            #[cfg(feature = "alloc")]
            if let Some(pattern) = transition.sparse() {
                let growth = pattern.growth(p, &predicted, transition.noise);
                magnification = magnification.min(self.magnification * growth);
            }
            loose = !(magnification <= prediction_budget());
        }
        if !check::all_finite(mean.as_slice()) {
            return false;
        }
        if loose || trace.is_on() {
            let decorrelated = decorrelate(isa, &predicted);
            if loose {
                magnification = magnifications(isa, &decorrelated, &terms) * share_of_terms;
                if !(magnification <= prediction_budget()) {
                    return false;
                }
            }
            if trace.is_on() {
                let Some(link) = link(isa, transition, p, &decorrelated) else { return false };
                trace.advance(&self.mean, &self.spread, link);
            }
        }
        self.mean.as_mut_slice().copy_from_slice(mean.as_slice());
        self.set_covariance(predicted, magnification);
        true
    }

    /// The update with K = P H' S⁻¹: m ← m + K e and P ← P − K H P.
    ///
    /// K is never formed. With S⁻¹ = W D⁻¹ W' and Z = P H' W, K e = Z D⁻¹ (W' e) and K H P = Z D⁻¹ Z'.
    ///
    /// `gaps` is the observation, if part of it is missing. `share` is as in a prediction, and `freedom` counts the
    /// observed numbers.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update_covariance<M: Size>(
        &mut self,
        isa: impl Isa,
        sensor: Linear<T, N, M>,
        (gate, freedom): (&Gate<T>, usize),
        share: T,
        (e, gaps): (&Temp<T, M, U1>, Option<&[T]>),
        trace: &mut impl Trace<T, N>,
    ) -> Option<Innovation<T, M>> {
        let p = &self.spread.matrix;
        let (mut cross, mut s) = image(isa, sensor, p);
        let shrinkage = shrinkage(&s, sensor.precisions);
        if let Some(y) = gaps {
            // A missing component becomes a unit variance that nothing is correlated with.
            cross.zero_columns(|j| y[j].is_missing());
            s = masked(&s, y, T::one());
        }
        let Decorrelation { transform: w, variances: mut d, reciprocals } = decorrelate(isa, &s);

        // Z, Z D⁻¹, and P − K H P.
        let z = isa.mul_upper(&cross, &w);
        let scaled = isa.scale_columns(&z, &reciprocals);
        let posterior = isa.sub_mul_t(p, &scaled, &z);

        // W' e, the NIS e' S⁻¹ e, and m + K e.
        let independent =
            Temp::vector(e.rows(), |j| (0..j).fold(e[j], |sum, i| sum + w[(i, j)] * e[i]));
        let nis = (0..e.len())
            .fold(T::zero(), |sum, j| sum + independent[j] * reciprocals[j] * independent[j]);
        let mean = isa.add_mul(&self.mean, &scaled, &independent);

        let mut before = self.magnification;
        if !(before * shrinkage <= budget()) {
            // Bounds compound, so P may be better than its record.
            before = measure(isa, p) * T::of_count(p.nrows()) * share;
        }
        if !((before * shrinkage <= budget()) & (nis < T::INF) & check::all_finite(mean.as_slice()))
        {
            return None;
        }
        let rejected = !gate.admits(nis, freedom);
        if !rejected {
            if let Some(link) = trace.link() {
                let correction = isa.mul(&scaled, &independent);
                link.offset = isa.add_mul(&link.offset, &link.gain, &correction);
            }
            // The test has covered this step's rounding. What later steps inherit is only how thin P has become.
            self.magnification = before + thinning(isa, sensor, p, share);
            self.mean = mean;
            self.spread.matrix = posterior;
            #[cfg(feature = "alloc")]
            self.note_update(sensor);
        }
        if let Some(y) = gaps {
            d.zero_rows(|i| y[i].is_missing());
            s = masked(&s, y, T::zero());
        }
        Some(Innovation { rejected, ..Innovation::new(e.clone(), s, d, nis) })
    }
}

/// Whether a predicted P with this magnification, and then an update with this shrinkage, would pass with room to
/// spare, so that the form does not flip at every step.
#[inline]
pub(super) fn has_room<T: Real>(magnification: T, shrinkage: T) -> bool {
    let half = T::of(0.5);
    !IS_COMPACT
        && magnification * shrinkage <= budget::<T>() * half
        && magnification <= prediction_budget::<T>() * half
}

/// How much P magnifies the rounding of its own entries.
#[cold]
#[inline(never)]
pub(super) fn measure<T: Real, N: Size>(isa: impl Isa, p: &Matrix<T, N, N>) -> T {
    isa.run(
        #[inline(always)]
        |isa| magnifications(isa, &decorrelate(isa, p), &diagonal(p)),
    ) / T::of_count(p.nrows())
}

/// S with the rows and columns of missing components cleared, and `variance` on their diagonal.
#[inline(always)]
pub(super) fn masked<T: Real, M: Size>(s: &Temp<T, M, M>, y: &[T], variance: T) -> Temp<T, M, M> {
    Temp::from_fn(s.rows(), s.rows(), |i, j| match y[i].is_missing() || y[j].is_missing() {
        false => s[(i, j)],
        true if i == j => variance,
        true => T::zero(),
    })
}

#[cfg(test)]
mod tests {
    use super::rough_root;

    #[test]
    fn the_rough_root_is_never_too_small() {
        for x in (0..f32::MAX.to_bits()).step_by(9973).map(f32::from_bits) {
            let ratio = f64::from(rough_root(x)) / f64::from(x).sqrt();
            assert!(ratio >= 1.0 && (ratio < 1.07 || !x.is_normal()), "{x}");
        }
        assert!(rough_root(f32::INFINITY) > 1.0 && rough_root(f32::NAN) > 1.0);
    }
}
