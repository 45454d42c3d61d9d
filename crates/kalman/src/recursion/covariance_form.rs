//! The fast form, on P itself. Each step commits only if it has passed its test, and says whether it did.

use super::{Gate, Linear, Link, NoiseTerm, State, Trace, budget, prediction_budget, shrinkage};
use crate::nalgebra::U1;
use crate::{Innovation, Matrix, Real, Size, Vector};
use linalg_types::internal::decompose::{Decorrelation, decorrelate};
use linalg_types::internal::{Isa, Temp, check};

/// A bound on the magnification of a predicted covariance that costs one dot product.
///
/// Entry i of the prediction is summed from terms of size b_i = Q_ii + Σ_k F_ik² P_kk, and the
/// magnification is the mean of b_i (P⁻)⁻¹_ii. As P⁻ ⪰ Q, putting Q⁻¹ in its place gives a bound,
/// which is linear in the variances P_kk.
#[derive(Clone, Debug, PartialEq)]
pub struct Bound<T: Real, N: Size> {
    pub base: T,
    pub weights: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Bound<T, N> {
    pub fn new(
        f: &Temp<T, N, N>,
        NoiseTerm { covariance: q, precisions }: &NoiseTerm<T, N>,
    ) -> Self {
        let n = q.dim();
        let mean = |term: &dyn Fn(usize) -> T| {
            let sum = (0..n).fold(T::zero(), |sum, i| sum + term(i) * precisions[i]);
            if sum.is_finite() { sum / T::of(n.max(1) as f64) } else { T::INF }
        };
        // The bound also rules out overflow, unless Q itself is close to it.
        let room = (0..n).all(|i| (q[(i, i)] * budget() * T::of(n as f64)).is_finite());
        Self {
            base: if room { mean(&|i| q[(i, i)]) } else { T::INF },
            weights: Temp::vector(q.size(), |k| mean(&|i| f[(i, k)] * f[(i, k)])),
        }
    }

    #[inline(always)]
    pub fn at(&self, p: &Matrix<T, N, N>) -> T {
        (0..p.nrows()).fold(self.base, |sum, k| sum + self.weights[k] * p[(k, k)])
    }
}

#[inline(always)]
fn diagonal<T: Real, N: Size>(p: &Matrix<T, N, N>) -> Temp<T, N, U1> {
    Temp::vector(p.shape_generic().0, |i| p[(i, i)])
}

/// The mean of terms_i (P⁻¹)_ii, which is infinite or NaN unless P is finite and definite.
#[inline(always)]
fn magnification<T: Real, N: Size>(
    isa: impl Isa,
    p: &Decorrelation<T, N>,
    terms: &Vector<T, N>,
) -> T {
    let Some(precisions) = p.precisions(isa) else { return T::INF };
    let sum = (0..terms.len()).fold(T::zero(), |sum, i| sum + terms[i] * precisions[i]);
    sum * T::of(1.0 / terms.len() as f64)
}

/// The magnification of a prediction, measured when its bound is too loose.
#[inline(always)]
fn measure_prediction<T: Real, N: Size>(
    isa: impl Isa,
    transition: Linear<T, N, N>,
    before: &Matrix<T, N, N>,
    after: &Decorrelation<T, N>,
) -> T {
    let q = diagonal(transition.noise);
    magnification(isa, after, &isa.add_row_squares(&q, transition.matrix, &diagonal(before)))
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
    // Reading half of P keeps rounding from building up an asymmetry.
    isa.add_mul_t(transition.noise, &isa.mul_symmetric(transition.matrix, p), transition.matrix)
}

impl<T: Real, N: Size> State<T, N> {
    /// The value of [`Bound`] for a matrix that serves one step only.
    #[inline(always)]
    pub fn bound(&self, isa: impl Isa, transition: Linear<T, N, N>) -> T {
        let (q, p, n) =
            (diagonal(transition.noise), diagonal(&self.spread.matrix), self.mean.len());
        let terms = isa.add_row_squares(&q, transition.matrix, &p);
        // The terms are scaled up and back down, so that the bound is infinite if they are near overflow.
        let room = T::of(n as f64) * budget();
        (0..n).fold(T::zero(), |sum, i| sum + terms[i] * room * transition.precisions[i])
            * (room * T::of(n as f64)).recip()
    }

