//! The smoothed states, from the smoothed sources.
//!
//! At an *anchor* the state is m + L u, which takes n³. Between anchors it follows X ← F X + f + G w from the
//! smoothed noise w, which takes only the nonzero entries. That run is not corrected by any gain, so it carries
//! an estimate of its own rounding. If that grows too large, every step becomes an anchor.

use super::recording::Anchor;
use super::{Columns, Recording, Segment, Sources};
use crate::nalgebra::U1;
use crate::{Real, Result, Size, Vector};
use kalman::internal::{Event, Pattern};
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::{Temp, check};

/// Where the smoothed laws go. Each factor is the lines from the `first` on.
pub trait Keep<T: Real, N: Size> {
    /// Comes before the first law, and again if the pass starts over. No factor is wider than `width`, as a rule.
    fn begin(&mut self, _width: usize) {}
    fn law(&mut self, step: usize, mean: &Vector<T, N>, lines: &Lines<T>, first: usize);
    /// An anchor's factor again, in the same columns as that of the next step. Any other step's is so already.
    fn leaving(&mut self, _step: usize, _lines: &Lines<T>, _first: usize) {}
}

/// Gives `keep` each step of a recording. `end` has the smoothed mean and factor of the last step's sources, if
/// the series goes on after it.
pub fn smooth_states<T: Real, N: Size, M: Size>(
    mut recording: Recording<T, N, M>,
    steps: usize,
    end: Option<(&Vector<T, N>, &Temp<T, N, N>)>,
    columns: Columns,
    keep: &mut dyn Keep<T, N>,
) -> Result<()> {
    while !Sweep::new(&recording, columns).run(&mut recording, end, keep)? {
        recording = recording.with_every_anchor(steps, end.is_none())?;
    }
    Ok(())
}

