//! Times the crates beside their peers. `cargo xtask bench` builds and runs it, and has the help.

mod careful;
mod contest;
mod dynamic;
mod filters;
mod finite;
mod learning;
mod least_squares;
mod nonlinear;
mod particles;
mod python;
mod rows;
mod threads;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use contest::Row;
use linalg_types::internal::simd::InstructionSet;
use std::path::PathBuf;

#[derive(Parser)]
struct Options {
    filter: Option<String>,
    #[arg(long)]
    quick: bool,
    #[arg(long)]
    more: bool,
    #[arg(long)]
    isa: Option<String>,
    #[arg(long)]
    json: Option<PathBuf>,
    /// The folder of the Python environments.
    #[arg(long)]
    python: Option<PathBuf>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let chosen = |set: &InstructionSet| options.isa.as_ref().is_none_or(|name| name == set.name());
    let set = InstructionSet::available().find(chosen);
    set.context("this processor lacks that instruction set")?.force(|| compare(&options))
}

fn compare(options: &Options) -> Result<()> {
    let mut entries = if options.more { rows::more() } else { rows::with_goals() };
    let filter = options.filter.as_deref().unwrap_or_default();
    let names = Vec::from_iter(entries.iter().map(|entry| entry.name.as_str())).join(", ");
    entries.retain(|entry| entry.name.contains(filter));
    ensure!(!entries.is_empty(), "no row's name contains `{filter}`. The rows are {names}");

    println!("{}", Row::HEADING);
    let (mut rows, mut skipped) = (Vec::new(), Vec::new());
    for rows::Entry { name, goal, set_up } in entries {
        let mut contest = set_up().context(name.clone())?;
        // A run of a Python peer can take seconds.
        let slow = options.python.is_some() && !contest.python.is_empty();
        let rounds = [[31, 9], [9, 3]][usize::from(options.quick)][usize::from(slow)];
        let mut left_out = Vec::new();
        for job in contest.python.drain(..) {
            match &options.python {
                Some(folder) => contest.peers.push(job.start(folder).context(name.clone())?),
                None => left_out.push(job.0),
            }
        }
        left_out.dedup();
        skipped.extend((!left_out.is_empty()).then(|| format!("{name}: {}", left_out.join(", "))));
        if !contest.peers.is_empty() {
            let row = contest.run(&name, goal, rounds).context(name)?;
            println!("{row}");
            rows.push(row);
        }
    }
    if !skipped.is_empty() {
        println!("\nSkipped, since they need Python and --python:\n  {}", skipped.join("\n  "));
    }
    if let Some(file) = &options.json {
        std::fs::write(file, serde_json::to_string_pretty(&rows)? + "\n")
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(())
}
