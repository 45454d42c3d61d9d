//! Estimated parameters with their covariance, and the intervals that follow.

use crate::labels::Labels;
use crate::nalgebra::{DVector, Dyn};
use crate::optimise::Differences;
use crate::{AsSlice, Covariance, Ellipsoid, Gaussian, Real, Result};
use core::fmt;
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile;

/// Estimated parameters with their covariance. It prints as a table.
///
/// Intervals and regions follow Student's t and Fisher's F where the level of the noise was
/// estimated, and the normal law otherwise.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate<T: Real> {
    pub(crate) law: Gaussian<T, Dyn>,
    /// The degrees of freedom behind an estimated level of noise.
    pub(crate) student: Option<usize>,
    pub(crate) labels: Labels,
}

impl<T: Real> Estimate<T> {
    /// An estimate of something else, from the same data.
    pub(crate) fn with_law(&self, law: Gaussian<T, Dyn>) -> Self {
        Self { law, student: self.student, labels: Labels::default() }
    }

    /// The estimate θ̂.
    pub fn parameters(&self) -> &DVector<T> {
        self.law.mean()
    }

    /// The names of the parameters, or none if they were not given any.
    pub fn names(&self) -> &[String] {
        &self.labels.names
    }

    /// The parameter that has this name.
    ///
    /// # Errors
    /// If it is not among the [`names`](Self::names).
    pub fn parameter(&self, name: &str) -> Result<T> {
        Ok(self.parameters()[self.labels.place(name)?])
    }

    /// Its standard error, which is zero if it is held or on a bound.
    ///
    /// # Errors
    /// The same.
    pub fn std_error(&self, name: &str) -> Result<T> {
        Ok(self.std_errors()[self.labels.place(name)?])
    }

    /// The covariance of θ̂.
    pub fn covariance(&self) -> &Covariance<T, Dyn> {
        self.law.covariance()
    }

    /// The standard deviation of each parameter.
    pub fn std_errors(&self) -> DVector<T> {
        self.covariance().std_devs()
    }

    /// The estimate and its covariance as a normal law, to fuse or to use as a prior.
    pub fn gaussian(&self) -> &Gaussian<T, Dyn> {
        &self.law
    }

    /// The central interval that covers one parameter with the given probability.
    ///
    /// # Errors
    /// If the parameter does not exist, or the probability is outside (0, 1).
    pub fn interval(&self, parameter: usize, probability: T) -> Result<(T, T)> {
        let normal = self.law.interval(parameter, probability)?;
        let Some(freedom) = self.student else { return Ok(normal) };
        let width = T::of(quantile::studentised(1.0, freedom as f64, probability.as_f64()).sqrt());
        let half = width * self.covariance()[(parameter, parameter)].sqrt();
        Ok((self.parameters()[parameter] - half, self.parameters()[parameter] + half))
    }

    /// The smallest region that covers all the parameters with the given probability.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn ellipsoid(&self, probability: T) -> Result<Ellipsoid<T, Dyn>> {
        let Some(freedom) = self.student else { return self.law.ellipsoid(probability) };
        let (rank, level) = (self.covariance().rank() as f64, check::level(probability)?);
        Ok(Ellipsoid::new(
            self.law.clone(),
            T::of(quantile::studentised(rank, freedom as f64, level)),
        ))
    }
}

impl Estimate<f64> {
    /// The estimate of g(θ), with the covariance J P J' of the delta method. g returns one number or
    /// several, and is differentiated numerically.
    ///
    /// # Errors
    /// If g is not finite at and around the estimate, or its length varies.
    pub fn propagate<V: AsSlice<f64>>(&self, function: impl Fn(&[f64]) -> V) -> Result<Self> {
        let (at, function) =
            (self.parameters().as_slice(), |at: &[f64]| Ok(function(at).entries().to_vec()));
        let value = function(at)?;
        check::finite("function", &value).and(check::holdable("function", [value.len(); 2]))?;
        let factor = self.covariance().factor().clone_owned();
        let spread =
            Differences::new("function", &function, at).jacobian_times((at, &value), &factor)?;
        let unit = Covariance::<f64, Dyn>::from_variances(vec![1.0; at.len()])?;
        let law = Gaussian::new(value, unit.transformed(&spread)?)?;
        Ok(self.with_law(law))
    }
}

/// Seven digits, with an exponent only where one helps.
pub fn number(value: impl Real) -> String {
    match value.as_f64() {
        0.0 => "0".to_owned(),
        x if (1e-3..1e7).contains(&x.abs()) => {
            format!("{x:.*}", (6.0 - x.abs().log10().floor()) as usize)
        }
        x => format!("{x:.6e}"),
    }
}

impl<T: Real> fmt::Display for Estimate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.labels.names.iter().map(|name| name.chars().count()).fold(9, usize::max);
        let mut line = |name: &str, [a, b, c, d]: [&str; 4]| {
            writeln!(f, "{}", format!("{name:>width$} {a:>14} {b:>14} {c:>14} {d:>14}").trim_end())
        };
        line("parameter", ["estimate", "std. error", "2.5%", "97.5%"])?;
        for (i, (&value, &error)) in self.parameters().iter().zip(&self.std_errors()).enumerate() {
            let (low, high) = self.interval(i, T::of(0.95)).map_err(|_| fmt::Error)?;
            let [value, error, low, high] = [value, error, low, high].map(number);
            match self.labels.held.contains(&i) {
                true => line(&self.labels.of(i), [&value, "held", "", ""])?,
                false => line(&self.labels.of(i), [&value, &error, &low, &high])?,
            }
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::expect;

    linalg_types::stored! {
        [] [T: Real] Estimate<T>, |this| {
            law: Gaussian<T, Dyn> = &this.law,
            student_degrees_of_freedom: Option<usize> = this.student,
        } formats {
            [2..=2] labels: Labels = this.labels.if_any(),
        } => struct Fields
    }

    impl<T: Real> Fields<T> {
        fn load(self) -> Result<Estimate<T>> {
            let Self { law, student_degrees_of_freedom, labels } = self;
            let (student, labels) = (student_degrees_of_freedom, labels.unwrap_or_default());
            labels.check(law.dim())?;
            expect(student != Some(0), "student_degrees_of_freedom", "more than zero")
                .map(|()| Estimate { law, student, labels })
        }
    }
}
