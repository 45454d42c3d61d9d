//! The emission whose log-densities the caller has worked out.

use crate::{AsObservation, Emission, Learn, Result, Rules};
use linalg_types::internal::check;

/// The emission of [`Hmm::tabulated`](crate::Hmm::tabulated), which reads its state's entry from a
/// row of log-densities.
///
/// An entry may be −∞. A row that is all NaN is a missing step. It has no parameters, so [`BaumWelch`](crate::BaumWelch)
/// learns the chain alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tabulated {
    pub(crate) state: usize,
    pub(crate) states: usize,
}

impl Emission for Tabulated {
    type Observation = [f64];
    const COMES_IN_ROWS: bool = true;

    #[inline]
    fn log_density(&self, row: &[f64]) -> Result<f64> {
        check::count("observation", "entries", self.states, row.len()).map(|()| row[self.state])
    }

    fn size(&self) -> usize {
        self.states
    }
}

impl Learn for Tabulated {
    fn statistics(&self) -> usize {
        0
    }

    fn accumulate(&self, _: &[f64], _: f64, _: &mut [f64]) {}

    fn refit(&self, _: &[f64], _: &mut Rules) -> Result<Self> {
        Ok(*self)
    }

    fn parameters(&self, _: &Rules) -> usize {
        0
    }

    fn accumulate_block(_: &[Self], _: &[impl AsObservation<[f64]>], _: &[f64], _: &mut [f64]) {}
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
