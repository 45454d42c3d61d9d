//! Many rows with independent noises, pooled into as many as the state has components.
//!
//! With the weights W = R⁻¹, the rows say what J = H' W H and b = H' W e say. Their derivatives then follow from the
//! smoothed state x and its covariance V:
//!
//! ```text
//! u = W (y − h − H x)       Z = W H V       D = W (I − H Z')
//! ```

use super::block::Block;
use super::columns::{Buffer, In, add_sums, column, dot, padded, set_sums, times};
use super::digits::Digits;
use super::flat::{Flat, Layout, Place};
use super::moments::Moments;
use super::tally::Tally;
use crate::recursion::LN_TWO_PI;
use alloc::{vec, vec::Vec};
use linalg_types::internal::{Isa, LogSum};

/// The rows of a sensor that have noise. The others have weight zero.
pub struct Pool<'a, S> {
    n: usize,
    pub height: usize,
    offset: &'a [f64],
    pub weights: Buffer<S>,
    matrix: Buffer<S>,
    /// W H.
    pub weighted: Buffer<S>,
    /// J when nothing is missing, and ln det 2πR of each row and of all.
    whole: Vec<S>,
    volumes: Vec<f64>,
    volume: f64,
    /// Scratch: J and then b, and the rows that stand for them, each followed by its residual and its variance.
    left: Vec<S>,
    rows: Vec<S>,
    /// e on the way forward, and u on the way back.
    pub residuals: Buffer<S>,
    /// Z.
    pub links: Buffer<S>,
    work: Vec<S>,
}

/// Whether a sensor has rows enough to gain by it.
pub fn is_long(layout: &Layout) -> bool {
    layout.m > 2 * layout.n.max(2)
}

impl<'a, S: Digits> Pool<'a, S> {
    pub fn find(model: &'a Flat, place: Place) -> Option<Self> {
        let (n, m, height) = (place.columns, place.rows, padded(place.rows));
        let (h, r) = (&model.entries[place.matrix()], &model.entries[place.noise()]);
        let is_diagonal = || r.chunks(m + 1).all(|run| run[1..].iter().all(|&entry| entry == 0.0));
        if !(is_long(&model.layout) && is_diagonal()) {
            return None;
        }
        let [mut matrix, mut weighted, links] = [(); 3].map(|()| Buffer::zeros(n * height));
        let (mut weights, mut volumes) = (Buffer::zeros(height), vec![0.0; m]);
        for i in (0..m).filter(|i| r[i * (m + 1)] > 0.0) {
            let mut volume = LogSum::default();
            volume.add_log(r[i * (m + 1)]);
            (weights[i], volumes[i]) =
                (S::from(1.0) / r[i * (m + 1)].into(), volume.value() + LN_TWO_PI);
            for j in 0..n {
                matrix[j * height + i] = S::from(h[j * m + i]);
                weighted[j * height + i] = weights[i] * h[j * m + i].into();
            }
        }
        let entry = |at: usize| {
            let (a, b) = (column((&matrix, height), at % n), column((&weighted, height), at / n));
            dot(linalg_types::internal::Portable, a, b)
        };
        Some(Self {
            n,
            height,
            offset: &model.entries[place.offset()],
            whole: (0..n * n).map(entry).collect(),
            volume: volumes.iter().sum(),
            volumes,
            weights,
            matrix,
            weighted,
            left: vec![S::default(); n * n + n],
            rows: Vec::new(),
            residuals: Buffer::zeros(height),
            links,
            work: Vec::new(),
        })
    }

