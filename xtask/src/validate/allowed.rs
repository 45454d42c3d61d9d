//! The refusals that the built-in cases allow, each with its reason.

use super::Allowed;
use super::Extent::{self, First, FirstBetween, Whole};

const NEVER_DETERMINED: &str = "state-space-diffuse-false-pin-compartments";

/// The steps before the data determine a diffuse start.
const DIFFUSE_STEPS: &[(&str, Extent)] = &[
    (NEVER_DETERMINED, First(10)),
    ("state-space-diffuse-false-pin-late-sensor", First(18)),
    ("state-space-diffuse-late-dummy", First(27)),
    ("state-space-diffuse-quarter-turn-gap", First(3)),
    ("state-space-diffuse-sine-regressor", First(2)),
    ("state-space-diffuse-trend", First(2)),
    ("state-space-diffuse-trig-seasonal", First(7)),
    ("state-space-diffuse-years-as-regressors", First(3)),
    ("state-space-gradient-diffuse", First(4)),
    ("state-space-gradient-years", First(12)),
    // Their first rows are nearly collinear, so the step at which the last direction rises out of the
    // rounding depends on the instruction set. With AVX2 and with portable code it is 68 to 74, 117 to
    // 123, and 33 to 38. The bounds leave about a quarter more on each side for other processors.
    ("state-space-diffuse-harmonics-hourly", FirstBetween(55, 90)),
    ("state-space-diffuse-harmonics-two-periods", FirstBetween(95, 150)),
    ("state-space-diffuse-harmonics-yearly", FirstBetween(25, 48)),
];

/// Any other refusal fails its case, and so does one of these that does not happen.
pub const ALLOWED: &[Allowed] = &[
    Allowed {
        cases: &[("state-space-arma-not-invertible", Whole)],
        routes: &["forward kernel"],
        kind: "ill-conditioned",
        reason: "run forwards, its moving average magnifies rounding at every step",
    },
    Allowed {
        cases: &[(NEVER_DETERMINED, First(10))],
        routes: &[
            "filter and rts",
            "smooth",
            "two filters",
            "forward kernel",
            "backward chain",
            "means alone",
        ],
        kind: "rank-deficient",
        reason: "the whole series determines no state",
    },
    Allowed {
        cases: DIFFUSE_STEPS,
        routes: &["filter and rts"],
        kind: "out-of-range",
        reason: "the filter's record has no estimate until the start is determined",
    },
    Allowed {
        cases: DIFFUSE_STEPS,
        routes: &["online"],
        kind: "rank-deficient",
        reason: "the filter has no estimate until the start is determined",
    },
];
