//! The one error type of all the crates, and how it prints.

use crate::real::HardwareFloat;
use core::{fmt, num::NonZeroUsize};

/// The result of any call in the estimation crates.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call failed: the argument at fault, the step of the series if there is one, and the cause.
///
/// All the estimation crates share this type. A call that fails leaves its receiver as it was.
///
/// ```
/// use linalg_types::{Covariance, ErrorKind};
///
/// let error = Covariance::from_variances([1.0, f64::INFINITY]).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NotFinite);
/// assert_eq!(error.to_string(), "variances: holds an infinity or a NaN");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub struct Error {
    kind: ErrorKind,
    argument: &'static str,
    place: Place,
    /// Counted from 1.
    series: Option<NonZeroUsize>,
}

/// Every field of an error fills whole words. A smaller one would make the compiler move whatever shares a `Result`
/// with it in odd pieces, and the wide loads that follow would stall.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    Nowhere,
    Step(usize),
    /// A row of a table.
    Row(usize),
    /// The row and the column of an entry, in the high and the low half.
    Entry(u64),
    /// A parameter of a fit, by its index, or by its index and its name.
    Parameter(usize),
    Named(&'static (usize, &'static str)),
}

/// The cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A size or a count disagrees with the rest of the problem. T observations take T − 1
    /// transitions.
    #[error("has {found} {unit}, expected {expected}")]
    #[non_exhaustive]
    Dimension {
        /// The count that the other arguments call for.
        expected: usize,
        /// The count that was given.
        found: usize,
        /// What was counted, such as "rows".
        unit: &'static str,
    },
    /// An infinity, or a NaN outside an observation (where it means "missing").
    #[error("holds an infinity or a NaN")]
    NotFinite,
    /// A matrix is not symmetric and positive semidefinite, even to 7 digits. To repair it, use
    /// [`Covariance::nearest`](crate::Covariance::nearest). To build one that is valid by
    /// construction, use [`Covariance::from_factor`](crate::Covariance::from_factor).
    #[error("is not a covariance: {reason}{defect}")]
    #[non_exhaustive]
    NotACovariance {
        /// The property that fails.
        reason: &'static str,
        #[doc(hidden)]
        defect: Defect,
    },
    /// Numbers that should make a law on a finite set do not, even to 7 digits. To scale weights so
    /// that they sum to 1, use `ProbabilityVector::from_weights` or `StochasticMatrix::from_weights`.
    #[error("is not a probability law: {reason}{defect}")]
    #[non_exhaustive]
    NotAProbability {
        /// The property that fails.
        reason: &'static str,
        #[doc(hidden)]
        defect: Defect,
    },
    /// A number or an index lies outside its range.
    #[error("is out of range: it must be {requirement}")]
    #[non_exhaustive]
    OutOfRange {
        /// The range, in words.
        requirement: &'static str,
    },
    /// The model gives the observation probability zero, as when a sensor with no noise
    /// contradicts what is known exactly. Correct the data, or give the model some noise.
    #[error("is impossible under the model")]
    ImpossibleObservation,
    /// The data do not determine every parameter: columns are collinear, or a recursive estimator
    /// has not seen enough yet. Add data or a prior, or remove a parameter.
    #[error("has rank {rank}, so the {parameters} parameters are not identified")]
    #[non_exhaustive]
    RankDeficient {
        /// The number of directions that the data determine.
        rank: usize,
        /// The number of parameters.
        parameters: usize,
    },
    /// A likelihood has no maximum: it keeps rising as a parameter grows or a variance collapses.
    /// Bound the parameter, or add a prior.
    #[error("has no maximum")]
    Unbounded,
    /// A constant model has no limit that its covariance approaches from every start, with a gain
    /// that forgets the start.
    #[error("has no steady state: {reason}")]
    #[non_exhaustive]
    NoSteadyState {
        /// What stands in the way.
        reason: &'static str,
    },
    /// The method that was asked for would lose too many digits on this problem. The default method
    /// says so only of a diffuse start that the data barely determine: use `f64`, centre the regressors,
    /// or add data.
    #[error("would magnify rounding errors too far")]
    IllConditioned,
    /// The problem would need more memory than the stated limit.
    #[error("needs more than the limit of {limit} numbers in memory")]
    #[non_exhaustive]
    TooLarge {
        /// The most numbers that the call will hold.
        limit: usize,
    },
    /// A result is too large for the floating-point type. Rescale the problem, or look for an
    /// unstable state that no sensor sees.
    #[error("leads to a number too large to represent")]
    Overflow,
    /// A reading is older than a `Timeline` reaches back. Drop it, or widen the window.
    #[error("is too late: the filter no longer reaches back to it")]
    TooLate,
    /// A series is empty, or every value in it is missing.
    #[error("has no value that is not missing")]
    NothingObserved,
    /// A series is too short for the model. Lower the orders, drop a part, or add data.
    #[error("has {found} observed values, and it takes {needed}")]
    #[non_exhaustive]
    TooFewObservations {
        /// The fewest that would do.
        needed: usize,
        /// The number that are not missing.
        found: usize,
    },
    /// A series is constant, or the model's trend, season and regressors reproduce it exactly.
    #[error("is constant or fitted exactly, which leaves no noise to estimate")]
    NoVariation,
}

