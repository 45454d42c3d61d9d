//! The routes of the `hmm`, `hmm-em` and `change-point` cases.

use super::answer::{Answer, Field, Route, matrix};
use super::families::{Family, Job, Model, Own, Seen, built_in, suits};
use super::input;
use anyhow::ensure;
use hmm::nalgebra::Dyn;
use hmm::{BaumWelch, DiagonalNormal, Hmm, HmmFilter, Learn, Marginals, Result};
use serde::Deserialize;
use serde_json::{Value, json};
use smoothing::finite;

fn whole(name: &'static str, value: impl serde::Serialize) -> (&'static str, Field) {
    (name, Field::Whole(json!(value)))
}

fn laws(name: &'static str, laws: &Marginals) -> Answer {
    let steps = laws.iter().map(|law| Ok(json!(law))).collect();
    vec![(name, Field::PerStep(steps)), whole("log_likelihood", laws.log_likelihood())]
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Inference {
    model: Model,
    observations: Vec<Seen>,
}

pub fn inference(input: &Value) -> anyhow::Result<Vec<Route>> {
    let case: Inference = input::parse(input)?;
    ensure!(case.model.initial.is_some(), "model: missing field `initial`");
    let mut routes = built_in(&Vec::from_iter(&case.model.emissions), &case);
    if suits::<DiagonalNormal>(&case.model.emissions) {
        routes.extend(case.with::<DiagonalNormal>("DiagonalNormal"));
    }
    routes.extend(case.with::<Own>("a family of one's own"));
    Ok(routes)
}

impl Job for Inference {
    fn routes<E: Family>(&self, family: &str) -> Vec<Route> {
        self.with::<E>(family)
    }
}

impl Inference {
    fn with<E: Family>(&self, family: &str) -> Vec<Route> {
        let built = self.model.build::<E>();
        let (series, model) =
            match built.and_then(|model| Ok((E::series(&model, &self.observations)?, model))) {
                Ok(parts) => parts,
                Err(error) => {
                    return vec![Route { name: format!("model, {family}"), outcome: Err(error) }];
                }
            };
        let (model, ys) = (&model, || series.iter().cloned());
        let calls: [(&str, &dyn Fn() -> Result<Answer>); 9] = [
            ("filter", &|| Ok(laws("filtered", &*hmm::filter(model, ys())?))),
            ("smooth", &|| Ok(laws("smoothed", &*hmm::smooth(model, ys())?))),
            ("forward-backward", &|| {
                Ok(laws("smoothed", &*finite::forward_backward(model, ys())?))
            }),
            ("backward kernel", &|| Ok(laws("smoothed", &*finite::backward_kernel(model, ys())?))),
            ("forward kernel", &|| Ok(laws("smoothed", &*finite::forward_kernel(model, ys())?))),
            ("pairwise", &|| {
                let pairs = hmm::pairwise(model, ys())?;
                let rows =
                    (1..series.len()).map(|k| Ok(json!(pairs.at(k - 1)?.column_sum().as_slice())));
                let last = pairs.smoothed().last().map(|law| Ok(json!(*law)));
                let steps = rows.chain(last).map(|law| law.map(Ok)).collect::<Result<_>>()?;
                Ok(vec![("smoothed", Field::PerStep(steps))])
            }),
            ("likelihood", &|| match hmm::log_likelihood(model, ys())? {
                // It is right only if there is an impossible step to name.
                f64::NEG_INFINITY => {
                    hmm::filter(model, ys()).map(|_| vec![whole("log_likelihood", ())])
                }
                value => Ok(vec![whole("log_likelihood", value)]),
            }),
            ("viterbi", &|| {
                let path = hmm::viterbi(model, ys())?;
                let scores = [
                    path.log_probability(),
                    hmm::path_log_probability(model, ys(), path.states())?,
                ];
                Ok(scores.map(|score| whole("viterbi_log_probability", score)).into())
            }),
            ("online", &|| online(model, &series)),
        ];
        calls
            .iter()
            .flat_map(|(name, call)| Route::on_every_set(&format!("{name}, {family}"), call))
            .collect()
    }
}

fn online<E: Family>(model: &Hmm<E>, series: &[E::Item]) -> Result<Answer> {
    model.check_steps(series.len())?;
    let (mut filter, mut laws, mut total) = (HmmFilter::new(model.initial().clone()), vec![], 0.0);
    for (k, y) in series.iter().enumerate() {
        if k > 0 {
            filter.predict(model.transition(k - 1)?)?;
        }
        total += filter.update(model.emissions(), y.clone()).map_err(|error| error.at_step(k))?;
        laws.push(Ok(json!(filter.probabilities())));
    }
    Ok(vec![("filtered", Field::PerStep(laws)), whole("log_likelihood", total)])
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Learning {
    model: Model,
    sequences: Vec<Vec<Seen>>,
    iterations: usize,
}

pub fn learning(input: &Value) -> anyhow::Result<Vec<Route>> {
    let case: Learning = input::parse(input)?;
    ensure!(case.model.initial.is_some(), "model: missing field `initial`");
    let routes = built_in(&Vec::from_iter(&case.model.emissions), &case);
    ensure!(!routes.is_empty(), "the emissions of a fit must be of one family, or mixtures of it");
    Ok(routes)
}

impl Job for Learning {
    fn routes<E: Family + Learn + PartialEq>(&self, family: &str) -> Vec<Route> {
        let options = BaumWelch::new().max_iterations(self.iterations).tolerance(0.0);
        let prepare = || -> Result<_> {
            let model = self.model.build::<E>()?;
            let sequences = self.sequences.iter().map(|seen| E::series(&model, seen));
            Ok((sequences.collect::<Result<Vec<_>>>()?, model))
        };
        let answer = |model: &Hmm<E>, log_likelihood: f64| {
            Ok(vec![
                whole("log_likelihood", log_likelihood),
                whole("initial", &**model.initial()),
                whole("transition", matrix::<Dyn, Dyn>(&model.transition(0)?.to_matrix())),
            ])
        };
        let mut routes = Route::on_every_set(&format!("fit, {family}"), || {
            let (sequences, start) = prepare()?;
            let fit = options.fit(&start, &sequences)?;
            answer(fit.model(), fit.log_likelihood())
        });
        let sharded = prepare().and_then(|(sequences, mut model)| {
            let count = |model: &Hmm<E>| {
                let none = hmm::expected_counts(model, &sequences[..0])?;
                sequences.chunks(1).try_fold(none, |mut counts, shard| {
                    counts.merge(&hmm::expected_counts(model, shard)?).map(|()| counts)
                })
            };
            for _ in 0..self.iterations {
                model = options.update(&count(&model)?)?.model().clone();
            }
            answer(&model, count(&model)?.log_likelihood())
        });
        routes.push(Route { name: format!("merged shards, {family}"), outcome: sharded });
        routes
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Change {
    nominal: Model,
    changed: Model,
    observations: Vec<Seen>,
}

pub fn change(input: &Value) -> anyhow::Result<Vec<Route>> {
    let case: Change = input::parse(input)?;
    ensure!(case.nominal.initial.is_some(), "nominal: missing field `initial`");
    let laws = Vec::from_iter(case.nominal.emissions.iter().chain(&case.changed.emissions));
    let mut routes = built_in(&laws, &case);
    routes.extend(case.routes_with::<Own>("a family of one's own"));
    Ok(routes)
}

impl Job for Change {
    fn routes<E: Family>(&self, family: &str) -> Vec<Route> {
        self.routes_with::<E>(family)
    }
}

impl Change {
    fn routes_with<E: Family>(&self, family: &str) -> Vec<Route> {
        Route::on_every_set(family, || {
            let (nominal, changed) = (self.nominal.build::<E>()?, self.changed.build::<E>()?);
            let change =
                hmm::change_point(&nominal, &changed, E::series(&nominal, &self.observations)?)?;
            Ok(vec![
                whole("log_likelihood_by_time", change.log_likelihoods()),
                whole("last_nominal_step", change.last_nominal_step()),
            ])
        })
    }
}
