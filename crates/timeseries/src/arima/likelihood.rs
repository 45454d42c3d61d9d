//! The likelihood of the ARMA coefficients, with the regression and the variance at their best for each.

use super::data::{Data, Whitened, triangle};
use super::orders::Orders;
use super::schur::{self, Reduced};
use crate::nalgebra::{DMatrix, Dyn};
use crate::process::Process;
use core::f64::consts::TAU;
use linalg_types::internal::decompose;

/// The error in a log-likelihood past which the Kalman filter takes over from Schur's algorithm.
const TOLERANCE: f64 = 1e-6;

pub struct Likelihood<'a> {
    pub data: &'a Data,
    pub orders: Orders,
}

/// Generalised least squares, in the user's units.
pub struct Regression {
    pub coefficients: Vec<f64>,
    /// A factor of their covariance.
    pub root: DMatrix<f64>,
    pub variance: f64,
    pub log_likelihood: f64,
}

impl Likelihood<'_> {
    /// The exact value, or NaN where there is none.
    pub fn value(&self, reflections: &[f64]) -> f64 {
        self.reduce(reflections).map_or(f64::NAN, |reduced| self.value_of(&reduced))
    }

    /// The values at several points, quickly and with no guard. With many gaps they are only those of a like series.
    pub fn rough_values(&self, points: &[&[f64]]) -> Vec<f64> {
        self.by_schur(points, false).iter().map(|reduced| self.value_of(reduced)).collect()
    }

    pub fn regression(&self, reflections: &[f64]) -> Option<Regression> {
        let reduced = self.reduce(reflections)?;
        let (l, k) = (&self.data.basis * &reduced.triangle, self.data.basis.nrows() - 1);
        let std_dev = l[(k, k)] / (self.data.count as f64).sqrt();
        let of_regressors = l.view((0, 0), (k, k)).into_owned();
        let mut coefficients = Vec::from_iter((0..k).map(|j| l[(k, j)]));
        decompose::solve_transposed::<f64, Dyn>(&of_regressors, &mut coefficients);
        Some(Regression {
            coefficients,
            root: decompose::inverse::<f64, Dyn>(&of_regressors).transpose() * std_dev,
            variance: std_dev * std_dev,
            log_likelihood: self.value_of(&reduced)
                - self.data.count as f64 * self.data.basis[(k, k)].ln(),
        })
    }

    /// In the units of the orthonormal columns, times those of one observation.
    fn value_of(&self, Reduced { log_determinant, triangle }: &Reduced) -> f64 {
        let (n, residual) = (self.data.count as f64, triangle[triangle.len() - 1]);
        -0.5 * (n * ((TAU * residual * residual / n).ln() + 1.0) + log_determinant)
    }

    fn reduce(&self, reflections: &[f64]) -> Option<Reduced> {
        if !self.data.is_stand_in() {
            let mut both = self.by_schur(&[reflections; 2], true);
            if (self.value_of(&both[0]) - self.value_of(&both[1])).abs() < TOLERANCE {
                return Some(both.swap_remove(0));
            }
        }
        let process = self.orders.process(reflections);
        match &self.data.levels {
            Some(levels) => filtered(&process, levels),
            None => {
                filtered(&Process { differences: vec![1.0], ..process }, &self.data.differenced)
            }
        }
    }

    fn by_schur(&self, points: &[&[f64]], is_probe: bool) -> Vec<Reduced> {
        let Some(filled) = &self.data.filled else {
            return schur::reduce(&self.orders, points, &self.data.differenced, is_probe);
        };
        let all = schur::reduce(&self.orders, points, &filled.columns, is_probe);
        all.into_iter().map(|reduced| filled.integrated(reduced)).collect()
    }
}

