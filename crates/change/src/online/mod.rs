//! Detectors that take one observation at a time, in constant memory.

mod conjugate;
mod monitor;
mod run_length;
mod runs;
mod threshold;

pub use conjugate::{Conjugate, NormalGamma, PoissonGamma};
pub use monitor::{Monitor, Rule};
pub use run_length::RunLength;

use std::fmt;

/// A detector's word that a change has happened. Steps count the calls of `update` from 0, missing observations included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    step: usize,
    first_changed_step: usize,
    alternative: usize,
}

impl Alarm {
    /// The step at which it was raised.
    pub fn step(&self) -> usize {
        self.step
    }

    /// The estimated time of the change, as the last step of the old segment, which takes any gap between the two. It is
    /// `None` if step 0 was already changed.
    pub fn last_nominal_step(&self) -> Option<usize> {
        self.first_changed_step.checked_sub(1)
    }

    /// The step after that. It is never later than the alarm.
    pub fn first_changed_step(&self) -> usize {
        self.first_changed_step
    }

    /// Which of a [`Monitor`]'s changed laws raised it. For a [`RunLength`] it is 0.
    pub fn alternative(&self) -> usize {
        self.alternative
    }
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.last_nominal_step() {
            Some(last) => write!(f, "alarm at step {}, for a change after step {last}", self.step),
            None => write!(f, "alarm at step {}, for a change before the start", self.step),
        }
    }
}
