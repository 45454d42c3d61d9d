//! Expectation-maximisation for linear models.

mod ascent;
mod chart;
mod free;
mod leaps;
mod point;
mod regression;
mod slopes;
mod sums;

use crate::{Progress, Result, Series, Size};
use ascent::Ascent;
use free::Free;
use kalman::internal::Run;
use kalman::{AsSlice, AsVector, LinearModel};
use linalg_types::internal::check;
use linalg_types::internal::fitting::{Climb, History, Iterations};
use std::collections::BTreeSet;
use std::{fmt, ops::ControlFlow};

/// A group of parameters of a [`LinearModel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameters {
    /// F.
    TransitionMatrix,
    /// f.
    TransitionOffset,
    /// Q.
    TransitionNoise,
    /// H.
    SensorMatrix,
    /// h.
    SensorOffset,
    /// R.
    SensorNoise,
    /// The mean of the state at step 0.
    PriorMean,
    /// Its covariance.
    PriorCovariance,
}

use Parameters::*;

const COVARIANCES: [Parameters; 3] = [TransitionNoise, SensorNoise, PriorCovariance];

/// Learns some of a linear model's parameters by expectation-maximisation, from one or many series.
///
/// Each iteration regresses the smoothed states on each other, and the observations on them, which
/// never lowers the likelihood. A missing component counts with its law given the rest. A variance
/// that starts at zero stays zero, and its row of the matrix and the offset then cannot move either.
/// By default the updates are [accelerated](Self::accelerate). Where they crawl, as from a noise that is far
/// too small, it takes [long steps](Self::tolerance). For a few parameters, `kalman::MaximumLikelihood` also
/// gives standard errors.
///
/// ```
/// use smoothing::gaussian::{Em, Parameters};
/// use smoothing::kalman::Component;
///
/// // An unknown constant in noise of unknown variance.
/// let start = Component::level(0.0)?.model(1.0)?;
/// let fit = Em::new([Parameters::SensorNoise]).fit(&start, &[[1.0, 2.0, 4.0, 5.0]])?;
/// assert!((fit.model().sensors().values()[0].noise()[(0, 0)] - 10.0 / 3.0).abs() < 1e-3);
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Em<'a> {
    iterations: Iterations<'a>,
    learned: Vec<Parameters>,
    diagonal: Vec<Parameters>,
    held: Vec<(Parameters, Vec<(usize, usize)>)>,
}

impl<'a> Em<'a> {
    /// Learns these groups, and holds the rest.
    pub fn new(learned: impl IntoIterator<Item = Parameters>) -> Self {
        Self {
            iterations: Iterations::default(),
            learned: learned.into_iter().collect(),
            diagonal: Vec::new(),
            held: Vec::new(),
        }
    }

    linalg_types::iteration_options!();

    /// Keeps a learned covariance diagonal. Call it once for each. Unless the start's is diagonal too,
    /// the first iteration may lower the likelihood.
    pub fn diagonal(mut self, covariance: Parameters) -> Self {
        self.diagonal.push(covariance);
        self
    }

    /// Keeps these (row, column) entries of a learned group exactly as they are at the start, such as the
    /// zeros and ones of F and H in a factor model. Calls add up.
    ///
    /// An offset and the prior mean have the one column 0. Of a covariance, only the variances (i, i) can be
    /// held, and only if it is kept [`diagonal`](Self::diagonal). Held entries count for no parameter.
    ///
    /// ```
    /// use smoothing::gaussian::{Em, Parameters::*};
    /// use smoothing::kalman::{LinearModel, Sensor, Transition};
    /// use smoothing::nalgebra::{self, Matrix2, matrix};
    /// use smoothing::{Covariance, Gaussian};
    ///
    /// // Two series that are seen exactly, each of which depends only on its own past.
    /// let noise = |variance| Covariance::from_variances([variance; 2]);
    /// let start = LinearModel::new(
    ///     Gaussian::new([0.0; 2], noise(1.0)?)?,
    ///     Transition::new(Matrix2::identity(), noise(1.0)?)?,
    ///     Sensor::new(Matrix2::identity(), noise(0.0)?)?,
    /// )?;
    /// let em = Em::new([TransitionMatrix]).hold(TransitionMatrix, [(0, 1), (1, 0)]);
    /// let fit = em.fit(&start, &[[[1.0, 2.0], [2.0, 1.0], [1.0, 0.0]]])?;
    ///
    /// // Each slope is Σ xₖ xₖ₊₁ / Σ xₖ².
    /// let found = fit.model().transitions().values()[0].matrix();
    /// assert!((found - matrix![0.8, 0.0; 0.0, 0.4]).norm() < 1e-12);
    /// assert_eq!(fit.free_parameters(), 2);
    /// # Ok::<(), smoothing::Error>(())
    /// ```
    pub fn hold(
        mut self,
        group: Parameters,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        self.held.push((group, entries.into_iter().collect()));
        self
    }

