//! NIST's Statistical Reference Datasets for linear and nonlinear regression.

use super::{Row, nist_models};
use anyhow::{Context, Result, anyhow, bail, ensure};
use estimation_core::nalgebra::DMatrix;
use estimation_core::{Fit, Noise, NonlinearLeastSquares, Stop, gauss_markov};
use std::path::Path;

/// One line of the table of parameters.
struct Parameter {
    /// The number in its name: 0 for B0.
    index: usize,
    /// Any starting values, then the certified value and its standard deviation.
    numbers: Vec<f64>,
}

struct Set {
    name: String,
    parameters: Vec<Parameter>,
    y: Vec<f64>,
    x: Vec<Vec<f64>>,
}

fn numbers<'a>(words: impl IntoIterator<Item = &'a str>) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse()
            .ok()
            .filter(|x: &f64| x.is_finite())
            .with_context(|| format!("`{word}` is not a number"))
    };
    words.into_iter().map(number).collect()
}

impl Set {
    /// Goes by what the lines say, not by their numbers, which editors change.
    fn read(path: &Path, starts: usize) -> Result<Self> {
        let text = crate::text::read(path)?.replace("\r\n", "\n").replace('\r', "\n");
        let (mut name, mut parameters, mut y, mut x) = (None, Vec::new(), Vec::new(), Vec::new());
        let (mut columns, mut counts) = (None, [None; 2]);
        for (number, line) in text.lines().enumerate() {
            let words: Vec<&str> = line
                .split(|c: char| c.is_whitespace() || c == '=' || c == '\u{1a}')
                .filter(|word| !word.is_empty())
                .collect();
            let here = || format!("line {}", number + 1);
            match (words.as_slice(), columns) {
                ([], _) => {}
                (_, Some(columns)) => {
                    ensure!(
                        words.len() == columns,
                        "{}: {} values where there should be {columns}",
                        here(),
                        words.len()
                    );
                    let row = numbers(words).with_context(here)?;
                    y.push(row[0]);
                    x.push(row[1..].to_vec());
                }
                (["Dataset", "Name:", set, ..], _) => name = Some((*set).to_owned()),
                (["Data:", "y", predictors @ ..], _) if !predictors.is_empty() => {
                    columns = Some(1 + predictors.len())
                }
                ([count, "Observations"], _) => counts[0] = count.parse::<usize>().ok(),
                ([count, "Parameter" | "Parameters", ..], _) => {
                    counts[1] = counts[1].or(count.parse().ok())
                }
                ([first, rest @ ..], _) => {
                    if let Some(Ok(index)) = first.strip_prefix(['b', 'B']).map(str::parse)
                        && rest
                            .first()
                            .is_some_and(|word| word.contains(|c: char| c.is_ascii_digit()))
                    {
                        ensure!(
                            rest.len() == starts + 2,
                            "{}: {} values where there should be {}",
                            here(),
                            rest.len(),
                            starts + 2
                        );
                        parameters.push(Parameter {
                            index,
                            numbers: numbers(rest.iter().copied()).with_context(here)?,
                        });
                    }
                }
            }
        }
        ensure!(columns.is_some(), "no `Data: y x` line");
        for (stated, found, what) in
            [(counts[0], y.len(), "observations"), (counts[1], parameters.len(), "parameters")]
        {
            let stated = stated.with_context(|| format!("the header does not count the {what}"))?;
            ensure!(stated == found && found > 0, "{found} {what} where the header says {stated}");
        }
        Ok(Self { name: name.context("no `Dataset Name:` line")?, parameters, y, x })
    }

    /// The worst relative error against a column of the table, counted from its end.
    fn error(&self, ours: &[f64], from_end: usize) -> f64 {
        let errors = self.parameters.iter().zip(ours).map(|(Parameter { numbers, .. }, ours)| {
            // A certified standard deviation of 0 is judged against its parameter.
            let (certified, value) =
                (numbers[numbers.len() - from_end], numbers[numbers.len() - 2]);
            (ours - certified).abs()
                / [certified, value].into_iter().find(|&x| x != 0.0).map_or(1.0, f64::abs)
        });
        errors.fold(0.0, claims::worst)
    }
}

