//! Levels, trends, seasons and ARMA parts, which add up to a model of a time series.

use crate::nalgebra::{DMatrix, DVector, Dyn, RowDVector, U1};
use crate::{AsSlice, Covariance, Gaussian, LinearModel, Real, Result, Sensor, Transition};
use alloc::{vec, vec::Vec};
use core::ops::Add;
use linalg_types::internal::check;

/// A part of a time series. Parts add, and [`model`](Self::model) observes their sum.
///
/// The model's state holds each part's states in turn, and the first of each is the part's value.
/// Levels, trends and seasons start diffuse. An ARMA part starts from its stationary law.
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
    /// `None` for a diffuse start.
    prior: Option<Covariance<T, Dyn>>,
}

impl<T: Real> Component<T> {
    fn diffuse(matrix: DMatrix<T>, variances: &[T]) -> Result<Self> {
        let transition = Transition::new(matrix, Covariance::<T, Dyn>::from_variances(variances)?)?;
        Ok(Self(vec![Block { transition, prior: None }]))
    }

    /// A level that moves by noise of this variance at each step.
    ///
    /// # Errors
    /// If the variance is negative or not finite.
    pub fn level(variance: T) -> Result<Self> {
        Self::diffuse(DMatrix::identity(1, 1), &[variance])
    }

    /// A level and its slope, each moved by noise of its own.
    ///
    /// # Errors
    /// If a variance is negative or not finite.
    pub fn trend(level_variance: T, slope_variance: T) -> Result<Self> {
        Self::diffuse(
            DMatrix::repeat(2, 2, T::one()).upper_triangle(),
            &[level_variance, slope_variance],
        )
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
        Self::diffuse(DMatrix::from_fn(period - 1, period - 1, entry), &variances)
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
        let matrix =
            DMatrix::from_fn(
                n,
                n,
                |i, j| if j == 0 { at(phi, i) } else { T::of(f64::from(j == i + 1)) },
            );
        let loading = DVector::from_fn(n, |i, _| if i == 0 { T::one() } else { at(theta, i - 1) });
        let noise = Covariance::<T, Dyn>::from_factor::<U1>(&(loading * variance.sqrt()))?;
        let transition = Transition::new(matrix, noise)?;
        Ok(Self(vec![Block {
            prior: Some(transition.stationary()?.covariance().clone()),
            transition,
        }]))
    }

    /// The index in the state of each part's value, in the order in which the parts were added.
    pub fn indices(&self) -> Vec<usize> {
        let sizes = self.0.iter().map(|block| block.transition.dim());
        sizes.scan(0, |next, size| Some(core::mem::replace(next, *next + size))).collect()
    }

    /// The model that observes the sum of the parts in white noise of this variance, which may be zero.
    ///
    /// # Errors
    /// If the variance is negative or not finite.
    pub fn model(&self, noise_variance: T) -> Result<LinearModel<T, Dyn, U1>> {
        let n = self.0.iter().map(|block| block.transition.dim()).sum();
        check::holdable("components", [n, n, 8])?;
        let [mut matrix, mut noise, mut prior] = [(); 3].map(|()| DMatrix::<T>::zeros(n, n));
        let (mut sum, mut diffuse) = (RowDVector::zeros(n), Vec::new());
        for (block, first) in self.0.iter().zip(self.indices()) {
            let (corner, shape) = ((first, first), block.transition.matrix().shape());
            matrix.view_mut(corner, shape).copy_from(block.transition.matrix());
            noise.view_mut(corner, shape).copy_from(block.transition.noise().factor());
            match &block.prior {
                Some(own) => prior.view_mut(corner, shape).copy_from(own.factor()),
                None => diffuse.extend(first..first + shape.0),
            }
            sum[first] = T::one();
        }
        let prior = Gaussian::new(DVector::zeros(n), Covariance::<T, Dyn>::from_triangle(&prior))?;
        let transition = Transition::new(matrix, Covariance::<T, Dyn>::from_triangle(&noise))?;
        let sensor = Sensor::<T, Dyn, U1>::new(sum, Covariance::from_variances([noise_variance])?)?;
        LinearModel::new(prior, transition, sensor)?.with_diffuse_start(diffuse)
    }
}

impl<T: Real> Add for Component<T> {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }
}
