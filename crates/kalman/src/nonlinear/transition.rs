//! What a nonlinear filter predicts with.

use super::calls::{Closures, NoJacobian, affine_jacobian, affine_value};
use super::correlated::Given;
use super::map::Map;
use super::sensor::Observer;
use crate::nalgebra::U1;
use crate::recursion::{Affine, Angles, NoiseTerm, State};
use crate::{AsMatrix, AsVector, Covariance, Real, Result, Size, Transition, Vector};
use core::fmt;
use linalg_types::internal::{Isa, Temp, check};

/// What a nonlinear filter predicts with: a [`Transition`] or a [`NonlinearTransition`]. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a transition for a state of `{T}` of size `{N}`",
    note = "pass a `&Transition`, a `&NonlinearTransition` or a `&CoordinatedTurn` whose state is the filter's",
    note = "make a function into a transition with `NonlinearTransition::new(function, noise)`"
)]
pub trait Dynamics<T: Real, N: Size>: Map<T, N, N> {
    /// This step, if its noise W is correlated with the noise V of the observation just taken in.
    ///
    /// With S = Cov(W, V) and J = S R⁻¹, it is f(X) + J (y − h(X)) with the noise Q − J S', as in a
    /// [`CorrelatedTransition`](crate::CorrelatedTransition). Unlike that, it takes y − h(X) the
    /// short way round where it is an angle.
    ///
    /// # Errors
    /// If the sizes disagree, S or the observation is infinite, or `[Q S; S' R]` is not positive
    /// semidefinite.
    fn given<'a, M: Size, S: Observer<T, N, M>>(
        &'a self,
        sensor: &'a S,
        cross_covariance: impl AsMatrix<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Given<'a, T, N, M, Self, S>> {
        Given::new(
            self,
            sensor,
            &*check::copied("correlation", cross_covariance)?,
            observation.entries(),
        )
    }

    /// As [`Observer::check_turns`], for an observation that this step holds.
    #[doc(hidden)]
    #[inline(always)]
    fn check_turns(&self, _angles: &Angles<T, N>, _state: &State<T, N>) -> Result<()> {
        Ok(())
    }
}

/// One step of the state: X ← f(X) + W, where W has mean zero and covariance Q.
///
/// [`NonlinearFilter`](crate::NonlinearFilter) has an example.
#[derive(Clone)]
pub struct NonlinearTransition<T: Real, N: Size, F, J = NoJacobian<T, N, N>>(
    Closures<T, N, N, F, J>,
);

impl<T: Real, N: Size, F> NonlinearTransition<T, N, F> {
    /// From f and Q. The function may return an nalgebra vector, an array or a `Vec`.
    pub fn new<V: AsVector<T, N>>(function: F, noise: Covariance<T, N>) -> Self
    where
        F: Fn(&Vector<T, N>) -> V,
    {
        Self(Closures::new(function, noise))
    }

    /// The same transition with ∂f/∂x, which spares the extended filter its [differences](crate::Extended).
    #[must_use]
    pub fn with_jacobian<J: Fn(&Vector<T, N>) -> D, D: AsMatrix<T, N, N>>(
        self,
        jacobian: J,
    ) -> NonlinearTransition<T, N, F, J> {
        NonlinearTransition(self.0.with_jacobian(jacobian))
    }
}

impl<T: Real, N: Size, F: Clone, J: Clone> NonlinearTransition<T, N, F, J> {
    /// A copy with another Q. It keeps the functions.
    ///
    /// # Errors
    /// If the new Q is of another size.
    pub fn with_noise(&self, noise: Covariance<T, N>) -> Result<Self> {
        self.0.with_noise(noise).map(Self)
    }
}

impl<T: Real, N: Size, F, J> fmt::Debug for NonlinearTransition<T, N, F, J> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.describe("transition", f)
    }
}

impl<T: Real, N: Size, F, V, J, D> Map<T, N, N> for NonlinearTransition<T, N, F, J>
where
    F: Fn(&Vector<T, N>) -> V,
    V: AsVector<T, N>,
    J: Fn(&Vector<T, N>) -> D,
    D: AsMatrix<T, N, N>,
{
    #[inline(always)]
    fn value(
        &self,
        _: impl Isa,
        _: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, N, U1>,
    ) -> Result<()> {
        self.0.value("transition function", x, out)
    }

    #[inline(always)]
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, N, N>) -> Result<()> {
        self.0.jacobian("transition Jacobian", x, out)
    }

    #[inline(always)]
    fn has_jacobian(&self) -> bool {
        self.0.has_jacobian()
    }

    #[inline(always)]
    fn noise(&self) -> &NoiseTerm<T, N> {
        &self.0.noise
    }
}

impl<T: Real, N: Size> Map<T, N, N> for Transition<T, N> {
    #[inline(always)]
    fn value(
        &self,
        isa: impl Isa,
        _: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, N, U1>,
    ) -> Result<()> {
        affine_value(isa, "transition", &self.affine, x, out)
    }

    #[inline(always)]
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, N, N>) -> Result<()> {
        affine_jacobian("transition", &self.affine, x, out)
    }

    #[inline(always)]
    fn noise(&self) -> &NoiseTerm<T, N> {
        &self.affine.noise
    }

    #[inline(always)]
    fn affine(&self) -> Option<&Affine<T, N, N>> {
        Some(&self.affine)
    }
}

impl<T: Real, N: Size> Dynamics<T, N> for Transition<T, N> {}
impl<T: Real, N: Size, F, J> Dynamics<T, N> for NonlinearTransition<T, N, F, J> where
    Self: Map<T, N, N>
{
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>> Dynamics<T, N>
    for Given<'_, T, N, M, D, S>
{
    fn check_turns(&self, angles: &Angles<T, N>, state: &State<T, N>) -> Result<()> {
        self.transition.check_turns(angles, state)?;
        self.sensor.check_turns(angles, state, self.y.as_slice())
    }
}