/// A row for the parameters, and one for their standard deviations.
fn rows(
    path: &Path,
    kind: &str,
    suffix: &str,
    outcome: Result<(&Set, Fit<f64>, [f64; 2])>,
) -> Vec<Row> {
    let (stem, file) =
        (path.file_stem().unwrap_or_default().display(), path.file_name().unwrap_or_default());
    let row = |name: String, which: usize| {
        Row::of(&name, &file.to_string_lossy(), |row| {
            let (set, fit, tolerances) = outcome.as_ref().map_err(|cause| anyhow!("{cause:#}"))?;
            let error =
                set.error([fit.parameters(), &fit.std_errors()][which].as_slice(), 2 - which);
            (row.error, row.tolerance) = (Some(error), Some(tolerances[which]));
            if fit.iterations() > 0 {
                row.note = format!("{} iterations", fit.iterations());
            }
            ensure!(fit.stop() == Stop::Converged, "the search {}", fit.stop());
            ensure!(error <= tolerances[which], "too few digits");
            Ok(())
        })
    };
    vec![
        row(format!("nist-{kind}/{stem}{suffix}"), 0),
        row(format!("nist-std-dev/{stem}{suffix}"), 1),
    ]
}

fn borrow(set: &Result<Set>) -> Result<&Set> {
    set.as_ref().map_err(|cause| anyhow!("{cause:#}"))
}

pub fn linear(path: &Path) -> Vec<Row> {
    let set = Set::read(path, 0);
    let outcome = borrow(&set).and_then(|set| {
        let (predictors, columns) = (set.x[0].len(), set.parameters.len());
        ensure!(
            predictors == 1 || set.parameters.iter().all(|p| p.index <= predictors),
            "a parameter has no predictor"
        );
        // With one predictor, Bk multiplies its kth power. With several, it multiplies the kth.
        let design = DMatrix::from_fn(set.y.len(), columns, |i, j| match set.parameters[j].index {
            0 => 1.0,
            k if predictors == 1 => set.x[i][0].powf(k as f64),
            k => set.x[i][k - 1],
        });
        // Rounding Filip's powers to double precision already costs all but 7.6 digits.
        let tolerances = if set.name == "Filip" { [1e-7, 1e-6] } else { [1e-13, 1e-11] };
        Ok((set, gauss_markov(&design, &set.y, Noise::estimated())?, tolerances))
    });
    rows(path, "linear", "", outcome)
}

pub fn nonlinear(path: &Path) -> Vec<Row> {
    let set = Set::read(path, 2);
    let from = |start: usize| {
        let set = borrow(&set)?;
        let Some((shape, model)) = nist_models::find(&set.name) else {
            bail!("no model is known for the set `{}`", set.name)
        };
        ensure!(
            shape == (set.parameters.len(), set.x[0].len()),
            "{} has {} parameters and {} predictors",
            set.name,
            shape.0,
            shape.1
        );
        let y: Vec<f64> =
            set.y.iter().map(|&y| if set.name == "Nelson" { y.ln() } else { y }).collect();
        let values = |b: &[f64]| set.x.iter().map(|x| model(b, x)).collect::<Vec<_>>();
        let start: Vec<f64> =
            set.parameters.iter().map(|parameter| parameter.numbers[start]).collect();
        // Lanczos1's residuals are 1e-13, so the rounding of its data moves their size by 0.1%.
        let tolerances = [1e-6, if set.name == "Lanczos1" { 1e-2 } else { 1e-6 }];
        Ok((set, NonlinearLeastSquares::new(values, y, Noise::estimated()).fit(start)?, tolerances))
    };
    (0..2)
        .flat_map(|start| rows(path, "nonlinear", &format!("/{}", start + 1), from(start)))
        .collect()
}
