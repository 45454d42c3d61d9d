//! Laws of one number, with their tails, quantiles and moments.

use crate::emission::wrapped;
use crate::{
    Bernoulli, Categorical, Emission, Gamma, Mixture, NegativeBinomial, Normal, Poisson, Result,
    StudentT, Symbols, VonMises,
};
use linalg_types::Real;
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile::{chi_squared_tails, studentised_tails};
use std::f64::consts::{PI, SQRT_2};

/// The law of one number or count, which [forecasts](crate::forecast) and [residuals](crate::pseudo_residuals) need.
///
/// ```
/// use hmm::{Poisson, Univariate};
///
/// let law = Poisson::new(2.0)?;
/// assert!((law.cdf(1.0) - 3.0 * (-2.0_f64).exp()).abs() < 1e-14);
/// assert_eq!(law.interval(0.9)?, (0.0, 5.0));
/// # Ok::<(), hmm::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the law of one number",
    note = "for one part of a vector or of a regression, use `pseudo_residuals_of`, or take that part of the law"
)]
pub trait Univariate {
    /// No value is further from zero than this.
    #[doc(hidden)]
    const REACH: f64 = f64::MAX;

    /// P(Y ≤ x) and P(Y > x). The smaller keeps its digits however small it is.
    fn tails(&self, x: f64) -> [f64; 2];

    /// The mean. For Student's law it is the centre, even where the tails are too heavy for one.
    fn mean(&self) -> f64;

    /// The variance, which may be infinite.
    fn variance(&self) -> f64;

    /// P(Y ≤ x).
    fn cdf(&self, x: f64) -> f64 {
        self.tails(x)[0]
    }

    /// The least x with P(Y ≤ x) at or above the probability.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    fn quantile(&self, probability: f64) -> Result<f64> {
        let p = check::level(probability)?;
        let is_reached =
            |x| if p <= 0.5 { self.tails(x)[0] >= p } else { self.tails(x)[1] <= 1.0 - p };
        Ok(first_reached(is_reached, Self::REACH))
    }

    /// The interval that leaves out equal tails, and holds at least the probability.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    fn interval(&self, probability: f64) -> Result<(f64, f64)> {
        let tail = 0.5 * (1.0 - check::level(probability)?);
        Ok((self.quantile(tail)?, first_reached(|x| self.tails(x)[1] <= tail, Self::REACH)))
    }
}

/// The least number that passes a monotone test. It bisects on the bits, so a count comes out whole.
fn first_reached(is_reached: impl Fn(f64) -> bool, reach: f64) -> f64 {
    let mut size = 1.0;
    while size < reach && (is_reached(-size) || !is_reached(size)) {
        size = reach.min(4.0 * size);
    }
    let number = |rank: i64| f64::from_bits(rank.unsigned_abs()).copysign(rank as f64);
    let (mut low, mut high) = (-(size.to_bits() as i64), size.to_bits() as i64);
    while low + 1 < high {
        let middle = low.midpoint(high);
        if is_reached(number(middle)) { high = middle } else { low = middle }
    }
    number(high)
}

fn student_tails(freedom: f64, t: f64) -> [f64; 2] {
    let outer = 0.5 * studentised_tails(1.0, freedom, t * t)[1];
    if t < 0.0 { [outer, 1.0 - outer] } else { [1.0 - outer, outer] }
}

fn normal_tails(z: f64) -> [f64; 2] {
    [-z, z].map(|beyond| 0.5 * Real::erfc(beyond / SQRT_2))
}

/// The tails of a count, given a function of the number of whole values from 0 to x.
fn of_count(x: f64, tails: impl Fn(f64) -> [f64; 2]) -> [f64; 2] {
    match x {
        0.0..1e300 => tails(x.floor() + 1.0),
        1e300.. => [1.0, 0.0],
        _ => [0.0, 1.0],
    }
}

impl Univariate for Normal {
    fn tails(&self, x: f64) -> [f64; 2] {
        normal_tails((x - self.mean()) / self.variance().sqrt())
    }

    fn mean(&self) -> f64 {
        self.mean()
    }

    fn variance(&self) -> f64 {
        self.variance()
    }
}

