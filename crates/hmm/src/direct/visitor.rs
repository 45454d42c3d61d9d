//! How a model shows its numbers, and is rebuilt from others.

/// The values that a number may take.
#[derive(Clone, Copy, PartialEq)]
pub enum Range {
    Any,
    /// The model itself refuses zero, if it must.
    Positive,
    Probability,
    /// Positive, and with a limit at infinity that it may reach. Its dial is its reciprocal.
    Shape,
    /// It is no parameter.
    Fixed,
}

/// The rows that a model may have slopes on.
#[derive(Clone, Copy)]
pub enum Row {
    Observation,
    Covariates,
}

/// What a model shows its numbers to, and gets new ones from.
pub trait Visitor {
    /// Says whose numbers follow: a state's, a row's, or with no indices the model's own.
    fn owner(&mut self, _indices: &[usize]) {}

    fn number(&mut self, name: &'static str, value: f64, range: Range) -> f64;

    /// Says that the last numbers were an intercept, and this many slopes on the last entries of a row.
    fn line(&mut self, _slopes: usize, _on: Row) {}

    /// A law, as each outcome with its probability. A zero stays zero.
    fn law(&mut self, name: &'static str, law: &[(usize, f64)]) -> Vec<f64>;
}

/// Hands out the values of the dials.
pub struct Reader(pub std::vec::IntoIter<f64>);

impl Visitor for Reader {
    fn number(&mut self, _: &'static str, value: f64, _: Range) -> f64 {
        self.0.next().unwrap_or(value)
    }

    fn law(&mut self, name: &'static str, law: &[(usize, f64)]) -> Vec<f64> {
        law.iter()
            .map(|&(_, p)| if p > 0.0 { self.number(name, p, Range::Any) } else { 0.0 })
            .collect()
    }
}
