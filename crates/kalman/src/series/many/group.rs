//! Takes one register's worth of series through the lanes.

use crate::nalgebra::U1;
use crate::recursion::{Bound, Gate, LaneFilter, NoTrace, State};
use crate::series::from_deviance;
use crate::series::pass::Pass;
use crate::{AsVector, LinearModel, Real, Size};
use alloc::{boxed::Box, vec, vec::Vec};
use linalg_types::dispatch;
use linalg_types::internal::simd::{Batch, prefetch};
use linalg_types::internal::{Isa, Temp};

/// The steps that are gathered from the series at a time.
const BLOCK: usize = 32;

type Passes<'a, T, N, M> = Vec<Option<Box<Pass<'a, T, N, M>>>>;

/// The log-likelihood of each series, or `None` for one that must be done on its own.
pub fn log_likelihoods<T: Real, N: Size, M: Size, Y: AsVector<T, M>>(
    model: &LinearModel<T, N, M>,
    series: &[&[Y]],
) -> Vec<Option<T>> {
    let mut answers = vec![None; series.len()];
    let exact = model.sensors().values().iter().any(|sensor| {
        sensor.dim() == 0 || sensor.affine.noise.precisions.iter().any(|p| !p.is_finite())
    });
    // The lanes multiply everything out, so a model with these is quicker one series at a time.
    let is_structured = model.transitions().values().iter().any(|it| it.affine.linear().is_thin())
        || model.sensors().values().iter().any(|it| it.affine.independent.get().is_some());
    if !(exact || is_structured || model.is_correlated() || model.sensors().values().is_empty()) {
        dispatch!(|isa| in_groups(isa, model, series, &mut answers));
    }
    answers
}

#[inline(always)]
fn in_groups<I: Isa, T: Real, N: Size, M: Size, Y: AsVector<T, M>>(
    isa: I,
    model: &LinearModel<T, N, M>,
    series: &[&[Y]],
    answers: &mut [Option<T>],
) {
    let (width, (m, n)) =
        (Batch::<I, T>::WIDTH, model.sensors().values()[0].matrix().shape_generic());
    let (mut lanes, direct) = (LaneFilter::new(isa, n, m), direct_start(model));
    let mut gathered = vec![T::zero(); 2 * BLOCK * m.value() * width];
    let (values, seen) = gathered.split_at_mut(BLOCK * m.value() * width);
    let (mut offset, unused) = (Temp::zeros(n, U1), Temp::zeros(m, U1));

    'groups: for (series, answers) in series.chunks(width).zip(answers.chunks_mut(width)) {
        let steps = series.iter().map(|series| series.len()).max().unwrap_or(0);
        let (first, mut passes) = match &direct {
            Some(_) => (0, Vec::new()),
            None => warm_up(model, series, steps),
        };
        let start = |lane: usize| {
            direct.as_ref().or_else(|| passes.get(lane)?.as_ref().map(|pass| &pass.state))
        };
        let running: Vec<bool> = (0..series.len())
            .map(|lane| start(lane).is_some_and(|state| !state.spread.factored))
            .collect();
        // A lane with no series sees zeros.
        values.fill(T::zero());
        lanes.load(|lane| start(lane).filter(|_| running.get(lane) == Some(&true)));

        let mut bound = None;
        for from in (first..steps).step_by(BLOCK).filter(|_| running.contains(&true)) {
            let len = BLOCK.min(steps - from);
            for (lane, series) in series.iter().enumerate().filter(|(lane, _)| running[*lane]) {
                gather(series.get(from..).unwrap_or_default(), m, width, &mut values[lane..]);
            }
            for (y, seen) in values.iter_mut().zip(&mut *seen) {
                (*y, *seen) = if y.is_missing() { (T::zero(), T::zero()) } else { (*y, T::one()) };
            }
            let rows = values
                .chunks_exact(m.value() * width)
                .zip(seen.chunks_exact_mut(m.value() * width));
            for (step, (y, seen)) in (from..from + len).zip(rows) {
                let (mut spare, Ok(sensor)) = (None, model.sensor(step)) else { continue 'groups };
                let transition = match step.checked_sub(1) {
                    Some(before) => {
                        model.leaving(isa, before, &unused, &mut offset, &mut spare).ok()
                    }
                    None => None,
                };
                if bound.is_none() || !model.is_constant() {
                    bound = transition.map(|each| match each.affine.linear().bound() {
                        Some(kept) => kept.clone(),
                        None => Bound::new(each.matrix(), &each.affine.noise),
                    });
                }
                let transition = transition.map(|each| &each.affine).zip(bound.as_ref());
                lanes.step(transition, &offset, (&sensor.affine, &sensor.gate), y, seen);
                if model.sensors().steps().is_some() {
                    lanes.flush(&sensor.affine);
                }
            }
            lanes.flush(&model.sensors().values()[0].affine);
        }
        passes.resize_with(series.len(), || None);
        for (lane, (answer, pass)) in answers.iter_mut().zip(passes).enumerate() {
            let Some(mut deviance) = lanes.deviance(lane).filter(|_| running[lane]) else {
                continue;
            };
            deviance.add(pass.map_or(0.0, |pass| pass.deviance.value()));
            *answer = from_deviance(&deviance).ok();
        }
    }
}

