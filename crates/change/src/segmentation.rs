//! A series cut into segments, and how it prints.

use crate::cost::summarise;
use crate::points::{Point, median};
use crate::search::curve::{self, segments};
use crate::time::Time;
use crate::{Cost, Result};
use linalg_types::internal::check;
use std::{fmt, ops::Range};

/// The steps between two changes.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    steps: Range<usize>,
    parameters: Vec<(String, f64)>,
}

impl Segment {
    /// Its steps, with which the series can be sliced.
    pub fn steps(&self) -> Range<usize> {
        self.steps.clone()
    }

    /// The name and the value of each parameter, as the cost gives them.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// The parameter with this name.
    ///
    /// # Errors
    /// If there is none, as for a component that is missing throughout the segment.
    pub fn parameter(&self, name: &str) -> Result<f64> {
        let found = self.parameters().find(|&(own, _)| own == name).map(|(_, value)| value);
        found.ok_or(check::out_of_range("name", "one of the segment's parameters"))
    }
}

/// A series cut into segments. It prints as a table.
///
/// **A change is the last step of the old segment.** Where it falls in a gap, it is the last step that was observed.
#[derive(Clone, Debug, PartialEq)]
pub struct Segmentation {
    segments: Vec<Segment>,
    changes: Vec<usize>,
    times: Vec<Time>,
    cost: f64,
}

impl Segmentation {
    /// From the `ends` of the segments among the points of a series of this many steps.
    pub(crate) fn new<C: Cost>(
        cost: &C,
        points: &[Point<C::Observation>],
        steps: usize,
        min_length: usize,
        ends: &[usize],
    ) -> Result<Self> {
        let spans = Vec::from_iter(segments(ends));
        let summaries =
            Vec::from_iter(spans.iter().map(|span| summarise(cost, &points[span.clone()])));
        let total = summaries.iter().map(|summary| cost.cost(summary)).sum();
        check::representable("observations", &[total])?;

        let changes = Vec::from_iter(spans[1..].iter().map(|span| points[span.start - 1].0));
        let stops = Vec::from_iter(changes.iter().map(|change| change + 1).chain([steps]));
        let segments = segments(&stops).zip(&summaries).map(|(steps, summary)| {
            let parameters = cost.parameters(summary, steps.start);
            parameters
                .iter()
                .try_for_each(|&(_, value)| check::representable("observations", &[value]))?;
            Ok(Segment { steps, parameters })
        });
        let segments = segments.collect::<Result<_>>()?;

        let calibrated = cost.calibrated(&Vec::from_iter(&summaries));
        let time = |(k, &change): (usize, &usize)| {
            let both = &points[spans[k].start..spans[k + 1].end];
            let fitted = [&summaries[k], &summaries[k + 1]];
            let costs =
                curve::costs(calibrated.as_ref().unwrap_or(cost), both, min_length, fitted)?;
            let least = curve::lowest(&costs).map_or(0.0, |place| costs[place]);
            let runs = both.windows(2).map(|pair| pair[0].0..pair[1].0);
            Ok(Time::new(change, runs.zip(costs[1..].iter().map(|cost| 0.5 * (least - cost)))))
        };
        let times = changes.iter().enumerate().map(time).collect::<Result<_>>()?;
        Ok(Self { segments, changes, times, cost: total })
    }

    /// The last step of each segment but the final one.
    pub fn changes(&self) -> &[usize] {
        &self.changes
    }

    /// The segments, in order. Together they hold every step.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The first and the last step of a credible interval for a change, which is counted from 0.
    ///
    /// Each step between the neighbouring changes is weighted by the likelihood of the two segments that it would make, with
    /// their parameters fitted again. A sum of squares takes its variance from the residuals. The interval leaves out equal
    /// tails at most, and holds the estimate. It supposes that the change is real, and that its neighbours are right.
    ///
    /// # Errors
    /// If there is no such change, or the probability is outside (0, 1).
    pub fn interval(&self, change: usize, probability: f64) -> Result<(usize, usize)> {
        let time = self.times.get(change);
        time.ok_or(check::out_of_range("change", "less than the number of changes"))?
            .interval(probability)
    }

    /// The sum of the segments' costs, with no penalty.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The names of the parameters that any segment has.
    fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (name, _) in self.segments.iter().flat_map(Segment::parameters) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names
    }

    /// A parameter's cells, with enough decimals for five digits of a typical value, and three of a typical change in it.
    fn cells(&self, name: &str, decimals: Option<usize>) -> Vec<String> {
        let values =
            Vec::from_iter(self.segments.iter().map(|segment| segment.parameter(name).ok()));
        let known = Vec::from_iter(values.iter().flatten().copied());
        let size = median(known.iter().map(|value| value.abs()).filter(|&size| size > 0.0));
        let change = median(known.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        // The digits after the first. A change at the level of rounding asks for none.
        let exponent = size.log10().floor();
        let digits = match exponent - change.log10().floor() + 2.0 {
            digits @ 4.0..=15.0 => digits,
            _ => 4.0,
        };
        let cell = |value: f64| match decimals {
            Some(decimals) => format!("{value:.decimals$}"),
            None if value == 0.0 => "0".to_owned(),
            None if size >= 1e-4 && value.abs() < 1e12 => {
                format!("{value:.*}", (digits - exponent) as usize)
            }
            None => format!("{value:.*e}", digits as usize),
        };
        values.iter().map(|value| value.map_or(String::new(), cell)).collect()
    }
}

/// A row for each segment, with the 95% interval of its last step. A precision sets the decimals.
impl fmt::Display for Segmentation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let each = |cell: fn(&Segment) -> usize| {
            Vec::from_iter(self.segments.iter().map(|segment| cell(segment).to_string()))
        };
        let interval =
            |k| self.interval(k, 0.95).map_or(String::new(), |(a, b)| format!("{a} to {b}"));
        let mut columns = vec![
            ("first", each(|segment| segment.steps.start)),
            ("last", each(|segment| segment.steps.end - 1)),
            ("95% interval", (0..self.segments.len()).map(interval).collect()),
        ];
        columns
            .extend(self.names().into_iter().map(|name| (name, self.cells(name, f.precision()))));

        let mut lines = vec![String::new(); self.segments.len() + 1];
        for (name, cells) in &columns {
            let cells = std::iter::once(*name).chain(cells.iter().map(String::as_str));
            let width = cells.clone().map(|cell| cell.chars().count()).max().unwrap_or(0);
            lines
                .iter_mut()
                .zip(cells)
                .for_each(|(line, cell)| *line += &format!("{cell:>width$}  "));
        }
        f.write_str(&Vec::from_iter(lines.iter().map(|line| line.trim_end())).join("\n"))
    }
}
