//! The two ways to replace a function by a matrix and a noise.

use super::function::Map;
use super::{Angles, differences};
use crate::nalgebra::U1;
use crate::noise::{Linear, Noise};
use crate::recursion::State;
use crate::{Real, Result, Size};
use linalg_types::internal::{Isa, Temp, check, decompose};

/// Near the estimate, the function is `value` + `matrix` (X − m) plus noise.
pub struct Linearised<T: Real, N: Size, M: Size> {
    pub value: Temp<T, M, U1>,
    pub matrix: Temp<T, M, N>,
    /// A factor of what the matrix leaves unexplained.
    extra: Option<Temp<T, M, N>>,
    /// The covariance of that and the model's noise together.
    noise: Option<Temp<T, M, M>>,
}

impl<T: Real, N: Size, M: Size> Linearised<T, N, M> {
    #[inline(always)]
    pub fn blank(map: &impl Map<T, N, M>, n: N) -> Self {
        let m = map.noise().covariance.size();
        Self { value: Temp::zeros(m, U1), matrix: Temp::zeros(m, n), extra: None, noise: None }
    }

    #[inline(always)]
    pub fn with<'a>(&'a self, base: &'a Noise<T, M>) -> Linear<'a, T, N, M> {
        let noise = self.noise.as_deref().unwrap_or(base.covariance.matrix());
        Linear { noise, extra: self.extra.as_ref(), ..base.after(&self.matrix) }
    }
}

/// [`Extended`] or [`Unscented`]. The trait is sealed.
pub trait Method {
    #[doc(hidden)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        angles: (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()>;
}

/// Replaces each function by its tangent at the mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extended;

impl Method for Extended {
    #[inline(always)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        (_, angles): (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        map.value(isa, &state.mean, &mut near.value)?;
        if !map.jacobian(&state.mean, &mut near.matrix)? {
            near.matrix = differences::jacobian(map, angles, state, &near.value.clone())?;
        }
        Ok(())
    }
}

/// Matches each function's mean and covariance on 2N + 1 sigma points, drawn afresh at each call.
///
/// The points are van der Merwe's: the mean, and α √(N + κ) columns of the Cholesky factor on either
/// side. The default is α = 1, β = 2 and κ = 0. Where an angle of the state is so uncertain that a point
/// would lie more than 3 radians away, α is reduced for that step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unscented {
    alpha: f64,
    beta: f64,
    kappa: f64,
}

impl Unscented {
    /// From the three parameters. A small α keeps the points near the mean, and magnifies rounding by 1/α².
    ///
    /// A step fails unless N + κ > 0 and α² κ + β N ≥ 0, which keeps every covariance valid.
    ///
    /// # Errors
    /// If α is not positive, or a parameter is not finite.
    pub fn new(alpha: f64, beta: f64, kappa: f64) -> Result<Self> {
        check::positive("alpha", alpha)?;
        check::finite("beta", &[beta]).and(check::finite("kappa", &[kappa]))?;
        Ok(Self { alpha, beta, kappa })
    }
}

impl Default for Unscented {
    fn default() -> Self {
        Self { alpha: 1.0, beta: 2.0, kappa: 0.0 }
    }
}

impl Method for Unscented {
    /// Each pair of points gives a first difference, a column of D, and a second one, a column of E.
    /// The transform's covariance is D D' + E (I + c 11') E', and D = F L defines the matrix F. So
    /// it is a sum of squares even when the centre's weight is negative.
    #[inline(always)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        (own, angles): (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        if F::IS_LINEAR {
            return Extended.linearise(isa, map, (own, angles), state, near);
        }
        let (Linearised { value, matrix, .. }, n) = (&mut *near, state.mean.rows());
        map.value(isa, &state.mean, value)?;
        let (l, count, mut square) = (triangle(state), n.value() as f64, self.alpha * self.alpha);
        if let Some(widest) = own.largest(&l) {
            // A point more than half a turn away would come back from the other side.
            square = square.min(9.0 / (widest * widest).as_f64() / (count + self.kappa));
        }
        let (reach, bend) =
            (square * (count + self.kappa), square * self.kappa + self.beta * count);
        if !(reach > 0.0 && bend >= 0.0) {
            return Err(check::out_of_range("kappa", "more than −N, and at least −β N / α²"));
        }
        let (reach, stretch) =
            (T::of(reach).sqrt(), (T::of(bend / reach).sqrt() - T::one()) / T::of(count));
        let (m, half) = (value.rows(), T::of(0.5) / reach);

        let (mut extra, mut total) = (Temp::zeros(m, n), Temp::zeros(m, U1));
        let (mut above, mut below) = (total.clone(), total.clone());
        for j in 0..n.value() {
            map.value(isa, &Temp::vector(n, |i| state.mean[i] + reach * l[(i, j)]), &mut above)?;
            map.value(isa, &Temp::vector(n, |i| state.mean[i] - reach * l[(i, j)]), &mut below)?;
            let (up, down) = (
                angles.difference(above.as_slice(), value),
                angles.difference(below.as_slice(), value),
            );
            for i in 0..m.value() {
                // Rounding must not pass for curvature, which would be noise in an exact sensor.
                let (second, rounding) =
                    (up[i] + down[i], T::of(2.0) * T::EPS * (above[i].abs() + below[i].abs()));
                extra[(i, j)] = if second.abs() > rounding { second * half } else { T::zero() };
                matrix[(i, j)] = (up[i] - down[i]) * half;
                total[i] += extra[(i, j)];
            }
        }
        for j in (0..n.value()).rev() {
            let scale = if l[(j, j)] > T::zero() { l[(j, j)].recip() } else { T::zero() };
            for i in 0..m.value() {
                let rest = (j + 1..n.value())
                    .fold(matrix[(i, j)], |rest, k| rest - matrix[(i, k)] * l[(k, j)]);
                matrix[(i, j)] = rest * scale;
                extra[(i, j)] += stretch * total[i];
            }
        }
        (0..m.value()).for_each(|i| value[i] += total[i] * (half + half));
        near.noise = Some(isa.add_mul_t(map.noise().covariance.matrix(), &extra, &extra));
        near.extra = Some(extra);
        Ok(())
    }
}

/// The Cholesky factor of the estimate. The covariance form is well conditioned, so it needs no pivoting.
#[inline(always)]
fn triangle<T: Real, N: Size>(state: &State<T, N>) -> Temp<T, N, N> {
    match state.spread.factored {
        true => decompose::triangle(&state.spread.matrix),
        false => decompose::cholesky_of_definite(&state.spread.matrix),
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Extended, |_this| {} => Ok(Self)
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Unscented, |this| {
        alpha: f64 = this.alpha,
        beta: f64 = this.beta,
        kappa: f64 = this.kappa,
    } => Self::new(alpha, beta, kappa)
}