    /// Fits from a start. The series are independent, and each begins from the model's prior.
    ///
    /// # Errors
    /// - If what is to be learned changes from step to step, or is a matrix or an offset whose noise does.
    /// - If a [held](Self::hold) entry is out of range, or belongs to a group that is not learned or to a
    ///   covariance that is not kept diagonal.
    /// - If the model has correlated noise or a gate, or a diffuse prior is to be learned.
    /// - If there is no transition or observation to learn from, or the states do not vary enough to
    ///   determine the free entries of a row.
    /// - If the data are fitted exactly, so that a learned noise collapses:
    ///   [`Unbounded`](crate::ErrorKind::Unbounded). If a part with no noise at all is to be moved.
    /// - As for [`kalman::filter`]. The error names the series and the step.
    pub fn fit<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        start: &LinearModel<f64, N, M>,
        series: &[S],
    ) -> Result<Fit<N, M>> {
        let free = &self.free(start)?;
        let steps = series.iter().flat_map(Series::steps);
        let observations = steps.filter(|y| y.entries().iter().any(|y| !y.is_nan())).count();
        check::not_empty("observations", observations)?;
        let (n, m) = (start.sizes().0.value(), start.sizes().1.value());
        let own = free[0].count(n, n) + free[1].count(m, n) + free[2].count(n, 0);
        let parameters = own + start.diffuse_count() * series.len();

        let mut climb = Climb::new(&self.iterations);
        let (model, stop) = Ascent { start, free, series }.run(&mut climb)?;
        let history = History { values: climb.values, stop, parameters, observations };
        Ok(Fit { model: *model, history })
    }

    /// What is free in the transition, the sensor and the prior, if the model allows it.
    fn free<N: Size, M: Size>(&self, model: &LinearModel<f64, N, M>) -> Result<[Free; 3]> {
        let refuse = |bad: bool, name, requirement| {
            if bad { Err(check::out_of_range(name, requirement)) } else { Ok(()) }
        };
        let learns = |group| self.learned.contains(&group);
        let part = |matrix: Option<Parameters>, offset, noise| Free {
            matrix: matrix.is_some_and(learns),
            offset: learns(offset),
            noise: learns(noise),
            diagonal: self.diagonal.contains(&noise),
            keeps_range: self.iterations.is_accelerated() || !self.held.is_empty(),
            held: [matrix, Some(offset), Some(noise)].map(|group| self.held_in(group)),
        };
        let free = [
            part(Some(TransitionMatrix), TransitionOffset, TransitionNoise),
            part(Some(SensorMatrix), SensorOffset, SensorNoise),
            part(None, PriorMean, PriorCovariance),
        ];
        self.iterations.check()?;
        let is_covariance = |&group: &Parameters| COVARIANCES.contains(&group) && learns(group);
        refuse(
            !self.diagonal.iter().all(is_covariance),
            "diagonal",
            "a covariance that is learned",
        )?;
        self.check_held(model.sizes().0.value(), model.sizes().1.value())?;
        refuse(model.is_gated(), "sensor", "without a gate")?;
        refuse(model.is_correlated(), "model", "without correlated noise")?;
        refuse(free[2].any() && model.diffuse_count() > 0, "prior", "proper, to be learned")?;
        macro_rules! constant {
            ($($name:literal, $parts:expr, $free:expr;)*) => {$(
                for pair in $parts.values().windows(2) {
                    let changes = $free.matrix && pair[0].matrix() != pair[1].matrix()
                        || $free.offset && pair[0].offset() != pair[1].offset()
                        || $free.any() && pair[0].noise() != pair[1].noise();
                    refuse(changes, $name, "the same at every step in what is learned, and in their noise")?;
                }
            )*};
        }
        constant! {
            "transitions", model.transitions(), free[0];
            "sensors", model.sensors(), free[1];
        }
        Ok(free)
    }

    fn held_in(&self, group: Option<Parameters>) -> BTreeSet<(usize, usize)> {
        let calls = self.held.iter().filter(|(held, _)| Some(*held) == group);
        calls.flat_map(|(_, entries)| entries).copied().collect()
    }

    /// Checks the held entries against a model of n states and m observed components.
    fn check_held(&self, n: usize, m: usize) -> Result<()> {
        for (group, entries) in &self.held {
            let (rows, columns) = match group {
                TransitionMatrix | TransitionNoise | PriorCovariance => (n, n),
                TransitionOffset | PriorMean => (n, 1),
                SensorMatrix => (m, n),
                SensorOffset => (m, 1),
                SensorNoise => (m, m),
            };
            let is_variance = |(i, j): &(usize, usize)| i == j && self.diagonal.contains(group);
            let requirement = if !self.learned.contains(group) {
                "given a group that is learned"
            } else if entries.iter().any(|&(i, j)| i >= rows || j >= columns) {
                "given entries within the group's rows and columns, where a vector has column 0"
            } else if COVARIANCES.contains(group) && !entries.iter().all(is_variance) {
                "given only the variances (i, i) of a covariance, which is kept diagonal"
            } else {
                continue;
            };
            return Err(check::out_of_range("hold", requirement));
        }
        Ok(())
    }
}

/// The result of [`Em`].
#[derive(Clone, Debug)]
pub struct Fit<N: Size, M: Size> {
    model: LinearModel<f64, N, M>,
    history: History,
}

impl<N: Size, M: Size> Fit<N, M> {
    /// The fitted model.
    pub fn model(&self) -> &LinearModel<f64, N, M> {
        &self.model
    }

    linalg_types::history_methods!();

    /// Akaike's criterion, 2 p − 2 ln L. Lower is better.
    pub fn aic(&self) -> f64 {
        self.history.criteria()[0]
    }

    /// Schwarz's criterion, p ln N − 2 ln L, where N steps were observed. Lower is better.
    pub fn bic(&self) -> f64 {
        self.history.criteria()[1]
    }
}

/// Prints a summary.
impl<N: Size, M: Size> fmt::Display for Fit<N, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.history.summary(self.history.criteria(), f)
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size, M: Size] Fit<N, M>, |this| {
        model: LinearModel<f64, N, M> = &this.model,
        history: History = &this.history,
    } => Ok(Self { model, history })
}