impl Univariate for StudentT {
    fn tails(&self, x: f64) -> [f64; 2] {
        student_tails(self.degrees_of_freedom(), (x - self.centre()) / self.scale())
    }

    fn mean(&self) -> f64 {
        self.centre()
    }

    fn variance(&self) -> f64 {
        match self.degrees_of_freedom() {
            ..=2.0 => f64::INFINITY,
            nu => self.scale().powi(2) * nu / (nu - 2.0),
        }
    }
}

impl Univariate for Gamma {
    fn tails(&self, x: f64) -> [f64; 2] {
        chi_squared_tails(2.0 * self.shape(), 2.0 * x / self.scale())
    }

    fn mean(&self) -> f64 {
        self.shape() * self.scale()
    }

    fn variance(&self) -> f64 {
        self.mean() * self.scale()
    }
}

impl Univariate for Poisson {
    /// There are fewer than n events just when the nth comes late.
    fn tails(&self, x: f64) -> [f64; 2] {
        of_count(x, |n| {
            let [early, late] = chi_squared_tails(2.0 * n, 2.0 * self.rate());
            [late, early]
        })
    }

    fn mean(&self) -> f64 {
        self.rate()
    }

    fn variance(&self) -> f64 {
        self.rate()
    }
}

impl Univariate for NegativeBinomial {
    fn tails(&self, x: f64) -> [f64; 2] {
        let r = self.shape();
        of_count(x, |n| studentised_tails(2.0 * r, 2.0 * n, 2.0 * n * r / self.mean()))
    }

    fn mean(&self) -> f64 {
        self.mean()
    }

    fn variance(&self) -> f64 {
        self.mean() * (1.0 + self.mean() / self.shape())
    }
}

/// A law that lists its probabilities takes each symbol as a number.
macro_rules! listed {
    ($([$($generics:tt)*] $family:ty),*) => {$(
        impl<$($generics)*> Univariate for $family where Self: Emission {
            fn tails(&self, x: f64) -> [f64; 2] {
                listed_tails(self, x)
            }

            fn mean(&self) -> f64 {
                listed_moment(self, |y| y)
            }

            fn variance(&self) -> f64 {
                listed_variance(self)
            }
        }
    )*};
}
listed!([] Bernoulli, [] Categorical, [S] Symbols<S>);

fn listed_moment(law: &impl Emission, of: impl Fn(f64) -> f64) -> f64 {
    let probabilities = law.symbol_probabilities().unwrap_or_default().iter().enumerate();
    probabilities.map(|(symbol, p)| p * of(symbol as f64)).sum()
}

fn listed_tails(law: &impl Emission, x: f64) -> [f64; 2] {
    [true, false].map(|is_low| listed_moment(law, |y| f64::from((y <= x) == is_low)))
}

fn listed_variance(law: &impl Emission) -> f64 {
    let mean = listed_moment(law, |y| y);
    listed_moment(law, |y| (y - mean).powi(2))
}

/// The angle is taken as a number from −π to π. So the mean is not the [direction](VonMises::direction).
impl Univariate for VonMises {
    const REACH: f64 = PI;

    fn tails(&self, x: f64) -> [f64; 2] {
        [self.integral(-PI, wrapped(x), |_| 1.0), self.integral(wrapped(x), PI, |_| 1.0)]
    }

    fn mean(&self) -> f64 {
        self.integral(-PI, PI, |y| y)
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.integral(-PI, PI, |y| (y - mean).powi(2))
    }
}

impl<E: Emission> Mixture<E> {
    fn possible(&self) -> impl Iterator<Item = (f64, &E)> {
        self.weights().iter().copied().zip(self.components()).filter(|&(weight, _)| weight > 0.0)
    }
}

impl<E: Emission + Univariate> Univariate for Mixture<E> {
    const REACH: f64 = E::REACH;

    fn tails(&self, x: f64) -> [f64; 2] {
        self.possible().fold([0.0; 2], |[below, above], (weight, law)| {
            let tails = law.tails(x);
            [below + weight * tails[0], above + weight * tails[1]]
        })
    }

    fn mean(&self) -> f64 {
        self.possible().map(|(weight, law)| weight * law.mean()).sum()
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.possible()
            .map(|(weight, law)| weight * (law.variance() + (law.mean() - mean).powi(2)))
            .sum()
    }
}
