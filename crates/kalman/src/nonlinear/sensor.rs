//! What a nonlinear filter updates with.

use super::calls::{Closures, NoJacobian, affine_jacobian, affine_value};
use super::map::Map;
use crate::nalgebra::U1;
use crate::recursion::{Affine, Angles, Gate, NoiseTerm, State};
use crate::{AsMatrix, AsVector, Covariance, Real, Result, Sensor, Size, Vector};
use core::fmt;
use linalg_types::internal::{Isa, Portable, Temp, check, mul};

/// What a nonlinear filter updates with: a [`Sensor`], a [`NonlinearSensor`] or an [`AnySensor`](crate::AnySensor).
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a sensor for a state of `{T}` of size `{N}`",
    note = "pass a `&Sensor`, a `&NonlinearSensor` or an `&AnySensor` whose state is the filter's",
    note = "make a function into a sensor with `NonlinearSensor::new(function, noise)`"
)]
pub trait Observer<T: Real, N: Size, M: Size>: Map<T, N, M> {
    #[doc(hidden)]
    fn gate(&self) -> &Gate<T>;
    /// The angles among its outputs, given those of the state.
    #[doc(hidden)]
    fn angles(&self, of_state: &Angles<T, N>) -> Angles<T, M>;
    /// Refuses an observation that seems to lie on another turn of an angle, if it cannot be wrapped.
    #[doc(hidden)]
    #[inline(always)]
    fn check_turns(&self, _angles: &Angles<T, N>, _state: &State<T, N>, _y: &[T]) -> Result<()> {
        Ok(())
    }
}

/// How M numbers are observed from a state of N: Y = h(X) + V, where V has mean zero and covariance R.
///
/// [`NonlinearFilter`](crate::NonlinearFilter) has an example.
#[derive(Clone)]
pub struct NonlinearSensor<T: Real, N: Size, M: Size, F, J = NoJacobian<T, N, M>> {
    closures: Closures<T, N, M, F, J>,
    angles: Angles<T, M>,
    gate: Gate<T>,
}

impl<T: Real, N: Size, M: Size, F> NonlinearSensor<T, N, M, F> {
    /// From h and R. The function may return an nalgebra vector, an array, a `Vec` or one number.
    pub fn new<V: AsVector<T, M>>(function: F, noise: Covariance<T, M>) -> Self
    where
        F: Fn(&Vector<T, N>) -> V,
    {
        Self { closures: Closures::new(function, noise), angles: Angles::NONE, gate: Gate::OPEN }
    }

    /// The same sensor with ∂h/∂x, which spares the extended filter its [differences](crate::Extended).
    #[must_use]
    pub fn with_jacobian<J: Fn(&Vector<T, N>) -> D, D: AsMatrix<T, M, N>>(
        self,
        jacobian: J,
    ) -> NonlinearSensor<T, N, M, F, J> {
        let Self { closures, angles, gate } = self;
        NonlinearSensor { closures: closures.with_jacobian(jacobian), angles, gate }
    }
}

impl<T: Real, N: Size, M: Size, F, J> NonlinearSensor<T, N, M, F, J> {
    /// The same sensor, whose listed components are angles in radians. Their residuals go the short
    /// way round the circle.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn with_angles(mut self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        self.angles = Angles::new(self.closures.noise.covariance.size(), components)?;
        Ok(self)
    }

    /// A copy with another R. It keeps the functions, the angles and the gate.
    ///
    /// # Errors
    /// If the new R is of another size.
    pub fn with_noise(&self, noise: Covariance<T, M>) -> Result<Self>
    where
        F: Clone,
        J: Clone,
    {
        let closures = self.closures.with_noise(noise)?;
        Ok(Self { closures, angles: self.angles.clone(), gate: self.gate })
    }

    /// As [`Sensor::with_gate`].
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn with_gate(mut self, probability: T) -> Result<Self> {
        self.gate = Gate::new(probability)?;
        Ok(self)
    }
}

impl<T: Real, N: Size, M: Size, F, J> fmt::Debug for NonlinearSensor<T, N, M, F, J> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.closures.describe("sensor", f)
    }
}

impl<T: Real, N: Size, M: Size, F, V, J, D> Map<T, N, M> for NonlinearSensor<T, N, M, F, J>
where
    F: Fn(&Vector<T, N>) -> V,
    V: AsVector<T, M>,
    J: Fn(&Vector<T, N>) -> D,
    D: AsMatrix<T, M, N>,
{
    #[inline(always)]
    fn value(
        &self,
        _: impl Isa,
        _: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, U1>,
    ) -> Result<()> {
        self.closures.value("sensor function", x, out)
    }

    #[inline(always)]
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, M, N>) -> Result<()> {
        self.closures.jacobian("sensor Jacobian", x, out)
    }

    #[inline(always)]
    fn has_jacobian(&self) -> bool {
        self.closures.has_jacobian()
    }

    #[inline(always)]
    fn noise(&self) -> &NoiseTerm<T, M> {
        &self.closures.noise
    }
}

impl<T: Real, N: Size, M: Size> Map<T, N, M> for Sensor<T, N, M> {
    #[inline(always)]
    fn value(
        &self,
        isa: impl Isa,
        _: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, U1>,
    ) -> Result<()> {
        affine_value(isa, "sensor", &self.affine, x, out)
    }

    #[inline(always)]
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, M, N>) -> Result<()> {
        affine_jacobian("sensor", &self.affine, x, out)
    }

    #[inline(always)]
    fn noise(&self) -> &NoiseTerm<T, M> {
        &self.affine.noise
    }

    #[inline(always)]
    fn affine(&self) -> Option<&Affine<T, N, M>> {
        Some(&self.affine)
    }
}

impl<T: Real, N: Size, M: Size> Observer<T, N, M> for Sensor<T, N, M> {
    fn gate(&self) -> &Gate<T> {
        &self.gate
    }

    #[inline(always)]
    fn angles(&self, of_state: &Angles<T, N>) -> Angles<T, M> {
        of_state.through(self.matrix())
    }

    #[inline(always)]
    fn check_turns(&self, angles: &Angles<T, N>, state: &State<T, N>, y: &[T]) -> Result<()> {
        if angles.is_none() {
            return Ok(());
        }
        self.check_state(state.mean.len())?;
        check::observation("observation", y, self.dim())?;
        let residual = self.affine.residual(Portable, y, &state.mean);
        let variance = |i: usize| {
            mul(self.matrix(), &state.square_factor()).row_squares()[i] + self.noise()[(i, i)]
        };
        angles.check_turns(self.matrix(), &residual, variance, !self.gate.is_open())
    }
}

impl<T: Real, N: Size, M: Size, F, J> Observer<T, N, M> for NonlinearSensor<T, N, M, F, J>
where
    Self: Map<T, N, M>,
{
    fn gate(&self) -> &Gate<T> {
        &self.gate
    }

    #[inline(always)]
    fn angles(&self, _: &Angles<T, N>) -> Angles<T, M> {
        self.angles.clone()
    }
}
