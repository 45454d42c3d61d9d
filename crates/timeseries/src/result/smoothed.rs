//! What all the data say of each step: the components of a model, and the values that are missing.

use super::{Band, Fit};
use crate::Result;
use crate::nalgebra::{DMatrix, Dyn};
use crate::system::Part;
use kalman::{Gaussian, Sensor};
use smoothing::gaussian::Smoothed;
use std::collections::BTreeMap;

impl Fit {
    /// Each part of a structural model, or each factor, given all the observations. An ARIMA model has none.
    ///
    /// Each model's page gives their names.
    ///
    /// # Errors
    /// If the smoother's record is too large to hold, or it overflows on observations that were appended.
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if no state is ever determined, as with a level and a season
    /// of which one step is never observed.
    pub fn components(&self) -> Result<BTreeMap<String, Band>> {
        let (parts, rows) = (&self.system.parts, &self.observations.rows());
        if parts.is_empty() {
            return Ok(BTreeMap::new());
        }
        // Only a sum of states needs their covariances, which a long season has too many of.
        if parts.iter().all(|part| part.weights == [1.0]) {
            let all = smoothing::smooth_marginals(&self.model(0)?, rows)?;
            return Ok(self.bands(|part, step| {
                (all.means()[(part.states[0], step)], all.variances()[(part.states[0], step)])
            }));
        }
        let all = smoothing::smooth(&self.model(0)?, rows)?;
        Ok(self.bands(|part, step| {
            let weights = DMatrix::from_row_slice(1, part.weights.len(), &part.weights);
            let law = sum(&all, step, &part.states, weights);
            law.map_or((f64::NAN, f64::NAN), |law| (law.mean()[0], law.covariance()[(0, 0)]))
        }))
    }

    /// From the mean and the variance of each part's states at each step.
    fn bands(&self, moments: impl Fn(&Part, usize) -> (f64, f64)) -> BTreeMap<String, Band> {
        let band = |part: &Part| {
            let mut band = Band::new(1);
            for step in 0..self.observations.steps() {
                let x = part.effect.map_or(1.0, |i| self.system.effects[i].regressor.at(step));
                let (mean, variance) = moments(part, step);
                band.push(x * mean, x * x * variance);
            }
            (part.name.clone(), band)
        };
        self.system.parts.iter().map(band).collect()
    }

    /// The series with its gaps filled: the law of each observation given all of them. One that was observed is
    /// itself, with no spread.
    ///
    /// At the ragged end of a factor model, this is the nowcast of the series that are late.
    ///
    /// # Errors
    /// As for [`components`](Self::components).
    pub fn interpolated(&self) -> Result<Band> {
        let mut band = Band::new(self.observations.width);
        if !self.observations.values.iter().any(|y| y.is_nan()) {
            self.observations.values.iter().for_each(|&y| band.push(y, 0.0));
            return Ok(band);
        }
        let model = self.model(0)?;
        let all = smoothing::smooth(&model, &self.observations.rows())?;
        for (step, row) in self.observations.rows().iter().enumerate() {
            for (i, &y) in row.iter().enumerate() {
                let (mean, variance) = match y.is_nan() {
                    false => (y, 0.0),
                    true if !self.system.is_known_at(step) => (y, y),
                    true => reading(&all, step, model.sensor(step)?, i).unwrap_or((y, y)),
                };
                band.push(mean, variance);
            }
        }
        Ok(band)
    }
}

/// The law of a weighted sum of states, unless one of them is undefined.
fn sum(
    all: &Smoothed<f64, Dyn>,
    step: usize,
    states: &[usize],
    weights: DMatrix<f64>,
) -> Option<Gaussian<f64, Dyn>> {
    all.marginal::<Dyn>(step, states).and_then(|law| law.affine(weights, vec![0.0])).ok()
}

/// The mean and the variance of what row `i` of a sensor would have read.
fn reading(
    all: &Smoothed<f64, Dyn>,
    step: usize,
    sensor: &Sensor<f64, Dyn, Dyn>,
    i: usize,
) -> Option<(f64, f64)> {
    let h = sensor.matrix().rows(i, 1);
    let states = Vec::from_iter((0..h.ncols()).filter(|&j| h[j] != 0.0));
    let law = sum(all, step, &states, h.select_columns(&states))?;
    Some((law.mean()[0] + sensor.offset()[i], law.covariance()[(0, 0)] + sensor.noise()[(i, i)]))
}
