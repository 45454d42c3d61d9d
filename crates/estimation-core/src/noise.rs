//! The noise on a list of measurements, and how it whitens them.

use crate::measurement::observed_part;
use crate::nalgebra::Dyn;
use crate::{AsSlice, Covariance, Real, Result, Size};
use linalg_types::internal::dense::doubled::Doubled;
use linalg_types::internal::dense::elementwise::squared_length;
use linalg_types::internal::{LogSum, Temp, check, decompose};
use std::borrow::Cow;

/// The noise on a list of measurements: white, diagonal or full, and known or estimated.
///
/// Known noise is never rescaled: the covariance of a fit then does not depend on its residuals.
/// The fit checks the values, which must be positive and finite wherever there is a measurement.
#[derive(Clone, Debug, PartialEq)]
pub struct Noise<T: Real> {
    shape: Shape<T>,
    pub(crate) estimated: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Shape<T: Real> {
    /// Standard deviations, which are negative if what the user gave was.
    White(T),
    Diagonal(Vec<T>),
    Full(Covariance<T, Dyn>),
    /// The triangles of consecutive blocks, with no pivot where a value is missing.
    Blocks(Vec<Temp<T, Dyn, Dyn>>),
}

impl<T: Real> Noise<T> {
    fn known(shape: Shape<T>) -> Self {
        Self { shape, estimated: false }
    }

    /// White noise whose level is estimated from the residuals: ordinary least squares.
    pub fn estimated() -> Self {
        Self::std_dev(T::one()).up_to_scale()
    }

    /// White noise of known variance.
    pub fn variance(variance: T) -> Self {
        Self::std_dev(signed_root(variance))
    }

    /// White noise of known standard deviation.
    pub fn std_dev(std_dev: T) -> Self {
        Self::known(Shape::White(std_dev))
    }

    /// Independent noise, with a known variance for each measurement.
    pub fn variances(variances: impl AsSlice<T>) -> Self {
        Self::known(Shape::Diagonal(variances.entries().iter().copied().map(signed_root).collect()))
    }

    /// Independent noise, with a known standard deviation for each measurement.
    pub fn std_devs(std_devs: impl AsSlice<T>) -> Self {
        Self::known(Shape::Diagonal(std_devs.entries().to_vec()))
    }

    /// Correlated noise of known covariance, which must not be singular.
    pub fn covariance<M: Size>(covariance: &Covariance<T, M>) -> Self {
        Self::known(Shape::Full(covariance.to_run_time_size()))
    }

    /// The same noise, known only up to one factor, which is estimated from the residuals.
    #[must_use]
    pub fn up_to_scale(self) -> Self {
        Self { estimated: true, ..self }
    }

    pub(crate) fn blocks(triangles: Vec<Temp<T, Dyn, Dyn>>) -> Self {
        Self::known(Shape::Blocks(triangles))
    }

