//! Levels, trends, seasons, cycles, regressors and ARMA parts, which add up to a model of a time series.

mod sum;

use crate::nalgebra::{DMatrix, DVector, Dyn, U1};
use crate::{AsSlice, Covariance, Gaussian, Real, Result, Schedule, Size, Transition};
use alloc::{vec, vec::Vec};
use linalg_types::internal::check;

/// A part of a time series. Parts add, and [`model`](Self::model) observes their sum.
///
/// The model's state holds each part's states in turn. The first of each is the part's value, unless its constructor
/// says otherwise. A part that is stationary starts from its stationary law, and any other starts diffuse.
///
/// ```
/// use kalman::Component;
///
/// // A straight line with a season of two steps, and no noise at all.
/// let model = (Component::trend(0.0, 0.0)? + Component::seasonal(2, 0.0)?).model(0.0)?;
/// let forecast = kalman::forecast(&model, [1.0_f64, 1.0, 5.0, 5.0], 1)?;
/// assert!((forecast.observations().at(0)?.mean()[0] - 9.0).abs() < 1e-13);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Component<T: Real>(Vec<Block<T>>);

#[derive(Clone, Debug, PartialEq)]
struct Block<T: Real> {
    transition: Transition<T, Dyn>,
    /// The entries of H, as far as they are not zero.
    weights: Schedule<Vec<T>>,
    /// The law of the last states. Those before them start diffuse.
    prior: Option<Gaussian<T, Dyn>>,
}

impl<T: Real> Block<T> {
    /// With independent noises, and a diffuse start.
    fn new(matrix: DMatrix<T>, variances: &[T]) -> Result<Self> {
        let transition = Transition::new(matrix, Covariance::<T, Dyn>::from_variances(variances)?)?;
        Ok(Self { transition, weights: Schedule::Constant(vec![T::one()]), prior: None })
    }

    /// The last `count` states shrink by this factor at each step, and get noise of this variance.
    fn damped(self, count: usize, damping: T, variance: T) -> Result<Self> {
        if damping == T::one() {
            return Ok(self);
        }
        let stationary = variance / ((T::one() - damping) * (T::one() + damping));
        let covariance = Covariance::from_variances(vec![stationary; count])?;
        Ok(Self { prior: Some(Gaussian::new(vec![T::zero(); count], covariance)?), ..self })
    }
}

impl<T: Real> Component<T> {
    fn of(block: Block<T>) -> Self {
        Self(vec![block])
    }

    /// A level that moves by noise of this variance at each step.
    ///
    /// # Errors
    /// If the variance is negative or not finite.
    pub fn level(variance: T) -> Result<Self> {
        Block::new(DMatrix::identity(1, 1), &[variance]).map(Self::of)
    }

    /// A level and its slope, each moved by noise of its own.
    ///
    /// # Errors
    /// If a variance is negative or not finite.
    pub fn trend(level_variance: T, slope_variance: T) -> Result<Self> {
        Self::damped_trend(level_variance, slope_variance, T::one())
    }

    /// A [`trend`](Self::trend) whose slope is multiplied by `damping` at each step, so that forecasts level off.
    /// Below a damping of 1 the slope is stationary.
    ///
    /// # Errors
    /// If a variance is negative or not finite, or the damping is outside [0, 1].
    pub fn damped_trend(level_variance: T, slope_variance: T, damping: T) -> Result<Self> {
        check_damping(damping)?;
        let matrix = DMatrix::from_row_slice(2, 2, &[T::one(), T::one(), T::zero(), damping]);
        let block = Block::new(matrix, &[level_variance, slope_variance])?;
        block.damped(1, damping, slope_variance).map(Self::of)
    }

    /// A pattern whose sum over any `period` steps is noise of this variance. It has `period` − 1 states.
    ///
    /// # Errors
    /// If the period is less than 2 or too large to hold, or the variance is negative or not finite.
    pub fn seasonal(period: usize, variance: T) -> Result<Self> {
        if period < 2 {
            return Err(check::out_of_range("period", "2 or more"));
        }
        check::holdable("period", [period, period, 8])?;
        let entry = |i, j| T::of(if i == 0 { -1.0 } else { f64::from(i == j + 1) });
        let mut variances = vec![T::zero(); period - 1];
        variances[0] = variance;
        Block::new(DMatrix::from_fn(period - 1, period - 1, entry), &variances).map(Self::of)
    }

