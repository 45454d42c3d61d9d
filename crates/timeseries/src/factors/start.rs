//! Where the search for a factor model starts: principal components, some steps of EM, and a rotation.

use super::parameters::{Parameters, Shape};
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::observations::{Observations, observed};
use crate::{ErrorKind, Result};
use estimation_core::{LeastSquares, Noise};
use kalman::Covariance;
use linalg_types::internal::decompose;
use smoothing::gaussian::{Em, Parameters as Group};

/// EM is sure of its first steps, and slow in its last.
const EM_STEPS: usize = 25;

/// The least share of a series' variance that the start gives to its own noise. EM cannot leave zero.
const LEAST_SHARE: f64 = 0.05;

/// With more series than this, none is tried as a factor. What they share then outweighs any one of them.
const SINGLED: usize = 8;

/// A start, and the series that anchors each of its factors.
pub struct Start {
    pub parameters: Parameters,
    pub anchors: Vec<usize>,
}

/// Guesses for standardised series. The first takes the principal components for the factors.
///
/// With few series, the last factor may do better as little more than one of them. So the other guesses put a series
/// in its place.
pub fn guesses(shape: Shape, observations: &Observations) -> Result<Vec<Parameters>> {
    let (m, k) = (shape.series, shape.factors);
    let values = DMatrix::from_row_slice(observations.steps(), m, &observations.values);
    // A missing value counts as its series' mean.
    let filled = values.map(|y| if y.is_nan() { 0.0 } else { y });
    let axes = decompose::symmetric_eigen::<f64, Dyn>(&filled.tr_mul(&filled)).1;
    let components = &filled * axes.columns(0, k);

    let mut all = vec![from_factors(shape, &values, &components)?];
    for series in (0..m).filter(|_| k < m && m <= SINGLED) {
        let mut factors = components.clone();
        factors.set_column(k - 1, &filled.column(series));
        all.extend(from_factors(shape, &values, &factors));
    }
    Ok(all)
}

/// Takes some steps of EM, and rotates the result.
pub fn refine(shape: Shape, guess: Parameters, observations: &Observations) -> Result<Start> {
    let improved = match improve(shape, &guess, observations) {
        Ok(improved) => stationary(improved),
        Err(error) if error.kind() == ErrorKind::Unbounded => return Err(error),
        Err(_) => guess,
    };
    let (rotation, anchors) = triangular(&improved.loadings);
    let mut parameters = improved.rotated(&rotation);
    for (j, &series) in anchors.iter().enumerate() {
        parameters.loadings.row_mut(series).columns_range_mut(j + 1..).fill(0.0);
    }
    Ok(Start { parameters, anchors })
}

/// The regressions of the series on factors that are taken as known, and of those on their past.
fn from_factors(shape: Shape, values: &DMatrix<f64>, factors: &DMatrix<f64>) -> Result<Parameters> {
    let (m, k) = (shape.series, shape.factors);
    let (mut loadings, mut variances) = (DMatrix::zeros(m, k), DVector::zeros(m));
    for (i, series) in values.column_iter().enumerate() {
        let fit = LeastSquares::new(factors, series, Noise::variance(1.0)).minimum_norm().fit()?;
        loadings.set_row(i, &fit.parameters().transpose());
        variances[i] =
            (fit.chi_squared() / observed(series.as_slice()).count() as f64).max(LEAST_SHARE);
    }
    // With L L' the covariance of their shocks, the factors L⁻¹ f have shocks of unit covariance.
    let (dynamics, shocks) = autoregression(factors, shape.order)?;
    let shocks = Covariance::<f64, Dyn>::new(shocks)?;
    let (l, inverse) =
        (shocks.factor(), decompose::inverse::<f64, Dyn>(shocks.factor()).into_matrix());
    let dynamics = dynamics.iter().map(|a| &inverse * a * l).collect();
    Ok(stationary(Parameters {
        means: DVector::zeros(m),
        loadings: loadings * l,
        variances,
        dynamics,
    }))
}

/// The matrices A by least squares, and the covariance of what they leave, kept clear of singular.
fn autoregression(
    factors: &DMatrix<f64>,
    order: usize,
) -> Result<(Vec<DMatrix<f64>>, DMatrix<f64>)> {
    let (k, rows) = (factors.ncols(), factors.nrows() - order);
    let lags = DMatrix::from_fn(rows, k * order, |t, j| factors[(t + order - 1 - j / k, j % k)]);
    let mut rest = factors.rows(order, rows).into_owned();
    let mut all = DMatrix::zeros(k, k * order);
    for i in (0..k).filter(|_| order > 0) {
        let fit =
            LeastSquares::new(&lags, rest.column(i), Noise::variance(1.0)).minimum_norm().fit()?;
        all.set_row(i, &fit.parameters().transpose());
        rest.set_column(i, fit.residuals());
    }
    let shocks = rest.tr_mul(&rest) / rows as f64 + DMatrix::identity(k, k) * LEAST_SHARE.powi(2);
    Ok(((0..order).map(|lag| all.columns(lag * k, k).into_owned()).collect(), shocks))
}

/// Shrinks every root of the autoregression until it is stationary.
fn stationary(mut parameters: Parameters) -> Parameters {
    for _ in 0..200 {
        if parameters.model().is_ok() {
            break;
        }
        parameters.dynamics.iter_mut().zip(1..).for_each(|(a, lag)| *a *= 0.97_f64.powi(lag));
    }
    parameters
}

/// EM keeps the prior as it is, so it only comes near the maximum.
fn improve(shape: Shape, start: &Parameters, observations: &Observations) -> Result<Parameters> {
    let model = start.model()?;
    let (k, n) = (shape.factors, model.prior().dim());
    let block = |rows: core::ops::Range<usize>, first: usize| {
        rows.flat_map(move |i| (first..n).map(move |j| (i, j)))
    };
    let em = Em::new([
        Group::TransitionMatrix,
        Group::SensorMatrix,
        Group::SensorOffset,
        Group::SensorNoise,
    ])
    .diagonal(Group::SensorNoise)
    .hold(Group::TransitionMatrix, block(if shape.order == 0 { 0..n } else { k..n }, 0))
    .hold(Group::SensorMatrix, block(0..shape.series, k))
    .max_iterations(EM_STEPS)
    .tolerance(0.01)
    .accelerate(true);
    Parameters::of(em.fit(&model, &[observations.rows()])?.model(), shape)
}

/// An orthogonal G that makes some rows of Λ G a lower triangle, and those rows. Each is the longest of what the
/// earlier ones leave.
fn triangular(loadings: &DMatrix<f64>) -> (DMatrix<f64>, Vec<usize>) {
    let (m, k) = loadings.shape();
    let (mut g, mut anchors) = (DMatrix::identity(k, k), Vec::new());
    for j in 0..k {
        let rest = loadings * g.columns(j, k - j);
        let length = |i: &usize| rest.row(*i).norm();
        let anchor =
            (0..m).filter(|i| !anchors.contains(i)).max_by(|a, b| length(a).total_cmp(&length(b)));
        anchors.extend(anchor);
        // Householder's reflection takes that row to the first axis.
        let mut normal = rest.row(anchors[j]).transpose();
        normal[0] += normal.norm().copysign(normal[0]);
        if let Some(normal) = normal.try_normalize(0.0) {
            let reflected =
                g.columns(j, k - j) - g.columns(j, k - j) * &normal * normal.transpose() * 2.0;
            g.columns_mut(j, k - j).copy_from(&reflected);
        }
    }
    (g, anchors)
}
