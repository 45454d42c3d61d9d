//! The rows of the result, and their table.

use anyhow::Context;
use serde::Serialize;
use std::{fmt::Write, path::Path};

/// The verdict of one check.
#[derive(Debug, Serialize)]
pub struct Row {
    /// For a case, the stem of its file.
    pub name: String,
    /// Whether the check passed.
    pub passed: bool,
    /// The worst error, if there is a number to give.
    pub error: Option<f64>,
    /// The largest error that passes.
    pub tolerance: Option<f64>,
    /// What was run, or why it failed.
    #[serde(skip)]
    pub note: String,
    /// The routes that said, as documented, that they cannot take the case.
    #[serde(skip)]
    pub refusals: usize,
    /// Whether the machine lacked the tools for it.
    #[serde(skip)]
    pub is_skipped: bool,
}

impl Row {
    fn unjudged(name: &str, note: String) -> Self {
        let name = name.to_owned();
        Self {
            name,
            passed: false,
            error: None,
            tolerance: None,
            note,
            refusals: 0,
            is_skipped: false,
        }
    }

    /// A check that was not run, with the reason.
    pub(crate) fn skipped(name: &str, note: String) -> Self {
        Self { is_skipped: true, ..Self::unjudged(name, note) }
    }

    /// Runs a check that fills in its row. An error or a panic is a failure, blamed on `source`.
    pub(crate) fn of(
        name: &str,
        source: &str,
        check: impl FnOnce(&mut Row) -> anyhow::Result<()>,
    ) -> Self {
        let mut row = Self::unjudged(name, String::new());
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(&mut row))) {
            Ok(Ok(())) => row.passed = true,
            Ok(Err(cause)) => row.note = format!("{source}: {cause:#}"),
            Err(_) => row.note = format!("{source}: panicked"),
        }
        row.error = row.error.filter(|error| error.is_finite());
        row
    }

    /// Records an error with its limit, and fails if it is over.
    pub(crate) fn judge(&mut self, error: f64, tolerance: f64) -> anyhow::Result<()> {
        (self.error, self.tolerance) = (Some(error), Some(tolerance));
        anyhow::ensure!(error <= tolerance, "the result is off: {}", self.note);
        Ok(())
    }
}

pub fn figure(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.1e}"))
}

/// Like [`figure`], but with every digit of a count.
fn count_or_figure(value: Option<f64>) -> String {
    let count = value.filter(|value| value.fract() == 0.0 && (0.0..1e8).contains(value));
    count.map_or_else(|| figure(value), |count| count.to_string())
}

pub fn write_json(rows: &[Row], file: &Path) -> anyhow::Result<()> {
    std::fs::write(file, serde_json::to_string_pretty(rows)? + "\n")
        .with_context(|| format!("cannot write {}", file.display()))
}

/// A heading, and a line for each row.
pub fn lines(rows: &[Row]) -> String {
    let width = rows.iter().map(|row| row.name.chars().count()).fold(5, usize::max);
    let mut out = format!("{:width$}  {:>8}  {:>9}  verdict\n", "check", "error", "tolerance");
    for Row { name, passed, error, tolerance, note, is_skipped, .. } in rows {
        let (error, tolerance) = (count_or_figure(*error), count_or_figure(*tolerance));
        let verdict = match (passed, is_skipped) {
            (true, _) => "pass",
            (_, true) => "skip",
            _ => "FAIL",
        };
        let line = format!("{name:width$}  {error:>8}  {tolerance:>9}  {verdict}  {note}");
        // Names and notes quote the user's files.
        let _ = writeln!(out, "{}", line.trim_end().replace(char::is_control, " "));
    }
    out
}

pub fn table(rows: &[Row], page: &Path) -> String {
    let mut out = lines(rows);
    let refusals: usize = rows.iter().map(|row| row.refusals).sum();
    if refusals > 0 {
        let _ =
            write!(out, "\n{refusals} routes of the forward-kernel smoother refused their case");
    }
    let _ = write!(out, "\nThe report is {}", page.display());
    let passed = rows.iter().filter(|row| row.passed).count();
    out + &format!("\n{passed} passed, {} failed\n", rows.len() - passed)
}
