//! Linear models, from all the data at once.

mod reduce;
mod refine;
mod reweight;

pub(crate) use reduce::{finite_rows, reduce};

use crate::fit::{Solved, check_prior, count_observed};
use crate::labels::Labels;
use crate::nalgebra::{DMatrix, Dim, Dyn};
use crate::noise::Whitener;
use crate::robust::Weighted;
use crate::{
    AsMatrix, AsSlice, Estimate, Fit, Gaussian, Loss, Measurement, Noise, Real, Result, Size,
    sandwich,
};
use linalg_types::internal::{Temp, check};
use std::borrow::{Borrow, Cow};

/// The Gauss-Markov estimate of θ in z = H θ + noise. It is the best linear unbiased estimate, and
/// the most likely one if the noise is Gaussian.
///
/// The [crate's front page](crate) has an example. [`LeastSquares`] has the options.
///
/// # Errors
/// As for [`LeastSquares::fit`].
pub fn gauss_markov<T: Real, R: Dim, C: Dim>(
    design: impl AsMatrix<T, R, C>,
    measurements: impl AsSlice<T>,
    noise: Noise<T>,
) -> Result<Fit<T>> {
    LeastSquares::new(&design, measurements, noise).fit()
}

/// A linear model z = H θ + noise, with its options.
///
/// ```
/// use estimation_core::{Gaussian, LeastSquares, Noise};
///
/// // Two readings and a prior: the precisions 1, 1/4 and 3/4 add up to 2.
/// let readings = LeastSquares::new(&[[1.0], [1.0]], [0.0_f64, 10.0], Noise::variances([1.0, 4.0]))
///     .with_prior(&Gaussian::scalar(2.0, 4.0 / 3.0)?)
///     .fit()?;
/// assert!((readings.parameters()[0] - 2.0).abs() < 1e-15);
/// assert!((readings.covariance()[(0, 0)] - 0.5).abs() < 1e-15);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct LeastSquares<'a, T: Real> {
    /// H, column by column.
    design: Cow<'a, [T]>,
    shape: (usize, usize),
    /// What `fit` will report, if the rows differ in length.
    ragged: Option<crate::Error>,
    measurements: Vec<T>,
    noise: Noise<T>,
    prior: Option<Gaussian<T, Dyn>>,
    minimum_norm: bool,
    loss: Option<Loss>,
    labels: Labels,
}

impl<'a, T: Real> LeastSquares<'a, T> {
    /// From H, which has a row for each measurement, and z. A NaN in z is a missing row, for
    /// which H and the noise may hold anything.
    pub fn new<R: Dim, C: Dim>(
        design: &'a (impl AsMatrix<T, R, C> + ?Sized),
        measurements: impl AsSlice<T>,
        noise: Noise<T>,
    ) -> Self {
        let found = check::columns("design", design);
        let ragged = found.as_ref().err().copied();
        let (mut design, shape) = found.unwrap_or_default();
        let measurements = measurements.entries().to_vec();
        if !check::all_finite(&measurements) {
            let is_missing = |row: &usize| measurements.get(*row).is_some_and(|z| z.is_missing());
            for row in (0..shape.0).filter(is_missing) {
                (0..shape.1).for_each(|j| design.to_mut()[j * shape.0 + row] = T::zero());
            }
        }
        Self { ragged, ..Self::plain(design, shape, measurements, noise) }
    }

    fn plain(
        design: Cow<'a, [T]>,
        shape: (usize, usize),
        measurements: Vec<T>,
        noise: Noise<T>,
    ) -> Self {
        let (ragged, prior, minimum_norm, loss, labels) = Default::default();
        Self { design, shape, ragged, measurements, noise, prior, minimum_norm, loss, labels }
    }

    /// From independent blocks, each with its own H, z and known noise.
    ///
    /// # Errors
    /// If there is no block, or the blocks are for different numbers of parameters.
    pub fn from_blocks<N: Size, M: Size>(
        blocks: impl IntoIterator<Item: Borrow<Measurement<T, N, M>>>,
    ) -> Result<Self> {
        let (mut rows, mut measurements, mut triangles, mut columns) =
            (Vec::new(), Vec::new(), Vec::new(), None);
        for (k, block) in blocks.into_iter().enumerate() {
            let Measurement { regressors, values, noise } = block.borrow();
            let (n, m) = regressors.shape();
            check::count("design", "columns", *columns.get_or_insert(n), n)
                .map_err(|error| error.at_step(k))?;
            rows.extend_from_slice(regressors.as_slice());
            measurements.extend_from_slice(values.as_slice());
            triangles.extend((m > 0).then(|| Temp::from_slice(Dyn(m), Dyn(m), noise.as_slice())));
        }
        check::not_empty("measurements", measurements.len())?;
        let shape = (measurements.len(), columns.unwrap_or(0));
        let design =
            (0..shape.1).flat_map(|j| rows[j..].iter().step_by(shape.1).copied()).collect();
        Ok(Self::plain(design, shape, measurements, Noise::blocks(triangles)))
    }

