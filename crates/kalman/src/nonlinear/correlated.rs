//! Correlated noise, as a rewrite of any transition.

use super::chord::{Changes, Chord};
use super::map::{Map, follow};
use super::sensor::Observer;
use crate::model::{observed_only, regression};
use crate::nalgebra::U1;
use crate::recursion::{Angles, NoiseTerm};
use crate::{Covariance, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Isa, Temp, add_mul, check, sub_mul};

/// X ← f(X) + J (y − h(X)) + what is left of W.
pub struct Given<'a, T: Real, N: Size, M: Size, D, S> {
    pub(super) transition: &'a D,
    pub(super) sensor: &'a S,
    pub(super) y: Temp<T, M, U1>,
    /// J.
    gain: Temp<T, N, M>,
    noise: NoiseTerm<T, N>,
}

impl<'a, T: Real, N: Size, M: Size, D: Map<T, N, N>, S: Observer<T, N, M>>
    Given<'a, T, N, M, D, S>
{
    pub fn new(transition: &'a D, sensor: &'a S, cross: &Matrix<T, N, M>, y: &[T]) -> Result<Self> {
        let (q, r) = (&transition.noise().covariance, &sensor.noise().covariance);
        check::observation("observation", y, r.dim())?;
        let mut split = regression(q, r, cross)?;
        if y.iter().any(|y| y.is_missing()) {
            split = observed_only(&split.loading, &split.rest, r, y);
        }
        let noise = NoiseTerm::new(Covariance::from_triangle(&split.rest));
        Ok(Self {
            transition,
            sensor,
            y: Temp::from_slice(r.size(), U1, y),
            gain: split.gain,
            noise,
        })
    }
}

impl<T: Real, N: Size, M: Size, D: Map<T, N, N>, S: Observer<T, N, M>> Map<T, N, N>
    for Given<'_, T, N, M, D, S>
{
    fn is_linear(&self) -> bool {
        self.transition.is_linear() && self.sensor.is_linear()
    }

    fn value(
        &self,
        isa: impl Isa,
        angles: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, N, U1>,
    ) -> Result<()> {
        let mut expected = self.y.clone();
        self.transition.value(isa, angles, x, out)?;
        self.sensor.value(isa, angles, x, &mut expected)?;
        let mut residual = self.sensor.angles(angles).difference(self.y.as_slice(), &expected);
        residual.zero_rows(|i| self.y[i].is_missing());
        *out = add_mul(out, &self.gain, &residual);
        Ok(())
    }

    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, N, N>) -> Result<()> {
        let mut h = Temp::zeros(self.y.rows(), out.rows());
        self.transition.jacobian(x, out)?;
        self.sensor.jacobian(x, &mut h)?;
        *out = sub_mul(out, &self.gain, &h);
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        self.transition.has_jacobian() && self.sensor.has_jacobian()
    }

    fn noise(&self) -> &NoiseTerm<T, N> {
        &self.noise
    }

    /// A wrapped residual jumps by a turn and J scales the jump, so f and h are followed apart.
    fn changes(
        &self,
        isa: impl Isa,
        chord: &Chord<T, N>,
        angles: &Angles<T, N>,
        value: &Temp<T, N, U1>,
        out: &mut Changes<T, N>,
    ) -> Result<()> {
        let sensed = self.sensor.angles(chord.angles);
        if sensed.is_none() {
            return follow(isa, self, chord, angles, value, out);
        }
        let mut next = value.clone();
        self.transition.value(isa, chord.angles, chord.centre, &mut next)?;
        self.transition.changes(isa, chord, angles, &next, out)?;

        let mut expected = self.y.clone();
        let mut seen = Changes::zeros(expected.rows());
        self.sensor.value(isa, chord.angles, chord.centre, &mut expected)?;
        self.sensor.changes(isa, chord, &sensed, &expected, &mut seen)?;
        out.up = sub_mul(&out.up, &self.gain, &seen.up);
        out.down = sub_mul(&out.down, &self.gain, &seen.down);
        Ok(())
    }
}
