//! The emission of a number with heavy tails.

use super::moments;
use super::special::{LIMITING_SHAPE, climbed, digamma_gaps, stirling_error};
use crate::{Emission, Guess, Learn, Normal, Parameters, Result, Rules};
use linalg_types::internal::check;
use std::f64::consts::TAU;

/// A number y for which (y − centre) / scale has Student's law with ν degrees of freedom.
///
/// An outlier then need not be a change of state. All three parameters are fitted. Where the data have tails no heavier
/// than normal ones, ν grows until it makes no difference, which Baum-Welch takes to be at 1e8.
///
/// ```
/// use hmm::{Emission, StudentT};
///
/// let cauchy = StudentT::new(0.0, 1.0, 1.0)?;
/// assert!((cauchy.log_density(&1.0)? + std::f64::consts::TAU.ln()).abs() < 1e-14);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StudentT {
    centre: f64,
    scale: f64,
    freedom: f64,
    /// 1 / (scale √ν).
    sharpness: f64,
    /// The log-density at the centre.
    peak: f64,
}

impl StudentT {
    /// From the centre, the scale and the degrees of freedom, which need not be whole.
    ///
    /// # Errors
    /// If one is not finite, or the scale or the freedom is not positive.
    pub fn new(centre: f64, scale: f64, freedom: f64) -> Result<Self> {
        check::finite("centre", &[centre])?;
        check::positive("scale", scale).and(check::positive("degrees_of_freedom", freedom))?;
        // With Stirling's formula, the large terms of ln Γ(a + ½) − ln Γ(a) cancel before they are rounded.
        let a = freedom / 2.0;
        let ratio = a * freedom.recip().ln_1p() - 0.5 + stirling_error(a + 0.5) - stirling_error(a);
        let peak = ratio - 0.5 * TAU.ln() - scale.ln();
        let sharpness = scale.recip() / freedom.sqrt();
        check::representable("scale", &[peak, sharpness])?;
        Ok(Self { centre, scale, freedom, sharpness, peak })
    }

    /// The centre, which is the median.
    pub fn centre(&self) -> f64 {
        self.centre
    }

    /// The scale. The variance is its square times ν / (ν − 2).
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The degrees of freedom, ν.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.freedom
    }

    /// q, the squared distance from the centre over ν, and ln(1 + q).
    #[inline]
    fn distance(&self, y: f64) -> (f64, f64) {
        let root = (y - self.centre) * self.sharpness;
        let q = root * root;
        (q, if q < f64::INFINITY { q.ln_1p() } else { 2.0 * root.abs().ln() })
    }
}

impl Emission for StudentT {
    type Observation = f64;

    #[inline]
    fn log_density(&self, &y: &f64) -> Result<f64> {
        check::observation("observation", &[y], 1)?;
        Ok(if y.is_nan() {
            0.0
        } else {
            self.peak - 0.5 * (self.freedom + 1.0) * self.distance(y).1
        })
    }
}

/// The law is a normal one whose precision is multiplied by a hidden factor u. The statistics are the moments weighted by
/// the mean of u, and then the sums of 1, ln(1 + q), b = q / (1 + q) and b².
impl Learn for StudentT {
    fn statistics(&self) -> usize {
        moments::len(1) + 4
    }

    fn accumulate(&self, &y: &f64, weight: f64, sums: &mut [f64]) {
        if !y.is_nan() {
            let (q, log) = self.distance(y);
            let (u, b) = ((1.0 + self.freedom.recip()) / (1.0 + q), (1.0 + q.recip()).recip());
            let (moments, rest) = sums.split_at_mut(moments::len(1));
            moments::merge(moments, &[weight * u, y - self.centre, 0.0], 1);
            rest.iter_mut().zip([1.0, log, b, b * b]).for_each(|(sum, term)| *sum += weight * term);
        }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let (moments, rest) = sums.split_at(moments::len(1));
        let Some(component) = rules.enter_to_fit(self.centre, moments) else { return Ok(*self) };
        let (count, logs, shares, squares) = (rest[0], rest[1], rest[2], rest[3]);
        // Dividing the scatter by the sum of u, and not by the count, has the same fixed point and reaches it sooner.
        let old = (self.centre, self.scale * self.scale);
        let (centre, variance) = rules.mean_and_variance(component, old, moments)?;

        let nu = self.freedom;
        let [first, second] = digamma_gaps(nu / 2.0, 0.5);
        let slope = count * (first - 0.5) + 0.5 * (shares - nu * (logs - shares));
        let curvature =
            count * (first + second) - 0.5 * (shares + nu * (logs - shares) - (nu + 1.0) * squares);
        Self::new(centre, variance.sqrt(), climbed(nu, [slope, curvature], LIMITING_SHAPE, rules))
    }

    fn parameters(&self, rules: &Rules) -> usize {
        1 + rules.unless_held(Parameters::Means, 1) + rules.unless_held(Parameters::Covariances, 1)
    }
}

impl Guess for StudentT {
    const EXPECTS_OUTLIERS: bool = true;

    /// From the median, and the median distance from it unless that is zero.
    fn guess(data: &[&f64]) -> Result<Self> {
        let mut values = Vec::from_iter(data.iter().map(|&&y| y).filter(|y| y.is_finite()));
        check::enough("observations", values.len(), 1)?;
        let middle = values.len() / 2;
        let centre = *values.select_nth_unstable_by(middle, f64::total_cmp).1;
        values.iter_mut().for_each(|y| *y = (*y - centre).abs());
        let scale = match *values.select_nth_unstable_by(middle, f64::total_cmp).1 {
            0.0 => Normal::guess(data)?.variance().sqrt(),
            distance => 1.4 * distance,
        };
        Self::new(centre, scale, 5.0)
    }

    fn location(&self) -> f64 {
        self.centre
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] StudentT, |this| {
        centre: f64 = this.centre,
        scale: f64 = this.scale,
        degrees_of_freedom: f64 = this.freedom,
    } => Self::new(centre, scale, degrees_of_freedom)
}
