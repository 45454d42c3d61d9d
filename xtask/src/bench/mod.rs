//! `cargo xtask bench`. The work is in `benches/`, so that nothing else has to build the peers.

pub mod chart;
mod python;

use anyhow::Result;
use std::{path::PathBuf, process::Command};

/// The options of `bench`.
#[derive(clap::Args)]
pub struct Options {
    /// Run only the rows whose name contains this, such as `kalman` or `step/4x2`
    filter: Option<String>,
    /// Add the Python peers, and install them under `target/` the first time
    #[arg(long)]
    python: bool,
    /// Take fewer samples
    #[arg(long)]
    quick: bool,
    /// Also write the rows to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Run the other rows instead: sizes in between, nonlinear filters, `f32` and the hard cases
    #[arg(long)]
    more: bool,
    /// Hold our side to this instruction set
    #[arg(long, value_parser = ["avx512", "avx2", "portable"])]
    isa: Option<String>,
    /// Instead, measure time and memory at two lengths of series
    #[arg(long, exclusive = true)]
    growth: bool,
}

/// Builds a program of `benches/` as a user's release build would be built.
fn program(name: &str, feature: &str) -> Command {
    let mut command = crate::cargo();
    command.args(["run", "--release", "--features", feature, "--bin", name, "--manifest-path"]);
    command.arg(crate::root().join("benches/Cargo.toml")).arg("--");
    command
}

/// `cargo xtask soak`.
pub fn soak() -> Result<()> {
    crate::run(&mut program("soak", "counting"))
}

/// Runs the comparison.
pub fn run(options: &Options) -> Result<()> {
    if options.growth {
        return crate::run(&mut program("growth", "counting"));
    }
    let mut command = program("compare", "peers");
    command.args(&options.filter);
    command.args(options.quick.then_some("--quick")).args(options.more.then_some("--more"));
    command.args(options.isa.iter().flat_map(|name| ["--isa", name]));
    if let Some(file) = &options.json {
        command.arg("--json").arg(file);
    }
    if options.python
        && let Some(folder) = python::environments()?
    {
        command.arg("--python").arg(folder);
    }
    crate::run(&mut command)
}
