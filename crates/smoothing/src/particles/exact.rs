//! The models that have exact smoothers, as state spaces.

use super::{Generator, StateSpace, TransitionDensity};
use crate::Result;
use linalg_types::internal::check;

#[cfg(feature = "hmm")]
mod finite {
    use super::*;
    use hmm::{Emission, Hmm};

    impl<E: Emission> StateSpace for Hmm<E> {
        type State = usize;
        type Observation = E::Observation;

        fn draw_initial(&self, rng: &mut Generator) -> Result<usize> {
            Ok(self.initial().sample(rng))
        }

        fn draw_next(&self, step: usize, &state: &usize, rng: &mut Generator) -> Result<usize> {
            check::index("state", state, self.states())?;
            Ok(self.transition(step)?.draw_after(state, rng))
        }

        fn log_likelihood(&self, _: usize, &state: &usize, y: &E::Observation) -> Result<f64> {
            check::index("state", state, self.states())?;
            self.emissions()[state].log_density(y)
        }

        fn check_length(&self, steps: usize) -> Result<()> {
            self.check_steps(steps)
        }
    }

    impl<E: Emission> TransitionDensity for Hmm<E> {
        fn log_transition(&self, step: usize, &from: &usize, &to: &usize) -> Result<f64> {
            check::index("state", from.max(to), self.states())?;
            Ok(self.transition(step)?[(from, to)].ln())
        }
    }
}

#[cfg(feature = "kalman")]
mod gaussian {
    use super::*;
    use crate::{Covariance, Gaussian, Size, Vector};
    use kalman::{LinearModel, internal::Run};
    use linalg_types::internal::{Temp, add_mul, decompose};

    /// A diffuse start, correlated noise and a gate have no place in a bootstrap filter, and are errors.
    impl<N: Size, M: Size> StateSpace for LinearModel<f64, N, M> {
        type State = Vector<f64, N>;
        type Observation = [f64];

        fn draw_initial(&self, rng: &mut Generator) -> Result<Self::State> {
            if self.diffuse_count() > 0 || self.is_correlated() || self.is_gated() {
                return Err(check::out_of_range(
                    "model",
                    "without a diffuse start, correlated noise or a gate",
                ));
            }
            Ok(self.prior().sample(rng))
        }

        fn draw_next(
            &self,
            step: usize,
            state: &Self::State,
            rng: &mut Generator,
        ) -> Result<Self::State> {
            let next = after(self, step, state)?.sample(rng);
            check::representable("transition", next.as_slice()).map(|()| next)
        }

        fn log_likelihood(&self, step: usize, state: &Self::State, y: &[f64]) -> Result<f64> {
            let sensor = self.sensor(step)?;
            check::count("state", "entries", self.prior().dim(), state.len())?;
            check::observation("observation", y, sensor.dim())?;
            let (mean, noise) = (add_mul(sensor.offset(), sensor.matrix(), state), sensor.noise());
            let noise = match y.iter().any(|y| y.is_nan()) {
                true => Covariance::from_triangle(&decompose::without_rows::<f64, M>(
                    noise.factor(),
                    y,
                    |_| {},
                )),
                false => noise.clone(),
            };
            let y = Temp::vector(mean.rows(), |i| if y[i].is_nan() { mean[i] } else { y[i] });
            Gaussian::<f64, M>::from_parts(&mean, noise).log_density(y.as_slice())
        }

        fn check_length(&self, steps: usize) -> Result<()> {
            self.check_steps(Some(steps))
        }
    }

    impl<N: Size, M: Size> TransitionDensity for LinearModel<f64, N, M> {
        fn log_transition(&self, step: usize, from: &Self::State, to: &Self::State) -> Result<f64> {
            after(self, step, from)?.log_density(to.as_slice())
        }
    }

    fn after<N: Size, M: Size>(
        model: &LinearModel<f64, N, M>,
        step: usize,
        state: &Vector<f64, N>,
    ) -> Result<Gaussian<f64, N>> {
        check::count("state", "entries", model.prior().dim(), state.len())?;
        let transition = model.transition_after(step, &[])?;
        let mean = add_mul(transition.offset(), transition.matrix(), state);
        Ok(Gaussian::from_parts(&mean, transition.noise().clone()))
    }
}
