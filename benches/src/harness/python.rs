//! Peers in Python. Each runs in a process of its own, and times itself when it is asked to.

use super::side::Side;
use anyhow::{Context, Result, ensure};
use linalg_types::nalgebra::{Dim, Matrix, RawStorage};
use serde_json::Value;
use std::cell::RefCell;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::rc::Rc;

/// One thread, as on our side.
const SETTINGS: [(&str, &str); 5] = [
    ("RAYON_NUM_THREADS", "1"),
    ("OMP_NUM_THREADS", "1"),
    ("OPENBLAS_NUM_THREADS", "1"),
    ("JAX_PLATFORMS", "cpu"),
    ("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"),
];

/// A problem for a function in `benches/python/peers/`.
pub struct Job {
    /// The library, as pip and the catalogue of rows name it.
    pub package: &'static str,
    /// The module and the function, as in `state_space.likelihood`.
    pub function: &'static str,
    /// The function's argument. NaN travels as null.
    pub problem: Value,
}

/// A matrix as Python takes it.
pub fn rows<R: Dim, C: Dim>(matrix: &Matrix<f64, R, C, impl RawStorage<f64, R, C>>) -> Value {
    matrix.row_iter().map(|row| Value::from_iter(row.iter().copied())).collect()
}

struct Worker {
    process: Child,
    replies: BufReader<ChildStdout>,
}

impl Worker {
    fn ask(&mut self, request: &str) -> Result<String> {
        let mut reply = String::new();
        writeln!(self.process.stdin.as_ref().context("no pipe")?, "{request}")?;
        ensure!(self.replies.read_line(&mut reply)? > 0, "Python stopped");
        Ok(reply)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // This closes its input, which ends it.
        _ = self.process.wait();
    }
}

impl Job {
    /// Starts the peer in an environment that `cargo xtask bench --python` built in this folder.
    /// There is a side for each way of calling it.
    pub(super) fn start(self, environments: &Path) -> Result<Vec<Side>> {
        let own = environments.join(self.package);
        let environment = if own.is_dir() { own } else { environments.join("general") };
        let python = if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" };
        let mut process = Command::new(environment.join(python))
            .args([concat!(env!("CARGO_MANIFEST_DIR"), "/python/worker.py"), self.function])
            .envs(SETTINGS)
            // These would hold OpenBLAS to an old processor's kernels.
            .env_remove("OPENBLAS_CORETYPE")
            .env_remove("OPENBLAS_L2_SIZE")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot start Python in {}", environment.display()))?;
        let replies = BufReader::new(process.stdout.take().context("no pipe")?);
        let mut worker = Worker { process, replies };
        let reply = worker.ask(&self.problem.to_string()).context(self.package)?;
        let answers: Vec<(String, Vec<f64>)> =
            serde_json::from_str(&reply).context("Python's answer is not all finite numbers")?;

        let worker = Rc::new(RefCell::new(worker));
        let side = |(name, answer): (String, _)| {
            let worker = Rc::clone(&worker);
            let request = name.clone();
            let time = move || Ok(worker.borrow_mut().ask(&request)?.trim().parse()?);
            Side { name, answer, time: Box::new(time) }
        };
        Ok(answers.into_iter().map(side).collect())
    }
}
