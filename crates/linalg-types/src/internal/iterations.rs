use super::check;
use crate::{Progress, Result, Stop};
use core::{fmt, ops::ControlFlow};
use std::sync::{Arc, Mutex, PoisonError};

type Callback<'a> = Arc<Mutex<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>>;

/// When an expectation-maximisation loop ends, and who hears of its progress.
#[derive(Clone)]
pub struct Iterations<'a> {
    pub cap: usize,
    pub tolerance: f64,
    callback: Option<Callback<'a>>,
}

impl<'a> Iterations<'a> {
    pub fn listen(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) {
        self.callback = Some(Arc::new(Mutex::new(callback)));
    }

    pub fn check(&self) -> Result<()> {
        check::non_negative("tolerance", self.tolerance)
    }

    /// Whether to stop, given the log-likelihood of the start and of each model since.
    pub fn verdict(&self, history: &[f64]) -> Option<Stop> {
        let iteration = history.len() - 1;
        if let &[.., before, log_likelihood] = history {
            let change = log_likelihood - before;
            let heard = self.callback.as_ref().map(|callback| {
                let mut callback = callback.lock().unwrap_or_else(PoisonError::into_inner);
                callback(Progress { iteration, log_likelihood, change })
            });
            if heard.is_some_and(|flow| flow.is_break()) {
                return Some(Stop::Interrupted);
            }
            let rounding = 4.0 * f64::EPSILON * log_likelihood.abs();
            if self.tolerance > 0.0 && change.abs() <= self.tolerance.max(rounding) {
                return Some(Stop::Converged);
            }
        }
        (iteration >= self.cap).then_some(Stop::ReachedCap)
    }
}

impl Default for Iterations<'_> {
    fn default() -> Self {
        Self { cap: 1000, tolerance: 1e-8, callback: None }
    }
}

impl fmt::Debug for Iterations<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Iterations");
        fields.field("cap", &self.cap).field("tolerance", &self.tolerance).finish_non_exhaustive()
    }
}
