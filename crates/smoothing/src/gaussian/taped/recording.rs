//! The forward pass, which leaves a tape in segments.
//!
//! Only the segment in hand is kept. Each earlier one is made again from a copy of the filter, so a long series
//! costs two forward passes and little memory.

use crate::nalgebra::U1;
use crate::{Real, Result, Size};
use kalman::internal::{Event, Purpose, Run, Stepper, Summary, Tape, exact_len};
use kalman::{AsSlice, AsVector, LinearModel};
use linalg_types::internal::Temp;

/// The filter's estimate after some steps: its mean, the lines of L, and in the diffuse phase the rows of A.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub done: usize,
    pub width: usize,
    pub is_diffuse: bool,
    pub is_compressed: bool,
    /// Where its numbers start.
    pub at: usize,
}

/// What the filter did in the steps from the `first` on.
pub struct Segment<T> {
    pub first: usize,
    pub tape: Tape<T>,
    /// The sources that are left at the end.
    pub width: usize,
    /// Where each step's events and pins start, and then where they end.
    bounds: Vec<(usize, usize)>,
    /// The components that a step leaves with no variance, and their values.
    pins: Vec<(usize, T)>,
    pub anchors: Vec<Anchor>,
    pub numbers: Vec<T>,
}

impl<T: Real> Segment<T> {
    fn new<N: Size, M: Size>(stepper: &mut Stepper<T, N, M>, spacing: Option<usize>) -> Self {
        stepper.tape().is_on = true;
        let (tape, pins, anchors, numbers) = Default::default();
        let mut segment = Self {
            first: stepper.done(),
            tape,
            width: 0,
            bounds: vec![(0, 0)],
            pins,
            anchors,
            numbers,
        };
        if spacing.is_some() && segment.first > 0 {
            segment.anchor(stepper);
        }
        segment
    }

    /// The step after its last.
    pub fn end(&self) -> usize {
        self.first + self.bounds.len() - 1
    }

    pub fn events(&self, step: usize) -> &[Event<T>] {
        &self.tape.events[self.bounds[step - self.first].0..self.bounds[step - self.first + 1].0]
    }

    pub fn pins(&self, step: usize) -> &[(usize, T)] {
        &self.pins[self.bounds[step - self.first].1..self.bounds[step - self.first + 1].1]
    }

    fn anchor<N: Size, M: Size>(&mut self, stepper: &mut Stepper<T, N, M>) {
        let (done, at) = (stepper.done(), self.numbers.len());
        let is_compressed = was_compressed(stepper);
        let (mean, lines, loadings) = stepper.parts();
        self.anchors.push(Anchor {
            done,
            width: lines.width(),
            is_diffuse: loadings.is_some(),
            is_compressed,
            at,
        });
        self.numbers.extend_from_slice(mean.as_slice());
        for i in 0..mean.len() {
            self.numbers.extend_from_slice(lines.line(i));
            loadings.iter().for_each(|loadings| self.numbers.extend(loadings.row(i).iter()));
        }
    }

    /// Notes the step just taken. It gets an anchor if its factor is narrow, or the last is `spacing` back.
    fn note<N: Size, M: Size>(
        &mut self,
        stepper: &mut Stepper<T, N, M>,
        spacing: Option<usize>,
        is_last: bool,
    ) {
        let (done, end) = (stepper.done(), stepper.tape().events.len());
        if let Some(spacing) = spacing {
            let (mean, lines, loadings) = stepper.parts();
            let is_known =
                |i| loadings.is_none_or(|all| all.row(i).iter().all(|&x| x == T::zero()));
            let pinned = (0..mean.len()).filter(|&i| lines.bound(i) == T::zero() && is_known(i));
            self.pins.extend(pinned.map(|i| (i, mean[i])));
            if is_last
                || was_compressed(stepper)
                || self.anchors.last().is_none_or(|last| done >= last.done + spacing)
            {
                self.anchor(stepper);
            }
        }
        self.bounds.push((end, self.pins.len()));
    }

    /// About how many numbers it takes.
    fn room<N: Size, M: Size>(&self, stepper: &mut Stepper<T, N, M>) -> usize {
        let tape = stepper.tape();
        tape.reflections.room() + 4 * tape.events.len() + self.numbers.len() + 2 * self.pins.len()
    }