    /// A season as a sum of waves, whose period need not be whole. Harmonic j repeats j times in a period.
    ///
    /// Each wave has two states, each with noise of this variance, and a wave of two steps has one. The part's value
    /// is the sum of the first state of each wave.
    ///
    /// ```
    /// use kalman::Component;
    ///
    /// // Two readings fix a wave that repeats every 2.5 steps, and so every 5.
    /// let model = Component::harmonics(2.5, [1], 0.0)?.model(0.0)?;
    /// let forecast = kalman::forecast(&model, [3.0_f64, -1.0], 5)?;
    /// assert!((forecast.observations().at(3)?.mean()[0] - 3.0).abs() < 1e-13);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there is no harmonic or too many to hold, one is 0 or above half the period, or the variance is
    /// negative. Also if a number is not finite.
    pub fn harmonics(
        period: T,
        harmonics: impl IntoIterator<Item = usize>,
        variance: T,
    ) -> Result<Self> {
        check_period(period)?;
        let (mut waves, mut n) = (Vec::new(), 0);
        for harmonic in harmonics {
            let own = period / T::of_count(harmonic);
            if harmonic == 0 || own < T::of(2.0) {
                return Err(check::out_of_range("harmonics", "from 1 to half the period"));
            }
            let wave = rotation(own);
            n += wave.nrows();
            check::holdable("harmonics", [n, n, 8])?;
            waves.push(wave);
        }
        check::not_empty("harmonics", n)?;
        let (mut matrix, mut weights) = (DMatrix::zeros(n, n), Vec::new());
        for wave in waves {
            matrix.view_mut((weights.len(), weights.len()), wave.shape()).copy_from(&wave);
            weights.extend(&[T::one(), T::zero()][..wave.nrows()]);
        }
        let block = Block::new(matrix, &vec![variance; n])?;
        Ok(Self::of(Block { weights: Schedule::Constant(weights), ..block }))
    }

    /// A wave of this period that is multiplied by `damping` at each step, and kept going by noise of this variance
    /// in each of its states. Below a damping of 1 it is stationary, with the variance `variance` / (1 − `damping`²).
    ///
    /// # Errors
    /// If the period is less than 2, the damping is outside [0, 1], the variance is negative, or a number is not finite.
    pub fn cycle(period: T, damping: T, variance: T) -> Result<Self> {
        check_period(period).and(check_damping(damping))?;
        let matrix = rotation(period) * damping;
        let n = matrix.nrows();
        Block::new(matrix, &vec![variance; n])?.damped(n, damping, variance).map(Self::of)
    }

    /// zₖ = φ₁ zₖ₋₁ + … + φₚ zₖ₋ₚ + eₖ + θ₁ eₖ₋₁ + … , where e has this variance. Either list may be empty.
    ///
    /// The moving average need not be invertible. Each has an invertible twin with the same likelihood,
    /// and a fit may find either.
    ///
    /// # Errors
    /// If a number is not finite, or the variance is negative.
    /// [`NoSteadyState`](crate::ErrorKind::NoSteadyState) if the process is not stationary.
    pub fn arma(
        autoregressive: impl AsSlice<T>,
        moving_average: impl AsSlice<T>,
        variance: T,
    ) -> Result<Self> {
        let (phi, theta) = (autoregressive.entries(), moving_average.entries());
        let n = phi.len().max(theta.len() + 1);
        check::holdable("autoregressive", [n, n, 8])?;
        check::finite("autoregressive", phi).and(check::finite("moving_average", theta))?;
        check::non_negative("variance", variance)?;
        let at = |list: &[T], i: usize| list.get(i).copied().unwrap_or(T::zero());
        let matrix = DMatrix::from_fn(n, n, |i, j| {
            if j == 0 { at(phi, i) } else { T::of_count(usize::from(j == i + 1)) }
        });
        let loading = DVector::from_fn(n, |i, _| if i == 0 { T::one() } else { at(theta, i - 1) });
        let noise = Covariance::<T, Dyn>::from_factor::<U1>(&(loading * variance.sqrt()))?;
        let transition = Transition::new(matrix, noise)?;
        let prior = Some(transition.stationary()?);
        Ok(Self::of(Block { transition, weights: Schedule::Constant(vec![T::one()]), prior }))
    }

