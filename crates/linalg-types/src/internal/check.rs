//! Checks of arguments, and the errors that they give.

use super::Temp;
use crate::{Error, ErrorKind, Matrix, Real, Result, Size};
use nalgebra::U1;

/// The name of an argument, as an error prints it.
type Name = &'static str;

pub fn not_a_covariance(name: Name, reason: &'static str) -> Error {
    Error::new(name, ErrorKind::NotACovariance { reason })
}

pub fn not_a_probability(name: Name, reason: &'static str) -> Error {
    Error::new(name, ErrorKind::NotAProbability { reason })
}

pub fn no_steady_state(name: Name, reason: &'static str) -> Error {
    Error::new(name, ErrorKind::NoSteadyState { reason })
}

pub fn out_of_range(name: Name, requirement: &'static str) -> Error {
    Error::new(name, ErrorKind::OutOfRange { requirement })
}

pub fn dimension(name: Name, unit: &'static str, expected: usize, found: usize) -> Error {
    Error::new(name, ErrorKind::Dimension { expected, found, unit })
}

pub fn rank_deficient(name: Name, rank: usize, parameters: usize) -> Error {
    Error::new(name, ErrorKind::RankDeficient { rank, parameters })
}

/// Refuses a table whose sides multiply to more than 2²⁷ numbers, which is 1 GiB of `f64`.
pub fn holdable(name: Name, sides: impl IntoIterator<Item = usize>) -> Result<()> {
    const LIMIT: usize = 1 << 27;
    let len = sides.into_iter().fold(1, usize::saturating_mul);
    if len <= LIMIT { Ok(()) } else { Err(Error::new(name, ErrorKind::TooLarge { limit: LIMIT })) }
}

pub fn not_empty(name: Name, len: usize) -> Result<()> {
    if len > 0 { Ok(()) } else { Err(dimension(name, "entries", 1, 0)) }
}

#[inline(always)]
pub fn count(name: Name, unit: &'static str, expected: usize, found: usize) -> Result<()> {
    if expected == found { Ok(()) } else { Err(dimension(name, unit, expected, found)) }
}

/// The dimension of a list of `len` entries, if `N` allows that length.
pub fn size<N: Size>(name: Name, len: usize) -> Result<N> {
    count(name, "entries", N::try_to_usize().unwrap_or(len), len).map(|()| N::from_usize(len))
}

pub fn index(name: Name, index: usize, len: usize) -> Result<()> {
    if index < len { Ok(()) } else { Err(out_of_range(name, "less than the length")) }
}

/// Has no early exit, so that it vectorises.
#[inline(always)]
pub fn all_finite<T: Real>(values: &[T]) -> bool {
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

pub fn non_negative<T: Real>(name: Name, value: T) -> Result<()> {
    finite(name, &[value])?;
    if value >= T::zero() { Ok(()) } else { Err(out_of_range(name, "zero or more")) }
}

pub fn positive<T: Real>(name: Name, value: T) -> Result<()> {
    finite(name, &[value])?;
    if value > T::zero() { Ok(()) } else { Err(out_of_range(name, "more than zero")) }
}

/// The probability of an interval, a region or a gate.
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