    /// P ← F P F' + Q, and m ← `mean`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn predict_covariance(
        &mut self,
        isa: impl Isa,
        transition: Linear<T, N, N>,
        mut magnification: T,
        mean: &Vector<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> bool {
        let p = &self.spread.matrix;
        let predicted = propagated(isa, transition, p);

        #[cfg_attr(not(feature = "alloc"), allow(unused_mut))]
        let mut loose = !(magnification * magnification <= budget());
        #[cfg(feature = "alloc")]
        if let Some(pattern) = transition.sparse().filter(|_| loose && !trace.is_on()) {
            magnification = self.magnification * pattern.growth(p, &predicted, transition.noise);
            loose = !(magnification <= prediction_budget());
        }
        if !check::all_finite(mean.as_slice()) {
            return false;
        }
        if loose || trace.is_on() {
            let decorrelated = decorrelate(isa, &predicted);
            if loose {
                magnification = measure_prediction(isa, transition, p, &decorrelated);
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
    /// `gaps` is the observation, if part of it is missing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn update_covariance<M: Size>(
        &mut self,
        isa: impl Isa,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        gaps: Option<&[T]>,
        e: &Temp<T, M, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Option<Innovation<T, M>> {
        let (h, r, p) = (sensor.matrix, sensor.noise, &self.spread.matrix);
        // P H', and S = H P H' + R.
        let mut cross = isa.mul_t(p, h);
        let mut s = isa.add_mul(r, h, &cross);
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

        let mut magnification = self.magnification * shrinkage;
        if !(magnification <= budget()) {
            // Bounds compound, so P may be better than its record.
            magnification = measure(isa, p) * shrinkage;
        }
        // A NIS above the limit is left for the factored form to judge.
        let limit = if gaps.is_some() { gate.safe } else { gate.whole };
        if !((magnification <= budget()) & (nis < limit) & check::all_finite(mean.as_slice())) {
            return None;
        }
        if let Some(link) = trace.link() {
            link.offset = isa.add_mul(&link.offset, &link.gain, &isa.mul(&scaled, &independent));
        }
        if const { N::FIXED.is_none() } && p.nrows() > 16 {
            // The test has covered this step's rounding. What later steps inherit is only how thin P has become,
            // and its inverse gains no more than H' R⁻¹ H ⪯ m H' diag(R⁻¹) H.
            let seen = isa.add_row_squares(&Temp::zeros(e.rows(), U1), h, &diagonal(p));
            let gained = seen.dot(sensor.precisions) * T::of(e.len() as f64 / p.nrows() as f64);
            magnification = magnification.min(self.magnification + gained);
        }
        self.mean = mean;
        self.spread.matrix = posterior;
        self.magnification = magnification;
        #[cfg(feature = "alloc")]
        self.note_update(sensor);
        if let Some(y) = gaps {
            d.zero_rows(|i| y[i].is_missing());
            s = masked(&s, y, T::zero());
        }
        Some(Innovation::new(e.clone(), s, d, nis))
    }
}

/// Whether a predicted P with this magnification, and then an update with this shrinkage, would pass with room to
/// spare, so that the form does not flip at every step.
pub(super) fn has_room<T: Real>(magnification: T, shrinkage: T) -> bool {
    let half = T::of(0.5);
    magnification * shrinkage <= budget::<T>() * half
        && magnification <= prediction_budget::<T>() * half
}

/// How much P magnifies the rounding of its own entries.
#[cold]
#[inline(never)]
pub(super) fn measure<T: Real, N: Size>(isa: impl Isa, p: &Temp<T, N, N>) -> T {
    isa.run(
        #[inline(always)]
        |isa| magnification(isa, &decorrelate(isa, p), &diagonal(p)),
    )
}

/// S with the rows and columns of missing components cleared, and `variance` on their diagonal.
#[inline(always)]
fn masked<T: Real, M: Size>(s: &Temp<T, M, M>, y: &[T], variance: T) -> Temp<T, M, M> {
    Temp::from_fn(s.rows(), s.rows(), |i, j| match y[i].is_missing() || y[j].is_missing() {
        false => s[(i, j)],
        true if i == j => variance,
        true => T::zero(),
    })
}
