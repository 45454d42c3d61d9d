//! The two ways to replace a function by a matrix and a noise.

use super::chord::{Changes, Chord};
use super::differences;
use super::map::Map;
use super::stencil::Function;
use crate::nalgebra::RealField;
use crate::nalgebra::U1;
use crate::recursion::{Affine, Angles, Linear, State};
use crate::{Real, Result, Size, Stop, Vector};
use linalg_types::internal::{Isa, Portable, Temp, check, decompose};

/// Near the estimate, the function is `value` + `matrix` (X − m) plus noise.
pub struct Linearised<T: Real, N: Size, M: Size> {
    pub value: Temp<T, M, U1>,
    pub matrix: Temp<T, M, N>,
    /// A factor of what the matrix leaves unexplained.
    extra: Option<Temp<T, M, N>>,
    /// The covariance of that and the model's noise together.
    noise: Option<Temp<T, M, M>>,
    /// For a sensor, how far its reading is from the value, and whether that was taken across ±π.
    pub residual: Temp<T, M, U1>,
    pub is_across: bool,
    /// Why the search for the point of a tangent ended, if there was one.
    pub stop: Stop,
}

impl<T: Real, N: Size, M: Size> Linearised<T, N, M> {
    #[inline(always)]
    pub fn blank(map: &impl Map<T, N, M>, n: N) -> Self {
        let m = map.noise().covariance.size();
        Self {
            value: Temp::zeros(m, U1),
            matrix: Temp::zeros(m, n),
            extra: None,
            noise: None,
            residual: Temp::zeros(m, U1),
            is_across: false,
            stop: Stop::Converged,
        }
    }

    /// Finds the residual of a reading.
    #[inline(always)]
    pub fn compare(&mut self, y: &[T], angles: &Angles<T, M>) {
        self.residual = Temp::vector(self.value.rows(), |i| y[i] - self.value[i]);
        self.is_across = angles.wrap(&mut self.residual);
    }

    /// The matrix and the whole noise, for the function that this stands for.
    #[inline(always)]
    pub fn of<'a>(&'a self, map: &'a impl Map<T, N, M>) -> Linear<'a, T, N, M> {
        let base = map.noise();
        if let Some(&Affine { ref matrix, taylor, reads_first, .. }) = map.affine() {
            return Linear { taylor, reads_first, ..base.after(matrix) };
        }
        let noise = self.noise.as_deref().unwrap_or(base.covariance.matrix());
        Linear { noise, extra: self.extra.as_ref(), ..base.after(&self.matrix) }
    }
}

/// [`Extended`], [`Unscented`] or [`Iterated`](crate::Iterated). The trait is sealed.
pub trait Method: Clone {
    #[doc(hidden)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        angles: (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()>;

    /// The same for a sensor whose reading y is known, which gives the residual too.
    #[doc(hidden)]
    #[inline(always)]
    fn sense<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        (map, y): (&F, &[T]),
        angles: (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        self.linearise(isa, map, angles, state, near)?;
        near.compare(y, angles.1);
        Ok(())
    }
}

/// Replaces each function by its tangent at the mean.
///
/// A missing Jacobian comes from differences, at about 4N calls of the function. Their step starts at
/// 1/64 of a standard deviation. Where rounding would spoil a slope, as it does far from the origin,
/// the function is also called further out. It should return NaN where it is not defined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extended;

impl Method for Extended {
    #[inline(always)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        (own, angles): (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        map.value(isa, own, &state.mean, &mut near.value)?;
        if map.has_jacobian() {
            map.jacobian(&state.mean, &mut near.matrix)?;
        } else {
            let evaluate =
                |x: &Vector<T, N>, out: &mut Temp<T, M, U1>| map.value(Portable, own, x, out);
            let function =
                Function { evaluate, angles, point: &state.mean, value: &near.value.clone() };
            let noise = map.noise().covariance.matrix();
            near.matrix =
                differences::jacobian(function, &state.square_spread().covariance(), noise)?;
        }
        Ok(())
    }
}