    /// y − h − H x, and zero where y is missing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find_residuals(&mut self, isa: impl Isa, (y, gaps): (&[f64], &[usize]), x: &[S]) {
        for ((e, &y), &h) in self.residuals.iter_mut().zip(y).zip(self.offset) {
            *e = S::from(y) - S::from(h);
        }
        let out = (&mut *self.residuals, self.height);
        add_sums(isa, out, (&self.matrix, self.height), |_| times(x).map(|(j, x)| (j, -x)));
        gaps.iter().for_each(|&i| self.residuals[i] = S::default());
    }

    /// Finds the rows that stand for an observation, by elimination on J, and returns their number.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn gather(
        &mut self,
        isa: impl Isa,
        reading: (&[f64], &[usize]),
        mean: &[S],
        tally: &mut Tally,
    ) -> usize {
        let (n, height) = (self.n, self.height);
        self.find_residuals(isa, reading, &mean[..n]);
        let (left, told) = self.left.split_at_mut(n * n);
        left.copy_from_slice(&self.whole);
        tally.volume.add(reading.1.iter().fold(self.volume, |sum, &i| sum - self.volumes[i]));
        for &i in reading.1 {
            for (j, left) in left.chunks_exact_mut(n.max(1)).enumerate() {
                let weighted = self.weighted[j * height + i];
                (0..n).for_each(|k| left[k] = left[k] - weighted * self.matrix[k * height + i]);
            }
        }
        for j in 0..n {
            told[j] = dot(isa, column((&self.weighted, height), j), &self.residuals);
        }
        self.work.resize(height, S::default());
        for ((pulled, &weight), &e) in
            self.work.iter_mut().zip(&*self.weights).zip(&*self.residuals)
        {
            *pulled = weight * e;
        }
        tally.add_square(dot(isa, &self.work, &self.residuals).rounded());

        self.rows.clear();
        for count in 0..n {
            let share =
                |j: usize| (left[j * (n + 1)].rounded() / self.whole[j * (n + 1)].rounded(), j);
            let larger =
                |best: (f64, usize), next: (f64, usize)| if next.0 > best.0 { next } else { best };
            let (_, pivot) = (0..n).map(share).fold((8.0 * S::EPS, n), larger);
            if pivot == n {
                return count;
            }
            let (precision, pull) = (left[pivot * (n + 1)], told[pivot]);
            let variance = S::from(1.0) / precision;
            self.rows.extend(left[pivot * n..][..n].iter().map(|&entry| entry * variance));
            let row = &self.rows[count * (n + 2)..];
            for j in 0..n {
                told[j] = told[j] - row[j] * pull;
                let weighted = row[j] * precision;
                (0..n).for_each(|k| left[j * n + k] = left[j * n + k] - weighted * row[k]);
            }
            left[pivot * (n + 1)] = S::default();
            self.rows.extend([pull * variance, variance]);
            tally.volume.add_log(precision.rounded());
            tally.add_square(-(pull * pull * variance).rounded());
        }
        n
    }

    /// Writes those rows into a block, from this one on.
    #[inline(always)]
    pub fn write(&self, block: &mut Block<S>, first: usize) {
        for (row, i) in self.rows.chunks_exact(self.n + 2).zip(first..) {
            block.row(i).iter_mut().zip(&row[..self.n]).for_each(|(to, &from)| *to = from);
            (block.residuals[i], block.noise[i * (block.count + 1)]) =
                (row[self.n], row[self.n + 1]);
        }
    }

    /// Finds u and Z, from x, the updated P and the N that goes with it. It returns how much J and V magnify rounding.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn smooth(
        &mut self,
        isa: impl Isa,
        reading: (&[f64], &[usize]),
        (smoothed, updated): (&[S], In<S>),
        adjoint: &Moments<S>,
    ) -> f64 {
        let (n, height) = (self.n, self.height);
        self.find_residuals(isa, reading, smoothed);
        self.residuals.iter_mut().zip(&*self.weights).for_each(|(u, &weight)| *u = *u * weight);

        self.work.resize(n * adjoint.height, S::default());
        let product = |j: usize| times(&column(updated, j)[..adjoint.size]);
        set_sums(isa, (&mut self.work, adjoint.height), adjoint.matrix(), product);
        for j in 0..n {
            for i in 0..n {
                let lost = dot(isa, column(updated, i), column((&self.work, adjoint.height), j));
                self.left[j * n + i] = column(updated, j)[i] - lost;
            }
        }
        let covariance = |j: usize| times(&self.left[j * n..][..n]);
        set_sums(isa, (&mut self.links, height), (&self.weighted, height), covariance);
        for &i in reading.1 {
            (0..n).for_each(|j| self.links[j * height + i] = S::default());
        }
        (0..n).map(|j| (self.whole[j * (n + 1)] * column(updated, j)[j]).rounded().abs()).sum()
    }
}
