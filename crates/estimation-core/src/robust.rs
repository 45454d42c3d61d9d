//! Losses that give less weight to a large residual, and the level of the noise that goes with them.

use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::noise::Whitener;
use crate::{Real, Result};
use linalg_types::internal::{check, decompose};

/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.674_489_750_196_081_7;

/// What a robust fit minimises in place of each squared residual, so that outliers count for less.
///
/// With z the residual over the threshold, the loss is in proportion to
///
/// | Loss | ρ(z) | Weight of the row | Default threshold |
/// |---|---|---|--:|
/// | [Huber](Self::huber) | z² up to 1, and then 2 \|z\| − 1 | min(1, 1 / \|z\|) | 1.345 |
/// | [Soft L1](Self::soft_l1) | 2 √(1 + z²) − 2 | 1 / √(1 + z²) | 1.287 |
/// | [Cauchy](Self::cauchy) | ln(1 + z²) | 1 / (1 + z²) | 2.385 |
///
/// The threshold is in standard deviations of the noise. Each default keeps 95% of the efficiency of least
/// squares when there is no outlier. Noise that is [estimated](crate::Noise::estimated) comes from the median size
/// of the residuals, so the fit does not depend on their unit. If most rows fit exactly, as coarse readings may, that
/// is next to zero, and so are the standard errors: state the noise instead. State it too if
/// there are no more than twice as many rows as parameters, since one outlier then sets the median.
///
/// ```
/// use estimation_core::{LeastSquares, Loss, Noise};
///
/// // The last reading pulls with the force of 1.345 deviations, however far off it is.
/// let readings = [-0.5_f64, 0.0, 0.5, 1000.0];
/// let fit = LeastSquares::new(&[[1.0]; 4], readings, Noise::std_dev(1.0)).with_loss(Loss::huber()).fit()?;
/// assert!((fit.parameters()[0] - 1.345 / 3.0).abs() < 1e-10);
/// assert!(fit.weights().is_some_and(|weights| weights[0] == 1.0 && weights[3] < 0.002));
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Loss {
    shape: Shape,
    threshold: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Huber,
    SoftL1,
    Cauchy,
}

impl Loss {
    /// Least squares within the threshold, and a constant pull beyond it.
    pub fn huber() -> Self {
        Self { shape: Shape::Huber, threshold: 1.345 }
    }

    /// A smooth form of Huber's loss.
    pub fn soft_l1() -> Self {
        Self { shape: Shape::SoftL1, threshold: 1.287 }
    }

    /// A pull that fades, so that a gross outlier has next to none. It can have several minima, so the fit starts
    /// from Huber's. Of two readings that disagree, with nothing to choose between them, it keeps one.
    pub fn cauchy() -> Self {
        Self { shape: Shape::Cauchy, threshold: 2.385 }
    }

    /// The same loss with another threshold. The fit checks that it is positive and finite.
    pub fn with_threshold(self, std_devs: f64) -> Self {
        Self { threshold: std_devs, ..self }
    }

    /// The losses to minimise in turn.
    pub(crate) fn stages(self) -> impl Iterator<Item = Self> {
        let convex = Self { shape: Shape::Huber, ..self };
        (self.shape == Shape::Cauchy).then_some(convex).into_iter().chain([self])
    }

    /// The loss of a residual, which is its square if it is small beside this deviation of the noise.
    fn value(self, residual: f64, scale: f64) -> f64 {
        let (size, knee) = (residual.abs(), self.threshold * scale);
        match self.shape {
            _ if size <= 1e-8 * knee || size.is_nan() => size * size,
            Shape::Huber => size.min(knee) * (2.0 * size - size.min(knee)),
            Shape::SoftL1 => 2.0 * size * (size / (1.0 + (size / knee).hypot(1.0))),
            Shape::Cauchy => knee * knee * (size / knee).powi(2).ln_1p(),
        }
    }

    fn weight(self, residual: f64, scale: f64) -> f64 {
        let z = if residual == 0.0 { 0.0 } else { residual.abs() / (self.threshold * scale) };
        match self.shape {
            Shape::Huber => z.recip().min(1.0),
            Shape::SoftL1 => z.hypot(1.0).recip(),
            Shape::Cauchy => (1.0 + z * z).recip(),
        }
    }

