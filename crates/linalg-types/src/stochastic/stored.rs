//! The stored forms of a transition matrix: its rows, or its entries if it is large and sparse.

use super::StochasticMatrix;
use crate::Result;
use crate::internal::stored::List;
use serde::{Serialize, Serializer, ser::SerializeSeq};

crate::stored! {
    [] StochasticMatrix, |this| {} formats {
        [1..=1] rows: List<List<f64>> = (!this.is_listed()).then_some(Rows(this)),
        [2..=2] states: usize = this.is_listed().then_some(this.dim()),
        [2..=2] entries: List<(usize, usize, f64)> = this.is_listed().then_some(Entries(this)),
    } => struct Fields
}

impl Fields {
    fn load(self) -> Result<StochasticMatrix> {
        match self.states.zip(self.entries) {
            Some((states, entries)) => StochasticMatrix::from_entries(states, entries.0),
            None => StochasticMatrix::from_rows(self.rows.into_iter().flat_map(|rows| rows.0)),
        }
    }
}

struct Rows<'a>(&'a StochasticMatrix);

impl Serialize for Rows<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.0.dim()).map(|i| self.0.compressed().spread_row(i)))
    }
}

struct Entries<'a>(&'a StochasticMatrix);

impl Serialize for Entries<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.0.compressed().values().len()))?;
        self.0.entries().try_for_each(|entry| list.serialize_element(&entry))?;
        list.end()
    }
}
