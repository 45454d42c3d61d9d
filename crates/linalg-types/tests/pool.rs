//! What the pool of buffers keeps, under an allocator that counts for each thread.
#![cfg(feature = "std")]

use allocation_counter::measure;
use linalg_types::{Covariance, Real, nalgebra::Dyn};

const MIB: i64 = 1 << 20;

fn make_and_drop<T: Real>(dim: usize, copies: usize) {
    let unit = Covariance::<T, Dyn>::from_variances(vec![T::one(); dim]).unwrap();
    drop(std::hint::black_box(vec![unit; copies]));
}

#[test]
fn dropped_covariances_are_freed() {
    let counted = measure(|| {
        for dim in [730, 3, 8, 20, 50, 100, 200, 400] {
            make_and_drop::<f64>(dim, 32);
            make_and_drop::<f32>(dim, 32);
        }
    });
    assert!(counted.bytes_current < 7 * MIB, "{} bytes are still held", counted.bytes_current);
}

#[test]
fn stale_buffers_give_way_to_those_in_use() {
    make_and_drop::<f32>(256, 32);
    let [_, _, settled] = [(); 3].map(|()| measure(|| make_and_drop::<f64>(200, 4)));
    // Only the two lists are new.
    assert_eq!(settled.count_total, 2);
}
