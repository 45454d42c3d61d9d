//! The transitions of a random walk, and of constant velocity and acceleration.

use crate::{AsSlice, Covariance, Real, Result, Size, Transition};
use linalg_types::internal::{Temp, check};

/// Motion along independent axes, exactly discretised over a time `dt`.
///
/// `densities` has one number for each axis: the variance that white noise adds to the last
/// derivative in unit time. At a fixed size, a single number serves all the axes. The state holds all
/// the positions, then all the velocities, then all the accelerations.
///
/// ```
/// use kalman::{Transition, nalgebra::{self, U2, matrix}};
///
/// let motion = Transition::<f64, U2>::constant_velocity(2.0, 1.0)?;
/// assert_eq!(motion.matrix(), &matrix![1.0, 2.0; 0.0, 1.0]);
/// assert_eq!(motion.noise().matrix(), &matrix![8.0 / 3.0, 2.0; 2.0, 2.0]);
/// # Ok::<(), kalman::Error>(())
/// ```
impl<T: Real, N: Size> Transition<T, N> {
    /// The position takes the noise. In two axes the state is (x, y).
    ///
    /// # Errors
    /// If `dt` or a density is negative or not finite, the axes do not make `N` components, or an
    /// entry overflows.
    pub fn random_walk(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::integrated(1, dt, densities.entries())
    }

    /// The velocity takes the noise. In two axes the state is (x, y, ẋ, ẏ).
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    pub fn constant_velocity(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::integrated(2, dt, densities.entries())
    }

    /// The acceleration takes the noise. In two axes the state is (x, y, ẋ, ẏ, ẍ, ÿ).
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    pub fn constant_acceleration(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::integrated(3, dt, densities.entries())
    }

    /// White noise, integrated `order` times along each axis.
    fn integrated(order: usize, dt: T, densities: &[T]) -> Result<Self> {
        let axes = match (N::FIXED, densities.len()) {
            (Some(n), 1) => n.div_ceil(order),
            (_, given) => given,
        };
        check::non_negative("dt", dt)?;
        check::not_empty("densities", axes)?;
        check::holdable("densities", [order * axes; 2])?;
        densities.iter().try_for_each(|&density| check::non_negative("densities", density))?;
        let n = N::from_usize(N::FIXED.unwrap_or(order * axes));
        check::count("the state of these axes", "components", n.value(), order * axes)?;

        let taylor = |power: usize| [T::one(), dt, dt * dt * T::of(0.5)][power];
        let matrix = Temp::from_fn(n, n, |i, j| match i % axes == j % axes && j >= i {
            true => taylor((j - i) / axes),
            false => T::zero(),
        });
        let noise = Temp::<T, N, N>::from_fn(n, n, |i, j| {
            let (a, b) = (order - 1 - i / axes, order - 1 - j / axes);
            let density =
                if i % axes == j % axes { densities[i % densities.len()] } else { T::zero() };
            density * dt * (taylor(a) * taylor(b)) / T::of((a + b + 1) as f64)
        });
        check::representable("dt", noise.as_slice())
            .and(check::representable("dt", matrix.as_slice()))?;
        Ok(Self::from_parts(
            matrix,
            Temp::zeros(n, crate::nalgebra::U1),
            Covariance::from_computed(&noise),
        ))
    }
}
