//! Tracking and navigation with a model that changes at every step, against loops written by hand.

mod by_hand;
mod inertial;
mod kinematic;
mod landmarks;
mod modes;

use anyhow::Result;
use estimation_benches::harness::{Agreement, Contest, serve, unknown};
use kalman::Real;
use kinematic::{Products, gated, rebuilt};

fn contest<T: Real>(job: &str, size: &str) -> Result<Contest> {
    match (job, size) {
        ("tracking/rebuilt", "4x2") => rebuilt::<T, 4, 2>(Products::Whole),
        ("tracking/rebuilt", "6x3") => rebuilt::<T, 6, 3>(Products::Whole),
        ("tracking/rebuilt", "9x3") => rebuilt::<T, 9, 3>(Products::Whole),
        ("tracking/unrolled", "4x2") => rebuilt::<T, 4, 2>(Products::Blocks),
        ("tracking/unrolled", "9x3") => rebuilt::<T, 9, 3>(Products::Blocks),
        ("tracking/gated", "4x2") => gated::<T, 4, 2>(),
        ("tracking/inertial", "15x3") => inertial::contest::<T>(),
        ("tracking/landmarks", size) => landmarks::contest::<T>(size),
        ("tracking/multiple-model", "4x2") => modes::contest::<T>(),
        _ => unknown(job, size),
    }
}

/// The numbers of some lists, as an answer.
fn widened<T: Real>(lists: &[&[T]]) -> Result<Vec<f64>> {
    Ok(lists.concat().into_iter().map(T::as_f64).collect())
}

fn main() -> Result<()> {
    serve(|job, size| match size.strip_suffix("-f32") {
        Some(size) => {
            Ok(Contest { agreement: Agreement::Within(1e-2), ..contest::<f32>(job, size)? })
        }
        None => contest::<f64>(job, size),
    })
}
