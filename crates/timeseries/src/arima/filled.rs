//! A series with a few gaps, as one with none: each gap gets any value, and a regressor that is 1 at that step alone.
//!
//! With the coefficients of those regressors integrated out, the likelihood is that of the values that were observed
//! (Gómez, Maravall and Peña, 1997). So Schur's algorithm serves, at the price of a column for each gap.

use super::data::{difference, divide, triangle};
use super::orders::Orders;
use super::schur::Reduced;

/// The time grows as the square of the gaps. With more, the Kalman filter is about as quick.
const MOST_GAPS: usize = 32;

pub struct Filled {
    /// Those of the gaps, and then the data's. They are differenced and orthonormal.
    pub columns: Vec<Vec<f64>>,
    gaps: usize,
    /// The sum of the logs of the innovations' variances under white noise.
    log_determinant: f64,
}

impl Filled {
    /// From columns that share their gaps and start with a value. Under white noise their innovations must be orthonormal,
    /// with this count and this sum of log-variances.
    ///
    /// It gives nothing if the gaps are many, or the data leave one of them free, as when a season is never observed.
    pub fn new(
        levels: &[Vec<f64>],
        orders: Orders,
        count: usize,
        log_determinant: f64,
    ) -> Option<Self> {
        let steps = levels[0].len();
        let gaps = Vec::from_iter((0..steps).filter(|&step| levels[0][step].is_nan()));
        if gaps.len() > MOST_GAPS || count + gaps.len() + orders.lost() != steps {
            return None;
        }
        let pulse = |&gap: &usize| Vec::from_iter((0..steps).map(|step| f64::from(step == gap)));
        let mut columns = Vec::from_iter(gaps.iter().map(pulse));
        for mut column in levels.iter().cloned() {
            gaps.iter().for_each(|&gap| column[gap] = column[gap - 1]);
            columns.push(column);
        }
        difference(&mut columns, orders);
        let basis = triangle(&columns);
        divide(&mut columns, &basis);
        Some(Self { columns, gaps: gaps.len(), log_determinant })
    }

    /// What is left for the data's columns, once the gaps are integrated out.
    pub fn integrated(&self, Reduced { log_determinant, triangle }: Reduced) -> Reduced {
        let (m, k) = (self.gaps, self.columns.len() - self.gaps);
        let of_gaps: f64 = (0..m).map(|i| 2.0 * triangle[(i, i)].ln()).sum();
        Reduced {
            log_determinant: self.log_determinant + log_determinant + of_gaps,
            triangle: triangle.view((m, m), (k, k)).into_owned(),
        }
    }
}
