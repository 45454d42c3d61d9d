//! Correlated noise, as a rewrite of any transition.

use super::function::Map;
use super::{Dynamics, Observer};
use crate::correlated::regression;
use crate::nalgebra::U1;
use crate::noise::Noise;
use crate::{Covariance, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Isa, Temp, add_mul, check, decompose, sub_mul};

/// X ← f(X) + J (y − h(X)) + what is left of W.
pub struct Given<'a, T: Real, N: Size, M: Size, D, S> {
    transition: &'a D,
    sensor: &'a S,
    y: Temp<T, M, U1>,
    gain: Temp<T, N, M>,
    noise: Noise<T, N>,
}

impl<'a, T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>>
    Given<'a, T, N, M, D, S>
{
    pub fn new(transition: &'a D, sensor: &'a S, cross: &Matrix<T, N, M>, y: &[T]) -> Result<Self> {
        let (q, r) = (&transition.noise().covariance, &sensor.noise().covariance);
        check::observation("observation", y, r.dim())?;
        let mut split = regression(q, r, cross)?;
        if y.iter().any(|y| y.is_missing()) {
            let mut seen = Temp::copy(cross);
            seen.zero_columns(|j| y[j].is_missing());
            split = regression(
                q,
                &Covariance::from_triangle(&decompose::without_rows(r.factor(), y, |_| {})),
                &seen,
            )?;
        }
        let noise = Noise::new(Covariance::from_triangle(&split.rest));
        Ok(Self {
            transition,
            sensor,
            y: Temp::from_slice(r.size(), U1, y),
            gain: split.gain,
            noise,
        })
    }
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>> Map<T, N, N>
    for Given<'_, T, N, M, D, S>
{
    const IS_LINEAR: bool = D::IS_LINEAR && S::IS_LINEAR;

    fn value(&self, isa: impl Isa, x: &Vector<T, N>, out: &mut Temp<T, N, U1>) -> Result<()> {
        let mut expected = self.y.clone();
        self.transition.value(isa, x, out).and(self.sensor.value(isa, x, &mut expected))?;
        let mut residual = self.sensor.angles().difference(self.y.as_slice(), &expected);
        residual.zero_rows(|i| self.y[i].is_missing());
        *out = add_mul(out, &self.gain, &residual);
        Ok(())
    }

    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, N, N>) -> Result<bool> {
        let mut h = Temp::zeros(self.y.rows(), out.rows());
        let both = self.transition.jacobian(x, out)? && self.sensor.jacobian(x, &mut h)?;
        *out = sub_mul(out, &self.gain, &h);
        Ok(both)
    }

    fn noise(&self) -> &Noise<T, N> {
        &self.noise
    }
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>> Dynamics<T, N>
    for Given<'_, T, N, M, D, S>
{
}
