//! Monte Carlo studies.

mod comparison;
mod counts;
mod errors;
mod means;
mod moments;
mod record;
mod runner;
mod tracking;

pub use comparison::Comparison;
pub use counts::{Histogram, Roc};
pub use errors::{Errors, Trial};
pub use means::{Means, Measured};
pub use record::{Study, Sweep};
pub use runner::{Generator, MonteCarlo};
pub use tracking::{Track, Tracking};

use crate::Result;

/// What a study keeps of its runs.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not gather the outcomes of runs",
    note = "pass `Errors`, `Means`, `Histogram` or another tally, or a pair of them"
)]
pub trait Tally: Clone + Send + Sync {
    /// What one run returns.
    type Outcome;

    /// Refuses an outcome before anything of it is added.
    ///
    /// # Errors
    /// If the run must count as failed, as when it holds a NaN.
    fn check(&self, _outcome: &Self::Outcome) -> Result<()> {
        Ok(())
    }

    /// Adds one run that has passed [`check`](Self::check).
    ///
    /// # Errors
    /// If it does not match the runs before it. That ends the study.
    fn add(&mut self, outcome: Self::Outcome) -> Result<()>;

    /// Adds the runs of another tally.
    ///
    /// # Errors
    /// If the two do not match.
    fn merge(&mut self, other: &Self) -> Result<()>;
}

impl<A: Tally, B: Tally> Tally for (A, B) {
    type Outcome = (A::Outcome, B::Outcome);

    fn check(&self, (a, b): &Self::Outcome) -> Result<()> {
        self.0.check(a).and(self.1.check(b))
    }

    fn add(&mut self, (a, b): Self::Outcome) -> Result<()> {
        self.0.add(a).and(self.1.add(b))
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.0.merge(&other.0).and(self.1.merge(&other.1))
    }
}

/// Keeps every outcome as it is, in the order of the runs. Merged parts follow in the order of merging.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws<O>(Vec<O>);

impl<O> Draws<O> {
    /// The outcomes of the runs that did not fail.
    pub fn outcomes(&self) -> &[O] {
        &self.0
    }
}

impl<O> Default for Draws<O> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<O: Clone + Send + Sync> Tally for Draws<O> {
    type Outcome = O;

    fn add(&mut self, outcome: O) -> Result<()> {
        self.0.push(outcome);
        Ok(())
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.0.extend_from_slice(&other.0);
        Ok(())
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [O: Sized] Draws<O>, |this| {
        outcomes: List<O> = &this.0,
    } => Ok(Self(outcomes.0))
}
