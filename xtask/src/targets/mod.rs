//! `cargo xtask targets`: runs the crates on other processors and on several processes, where the tools are at hand.

mod cluster;
mod cortex;
mod instructions;
mod kernels;
mod tools;
mod wasm;

use crate::validate::{Row, report};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tools::{Missing, Toolchain};

/// The options of `targets`.
#[derive(clap::Args)]
pub struct Options {
    /// Run only the rows whose name contains this, such as `cortex`
    filter: Option<String>,
    /// Also write the rows to this file. One that was skipped has not passed.
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Fail if a row is skipped, or if Clippy objects to its program
    #[arg(long)]
    strict: bool,
    /// Instead, count the instructions of short jobs on NEON and on the portable code
    #[arg(long, exclusive = true)]
    instructions: bool,
}

/// A row's name, the search for its tools, and its check.
type Target =
    (&'static str, fn() -> Result<Toolchain, Missing>, fn(&Toolchain, &mut Row) -> Result<()>);

const TARGETS: [Target; 7] = [
    ("aarch64/tests", kernels::arm_tools, kernels::on_arm),
    ("wasm32/run", wasm::tools, wasm::run),
    ("avx512/tests", kernels::x86_tools, kernels::on_stand_ins),
    ("cortex-m4/flash", cortex::tools, cortex::flash),
    ("cortex-m4/step", cortex::tools, cortex::step),
    ("cortex-m4/gated", cortex::tools, cortex::gated),
    ("cluster/same-bits", cluster::tools, cluster::same_bits),
];

/// Runs the rows that it can, prints the table, and says whether none failed.
pub fn run(options: &Options) -> Result<bool> {
    if options.instructions {
        return instructions::run().map(|()| true);
    }
    let filter = options.filter.as_deref().unwrap_or_default();
    let mut rows = Vec::new();
    for (name, tools, check) in TARGETS.into_iter().filter(|target| target.0.contains(filter)) {
        eprintln!("\n{name}");
        rows.push(match tools() {
            Ok(mut toolchain) => {
                toolchain.lints = options.strict;
                Row::of(name, name, |row| check(&toolchain, row))
            }
            Err(Missing(remedy)) => Row::skipped(name, remedy),
        });
    }
    let names = TARGETS.map(|target| target.0).join(", ");
    ensure!(!rows.is_empty(), "no row's name contains `{filter}`: they are {names}");

    let passed = rows.iter().filter(|row| row.passed).count();
    let skipped = rows.iter().filter(|row| row.is_skipped).count();
    let failed = rows.len() - passed - skipped;
    println!("\n{}\n{passed} passed, {failed} failed, {skipped} skipped", report::lines(&rows));
    options.json.iter().try_for_each(|file| report::write_json(&rows, file))?;
    Ok(failed == 0 && (skipped == 0 || !options.strict))
}
