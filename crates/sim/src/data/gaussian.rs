//! State-space models as processes. A gate plays no part in a draw.

use super::Process;
use crate::rand::Rng;
use crate::{Gaussian, Real, Result, Size};
use kalman::{Dynamics, LinearModel, NonlinearModel, Observer, Vector};
use linalg_types::internal::{add_mul, check};

fn draw<T: Real, N: Size, R: Rng + ?Sized>(
    name: &'static str,
    law: Gaussian<T, N>,
    rng: &mut R,
) -> Result<Vector<T, N>> {
    let value = law.sample(rng);
    check::representable(name, value.as_slice()).map(|()| value)
}

impl<T: Real, N: Size, M: Size> Process for LinearModel<T, N, M> {
    type State = Vector<T, N>;
    type Observation = Vector<T, M>;

    /// A diffuse start has no law to draw from, and is an error. Give the model a proper prior.
    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::State> {
        match self.diffuse_components().next() {
            Some(_) => Err(check::out_of_range("prior", "proper, to be drawn from")),
            None => Ok(self.prior().sample(rng)),
        }
    }

    fn draw_observation<R: Rng + ?Sized>(
        &self,
        step: usize,
        x: &Self::State,
        rng: &mut R,
    ) -> Result<Self::Observation> {
        let sensor = self.sensor(step)?;
        check::count("state", "entries", self.prior().dim(), x.len())?;
        let mean = add_mul(sensor.offset(), sensor.matrix(), x);
        draw("sensor", Gaussian::from_parts(&mean, sensor.noise().clone()), rng)
    }

    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        (x, y): &(Self::State, Self::Observation),
        rng: &mut R,
    ) -> Result<Self::State> {
        let transition = self.transition_after(step, y.as_slice())?;
        check::count("state", "entries", self.prior().dim(), x.len())?;
        let mean = add_mul(transition.offset(), transition.matrix(), x);
        draw("transition", Gaussian::from_parts(&mean, transition.noise().clone()), rng)
    }

    fn steps(&self) -> Option<usize> {
        Self::steps(self)
    }
}

/// The draws are exact, whichever approximation the model has been given.
impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>, K> Process
    for NonlinearModel<T, N, M, D, S, K>
{
    type State = Vector<T, N>;
    type Observation = Vector<T, M>;

    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::State> {
        self.draw_state(None, rng)
    }

    fn draw_observation<R: Rng + ?Sized>(
        &self,
        step: usize,
        x: &Self::State,
        rng: &mut R,
    ) -> Result<Self::Observation> {
        self.draw_reading(step, x, rng)
    }

    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        (x, y): &(Self::State, Self::Observation),
        rng: &mut R,
    ) -> Result<Self::State> {
        self.draw_state(Some((step, x, y.as_slice())), rng)
    }

    fn steps(&self) -> Option<usize> {
        Self::steps(self)
    }
}
