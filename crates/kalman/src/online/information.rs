//! The information form: observations of one state, summed in any order.

use crate::nalgebra::U1;
use crate::recursion::LN_TWO_PI;
use crate::{AsVector, Covariance, Gaussian, Matrix, Real, Result, Sensor, Size, Vector};
use linalg_types::internal::{Temp, check, decompose, mul, mul_t};

/// What some observations say about one state: the matrix Σ H' R⁻¹ H and the vector Σ H' R⁻¹ (y − h).
///
/// It starts from nothing, and contributions add in any order, so sensors can be summed where they
/// are and merged later. The sum is kept as a triangular factor, which does not square its condition.
///
/// ```
/// use kalman::nalgebra::{U2, Vector2};
/// use kalman::{Covariance, Information, Sensor};
///
/// let sensor = |row, variance| Sensor::new(row, Covariance::from_variances([variance])?);
/// let mut here = Information::new(U2)?;
/// here.update(&sensor([[1.0, 1.0]], 1.0)?, 5.0_f64)?;
/// assert!(here.estimate().is_err()); // One number cannot fix two.
///
/// let mut there = Information::new(U2)?;
/// there.update(&sensor([[1.0, -1.0]], 4.0)?, 1.0)?;
/// here.merge(&there)?;
/// assert!((here.estimate()?.mean() - Vector2::new(3.0, 2.0)).norm() < 1e-14);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Information<T: Real, N: Size> {
    /// The triangle W and the row z of an equivalent observation, z' = W' X + white noise.
    root: Temp<T, N, N>,
    values: Temp<T, U1, N>,
    /// The likelihood of a state x is e to this, less |z' − W' x|² / 2.
    log_scale: f64,
}

impl<T: Real, N: Size> Information<T, N> {
    /// No information about a state of this size: `U3`, say, or `Dyn(3)`.
    ///
    /// # Errors
    /// If it is too large to hold.
    pub fn new(components: N) -> Result<Self> {
        let n = check::size("components", components.value())?;
        Ok(Self { root: Temp::zeros(n, n), values: Temp::zeros(U1, n), log_scale: 0.0 })
    }

    /// The information in a prior or an estimate.
    ///
    /// # Errors
    /// If its covariance is singular, which is infinite information.
    pub fn from_prior(law: &Gaussian<T, N>) -> Result<Self> {
        let identity = Temp::<T, N, N>::identity(law.covariance().size()).to_matrix();
        let mut information = Self::new(law.covariance().size())?;
        information
            .update(&Sensor::new(identity, law.covariance().clone())?, law.mean().as_slice())?;
        Ok(information)
    }

    /// Adds an observation. A NaN is a missing component.
    ///
    /// # Errors
    /// If the sizes disagree, the observation is infinite, its noise is singular, or the sum
    /// overflows. A gate is an error too, since there is no prediction to judge by.
    pub fn update<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<()> {
        let y = observation.entries();
        sensor.check_no_gate()?;
        sensor.check_state(self.values.len())?;
        check::observation("observation", y, sensor.dim())?;
        let noise = decompose::without_rows(sensor.noise().factor(), y, |_| {});
        if (0..y.len()).any(|i| noise[(i, i)] == T::zero() && !y[i].is_missing()) {
            return Err(check::out_of_range("noise", "positive definite"));
        }
        let (mut h, mut z) = (Temp::copy(sensor.matrix()), sensor.affine.centred(y));
        (0..h.ncols()).for_each(|j| decompose::solve(&noise, h.col_mut(j)));
        decompose::solve(&noise, z.as_mut_slice());
        let pivots = (0..z.len()).map(|i| noise[(i, i)]).filter(|&pivot| pivot > T::zero());
        let volume: f64 = pivots.map(|pivot| pivot.ln().as_f64()).sum();
        let seen = y.iter().filter(|y| !y.is_missing()).count() as f64;
        self.absorb(Temp::transposed(&h), Temp::transposed(&z), -0.5 * LN_TWO_PI * seen - volume)
    }

