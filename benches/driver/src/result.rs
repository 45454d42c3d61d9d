//! From a program's samples to a row's ratio, as it is printed and stored.

use crate::catalogue::Row;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::fmt;

/// What a program prints: each side's nanoseconds for one unit of work, round by round.
#[derive(Deserialize)]
pub struct Samples {
    isa: String,
    ours: Vec<f64>,
    peers: Vec<(String, Vec<f64>)>,
}

/// A row of the table, and of the JSON.
#[derive(Deserialize, Serialize)]
pub struct Measured {
    /// The job and the size.
    pub name: String,
    /// Our median time.
    pub ours_ns: f64,
    /// The fastest peer.
    pub peer: String,
    /// Its median time.
    pub peer_ns: f64,
    /// Its time over ours.
    pub ratio: f64,
    /// The quartiles of the ratio, round by round.
    pub spread: [f64; 2],
    /// The ratio that the project aims for.
    pub goal: Option<f64>,
}

fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * fraction).round() as usize]
}

fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

impl Measured {
    pub(crate) const HEADING: &str = "row                                   ours, ns  fastest peer                  its ns   ratio        middle half  goal";

    pub(crate) fn new(row: &Row, samples: Samples) -> Result<Self> {
        let Samples { isa, ours, peers } = samples;
        let fastest = peers.into_iter().min_by(|a, b| median(&a.1).total_cmp(&median(&b.1)));
        let (peer, theirs) = fastest.context("no peer")?;
        let ratios = Vec::from_iter(theirs.iter().zip(&ours).map(|(theirs, ours)| theirs / ours));
        Ok(Self {
            name: row.name(),
            ours_ns: median(&ours),
            peer,
            peer_ns: median(&theirs),
            ratio: median(&theirs) / median(&ours),
            spread: [quantile(&ratios, 0.25), quantile(&ratios, 0.75)],
            goal: row.job.goal_with_avx512.filter(|_| isa == "avx512").or(row.goal),
        })
    }

    /// Whether the ratio is below the goal.
    pub fn is_missed(&self) -> bool {
        self.goal.is_some_and(|goal| self.ratio < goal)
    }

    /// A number to three digits, or to the unit. Below 1 it has two digits.
    pub fn short(value: f64) -> String {
        let magnitude = value.log10().floor();
        let digits = if value < 1.0 { 2.0 } else { 3.0 };
        format!("{value:.*}", (digits - 1.0 - magnitude).clamp(0.0, 6.0) as usize)
    }
}

impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, peer, .. } = self;
        let [ours, theirs, ratio] = [self.ours_ns, self.peer_ns, self.ratio].map(Self::short);
        let spread = self.spread.map(Self::short).join(" to ");
        write!(f, "{name:35} {ours:>10}  {peer:24} {theirs:>11} {ratio:>7} {spread:>18}")?;
        let mark = if self.is_missed() { ", missed" } else { "" };
        self.goal.iter().try_for_each(|goal| write!(f, "  {goal}{mark}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ratio_is_against_the_fastest_peer() -> Result<()> {
        let row = &crate::catalogue::select(false, "kalman/many")?[0];
        let measure = |isa: &str| {
            let peers = vec![("slow".into(), vec![30.0]), ("fast".into(), vec![9.0, 10.0, 99.0])];
            Measured::new(row, Samples { isa: isa.into(), ours: vec![2.0; 3], peers })
        };
        let measured = measure("avx2")?;
        assert_eq!(measured.peer, "fast");
        assert_eq!(measured.ratio, 5.0);
        assert!(!measured.is_missed());
        assert!(measure("avx512")?.is_missed());
        Ok(())
    }

    #[test]
    fn a_small_ratio_keeps_its_digits() {
        let shown = [0.00412, 0.25, 1.234, 41.83, 35877.4].map(Measured::short);
        assert_eq!(shown, ["0.0041", "0.25", "1.23", "41.8", "35877"]);
    }
}
