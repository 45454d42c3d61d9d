//! The smoothed states, from the smoothed sources.
//!
//! At an *anchor* the state is m + L u, which takes n³. Between anchors it follows X ← F X + f + G w from the
//! smoothed noise w, which takes only the nonzero entries. That run is not corrected by any gain, so it carries
//! an estimate of its own rounding. If that grows too large, every step becomes an anchor.

use super::path::Path;
use super::recording::Anchor;
use super::{Columns, Recording, Segment, Sources};
use crate::gaussian::rts::Coordinates;
use crate::nalgebra::U1;
use crate::{Real, Result, Size};
use kalman::internal::{Event, Pattern};
use linalg_types::internal::dense::{Run, lines::Lines};
use linalg_types::internal::{Temp, check};

/// Where the smoothed laws go. Each factor is the lines from the `first` on.
pub trait Keep<T> {
    /// Comes before the first law, and again if the pass starts over. A step brings at most this many new numbers, as a rule.
    fn begin(&mut self, _numbers: usize) {}
    /// Some lines may have `moved` from the factor that came just before.
    fn law(&mut self, step: usize, mean: &[T], factor: (&Lines<T>, usize), moved: &[Run]);
    /// An anchor's factor again, in the same columns as that of the next step. Any other step's is so already.
    fn leaving(&mut self, _step: usize, _lines: &Lines<T>, _first: usize) {}
}

/// Gives `keep` each step of a recording. `end` has the smoothed mean and factor of the last step's sources, if
/// the series goes on after it.
pub fn smooth_states<T: Real, N: Size, M: Size>(
    mut recording: Recording<T, N, M>,
    steps: usize,
    end: Option<&Coordinates<T, N>>,
    columns: Columns,
    keep: &mut dyn Keep<T>,
) -> Result<()> {
    while !sweep(&mut recording, end, columns, keep)? {
        recording = recording.with_every_anchor(steps, end.is_none())?;
    }
    Ok(())
}

/// Goes once from the last step to the first, and says whether the rounding stayed small.
fn sweep<T: Real, N: Size, M: Size>(
    recording: &mut Recording<T, N, M>,
    end: Option<&Coordinates<T, N>>,
    columns: Columns,
    keep: &mut dyn Keep<T>,
) -> Result<bool> {
    let (model, n) = (recording.model, recording.model.prior().dim());
    let mut sources = Sources::new(n, model.diffuse_components().next().is_some(), columns);
    let (mut path, mut spare, mut is_last) = (Path::new(n), Pattern::default(), true);
    let mut y = Temp::zeros(recording.observed(), U1);
    // Each step has its sums, and its share of the anchors.
    let new_lines = |pattern: &Pattern<T>, _: &_| pattern.summed.len() + 2 * pattern.rank + 2;
    keep.begin(
        model.with_pattern(0, &y, &mut spare, new_lines).unwrap_or(n).min(2 * n) * (2 * n + 20),
    );
    let is_direct = recording.spacing == Some(1);
    while let Some(segment) = recording.previous()? {
        match end.filter(|_| is_last) {
            Some(Coordinates { mean, spread }) => {
                let lines = Temp::<T, N, N>::transposed(&spread.matrix);
                sources.lines.set_width(n);
                (0..segment.width).for_each(|i| sources.push(mean[i], lines.col(i)));
            }
            None => sources.restore(if is_last { segment.width } else { 0 }),
        }
        is_last = false;
        for pair in segment.anchors.windows(2).rev() {
            let (start, end) = (pair[0].done, pair[1].done);
            sources.compress(4);
            if is_direct {
                keep_anchor(&sources, &mut path, (&segment, &pair[1]), keep)?;
            }
            path.lines.truncate(0);
            undo(&mut sources, (!is_direct).then_some(&mut path), &segment, start..end);
            path.lay(&sources, &segment, &pair[0]);
            keep.leaving(start - 1, &path.lines, path.first());
            for step in (start..end).filter(|_| !is_direct) {
                if model.is_correlated() {
                    y = recording.taken(step - 1);
                }
                let advance = |pattern: &Pattern<T>, offset: &_| {
                    let is_sound = path.advance(pattern, offset, segment.pins(step));
                    keep.law(step, path.mean(), (&path.lines, path.first()), pattern.moved());
                    is_sound
                };
                if !model.with_pattern(step - 1, &y, &mut spare, advance)? {
                    return Ok(false);
                }
            }
        }
        if segment.first == 0 {
            keep_anchor(&sources, &mut path, (&segment, &segment.anchors[0]), keep)?;
        }
    }
    Ok(true)
}

/// Gives `keep` the step whose sources these are.
fn keep_anchor<T: Real>(
    sources: &Sources<T>,
    path: &mut Path<T>,
    (segment, anchor): (&Segment<T>, &Anchor),
    keep: &mut dyn Keep<T>,
) -> Result<()> {
    path.lines.truncate(0);
    path.lay(sources, segment, anchor);
    let largest = (0..path.lines.count()).fold(T::zero(), |most, i| most.max(path.lines.bound(i)));
    check::representable("observations", path.mean())
        .and(check::representable("observations", &[largest]))
        .map_err(|error| error.at_step(anchor.done - 1))?;
    keep.law(anchor.done - 1, path.mean(), (&path.lines, 0), &[]);
    Ok(())
}

/// Undoes the steps between two anchors, and gives the path the state's noise in each.
fn undo<T: Real>(
    sources: &mut Sources<T>,
    mut path: Option<&mut Path<T>>,
    segment: &Segment<T>,
    steps: core::ops::Range<usize>,
) {
    for step in steps.rev() {
        for event in segment.events(step).iter().rev() {
            if let (&Event::StateNoise(rank), Some(path)) = (event, &mut path) {
                path.hold_noise(sources, rank);
            }
            sources.undo(event, &segment.tape);
        }
    }
}
