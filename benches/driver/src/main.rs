//! What `cargo xtask` starts. It runs `bench` itself, and hands any other task to the `xtask` package.
//!
//! That package takes minutes to compile, for the sake of `validate`, and `bench` needs none of it.

use anyhow::{Context, Result};
use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Time the crates beside their peers, and print the ratios
    Bench(bench_driver::Options),
}

fn hand_over() -> Result<ExitCode> {
    let status = bench_driver::cargo()
        .args(["run", "--package", "xtask", "--"])
        .args(std::env::args_os().skip(1))
        .status()
        .context("cannot start Cargo")?;
    let code = status.code().and_then(|code| u8::try_from(code).ok());
    Ok(code.with_context(|| format!("the task was stopped ({status})"))?.into())
}

fn main() -> ExitCode {
    let outcome = if std::env::args_os().nth(1).is_some_and(|task| task == "bench") {
        let Task::Bench(options) = Task::parse();
        bench_driver::run(&options).map(|()| ExitCode::SUCCESS)
    } else {
        hand_over()
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}
