//! The slope and the curvature of a log-likelihood along one line, from five values.
//!
//! A log-likelihood has a natural unit: it falls by ½ over one standard error. The step is a small
//! fraction of that distance, so it suits the direction whatever its size or offset. It is shorter
//! where the function departs from a parabola sooner, and longer where the values are noisy.

use super::surface::Surface;
use crate::Result;
use crate::optimise::Column;

/// The largest share of the second difference that the higher ones should have.
const SKEW: f64 = 0.01;
/// Differences within this many times the noise may be noise.
const BLUR: f64 = 40.0;
/// The most that one search lengthens a step by.
pub(super) const FARTHEST: f64 = 1e30;

/// Derivatives are for one step.
#[derive(Clone)]
pub(super) struct Section {
    pub step: Column,
    /// The rise after 1 and 2 steps.
    pub ahead: [f64; 2],
    /// The rise after −1 step, unless all the values are from ahead.
    pub behind: Option<f64>,
    pub slope: f64,
    /// Minus the second derivative.
    pub bend: f64,
    third: f64,
    fourth: f64,
    /// That of one value.
    pub noise: f64,
    /// What kept the step from being as long as it should be.
    pub held_back: Option<Obstacle>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Obstacle {
    /// The edge of the domain, or of the part that is like a parabola.
    Edge,
    /// The limit that the caller set.
    Longest,
    /// No step could be taken, so nothing is known.
    NoRoom,
}

impl Section {
    /// Starts from a guess at the step, and lengthens it at most by the factor `longest`.
    pub fn measure(surface: &mut Surface<'_>, guess: &Column, longest: f64) -> Result<Self> {
        // One side of a plateau is level for ever, and only the other shows how wide it is.
        let mut needs_both = false;
        let mut scale = 1.0;
        let mut too_long = f64::INFINITY;
        let mut short = None::<(f64, Self)>;
        let mut long = None;
        let mut is_quiet = false;
        for _ in 0..60 {
            let step = surface.representable(&(guess * scale));
            let mut factor = if step.amax() == 0.0 { 1e3 } else { 0.1 };
            if let Some(mut section) = Self::at(surface, step, needs_both)? {
                if !is_quiet && section.may_be_noise(surface) {
                    is_quiet = !surface.listen(&section.step, section.fourth)?;
                }
                section.noise = surface.noise();
                factor = section.better_scale(surface);
                if (0.3..=3.0).contains(&factor) {
                    return Ok(section);
                } else if factor < 1.0 {
                    long = Some(section);
                } else if scale >= longest {
                    return Ok(section.cut_short(guess, scale));
                } else {
                    needs_both |= short.is_none() && section.behind.is_some();
                    short = Some((scale, section));
                }
            }
            if factor < 1.0 {
                too_long = scale;
            }
            let too_short = short.as_ref().map_or(0.0, |(scale, _)| *scale);
            if too_long < 4.0 * too_short && needs_both && long.is_none() {
                // What stands in the way is the edge of the domain.
                needs_both = false;
                too_long = f64::INFINITY;
                factor = 4.0;
            } else if too_long < 4.0 * too_short
                || factor > 1.0 && long.is_some() && short.is_none()
            {
                break;
            }
            scale = (scale * factor).min(longest);
            if !(too_short < scale && scale < too_long) {
                scale = (too_short * too_long).sqrt();
            }
        }
        Ok(match short.map(|(_, section)| section).or(long) {
            Some(section) => Self { held_back: Some(Obstacle::Edge), ..section },
            None => Self {
                held_back: Some(Obstacle::NoRoom),
                ..Self::from_rises(guess.clone(), [0.0; 5], 2, surface.noise())
            },
        })
    }

    /// The section at the longest step allowed, which is `scale` times the guess.
    fn cut_short(self, guess: &Column, scale: f64) -> Self {
        if scale < FARTHEST {
            return Self { held_back: Some(Obstacle::Longest), ..self };
        }
        // A direction with no effect keeps its step, which would otherwise grow without end.
        let flat = Self::from_rises(guess.clone(), [0.0; 5], 2, self.noise);
        let has_effect = self.slope.abs() > BLUR * self.noise;
        Self { held_back: Some(Obstacle::Edge), ..if has_effect { self } else { flat } }
    }

