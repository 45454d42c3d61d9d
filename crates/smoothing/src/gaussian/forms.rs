//! The three forms, under the names that they have for every kind of state.

use super::backward::{Data, weigh};
use super::{Chain, Smoothed, rts};
use crate::{Error, Real, Result, Size};
use kalman::{AsVector, LinearModel, Model};
use linalg_types::internal::{Spread, Temp, mul};

/// The two-filter smoother: each filtered law times the backward function.
///
/// # Errors
/// As for [`smooth`](super::smooth).
pub fn forward_backward<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Smoothed<T, N>> {
    let data = Data::new(model, observations)?;
    let backward = data.backward()?;
    let mut filter = data.start();
    let mut smoothed = Smoothed::default();
    let n = model.prior().covariance().size();
    smoothed.resize(n, data.len);
    for step in 0..data.len {
        let here = |error: Error| error.at_step(step);
        filter.update(model.sensor(step)?, data.row(step)).map_err(here)?;
        let law = weigh(&mut filter.clone(), backward.at(step), n).map_err(here)?;
        let spread = Spread { matrix: Temp::copy(law.covariance().factor()), factored: true };
        smoothed.estimates.set(step, law.mean(), &spread);
        if step + 1 < data.len {
            smoothed
                .lag_one
                .set(step, &mul(&data.kernel(step, &backward)?.gain, law.covariance().matrix()));
            filter.predict(&data.transition(step)?).map_err(here)?;
        }
    }
    match data.summary {
        Some(summary) => smoothed.summary = summary,
        None => smoothed.summary.log_likelihood = filter.log_likelihood()?,
    }
    smoothed.summary.finish(&mut smoothed.estimates).map(|()| smoothed)
}

/// The Rauch-Tung-Striebel smoother: [`kalman::filter`], then [`rts`](super::rts()).
///
/// [`smooth`](super::smooth) gives the same in less time and memory.
///
/// # Errors
/// As for [`kalman::filter`].
pub fn backward_kernel<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Smoothed<T, N>> {
    rts(&kalman::filter(model, observations)?)
}

/// The marginals of the [forward chain](Chain::forward). It needs no filter, but runs one for a gate,
/// an exact sensor or a diffuse start.
///
/// # Errors
/// As for [`Chain::forward`].
pub fn forward_kernel<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Smoothed<T, N>> {
    Chain::forward(model, observations)?.smoothed()
}
