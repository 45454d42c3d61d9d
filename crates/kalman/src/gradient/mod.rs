//! The gradient of the log-likelihood, from one filter and one backward pass.
//!
//! Both run in the covariance form, which asks only that the innovations have some variance. The backward pass also
//! measures how much that form has magnified rounding errors. If it is too much, they run again with twice the digits.

mod block;
mod columns;
mod digits;
mod flat;
mod moments;
mod motion;
mod pool;
mod reader;
mod result;
mod start;
mod sweep;
mod tally;

pub use result::{Gradient, Slopes};
pub(crate) use {
    flat::{Flat, Layout, Readings},
    tally::Tally,
};

use crate::series::exact_len;
use crate::{AsVector, Error, ErrorKind, LinearModel, Real, Result, Size, log_likelihood};
use alloc::{vec, vec::Vec};
use digits::Twofold;
use linalg_types::internal::check;
use moments::Moments;
use start::Held;
use sweep::Sweep;

/// An unknown is faint if the data take less than this share of its variance.
const FAINT: f64 = 1e-20;

/// The log-likelihood of a series, with its exact derivative by every part of the model.
///
/// It takes gaps, lists of transitions and sensors, singular noise and a diffuse start. It costs a few
/// [`log_likelihood`]s, and keeps a covariance for each step.
///
/// ```
/// use kalman::Component;
///
/// // An unknown constant in noise of variance R: ln L = −(3 ln R + 10 / R) / 2, plus a constant.
/// let model = Component::level(0.0)?.model(2.0)?;
/// let gradient = kalman::log_likelihood_gradient(&model, [1.0_f64, 2.0, 4.0, 5.0])?;
/// let by_sensor = &gradient.sensors().values()[0];
/// assert!((by_sensor.noise()[(0, 0)] - 0.5).abs() < 1e-12);
/// # Ok::<(), kalman::Error>(())
/// ```
///
/// If part of a diffuse start is never seen, the likelihood jumps at any change of F or H that would show it. Their
/// derivatives are then those of the model in which one component for each such direction is known.
///
/// # Errors
/// - If the model has a gate or correlated noise, and as for [`log_likelihood`].
/// - [`IllConditioned`](ErrorKind::IllConditioned) if an observation has no variance, given those before it. The
///   likelihood then has no derivative. Also if an update shrinks a variance by more than about 1e22, as it
///   does when an explosive mode is first seen after a long gap.
pub fn log_likelihood_gradient<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Gradient<T, N, M>> {
    let (flat, observations) = (Flat::new(model)?, observations.into_iter());
    let Layout { n, m, .. } = flat.layout;
    model.check_steps(exact_len(&observations))?;
    check::recordable(&observations, (n + 4) * (n + 4) + m)?;
    let readings = Readings::new(m, observations)?;
    model.check_steps(Some(readings.steps()))?;

    let filtered = || {
        let step = |step| Vec::from_iter(readings.at(step).0.iter().map(|&y| T::of(y)));
        log_likelihood(model, (0..readings.steps()).map(step))
    };
    let wanted = &Wanted::all(&flat.layout);
    let run = |job: Job| {
        job.run().ok_or_else(|| {
            filtered().err().unwrap_or(Error::new("gradient", ErrorKind::IllConditioned))
        })
    };
    let job = Job::new(&flat, &readings, wanted);
    let (mut slopes, tally) = run(job)?;
    let own = tally.log_likelihood().map(T::of).filter(|value| value.is_finite());
    let value = own.map_or_else(filtered, Ok)?;
    // A faint loading may be a rounded zero, such as cos(π/2). The filter decides, and its volume shows which way.
    if tally.has_faint && (tally.rough_log_likelihood() - value.as_f64()).abs() > 5.0 {
        slopes = run(Job { least_share: FAINT, ..job })?.0;
    }
    Gradient::new(value, &flat.layout, &slopes)
}

/// The derivatives that are costly enough to be left out on request. The others of the same matrix are arbitrary.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    /// Whether any of F and of H are, and their columns.
    pub transition_matrix: bool,
    pub sensor_matrix: bool,
    pub columns: Vec<usize>,
    /// The columns of Q.
    pub transition_noises: Vec<usize>,
    /// Whether more of R is than its diagonal.
    pub sensor_covariances: bool,
}

