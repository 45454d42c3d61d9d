//! Fits with different numbers of states, side by side.

use super::Fit;
use std::fmt;

/// The result of [`BaumWelch::compare_states`](crate::BaumWelch::compare_states). It prints as a table, in which a star
/// marks the lowest of each criterion.
#[derive(Clone, Debug)]
pub struct Candidates<E>(pub(super) Vec<Fit<E>>);

impl<E> Candidates<E> {
    /// The fits, in the order that was asked for.
    pub fn fits(&self) -> &[Fit<E>] {
        &self.0
    }

    /// The fit with the lowest [AIC](Fit::aic), or the first of them.
    pub fn best_by_aic(&self) -> &Fit<E> {
        &self.0[self.lowest(Fit::aic)]
    }

    /// The fit with the lowest [BIC](Fit::bic), or the first of them. It tends to have fewer states.
    pub fn best_by_bic(&self) -> &Fit<E> {
        &self.0[self.lowest(Fit::bic)]
    }

    fn lowest(&self, criterion: fn(&Fit<E>) -> f64) -> usize {
        linalg_types::internal::most_probable(&Vec::from_iter(
            self.0.iter().map(|fit| -criterion(fit)),
        ))
    }
}

impl<E> fmt::Display for Candidates<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "states  parameters  log-likelihood{:>13} {:>13}", "AIC", "BIC")?;
        for (row, fit) in self.0.iter().enumerate() {
            let (states, parameters) = (fit.model().states(), fit.free_parameters());
            write!(f, "\n{states:>6}{parameters:>12}{:>16.4}", fit.log_likelihood())?;
            for criterion in [Fit::aic, Fit::bic] {
                let star = if self.lowest(criterion) == row { '*' } else { ' ' };
                write!(f, "{:>13.2}{star}", criterion(fit))?;
            }
            match fit.floored_states() {
                [] => write!(f, "  {}", fit.stop())?,
                _ => write!(f, "  {}, on the variance floor", fit.stop())?,
            }
        }
        Ok(())
    }
}
