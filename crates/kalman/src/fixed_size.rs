//! The types of fixed size, with plain numbers for the sizes: `KalmanFilter<f64, 4>` is the crate's
//! `KalmanFilter<f64, Const<4>>`.
//!
//! N is the size of the state, M that of an observation, and K the number of modes.
//!
//! ```
//! use kalman::fixed_size::{Covariance, Gaussian, KalmanFilter, Sensor};
//!
//! struct Track {
//!     filter: KalmanFilter<f64, 2>,
//!     gps: Sensor<f64, 2, 1>,
//! }
//!
//! let mut track = Track {
//!     filter: KalmanFilter::new(Gaussian::new([0.0, 0.0], Covariance::from_variances([1.0, 1.0])?)?),
//!     gps: Sensor::new([[1.0, 0.0]], Covariance::from_variances([1.0])?)?,
//! };
//! track.filter.update(&track.gps, 4.0)?;
//! assert!((track.filter.mean()[0] - 2.0).abs() < 1e-14);
//! # Ok::<(), kalman::Error>(())
//! ```

use crate::nalgebra::Const;
#[doc(inline)]
pub use linalg_types::fixed_size::{Covariance, Gaussian};

linalg_types::fixed_sizes! {
    Transition<N>;
    Sensor<N, M>;
    #[cfg(feature = "std")]
    AnySensor<N>;
    CorrelatedTransition<N, M>;
    ContinuousModel<N>;
    LinearModel<N, M>;

    KalmanFilter<N>;
    ExtendedFilter<N>;
    UnscentedFilter<N>;
    IteratedFilter<N>;
    DiffuseFilter<N>;
    FixedGainFilter<N, M>;
    MultipleModelFilter<N, K>;
    Information<N>;

    Innovation<M>;
    #[cfg(feature = "alloc")]
    Filtered<N>;
}
