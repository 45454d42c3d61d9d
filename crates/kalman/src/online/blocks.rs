//! The linear filter's components that come and go, and its steps on a few of them.

use super::KalmanFilter;
use crate::nalgebra::{Dyn, U1};
use crate::recursion::check_block;
use crate::{AsVector, Gaussian, Innovation, Preview, Real, Result, Sensor, Size, Transition};
use core::ops::Range;
use linalg_types::internal::{Portable, Temp, add_mul, check};

/// A state of run-time size can gain and lose components, and a step can be given for a *block* of them: a list of
/// different components, in any order. The block's transition or sensor may have a fixed size.
///
/// With k components in the block and n in all, a prediction takes about k² n, and an update n² for each number.
///
/// ```
/// use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};
///
/// let unit = Covariance::from_variances([1.0_f64])?;
/// let mut map = KalmanFilter::new(Gaussian::scalar(0.0, 4.0)?.to_run_time_size());
///
/// // A robot sees a landmark 10 m ahead, moves 3 m, and sees it 6.4 m ahead.
/// let landmark = map.append_from([0], &Sensor::new([[1.0]], unit.clone())?.with_offset(10.0)?)?.start;
/// map.predict_block([0], &Transition::new([[1.0]], unit.clone())?.with_offset(3.0)?)?;
/// map.update_block([0, landmark], &Sensor::new([[-1.0, 1.0]], unit)?, 6.4)?;
///
/// map.remove([landmark])?;
/// assert!((map.mean()[0] - 3.2).abs() < 1e-14 && map.mean().len() == 1);
/// # Ok::<(), kalman::Error>(())
/// ```
impl<T: Real> KalmanFilter<T, Dyn> {
    /// Predicts the block. The other components stay as they are, and their correlations with it follow.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`predict`](Self::predict).
    pub fn predict_block<K: Size>(
        &mut self,
        components: impl AsVector<usize, K>,
        transition: &Transition<T, K>,
    ) -> Result<()> {
        let mean = self.block_mean(components.entries(), transition.noise().size())?;
        let mean = add_mul(transition.offset(), transition.matrix(), &mean);
        self.state.predict_block(components.entries(), transition.affine.linear(), mean.as_slice())
    }

    /// Takes in an observation of the block, which corrects every component that is correlated with it.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`update`](Self::update).
    pub fn update_block<K: Size, M: Size>(
        &mut self,
        components: impl AsVector<usize, K>,
        sensor: &Sensor<T, K, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        let (block, y) = (components.entries(), observation.entries());
        let mean = self.block_mean(block, sensor.matrix().shape_generic().1)?;
        check::count("observation", "entries", sensor.dim(), y.len())?;
        let residual = sensor.affine.residual(Portable, y, &mean);
        self.state.update_block(block, (sensor.affine.linear(), &sensor.gate), y, residual)
    }

    /// Prepares to try observations of the block without taking them. It costs little, however large the state.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`preview`](Self::preview).
    pub fn preview_block<K: Size, M: Size>(
        &self,
        components: impl AsVector<usize, K>,
        sensor: &Sensor<T, K, M>,
    ) -> Result<Preview<T, M>> {
        check_block(components.entries(), sensor.matrix().ncols(), self.mean().len())?;
        KalmanFilter { state: self.state.marginal(components.entries())? }.preview(sensor)
    }

    /// Appends components with this law, which are independent of the others. It returns their places.
    ///
    /// # Errors
    /// If the covariance would be too large to hold.
    pub fn append<M: Size>(&mut self, law: &Gaussian<T, M>) -> Result<Range<usize>> {
        self.state.append_independent(law)
    }

    /// Appends H X + h + V as new components, where X is the block, and returns their places. They are correlated
    /// with all that the block is. With R = 0 and H = I they are a copy of it. The sensor's gate plays no part.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, the sensor is for a block of another size, or the estimate
    /// overflows.
    pub fn append_from<K: Size, M: Size>(
        &mut self,
        components: impl AsVector<usize, K>,
        sensor: &Sensor<T, K, M>,
    ) -> Result<Range<usize>> {
        let mean = self.block_mean(components.entries(), sensor.matrix().shape_generic().1)?;
        let mean = add_mul(sensor.offset(), sensor.matrix(), &mean);
        self.state.append(components.entries(), sensor.affine.linear(), &mean)
    }

    /// Forgets these components. The others keep their law and their order, and move up to close the gaps.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn remove(&mut self, components: impl IntoIterator<Item = usize>) -> Result<()> {
        self.state.remove(components).map(drop)
    }

    fn block_mean<K: Size>(&self, block: &[usize], k: K) -> Result<Temp<T, K, U1>> {
        check_block(block, k.value(), self.mean().len())?;
        Ok(Temp::vector(k, |i| self.mean()[block[i]]))
    }
}
