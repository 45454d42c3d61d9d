//! The components of a vector that live on a circle, and what a matrix makes of them.

use super::mask;
use crate::nalgebra::U1;
use crate::{Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Temp, check};

/// The components of a vector that are angles, in radians.
#[derive(Clone, Debug, PartialEq)]
pub struct Angles<T: Real, M: Size>(Option<Temp<T, M, U1>>);

impl<T: Real, M: Size> Angles<T, M> {
    pub const NONE: Self = Self(None);

    pub fn new(m: M, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        mask(m, components).map(Self::from_mask)
    }

    fn from_mask(mask: Temp<T, M, U1>) -> Self {
        Self(mask.iter().any(|&set| set > T::zero()).then_some(mask))
    }

    /// Those of another vector, in which `is_angle` says which they are.
    #[cfg(feature = "alloc")]
    pub fn from_fn(m: M, is_angle: impl Fn(usize) -> bool) -> Self {
        Self::from_mask(Temp::vector(m, |i| if is_angle(i) { T::one() } else { T::zero() }))
    }

    /// The components that are angles.
    #[inline(always)]
    fn indices(&self) -> impl Iterator<Item = usize> + Clone {
        let mask = self.0.as_ref().map_or(&[][..], |mask| mask.as_slice());
        (0..mask.len()).filter(|&i| mask[i] > T::zero())
    }

    #[cfg(feature = "serde")]
    pub fn listed(&self) -> alloc::vec::Vec<usize> {
        self.indices().collect()
    }

    pub fn is_none(&self) -> bool {
        self.0.is_none()
    }

    pub fn contains(&self, i: usize) -> bool {
        self.0.as_ref().is_some_and(|mask| mask[i] > T::zero())
    }

    /// Brings each angle into [−π, π], and says whether any was outside.
    #[inline(always)]
    pub fn wrap(&self, values: &mut Temp<T, M, U1>) -> bool {
        let Some(mask) = &self.0 else { return false };
        let mut has_turned = false;
        for i in 0..mask.len() {
            if values[i].abs() * mask[i] > T::pi() {
                values[i] = on_turn_of(T::zero(), values[i]);
                has_turned = true;
            }
        }
        has_turned
    }

    /// Adds whole turns to each angle to bring it within a quarter turn of what was expected. If none
    /// do, the angle is wrapped.
    #[inline]
    pub fn continue_from(&self, expected: &Temp<T, M, U1>, values: &mut Temp<T, M, U1>) {
        for i in self.indices() {
            let nearest = on_turn_of(expected[i], values[i]);
            let follows = (nearest - expected[i]).abs() <= T::frac_pi_2();
            values[i] = if follows { nearest } else { on_turn_of(T::zero(), values[i]) };
        }
    }

    /// The size of the largest angle, or zero if there is none.
    #[inline(always)]
    pub fn largest(&self, values: &[T]) -> T {
        self.indices().fold(T::zero(), |largest, i| largest.max(values[i].abs()))
    }

    /// a − b, the short way round.
    #[inline(always)]
    pub fn difference(&self, a: &[T], b: &Vector<T, M>) -> Temp<T, M, U1> {
        let mut difference = Temp::vector(b.shape_generic().0, |i| a[i] - b[i]);
        self.wrap(&mut difference);
        difference
    }

    /// The loadings of a row on these angles, but for those that are zero.
    fn loadings<R: Size>(
        &self,
        matrix: &Matrix<T, R, M>,
        row: usize,
    ) -> impl Iterator<Item = T> + Clone {
        // A matrix of the wrong width is refused when it is applied.
        let columns = self.indices().filter(|&j| j < matrix.ncols());
        columns.map(move |j| matrix[(row, j)]).filter(|loading| loading.abs() > T::NEGLIGIBLE)
    }

    /// The rows of a matrix that are angles: a turn of any of these turns them a whole number of times.
    #[inline(always)]
    pub fn through<R: Size>(&self, matrix: &Matrix<T, R, M>) -> Angles<T, R> {
        if self.is_none() {
            return Angles::NONE;
        }
        Angles::from_mask(Temp::vector(matrix.shape_generic().0, |i| {
            let mut loadings = self.loadings(matrix, i).peekable();
            if loadings.peek().is_some() && loadings.all(is_whole) { T::one() } else { T::zero() }
        }))
    }

    /// Whether a transition with this matrix gives the same state on any turn of these angles.
    pub fn commute_with(&self, matrix: &Matrix<T, M, M>) -> bool {
        (0..matrix.nrows())
            .all(|i| self.loadings(matrix, i).all(|loading| self.contains(i) && is_whole(loading)))
    }

    /// Refuses a residual that another turn of one of these angles would explain, in a row that does
    /// not wrap. `variance` gives the variance of a row's residual. What is far off on every turn is
    /// left to the gate, if there is one.
    pub fn check_turns<R: Size>(
        &self,
        matrix: &Matrix<T, R, M>,
        residual: &Temp<T, R, U1>,
        variance: impl Fn(usize) -> T,
        is_gated: bool,
    ) -> Result<()> {
        for i in 0..residual.len() {
            let loadings = self.loadings(matrix, i);
            if loadings.clone().all(is_whole) {
                continue;
            }
            let miss = residual[i].abs();
            let is_far = |miss: T| miss.abs() > T::of(5.0) * variance(i).sqrt();
            let explains = |turn: T| {
                let is_outlier = || is_gated && is_far(miss - turn * (miss / turn).round());
                miss > turn * T::of(0.5) && is_far(miss.min(turn)) && !is_outlier()
            };
            if loadings.map(|loading| T::two_pi() * loading.abs()).any(explains) {
                let requirement = "on the same turn as the state's angle, since a linear sensor \
                    wraps only whole multiples of angles in radians";
                return Err(check::out_of_range("observation", requirement));
            }
        }
        Ok(())
    }
}

/// The same direction as the angle, within half a turn of the target.
#[inline(always)]
fn on_turn_of<T: Real>(target: T, angle: T) -> T {
    if (angle - target).abs() <= T::pi() {
        return angle;
    }
    angle - T::two_pi() * ((angle - target) / T::two_pi()).round()
}

fn is_whole<T: Real>(loading: T) -> bool {
    (loading - loading.round()).abs() <= T::NEGLIGIBLE
}
