//! One library's way to do a row's work, and the clock that times it.

use anyhow::{Context, Result};
use std::{hint::black_box, time::Instant};

/// An answer, and a way to time the work that gave it.
pub struct Side {
    /// The library, as the table names it.
    pub name: String,
    /// Numbers on which all sides must agree.
    pub answer: Vec<f64>,
    /// Measures the seconds for one run.
    pub time: Box<dyn FnMut() -> Result<f64>>,
}

impl Side {
    /// Only `work` is timed. `read` takes the answer from its result.
    pub fn new<O>(
        name: &'static str,
        mut work: impl FnMut() -> Result<O> + 'static,
        read: impl FnOnce(O) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let answer = work().and_then(read).context(name)?;
        Ok(Self { name: name.into(), answer, time: Box::new(move || seconds(&mut work)) })
    }
}

/// The seconds for one run, averaged over at least 20 ms.
pub fn seconds<O>(mut work: impl FnMut() -> Result<O>) -> Result<f64> {
    let start = Instant::now();
    let mut runs = 0;
    while start.elapsed().as_millis() < 20 {
        // Reading the clock must not weigh on a short run.
        let batch = 1 + runs / 8;
        (0..batch).try_for_each(|_| black_box(work()).map(drop))?;
        runs += batch;
    }
    Ok(start.elapsed().as_secs_f64() / f64::from(runs))
}
