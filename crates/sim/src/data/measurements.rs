//! Simulated measurements of a fixed parameter.

use crate::nalgebra::{DMatrix, DVector, Dim};
use crate::rand::{Rng, RngExt};
use crate::{AsMatrix, AsSlice, Covariance, Result, Size};
use linalg_types::internal::check;
use rand_distr::{Exp1, StandardNormal};

/// The law of each independent source of noise. All have mean 0 and variance 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// The normal law.
    #[default]
    Gaussian,
    /// Uniform on ±√3.
    Uniform,
    /// The two-sided exponential law, whose tails are heavy.
    Laplace,
}

impl Shape {
    fn draw<R: Rng + ?Sized>(self, rng: &mut R) -> f64 {
        match self {
            Self::Gaussian => rng.sample(StandardNormal),
            Self::Uniform => 3.0_f64.sqrt() * rng.random_range(-1.0..1.0),
            Self::Laplace => {
                (rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)) / 2.0_f64.sqrt()
            }
        }
    }
}

/// The linear model z = H θ + V, from which measurements can be drawn for any θ.
///
/// The [crate's front page](crate) has an example.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurements {
    design: DMatrix<f64>,
    noise_mean: DVector<f64>,
    /// A factor of the covariance, or one column of standard deviations.
    spread: DMatrix<f64>,
    shape: Shape,
}

impl Measurements {
    /// From H and the covariance of the noise.
    ///
    /// # Errors
    /// If H is not finite, or does not have one row for each row of the covariance.
    pub fn new<R: Dim, C: Dim, M: Size>(
        design: impl AsMatrix<f64, R, C>,
        noise: &Covariance<f64, M>,
    ) -> Result<Self> {
        let spread =
            DMatrix::from_column_slice(noise.dim(), noise.dim(), noise.factor().as_slice());
        Ok(Self { spread, ..Self::independent(design, noise.variances().as_slice())? })
    }

    /// From H and the variance of each row's noise, with no N × N matrix.
    ///
    /// # Errors
    /// If H is not finite, there is not one variance for each row, or one is negative or not finite.
    pub fn independent<R: Dim, C: Dim>(
        design: impl AsMatrix<f64, R, C>,
        variances: impl AsSlice<f64>,
    ) -> Result<Self> {
        let (entries, (rows, columns)) = check::columns("design", &design)?;
        let (design, variances) =
            (DMatrix::from_column_slice(rows, columns, &entries), variances.entries());
        check::finite("design", design.as_slice()).and(check::count(
            "noise",
            "rows",
            rows,
            variances.len(),
        ))?;
        variances.iter().try_for_each(|&variance| check::non_negative("variances", variance))?;
        let spread = DMatrix::from_fn(rows, 1, |i, _| variances[i].sqrt());
        Ok(Self { design, noise_mean: DVector::zeros(rows), spread, shape: Shape::Gaussian })
    }

    /// This many readings of one constant level, in white noise of this variance.
    ///
    /// # Errors
    /// If the variance is negative or not finite, or the readings are too many to hold.
    pub fn level(readings: usize, variance: f64) -> Result<Self> {
        check::holdable("readings", [readings, 4])?;
        Self::independent(DVector::repeat(readings, 1.0), vec![variance; readings])
    }

    /// The same model with noise of another shape, and the same two moments.
    #[must_use]
    pub fn with_shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// The same model with this mean of the noise.
    ///
    /// # Errors
    /// If the mean has the wrong length or is not finite.
    pub fn with_noise_mean(self, mean: impl AsSlice<f64>) -> Result<Self> {
        let mean = mean.entries();
        check::count("mean", "entries", self.design.nrows(), mean.len())
            .and(check::finite("mean", mean))?;
        Ok(Self { noise_mean: DVector::from_column_slice(mean), ..self })
    }

    /// The matrix H.
    pub fn design(&self) -> &DMatrix<f64> {
        &self.design
    }

    /// One set of measurements.
    ///
    /// # Errors
    /// If θ has the wrong length or is not finite, or a measurement overflows.
    pub fn draw<R: Rng + ?Sized>(
        &self,
        parameters: impl AsSlice<f64>,
        rng: &mut R,
    ) -> Result<DVector<f64>> {
        let theta = parameters.entries();
        check::count("parameters", "entries", self.design.ncols(), theta.len())
            .and(check::finite("parameters", theta))?;
        let white = DVector::from_fn(self.design.nrows(), |_, _| self.shape.draw(rng));
        let noise = if self.spread.ncols() == 1 {
            white.component_mul(&self.spread.column(0))
        } else {
            &self.spread * white
        };
        let z = &self.design * DVector::from_column_slice(theta) + &self.noise_mean + noise;
        check::representable("parameters", z.as_slice()).map(|()| z)
    }
}
