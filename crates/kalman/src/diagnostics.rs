//! Tests of whether a filter is right about its own errors.
//!
//! Under the model, the standardised innovations are independent and standard normal. [`nis`] tests
//! their size, and [`whiteness`] their independence. [`nees`] needs the true state, as in a simulation.
//!
//! ```
//! use kalman::{Component, diagnostics};
//!
//! // The readings scatter far more than the model allows.
//! let model = Component::level(0.0)?.model(1.0)?;
//! let innovations = diagnostics::innovations(&model, [-4.0_f64, 4.0, -4.0, 4.0])?;
//! let size = diagnostics::nis(innovations.iter().flatten());
//! assert_eq!((size.statistic().round(), size.degrees_of_freedom()), (64.0, 3));
//! assert!(size.statistic() > size.band(0.99)?.1);
//! # Ok::<(), kalman::Error>(())
//! ```

use crate::{AsVector, Gaussian, Innovation, Real, Result, Size};
use core::{fmt, iter::Sum};
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile;
#[cfg(feature = "alloc")]
use {
    crate::nalgebra::ComplexField,
    crate::recursion::{NoTrace, State},
    crate::series::Listener,
    alloc::vec::Vec,
};

/// A statistic that has a χ² law if the model is right. Independent ones add with [`Iterator::sum`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChiSquared {
    statistic: f64,
    freedom: usize,
}

impl ChiSquared {
    /// The value. Its mean under the model is the degrees of freedom.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The degrees of freedom.
    pub fn degrees_of_freedom(&self) -> usize {
        self.freedom
    }

    /// The chance of a value at least this large under the model.
    pub fn p_value(&self) -> f64 {
        match self.statistic > 0.0 {
            true if self.freedom == 0 => 0.0,
            true => quantile::chi_squared_tail(self.freedom as f64, self.statistic),
            false => 1.0,
        }
    }

    /// The central range that holds the statistic with this probability. Above it the filter is too
    /// confident, and below it too cautious.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn band(&self, probability: f64) -> Result<(f64, f64)> {
        let (tail, freedom) = ((1.0 - check::level(probability)?) / 2.0, self.freedom as f64);
        Ok((quantile::chi_squared(freedom, tail), quantile::chi_squared(freedom, 1.0 - tail)))
    }
}

impl Sum for ChiSquared {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), |a, b| Self {
            statistic: a.statistic + b.statistic,
            freedom: a.freedom + b.freedom,
        })
    }
}

impl fmt::Display for ChiSquared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "χ² {:.2} on {} degrees of freedom, p = {:.3}",
            self.statistic,
            self.freedom,
            self.p_value()
        )
    }
}

/// The innovation at each step of a series. It is `None` where the observation depends on a part of a
/// diffuse start that the earlier ones have not determined.
///
/// # Errors
/// As for [`log_likelihood`](crate::log_likelihood).
#[cfg(feature = "alloc")]
pub fn innovations<T: Real, N: Size, M: Size>(
    model: &impl crate::Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Vec<Option<Innovation<T, M>>>> {
    let (mut all, observations) = (Vec::new(), observations.into_iter());
    check::recordable(&observations, (model.sizes().1.value() + 1).pow(2))?;
    model.run(observations, &mut NoTrace, &mut all)?;
    Ok(all)
}

#[cfg(feature = "alloc")]
impl<T: Real, N: Size, M: Size> Listener<T, N, M> for Vec<Option<Innovation<T, M>>> {
    const EVERY_STEP: bool = true;

    #[inline(always)]
    fn hear(&mut self, _: usize, _: &State<T, N>, new: Option<&Innovation<T, M>>) -> Result<()> {
        self.push(new.cloned());
        Ok(())
    }
}

/// The total normalised innovation squared of one step or many. Rejected observations do not count.
pub fn nis<'a, T: Real, M: Size>(
    innovations: impl IntoIterator<Item = &'a Innovation<T, M>>,
) -> ChiSquared {
    let taken = innovations.into_iter().filter(|innovation| !innovation.is_rejected());
    taken
        .map(|each| ChiSquared {
            statistic: each.nis().as_f64(),
            freedom: each.degrees_of_freedom(),
        })
        .sum()
}

