//! What a step does to the random variables behind a wide factor.

use core::ops::Range;

/// One change of variables, which a smoother undoes.
///
/// The variables are a list of independent standard normal *sources*. In the diffuse phase there are also
/// the N unknowns, and the noises of the N rows that wait.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "alloc"), allow(dead_code))]
pub enum Event<T> {
    /// The list gains this many sources of the state's noise.
    StateNoise(usize),
    /// The list gains this many sources of an observation's noise.
    SensorNoise(usize),
    /// The list gains the noise of a row that says nothing.
    Blank,
    /// The sources go through these of the tape's reflections.
    Reflect(Range<usize>),
    /// The last source is found to have this value, and leaves.
    Observe(T),
    /// This many of the first sources have no more effect on the state, and leave.
    Forget(usize),
    /// The noise a of a waiting row and the last source b become cos a + sin b and cos b − sin a.
    Turn {
        /// The waiting row.
        row: usize,
        /// The cosine.
        cos: T,
        /// The sine.
        sin: T,
    },
    /// An unknown becomes itself less `share` times another.
    Shear {
        /// The one that changes.
        unknown: usize,
        /// The other.
        other: usize,
        /// The multiple.
        share: T,
    },
    /// An unknown becomes itself less `offset`, and less `share` times the last source.
    Solve {
        /// The one that changes.
        unknown: usize,
        /// The constant.
        offset: T,
        /// The multiple.
        share: T,
    },
}
