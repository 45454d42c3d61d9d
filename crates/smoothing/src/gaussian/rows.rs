//! A likelihood of the state, as at most n independent equations z = h' x + σ ε.
//!
//! It is square-root information with each row's scale kept apart. So σ may be zero, and information that grows
//! without bound only takes σ toward zero. Rows are combined by plane rotations, written for that form.

use crate::nalgebra::U1;
use crate::{Covariance, Real, Result, Size};
use core::f64::consts::TAU;
use kalman::{Sensor, Transition};
use linalg_types::internal::{Temp, check, decompose};

#[derive(Clone, Debug)]
struct Row<T> {
    /// h, then the loadings on any noises that are still to be integrated out, and last z.
    entries: Vec<T>,
    deviation: T,
}

/// An exact row would take the rounding error of a sum at its word.
fn cleaned<T: Real>(sum: T, terms: T) -> T {
    if decompose::cancelled(sum, terms) { T::zero() } else { sum }
}

impl<T: Real> Row<T> {
    fn loadings(&self) -> &[T] {
        &self.entries[..self.entries.len() - 1]
    }

    fn largest(&self) -> T {
        self.loadings().iter().fold(T::zero(), |most, entry| most.max(entry.abs()))
    }

    /// How strongly it sees variable j. The second number ranks exact rows.
    fn strength(&self, j: usize) -> (T, T) {
        (self.entries[j].abs() / self.deviation, self.entries[j].abs() / self.largest())
    }

    /// Rotates all that a `weaker` row says of variable j into this one. Their joint density stays as it is.
    fn absorb(&mut self, weaker: &mut Self, j: usize) {
        let share = weaker.entries[j] / self.entries[j];
        for (entry, &own) in weaker.entries.iter_mut().zip(&self.entries) {
            *entry = cleaned(*entry - share * own, entry.abs() + (share * own).abs());
        }
        weaker.entries[j] = T::zero();
        let (carried, kept) = (share * self.deviation, weaker.deviation);
        weaker.deviation = kept.hypot(carried);
        if carried != T::zero() {
            let gain = carried / weaker.deviation * (self.deviation / weaker.deviation);
            self.entries
                .iter_mut()
                .zip(&weaker.entries)
                .for_each(|(own, &entry)| *own += gain * entry);
            self.deviation *= kept / weaker.deviation;
        }
    }
}

/// The function e^`log_scale` times the density of each row.
#[derive(Clone, Debug)]
pub struct Rows<T> {
    rows: Vec<Row<T>>,
    n: usize,
    pub log_scale: f64,
}

impl<T: Real> Rows<T> {
    /// The function 1, of n components.
    pub fn new(n: usize) -> Self {
        Self { rows: Vec::new(), n, log_scale: 0.0 }
    }

    /// Multiplies by the likelihood of an observation.
    pub fn observe<N: Size, M: Size>(&mut self, sensor: &Sensor<T, N, M>, y: &[T]) -> Result<()> {
        let (h, root) = (sensor.matrix(), sensor.noise().factor());
        let is_diagonal = decompose::is_diagonal(root);
        let sources = Vec::from_iter(decompose::sources(root).filter(|_| !is_diagonal));
        self.rows.iter_mut().for_each(|row| {
            row.entries.splice(self.n..self.n, sources.iter().map(|_| T::zero()));
        });
        for i in (0..y.len()).filter(|&i| !y[i].is_missing()) {
            let loadings =
                (0..self.n).map(|j| h[(i, j)]).chain(sources.iter().map(|&j| root[(i, j)]));
            let entries = loadings.chain([y[i] - sensor.offset()[i]]).collect();
            self.rows.push(Row {
                entries,
                deviation: if is_diagonal { root[(i, i)] } else { T::zero() },
            });
        }
        self.reduce("observation", sources.len())
    }

    /// Becomes what the same observations say of the state one transition earlier.
    pub fn go_back<N: Size>(&mut self, transition: &Transition<T, N>) -> Result<()> {
        let (n, root) = (self.n, transition.noise().factor());
        let sources = Vec::from_iter(decompose::sources(root));
        let noises = sources.iter().map(|&j| &root.as_slice()[j * n..][..n]);
        let columns = transition.matrix().as_slice().chunks_exact(n.max(1)).chain(noises);
        for row in &mut self.rows {
            let after = |start: T, sign: T, column: &[T]| {
                let products = row.entries.iter().zip(column).map(|(&a, &b)| sign * a * b);
                let (sum, terms) =
                    products.fold((start, start.abs()), |(s, t), p| (s + p, t + p.abs()));
                cleaned(sum, terms)
            };
            let value = after(row.entries[n], -T::one(), transition.offset().as_slice());
            row.entries = columns
                .clone()
                .map(|column| after(T::zero(), T::one(), column))
                .chain([value])
                .collect();
        }
        self.reduce("transition", sources.len())
    }

