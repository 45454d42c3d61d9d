//! The extended and unscented filters.
//!
//! Each replaces a function by a matrix and a noise around the current estimate, and hands those to
//! the one recursion. So both share its two forms, its gate and its record.

mod calls;
mod chord;
mod correlated;
mod differences;
mod filter;
mod map;
mod method;
mod model;
#[cfg(feature = "alloc")]
pub mod recording;
mod sensor;
mod stencil;
mod transition;

pub use filter::{ExtendedFilter, NonlinearFilter, UnscentedFilter};
pub use method::{Extended, Method, Unscented};
pub use model::{IntoSchedule, NonlinearModel};
pub use sensor::{NonlinearSensor, Observer};
pub use transition::{Dynamics, NonlinearTransition};
