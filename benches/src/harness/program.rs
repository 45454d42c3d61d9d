//! The command line and the output of a benchmark program.
//!
//! `cargo xtask bench` runs `PROGRAM JOB SIZE [--quick] [--isa NAME] [--python FOLDER]` for each row,
//! and reads the samples as JSON. The same command serves under a profiler.

use super::contest::{Contest, Rounds};
use anyhow::{Context, Result, bail, ensure};
use linalg_types::internal::simd::InstructionSet;
use serde_json::{Value, json};
use std::{path::PathBuf, time::Duration};

const THOROUGH: Rounds = Rounds { least: 5, most: 31, patience: Duration::from_secs(8) };
const QUICK: Rounds = Rounds { least: 3, most: 9, patience: Duration::from_secs(2) };

/// Builds the contest for a job, such as `kalman/step`, at a size, such as `4x2`.
type SetUp = fn(&str, &str) -> Result<Contest>;

struct Request {
    job: String,
    size: String,
    rounds: Rounds,
    isa: Option<String>,
    /// The folder of the Python environments.
    python: Option<PathBuf>,
}

impl Request {
    fn read() -> Result<Self> {
        let mut words = std::env::args().skip(1);
        let job = words.next().context("name a job and a size")?;
        let size = words.next().context("name a size")?;
        let mut request = Self { job, size, rounds: THOROUGH, isa: None, python: None };
        while let Some(word) = words.next() {
            match word.as_str() {
                "--quick" => request.rounds = QUICK,
                "--isa" => request.isa = words.next(),
                "--python" => request.python = words.next().map(PathBuf::from),
                _ => bail!("there is no option `{word}`"),
            }
        }
        Ok(request)
    }

    fn measure(&self, set_up: SetUp, isa: &str) -> Result<Value> {
        let mut contest = set_up(&self.job, &self.size)?;
        if let Some(folder) = &self.python {
            for job in contest.python.drain(..) {
                contest.peers.extend(job.start(folder)?);
            }
        }
        ensure!(!contest.peers.is_empty(), "its peers need --python");
        let (ours, peers) = contest.run(&self.rounds)?;
        let peers = Value::from_iter(peers.iter().map(|peer| json!([peer.side.name, peer.times])));
        Ok(json!({ "isa": isa, "ours": ours.times, "peers": peers }))
    }
}

/// The whole of a program's `main`: it measures the row that the command line names.
pub fn serve(set_up: SetUp) -> Result<()> {
    let request = Request::read()?;
    let set = InstructionSet::available()
        .find(|set| request.isa.as_ref().is_none_or(|name| name == set.name()))
        .context("this processor lacks that instruction set")?;
    println!("{}", set.force(|| request.measure(set_up, set.name()))?);
    Ok(())
}

/// A size such as `16`.
pub fn number(size: &str) -> Result<usize> {
    size.parse().with_context(|| format!("the size `{size}` is not a number"))
}

/// A size such as `4x2`.
pub fn pair(size: &str) -> Result<(usize, usize)> {
    let (n, m) = size.split_once('x').context("the size must be two numbers, as in 4x2")?;
    Ok((number(n)?, number(m)?))
}

/// The error for a row that the program does not have.
pub fn unknown<T>(job: &str, size: &str) -> Result<T> {
    bail!("this program has no row {job}/{size}")
}
