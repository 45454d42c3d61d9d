//! The emissions of a case, as each of the library's families that can hold them.

use super::answer::Route;
use super::input::{Matrices, Rows, with_gaps};
use hmm::nalgebra::Dyn;
use hmm::{
    AsObservation, Categorical, DiagonalNormal, Emission, Hmm, Learn, Mixture, MultivariateNormal,
    Normal, Poisson, ProbabilityVector, Result, Schedule, StochasticMatrix,
};
use linalg_types::internal::check;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(tag = "family", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Law {
    Categorical { probabilities: Vec<f64> },
    Poisson { rate: f64 },
    Normal { mean: f64, variance: f64 },
    MultivariateNormal { mean: Vec<f64>, covariance: Rows },
    Mixture { weights: Vec<f64>, components: Vec<Law> },
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "an observation must be a number, a list of numbers, or null")]
pub enum Seen {
    Number(Option<f64>),
    Vector(Vec<Option<f64>>),
}

impl Seen {
    fn numbers(&self, len: usize) -> Vec<f64> {
        match self {
            Self::Number(number) => number.map_or(with_gaps(None, len), |y| vec![y]),
            Self::Vector(entries) => with_gaps(Some(entries), len),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub initial: Option<Vec<f64>>,
    transition: Matrices,
    pub emissions: Vec<Law>,
}

impl Model {
    /// With no initial law, the model gets a uniform one.
    pub fn build<E: Family>(&self) -> Result<Hmm<E>> {
        let initial = match &self.initial {
            Some(initial) => ProbabilityVector::new(initial)?,
            None => ProbabilityVector::uniform(self.emissions.len())?,
        };
        let transitions = Schedule::try_from_fn(self.transition.0.steps(), |k| {
            StochasticMatrix::new(self.transition.at(k)?.matrix::<Dyn, Dyn>()?)
        })?;
        Hmm::new(initial, transitions, all::<E>(&self.emissions)?)
    }
}

fn all<E: Family>(laws: &[Law]) -> Result<Vec<E>> {
    laws.iter().map(|law| E::of(law).expect("the family was chosen to suit")).collect()
}

pub trait Family: Emission {
    type Item: AsObservation<Self::Observation> + Clone + Sync;

    /// `None` if the law is of another family.
    fn of(law: &Law) -> Option<Result<Self>>;
    fn item(numbers: Vec<f64>) -> Result<Self::Item>;

    fn series(model: &Hmm<Self>, seen: &[Seen]) -> Result<Vec<Self::Item>> {
        let law = &model.emissions()[0];
        let len = if law.symbol_probabilities().is_some() { 1 } else { law.size() };
        let items = seen.iter().map(|seen| Self::item(seen.numbers(len))).enumerate();
        items.map(|(k, item)| item.map_err(|error| error.at_step(k))).collect()
    }
}

fn number(numbers: Vec<f64>) -> Result<f64> {
    let single = numbers.len() == 1 || !numbers.is_empty() && numbers.iter().all(|y| y.is_nan());
    single.then(|| numbers[0]).ok_or(check::dimension("observation", "entries", 1, numbers.len()))
}

/// The library's types cannot hold a negative or a fractional count.
fn count(numbers: Vec<f64>) -> Result<Option<usize>> {
    match number(numbers)? {
        y if y.is_nan() => Ok(None),
        y if y >= 0.0 && y.fract() == 0.0 => Ok(Some(y as usize)),
        _ => Err(check::out_of_range("observation", "a whole number, zero or more")),
    }
}

macro_rules! families {
    ($($family:ty, $item:ty, $read:expr, $law:pat $(if $guard:expr)? => $built:expr;)*) => {$(
        impl Family for $family {
            type Item = $item;

            fn of(law: &Law) -> Option<Result<Self>> {
                match law {
                    $law $(if $guard)? => Some($built),
                    _ => None,
                }
            }

            fn item(numbers: Vec<f64>) -> Result<$item> {
                $read(numbers)
            }
        }
    )*};
}
families! {
    Categorical, Option<usize>, count, Law::Categorical { probabilities } => Self::new(probabilities);
    Poisson, Option<usize>, count, Law::Poisson { rate } => Self::new(*rate);
    Normal, f64, number, Law::Normal { mean, variance } => Self::new(*mean, *variance);
    MultivariateNormal, Vec<f64>, Ok, Law::MultivariateNormal { mean, covariance } =>
        covariance.gaussian::<Dyn>(mean).and_then(Self::new);
    DiagonalNormal, Vec<f64>, Ok, Law::MultivariateNormal { mean, covariance } if is_diagonal(covariance) =>
        covariance.covariance::<Dyn>().and_then(|covariance| Self::new(mean, covariance.variances()));
}

fn is_diagonal(rows: &Rows) -> bool {
    let matrix = rows.matrix::<Dyn, Dyn>();
    matrix.is_ok_and(|matrix| matrix.lower_triangle() == matrix.upper_triangle())
}

/// A plain law is a mixture of one.
impl<E: Family> Family for Mixture<E> {
    type Item = E::Item;

    fn of(law: &Law) -> Option<Result<Self>> {
        let (weights, components) = match law {
            Law::Mixture { weights, components } => (weights.as_slice(), components.as_slice()),
            plain => (&[1.0][..], std::slice::from_ref(plain)),
        };
        suits::<E>(components).then(|| Self::new(weights, all::<E>(components)?))
    }

    fn item(numbers: Vec<f64>) -> Result<E::Item> {
        E::item(numbers)
    }
}

type LogDensity = Box<dyn Fn(&[f64]) -> Result<f64>>;

/// A family as a user would write it, with one method. Its states may be of any mix of families.
pub struct Own(LogDensity);

impl Own {
    fn wrap<E: Family + 'static>(law: &Law) -> Option<Result<Self>> {
        Some(E::of(law)?.map(|law| {
            Self(Box::new(move |y| {
                E::item(y.to_vec())?.observed().map_or(Ok(0.0), |y| law.log_density(y))
            }))
        }))
    }
}

impl Emission for Own {
    type Observation = [f64];

