//! The emission whose log-densities the caller has worked out.

use crate::{Emission, Result};
use linalg_types::internal::check;

/// The emission of [`Hmm::tabulated`](crate::Hmm::tabulated), which reads its state's entry from a
/// row of log-densities.
///
/// An entry may be −∞. A row that is all NaN is a missing step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tabulated {
    pub(crate) state: usize,
    pub(crate) states: usize,
}

impl Emission for Tabulated {
    type Observation = [f64];

    #[inline]
    fn log_density(&self, row: &[f64]) -> Result<f64> {
        check::count("observation", "entries", self.states, row.len()).map(|()| row[self.state])
    }

    fn size(&self) -> usize {
        self.states
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;

    linalg_types::stored! {
        [] Tabulated, |this| {
            state: usize = this.state,
            states: usize = this.states,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Tabulated> {
            let Self { state, states } = self;
            check::index("state", state, states).map(|()| Tabulated { state, states })
        }
    }
}
