//! Checks of arguments, and the errors that they give.

use super::{Defect, Temp};
use crate::{AsMatrix, Error, ErrorKind, Matrix, Real, Result, Size};
use nalgebra::U1;

/// The name of an argument, as an error prints it.
type Name = &'static str;

pub fn not_a_covariance(name: Name, reason: &'static str) -> Error {
    defective_covariance(name, reason, Defect::Unmeasured)
}

pub fn defective_covariance(name: Name, reason: &'static str, defect: Defect) -> Error {
    Error::new(name, ErrorKind::NotACovariance { reason, defect })
}

pub fn not_a_probability(name: Name, reason: &'static str) -> Error {
    defective_probability(name, reason, Defect::Unmeasured)
}

pub fn defective_probability(name: Name, reason: &'static str, defect: Defect) -> Error {
    Error::new(name, ErrorKind::NotAProbability { reason, defect })
}

pub fn no_steady_state(name: Name, reason: &'static str) -> Error {
    Error::new(name, ErrorKind::NoSteadyState { reason })
}

pub fn out_of_range(name: Name, requirement: &'static str) -> Error {
    Error::out_of_range(name, requirement)
}

pub fn dimension(name: Name, unit: &'static str, expected: usize, found: usize) -> Error {
    Error::new(name, ErrorKind::Dimension { expected, found, unit })
}

pub fn rank_deficient(name: Name, rank: usize, parameters: usize) -> Error {
    Error::new(name, ErrorKind::RankDeficient { rank, parameters })
}

/// Refuses a series that has fewer observed values than these.
pub fn enough(name: Name, found: usize, needed: usize) -> Result<()> {
    match found {
        0 => Err(Error::new(name, ErrorKind::NothingObserved)),
        _ if found < needed => {
            Err(Error::new(name, ErrorKind::TooFewObservations { needed, found }))
        }
        _ => Ok(()),
    }
}

/// Refuses a table whose sides multiply to more than 2²⁷ numbers, which is 1 GiB of `f64`.
#[inline]
pub fn holdable(name: Name, sides: impl IntoIterator<Item = usize>) -> Result<()> {
    holdable_matrix(name, sides.into_iter().fold(1, usize::saturating_mul), 1)
}

/// The same for two sides. At fixed sizes it leaves no code, at any level of optimisation.
#[inline(always)]
pub fn holdable_matrix(name: Name, rows: usize, columns: usize) -> Result<()> {
    within(1 << 27, name, rows.saturating_mul(columns))
}

/// Refuses a series that is known to need more than 2³² numbers, at this many for each step.
pub fn recordable(observations: &impl Iterator, each: usize) -> Result<()> {
    let limit = usize::try_from(1_u64 << 32).unwrap_or(usize::MAX / 16);
    within(limit, "observations", observations.size_hint().0.saturating_mul(each.max(1)))
}

#[inline(always)]
fn within(limit: usize, name: Name, len: usize) -> Result<()> {
    if len <= limit { Ok(()) } else { Err(Error::new(name, ErrorKind::TooLarge { limit })) }
}

#[inline]
pub fn not_empty(name: Name, len: usize) -> Result<()> {
    if len > 0 { Ok(()) } else { Err(dimension(name, "entries", 1, 0)) }
}

#[inline(always)]
pub fn count(name: Name, unit: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(dimension(name, unit, expected, found)) }
}

/// The dimension of a list of `len` entries, if `N` allows that length and a square of it can be held.
#[inline]
pub fn size<N: Size>(name: Name, len: usize) -> Result<N> {
    holdable_matrix(name, len, len)?;
    count(name, "entries", N::try_to_usize().unwrap_or(len), len).map(|()| N::from_usize(len))
}

#[inline]
pub fn index(name: Name, index: usize, len: usize) -> Result<()> {
    if index < len { Ok(()) } else { Err(out_of_range(name, "less than the length")) }
}

/// Has no early exit, so that it vectorises.
#[cfg_attr(compact, inline(never))]
#[cfg_attr(not(compact), inline(always))]
pub fn all_finite<T: Real>(values: &[T]) -> bool {
    if !cfg!(compact) && values.len() >= 24 {
        // A sum is finite only if its terms are, and takes a quarter of the instructions.
        let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [T::zero(); 8]);
        eights.iter().for_each(|eight| (0..8).for_each(|i| sums[i] += eight[i]));
        if sums.iter().chain(rest).fold(true, |all, value| all & (value.abs() < T::INF)) {
            return true;
        }
    }
    values.iter().fold(true, |all, value| all & (value.abs() < T::INF))
}

#[inline(always)]
pub fn finite<T: Real>(name: Name, values: &[T]) -> Result<()> {
    if all_finite(values) { Ok(()) } else { Err(Error::new(name, ErrorKind::NotFinite)) }
}

/// Checks that a result computed from finite input has stayed finite.
#[inline(always)]
pub fn representable<T: Real>(name: Name, values: &[T]) -> Result<()> {
    if all_finite(values) { Ok(()) } else { Err(Error::new(name, ErrorKind::Overflow)) }
}