impl Wanted {
    fn all(layout: &Layout) -> Self {
        Self::of(layout, |_| true)
    }

    /// Enough for the entries that are `chosen`, by their places in the layout.
    pub fn of(layout: &Layout, chosen: impl Fn(usize) -> bool) -> Self {
        let (n, m) = (layout.n, layout.m);
        let has = |first: usize, len: usize| (first..first + len).any(&chosen);
        let in_f =
            |&j: &usize| layout.all_transitions().any(|it| has(it.matrix().start + j * n, n));
        let in_q = |&j: &usize| layout.all_transitions().any(|it| has(it.noise().start + j * n, n));
        let in_h = |&j: &usize| {
            // A pool needs the whole state.
            pool::is_long(layout)
                || layout.all_sensors().any(|it| has(it.matrix().start + j * m, m))
        };
        let is_crossed = |first: usize| (0..m).any(|j| has(first + j * m, j));
        Self {
            transition_matrix: (0..n).any(|j| in_f(&j)),
            sensor_matrix: (0..n).any(|j| in_h(&j)),
            columns: (0..n).filter(|j| in_f(j) || in_h(j)).collect(),
            transition_noises: (0..n).filter(in_q).collect(),
            sensor_covariances: layout.all_sensors().any(|it| is_crossed(it.noise().start)),
        }
    }
}

/// A series under a model whose lists suit it.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub model: &'a Flat,
    pub readings: &'a Readings,
    pub wanted: &'a Wanted,
    /// An unknown from whose variance the data take less is not seen.
    least_share: f64,
}

impl<'a> Job<'a> {
    pub fn new(model: &'a Flat, readings: &'a Readings, wanted: &'a Wanted) -> Self {
        Self { model, readings, wanted, least_share: 1e-280 }
    }

    /// The gradient in the model's layout, unless no precision is enough.
    #[inline]
    pub fn run(self) -> Option<(Vec<f64>, Tally)> {
        let steps = self.readings.steps();
        // As a rule it is only the first steps that cancel, under a vague prior.
        let mut tries = vec![0, steps.min(2 * self.model.layout.n + 2), steps];
        tries.dedup();
        let variances = start::variances(self.model);
        tries.into_iter().find_map(|careful| self.attempt(careful, &variances))
    }

    /// With twice the digits in this many of the first steps.
    #[inline]
    fn attempt(self, careful: usize, variances: &[f64]) -> Option<(Vec<f64>, Tally)> {
        let mut tally = Tally::default();
        let mut held =
            Vec::from_iter(variances.iter().map(|&variance| Held { variance, most_taken: 0.0 }));
        let mut slopes = vec![0.0; self.model.entries.len()];
        let mut moments = start::moments::<f64>(self.model, variances);
        let opening = (careful > 0).then(|| {
            let mut fine = moments.recast::<Twofold>(moments.size);
            let sweep = Sweep::forward(self, 0..careful, (&mut fine, &mut held), &mut tally);
            moments = fine.recast(fine.size);
            sweep
        });
        let steps = careful..self.readings.steps();
        let rest = Sweep::forward(self, steps, (&mut moments, &mut held), &mut tally);
        if tally.has_failed {
            return None;
        }
        let mut adjoint = Moments::zeros(moments.size);
        rest.back(&mut adjoint, &mut tally, &mut slopes);
        match opening {
            Some(opening) => {
                let mut fine = adjoint.recast(adjoint.size);
                opening.back(&mut fine, &mut tally, &mut slopes);
                start::add_slopes(self.model, &fine, &mut slopes);
            }
            None => start::add_slopes(self.model, &adjoint, &mut slopes),
        }
        (tally.is_sound() && check::all_finite(&slopes)).then_some((slopes, tally))
    }

    /// The room that the wanted columns of P and entries of a take on a tape.
    #[inline(always)]
    fn kept_len(self, height: usize) -> usize {
        let count = self.wanted.columns.len();
        count * height + count.next_multiple_of(4)
    }
}
