//! The orders of a seasonal ARIMA model, and the polynomials that a list of reflections gives it.

use crate::Result;
use crate::polynomial::{Number, from_reflections, product};
use crate::process::Process;
use core::fmt;
use linalg_types::internal::check;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orders {
    pub ar: usize,
    pub differences: usize,
    pub ma: usize,
    pub seasonal_ar: usize,
    pub seasonal_differences: usize,
    pub seasonal_ma: usize,
    pub period: usize,
}

impl Orders {
    pub fn to_array(self) -> [usize; 7] {
        let Self { ar, differences, ma, seasonal_ar, seasonal_differences, seasonal_ma, period } =
            self;
        [ar, differences, ma, seasonal_ar, seasonal_differences, seasonal_ma, period]
    }

    fn is_seasonal(&self) -> bool {
        self.to_array()[3..6] != [0; 3]
    }

    /// Nothing else here can overflow once this has passed.
    pub fn check(&self) -> Result<()> {
        if self.is_seasonal() && self.period < 2 {
            return Err(check::out_of_range("period", "2 or more"));
        }
        let [p, d, q, seasonal_p, seasonal_d, seasonal_q, period] = self.to_array();
        for (name, s) in [("orders", 1), ("period", period)] {
            let degree =
                |own: usize, seasonal: usize| seasonal.saturating_mul(s).saturating_add(own);
            let arma = degree(p, seasonal_p).max(degree(q, seasonal_q).saturating_add(1));
            let states = degree(d, seasonal_d).saturating_add(arma);
            check::holdable(name, [states, states, 8])?;
        }
        Ok(())
    }

    /// The lag of each difference.
    pub fn lags(&self) -> impl Iterator<Item = usize> {
        let seasonal = core::iter::repeat_n(self.period, self.seasonal_differences);
        seasonal.chain(core::iter::repeat_n(1, self.differences))
    }

    /// The number of observations that the differences take.
    pub fn lost(&self) -> usize {
        self.lags().sum()
    }

    /// The numbers of coefficients φ, θ, Φ and Θ.
    pub fn lengths(&self) -> [usize; 4] {
        [self.ar, self.ma, self.seasonal_ar, self.seasonal_ma]
    }

    pub fn len(&self) -> usize {
        self.lengths().iter().sum()
    }

    /// A list with an entry for each coefficient, in those four parts.
    #[inline(always)]
    pub fn split<'a, T>(&self, mut all: &'a [T]) -> [&'a [T]; 4] {
        self.lengths().map(|len| all.split_off(..len).unwrap_or_default())
    }

    pub fn is_autoregressive(&self, coefficient: usize) -> bool {
        coefficient < self.ar
            || (0..self.seasonal_ar).contains(&coefficient.wrapping_sub(self.ar + self.ma))
    }

    /// The reflections at a point of the search. An autoregression's are the sines of its coordinates, since its
    /// likelihood is ever steeper toward ±1.
    pub fn reflections(&self, point: &[f64]) -> Vec<f64> {
        let each = |(i, &x): (usize, &f64)| if self.is_autoregressive(i) { x.sin() } else { x };
        point.iter().enumerate().map(each).collect()
    }

    /// φ(z) Φ(zˢ) and θ(z) Θ(zˢ).
    #[inline(always)]
    pub fn polynomials<T: Number>(&self, one: T, reflections: &[T]) -> [Vec<T>; 2] {
        let [ar, ma, seasonal_ar, seasonal_ma] = self.split(reflections);
        [
            product(&from_reflections(one, ar), &from_reflections(one, seasonal_ar), self.period),
            product(&from_reflections(one, ma), &from_reflections(one, seasonal_ma), self.period),
        ]
    }

    /// With no constant, and unit noise.
    pub fn process(&self, reflections: &[f64]) -> Process {
        let [autoregressive, moving_average] = self.polynomials(1.0, reflections);
        let differences = self.lags().fold(vec![1.0], |all, lag| product(&all, &[1.0, -1.0], lag));
        Process { differences, autoregressive, moving_average, constant: 0.0, variance: 1.0 }
    }
}

impl fmt::Display for Orders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p, d, q, seasonal_p, seasonal_d, seasonal_q, period] = self.to_array();
        write!(f, "ARIMA({p},{d},{q})")?;
        if self.is_seasonal() {
            write!(f, "({seasonal_p},{seasonal_d},{seasonal_q})[{period}]")?;
        }
        Ok(())
    }
}
