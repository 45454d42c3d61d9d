//! The linear filters that a user drives one call at a time.

mod diffuse;
mod filter;
mod fixed_gain;
mod information;

pub use diffuse::DiffuseFilter;
pub use filter::KalmanFilter;
pub use fixed_gain::FixedGainFilter;
pub use information::Information;
