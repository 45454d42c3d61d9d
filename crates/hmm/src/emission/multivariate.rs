//! The emission of a normal vector with a full covariance.

use super::{columns, moments};
use crate::learn::{NEUTRAL_VARIANCE, parts_mut, unbounded};
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::{
    AsObservation, Covariance, DiagonalNormal, Emission, Gaussian, Guess, Learn, Normal,
    Parameters, Result, Rules, Size,
};
use linalg_types::dispatch;
use linalg_types::internal::dense::mul_upper_slices;
use linalg_types::internal::{Temp, check, decompose};
use std::f64::consts::TAU;

/// A normal vector with a full covariance. A NaN is a missing component.
#[derive(Clone, Debug, PartialEq)]
pub struct MultivariateNormal {
    law: Gaussian<f64, Dyn>,
    /// The transposed inverse of the covariance's factor.
    whitener: DMatrix<f64>,
    /// The log-density at the mean.
    peak: f64,
}

impl MultivariateNormal {
    /// From a Gaussian law of any size.
    ///
    /// # Errors
    /// If it has no components, or its covariance is singular. Such a law has no density that could
    /// be compared with another state's.
    pub fn new<N: Size>(law: Gaussian<f64, N>) -> Result<Self> {
        let law = law.to_run_time_size();
        check::not_empty("mean", law.dim())?;
        let factor = law.covariance().factor();
        if decompose::is_singular::<f64, Dyn>(factor) {
            return Err(check::out_of_range("covariance", "positive definite"));
        }
        let (whitener, peak) = (decompose::inverse::<f64, Dyn>(factor).transpose(), peak(factor));
        check::representable("covariance", whitener.as_slice())?;
        Ok(Self { law, whitener, peak })
    }

    /// The mean and the covariance.
    pub fn gaussian(&self) -> &Gaussian<f64, Dyn> {
        &self.law
    }

    /// The new covariance of the varying components, from this many observations, if mixing changes it. The
    /// coordinates are the entries of its factor, with the pivots as logs.
    fn mixed_covariance(
        &self,
        new: &Covariance<f64, Dyn>,
        varying: &[usize],
        count: f64,
        rules: &Rules,
    ) -> Option<DMatrix<f64>> {
        let (old, new) = (self.law.covariance().factor(), new.factor());
        let mut factor = new.clone();
        for (a, &i) in varying.iter().enumerate() {
            for (b, &j) in varying[..a].iter().enumerate() {
                factor[(a, b)] = rules.mixed(old[(i, j)], new[(a, b)], count, new[(a, a)]);
            }
            factor[(a, a)] = rules.mixed_spread(old[(i, i)], new[(a, a)], 2.0 * count);
        }
        (factor != *new).then(|| &factor * factor.transpose())
    }

    /// Subtracts the mean from a block's columns.
    #[inline(always)]
    fn centre(&self, values: &[f64], out: &mut [f64]) {
        let len = values.len() / self.size();
        let columns = out.chunks_exact_mut(len).zip(values.chunks_exact(len));
        for ((out, values), mean) in columns.zip(self.law.mean().as_slice()) {
            out.iter_mut().zip(values).for_each(|(out, y)| *out = y - mean);
        }
    }
}

/// The log-density at the mean of the components that have a pivot.
fn peak(factor: &DMatrix<f64>) -> f64 {
    let pivots = (0..factor.nrows()).map(|i| factor[(i, i)]).filter(|&pivot| pivot > 0.0);
    pivots.map(|pivot| -(pivot * TAU.sqrt()).ln()).sum()
}

