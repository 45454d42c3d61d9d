//! The shortcut for a constant model whose covariance has stopped changing.

use crate::nalgebra::U1;
use crate::recursion::{LN_TWO_PI, State};
use crate::{Matrix, Real, Sensor, Size, Vector};
use linalg_types::internal::{Isa, Spread, Temp, decompose, mul, sub_mul};

/// The constants of a step with nothing missing.
pub(crate) struct Settled<T: Real, N: Size, M: Size> {
    /// K = P H' S⁻¹.
    gain: Temp<T, N, M>,
    /// H F, so that the residual does not wait for the prediction.
    ahead: Temp<T, M, N>,
    /// Λ⁻¹, where Λ Λ' = S.
    whitener: Temp<T, M, M>,
    /// ln det 2πS.
    pub volume: f64,
    /// Any NIS below this passes the gate.
    pub ordinary: T,
}

/// What one settled step yields.
pub(crate) struct Step<T: Real, N: Size, M: Size> {
    pub mean: Temp<T, N, U1>,
    pub residual: Temp<T, M, U1>,
    pub nis: T,
}

impl<T: Real, N: Size, M: Size> Settled<T, N, M> {
    /// `None` if some component of the observation is known in advance, and so has to be checked.
    fn new(
        f: &Matrix<T, N, N>,
        sensor: &Sensor<T, N, M>,
        predicted: &Spread<T, N>,
    ) -> Option<Self> {
        let (h, noise, complete) = (sensor.matrix(), sensor.noise().factor(), sensor.offset());
        let joint =
            decompose::condition(noise, h, &predicted.factor(), complete.as_slice(), |_| {});
        let logs = (0..sensor.dim()).map(|i| joint.innovation[(i, i)].ln().as_f64());
        let volume: f64 = logs.map(|log| 2.0 * log + LN_TWO_PI).sum();
        let whitener = decompose::inverse(&joint.innovation);
        let gain = mul(&joint.cross, &whitener);
        let ordinary = sensor.gate.nearly_threshold(sensor.dim());
        volume.is_finite().then(|| Self { gain, ahead: mul(h, f), whitener, volume, ordinary })
    }

    /// From one filtered mean to the next: m ← F m + f + K e, where e = y − h − H f − H F m.
    #[inline(always)]
    pub fn step(
        &self,
        isa: impl Isa,
        (f, offset): (&Matrix<T, N, N>, &Vector<T, N>),
        sensor: &Sensor<T, N, M>,
        y: &[T],
        mean: &Vector<T, N>,
    ) -> Step<T, N, M> {
        let residual = isa.sub_mul(&sensor.affine.residual(isa, y, offset), &self.ahead, mean);
        Step {
            mean: isa.add_mul(&isa.add_mul(offset, f, mean), &self.gain, &residual),
            nis: isa.mul(&self.whitener, &residual).squared_norm(),
            residual,
        }
    }

    #[inline(always)]
    pub fn correction(&self, isa: impl Isa, residual: &Vector<T, M>) -> Temp<T, N, U1> {
        isa.mul(&self.gain, residual)
    }

    /// Whether `steps` steps, a power of two, at least halve any error in the estimate.
    fn forgets(&self, f: &Matrix<T, N, N>, scale: &Vector<T, N>, steps: usize) -> bool {
        let mut power = sub_mul(f, &self.gain, &self.ahead);
        for _ in 0..steps.ilog2() {
            power = mul(&power, &power);
        }
        let reach = mul(&Temp::magnitudes(&power), scale);
        (0..scale.len()).all(|i| reach[i] <= T::of(0.5) * scale[i])
    }
}

/// Decides when the predicted covariance has reached its limit.
///
/// A small change in one step proves nothing, since a slow filter creeps. The covariance must stay
/// within rounding of one value for long enough that the filter has forgotten half of its past.
/// Then all the change still to come is within rounding too.
pub(crate) struct Watch<T: Real, N: Size, M: Size> {
    /// The value, and for how many steps the covariance has stayed by it.
    anchor: Spread<T, N>,
    steps: usize,
    /// Set once the anchor is known to be the limit, to which the covariance returns after a gap.
    pub settled: Option<Settled<T, N, M>>,
    /// Complete observations in a row.
    run: usize,
    /// That of P, when a wide factor was last measured.
    #[cfg(feature = "alloc")]
    trace: T,
}

