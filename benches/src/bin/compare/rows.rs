//! The rows of the comparison.

use crate::contest::Contest;
use crate::{
    careful, dynamic, filters, finite, learning, least_squares, nonlinear, particles, threads,
};
use anyhow::Result;
use linalg_types::internal::simd::InstructionSet;

pub struct Entry {
    pub name: String,
    /// The ratio that the project aims for.
    pub goal: Option<f64>,
    pub set_up: fn() -> Result<Contest>,
}

/// A size is `N x M` for a Kalman row, and the function's one argument for any other.
macro_rules! rows {
    ($($name:literal $module:ident::$row:ident: $($size:tt $(=> $goal:expr)?),*;)*) => {
        vec![$($({
            let (size, set_up) = rows!(@ $module::$row $size);
            Entry { name: format!("{}/{size}", $name), goal: None$(.or(Some($goal)))?, set_up }
        }),*),*]
    };
    (@ $module:ident::$row:ident [$n:literal x $m:literal]) => {
        (concat!($n, "x", $m), $module::$row::<$n, $m> as fn() -> _)
    };
    (@ $module:ident::$row:ident $size:literal) => {
        ($size, (|| $module::$row($size)) as fn() -> _)
    };
}

pub fn with_goals() -> Vec<Entry> {
    let wide = InstructionSet::current().name() == "avx512";
    rows! {
        "kalman/step" filters::step: [2 x 1] => 1.1, [4 x 2] => 1.5, [6 x 3] => 1.8, [12 x 6] => 2.5;
        "kalman/series" filters::series: [4 x 2] => 6.0, [12 x 6] => 20.0;
        "kalman/series-python" dynamic::series: [4 x 2] => 30.0, [12 x 6] => 15.0;
        "kalman/dynamic" dynamic::step: [4 x 2] => 2.5, [64 x 16] => 1.2;
        "kalman/many" filters::many: [4 x 2] => if wide { 6.0 } else { 4.0 };
        "smoothing/rts" filters::rts: [4 x 2] => 3.0, [12 x 6] => 3.0;
        "hmm/likelihood" finite::likelihood: 2 => 3.0, 4 => 3.0, 16 => 3.0, 64 => 8.0;
        "hmm/posterior" finite::posterior: 2 => 1.5, 4 => 2.0, 16 => 3.0, 64 => 6.0;
        "hmm/viterbi" finite::best_path: 2 => 2.0, 4 => 2.0, 16 => 3.0, 64 => 6.0;
        "hmm/baum-welch" learning::scalars: 2 => 3.0, 4 => 3.0, 16 => 4.0, 64 => 5.0;
        "hmm/baum-welch-8d" learning::vectors: 4 => 3.0, 16 => 3.0;
        "estimation/least-squares" least_squares::solve: 20 => 2.0;
        "smoothing/particles" particles::filter: 10000 => 3.0;
        "sim/threads" threads::study: 2 => 1.8;
    }
}

/// The sizes in between, the nonlinear filters, `f32`, and the cost of hard problems.
pub fn more() -> Vec<Entry> {
    rows! {
        "kalman/step" filters::step: [3 x 1], [5 x 2], [9 x 4];
        "kalman/dynamic" dynamic::step: [3 x 1], [5 x 2], [9 x 4];
        "kalman/extended" nonlinear::extended: "4x2";
        "kalman/unscented" nonlinear::unscented: "4x2";
        "hmm/likelihood" finite::likelihood: 3, 5, 10, 33;
        "hmm/posterior" finite::posterior: 3, 5, 10, 33;
        "hmm/viterbi" finite::best_path: 3, 5, 10, 33;
        "kalman/f32" careful::single: [4 x 2], [12 x 6];
        "kalman/factored" careful::factored: [4 x 2], [12 x 6];
        "kalman/hard" careful::filter: "near-parallel-sensors", "precise-sensor", "vague-prior", "vague-velocity";
        "hmm/hard" careful::posterior: "opposed-evidence", "outlier", "state-returns", "unreachable-best-state";
        "estimation/hard" careful::least_squares: "stiff-weights", "timestamps";
    }
}
