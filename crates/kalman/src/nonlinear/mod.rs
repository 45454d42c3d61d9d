//! The extended, iterated and unscented filters.
//!
//! Each replaces a function by a matrix and a noise around the current estimate, and hands those to
//! the one recursion. So all share its two forms, its gate and its record.

#[cfg(feature = "std")]
mod any;
#[cfg(feature = "alloc")]
mod blocks;
mod calls;
mod chord;
mod correlated;
mod differences;
mod filter;
mod iterated;
mod map;
mod method;
mod model;
#[cfg(feature = "alloc")]
pub mod recording;
mod sensor;
mod stencil;
mod transition;
mod turn;

#[cfg(feature = "std")]
pub use any::AnySensor;
pub use filter::{ExtendedFilter, IteratedFilter, NonlinearFilter, UnscentedFilter};
pub use iterated::Iterated;
pub(crate) use map::Map;
pub use method::{Extended, Method, Unscented};
pub use model::{IntoSchedule, NonlinearModel};
pub use sensor::{NonlinearSensor, Observer};
pub use transition::{Dynamics, NonlinearTransition};
pub use turn::CoordinatedTurn;