/// How far an argument is from valid. It prints as the end of a message, with the remedy.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    Unmeasured,
    /// The sum of a list of probabilities.
    Sum(f64),
    /// The sum of a row of a transition matrix.
    RowSum(f64),
    Variance(HardwareFloat),
    /// The gap between two entries that mirror each other.
    Asymmetry(HardwareFloat),
    /// The least eigenvalue of the correlation matrix.
    Eigenvalue(HardwareFloat),
    /// The covariance of a component that has no variance.
    CovarianceOfConstant(HardwareFloat),
}

impl fmt::Display for Defect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Unmeasured => return Ok(()),
            // The last digits of a sum are only the rounding of its terms.
            Self::Sum(sum) => write!(f, " (it is {:?}, off by {:.1e})", sum as f32, sum - 1.0),
            Self::RowSum(sum) => {
                write!(f, " (this row sums to {:?}, off by {:.1e})", sum as f32, sum - 1.0)
            }
            Self::Variance(variance) => write!(f, " ({variance:.1e})"),
            Self::Asymmetry(gap) => write!(f, " (two entries differ by {gap:.1e})"),
            Self::Eigenvalue(least) => write!(f, " ({least:.1e} in the correlation matrix)"),
            Self::CovarianceOfConstant(entry) => {
                write!(f, " (a covariance is {entry:.1e} where the variance is 0)")
            }
        }?;
        f.write_str(match self {
            Self::Sum(_) => "; `ProbabilityVector::from_weights` rescales it",
            Self::RowSum(_) => "; `StochasticMatrix::from_weights` rescales the rows",
            _ => "; `Covariance::nearest` repairs such a matrix",
        })
    }
}

impl Error {
    /// An error about the named argument.
    pub const fn new(argument: &'static str, kind: ErrorKind) -> Self {
        Self { kind, argument, place: Place::Nowhere, series: None }
    }

    /// An [`OutOfRange`](ErrorKind::OutOfRange) error, for a model of your own. It prints as "`argument`: is
    /// out of range: it must be `requirement`".
    pub const fn out_of_range(argument: &'static str, requirement: &'static str) -> Self {
        Self::new(argument, ErrorKind::OutOfRange { requirement })
    }

    /// The same error, placed at a step of a series.
    #[must_use]
    pub const fn at_step(self, step: usize) -> Self {
        Self { place: Place::Step(step), ..self }
    }

    /// The same error, placed at a row of a table.
    #[doc(hidden)]
    #[must_use]
    pub const fn at_row(self, row: usize) -> Self {
        Self { place: Place::Row(row), ..self }
    }

    /// The same error, placed at an entry of a table.
    #[doc(hidden)]
    #[must_use]
    pub fn at_entry(self, row: usize, column: usize) -> Self {
        let [row, column] = [row, column].map(|i| u64::from(i.try_into().unwrap_or(u32::MAX)));
        Self { place: Place::Entry(row << 32 | column), ..self }
    }

    /// The same error, placed at a parameter of a fit.
    #[doc(hidden)]
    #[must_use]
    pub const fn at_parameter(self, parameter: usize) -> Self {
        Self { place: Place::Parameter(parameter), ..self }
    }

    /// The same, for a parameter with this index and this name.
    #[doc(hidden)]
    #[must_use]
    pub const fn at_named_parameter(self, label: &'static (usize, &'static str)) -> Self {
        Self { place: Place::Named(label), ..self }
    }

    /// The same error, placed in one of several series.
    #[must_use]
    pub fn in_series(self, series: usize) -> Self {
        Self { series: NonZeroUsize::new(series.wrapping_add(1)), ..self }
    }

    /// The cause.
    pub const fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The name of the argument at fault.
    pub const fn argument(&self) -> &'static str {
        self.argument
    }

    /// The step of the series or the row of the table, counted from 0, if the fault belongs to one.
    pub const fn step(&self) -> Option<usize> {
        match self.place {
            Place::Step(index) | Place::Row(index) => Some(index),
            Place::Entry(both) => Some((both >> 32) as usize),
            _ => None,
        }
    }

    /// The parameter of a fit, counted from 0, if the fault belongs to one. The message has its name.
    pub const fn parameter(&self) -> Option<usize> {
        match self.place {
            Place::Parameter(index) | Place::Named(&(index, _)) => Some(index),
            _ => None,
        }
    }

    /// The series, counted from 0, if the call took several and the fault belongs to one.
    pub fn series(&self) -> Option<usize> {
        self.series.map(|series| series.get() - 1)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.argument)?;
        let at = match self.argument {
            "step" => "",
            _ if matches!(self.place, Place::Row(_) | Place::Entry(_)) => " at row",
            _ => " at step",
        };
        self.step().iter().try_for_each(|step| write!(f, "{at} {step}"))?;
        match self.place {
            Place::Entry(both) => write!(f, ", column {}", both as u32)?,
            Place::Parameter(index) => write!(f, " of parameter {index}")?,
            Place::Named((_, name)) => write!(f, " of parameter `{name}`")?,
            _ => {}
        }
        self.series().iter().try_for_each(|series| write!(f, " of series {series}"))?;
        write!(f, ": {}", self.kind)
    }
}