    fn close<N: Size, M: Size>(mut self, stepper: &mut Stepper<T, N, M>) -> Self {
        self.width = stepper.parts().1.width();
        Self { tape: core::mem::take(stepper.tape()), ..self }
    }
}

fn was_compressed<T: Real, N: Size, M: Size>(stepper: &mut Stepper<T, N, M>) -> bool {
    matches!(stepper.tape().events.last(), Some(Event::Forget(_)))
}

/// A filtered series, whose segments can be had from the last to the first.
pub struct Recording<'a, T: Real, N: Size, M: Size> {
    pub model: &'a LinearModel<T, N, M>,
    pub stepper: Stepper<'a, T, N, M>,
    purpose: Purpose,
    /// The most steps between anchors, if there are to be any.
    pub spacing: Option<usize>,
    /// The most numbers in a segment.
    room: usize,
    /// The observations so far, and those of them that a gate rejected.
    values: Vec<T>,
    pub rejected: Vec<usize>,
    /// The filter at the start of each earlier segment, with the step at which that ends.
    earlier: Vec<(Stepper<'a, T, N, M>, usize)>,
    latest: Option<Segment<T>>,
}

impl<'a, T: Real, N: Size, M: Size> Recording<'a, T, N, M> {
    pub fn new(model: &'a LinearModel<T, N, M>, purpose: Purpose, spacing: Option<usize>) -> Self {
        let (stepper, (values, rejected, earlier, latest)) =
            (Stepper::new(model, purpose), Default::default());
        Self { model, stepper, purpose, spacing, room: 1 << 21, values, rejected, earlier, latest }
    }

    /// With an anchor about every n steps, so that they cost n² for each.
    pub fn for_states(model: &'a LinearModel<T, N, M>) -> Self {
        Self::new(model, Purpose::Tape, Some(model.prior().dim().max(16)))
    }

    /// Filters until the series ends, and then returns its summary, or until `stop` says so before a step.
    pub fn run(
        &mut self,
        observations: &mut core::iter::Peekable<impl Iterator<Item: AsVector<T, M>>>,
        stop: impl FnMut(&Stepper<T, N, M>) -> bool,
    ) -> Result<Option<Summary<T, N>>> {
        self.model.check_steps(exact_len(observations))?;
        self.take(observations, true, stop)
    }

    /// The same, for observations that may not be the whole series.
    fn take(
        &mut self,
        observations: &mut core::iter::Peekable<impl Iterator<Item: AsVector<T, M>>>,
        is_whole: bool,
        mut stop: impl FnMut(&Stepper<T, N, M>) -> bool,
    ) -> Result<Option<Summary<T, N>>> {
        let Self { stepper, spacing, .. } = self;
        let (mut start, mut segment) = (None, Segment::new(stepper, *spacing));
        // As a rule a step leaves up to four reflections and six events.
        let n = self.model.prior().dim();
        let steps = observations.size_hint().0.min(self.room / (12 * n + 64));
        stepper.tape().reflections.reserve(4 * steps, 2 * n);
        stepper.tape().events.reserve(6 * steps);
        segment.numbers.reserve(4 * n * steps);
        while let Some(y) = observations.next() {
            let step = stepper.done();
            self.rejected.extend(stepper.step(y.entries())?.then_some(step));
            self.values.extend_from_slice(y.entries());
            if is_whole && observations.peek().is_none() {
                break;
            }
            if stop(stepper) {
                stepper.compress();
                segment.note(stepper, *spacing, true);
                self.latest = Some(segment.close(stepper));
                return Ok(None);
            }
            let is_full = segment.room(stepper) > self.room;
            segment.note(stepper, *spacing, is_full);
            if is_full {
                let first = start.replace(stepper.clone());
                let first = first.unwrap_or_else(|| Stepper::new(self.model, self.purpose));
                self.earlier.push((first, segment.close(stepper).end()));
                segment = Segment::new(stepper, *spacing);
            }
        }
        let summary = stepper.finish(self.rejected.clone())?;
        if stepper.done() > 0 {
            segment.note(stepper, *spacing, true);
            self.latest = Some(segment.close(stepper));
        }
        Ok(Some(summary))
    }