/// The normalised estimation error squared, (x − m)' P⁻¹ (x − m).
///
/// Add these over independent runs. The errors within one run are correlated, so their sum is not χ².
///
/// # Errors
/// If the true state has the wrong length or is not finite.
pub fn nees<T: Real, N: Size>(
    estimate: &Gaussian<T, N>,
    truth: impl AsVector<T, N>,
) -> Result<ChiSquared> {
    let statistic = estimate.mahalanobis_squared(truth)?.as_f64();
    Ok(ChiSquared { statistic, freedom: estimate.covariance().rank() })
}

/// The Ljung-Box test that consecutive innovations are uncorrelated, at lags 1 to `lags`.
///
/// It sums over every pair of standardised components. Missing components and rejected observations
/// keep their place in time, and count for nothing. A small p-value points to wrong dynamics.
///
/// # Errors
/// If the innovations differ in size, or no two that vary lie within `lags` steps of each other.
#[cfg(feature = "alloc")]
pub fn whiteness<'a, T: Real, M: Size>(
    innovations: impl IntoIterator<Item = &'a Innovation<T, M>>,
    lags: usize,
) -> Result<ChiSquared> {
    let mut columns: Vec<Vec<Option<f64>>> = Vec::new();
    for (step, innovation) in innovations.into_iter().enumerate() {
        let white = innovation.standardised();
        if step == 0 {
            columns.resize(white.len(), Vec::new());
        }
        check::count("innovations", "components", columns.len(), white.len())
            .map_err(|e| e.at_step(step))?;
        for (i, column) in columns.iter_mut().enumerate() {
            let counts = innovation.variances[i] > T::zero() && !innovation.is_rejected();
            column.push(counts.then(|| white[i].as_f64()));
        }
    }
    ljung_box(columns, lags)
}

/// That test, on columns of one length.
///
/// # Errors
/// As for [`whiteness`].
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub fn ljung_box(mut columns: Vec<Vec<Option<f64>>>, lags: usize) -> Result<ChiSquared> {
    // Each column is centred and scaled to unit length, so that a dot product is a correlation.
    let counts: Vec<f64> = columns.iter_mut().map(|column| normalise(column)).collect();
    let mut test = ChiSquared::default();
    for (a, b) in (0..columns.len()).flat_map(|a| (0..counts.len()).map(move |b| (a, b))) {
        let n = ComplexField::sqrt(counts[a] * counts[b]);
        for lag in (1..columns[a].len()).take(lags).filter(|_| n > 0.0) {
            let products =
                columns[a][lag..].iter().zip(&columns[b]).filter_map(|(&x, &y)| Some(x? * y?));
            let (correlation, pairs) =
                products.fold((0.0, 0.0), |(sum, pairs), term| (sum + term, pairs + 1.0));
            if pairs > 0.0 {
                test.statistic += n * (n + 2.0) * correlation * correlation / pairs;
                test.freedom += 1;
            }
        }
    }
    match test.freedom {
        0 => Err(check::out_of_range("lags", "enough to pair two innovations that vary")),
        _ => Ok(test),
    }
}

/// Returns the number of values, or zero if they do not vary.
#[cfg(feature = "alloc")]
fn normalise(column: &mut [Option<f64>]) -> f64 {
    let count = column.iter().flatten().count() as f64;
    let mean = column.iter().flatten().sum::<f64>() / count;
    let length =
        ComplexField::sqrt(column.iter().flatten().map(|x| (x - mean) * (x - mean)).sum::<f64>());
    column.iter_mut().flatten().for_each(|x| *x = (*x - mean) / length);
    if length > 0.0 { count } else { 0.0 }
}