    /// Half the second derivative of the loss, where a row has this weight.
    pub(crate) fn bend(self, weight: f64) -> f64 {
        match self.shape {
            Shape::Huber => f64::from(weight == 1.0),
            Shape::SoftL1 => weight.powi(3),
            Shape::Cauchy => weight * (2.0 * weight - 1.0),
        }
    }
}

/// A loss on the rows of one problem.
pub(crate) struct Robust<T> {
    pub loss: Loss,
    /// One over the deviation of each row as it was given, and zero if the row is missing.
    rows: Vec<T>,
    /// The measurements, with zero for what is missing, and the same with the wildest drawn in.
    measurements: Vec<T>,
    pub targets: Vec<T>,
    /// The deviation of the whitened noise, and the least that it may be if it is to be estimated.
    pub scale: f64,
    floor: Option<f64>,
    parameters: usize,
}

/// What a robust fit has beside an ordinary one.
pub(crate) struct Weighted<T> {
    pub weights: Vec<T>,
    pub noise_scale: T,
    /// If the noise is estimated, the covariance is this times that of the rows without their weights.
    pub variance: T,
}

impl<T: Real> Robust<T> {
    pub fn new(
        loss: Loss,
        (measurements, whitener): (&[T], &Whitener<T>),
        is_estimated: bool,
        parameters: usize,
    ) -> Result<Self> {
        check::positive("threshold", loss.threshold)?;
        let rows = whitener.of_rows(measurements.len());
        let rows = rows.ok_or(check::out_of_range("noise", "independent, under a robust loss"))?;
        let seen = |z: &T| if z.is_missing() { T::zero() } else { *z };
        let measurements = Vec::from_iter(measurements.iter().map(seen));
        let targets = measurements.clone();
        let mut robust =
            Self { loss, rows, measurements, targets, scale: 1.0, floor: None, parameters };
        if is_estimated {
            // Where most rows fit exactly, their rounding stands for the noise.
            let (sizes, eps) = (robust.sizes(&robust.measurements), T::EPS.as_f64());
            let least = sizes.iter().copied().filter(|&size| size > 0.0).reduce(f64::min);
            robust.floor = Some(eps * robust.median(sizes).max(eps * least.unwrap_or(0.0)));
        }
        Ok(robust)
    }

    /// The whitened residual of each row that is observed, with its index.
    fn white(&self, residuals: &[T]) -> impl Iterator<Item = (usize, f64)> {
        let observed = (0..residuals.len()).filter(|&i| self.rows[i] > T::zero());
        observed.map(|i| (i, (residuals[i] * self.rows[i]).as_f64()))
    }

    fn sizes(&self, residuals: &[T]) -> Vec<f64> {
        self.white(residuals).map(|(_, residual)| residual.abs()).collect()
    }

    /// The median, but never one of as many as the parameters could make zero.
    fn median(&self, mut sizes: Vec<f64>) -> f64 {
        let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
        let mut ranked = |rank: usize| {
            *sizes.select_nth_unstable_by(rank.max(self.parameters).min(last), f64::total_cmp).1
        };
        ranked(last / 2).midpoint(ranked(last.div_ceil(2)))
    }

    /// Estimates the noise around these fitted values, unless it is known or has been settled, and sets the targets.
    ///
    /// Far enough out, a convex loss pulls alike at any distance. A wild measurement is drawn in to there, since
    /// its own loss would swamp the others'.
    pub fn follow(&mut self, fitted: &[T]) {
        self.targets.clone_from(&self.measurements);
        let residuals = self.residuals(fitted);
        let typical = self.median(self.sizes(&residuals)) / MEDIAN_SIZE;
        self.scale = self.floor.map_or(self.scale, |floor| typical.max(floor));
        let far = T::of(typical.max(self.loss.threshold * self.scale)) / T::NEGLIGIBLE.sqrt();
        for i in (0..fitted.len()).filter(|&i| residuals[i].abs() * self.rows[i] > far) {
            if self.loss.shape != Shape::Cauchy {
                self.targets[i] = fitted[i] + (far / self.rows[i]).copysign(residuals[i]);
            }
        }
    }

