//! Runs the chosen rows, each in a process of its own, and prints the table.

use crate::catalogue::Row;
use crate::programs::{Programs, output};
use crate::{Measured, Options, environments};
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

/// Prints each row with its goal, its program and its Python peers.
pub fn list(rows: &[Row]) -> Result<()> {
    let mut out = std::io::stdout();
    writeln!(out, "{:42} {:>4}  {:14} Python peers", "row", "goal", "program")?;
    for row in rows {
        let goal = row.goal.map(|goal| goal.to_string()).unwrap_or_default();
        let python = row.job.peers.python().join(", ");
        writeln!(out, "{:42} {goal:>4}  {:14} {python}", row.name(), row.job.program)?;
    }
    Ok(())
}

/// Builds and installs what the rows need, and measures them.
pub fn run(rows: &[Row], options: &Options) -> Result<()> {
    let packages = BTreeSet::from_iter(rows.iter().flat_map(|row| row.job.peers.python()).copied());
    let python = if options.python { environments::prepare(&packages)? } else { None };
    let has_peer = |row: &&Row| python.is_some() || row.job.peers.in_rust();
    let runnable = Vec::from_iter(rows.iter().filter(has_peer));

    let mut results = Vec::new();
    if !runnable.is_empty() {
        let names = runnable.iter().map(|row| row.job.program).collect();
        let programs =
            Programs::build(&names, "peers", options.isa.as_deref() == Some("portable"))?;
        println!("{}", Measured::HEADING);
        for same_job in runnable.chunk_by(|a, b| a.job.name == b.job.name) {
            for row in same_job {
                let measured = measure(row, &programs, python.as_deref(), options);
                let measured = measured.with_context(|| row.name())?;
                println!("{measured}");
                results.push(measured);
            }
            if !same_job[0].job.uneven.is_empty() {
                println!("    {}", same_job[0].job.uneven);
            }
        }
    }
    if python.is_none() && !packages.is_empty() {
        println!("\nSkipped, since they need Python and --python:");
        for row in rows.iter().filter(|row| !row.job.peers.python().is_empty()) {
            println!("  {}: {}", row.name(), row.job.peers.python().join(", "));
        }
    }
    if let Some(file) = &options.json {
        std::fs::write(file, serde_json::to_string_pretty(&results)? + "\n")
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(())
}

fn measure(
    row: &Row,
    programs: &Programs,
    python: Option<&Path>,
    options: &Options,
) -> Result<Measured> {
    let mut command = programs.command(row.job.program)?;
    command.args([row.job.name, row.size]).args(options.quick.then_some("--quick"));
    if let Some(name) = &options.isa {
        command.args(["--isa", name]);
    }
    if let Some(folder) = python {
        command.arg("--python").arg(folder);
    }
    Measured::new(row, serde_json::from_str(&output(&mut command)?)?)
}
