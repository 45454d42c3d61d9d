//! The transitions of a random walk, and of constant velocity and acceleration.

use crate::nalgebra::U1;
use crate::recursion::{Affine, NoiseTerm, Taylor};
use crate::{AsSlice, Covariance, Real, Result, Size, Transition};
use core::array::from_fn;
use linalg_types::internal::{Temp, check};

/// The noise of one axis, for a level of 1 and a step of 1.
struct Shape<T, const ORDER: usize> {
    /// Q_ij is 1 over this.
    divisors: [[T; ORDER]; ORDER],
    /// The rows of its triangle.
    factor: [[T; ORDER]; ORDER],
    /// The diagonal of its inverse.
    precisions: [T; ORDER],
}

const ROOT_3: f64 = 1.732_050_807_568_877_2;
const ROOT_5: f64 = 2.236_067_977_499_79;

/// Functions that give a shape in the filter's own type. A table of doubles would be converted at run time.
macro_rules! shapes {
    ($($(#[$doc:meta])* $name:ident: $order:literal {
        divisors: [$([$($divisor:expr),*]),*],
        factor: [$([$($entry:expr),*]),*],
        precisions: [$($precision:expr),*],
    })*) => {$(
        $(#[$doc])*
        #[inline(always)]
        fn $name<T: Real>() -> Shape<T, $order> {
            Shape {
                divisors: [$([$(T::of($divisor)),*]),*],
                factor: [$([$(T::of($entry)),*]),*],
                precisions: [$(T::of($precision)),*],
            }
        }
    )*};
}
shapes! {
    /// White noise, integrated once, twice and three times.
    walk: 1 { divisors: [[1.0]], factor: [[1.0]], precisions: [1.0], }
    velocity: 2 {
        divisors: [[3.0, 2.0], [2.0, 1.0]],
        factor: [[1.0 / ROOT_3, 0.0], [ROOT_3 / 2.0, 0.5]],
        precisions: [12.0, 4.0],
    }
    acceleration: 3 {
        divisors: [[20.0, 8.0, 6.0], [8.0, 3.0, 2.0], [6.0, 2.0, 1.0]],
        factor: [
            [0.5 / ROOT_5, 0.0, 0.0],
            [ROOT_5 / 4.0, 0.25 / ROOT_3, 0.0],
            [ROOT_5 / 3.0, 1.0 / ROOT_3, 1.0 / 3.0]
        ],
        precisions: [720.0, 192.0, 9.0],
    }
    /// One acceleration that lasts the whole step.
    held_velocity: 2 {
        divisors: [[4.0, 2.0], [2.0, 1.0]],
        factor: [[0.5, 0.0], [1.0, 0.0]],
        precisions: [f64::INFINITY, f64::INFINITY],
    }
    held_acceleration: 3 {
        divisors: [[4.0, 2.0, 2.0], [2.0, 1.0, 1.0], [2.0, 1.0, 1.0]],
        factor: [[0.5, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]],
        precisions: [f64::INFINITY, f64::INFINITY, f64::INFINITY],
    }
}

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
    #[inline]
    pub fn random_walk(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::along_axes(&walk(), dt, ("densities", densities.entries()), dt)
    }

    /// The velocity takes the noise. In two axes the state is (x, y, ẋ, ẏ).
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    #[inline]
    pub fn constant_velocity(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::along_axes(&velocity(), dt, ("densities", densities.entries()), dt)
    }

    /// The acceleration takes the noise. In two axes the state is (x, y, ẋ, ẏ, ẍ, ÿ).
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    #[inline]
    pub fn constant_acceleration(dt: T, densities: impl AsSlice<T>) -> Result<Self> {
        Self::along_axes(&acceleration(), dt, ("densities", densities.entries()), dt)
    }

    /// Constant velocity under piecewise-constant noise: each step draws one acceleration for each axis, with
    /// its variance σ², and holds it. So Q = σ² g g', for g = (dt² / 2, dt).
    ///
    /// The same σ² means less noise at a shorter `dt`. If `dt` varies much, prefer
    /// [`constant_velocity`](Self::constant_velocity).
    ///
    /// ```
    /// use kalman::{Transition, nalgebra::{self, U2, matrix}};
    ///
    /// let motion = Transition::<f64, U2>::constant_velocity_piecewise(3.0, 4.0)?;
    /// assert_eq!(motion.noise().matrix(), &matrix![81.0, 54.0; 54.0, 36.0]);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    #[inline]
    pub fn constant_velocity_piecewise(dt: T, variances: impl AsSlice<T>) -> Result<Self> {
        Self::along_axes(&held_velocity(), dt, ("variances", variances.entries()), dt * dt)
    }

    /// Constant acceleration under piecewise-constant noise: at the start of each step the acceleration jumps, with
    /// variance σ². So Q = σ² g g', for g = (dt² / 2, dt, 1). Even a step with dt = 0 makes that jump, so do not predict
    /// between readings of the same time.
    ///
    /// # Errors
    /// As for [`random_walk`](Self::random_walk).
    #[inline]
    pub fn constant_acceleration_piecewise(dt: T, variances: impl AsSlice<T>) -> Result<Self> {
        Self::along_axes(&held_acceleration(), dt, ("variances", variances.entries()), T::one())
    }

    /// The last derivative of each axis gains a variance of its level times `exposure`. Each one before it gains
    /// dt² times as much, in the proportions of the shape.
    #[inline(always)]
    fn along_axes<const ORDER: usize>(
        shape: &Shape<T, ORDER>,
        dt: T,
        (name, levels): (&'static str, &[T]),
        exposure: T,
    ) -> Result<Self> {
        let axes = match (N::FIXED, levels.len()) {
            (Some(n), 1) => n.div_ceil(ORDER),
            (_, given) => given,
        };
        check::non_negative("dt", dt)?;
        check::not_empty(name, axes)?;
        check::holdable_matrix(name, ORDER * axes, ORDER * axes)?;
        levels.iter().try_for_each(|&level| check::non_negative(name, level))?;
        let n = N::from_usize(N::FIXED.unwrap_or(ORDER * axes));
        check::count("the state of these axes", "components", n.value(), ORDER * axes)?;

        let taylor = [T::one(), dt, dt * dt * T::of(0.5)];
        let power = |i: usize| [T::one(), dt, dt * dt][ORDER - 1 - i];
        let variance = |axis: usize| levels[axis % levels.len()] * exposure;
        for axis in 0..levels.len() {
            let own: [T; ORDER] = from_fn(|i| variance(axis) * (power(i) * power(i)));
            check::representable("dt", &own)?;
        }

        let f =
            in_blocks::<T, N, ORDER>(n, |_, i, j| if j >= i { taylor[j - i] } else { T::zero() });
        let q = in_blocks::<T, N, ORDER>(n, |axis, i, j| {
            variance(axis) * (power(i) * power(j)) / shape.divisors[i][j]
        });
        let l = in_blocks::<T, N, ORDER>(n, |axis, i, j| {
            let deviation = variance(axis).sqrt();
            // With no time for it to spread, the noise is in the last derivative alone.
            match deviation * power(0) >= T::TINY {
                true if j <= i => deviation * power(i) * shape.factor[i][j],
                false if i.min(j) == ORDER - 1 => deviation,
                _ => T::zero(),
            }
        });
        let precisions = Temp::vector(n, |at| {
            let (i, axis) = (at / axes, at % axes);
            shape.precisions[i] / (variance(axis) * (power(i) * power(i)))
        });
        let noise = NoiseTerm { covariance: Covariance::from_parts(q, l), precisions };
        let taylor = Taylor::of::<N>(ORDER, [taylor[1], taylor[2]]);
        Ok(Self { affine: Affine::shaped(taylor, f, Temp::zeros(n, U1), noise) })
    }
}

/// A matrix that does not link the axes, from the entry of each axis for derivatives i and j.
#[inline(always)]
fn in_blocks<T: Real, N: Size, const ORDER: usize>(
    n: N,
    entry: impl Fn(usize, usize, usize) -> T,
) -> Temp<T, N, N> {
    let (axes, mut matrix) = (n.value() / ORDER, Temp::unset(n, n));
    for axis in 0..axes {
        for j in 0..ORDER {
            let column = matrix.col_mut(j * axes + axis);
            for i in 0..ORDER {
                let own = entry(axis, i, j);
                // Written one by one, the zeros go straight to the model. As runs they would be copied about.
                for other in 0..axes {
                    column[i * axes + other] = if other == axis { own } else { T::zero() };
                }
            }
        }
    }
    matrix
}
