//! How one row is measured.

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use std::fmt;
use std::hint::black_box;
use std::time::Instant;

/// One library's way to do the work.
pub struct Side {
    name: &'static str,
    /// Numbers on which all sides must agree.
    answer: Vec<f64>,
    work: Box<dyn FnMut() -> Result<()>>,
}

impl Side {
    /// Only `work` is timed. `read` takes the answer from its result.
    pub fn new<O>(
        name: &'static str,
        mut work: impl FnMut() -> Result<O> + 'static,
        read: impl FnOnce(O) -> Result<Vec<f64>>,
    ) -> Result<Self> {
        let answer = work().and_then(read).context(name)?;
        Ok(Self { name, answer, work: Box::new(move || black_box(work()).map(drop)) })
    }

    /// Seconds for one run, averaged over at least 10 ms.
    fn time(&mut self) -> Result<f64> {
        let (start, mut runs) = (Instant::now(), 0.0);
        while start.elapsed().as_millis() < 10 {
            (self.work)()?;
            runs += 1.0;
        }
        Ok(start.elapsed().as_secs_f64() / runs)
    }
}

pub struct Contest {
    /// The steps or rows in one run.
    pub units: usize,
    pub ours: Side,
    pub peers: Vec<Side>,
}

#[derive(Serialize)]
pub struct Row {
    name: String,
    ours_ns: f64,
    peer: &'static str,
    peer_ns: f64,
    ratio: f64,
    /// The quartiles of the ratio, round by round.
    #[serde(skip)]
    spread: [f64; 2],
}

fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

impl Contest {
    /// Checks the answers, then times the sides in turn, so that a noisy spell slows all of them.
    pub fn run(mut self, name: &str, rounds: usize) -> Result<Row> {
        let ours = &self.ours.answer;
        for Side { name, answer, .. } in &self.peers {
            let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-8 * b.abs().max(1.0);
            let same = ours.len() == answer.len() && ours.iter().zip(answer).all(close);
            ensure!(same && !ours.is_empty(), "our answer differs from that of {name}");
        }
        let mut samples = vec![Vec::new(); 1 + self.peers.len()];
        for _ in 0..rounds {
            for (side, samples) in
                std::iter::once(&mut self.ours).chain(&mut self.peers).zip(&mut samples)
            {
                samples.push(side.time()? * 1e9 / self.units as f64);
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
        Ok(Row { name: name.to_owned(), ours_ns, peer, peer_ns, ratio: peer_ns / ours_ns, spread })
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, ours_ns, peer, peer_ns, ratio, spread: [low, high] } = self;
        write!(
            f,
            "{name:30} {ours_ns:9.1}  {peer:16} {peer_ns:9.1} {ratio:7.2}  {low:.2} to {high:.2}"
        )
    }
}
