//! Every row of the comparison, known without building any of them.
//!
//! To add a row, list it here, and have the `main` of its program build a `Contest` for its name.

mod dense;
mod more;
mod real;

pub use {dense::DENSE, more::MORE, real::REAL};

use anyhow::{Result, bail};

/// Where a job's peers run. Those in Python go by the names that pip knows.
#[allow(missing_docs)]
pub enum Peers {
    Rust,
    Python(&'static [&'static str]),
    Both(&'static [&'static str]),
}

impl Peers {
    pub(crate) fn in_rust(&self) -> bool {
        !matches!(self, Self::Python(_))
    }

    pub(crate) fn python(&self) -> &'static [&'static str] {
        match self {
            Self::Rust => &[],
            Self::Python(packages) | Self::Both(packages) => packages,
        }
    }
}

/// One kind of work, with a row for each size.
pub struct Job {
    /// A row's name is this, a slash and its size.
    pub name: &'static str,
    /// The binary that measures it.
    pub program: &'static str,
    /// Its sizes.
    pub sizes: &'static [&'static str],
    /// The ratio that the project aims for at each size, or none at all.
    pub goals: &'static [f64],
    /// What takes their place on a processor with AVX-512.
    pub goal_with_avx512: Option<f64>,
    /// What it is measured against.
    pub peers: Peers,
    /// The work that only one side does. It is shown beside the ratio.
    pub uneven: &'static str,
}

impl Job {
    /// With peers in Rust alone, no goals, and the same work on both sides.
    const fn new(name: &'static str, program: &'static str, sizes: &'static [&str]) -> Self {
        let peers = Peers::Rust;
        Self { name, program, sizes, goals: &[], goal_with_avx512: None, peers, uneven: "" }
    }

    const fn goals(self, goals: &'static [f64]) -> Self {
        assert!(goals.len() == self.sizes.len(), "each size needs a goal");
        Self { goals, ..self }
    }

    const fn goal_with_avx512(self, goal: f64) -> Self {
        Self { goal_with_avx512: Some(goal), ..self }
    }

    const fn peers(self, peers: Peers) -> Self {
        Self { peers, ..self }
    }

    const fn uneven(self, uneven: &'static str) -> Self {
        Self { uneven, ..self }
    }
}

/// A job at one size.
#[allow(missing_docs)]
pub struct Row {
    pub job: &'static Job,
    pub size: &'static str,
    pub goal: Option<f64>,
}

impl Row {
    /// Such as `kalman/step/4x2`.
    pub fn name(&self) -> String {
        format!("{}/{}", self.job.name, self.size)
    }
}

/// The rows of these jobs, in order.
pub fn rows(jobs: &'static [Job]) -> impl Iterator<Item = Row> {
    jobs.iter().flat_map(|job| {
        let row = move |(i, &size)| Row { job, size, goal: job.goals.get::<usize>(i).copied() };
        job.sizes.iter().enumerate().map(row)
    })
}

fn run_of(more: bool) -> Vec<Row> {
    if more { rows(MORE).collect() } else { rows(REAL).chain(rows(DENSE)).collect() }
}

/// The rows of the default run, or of `--more`, whose names contain the filter. There is at least one.
pub(crate) fn select(more: bool, filter: &str) -> Result<Vec<Row>> {
    let matches = |row: &Row| row.name().contains(filter);
    let chosen = Vec::from_iter(run_of(more).into_iter().filter(matches));
    if chosen.is_empty() {
        let names = Vec::from_iter(run_of(more).iter().map(Row::name)).join("\n  ");
        let hint = match run_of(!more).iter().any(matches) {
            true if more => "\nWithout --more, some do.",
            true => "\nWith --more, some do.",
            false => "",
        };
        bail!("no row's name contains `{filter}`. The rows are\n  {names}{hint}");
    }
    Ok(chosen)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn names_are_distinct_and_the_default_rows_have_goals() {
        let mut names = BTreeSet::new();
        for more in [false, true] {
            for row in run_of(more) {
                assert!(names.insert(row.name()), "{} is listed twice", row.name());
                assert_eq!(row.goal.is_none(), more, "{}", row.name());
            }
        }
    }

    #[test]
    fn a_filter_that_matches_nothing_lists_the_rows() {
        let refusal = |filter| select(false, filter).err().map(|error| error.to_string());
        assert!(refusal("step/4x2").is_none());
        assert!(refusal("nonsense").is_some_and(|text| text.contains("tracking/gated/4x2")));
        assert!(refusal("unscented").is_some_and(|text| text.contains("With --more")));
    }
}
