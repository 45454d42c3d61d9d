//! The tally of a filter's or a smoother's errors, step by step.

use super::{Means, Measured, Tally};
use crate::{AsSlice, Gaussian, Result, Size};
use linalg_types::internal::check;
use std::fmt;

/// What one run of a filter or a smoother found: its errors at each step.
#[derive(Clone, Debug, PartialEq)]
pub struct Track {
    squares: Vec<f64>,
    nees: Vec<f64>,
}

impl Track {
    /// From the estimate and the true state at each step. Errors are plain differences, so bring an
    /// angle's truth to within half a turn of its estimate first.
    ///
    /// # Errors
    /// If the lists or the vectors differ in length, or a true state is not finite.
    pub fn new<N: Size>(
        estimates: impl IntoIterator<Item = Gaussian<f64, N>>,
        truths: &[impl AsSlice<f64>],
    ) -> Result<Self> {
        let estimates = Vec::from_iter(estimates.into_iter().take(truths.len() + 1));
        check::count("estimates", "steps", truths.len(), estimates.len())?;
        let mut track = Self { squares: Vec::new(), nees: Vec::new() };
        for (step, (law, truth)) in estimates.iter().zip(truths).enumerate() {
            track.nees.push(
                law.mahalanobis_squared(truth.entries()).map_err(|error| error.at_step(step))?,
            );
            track
                .squares
                .push(law.mean().iter().zip(truth.entries()).map(|(m, x)| (m - x) * (m - x)).sum());
        }
        Ok(track)
    }
}

/// The errors of a filter or a smoother at each step. It prints as a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tracking {
    squares: Means,
    nees: Means,
}

impl Tracking {
    /// The root of the mean of |x̂ − x|².
    ///
    /// # Errors
    /// If there is no such step.
    pub fn rmse(&self, step: usize) -> Result<Measured> {
        let Measured { value, std_error } = self.squares.mean(step)?;
        Ok(Measured {
            value: value.sqrt(),
            std_error: if value > 0.0 { std_error / (2.0 * value.sqrt()) } else { std_error },
        })
    }

    /// The mean of the normalised estimation error squared. If the covariances are right, it is the
    /// number of components.
    ///
    /// # Errors
    /// If there is no such step.
    pub fn nees(&self, step: usize) -> Result<Measured> {
        self.nees.mean(step)
    }
}

impl Tally for Tracking {
    type Outcome = Track;

    fn check(&self, track: &Track) -> Result<()> {
        self.squares.check(&track.squares).and(self.nees.check(&track.nees))
    }

    fn add(&mut self, track: Track) -> Result<()> {
        self.squares.add(track.squares).and(self.nees.add(track.nees))
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.squares.merge(&other.squares).and(self.nees.merge(&other.nees))
    }
}

impl fmt::Display for Tracking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>6} {:>24} {:>24}", "step", "RMSE", "NEES")?;
        let mut rows =
            (0..).map_while(|step| Some((step, self.rmse(step).ok()?, self.nees(step).ok()?)));
        rows.try_for_each(|(step, rmse, nees)| write!(f, "\n{step:>6} {rmse:>24} {nees:>24}"))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;

    linalg_types::stored! {
        [] Tracking, |this| {
            squared_errors: Means = &this.squares,
            nees: Means = &this.nees,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Tracking> {
            let Self { squared_errors, nees } = self;
            check::count("nees", "steps", squared_errors.len(), nees.len())?;
            (0..nees.len()).try_for_each(|step| {
                check::non_negative("squared_errors", squared_errors.mean(step)?.value)
            })?;
            Ok(Tracking { squares: squared_errors, nees })
        }
    }
}
