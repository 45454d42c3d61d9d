//! Linear Gaussian models and their parts. Each is an immutable value that was checked when it was built.

mod correlated;
mod linear;
mod presets;
mod sensor;
mod steady;
mod transition;

pub use correlated::CorrelatedTransition;
pub(crate) use correlated::{observed_only, regression};
pub use linear::LinearModel;
pub(crate) use linear::{List, check_lists, entry, steps_of};
pub(crate) use presets::Arc;
#[cfg(feature = "alloc")]
pub use presets::Component;
pub use presets::ContinuousModel;
pub use sensor::Sensor;
pub use steady::SteadyState;
pub use transition::Transition;
