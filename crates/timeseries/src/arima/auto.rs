//! The choice of an ARIMA model's orders.

use super::data::Data;
use super::likelihood::Likelihood;
use super::orders::Orders;
use super::{Arima, search, unit_roots};
use crate::many::Fits;
use crate::observations::{Observations, differenced, observed};
use crate::regressors::{Regressor, regressor_options};
use crate::{AsSlice, ErrorKind, Fit, Result, polynomial};
use linalg_types::internal::check;
use std::collections::BTreeSet;

/// A model is passed over if it has a root of a smaller modulus.
const LEAST_ROOT: f64 = 1.01;

/// An [`Arima`] model whose orders are chosen from the data. [`Fit::orders`] has them.
///
/// 1. One seasonal difference is taken if an F test at 1% finds a seasonal pattern that lasts, or with no test if a season
///    keeps over 0.8 of itself from one period to the next.
/// 2. Up to two plain differences are taken while the KPSS test at 5% rejects a stationary level.
/// 3. From the best of four small models, the search moves to whichever neighbour has a lower AICc, until none has
///    (Hyndman and Khandakar, 2008). A neighbour has an order or a pair of orders one apart, or differs in its drift.
///
/// The tests see the series less its least-squares regression. With no difference there is always a mean, so that the origins of
/// the series and of its regressors change nothing. After one there may be a drift, and after two there is none.
///
/// A pair of roots near the unit circle can fit any chance peak of the spectrum, and forecasts badly. So each model is
/// climbed from white noise alone, and is passed over if a root has a modulus under 1.01. Only a moving average of order
/// 1 may come nearer, where it undoes a difference. With the same orders, [`Arima`] may thus find a higher maximum.
///
/// ```
/// use timeseries::AutoArima;
///
/// // A trend and a season of four steps, with some irregular readings.
/// let quarters = (0..60).map(|k| f64::from(100 + 2 * k + 30 * (k % 4) + k * k * k % 17));
/// let fit = AutoArima::new().period(4).fit(quarters)?;
/// let (_, [_, seasonal_differences, _, _]) = fit.orders().unwrap();
/// assert_eq!(seasonal_differences, 1);
/// # Ok::<(), timeseries::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct AutoArima {
    /// It has the period and the regressors.
    base: Arima,
    differences: Option<(usize, usize)>,
    most: [usize; 4],
}

/// p, q, P and Q, and whether there is a constant.
type Choice = ([usize; 4], bool);

impl Default for AutoArima {
    fn default() -> Self {
        Self::new()
    }
}

impl AutoArima {
    /// With no season.
    pub fn new() -> Self {
        Self { base: Arima::new(0, 0, 0), differences: None, most: [5, 5, 2, 2] }
    }

    /// The number of steps in a season, such as 12 for months. With 1 there is none.
    pub fn period(mut self, period: usize) -> Self {
        self.base.orders.period = period;
        self
    }

    /// Takes these plain and seasonal differences, with no test.
    pub fn differences(self, d: usize, seasonal_d: usize) -> Self {
        Self { differences: Some((d, seasonal_d)), ..self }
    }

    /// The highest orders to try. The defaults are 5, 5, 2 and 2.
    pub fn max_orders(self, p: usize, q: usize, seasonal_p: usize, seasonal_q: usize) -> Self {
        Self { most: [p, q, seasonal_p, seasonal_q], ..self }
    }

    regressor_options!();

    /// Caps the number of steps for each model. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { base: self.base.max_iterations(max_iterations), ..self }
    }

    /// Chooses the orders, and fits them to a series of numbers.
    ///
    /// # Errors
    /// As for [`Arima::fit`] with the differences alone, and if the period is 0. Orders for which the series is too
    /// short are passed over.
    pub fn fit(&self, series: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Fit> {
        self.fit_to(Observations::read(series, Some(1))?)
    }

    fn with(self, regressor: Regressor) -> Self {
        Self { base: self.base.with(regressor), ..self }
    }

    /// The model with no ARMA part, and the differences that the tests choose.
    fn differenced(&self, series: &[f64]) -> Result<Arima> {
        let (mut model, period) = (self.base.clone(), self.base.orders.period);
        if let Some((d, seasonal_d)) = self.differences {
            (model.orders.differences, model.orders.seasonal_differences) = (d, seasonal_d);
            return Ok(model);
        }
        let mut rest = self.less_regression(series)?;
        // A difference is not taken if it would leave nothing of the series, or of a regressor.
        let mut take = |change: fn(&mut Orders)| {
            let mut next = model.clone();
            change(&mut next.orders);
            next.data(series).map(|_| model = next).is_ok()
        };
        if period > 1
            && unit_roots::has_season(&rest, period)
            && take(|it| it.seasonal_differences = 1)
        {
            rest = differenced(&rest, period);
        }
        for _ in 0..2 {
            if unit_roots::wanders(&rest) && take(|it| it.differences += 1) {
                rest = Vec::from_iter(observed(&differenced(&rest, 1)));
            }
        }
        Ok(model)
    }

    fn less_regression(&self, series: &[f64]) -> Result<Vec<f64>> {
        let fit = self.base.fit(series)?;
        let effects = self.base.regressors.iter().zip(&fit.parameters().as_slice()[1..]);
        let at = |step: usize| effects.clone().map(|(x, beta)| x.at(step) * beta).sum::<f64>();
        Ok(series.iter().enumerate().map(|(step, y)| y - at(step)).collect())
    }
}

