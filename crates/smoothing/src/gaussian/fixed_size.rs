//! The types of fixed size, with a plain number for the size, as in [`kalman::fixed_size`].

use crate::nalgebra::Const;

linalg_types::fixed_sizes! {
    FixedLagSmoother<N>;
    FixedPointSmoother<N>;
    Smoothed<N>;
}
