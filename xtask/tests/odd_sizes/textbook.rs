//! The textbook's answers, by plain loops that share no code with the library or with nalgebra.

use std::f64::consts::TAU;

/// A list of rows. A vector is a matrix of one column.
pub type Matrix = Vec<Vec<f64>>;

pub fn table(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect()
}

fn transpose(a: &Matrix) -> Matrix {
    table(a[0].len(), a.len(), |i, j| a[j][i])
}

fn mul(a: &Matrix, b: &Matrix) -> Matrix {
    table(a.len(), b[0].len(), |i, j| (0..b.len()).map(|k| a[i][k] * b[k][j]).sum())
}

/// A + c B.
fn add(a: &Matrix, c: f64, b: &Matrix) -> Matrix {
    table(a.len(), a[0].len(), |i, j| a[i][j] + c * b[i][j])
}

/// A⁻¹ B and det A, by Gauss-Jordan elimination. A is positive definite, so it needs no pivoting.
fn solve(a: &Matrix, b: &Matrix) -> (Matrix, f64) {
    let n = a.len();
    let mut rows = table(n, n + b[0].len(), |i, j| if j < n { a[i][j] } else { b[i][j - n] });
    for k in 0..n {
        for i in (0..n).filter(|&i| i != k) {
            let ratio = rows[i][k] / rows[k][k];
            for j in k..rows[k].len() {
                rows[i][j] -= ratio * rows[k][j];
            }
        }
    }
    let solution = table(n, b[0].len(), |i, j| rows[i][n + j] / rows[i][i]);
    (solution, (0..n).map(|k| rows[k][k]).product())
}

/// (H' H)⁻¹ H' z.
pub fn least_squares(h: &Matrix, z: &Matrix) -> Vec<f64> {
    solve(&mul(&transpose(h), h), &mul(&transpose(h), z)).0.concat()
}

#[derive(Clone)]
pub struct Normal {
    pub mean: Matrix,
    pub covariance: Matrix,
}

impl Normal {
    /// N(mean, L L').
    pub fn from_factor(mean: Matrix, l: &Matrix) -> Self {
        Self { mean, covariance: mul(l, &transpose(l)) }
    }

    /// The law of A x + w, where w has this covariance.
    fn through(&self, a: &Matrix, noise: &Matrix) -> Self {
        let spread = mul(&mul(a, &self.covariance), &transpose(a));
        Self { mean: mul(a, &self.mean), covariance: add(&spread, 1.0, noise) }
    }

    fn log_density(&self, y: &Matrix) -> f64 {
        let e = add(y, -1.0, &self.mean);
        let (scaled, determinant) = solve(&self.covariance, &e);
        -0.5 * (y.len() as f64 * TAU.ln() + determinant.ln() + mul(&transpose(&e), &scaled)[0][0])
    }

    /// The weighted mean and covariance of some points.
    fn fitted(points: &[Matrix], weights: &[f64]) -> Self {
        let (n, total) = (points[0].len(), weights.iter().sum::<f64>());
        let average = |of: &dyn Fn(&Matrix) -> f64| {
            points.iter().zip(weights).map(|(y, weight)| weight * of(y)).sum::<f64>() / total
        };
        let mean = table(n, 1, |i, _| average(&|y| y[i][0]));
        let covariance =
            table(n, n, |i, j| average(&|y| (y[i][0] - mean[i][0]) * (y[j][0] - mean[j][0])));
        Self { mean, covariance }
    }
}

pub struct StateSpace {
    pub prior: Normal,
    pub f: Matrix,
    pub q: Matrix,
    pub h: Matrix,
    pub r: Matrix,
}

impl StateSpace {
    /// The filtered laws and the log-likelihood.
    pub fn filter(&self, series: &[Matrix]) -> (Vec<Normal>, f64) {
        let (mut laws, mut log_likelihood, mut x) = (Vec::new(), 0.0, self.prior.clone());
        for y in series {
            let reading = x.through(&self.h, &self.r);
            log_likelihood += reading.log_density(y);
            // K = P H' S⁻¹
            let hp = mul(&self.h, &x.covariance);
            let gain = transpose(&solve(&reading.covariance, &hp).0);
            let filtered = Normal {
                mean: add(&x.mean, 1.0, &mul(&gain, &add(y, -1.0, &reading.mean))),
                covariance: add(&x.covariance, -1.0, &mul(&gain, &hp)),
            };
            x = filtered.through(&self.f, &self.q);
            laws.push(filtered);
        }
        (laws, log_likelihood)
    }

