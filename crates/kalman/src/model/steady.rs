//! The limits that a constant model approaches.

use crate::nalgebra::U1;
use crate::{
    CorrelatedTransition, Covariance, Gaussian, Matrix, Real, Result, Sensor, Size, Transition,
};
use linalg_types::internal::decompose::{self, Conditioned};
use linalg_types::internal::{Temp, add_mul, check, mul, sub_mul};

/// Newton's method converges quadratically, after at worst halving its error for a while.
const ITERATIONS: usize = 200;
/// The longest sum that is worth taking term by term.
const SINGLE_STEPS: u64 = 1 << 16;

/// The covariances and gains on which the filter of a constant model settles.
///
/// The predicted covariance is the stabilising solution of the discrete Riccati equation,
/// P = F P F' + Q − (F P H' + S) (H P H' + R)⁻¹ (F P H' + S)'. Q and R may be singular.
///
/// ```
/// use kalman::{Covariance, Sensor, SteadyState, Transition};
///
/// // With unit noises, a random walk settles on the golden ratio.
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
/// let steady = SteadyState::new(&Transition::random_walk(1.0, 1.0)?, &sensor)?;
/// let golden = (1.0 + 5.0_f64.sqrt()) / 2.0;
/// assert!((steady.predicted_covariance()[(0, 0)] - golden).abs() < 1e-14);
/// assert!((steady.filter_gain()[0] - 1.0 / golden).abs() < 1e-14);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SteadyState<T: Real, N: Size, M: Size> {
    predicted: Covariance<T, N>,
    filtered: Covariance<T, N>,
    innovation: Covariance<T, M>,
    filter_gain: Temp<T, N, M>,
    predictor_gain: Temp<T, N, M>,
}

impl<T: Real, N: Size, M: Size> SteadyState<T, N, M> {
    /// For independent noises.
    ///
    /// # Errors
    /// If the sizes disagree. [`NoSteadyState`](crate::ErrorKind::NoSteadyState) if a mode that does not decay
    /// is hidden from the sensor, or one that neither grows nor decays gets no noise.
    pub fn new(transition: &Transition<T, N>, sensor: &Sensor<T, N, M>) -> Result<Self> {
        sensor.check_state(transition.dim())?;
        let riccati = Riccati { transition, sensor };
        let factor = riccati.solve()?;
        let (joint, filter_gain) = riccati.update(&factor);
        check::representable("sensor", filter_gain.as_slice())?;
        Ok(Self {
            predicted: Covariance::from_factor(&factor)?,
            filtered: Covariance::from_factor(&joint.posterior)?,
            innovation: Covariance::from_factor(&joint.innovation)?,
            predictor_gain: mul(transition.matrix(), &filter_gain),
            filter_gain,
        })
    }

    /// For correlated noises.
    ///
    /// # Errors
    /// As for [`SteadyState::new`].
    pub fn correlated(model: &CorrelatedTransition<T, N, M>) -> Result<Self> {
        let (rewritten, j) = (&model.complete.transition, &model.complete.gain);
        let steady = Self::new(rewritten, &model.sensor)?;
        Ok(Self { predictor_gain: add_mul(j, rewritten.matrix(), &steady.filter_gain), ..steady })
    }

    /// P, the covariance just before an update.
    pub fn predicted_covariance(&self) -> &Covariance<T, N> {
        &self.predicted
    }

    /// The covariance just after an update.
    pub fn filtered_covariance(&self) -> &Covariance<T, N> {
        &self.filtered
    }

    /// Σ = H P H' + R.
    pub fn innovation_covariance(&self) -> &Covariance<T, M> {
        &self.innovation
    }

    /// P H' Σ⁻¹, which turns an innovation into the correction of **this** step's state.
    pub fn filter_gain(&self) -> &Matrix<T, N, M> {
        &self.filter_gain
    }

    /// (F P H' + S) Σ⁻¹, which turns an innovation into the correction of the **next** step's state.
    pub fn predictor_gain(&self) -> &Matrix<T, N, M> {
        &self.predictor_gain
    }
}

impl<T: Real, N: Size> Transition<T, N> {
    /// The law that this transition leaves as it is: the prior of a process that has run for ever.
    ///
    /// ```
    /// use kalman::{Covariance, Transition};
    ///
    /// let ar = Transition::new([[0.5_f64]], Covariance::from_variances([3.0])?)?.with_offset(1.0)?;
    /// let law = ar.stationary()?;
    /// assert!((law.mean()[0] - 2.0).abs() < 1e-14 && (law.covariance()[(0, 0)] - 4.0).abs() < 1e-14);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`NoSteadyState`](crate::ErrorKind::NoSteadyState) unless every eigenvalue of F is inside the unit circle.
    pub fn stationary(&self) -> Result<Gaussian<T, N>> {
        let (mut mean, noise) = (Temp::copy(self.offset()), Temp::copy(self.noise().factor()));
        let (f, mut terms, mut swing) = (self.matrix(), 1_u64, T::zero());
        let factor = lyapunov(Temp::copy(f), noise.clone(), |power| {
            let pairs = (0..f.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j)));
            swing =
                pairs.fold(swing, |most, (i, j)| most.max((power[(i, j)] * power[(j, i)]).abs()));
            (mean, terms) = (add_mul(&mean, power, &mean), terms * 2);
        });
        let mut factor =
            factor.ok_or(check::no_steady_state("transition", "a mode does not decay"))?;
        // Powers that swell before they decay lose digits as they are squared. Single steps do not,
        // and an eighth of the way to underflow is far past rounding.
        if swing > T::EPS.sqrt().recip() && terms / 8 <= SINGLE_STEPS {
            (mean, factor) = (Temp::copy(self.offset()), noise.clone());
            for _ in 0..terms / 8 {
                (mean, factor) = (
                    add_mul(self.offset(), f, &mean),
                    decompose::propagate(&noise, f, &factor, |_| {}),
                );
            }
        }
        check::representable("transition", mean.as_slice())?;
        Gaussian::new(mean.as_slice(), Covariance::from_factor(&factor)?)
    }
}

