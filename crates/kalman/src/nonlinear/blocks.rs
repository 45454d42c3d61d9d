//! A nonlinear filter's components that come and go, and its steps on a few of them.

use super::filter::foreseen;
use super::method::Linearised;
use super::{Dynamics, Method, NonlinearFilter, Observer};
use crate::nalgebra::Dyn;
use crate::recursion::{Angles, State, check_block};
use crate::{AsVector, Gaussian, Innovation, Preview, Real, Result, Size};
use core::ops::Range;
use linalg_types::internal::{Portable, check};

/// The calls on blocks work as [those of a `KalmanFilter`](crate::KalmanFilter::predict_block) do. A function is given the block's
/// components alone, so its differences or sigma points cost no more for a large state.
///
/// ```
/// use kalman::nalgebra::{Vector2, Vector4};
/// use kalman::{Covariance, ExtendedFilter, Gaussian, NonlinearSensor};
///
/// let robot = Gaussian::new([0.0, 0.0], Covariance::from_std_devs([3.0, 3.0])?)?;
/// let mut map = ExtendedFilter::new(robot.to_run_time_size());
///
/// // A landmark is seen at (3, 4) from the robot, so its range is known far better than its place.
/// let sighting = |robot: &Vector2<f64>| robot + Vector2::new(3.0, 4.0);
/// let new = map.append_from([0, 1], &NonlinearSensor::new(sighting, Covariance::from_variances([0.5; 2])?))?;
///
/// let distance = |x: &Vector4<f64>| (x[2] - x[0]).hypot(x[3] - x[1]);
/// let ranger = NonlinearSensor::new(distance, Covariance::from_variances([0.5])?);
/// let innovation = map.update_block([0, 1, new.start, new.start + 1], &ranger, 7.0)?;
/// assert!((innovation.nis() - 4.0).abs() < 1e-6);
/// # Ok::<(), kalman::Error>(())
/// ```
impl<T: Real, K: Method> NonlinearFilter<T, Dyn, K> {
    /// Predicts the block. The other components stay as they are, and their correlations with it follow.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`predict`](Self::predict).
    pub fn predict_block<B: Size>(
        &mut self,
        components: impl AsVector<usize, B>,
        transition: &impl Dynamics<T, B>,
    ) -> Result<()> {
        let block = components.entries();
        check::count("components", "entries", transition.noise().covariance.dim(), block.len())?;
        let (state, angles) = self.block::<B>(block)?;
        self.check_crossing(transition, &angles)?;
        transition.check_turns(&angles, &state)?;
        let mut near = Linearised::blank(transition, state.mean.rows());
        self.method.linearise(Portable, transition, (&angles, &angles), &state, &mut near)?;
        angles.wrap(&mut near.value);
        self.state.predict_block(block, near.of(transition), near.value.as_slice())?;
        self.has_crossed = false;
        Ok(())
    }

    /// Takes in an observation of the block, which corrects every component that is correlated with it.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`update`](Self::update).
    pub fn update_block<B: Size, M: Size>(
        &mut self,
        components: impl AsVector<usize, B>,
        sensor: &impl Observer<T, B, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        let (block, y) = (components.entries(), observation.entries());
        let (state, angles) = self.block::<B>(block)?;
        let mut near = Linearised::blank(sensor, state.mean.rows());
        check::observation("observation", y, near.value.len())?;
        if y.iter().all(|y| y.is_missing()) {
            return Ok(Innovation::none(near.value.rows()));
        }
        sensor.check_turns(&angles, &state, y)?;
        self.method.sense(
            Portable,
            (sensor, y),
            (&angles, &sensor.angles(&angles)),
            &state,
            &mut near,
        )?;
        let linear = (near.of(sensor), sensor.gate());
        let innovation = self.state.update_block(block, linear, y, near.residual.clone())?;
        if !innovation.rejected {
            self.wrap_corrected(near.is_across, sensor.affine().is_some());
        }
        Ok(Innovation { stop: near.stop, ..innovation })
    }

    /// Prepares to try observations of the block without taking them. It costs little, however large the state.
    ///
    /// # Errors
    /// If a component does not exist or is listed twice, and as for [`preview`](Self::preview).
    pub fn preview_block<B: Size, M: Size>(
        &self,
        components: impl AsVector<usize, B>,
        sensor: &impl Observer<T, B, M>,
    ) -> Result<Preview<T, M>> {
        let (state, angles) = self.block(components.entries())?;
        let near = foreseen((&self.method, &angles), sensor, &state)?;
        state.preview((near.of(sensor), sensor.gate()), &near.value, sensor.angles(&angles))
    }

    /// Appends components with this law, which are independent of the others and are no angles. It returns their
    /// places.
    ///
    /// # Errors
    /// If the covariance would be too large to hold.
    pub fn append<M: Size>(&mut self, law: &Gaussian<T, M>) -> Result<Range<usize>> {
        let places = self.state.append_independent(law)?;
        Ok(self.append_angles(places, &Angles::<T, M>::NONE))
    }

    /// Appends h(X) + V as new components, where X is the block, and returns their places. They are correlated
    /// with all that the block is. Those that are angles to the sensor are angles of the state.
    ///
    /// # Errors
    /// As for [`preview_block`](Self::preview_block).
    pub fn append_from<B: Size, M: Size>(
        &mut self,
        components: impl AsVector<usize, B>,
        sensor: &impl Observer<T, B, M>,
    ) -> Result<Range<usize>> {
        let (state, angles) = self.block(components.entries())?;
        let near = foreseen((&self.method, &angles), sensor, &state)?;
        let places = self.state.append(components.entries(), near.of(sensor), &near.value)?;
        Ok(self.append_angles(places, &sensor.angles(&angles)))
    }

    /// Forgets these components. The others keep their law and their order, and move up to close the gaps.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn remove(&mut self, components: impl IntoIterator<Item = usize>) -> Result<()> {
        let kept = self.state.remove(components)?;
        self.angles = Angles::from_fn(Dyn(kept.len()), |i| self.angles.contains(kept[i]));
        Ok(())
    }

    /// The block's own estimate, and its angles.
    fn block<B: Size>(&self, block: &[usize]) -> Result<(State<T, B>, Angles<T, B>)> {
        check_block(block, block.len(), self.mean().len())?;
        let state = self.state.marginal::<B>(block)?;
        let angles = Angles::from_fn(state.mean.rows(), |i| self.angles.contains(block[i]));
        Ok((state, angles))
    }

    fn append_angles<M: Size>(&mut self, places: Range<usize>, new: &Angles<T, M>) -> Range<usize> {
        self.angles = Angles::from_fn(Dyn(places.end), |i| match i.checked_sub(places.start) {
            Some(i) => new.contains(i),
            None => self.angles.contains(i),
        });
        places
    }
}