    fn log_density(&self, y: &[f64]) -> Result<f64> {
        self.0(y)
    }
}

impl Family for Own {
    type Item = Vec<f64>;

    fn of(law: &Law) -> Option<Result<Self>> {
        match law {
            Law::Categorical { .. } => Self::wrap::<Categorical>(law),
            Law::Poisson { .. } => Self::wrap::<Poisson>(law),
            Law::Normal { .. } => Self::wrap::<Normal>(law),
            Law::MultivariateNormal { .. } => Self::wrap::<MultivariateNormal>(law),
            Law::Mixture { .. } => Self::wrap::<Mixture<Self>>(law),
        }
    }

    fn item(numbers: Vec<f64>) -> Result<Vec<f64>> {
        Ok(numbers)
    }
}

pub fn suits<'a, E: Family>(laws: impl IntoIterator<Item = &'a Law>) -> bool {
    laws.into_iter().all(|law| E::of(law).is_some())
}

/// Work that any of the library's families can do.
pub trait Job {
    fn routes<E: Family + Learn + PartialEq>(&self, family: &str) -> Vec<Route>;
}

/// The job's routes with the first built-in family that holds all the laws, if there is one.
pub fn built_in(laws: &[&Law], job: &impl Job) -> Vec<Route> {
    macro_rules! first {
        ($($family:ty),*) => {$(
            if suits::<$family>(laws.iter().copied()) {
                return job.routes::<$family>(stringify!($family));
            }
        )*};
    }
    first!(Categorical, Poisson, Normal, MultivariateNormal);
    first!(Mixture<Categorical>, Mixture<Poisson>, Mixture<Normal>, Mixture<MultivariateNormal>);
    Vec::new()
}
