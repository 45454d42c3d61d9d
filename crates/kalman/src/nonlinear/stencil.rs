//! One estimate of a function's slope along a component, from central differences at two steps.

use crate::nalgebra::U1;
use crate::recursion::Angles;
use crate::{Real, Result, Size, Vector};
use linalg_types::internal::Temp;

/// The narrow step over the wide one. No period or grid fits both of two steps in the golden ratio.
const RATIO: f64 = 0.618_033_988_749_895;

/// The shortest wide step at x: a few units in its last place.
pub fn shortest_step<T: Real>(x: T) -> T {
    (T::of(4.0) * T::EPS * x.abs()).max(T::TINY / T::EPS)
}

/// The most that rounding does to a slope over this step, if an output sums terms of this size.
pub fn rounding<T: Real>(terms: T, step: T) -> T {
    T::of(4.0) * T::EPS * terms / step
}

/// The odd and the even part of f(x ± step) − f(x), each divided by the step.
struct Pair<T: Real, M: Size> {
    step: T,
    odd: Temp<T, M, U1>,
    even: Temp<T, M, U1>,
}

impl<T: Real, M: Size> Pair<T, M> {
    fn is_flat(&self, i: usize) -> bool {
        self.odd[i] == T::zero() && self.even[i] == T::zero()
    }
}

/// A function, with its value at the point where its slopes are wanted.
pub struct Function<'a, T: Real, N: Size, M: Size, F> {
    pub evaluate: F,
    pub angles: &'a Angles<T, M>,
    pub point: &'a Temp<T, N, U1>,
    pub value: &'a Temp<T, M, U1>,
}

impl<T: Real, N: Size, M: Size, F> Function<'_, T, N, M, F>
where
    F: Fn(&Vector<T, N>, &mut Temp<T, M, U1>) -> Result<()>,
{
    /// Evaluates the function at four points along component j.
    pub fn stencil(&self, j: usize, step: T) -> Result<Stencil<T, M>> {
        let wide = self.pair(j, step)?;
        let mut narrow = step * T::of(RATIO);
        if (0..self.value.len()).all(|i| wide.is_flat(i)) {
            // All that the function does may happen far closer in.
            narrow = narrow.min(shortest_step(self.point[j]).max(step * T::EPS.sqrt()));
        }
        let narrow = self.pair(j, narrow)?;
        let ratio = narrow.step / wide.step;
        Ok(Stencil { wide, narrow, ratio, overshoot: ratio * ratio / (T::one() - ratio * ratio) })
    }

    #[inline(always)]
    fn pair(&self, j: usize, step: T) -> Result<Pair<T, M>> {
        let x = self.point[j];
        // A step that both sums hold exactly.
        let step = (x.abs() + step) - x.abs();
        let mut point = self.point.clone();
        let mut change = |at: T| {
            point[j] = at;
            let mut moved = self.value.clone();
            (self.evaluate)(&point, &mut moved)
                .map(|()| self.angles.difference(moved.as_slice(), self.value))
        };
        let above = change(x + step)?;
        let below = change(x - step)?;
        let weight = T::of(0.5) / step;
        let part = |sign: T| Temp::vector(above.rows(), |i| (above[i] + sign * below[i]) * weight);
        Ok(Pair { step, odd: part(-T::one()), even: part(T::one()) })
    }
}

pub struct Stencil<T: Real, M: Size> {
    wide: Pair<T, M>,
    narrow: Pair<T, M>,
    ratio: T,
    /// How far past the narrow slope the limit lies, in units of the gap between the two.
    overshoot: T,
}

impl<T: Real, M: Size> Stencil<T, M> {
    /// What it says of output i.
    #[inline]
    pub fn slope(&self, i: usize) -> Slope<T> {
        let Self { wide, narrow, ratio, overshoot } = self;
        let gap = narrow.odd[i] - wide.odd[i];
        let is_flat = wide.is_flat(i) && narrow.is_flat(i);
        Slope {
            value: narrow.odd[i] + gap * *overshoot,
            step: if is_flat { wide.step * T::of(RATIO) } else { narrow.step },
            bend: narrow.even[i].abs(),
            gap: gap.abs(),
            kink: (narrow.even[i] - *ratio * wide.even[i]).abs(),
            is_flat,
        }
    }
}

/// An extrapolated slope, and the evidence that a parabola fits the five points behind it.
#[derive(Clone, Copy)]
pub struct Slope<T> {
    pub value: T,
    /// The step that its rounding error is divided by.
    pub step: T,
    /// Half the change of slope over that step.
    pub bend: T,
    /// How far the two central slopes differ.
    pub gap: T,
    /// How far the bend is from growing with the step. Two equal slopes across a dip show here.
    kink: T,
    /// Whether all five values are the same.
    pub is_flat: bool,
}

impl<T: Real> Slope<T> {
    pub fn misfit(&self) -> T {
        self.gap.max(self.kink)
    }

    /// Whether the points are close enough, with no appeal to rounding.
    #[inline]
    pub fn is_clean(&self, agreement: T) -> bool {
        self.misfit() <= agreement * self.value.abs()
    }

    /// Whether the points are close enough, if rounding may move the slope by `noise`.
    ///
    /// Extrapolation about squares a relative misfit. So one that it brings below the noise passes.
    #[inline]
    pub fn is_smooth(&self, agreement: T, noise: T) -> bool {
        let size = self.value.abs();
        let allowed = agreement * size + noise + noise.sqrt() * size.sqrt() / T::of(8.0);
        size < T::INF && self.gap <= allowed && self.kink <= allowed + agreement * self.bend
    }
}