impl<T: Real, N: Size, M: Size> Watch<T, N, M> {
    /// No covariance settles sooner after a gap, so looking would be wasted.
    const PATIENCE: usize = 8;

    pub fn new(start: &Spread<T, N>) -> Self {
        Self {
            anchor: start.clone(),
            steps: 0,
            settled: None,
            run: 0,
            #[cfg(feature = "alloc")]
            trace: T::zero(),
        }
    }

    /// Notes a step whose update was not complete.
    #[inline(always)]
    pub fn interrupt(&mut self) {
        (self.run, self.steps) = (0, 0);
    }

    /// Whether the steps after this one may take the shortcut.
    #[inline(always)]
    pub fn observe(
        &mut self,
        f: &Matrix<T, N, N>,
        sensor: &Sensor<T, N, M>,
        y: &[T],
        state: &State<T, N>,
    ) -> bool {
        if y.iter().any(|y| y.is_missing()) {
            self.interrupt();
            return false;
        }
        self.run += 1;
        if self.run <= Self::PATIENCE {
            return false;
        }
        #[cfg(feature = "alloc")]
        if let Some(wide) = state.wide.as_ref().filter(|_| N::FIXED.is_none()) {
            // A look takes n³, so each one is twice as far on as the last, and only if the trace of P is still.
            let is_due = |run: usize| run.is_power_of_two() && run >= 16.max(state.mean.len());
            if !(is_due(self.run) || is_due(self.run + 1)) {
                return false;
            }
            let before = core::mem::replace(&mut self.trace, wide.trace());
            let is_still = (self.trace - before).abs() <= T::of(256.0) * T::EPS * before;
            return is_due(self.run) && is_still && self.look(f, sensor, state.square_spread());
        }
        let predicted = &state.spread;
        if !is_close(&self.anchor, predicted) {
            self.steps = 0;
            // A copy at every step would cost a sparse model more than settling a little later does.
            if self.settled.is_none() && self.run % Self::PATIENCE == 1 {
                self.anchor = predicted.clone();
            }
            return false;
        }
        self.steps += 1;
        if self.settled.is_none() && self.steps >= 16 && self.steps.is_power_of_two() {
            self.confirm(f, sensor);
        }
        // The link into this step also involves the one before it.
        self.settled.is_some() && self.steps >= 2
    }

    /// The same for a triangle that is seen only at powers of two. If it is where it was half the run ago,
    /// and the filter forgets half of its past in that time, it is within rounding of the limit.
    #[cfg(feature = "alloc")]
    #[cold]
    #[inline(never)]
    fn look(
        &mut self,
        f: &Matrix<T, N, N>,
        sensor: &Sensor<T, N, M>,
        predicted: Spread<T, N>,
    ) -> bool {
        let is_same = is_close(&self.anchor, &predicted);
        if self.settled.is_none() {
            if is_same && self.steps == self.run / 2 {
                self.confirm(f, sensor);
            }
            (self.anchor, self.steps) = (predicted, self.run);
        }
        is_same && self.settled.is_some()
    }

    #[cold]
    #[inline(never)]
    fn confirm(&mut self, f: &Matrix<T, N, N>, sensor: &Sensor<T, N, M>) {
        let scale = self.anchor.factor().row_lengths();
        self.settled = Settled::new(f, sensor, &self.anchor)
            .filter(|settled| settled.forgets(f, &scale, self.steps));
    }
}

/// Whether each entry agrees to within rounding, relative to the components concerned.
#[inline(always)]
fn is_close<T: Real, N: Size>(anchor: &Spread<T, N>, other: &Spread<T, N>) -> bool {
    let (a, b, n) = (&anchor.matrix, &other.matrix, anchor.matrix.nrows());
    let tolerance = T::of(256.0) * T::EPS;
    let gap = |i, j| (a[(i, j)] - b[(i, j)]).abs();
    if anchor.factored != other.factored || a.len() != b.len() {
        return false;
    }
    if anchor.factored {
        let variances = a.row_squares();
        return (0..n).all(|i| (0..=i).all(|j| gap(i, j) <= tolerance * variances[i].sqrt()));
    }
    (0..n).all(|i| gap(i, i) <= tolerance * a[(i, i)])
        && (0..n)
            .all(|i| (0..i).all(|j| gap(i, j) <= tolerance * a[(i, i)].sqrt() * a[(j, j)].sqrt()))
}
