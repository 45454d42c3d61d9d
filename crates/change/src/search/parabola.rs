//! Sums of squares as functions of a level μ.

/// low + weight (μ − centre)².
#[derive(Clone, Copy, Debug, Default)]
pub struct Parabola {
    pub weight: f64,
    pub centre: f64,
    pub low: f64,
}

impl Parabola {
    /// (y − μ)².
    #[inline]
    pub fn of(y: f64) -> Self {
        Self { weight: 1.0, centre: y, low: 0.0 }
    }

    #[inline]
    pub fn flat(low: f64) -> Self {
        Self { weight: 0.0, centre: 0.0, low }
    }

    /// The sum. The weights are whole numbers.
    #[inline]
    pub fn plus(self, other: Self) -> Self {
        let weight = self.weight + other.weight;
        let gap = other.centre - self.centre;
        let shift = gap * (other.weight / if weight > 1.0 { weight } else { 1.0 });
        Self {
            weight,
            centre: self.centre + shift,
            low: self.low + other.low + self.weight * shift * gap,
        }
    }
}

/// The number from `least` to `most` that is nearest to zero. To subtract it removes an offset, and rounds no value between
/// them by more than its own last digit.
pub fn offset(least: f64, most: f64) -> f64 {
    least.max(most.min(0.0))
}

/// The sum of the squares of a run of values that slides forwards. Nothing is ever subtracted, so a large value leaves no
/// trace once it has gone.
#[derive(Default)]
pub struct Window {
    /// For each of the older values, the sum from it to the last of them. The oldest is on top.
    older: Vec<Parabola>,
    newer: Vec<f64>,
    newer_sum: Parabola,
}

impl Window {
    #[inline]
    pub fn push(&mut self, y: f64) {
        self.newer.push(y);
        self.newer_sum = self.newer_sum.plus(Parabola::of(y));
    }

    /// Drops the oldest value.
    #[inline]
    pub fn pop(&mut self) {
        if self.older.is_empty() {
            let mut sum = Parabola::default();
            for y in self.newer.drain(..).rev() {
                sum = sum.plus(Parabola::of(y));
                self.older.push(sum);
            }
            self.newer_sum = Parabola::default();
        }
        self.older.pop();
    }

    #[inline]
    pub fn sum(&self) -> Parabola {
        self.older.last().map_or(self.newer_sum, |older| older.plus(self.newer_sum))
    }
}

/// The ends of the levels within reach of a value. They differ from it, however large it is.
#[inline]
pub fn within(y: f64, reach: f64) -> [f64; 2] {
    let reach = reach.max(y.abs() * f64::EPSILON);
    [y - reach, y + reach]
}

/// Σ min((y − μ)², reach²) over sorted values: each piece from left to right, with the μ at which it ends.
///
/// A piece's parabola is nowhere below the function, so the lowest of their vertices is its minimum.
pub fn capped_squares(sorted: &[f64], reach: f64) -> impl Iterator<Item = (f64, Parabola)> {
    // The values within reach are those from `left` to `entered`.
    let (mut left, mut entered, mut near) = (0, 0, Window::default());
    (0..=2 * sorted.len()).map(move |_| {
        let outliers = (sorted.len() - (entered - left)) as f64;
        let curve = near.sum().plus(Parabola::flat(outliers * reach * reach));
        let leaves = sorted[left..entered].first().map_or(f64::INFINITY, |&y| within(y, reach)[1]);
        match sorted.get(entered) {
            Some(&y) if within(y, reach)[0] <= leaves => {
                near.push(y);
                entered += 1;
                (within(y, reach)[0], curve)
            }
            _ => {
                near.pop();
                left += 1;
                (leaves, curve)
            }
        }
    })
}
