//! The routes of the `sarima` cases.

use super::answer::{Field, Route, vector};
use super::input;
use serde::Deserialize;
use serde_json::{Value, json};
use timeseries::Arima;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    order: [usize; 3],
    seasonal_order: Option<[usize; 4]>,
    observations: Vec<Option<f64>>,
}

pub fn routes(input: &Value) -> anyhow::Result<Vec<Route>> {
    let Input { order: [p, d, q], seasonal_order, observations } = input::parse(input)?;
    let [seasonal_p, seasonal_d, seasonal_q, period] = seasonal_order.unwrap_or_default();
    let model =
        Arima::new(p, d, q).seasonal(seasonal_p, seasonal_d, seasonal_q, period).constant(false);
    Ok(Route::on_every_set("fit", || {
        let fit = model.fit(observations.iter().map(|y| y.unwrap_or(f64::NAN)))?;
        Ok(vec![
            ("log_likelihood_at_least", Field::AtLeast(fit.log_likelihood())),
            ("log_likelihood", Field::Whole(json!(fit.log_likelihood()))),
            ("parameters", Field::Whole(vector(fit.parameters()))),
        ])
    }))
}
