//! What a sensor is expected to read, for trying observations without taking them.

use super::covariance_form::{image, measure};
use super::{Angles, Gate, Innovation, LN_TWO_PI, Linear, State, budget, shrinkage};
use crate::nalgebra::U1;
use crate::{AsVector, Real, Result, Size, Vector};
use linalg_types::dispatch;
use linalg_types::internal::{Temp, check, decompose, mul_t};

/// What one sensor is expected to read from one estimate. It scores any number of detections, each in a few
/// nanoseconds, and the filter stays as it is.
///
/// Angles go the short way round, and a NaN is a missing component, as in an update.
///
/// ```
/// use kalman::{Covariance, Gaussian, KalmanFilter, Sensor};
///
/// let radar = Sensor::new([[1.0]], Covariance::from_variances([3.0])?)?.with_gate(0.99)?;
/// let mut track = KalmanFilter::new(Gaussian::scalar(10.0_f64, 1.0)?);
///
/// let preview = track.preview(&radar)?;
/// assert_eq!([preview.nis(2.0)?, preview.nis(11.0)?], [16.0, 0.25]);
///
/// let clutter = preview.innovation(2.0)?;
/// assert!(clutter.is_rejected() && (clutter.log_density() + 9.612086).abs() < 1e-6);
/// track.update(&radar, 11.0)?;
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Preview<T: Real, M: Size> {
    mean: Temp<T, M, U1>,
    /// S, its triangle, and the reciprocals of that one's diagonal.
    covariance: Temp<T, M, M>,
    root: Temp<T, M, M>,
    reciprocals: Temp<T, M, U1>,
    /// The log-density at the mean, if S is not singular.
    peak: T,
    /// The size of the terms in each entry of the mean.
    terms: Temp<T, M, U1>,
    angles: Angles<T, M>,
    gate: Gate<T>,
}

impl<T: Real, M: Size> Preview<T, M> {
    /// The NIS that an update with this observation would report. It is infinite for one that is impossible.
    ///
    /// # Errors
    /// If the observation has the wrong length or is infinite.
    #[inline]
    pub fn nis(&self, observation: impl AsVector<T, M>) -> Result<T> {
        match self.ordinary(observation.entries()) {
            Some((_, nis)) => Ok(nis),
            None => Ok(self.unusual(observation.entries())?.nis),
        }
    }

    /// The log-density of the observation, whatever the gate says of it.
    ///
    /// # Errors
    /// As for [`nis`](Self::nis).
    #[inline]
    pub fn log_density(&self, observation: impl AsVector<T, M>) -> Result<T> {
        match self.ordinary(observation.entries()) {
            Some((_, nis)) => Ok(self.peak - nis * T::of(0.5)),
            None => Ok(self.unusual(observation.entries())?.log_density()),
        }
    }

    /// The whole innovation that an update would report, with the verdict of the sensor's gate.
    ///
    /// # Errors
    /// As for [`nis`](Self::nis).
    #[inline]
    pub fn innovation(&self, observation: impl AsVector<T, M>) -> Result<Innovation<T, M>> {
        let Some((residual, nis)) = self.ordinary(observation.entries()) else {
            return self.unusual(observation.entries());
        };
        let variances = Temp::vector(residual.rows(), |i| self.root[(i, i)] * self.root[(i, i)]);
        let rejected = !self.gate.admits(nis, residual.len());
        Ok(Innovation {
            rejected,
            ..Innovation::new(residual, self.covariance.clone(), variances, nis)
        })
    }

    /// The residual and the NIS. A gap, an infinity or a singular S spoils the sum, and gives `None`.
    #[inline(always)]
    fn ordinary(&self, y: &[T]) -> Option<(Temp<T, M, U1>, T)> {
        let residual =
            (y.len() == self.mean.len()).then(|| self.angles.difference(y, &self.mean))?;
        let (mut white, mut nis) = (residual.clone(), T::zero());
        for i in 0..white.len() {
            white[i] = (0..i).fold(white[i], |rest, j| rest - self.root[(i, j)] * white[j])
                * self.reciprocals[i];
            nis += white[i] * white[i];
        }
        (nis < T::INF).then_some((residual, nis))
    }

    #[cold]
    #[inline(never)]
    fn unusual(&self, y: &[T]) -> Result<Innovation<T, M>> {
        check::observation("observation", y, self.mean.len())?;
        let mut residual = self.angles.difference(y, &self.mean);
        residual.zero_rows(|i| y[i].is_missing());
        check::representable("observation", residual.as_slice())?;
        let root = decompose::without_rows_keeping_pivots(&self.root, y);
        let (mut innovation, _) = Innovation::from_root(residual, &root, y, |i| self.terms[i]);
        innovation.judge(&self.gate);
        Ok(innovation)
    }
}

impl<T: Real, N: Size> State<T, N> {
    /// For a sensor that is expected to read `mean`.
    #[inline]
    pub fn preview<M: Size>(
        &self,
        (sensor, gate): (Linear<T, N, M>, &Gate<T>),
        mean: &Vector<T, M>,
        angles: Angles<T, M>,
    ) -> Result<Preview<T, M>> {
        let (covariance, root) = match self.safe_image(sensor) {
            Some(s) => (s.clone(), decompose::cholesky_of_definite(&s)),
            None => {
                let root = self
                    .conditioned(sensor, Temp::zeros(mean.shape_generic().0, U1).as_slice())
                    .innovation;
                (mul_t(&root, &root), root)
            }
        };
        check::representable("sensor", mean.as_slice())
            .and(check::representable("sensor", covariance.as_slice()))?;
        let m = root.rows();
        let log_volume = (0..m.value()).fold(T::zero(), |sum, i| sum + root[(i, i)].ln());
        Ok(Preview {
            mean: Temp::copy(mean),
            reciprocals: Temp::vector(m, |i| root[(i, i)].recip()),
            peak: T::of(-0.5 * LN_TWO_PI) * T::of_count(m.value()) - log_volume,
            terms: Temp::vector(m, |i| self.terms_of_row(sensor.matrix, i)),
            covariance,
            root,
            angles,
            gate: *gate,
        })
    }

    /// S = H P H' + R, if an update would pass its test in the covariance form.
    #[inline(always)]
    fn safe_image<M: Size>(&self, sensor: Linear<T, N, M>) -> Option<Temp<T, M, M>> {
        let p = (!self.is_factored()).then_some(&self.spread.matrix)?;
        dispatch!(|isa| {
            let (_, s) = image(isa, sensor, p);
            let limit = budget::<T>() / shrinkage(&s, sensor.precisions);
            (self.magnification <= limit || measure(isa, p) <= limit).then_some(s)
        })
    }
}