/// The likeliest covariance, given this sample covariance, that is at least the diagonal of floors. Each row
/// has its component's number and its mean.
fn floored(
    sample: &DMatrix<f64>,
    rows: &[(usize, f64)],
    rules: &Rules,
) -> Result<Covariance<f64, Dyn>> {
    let dim = rows.len();
    let limits = |limit: fn(&Rules, usize, f64, f64) -> f64| {
        DVector::from_fn(dim, |j, _| limit(rules, rows[j].0, rows[j].1, sample[(j, j)]))
    };
    let exceeds = |limits: &DVector<f64>| {
        let excess = sample - DMatrix::from_diagonal(limits);
        let (factor, valid) =
            decompose::cholesky::<f64, Dyn>(&excess, &sample.diagonal().map(f64::sqrt));
        valid && !decompose::is_singular::<f64, Dyn>(&factor)
    };
    let floors = limits(Rules::least_variance);
    if exceeds(&floors) {
        return Ok(Covariance::from_computed(sample));
    }
    let collapsed = !exceeds(&limits(Rules::vanishing_variance));
    rows.iter().try_for_each(|&(component, _)| rules.hit_floor(component, collapsed))?;
    let units = floors.map(f64::sqrt);
    let scaled = DMatrix::from_fn(dim, dim, |i, j| sample[(i, j)] / units[i] / units[j]);
    let (values, axes) = decompose::symmetric_eigen::<f64, Dyn>(&scaled);
    let factor =
        DMatrix::from_fn(dim, dim, |i, j| units[i] * axes[(i, j)] * values[j].max(1.0).sqrt());
    Covariance::from_factor::<Dyn>(&factor)
}

/// The covariance of all components, from that of the varying ones.
fn with_constants(
    covariance: Covariance<f64, Dyn>,
    varying: &[usize],
    dim: usize,
) -> Covariance<f64, Dyn> {
    if varying.len() == dim {
        return covariance;
    }
    let mut factor = DMatrix::identity(dim, dim) * NEUTRAL_VARIANCE.sqrt();
    for (a, &i) in varying.iter().enumerate() {
        for (b, &j) in varying.iter().enumerate() {
            factor[(i, j)] = covariance.factor()[(a, b)];
        }
    }
    Covariance::from_triangle(&factor)
}

fn parameters(dim: usize, rules: &Rules) -> usize {
    rules.unless_held(Parameters::Means, dim)
        + rules.unless_held(Parameters::Covariances, dim * (dim + 1) / 2)
}

impl Emission for MultivariateNormal {
    type Observation = [f64];

    fn log_density(&self, y: &[f64]) -> Result<f64> {
        check::observation("observation", y, self.size())?;
        let mut white = Temp::<f64, Dyn, _>::vector(Dyn(y.len()), |i| y[i] - self.law.mean()[i]);
        let (mut factor, mut top) = (self.law.covariance().factor(), self.peak);
        let marginal;
        if y.iter().any(|y| y.is_nan()) {
            marginal = decompose::without_rows::<f64, Dyn>(factor, y, |_| {});
            (factor, top) = (&marginal, peak(&marginal));
        }
        decompose::solve::<f64, Dyn>(factor, white.as_mut_slice());
        // A distance that overflows can turn into NaN on the way.
        Ok((top - 0.5 * white.squared_norm()).max(f64::NEG_INFINITY))
    }

    fn size(&self) -> usize {
        self.law.dim()
    }

    fn block(laws: &[Self], block: &[impl AsObservation<[f64]>], out: &mut [f64]) {
        let values = columns(block, laws[0].size(), |y| y);
        let (mut centred, mut white) = (vec![0.0; values.len()], vec![0.0; values.len()]);
        dispatch!(|_isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            law.centre(&values, &mut centred);
            mul_upper_slices(&mut white, &centred, law.whitener.as_slice(), block.len());
            out.fill(law.peak);
            for white in white.chunks_exact(block.len()) {
                out.iter_mut().zip(white).for_each(|(out, w)| *out -= 0.5 * w * w);
            }
        });
    }
}

impl Learn for MultivariateNormal {
    fn statistics(&self) -> usize {
        moments::len(self.size())
    }

