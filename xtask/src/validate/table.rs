//! Reads the CSV files of the outside test sets.

use anyhow::{Context, Result, ensure};
use std::path::Path;

/// A file's cells, under a row of column names.
pub struct Table {
    names: csv::StringRecord,
    rows: Vec<csv::StringRecord>,
}

impl Table {
    /// Cells may be separated by commas, semicolons or tabs. Blank lines are skipped.
    pub fn read(path: &Path) -> Result<Self> {
        let text = crate::text::read(path)?;
        let header = text.lines().find(|line| !line.trim().is_empty()).context("it is empty")?;
        let separator =
            [b'\t', b';', b','].into_iter().max_by_key(|&s| header.matches(s as char).count());
        let mut reader = csv::ReaderBuilder::new();
        reader
            .delimiter(separator.unwrap_or(b','))
            .trim(csv::Trim::All)
            .has_headers(false)
            .flexible(true);
        let mut rows =
            reader.from_reader(text.as_bytes()).into_records().collect::<csv::Result<Vec<_>>>()?;
        rows.retain(|row| row.iter().any(|cell| !cell.is_empty()));
        ensure!(rows.len() > 1, "it has no rows of data");
        Ok(Self { names: rows.remove(0), rows })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.names.iter()
    }

    /// A column's cells, each read by `parse`. An error names the data row, counted from 1.
    pub fn column<T>(&self, name: &str, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        let index = self.names.iter().position(|found| found.eq_ignore_ascii_case(name));
        let index = index.with_context(|| format!("it has no column `{name}`"))?;
        let cell = |row: &csv::StringRecord| {
            let surplus = row.iter().skip(self.names.len()).any(|cell| !cell.is_empty());
            ensure!(!surplus, "the row has more cells than the header");
            let cell = row.get(index).context("the row is too short")?;
            parse(cell).with_context(|| format!("cannot read `{cell}`"))
        };
        let cells = self.rows.iter().zip(1..);
        cells.map(|(row, k)| cell(row).with_context(|| format!("data row {k}, `{name}`"))).collect()
    }

    /// A column of numbers, with NaN for an empty cell or `NA`. A decimal comma is read as a point.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.column(name, |cell| match cell {
            "" | "NA" => Ok(f64::NAN),
            _ => Ok(cell.replace(',', ".").parse()?),
        })
    }
}
