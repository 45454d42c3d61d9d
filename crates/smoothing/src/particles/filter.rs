//! The bootstrap filter.

use super::cloud::normalise;
use super::{Cloud, Filtered, Generator, StateSpace};
use crate::rand::{Rng, RngExt, SeedableRng};
use crate::{AsObservation, Error, ErrorKind, Result};
use linalg_types::internal::{LogSum, check, most_probable};

/// The options of the bootstrap filter, which moves particles by the transition and weighs them by
/// the likelihood.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Bootstrap {
    particles: usize,
    threshold: f64,
}

impl Bootstrap {
    /// With this many particles.
    pub fn new(particles: usize) -> Self {
        Self { particles, threshold: 0.5 }
    }

    /// Resamples, systematically, when the effective size is below this fraction of the number of
    /// particles. The default is 0.5.
    pub fn resample_below(self, fraction: f64) -> Self {
        Self { threshold: fraction, ..self }
    }

    /// An online filter at step 0, before its observation.
    ///
    /// # Errors
    /// If there are no particles or too many to hold, the fraction is outside [0, 1], or the model fails.
    pub fn start<D: StateSpace, R: Rng + ?Sized>(
        &self,
        model: &D,
        rng: &mut R,
    ) -> Result<ParticleFilter<D::State>> {
        let count = self.particles;
        check::not_empty("particles", count)?;
        check::holdable("particles", [count, 5 + size_of::<D::State>() / 4])?;
        if !(0.0..=1.0).contains(&self.threshold) {
            return Err(check::out_of_range("resample_below", "between 0 and 1"));
        }
        let mut rng = Generator::from_rng(rng);
        let weights = Weights {
            logs: vec![0.0; count],
            log_total: (count as f64).ln(),
            plain: vec![1.0 / count as f64; count],
        };
        Ok(ParticleFilter {
            particles: (0..count).map(|_| model.draw_initial(&mut rng)).collect::<Result<_>>()?,
            spare: (Vec::new(), weights.clone()),
            weights,
            parents: Vec::new(),
            threshold: self.threshold,
            step: 0,
            log_likelihood: LogSum::default(),
            rng,
        })
    }

    /// An estimate of the log-likelihood, in memory that does not grow with the series. The
    /// likelihood itself is unbiased, so its log is slightly low.
    ///
    /// # Errors
    /// As for [`start`](Self::start) and [`ParticleFilter::update`].
    pub fn log_likelihood<D: StateSpace, R: Rng + ?Sized>(
        &self,
        model: &D,
        observations: impl IntoIterator<Item: AsObservation<D::Observation>>,
        rng: &mut R,
    ) -> Result<f64> {
        self.run(model, observations, rng, |_| Ok(()))
    }

    /// Filters a series, and keeps every step's particles.
    ///
    /// # Errors
    /// If those are too many to hold, and as for [`log_likelihood`](Self::log_likelihood).
    pub fn filter<D: StateSpace, R: Rng + ?Sized>(
        &self,
        model: &D,
        observations: impl IntoIterator<Item: AsObservation<D::Observation>>,
        rng: &mut R,
    ) -> Result<Filtered<D::State>> {
        let (mut record, observations) = (Filtered::new(self.particles), observations.into_iter());
        let holdable = |steps| {
            check::holdable("particles", [self.particles, steps, 2 + size_of::<D::State>() / 8])
        };
        holdable(observations.size_hint().0)?;
        record.log_likelihood = self.run(model, observations, rng, |filter| {
            holdable(filter.step + 1).map(|()| record.push(filter.estimate(), &filter.parents))
        })?;
        Ok(record)
    }

    fn run<D: StateSpace, R: Rng + ?Sized>(
        &self,
        model: &D,
        observations: impl IntoIterator<Item: AsObservation<D::Observation>>,
        rng: &mut R,
        mut visit: impl FnMut(&ParticleFilter<D::State>) -> Result<()>,
    ) -> Result<f64> {
        let (mut filter, mut steps) = (self.start(model, rng)?, 0);
        for observation in observations {
            if steps > 0 {
                filter.predict(model)?;
            }
            filter.update(model, observation)?;
            visit(&filter)?;
            steps += 1;
        }
        model.check_length(steps)?;
        Ok(filter.log_likelihood())
    }
}

/// The logs are the truth, so a particle whose plain weight has underflowed can still return.
#[derive(Clone, Debug)]
struct Weights {
    logs: Vec<f64>,
    log_total: f64,
    plain: Vec<f64>,
}

/// A running cloud of particles, from [`Bootstrap::start`].
///
/// A call that fails leaves it as it was, its generator included.
#[derive(Clone, Debug)]
pub struct ParticleFilter<S> {
    particles: Vec<S>,
    weights: Weights,
    spare: (Vec<S>, Weights),
    /// The particles of the step before from which these came, or nothing if each came from its own.
    parents: Vec<usize>,
    threshold: f64,
    step: usize,
    log_likelihood: LogSum,
    rng: Generator,
}

