//! The first steps of a series with a diffuse start, when nobody reads them and a shortcut may do.

use super::{Run, pass::Pass};
use crate::nalgebra::U1;
use crate::recursion::Prompt;
use crate::{AsVector, LinearModel, Real, Size};
use alloc::vec::Vec;
use linalg_types::internal::{Portable, Temp};

impl<'a, T: Real, N: Size, M: Size> Pass<'a, T, N, M> {
    /// The pass just after its diffuse phase, or else at step 0 with the observations that it has to take again.
    #[inline(never)]
    pub(super) fn open<O: AsVector<T, M>>(
        model: &'a LinearModel<T, N, M>,
        observations: &mut dyn Iterator<Item = O>,
        is_traced: bool,
    ) -> (Self, Vec<O>) {
        let mut taken = Vec::new();
        let is_tried = !is_traced && is_promising(model);
        match is_tried.then(|| Self::promptly(model, observations, &mut taken)).flatten() {
            Some(pass) => (pass, Vec::new()),
            None => (Self::new(model), taken),
        }
    }

    fn promptly<O: AsVector<T, M>>(
        model: &'a LinearModel<T, N, M>,
        observations: &mut dyn Iterator<Item = O>,
        taken: &mut Vec<O>,
    ) -> Option<Self> {
        let mut start = Prompt::new(model.prior(), &model.diffuse);
        let (mut last, mut offset) = (Temp::zeros(model.sizes().1, U1), model.diffuse.clone());
        while !start.is_full() {
            // A long gap is not worth the memory.
            let step = Some(taken.len()).filter(|&step| step < 4 * start.unknowns())?;
            taken.push(observations.next()?);
            let &[y] = taken[step].entries() else { return None };
            if let Some(before) = step.checked_sub(1) {
                let mut spare = None;
                let transition =
                    model.leaving(Portable, before, &last, &mut offset, &mut spare).ok()?;
                start.predict(&transition.affine, &offset)?;
            }
            let sensor = model.sensor(step).ok()?;
            if !y.is_missing() {
                start.update(&sensor.affine, y)?;
            }
            last[0] = y;
        }
        let (state, deviance) = start.fold()?;
        Some(Self { model, state, diffuse: None, unseen: None, deviance, step: taken.len(), last })
    }
}

/// Whether a model has a diffuse start, and one number in each observation, with no gate.
///
/// The shortcut may leave rounding error where a variance should be zero. So each number must also have a noise that is
/// new at its step, since otherwise it could be known in advance. That noise must not be faint.
fn is_promising<T: Real, N: Size, M: Size>(model: &LinearModel<T, N, M>) -> bool {
    let (sensors, transitions) = (model.sensors().values(), model.transitions().values());
    let sees_new_noise = |h: &[T]| {
        let ([transition], false) = (transitions, model.is_correlated()) else { return false };
        let loading = |column: &[T]| {
            h.iter().zip(column).fold((T::zero(), T::zero()), |(sum, terms), (&h, &g)| {
                (sum + h * g, terms + (h * g).abs())
            })
        };
        let columns = transition.noise().factor().as_slice().chunks_exact(h.len());
        columns.map(loading).any(|(sum, terms)| sum.abs() > T::EPS.sqrt() * terms)
    };
    model.diffuse_components().next().is_some()
        && transitions.first().is_some_and(|it| it.affine.pattern.get().is_some())
        && sensors.iter().all(|it| {
            it.dim() == 1
                && it.gate.is_open()
                && (it.noise()[(0, 0)] > T::zero() || sees_new_noise(it.matrix().as_slice()))
        })
        && model.stand_in().is_none()
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;
    use crate::{Component, Result};

    /// The likelihoods themselves are tested against an oracle, through the public calls.
    #[test]
    fn the_shortcut_is_taken_only_where_the_first_rows_determine_the_start() -> Result<()> {
        let steps_taken = |model: &LinearModel<f64, _, _>, gap: usize| {
            let mut series =
                (0..60).map(|k| if k % 12 == gap { f64::NAN } else { (k as f64).sin() });
            Pass::open(model, &mut series, false).0.step
        };
        let monthly = || Result::Ok(Component::trend(0.2, 0.01)? + Component::seasonal(12, 0.1)?);
        assert_eq!(steps_taken(&monthly()?.model(1.0)?, 99), 13);
        assert_eq!(
            steps_taken(&(monthly()? + Component::arma([0.5], [0.3], 1.0)?).model(0.0)?, 99),
            13
        );
        // One month is never seen, and two levels cannot be told apart.
        assert_eq!(steps_taken(&monthly()?.model(1.0)?, 5), 0);
        assert_eq!(steps_taken(&(monthly()? + Component::level(0.1)?).model(1.0)?, 99), 0);
        Ok(())
    }
}
