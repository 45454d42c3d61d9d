//! The gradient and the information of a log-likelihood, by differences along a frame.

use super::frame;
use super::section::{FARTHEST, Obstacle, Section};
use super::surface::Surface;
use crate::Result;
use crate::optimise::{Column, Table};

/// A quadratic model: at x + frame · u, the function rises by gradient · u − ½ u' information u.
pub(super) struct Survey {
    pub frame: Table,
    pub gradient: Column,
    pub information: Table,
    /// For each column, the error of its derivatives.
    pub errors: Column,
    /// For each column, how far the model holds.
    pub ranges: Column,
    /// For each column, the factor by which it could be longer.
    pub growths: Column,
    /// The columns that each move one parameter in from its bound.
    pub inward: Vec<usize>,
    /// Whether a column would have been longer, had more stretch been allowed.
    pub is_cramped: bool,
    /// Whether every entry was measured.
    pub is_whole: bool,
}

/// Lengthens no column beyond this [stretch](frame::stretches). Unless `crossed`, the columns are
/// taken to be conjugate, which saves n (n − 1) of the n (n + 3) values.
pub(super) fn survey(
    surface: &mut Surface<'_>,
    mut frame: Table,
    stretch: f64,
    crossed: bool,
) -> Result<Survey> {
    let n = frame.ncols();
    let inward = frame::align(&mut frame, surface);
    let mut sections = Vec::new();
    for (j, own) in frame::stretches(&frame).into_iter().enumerate() {
        let longest = (stretch / own).clamp(1.0, FARTHEST);
        sections.push(Section::measure(surface, &frame.column(j).into_owned(), longest)?);
        frame.set_column(j, &sections[j].step);
    }
    let each = |of: fn(&Section) -> f64| Column::from_iterator(n, sections.iter().map(of));
    let met = |obstacle| sections.iter().any(|section| section.held_back == Some(obstacle));

    let mut information = Table::from_diagonal(&each(|section| section.bend));
    let mut is_whole = crossed && !met(Obstacle::NoRoom);
    if crossed {
        // Two gradients cost about as much as six values.
        let turn = |section| if n > 4 { turn(surface, section) } else { Ok(None) };
        let turns = sections.iter().map(turn).collect::<Result<Vec<_>>>()?;
        for i in 1..n {
            for j in 0..i {
                let mixed = match (&turns[i], &turns[j]) {
                    (Some(turn), Some(_)) => Some(turn.dot(&sections[j].step)),
                    _ => mixed(surface, &sections[i], &sections[j])?,
                };
                is_whole &= mixed.is_some();
                information[(i, j)] = -mixed.unwrap_or(0.0);
                information[(j, i)] = information[(i, j)];
            }
        }
    }
    let gradient = each(|section| section.slope);
    // The function rounds the large terms that cancel along a stretched column.
    let rounding = f64::EPSILON * (gradient.amax() + surface.target().sqrt());
    let errors = each(Section::error) + Column::from_vec(frame::stretches(&frame)) * rounding;
    // Steps as short as the spacing of the numbers may no longer span every direction.
    is_whole &= errors.iter().all(|error| error.is_finite());
    Ok(Survey {
        frame,
        gradient,
        information,
        errors,
        ranges: each(Section::range),
        growths: each(Section::growth),
        inward,
        is_cramped: met(Obstacle::Longest),
        is_whole,
    })
}

/// The change of the gradient over a section's step, if it is known on both sides and shows the bend that the values do.
fn turn(surface: &Surface<'_>, section: &Section) -> Result<Option<Column>> {
    let Some(behind) = surface.slope(&(&surface.x - &section.step))? else { return Ok(None) };
    let turn = surface.slope(&(&surface.x + &section.step))?.map(|ahead| (ahead - behind) / 2.0);
    let slack = 0.01 * section.bend.abs() + section.error();
    Ok(turn.filter(|turn| (turn.dot(&section.step) + section.bend).abs() <= slack))
}

/// The second derivative across two sections, if there is room to measure it.
fn mixed(surface: &Surface<'_>, a: &Section, b: &Section) -> Result<Option<f64>> {
    let both = &a.step + &b.step;
    let ahead = surface.rise(&both)? - a.ahead[0] - b.ahead[0];
    // The second value cancels the terms of third order.
    let mixed = match a.behind.zip(b.behind) {
        Some((a, b)) => (ahead + (surface.rise(&-both)? - a - b)) / 2.0,
        None => 2.0 * ahead - (surface.rise(&(both * 2.0))? - a.ahead[1] - b.ahead[1]) / 4.0,
    };
    Ok([mixed, ahead].into_iter().find(|value| value.is_finite()))
}
