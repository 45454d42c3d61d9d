use crate::nalgebra::U1;
use crate::recursion::mask;
use crate::{Real, Result, Size, Vector};
use linalg_types::internal::Temp;

/// The components of a vector that are angles, in radians.
#[derive(Clone, Debug, PartialEq)]
pub struct Angles<T: Real, M: Size>(Option<Temp<T, M, U1>>);

impl<T: Real, M: Size> Angles<T, M> {
    pub const NONE: Self = Self(None);

    pub fn new(m: M, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        mask(m, components)
            .map(|mask| Self(mask.iter().any(|&set| set > T::zero()).then_some(mask)))
    }

    /// The components that are angles.
    #[cfg(feature = "serde")]
    pub fn listed(&self) -> alloc::vec::Vec<usize> {
        let mask = self.0.iter().flat_map(|mask| mask.iter().enumerate());
        mask.filter(|(_, set)| **set > T::zero()).map(|(i, _)| i).collect()
    }

    pub fn is_none(&self) -> bool {
        self.0.is_none()
    }

    /// Brings each angle into [−π, π].
    #[inline(always)]
    pub fn wrap(&self, values: &mut Temp<T, M, U1>) {
        let Some(mask) = &self.0 else { return };
        for i in 0..mask.len() {
            if values[i].abs() * mask[i] > T::pi() {
                let turns = (values[i] / T::two_pi()).round();
                values[i] -= T::two_pi() * turns;
            }
        }
    }

    /// The largest entry in the angles' rows, if there are angles.
    #[inline(always)]
    pub fn largest(&self, matrix: &Temp<T, M, M>) -> Option<T> {
        let (mask, rows) = (self.0.as_ref()?, matrix.nrows());
        matrix
            .as_slice()
            .iter()
            .enumerate()
            .map(|(at, entry)| entry.abs() * mask[at % rows])
            .reduce(T::max)
    }

    /// a − b, the short way round.
    #[inline(always)]
    pub fn difference(&self, a: &[T], b: &Vector<T, M>) -> Temp<T, M, U1> {
        let mut difference = Temp::vector(b.shape_generic().0, |i| a[i] - b[i]);
        self.wrap(&mut difference);
        difference
    }
}
