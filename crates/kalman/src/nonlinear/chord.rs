//! How a function changes from the mean to a pair of sigma points, counting whole turns.
//!
//! A function may wrap its own angles, so its value at a sigma point gives their change only up to
//! whole turns. Those are counted by following the function out from the mean.

use crate::nalgebra::U1;
use crate::recursion::Angles;
use crate::{Real, Size};
use linalg_types::internal::Temp;

/// The most times that the first look may move closer to the mean.
const RETREATS: usize = 6;

/// The line from `centre` − `half` to `centre` + `half`.
pub struct Chord<'a, T: Real, N: Size> {
    pub centre: &'a Temp<T, N, U1>,
    pub half: Temp<T, N, U1>,
    /// The first component that moves along it.
    pub pivot: usize,
    /// The angles of the state.
    pub angles: &'a Angles<T, N>,
}

/// The change of each output from the centre to either end.
pub struct Changes<T: Real, M: Size> {
    pub up: Temp<T, M, U1>,
    pub down: Temp<T, M, U1>,
}

impl<T: Real, M: Size> Changes<T, M> {
    #[inline(always)]
    pub fn zeros(m: M) -> Self {
        Self { up: Temp::zeros(m, U1), down: Temp::zeros(m, U1) }
    }
}

impl<T: Real, N: Size> Chord<'_, T, N> {
    /// centre + `part` · half.
    #[inline(always)]
    pub fn point(&self, part: T) -> Temp<T, N, U1> {
        Temp::vector(self.centre.rows(), |i| self.centre[i] + part * self.half[i])
    }

    /// Gives each change of an angle the turns that the function makes on the way. Where it cannot be
    /// followed, the change goes the short way round.
    ///
    /// `look` gives the change from the centre to a [`point`](Self::point), if the function is defined there.
    pub fn count_turns<M: Size>(
        &self,
        angles: &Angles<T, M>,
        look: impl Fn(T) -> Option<Temp<T, M, U1>>,
        changes: &mut Changes<T, M>,
    ) {
        let start = self.first_look(angles, &look);
        for (end, side) in [(&mut changes.up, T::one()), (&mut changes.down, -T::one())] {
            let expected = start.as_ref().and_then(|(part, change)| {
                march(angles, *part, times(side, change), |part| look(side * part))
            });
            match expected {
                Some(expected) => angles.continue_from(&expected, end),
                None => _ = angles.wrap(end),
            }
        }
    }

    /// A part of the way so small that no angle has turned far, and the change there.
    fn first_look<M: Size>(
        &self,
        angles: &Angles<T, M>,
        look: impl Fn(T) -> Option<Temp<T, M, U1>>,
    ) -> Option<(T, Temp<T, M, U1>)> {
        let x = self.centre[self.pivot];
        let reach = self.half[self.pivot];
        if reach == T::zero() {
            return None;
        }
        // Any closer, and the point would round to the centre.
        let least = (T::of(16.0) * T::EPS * x.abs() / reach).min(T::of(1.0 / 16.0));
        let mut part = T::EPS.sqrt().max(least);
        for _ in 0..RETREATS {
            let mut change = look(part)?;
            angles.wrap(&mut change);
            if angles.largest(change.as_slice()) < T::of(1e-3) || part == least {
                return Some((part, change));
            }
            // This leaves the change well above the rounding of an angle.
            part = least.max(part * T::EPS.sqrt().sqrt());
        }
        None
    }
}

/// The change to expect at the end of the way, given that at a part of it.
///
/// Each look goes on to where a straight line would have made a quarter turn, or else half as far
/// again. So a function that turns little takes no look at all.
fn march<T: Real, M: Size>(
    angles: &Angles<T, M>,
    mut part: T,
    mut change: Temp<T, M, U1>,
    look: impl Fn(T) -> Option<Temp<T, M, U1>>,
) -> Option<Temp<T, M, U1>> {
    loop {
        let growth = (T::frac_pi_2() / angles.largest(change.as_slice())).max(T::of(1.5));
        if !(part * growth < T::one()) {
            return Some(times(part.recip(), &change));
        }
        let expected = times(growth, &change);
        part *= growth;
        change = look(part)?;
        angles.continue_from(&expected, &mut change);
    }
}

fn times<T: Real, M: Size>(multiplier: T, vector: &Temp<T, M, U1>) -> Temp<T, M, U1> {
    Temp::vector(vector.rows(), |i| multiplier * vector[i])
}
