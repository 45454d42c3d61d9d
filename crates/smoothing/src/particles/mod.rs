//! Any other state space, by particles.
//!
//! A model needs an initial law and a transition that can be drawn from, and a likelihood. Give them
//! as a [`StateSpace`] or as [`Closures`]. The state may have any type. With a [`TransitionDensity`]
//! too, a filtered series can be smoothed and its paths drawn.
//!
//! Errors shrink as 1/√N in the number of particles. Linear and finite models implement both traits,
//! so the exact smoothers can check a result.
//!
//! Smoothing needs a transition that can reach a state from many others. If its noise is singular or
//! very small, each particle has only its own parent, and early steps collapse onto a few particles.
//! [`Cloud::effective_sample_size`] of the smoothed laws shows it.
//!
//! ```
//! use smoothing::particles::{Bootstrap, Closures};
//! use smoothing::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
//!
//! // A walk on the integers, of which we learn only that it is positive at step 3.
//! let walk = Closures::new(
//!     |_| 0_i32,
//!     |_, x, rng| if rng.random() { x + 1 } else { x - 1 },
//!     |_, x, positive: &bool| if (*x > 0) == *positive { 0.0 } else { f64::NEG_INFINITY },
//! )
//! .with_density(|_, from, to| if (from - to).abs() == 1 { 0.5_f64.ln() } else { f64::NEG_INFINITY });
//!
//! let rng = &mut Xoshiro256PlusPlus::seed_from_u64(7);
//! let filtered = Bootstrap::new(1000).filter(&walk, [None, None, None, Some(true)], rng)?;
//! assert!((filtered.log_likelihood().exp() - 0.5).abs() < 0.05);
//!
//! // Three of the four paths that end above zero start upwards.
//! let smoothed = filtered.smooth(&walk)?;
//! assert!((smoothed.at(1)?.mean(|&x| f64::from(x)) - 0.5).abs() < 0.1);
//! # Ok::<(), smoothing::Error>(())
//! ```

mod backward;
mod cloud;
#[cfg(any(feature = "kalman", feature = "hmm"))]
mod exact;
mod filter;
mod model;

pub use backward::{Filtered, Smoothed};
pub use cloud::Cloud;
pub use filter::{Bootstrap, ParticleFilter};
pub use model::{Closures, Generator, StateSpace, TransitionDensity};
