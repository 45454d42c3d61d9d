//! `cargo xtask bench`. The work is in `benches/`, so that nothing else has to build the peers.

use anyhow::Result;
use std::path::PathBuf;

/// The options of `bench`.
#[derive(clap::Args)]
pub struct Options {
    /// Run only the rows whose name contains this, such as `kalman` or `step/4x2`
    filter: Option<String>,
    /// Take fewer samples
    #[arg(long)]
    quick: bool,
    /// Also write the rows to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
}

/// Builds the comparison as a user's release build would be built, and runs it.
pub fn run(options: &Options) -> Result<()> {
    let mut command = crate::cargo();
    command.args([
        "run",
        "--release",
        "--features",
        "peers",
        "--bin",
        "compare",
        "--manifest-path",
    ]);
    command.arg(crate::root().join("benches/Cargo.toml")).arg("--").args(&options.filter);
    command.args(options.quick.then_some("--quick"));
    if let Some(file) = &options.json {
        command.arg("--json").arg(file);
    }
    crate::run(&mut command)
}
