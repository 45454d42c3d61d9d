//! The search for the ARMA coefficients: scouts from several starts, and then a careful climb from the best.

use super::likelihood::Likelihood;
use super::orders::Orders;
use crate::nalgebra::DVector;
use crate::{LikelihoodFit, Result, scout};
use core::f64::consts::{FRAC_PI_2, PI};
use estimation_core::MaximumLikelihood;

/// The gain that a scout may leave. Ridges are long here, so it is small.
const TOLERANCE: f64 = 1e-4;

/// The angle of an autoregression stays this far from a right one, which keeps its reflection 5e-7 from ±1. Nearer, the
/// search would only creep along a ridge on which two roots cancel.
const MARGIN: f64 = 1e-3;

/// The margin if that one would cost more than a standard error does, as it does where a root stands in for a mean far from zero.
const LEAST_MARGIN: f64 = 1e-7;

/// The number of frequencies, evenly spread, at which a start has two pairs of roots that nearly cancel.
const FREQUENCIES: usize = 6;

/// A root whose reflection is past this is as good as on the unit circle, if no curvature can be measured there.
const EDGE: f64 = 0.98;

/// The end of a search.
pub struct Summit {
    pub point: Vec<f64>,
    pub on_bounds: Vec<usize>,
    /// There is none if no coordinate was free.
    pub search: Option<LikelihoodFit>,
}

/// Climbs to the top of the hill that a scout has found.
pub fn maximise(likelihood: &Likelihood, start: Vec<f64>, cap: usize) -> Result<Summit> {
    let orders = likelihood.orders;
    let value = |point: &[f64]| likelihood.value(&orders.reflections(point));
    let climb = |start: Vec<f64>, margin: f64, pinned: Vec<usize>| {
        if pinned.len() == start.len() {
            return Ok(Summit { point: start, on_bounds: pinned, search: None });
        }
        let mut search = MaximumLikelihood::new(value).max_iterations(cap);
        for i in 0..start.len() {
            let limit = limit(&orders, margin, i);
            search =
                if pinned.contains(&i) { search.hold(i) } else { search.bound(i, -limit..=limit) };
        }
        let search = search.fit(start)?;
        let (point, on_bounds) =
            (search.parameters().as_slice().to_vec(), [pinned, search.on_bounds()].concat());
        Ok(Summit { point, on_bounds, search: Some(search) })
    };
    let mut margin = MARGIN;
    let mut summit = climb(within(&orders, margin, &start), margin, Vec::new())?;
    if value(&summit.point) < value(&start) - 0.5 {
        margin = LEAST_MARGIN;
        summit = climb(within(&orders, margin, &start), margin, Vec::new())?;
    }
    if !summit.search.as_ref().is_some_and(scout::is_level) {
        return Ok(summit);
    }

    // A moving average and its mirror image in the unit circle have one likelihood, so that is level across the circle.
    // The other coefficients have standard errors once the roots that lie there are fixed.
    let (mut point, pinned) = (summit.point.clone(), at_the_edge(&orders, &summit.point));
    for &i in pinned.iter().filter(|&&i| !orders.is_autoregressive(i)) {
        let mut moved = point.clone();
        moved[i] = point[i].signum();
        if point[i].abs() > EDGE && value(&moved) > value(&summit.point) - 1e-6 {
            point = moved;
        }
    }
    if pinned.is_empty() { Ok(summit) } else { climb(point, margin, pinned) }
}

/// The coordinates at the edge, and the lower ones of a moving average that has one there. A reflection of ±1 puts
/// all the roots of those on the circle too.
fn at_the_edge(orders: &Orders, point: &[f64]) -> Vec<usize> {
    let (reflections, all) = (orders.reflections(point), Vec::from_iter(0..point.len()));
    let is_there = |i: &usize| reflections[*i].abs() > EDGE;
    let [ar, ma, seasonal_ar, seasonal_ma] = orders.split(&all);
    let mut found = Vec::from_iter(ar.iter().chain(seasonal_ar).copied().filter(is_there));
    for part in [ma, seasonal_ma] {
        found.extend(&part[..part.iter().rposition(is_there).map_or(0, |last| last + 1)]);
    }
    found
}

