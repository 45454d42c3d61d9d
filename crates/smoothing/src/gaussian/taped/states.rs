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
use linalg_types::dispatch;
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
    scratch: Vec<T>,
}

impl<T: Real, N: Size> Sweep<T, N> {
    fn new<M: Size>(recording: &Recording<T, N, M>, columns: Columns) -> Self {
        let (model, size) = (recording.model, recording.model.prior().covariance().size());
        let n = size.value();
        let sources = Sources::new(n, model.diffuse_components().next().is_some(), columns);
        let path =
            Lines::with_room(2 * n + 16, if columns == Columns::Sketch { 8 } else { 2 * n + 6 });
        let (mean, errors) = (Temp::zeros(size, U1), Temp::zeros(size, U1));
        Self {
            sources,
            path,
            noise_means: Vec::new(),
            mean,
            errors,
            scratch: vec![T::zero(); 4 * n],
        }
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
                        path.push(sources.lines.line(i), T::INF);
                        noise_means.push(sources.means()[i]);
                    }
                }
                sources.undo(event, &segment.tape);
            }
        }
        path.measure(0..path.count());
    }

    /// Appends the state m + L u + A δ to the path, and returns its first line.
    fn lay(&mut self, segment: &Segment<T>, anchor: &Anchor) -> usize {
        let (n, first, base) = (self.mean.len(), self.path.count(), self.sources.base);
        let (means, stride) =
            (self.sources.means(), anchor.width + if anchor.is_diffuse { n } else { 0 });
        let (filtered, rows) = segment.numbers[anchor.at..].split_at(n);
        self.path.set_width(self.sources.lines.width());
        let (path, from, mean) = (&mut self.path, &self.sources.lines, self.mean.as_mut_slice());
        lay(path, from, (means, base), (filtered, rows), (anchor.width, stride), mean);
        first
    }

    /// X ← F X + f + G w, which uses up the last noise of the path. It says whether the rounding stayed small.
    fn advance(&mut self, pattern: &Pattern<T>, offset: &[T], pins: &[(usize, T)]) -> bool {
        let Self { sources, path, noise_means, mean, errors, scratch } = self;
        let (mean, errors) = (mean.as_mut_slice(), errors.as_mut_slice());
        advance((path, noise_means), (mean, errors, scratch), pattern, offset, pins, sources)
    }
}

fn lay<T: Real>(
    path: &mut Lines<T>,
    from: &Lines<T>,
    (means, base): (&[T], usize),
    (filtered, rows): (&[T], &[T]),
    (width, stride): (usize, usize),
    mean: &mut [T],
) {
    dispatch!(|isa| for i in 0..mean.len() {
        let (on_sources, on_unknowns) = rows[i * stride..][..stride].split_at(width);
        // A compressed factor is a triangle.
        let zeros = on_sources.iter().take_while(|&&entry| entry == T::zero()).count();
        let parts = [(base + zeros, &on_sources[zeros..]), (0, on_unknowns)];
        let products = |(first, row): (usize, &[T])| {
            row.iter().zip(&means[first..]).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
        };
        mean[i] = filtered[i] + products(parts[0]) + products(parts[1]);
        path.push_sum(
            isa,
            Some(from),
            parts.map(|(first, row)| (first..first + row.len()).zip(row.iter().copied())),
        );
    })
}

fn advance<T: Real>(
    (path, noise_means): (&mut Lines<T>, &mut Vec<T>),
    (mean, errors, scratch): (&mut [T], &mut [T], &mut [T]),
    pattern: &Pattern<T>,
    offset: &[T],
    pins: &[(usize, T)],
    sources: &mut Sources<T>,
) -> bool {
    let n = mean.len();
    let (state, noise) = (path.count() - n, path.count() - n - pattern.rank);
    let (old_means, old_errors) = scratch.split_at_mut(2 * n);
    old_means[..n].copy_from_slice(mean);
    old_errors[..n].copy_from_slice(errors);
    dispatch!(|isa| {
        for (at, &i) in (n..).zip(&pattern.summed) {
            let (f, g) = (pattern.matrix.row(i), pattern.noise.row(i));
            let [on_state, on_noise] = [(state, f), (noise, g)]
                .map(|(first, row)| row.iter().map(move |&(j, entry)| (first + j, entry)));
            let terms =
                path.bound_of_terms(on_state.clone()) + path.bound_of_terms(on_noise.clone());
            old_means[at] = dot(f.iter().copied(), old_means) + dot(on_noise.clone(), noise_means);
            old_errors[at] = dot(f.iter().copied(), old_errors) + terms.sqrt() * sources.scatter();
            path.push_sum(isa, None, [on_state, on_noise]);
        }
        pattern.rearrange(path, state);
        path.bring_forward(n, noise);
        path.truncate(noise + n);
        for &(i, _) in pins {
            path.clear(isa, noise + i);
        }
    });
    noise_means.truncate(noise);
    pattern.gather(old_means, mean);
    pattern.gather(old_errors, errors);
    mean.iter_mut().zip(offset).for_each(|(mean, &offset)| *mean += offset);
    for &(i, value) in pins {
        (mean[i], errors[i]) = (value, T::zero());
    }
    let limit = T::of(if size_of::<T>() == 8 { 1e-8 } else { 1e-4 });
    let is_sound = |&i: &usize| {
        let variance = path.bound(noise + i);
        errors[i] * limit * errors[i] <= variance && variance < T::INF
    };
    pattern.summed.iter().all(is_sound) && check::all_finite(mean)
}

#[inline(always)]
fn dot<T: Real>(terms: impl Iterator<Item = (usize, T)>, x: &[T]) -> T {
    terms.fold(T::zero(), |sum, (j, entry)| sum + entry * x[j])
}
