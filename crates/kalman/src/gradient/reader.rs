//! The sensor's side of a step: the rows that go into a block, and the derivatives that come out.
//!
//! ```text
//! ∂h += u       ∂R += (u u' − D) / 2       ∂H += u x' − Z
//! ```
//!
//! Here x is the smoothed state, and Z' = K − P N K with P the updated covariance.

use super::Job;
use super::block::{Block, Pulls};
use super::columns::{Buffer, add_sums, column, padded, times};
use super::digits::Digits;
use super::flat::Place;
use super::pool::Pool;
use alloc::{vec, vec::Vec};
use linalg_types::internal::Isa;

/// So many of a pool's u u' are added at once.
const BATCH: usize = 16;

/// The sensor in hand, and the sums of its derivatives so far.
pub struct Reader<'a, S> {
    job: Job<'a>,
    place: Option<Place>,
    pub pool: Option<Pool<'a, S>>,
    /// The rows that are not in the pool, and those of them that this step observes.
    own: Vec<usize>,
    pub seen: Vec<usize>,
    height: usize,
    by_offset: Buffer<S>,
    /// The sums of u x' and of Z, in the wanted columns.
    crosses: Buffer<S>,
    links: Buffer<S>,
    /// 2 ∂R, but for the D of the pool. The column of a pooled row has what its gaps take from that.
    by_noise: Buffer<S>,
    /// For the pool: the sums of u², the steps taken, each row's gaps among them, and the latest u.
    squares: Buffer<S>,
    steps: usize,
    gaps: Vec<usize>,
    batch: Vec<S>,
}

impl<'a, S: Digits> Reader<'a, S> {
    pub fn new(job: Job<'a>, is_backward: bool) -> Self {
        let (m, columns) = (job.model.layout.m, job.wanted.columns.len());
        let height = if is_backward { padded(m) } else { 0 };
        let [by_offset, crosses, links, by_noise, squares] =
            [1, columns, columns, m, 1].map(|columns| Buffer::zeros(columns * height));
        let (place, pool, own, seen, steps, batch) = Default::default();
        let gaps = vec![0; m];
        Self {
            job,
            place,
            pool,
            own,
            seen,
            height,
            by_offset,
            crosses,
            links,
            by_noise,
            squares,
            steps,
            gaps,
            batch,
        }
    }

    #[inline(always)]
    pub fn holds(&self, step: usize) -> bool {
        self.place == Some(self.job.model.layout.sensor(step))
    }

    /// Takes up the sensor of a step.
    pub fn load(&mut self, step: usize) {
        let place = self.job.model.layout.sensor(step);
        (self.place, self.pool) = (Some(place), Pool::find(self.job.model, place));
        let is_own =
            |&i: &usize| self.pool.as_ref().is_none_or(|it| it.weights[i].rounded() == 0.0);
        self.own.clear();
        self.own.extend((0..place.rows).filter(is_own));
    }

    #[inline(always)]
    pub fn look(&mut self, y: &[f64]) {
        self.seen.clear();
        self.own.iter().filter(|&&i| !y[i].is_nan()).for_each(|&i| self.seen.push(i));
    }

