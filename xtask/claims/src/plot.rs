//! The pictures that claims hand to the report.

use sim::{Means, Result};

/// The probabilities at which intervals are drawn against their coverage.
pub const LEVELS: [f64; 6] = [0.2, 0.4, 0.6, 0.8, 0.9, 0.99];

/// The coverage at each of those, from the means that start at `first`.
pub fn coverages(means: &Means, first: usize) -> Result<Points> {
    (first..).zip(LEVELS).map(|(index, level)| Ok((level, means.mean(index)?.value))).collect()
}

/// How a list of points is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Line,
    Dots,
    /// The inside of a closed outline.
    Area,
}

pub type Points = Vec<(f64, f64)>;

/// What a figure shows. The report draws it.
#[derive(Clone, Debug)]
pub struct Plot {
    pub title: &'static str,
    /// What to see in it.
    pub sentence: &'static str,
    pub axes: [&'static str; 2],
    pub is_logarithmic: bool,
    pub layers: Vec<(&'static str, Mark, Points)>,
}

impl Plot {
    pub fn new(title: &'static str, axes: [&'static str; 2], sentence: &'static str) -> Self {
        Self { title, sentence, axes, is_logarithmic: false, layers: Vec::new() }
    }

    /// For the share of intervals that hold the truth, against the share that they state.
    pub fn of_coverage(title: &'static str, sentence: &'static str) -> Self {
        let plot = Self::new(
            title,
            ["probability of the interval", "share that hold the truth"],
            sentence,
        );
        plot.layer("stated", Mark::Line, [(0.0, 0.0), (1.0, 1.0)])
    }

    pub fn layer(
        mut self,
        name: &'static str,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.layers.push((name, mark, points.into_iter().collect()));
        self
    }

    /// The area between a lower and an upper value at each x.
    pub fn band(
        self,
        name: &'static str,
        spans: impl IntoIterator<Item = (f64, (f64, f64))>,
    ) -> Self {
        let spans = Vec::from_iter(spans);
        let (lower, upper) =
            (spans.iter().map(|&(x, y)| (x, y.0)), spans.iter().map(|&(x, y)| (x, y.1)));
        self.layer(name, Mark::Area, lower.chain(upper.rev()))
    }
}
