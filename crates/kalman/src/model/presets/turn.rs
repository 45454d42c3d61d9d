//! The transition of a turn at a known rate.

use crate::nalgebra::{self, Matrix4, U1, U4, matrix};
use crate::{Covariance, Real, Result, Transition};
use linalg_types::internal::{Temp, check};

/// The functions of the angle θ that a turn is made of. None cancels digits as θ goes to zero.
pub struct Arc<T> {
    pub angle: T,
    pub sin: T,
    pub cos: T,
    /// sin θ / θ.
    pub first: T,
    /// (1 − cos θ) / θ².
    pub second: T,
    /// (θ − sin θ) / θ³.
    pub third: T,
}

impl<T: Real> Arc<T> {
    pub fn new(angle: T) -> Self {
        let sinc = |x: T| if x == T::zero() { T::one() } else { x.sin() / x };
        let (first, half, square) = (sinc(angle), sinc(angle * T::of(0.5)), angle * angle);
        let third = if square < T::one() {
            // 1/3! − θ²/5! + θ⁴/7! − …
            let divisors = [342.0, 272.0, 210.0, 156.0, 110.0, 72.0, 42.0, 20.0];
            divisors.map(T::of).iter().fold(T::one(), |sum, &next| T::one() - sum * square / next)
                / T::of(6.0)
        } else {
            (T::one() - first) / square
        };
        let second = half * half * T::of(0.5);
        Self {
            angle,
            sin: first * angle,
            cos: T::one() - second * angle * angle,
            first,
            second,
            third,
        }
    }

    /// F, if the turn takes this long.
    pub fn matrix(&self, dt: T) -> Matrix4<T> {
        let (along, across) = (dt * self.first, dt * self.second * self.angle);
        let (zero, one) = (T::zero(), T::one());
        matrix![
            one, zero, along, -across;
            zero, one, across, along;
            zero, zero, self.cos, -self.sin;
            zero, zero, self.sin, self.cos
        ]
    }
}

impl<T: Real> Transition<T, U4> {
    /// A turn in the plane at a constant speed and a known `rate`, exactly discretised. The state is (x, y, ẋ, ẏ).
    ///
    /// The rate is in radians for each unit of time, from x towards y. White noise of this `density` accelerates each
    /// axis, so a rate of zero gives [`constant_velocity`](Self::constant_velocity). To estimate the rate, use a
    /// [`CoordinatedTurn`](crate::CoordinatedTurn).
    ///
    /// ```
    /// use kalman::{Transition, nalgebra::{self, vector}};
    ///
    /// // Half a circle of radius 1.
    /// let turn = Transition::coordinated_turn(std::f64::consts::PI, 1.0, 0.1)?;
    /// let end = turn.matrix() * vector![0.0, 0.0, 1.0, 0.0];
    /// assert!((end - vector![0.0, 2.0, -1.0, 0.0]).norm() < 1e-15);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an argument is not finite, `dt` or the density is negative, or an entry overflows.
    pub fn coordinated_turn(dt: T, rate: T, density: T) -> Result<Self> {
        check::non_negative("dt", dt)?;
        check::finite("rate", &[rate])?;
        check::non_negative("density", density)?;
        let arc = Arc::new(rate * dt);
        let velocity = density * dt;
        let position = velocity * dt * dt * (arc.third + arc.third);
        let (along, across) = (velocity * dt * arc.second, velocity * dt * arc.third * arc.angle);
        let zero = T::zero();
        let noise = matrix![
            position, zero, along, across;
            zero, position, -across, along;
            along, -across, velocity, zero;
            across, along, zero, velocity
        ];
        let matrix = arc.matrix(dt);
        check::representable("dt", matrix.as_slice())
            .and(check::representable("dt", noise.as_slice()))?;
        Ok(Self::from_parts(
            Temp::copy(&matrix),
            Temp::zeros(U4, U1),
            Covariance::from_computed(&noise),
        ))
    }
}
