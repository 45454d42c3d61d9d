//! A run of blocks through which the parameters are sure to stay identified.

use super::prior::Prior;
use super::twins::{Twins, Weighted, both};
use crate::information::Information;
use crate::nalgebra::{U1, U2};
use crate::{Gaussian, Measurement, Real, Size};
use linalg_types::internal::{Temp, mul};

/// The side that has all rows and the prior. With a prior it is on the u of [`Information::under`].
const JOINT: usize = 0;
/// The side that has the run's own rows alone.
const OWN: usize = 1;

/// The latest blocks, with all that is needed to solve for the parameters in O(N²).
///
/// A run forgets by enlarging each new row, so its information only grows and its variances vᵢ only
/// shrink. With qᵢ the squared length of column i, the squared condition number is at most N Σ vᵢ qᵢ.
/// That sum costs one product for each new entry, if the vᵢ are left as they were at the start.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Run<T: Real, N: Size> {
    sides: Twins<T, N>,
    /// The count of the run's rows, and the same with each weighed as in [`Information`].
    taken: usize,
    rows: f64,
    /// What the latest row was multiplied by, and the most that leaves the variances in range.
    growth: T,
    most_growth: T,
    /// The variances of the joint side at the start.
    variances: Temp<T, N, U1>,
    /// How much Σ vᵢ qᵢ may still grow.
    room: T,
}

/// The most rows in a run. Each is rounded beside the total of all rows, which matters in `f32`.
#[inline(always)]
fn longest(parameters: usize) -> usize {
    1024.max(16 * parameters)
}

/// Squares below this can be summed over a whole run without overflow, and inverted.
#[inline(always)]
fn largest<T: Real>() -> T {
    T::EPS / T::TINY
}

impl<T: Real, N: Size> Run<T, N> {
    /// Starts after these data and a prior of this weight, unless they are near the limits of rank or range.
    pub fn start(
        data: &Information<T, N>,
        prior: Option<&Gaussian<T, N>>,
        weight: T,
    ) -> Option<Self> {
        let (n, joined) = (data.size(), prior.map(|prior| data.under(prior, weight)));
        let joint = joined.as_ref().unwrap_or(data);
        // A quarter of the limit on the condition number leaves room for the rounding of the bound.
        let limit = T::of(0.25) / joint.rounding_after(longest(n.value()));
        // Within that limit, the joint side's squares grow by less than its square.
        let size = |of: &Information<T, N>| {
            of.triangle.squared_norm() + of.moment.squared_norm() + of.leftover
        };
        if !(joint.has_pivots() && size(data) + size(joint) * limit * limit < largest()) {
            return None;
        }
        let root = joint.root();
        let variances = root.row_squares();
        let of_theta = prior.map(|prior| mul(prior.covariance().factor(), &root).squared_norm());
        let widest = T::one() + variances.sum() + of_theta.unwrap_or(T::zero());
        let room = limit * limit / T::of_count(n.value().max(1))
            - variances.dot(&joint.triangle.row_squares());
        (room > T::zero() && widest < largest()).then(|| Self {
            sides: Twins::new([&weighted(joint), &weighted(&Information::none(n))]),
            taken: 0,
            rows: 0.0,
            growth: T::one(),
            most_growth: (largest::<T>() / widest).sqrt(),
            variances,
            room,
        })
    }

    /// Multiplies the earlier rows by `keep` and takes in a block, or else changes nothing and returns false.
    #[inline(always)]
    pub fn take<M: Size>(
        &mut self,
        measurement: &Measurement<T, N, M>,
        prior: Option<&Prior<T, N>>,
        keep: T,
    ) -> bool {
        let (n, m) = (self.variances.rows(), measurement.values.len());
        let growth = self.growth / keep;
        let (h, z) = measurement.decorrelated();
        let (mut x, mut values) = (Temp::unset(U2, n), [T::zero(); 2]);
        let (mut room, mut size) = (self.room, T::zero());
        for k in 0..m {
            values = both_rows(prior, h.col(k), z[k], measurement.standardised(k, growth), &mut x);
            let (pairs, v) = (x.as_slice().as_chunks::<2>().0, self.variances.as_slice());
            // Σ vᵢ xᵢ² on the joint side, and Σ xᵢ² on the other.
            let mut sums = [T::zero(); 2];
            for j in 0..n.value() {
                sums = both(|s| sums[s] + pairs[j][s] * pairs[j][s] * [v[j], T::one()][s]);
            }
            room -= sums[JOINT];
            size += sums[OWN] + (values[JOINT] * values[JOINT] + values[OWN] * values[OWN]);
        }
        let in_range = size < largest() && growth < self.most_growth;
        if !(room > T::zero() && in_range && self.taken + m <= longest(n.value())) {
            return false;
        }
        // From the last row back, since x still holds that one.
        for k in (0..m).rev() {
            if k + 1 < m {
                values =
                    both_rows(prior, h.col(k), z[k], measurement.standardised(k, growth), &mut x);
            }
            self.sides.absorb(&mut x, values);
        }
        self.rows = self.rows * (keep * keep).as_f64() + m as f64;
        (self.growth, self.room, self.taken) = (growth, room, self.taken + m);
        true
    }

