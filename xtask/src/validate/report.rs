//! The rows of the result, and their table.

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
}

impl Row {
    /// Runs a check that fills in its row. An error or a panic is a failure, blamed on `source`.
    pub(super) fn of(
        name: &str,
        source: &str,
        check: impl FnOnce(&mut Row) -> anyhow::Result<()>,
    ) -> Self {
        let (name, note) = (name.to_owned(), String::new());
        let mut row = Self { name, passed: false, error: None, tolerance: None, note, refusals: 0 };
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(&mut row))) {
            Ok(Ok(())) => row.passed = true,
            Ok(Err(cause)) => row.note = format!("{source}: {cause:#}"),
            Err(_) => row.note = format!("{source}: panicked"),
        }
        row.error = row.error.filter(|error| error.is_finite());
        row
    }

    /// Records an error with its limit, and fails if it is over.
    pub(super) fn judge(&mut self, error: f64, tolerance: f64) -> anyhow::Result<()> {
        (self.error, self.tolerance) = (Some(error), Some(tolerance));
        anyhow::ensure!(error <= tolerance, "the result is off: {}", self.note);
        Ok(())
    }
}

pub fn figure(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.1e}"))
}

pub fn table(rows: &[Row], page: &Path) -> String {
    let width = rows.iter().map(|row| row.name.chars().count()).fold(5, usize::max);
    let mut out = format!("{:width$}  {:>8}  {:>9}  verdict\n", "check", "error", "tolerance");
    for Row { name, passed, error, tolerance, note, .. } in rows {
        let (error, tolerance) = (figure(*error), figure(*tolerance));
        let verdict = if *passed { "pass" } else { "FAIL" };
        let line = format!("{name:width$}  {error:>8}  {tolerance:>9}  {verdict}  {note}");
        // Names and notes quote the user's files.
        let _ = writeln!(out, "{}", line.trim_end().replace(char::is_control, " "));
    }
    let refusals: usize = rows.iter().map(|row| row.refusals).sum();
    if refusals > 0 {
        let _ =
            write!(out, "\n{refusals} routes of the forward-kernel smoother refused their case");
    }
    let _ = write!(out, "\nThe report is {}", page.display());
    let passed = rows.iter().filter(|row| row.passed).count();
    out + &format!("\n{passed} passed, {} failed\n", rows.len() - passed)
}
