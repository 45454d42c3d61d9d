//! `cargo xtask bench` and `chart`. The measuring is in `benches/`, so that nothing else builds the peers.

mod bars;
pub mod chart;

pub use bench_driver::{Options, run, soak};
