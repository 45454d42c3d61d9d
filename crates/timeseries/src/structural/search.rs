//! The search for a structural model's parameters: scouts from several starts, and a careful climb from the best.
//!
//! The parts compete for the same movements of the series, so the likelihood often has a maximum for each that wins.

use super::problem::Problem;
use super::terms::{Kind, Unknown};
use crate::nalgebra::{DVector, Dyn};
use crate::observations::observed;
use crate::{LikelihoodFit, Result, scout};
use kalman::MaximumLikelihood;

/// The gain that a scout may leave.
const TOLERANCE: f64 = 0.002;

/// No scout sets out from further than this below the best point so far. A long series thus gets few.
const REACH: f64 = 50.0;

/// The most values of one parameter that scouts set out from.
const TRIED: usize = 3;

/// The change in the log of a variance for each unit of a scout's move. A variance explains only a share of the series,
/// so it takes this much to tell as a move in another parameter does.
const RATE: f64 = 6.0;

/// The end of a search.
pub struct Summit {
    pub point: Vec<f64>,
    pub held: Vec<usize>,
    /// There is none if every parameter is held.
    pub search: Option<LikelihoodFit>,
}

pub fn maximise(problem: &Problem, cap: usize) -> Result<Summit> {
    let rows = [problem.rows()];
    let climb = |start: Vec<f64>, held: Vec<usize>| {
        if held.len() == start.len() {
            return Ok(Summit { point: start, held, search: None });
        }
        let names = problem.unknowns.iter().map(|unknown| &unknown.name);
        let mut search =
            MaximumLikelihood::new(|point| problem.model(point)).names(names).max_iterations(cap);
        for (i, unknown) in problem.unknowns.iter().enumerate() {
            search = if held.contains(&i) {
                search.hold(i)
            } else {
                search.bound(i, unknown.range.clone())
            };
        }
        let search = (*search.fit::<Dyn, Dyn, _>(start, &rows)?).clone();
        Ok(Summit { point: search.parameters().as_slice().to_vec(), held, search: Some(search) })
    };
    let summit = climb(explore(problem, problem.first()?, cap), problem.of_kind(Kind::Held))?;
    if !summit.search.as_ref().is_some_and(scout::is_level) {
        return Ok(summit);
    }
    // The others have standard errors once those that make no difference are held, such as the period of no cycle.
    let idle = |i: &usize| summit.held.contains(i) || is_idle(problem, &summit.point, *i);
    let held = Vec::from_iter((0..summit.point.len()).filter(idle));
    if held == summit.held { Ok(summit) } else { climb(summit.point, held) }
}

fn is_idle(problem: &Problem, point: &[f64], i: usize) -> bool {
    let (starts, top) = (&problem.unknowns[i].starts, value(problem, point));
    let is_same = |&x: &f64| (value(problem, &with(point, i, x)) - top).abs() < 1e-6;
    starts.len() > 1 && starts.iter().all(is_same)
}

fn value(problem: &Problem, point: &[f64]) -> f64 {
    problem.value(point).unwrap_or(-f64::INFINITY)
}

fn with(point: &[f64], i: usize, x: f64) -> Vec<f64> {
    [&point[..i], &[x], &point[i + 1..]].concat()
}

/// The best point that the scouts find.
fn explore(problem: &Problem, first: Vec<f64>, cap: usize) -> Vec<f64> {
    if problem.searched() == 0 {
        return first;
    }
    let length = observed(problem.series).count();
    let mut best = (first.clone(), value(problem, &first));
    for (start, height) in starts(problem, best.clone()) {
        let free = || problem.unknowns.iter().enumerate().filter(|(_, it)| it.kind != Kind::Held);
        let at = |moves: &[f64]| {
            let mut point = start.clone();
            free()
                .zip(moves)
                .for_each(|((i, unknown), &by)| point[i] = moved(unknown, start[i], by));
            point
        };
        let values = |all: &[&[f64]]| all.iter().map(|moves| value(problem, &at(moves))).collect();
        if height > best.1 - REACH
            && let Some(end) =
                scout::climb(&values, DVector::zeros(free().count()), length, TOLERANCE, cap)
            && end.value > best.1
        {
            best = (at(end.at.as_slice()), end.value);
        }
    }
    best.0
}

/// A parameter after a scout's move from x, which keeps it in its range.
fn moved(unknown: &Unknown, x: f64, by: f64) -> f64 {
    let (&low, &high) = (unknown.range.start(), unknown.range.end());
    let (middle, half) = (low.midpoint(high), (high - low) / 2.0);
    let moved = match unknown.kind {
        Kind::Variance => x * (RATE * by).exp(),
        _ if half > 0.0 && half.is_finite() => {
            middle + half * (((x - middle) / half).asin() + by).sin()
        }
        _ => x + by * if x == 0.0 { 1.0 } else { x },
    };
    moved.max(low).min(high)
}

/// Points with their values, the highest first: the likeliest few settings of each period, damping and coefficient, and
/// each variance far larger.
fn starts(problem: &Problem, first: (Vec<f64>, f64)) -> Vec<(Vec<f64>, f64)> {
    let scored = |point: Vec<f64>| {
        let point = problem.rescaled(&point).ok()?;
        Some((point.clone(), value(problem, &point)))
    };
    let highest_first = |a: &(Vec<f64>, f64), b: &(Vec<f64>, f64)| b.1.total_cmp(&a.1);
    let (mut base, mut all) = (first, Vec::new());
    for (i, unknown) in problem.unknowns.iter().enumerate().filter(|(_, it)| it.starts.len() > 1) {
        let line =
            Vec::from_iter(unknown.starts.iter().filter_map(|&x| scored(with(&base.0, i, x))));
        // Along a fine grid, only the peaks differ enough.
        let is_peak = |k: &usize| {
            line[k.saturating_sub(1)..line.len().min(k + 2)].iter().all(|it| it.1 <= line[*k].1)
        };
        let kept = (0..line.len()).filter(|k| line.len() <= TRIED || is_peak(k));
        let mut kept = Vec::from_iter(kept.map(|k| line[k].clone()));
        kept.sort_by(highest_first);
        let mut kept = kept.into_iter().take(TRIED);
        base = kept.next().unwrap_or(base);
        all.extend(kept);
    }
    let variances = problem.of_kind(Kind::Variance);
    for &i in variances.iter().filter(|_| variances.len() > 1) {
        all.extend(scored(with(&base.0, i, base.0[i] * 1e3)));
    }
    all.push(base);
    all.sort_by(highest_first);
    all
}
