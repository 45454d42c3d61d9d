//! Climbs with a gradient: a Newton step on its differences, and then secant (BFGS) steps until those are stale.
//!
//! It only recognises a plain peak. Plateaus, ridges, walls and kinks are left to the search on values.

use super::ascent::Summit;
use super::line;
use super::model::{self, Step};
use super::surface::Surface;
use crate::nalgebra::Dyn;
use crate::optimise::options::Course;
use crate::optimise::{Column, Table, axis};
use crate::{Result, Stop};
use linalg_types::internal::{Temp, decompose, mul, mul_t};

/// A difference steps by this share of a parameter's standard error, given the others.
const STEP: f64 = 1e-3;

/// Climbs as far as the gradient leads, and says whether that is a plain peak.
pub(super) fn climb(surface: &mut Surface, course: &mut Course) -> Result<Option<Summit>> {
    let n = surface.x.len();
    let sizes = surface.x.map(|x| if x == 0.0 { 1.0 } else { x.abs() });
    let mut steps = &sizes * 1e-4;
    let Some(mut slope) = surface.slope(&surface.x)? else { return Ok(None) };
    let mut idle = 0;
    loop {
        let sizes = sizes.sup(&surface.x.abs());
        let Some(ahead) = differences(surface, &slope, &mut steps, &sizes)? else {
            return Ok(None);
        };
        let mut information = made_definite(&ahead, &slope, &sizes);
        let (from, steps_before) = (surface.value, course.iterations);
        for taken in 0..2 * n + 2 {
            let Some(step) = newton(surface, &information, &slope) else { return Ok(None) };
            let is_worth_it = step.gain(1.0) > 30.0 * surface.noise() && course.end().is_none();
            let higher = if is_worth_it { line::follow(surface, &step)?.higher } else { None };
            let higher =
                higher.map_or_else(|| landing(surface, &step, course), |it| Ok(Some(it)))?;
            let Some(higher) = higher else {
                if taken == 0 {
                    surface.listen(&steps, 0.0)?;
                    if step.gain(1.0) < surface.negligible() {
                        return peak(surface, &slope, &ahead, &steps);
                    }
                }
                break;
            };
            let Some(next) = surface.slope(&higher.0)? else { return Ok(None) };
            update(&mut information, &(&higher.0 - &surface.x), &(&slope - &next));
            slope = next;
            surface.move_to(higher);
            course.count(surface.value);
        }
        // After one round that gains next to nothing, the curvature is measured at the very top.
        idle = if surface.value - from > surface.negligible() { 0 } else { idle + 1 };
        if idle == 2 || course.iterations == steps_before || course.end().is_some() {
            return Ok(None);
        }
    }
}

/// The end of a step onto a bound, if that is too near for the values to tell it apart.
fn landing(surface: &Surface, step: &Step, course: &Course) -> Result<Option<line::Point>> {
    if !(step.lands && step.gain(1.0) < surface.negligible() && course.end().is_none()) {
        return Ok(None);
    }
    let value = (surface.f)(&step.end)?;
    Ok((value > surface.value - surface.negligible()).then(|| (step.end.clone(), value)))
}

/// The information, column by column from one side. Each of the `steps` is fitted to its parameter's curvature.
fn differences(
    surface: &Surface,
    slope: &Column,
    steps: &mut Column,
    sizes: &Column,
) -> Result<Option<Table>> {
    let n = slope.len();
    let mut information = Table::zeros(n, n);
    for i in 0..n {
        let (x, region) = (surface.x[i], &surface.region);
        let sign = if region.high[i] - x >= x - region.low[i] { 1.0 } else { -1.0 };
        let mut longest = (region.width(i) / 4.0).min(1e3 * sizes[i]);
        let mut found = None;
        let mut length = steps[i].abs();
        for _ in 0..6 {
            let step = (x + sign * length.min(longest)) - x;
            let Some(column) = difference(surface, slope, i, step)? else {
                longest = step.abs() / 100.0;
                continue;
            };
            let better = (STEP / column[i].abs().sqrt()).min(1e3 * step.abs()).min(longest);
            (steps[i], length, found) = (step, better, Some(column));
            if (0.1..3.0).contains(&(step.abs() / better)) {
                break;
            }
        }
        let Some(column) = found else { return Ok(None) };
        information.set_column(i, &column);
    }
    Ok(Some(information))
}

/// The fall of the gradient over a step in one parameter, for each unit of it.
fn difference(surface: &Surface, slope: &Column, i: usize, step: f64) -> Result<Option<Column>> {
    let there = surface.slope(&(&surface.x + axis(slope.len(), i) * step))?;
    let column = there.map(|there| (slope - there) / step);
    Ok(column.filter(|column| column.iter().all(|entry| entry.is_finite())))
}

