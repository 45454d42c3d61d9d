//! The rows of `--more`, which have no goals.

use super::{Job, Peers};

const SHAPES: &[&str] = &["3x1", "5x2", "9x4"];
const STATES: &[&str] = &["3", "5", "10", "33"];
const STRUCTURES: &[&str] = &[
    "period-7",
    "period-24",
    "period-168",
    "series-30",
    "series-300",
    "regressors-12",
    "regressors-52",
    "harmonics-26",
];

/// The sizes in between, the nonlinear filters, `f32`, and the cost of hard problems.
pub const MORE: &[Job] = &[
    Job::new("structured/likelihood", "structured", STRUCTURES)
        .peers(Peers::Python(&["statsmodels"])),
    Job::new("structured/smooth", "structured", STRUCTURES).peers(Peers::Python(&["statsmodels"])),
    Job::new("structured/read", "structured", &["monthly", "airline", "weekly", "factors"])
        .peers(Peers::Python(&["statsmodels"]))
        .uneven("This is structured/smooth with every law read, each of which comes with its Cholesky factor."),
    Job::new("tracking/rebuilt", "tracking", &["6x3", "4x2-f32", "9x3-f32"]),
    Job::new("tracking/gated", "tracking", &["4x2-f32"]),
    Job::new("tracking/inertial", "tracking", &["15x3-f32"]),
    Job::new("tracking/landmarks", "tracking", &["23x2", "305x2", "203x2-f32"]),
    Job::new("tracking/multiple-model", "tracking", &["4x2-f32"]),
    Job::new("tracking/unrolled", "tracking", &["4x2", "9x3"])
        .uneven("This is tracking/rebuilt against a loop that skips the zeros of F and H."),
    Job::new("kalman/step", "odd_steps", SHAPES),
    Job::new("kalman/dynamic", "dynamic", SHAPES),
    Job::new("kalman/extended", "nonlinear", &["4x2"]),
    Job::new("kalman/unscented", "nonlinear", &["4x2"]),
    Job::new("hmm/likelihood", "finite", STATES),
    Job::new("hmm/posterior", "finite", STATES),
    Job::new("hmm/viterbi", "finite", STATES),
    Job::new("kalman/f32", "careful", &["4x2", "12x6"]),
    Job::new("kalman/factored", "careful", &["4x2", "12x6"]),
    Job::new(
        "kalman/hard",
        "careful",
        &["near-parallel-sensors", "precise-sensor", "vague-prior", "vague-velocity"],
    ),
    Job::new(
        "hmm/hard",
        "careful",
        &["opposed-evidence", "outlier", "state-returns", "unreachable-best-state"],
    ),
    Job::new("estimation/hard", "careful", &["stiff-weights", "timestamps"]),
];
