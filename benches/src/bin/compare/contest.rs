//! How one row is measured.

use crate::python::Job;
use anyhow::{Context, Result, ensure};
use estimation_benches::seconds;
use serde::Serialize;
use std::fmt;

/// One library's way to do the work.
pub struct Side {
    pub name: &'static str,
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
        Ok(Self { name, answer, time: Box::new(move || seconds(&mut work)) })
    }
}

pub struct Contest {
    /// The steps or rows in one run.
    pub units: usize,
    pub ours: Side,
    pub peers: Vec<Side>,
    pub python: Vec<Job>,
    /// How far an answer may differ, relative to its size if that is above 1. It is `None` if the
    /// other side is our own code on an easier problem.
    pub tolerance: Option<f64>,
}

#[derive(Serialize)]
pub struct Row {
    name: String,
    ours_ns: f64,
    peer: &'static str,
    peer_ns: f64,
    ratio: f64,
    /// The quartiles of the ratio, round by round.
    spread: [f64; 2],
    goal: Option<f64>,
}

fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

impl Contest {
    pub fn new(units: usize, ours: Side, peers: Vec<Side>) -> Self {
        Self { units, ours, peers, python: Vec::new(), tolerance: Some(1e-8) }
    }

    /// Checks the answers, then times the sides in turn, so that a noisy spell slows all of them.
    pub fn run(mut self, name: &str, goal: Option<f64>, rounds: usize) -> Result<Row> {
        let ours = &self.ours.answer;
        for Side { name, answer, .. } in &self.peers {
            let Some(tolerance) = self.tolerance else { break };
            ensure!(ours.len() == answer.len() && !ours.is_empty(), "{name} gave another answer");
            for (a, b) in ours.iter().zip(answer) {
                let close = (a - b).abs() <= tolerance * b.abs().max(1.0);
                ensure!(close, "our answer has {a} where that of {name} has {b}");
            }
        }
        let mut samples = vec![Vec::new(); 1 + self.peers.len()];
        for _ in 0..rounds {
            for (side, samples) in
                std::iter::once(&mut self.ours).chain(&mut self.peers).zip(&mut samples)
            {
                samples.push((side.time)()? * 1e9 / self.units as f64);
            }
        }
        let medians = self
            .peers
            .iter()
            .zip(&samples[1..])
            .map(|(peer, times)| (quantile(times, 0.5), peer.name, times));
        let (peer_ns, peer, times) =
            medians.min_by(|a, b| a.0.total_cmp(&b.0)).context("no peer")?;
        let ratios: Vec<f64> =
            times.iter().zip(&samples[0]).map(|(peer, ours)| peer / ours).collect();
        let (ours_ns, spread) =
            (quantile(&samples[0], 0.5), [0.25, 0.75].map(|at| quantile(&ratios, at)));
        let (name, ratio) = (name.to_owned(), peer_ns / ours_ns);
        Ok(Row { name, ours_ns, peer, peer_ns, ratio, spread, goal })
    }
}

impl Row {
    pub const HEADING: &str = "row                                        ours, ns  fastest peer      its ns   ratio     middle half  goal";
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, ours_ns, peer, peer_ns, ratio, spread: [low, high], goal } = self;
        let spread = format!("{low:.2} to {high:.2}");
        write!(f, "{name:41} {ours_ns:9.1}  {peer:14} {peer_ns:9.1} {ratio:7.2} {spread:>15}")?;
        let mark = |goal: f64| if *ratio < goal { ", missed" } else { "" };
        goal.iter().try_for_each(|&goal| write!(f, "  {goal}{}", mark(goal)))
    }
}
