//! Each kind of part: its parameters, where their search starts, and the component that they give.

use crate::Result;
use crate::observations::moments;
use crate::polynomial::{autoregressive, moving_average};
use crate::regressors::Regressor;
use core::fmt;
use core::ops::RangeInclusive;
use kalman::Component;
use linalg_types::internal::check;
use std::sync::Arc;

/// The most that a damping or a partial autocorrelation may be. At 1 a part would start diffuse, and the likelihood jump.
const NEARLY_ONE: f64 = 1.0 - 1e-6;

/// The number of periods at which a cycle is tried.
const PERIODS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub enum Trend {
    Level,
    Linear,
    Damped,
}

#[derive(Clone, Debug)]
pub enum Term {
    Trend(Trend),
    Seasonal(usize),
    Harmonics { period: f64, count: usize },
    Cycle(RangeInclusive<f64>),
    Arma { p: usize, q: usize },
    Regressor { regressor: Regressor, drifts: bool },
    Own(Own),
}

type Build = dyn Fn(&[f64]) -> Result<Component<f64>> + Send + Sync;

#[derive(Clone)]
pub struct Own {
    pub name: String,
    pub parameters: Vec<(String, f64, RangeInclusive<f64>)>,
    pub build: Arc<Build>,
}

impl fmt::Debug for Own {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Own").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A coordinate of the search.
#[derive(Clone, Debug)]
pub struct Unknown {
    pub name: String,
    pub range: RangeInclusive<f64>,
    /// The values to try, the likeliest first.
    pub starts: Vec<f64>,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Its start is a multiple of the variance of the series' noise.
    Variance,
    /// One of several reflections, which are not the coefficients that the table shows.
    Reflection,
    Plain,
    Held,
}

impl Unknown {
    pub fn variance(of: &str, share: f64) -> Self {
        Self {
            name: format!("{of} variance"),
            range: 0.0..=f64::INFINITY,
            starts: vec![share],
            kind: Kind::Variance,
        }
    }

    fn plain(name: String, range: RangeInclusive<f64>, starts: &[f64]) -> Self {
        Self { name, range, starts: starts.to_vec(), kind: Kind::Plain }
    }

    fn damping(of: &str) -> Self {
        Self::plain(format!("{of} damping"), 0.0..=NEARLY_ONE, &[0.9, 0.6, 0.98])
    }
}

impl Term {
    /// The name of its component. Those that can repeat are numbered by the caller.
    pub fn name(&self) -> String {
        match self {
            Self::Trend(_) => "level".into(),
            Self::Seasonal(period) => format!("season {period}"),
            Self::Harmonics { period, .. } => format!("season {}", (period * 1e3).round() / 1e3),
            Self::Cycle(_) => "cycle".into(),
            Self::Arma { .. } => "arma".into(),
            Self::Regressor { regressor, .. } => regressor.name.clone(),
            Self::Own(own) => own.name.clone(),
        }
    }

