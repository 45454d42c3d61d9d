//! Builders of common models.

mod continuous;
mod kinematic;
#[cfg(feature = "alloc")]
mod structural;
mod turn;

pub use continuous::ContinuousModel;
#[cfg(feature = "alloc")]
pub use structural::Component;
pub use turn::Arc;
