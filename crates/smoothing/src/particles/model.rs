//! What a particle filter needs of a model.

use crate::{Observation, Result};
use std::{fmt, marker::PhantomData};

/// The fast, portable generator that a filter draws from. It is seeded from the caller's.
pub type Generator = crate::rand::rngs::Xoshiro256PlusPlus;

/// A hidden state of any type that moves at random, and is seen through a likelihood.
///
/// Steps count from 0, and transition k leads from step k to step k + 1. An error from any method
/// ends the call that met it.
#[allow(clippy::missing_errors_doc)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model for particles",
    note = "pass a `&LinearModel`, an `&Hmm` or `&Closures::new(…)`, or implement `StateSpace`"
)]
pub trait StateSpace {
    /// The hidden state.
    type State: Clone;
    /// What is observed.
    type Observation: Observation + ?Sized;

    /// Draws the state at step 0.
    fn draw_initial(&self, rng: &mut Generator) -> Result<Self::State>;

    /// Draws the state that follows this one, which is at `step`.
    fn draw_next(
        &self,
        step: usize,
        state: &Self::State,
        rng: &mut Generator,
    ) -> Result<Self::State>;

    /// ln p(observation | state), which may be −∞. It is not called for a missing observation.
    fn log_likelihood(
        &self,
        step: usize,
        state: &Self::State,
        observation: &Self::Observation,
    ) -> Result<f64>;

    /// Checks that the model suits a series of this many steps.
    #[doc(hidden)]
    fn check_length(&self, _steps: usize) -> Result<()> {
        Ok(())
    }
}

/// A state space whose transition has a density, which smoothing needs.
#[allow(clippy::missing_errors_doc)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no density of its transition",
    note = "smoothing needs one: add it with `Closures::with_density`, or implement `TransitionDensity`"
)]
pub trait TransitionDensity: StateSpace {
    /// ln p(to | from), where `from` is at `step`. It may be −∞, and may leave out terms that do not
    /// depend on `from`.
    fn log_transition(&self, step: usize, from: &Self::State, to: &Self::State) -> Result<f64>;
}

/// A [`StateSpace`] made of closures. The [module's page](super) has an example.
pub struct Closures<S, Y: ?Sized, I, T, L, D = ()> {
    initial: I,
    next: T,
    likelihood: L,
    density: D,
    types: PhantomData<fn(&S, &Y)>,
}

impl<S, Y: ?Sized, I, T, L> Closures<S, Y, I, T, L>
where
    I: Fn(&mut Generator) -> S,
    T: Fn(usize, &S, &mut Generator) -> S,
    L: Fn(usize, &S, &Y) -> f64,
{
    /// From the three methods of [`StateSpace`], in order.
    pub fn new(draw_initial: I, draw_next: T, log_likelihood: L) -> Self {
        Self {
            initial: draw_initial,
            next: draw_next,
            likelihood: log_likelihood,
            density: (),
            types: PhantomData,
        }
    }

    /// The same model with the method of [`TransitionDensity`].
    #[must_use]
    pub fn with_density<D: Fn(usize, &S, &S) -> f64>(
        self,
        log_transition: D,
    ) -> Closures<S, Y, I, T, L, D> {
        let Self { initial, next, likelihood, types, .. } = self;
        Closures { initial, next, likelihood, density: log_transition, types }
    }
}

impl<S: Clone, Y: Observation + ?Sized, I, T, L, D> StateSpace for Closures<S, Y, I, T, L, D>
where
    I: Fn(&mut Generator) -> S,
    T: Fn(usize, &S, &mut Generator) -> S,
    L: Fn(usize, &S, &Y) -> f64,
{
    type State = S;
    type Observation = Y;

    fn draw_initial(&self, rng: &mut Generator) -> Result<S> {
        Ok((self.initial)(rng))
    }

    #[inline(always)]
    fn draw_next(&self, step: usize, state: &S, rng: &mut Generator) -> Result<S> {
        Ok((self.next)(step, state, rng))
    }

    #[inline(always)]
    fn log_likelihood(&self, step: usize, state: &S, observation: &Y) -> Result<f64> {
        Ok((self.likelihood)(step, state, observation))
    }
}

impl<S, Y: ?Sized, I, T, L, D: Fn(usize, &S, &S) -> f64> TransitionDensity
    for Closures<S, Y, I, T, L, D>
where
    Self: StateSpace<State = S>,
{
    #[inline(always)]
    fn log_transition(&self, step: usize, from: &S, to: &S) -> Result<f64> {
        Ok((self.density)(step, from, to))
    }
}

impl<S, Y: ?Sized, I: Clone, T: Clone, L: Clone, D: Clone> Clone for Closures<S, Y, I, T, L, D> {
    fn clone(&self) -> Self {
        let (initial, next) = (self.initial.clone(), self.next.clone());
        let (likelihood, density) = (self.likelihood.clone(), self.density.clone());
        Self { initial, next, likelihood, density, types: PhantomData }
    }
}

impl<S, Y: ?Sized, I, T, L, D> fmt::Debug for Closures<S, Y, I, T, L, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Closures").finish_non_exhaustive()
    }
}
