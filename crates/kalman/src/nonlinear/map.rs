//! What a nonlinear filter needs of any transition or sensor: values, slopes and a noise.

use super::chord::{Changes, Chord};
use crate::nalgebra::U1;
use crate::recursion::{Affine, Angles, NoiseTerm};
use crate::{Real, Result, Size, Vector};
use linalg_types::internal::{Isa, Portable, Temp};

/// A function of the state, plus noise.
pub trait Map<T: Real, N: Size, M: Size>: Sized {
    // Both write in place. A matrix that travels in a `Result` is stored in odd pieces, and the
    // wide loads that follow then stall.
    /// The value at a state that has these angles.
    fn value(
        &self,
        isa: impl Isa,
        angles: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, U1>,
    ) -> Result<()>;
    /// It is called only if there is one.
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, M, N>) -> Result<()>;
    fn noise(&self) -> &NoiseTerm<T, M>;

    /// Whether there is a Jacobian, or it has to be found by differences.
    #[inline(always)]
    fn has_jacobian(&self) -> bool {
        true
    }

    /// Its parts, if this is a [`Transition`](crate::Transition) or a [`Sensor`](crate::Sensor).
    #[inline(always)]
    fn affine(&self) -> Option<&Affine<T, N, M>> {
        None
    }

    /// Whether the Jacobian is exact everywhere.
    #[inline(always)]
    fn is_linear(&self) -> bool {
        self.affine().is_some()
    }

    /// As [`follow`].
    #[inline(always)]
    fn changes(
        &self,
        isa: impl Isa,
        chord: &Chord<T, N>,
        angles: &Angles<T, M>,
        value: &Temp<T, M, U1>,
        out: &mut Changes<T, M>,
    ) -> Result<()> {
        follow(isa, self, chord, angles, value, out)
    }
}

/// The changes along a chord of a function that has this value at its centre, and these angles among
/// its outputs.
#[inline(always)]
pub fn follow<T: Real, N: Size, M: Size>(
    isa: impl Isa,
    map: &impl Map<T, N, M>,
    chord: &Chord<T, N>,
    angles: &Angles<T, M>,
    value: &Temp<T, M, U1>,
    out: &mut Changes<T, M>,
) -> Result<()> {
    change(isa, map, chord, value, T::one(), &mut out.up)?;
    change(isa, map, chord, value, -T::one(), &mut out.down)?;
    if !angles.is_none() {
        let look = |part: T| {
            let mut found = value.clone();
            change(Portable, map, chord, value, part, &mut found).ok().map(|()| found)
        };
        chord.count_turns(angles, look, out);
    }
    Ok(())
}

/// f(centre + `part` · half) − f(centre).
#[inline(always)]
fn change<T: Real, N: Size, M: Size>(
    isa: impl Isa,
    map: &impl Map<T, N, M>,
    chord: &Chord<T, N>,
    value: &Temp<T, M, U1>,
    part: T,
    out: &mut Temp<T, M, U1>,
) -> Result<()> {
    map.value(isa, chord.angles, &chord.point(part), out)?;
    (0..value.len()).for_each(|i| out[i] -= value[i]);
    Ok(())
}
