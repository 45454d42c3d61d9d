//! Builds `examples/wasm`, which uses every crate, and runs it under node.

use super::tools::{Missing, Toolchain, built, need};
use crate::validate::Row;
use anyhow::{Context, Result, ensure};
use std::process::{Command, Stdio};

const TARGET: &str = "wasm32-unknown-unknown";

pub fn tools() -> Result<Toolchain, Missing> {
    need(&[("node", "nodejs")])?;
    Toolchain::find(TARGET)
}

/// The figure is the worst error of a job, as a part of what that job is allowed.
pub fn run(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    toolchain.lint("examples/wasm", "wasm32")?;
    // A debug build, since it stops at a sum that overflows 32 bits.
    crate::run(&mut toolchain.cargo("examples/wasm", "wasm32", "build --quiet --locked")?)?;
    let mut node = Command::new("node");
    node.arg(crate::root().join("examples/wasm/run.mjs"));
    node.arg(built("wasm32").join(TARGET).join("debug/wasm.wasm"));
    let output = node.stderr(Stdio::inherit()).output()?;
    let text = String::from_utf8(output.stdout)?;
    eprint!("{text}");
    let share = |line: &str| line.rsplit(' ').next()?.parse::<f64>().ok();
    let shares =
        text.lines().map(share).collect::<Option<Vec<_>>>().context("its output is odd")?;
    row.note = format!("the worst of {} jobs, as a part of its allowance", shares.len());
    row.judge(shares.into_iter().max_by(f64::total_cmp).context("no job ran")?, 1.0)?;
    ensure!(output.status.success(), "a job failed");
    Ok(())
}