/// The triangle of P = A P A' + L L', if A is stable. Each round doubles the terms of the sum, and
/// shows its power of A to `each`. Stable means that the powers underflow, which no unit affects.
fn lyapunov<T: Real, N: Size>(
    mut power: Temp<T, N, N>,
    mut factor: Temp<T, N, N>,
    mut each: impl FnMut(&Temp<T, N, N>),
) -> Option<Temp<T, N, N>> {
    let (mut horizon, mut rest) = (T::EPS, Temp::zeros(power.rows(), power.rows()));
    while horizon < T::of(8.0) && check::all_finite(power.as_slice()) {
        if power.iter().all(|entry| entry.abs() < T::TINY) {
            return check::all_finite(factor.row_squares().as_slice()).then_some(factor);
        }
        each(&power);
        factor = decompose::propagate(&factor, &power, &factor, |_| {});
        ((power, rest), horizon) = (squared(&power, &rest), horizon + horizon);
    }
    None
}

/// (A + a)², as a rounded part and what that leaves. Where eigenvalues cluster, as they do in a
/// smooth autoregression, plain squaring can move them across the unit circle.
fn squared<T: Real, N: Size>(
    high: &Temp<T, N, N>,
    low: &Temp<T, N, N>,
) -> (Temp<T, N, N>, Temp<T, N, N>) {
    let mut rest = add_mul(&mul(high, low), low, high);
    let rounded = Temp::from_fn(high.rows(), high.rows(), |i, j| {
        let mut sum = T::zero();
        for (a, b) in (0..high.nrows()).map(|k| (high[(i, k)], high[(k, j)])) {
            let (term, next) = (a * b, sum + a * b);
            let part = next - sum;
            rest[(i, j)] += a.mul_add(b, -term) + ((sum - (next - part)) + (term - part));
            sum = next;
        }
        let whole = sum + rest[(i, j)];
        rest[(i, j)] -= whole - sum;
        whole
    });
    (rounded, rest)
}

struct Riccati<'a, T: Real, N: Size, M: Size> {
    transition: &'a Transition<T, N>,
    sensor: &'a Sensor<T, N, M>,
}

impl<T: Real, N: Size, M: Size> Riccati<'_, T, N, M> {
    /// A complete update from a predicted factor, and its gain K = P H' Σ⁻¹.
    fn update(&self, factor: &Temp<T, N, N>) -> (Conditioned<T, N, M>, Temp<T, N, M>) {
        let (h, noise, complete) =
            (self.sensor.matrix(), self.sensor.noise().factor(), self.sensor.offset());
        let joint = decompose::condition(noise, h, factor, complete.as_slice(), |_| {});
        let gain = mul(&joint.cross, &decompose::inverse(&joint.innovation));
        (joint, gain)
    }

    /// The predicted factor on which a filter would settle if it kept the gain of this one.
    fn improve(&self, factor: &Temp<T, N, N>) -> Option<Temp<T, N, N>> {
        let f = self.transition.matrix();
        let gain = mul(f, &self.update(factor).1);
        let mut noise = Temp::copy(self.transition.noise().factor());
        decompose::absorb(&mut noise, mul(&gain, self.sensor.noise().factor()), |_| {});
        lyapunov(sub_mul(f, &gain, self.sensor.matrix()), noise, |_| {})
    }

    /// A filter with a fading memory finds a gain that is stable, if there is one.
    fn first(&self) -> Option<Temp<T, N, N>> {
        let (q, n) = (self.transition.noise(), self.transition.dim().max(1));
        let (mut factor, mut faster) =
            (Temp::identity(q.size()), Temp::copy(self.transition.matrix()));
        faster.apply(|entry| *entry *= T::of(1.0 + 1.0 / n as f64));
        for step in 0..=128 * n {
            if step % n == 0
                && (step / n).is_power_of_two()
                && let Some(stable) = self.improve(&factor)
            {
                return Some(stable);
            }
            factor = decompose::propagate(
                q.factor(),
                &faster,
                &self.update(&factor).0.posterior,
                |_| {},
            );
        }
        None
    }

    /// Newton's method in Hewer's form, on factors. Every gain on the way is stable.
    fn solve(&self) -> Result<Temp<T, N, N>> {
        let size = self.transition.noise().size();
        let start = self.improve(&Temp::zeros(size, size)).or_else(|| self.first());
        let hidden =
            check::no_steady_state("model", "a mode that does not decay is hidden from the sensor");
        let (mut factor, mut settled) = (start.ok_or(hidden)?, 0);
        let negligible: Temp<T, N, U1> = Temp::vector(size, |i| T::EPS * factor.row_length(i));
        for _ in 0..ITERATIONS {
            let Some(next) = self.improve(&factor) else { break };
            let fallen = |i| {
                factor.row_length(i) - next.row_length(i) * (T::one() + T::EPS.sqrt())
                    > negligible[i]
            };
            settled = if (0..size.value()).any(fallen) { 0 } else { settled + 1 };
            factor = next;
            if settled == 2 {
                return Ok(factor);
            }
        }
        Err(check::no_steady_state(
            "model",
            "a mode that neither grows nor decays gets no noise, so its gain tends to zero",
        ))
    }
}
