//! Times the crates beside their peers. `cargo xtask bench` builds and runs it.

mod contest;
mod dynamic;
mod filters;
mod finite;
mod least_squares;
mod nonlinear;
mod threads;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use contest::Contest;
use std::path::PathBuf;

#[derive(Parser)]
struct Options {
    filter: Option<String>,
    #[arg(long)]
    quick: bool,
    #[arg(long)]
    json: Option<PathBuf>,
}

/// A row's name, and how to set it up.
type Entry = (String, fn() -> Result<Contest>);

fn main() -> Result<()> {
    let options = Options::parse();
    let mut entries: Vec<Entry> = [
        filters::entries(),
        dynamic::entries(),
        nonlinear::entries(),
        finite::entries(),
        least_squares::entries(),
        threads::entries(),
    ]
    .concat();
    let filter = options.filter.unwrap_or_default();
    let names = entries.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
    entries.retain(|(name, _)| name.contains(&filter));
    ensure!(!entries.is_empty(), "no row's name contains `{filter}`. The rows are {names}");

    println!(
        "{:30} {:>9}  {:16} {:>9} {:>7}  middle half",
        "row", "ours, ns", "fastest peer", "its ns", "ratio"
    );
    let mut rows = Vec::new();
    for (name, set_up) in entries {
        let rounds = if options.quick { 5 } else { 21 };
        let row = set_up().and_then(|contest| contest.run(&name, rounds)).context(name)?;
        println!("{row}");
        rows.push(row);
    }
    if let Some(file) = options.json {
        std::fs::write(&file, serde_json::to_string_pretty(&rows)? + "\n")
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(())
}