/// A symmetric matrix near this one that bends down everywhere, as far as it is finite.
fn made_definite(measured: &Table, slope: &Column, sizes: &Column) -> Table {
    let mut information = (measured + measured.transpose()) / 2.0;
    for i in 0..slope.len() {
        let own = information[(i, i)];
        if !(own > 0.0) {
            let least = (slope[i].abs() / sizes[i]).max(sizes[i].powi(-2));
            information[(i, i)] = own.abs().max(least);
        }
    }
    let damped = |share: f64| &information + Table::from_diagonal(&information.diagonal()) * share;
    let mut shares = (0..40).map(|k| if k == 0 { 0.0 } else { 1e-6 * 4_f64.powi(k) });
    let enough = shares.find(|&share| root(&damped(share)).is_some());
    damped(2.0 * enough.unwrap_or(0.0))
}

/// The triangle of a matrix, if it is positive definite.
fn root(matrix: &Table) -> Option<Temp<f64, Dyn, Dyn>> {
    let root = decompose::cholesky_of_definite::<f64, Dyn>(matrix);
    let is_pivot = |i: usize| root[(i, i)].is_finite() && root[(i, i)] > 0.0;
    (0..matrix.nrows()).all(is_pivot).then_some(root)
}

/// The parameters that are not pressed against a bound.
fn unpressed(surface: &Surface, slope: &Column) -> Vec<usize> {
    let Surface { x, region, .. } = surface;
    let is_pressed = |i: usize| x[i] == if slope[i] > 0.0 { region.high[i] } else { region.low[i] };
    (0..x.len()).filter(|&i| !is_pressed(i)).collect()
}

/// Directions in which the information on these parameters is the identity. They do not move the others.
fn white_axes(information: &Table, free: &[usize]) -> Option<Table> {
    let inverse = decompose::inverse(&*root(&information.select_rows(free).select_columns(free))?);
    let mut axes = Table::zeros(information.nrows(), free.len());
    free.iter().enumerate().for_each(|(k, &i)| axes.set_row(i, &inverse.column(k).transpose()));
    Some(axes)
}

fn newton(surface: &Surface, information: &Table, slope: &Column) -> Option<Step> {
    let axes = white_axes(information, &unpressed(surface, slope))?;
    Some(model::toward(surface, &axes, &axes.tr_mul(slope), |_| 1.0))
}

/// Makes the information agree with the fall of the gradient over a step, unless that shows no bend.
fn update(information: &mut Table, step: &Column, fall: &Column) {
    let expected = &*information * step;
    let (old, new) = (expected.dot(step), fall.dot(step));
    if new > 1e-3 * old {
        information.ger(-1.0 / old, &expected, &expected, 1.0);
        information.ger(1.0 / new, fall, fall, 1.0);
    }
}

/// Completes the differences from the other side. They must agree, and the top must be well inside the parabola.
fn peak(
    surface: &Surface,
    slope: &Column,
    ahead: &Table,
    steps: &Column,
) -> Result<Option<Summit>> {
    let (free, mut measured) = (unpressed(surface, slope), ahead.clone());
    for i in 0..slope.len() {
        let bend = ahead[(i, i)];
        if !free.contains(&i) {
            // A slope as small as the others' may turn once they have settled.
            if slope[i].abs() > STEP * bend.abs().sqrt() {
                continue;
            }
            return Ok(None);
        }
        let Some(behind) = difference(surface, slope, i, -steps[i])? else { return Ok(None) };
        // The two sides differ by the term of third order. That of fourth order shows only beside the values.
        let (step, mean) = (steps[i], bend.midpoint(behind[i]));
        let expected = step * (slope[i] - step * (bend / 3.0 + mean / 6.0));
        let misfit = (surface.rise(&(axis(slope.len(), i) * step))? - expected).abs();
        let is_parabola = (behind[i] - bend).abs() < 0.02 * bend
            && misfit < 1e-4 * bend * step * step + 100.0 * surface.noise();
        if !(is_parabola && step.abs() * bend.sqrt() > 0.03 * STEP) {
            return Ok(None);
        }
        measured.set_column(i, &((ahead.column(i) + behind) / 2.0));
    }
    let information = (&measured + measured.transpose()) / 2.0;
    let Some(axes) = white_axes(&information, &free) else { return Ok(None) };

    // What is not symmetric is error. Along a ridge it is magnified, and so is the error that does not show.
    let transposed = axes.transpose();
    let skew = mul::<f64, Dyn, Dyn, Dyn>(&transposed, &(measured - &information));
    let is_ridge = |&i: &usize| axes.row(i).norm_squared() * information[(i, i)] > 1e4;
    if !(mul_t::<f64, Dyn, Dyn, Dyn>(&skew, &transposed).amax() < 1e-5) || free.iter().any(is_ridge)
    {
        return Ok(None);
    }
    // The gradient shows a last gain that the values cannot.
    let last = model::toward(surface, &axes, &(transposed * slope), |_| 1.0);
    let value = (surface.f)(&last.end)?;
    if last.lands
        || !(last.gain(1.0) < 2.0 * surface.negligible()
            && value > surface.value - surface.negligible())
    {
        return Ok(None);
    }
    let axes = axes.column_iter().map(|axis| axis.into_owned()).collect();
    Ok(Some(Summit { x: last.end, value, axes, stop: Stop::Converged }))
}