    /// Rauch, Tung and Striebel's mean at one step.
    pub fn smoothed_mean(&self, series: &[Matrix], step: usize) -> Vec<f64> {
        let mut laws = self.filter(series).0.split_off(step);
        let mut mean = laws.pop().expect("the step is in the series").mean;
        for x in laws.iter().rev() {
            // x + P F' (P⁻)⁻¹ (the next smoothed mean − x⁻)
            let next = x.through(&self.f, &self.q);
            let pull = solve(&next.covariance, &add(&mean, -1.0, &next.mean)).0;
            mean = add(&x.mean, 1.0, &mul(&x.covariance, &mul(&transpose(&self.f), &pull)));
        }
        mean.concat()
    }
}

/// A hidden Markov model. The series are too short to underflow, so nothing is rescaled.
pub struct Chain {
    pub initial: Vec<f64>,
    pub transition: Matrix,
    pub emissions: Vec<Normal>,
}

impl Chain {
    /// The density of each observation in each state.
    fn densities(&self, series: &[Matrix]) -> Matrix {
        table(series.len(), self.initial.len(), |k, i| {
            self.emissions[i].log_density(&series[k]).exp()
        })
    }

    /// α if `join` adds the ways into a state, and Viterbi's δ if it takes the best.
    fn forward(&self, b: &Matrix, join: fn(f64, f64) -> f64) -> Matrix {
        let (n, mut alpha) = (self.initial.len(), b.clone());
        for k in 0..b.len() {
            for j in 0..n {
                alpha[k][j] *= match k {
                    0 => self.initial[j],
                    _ => (0..n).map(|i| alpha[k - 1][i] * self.transition[i][j]).fold(0.0, join),
                };
            }
        }
        alpha
    }

    fn log_score(&self, series: &[Matrix], join: fn(f64, f64) -> f64) -> f64 {
        let last = self.forward(&self.densities(series), join).pop().expect("a step");
        last.into_iter().fold(0.0, join).ln()
    }

    pub fn log_likelihood(&self, series: &[Matrix]) -> f64 {
        self.log_score(series, |a, b| a + b)
    }

    pub fn best_log_probability(&self, series: &[Matrix]) -> f64 {
        self.log_score(series, f64::max)
    }

    /// The smoothed law γ of each step, and the model after one Baum-Welch update.
    pub fn smooth_and_update(&self, series: &[Matrix]) -> (Matrix, Self) {
        let (steps, n, a) = (series.len(), self.initial.len(), &self.transition);
        let b = self.densities(series);
        let (alpha, mut beta) = (self.forward(&b, |a, b| a + b), table(steps, n, |_, _| 1.0));
        for k in (1..steps).rev() {
            for i in 0..n {
                beta[k - 1][i] = (0..n).map(|j| a[i][j] * b[k][j] * beta[k][j]).sum();
            }
        }
        let likelihood: f64 = alpha[steps - 1].iter().sum();
        let gamma = table(steps, n, |k, i| alpha[k][i] * beta[k][i] / likelihood);
        let moves = table(n, n, |i, j| {
            (1..steps).map(|k| alpha[k - 1][i] * a[i][j] * b[k][j] * beta[k][j]).sum()
        });
        let updated = Self {
            initial: gamma[0].clone(),
            transition: normalised(&moves),
            emissions: transpose(&gamma).iter().map(|w| Normal::fitted(series, w)).collect(),
        };
        (gamma, updated)
    }
}

/// Each row over its sum.
pub fn normalised(a: &Matrix) -> Matrix {
    table(a.len(), a[0].len(), |i, j| a[i][j] / a[i].iter().sum::<f64>())
}