    /// A missing component counts with its mean and its variance given the others.
    fn accumulate(&self, y: &[f64], weight: f64, sums: &mut [f64]) {
        let (dim, origin) = (self.size(), self.law.mean());
        let mut own = vec![0.0; moments::len(dim)];
        own[0] = weight;
        for ((offset, y), origin) in own[1..].iter_mut().zip(y).zip(origin.iter()) {
            *offset = y - origin;
        }
        let gaps = Vec::from_iter((0..dim).filter(|&j| own[1 + j].is_nan()));
        if !gaps.is_empty() {
            let Ok(law) = self.law.given::<Dyn>(Vec::from_iter(0..dim), y) else { return };
            for &i in &gaps {
                own[1 + i] = law.mean()[i] - origin[i];
                for &j in &gaps {
                    own[1 + dim + i * dim + j] = weight * law.covariance()[(i, j)];
                }
            }
        }
        moments::merge(sums, &own, dim);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let (dim, origin) = (self.size(), self.law.mean());
        let Some(first) = rules.enter(origin.as_slice(), &sums[..moments::len(dim)]) else {
            return Ok(self.clone());
        };
        let keeps_mean = rules.holds(Parameters::Means) || rules.only_sets_aside();
        let offset = DVector::from_column_slice(&sums[1..=dim]);
        let shift = &offset * if keeps_mean { 0.0 } else { 1.0 };
        let mut mean =
            DVector::from_fn(dim, |j, _| rules.constant(first + j).unwrap_or(origin[j] + shift[j]));
        let varying = Vec::from_iter((0..dim).filter(|j| rules.constant(first + j).is_none()));
        rules.notes().spared += parameters(dim, rules) - parameters(varying.len(), rules);

        let covariance = if rules.holds(Parameters::Covariances) {
            self.law.covariance().clone()
        } else if rules.only_sets_aside() {
            Covariance::from_factor::<Dyn>(&self.law.covariance().factor().select_rows(&varying))?
        } else {
            let bias = offset - shift;
            let sample = DMatrix::from_fn(varying.len(), varying.len(), |a, b| {
                let (i, j) = (varying[a], varying[b]);
                sums[1 + dim + i * dim + j] / sums[0] + bias[i] * bias[j]
            });
            let rows = Vec::from_iter(varying.iter().map(|&j| (first + j, mean[j])));
            let floors_hit = rules.notes().floors_hit;
            let new = floored(&sample, &rows, rules)?;
            let mixes = rules.mixes() && rules.notes().floors_hit == floors_hit;
            let mixed = mixes.then(|| self.mixed_covariance(&new, &varying, sums[0], rules));
            mixed.flatten().map_or(Ok(new), |mixed| floored(&mixed, &rows, rules))?
        };
        let covariance = with_constants(covariance, &varying, dim);
        for &j in varying.iter().filter(|_| !keeps_mean) {
            mean[j] = rules.mixed(origin[j], mean[j], sums[0], covariance.factor()[(j, j)]);
        }
        Self::new(Gaussian::new(mean, covariance)?).map_err(|_| unbounded())
    }

    fn parameters(&self, rules: &Rules) -> usize {
        parameters(self.size(), rules)
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<[f64]>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (dim, len) = (laws[0].size(), block.len());
        let mut values = columns(block, dim, |y| y);
        let gaps = moments::fill_gaps(&mut values, len);
        let (mut centred, mut whole) = (vec![0.0; values.len()], vec![0.0; len]);
        let (mut weighted, mut own) = (whole.clone(), vec![0.0; moments::len(dim)]);
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(len)) {
            whole.copy_from_slice(weights);
            for &k in &gaps {
                block[k].observed().into_iter().for_each(|y| law.accumulate(y, weights[k], sums));
                whole[k] = 0.0;
            }
            dispatch!(|_isa| {
                law.centre(&values, &mut centred);
                moments::of_columns(&mut centred, &whole, &mut weighted, &mut own);
            });
            moments::merge(sums, &own, dim);
        }
    }
}

/// States are ordered by the mean of the first component that is not set aside as constant.
impl Guess for MultivariateNormal {
    fn guess(data: &[&[f64]]) -> Result<Self> {
        let diagonal = DiagonalNormal::guess(data)?;
        let each =
            |part: fn(&Normal) -> f64| Vec::from_iter(diagonal.components().iter().map(part));
        let covariance = Covariance::<f64, Dyn>::from_variances(each(Normal::variance))?;
        Self::new(Gaussian::new(each(Normal::mean), covariance)?)
    }

    fn location(&self) -> f64 {
        let factor = self.law.covariance().factor();
        let varying = (0..self.size()).find(|&j| factor[(j, j)] != NEUTRAL_VARIANCE.sqrt());
        self.law.mean()[varying.unwrap_or(0)]
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] MultivariateNormal, |this| {
        mean: List<f64> = this.law.mean().as_slice(),
        covariance: Covariance<f64, Dyn> = this.law.covariance(),
    } => Self::new(Gaussian::new(&mean[..], covariance)?)
}
