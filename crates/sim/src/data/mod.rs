//! Data with a known truth.

#[cfg(feature = "hmm")]
mod emissions;
mod faults;
#[cfg(feature = "hmm")]
mod finite;
#[cfg(feature = "kalman")]
mod gaussian;
mod measurements;
#[cfg(feature = "hmm")]
mod regression;

pub use faults::{Fault, Faults, Faulty};
pub use measurements::{Measurements, Shape};
#[cfg(feature = "hmm")]
pub use {
    emissions::Draw,
    finite::{Changing, level_in_noise},
    regression::SwitchingRegression,
};

use crate::Result;
use crate::rand::Rng;
use linalg_types::internal::check;

/// A hidden state that moves and is observed, from which series can be drawn.
///
/// Steps count from 0, and transition k leads from step k to step k + 1.
#[allow(clippy::missing_errors_doc)]
#[diagnostic::on_unimplemented(
    message = "a series cannot be drawn from `{Self}`",
    note = "pass a `&LinearModel` or an `&Hmm`, or the `model()` of a fit"
)]
pub trait Process {
    /// The truth at one step.
    type State: Clone;
    /// What is seen of it.
    type Observation: Clone;

    /// Draws the state at step 0.
    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::State>;

    /// Draws the observation of a step.
    fn draw_observation<R: Rng + ?Sized>(
        &self,
        step: usize,
        state: &Self::State,
        rng: &mut R,
    ) -> Result<Self::Observation>;

    /// Draws the state after a step, given its state and its observation.
    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        now: &(Self::State, Self::Observation),
        rng: &mut R,
    ) -> Result<Self::State>;

    /// The number of steps, if the model has lists that end.
    fn steps(&self) -> Option<usize> {
        None
    }
}

/// The state and the observation at each step, for as long as the model goes on. An error ends it.
pub fn steps<P: Process, R: Rng + ?Sized>(
    model: &P,
    rng: &mut R,
) -> impl Iterator<Item = Result<(P::State, P::Observation)>> {
    let mut before = None;
    (0..model.steps().unwrap_or(usize::MAX)).map_while(move |step| {
        let state = match step.checked_sub(1) {
            Some(last) => {
                model.draw_next(last, &before.take()?, rng).map_err(|error| error.at_step(last))
            }
            None => model.draw_initial(rng),
        };
        let now = state.and_then(|state| {
            let observation =
                model.draw_observation(step, &state, rng).map_err(|error| error.at_step(step))?;
            Ok((state, observation))
        });
        before = now.clone().ok();
        Some(now)
    })
}

/// A series of this many steps, with its truth.
///
/// ```
/// # #[cfg(feature = "hmm")] {
/// use sim::{MonteCarlo, hmm};
///
/// // The levels are 20 standard deviations apart, so the most probable path is the true one.
/// let model = sim::level_in_noise(20.0, 1.0, 0.5, [0.9, 0.8])?;
/// let sample = sim::series(&model, 50, &mut MonteCarlo::new(1).generator(0))?;
/// assert_eq!(hmm::viterbi(&model, &sample.observations)?.states(), sample.states);
/// # }
/// # Ok::<(), sim::Error>(())
/// ```
///
/// # Errors
/// If the model's lists are for another length, the series is too long to hold, the model has no
/// proper start, or a value overflows.
pub fn series<P: Process, R: Rng + ?Sized>(
    model: &P,
    length: usize,
    rng: &mut R,
) -> Result<Sample<P::State, P::Observation>> {
    check::count("the model's lists", "steps", length, model.steps().unwrap_or(length))?;
    check::holdable("length", [length, size_of::<(P::State, P::Observation)>().div_ceil(8)])?;
    let (states, observations) = steps(model, rng).take(length).collect::<Result<_>>()?;
    Ok(Sample { states, observations, faults: Vec::new() })
}

/// A drawn series.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample<S, Y> {
    /// The true state at each step.
    pub states: Vec<S>,
    /// The observation at each step.
    pub observations: Vec<Y>,
    /// The steps that [`with_faults`](Self::with_faults) has spoiled, and how.
    pub faults: Vec<(usize, Fault)>,
}

impl<S, Y: Faulty> Sample<S, Y> {
    /// The same series with gaps and outliers in its observations.
    pub fn with_faults<R: Rng + ?Sized>(
        self,
        faults: &Faults,
        rng: &mut R,
    ) -> Sample<S, Y::Spoiled> {
        let mut sample =
            Sample { states: self.states, observations: Vec::new(), faults: self.faults };
        for (step, y) in self.observations.into_iter().enumerate() {
            let (y, fault) = faults.apply(y, rng);
            sample.observations.push(y);
            sample.faults.extend(fault.map(|fault| (step, fault)));
        }
        sample
    }
}

fn probability(name: &'static str, p: f64) -> Result<f64> {
    if (0.0..=1.0).contains(&p) {
        Ok(p)
    } else {
        Err(check::not_a_probability(name, "it is not between 0 and 1"))
    }
}
