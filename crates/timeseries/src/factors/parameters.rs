//! The parameters of a factor model, as matrices and as one list.

use crate::nalgebra::{DMatrix, DVector};
use crate::{Linear, Result};
use kalman::{Covariance, Sensor, Transition};

/// The list has each series' mean, loadings and variance in turn, and then each A row by row.
#[derive(Clone, Copy)]
pub struct Shape {
    pub series: usize,
    pub factors: usize,
    pub order: usize,
}

#[derive(Clone)]
pub struct Parameters {
    pub means: DVector<f64>,
    pub loadings: DMatrix<f64>,
    pub variances: DVector<f64>,
    /// A₁ to Aₚ.
    pub dynamics: Vec<DMatrix<f64>>,
}

impl Shape {
    pub fn len(&self) -> usize {
        self.mean(self.series) + self.order * self.factors * self.factors
    }

    fn mean(&self, series: usize) -> usize {
        series * (self.factors + 2)
    }

    fn loading(&self, series: usize, factor: usize) -> usize {
        self.mean(series) + 1 + factor
    }

    pub fn variance(&self, series: usize) -> usize {
        self.loading(series, self.factors)
    }

    /// The loadings that are zero, in order, if series `anchors[j]` loads on no factor after j.
    pub fn zeros(&self, anchors: &[usize]) -> Vec<usize> {
        let later =
            |(j, &series): (usize, &usize)| self.loading(series, j + 1)..self.variance(series);
        let mut all = Vec::from_iter(anchors.iter().enumerate().flat_map(later));
        all.sort();
        all
    }

    pub fn names(&self, series: &[String]) -> Vec<String> {
        let (k, mut names) = (self.factors, Vec::new());
        for name in series {
            names.push(format!("{name} mean"));
            names.extend((0..k).map(|j| format!("{name} loading {j}")));
            names.push(format!("{name} variance"));
        }
        for lag in 1..=self.order {
            names.extend((0..k * k).map(|at| format!("ar{lag}[{},{}]", at / k, at % k)));
        }
        names
    }

    pub fn read(&self, list: &[f64]) -> Parameters {
        let (m, k) = (self.series, self.factors);
        Parameters {
            means: DVector::from_fn(m, |i, _| list[self.mean(i)]),
            loadings: DMatrix::from_fn(m, k, |i, j| list[self.loading(i, j)]),
            variances: DVector::from_fn(m, |i, _| list[self.variance(i)]),
            dynamics: list[self.mean(m)..]
                .chunks(k * k)
                .map(|a| DMatrix::from_row_slice(k, k, a))
                .collect(),
        }
    }
}

impl Parameters {
    pub fn to_vec(&self) -> Vec<f64> {
        let mut list = Vec::new();
        for (i, loadings) in self.loadings.row_iter().enumerate() {
            list.push(self.means[i]);
            list.extend(loadings.iter());
            list.push(self.variances[i]);
        }
        self.dynamics.iter().for_each(|a| list.extend(&a.transpose()));
        list
    }

    /// It fails unless the factors are stationary.
    pub fn model(&self) -> Result<Linear> {
        let k = self.loadings.ncols();
        let n = k * self.dynamics.len().max(1);
        let mut f = DMatrix::from_fn(n, n, |i, j| f64::from(i == j + k));
        for (lag, a) in self.dynamics.iter().enumerate() {
            f.view_mut((0, lag * k), (k, k)).copy_from(a);
        }
        let transition = Transition::new(
            f,
            Covariance::from_variances(DVector::from_fn(n, |i, _| f64::from(i < k)))?,
        )?;
        let h = self.loadings.clone().resize_horizontally(n, 0.0);
        let sensor = Sensor::new(h, Covariance::from_variances(&self.variances)?)?
            .with_offset(&self.means)?;
        Linear::new(transition.stationary()?, transition, sensor)
    }

    /// Those of a model in that form.
    pub fn of(model: &Linear, shape: Shape) -> Result<Self> {
        let (sensor, f, k) =
            (model.sensor(0)?, model.transitions().values()[0].matrix(), shape.factors);
        Ok(Self {
            means: sensor.offset().clone(),
            loadings: sensor.matrix().columns(0, k).into_owned(),
            variances: sensor.noise().variances(),
            dynamics: (0..shape.order)
                .map(|lag| f.view((0, lag * k), (k, k)).into_owned())
                .collect(),
        })
    }

    /// The same model, for the factors G' f, where G is orthogonal.
    pub fn rotated(self, g: &DMatrix<f64>) -> Self {
        let dynamics = self.dynamics.iter().map(|a| g.tr_mul(a) * g).collect();
        Self { loadings: self.loadings * g, dynamics, ..self }
    }

    /// The rotation that makes the loading of series `anchors[j]` on factor j positive.
    pub fn signs(&self, anchors: &[usize]) -> DMatrix<f64> {
        DMatrix::from_diagonal(&DVector::from_fn(anchors.len(), |j, _| {
            self.loadings[(anchors[j], j)].signum()
        }))
    }

    /// The same model, for each series times its scale plus its mean.
    pub fn in_units(mut self, means: &DVector<f64>, scales: &DVector<f64>) -> Self {
        self.loadings.column_iter_mut().for_each(|mut column| column.component_mul_assign(scales));
        let variances = self.variances.component_mul(scales).component_mul(scales);
        Self { means: means + self.means.component_mul(scales), variances, ..self }
    }
}
