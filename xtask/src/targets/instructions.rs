//! Counts the instructions of short jobs on NEON and on the portable code, from qemu's log.

use super::kernels::{ARM, QEMU, arm_cargo, arm_tools};
use super::tools::built;
use anyhow::{Context, Result, anyhow, ensure};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

pub fn run() -> Result<()> {
    let toolchain = arm_tools().map_err(|missing| anyhow!(missing.0))?;
    let build = "build --release -p estimation-benches --features peers --bin instructions";
    crate::run(&mut arm_cargo(&toolchain, build)?)?;

    // Each instruction then gets a line, which ends with its function. The setting has had two names.
    let mut qemu = Command::new(QEMU[0]);
    qemu.args(&QEMU[1..]).args(["-d", "exec,nochain"]);
    qemu.envs([("QEMU_SINGLESTEP", "1"), ("QEMU_ONE_INSN_PER_TB", "1")]);
    qemu.arg(built("aarch64").join(ARM).join("release/instructions"));
    let mut qemu = qemu.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (mut stretches, mut count) = (Vec::new(), 0_u64);
    for line in BufReader::new(qemu.stderr.take().context("there is no log")?).lines() {
        if !line?.contains("counting_mark") {
            count += 1;
        } else if count > 0 {
            stretches.push(std::mem::take(&mut count));
        }
    }
    let output = qemu.wait_with_output()?;
    let jobs = String::from_utf8(output.stdout)?;
    let jobs = Vec::from_iter(jobs.lines().map(|line| Vec::from_iter(line.split(' '))));
    ensure!(output.status.success() && stretches.len() == 2 * jobs.len(), "a job failed");

    println!("{:32} {:>9} {:>9} {:>6}", "instructions a step", "neon", "portable", "ratio");
    for (job, counts) in jobs.iter().step_by(2).zip(stretches.chunks(4)) {
        let steps: f64 = job[2].parse()?;
        let (neon, portable) = (counts[1] as f64 / steps, counts[3] as f64 / steps);
        println!("{:32} {neon:9.0} {portable:9.0} {:6.2}", job[0], portable / neon);
    }
    Ok(())
}
