//! A part of a model that may change from step to step.

use crate::Real;
#[cfg(feature = "alloc")]
use alloc::vec::Vec;
use nalgebra::SMatrix;

/// A part of a model that is either the same at every step or given step by step.
///
/// Constructors take `impl Into<Schedule<V>>`: pass one value, or a `Vec` of them. A matrix of fixed
/// size may be an array of rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Schedule<V> {
    /// One value for all steps.
    Constant(V),
    /// One value for each step, in order.
    #[cfg(feature = "alloc")]
    PerStep(Vec<V>),
}

impl<V> Schedule<V> {
    /// The value at a step, or `None` past the end of a list.
    #[inline(always)]
    pub fn get(&self, step: usize) -> Option<&V> {
        self.values().get(if self.steps().is_some() { step } else { 0 })
    }

    /// The number of steps in a list, or `None` for a constant.
    #[inline(always)]
    pub fn steps(&self) -> Option<usize> {
        match self {
            Self::Constant(_) => None,
            #[cfg(feature = "alloc")]
            Self::PerStep(values) => Some(values.len()),
        }
    }

    /// The values as they were given: one for a constant.
    #[inline(always)]
    pub fn values(&self) -> &[V] {
        match self {
            Self::Constant(value) => core::slice::from_ref(value),
            #[cfg(feature = "alloc")]
            Self::PerStep(values) => values,
        }
    }

    /// Builds a constant from `value(0)` or a list from `value(0..steps)`, whose errors get the step.
    #[doc(hidden)]
    pub fn try_from_fn(
        steps: Option<usize>,
        mut value: impl FnMut(usize) -> crate::Result<V>,
    ) -> crate::Result<Self> {
        match steps {
            #[cfg(feature = "alloc")]
            Some(steps) => {
                let values = (0..steps).map(|k| value(k).map_err(|error| error.at_step(k)));
                values.collect::<crate::Result<_>>().map(Self::PerStep)
            }
            _ => value(0).map(Self::Constant),
        }
    }

    /// The same schedule of something that each value gives.
    #[doc(hidden)]
    pub fn map<'a, W>(&'a self, mut part: impl FnMut(&'a V) -> W) -> Schedule<W> {
        match self {
            Self::Constant(value) => Schedule::Constant(part(value)),
            #[cfg(feature = "alloc")]
            Self::PerStep(values) => Schedule::PerStep(values.iter().map(part).collect()),
        }
    }

    /// Runs a check on every value, and places its error at the step.
    #[doc(hidden)]
    pub fn check(&self, check: impl Fn(&V) -> crate::Result<()>) -> crate::Result<()> {
        Schedule::try_from_fn(self.steps(), |k| check(&self.values()[k])).map(drop)
    }
}

impl<V> From<V> for Schedule<V> {
    fn from(value: V) -> Self {
        Self::Constant(value)
    }
}

#[cfg(feature = "alloc")]
impl<V> From<Vec<V>> for Schedule<V> {
    fn from(values: Vec<V>) -> Self {
        Self::PerStep(values)
    }
}

impl<T: Real, const R: usize, const C: usize> From<[[T; C]; R]> for Schedule<SMatrix<T, R, C>> {
    fn from(rows: [[T; C]; R]) -> Self {
        Self::Constant(from_rows(rows))
    }
}

#[cfg(feature = "alloc")]
impl<T: Real, const R: usize, const C: usize> From<Vec<[[T; C]; R]>>
    for Schedule<SMatrix<T, R, C>>
{
    fn from(steps: Vec<[[T; C]; R]>) -> Self {
        Self::PerStep(steps.into_iter().map(from_rows).collect())
    }
}

/// nalgebra's own conversion would read the arrays as columns.
fn from_rows<T: Real, const R: usize, const C: usize>(rows: [[T; C]; R]) -> SMatrix<T, R, C> {
    SMatrix::from_fn(|i, j| rows[i][j])
}
