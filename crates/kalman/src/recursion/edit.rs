//! Reading an estimate, and changing it by other means than the two steps.

use super::{Linear, NoTrace, State};
use crate::nalgebra::U1;
use crate::{AsMatrix, Matrix, Real, Result, Size, Vector};
use linalg_types::dispatch;
use linalg_types::internal::decompose::{self, Conditioned};
use linalg_types::internal::{Spread, Temp, check, mul};

impl<T: Real, N: Size> State<T, N> {
    /// P, exactly symmetric.
    pub fn covariance(&self) -> Matrix<T, N, N> {
        #[cfg(feature = "alloc")]
        if let Some(p) = self.wide_covariance() {
            return p.into_matrix();
        }
        let mut p = self.spread.covariance();
        p.mirror();
        p.to_matrix()
    }

    /// The estimate of the listed components alone.
    pub fn marginal<K: Size>(&self, components: &[usize]) -> Result<State<T, K>> {
        let k = check::size::<K>("components", components.len())?;
        components.iter().try_for_each(|&i| check::index("components", i, self.mean.len()))?;
        let Spread { matrix, factored } = &self.spread;
        let repeats = (0..k.value()).any(|i| components[..i].contains(&components[i]));
        let spread = if *factored || repeats {
            Spread { matrix: self.triangle_of(k, components), factored: true }
        } else {
            Spread {
                matrix: Temp::from_fn(k, k, |i, j| matrix[(components[i], components[j])]),
                factored: false,
            }
        };
        let pick = |all: &Vector<T, N>| Temp::vector(k, |i| all[components[i]]);
        Ok(State::from_parts(pick(&self.mean), spread, T::INF, pick(&self.extent)))
    }

    fn triangle_of<K: Size>(&self, k: K, components: &[usize]) -> Temp<T, K, K> {
        #[cfg(feature = "alloc")]
        if let Some(wide) = &*self.wide {
            return wide.triangle_of(k, components);
        }
        let l = self.spread.factor();
        decompose::triangle(&Temp::from_fn(k, l.rows(), |i, j| l[(components[i], j)]))
    }

    /// The joint factor of the state and of what is not missing from y.
    pub(super) fn conditioned<M: Size>(
        &self,
        sensor: Linear<T, N, M>,
        y: &[T],
    ) -> Conditioned<T, N, M> {
        decompose::condition(
            &sensor.noise_factor(),
            sensor.matrix,
            &self.square_factor(),
            y,
            |_| {},
        )
    }

    /// K = P H' S⁻¹, which is C Λ⁻¹.
    pub fn gain<M: Size>(&self, sensor: Linear<T, N, M>, y: &[T]) -> Result<Matrix<T, N, M>> {
        check::observation("observation", y, sensor.matrix.nrows())?;
        let joint = self.conditioned(sensor, y);
        check::representable("sensor", joint.innovation.as_slice())?;
        let gain = mul(&joint.cross, &decompose::inverse(&joint.innovation));
        check::representable("sensor", gain.as_slice()).map(|()| gain.into_matrix())
    }

    pub fn set_mean(&mut self, mean: &[T]) -> Result<()> {
        self.mean = check::vector("mean", mean, self.mean.rows())?;
        Ok(())
    }

    /// X ← J (X − `shift`), which is a prediction with no noise. `wrap` mends a difference of two states.
    #[inline]
    pub fn reset(
        &mut self,
        shift: &[T],
        jacobian: impl AsMatrix<T, N, N>,
        wrap: impl Fn(&mut Temp<T, N, U1>),
    ) -> Result<()> {
        let n = self.mean.rows();
        let shift = check::vector("shift", shift, n)?;
        let jacobian = check::shaped("jacobian", jacobian, n.value(), n.value())?;
        let mut rest = Temp::vector(n, |i| self.mean[i] - shift[i]);
        wrap(&mut rest);
        let (zeros, precisions) = (Temp::zeros(n, n), Temp::vector(n, |_| T::INF));
        let map = Linear::new(&jacobian, &zeros, &zeros, &precisions);
        dispatch!(|isa| self.predict(isa, map, mul(&jacobian, &rest), &mut NoTrace))
            .map_err(|error| crate::Error::new("jacobian", error.kind()))?;
        wrap(&mut self.mean);
        Ok(())
    }

    /// Adds enough doubt to make this residual ordinary, and says whether that could be done.
    ///
    /// Let d be the change of the mean that would explain the residual. Each component gains an independent error of
    /// size d_i. So one that has no bearing on the sensor keeps its variance, and a jump in a position is not taken
    /// for a velocity, though the velocity may now be learnt afresh.
    pub fn loosen<M: Size>(
        &mut self,
        sensor: Linear<T, N, M>,
        y: &[T],
        residual: &Vector<T, M>,
    ) -> bool {
        let (l, noise) = (self.square_factor(), sensor.noise_factor());
        let whitened = |root: &Temp<T, M, M>, e: &Vector<T, M>| {
            let mut white = Temp::copy(e);
            decompose::solve(root, white.as_mut_slice());
            white
        };
        // K e would explain only a part. With P scaled so that H P H' is as large as e e', it explains nearly all.
        let joint = decompose::condition(&noise, sensor.matrix, &l, y, |_| {});
        let white = whitened(&joint.innovation, residual);
        let mut explained = mul(sensor.matrix, &mul(&joint.cross, &white));
        explained.zero_rows(|i| y[i].is_missing());
        let scale =
            white.squared_norm() / white.dot(&whitened(&joint.innovation, &explained)).sqrt();
        let scaled = Temp::from_fn(l.rows(), l.rows(), |i, j| l[(i, j)] * scale);
        let joint = decompose::condition(&noise, sensor.matrix, &scaled, y, |_| {});
        let change = mul(&joint.cross, &whitened(&joint.innovation, residual));

        let mut loose = Temp::diagonal(l.rows(), |i| change[i].abs());
        decompose::absorb(&mut loose, l, |_| {});
        let is_sound = scale > T::zero()
            && scale < T::INF
            && check::all_finite(loose.row_squares().as_slice());
        if is_sound {
            self.set_factor(loose);
        }
        is_sound
    }
}
