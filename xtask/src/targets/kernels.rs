//! The kernel tests and the cases, on NEON under qemu and on the stand-ins for AVX-512.

use super::tools::{Missing, Toolchain, need};
use crate::validate::Row;
use anyhow::{Result, ensure};
use std::process::{Command, Stdio};

pub const ARM: &str = "aarch64-unknown-linux-gnu";
pub const QEMU: [&str; 3] = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"];

/// The tests of the registers, of each kind of kernel, and of the built-in cases by every route.
const TESTS: &str = "test --locked --profile emulated --workspace --no-fail-fast \
    --test registers --test kernels --test blocked --test run_time_sizes \
    --test sparse --test wide --test cases -- --include-ignored";

/// With no `std`, NEON is chosen when the code is compiled.
const WITHOUT_STD: &str =
    "test --locked --profile emulated -p linalg-types --no-default-features --test registers";

pub fn arm_tools() -> Result<Toolchain, Missing> {
    need(&[
        ("qemu-aarch64", "qemu-user"),
        ("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross"),
    ])?;
    Toolchain::find(ARM)
}

pub fn arm_cargo(toolchain: &Toolchain, arguments: &str) -> Result<Command> {
    let mut command = toolchain.cargo(".", "aarch64", arguments)?;
    command.env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc");
    command.env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER", QEMU.join(" "));
    Ok(command)
}

pub fn on_arm(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    count_failures([arm_cargo(toolchain, TESTS)?, arm_cargo(toolchain, WITHOUT_STD)?], row)
}

pub fn x86_tools() -> Result<Toolchain, Missing> {
    if !cfg!(target_arch = "x86_64") {
        return Err(Missing("it needs an x86-64 processor".into()));
    }
    if !has_avx2() {
        need(&[("qemu-x86_64", "qemu-user")])?;
    }
    Ok(Toolchain::HOST)
}

/// AVX-512's kernels also use the narrower registers, which have no stand-ins.
fn has_avx2() -> bool {
    linalg_types::internal::simd::InstructionSet::available().any(|set| set.name() == "avx2")
}

pub fn on_stand_ins(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    let mut command = toolchain.cargo(".", "avx512", TESTS)?;
    command.env("RUSTFLAGS", "--cfg avx512_stand_in");
    if !has_avx2() {
        command.env("CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER", "qemu-x86_64 -cpu max");
    }
    count_failures([command], row)
}

/// The figure is the number of tests that fail.
fn count_failures(commands: impl IntoIterator<Item = Command>, row: &mut Row) -> Result<()> {
    let (mut passed, mut failed) = (0, 0);
    for mut command in commands {
        let output = command.stderr(Stdio::inherit()).output()?;
        let text = String::from_utf8_lossy(&output.stdout);
        let ending = |end| text.lines().filter(|line| line.ends_with(end)).count();
        let failures = ending(" ... FAILED");
        if !output.status.success() {
            eprintln!("{text}");
            ensure!(failures > 0, "the tests did not build, or crashed");
        }
        ensure!(text.contains("the_set_under_test_is_chosen"), "the tests ran on other kernels");
        (passed, failed) = (passed + ending(" ... ok"), failed + failures);
    }
    row.note = format!("failures in {} tests", passed + failed);
    row.judge(failed as f64, 0.0)
}
