//! What the families with a shape parameter share: the gamma function's small differences, and the step that fits a shape.

use crate::Rules;
use linalg_types::internal::fitting::quantile;

/// The series below are exact to rounding from here on.
const ASYMPTOTIC: f64 = 15.0;

/// B₂ₙ for n = 1 … 6.
const BERNOULLI: [f64; 6] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0];

/// A shape at which a law cannot be told from its limit, which is normal or Poisson. A fit goes no further.
pub const LIMITING_SHAPE: f64 = 1e8;

/// ln Γ(a) less Stirling's approximation, with no large terms that cancel. Every observation adds this to a log-likelihood,
/// so its rounding would hide the last gains of a fit.
pub fn stirling_error(a: f64) -> f64 {
    let (mut far, mut sum) = (a, 0.0);
    while far < ASYMPTOTIC {
        sum += (far + 0.5) * far.recip().ln_1p() - 1.0;
        far += 1.0;
    }
    sum + quantile::stirling_error(far)
}

/// ψ(x) − ln x and ψ'(x) − 1 / x, which keep their digits however large x is.
pub fn digamma_excess(x: f64) -> [f64; 2] {
    let (mut far, mut first, mut second) = (x, 0.0, 0.0);
    while far < ASYMPTOTIC {
        first -= 1.0 / far;
        second += 1.0 / (far * far);
        far += 1.0;
    }
    if far > x {
        first += (far / x).ln();
        second += 1.0 / far - 1.0 / x;
    }
    let (inverse_square, mut power) = ((far * far).recip(), 1.0);
    for (n, bernoulli) in (1..).zip(BERNOULLI) {
        power *= inverse_square;
        first -= bernoulli * power / f64::from(2 * n);
        second += bernoulli * power / far;
    }
    [first - 0.5 / far, second + 0.5 * inverse_square]
}

/// a (ψ(a + b) − ψ(a)) and a² (ψ'(a + b) − ψ'(a)).
pub fn digamma_gaps(a: f64, b: f64) -> [f64; 2] {
    let (near, far) = (digamma_excess(a), digamma_excess(a + b));
    [a * ((b / a).ln_1p() + (far[0] - near[0])), a * (a * (far[1] - near[1]) - b / (a + b))]
}

/// Newton's step on the log of a shape, given the first two derivatives of the weighted log-likelihood by that log.
/// It changes the shape by a factor of e at most, within which the curvature holds well enough for the step to gain.
pub fn climbed(shape: f64, [slope, curvature]: [f64; 2], most: f64, rules: &Rules) -> f64 {
    let information = (-curvature).max(slope.abs()).max(f64::MIN_POSITIVE);
    let most = most.max(shape);
    let new = (shape * (slope / information).exp()).min(most);
    rules.mixed_spread(shape, new, information).min(most)
}
