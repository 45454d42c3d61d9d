//! The online choice between two states, from their odds.

use crate::emission::{check_alike, checked_log_density, log_add};
use crate::{AsObservation, Emission, Error, ErrorKind, IntoObservation, Normal, Result};
use linalg_types::internal::check;

/// Decides online between two states, from the odds r = P(state 0) / P(state 1).
///
/// The states persist with probabilities a and b. With Λ = g₀(y) / g₁(y), each observation after
/// the first gives r ← Λ (a r + 1 − b) / ((1 − a) r + b). The detector keeps ln r, so it never
/// saturates. By default a = b = 1 and the odds start even, which is the likelihood-ratio test.
///
/// ```
/// use hmm::BinaryDetector;
///
/// // Is the level 0 or 2, in noise of variance 1? Each reading adds 2 − 2y to the log-odds.
/// let mut detector = BinaryDetector::level_in_noise(2.0, 1.0)?;
/// assert_eq!(detector.update(0.5)?, 0);
/// assert_eq!(detector.update(3.0)?, 1);
/// assert!((detector.log_odds() + 3.0).abs() < 1e-14);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BinaryDetector<E> {
    emissions: [E; 2],
    /// a and b, and the logs of the transition matrix that they make.
    persistence: [f64; 2],
    moves: [[f64; 2]; 2],
    log_odds: f64,
    /// Whether a transition comes before the next observation.
    started: bool,
}

impl BinaryDetector<Normal> {
    /// State 0 is white Gaussian noise of this variance, and state 1 is the level plus that noise.
    ///
    /// # Errors
    /// If the level is not finite, or the variance is not positive and finite.
    pub fn level_in_noise(level: f64, variance: f64) -> Result<Self> {
        Self::new([Normal::new(0.0, variance)?, Normal::new(level, variance)?])
    }
}

impl<E: Emission> BinaryDetector<E> {
    /// From the emissions of states 0 and 1.
    ///
    /// # Errors
    /// If they disagree on the size of an observation.
    pub fn new(emissions: [E; 2]) -> Result<Self> {
        check_alike("emissions", &emissions)?;
        Self {
            emissions,
            persistence: [1.0; 2],
            moves: [[0.0; 2]; 2],
            log_odds: 0.0,
            started: false,
        }
        .with_persistence(1.0, 1.0)
    }

    /// The same detector, started afresh with this probability of state 0 at step 0.
    ///
    /// # Errors
    /// If the probability is outside [0, 1].
    pub fn with_prior(self, probability_of_0: f64) -> Result<Self> {
        let [zero, one] = logs("probability_of_0", probability_of_0)?;
        Ok(Self { log_odds: zero - one, started: false, ..self })
    }

    /// The same detector, with the probabilities a and b that states 0 and 1 last one more step.
    ///
    /// # Errors
    /// If either is outside [0, 1].
    pub fn with_persistence(self, a: f64, b: f64) -> Result<Self> {
        let (from_0, [stay, leave]) = (logs("a", a)?, logs("b", b)?);
        Ok(Self { persistence: [a, b], moves: [from_0, [leave, stay]], ..self })
    }

    /// Takes in the next step's observation, and returns the [decision](Self::decision).
    ///
    /// # Errors
    /// If an emission refuses the observation, or no state that is still possible can emit it. The
    /// detector is then left as it was.
    pub fn update(&mut self, observation: impl IntoObservation<E::Observation>) -> Result<usize> {
        let observation = observation.into_held();
        let mut law = [self.log_odds.min(0.0), (-self.log_odds).min(0.0)];
        if self.started {
            law = [0, 1].map(|j| log_add(law[0] + self.moves[0][j], law[1] + self.moves[1][j]));
        }
        let density = |state| checked_log_density(&self.emissions[state], observation.observed());
        let log_odds = (law[0] - law[1]) + (density(0)? - density(1)?);
        if log_odds.is_nan() {
            return Err(Error::new("observation", ErrorKind::ImpossibleObservation));
        }
        (self.log_odds, self.started) = (log_odds, true);
        Ok(self.decision())
    }

    /// ln r. It is infinite only if a state has been ruled out.
    pub fn log_odds(&self) -> f64 {
        self.log_odds
    }

    /// The probabilities of states 0 and 1.
    pub fn probabilities(&self) -> [f64; 2] {
        [-self.log_odds, self.log_odds].map(|against| (1.0 + against.exp()).recip())
    }

    /// The more probable state, which makes the fewest errors: 0 if r ≥ 1, and otherwise 1.
    pub fn decision(&self) -> usize {
        usize::from(self.log_odds < 0.0)
    }
}

/// ln p and ln (1 − p).
fn logs(name: &'static str, p: f64) -> Result<[f64; 2]> {
    match p {
        0.0..=1.0 => Ok([p.ln(), (-p).ln_1p()]),
        _ => Err(check::not_a_probability(name, "it is not between 0 and 1")),
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::Number;

    linalg_types::stored! {
        [] [E: Emission] BinaryDetector<E>, |this| {
            emissions: [E; 2] = &this.emissions,
            persistence: [f64; 2] = this.persistence,
            log_odds: Number = Number(this.log_odds),
            started: bool = this.started,
        } => struct Fields
    }

    impl<E: Emission> Fields<E> {
        fn load(self) -> Result<BinaryDetector<E>> {
            let Self { emissions, persistence, log_odds, started } = self;
            Ok(BinaryDetector {
                log_odds: log_odds.0,
                started,
                ..BinaryDetector::new(emissions)?
                    .with_persistence(persistence[0], persistence[1])?
            })
        }
    }
}
