//! The smoothed law of the sources, as the tape is undone.

use crate::Real;
use kalman::internal::{Event, Tape};
use linalg_types::dispatch;
use linalg_types::internal::dense::Scatter;
use linalg_types::internal::dense::lines::{Lines, Reflections};

/// What the factor that goes with the means is a factor of.
#[derive(Clone, Copy, PartialEq)]
pub enum Columns {
    /// The covariance given all the observations. It has a column for each source that none of them fixes.
    Remaining,
    /// The covariance of the means themselves, which is the identity less that. It has one for each of the others.
    Explained,
    /// Roughly the first, in a few random columns. It gives each variance to within a small factor.
    Sketch,
}

/// A mean and a line for each variable: the unknowns of a diffuse start, the noises of its waiting rows, and
/// from `base` on the sources.
pub struct Sources<T> {
    pub lines: Lines<T>,
    /// They are followed by zeros, for the kernels to run over.
    means: Vec<T>,
    pub base: usize,
    columns: Columns,
    scatter: Scatter,
    scratch: Reflections<T>,
}

impl<T: Real> Sources<T> {
    const SKETCH: usize = 8;
    const PADDING: usize = 16;

    /// No sources yet, for a state of `n` components.
    pub fn new(n: usize, is_diffuse: bool, columns: Columns) -> Self {
        let base = if is_diffuse { 2 * n } else { 0 };
        let width = if columns == Columns::Sketch { Self::SKETCH } else { 2 * n + 6 };
        let mut lines = Lines::with_room(base + 2 * n + 16, width);
        lines.set_width(if columns == Columns::Sketch { width } else { 0 });
        (0..base).for_each(|_| lines.push(&[], T::zero()));
        let means = vec![T::zero(); base + Self::PADDING];
        Self {
            lines,
            means,
            base,
            columns,
            scatter: Scatter::default(),
            scratch: Reflections::default(),
        }
    }

    /// The mean of each variable.
    pub fn means(&self) -> &[T] {
        &self.means[..self.lines.count()]
    }

    /// Appends a source with this mean, and with a line that starts so.
    pub fn push(&mut self, mean: T, line: &[T]) {
        self.lines.push(line, T::INF);
        self.set_means(self.lines.count() - 1, mean);
    }

    /// Gives this mean to the variables from the `first` on.
    fn set_means(&mut self, first: usize, mean: T) {
        let count = self.lines.count();
        if self.means.len() < count + Self::PADDING {
            self.means.resize(2 * count + Self::PADDING, T::zero());
        }
        self.means[first..count].fill(mean);
    }

    /// Appends `count` sources that were observed to have this value, or else of which nothing is known.
    fn push_new(&mut self, count: usize, observed: Option<T>) {
        let (first, width) = (self.lines.count(), self.lines.width());
        dispatch!(|isa| for _ in 0..count {
            self.lines.push_zero(isa)
        });
        self.set_means(first, observed.unwrap_or(T::zero()));
        match (self.columns, observed) {
            (Columns::Remaining, None) | (Columns::Explained, Some(_)) => {
                self.lines.set_width(width + count);
                (0..count).for_each(|k| self.lines.set(first + k, width + k, T::one()));
            }
            (Columns::Sketch, None) => {
                for i in first..first + count {
                    (0..width)
                        .for_each(|j| self.lines.set(i, j, self.scatter.draw::<T>() * T::of(0.6)));
                }
            }
            _ => {}
        }
    }

    /// Puts this many sources of which nothing is known at the front.
    pub fn restore(&mut self, count: usize) {
        self.push_new(count, None);
        self.means[self.base..self.lines.count()].rotate_right(count);
        self.lines.bring_forward(count, self.base);
    }

    /// Leaves no more columns than lines, unless there are at most `spare` more. Earlier columns lose their meaning.
    pub fn compress(&mut self, spare: usize) {
        let live = (0..self.lines.count()).filter(|&i| self.lines.bound(i) != T::zero()).count();
        if self.columns != Columns::Sketch && self.lines.width() > live + spare {
            self.scratch.truncate(0);
            self.lines.compress(&mut self.scratch);
        }
    }

    /// Appends Σ weight × variable.
    fn push_sum(&mut self, terms: [(usize, T); 2]) {
        let mean = terms.iter().fold(T::zero(), |sum, &(i, weight)| sum + weight * self.means[i]);
        dispatch!(|isa| self.lines.push_sum(isa, terms.iter().copied()));
        self.set_means(self.lines.count() - 1, mean);
    }

    /// Puts the last variable in the place of another.
    fn replace(&mut self, i: usize) {
        self.means[i] = self.means[self.lines.count() - 1];
        self.lines.replace(i);
    }

    /// Goes from the variables after an event to those before it.
    pub fn undo(&mut self, event: &Event<T>, tape: &Tape<T>) {
        let (count, one) = (self.lines.count(), T::one());
        match *event {
            Event::StateNoise(sources) | Event::SensorNoise(sources) => {
                self.lines.truncate(count - sources)
            }
            Event::Blank => self.lines.truncate(count - 1),
            Event::Reflect(ref which) => {
                self.lines.undo(
                    self.base,
                    &mut self.means[self.base..],
                    &tape.reflections,
                    which.clone(),
                );
            }
            Event::Observe(value) => self.push_new(1, Some(value)),
            Event::Forget(sources) => self.restore(sources),
            Event::Turn { row, cos, sin } => {
                let (waiting, last) = (self.base / 2 + row, count - 1);
                self.push_sum([(waiting, sin), (last, cos)]);
                self.push_sum([(waiting, cos), (last, -sin)]);
                self.replace(waiting);
                self.replace(last);
            }
            Event::Shear { unknown, other, share } => {
                self.push_sum([(unknown, one), (other, share)]);
                self.replace(unknown);
            }
            Event::Solve { unknown, offset, share } => {
                self.push_sum([(unknown, one), (count - 1, share)]);
                self.replace(unknown);
                self.means[unknown] += offset;
            }
        }
    }
}