fn limit(orders: &Orders, margin: f64, coordinate: usize) -> f64 {
    if orders.is_autoregressive(coordinate) { FRAC_PI_2 - margin } else { 1.0 }
}

/// The nearest point that keeps a margin.
fn within(orders: &Orders, margin: f64, point: &[f64]) -> Vec<f64> {
    let each = |(i, x): (usize, &f64)| x.abs().min(limit(orders, margin, i)).copysign(*x);
    point.iter().enumerate().map(each).collect()
}

/// The best point that scouts find from white noise and from these other starts.
pub fn explore(likelihood: &Likelihood, others: Vec<DVector<f64>>, cap: usize) -> Vec<f64> {
    let Likelihood { orders, data } = *likelihood;
    let origin = vec![0.0; orders.len()];
    let mut best = (origin.clone(), likelihood.value(&origin));
    if orders.len() == 0 {
        return origin;
    }
    // A scout's coordinates are angles, whose sines are the reflections.
    let climb =
        |values: scout::Values, start| scout::climb(values, start, data.count, TOLERANCE, cap);
    let rough = |points: &[&[f64]]| {
        let all = Vec::from_iter(points.iter().copied().flatten().map(|angle| angle.sin()));
        likelihood.rough_values(&Vec::from_iter(all.chunks(orders.len())))
    };
    let starts = [origin.clone().into()].into_iter().chain(others);
    let mut ends = Vec::from_iter(starts.filter_map(|start| climb(&rough, start)));
    if data.is_stand_in() {
        // Those were the hills of a like series. Each is climbed again, and so is that of white noise.
        ends.sort_by(|a, b| b.value.total_cmp(&a.value));
        ends.dedup_by(|a, b| b.value - a.value < 0.01);
        let value =
            |angles: &&[f64]| likelihood.value(&Vec::from_iter(angles.iter().map(|x| x.sin())));
        let exact = |points: &[&[f64]]| points.iter().map(value).collect();
        let again = ends.iter().take(3).map(|end| end.at.map(|angle| 0.9 * angle.sin().asin()));
        ends = again.chain([origin.into()]).filter_map(|start| climb(&exact, start)).collect();
    }
    for end in ends {
        let coordinate = |(i, angle): (usize, &f64)| match orders.is_autoregressive(i) {
            true => angle.sin().asin(),
            false => angle.sin(),
        };
        let point = Vec::from_iter(end.at.iter().enumerate().map(coordinate));
        let value = likelihood.value(&orders.reflections(&point));
        if value > best.1 {
            best = (point, value);
        }
    }
    best.0
}

/// The ways in which a moving average can all but cancel a root near the unit circle: one of the differences, or one of
/// the autoregression. That is where the other maxima lie.
pub fn cancelling(orders: &Orders) -> Vec<DVector<f64>> {
    let [ar, ma, seasonal_ar, seasonal_ma] = orders.lengths();
    let mut all = Vec::new();
    for (first, p, q) in [(0, ar, ma), (ar + ma, seasonal_ar, seasonal_ma)] {
        let mut add = |of_ar: &[f64], of_ma: &[f64]| {
            let mut start = DVector::zeros(orders.len());
            of_ar.iter().enumerate().for_each(|(i, k)| start[first + i] = k.asin());
            of_ma.iter().enumerate().for_each(|(i, k)| start[first + p + i] = k.asin());
            all.push(start);
        };
        if q >= 1 {
            add(&[], &[-0.95]);
        }
        if p >= 1 && q >= 1 {
            add(&[-0.9], &[-0.95]);
            add(&[0.9], &[0.95]);
        }
        if p >= 2 && q >= 2 {
            let pair = |r: f64, angle: f64| [-2.0 * r * angle.cos() / (1.0 + r * r), r * r];
            for k in 0..FREQUENCIES {
                let angle = PI * (k as f64 + 0.5) / FREQUENCIES as f64;
                add(&pair(0.9, angle), &pair(0.95, angle));
            }
            // Slow waves make narrower hills.
            for angle in [0.1, 0.2] {
                add(&pair(0.97, angle), &pair(0.99, angle));
            }
        }
    }
    all
}