impl<S: Clone> ParticleFilter<S> {
    /// Resamples if the weights call for it, and moves each particle one step on.
    ///
    /// # Errors
    /// If the model fails.
    pub fn predict(&mut self, model: &impl StateSpace<State = S>) -> Result<()> {
        let (count, step, mut rng) = (self.particles.len(), self.step, self.rng.clone());
        let resample = self.estimate().effective_sample_size() < self.threshold * count as f64;
        self.parents.clear();
        if resample {
            systematic(&self.weights.plain, rng.random(), &mut self.parents);
        }
        let moved = &mut self.spare.0;
        moved.clone_from(&self.particles);
        for (i, slot) in moved.iter_mut().enumerate() {
            let parent = &self.particles[if resample { self.parents[i] } else { i }];
            *slot = model.draw_next(step, parent, &mut rng).map_err(|error| error.at_step(step))?;
        }
        std::mem::swap(&mut self.particles, moved);
        if resample {
            self.weights.logs.fill(0.0);
            self.weights.plain.fill(1.0 / count as f64);
            self.weights.log_total = (count as f64).ln();
        }
        (self.step, self.rng) = (step.saturating_add(1), rng);
        Ok(())
    }

    /// Weighs each particle by an observation. It returns the estimated log-density of that given the
    /// earlier ones.
    ///
    /// # Errors
    /// If the model fails or gives NaN or +∞, or the log-likelihood overflows. If every weight becomes zero, it is an
    /// [`ImpossibleObservation`](ErrorKind::ImpossibleObservation), which more particles may cure. The error
    /// names the step.
    pub fn update<D: StateSpace<State = S>>(
        &mut self,
        model: &D,
        observation: impl AsObservation<D::Observation>,
    ) -> Result<f64> {
        let Some(y) = observation.observed() else { return Ok(0.0) };
        let (step, old, new) = (self.step, &self.weights, &mut self.spare.1);
        let here = |error: Error| error.at_step(step);
        for ((slot, log), particle) in new.logs.iter_mut().zip(&old.logs).zip(&self.particles) {
            *slot =
                (log - old.log_total) + model.log_likelihood(step, particle, y).map_err(here)?;
        }
        new.log_total = normalise("log_likelihood", &new.logs, &mut new.plain).map_err(here)?;
        if new.log_total == f64::NEG_INFINITY {
            return Err(here(Error::new("observation", ErrorKind::ImpossibleObservation)));
        }
        let mut total = self.log_likelihood;
        total.add(new.log_total);
        check::representable("observations", &[total.value()]).map_err(here)?;
        std::mem::swap(&mut self.weights, new);
        self.log_likelihood = total;
        Ok(self.weights.log_total)
    }

    /// The law of the state given the observations so far.
    pub fn estimate(&self) -> Cloud<'_, S> {
        Cloud { particles: &self.particles, weights: &self.weights.plain }
    }

    /// The estimated log-likelihood of the observations so far.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood.value()
    }
}

/// The particle under each tooth of a comb whose first is at `shift` / N. It has no branch to mispredict:
/// each particle marks its first tooth, and a running maximum fills in the rest.
fn systematic(weights: &[f64], shift: f64, parents: &mut Vec<usize>) {
    let (count, mut position) = (weights.len(), 1.0 - shift);
    let last =
        weights.iter().rposition(|&weight| weight > 0.0).unwrap_or_else(|| most_probable(weights));
    parents.resize(count + 1, 0);
    for (i, weight) in weights[..last].iter().enumerate() {
        position += weight * count as f64;
        parents[((position - f64::EPSILON).max(0.0) as usize).min(count)] = i + 1;
    }
    parents.truncate(count);
    parents.iter_mut().fold(0, |parent, slot| {
        *slot = parent.max(*slot);
        *slot
    });
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, Number, expect};

    linalg_types::stored! {
        [] [S: Clone] ParticleFilter<S>, |this| {
            particles: List<S> = &this.particles,
            weights: List<f64> = &this.weights.plain,
            log_weights: List<Number> = Vec::from_iter(this.weights.logs.iter().copied().map(Number)),
            log_total: f64 = this.weights.log_total,
            resample_below: f64 = this.threshold,
            step: usize = this.step,
            log_likelihood: LogSum = this.log_likelihood,
            generator: Generator = &this.rng,
        } => struct Fields
    }

    impl<S: Clone> Fields<S> {
        fn load(self) -> Result<ParticleFilter<S>> {
            let Self {
                particles,
                weights,
                log_weights,
                log_total,
                resample_below,
                step,
                log_likelihood,
                generator,
            } = self;
            let plain = weights.amounts("weights", particles.len())?;
            let logs = Vec::from_iter(log_weights.iter().map(|log| log.0));
            check::count("log_weights", "entries", plain.len(), logs.len())?;
            check::finite("log_total", &[log_total])
                .and(check::finite("log_likelihood", &[log_likelihood.value()]))?;
            let mut again = plain.clone();
            let agree = (normalise("log_weights", &logs, &mut again)? - log_total).abs()
                <= 1e-9 * log_total.abs().max(1.0)
                && again.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-9);
            expect(agree, "weights", "those that their logs give")?;
            expect((0.0..=1.0).contains(&resample_below), "resample_below", "between 0 and 1")?;
            let mut probe = generator.clone();
            expect((0..4).any(|_| probe.next_u64() != 0), "generator", "not all zeros")?;
            let weights = Weights { logs, log_total, plain };
            let spare = (Vec::new(), weights.clone());
            let threshold = resample_below;
            Ok(ParticleFilter {
                particles: particles.0,
                weights,
                spare,
                parents: Vec::new(),
                threshold,
                step,
                log_likelihood,
                rng: generator,
            })
        }
    }
}
