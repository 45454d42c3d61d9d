//! A turn whose rate is part of the state.

use super::Dynamics;
use super::map::Map;
use crate::model::Arc;
use crate::nalgebra::{U1, U4, U5, Vector5};
use crate::recursion::{Angles, NoiseTerm};
use crate::{Covariance, Matrix, Real, Result, Transition};
use linalg_types::internal::{Isa, Temp, check};

/// A turn in the plane at a constant speed, whose rate ω is estimated. The state is (x, y, ẋ, ẏ, ω).
///
/// The mean moves as in [`Transition::coordinated_turn`]. The noise is that of constant velocity, and ω is a random
/// walk. The Jacobian is exact, also at ω = 0.
///
/// ```
/// use kalman::{CoordinatedTurn, Covariance, ExtendedFilter, Gaussian};
///
/// // Half a circle of radius 1.
/// let prior = Gaussian::new([0.0, 0.0, 1.0, 0.0, 1.0], Covariance::from_std_devs([0.1; 5])?)?;
/// let mut filter = ExtendedFilter::new(prior);
/// filter.predict(&CoordinatedTurn::new(std::f64::consts::PI, 0.01, 1e-4)?)?;
/// assert!((filter.mean().y - 2.0).abs() < 1e-15);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CoordinatedTurn<T: Real> {
    dt: T,
    noise: NoiseTerm<T, U5>,
}

impl<T: Real> CoordinatedTurn<T> {
    /// A step of `dt`. In unit time, white noise adds a variance of `density` to each velocity, and of `rate_density`
    /// to ω.
    ///
    /// # Errors
    /// If an argument is negative or not finite, or an entry overflows.
    pub fn new(dt: T, density: T, rate_density: T) -> Result<Self> {
        check::non_negative("density", density)
            .and(check::non_negative("rate_density", rate_density))?;
        let straight = Transition::<T, U4>::constant_velocity(dt, [density])?;
        let beside = |corner: &Matrix<T, U4, U4>, last: T| {
            Temp::from_fn(U5, U5, |i, j| match (i, j) {
                (4, 4) => last,
                (4, _) | (_, 4) => T::zero(),
                _ => corner[(i, j)],
            })
        };
        let (q, variance) = (straight.noise(), rate_density * dt);
        let noise = Covariance::from_parts(
            beside(q.matrix(), variance),
            beside(q.factor(), variance.sqrt()),
        );
        Ok(Self { dt, noise: NoiseTerm::new(noise.checked("dt")?) })
    }
}

impl<T: Real> Map<T, U5, U5> for CoordinatedTurn<T> {
    fn value(
        &self,
        _: impl Isa,
        _: &Angles<T, U5>,
        x: &Vector5<T>,
        out: &mut Temp<T, U5, U1>,
    ) -> Result<()> {
        let moved = Arc::new(x[4] * self.dt).matrix(self.dt) * x.fixed_rows::<4>(0);
        **out = moved.push(x[4]);
        check::representable("transition", out.as_slice())
    }

    fn jacobian(&self, x: &Vector5<T>, out: &mut Temp<T, U5, U5>) -> Result<()> {
        let (dt, arc) = (self.dt, Arc::new(x[4] * self.dt));
        // How the entries of F change with ω.
        let along = dt * dt * arc.angle * (arc.third - arc.second);
        let across = dt * dt * (arc.first - arc.second);
        let (cos, sin) = (-dt * arc.sin, dt * arc.cos);
        let by_rate = [
            along * x[2] - across * x[3],
            across * x[2] + along * x[3],
            cos * x[2] - sin * x[3],
            sin * x[2] + cos * x[3],
            T::one(),
        ];
        out.fill(T::zero());
        out.fixed_view_mut::<4, 4>(0, 0).copy_from(&arc.matrix(dt));
        out.col_mut(4).copy_from_slice(&by_rate);
        check::representable("transition", out.as_slice())
    }

    fn noise(&self) -> &NoiseTerm<T, U5> {
        &self.noise
    }
}

impl<T: Real> Dynamics<T, U5> for CoordinatedTurn<T> {}
