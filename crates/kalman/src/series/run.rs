//! What all models do with a whole series.

use crate::recursion::{Angles, Diffuse, NoTrace, State, Trace};
use crate::{AsVector, Gaussian, Innovation, Real, Result, Sensor, Size};
use linalg_types::internal::{LogSum, check};

/// The log-likelihood of a series, in memory that does not grow with its length.
///
/// The observations come from any iterator of vectors, arrays, slices or, for one component, plain
/// numbers. A NaN is a missing component. A constant model reuses its gain once the covariance has
/// settled.
///
/// # Errors
/// If the model's lists do not suit the number of observations, they see part of a diffuse start
/// too weakly to tell it from rounding error ([`IllConditioned`](crate::ErrorKind::IllConditioned)), and as for
/// [`KalmanFilter::update`](crate::KalmanFilter::update). The error names the step.
pub fn log_likelihood<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<T> {
    Ok(model.run(observations.into_iter(), &mut NoTrace, &mut ())?.log_likelihood)
}

pub fn from_deviance<T: Real>(deviance: &LogSum) -> Result<T> {
    let log_likelihood = T::of(0.0 - 0.5 * deviance.value());
    check::representable("observations", &[log_likelihood]).map(|()| log_likelihood)
}

/// The length of a series, if its iterator knows it.
pub fn exact_len(observations: &impl Iterator) -> Option<usize> {
    let (least, most) = observations.size_hint();
    most.filter(|&most| most == least)
}

/// What the whole-series functions take: a [`LinearModel`](crate::LinearModel), or a
/// [`NonlinearModel`](crate::NonlinearModel) whose approximation has been chosen. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a whole model",
    note = "pass a `&LinearModel`, which `LinearModel::new` or `Component::model` makes, or the `model()` of a fit",
    note = "a `NonlinearModel` needs `.extended()` or `.unscented()` first"
)]
pub trait Model<T: Real, N: Size, M: Size>: Run<T, N, M> {}

#[allow(missing_docs, clippy::missing_errors_doc)]
pub trait Run<T: Real, N: Size, M: Size> {
    fn sizes(&self) -> (N, M);
    fn angles(&self) -> Angles<T, N>;
    fn is_gated(&self) -> bool;
    fn diffuse_count(&self) -> usize {
        0
    }
    /// The model, if it is linear.
    fn linear(&self) -> Option<&crate::LinearModel<T, N, M>> {
        None
    }
    /// The model, if it is linear and its steps are quicker on a wide factor than with a link for each.
    #[cfg(feature = "alloc")]
    fn structured(&self) -> Option<&crate::LinearModel<T, N, M>> {
        None
    }
    /// The law of a step's observation, given that of its state.
    fn expected(&self, step: usize, state: &State<T, N>) -> Result<Gaussian<T, M>>;
    fn run(
        &self,
        observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut impl Listener<T, N, M>,
    ) -> Result<Outcome<T, N>>;
}

pub struct Outcome<T: Real, N: Size> {
    /// The last estimate, if there was a step.
    pub last: Option<State<T, N>>,
    pub log_likelihood: T,
}

/// Hears of each step after its update. An observation of something unknown has no innovation.
pub trait Listener<T: Real, N: Size, M: Size> {
    /// Unless this is set, it need not hear of an accepted observation of anything.
    const EVERY_STEP: bool = false;

    #[inline(always)]
    fn hear(&mut self, _step: usize, _: &State<T, N>, _: Option<&Innovation<T, M>>) -> Result<()> {
        Ok(())
    }

    /// The same in the diffuse phase. There an innovation is worked out only for a gate, or for `EVERY_STEP`.
    fn hear_diffuse(
        &mut self,
        step: usize,
        (diffuse, _): (&Diffuse<T, N>, &Sensor<T, N, M>),
        innovation: Option<&Innovation<T, M>>,
    ) -> Result<()> {
        self.hear(step, &diffuse.state, innovation)
    }
}

impl<T: Real, N: Size, M: Size> Listener<T, N, M> for () {}
