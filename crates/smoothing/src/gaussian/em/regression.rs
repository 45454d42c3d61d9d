//! The maximisation step.
//!
//! The transition, the sensor and the prior are each one regression of the current residual on the
//! state and on 1, so nothing large is ever subtracted.

use super::chart::Information;
use super::free::{Free, MATRIX, NOISE, OFFSET};
use super::leaps::HEADROOM;
use super::point::copy;
use super::slopes::Products;
use crate::nalgebra::{DMatrix, Dyn, U1};
use crate::{Covariance, Error, ErrorKind, Matrix, Result, Size, Vector};
use linalg_types::internal::{Temp, check, decompose, mul, sub_mul};

/// The triangle of the expected sums of products of (1, state, residual), less what is not free.
pub struct Regression<'a, N, M> {
    name: &'static str,
    free: &'a Free,
    sizes: (N, M),
    triangle: Temp<f64, Dyn, Dyn>,
    count: usize,
    /// The largest value of each row that a residual was taken from.
    extent: Vec<f64>,
}

/// What is added to the matrix and to the offset, and the new noise if that is learned.
pub struct Change<N: Size, M: Size> {
    matrix: Temp<f64, M, N>,
    offset: Temp<f64, M, U1>,
    noise: Option<Covariance<f64, M>>,
}

/// target − matrix · state. It is exactly zero where there is no noise, which so stays zero.
pub fn residual<M: Size, N: Size, K: Size>(
    target: &Matrix<f64, M, K>,
    matrix: &Matrix<f64, M, N>,
    state: &Matrix<f64, N, K>,
    noise: &Covariance<f64, M>,
) -> Temp<f64, M, K> {
    let mut residual = sub_mul::<f64, M, N, K>(target, matrix, state);
    residual.zero_rows(|i| noise[(i, i)] == 0.0);
    residual
}

/// The covariance with the factor L L⁻¹ G, which is the part of G within the range of a noise's factor L.
fn within<M: Size>(
    noise: &Covariance<f64, M>,
    mut g: Temp<f64, M, M>,
) -> Result<Covariance<f64, M>> {
    (0..g.ncols()).for_each(|j| decompose::solve::<f64, M>(noise.factor(), g.col_mut(j)));
    // The product of two triangles has exact zeros in the columns where L has.
    let white = decompose::triangle::<f64, M, M>(&g);
    Covariance::from_factor::<M>(&mul::<f64, M, M, M>(noise.factor(), &white))
}

impl<'a, N: Size, M: Size> Regression<'a, N, M> {
    pub fn new(name: &'static str, free: &'a Free, n: N, m: M) -> Self {
        let size = Dyn(usize::from(free.offset) + usize::from(free.matrix) * n.value() + m.value());
        Self {
            name,
            free,
            sizes: (n, m),
            triangle: Temp::zeros(size, size),
            count: 0,
            extent: vec![0.0; m.value()],
        }
    }

    /// Adds one step's means. `values` are what the residual was taken from.
    pub fn add_means(&mut self, state: &Vector<f64, N>, residual: &Vector<f64, M>, values: &[f64]) {
        self.extent
            .iter_mut()
            .zip(values)
            .for_each(|(extent, value)| *extent = extent.max(value.abs()));
        self.count += 1;
        self.add::<U1>(1.0, state, residual);
    }

    /// Adds how some of the step's independent sources move the state and the residual.
    pub fn add_sources<K: Size>(
        &mut self,
        state: &Matrix<f64, N, K>,
        residual: &Matrix<f64, M, K>,
    ) {
        self.add(0.0, state, residual);
    }

    fn add<K: Size>(&mut self, one: f64, state: &Matrix<f64, N, K>, residual: &Matrix<f64, M, K>) {
        let (first, regressors) =
            (usize::from(self.free.offset), self.triangle.nrows() - residual.nrows());
        let columns =
            Temp::<f64, Dyn, K>::from_fn(self.triangle.rows(), state.shape_generic().1, |i, j| {
                match i {
                    _ if i < first => one,
                    _ if i < regressors => state[(i - first, j)],
                    _ => residual[(i - regressors, j)],
                }
            });
        decompose::absorb(&mut self.triangle, columns, |_| {});
    }

    /// `old` is the noise so far, if there is a part at all.
    pub fn solve(&self, old: Option<&Covariance<f64, M>>) -> Result<Change<N, M>> {
        let (free, name, (n, m)) = (self.free, self.name, self.sizes);
        check::representable(name, self.triangle.as_slice())?;
        if self.count == 0 && free.any() {
            return Err(check::dimension(name, "steps to learn from", 1, 0));
        }
        let (slopes, misfit) = self.slopes(old)?;
        let noise = old.filter(|_| free.noise).map(|old| self.noise(old, &misfit)).transpose()?;
        let moves_mean = (0..m.value()).any(|i| (0..self.regressors()).any(|j| self.is_free(i, j)));
        if moves_mean && old.is_some_and(|old| old.rank() == 0) {
            return Err(check::out_of_range(name, "noisy, for its mean to be learned"));
        }
        // Only −0 can be added to any number, a zero too, without changing a bit.
        let change = |i, j| if self.is_free(i, j) { slopes[(i, j)] } else { -0.0 };
        let first = usize::from(free.offset);
        Ok(Change {
            matrix: Temp::from_fn(
                m,
                n,
                |i, j| if free.matrix { change(i, first + j) } else { 0.0 },
            ),
            offset: Temp::vector(m, |i| if free.offset { change(i, 0) } else { 0.0 }),
            noise,
        })
    }