    #[cfg(feature = "serde")]
    pub fn dim(&self) -> usize {
        self.variances.len()
    }

    /// How many rows the run has taken.
    pub fn len(&self) -> usize {
        self.taken
    }

    /// What forgetting has multiplied the rows before the run by.
    pub fn age(&self) -> T {
        self.growth.recip()
    }

    /// The run's own rows.
    pub fn data(&self) -> Information<T, N> {
        Information { rows: self.rows, ..information(&self.sides.side(OWN), self.age()) }
    }

    /// All rows and the prior, with no count of the rows.
    pub fn joint(&self) -> Information<T, N> {
        information(&self.sides.side(JOINT), self.age())
    }

    #[inline(always)]
    pub fn parameters(&self, prior: Option<&Prior<T, N>>) -> Temp<T, N, U1> {
        let mut solution = self.sides.solve(JOINT);
        if let Some(prior) = prior {
            prior.restore(solution.as_mut_slice());
        }
        solution
    }
}

/// Writes the regressors of the row h' θ ≈ z for each side, and returns its values, all times `weight`.
#[inline(always)]
fn both_rows<T: Real, N: Size>(
    prior: Option<&Prior<T, N>>,
    h: &[T],
    z: T,
    weight: T,
    x: &mut Temp<T, U2, N>,
) -> [T; 2] {
    let (n, weighed) = (x.ncols(), |pair: [T; 2]| both(|s| pair[s] * weight));
    let (h, x) = (&h[..n], &mut x.as_mut_slice().as_chunks_mut::<2>().0[..n]);
    let Some(prior) = prior else {
        for j in 0..n {
            x[j] = weighed([h[j]; 2]);
        }
        return weighed([z; 2]);
    };
    weighed([prior.row(h, z, |j, entry| x[j] = weighed([entry, h[j]])), z])
}

/// Takes out the pivots, whose squares must be zero or in the normal range.
fn weighted<T: Real, N: Size>(information: &Information<T, N>) -> Weighted<T, N> {
    let (n, l) = (information.size(), &information.triangle);
    let over_pivot = |x: T, j| if l[(j, j)] > T::zero() { x / l[(j, j)] } else { T::zero() };
    Weighted {
        unit: Temp::from_fn(n, n, |i, j| if i == j { T::one() } else { over_pivot(l[(i, j)], j) }),
        weights: Temp::vector(n, |j| l[(j, j)] * l[(j, j)]),
        values: Temp::vector(n, |j| over_pivot(information.moment[j], j)),
        leftover: information.leftover,
    }
}

/// Puts the pivots back, and multiplies each row by `factor`.
fn information<T: Real, N: Size>(weighted: &Weighted<T, N>, factor: T) -> Information<T, N> {
    let n = weighted.unit.rows();
    let pivots = Temp::vector(n, |j| weighted.weights[j].sqrt());
    let mut information = Information {
        triangle: Temp::from_fn(n, n, |i, j| pivots[j] * weighted.unit[(i, j)]),
        moment: Temp::from_fn(U1, n, |_, j| pivots[j] * weighted.values[j]),
        leftover: weighted.leftover,
        rows: 0.0,
    };
    information.scale(factor);
    information
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::Result;
    use linalg_types::internal::check;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [N: Size] [T: Real] Run<T, N>, |this| {
            joint: Weighted<T, N> = this.sides.side(JOINT),
            own: Weighted<T, N> = this.sides.side(OWN),
            taken: usize = this.taken,
            rows: f64 = this.rows,
            growth: T = this.growth,
            most_growth: T = this.most_growth,
            variances: List<T> = this.variances.as_slice(),
            room: T = this.room,
        } => struct Fields
    }

    impl<T: Real, N: Size> Fields<T, N> {
        fn load(self) -> Result<Run<T, N>> {
            let Self { joint, own, taken, rows, growth, most_growth, variances, room } = self;
            let n = joint.unit.rows();
            check::count("own", "parameters", n.value(), own.unit.nrows())?;
            joint.weights.iter().try_for_each(|&weight| check::positive("weights", weight))?;
            variances.iter().try_for_each(|&variance| check::positive("variances", variance))?;
            expect(taken <= longest(n.value()), "taken", "at most the length of a run")?;
            check::non_negative("rows", rows)?;
            check::finite("most_growth", &[most_growth])?;
            expect(T::one() <= growth && growth <= most_growth, "growth", "from 1 to its most")?;
            check::positive("room", room)?;
            let (sides, variances) =
                (Twins::new([&joint, &own]), variances.vector("variances", n)?);
            Ok(Run { sides, taken, rows, growth, most_growth, variances, room })
        }
    }
}
