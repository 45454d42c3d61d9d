//! Forecasts, as the filter of a series that ends in missing observations.

use super::Listener;
use crate::recursion::{Diffuse, NoTrace, State};
use crate::{AsSlice, AsVector, Innovation, Model, Real, Result, Sensor, Size, Trajectory};
use core::cell::Cell;
use linalg_types::internal::{Spread, Temp, check};

/// The laws of the steps that follow a series: the result of [`forecast`].
///
/// Entry 0 is one step after the last observation. After a diffuse start, whatever the series does not
/// determine is left undefined: a day of the week that was never observed, say, but not the other days.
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
/// If the result is too large to hold, or a diffuse start leaves all of it undefined, and as for [`log_likelihood`](crate::log_likelihood).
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
    let mut future = Future { model, seen: &seen, forecast };
    model.run(rows, &mut NoTrace, &mut future)?;
    let Forecast { states, observations } = &mut future.forecast;
    let (states, observations) = (states.blank_undefined(), observations.blank_undefined());
    states.or(observations).map(|()| future.forecast)
}

/// Keeps the steps after the `seen` ones.
struct Future<'a, T: Real, N: Size, M: Size, D> {
    model: &'a D,
    seen: &'a Cell<usize>,
    forecast: Forecast<T, N, M>,
}

impl<T: Real, N: Size, M: Size, D: Model<T, N, M>> Listener<T, N, M> for Future<'_, T, N, M, D> {
    fn hear(
        &mut self,
        step: usize,
        state: &State<T, N>,
        _: Option<&Innovation<T, M>>,
    ) -> Result<()> {
        if step >= self.seen.get() {
            let law = self.model.expected(step, state)?;
            let spread = Spread { matrix: Temp::copy(law.covariance().factor()), factored: true };
            self.forecast.observations.push(law.mean(), &spread);
            self.forecast.states.push(&state.mean, &state.square_spread());
        }
        Ok(())
    }

    fn hear_diffuse(
        &mut self,
        step: usize,
        (diffuse, sensor): (&Diffuse<T, N>, &Sensor<T, N, M>),
        _: Option<&Innovation<T, M>>,
    ) -> Result<()> {
        let Some(ahead) = step.checked_sub(self.seen.get()) else { return Ok(()) };
        let mut resolved = diffuse.clone();
        resolved.resolve()?;
        let Diffuse { state, loadings, .. } = &resolved;
        self.hear(step, state, None)?;
        let readings = loadings.through(sensor.matrix());
        self.forecast.states.leave_undefined(ahead, |i| !loadings.is_free(i));
        self.forecast.observations.leave_undefined(ahead, |i| !readings.is_free(i));
        Ok(())
    }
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
