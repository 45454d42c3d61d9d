//! Holds the refusals of a built-in case to a list: none that is not on it, and all that are.

use super::Row;
use super::answer::{Route, kind_name};
use anyhow::{Result, anyhow, bail, ensure};
use linalg_types::internal::simd::InstructionSet;

/// How much of a series is refused.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// The call fails.
    Whole,
    /// This many steps at the start have no estimate.
    First(usize),
    /// The same, where rounding decides how many: at least the first number, and at most the second.
    FirstBetween(usize, usize),
}

impl Extent {
    /// What must be refused: steps, or `None` for the whole.
    fn required(self) -> Vec<Option<usize>> {
        match self {
            Self::Whole => vec![None],
            Self::First(steps) | Self::FirstBetween(steps, _) => (0..steps).map(Some).collect(),
        }
    }

    fn allows(self, step: Option<usize>) -> bool {
        match self {
            Self::Whole => step.is_none(),
            Self::First(end) | Self::FirstBetween(_, end) => step.is_some_and(|step| step < end),
        }
    }
}

/// A refusal that some routes must give on some cases.
#[derive(Clone, Copy, Debug)]
pub struct Allowed {
    /// The stem of each case's file, and how much of it is refused.
    pub cases: &'static [(&'static str, Extent)],
    /// Each stands for the routes whose names have all its parts: "forward kernel" for every size and
    /// instruction set, and "forward kernel, fixed size, avx2" for one.
    pub routes: &'static [&'static str],
    /// The kind of error.
    pub kind: &'static str,
    /// Why it is right to refuse.
    pub reason: &'static str,
}

fn selects(pattern: &str, route: &Route) -> bool {
    pattern.split(", ").all(|part| route.name.split(", ").any(|found| found == part))
}

/// Whether a pattern names no instruction set that this processor lacks.
fn can_run(pattern: &str) -> bool {
    let is_here = |name| InstructionSet::available().any(|set| set.name() == name);
    pattern.split(", ").filter(|part| ["avx2", "avx512", "neon"].contains(part)).all(is_here)
}

fn place(step: Option<usize>) -> String {
    step.map_or("the series".to_owned(), |step| format!("step {step}"))
}

/// Fails unless these routes of a case refuse exactly what the list says.
pub fn check(case: &str, routes: &[&Route], list: &[Allowed]) -> Result<()> {
    let listed = Vec::from_iter(list.iter().flat_map(|entry| {
        let cases = entry.cases.iter().filter(|(name, _)| *name == case);
        cases.map(move |&(_, extent)| (entry, extent))
    }));
    for route in routes {
        let mut own = listed.clone();
        own.retain(|(entry, _)| entry.routes.iter().any(|pattern| selects(pattern, route)));
        check_route(route, &own).map_err(|fault| anyhow!("{fault} ({})", route.name))?;
    }
    for pattern in listed.iter().flat_map(|(entry, _)| entry.routes).filter(|it| can_run(it)) {
        let found = routes.iter().any(|route| selects(pattern, route));
        ensure!(found, "a listed refusal does not happen: there is no route `{pattern}`");
    }
    Ok(())
}

fn check_route(route: &Route, listed: &[(&Allowed, Extent)]) -> Result<()> {
    let errors = route.errors();
    for (step, error) in &errors {
        let covers = |(entry, extent): &(&Allowed, Extent)| {
            kind_name(error) == Some(entry.kind) && extent.allows(*step)
        };
        ensure!(listed.iter().any(covers), "a refusal of {} is not listed: {error}", place(*step));
    }
    for (Allowed { kind, reason, .. }, extent) in listed {
        for step in extent.required() {
            ensure!(
                errors.iter().any(|(at, error)| *at == step && kind_name(error) == Some(kind)),
                "a listed refusal does not happen: `{kind}` for {}, since {reason}",
                place(step)
            );
        }
    }
    Ok(())
}

/// A failed row for each case that is on the list but is not built in.
pub fn unknown_cases(list: &[Allowed]) -> Vec<Row> {
    let exists = |case: &str| super::built_in_folder().join(format!("{case}.json")).is_file();
    let unknown = list.iter().flat_map(|entry| entry.cases).filter(|(case, _)| !exists(case));
    let row = |case| Row::of(case, "the list of refusals", |_| bail!("there is no such case"));
    unknown.map(|&(case, _)| row(case)).collect()
}
