//! The command line of `cargo xtask`.

use clap::Parser;
use std::process::ExitCode;
use xtask::{bench, ci, packages, promises, targets, validate};

/// Checks and measures the estimation crates.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run cases with known answers through every public route
    Validate(validate::Options),
    /// Time the crates beside their peers, and print the ratios
    Bench(bench::Options),
    /// Rewrite the tables and the chart of docs/performance.md from docs/performance.json, and the guides' programs and pictures
    Chart,
    /// Run each online estimator for 10 million steps, and look for drift
    Soak,
    /// Run on Arm, WebAssembly, AVX-512, a microcontroller and MPI, where the tools are at hand
    Targets(targets::Options),
    /// Use each crate from outside the checkout, by git URL and from its archive
    Packages,
    /// Check that each release's programs still run, and that its API and stored samples are intact
    Promises,
    /// Run rustfmt, clippy, the docs, the feature combinations, the compact build, `packages` and `validate`
    Ci,
}

fn main() -> ExitCode {
    let passed = match Task::parse() {
        Task::Validate(options) => validate::run(&options),
        Task::Bench(options) => bench::run(&options).map(|()| true),
        Task::Chart => bench::chart::run().map(|()| true),
        Task::Soak => bench::soak().map(|()| true),
        Task::Targets(options) => targets::run(&options),
        Task::Packages => packages::run().map(|()| true),
        Task::Promises => promises::run().map(|()| true),
        Task::Ci => ci::run(),
    };
    match passed {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}