    /// A known value for each step, times an unknown coefficient, which is the part's one state. The coefficient
    /// moves by noise of this variance, so 0 keeps it fixed.
    ///
    /// The values must cover the steps of a forecast too. An intervention is such a part: 1 at the step of an outlier,
    /// or from the step of a break on, and 0 elsewhere.
    ///
    /// ```
    /// use kalman::Component;
    ///
    /// // A level that jumps at step 2. The jump is the difference of two means.
    /// let parts = Component::level(0.0)? + Component::regressor([0.0, 0.0, 1.0, 1.0], 0.0)?;
    /// let filtered = kalman::filter(&parts.model(1.0)?, [1.0_f64, 3.0, 8.0, 10.0])?;
    /// assert!((filtered.at(3)?.mean()[1] - 7.0).abs() < 1e-13);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a number is not finite, or the variance is negative.
    pub fn regressor(values: impl AsSlice<T>, variance: T) -> Result<Self> {
        check::finite("regressor", values.entries())?;
        let weights = Schedule::PerStep(values.entries().iter().map(|&x| vec![x]).collect());
        Ok(Self::of(Block { weights, ..Block::new(DMatrix::identity(1, 1), &[variance])? }))
    }

    /// A part of your own. Its value is the sum of its states times these weights. With no prior it starts diffuse.
    ///
    /// ```
    /// use kalman::{Component, Covariance, Transition};
    ///
    /// // Growth of a tenth at each step, from a size that is not known.
    /// let growth = Transition::new([[1.1]], Covariance::from_variances([0.0])?)?;
    /// let model = (Component::level(0.0)? + Component::block(growth, [1.0], None)?).model(0.0)?;
    /// let forecast = kalman::forecast(&model, [105.0_f64, 115.0], 1)?;
    /// assert!((forecast.observations().at(0)?.mean()[0] - 126.0).abs() < 1e-11);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it has no state, the sizes disagree, or a weight is not finite.
    pub fn block<N: Size>(
        transition: Transition<T, N>,
        weights: impl AsSlice<T>,
        prior: Option<Gaussian<T, N>>,
    ) -> Result<Self> {
        let (n, weights) = (transition.dim(), weights.entries());
        check::not_empty("transition", n).and(check::count(
            "weights",
            "entries",
            n,
            weights.len(),
        ))?;
        check::finite("weights", weights)?;
        check::count("prior", "entries", n, prior.as_ref().map_or(n, Gaussian::dim))?;
        let matrix = DMatrix::from_column_slice(n, n, transition.matrix().as_slice());
        let sized = Transition::new(matrix, transition.noise().to_run_time_size())?;
        Ok(Self::of(Block {
            transition: sized.with_offset(transition.offset().as_slice())?,
            weights: Schedule::Constant(weights.to_vec()),
            prior: prior.as_ref().map(Gaussian::to_run_time_size),
        }))
    }
}

/// One step of a wave. That of two steps has no use for a second state.
fn rotation<T: Real>(period: T) -> DMatrix<T> {
    if period == T::of(2.0) {
        return DMatrix::repeat(1, 1, -T::one());
    }
    // As a sine, the cosine of a quarter turn is exactly zero.
    let turns = period.recip();
    let cos = (T::two_pi() * (T::of(0.25) - turns)).sin();
    let sin = (T::two_pi() * turns).sin();
    DMatrix::from_row_slice(2, 2, &[cos, sin, -sin, cos])
}

fn check_period<T: Real>(period: T) -> Result<()> {
    check::finite("period", &[period])?;
    if period >= T::of(2.0) { Ok(()) } else { Err(check::out_of_range("period", "2 or more")) }
}

fn check_damping<T: Real>(damping: T) -> Result<()> {
    check::non_negative("damping", damping)?;
    if damping <= T::one() { Ok(()) } else { Err(check::out_of_range("damping", "at most 1")) }
}