    /// Adds the information in other, independent observations.
    ///
    /// # Errors
    /// If the sizes differ, or the sum overflows.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        check::count("other", "components", self.values.len(), other.values.len())?;
        self.absorb(other.root.clone(), other.values.clone(), other.log_scale)
    }

    fn absorb<M: Size>(
        &mut self,
        columns: Temp<T, N, M>,
        mut values: Temp<T, U1, M>,
        log_scale: f64,
    ) -> Result<()> {
        let mut sum = self.clone();
        check::representable("observation", columns.as_slice())?;
        decompose::absorb(&mut sum.root, columns, |rotation| {
            rotation.apply(&mut sum.values, &mut values)
        });
        check::representable("observation", sum.matrix().as_slice())?;
        check::representable("observation", sum.vector().as_slice())?;
        sum.log_scale += log_scale - 0.5 * values.squared_norm().as_f64();
        *self = sum;
        Ok(())
    }

    /// The information matrix. Where it is invertible, its inverse is the covariance.
    pub fn matrix(&self) -> Matrix<T, N, N> {
        mul_t(&self.root, &self.root).to_matrix()
    }

    /// The information vector, which is the matrix times the mean.
    pub fn vector(&self) -> Vector<T, N> {
        mul_t::<T, N, N, U1>(&self.root, &self.values).to_matrix()
    }

    /// The same information, less the directions that hold only rounding error.
    fn cleaned(&self) -> Self {
        let n = self.root.rows();
        let (mut values, mut old) = (Temp::zeros(U1, n), self.values.clone());
        let root = decompose::without_rows(&self.root, self.values.as_slice(), |rotation| {
            rotation.apply(&mut values, &mut old);
        });
        Self { root, values, log_scale: self.log_scale - 0.5 * old.squared_norm().as_f64() }
    }

    /// The law of the state given these observations alone.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if they do not determine every component.
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        let (Self { root, values, .. }, n) = (self.cleaned(), self.values.len());
        match (0..n).filter(|&i| root[(i, i)] > T::zero()).count() {
            rank if rank < n => Err(check::rank_deficient("information", rank, n)),
            _ => {
                let factor = Temp::<T, N, N>::transposed(&decompose::inverse(&root));
                let mean = mul(&factor, &*Temp::<T, N, U1>::transposed(&values));
                Gaussian::new(mean.as_slice(), Covariance::from_factor(&factor)?)
            }
        }
    }

    /// One sensor and one observation that say the same as all that were added. Pass them to any
    /// filter's `update`.
    pub fn to_observation(&self) -> (Sensor<T, N, N>, Vector<T, N>) {
        let cleaned = self.cleaned();
        let (sensor, mut y) = cleaned.equivalent();
        (0..y.len())
            .filter(|&i| cleaned.root[(i, i)] == T::zero())
            .for_each(|i| y[i] = T::of(f64::NAN));
        (sensor, y.to_matrix())
    }

    /// The sensor W' with white noise, and its reading.
    fn equivalent(&self) -> (Sensor<T, N, N>, Temp<T, N, U1>) {
        let white = Covariance::from_triangle(&Temp::<T, N, N>::identity(self.root.rows()));
        (Sensor::from_parts(Temp::transposed(&self.root), white), Temp::transposed(&self.values))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, Number, triangle};

    linalg_types::stored! {
        [N: Size] [T: Real] Information<T, N>, |this| {
            factor: Temp<T, N, N> = &this.root,
            values: List<T> = this.values.as_slice(),
            log_scale: Number = Number(this.log_scale),
        } => struct Fields
    }

    impl<T: Real, N: Size> Fields<T, N> {
        fn load(self) -> Result<Information<T, N>> {
            let Self { factor, values, log_scale } = self;
            triangle("factor", &factor, factor.nrows())?;
            let values = Temp::transposed(&*values.vector("values", factor.rows())?);
            let loaded = Information { root: factor, values, log_scale: log_scale.0 };
            check::representable("values", loaded.vector().as_slice()).map(|()| loaded)
        }
    }
}