    /// The same steps again, with an anchor at each. `is_whole` says that they are all of the series.
    pub fn with_every_anchor(&self, steps: usize, is_whole: bool) -> Result<Self> {
        let mut again = Self::new(self.model, self.purpose, Some(1));
        let mut rows = (0..steps).map(|step| self.row(step)).peekable();
        again.take(&mut rows, is_whole, |stepper| stepper.done() == steps).map(|_| again)
    }

    /// The length of an observation.
    pub fn observed(&self) -> M {
        self.model.sizes().1
    }

    fn row(&self, step: usize) -> &[T] {
        let m = self.observed().value();
        &self.values[step * m..][..m]
    }

    /// An observation as the filter took it: missing, if it was rejected.
    pub fn taken(&self, step: usize) -> Temp<T, M, U1> {
        let m = self.observed();
        match self.rejected.binary_search(&step) {
            Ok(_) => Temp::vector(m, |_| T::of(f64::NAN)),
            Err(_) => Temp::from_slice(m, U1, self.row(step)),
        }
    }

    /// The last segment that has not been given out.
    pub fn previous(&mut self) -> Result<Option<Segment<T>>> {
        if self.latest.is_some() {
            return Ok(self.latest.take());
        }
        let Some((mut stepper, end)) = self.earlier.pop() else { return Ok(None) };
        let mut segment = Segment::new(&mut stepper, self.spacing);
        for step in segment.first..end {
            stepper.step(self.row(step))?;
            segment.note(&mut stepper, self.spacing, step + 1 == end);
        }
        Ok(Some(segment.close(&mut stepper)))
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Columns, Keep, Noise, smooth_noises, smooth_states};
    use super::*;
    use kalman::Component;
    use linalg_types::internal::dense::{Run, lines::Lines};

    /// The first component's mean and variance at each step.
    impl Keep<f64> for Vec<(f64, f64)> {
        fn law(
            &mut self,
            step: usize,
            mean: &[f64],
            (lines, first): (&Lines<f64>, usize),
            _: &[Run],
        ) {
            self[step] = (mean[0], lines.bound(first));
        }
    }

    /// Only a very long series has more than one segment of the usual size.
    #[test]
    fn short_segments_give_the_answer_of_the_two_filters() -> Result<()> {
        let model = (Component::trend(0.3, 0.01)? + Component::seasonal(6, 0.2)?).model(1.0)?;
        let series = Vec::from_iter(
            (0..60).map(|k| if k % 9 < 2 { f64::NAN } else { f64::from(k * k).sin() }),
        );
        let expected = crate::gaussian::forward_backward(&model, &series)?;
        for room in [0, 900] {
            let mut recording = Recording { room, ..Recording::for_states(&model) };
            recording.run(&mut series.iter().peekable(), |_| false)?;
            assert!(recording.earlier.len() > 3);
            let mut found = vec![(0.0, 0.0); series.len()];
            smooth_states(recording, series.len(), None, Columns::Remaining, &mut found)?;
            for (law, (mean, variance)) in expected.iter().zip(found) {
                assert!(
                    (law.mean()[0] - mean).abs() + (law.covariance()[(0, 0)] - variance).abs()
                        < 1e-11
                );
            }
        }
        Ok(())
    }

    /// The noise of a reading is the reading less its smoothed signal.
    #[test]
    fn short_segments_give_the_noises_of_the_two_filters() -> Result<()> {
        let model = (Component::trend(0.3, 0.01)? + Component::seasonal(6, 0.2)?).model(1.0)?;
        let series = Vec::from_iter((0..60).map(|k| f64::from(k * k).sin()));
        let expected = crate::gaussian::forward_backward(&model, &series)?;
        let mut recording =
            Recording { room: 900, ..Recording::new(&model, Purpose::Noises, None) };
        recording.run(&mut series.iter().peekable(), |_| false)?;
        assert!(recording.earlier.len() > 3);
        let mut found = vec![(f64::NAN, f64::NAN); series.len()];
        smooth_noises(recording, &mut |noise, (_, step), law| {
            if let Noise::Observation = noise {
                found[step] = (law.mean, law.remaining);
            }
        })?;
        for ((law, y), (mean, variance)) in expected.iter().zip(&series).zip(found) {
            let (m, p) = (law.mean(), law.covariance());
            assert!((y - m[0] - m[2] - mean).abs() < 1e-11);
            assert!((p[(0, 0)] + 2.0 * p[(0, 2)] + p[(2, 2)] - variance).abs() < 1e-11);
        }
        Ok(())
    }
}
