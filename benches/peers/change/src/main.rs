//! Changes in mean and the law of the run length, against skchange and the `changepoint` crate.

use anyhow::Result;
use change::hmm::Normal;
use change::{Draw, Mean, NormalGamma, Partition, RunLength, Segmentation};
use changepoint::{BocpdLike, BocpdTruncated, rv};
use estimation_benches::harness::python::Job;
use estimation_benches::harness::{Agreement, Contest, Side, number, serve, unknown};
use estimation_benches::problems::generator;
use serde_json::json;
use std::hint::black_box;

const STEPS: usize = 100_000;

fn main() -> Result<()> {
    serve(|job, size| match (job, size.split_once('-')) {
        ("change/mean", None) => mean(number(size)?),
        ("change/online", None) if size == "normal" => online(250),
        ("change/online", Some(("every", length))) => online(number(length)?),
        _ => unknown(job, size),
    })
}

/// Segments of one length in noise of variance 1. The mean jumps by one to three times `unit`.
fn series(length: usize, unit: f64) -> Result<Vec<f64>> {
    let rng = &mut generator();
    let draw =
        |step: usize| Normal::new(unit * [0.0, 2.0, -1.0, 1.0][step / length % 4], 1.0)?.draw(rng);
    Ok((0..STEPS).map(draw).collect::<change::Result<_>>()?)
}

fn mean(segments: usize) -> Result<Contest> {
    let (values, penalty) = (series(STEPS.div_ceil(segments), 1.0)?, 2.0 * (STEPS as f64).ln());
    let problem = json!({ "penalty": penalty, "observations": values });
    let python = vec![Job { package: "skchange[numba]", function: "changes.fpop", problem }];
    let work = move || Ok(Partition::with_penalty(penalty).fit(&Mean::new(), black_box(&values))?);
    let read = |found: Segmentation| Ok(found.changes().iter().map(|&step| step as f64).collect());
    Ok(Contest { python, ..Contest::new(STEPS, Side::new("ours", work, read)?, vec![]) })
}

/// Both sides read the most probable length at the end of each segment.
///
/// The laws cannot be compared digit by digit: the peer counts a segment's first value in its statistics, but scores that
/// value under the old segment. So the answer is the share of those lengths that are right, within two steps.
fn online(length: usize) -> Result<Contest> {
    let (values, hazard) = (series(length, 3.0)?, 1.0 / length as f64);
    let copy = values.clone();
    let ours = move || {
        let mut filter = RunLength::new(NormalGamma::new(0.0, 0.1, 1.0, 1.0)?, hazard)?;
        let mut lengths = Vec::new();
        for segment in black_box(&values).chunks(length) {
            segment.iter().try_for_each(|y| filter.update(y).map(drop))?;
            lengths.push(filter.most_probable().0);
        }
        Ok(lengths)
    };
    let theirs = move || {
        // The same prior: its last two parameters are twice the rate and twice the shape.
        let mut filter =
            BocpdTruncated::new(length as f64, rv::dist::NormalGamma::new(0.0, 0.1, 2.0, 2.0)?);
        let mut lengths = Vec::new();
        for segment in black_box(&copy).chunks(length) {
            let Some((last, others)) = segment.split_last() else { continue };
            others.iter().for_each(|y| _ = filter.step(y));
            let law = filter.step(last).iter().zip(1..);
            lengths.extend(law.max_by(|a, b| a.0.total_cmp(b.0)).map(|(_, length)| length));
        }
        Ok(lengths)
    };
    let read = |lengths: Vec<usize>| {
        Ok(vec![
            lengths.iter().filter(|found| found.abs_diff(length) <= 2).count() as f64
                / lengths.len() as f64,
        ])
    };
    let peers = vec![Side::new("changepoint", theirs, read)?];
    Ok(Contest {
        agreement: Agreement::Within(0.05),
        ..Contest::new(STEPS, Side::new("ours", ours, read)?, peers)
    })
}
