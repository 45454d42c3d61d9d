//! One smoothed state, which is carried forwards from an anchor by the smoothed noises.

use super::recording::Anchor;
use super::sources::Scatter;
use super::{Segment, Sources};
use crate::Real;
use kalman::internal::Pattern;
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::lines::Lines;

/// A number for each component of the state, with room for the sums of a transition.
struct Carried<T> {
    now: Vec<T>,
    work: Vec<T>,
}

impl<T: Real> Carried<T> {
    fn new(n: usize) -> Self {
        Self { now: vec![T::zero(); n], work: vec![T::zero(); 2 * n] }
    }

    /// A row of F times the numbers, and the sum of its terms' sizes.
    #[inline(always)]
    fn times(&self, row: &[(usize, T)]) -> (T, T) {
        let products = row.iter().map(|&(j, entry)| entry * self.now[j]);
        products.fold((T::zero(), T::zero()), |(sum, size), p| (sum + p, size + p.abs()))
    }

    /// Goes through a transition whose sums have been written to the second half of `work`.
    fn gather(&mut self, pattern: &Pattern<T>) {
        self.work[..self.now.len()].copy_from_slice(&self.now);
        pattern.gather(&self.work, &mut self.now);
    }
}

/// The smoothed law of a state, and of the noises that are still to move it.
pub struct Path<T> {
    /// The noises, the nearest last, and then the state.
    pub lines: Lines<T>,
    noise_means: Vec<T>,
    means: Carried<T>,
    /// The rounding errors of the means and of the lines, in units of ε, with signs at random.
    mean_errors: Carried<T>,
    line_errors: Carried<T>,
    scatter: Scatter,
}

impl<T: Real> Path<T> {
    pub fn new(n: usize) -> Self {
        Self {
            lines: Lines::with_room(2 * n + 24, 8),
            noise_means: Vec::new(),
            means: Carried::new(n),
            mean_errors: Carried::new(n),
            line_errors: Carried::new(n),
            scatter: Scatter::default(),
        }
    }

    pub fn mean(&self) -> &[T] {
        &self.means.now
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
        dispatch!(|isa| for i in noise {
            self.lines.push_sum(isa, Some(&sources.lines), [[(i, T::one())].into_iter()]);
        })
    }

    /// Appends the state m + L u + A δ of an anchor.
    pub fn lay(&mut self, sources: &Sources<T>, segment: &Segment<T>, anchor: &Anchor) {
        let (n, means) = (self.mean().len(), sources.means());
        let stride = anchor.width + if anchor.is_diffuse { n } else { 0 };
        let (filtered, rows) = segment.numbers[anchor.at..].split_at(n);
        self.lines.set_width(sources.lines.width());
        self.mean_errors.now.fill(T::zero());
        self.line_errors.now.fill(T::zero());
        dispatch!(|isa| for i in 0..n {
            let (on_sources, on_unknowns) = rows[i * stride..][..stride].split_at(anchor.width);
            // A compressed factor is a triangle.
            let zeros = on_sources.iter().take_while(|&&entry| entry == T::zero()).count();
            let parts = [(sources.base + zeros, &on_sources[zeros..]), (0, on_unknowns)];
            let product = |(first, row): (usize, &[T])| {
                row.iter().zip(&means[first..]).fold(T::zero(), |sum, (&a, &b)| sum + a * b)
            };
            self.means.now[i] = filtered[i] + product(parts[0]) + product(parts[1]);
            let terms =
                parts.map(|(first, row)| (first..first + row.len()).zip(row.iter().copied()));
            self.lines.push_sum(isa, Some(&sources.lines), terms);
        })
    }

    /// X ← F X + `offset` + G w, which uses up the nearest noise. Each of the `pins` is a component that the filter
    /// knows exactly, with its value. It says whether the rounding is still small.
    pub fn advance(&mut self, pattern: &Pattern<T>, offset: &[T], pins: &[(usize, T)]) -> bool {
        let (n, state) = (self.mean().len(), self.first());
        let Self { lines, noise_means, means, mean_errors, line_errors, scatter } = self;
        let (noise, mut is_sound) = (state - pattern.rank, true);
        let limit = T::of(if size_of::<T>() == 8 { 1e4 } else { 1e2 });
        let mut is_pinned = pins.iter().map(|pin| pin.0).peekable();
        dispatch!(|isa| {
            for (at, &i) in (n..).zip(&pattern.summed) {
                let (f, g) = (pattern.matrix.row(i), pattern.noise.row(i));
                let [on_state, on_noise] = [(state, f), (noise, g)]
                    .map(|(first, row)| row.iter().map(move |&(j, entry)| (first + j, entry)));
                let terms =
                    lines.bound_of_terms(on_state.clone()) + lines.bound_of_terms(on_noise.clone());
                let (mean, size) = means.times(f);
                let moved =
                    on_noise.clone().fold(T::zero(), |sum, (j, g)| sum + g * noise_means[j]);
                let size = size + moved.abs();
                means.work[at] = mean + moved;
                mean_errors.work[at] = mean_errors.times(f).0 + size * scatter.draw();
                line_errors.work[at] = line_errors.times(f).0 + terms.sqrt() * scatter.draw();
                lines.push_sum(isa, None, [on_state, on_noise]);

                while is_pinned.next_if(|&pin| pin < i).is_some() {}
                let deviation = lines.bound(lines.count() - 1).sqrt();
                is_sound &= is_pinned.peek() == Some(&i)
                    || deviation < T::INF
                        && line_errors.work[at].abs() <= limit * deviation
                        && mean_errors.work[at].abs() <= limit * (size + deviation);
            }
            pattern.rearrange(lines, state);
            lines.bring_forward(n, noise);
            lines.truncate(noise + n);
            for &(i, _) in pins {
                lines.clear(isa, noise + i);
            }
        });
        noise_means.truncate(noise);
        [&mut *means, mean_errors, line_errors].into_iter().for_each(|each| each.gather(pattern));
        means.now.iter_mut().zip(offset).for_each(|(mean, &offset)| *mean += offset);
        for &(i, value) in pins {
            (means.now[i], mean_errors.now[i], line_errors.now[i]) = (value, T::zero(), T::zero());
        }
        is_sound && check::all_finite(&means.now)
    }
}