/// Spreads a block of rows `width` apart. A row of the wrong length becomes one that spoils its lane.
///
/// It stays out of the dispatch, where the compiler would turn it into slow scatters.
#[inline(never)]
fn gather<T: Real, M: Size>(rows: &[impl AsVector<T, M>], m: M, width: usize, out: &mut [T]) {
    prefetch(rows.get(BLOCK..2 * BLOCK).unwrap_or_default());
    for k in 0..BLOCK {
        let (y, out) = (rows.get(k).map(|y| y.entries()), &mut out[k * m.value() * width..]);
        for i in 0..m.value() {
            out[i * width] =
                y.map_or(T::of(f64::NAN), |y| if y.len() == m.value() { y[i] } else { T::INF });
        }
    }
}

/// The prior in the covariance form, unless it is diffuse or its first update would be unsafe there.
fn direct_start<T: Real, N: Size, M: Size>(model: &LinearModel<T, N, M>) -> Option<State<T, N>> {
    if model.diffuse_components().next().is_some() {
        return None;
    }
    let (sensor, mut state) = (model.sensor(0).ok()?, State::new(model.prior()));
    let (complete, residual) = (sensor.offset().as_slice(), Temp::zeros(sensor.noise().size(), U1));
    let mut updated = state.clone();
    updated
        .update_factored(sensor.affine.linear(), &Gate::OPEN, complete, residual, &mut NoTrace)
        .ok()?;
    (state.spread.matrix, state.spread.factored) = (state.spread.covariance(), false);
    (!updated.spread.factored).then_some(state)
}

/// Runs each series on its own until all are in the covariance form, or a quarter of the steps are gone.
/// It returns the number of steps taken, and `None` for a series that failed.
fn warm_up<'a, T: Real, N: Size, M: Size, Y: AsVector<T, M>>(
    model: &'a LinearModel<T, N, M>,
    series: &[&[Y]],
    steps: usize,
) -> (usize, Passes<'a, T, N, M>) {
    let (mut passes, mut done) = (vec![Some(Box::new(Pass::new(model))); series.len()], 0);
    while done <= steps / 4 && passes.iter().flatten().any(|pass| pass.state.spread.factored) {
        let next = done + 1 + done / 2;
        for (slot, series) in passes.iter_mut().zip(series) {
            let Some(pass) = slot else { continue };
            let rows = series.get(done..next);
            if rows.is_none_or(|rows| pass.advance(rows.iter(), &mut NoTrace, &mut ()).is_err()) {
                *slot = None;
            }
        }
        done = next;
    }
    (done, passes)
}

#[cfg(test)]
mod tests {
    use crate::{Component, Covariance, Gaussian, LinearModel, Result, Sensor, Transition};

    /// A lane that gives up is done again on its own, so the answers alone cannot show this.
    #[test]
    fn ordinary_series_stay_in_their_lanes() -> Result<()> {
        let data: [f64; 80] =
            core::array::from_fn(|k| if k % 7 == 0 { f64::NAN } else { (k as f64).sin() });
        let series = [&data[..], &data[3..], &data[9..]];
        let sensor = Sensor::new(
            crate::nalgebra::RowVector2::new(1.0, 0.0),
            Covariance::from_variances([1.0])?,
        )?;
        for variance in [1.0, 1e12] {
            let prior = Gaussian::new([0.0; 2], Covariance::from_variances([variance; 2])?)?;
            let model =
                LinearModel::new(prior, Transition::constant_velocity(1.0, 0.1)?, sensor.clone())?;
            assert!(super::log_likelihoods(&model, &series).iter().all(Option::is_some));
        }
        let diffuse = (Component::trend(0.0, 0.1)? + Component::seasonal(3, 0.2)?).model(1.0)?;
        assert!(super::log_likelihoods(&diffuse, &series).iter().all(Option::is_some));
        Ok(())
    }
}