    /// The targets less these fitted values.
    pub fn residuals(&self, fitted: &[T]) -> Vec<T> {
        self.targets.iter().zip(fitted).map(|(&target, &value)| target - value).collect()
    }

    /// The largest whitened difference between two lists of values.
    pub fn distance(&self, a: &[T], b: &[T]) -> f64 {
        let each = a.iter().zip(b).zip(&self.rows).map(|((&a, &b), &row)| ((a - b) * row).abs());
        each.fold(T::zero(), T::max).as_f64()
    }

    pub fn settle(&mut self, scale: f64) {
        (self.scale, self.floor) = (scale, None);
    }

    pub fn sum(&self, residuals: &[T]) -> f64 {
        self.white(residuals).map(|(_, residual)| self.loss.value(residual, self.scale)).sum()
    }

    pub fn weights(&self, residuals: &[T]) -> Vec<T> {
        let mut weights = vec![T::zero(); residuals.len()];
        for (i, residual) in self.white(residuals) {
            weights[i] = T::of(self.loss.weight(residual, self.scale)).max(T::TINY);
        }
        weights
    }

    /// If the loss bends down in some direction, as Cauchy's does halfway between two readings that disagree, a step along it.
    ///
    /// `slopes` are those of the fitted values along the columns of `root`, a factor of the covariance under the weights.
    pub fn way_down(
        &self,
        residuals: &[T],
        root: &DMatrix<T>,
        slopes: impl FnOnce() -> DMatrix<T>,
    ) -> Option<DVector<T>> {
        let weights = (self.loss.shape == Shape::Cauchy).then(|| self.weights(residuals))?;
        // In those coordinates the curvature is I − Σ (weight − bend) g g', for each row's white slopes g.
        let mut slopes = slopes();
        for (i, weight) in weights.iter().map(|weight| weight.as_f64()).enumerate() {
            slopes
                .row_mut(i)
                .scale_mut(self.rows[i] * T::of((weight - self.loss.bend(weight)).sqrt()));
        }
        let lost = Some(slopes.tr_mul(&slopes)).filter(|it| check::all_finite(it.as_slice()))?;
        let (shares, directions) = decompose::symmetric_eigen::<T, Dyn>(&lost);
        (shares[0] > T::one()).then(|| root * directions.column(0) * T::of(0.5 * self.scale))
    }

    /// That of the noise whose variances are divided by these weights.
    pub fn whitener(&self, weights: &[T]) -> Whitener<T> {
        Whitener::Rows(self.rows.iter().zip(weights).map(|(&row, w)| row * w.sqrt()).collect())
    }

    /// The mean square of the rows' pulls, on this many degrees of freedom, and the mean and variance of their bends.
    pub fn moments(&self, residuals: &[T], freedom: usize) -> [f64; 3] {
        let [mut count, mut pulls, mut weights, mut bends, mut squares] = [0.0; 5];
        for (_, residual) in self.white(residuals) {
            let weight = self.loss.weight(residual, self.scale);
            count += 1.0;
            pulls += (weight * residual).powi(2);
            weights += weight;
            bends += self.loss.bend(weight);
            squares += self.loss.bend(weight).powi(2);
        }
        // Under a tiny threshold the loss may bend at no row. Its bound from above still does.
        let bend = if bends > 0.0 { bends } else { weights } / count;
        [pulls / freedom as f64, bend, (squares / count - bend * bend).max(0.0)]
    }

    /// The end of a fit that has used this many degrees of freedom. The variance is Huber's.
    pub fn weighted(&self, residuals: &[T], used: usize) -> Weighted<T> {
        let count = self.white(residuals).count();
        let [pull, bend, scatter] = self.moments(residuals, count.saturating_sub(used));
        let correction = 1.0 + used as f64 / count as f64 * scatter / (bend * bend);
        Weighted {
            weights: self.weights(residuals),
            noise_scale: T::of(self.scale * self.scale),
            variance: T::of(pull * (correction / bend).powi(2)),
        }
    }
}
