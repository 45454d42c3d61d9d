//! Builds `examples/embedded` for a Cortex-M4F, weighs it, and counts its instructions under qemu.

use super::tools::{Missing, Toolchain, built, need};
use crate::validate::Row;
use anyhow::{Context, Result, ensure};
use bench_driver::output;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const TARGET: &str = "thumbv7em-none-eabihf";
const FOLDER: &str = "examples/embedded";

/// Under `-icount shift=0` an instruction takes 1 ns, and the board's clock runs at 25 MHz.
const INSTRUCTIONS_PER_TICK: f64 = 40.0;

pub fn tools() -> Result<Toolchain, Missing> {
    need(&[
        ("qemu-system-arm", "qemu-system-arm"),
        ("arm-none-eabi-nm", "binutils-arm-none-eabi"),
    ])?;
    Toolchain::find(TARGET)
}

/// The bytes of the whole tracker at opt-level `s`. The other programs must work at that level too.
pub fn flash(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    toolchain.lint(FOLDER, "cortex-m4")?;
    run(toolchain, "small", "others")?;
    let (gated, _) = measure(toolchain, "small", "gated")?;
    let (bytes, instructions) = measure(toolchain, "small", "embedded")?;
    row.note = format!("bytes, at {instructions} instructions a step; {gated} rebuilt and gated");
    row.judge(bytes, 12_000.0)
}

pub fn step(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    run(toolchain, "release", "others")?;
    judge_step(toolchain, "embedded", 700.0, row)
}

pub fn gated(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    judge_step(toolchain, "gated", 2000.0, row)
}

fn judge_step(toolchain: &Toolchain, name: &str, goal: f64, row: &mut Row) -> Result<()> {
    let (bytes, instructions) = measure(toolchain, "release", name)?;
    row.note = format!("instructions a step, in {bytes} bytes");
    row.judge(instructions, goal)
}

/// A tracker's bytes of flash, and its instructions for a step. It must link no software doubles.
fn measure(toolchain: &Toolchain, profile: &str, name: &str) -> Result<(f64, f64)> {
    let (program, printed) = run(toolchain, profile, name)?;
    let doubles = software_doubles(&program)?;
    ensure!(doubles.is_empty(), "`{name}` links software doubles: {}", doubles.join(", "));
    let [ticks, steps] = numbers(&printed)[..] else { anyhow::bail!("it printed `{printed}`") };
    // The code with its constants, and the first values of the variables.
    let sizes = numbers(&output(Command::new("arm-none-eabi-size").arg(program))?);
    let bytes = sizes.get(..2).context("it has no size")?.iter().sum();
    Ok((bytes, (ticks * INSTRUCTIONS_PER_TICK / steps).ceil()))
}

/// Builds a program and runs it, which fails if its answer is wrong. Gives its file and its output.
fn run(toolchain: &Toolchain, profile: &str, name: &str) -> Result<(PathBuf, String)> {
    let arguments = format!("run --quiet --locked --profile {profile} --bin {name}");
    let mut command = toolchain.cargo(FOLDER, "cortex-m4", &arguments)?;
    let output = command.stdin(Stdio::null()).output()?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{name}` failed ({}): {errors}", output.status);
    let program = built("cortex-m4").join(TARGET).join(profile).join(name);
    Ok((program, String::from_utf8(output.stdout)?))
}

fn software_doubles(program: &Path) -> Result<Vec<String>> {
    let symbols = output(Command::new("arm-none-eabi-nm").arg(program))?;
    let routines = symbols.split_whitespace().filter_map(|word| word.strip_prefix("__aeabi_"));
    Ok(routines
        .filter(|name| name.starts_with('d') || name.ends_with("2d"))
        .map(Into::into)
        .collect())
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().filter_map(|word| word.parse().ok()).collect()
}
