//! The prediction, and its adjoint.
//!
//! ```text
//! forward   a ← F a + f     P ← F P F' + Q
//! back      ∂f += r         ∂Q += (r r' − N) / 2     ∂F += r x' − N F P
//!           r ← F' r        N ← F' N F
//! ```
//!
//! Here x is the smoothed state, and P its covariance before the prediction.

use super::Job;
use super::columns::{Buffer, In, add_sums, column, padded, times};
use super::digits::Digits;
use super::flat::Place;
use super::moments::Moments;
use alloc::vec::Vec;
use linalg_types::internal::Isa;
use linalg_types::internal::dense::Sparse;

/// The transition in hand, and the sums of its derivatives so far.
pub struct Motion<'a, S> {
    job: Job<'a>,
    place: Option<Place>,
    is_backward: bool,
    /// F on the way forward and F' on the way back, with the identity for the copies of the unknowns.
    map: Sparse<f64>,
    dense: Vec<f64>,
    /// A bound on how much it stretches a matrix, and the product of those since the matrix was made symmetric.
    stretch: f64,
    growth: f64,
    /// The nonzero entries of Q and of f.
    noise: Vec<(usize, usize, f64)>,
    offset: Vec<(usize, f64)>,
    by_offset: Buffer<S>,
    /// The wanted columns of 2 ∂Q and of −∂F.
    by_noise: Buffer<S>,
    by_matrix: Buffer<S>,
}

impl<'a, S: Digits> Motion<'a, S> {
    pub fn new(job: Job<'a>, is_backward: bool) -> Self {
        let height = if is_backward { padded(job.model.layout.n) } else { 0 };
        let columns = if job.wanted.transition_matrix { job.wanted.columns.len() } else { 0 };
        Self {
            job,
            place: None,
            is_backward,
            map: Sparse::default(),
            dense: Vec::new(),
            stretch: 0.0,
            growth: 1.0,
            noise: Vec::new(),
            offset: Vec::new(),
            by_offset: Buffer::zeros(height),
            by_noise: Buffer::zeros(height * job.wanted.transition_noises.len()),
            by_matrix: Buffer::zeros(height * columns),
        }
    }

    /// Takes up another transition, for at least this many components.
    fn load(&mut self, place: Place, size: usize) {
        let (entries, n) = (&self.job.model.entries, place.rows);
        let (f, q) = (&entries[place.matrix()], &entries[place.noise()]);
        let strides = if self.is_backward { (size, 1) } else { (1, size) };
        self.dense.clear();
        self.dense.resize(size * size, 0.0);
        self.noise.clear();
        for (i, j) in (0..n).flat_map(|j| (0..n).map(move |i| (i, j))) {
            self.dense[i * strides.0 + j * strides.1] = f[j * n + i];
            self.noise.extend((q[j * n + i] != 0.0).then_some((i, j, q[j * n + i])));
        }
        (n..size).for_each(|i| self.dense[i * (size + 1)] = 1.0);
        self.map.fill(size, self.dense.chunks_exact(size.max(1)));
        let length = |column: &[f64]| column.iter().map(|entry| entry.abs()).sum::<f64>();
        let longest = f.chunks(n.max(1)).map(length).fold(1.2, f64::max);
        self.stretch = longest * longest;
        self.offset.clear();
        let offset = entries[place.offset()].iter().copied().enumerate();
        self.offset.extend(offset.filter(|entry| entry.1 != 0.0));
        self.place = Some(place);
    }

    #[inline(always)]
    fn carry(&mut self, isa: impl Isa, moments: &mut Moments<S>) {
        moments.carry(isa, &self.map);
        // No gain damps an asymmetry, so an unstable mode would let it grow.
        self.growth *= self.stretch;
        if self.growth > 100.0 {
            moments.symmetrise(isa);
            self.growth = 1.0;
        }
    }

    /// Moves on from this step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn predict(&mut self, isa: impl Isa, step: usize, moments: &mut Moments<S>) {
        let (layout, height) = (&self.job.model.layout, moments.height);
        if self.place != Some(layout.transition(step)) {
            self.load(layout.transition(step), moments.size);
        }
        self.carry(isa, moments);
        let (matrix, vector) = moments.parts();
        for &(i, j, entry) in &self.noise {
            matrix[j * height + i] = matrix[j * height + i] + entry.into();
        }
        let control = self.job.model.entries[layout.control(step)].iter().copied().enumerate();
        for (i, entry) in self.offset.iter().copied().chain(control) {
            vector[i] = vector[i] + entry.into();
        }
    }

    /// Takes r and N back to this step. [`finish`](Self::finish) must follow.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn undo(&mut self, isa: impl Isa, step: usize, adjoint: &mut Moments<S>, out: &mut [f64]) {
        let layout = &self.job.model.layout;
        if self.place != Some(layout.transition(step)) || self.map.rows() < adjoint.size {
            self.flush(out);
            let size = layout.n + if adjoint.size > layout.n { layout.diffuse.len() } else { 0 };
            self.load(layout.transition(step), size);
        }
        let (height, r, last) = (padded(layout.n), adjoint.vector(), adjoint.height);
        let (wanted, one) = (&self.job.wanted.transition_noises, S::from(1.0));
        add_sums(isa, (&mut self.by_offset, height), (r, last), |_| [(0, one)].into_iter());
        let terms = |c: usize| [(last, r[wanted[c]]), (wanted[c], -one)].into_iter();
        add_sums(isa, (&mut self.by_noise, height), adjoint.matrix(), terms);
        out[layout.control(step)].iter_mut().zip(r).for_each(|(out, r)| *out += r.rounded());
        self.carry(isa, adjoint);
    }

    /// Adds to ∂F, given the wanted columns of P and entries of x.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn finish(&mut self, isa: impl Isa, adjoint: &Moments<S>, kept: In<S>, smoothed: &[S]) {
        let (height, size) = (padded(self.job.model.layout.n), adjoint.size);
        let halfway = (&*adjoint.halfway, adjoint.height);
        let product = |c: usize| times(&column(kept, c)[..size]);
        add_sums(isa, (&mut self.by_matrix, height), halfway, product);
        let outer = |c: usize| [(adjoint.height, -smoothed[c])].into_iter();
        add_sums(isa, (&mut self.by_matrix, height), halfway, outer);
    }

    /// Moves the sums into the gradient.
    pub fn flush(&mut self, out: &mut [f64]) {
        let Some(place) = self.place else { return };
        let (n, wanted) = (place.rows, self.job.wanted);
        for (sums, range, columns, factor) in [
            (&mut self.by_offset, place.offset(), &[0][..], 1.0),
            (&mut self.by_noise, place.noise(), &wanted.transition_noises, 0.5),
            (&mut self.by_matrix, place.matrix(), &wanted.columns, -1.0),
        ] {
            for (sum, &j) in sums.chunks_exact(padded(n)).zip(columns) {
                let pairs = out[range.clone()][j * n..][..n].iter_mut().zip(sum);
                pairs.for_each(|(out, sum)| *out += factor * sum.rounded());
            }
            sums.fill(S::default());
        }
    }
}