struct Sweep<T: Real, N: Size> {
    sources: Sources<T>,
    /// The noises of the steps to come, the nearest last, and then the state.
    path: Lines<T>,
    noise_means: Vec<T>,
    mean: Temp<T, N, U1>,
    /// The rounding error of each line of the state, in units of ε, with signs at random.
    errors: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Sweep<T, N> {
    fn new<M: Size>(recording: &Recording<T, N, M>, columns: Columns) -> Self {
        let (model, size) = (recording.model, recording.model.prior().covariance().size());
        let n = size.value();
        let sources = Sources::new(n, model.diffuse_components().next().is_some(), columns);
        let path =
            Lines::with_room(2 * n + 16, if columns == Columns::Sketch { 8 } else { 2 * n + 8 });
        let (mean, errors) = (Temp::zeros(size, U1), Temp::zeros(size, U1));
        Self { sources, path, noise_means: Vec::new(), mean, errors }
    }

    /// Whether the rounding stayed small.
    fn run<M: Size>(
        mut self,
        recording: &mut Recording<T, N, M>,
        end: Option<(&Vector<T, N>, &Temp<T, N, N>)>,
        keep: &mut dyn Keep<T, N>,
    ) -> Result<bool> {
        let (mut is_last, mut spare, n) = (true, Pattern::default(), self.mean.len());
        keep.begin(2 * n + 16);
        while let Some(segment) = recording.previous()? {
            if core::mem::take(&mut is_last) {
                self.start(segment.width, end);
            }
            for pair in segment.anchors.windows(2).rev() {
                self.keep_anchor(&segment, &pair[1], keep)?;
                self.undo(&segment, pair[0].done, pair[1].done);
                let first = self.lay(&segment, &pair[0]);
                keep.leaving(pair[0].done - 1, &self.path, first);
                self.errors.as_mut_slice().fill(T::zero());
                for step in pair[0].done..pair[1].done - 1 {
                    let y = recording.taken(step - 1);
                    let advance =
                        |pattern: &_, offset: &_| self.advance(pattern, offset, segment.pins(step));
                    if !recording.model.with_pattern(step - 1, &y, &mut spare, advance)? {
                        return Ok(false);
                    }
                    keep.law(step, &self.mean, &self.path, self.path.count() - n);
                }
            }
            if segment.first == 0 {
                self.keep_anchor(&segment, &segment.anchors[0], keep)?;
            }
        }
        Ok(true)
    }

    fn start(&mut self, width: usize, end: Option<(&Vector<T, N>, &Temp<T, N, N>)>) {
        let Some((means, factor)) = end else { return self.sources.restore(width) };
        let lines = Temp::<T, N, N>::transposed(factor);
        self.sources.lines.set_width(means.len());
        (0..width).for_each(|i| self.sources.push(means[i], lines.col(i)));
    }

    fn keep_anchor(
        &mut self,
        segment: &Segment<T>,
        anchor: &Anchor,
        keep: &mut dyn Keep<T, N>,
    ) -> Result<()> {
        self.sources.compress(4);
        self.path.truncate(0);
        self.lay(segment, anchor);
        let variances = Temp::vector(self.mean.rows(), |i| self.path.bound(i));
        check::representable("observations", self.mean.as_slice())
            .and(check::representable("observations", variances.as_slice()))
            .map_err(|error| error.at_step(anchor.done - 1))?;
        keep.law(anchor.done - 1, &self.mean, &self.path, 0);
        self.path.truncate(0);
        Ok(())
    }

    /// Undoes the steps between two anchors, and keeps the state's noise in all but the last.
    fn undo(&mut self, segment: &Segment<T>, first: usize, end: usize) {
        let Self { sources, path, noise_means, .. } = self;
        for step in (first..end).rev() {
            for event in segment.events(step).iter().rev() {
                if let (&Event::StateNoise(rank), true) = (event, step + 1 < end) {
                    path.set_width(sources.lines.width());
                    for i in sources.lines.count() - rank..sources.lines.count() {
                        path.push_sum(Some(&sources.lines), [(i, T::one())].into_iter());
                        noise_means.push(sources.means()[i]);
                    }
                }
                sources.undo(event, &segment.tape);
            }
        }
    }

    /// Appends the state m + L u + A δ to the path, and returns its first line.
    fn lay(&mut self, segment: &Segment<T>, anchor: &Anchor) -> usize {
        let (n, first, base) = (self.mean.len(), self.path.count(), self.sources.base);
        let (means, stride) =
            (self.sources.means(), anchor.width + if anchor.is_diffuse { n } else { 0 });
        let (filtered, rows) = segment.numbers[anchor.at..].split_at(n);
        self.path.set_width(self.sources.lines.width());
        for i in 0..n {
            let (on_sources, on_unknowns) = rows[i * stride..][..stride].split_at(anchor.width);
            let terms = (base..)
                .zip(on_sources.iter().copied())
                .chain(on_unknowns.iter().copied().enumerate());
            self.mean[i] = filtered[i] + dot(on_sources, &means[base..]) + dot(on_unknowns, means);
            self.path.push_sum(Some(&self.sources.lines), terms);
        }
        first
    }

    /// X ← F X + f + G w, which uses up the last noise of the path. It says whether the rounding stayed small.
    fn advance(&mut self, pattern: &Pattern<T>, offset: &[T], pins: &[(usize, T)]) -> bool {
        let (path, size, n) = (&mut self.path, self.mean.rows(), self.mean.len());
        let (state, noise) = (path.count() - n, path.count() - n - pattern.rank);
        let (mut mean, mut errors) = (Temp::zeros(size, U1), Temp::zeros(size, U1));
        pattern.copy_moved(self.mean.as_slice(), mean.as_mut_slice());
        pattern.copy_moved(self.errors.as_slice(), errors.as_mut_slice());
        for &i in &pattern.summed {
            let (f, g) = (pattern.matrix.row(i), pattern.noise.row(i));
            let of_noise = g.iter().map(|&(j, entry)| (noise + j, entry));
            let terms =
                path.push_sum(None, f.iter().map(|&(j, entry)| (state + j, entry)).chain(of_noise));
            mean[i] =
                sparse_dot(f, self.mean.as_slice()) + sparse_dot(g, &self.noise_means[noise..]);
            errors[i] =
                sparse_dot(f, self.errors.as_slice()) + terms.sqrt() * self.sources.scatter();
        }
        mean.as_mut_slice().iter_mut().zip(offset).for_each(|(mean, &offset)| *mean += offset);
        pattern.rearrange(path, state);
        path.bring_forward(n, noise);
        path.truncate(noise + n);
        self.noise_means.truncate(noise);
        for &(i, value) in pins {
            path.clear(noise + i);
            (mean[i], errors[i]) = (value, T::zero());
        }
        let limit = T::of(if size_of::<T>() == 8 { 1e-8 } else { 1e-4 });
        let is_sound = |&i: &usize| {
            let variance = path.bound(noise + i);
            errors[i] * limit * errors[i] <= variance && variance < T::INF
        };
        let is_sound = pattern.summed.iter().all(is_sound) && check::all_finite(mean.as_slice());
        (self.mean, self.errors) = (mean, errors);
        is_sound
    }
}

fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    a.iter().zip(b).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
}

fn sparse_dot<T: Real>(row: &[(usize, T)], x: &[T]) -> T {
    row.iter().fold(T::zero(), |sum, &(j, entry)| sum + entry * x[j])
}