    /// From both sides if there is room, and otherwise from one.
    fn at(surface: &Surface<'_>, step: Column, needs_both: bool) -> Result<Option<Self>> {
        if step.amax() == 0.0 {
            return Ok(None);
        }
        // Twice the room that is used here leaves enough for a step along two sections at once.
        let has_room = |sign: f64| surface.has_room(&(&step * (4.0 * sign)));
        for (sign, origin) in [(1.0, 2), (1.0, 0), (-1.0, 0)] {
            if !has_room(sign) || if origin > 0 { !has_room(-sign) } else { needs_both } {
                continue;
            }
            let mut rises = [0.0; 5];
            for k in [4, 0, 3, 1, 2].into_iter().filter(|&k| k != origin) {
                if rises.iter().all(|rise: &f64| rise.is_finite()) {
                    rises[k] = surface.rise(&(&step * (sign * (k as f64 - origin as f64))))?;
                }
            }
            let section = Self::from_rises(&step * sign, rises, origin, surface.noise());
            if (section.slope + section.bend + section.third).is_finite() {
                return Ok(Some(section));
            }
        }
        Ok(None)
    }

    /// Differentiates the quartic through five values, at the one numbered `origin`.
    fn from_rises(step: Column, rises: [f64; 5], origin: usize, noise: f64) -> Self {
        let [_, d1, d2, d3, d4] = forward_differences(rises);
        let s = origin as f64;
        let slope = d1
            + (s - 0.5) * d2
            + (3.0 * s * s - 6.0 * s + 2.0) / 6.0 * d3
            + (2.0 * s * s * s - 9.0 * s * s + 11.0 * s - 3.0) / 12.0 * d4;
        Self {
            step,
            ahead: [rises[origin + 1], rises[origin + 2]],
            behind: origin.checked_sub(1).map(|k| rises[k]),
            slope,
            bend: -(d2 + (s - 1.0) * d3 + (6.0 * s * s - 18.0 * s + 11.0) / 12.0 * d4),
            third: (d3 + (s - 1.5) * d4).abs(),
            fourth: d4.abs(),
            noise,
            held_back: None,
        }
    }

    /// The differences of a smooth function fall with their order, and those of noise do not.
    fn may_be_noise(&self, surface: &Surface<'_>) -> bool {
        let smooth =
            (BLUR / 3.0 * surface.noise()).max(1e-5 * self.bend.abs()).max(0.05 * self.third);
        smooth < self.fourth && self.fourth < 100.0 * surface.loudest()
    }

    /// The factor by which the step should change.
    fn better_scale(&self, surface: &Surface<'_>) -> f64 {
        let by_bend = (surface.target() / self.bend.abs()).sqrt();
        // A function that is straight here needs no longer step than one that shows its slope.
        let by_slope = (surface.steep() / self.slope.abs()).max(1.0);
        let blur = BLUR * self.noise;
        let misfit = self.third + self.fourth;
        // Noise is a reason to put up with more misfit, whose square is what spoils the result.
        let by_noise = ((blur * blur.max(self.bend.abs())).sqrt() / misfit).cbrt();
        let by_skew = SKEW * self.bend.abs() / misfit;
        let by_shape = if misfit > blur { by_skew.max(by_noise) } else { f64::INFINITY };
        by_bend.min(by_slope).min(by_shape).clamp(1e-3, 1e3)
    }

    /// The error to expect in `bend`, which is also ample for `slope`.
    pub fn error(&self) -> f64 {
        let magnified = if self.behind.is_some() { 3.0 } else { 14.0 };
        magnified * self.noise.max(self.fourth / 8.0)
    }

    /// Whether this slope for one step is clearly not the function's.
    pub fn contradicts(&self, slope: f64) -> bool {
        let doubt = 1e-3 * self.slope.abs() + 0.1 * self.bend.abs() + self.third;
        self.held_back != Some(Obstacle::NoRoom)
            && (slope - self.slope).abs() > doubt + 100.0 * self.error()
    }

    /// The number of steps over which the parabola is worth following.
    pub fn range(&self) -> f64 {
        let blur = BLUR * self.noise;
        3.0 * self.bend.abs().max(blur).max(self.third) / (self.third + self.fourth).max(self.noise)
    }

    /// The factor by which the step could grow, as far as its shape shows.
    pub fn growth(&self) -> f64 {
        if self.held_back.is_some() { 1.0 } else { (SKEW * self.range()).clamp(1.0, 1e3) }
    }
}

/// The first value, and its differences of each order.
pub(super) fn forward_differences<const N: usize>(mut values: [f64; N]) -> [f64; N] {
    for order in 1..N {
        (order..N).rev().for_each(|k| values[k] -= values[k - 1]);
    }
    values
}
