//! The count of rejections after which a gate lets go.

use crate::{Innovation, Real, Size, Vector};

/// Counts one sensor's rejections in a row, so that its gate can let go of a track that is lost.
///
/// After a real jump, a gate rejects every observation until the covariance has grown enough. Pass a `Lockout` to
/// `update_or_recover`, and once it has counted its limit, the next observation that the gate rejects is taken all the
/// same. First each component's variance gains the square of the change that would explain the observation.
/// [`Innovation::is_recovery`] reports it.
///
/// Keep one for each sensor, so that another sensor's good readings do not hide the run. A burst of outliers that is
/// longer than the limit is taken for a jump.
///
/// A jump makes a cold start. If a nonlinear sensor bends much over its length, use an
/// [`IteratedFilter`](crate::IteratedFilter): the other filters can recover to the wrong place.
///
/// ```
/// use kalman::{Covariance, Gaussian, KalmanFilter, Lockout, Sensor};
///
/// let gps = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?.with_gate(0.999)?;
/// let mut filter = KalmanFilter::new(Gaussian::scalar(0.0_f64, 0.1)?);
/// let mut lockout = Lockout::new(2);
///
/// assert!(filter.update_or_recover(&gps, 50.0, &mut lockout)?.is_rejected());
/// assert!(filter.update_or_recover(&gps, 50.0, &mut lockout)?.is_rejected());
/// assert!(filter.update_or_recover(&gps, 50.0, &mut lockout)?.is_recovery());
/// assert!((filter.mean()[0] - 50.0).abs() < 0.1);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lockout {
    limit: usize,
    rejections: usize,
}

impl Lockout {
    /// It allows this many rejections in a row.
    pub const fn new(limit: usize) -> Self {
        Self { limit, rejections: 0 }
    }

    /// The rejections since the last observation that was taken. One that is wholly missing does not count. They pass
    /// the limit only if no recovery is possible, as for a state that is known exactly.
    pub const fn rejections(&self) -> usize {
        self.rejections
    }

    /// Counts an update. If a recovery is due, `recover` tries it on a copy of the filter, given the residual.
    pub(crate) fn hear<T: Real, M: Size, F: Clone>(
        &mut self,
        mut innovation: Innovation<T, M>,
        filter: &mut F,
        recover: impl FnOnce(&mut F, &Vector<T, M>) -> bool,
    ) -> Innovation<T, M> {
        if innovation.rejected && self.rejections >= self.limit {
            let mut copy = filter.clone();
            if recover(&mut copy, innovation.residual()) {
                (*filter, innovation.rejected, innovation.recovered) = (copy, false, true);
            }
        }
        if innovation.rejected {
            self.rejections = self.rejections.saturating_add(1);
        } else if innovation.degrees_of_freedom() > 0 {
            self.rejections = 0;
        }
        innovation
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Lockout, |this| {
        limit: usize = this.limit,
        rejections: usize = this.rejections,
    } => Ok(Self { limit, rejections })
}