    /// Writes the rows that are seen into a block, and then those of the pool.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn write(&self, isa: impl Isa, y: &[f64], mean: &[S], block: &mut Block<S>) {
        let Some(place) = self.place else { return };
        let (entries, m) = (&self.job.model.entries, place.rows);
        let (h, r) = (&entries[place.matrix()], &entries[place.noise()]);
        for (k, &i) in self.seen.iter().enumerate() {
            let mut residual = S::from(y[i]) - entries[place.offset()][i].into();
            for (j, to) in block.row(k)[..place.columns].iter_mut().enumerate() {
                if h[j * m + i] != 0.0 {
                    *to = h[j * m + i].into();
                    residual = residual.add_product(isa, -*to, mean[j]);
                }
            }
            block.residuals[k] = residual;
            for (l, &other) in self.seen.iter().enumerate().skip(k) {
                block.noise[k * block.count + l] = r[i * m + other].into();
            }
        }
        self.pool.iter().for_each(|pool| pool.write(block, self.seen.len()));
    }

    /// Adds the derivatives of a step, whose block had these u. The pool must have been smoothed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn add(&mut self, isa: impl Isa, gaps: &[usize], x: &[S], u: &[S], pulls: &Pulls<S>) {
        let (height, count, one) = (self.height, u.len(), S::from(1.0));
        let linked = if self.job.wanted.sensor_matrix { x.len() } else { 0 };
        let Some(pool) = &mut self.pool else {
            for (k, &i) in self.seen.iter().enumerate() {
                self.by_offset[i] = self.by_offset[i] + u[k];
                for c in 0..linked {
                    let at = c * height + i;
                    self.crosses[at] = self.crosses[at] + u[k] * x[c] - pulls.links[c * count + k];
                }
                for (l, &other) in self.seen.iter().enumerate() {
                    let at = i * height + other;
                    self.by_noise[at] =
                        self.by_noise[at] + u[k] * u[l] - pulls.spread[k * count + l];
                }
            }
            return;
        };
        for (k, &i) in self.seen.iter().enumerate() {
            pool.residuals[i] = u[k];
            (0..x.len()).for_each(|c| pool.links[c * height + i] = pulls.links[c * count + k]);
            for (l, &other) in self.seen.iter().enumerate() {
                let at = i * height + other;
                self.by_noise[at] = self.by_noise[at] - pulls.spread[k * count + l];
            }
        }
        let (u, z) = ((&*pool.residuals, height), (&*pool.links, height));
        add_sums(isa, (&mut self.by_offset, height), u, |_| [(0, one)].into_iter());
        add_sums(isa, (&mut self.crosses, height), u, |c| [(0, x[c])].into_iter());
        add_sums(isa, (&mut self.links, height), z, |c| [(c, one)].into_iter());
        self.squares.iter_mut().zip(u.0).for_each(|(sum, &u)| *sum = sum.add_product(isa, u, u));
        self.steps += 1;
        gaps.iter().for_each(|&i| self.gaps[i] += 1);
        if self.job.wanted.sensor_covariances {
            for &i in gaps {
                let row = |_| (0..x.len()).map(|c| (c, -pool.weighted[c * height + i]));
                add_sums(isa, (&mut self.by_noise[i * height..][..height], height), z, row);
            }
            self.batch.extend_from_slice(u.0);
            if self.batch.len() == BATCH * height {
                self.add_batch(isa);
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn add_batch(&mut self, isa: impl Isa) {
        let (batch, height) = (&self.batch[..], self.height);
        let row = |j: usize| batch.chunks_exact(height).map(move |u| u[j]).enumerate();
        add_sums(isa, (&mut self.by_noise, height), (batch, height), row);
        self.batch.clear();
    }

    /// Moves the sums into the gradient, and returns how much the pool's D has magnified rounding.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn flush(&mut self, isa: impl Isa, out: &mut [f64]) -> f64 {
        let Some(place) = self.place else { return 0.0 };
        let (m, height, wanted) = (place.rows, self.height, self.job.wanted);
        if self.pool.is_some() && wanted.sensor_covariances {
            self.add_batch(isa);
        }
        let mut magnification: f64 = 0.0;
        let mut is_pooled = vec![false; if self.pool.is_some() { m } else { 0 }];
        if let Some(pool) = &self.pool {
            let mut row = vec![S::default(); place.columns];
            for i in 0..m {
                is_pooled[i] = pool.weights[i].rounded() > 0.0;
                (0..row.len()).for_each(|c| row[c] = pool.weighted[c * height + i]);
                let sums = &mut self.by_noise[i * height..][..height];
                if wanted.sensor_covariances {
                    add_sums(isa, (sums, height), (&self.links, height), |_| times(&row));
                }
                if is_pooled[i] {
                    let whole = pool.weights[i] * ((self.steps - self.gaps[i]) as f64).into();
                    let explained = |c: usize| row[c] * self.links[c * height + i];
                    let spread = (0..row.len()).fold(whole, |rest, c| rest - explained(c));
                    // A NaN, from a row that is never observed, is passed over.
                    magnification = magnification.max((whole / spread).rounded().abs());
                    sums[i] = self.squares[i] - spread;
                } else if !wanted.sensor_covariances {
                    sums[i] = sums[i] + self.squares[i];
                }
            }
        }
        for i in 0..m {
            out[place.offset()][i] += self.by_offset[i].rounded();
            for (c, &j) in wanted.columns.iter().enumerate() {
                let slope = self.crosses[c * height + i] - self.links[c * height + i];
                out[place.matrix()][j * m + i] += slope.rounded();
            }
            for j in if wanted.sensor_covariances { 0..m } else { i..i + 1 } {
                // Of two rows, the one with the less weight in the pool has the D with more digits.
                let weight = |k: usize| self.pool.as_ref().map(|pool| pool.weights[k].rounded());
                let order = |k: usize| (is_pooled.get(k) == Some(&false), weight(k), k);
                let (own, other) = if order(i) < order(j) { (i, j) } else { (j, i) };
                let twice = column((&self.by_noise, height), own)[other];
                out[place.noise()][i * m + j] += 0.5 * twice.rounded();
            }
        }
        let Self { by_offset, crosses, links, by_noise, squares, .. } = self;
        for sums in [by_offset, crosses, links, by_noise, squares] {
            sums.fill(S::default());
        }
        self.gaps.fill(0);
        self.steps = 0;
        magnification
    }
}
