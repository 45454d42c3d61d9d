//! Reads a case, runs the routes of its kind, and judges them. `docs/cases.md` has the format.

use super::answer::{Route, kind_name, leaves_the_state_undefined, worse};
use super::refusals::{self, Allowed};
use super::{Row, finite, linear, modes, sarima, segmentation, state_space};
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::{Map, Value};
use std::path::Path;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    kind: String,
    #[serde(rename = "about")]
    _about: Option<String>,
    #[serde(rename = "source")]
    _source: Option<String>,
    tolerance: Option<f64>,
    steps: Option<Vec<usize>>,
    input: Value,
    expect: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Refusal {
    error: String,
    step: Option<usize>,
}

/// With a list of the refusals that are `allowed`, every route must answer in full but for those.
pub fn check(path: &Path, allowed: Option<&[Allowed]>) -> Row {
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    Row::of(&name, &path.file_name().unwrap_or_default().to_string_lossy(), |row| {
        let case: Case = serde_json::from_str(&crate::text::read(path)?).context("not a case")?;
        row.tolerance = case.tolerance;
        let routes = match case.kind.as_str() {
            "linear" => linear::routes(&case.input),
            "state-space" => {
                let has_gradient = case.expect.keys().any(|field| field.starts_with("gradient_"));
                state_space::routes(&case.input, has_gradient)
            }
            "state-space-em" => state_space::learning(&case.input),
            "multiple-model" => modes::routes(&case.input),
            "hmm" => finite::inference(&case.input),
            "hmm-em" => finite::learning(&case.input),
            "change-point" => finite::change(&case.input),
            "sarima" => sarima::routes(&case.input),
            "segmentation" => segmentation::routes(&case.input),
            unknown => bail!("unknown kind `{unknown}`"),
        };
        let (refused, routes): (Vec<_>, Vec<_>) =
            routes.context("input")?.into_iter().partition(Route::is_refusal);
        (row.note, row.refusals) = (format!("{} routes", routes.len()), refused.len());
        if row.refusals > 0 {
            let listed = if allowed.is_some() { " as listed" } else { "" };
            row.note += &format!(", and {} refused{listed}", row.refusals);
        }
        ensure!(!routes.is_empty(), "no route takes it");
        if case.expect.contains_key("error") {
            expect_refusal(&Refusal::deserialize(&case.expect).context("expect")?, &routes)?;
        } else {
            expect_numbers(&case, &routes, row)?;
            if allowed.is_some() {
                routes.iter().try_for_each(|route| expect_full_answer(&case, route))?;
            }
        }
        // Any other route that failed whole has given the error that the case expects.
        let judged = routes.iter().filter(|route| route.outcome.is_ok()).chain(&refused);
        allowed.map_or(Ok(()), |allowed| refusals::check(&name, &Vec::from_iter(judged), allowed))
    })
}

fn expect_refusal(expected: &Refusal, routes: &[Route]) -> Result<()> {
    let wanted = match expected.step {
        Some(step) => format!("`{}` at step {step}", expected.error),
        None => format!("`{}`", expected.error),
    };
    for Route { name, outcome } in routes {
        let error = match outcome {
            Err(error) => error,
            // There the error comes when an estimate is read.
            Ok(answer)
                if expected.error == "rank-deficient" && leaves_the_state_undefined(answer) =>
            {
                continue;
            }
            Ok(_) => bail!("expected the error {wanted}, got an answer ({name})"),
        };
        let placed = expected.step.is_none() || expected.step == error.step();
        ensure!(
            kind_name(error) == Some(&expected.error) && placed,
            "expected the error {wanted}, got `{error}` ({name})"
        );
    }
    Ok(())
}

fn expect_numbers(case: &Case, routes: &[Route], row: &mut Row) -> Result<()> {
    let tolerance = case.tolerance.context("`tolerance` is missing")?;
    let (mut worst, mut culprit) = (None, String::new());
    for (field, expected) in &case.expect {
        let mut known = false;
        for Route { name, outcome } in routes {
            let answer = outcome.as_ref().map_err(|error| anyhow!("refused: {error} ({name})"))?;
            for (_, ours) in answer.iter().filter(|(computed, _)| computed == field) {
                let error = ours.error(expected, case.steps.as_deref());
                let error = error.with_context(|| format!("`{field}` ({name})"))?;
                if error > worst {
                    culprit = format!("`{field}` is off ({name})");
                }
                (worst, known) = (worse(worst, error), true);
            }
        }
        ensure!(known, "unknown field `{field}` in `expect`");
    }
    row.error = worst;
    ensure!(worst.context("`expect` holds no number to compare")? <= tolerance, culprit);
    Ok(())
}

/// A route may not pass for want of a comparison, or hide a NaN where the case does not look.
fn expect_full_answer(case: &Case, Route { name, outcome }: &Route) -> Result<()> {
    let mut compared = false;
    for (field, ours) in outcome.iter().flatten() {
        ensure!(ours.is_finite(), "`{field}` is not finite ({name})");
        if let Some(expected) = case.expect.get(*field) {
            compared |= ours.error(expected, case.steps.as_deref())?.is_some();
        }
    }
    ensure!(compared, "the route gives no number that the case expects ({name})");
    Ok(())
}
