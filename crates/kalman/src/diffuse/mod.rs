//! What is built on the recursion of a diffuse start: the online filter, and the smoother's record.

mod filter;
#[cfg(feature = "alloc")]
mod frame;
#[cfg(feature = "serde")]
mod stored;

pub use filter::DiffuseFilter;
#[cfg(feature = "alloc")]
pub use frame::Frame;

use crate::recursion::Diffuse;
use crate::{LinearModel, Real, Size};
use linalg_types::internal::Temp;

/// The start of a model, if it is diffuse, with all its sensors known in advance.
pub fn start<T: Real, N: Size, M: Size>(model: &LinearModel<T, N, M>) -> Option<Diffuse<T, N>> {
    model.diffuse_components().next()?;
    let mut start = Diffuse::new(model.prior(), &model.diffuse);
    for (step, sensor) in model.sensors().values().iter().enumerate() {
        let before = model.transitions().get(step.saturating_sub(1));
        let variance = |i| before.map_or(T::zero(), |transition| transition.noise()[(i, i)]);
        start.learn(sensor, &Temp::vector(model.diffuse.rows(), variance));
    }
    Some(start)
}
