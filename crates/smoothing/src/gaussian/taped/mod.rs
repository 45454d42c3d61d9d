//! The backward pass over the tape of a wide factor, which costs what the model's structure costs.
//!
//! The filter holds the state as m + L u, where u lists independent standard normal *sources*: those of the
//! start, and of every noise since. It changes them only by orthogonal maps, observes some and forgets others.
//! Undoing the tape gives the smoothed law of the sources of any step, with no inverse and no subtraction.
//! The noises are among those sources, and the states follow from them.

mod noises;
mod path;
mod recording;
mod sources;
mod states;

pub use noises::{Noise, NoiseLaw, smooth_noises};
pub use recording::{Recording, Segment};
pub use sources::{Columns, Sources};
pub use states::{Keep, smooth_states};
