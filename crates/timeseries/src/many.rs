//! The same model, fitted to each of many series.

use crate::observations::Observations;
use crate::{AsSlice, Fit, Result, Series};
use core::fmt;
use core::ops::ControlFlow;
use linalg_types::internal::fitting::Callback;

/// A model that [`Many`] can fit: [`Arima`](crate::Arima), [`AutoArima`](crate::AutoArima),
/// [`Structural`](crate::Structural) or [`Factors`](crate::Factors).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model of a time series",
    note = "pass an `&Arima`, an `&AutoArima`, a `&Structural` or a `&Factors`"
)]
pub trait Model: Fits {}
#[diagnostic::do_not_recommend]
impl<M: Fits> Model for M {}

/// It cannot be named outside the crate, which seals [`Model`].
pub trait Fits: Sync {
    #[doc(hidden)]
    fn fit_to(&self, observations: Observations) -> Result<Fit>;
}

/// Fits a model to each of many series, on several threads with the `rayon` feature.
///
/// Each result is that of a fit by itself, to the same bits. A series that fails gets its own error.
///
/// ```
/// use timeseries::{Arima, ErrorKind, Many};
///
/// let shops = [vec![3.0, 5.0, 4.0, 8.0], vec![0.0; 4], vec![1.0, f64::NAN, 3.0, 2.0]];
/// let fits = Many::new().on_progress(|done, all| eprintln!("{done} of {all}")).fit(&Arima::new(0, 0, 0), &shops);
///
/// assert!((fits[2].as_ref().unwrap().parameter("mean")? - 2.0).abs() < 1e-12);
/// assert_eq!(fits[1].as_ref().unwrap_err().kind(), ErrorKind::NoVariation);
/// # Ok::<(), timeseries::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Many<'a> {
    /// It is told the number of series in all, and the count that it adds to.
    callback: Option<Callback<'a, (usize, Count)>>,
}

type Count = std::sync::Arc<core::sync::atomic::AtomicUsize>;

impl<'a> Many<'a> {
    /// With no callback.
    pub fn new() -> Self {
        Self::default()
    }

    /// Calls a function after each series, with the number that are done and the number in all.
    pub fn on_progress(self, mut callback: impl FnMut(usize, usize) + Send + 'a) -> Self {
        // Counting here, where the threads take turns, keeps the numbers in order.
        let count = move |(all, done): (usize, Count)| {
            callback(done.fetch_add(1, core::sync::atomic::Ordering::Relaxed) + 1, all);
            ControlFlow::Continue(())
        };
        Self { callback: Some(Callback::new(count)) }
    }

    /// The results in the order of the series, which may differ in length. Each error has its [`series`](crate::Error::series).
    pub fn fit<S: Series<Item: AsSlice<f64>>>(
        &self,
        model: &impl Model,
        series: &[S],
    ) -> Vec<Result<Fit>> {
        let (caller, done) = (self.callback.as_ref().map(Callback::caller), Count::default());
        let fit = |(index, one): (usize, &S)| {
            let fit = Observations::read(one.steps(), None).and_then(|read| model.fit_to(read));
            caller.iter().for_each(|caller| _ = caller.tell((series.len(), done.clone())));
            fit.map_err(|error| error.in_series(index))
        };
        #[cfg(feature = "rayon")]
        {
            use rayon::prelude::*;
            series.par_iter().enumerate().with_max_len(1).map(fit).collect()
        }
        #[cfg(not(feature = "rayon"))]
        series.iter().enumerate().map(fit).collect()
    }
}

impl fmt::Debug for Many<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Many").finish_non_exhaustive()
    }
}
