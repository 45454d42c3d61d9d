//! What a route computes, and its distance from what a case expects.

use anyhow::{Context, Result, bail, ensure};
use linalg_types::internal::simd::InstructionSet;
use linalg_types::{ErrorKind, Matrix, Size, Vector};
use serde_json::{Value, json};

/// One field of an answer, in the form that a case file gives it.
pub enum Field {
    /// A number, a vector or a matrix.
    Whole(Value),
    /// A number that need only reach the expected one.
    AtLeast(f64),
    /// One of those for each step, or the error with which that step was refused.
    PerStep(Vec<linalg_types::Result<Value>>),
}

/// The fields that one route computes.
pub type Answer = Vec<(&'static str, Field)>;

/// How the name of the one route starts that may refuse a series which the others take.
pub const FORWARD_KERNEL: &str = "forward kernel";

/// One way through the public API, and what came of it.
pub struct Route {
    pub name: String,
    pub outcome: linalg_types::Result<Answer>,
}

impl Route {
    /// Whether this is the forward kernel, saying as documented that it would magnify rounding.
    pub fn is_refusal(&self) -> bool {
        let documented = |error: &linalg_types::Error| error.kind() == ErrorKind::IllConditioned;
        self.name.starts_with(FORWARD_KERNEL) && self.outcome.as_ref().is_err_and(documented)
    }

    /// Each error that it gave, with its step if only that step was refused.
    pub fn errors(&self) -> Vec<(Option<usize>, linalg_types::Error)> {
        let answer = match &self.outcome {
            Ok(answer) => answer,
            Err(error) => return vec![(None, *error)],
        };
        let lists = answer.iter().filter_map(|(_, field)| match field {
            Field::Whole(_) | Field::AtLeast(_) => None,
            Field::PerStep(steps) => Some(steps.iter().enumerate()),
        });
        lists.flatten().filter_map(|(k, step)| Some((Some(k), *step.as_ref().err()?))).collect()
    }

    /// Runs a route once with each instruction set that the processor has.
    pub fn on_every_set(name: &str, run: impl Fn() -> linalg_types::Result<Answer>) -> Vec<Self> {
        let on = |set: InstructionSet| Self {
            name: format!("{name}, {}", set.name()),
            outcome: set.force(&run),
        };
        InstructionSet::available().map(on).collect()
    }
}

/// Whether an answer has nothing but a likelihood, and estimates that are undefined to the end.
pub fn leaves_the_state_undefined(answer: &Answer) -> bool {
    answer.iter().all(|(name, field)| match field {
        Field::Whole(_) => *name == "log_likelihood",
        Field::AtLeast(_) => false,
        Field::PerStep(steps) => steps.last().is_none_or(Result::is_err),
    })
}

/// What a case file, or the list of refusals, calls this kind of error.
pub fn kind_name(error: &linalg_types::Error) -> Option<&'static str> {
    Some(match error.kind() {
        ErrorKind::Dimension { .. } => "dimension",
        ErrorKind::NotACovariance { .. } => "not-a-covariance",
        ErrorKind::NotAProbability { .. } => "not-a-probability",
        ErrorKind::OutOfRange { .. } => "out-of-range",
        ErrorKind::RankDeficient { .. } => "rank-deficient",
        ErrorKind::ImpossibleObservation => "impossible-observation",
        ErrorKind::IllConditioned => "ill-conditioned",
        ErrorKind::Overflow => "overflow",
        ErrorKind::NothingObserved => "nothing-observed",
        ErrorKind::TooFewObservations { .. } => "too-few-observations",
        ErrorKind::NoVariation => "no-variation",
        _ => return None,
    })
}

pub fn vector<N: Size>(vector: &Vector<f64, N>) -> Value {
    json!(vector.as_slice())
}

pub fn matrix<R: Size, C: Size>(matrix: &Matrix<f64, R, C>) -> Value {
    matrix.row_iter().map(|row| row.iter().copied().collect::<Value>()).collect()
}

impl Field {
    /// Whether all that it gives is finite. JSON turns a NaN or an infinity into null.
    pub fn is_finite(&self) -> bool {
        fn finite(value: &Value) -> bool {
            value.as_array().map_or(!value.is_null(), |list| list.iter().all(finite))
        }
        match self {
            Self::Whole(value) => finite(value),
            Self::AtLeast(value) => value.is_finite(),
            Self::PerStep(steps) => steps.iter().flatten().all(finite),
        }
    }

    /// The worst relative error, or the shortfall, or `None` if `expected` holds no number.
    pub fn error(&self, expected: &Value, steps: Option<&[usize]>) -> Result<Option<f64>> {
        let ours = match self {
            _ if expected.is_null() => return Ok(None),
            Self::Whole(ours) => return relative_error(ours, expected),
            Self::AtLeast(ours) => {
                ensure!(ours.is_finite(), "the library gives no finite number");
                return Ok(Some(
                    (expected.as_f64().context("a number is expected")? - ours).max(0.0),
                ));
            }
            Self::PerStep(ours) => ours,
        };
        let all: Vec<usize> = (0..ours.len()).collect();
        let steps: Vec<_> = steps.unwrap_or(&all).iter().filter(|&&k| k < ours.len()).collect();
        let expected = expected.as_array().context("a list of steps is expected")?;
        let (listed, computed) = (expected.len(), steps.len());
        ensure!(listed == computed, "the case lists {listed} steps where there are {computed}");
        let mut worst = None;
        for (&k, expected) in steps.into_iter().zip(expected) {
            // A refused step has no numbers, so it passes only where the case expects none.
            let ours = ours[k].as_ref().unwrap_or(&Value::Null);
            let error = relative_error(ours, expected).with_context(|| format!("step {k}"))?;
            worst = worse(worst, error);
        }
        Ok(worst)
    }
}

pub fn worse(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::max)
}

/// The largest difference, over the largest expected entry, or over 1 if that is 0.
fn relative_error(ours: &Value, expected: &Value) -> Result<Option<f64>> {
    let mut pairs = Vec::new();
    pair_up(ours, expected, &mut pairs)?;
    let scale = pairs.iter().map(|(_, expected)| expected.abs()).fold(0.0, f64::max);
    let gap = pairs.iter().map(|(ours, expected)| (ours - expected).abs()).reduce(f64::max);
    Ok(gap.map(|gap| gap / if scale > 0.0 { scale } else { 1.0 }))
}

fn pair_up(ours: &Value, expected: &Value, pairs: &mut Vec<(f64, f64)>) -> Result<()> {
    match (ours, expected) {
        (_, Value::Null) => {}
        // JSON has no NaN or infinity: both arrive here as null.
        (Value::Null, _) => bail!("the library gives no finite number"),
        (Value::Number(ours), Value::Number(expected)) => {
            pairs.extend(ours.as_f64().zip(expected.as_f64()))
        }
        (Value::Array(ours), Value::Array(expected)) if ours.len() == expected.len() => {
            for (ours, expected) in ours.iter().zip(expected) {
                pair_up(ours, expected, pairs)?;
            }
        }
        _ => bail!("the expected value has the wrong shape or type"),
    }
    Ok(())
}
