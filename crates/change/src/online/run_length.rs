//! The law of the time since the last change (Adams and MacKay 2007).

use super::runs::Runs;
use super::{Alarm, Conjugate};
use crate::{AsObservation, Error, ErrorKind, IntoObservation, Result};
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::elementwise::{exp, largest_over, sum_over};

/// The law of the length of the current segment, when no segment's parameters are known.
///
/// Before each observation but the first, a new segment starts with a probability, the *hazard*, and draws its parameters from
/// the prior. A missing observation counts as a step, and changes nothing else.
///
/// Memory and the time of a step are bounded by the [limit](Self::with_limit). A single wild value is a change to this
/// model, so pass it as missing.
///
/// ```
/// use change::{NormalGamma, RunLength};
///
/// let volts = Vec::from_iter((0..200).map(|k| (k as f64).powi(2).sin() + if k < 120 { 230.0 } else { 227.0 }));
/// let mut filter = RunLength::new(NormalGamma::like(&volts[..20])?, 1e-3)?;
/// let alarms: Vec<_> = volts.iter().filter_map(|y| filter.update(y).transpose()).collect::<Result<_, _>>()?;
///
/// assert_eq!((alarms.len(), alarms[0].last_nominal_step()), (1, Some(119)));
/// let (length, law) = filter.most_probable();
/// assert!(length == 80 && (law.mean() - 227.0).abs() < 0.2);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct RunLength<P> {
    prior: P,
    hazard: f64,
    limit: usize,
    confidence: f64,
    runs: Runs<P>,
    steps: usize,
    /// The step of the last alarm, or of the first observation. A segment that starts later is news.
    known: usize,
    log_likelihood: f64,
    /// Room for the next runs and their log-densities, so that a step that fails has changed nothing.
    next: Runs<P>,
    logs: Vec<f64>,
}

impl<P: Conjugate> RunLength<P> {
    /// From the prior of a segment's parameters, and the hazard, which is one over a segment's mean length.
    ///
    /// # Errors
    /// If the hazard is outside (0, 1).
    pub fn new(prior: P, hazard: f64) -> Result<Self> {
        Ok(Self {
            prior,
            hazard: probability("hazard", hazard)?,
            limit: 128,
            confidence: 0.99,
            runs: Runs::NONE,
            steps: 0,
            known: 0,
            log_likelihood: 0.0,
            next: Runs::NONE,
            logs: Vec::new(),
        })
    }

    /// The most lengths that the law holds. The default is 128.
    ///
    /// The law is exact for that many observations. After them the least probable length gives its probability to the nearest
    /// other one, at each step. No length is too long to be held.
    ///
    /// # Errors
    /// If it is less than 2.
    pub fn with_limit(mut self, limit: usize) -> Result<Self> {
        if limit < 2 {
            return Err(check::out_of_range("limit", "at least 2"));
        }
        self.limit = limit;
        self.runs.trim(limit);
        Ok(self)
    }

    /// An alarm is raised when a change since the last alarm has this probability. The default is 0.99.
    ///
    /// # Errors
    /// If it is outside (0, 1).
    pub fn with_confidence(self, confidence: f64) -> Result<Self> {
        Ok(Self { confidence: probability("confidence", confidence)?, ..self })
    }

    /// Takes in the next step's observation.
    ///
    /// # Errors
    /// If the prior refuses it, or no segment can produce it. The filter is then left as it was.
    pub fn update(
        &mut self,
        observation: impl IntoObservation<P::Observation>,
    ) -> Result<Option<Alarm>> {
        let (step, observation) = (self.steps, observation.into_held());
        let mut alarm = None;
        if let Some(y) = observation.observed() {
            let outcome = self.weigh(y).map_err(|error| error.at_step(step));
            self.next.clear();
            self.logs.clear();
            outcome?;
            self.runs.trim(self.limit);
            alarm = self.alarm(step);
        }
        self.steps = step.saturating_add(1);
        Ok(alarm)
    }

    fn weigh(&mut self, y: &P::Observation) -> Result<()> {
        let Self { runs, next, logs, hazard, .. } = self;
        let is_first = runs.starts.is_empty();
        next.starts.extend(&runs.starts);
        next.starts.push(self.steps);
        next.probabilities.extend(runs.probabilities.iter().map(|p| p * (1.0 - *hazard)));
        next.probabilities.push(if is_first { 1.0 } else { *hazard });
        next.laws.extend_from_slice(&runs.laws);
        next.laws.push(self.prior.clone());

        logs.resize(next.laws.len(), 0.0);
        P::observe_each(&mut next.laws, y, logs)?;
        let log_likelihood = self.log_likelihood + condition(&mut next.probabilities, logs)?;
        check::representable("observation", &[log_likelihood])?;

        next.drop_impossible();
        std::mem::swap(runs, next);
        self.log_likelihood = log_likelihood;
        self.known = if is_first { self.steps } else { self.known };
        Ok(())
    }

