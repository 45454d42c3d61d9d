//! Runs `examples/cluster` on one to three ranks, kills it on the way, and compares all that it stored.

use super::tools::{Missing, Toolchain, built, need, works};
use crate::validate::Row;
use anyhow::{Context, Result, ensure};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

const FOLDER: &str = "examples/cluster";
/// Large enough for each job to last until it is killed.
const SIZE: &str = "30";

/// The bytes of each finished file, and the time when it was written.
type Files = BTreeMap<String, (Vec<u8>, SystemTime)>;

pub fn tools() -> Result<Toolchain, Missing> {
    need(&[("mpicc", "libopenmpi-dev libclang-dev"), ("mpirun", "openmpi-bin")])?;
    Ok(Toolchain::HOST)
}

/// The figure is the number of files that differ from those of a lone process.
pub fn same_bits(toolchain: &Toolchain, row: &mut Row) -> Result<()> {
    toolchain.lint(FOLDER, "cluster")?;
    crate::run(&mut toolchain.cargo(FOLDER, "cluster", "build --quiet --locked --release")?)?;
    let scratch = tempfile::tempdir()?;
    let folder = |name: &str| scratch.path().join(name);

    let alone = finish(None, &folder("alone"))?;
    let mut differing = 0;
    for ranks in 1..=3 {
        differing += differences(&alone, &finish(Some(ranks), &folder(&format!("on-{ranks}")))?);
    }

    // It is killed in each of the three jobs, and each time starts again on another number of ranks.
    let (killed, mut kept) = (folder("killed"), Files::new());
    for (ranks, at) in [(None, "study.2"), (Some(3), "em-3.1"), (Some(2), "fits.0")] {
        kill_at(ranks, &killed, at)?;
        let found = files(&killed)?;
        ensure!(!found.contains_key("fits"), "it was done before it could be killed");
        check_untouched(&kept, &found)?;
        kept = found;
    }
    let resumed = finish(Some(3), &killed)?;
    check_untouched(&kept, &resumed)?;
    differing += differences(&alone, &resumed);

    row.note =
        format!("files of {} that differ, on 1 to 3 ranks and after three kills", alone.len());
    row.judge(differing as f64, 0.0)
}

/// The program under `mpirun`, or by itself. Where it may, it gets a network of its own with loopback alone.
fn start(ranks: Option<usize>, folder: &Path) -> Command {
    let mut words = Vec::new();
    if works("unshare", &["-n", "ip", "link", "set", "lo", "up"]) {
        words.extend(["unshare", "-n", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"]);
    }
    let count = ranks.map(|ranks| ranks.to_string());
    if let Some(count) = &count {
        words.extend(["mpirun", "--oversubscribe", "-n", count]);
        if works("sh", &["-c", "test \"$(id -u)\" = 0"]) {
            words.push("--allow-run-as-root");
        }
    }
    let mut command = Command::new("env");
    command.args(words).arg(built("cluster").join("release/cluster")).arg(folder).arg(SIZE);
    command.stdin(Stdio::null());
    command
}

fn finish(ranks: Option<usize>, folder: &Path) -> Result<Files> {
    let output = start(ranks, folder).output()?;
    ensure!(output.status.success(), "it failed: {}", String::from_utf8_lossy(&output.stderr));
    files(folder)
}

/// Starts the job, and kills its ranks with no warning as soon as this file is there.
fn kill_at(ranks: Option<usize>, folder: &Path, name: &str) -> Result<()> {
    let mut job = start(ranks, folder).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    while !folder.join(name).exists() {
        ensure!(job.try_wait()?.is_none(), "it ended without writing {name}");
        thread::sleep(Duration::from_millis(1));
    }
    match ranks {
        None => job.kill()?,
        Some(_) => crate::run(Command::new("pkill").args(["-KILL", "-P", &job.id().to_string()]))?,
    }
    ensure!(!job.wait()?.success(), "it was done before it could be killed");
    Ok(())
}

/// A file that was being written has a name that starts with a dot.
fn files(folder: &Path) -> Result<Files> {
    let mut files = Files::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().into_string().ok().context("a file has an odd name")?;
        if !name.starts_with('.') {
            files.insert(name, (fs::read(entry.path())?, entry.metadata()?.modified()?));
        }
    }
    Ok(files)
}

fn differences(a: &Files, b: &Files) -> usize {
    let names = BTreeSet::from_iter(a.keys().chain(b.keys()));
    let bytes = |files: &Files, name: &String| files.get(name).map(|file| file.0.clone());
    names.into_iter().filter(|name| bytes(a, name) != bytes(b, name)).count()
}

fn check_untouched(before: &Files, after: &Files) -> Result<()> {
    match before.iter().find(|&(name, file)| after.get(name) != Some(file)) {
        Some((name, _)) => anyhow::bail!("{name} was finished, and then lost or made again"),
        None => Ok(()),
    }
}
