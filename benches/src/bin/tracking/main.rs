//! Tracking and navigation with a model that changes at every step, against loops written by hand.

mod by_hand;
mod inertial;
mod kinematic;

use estimation_benches::harness::{serve, unknown};
use kinematic::{Products, gated, rebuilt};

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("tracking/rebuilt", "4x2") => rebuilt::<4, 2>(Products::Whole),
        ("tracking/rebuilt", "9x3") => rebuilt::<9, 3>(Products::Whole),
        ("tracking/unrolled", "4x2") => rebuilt::<4, 2>(Products::Blocks),
        ("tracking/unrolled", "9x3") => rebuilt::<9, 3>(Products::Blocks),
        ("tracking/gated", "4x2") => gated::<4, 2>(),
        ("tracking/inertial", "15x3") => inertial::contest(),
        _ => unknown(job, size),
    })
}