#[inline]
pub fn non_negative<T: Real>(name: Name, value: T) -> Result<()> {
    finite(name, &[value])?;
    if value >= T::zero() { Ok(()) } else { Err(out_of_range(name, "zero or more")) }
}

pub fn positive<T: Real>(name: Name, value: T) -> Result<()> {
    finite(name, &[value])?;
    if value > T::zero() { Ok(()) } else { Err(out_of_range(name, "more than zero")) }
}

/// The probability of an interval, a region or a gate.
#[inline]
pub fn level<T: Real>(probability: T) -> Result<f64> {
    if probability > T::zero() && probability < T::one() {
        Ok(probability.as_f64())
    } else {
        Err(out_of_range("probability", "strictly between 0 and 1"))
    }
}

/// An observation may hold NaN, but no infinity.
#[inline(always)]
pub fn observation<T: Real>(name: Name, values: &[T], len: usize) -> Result<()> {
    count(name, "entries", len, values.len())?;
    let infinite = values.iter().any(|value| value.abs() == T::INF);
    if infinite { Err(Error::new(name, ErrorKind::NotFinite)) } else { Ok(()) }
}

/// The values as a vector of size `n`, whatever they hold.
#[inline(always)]
pub fn length<T: Real, N: Size>(name: Name, values: &[T], n: N) -> Result<Temp<T, N, U1>> {
    count(name, "entries", n.value(), values.len()).map(|()| Temp::from_slice(n, U1, values))
}

#[inline(always)]
pub fn vector<T: Real, N: Size>(name: Name, values: &[T], n: N) -> Result<Temp<T, N, U1>> {
    finite(name, values).and_then(|()| length(name, values, n))
}

#[inline(always)]
pub fn matrix<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: &Matrix<T, R, C>,
    rows: usize,
    columns: usize,
) -> Result<()> {
    count(name, "rows", rows, matrix.nrows())?;
    count(name, "columns", columns, matrix.ncols())?;
    finite(name, matrix.as_slice())
}

/// A copy of a matrix that is finite, and small enough for the square of its height to be held.
#[inline]
pub fn copied<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: impl AsMatrix<T, R, C>,
) -> Result<Temp<T, R, C>> {
    let shape = held_shape(name, &matrix)?;
    finite_entries(name, &matrix, shape).map(|()| Temp::read(&matrix, shape))
}

/// Like [`copied`], for a matrix that must have this many rows, and columns if they are given.
#[inline]
pub fn shaped<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: impl AsMatrix<T, R, C>,
    rows: usize,
    columns: impl Into<Option<usize>>,
) -> Result<Temp<T, R, C>> {
    fitting(name, &matrix, rows, columns).map(|shape| Temp::read(&matrix, shape))
}

/// The checks of [`shaped`], and the shape. A large matrix that is copied only afterwards is not moved through
/// each `Result`.
#[inline(always)]
pub fn fitting<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: &impl AsMatrix<T, R, C>,
    rows: usize,
    columns: impl Into<Option<usize>>,
) -> Result<(R, C)> {
    let (height, width) = matrix.checked_shape(name)?;
    count(name, "rows", rows, height)?;
    count(name, "columns", columns.into().unwrap_or(width), width)?;
    let shape = held_shape(name, matrix)?;
    finite_entries(name, matrix, shape).map(|()| shape)
}

/// The shape of a matrix that is small enough for the square of its height to be held.
#[inline(always)]
pub fn held_shape<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: &impl AsMatrix<T, R, C>,
) -> Result<(R, C)> {
    let (rows, columns) = matrix.checked_shape(name)?;
    holdable_matrix(name, rows, rows.max(columns))?;
    Ok((R::from_usize(rows), C::from_usize(columns)))
}

#[inline(always)]
fn finite_entries<T: Real, R: Size, C: Size>(
    name: Name,
    matrix: &impl AsMatrix<T, R, C>,
    (rows, columns): (R, C),
) -> Result<()> {
    match matrix.column_major() {
        Some(entries) => finite(name, entries),
        None => (0..rows.value()).try_for_each(|i| {
            (0..columns.value()).try_for_each(|j| finite(name, &[matrix.entry(i, j)]))
        }),
    }
}

/// The numbers of rows and of columns.
pub type Shape = (usize, usize);

/// The entries of a matrix of any size, column by column, copied only if they are not stored so.
#[cfg(feature = "alloc")]
pub fn columns<'a, T: Real, R: nalgebra::Dim, C: nalgebra::Dim>(
    name: Name,
    matrix: &'a (impl AsMatrix<T, R, C> + ?Sized),
) -> Result<(alloc::borrow::Cow<'a, [T]>, Shape)> {
    let (rows, columns) = matrix.checked_shape(name)?;
    let copy = || (0..columns).flat_map(|j| (0..rows).map(move |i| matrix.entry(i, j))).collect();
    Ok((matrix.column_major().map_or_else(copy, Into::into), (rows, columns)))
}

/// The observations in a list, if a result with this many numbers for each is [`recordable`].
#[cfg(feature = "alloc")]
pub fn listed<Y>(
    observations: impl IntoIterator<Item = Y>,
    each: usize,
) -> Result<alloc::vec::Vec<Y>> {
    let observations = observations.into_iter();
    recordable(&observations, each).map(|()| observations.collect())
}
