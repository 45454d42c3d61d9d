//! The search for the parameters under which a model is likeliest.

mod chain;
mod data;

use crate::gradient::Flat;
use crate::{AsSlice, AsVector, ErrorKind, Estimate, Model, Result, Series, Size};
use chain::Chain;
use core::cell::{OnceCell, RefCell};
use core::fmt;
use data::Data;
use estimation_core::internal::{Likelihood, Options, Plan, Slopes, sandwich};

estimation_core::model_fit! {
    /// The result of [`MaximumLikelihood`]. Following Durbin and Koopman, each diffuse component of each series counts as a
    /// parameter.
    Fit
}

/// Fits the parameters of a model by maximum likelihood, on one or many series.
///
/// You give a function from parameters to a model. Where it fails, or its model cannot take the
/// data, the search takes a shorter step. The maximum is a local one.
/// [`estimation_core::MaximumLikelihood::fit`] says when it counts as reached.
///
/// For a linear model the search uses the [exact gradient](crate::log_likelihood_gradient), and differences only
/// your function. With the `rayon` feature several series then run on threads, which changes no bit of the result.
///
/// ```
/// use kalman::{Component, MaximumLikelihood};
///
/// // An unknown constant in noise of unknown variance. The diffuse likelihood divides by N − 1.
/// let fit = MaximumLikelihood::new(|p| Component::level(0.0)?.model(p[0]))
///     .bound(0, 0.0..)
///     .fit([1.0], &[[1.0, 2.0, 4.0, 5.0]])?;
/// assert!((fit.parameters()[0] - 10.0 / 3.0).abs() < 1e-7);
/// println!("{fit}"); // With standard errors, AIC and BIC.
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MaximumLikelihood<F, G = fn(&[f64]) -> Vec<f64>, O = Options<'static>> {
    model: F,
    gradient: Option<G>,
    options: O,
}

impl<'a, F: Fn(&[f64]) -> Result<D>, D> MaximumLikelihood<F, fn(&[f64]) -> Vec<f64>, Options<'a>> {
    /// From the function that builds the model, linear or not.
    pub fn new(model: F) -> Self {
        Self { model, gradient: None, options: Options::new(1000) }
    }

    /// Supplies the gradient of the log-likelihood of all the series, by the parameters. A linear model with
    /// independent noises has no need of one. It is compared with the likelihood at the start, and again at the end.
    pub fn with_gradient<V: AsSlice<f64>, G: Fn(&[f64]) -> V>(
        self,
        gradient: G,
    ) -> MaximumLikelihood<F, G, Options<'a>> {
        MaximumLikelihood { model: self.model, gradient: Some(gradient), options: self.options }
    }
}

impl<'a, F: Fn(&[f64]) -> Result<D>, D, G: Fn(&[f64]) -> V, V: AsSlice<f64>>
    MaximumLikelihood<F, G, Options<'a>>
{
    estimation_core::search_options!("1,000");

    /// Searches from a start. The series are independent, and each begins from the model's prior.
    ///
    /// # Errors
    /// - If the model at the start cannot be built or cannot take the data, or nothing is observed.
    /// - If the series are so short that a diffuse start takes all that they hold.
    /// - If a sensor has a gate, which would reward a model for rejecting data. Mark outliers as missing.
    /// - As for [`estimation_core::MaximumLikelihood::fit`].
    pub fn fit<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        start: impl AsSlice<f64>,
        series: &[S],
    ) -> Result<Fit<D>>
    where
        D: Model<f64, N, M>,
    {
        let (start, data) = (start.entries(), Data::new(series)?);
        let plan = self.options.plan(start)?;
        let fit =
            self.with_likelihood((&plan, start), &data, |likelihood| likelihood.fit(&plan))?;
        let model = (self.model)(fit.parameters().as_slice())?;
        data.check_enough(model.diffuse_count())?;
        let own = start.len() - self.options.held().len();
        let parameters = own + model.diffuse_count() * series.len();
        Ok(Fit { fit, model, parameters, observations: data.observations })
    }

    /// The values of one parameter that a likelihood-ratio test would accept, given the fit's series. Use it for a
    /// variance that is near zero. See [`estimation_core::MaximumLikelihood::profile_interval`].
    ///
    /// # Errors
    /// As for that, and for [`fit`](Self::fit).
    pub fn profile_interval<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        fit: &Fit<D>,
        series: &[S],
        parameter: usize,
        probability: f64,
    ) -> Result<(f64, f64)>
    where
        D: Model<f64, N, M>,
    {
        let (top, data) = (fit.parameters().as_slice(), Data::new(series)?);
        let plan = self.options.plan(top)?;
        self.with_likelihood((&plan, top), &data, |likelihood| {
            likelihood.profile_interval(&plan, fit, parameter, probability)
        })
    }

    /// The fit's estimate with the sandwich covariance, which holds even if the noises are not normal. Its terms are
    /// the steps of the fit's series. See [`estimation_core::MaximumLikelihood::sandwich`].
    ///
    /// # Errors
    /// As for that, and for [`fit`](Self::fit).
    pub fn sandwich<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        fit: &Fit<D>,
        series: &[S],
    ) -> Result<Estimate<f64>>
    where
        D: Model<f64, N, M>,
    {
        let data = Data::new(series)?;
        let count = data.terms(fit.model())?.len();
        let terms = |theta: &[f64]| (self.model)(theta).and_then(|model| data.terms(&model));
        sandwich(&self.options, fit, &|theta| terms(theta).or_else(|_| Ok(vec![f64::NAN; count])))
    }

    fn with_likelihood<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>, O>(
        &self,
        (plan, start): (&Plan, &[f64]),
        data: &Data<S>,
        work: impl FnOnce(Likelihood) -> Result<O>,
    ) -> Result<O>
    where
        D: Model<f64, N, M>,
    {
        let total = |theta: &[f64]| data.log_likelihood(&(self.model)(theta)?);
        let flat = |theta: &[f64]| Flat::new((self.model)(theta).ok()?.linear()?).ok();
        let (chain, readings) =
            (RefCell::new(Chain::new(&flat, plan.ranges(), start)), OnceCell::new());
        let exact = |theta: &[f64]| {
            let (model, mut chain) = (flat(theta)?, chain.borrow_mut());
            let readings = readings.get_or_init(|| data.readings(model.layout.m)).as_ref()?;
            readings.iter().all(|readings| readings.suit(&model.layout)).then_some(())?;
            chain.differentiate(theta, &model)?;
            let slopes = data.gradient(&model, readings, &chain.wanted)?;
            Some(chain.apply(theta, &model, &slopes))
        };
        let supplied = self.gradient.as_ref().map(|of| |x: &[f64]| of(x).entries().to_vec());
        let slopes = supplied.as_ref().map_or(Slopes::Exact(&exact), |it| Slopes::Supplied(it));
        let value = &|theta: &[f64]| total(theta).unwrap_or(f64::NAN);
        // The search only sees that the start has no likelihood, and the model can say why.
        work(Likelihood { value, slopes }).map_err(|error| match error.kind() {
            ErrorKind::NotFinite => total(start).err().unwrap_or(error),
            _ => error,
        })
    }
}

impl<F, G> fmt::Debug for MaximumLikelihood<F, G, Options<'_>> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaximumLikelihood").field("options", &self.options).finish_non_exhaustive()
    }
}
