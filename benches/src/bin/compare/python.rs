//! Peers in Python. Each runs in a process of its own, and times itself when it is asked to.

use crate::contest::Side;
use anyhow::{Context, Result, ensure};
use kalman::nalgebra::{Dim, Matrix, RawStorage};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

/// One thread, as on our side.
const SETTINGS: [(&str, &str); 4] = [
    ("OMP_NUM_THREADS", "1"),
    ("OPENBLAS_NUM_THREADS", "1"),
    ("JAX_PLATFORMS", "cpu"),
    ("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"),
];

/// A peer's name in `peers.py`, and its problem.
pub struct Job(pub &'static str, pub Value);

/// A matrix as Python takes it.
pub fn rows<R: Dim, C: Dim>(matrix: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>) -> Value {
    matrix.row_iter().map(|row| Value::from_iter(row.iter().copied())).collect()
}

struct Worker(Child, BufReader<ChildStdout>);

impl Worker {
    fn ask<R: DeserializeOwned>(&mut self, request: &str) -> Result<R> {
        let mut reply = String::new();
        writeln!(self.0.stdin.as_ref().context("no pipe")?, "{request}")?;
        ensure!(self.1.read_line(&mut reply)? > 0, "it stopped");
        Ok(serde_json::from_str(&reply)?)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // This closes its input, which ends it.
        _ = self.0.wait();
    }
}

impl Job {
    /// Starts the peer in the environment that `cargo xtask bench --python` built in this folder.
    pub fn start(self, environments: &Path) -> Result<Side> {
        let Self(name, problem) = self;
        let environment = environments.join(if name == "particles" { name } else { "general" });
        let python = if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" };
        let mut child = Command::new(environment.join(python))
            .args([concat!(env!("CARGO_MANIFEST_DIR"), "/python/peers.py"), name])
            .envs(SETTINGS)
            // These would hold OpenBLAS to an old processor's kernels.
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start Python in {}", environment.display()))?;
        let replies = BufReader::new(child.stdout.take().context("no pipe")?);
        let mut worker = Worker(child, replies);
        let answer = worker.ask(&problem.to_string()).context(name)?;
        Ok(Side { name, answer, time: Box::new(move || worker.ask("time").context(name)) })
    }
}