    pub fn information(&self) -> Information {
        let side = self.regressors();
        Information {
            regressors: self.triangle.view((0, 0), (side, side)).into(),
            steps: self.count,
        }
    }

    /// Whether a noise is learned, and is so thin beside the data that it would soon pass for a collapse.
    pub fn is_near_collapse(&self, noise: &Covariance<f64, M>, rank: usize) -> bool {
        self.free.noise && self.spread_out(noise, HEADROOM) < rank
    }

    fn regressors(&self) -> usize {
        self.triangle.nrows() - self.sizes.1.value()
    }

    fn is_free(&self, row: usize, regressor: usize) -> bool {
        match regressor.checked_sub(usize::from(self.free.offset)) {
            Some(column) => !self.free.holds(MATRIX, row, column),
            None => !self.free.holds(OFFSET, row, 0),
        }
    }

    /// The slopes, and a factor of what holding entries adds to the residuals' sums of products.
    fn slopes(&self, old: Option<&Covariance<f64, M>>) -> Result<(DMatrix<f64>, DMatrix<f64>)> {
        let (rows, regressors) = (self.sizes.1.value(), self.regressors());
        let products = Products {
            name: self.name,
            own: self.information().regressors,
            cross: self.triangle.view((regressors, 0), (rows, regressors)).into(),
        };
        let holds_some = !(self.free.held[MATRIX].is_empty() && self.free.held[OFFSET].is_empty());
        let Some(old) = old.filter(|_| holds_some) else {
            return Ok((products.unconstrained()?, DMatrix::zeros(rows, 0)));
        };
        let moves =
            DMatrix::from_fn(rows, regressors, |i, j| self.is_free(i, j) && old[(i, i)] > 0.0);
        let slopes = match self.free.diagonal || decompose::is_diagonal::<f64, M>(old.matrix()) {
            true => products.by_rows(&moves)?,
            false => products.generalised(&moves, &copy(old.factor()))?,
        };
        let misfit = products.cross - &slopes * products.own;
        Ok((slopes, misfit))
    }

    /// The mean square of the new residuals.
    fn noise(&self, old: &Covariance<f64, M>, misfit: &DMatrix<f64>) -> Result<Covariance<f64, M>> {
        let (m, first) = (self.sizes.1, self.regressors());
        let scale = (self.count as f64).sqrt().recip();
        let mut rest =
            Temp::<f64, M, M>::from_fn(m, m, |i, j| self.triangle[(first + i, first + j)] * scale);
        if !misfit.is_empty() {
            let misfit = Temp::from_fn(m, Dyn(misfit.ncols()), |i, j| misfit[(i, j)] * scale);
            decompose::absorb(&mut rest, misfit, |_| {});
        }
        let new = match self.free.diagonal {
            true => self.free.diagonal_noise(rest.row_squares().as_slice(), old)?,
            false if self.free.keeps_range && old.rank() < old.dim() => within(old, rest)?,
            false => Covariance::from_factor::<M>(&rest)?,
        };
        // A noise that collapses has fitted the data exactly, with an infinite density.
        if self.spread_out(&new, 1.0) < old.rank() {
            return Err(Error::new("likelihood", ErrorKind::Unbounded));
        }
        Ok(new)
    }

    /// The number of a noise's pivots that are above the rounding of the data, if they shrink by a factor.
    fn spread_out(&self, noise: &Covariance<f64, M>, factor: f64) -> usize {
        let rounding = |i| match self.free.holds(NOISE, i, i) {
            true => 0.0,
            false => 16.0 * f64::EPSILON * self.extent[i],
        };
        (0..noise.dim()).filter(|&i| factor * noise.factor()[(i, i)] > rounding(i)).count()
    }
}

impl<N: Size, M: Size> Change<N, M> {
    pub fn matrix(&self, old: &Matrix<f64, M, N>) -> Matrix<f64, M, N> {
        let (m, n) = old.shape_generic();
        Temp::<f64, M, N>::from_fn(m, n, |i, j| old[(i, j)] + self.matrix[(i, j)]).to_matrix()
    }

    pub fn offset(&self, old: &Vector<f64, M>) -> Vec<f64> {
        old.iter().zip(self.offset.iter()).map(|(old, change)| old + change).collect()
    }

    pub fn noise(&self, old: &Covariance<f64, M>) -> Covariance<f64, M> {
        self.noise.as_ref().unwrap_or(old).clone()
    }
}