impl Fits for AutoArima {
    fn fit_to(&self, observations: Observations) -> Result<Fit> {
        check::count("observation", "entries", 1, observations.width)?;
        let period = self.base.orders.period;
        check::not_empty("period", period)?;
        Orders { seasonal_differences: usize::from(period > 1), ..self.base.orders }.check()?;

        let series = &observations.values;
        let plain = self.differenced(series)?.constant(false);
        let allows_constant = plain.orders.lags().take(2).count() < 2;
        let drifting = match allows_constant.then(|| plain.clone().constant(true).data(series)) {
            Some(Err(error)) if error.kind() == ErrorKind::NoVariation => return Err(error),
            drifting => drifting.and_then(Result::ok),
        };
        let without = plain.data(series)?;
        let needs_mean = plain.orders.lost() == 0 && drifting.is_some();
        let data = |has_constant| match has_constant {
            true => drifting.as_ref(),
            false => (!needs_mean).then_some(&without),
        };
        let [p, q, seasonal_p, seasonal_q] = self.most;
        let most = if period > 1 { [p, q, seasonal_p, seasonal_q] } else { [p, q, 0, 0] };

        let mut tried = BTreeSet::new();
        // A series too short for any AICc gets the simplest model that has its level.
        let simplest = ([0; 4], needs_mean);
        let mut best = Scored { choice: simplest, point: Vec::new(), aicc: f64::INFINITY };
        let small = [[0, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [2, 2, 1, 1]];
        let mut next = Vec::from_iter(small.map(|orders| (orders, drifting.is_some())));
        while !next.is_empty() {
            let before = best.aicc;
            for (orders, has_constant) in next {
                let choice = (core::array::from_fn(|i| orders[i].min(most[i])), has_constant);
                if tried.insert(choice)
                    && let Some(scored) =
                        data(has_constant).and_then(|data| score(&plain, choice, data, series))
                    && scored.aicc < best.aicc
                {
                    best = scored;
                }
            }
            next = if best.aicc < before { neighbours(best.choice) } else { Vec::new() };
        }
        model(&plain, best.choice).fit_from(
            best.point,
            data(best.choice.1).unwrap_or(&without),
            observations,
        )
    }
}

struct Scored {
    choice: Choice,
    point: Vec<f64>,
    aicc: f64,
}

fn model(plain: &Arima, ([ar, ma, seasonal_ar, seasonal_ma], has_constant): Choice) -> Arima {
    let orders = Orders { ar, ma, seasonal_ar, seasonal_ma, ..plain.orders };
    Arima { orders, ..plain.clone() }.constant(has_constant)
}

/// The point that a scout finds, unless the model is passed over.
fn score(plain: &Arima, choice: Choice, data: &Data, series: &[f64]) -> Option<Scored> {
    let model = model(plain, choice);
    let orders = model.orders;
    (orders.check().is_ok() && model.needed() <= observed(series).count()).then_some(())?;
    let likelihood = Likelihood { data, orders };
    let point = search::explore(&likelihood, Vec::new(), model.max_iterations);

    let reflections = orders.reflections(&point);
    let [ar, ma, seasonal_ar, seasonal_ma] = orders.split(&reflections);
    let averages = [
        (ma, orders.differences + orders.seasonal_differences),
        (seasonal_ma, orders.seasonal_differences),
    ];
    let undoes_none = |&(part, differences): &(&[f64], usize)| part.len() > 1 || differences == 0;
    let averages = averages.into_iter().filter(undoes_none).map(|(part, _)| part);
    [ar, seasonal_ar].into_iter().chain(averages).all(is_clear_of_the_circle).then_some(())?;
    let aicc = model.counts(data).aicc(likelihood.regression(&reflections)?.log_likelihood);
    Some(Scored { choice, point, aicc })
}

fn is_clear_of_the_circle(reflections: &[f64]) -> bool {
    let a = polynomial::from_reflections(1.0, reflections);
    let stretched = Vec::from_iter(a.iter().zip(0..).map(|(a, lag)| a * LEAST_ROOT.powi(lag)));
    polynomial::reflections(&stretched).is_some()
}

fn neighbours((orders, has_constant): Choice) -> Vec<Choice> {
    let mut all = vec![(orders, !has_constant)];
    for first in [0, 2] {
        for (ar, ma) in (-1..=1).flat_map(|ar| (-1..=1).map(move |ma| (ar, ma))) {
            let mut moved = orders;
            moved[first] = orders[first].saturating_add_signed(ar);
            moved[first + 1] = orders[first + 1].saturating_add_signed(ma);
            all.push((moved, has_constant));
        }
    }
    all
}
