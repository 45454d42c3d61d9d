//! The textbook filter, which shares no code with the library.

use kalman::nalgebra::{DMatrix, DVector, Dyn};
use kalman::{Covariance, Gaussian, Matrix, Real, Size};

pub type Dense = DMatrix<f64>;

#[derive(Clone)]
pub struct Textbook {
    pub m: Dense,
    pub p: Dense,
}

pub struct Seen {
    pub nis: f64,
    pub log_density: f64,
    pub gain: Dense,
}

pub fn dense<T: Real>(matrix: &Matrix<T, impl Size, impl Size>) -> Dense {
    Dense::from_iterator(matrix.nrows(), matrix.ncols(), matrix.iter().map(|x| x.as_f64()))
}

pub fn column(entries: &[f64]) -> Dense {
    Dense::from_column_slice(entries.len(), 1, entries)
}

/// Numbers in [−1, 1] with no pattern.
pub fn arbitrary(rows: usize, columns: usize, seed: usize) -> Dense {
    Dense::from_fn(rows, columns, |i, j| {
        ((1 + i * 37 + j * 101 + seed * 1009) as f64).powf(1.5).sin()
    })
}

pub fn definite(n: usize, seed: usize) -> Dense {
    let root = arbitrary(n, n, seed);
    &root * root.transpose() / n as f64 + Dense::identity(n, n) * 0.3
}

impl Textbook {
    pub fn of<T: Real>(law: &Gaussian<T, impl Size>) -> Self {
        Self { m: dense(law.mean()), p: dense(law.covariance().matrix()) }
    }

    pub fn law(&self) -> Gaussian<f64, Dyn> {
        let mean = DVector::from_column_slice(self.m.as_slice());
        Gaussian::new(mean, Covariance::new(&self.p).unwrap()).unwrap()
    }

    pub fn predict(&mut self, f: &Dense, q: &Dense) {
        (self.m, self.p) = (f * &self.m, f * &self.p * f.transpose() + q);
    }

    /// Rows that are missing are left out.
    pub fn update(&mut self, h: &Dense, r: &Dense, y: &[f64]) -> Seen {
        let rows = Vec::from_iter((0..y.len()).filter(|&i| !y[i].is_nan()));
        let mut gain = Dense::zeros(self.m.len(), y.len());
        if rows.is_empty() {
            return Seen { nis: 0.0, log_density: 0.0, gain };
        }
        let (h, r) = (h.select_rows(&rows), r.select_rows(&rows).select_columns(&rows));
        let e = column(y).select_rows(&rows) - &h * &self.m;
        let s = (&h * &self.p * h.transpose() + &r).lu();
        let k = s.solve(&(&h * &self.p)).unwrap().transpose();
        let nis = e.dot(&s.solve(&e).unwrap());
        let rest = Dense::identity(self.m.len(), self.m.len()) - &k * &h;
        self.m += &k * e;
        self.p = &rest * &self.p * rest.transpose() + &k * r * k.transpose();
        rows.iter().enumerate().for_each(|(j, &row)| gain.set_column(row, &k.column(j)));
        let volume = s.determinant() * std::f64::consts::TAU.powi(rows.len() as i32);
        Seen { nis, log_density: -0.5 * (nis + volume.ln()), gain }
    }

    pub fn mixture(weights: &[f64], parts: &[Self]) -> Self {
        let m: Dense = parts.iter().zip(weights).map(|(part, &w)| &part.m * w).sum();
        let spread =
            |(part, &w): (&Self, &f64)| (&part.p + (&part.m - &m) * (&part.m - &m).transpose()) * w;
        Self { p: parts.iter().zip(weights).map(spread).sum(), m }
    }

    #[track_caller]
    pub fn is<T: Real>(&self, law: &Gaussian<T, impl Size>, tolerance: f64) {
        near(&dense(law.mean()), &self.m, tolerance);
        near(&dense(law.covariance().matrix()), &self.p, tolerance);
    }
}

/// Relative to the largest expected entry, or to 1 if that is smaller.
#[track_caller]
pub fn near(found: &Dense, expected: &Dense, tolerance: f64) {
    assert_eq!(found.shape(), expected.shape());
    let limit = tolerance * expected.iter().fold(1.0, |most: f64, x| most.max(x.abs()));
    assert!((found - expected).iter().all(|gap| gap.abs() <= limit), "{found} is not {expected}");
}
