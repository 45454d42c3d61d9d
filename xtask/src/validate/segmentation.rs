//! The routes of the `segmentation` cases.

use super::answer::{Answer, Field, Route};
use super::input;
use change::{Components, Cost, Mean, MeanAndVariance, Partition, Rate, Segmentation};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    observations: Vec<Option<f64>>,
    penalty: f64,
    min_length: Option<usize>,
    cost: Kind,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Mean,
    MeanAndVariance,
    Poisson,
}

pub fn routes(input: &Value) -> anyhow::Result<Vec<Route>> {
    let input: Input = input::parse(input)?;
    Ok(match input.cost {
        Kind::Mean => routes_of(Mean::new(), &input),
        Kind::MeanAndVariance => routes_of(MeanAndVariance::new(), &input),
        Kind::Poisson => routes_of(Rate::new(), &input),
    })
}

fn answer(found: Segmentation) -> Answer {
    let last_steps = Vec::from_iter(found.segments().iter().map(|segment| segment.steps().end - 1));
    vec![("last_steps", Field::Whole(json!(last_steps)))]
}

fn routes_of(cost: impl Cost<Observation = f64> + Copy, input: &Input) -> Vec<Route> {
    let series = &Vec::from_iter(input.observations.iter().map(|y| y.unwrap_or(f64::NAN)));
    let min_length = input.min_length.unwrap_or(1);
    let search = Partition::with_penalty(input.penalty).min_length(min_length);
    let mut routes = Route::on_every_set("penalty", || search.fit(&cost, series).map(answer));

    let counted = search.fit(&cost, series).and_then(|found| {
        Partition::with_changes(found.changes().len()).min_length(min_length).fit(&cost, series)
    });
    routes.push(Route { name: "number of changes".into(), outcome: counted.map(answer) });
    // Components are always pruned by inequality.
    let outcome = search.fit(&Components::new([cost]), series).map(answer);
    routes.push(Route { name: "one component".into(), outcome });
    routes
}
