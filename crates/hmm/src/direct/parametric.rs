//! The parameters of each built-in family.

use super::visitor::{Range, Row, Visitor};
use crate::emission::Part;
use crate::learn::NEUTRAL_VARIANCE;
use crate::nalgebra::{DMatrix, Dyn};
use crate::{
    Bernoulli, Categorical, Covariance, DiagonalNormal, Emission, Gamma, Gaussian, Mixture,
    MultivariateNormal, NegativeBinomial, Normal, Poisson, Product, Regression, Result, StudentT,
    Symbols, Tabulated, VonMises,
};

/// A family whose parameters [`Refinement`](super::Refinement) knows. Every built-in family is one, and the trait is
/// sealed. To fit a family of your own, use [`MaximumLikelihood`](super::MaximumLikelihood).
#[diagnostic::on_unimplemented(
    message = "`Refinement` does not know the parameters of `{Self}`",
    note = "fit a family of your own with `MaximumLikelihood`"
)]
pub trait Parametric: Emission + Clone + PartialEq {
    /// Shows each parameter, and makes the law of those that it gets back.
    #[doc(hidden)]
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self>;
}

pub fn listed(each: &mut impl Visitor, name: &'static str, law: &[f64]) -> Vec<f64> {
    each.law(name, &Vec::from_iter(law.iter().copied().enumerate()))
}

/// A component that Baum-Welch has set aside as constant stays so.
fn unless_aside(is_aside: bool, range: Range) -> Range {
    if is_aside { Range::Fixed } else { range }
}

impl Parametric for Normal {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        let is_aside = self.variance() == NEUTRAL_VARIANCE;
        Self::new(
            each.number("mean", self.mean(), unless_aside(is_aside, Range::Any)),
            each.number("variance", self.variance(), unless_aside(is_aside, Range::Positive)),
        )
    }
}

impl Parametric for DiagonalNormal {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        let laws: Vec<Normal> =
            self.components().iter().map(|law| law.rebuilt(each)).collect::<Result<_>>()?;
        Self::new(
            Vec::from_iter(laws.iter().map(Normal::mean)),
            Vec::from_iter(laws.iter().map(Normal::variance)),
        )
    }
}

impl Parametric for MultivariateNormal {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        let (law, dim) = (self.gaussian(), self.size());
        let is_aside = |i: usize| law.covariance().factor()[(i, i)] == NEUTRAL_VARIANCE.sqrt();
        let mean =
            Vec::from_iter((0..dim).map(|i| {
                each.number("mean", law.mean()[i], unless_aside(is_aside(i), Range::Any))
            }));
        let mut matrix = DMatrix::zeros(dim, dim);
        for (i, j) in (0..dim).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let range = unless_aside(
                is_aside(i) || is_aside(j),
                if i == j { Range::Positive } else { Range::Any },
            );
            matrix[(i, j)] = each.number("covariance", law.covariance()[(i, j)], range);
            matrix[(j, i)] = matrix[(i, j)];
        }
        Self::new(Gaussian::new(mean, Covariance::<f64, Dyn>::new(matrix)?)?)
    }
}

impl Parametric for StudentT {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(
            each.number("centre", self.centre(), Range::Any),
            each.number("scale", self.scale(), Range::Positive),
            each.number("degrees_of_freedom", self.degrees_of_freedom(), Range::Shape),
        )
    }
}

impl Parametric for Gamma {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(
            each.number("shape", self.shape(), Range::Positive),
            each.number("scale", self.scale(), Range::Positive),
        )
    }
}

/// The search may go round the circle, so the table can show a direction beyond ±π.
impl Parametric for VonMises {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(
            each.number("direction", self.direction(), Range::Any),
            each.number("concentration", self.concentration(), Range::Positive),
        )
    }
}

impl Parametric for Regression {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        let intercept = each.number("intercept", self.intercept(), Range::Any);
        let slopes = Vec::from_iter(
            self.slopes().iter().map(|&slope| each.number("slope", slope, Range::Any)),
        );
        each.line(slopes.len(), Row::Observation);
        Self::new(intercept, slopes, each.number("variance", self.variance(), Range::Positive))
    }
}

impl Parametric for Poisson {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(each.number("rate", self.rate(), Range::Positive))
    }
}

impl Parametric for NegativeBinomial {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(
            each.number("mean", self.mean(), Range::Positive),
            each.number("shape", self.shape(), Range::Shape),
        )
    }
}

impl Parametric for Bernoulli {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(each.number("probability", self.probability(), Range::Probability))
    }
}

impl Parametric for Categorical {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(listed(each, "symbol", self.probabilities()))
    }
}

impl<S: Clone + PartialEq> Parametric for Symbols<S>
where
    Self: Emission,
{
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Self::new(listed(each, "symbol", self.probabilities()))
    }
}

impl Parametric for Tabulated {
    fn rebuilt(&self, _: &mut impl Visitor) -> Result<Self> {
        Ok(*self)
    }
}

impl<E: Parametric> Parametric for Mixture<E> {
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        let weights = listed(each, "weight", self.weights());
        Self::new(
            weights,
            self.components().iter().map(|law| law.rebuilt(each)).collect::<Result<Vec<_>>>()?,
        )
    }
}

impl<A: Parametric<Observation: Part>, B: Parametric<Observation: Part>> Parametric
    for Product<A, B>
{
    fn rebuilt(&self, each: &mut impl Visitor) -> Result<Self> {
        Ok(Self::new(self.first().rebuilt(each)?, self.second().rebuilt(each)?))
    }
}