    fn alarm(&mut self, step: usize) -> Option<Alarm> {
        let news = self.runs.starts.partition_point(|&start| start <= self.known);
        if self.runs.probabilities[news..].iter().sum::<f64>() < self.confidence {
            return None;
        }
        self.known = step;
        let first_changed_step = self.runs.starts[self.runs.likeliest(news)?];
        Some(Alarm { step, first_changed_step, alternative: 0 })
    }
}

/// Bayes' rule, from the log-density that each run gave the observation. It returns that of their mixture.
fn condition(probabilities: &mut [f64], logs: &[f64]) -> Result<f64> {
    dispatch!(|_isa| {
        if logs.iter().fold(false, |any, log| any | !(*log < f64::INFINITY)) {
            return Err(Error::new("observe", ErrorKind::NotFinite));
        }
        let top = largest_over(logs, f64::NEG_INFINITY, |log| log);
        probabilities.iter_mut().zip(logs).for_each(|(p, log)| *p *= exp(log - top));
        let total = sum_over(probabilities, logs, |p, _| p);
        if !(total > 0.0) {
            return Err(Error::new("observation", ErrorKind::ImpossibleObservation));
        }
        probabilities.iter_mut().for_each(|p| *p /= total);
        Ok(top + total.ln())
    })
}

fn probability(name: &'static str, value: f64) -> Result<f64> {
    check::level(value).map_err(|_| check::out_of_range(name, "strictly between 0 and 1"))
}

impl<P> RunLength<P> {
    /// Each length that is held, rising, with its probability. A length counts the steps of the current segment, the latest
    /// included, so 1 says that it has just begun.
    pub fn law(&self) -> impl DoubleEndedIterator<Item = (usize, f64)> + ExactSizeIterator {
        let runs = self.runs.starts.iter().zip(&self.runs.probabilities);
        runs.rev().map(|(start, &probability)| (self.steps - start, probability))
    }

    /// The most probable length, and the posterior of the parameters if that is right. Before any observation they are 0 and
    /// the prior.
    pub fn most_probable(&self) -> (usize, &P) {
        let Runs { starts, laws, .. } = &self.runs;
        self.runs.likeliest(0).map_or((0, &self.prior), |k| (self.steps - starts[k], &laws[k]))
    }

    /// The log-density of all the observations so far, by which priors and hazards can be compared.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The number of steps so far.
    pub fn steps(&self) -> usize {
        self.steps
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::hmm::ProbabilityVector;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] [P: Conjugate] RunLength<P>, |this| {
            prior: P = &this.prior,
            hazard: f64 = this.hazard,
            limit: usize = this.limit,
            confidence: f64 = this.confidence,
            starts: List<usize> = &this.runs.starts,
            probabilities: List<f64> = &this.runs.probabilities,
            laws: List<P> = &this.runs.laws,
            steps: usize = this.steps,
            known: usize = this.known,
            log_likelihood: f64 = this.log_likelihood,
        } => struct Fields
    }

    impl<P: Conjugate> Fields<P> {
        fn load(self) -> Result<RunLength<P>> {
            let Self { starts, steps, known, log_likelihood, .. } = self;
            let empty = RunLength::new(self.prior, self.hazard)?;
            let empty = empty.with_limit(self.limit)?.with_confidence(self.confidence)?;
            let probabilities = self.probabilities.amounts("probabilities", starts.len())?;
            if !starts.is_empty() {
                ProbabilityVector::new(&probabilities)?;
            }
            check::count("laws", "entries", starts.len(), self.laws.len())?;
            check::finite("log_likelihood", &[log_likelihood])?;
            expect(starts.len() <= self.limit, "starts", "no more than the limit")?;
            expect(starts.iter().chain([&steps]).is_sorted(), "starts", "rising, and in the past")?;
            expect(known <= steps, "known", "in the past")?;
            let runs = Runs { starts: starts.0, probabilities, laws: self.laws.0 };
            Ok(RunLength { runs, steps, known, log_likelihood, ..empty })
        }
    }
}