    /// Adds a Gaussian prior, which may be singular. The fit is then the posterior, whose mean is
    /// both the MAP and the MMSE estimate.
    pub fn with_prior<N: Size>(self, prior: &Gaussian<T, N>) -> Self {
        Self { prior: Some(prior.to_run_time_size()), ..self }
    }

    /// Accepts collinear columns, and picks the shortest θ of those that fit best.
    ///
    /// Its covariance is that of this estimator. It is zero in the directions that the data do not
    /// see, and says nothing of how far the true θ lies along them.
    pub fn minimum_norm(self) -> Self {
        Self { minimum_norm: true, ..self }
    }

    /// Minimises a robust loss in place of the squares. The rows' noises must be independent.
    pub fn with_loss(self, loss: Loss) -> Self {
        Self { loss: Some(loss), ..self }
    }

    /// Names the parameters, in order, for the printed table.
    pub fn names(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.labels.names = names.into_iter().map(|name| name.as_ref().into()).collect();
        self
    }

    /// Solves the problem.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient), with the rank, if the columns are collinear
    /// and there is no prior. Also if there are no rows, the sizes disagree, H is not finite, z is
    /// infinite, the noise is not positive, or it is estimated under a prior or with no degree of
    /// freedom left, or a name is given twice. An error in one row names it, and gives it as its step.
    pub fn fit(&self) -> Result<Fit<T>> {
        let (observed, whitener) = self.check()?;
        let mut z = Cow::Borrowed(&self.measurements[..]);
        if observed < z.len() {
            z.to_mut().iter_mut().filter(|z| z.is_missing()).for_each(|z| *z = T::zero());
        }
        let solved = refine::solve(self, &z, &whitener)?;
        match self.loss {
            Some(loss) => reweight::fit((self, loss), (&z, &whitener), solved, observed),
            None => self.finish(solved, (&z, &whitener), observed, None),
        }
    }

    /// The fit's estimate with the sandwich covariance, which holds even if the rows' variances are not those given.
    ///
    /// For white noise it is (H'H)⁻¹ (Σ rᵢ² hᵢ hᵢ') (H'H)⁻¹ n / (n − p), White's estimate in the form known as HC1.
    ///
    /// ```
    /// use estimation_core::{LeastSquares, Noise};
    ///
    /// // The means of two groups, of which the second scatters ten times as much.
    /// let groups = [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 1.0]];
    /// let problem = LeastSquares::new(&groups, [1.0_f64, 3.0, 10.0, 30.0], Noise::estimated());
    /// let errors = problem.sandwich(&problem.fit()?)?.std_errors();
    /// assert!((errors[0] - 1.0).abs() < 1e-12 && (errors[1] - 10.0).abs() < 1e-12);
    /// # Ok::<(), estimation_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the fit is of other sizes than the problem, has a prior, or has no degree of freedom left. Also if a robust
    /// loss is straight in some direction, because every row that tells of it is beyond the threshold.
    pub fn sandwich(&self, fit: &Fit<T>) -> Result<Estimate<T>> {
        let (observed, whitener) = self.check()?;
        let design = DMatrix::from_column_slice(self.shape.0, self.shape.1, &self.design);
        sandwich::of_rows(fit, (design, &whitener), self.loss, observed, self.prior.is_some())
    }

    /// The number of rows that are observed, and their whitener.
    fn check(&self) -> Result<(usize, Whitener<T>)> {
        self.ragged.map_or(Ok(()), Err)?;
        let (z, (rows, columns)) = (&self.measurements, self.shape);
        check::count("measurements", "entries", rows, z.len())?;
        let observed = count_observed(z)?;
        check::not_empty("design", columns)?;
        check::holdable("design", [columns, columns])?;
        check_prior(self.prior.as_ref(), columns, self.noise.estimated)?;
        self.labels.check(columns)?;
        Ok((observed, self.noise.whitener(z)?))
    }

    fn finish(
        &self,
        mut solved: Solved<T>,
        rows: (&[T], &Whitener<T>),
        observed: usize,
        weighted: Option<Weighted<T>>,
    ) -> Result<Fit<T>> {
        if observed < self.shape.0 {
            let missing =
                solved.residuals.iter_mut().zip(&self.measurements).filter(|(_, z)| z.is_missing());
            missing.for_each(|(residual, _)| *residual = T::zero());
        }
        let mut fit = Fit::new(solved, rows, observed, self.noise.estimated, weighted)?;
        fit.estimate.labels = self.labels.clone();
        Ok(fit)
    }
}
