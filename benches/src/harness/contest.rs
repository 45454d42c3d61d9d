//! Checks that the sides of a row agree, and times them in turn.

use super::python::Job;
use super::side::Side;
use anyhow::{Context, Result, ensure};
use std::time::{Duration, Instant};

/// A peer that takes this many times as long as another in the first round is timed no further.
const OUTCLASSED: f64 = 3.0;

/// What a peer's answer must share with ours.
#[derive(Clone, Copy)]
pub enum Agreement {
    /// Each number, to this fraction of its size, or of 1 if it is smaller.
    Within(f64),
    /// The end of a search. The first number is the objective, and the rest are the parameters.
    Optimum {
        /// As for `Within`.
        objective: f64,
        /// Looser, since the objective is flat at its optimum.
        parameters: f64,
    },
    /// The heights of several maxima. Each of ours may be higher, or lower by this much.
    AtLeast(f64),
    /// Nothing, since the other side is our own code on another problem.
    Waived,
}

impl Agreement {
    /// For two ways to compute the same numbers.
    pub const ROUNDING: Self = Self::Within(1e-8);

    /// Fails at the first number that differs.
    pub fn check(self, ours: &[f64], theirs: &[f64]) -> Result<()> {
        let [first, rest] = match self {
            Self::Within(tolerance) | Self::AtLeast(tolerance) => [tolerance; 2],
            Self::Optimum { objective, parameters } => [objective, parameters],
            Self::Waived => return Ok(()),
        };
        ensure!(!ours.is_empty(), "our answer is empty");
        ensure!(ours.len() == theirs.len(), "{} numbers against our {}", theirs.len(), ours.len());
        for (i, (a, b)) in ours.iter().zip(theirs).enumerate() {
            let tolerance = if i == 0 { first } else { rest };
            let close = match self {
                Self::AtLeast(_) => a + tolerance >= *b,
                _ => (a - b).abs() <= tolerance * b.abs().max(1.0),
            };
            ensure!(close && b.is_finite(), "number {i} is {b}, and ours is {a}");
        }
        Ok(())
    }
}

/// How long a row is timed for.
pub(super) struct Rounds {
    pub least: usize,
    pub most: usize,
    /// Once the least are done, no round starts after this.
    pub patience: Duration,
}

/// A side's nanoseconds for one unit of work, round by round.
pub(super) struct Samples {
    pub side: Side,
    pub times: Vec<f64>,
}

impl Samples {
    fn new(side: Side) -> Self {
        Self { side, times: Vec::new() }
    }
}

/// The sides of one row.
pub struct Contest {
    /// The steps or rows in one run.
    pub units: usize,
    /// Our side.
    pub ours: Side,
    /// The peers in Rust.
    pub peers: Vec<Side>,
    /// The peers in Python, which are started only on request.
    pub python: Vec<Job>,
    /// What the answers must share.
    pub agreement: Agreement,
}

impl Contest {
    /// With no Python peer, and answers that differ by rounding alone.
    pub fn new(units: usize, ours: Side, peers: Vec<Side>) -> Self {
        Self { units, ours, peers, python: Vec::new(), agreement: Agreement::ROUNDING }
    }

    /// Our samples and those of the peers. The sides take turns, so that a noisy spell slows all.
    pub(super) fn run(self, rounds: &Rounds) -> Result<(Samples, Vec<Samples>)> {
        for peer in &self.peers {
            let checked = self.agreement.check(&self.ours.answer, &peer.answer);
            checked.with_context(|| format!("{} gave another answer", peer.name))?;
        }
        let mut ours = Samples::new(self.ours);
        let mut peers = Vec::from_iter(self.peers.into_iter().map(Samples::new));
        let start = Instant::now();
        for round in 0..rounds.most {
            if round >= rounds.least && start.elapsed() > rounds.patience {
                break;
            }
            for Samples { side, times } in std::iter::once(&mut ours).chain(&mut peers) {
                times.push((side.time)()? * 1e9 / self.units as f64);
            }
            let best = peers.iter().map(|peer| peer.times[0]).fold(f64::INFINITY, f64::min);
            peers.retain(|peer| peer.times[0] <= OUTCLASSED * best);
        }
        Ok((ours, peers))
    }
}

#[cfg(test)]
mod tests {
    use super::Agreement;

    #[test]
    fn another_answer_is_refused() {
        let agrees = |ours: &[f64], theirs: &[f64]| Agreement::ROUNDING.check(ours, theirs).is_ok();
        assert!(agrees(&[0.0, 1e6], &[1e-9, 1e6 + 1e-3]));
        assert!(!agrees(&[0.0, 1.0], &[0.0, 1.0 + 1e-7]));
        assert!(!agrees(&[f64::NAN], &[1.0]));
        assert!(!agrees(&[1.0], &[f64::INFINITY]));
        assert!(!agrees(&[1.0], &[1.0, 2.0]));
        assert!(!agrees(&[], &[]));
    }

    #[test]
    fn a_maximum_may_be_higher_and_not_lower() {
        assert!(Agreement::AtLeast(0.05).check(&[-700.0, -600.0], &[-699.96, -610.0]).is_ok());
        assert!(Agreement::AtLeast(0.05).check(&[-700.0, -600.0], &[-710.0, -599.9]).is_err());
    }

    #[test]
    fn an_optimum_holds_its_objective_tighter_than_its_parameters() {
        let optimum = Agreement::Optimum { objective: 1e-8, parameters: 1e-3 };
        assert!(optimum.check(&[1.0, 2.0], &[1.0, 2.001]).is_ok());
        assert!(optimum.check(&[1.0, 2.0], &[1.0001, 2.0]).is_err());
    }
}
