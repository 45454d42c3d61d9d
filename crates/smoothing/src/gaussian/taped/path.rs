//! One smoothed state, which is carried forwards from an anchor by the smoothed noises.

use super::recording::Anchor;
use super::{Segment, Sources};
use crate::Real;
use kalman::internal::Pattern;
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::{Scatter, Terms, lines::Lines};

/// The rounding errors of a component, in units of ε, with signs at random.
#[derive(Clone, Copy)]
struct Errors<T> {
    of_mean: T,
    of_line: T,
}

impl<T: Real> Errors<T> {
    fn none() -> Self {
        Self { of_mean: T::zero(), of_line: T::zero() }
    }
}

/// The smoothed law of a state, and of the noises that are still to move it.
pub struct Path<T> {
    /// The noises, the nearest last, and then the state.
    pub lines: Lines<T>,
    noise_means: Vec<T>,
    /// The state's, and those of the step before.
    means: [Vec<T>; 2],
    errors: [Vec<Errors<T>>; 2],
    scatter: Scatter,
}

impl<T: Real> Path<T> {
    pub fn new(n: usize) -> Self {
        Self {
            lines: Lines::with_room(2 * n + 24, 8),
            noise_means: Vec::new(),
            means: [(); 2].map(|()| vec![T::zero(); n]),
            errors: [(); 2].map(|()| vec![Errors::none(); n]),
            scatter: Scatter::default(),
        }
    }

    pub fn mean(&self) -> &[T] {
        &self.means[0]
    }

    /// The first line of the state.
    pub fn first(&self) -> usize {
        self.lines.count() - self.mean().len()
    }

    /// Appends the last `rank` sources, which are the noise of a transition.
    pub fn hold_noise(&mut self, sources: &Sources<T>, rank: usize) {
        let noise = sources.lines.count() - rank..sources.lines.count();
        self.noise_means.extend(&sources.means()[noise.clone()]);
        self.lines.set_width(sources.lines.width());
        noise.for_each(|i| self.lines.push(sources.lines.line(i), sources.lines.bound(i)));
    }

    /// Appends the state m + L u + A δ of an anchor.
    pub fn lay(&mut self, sources: &Sources<T>, segment: &Segment<T>, anchor: &Anchor) {
        let (n, means) = (self.mean().len(), sources.means());
        let stride = anchor.width + if anchor.is_diffuse { n } else { 0 };
        let (filtered, rows) = segment.numbers[anchor.at..].split_at(n);
        self.lines.set_width(sources.lines.width());
        self.errors[0].fill(Errors::none());
        let parts = |i: usize| {
            let (on_sources, on_unknowns) = rows[i * stride..][..stride].split_at(anchor.width);
            // A compressed factor is a triangle.
            let zeros = if anchor.is_compressed { anchor.width.saturating_sub(i + 1) } else { 0 };
            [(sources.base + zeros, &on_sources[zeros..]), (0, on_unknowns)]
        };
        for (i, mean) in self.means[0].iter_mut().enumerate() {
            let [on_sources, on_unknowns] = parts(i).map(|(first, row)| {
                row.iter().zip(&means[first..]).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
            });
            *mean = filtered[i] + on_sources + on_unknowns;
        }
        dispatch!(|isa| self.lines.push_sums(
            isa,
            Some(&sources.lines),
            n,
            #[inline(always)]
            |i| {
                let [(a, on_sources), (b, on_unknowns)] = parts(i);
                [numbered(a, on_sources), numbered(b, on_unknowns)]
            }
        ))
    }

    /// X ← F X + `offset` + G w, which uses up the nearest noise. Each of the `pins` is a component that the filter
    /// knows exactly, with its value. It says whether the rounding is still small.
    pub fn advance(&mut self, pattern: &Pattern<T>, offset: &[T], pins: &[(usize, T)]) -> bool {
        let (n, state) = (self.mean().len(), self.first());
        self.means.swap(0, 1);
        self.errors.swap(0, 1);
        let Self {
            lines,
            noise_means,
            means: [means, old_means],
            errors: [errors, old_errors],
            scatter,
        } = self;
        let (noise, summed) = (state - pattern.rank, &pattern.summed[..]);
        dispatch!(|isa| lines.push_sums(
            isa,
            None,
            summed.len(),
            #[inline(always)]
            |k| {
                [
                    shifted(state, pattern.matrix.row(summed[k])),
                    shifted(noise, pattern.noise.row(summed[k])),
                ]
            }
        ));
        pattern.copy_moved(old_means, means);
        pattern.copy_moved(old_errors, errors);

        let (limit, mut is_sound) = (T::of(if size_of::<T>() == 8 { 1e4 } else { 1e2 }), true);
        let mut is_pinned = pins.iter().map(|pin| pin.0).peekable();
        for (sum, &i) in (state + n..).zip(summed) {
            // The mean, the sizes of its terms and of the line's, and the errors that come with them.
            let (mut mean, mut size, mut terms, mut error) =
                (T::zero(), T::zero(), T::zero(), Errors::none());
            let mut add = |weight: T, own_mean: T, line: usize| {
                mean += weight * own_mean;
                size += (weight * own_mean).abs();
                terms += weight * (weight * lines.bound(line));
            };
            for &(j, f) in pattern.matrix.row(i) {
                add(f, old_means[j], state + j);
                error.of_mean += f * old_errors[j].of_mean;
                error.of_line += f * old_errors[j].of_line;
            }
            for &(j, g) in pattern.noise.row(i) {
                add(g, noise_means[noise + j], noise + j);
            }
            error.of_mean += size * scatter.draw();
            error.of_line += terms.sqrt() * scatter.draw();
            (means[i], errors[i]) = (mean, error);

            while is_pinned.next_if(|&pin| pin < i).is_some() {}
            let deviation = lines.bound(sum).sqrt();
            is_sound &= is_pinned.peek() == Some(&i)
                || deviation < T::INF
                    && error.of_line.abs() <= limit * deviation
                    && error.of_mean.abs() <= limit * (size + deviation);
        }
        pattern.rearrange(lines, state);
        lines.remove(noise..state);
        noise_means.truncate(noise);
        means.iter_mut().zip(offset).for_each(|(mean, &offset)| *mean += offset);
        for &(i, value) in pins {
            dispatch!(|isa| lines.clear(isa, noise + i));
            (means[i], errors[i]) = (value, Errors::none());
        }
        is_sound && check::all_finite(means)
    }
}

/// The terms of a sum of the lines from the `first` on, with these weights.
#[inline(always)]
fn numbered<T: Real>(first: usize, weights: &[T]) -> impl Terms<T> {
    weights.iter().enumerate().map(move |(j, &weight)| (first + j, weight))
}

/// The same for a sparse row.
#[inline(always)]
fn shifted<T: Real>(first: usize, row: &[(usize, T)]) -> impl Terms<T> {
    row.iter().map(move |&(j, weight)| (first + j, weight))
}
