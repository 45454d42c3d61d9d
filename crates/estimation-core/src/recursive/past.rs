//! The information in a long stream of rows, summed in two stages.

use crate::information::Information;
use crate::{Real, Size};

/// Rows are gathered in batches of this many. Beside a total of millions, one row would be lost in the
/// rounding of `f32`.
const BATCH: f64 = 4096.0;

/// Data with no prior, whatever their rank or their range.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Past<T: Real, N: Size> {
    pub recent: Information<T, N>,
    pub older: Information<T, N>,
    /// What forgetting has yet to multiply the older rows by.
    pub due: T,
    /// What forgetting has multiplied the oldest rows by.
    pub kept: T,
}

impl<T: Real, N: Size> Past<T, N> {
    pub fn none(n: N) -> Self {
        let none = Information::none(n);
        Self { recent: none.clone(), older: none, due: T::one(), kept: T::one() }
    }

    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.recent.size().value()
    }

    /// Multiplies the rows by `age`, and adds more.
    pub fn append(&mut self, age: T, add: impl FnOnce(&mut Information<T, N>)) {
        let aged = |weight: T| if weight * age < T::TINY { T::zero() } else { weight * age };
        (self.recent, self.due, self.kept) =
            (self.recent.aged(age), aged(self.due), aged(self.kept));
        add(&mut self.recent);
        if self.recent.rows >= BATCH {
            *self = Self { older: self.data(), kept: self.kept, ..Self::none(self.recent.size()) };
        }
    }

    pub fn is_finite(&self) -> bool {
        self.recent.is_finite() && self.older.is_finite()
    }

    pub fn data(&self) -> Information<T, N> {
        let mut data = self.recent.clone();
        if self.older.rows > 0.0 {
            data.merge(&self.older.aged(self.due));
        }
        data
    }
}
