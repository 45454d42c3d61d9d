//! The linear filters that a user drives one call at a time, and what helps to drive any filter.

#[cfg(feature = "alloc")]
mod blocks;
mod diffuse;
mod filter;
mod fixed_gain;
mod information;
mod lockout;
#[cfg(feature = "alloc")]
mod timeline;

pub use diffuse::DiffuseFilter;
pub use filter::KalmanFilter;
pub use fixed_gain::FixedGainFilter;
pub use information::Information;
pub use lockout::Lockout;
#[cfg(feature = "alloc")]
pub use timeline::Timeline;