    /// Checks the noise against the measurements, of which those that are NaN get no weight.
    pub(crate) fn whitener(&self, z: &[T]) -> Result<Whitener<T>> {
        let weight = |std_dev: T| {
            check::positive("noise", std_dev)?;
            check::representable("noise", &[(std_dev * std_dev).recip()]).map(|()| std_dev.recip())
        };
        let each = |std_dev: &dyn Fn(usize) -> T| {
            let weights = (0..z.len()).map(|i| match z[i].is_missing() {
                true => Ok(T::zero()),
                false => weight(std_dev(i)).map_err(|error| error.at_step(i)),
            });
            weights.collect::<Result<_>>().map(Whitener::Rows)
        };
        match &self.shape {
            &Shape::White(std_dev) if check::all_finite(z) => {
                weight(std_dev).map(Whitener::Uniform)
            }
            &Shape::White(std_dev) => weight(std_dev).and_then(|_| each(&|_| std_dev)),
            Shape::Diagonal(std_devs) => {
                check::count("noise", "entries", z.len(), std_devs.len())?;
                each(&|i| std_devs[i])
            }
            Shape::Full(covariance) => {
                check::count("noise", "rows", z.len(), covariance.dim())?;
                Ok(Whitener::Blocks(vec![observed_part(covariance.factor(), z)?]))
            }
            Shape::Blocks(triangles) if triangles.iter().all(|triangle| triangle.len() == 1) => {
                each(&|i| triangles[i][0])
            }
            Shape::Blocks(triangles) => Ok(Whitener::Blocks(triangles.clone())),
        }
    }
}

fn signed_root<T: Real>(variance: T) -> T {
    variance.abs().sqrt().copysign(variance)
}

/// The map L⁻¹ that makes the noise white, where R = L L'. It sends missing rows to zero.
pub(crate) enum Whitener<T: Real> {
    Uniform(T),
    Rows(Vec<T>),
    Blocks(Vec<Temp<T, Dyn, Dyn>>),
}

impl<T: Real> Whitener<T> {
    pub fn apply(&self, column: &mut [T]) {
        match self {
            &Self::Uniform(weight) => column.iter_mut().for_each(|x| *x *= weight),
            Self::Rows(weights) => {
                column.iter_mut().zip(weights).for_each(|(x, &weight)| *x *= weight)
            }
            Self::Blocks(triangles) => by_blocks(triangles, column, decompose::solve),
        }
    }

    /// r' R⁻¹ r.
    pub fn squared_length(&self, column: &[T]) -> T {
        match self {
            // The weight could not bring back a square that is out of range.
            &Self::Uniform(weight) if (T::of(1e-8)..T::of(1e8)).contains(&weight) => {
                squared_length(column) * weight * weight
            }
            _ => {
                let mut white = column.to_vec();
                self.apply(&mut white);
                squared_length(&white)
            }
        }
    }

    /// The weight of each of this many rows, unless some are correlated.
    pub fn of_rows(&self, rows: usize) -> Option<Vec<T>> {
        let is_independent = match self {
            Self::Blocks(triangles) => triangles.iter().all(|it| decompose::is_diagonal(it)),
            _ => true,
        };
        let mut weights = vec![T::one(); rows];
        self.apply(&mut weights);
        is_independent.then_some(weights)
    }

    /// R⁻¹ r, as a common factor and what it multiplies.
    pub fn weigh<'a>(&self, residuals: &'a Doubled<T>) -> (T, Cow<'a, Doubled<T>>) {
        let mut weighted = Cow::Borrowed(residuals);
        match self {
            &Self::Uniform(weight) => return (weight * weight, weighted),
            Self::Rows(weights) => (0..2).for_each(|_| weighted.to_mut().scale(weights)),
            Self::Blocks(triangles) => {
                let Doubled { high, low } = weighted.to_mut();
                self.apply(high);
                by_blocks(triangles, high, decompose::solve_transposed);
                low.fill(T::zero());
            }
        }
        (T::one(), weighted)
    }

    /// ln det R over the observed rows, of which there are `observed`.
    pub fn log_determinant(&self, observed: usize) -> f64 {
        let logs = |values: &mut dyn Iterator<Item = T>| {
            let mut sum = LogSum::default();
            values.filter(|&value| value > T::zero()).for_each(|value| sum.add_log(value.as_f64()));
            2.0 * sum.value()
        };
        match self {
            Self::Uniform(weight) => -2.0 * weight.as_f64().ln() * observed as f64,
            Self::Rows(weights) => -logs(&mut weights.iter().copied()),
            Self::Blocks(triangles) => {
                logs(&mut triangles.iter().flat_map(|l| (0..l.nrows()).map(|i| l[(i, i)])))
            }
        }
    }
}

fn by_blocks<T: Real>(
    triangles: &[Temp<T, Dyn, Dyn>],
    mut column: &mut [T],
    solve: fn(&crate::Matrix<T, Dyn, Dyn>, &mut [T]),
) {
    for triangle in triangles {
        let (block, rest) = column.split_at_mut(triangle.nrows());
        solve(triangle, block);
        column = rest;
    }
}
