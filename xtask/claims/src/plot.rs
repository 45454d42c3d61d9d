//! The pictures that claims hand to the report.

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
