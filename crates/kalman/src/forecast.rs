use crate::recursion::{NoTrace, State};
use crate::series::Hear;
use crate::{AsSlice, AsVector, Innovation, Model, Real, Result, Size, Trajectory};
use core::cell::Cell;
use linalg_types::internal::{Spread, Temp, check};

/// The laws of the steps that follow a series: the result of [`forecast`].
///
/// Entry 0 is one step after the last observation.
#[derive(Clone, Debug)]
pub struct Forecast<T: Real, N: Size, M: Size> {
    states: Trajectory<T, N>,
    observations: Trajectory<T, M>,
}

impl<T: Real, N: Size, M: Size> Forecast<T, N, M> {
    /// The law of each future state.
    pub fn states(&self) -> &Trajectory<T, N> {
        &self.states
    }

    /// The law of each future observation, its noise included.
    pub fn observations(&self) -> &Trajectory<T, M> {
        &self.observations
    }
}

/// Filters a series, and forecasts the `horizon` steps after it.
///
/// A model's lists must cover those steps too. To forecast from an online filter, clone it, and call
/// `predict` and [`expected`](crate::KalmanFilter::expected).
///
/// ```
/// use kalman::Component;
///
/// // One reading fixes the level to within the noise. Each step then adds 1 to its variance.
/// let forecast = kalman::forecast(&Component::level(1.0)?.model(3.0)?, [10.0_f64], 3)?;
/// let (low, high) = forecast.observations().at(2)?.interval(0, 0.95)?;
/// assert!((high - 10.0 - 3.0 * 1.959964).abs() < 1e-5 && (low + high - 20.0).abs() < 1e-12);
/// # Ok::<(), kalman::Error>(())
/// ```
///
/// # Errors
/// If the result is too large to hold, and as for [`log_likelihood`](crate::log_likelihood).
pub fn forecast<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
    horizon: usize,
) -> Result<Forecast<T, N, M>> {
    let ((n, m), seen) = (model.sizes(), Cell::new(0));
    check::holdable("horizon", [horizon, 1 + n.value().pow(2) + m.value().pow(2)])?;
    let mut forecast =
        Forecast { states: Trajectory::default(), observations: Trajectory::default() };
    forecast.states.reset(n, horizon);
    forecast.observations.reset(m, horizon);

    let gap = Temp::vector(m, |_| T::of(f64::NAN));
    let past = observations.into_iter().inspect(|_| seen.set(seen.get() + 1)).map(Row::Past);
    let rows = past.chain(core::iter::repeat_n(gap.as_slice(), horizon).map(Row::Future));
    let listener = |step, state: &State<T, N>, innovation: Option<&Innovation<T, M>>| {
        if step >= seen.get() && innovation.is_some() {
            let law = model.expected(step, state)?;
            let spread = Spread { matrix: Temp::copy(law.covariance().factor()), factored: true };
            forecast.observations.push(law.mean(), &spread);
            forecast.states.push(&state.mean, &state.spread);
        }
        Ok(())
    };
    model.run(rows, &mut NoTrace, &mut Hear::<_, false>(listener))?;
    Ok(forecast)
}

enum Row<'a, T, Y> {
    Past(Y),
    Future(&'a [T]),
}

impl<T, Y: AsSlice<T>> AsSlice<T> for Row<'_, T, Y> {
    fn entries(&self) -> &[T] {
        match self {
            Self::Past(y) => y.entries(),
            Self::Future(gap) => gap,
        }
    }
}

impl<T, M: Size, Y: AsVector<T, M>> AsVector<T, M> for Row<'_, T, Y> {}
