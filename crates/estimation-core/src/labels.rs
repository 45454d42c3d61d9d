//! What the tables and the errors of a fit say of each parameter, beside its numbers.

use crate::{Error, Result};
use linalg_types::internal::check;
use std::sync::{Mutex, PoisonError};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Labels {
    /// One for each parameter, or none.
    pub names: Vec<String>,
    /// The parameters that were held, in order.
    pub held: Vec<usize>,
}

impl Labels {
    pub fn check(&self, parameters: usize) -> Result<()> {
        if !self.names.is_empty() {
            check::count("names", "entries", parameters, self.names.len())?;
        }
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = self.names.iter().position(|name| !seen.insert(name)) {
            return Err(self.blame(twice, check::out_of_range("name", "given only once")));
        }
        self.held.iter().try_for_each(|&i| self.check_index("hold", i, parameters))
    }

    pub fn check_index(&self, name: &'static str, i: usize, parameters: usize) -> Result<()> {
        check::index(name, i, parameters).map_err(|error| self.blame(i, error))
    }

    /// The index of the parameter that has this name.
    pub fn place(&self, name: &str) -> Result<usize> {
        let place = self.names.iter().position(|own| own == name);
        place.ok_or(check::out_of_range("name", "one of the fit's `names`"))
    }

    /// The name of a parameter, or else its index.
    pub fn of(&self, parameter: usize) -> String {
        self.names.get(parameter).cloned().unwrap_or_else(|| parameter.to_string())
    }

    pub fn list(&self, parameters: &[usize]) -> String {
        format!("[{}]", Vec::from_iter(parameters.iter().map(|&i| self.of(i))).join(", "))
    }

    /// The same error, placed at a parameter.
    pub fn blame(&self, parameter: usize, error: Error) -> Error {
        match self.names.get(parameter) {
            Some(name) => blame(parameter, name, error),
            None => error.at_parameter(parameter),
        }
    }

    /// Itself, unless there is nothing to store.
    #[cfg(feature = "serde")]
    pub fn if_any(&self) -> Option<&Self> {
        (*self != Self::default()).then_some(self)
    }
}

/// The same error, placed at the parameter with this index and this name.
pub fn blame(parameter: usize, name: &str, error: Error) -> Error {
    // An error is `Copy`, so each name that was ever in one is kept for good, once.
    static KEPT: Mutex<Vec<&'static (usize, &'static str)>> = Mutex::new(Vec::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let label = kept.iter().copied().find(|&&label| label == (parameter, name));
    error.at_named_parameter(label.unwrap_or_else(|| {
        let new = &*Box::leak(Box::new((parameter, &*name.to_owned().leak())));
        kept.push(new);
        new
    }))
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Labels, |this| {
        names: List<String> = &this.names,
        held: List<usize> = &this.held,
    } => Ok(Self { names: names.0, held: held.0 })
}