    /// Integrates out this many standard normal noises, and leaves at most a row for each component.
    fn reduce(&mut self, name: &'static str, noises: usize) -> Result<()> {
        self.rows.iter().try_for_each(|row| check::representable(name, &row.entries))?;
        self.rescale();
        for j in (self.n..self.n + noises).rev() {
            let mut entries = vec![T::zero(); j + 2];
            entries[j] = T::one();
            self.rows.push(Row { entries, deviation: T::one() });
            let pivot = self.gather(0, j);
            self.log_scale -= self.rows.swap_remove(pivot).entries[j].abs().ln().as_f64();
            self.rows.iter_mut().for_each(|row| _ = row.entries.remove(j));
            self.rescale();
        }
        let mut done = 0;
        while let Some(j) = self.next_column(done) {
            let pivot = self.gather(done, j);
            self.rows.swap(done, pivot);
            done += 1;
        }
        // The others say nothing of the state. An exact one repeats what is known, and counts for nothing.
        for row in self.rows.drain(done..).filter(|row| row.deviation > T::zero()) {
            let (white, deviation) =
                ((row.entries[self.n] / row.deviation).as_f64(), row.deviation.as_f64());
            self.log_scale -= 0.5 * (white * white + TAU.ln()) + deviation.ln();
        }
        self.rescale();
        self.rows.iter().try_for_each(|row| check::representable(name, &row.entries))
    }

    /// Brings each row near 1 by a power of two.
    fn rescale(&mut self) {
        for row in &mut self.rows {
            let size = row.largest().max(row.deviation);
            if size >= T::TINY && size.is_finite() {
                let factor = (-size.as_f64().log2().floor()).exp2();
                row.entries
                    .iter_mut()
                    .chain([&mut row.deviation])
                    .for_each(|x| *x *= T::of(factor));
                self.log_scale += factor.ln();
            }
        }
    }

    /// Leaves variable j in just one of the rows from the `first` on, and returns which.
    ///
    /// It goes from the weakest row to the strongest, so that only one row is ever swamped by a stronger.
    fn gather(&mut self, first: usize, j: usize) -> usize {
        let seeing = (first..self.rows.len()).filter(|&i| self.rows[i].entries[j] != T::zero());
        let mut order = Vec::from_iter(seeing.map(|i| (self.rows[i].strength(j), i)));
        order.sort_by(|(a, _), (b, _)| {
            a.0.as_f64().total_cmp(&b.0.as_f64()).then(a.1.as_f64().total_cmp(&b.1.as_f64()))
        });
        for pair in order.windows(2) {
            if let Ok([weaker, stronger]) = self.rows.get_disjoint_mut([pair[0].1, pair[1].1]) {
                stronger.absorb(weaker, j);
            }
        }
        order.last().map_or(first, |last| last.1)
    }

    /// The component that the most precise of the rows from the `first` on has most to itself.
    fn next_column(&self, first: usize) -> Option<usize> {
        let rows = Vec::from_iter(
            self.rows[first..].iter().map(|row| (row, row.largest())).filter(|it| it.1 > T::zero()),
        );
        let &(best, size) = rows
            .iter()
            .reduce(|a, b| if b.0.deviation / b.1 < a.0.deviation / a.1 { b } else { a })?;
        let claim = |j: usize| {
            let own = best.entries[j].abs() / size;
            (
                own / rows
                    .iter()
                    .fold(own, |most, (row, size)| most.max(row.entries[j].abs() / *size)),
                own,
            )
        };
        let claims = (0..self.n).filter(|&j| best.entries[j] != T::zero()).map(|j| (claim(j), j));
        claims.reduce(|a, b| if b.0 > a.0 { b } else { a }).map(|(_, j)| j)
    }

    /// A sensor whose likelihood is this function, but for the scale, and its reading in two parts: the exact
    /// rows, and then the others. In one update, what the others leave of a variance could pass for rounding.
    #[allow(clippy::type_complexity)]
    pub fn observation<N: Size>(&self, n: N) -> Result<(Sensor<T, N, N>, [Temp<T, N, U1>; 2])> {
        let entry = |i: usize, j: usize| self.rows.get(i).map(|row| row.entries[j]);
        let deviation = |i: usize| self.rows.get(i).map_or(T::zero(), |row| row.deviation);
        let matrix = Temp::from_fn(n, n, |i, j| entry(i, j).unwrap_or(T::zero()));
        let sensor = Sensor::new(matrix, Covariance::from_triangle(&Temp::diagonal(n, deviation)))?;
        let reading =
            |i, is_exact| entry(i, self.n).filter(|_| is_exact == (deviation(i) == T::zero()));
        let part = |is_exact| Temp::vector(n, |i| reading(i, is_exact).unwrap_or(T::of(f64::NAN)));
        Ok((sensor, [part(true), part(false)]))
    }
}
