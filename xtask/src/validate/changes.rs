//! `change::detect` on real series: the Nile, the coal-mining disasters and the Turing Change Point Dataset.

use super::{Row, files, table::Table};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

/// The best F1 and cover of the four methods whose scores are published with their defaults, on twelve of the series.
const BARS: [(&str, f64); 2] = [("f1", 0.662), ("cover", 0.679)];
/// A detection matches a mark this many steps away.
const MARGIN: usize = 5;

/// The series must have one change, within so many years of this one.
fn one_change(
    row: &mut Row,
    years: &[f64],
    values: &[f64],
    [year, margin]: [f64; 2],
) -> Result<()> {
    let found = Vec::from_iter(change::detect(values)?.changes().iter().map(|&step| years[step]));
    row.note = format!("changes after {found:?}");
    ensure!(found.len() == 1, "it finds {}", row.note);
    row.judge((found[0] - year).abs(), margin)
}

pub fn nile() -> Vec<Row> {
    vec![Row::of("change/nile", "nile.txt", |row| {
        let text = crate::text::read(&crate::root().join("examples/data/nile.txt"))?;
        let flows: Vec<f64> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        let years = Vec::from_iter((1871..).take(flows.len()).map(f64::from));
        one_change(row, &years, &flows, [1898.0, 0.0])
    })]
}

pub fn coal(path: &Path) -> Vec<Row> {
    vec![Row::of("change/coal", "coal.csv", |row| {
        let table = Table::read(path)?;
        one_change(row, &table.numbers("year")?, &table.numbers("count")?, [1891.0, 2.0])
    })]
}

/// The first step of each segment, which includes 0.
type Starts = BTreeSet<usize>;

/// The marks that have a detection of their own. Each takes the nearest that is left.
fn matches(marks: &Starts, found: &Starts) -> f64 {
    let mut left = found.clone();
    let has_match = |&&mark: &&usize| {
        let near = left.range(mark.saturating_sub(MARGIN)..=mark + MARGIN);
        near.min_by_key(|step| step.abs_diff(mark)).copied().is_some_and(|step| left.remove(&step))
    };
    marks.iter().filter(has_match).count() as f64
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let len = values.len() as f64;
    values.sum::<f64>() / len
}

/// Precision is against the marks of everyone together, and recall is the mean of each one's.
fn f1(marks: &[Starts], found: &Starts) -> f64 {
    let precision = matches(&marks.iter().flatten().copied().collect(), found) / found.len() as f64;
    let recall = mean(marks.iter().map(|own| matches(own, found) / own.len() as f64));
    2.0 * precision * recall / (precision + recall)
}

/// The mean, over the steps of the marked segments, of their best Jaccard index with a detected one.
fn cover(marks: &[Starts], found: &Starts, steps: usize) -> f64 {
    let segments = |starts: &Starts| {
        let ends = starts.iter().copied().skip(1).chain([steps]);
        Vec::from_iter(starts.iter().zip(ends).map(|(&start, end)| start..end))
    };
    let jaccard = |a: &Range<usize>, b: &Range<usize>| {
        let shared = (a.start.max(b.start)..a.end.min(b.end)).len();
        shared as f64 / (a.len() + b.len() - shared) as f64
    };
    let found = segments(found);
    let covered = |own: &Range<usize>| {
        own.len() as f64 * found.iter().map(|other| jaccard(own, other)).fold(0.0, f64::max)
    };
    mean(marks.iter().map(|own| segments(own).iter().map(covered).sum::<f64>() / steps as f64))
}

/// Each column but `t` is a component.
fn read_series(path: &Path) -> Result<Vec<Vec<f64>>> {
    let table = Table::read(path)?;
    let names = table.names().filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case("t"));
    let columns = names.map(|name| table.numbers(name)).collect::<Result<Vec<_>>>()?;
    let steps = columns.first().context("it has no column of values")?.len();
    Ok((0..steps).map(|step| columns.iter().map(|column| column[step]).collect()).collect())
}

/// Each row's series and marks.
fn read_marks(path: &Path) -> Result<Vec<(String, Starts)>> {
    let table = Table::read(path)?;
    let starts = |cell: &str| {
        Ok(cell.split_whitespace().map(str::parse).chain([Ok(0)]).collect::<Result<_, _>>()?)
    };
    let names = table.column("series", |cell| Ok(cell.to_owned()))?;
    Ok(names.into_iter().zip(table.column("changes", starts)?).collect())
}

/// For each series: our F1 and cover, and those of reporting no change.
fn scores(folder: &Path) -> Result<Vec<[f64; 4]>> {
    let all_marks = read_marks(&folder.join("annotations.csv")).context("annotations.csv")?;
    let mut scores = Vec::new();
    for path in files(folder, "csv")? {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let score = || {
            let marks = Vec::from_iter(
                all_marks.iter().filter(|row| row.0 == name).map(|row| row.1.clone()),
            );
            ensure!(!marks.is_empty(), "annotations.csv has no row for it");
            let series = read_series(&path)?;
            ensure!(
                marks.iter().flatten().all(|&mark| mark < series.len()),
                "a mark is past its end"
            );
            let found = change::detect(&series)?
                .segments()
                .iter()
                .map(|segment| segment.steps().start)
                .collect();
            let (none, steps) = (&Starts::from([0]), series.len());
            Ok([
                f1(&marks, &found),
                cover(&marks, &found, steps),
                f1(&marks, none),
                cover(&marks, none, steps),
            ])
        };
        if name != "annotations" {
            scores.push(score().with_context(|| format!("{name}.csv"))?);
        }
    }
    ensure!(!scores.is_empty(), "it holds no series");
    Ok(scores)
}

pub fn turing(folder: &Path) -> Vec<Row> {
    let scores = scores(folder);
    let row = |(k, (name, bar)): (usize, (&str, f64))| {
        Row::of(&format!("change/tcpd-{name}"), "tcpd", |row| {
            let scores = scores.as_ref().map_err(|error| anyhow::anyhow!("{error:#}"))?;
            let [ours, none] = [k, k + 2].map(|k| mean(scores.iter().map(|score| score[k])));
            row.note =
                format!("{ours:.3} on {} series, where no change scores {none:.3}", scores.len());
            row.judge(1.0 - ours, 1.0 - bar)
        })
    };
    BARS.into_iter().enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scores_are_those_worked_out_by_hand() {
        let (marks, found) =
            ([Starts::from([0, 20, 22]), Starts::from([0])], Starts::from([0, 25, 60]));
        // One detection serves one mark: the precision is 2/3, and the recall the mean of 2/3 and 1.
        assert!((f1(&marks, &found) - 20.0 / 27.0).abs() < 1e-15);
        let first = 20.0 * 20.0 / 25.0 + 2.0 * 2.0 / 25.0 + 40.0;
        assert!((cover(&marks, &found, 100) - (first + 40.0) / 200.0).abs() < 1e-15);
        assert_eq!(matches(&Starts::from([19, 66]), &found), 0.0);
    }
}