/// Matches each function's mean and covariance on 2N + 1 sigma points, drawn afresh at each call.
///
/// The points are van der Merwe's: the mean, and α √(N + κ) columns of the Cholesky factor on either
/// side. The default is α = 1, β = 2 and κ = 0. Where an angle of the state is so uncertain that a point
/// would lie more than 3 radians away, α is reduced for that pair of points.
///
/// An angle among the outputs is followed from the mean to each point, so it may spread over any number
/// of turns, whether or not the function wraps it. That takes at least N more calls of the function.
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

    /// How far along each column of the factor its points lie, and the γ for which I + γ u u' is the
    /// square root of I + (β − α²) u u'.
    #[inline(always)]
    fn reaches<T: Real, N: Size>(
        &self,
        angles: &Angles<T, N>,
        l: &Temp<T, N, N>,
    ) -> Result<(Temp<T, N, U1>, T)> {
        let precise = T::Precise::of;
        let (alpha, beta, kappa) = (precise(self.alpha), precise(self.beta), precise(self.kappa));
        let (zero, one) = (precise(0.0), precise(1.0));
        let count = T::Precise::of_count(l.nrows());
        let mut alpha_squared = alpha * alpha;
        let usual = (alpha_squared * (count + kappa)).converted::<T>().sqrt();
        let mut reaches = Temp::vector(l.rows(), |_| usual);
        let mut u_squared = count / (alpha_squared * (count + kappa));
        for j in 0..l.nrows() {
            // A point more than half a turn away would come back from the other side.
            let widest = angles.largest(l.col(j));
            if usual * widest > T::of(3.0) {
                reaches[j] = T::of(3.0) / widest;
                let square = reaches[j].converted::<T::Precise>() * reaches[j].converted();
                alpha_squared = alpha_squared.min(square / (count + kappa));
                u_squared += one / square - one / (usual * usual).converted();
            }
        }
        if !(usual > T::zero() && alpha_squared * kappa + beta * count >= zero) {
            return Err(check::out_of_range("kappa", "more than −N, and at least −β N / α²"));
        }
        let root = (one + (beta - alpha_squared) * u_squared).max(zero).converted::<T>().sqrt();
        Ok((reaches, (root - T::one()) / u_squared.converted()))
    }
}

impl Default for Unscented {
    fn default() -> Self {
        Self { alpha: 1.0, beta: 2.0, kappa: 0.0 }
    }
}

impl Method for Unscented {
    /// Each pair of points gives a first difference, a column of D, and a second one, a column of E.
    /// With u the reciprocals of their reaches, the transform's covariance is
    /// D D' + E (I + (β − α²) u u') E', and D = F L defines the matrix F. So it is a sum of squares
    /// even when the centre's weight is negative.
    #[inline(always)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        (own, angles): (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        if map.is_linear() {
            return Extended.linearise(isa, map, (own, angles), state, near);
        }
        let Linearised { value, matrix, .. } = &mut *near;
        map.value(isa, own, &state.mean, value)?;
        let (m, n) = matrix.shape_generic();
        let l = triangle(state);
        let (reaches, stretch) = self.reaches(own, &l)?;

        let mut extra = Temp::zeros(m, n);
        let mut shift = Temp::zeros(m, U1);
        let mut changes = Changes::zeros(m);
        for j in 0..n.value() {
            let half = Temp::vector(n, |i| reaches[j] * l[(i, j)]);
            let chord = Chord { centre: &state.mean, half, pivot: j, angles: own };
            map.changes(isa, &chord, angles, value, &mut changes)?;
            let Changes { up, down } = &changes;
            let weight = T::of(0.5) / reaches[j];
            for i in 0..m.value() {
                // Rounding must not pass for curvature, which would be noise in an exact sensor.
                let ends = (value[i] + up[i]).abs() + (value[i] + down[i]).abs();
                let second = up[i] + down[i];
                let is_curved = second.abs() > T::of(2.0) * T::EPS * ends;
                extra[(i, j)] = if is_curved { second * weight } else { T::zero() };
                matrix[(i, j)] = (up[i] - down[i]) * weight;
                shift[i] += extra[(i, j)] * (weight + weight);
            }
        }
        for j in (0..n.value()).rev() {
            let scale = if l[(j, j)] > T::zero() { l[(j, j)].recip() } else { T::zero() };
            let share = stretch / reaches[j];
            for i in 0..m.value() {
                let rest = (j + 1..n.value())
                    .fold(matrix[(i, j)], |rest, k| rest - matrix[(i, k)] * l[(k, j)]);
                matrix[(i, j)] = rest * scale;
                extra[(i, j)] += share * shift[i];
            }
        }
        (0..m.value()).for_each(|i| value[i] += shift[i]);
        near.noise = Some(isa.add_mul_t(map.noise().covariance.matrix(), &extra, &extra));
        near.extra = Some(extra);
        Ok(())
    }
}

/// The Cholesky factor of the estimate. The covariance form is well conditioned, so it needs no pivoting.
#[inline(always)]
fn triangle<T: Real, N: Size>(state: &State<T, N>) -> Temp<T, N, N> {
    match state.is_factored() {
        true => decompose::triangle(&state.square_factor()),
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
