//! The emission of an angle.

use super::moments;
use crate::{Emission, Guess, Learn, Result, Rules};
use linalg_types::internal::check;
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::LazyLock;

/// The points and weights of the tanh-sinh rule on [0, 1].
static RULE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    const STEP: f64 = 1.0 / 16.0;
    let node = |t: f64| {
        let s = FRAC_PI_2 * t.sinh();
        ((1.0 + (-2.0 * s).exp()).recip(), STEP * FRAC_PI_2 * t.cosh() / (2.0 * s.cosh().powi(2)))
    };
    (-52..=52).map(|n| node(f64::from(n) * STEP)).collect()
});

/// An angle in radians, with a density in proportion to exp(κ cos(y − direction)), such as a turn or a bearing.
///
/// Angles that differ by whole turns are the same. The concentration κ is about one over the variance when it is large,
/// and with 0 all angles are alike.
///
/// ```
/// use hmm::VonMises;
///
/// // The mean of these is not near zero.
/// let fit = hmm::fit::<VonMises>(1, &[[3.0, -3.1, 3.1, -3.0]])?;
/// assert!((fit.model().emissions()[0].direction().cos() + 1.0).abs() < 1e-12);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VonMises {
    direction: f64,
    concentration: f64,
    /// The log-density in that direction.
    peak: f64,
}

/// The same angle, from −π to π.
pub(crate) fn wrapped(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// 1 − cos d, with all its digits.
#[inline]
pub(super) fn versine(d: f64) -> f64 {
    2.0 * (0.5 * d).sin().powi(2)
}

/// Each point d of an arc within [0, π], with its weight in an integral against exp(−κ versine d).
fn arc(kappa: f64, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    // Past this, the density is below e⁻⁴⁵ of what it was at the start.
    let end = 2.0 * (0.5 * (versine(from) + 45.0 / kappa)).min(1.0).sqrt().asin();
    let len = (to.min(end) - from).max(0.0);
    RULE.iter().map(move |&(point, weight)| {
        let d = from + len * point;
        (d, len * weight * (-kappa * versine(d)).exp())
    })
}

/// The κ at which the mean of the versine is this, by Newton's method.
fn likeliest_concentration(spread: f64) -> f64 {
    let length = 1.0 - spread;
    let start = length * (2.0 - length * length) / (spread * (1.0 + length));
    (0..5).fold(start.max(0.0), |kappa, _| {
        let mut sums = [0.0; 3];
        for (d, weight) in arc(kappa, 0.0, PI) {
            let v = versine(d) / spread;
            sums = [sums[0] + weight, sums[1] + weight * v, sums[2] + weight * v * v];
        }
        let (mean, square) = (sums[1] / sums[0], sums[2] / sums[0]);
        (kappa + (mean - 1.0) / (square - mean * mean) / spread).max(0.0)
    })
}

impl VonMises {
    /// From the mean direction and the concentration κ.
    ///
    /// # Errors
    /// If either is not finite, or the concentration is negative.
    pub fn new(direction: f64, concentration: f64) -> Result<Self> {
        check::finite("direction", &[direction])?;
        check::non_negative("concentration", concentration)?;
        let half: f64 = arc(concentration.abs(), 0.0, PI).map(|(_, weight)| weight).sum();
        Ok(Self { direction: wrapped(direction), concentration, peak: -(2.0 * half).ln() })
    }

    /// The mean direction, from −π to π.
    pub fn direction(&self) -> f64 {
        self.direction
    }

    /// The concentration, κ.
    pub fn concentration(&self) -> f64 {
        self.concentration
    }

    /// The integral of a function against the density, between two angles from −π to π.
    pub(crate) fn integral(&self, from: f64, to: f64, of: impl Fn(f64) -> f64) -> f64 {
        // The density falls all the way from each peak, on either side, to half a turn from it.
        let peaks = [-TAU, 0.0, TAU].map(|turn| self.direction + turn);
        let flank = |peak: f64, side: f64| {
            let (a, b) = (side * (from - peak), side * (to - peak));
            let (near, far) = (a.min(b).max(0.0), a.max(b).min(PI));
            let points = (near < far).then(|| arc(self.concentration.abs(), near, far));
            points
                .into_iter()
                .flatten()
                .map(|(d, weight)| weight * of(peak + side * d))
                .sum::<f64>()
        };
        peaks.iter().map(|&peak| flank(peak, -1.0) + flank(peak, 1.0)).sum::<f64>()
            * self.peak.exp()
    }
}

impl Emission for VonMises {
    type Observation = f64;

    #[inline]
    fn log_density(&self, &y: &f64) -> Result<f64> {
        check::observation("observation", &[y], 1)?;
        Ok(if y.is_nan() {
            0.0
        } else {
            self.peak - self.concentration * versine(y - self.direction)
        })
    }
}

/// The statistics are the moments of the angle d from the direction, and the sums of sin d and of 1 − cos d.
impl Learn for VonMises {
    fn statistics(&self) -> usize {
        moments::len(1) + 2
    }

    fn accumulate(&self, &y: &f64, weight: f64, sums: &mut [f64]) {
        if !y.is_nan() {
            let d = wrapped(y - self.direction);
            let (sine, cosine) = (0.5 * d).sin_cos();
            moments::merge(&mut sums[..3], &[weight, d, 0.0], 1);
            sums[3] += weight * 2.0 * sine * cosine;
            sums[4] += weight * 2.0 * sine * sine;
        }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let Some(component) = rules.enter_to_fit(self.direction, &sums[..3]) else {
            return Ok(*self);
        };
        let (count, sine, versine) = (sums[0], sums[3] / sums[0], sums[4] / sums[0]);
        let direction = self.direction + sine.atan2(1.0 - versine);
        // Twice the shortfall of the mean vector from length 1. Where rounding hides that, it is the variance.
        let shortfall =
            (versine * (2.0 - versine) - sine * sine) / (1.0 + sine.hypot(1.0 - versine));
        let variance = if shortfall > 1e-12 * versine { 2.0 * shortfall } else { sums[2] / count };
        let floored = rules.floored(component, direction, variance)?;
        let mut kappa = likeliest_concentration((0.5 * floored).min(1.0));
        if floored == variance {
            kappa = rules.mixed_frequency(
                self.concentration,
                kappa,
                0.5 * count * kappa.min(kappa.recip()),
            );
        }
        let std_dev =
            (self.concentration.recip() + 2.0 / self.concentration.powi(2)).sqrt().min(PI);
        Self::new(rules.mixed(self.direction, direction, count, std_dev), kappa)
    }

    fn parameters(&self, _: &Rules) -> usize {
        2
    }
}

/// States are ordered by their direction.
impl Guess for VonMises {
    fn guess(_: &[&f64]) -> Result<Self> {
        Self::new(0.0, 0.0)
    }

    fn location(&self) -> f64 {
        self.direction
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] VonMises, |this| {
        direction: f64 = this.direction,
        concentration: f64 = this.concentration,
    } => Self::new(direction, concentration)
}