fn filtered(process: &Process, columns: &[Vec<f64>]) -> Option<Reduced> {
    let Whitened { columns, log_determinant, .. } = Whitened::new(process, columns).ok()?;
    Some(Reduced { log_determinant, triangle: triangle(&columns) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regressors::Regressor;
    use linalg_types::internal::dense::Scatter;
    use linalg_types::internal::simd::InstructionSet;

    fn data(orders: Orders, steps: usize, scatter: &mut Scatter) -> Data {
        let [x, y] = [(); 2].map(|()| Vec::from_iter((0..steps).map(|_| scatter.draw())));
        Data::new(&y, orders, true, &[Regressor::new("x", &x)]).unwrap()
    }

    fn by_the_filter(likelihood: &Likelihood, reflections: &[f64]) -> Reduced {
        filtered(&likelihood.orders.process(reflections), &likelihood.data.differenced).unwrap()
    }

    #[test]
    fn schur_agrees_with_the_kalman_filter_in_every_lane() {
        let scatter = &mut Scatter::seeded(1);
        for [ar, ma, seasonal_ar, seasonal_ma] in
            [[1, 0, 0, 0], [0, 1, 0, 1], [3, 1, 0, 0], [2, 2, 1, 1], [0, 3, 2, 0]]
        {
            let orders =
                Orders { ar, ma, seasonal_ar, seasonal_ma, period: 4, ..Orders::default() };
            let likelihood = Likelihood { data: &data(orders, 90, scatter), orders };
            // Every third point has the roots of its moving averages on the unit circle, each root once.
            let mut draw = |k: usize, i: usize| match scatter.draw::<f64>() {
                x if k.is_multiple_of(3)
                    && !orders.is_autoregressive(i)
                    && [ar + ma, orders.len()].contains(&(i + 1)) =>
                {
                    x.signum()
                }
                x => 0.95 * x,
            };
            let points = Vec::from_iter(
                (0..11).map(|k| Vec::from_iter((0..orders.len()).map(|i| draw(k, i)))),
            );
            let points = Vec::from_iter(points.iter().map(Vec::as_slice));
            let right =
                Vec::from_iter(points.iter().map(|point| by_the_filter(&likelihood, point)));
            for set in InstructionSet::available() {
                let found = set
                    .force(|| schur::reduce(&orders, &points, &likelihood.data.differenced, false));
                assert_eq!(found.len(), right.len());
                for (found, right) in found.iter().zip(&right) {
                    assert!(
                        (found.log_determinant - right.log_determinant).abs() < 1e-7,
                        "{orders}"
                    );
                    assert!(
                        (&found.triangle - &right.triangle).amax() < 1e-7 * right.triangle.amax(),
                        "{orders}"
                    );
                }
            }
        }
    }

    #[test]
    fn gaps_that_are_filled_agree_with_the_kalman_filter_in_levels() {
        let scatter = &mut Scatter::seeded(4);
        // Among the first values, beside the last, far apart, and a long run.
        let patterns =
            [vec![1, 2, 5], vec![118], (3..119).step_by(7).collect(), Vec::from_iter(30..62)];
        for (differences, seasonal_differences) in [(0, 0), (1, 0), (2, 0), (0, 1), (2, 1)] {
            let plain = Orders { differences, seasonal_differences, ..Orders::default() };
            let orders = Orders { ar: 2, ma: 1, seasonal_ma: 1, period: 4, ..plain };
            for (gaps, spread) in patterns.iter().zip([0.5, 0.99, 0.95, 0.9]) {
                let x = Vec::from_iter((0..120).map(|_| scatter.draw()));
                let level = |k: i32| 1e6 + f64::from(k * k + 1000 * (k % 4));
                let mut y = Vec::from_iter((0..120).map(|k| level(k) + scatter.draw::<f64>()));
                gaps.iter().for_each(|&gap| y[gap] = f64::NAN);
                let data = &Data::new(&y, orders, true, &[Regressor::new("x", &x)]).unwrap();
                assert!(!data.is_stand_in());

                let point = [(); 4].map(|()| spread * scatter.draw::<f64>());
                let found = Likelihood { data, orders }.by_schur(&[&point], false).remove(0);
                let right = filtered(&orders.process(&point), data.levels.as_ref().unwrap());
                let right = right.unwrap();
                assert!((found.log_determinant - right.log_determinant).abs() < 1e-8, "{orders}");
                assert!((found.triangle - &right.triangle).amax() < 1e-8, "{orders} {gaps:?}");
            }
        }
    }

    #[test]
    fn the_filter_takes_over_where_schur_loses_digits() {
        let orders = Orders { ar: 2, ma: 1, period: 1, ..Orders::default() };
        let likelihood = Likelihood { data: &data(orders, 200, &mut Scatter::seeded(2)), orders };
        let mut worst: f64 = 0.0;
        for digits in 1..=7 {
            let near = 1.0 - 0.1_f64.powi(digits);
            let point = [-near, near, 0.7];
            let right = likelihood.value_of(&by_the_filter(&likelihood, &point));
            assert!((likelihood.value(&point) - right).abs() < TOLERANCE, "{digits}");
            worst = worst.max((likelihood.rough_values(&[&point])[0] - right).abs());
        }
        assert!(worst > 100.0 * TOLERANCE, "the guard was never needed");
    }

    #[test]
    fn and_where_a_moving_average_has_one_root_three_times() {
        let orders = Orders { ma: 3, period: 1, ..Orders::default() };
        let likelihood = Likelihood { data: &data(orders, 600, &mut Scatter::seeded(3)), orders };
        // (1 − z)³, whose n steps have the determinant (n + 1) (n + 2)² (n + 3)³ (n + 4)² (n + 5) / 8640.
        let terms =
            [1.0, 2.0, 3.0, 2.0, 1.0].iter().zip(601..).map(|(power, n)| power * f64::from(n).ln());
        let found = likelihood.reduce(&[-1.0, 1.0, -1.0]).unwrap().log_determinant;
        assert!((found - (terms.sum::<f64>() - 8640_f64.ln())).abs() < TOLERANCE);
    }
}
