//! What the stored formats are made of. `docs/storage.md` says how they may change.

mod number;
mod record;

pub use number::Number;
pub use record::{Format, Versioned, next_field};
pub use serde;

use super::{Temp, check};
use crate::{AsMatrix, Real, Result, Schedule, Size};
use alloc::vec::Vec;
use core::{fmt, marker::PhantomData, ops::Deref};
use nalgebra::U1;
use serde::de::{self, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Refuses a field that does not meet a requirement.
pub fn expect(holds: bool, name: &'static str, requirement: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(check::out_of_range(name, requirement)) }
}

/// A list that takes memory only for the entries that really arrive.
pub struct List<V>(pub Vec<V>);

impl<V> Deref for List<V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        &self.0
    }
}

impl<T: Real> List<T> {
    /// A finite vector of this size.
    pub fn vector<N: Size>(&self, name: &'static str, n: N) -> Result<Temp<T, N, U1>> {
        check::vector(name, self, n)
    }
}

impl List<f64> {
    /// This many finite numbers, none of them negative.
    pub fn amounts(self, name: &'static str, len: usize) -> Result<Vec<f64>> {
        check::count(name, "entries", len, self.len())?;
        self.iter().try_for_each(|&amount| check::non_negative(name, amount)).map(|()| self.0)
    }
}

impl<V> crate::AsSlice<V> for List<V> {
    fn entries(&self) -> &[V] {
        self
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for List<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> de::Visitor<'de> for Visitor<V> {
            type Value = List<V>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<List<V>, A::Error> {
                let (declared, mut entries) = (list.size_hint().unwrap_or(0), Vec::new());
                loop {
                    check::holdable("a list", [declared.max(entries.len())])
                        .map_err(A::Error::custom)?;
                    let Some(entry) = list.next_element()? else { return Ok(List(entries)) };
                    entries.push(entry);
                }
            }
        }
        deserializer.deserialize_seq(Visitor(PhantomData))
    }
}

/// A list of rows.
impl<T: Real + Serialize, R: Size, C: Size> Serialize for Temp<T, R, C> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.nrows() == 0 && self.ncols() != C::FIXED.unwrap_or(0) {
            return Err(serde::ser::Error::custom("a matrix with no rows would lose its width"));
        }
        let row = |i| Vec::from_iter((0..self.ncols()).map(|j| self[(i, j)]));
        serializer.collect_seq((0..self.nrows()).map(row))
    }
}

impl<'de, T: Real + Deserialize<'de>, R: Size, C: Size> Deserialize<'de> for Temp<T, R, C> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let rows = List::<List<T>>::deserialize(deserializer)?;
        let checked = || {
            let (height, width) = AsMatrix::<T, _, _>::checked_shape(&rows.0, "matrix")?;
            let width = if height == 0 { C::FIXED.unwrap_or(0) } else { width };
            check::count("matrix", "rows", R::FIXED.unwrap_or(height), height)?;
            check::count("matrix", "columns", C::FIXED.unwrap_or(width), width)?;
            let matrix =
                Self::from_fn(R::from_usize(height), C::from_usize(width), |i, j| rows[i][j]);
            check::finite("matrix", matrix.as_slice()).map(|()| matrix)
        };
        checked().map_err(D::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Schedule", rename_all = "snake_case")]
enum Parts<V, L> {
    Constant(V),
    PerStep(L),
}

impl<V: Serialize> Serialize for Schedule<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Constant(value) => Parts::Constant(value),
            Self::PerStep(values) => Parts::PerStep(values),
        }
        .serialize(serializer)
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Schedule<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Parts::deserialize(deserializer)? {
            Parts::Constant(value) => Self::Constant(value),
            Parts::PerStep(List(values)) => Self::PerStep(values),
        })
    }
}

/// Checks that a matrix of this size is lower triangular, with no negative entry on its diagonal.
pub fn lower<T: Real, N: Size>(name: &'static str, l: &Temp<T, N, N>, n: usize) -> Result<()> {
    check::matrix(name, l, n, n)?;
    let fits = |j: usize| l[(j, j)] >= T::zero() && l.col(j)[..j].iter().all(|&x| x == T::zero());
    expect((0..n).all(fits), name, "lower triangular, with no negative pivot")
}

/// Like [`lower`], for a factor whose square must be representable.
pub fn triangle<T: Real, N: Size>(name: &'static str, l: &Temp<T, N, N>, n: usize) -> Result<()> {
    lower(name, l, n).and_then(|()| check::representable(name, l.row_squares().as_slice()))
}
