//! Interacting multiple models: a filter for each mode, mixed before every prediction.

mod filter;
mod parts;
#[cfg(feature = "alloc")]
mod series;
#[cfg(feature = "serde")]
mod stored;
mod weight;

pub use filter::{ModeInnovations, MultipleModelFilter};
pub use parts::{ModeSensors, ModeTransitions};
#[cfg(feature = "alloc")]
pub use series::{FilteredModes, filter_modes};
