//! The maximisation step.
//!
//! The transition, the sensor and the prior are each one regression of the current residual on the
//! state and on 1, so nothing large is ever subtracted.

use crate::nalgebra::{DMatrix, Dyn, U1};
use crate::{Covariance, Error, ErrorKind, Matrix, Result, Size, Vector};
use linalg_types::internal::{Temp, check, decompose, mul, sub_mul};

/// Which of a part's matrix, offset and noise are learned, and whether the noise stays diagonal.
#[derive(Clone, Copy)]
pub struct Free {
    pub matrix: bool,
    pub offset: bool,
    pub noise: bool,
    pub diagonal: bool,
}

impl Free {
    pub fn any(self) -> bool {
        self.matrix || self.offset || self.noise
    }

    /// The number of parameters of a part with this many rows and columns.
    pub fn count(self, rows: usize, columns: usize) -> usize {
        let noise = if self.diagonal { rows } else { rows * (rows + 1) / 2 };
        rows * (usize::from(self.matrix) * columns + usize::from(self.offset))
            + usize::from(self.noise) * noise
    }
}

/// The triangle of the expected sums of products of (1, state, residual), less what is not free.
pub struct Regression<N, M> {
    free: Free,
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

impl<N: Size, M: Size> Regression<N, M> {
    pub fn new(free: Free, n: N, m: M) -> Self {
        let size = Dyn(usize::from(free.offset) + usize::from(free.matrix) * n.value() + m.value());
        Self {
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
    pub fn solve(
        &self,
        name: &'static str,
        old: Option<&Covariance<f64, M>>,
    ) -> Result<Change<N, M>> {
        let (Free { matrix, offset, noise, diagonal }, (n, m)) = (self.free, self.sizes);
        check::representable(name, self.triangle.as_slice())?;
        if self.count == 0 && self.free.any() {
            return Err(check::dimension(name, "steps to learn from", 1, 0));
        }
        let (regressors, triangle) = (self.triangle.nrows() - m.value(), self.triangle.to_matrix());
        let own: DMatrix<f64> = triangle.view((0, 0), (regressors, regressors)).into();
        let rank = Covariance::<f64, Dyn>::from_factor::<Dyn>(&own)?.rank();
        if rank < regressors {
            return Err(check::rank_deficient(name, rank, regressors));
        }
        let cross: DMatrix<f64> = triangle.view((regressors, 0), (m.value(), regressors)).into();
        let slopes = mul::<f64, Dyn, Dyn, Dyn>(&cross, &decompose::inverse::<f64, Dyn>(&own));
        let scale = (self.count as f64).sqrt().recip();
        let rest = Temp::<f64, M, M>::from_fn(m, m, |i, j| {
            triangle[(regressors + i, regressors + j)] * scale
        });
        let noise = noise.then(|| match diagonal {
            true => Covariance::from_variances(rest.row_squares().as_slice()),
            false => Covariance::from_factor::<M>(&rest),
        });
        let noise = noise.transpose()?;
        if let Some((new, old)) = noise.as_ref().zip(old) {
            // A noise that collapses has fitted the data exactly, with an infinite density.
            let has_spread =
                |i: &usize| new.factor()[(*i, *i)] > 16.0 * f64::EPSILON * self.extent[*i];
            if (0..m.value()).filter(has_spread).count() < old.rank() {
                return Err(Error::new("likelihood", ErrorKind::Unbounded));
            }
        }
        if (matrix || offset) && old.is_some_and(|old| old.rank() == 0) {
            return Err(check::out_of_range(name, "noisy, for its mean to be learned"));
        }
        Ok(Change {
            matrix: Temp::from_fn(m, n, |i, j| {
                if matrix { slopes[(i, usize::from(offset) + j)] } else { 0.0 }
            }),
            offset: Temp::vector(m, |i| if offset { slopes[(i, 0)] } else { 0.0 }),
            noise,
        })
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
