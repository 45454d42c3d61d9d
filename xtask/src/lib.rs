//! The workspace's own commands. Run `cargo xtask --help`.
#![allow(clippy::missing_errors_doc)]

pub mod bench;
pub mod ci;
mod guides;
mod mistakes;
pub mod packages;
mod plot;
pub mod promises;
pub mod targets;
mod text;
pub mod validate;

use anyhow::{Context, Result, ensure};
use bench_driver::{cargo, root};
use std::process::Command;

/// The code in the manual runs as doctests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident $path:literal)*) => {$(
            #[doc = include_str!(concat!("../../", $path))]
            struct $name;
        )*};
    }
    pages! {
        Readme "README.md"
        Tracking "docs/guides/tracking.md"
        TimeSeries "docs/guides/time-series.md"
        Regimes "docs/guides/regimes.md"
        Fitting "docs/guides/fitting.md"
        Conventions "docs/conventions.md"
        Chains "docs/hmm.md"
        Storage "docs/storage.md"
        Types "crates/linalg-types/README.md"
        Core "crates/estimation-core/README.md"
        Kalman "crates/kalman/README.md"
        Hmm "crates/hmm/README.md"
        Smoothing "crates/smoothing/README.md"
        Sim "crates/sim/README.md"
        Timeseries "crates/timeseries/README.md"
        Change "crates/change/README.md"
    }
}

/// Runs a command to its end, and fails if it does.
fn run(command: &mut Command) -> Result<()> {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let status = command.status().with_context(|| format!("cannot start `{line}`"))?;
    ensure!(status.success(), "`{line}` failed ({status})");
    Ok(())
}
