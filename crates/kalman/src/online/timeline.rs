//! Readings that arrive out of order, put back in their place.

use crate::{Error, ErrorKind, Result};
use alloc::{collections::VecDeque, vec::Vec};
use linalg_types::internal::check;

/// A filter `F` with its recent readings `R`, so that a late one can be taken at the time it was made.
///
/// A late reading sends the filter back to the one before it, and those after it are taken again. So the result is
/// the same, to the bit, as if all had come in order. `F` is any filter, or a type of yours that holds one. All that a
/// step changes, such as a [`Lockout`](crate::Lockout), belongs in it. For several sensors, make `R` an enum, or an index with a `Vec`.
///
/// It holds a copy of the filter for each reading in the window, up to a [limit](Self::with_limit).
///
/// ```
/// use kalman::{Covariance, ErrorKind, Gaussian, KalmanFilter, Sensor, Timeline, Transition, nalgebra::U1};
///
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
/// let step = |filter: &mut KalmanFilter<f64, U1>, dt: f64, reading: &f64| {
///     filter.predict(&Transition::random_walk(dt, 0.5)?)?;
///     filter.update(&sensor, reading)
/// };
///
/// // It starts at time 0, and reaches back 2 s.
/// let mut timeline = Timeline::new(KalmanFilter::new(Gaussian::scalar(0.0, 0.0)?), 0.0, 2.0)?;
/// timeline.insert(4.0, 6.0, step)?;
/// timeline.insert(2.0, 2.0, step)?;
/// assert!((timeline.filter().mean()[0] - 4.0).abs() < 1e-14);
///
/// assert_eq!(timeline.insert(1.5, 0.0, step).unwrap_err().kind(), ErrorKind::TooLate);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Timeline<F, R> {
    window: f64,
    limit: usize,
    /// The filter before the readings that are held, and its time.
    first: F,
    start: f64,
    held: VecDeque<Held<F, R>>,
}

/// A reading, and the filter just after it.
#[derive(Clone, Debug)]
struct Held<F, R> {
    time: f64,
    reading: R,
    filter: F,
}

impl<F: Clone, R> Timeline<F, R> {
    /// From a filter whose estimate is for this `time`. A reading may be up to `window` older than the newest.
    ///
    /// # Errors
    /// If a number is not finite, or the window is negative.
    pub fn new(filter: F, time: f64, window: f64) -> Result<Self> {
        check::finite("time", &[time]).and(check::non_negative("window", window))?;
        Ok(Self { window, limit: 1 << 16, first: filter, start: time, held: VecDeque::new() })
    }

    /// The same timeline, holding at most this many readings in place of 65,536. If the window has more, the oldest are
    /// let go, and a reading from before them is too late.
    #[must_use]
    pub fn with_limit(mut self, readings: usize) -> Self {
        self.limit = readings;
        self.let_go();
        self
    }

    /// Takes in a reading that was made at this `time`, after any others of the same time.
    ///
    /// `step` moves the filter on by `dt`, which may be zero, and takes a reading. It is called for this reading,
    /// whose result is returned, and again for each later one. So it should depend on its arguments alone, and be
    /// the same at every call.
    ///
    /// # Errors
    /// If the time is not finite, or is before the window or the start: [`TooLate`](ErrorKind::TooLate). Any error of
    /// `step` is passed on. The timeline is then as it was.
    pub fn insert<O>(
        &mut self,
        time: f64,
        reading: R,
        mut step: impl FnMut(&mut F, f64, &R) -> Result<O>,
    ) -> Result<O> {
        check::finite("time", &[time])?;
        if time < self.edge() {
            return Err(Error::new("time", ErrorKind::TooLate));
        }
        let place = self.held.partition_point(|held| held.time <= time);
        let (then, before) = self.after(place);
        let mut filter = before.clone();
        let outcome = step(&mut filter, time - then, &reading)?;

        let (mut redone, mut then) = (Vec::<F>::new(), time);
        for later in self.held.range(place..) {
            let mut next = redone.last().unwrap_or(&filter).clone();
            step(&mut next, later.time - then, &later.reading)?;
            redone.push(next);
            then = later.time;
        }
        self.held.range_mut(place..).zip(redone).for_each(|(later, filter)| later.filter = filter);
        self.held.insert(place, Held { time, reading, filter });
        self.let_go();
        Ok(outcome)
    }

    /// The filter after every reading so far.
    pub fn filter(&self) -> &F {
        self.after(self.held.len()).1
    }

    /// The time of its estimate, which is that of the newest reading.
    pub fn time(&self) -> f64 {
        self.after(self.held.len()).0
    }

    /// The earliest time that a reading may have.
    pub fn earliest(&self) -> f64 {
        self.start.max(self.time() - self.window)
    }

    /// The same, with room for the rounding of the times: 0.4 − 0.1 comes out above 0.3.
    fn edge(&self) -> f64 {
        let rounding = 2.0 * f64::EPSILON * self.time().abs().max(self.window);
        self.start.max(self.time() - self.window - rounding)
    }

    /// The time and the filter after this many of the readings that are held.
    fn after(&self, count: usize) -> (f64, &F) {
        match count.checked_sub(1) {
            Some(last) => (self.held[last].time, &self.held[last].filter),
            None => (self.start, &self.first),
        }
    }

    /// Lets go of the readings that none can come before, and of those past the limit.
    fn let_go(&mut self) {
        let edge = self.edge();
        let settled = self.held.partition_point(|held| held.time <= edge);
        let count = settled.max(self.held.len().saturating_sub(self.limit));
        if let Some(last) = self.held.drain(..count).next_back() {
            (self.start, self.first) = (last.time, last.filter);
        }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] [F: Clone, R: Sized] Timeline<F, R>, |this| {
            window: f64 = this.window,
            limit: usize = this.limit,
            start: f64 = this.start,
            first: F = &this.first,
            times: List<f64> = Vec::from_iter(this.held.iter().map(|held| held.time)),
            readings: List<R> = Vec::from_iter(this.held.iter().map(|held| &held.reading)),
            filters: List<F> = Vec::from_iter(this.held.iter().map(|held| &held.filter)),
        } => struct Fields
    }

    impl<F: Clone, R> Fields<F, R> {
        fn load(self) -> Result<Timeline<F, R>> {
            let Self { window, limit, start, first, times, readings, filters } = self;
            let empty = Timeline::new(first, start, window)?;
            check::count("readings", "entries", times.len(), readings.len())?;
            check::count("filters", "entries", times.len(), filters.len())?;
            check::finite("times", &times)?;
            expect(
                [&start].into_iter().chain(times.iter()).is_sorted(),
                "times",
                "in order, from the start on",
            )?;
            let held = times.0.into_iter().zip(readings.0).zip(filters.0);
            let held =
                held.map(|((time, reading), filter)| Held { time, reading, filter }).collect();
            Ok(Timeline { held, ..empty }.with_limit(limit))
        }
    }
}
