//! The options and the record of an expectation-maximisation loop.

use super::Callback;
use crate::internal::check;
use crate::{Progress, Result, Stop};
use core::{fmt, ops::ControlFlow};

/// When an expectation-maximisation loop ends, and who hears of its progress.
#[derive(Clone)]
pub struct Iterations<'a> {
    /// This and `accelerate` are `None` until the caller sets them.
    pub cap: Option<usize>,
    pub tolerance: f64,
    pub accelerate: Option<bool>,
    pub(super) callback: Option<Callback<'a, Progress>>,
}

impl<'a> Iterations<'a> {
    pub fn listen(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) {
        self.callback = Some(Callback::new(callback));
    }

    pub fn is_accelerated(&self) -> bool {
        self.accelerate.unwrap_or(self.cap.is_none() && self.tolerance > 0.0)
    }

    pub fn check(&self) -> Result<()> {
        check::non_negative("tolerance", self.tolerance)
    }
}

impl Default for Iterations<'_> {
    fn default() -> Self {
        Self { cap: None, tolerance: 1e-8, accelerate: None, callback: None }
    }
}

impl fmt::Debug for Iterations<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Iterations");
        fields.field("cap", &self.cap).field("tolerance", &self.tolerance);
        fields.field("accelerate", &self.accelerate).finish_non_exhaustive()
    }
}

/// The builder methods of a type with a field `iterations`, a lifetime `'a`, and `Progress` and
/// `ControlFlow` in scope.
#[doc(hidden)]
#[macro_export]
macro_rules! iteration_options {
    () => {
        /// The most iterations to run. The default is 1,000. Setting it turns off
        /// [acceleration](Self::accelerate), unless that is asked for.
        pub fn max_iterations(mut self, max_iterations: usize) -> Self {
            self.iterations.cap = Some(max_iterations);
            self
        }

        /// The fit has converged when no more than this seems left to gain in the log-likelihood. The
        /// default is 1e-8.
        ///
        /// The last change must be this small, and so must the sum of those to come at the present rate.
        /// Before it stops, and when it crawls, the fit also tries long steps, such as a far larger value
        /// for a tiny variance or probability. If one gains more than this, it is the next iteration. With
        /// 0, every iteration is run, and each is a plain update unless [acceleration](Self::accelerate)
        /// is asked for.
        pub fn tolerance(mut self, tolerance: f64) -> Self {
            self.iterations.tolerance = tolerance;
            self
        }

        /// Whether to extrapolate from the last few updates, which saves most of a slow fit's passes over the data.
        ///
        /// An extrapolated model is the next iteration only if it is better than the current one, and otherwise
        /// the plain update is. It keeps every constraint of the fit. Where there are several maxima, it may
        /// reach another one than plain updates would.
        ///
        /// The default is on, unless [`max_iterations`](Self::max_iterations) is set or the
        /// [`tolerance`](Self::tolerance) is 0.
        pub fn accelerate(mut self, on: bool) -> Self {
            self.iterations.accelerate = Some(on);
            self
        }

        /// Calls a function after each iteration. It can stop the fit by returning `Break`.
        ///
        /// Fits that share these options take turns in the function, which may itself use threads or start
        /// a fit. A fit does not wait for a call that may be waiting for it: one on its own thread, or one
        /// that has kept it waiting for half a second. It goes on, and its progress is delivered in order
        /// when that call ends. A `Break` then stops it late, if it is still running.
        pub fn on_iteration(
            mut self,
            callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
        ) -> Self {
            self.iterations.listen(callback);
            self
        }
    };
}

/// AIC and BIC.
pub fn criteria(log_likelihood: f64, parameters: usize, observations: usize) -> [f64; 2] {
    [2.0, (observations as f64).ln()].map(|price| price * parameters as f64 - 2.0 * log_likelihood)
}

/// How an expectation-maximisation loop went.
#[derive(Clone, Debug)]
pub struct History {
    pub values: Vec<f64>,
    pub stop: Stop,
    pub parameters: usize,
    pub observations: usize,
}

impl History {
    pub fn log_likelihood(&self) -> f64 {
        self.values[self.values.len() - 1]
    }

    /// AIC and BIC.
    pub fn criteria(&self) -> [f64; 2] {
        criteria(self.log_likelihood(), self.parameters, self.observations)
    }

    /// The summary of a fit with these criteria.
    pub fn summary(&self, [aic, bic]: [f64; 2], f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} after {} iterations", self.stop, self.values.len() - 1)?;
        write!(f, "log-likelihood {:.4}, AIC {aic:.2}, BIC {bic:.2}", self.log_likelihood())
    }
}

/// The methods of a result with a field `history`.
#[doc(hidden)]
#[macro_export]
macro_rules! history_methods {
    () => {
        /// The log-likelihood of the fitted model.
        pub fn log_likelihood(&self) -> f64 {
            self.history.log_likelihood()
        }

        /// The log-likelihood of the start, and then of the model after each iteration.
        pub fn history(&self) -> &[f64] {
            &self.history.values
        }

        /// The number of iterations.
        pub fn iterations(&self) -> usize {
            self.history.values.len() - 1
        }

        /// Why the fit stopped.
        pub fn stop(&self) -> $crate::Stop {
            self.history.stop
        }

        /// The number p of parameters that were fitted.
        pub fn free_parameters(&self) -> usize {
            self.history.parameters
        }
    };
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::internal::stored::List;

    crate::stored! {
        [] History, |this| {
            log_likelihoods: List<f64> = &this.values,
            stop: Stop = this.stop,
            free_parameters: usize = this.parameters,
            observed_steps: usize = this.observations,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<History> {
            let Self { log_likelihoods, stop, free_parameters, observed_steps } = self;
            check::not_empty("log_likelihoods", log_likelihoods.len())?;
            check::finite("log_likelihoods", &log_likelihoods)?;
            check::not_empty("observed_steps", observed_steps)?;
            Ok(History {
                values: log_likelihoods.0,
                stop,
                parameters: free_parameters,
                observations: observed_steps,
            })
        }
    }
}