    /// Its coordinates, under this name, for a fit to this series.
    pub fn unknowns(&self, name: &str, series: &[f64]) -> Result<Vec<Unknown>> {
        Ok(match self {
            Self::Trend(trend) => {
                let all = [
                    Unknown::variance(name, 0.3),
                    Unknown::variance("slope", 0.003),
                    Unknown::damping("slope"),
                ];
                all[..=*trend as usize].to_vec()
            }
            Self::Seasonal(_) => vec![Unknown::variance(name, 0.03)],
            Self::Harmonics { period, count } => {
                check::holdable("harmonics", [*count, *count, 32])?;
                vec![Unknown::variance(name, 0.03 / period.max(2.0))]
            }
            Self::Cycle(range) => {
                let (&shortest, &longest) = (range.start(), range.end());
                if !(2.0 <= shortest && shortest <= longest && longest.is_finite()) {
                    return Err(check::out_of_range("periods", "a finite range from 2 or more"));
                }
                let at = |k: usize| {
                    shortest * (longest / shortest).powf((k as f64 + 0.5) / PERIODS as f64)
                };
                // A wave of exactly two steps has one state less.
                let range = shortest.max(2_f64.next_up())..=longest.max(2_f64.next_up());
                let starts =
                    Vec::from_iter((0..PERIODS).map(|k| at(k).clamp(*range.start(), *range.end())));
                let period = Unknown::plain(format!("{name} period"), range, &starts);
                vec![Unknown::variance(name, 0.3), period, Unknown::damping(name)]
            }
            Self::Arma { p, q } => {
                check::holdable("orders", [p.max(q).saturating_add(1); 2].into_iter().chain([8]))?;
                let mut all = vec![Unknown::variance(name, 1.0)];
                for (part, order, limit) in [("ar", *p, NEARLY_ONE), ("ma", *q, 1.0)] {
                    for lag in 1..=order {
                        let starts: &[f64] =
                            if lag == 1 { &[0.5, 0.9, -0.5] } else { &[0.0, -0.5] };
                        let unknown =
                            Unknown::plain(format!("{name} {part}{lag}"), -limit..=limit, starts);
                        all.push(Unknown {
                            kind: if order > 1 { Kind::Reflection } else { Kind::Plain },
                            ..unknown
                        });
                    }
                }
                all
            }
            Self::Regressor { drifts: false, .. } => Vec::new(),
            Self::Regressor { regressor, .. } => {
                let (mean, variance) = moments(&regressor.beside(series));
                let share = 0.03 / (mean * mean + variance);
                vec![Unknown::variance(name, if share.is_finite() { share } else { 1.0 })]
            }
            Self::Own(own) => {
                let each = own.parameters.iter();
                each.map(|(own, start, range)| {
                    Unknown::plain(format!("{name} {own}"), range.clone(), &[*start])
                })
                .collect()
            }
        })
    }

    /// The parameters that the table shows for its coordinates.
    pub fn parameters(&self, x: &[f64]) -> Vec<f64> {
        match *self {
            Self::Arma { p, .. } => {
                [vec![x[0]], autoregressive(&x[1..=p]), moving_average(&x[p + 1..])].concat()
            }
            _ => x.to_vec(),
        }
    }

    /// Its component at these coordinates, in a model of `all` the terms. A regressor's has this column.
    pub fn component(&self, x: &[f64], all: &[Self], column: &[f64]) -> Result<Component<f64>> {
        match *self {
            Self::Trend(Trend::Level) => Component::level(x[0]),
            Self::Trend(Trend::Linear) => Component::trend(x[0], x[1]),
            Self::Trend(Trend::Damped) => Component::damped_trend(x[0], x[1], x[2]),
            Self::Seasonal(period) => Component::seasonal(period, x[0]),
            Self::Harmonics { period, count } => {
                let is_own =
                    |&harmonic: &usize| !all.iter().any(|other| other.takes(period, harmonic));
                Component::harmonics(period, (1..=count).filter(is_own), x[0])
            }
            Self::Cycle(_) => Component::cycle(x[1], x[2], x[0]),
            Self::Arma { p, .. } => {
                let parameters = self.parameters(x);
                Component::arma(&parameters[1..=p], &parameters[p + 1..], x[0])
            }
            Self::Regressor { .. } => {
                Component::regressor(column, x.first().copied().unwrap_or(0.0))
            }
            Self::Own(ref own) => (own.build)(x),
        }
    }

    /// Whether it is a season that has this harmonic of another, and the better claim to it.
    fn takes(&self, period: f64, harmonic: usize) -> bool {
        let (own, count) = match *self {
            Self::Seasonal(own) => (own as f64, own / 2),
            Self::Harmonics { period: own, count } if own < period => (own, count),
            _ => return false,
        };
        let number = harmonic as f64 * own / period;
        (number - number.round()).abs() <= 4.0 * f64::EPSILON * number
            && number.round() <= count as f64
    }
}
