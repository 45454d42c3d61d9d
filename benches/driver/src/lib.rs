//! `cargo xtask bench`: it picks rows from the catalogue, builds their programs, and runs each.
#![allow(clippy::missing_errors_doc)]

pub mod catalogue;
mod comparison;
mod environments;
mod programs;
mod result;

pub use programs::{cargo, output, root};
pub use result::Measured;

use anyhow::Result;
use std::path::PathBuf;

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
    /// Hold our side to this instruction set. `portable` holds the Rust peers to it too.
    #[arg(long, value_parser = ["avx512", "avx2", "neon", "portable"])]
    isa: Option<String>,
    /// List the rows, and run nothing
    #[arg(long)]
    list: bool,
    /// Instead, measure time and memory at two lengths of series
    #[arg(long, exclusive = true)]
    growth: bool,
}

/// `cargo xtask bench`.
pub fn run(options: &Options) -> Result<()> {
    if options.growth {
        return programs::run_counting("growth");
    }
    let rows = catalogue::select(options.more, options.filter.as_deref().unwrap_or_default())?;
    if options.list { comparison::list(&rows) } else { comparison::run(&rows, options) }
}

/// `cargo xtask soak`.
pub fn soak() -> Result<()> {
    programs::run_counting("soak")
}
