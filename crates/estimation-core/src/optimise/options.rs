//! The options that every search takes, and the loop over its starts.
#![allow(missing_docs, clippy::missing_errors_doc)]

use super::region::{Bounds, Region};
use crate::labels::Labels;
use crate::{Progress, Result, Stop};
use core::ops::{ControlFlow, RangeBounds};
use linalg_types::internal::check;
use linalg_types::internal::dense::Scatter;
use linalg_types::internal::fitting::Callback;

/// The most starts that are added when a search has lost its way.
const RESCUES: usize = 8;

/// The options of a search, whose callback lives for `'a`.
#[derive(Clone)]
pub struct Options<'a> {
    bounds: Bounds,
    labels: Labels,
    pub cap: usize,
    pub starts: usize,
    pub seed: u64,
    callback: Option<Callback<'a, Progress>>,
}

impl<'a> Options<'a> {
    pub fn new(cap: usize) -> Self {
        let (bounds, labels) = Default::default();
        Self { bounds, labels, cap, starts: 1, seed: 0, callback: None }
    }

    pub fn bound(&mut self, parameter: usize, range: impl RangeBounds<f64>) {
        self.bounds.add(parameter, range);
    }

    pub fn hold(&mut self, parameter: usize) {
        if let Err(place) = self.labels.held.binary_search(&parameter) {
            self.labels.held.insert(place, parameter);
        }
    }

    pub fn held(&self) -> &[usize] {
        &self.labels.held
    }

    pub fn name(&mut self, names: Vec<String>) {
        self.labels.names = names;
    }

    pub fn listen(&mut self, callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a) {
        self.callback = Some(Callback::new(callback));
    }

    /// Checks the options against a start.
    pub fn plan(&self, start: &[f64]) -> Result<Plan<'_>> {
        let (n, labels) = (start.len(), &self.labels);
        check::not_empty("start", n).and(check::holdable("start", [n; 2]))?;
        check::not_empty("starts", self.starts).and(labels.check(n))?;
        let mut region = self.bounds.around(start, labels)?;
        if labels.held.len() == n {
            let all = check::out_of_range("hold", "used on fewer than all the parameters");
            return Err(labels.blame(n - 1, all));
        }
        labels.held.iter().for_each(|&i| region.fix(i, start[i]));
        let caller = self.callback.as_ref().map(Callback::caller);
        let tell = Box::new(move |progress| caller.as_ref().is_some_and(|it| it.tell(progress)));
        let Self { cap, starts, seed, .. } = *self;
        Ok(Plan { region, labels, start: start.to_vec(), cap, starts, seed, tell })
    }
}

impl core::fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Options")
            .field("bounds", &self.bounds)
            .field("labels", &self.labels)
            .field("starts", &self.starts)
            .finish_non_exhaustive()
    }
}

/// The builder methods of a search with a field `options`, and a lifetime `'a`.
#[doc(hidden)]
#[macro_export]
macro_rules! search_options {
    ($cap:literal) => {
        /// Keeps a parameter within a range, such as `0.0..` or `-1.0..=1.0`. The ends count as inside,
        /// and equal ends fix the parameter. Your function is never called outside the range.
        pub fn bound(
            mut self,
            parameter: usize,
            range: impl ::core::ops::RangeBounds<f64>,
        ) -> Self {
            self.options.bound(parameter, range);
            self
        }

        /// Keeps a parameter at its value in the start. It has variance zero, and does not count as fitted.
        /// Call it once for each.
        pub fn hold(mut self, parameter: usize) -> Self {
            self.options.hold(parameter);
            self
        }

        /// Names the parameters, in order, for the printed table and for errors.
        pub fn names(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
            self.options.name(names.into_iter().map(|name| name.as_ref().into()).collect());
            self
        }

        /// Searches from this many starts, and keeps the best result. The default is 1.
        ///
        /// The first start is yours. In the others a parameter with two bounds is drawn between them. Any other is
        /// drawn around yours, and mostly within a factor of 10 in its distance from its bound, or from zero. A start
        /// that fails is passed over, unless all do.
        pub fn starts(mut self, starts: usize) -> Self {
            self.options.starts = starts;
            self
        }

        /// The seed of those starts. The default is 0.
        pub fn seed(mut self, seed: u64) -> Self {
            self.options.seed = seed;
            self
        }

        #[doc = concat!("Caps the number of steps from each start. The default is ", $cap, ".")]
        pub fn max_iterations(mut self, max_iterations: usize) -> Self {
            self.options.cap = max_iterations;
            self
        }

        /// Calls a function after each step. It can stop the fit by returning `Break`. The count of the steps
        /// begins again at each start.
        pub fn on_iteration(
            mut self,
            callback: impl FnMut($crate::Progress) -> ::core::ops::ControlFlow<()> + Send + 'a,
        ) -> Self {
            self.options.listen(callback);
            self
        }
    };
}

/// One call of a search.
pub struct Plan<'a> {
    /// A held parameter has no room in it.
    pub(super) region: Region,
    pub(super) labels: &'a Labels,
    pub(super) start: Vec<f64>,
    cap: usize,
    starts: usize,
    seed: u64,
    /// Tells the callback, and says whether it has asked to stop.
    tell: Box<dyn Fn(Progress) -> bool + 'a>,
}

impl Plan<'_> {
    /// The least and the greatest value of each parameter.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        self.region.low.iter().zip(&self.region.high).map(|(&low, &high)| [low, high]).collect()
    }

    pub(super) fn course(&self) -> Course<'_> {
        Course { iterations: 0, cap: self.cap, last: 0.0, tell: &*self.tell, is_stopped: false }
    }

    /// The course of a search that is no step of the fit.
    pub(super) fn quiet_course(&self) -> Course<'_> {
        Course { tell: &|_| false, ..self.course() }
    }

    /// The parameters that are on a bound, and not held.
    pub(super) fn on_bounds(&self, x: &[f64]) -> Vec<usize> {
        self.region.on_bounds(x).into_iter().filter(|i| !self.labels.held.contains(i)).collect()
    }

    /// The highest of the results that `run` gives from each start, and whether the callback stopped it.
    ///
    /// A search may reach some height and yet have no result. While the highest is such a one, more starts are tried,
    /// until two come to the same height.
    pub(super) fn best<R>(
        &self,
        is_inside: impl Fn(&[f64]) -> bool,
        run: impl Fn(&[f64], &mut Course) -> Result<(f64, Result<R>)>,
    ) -> Result<(R, bool)> {
        let mut scatter = Scatter::seeded(self.seed);
        let mut course = self.course();
        let mut best = run(&self.start, &mut course);
        let mut repeats = 0;
        for tried in 1..self.starts.saturating_add(RESCUES) {
            let is_lost = matches!(best, Ok((_, Err(_)))) && repeats < 2;
            if course.is_stopped || tried >= self.starts && !is_lost {
                break;
            }
            // Where the domain is a small part of the bounds, the draws close in on the start.
            let mut draws = (0..64).map(|k| self.draw(&mut scatter, 0.5_f64.powi(k / 8)));
            let Some(start) = draws.find(|x| self.region.contains(x) && is_inside(x)) else {
                continue;
            };
            course = self.course();
            let Ok((height, found)) = run(&start, &mut course) else { continue };
            let record = best.as_ref().map_or(f64::MIN, |best| best.0);
            // The same top, reached again, differs by rounding.
            let is_level = (height - record).abs() <= 1e-10 * record.abs();
            if height > record && !is_level || is_level && is_lost && found.is_ok() {
                (best, repeats) = (Ok((height, found)), 0);
            } else {
                repeats += usize::from(is_level);
            }
        }
        best?.1.map(|result| (result, course.is_stopped))
    }

    /// A point that is this share of the way from the start to a random one.
    fn draw(&self, scatter: &mut Scatter, share: f64) -> Vec<f64> {
        let each = |(&x, [low, high]): (&f64, [f64; 2])| {
            let size = |distance: f64| if distance == 0.0 { 1.0 } else { distance.abs() };
            let [u, v, w, side] = [(); 4].map(|()| scatter.draw::<f64>());
            let factor = 10_f64.powf(u + v);
            // Bounds that are very far off only stand for none.
            let far = match [x - low, high - x].map(|room| room < 1e6 * size(x)) {
                [true, true] => low + (high - low) * (1.0 + w) / 2.0,
                [true, false] => low + size(x - low) * factor,
                [false, true] => high - size(high - x) * factor,
                [false, false] if x != 0.0 && side < 0.0 => x * factor,
                [false, false] => x + size(x) * factor * w,
            };
            (x + share * (far - x)).clamp(low, high)
        };
        self.start.iter().zip(self.ranges()).map(each).collect()
    }
}

/// The steps from one start.
pub(super) struct Course<'a> {
    pub iterations: usize,
    cap: usize,
    /// The log-likelihood before the next step.
    pub last: f64,
    tell: &'a dyn Fn(Progress) -> bool,
    is_stopped: bool,
}

impl Course<'_> {
    /// Counts a step that has reached this log-likelihood.
    pub fn count(&mut self, log_likelihood: f64) {
        self.iterations += 1;
        let change = log_likelihood - core::mem::replace(&mut self.last, log_likelihood);
        self.is_stopped = (self.tell)(Progress::new(self.iterations, log_likelihood, change));
    }

    /// Why no more steps may be taken, if that is so.
    pub fn end(&self) -> Option<Stop> {
        match self.is_stopped {
            true => Some(Stop::Interrupted),
            false => (self.iterations >= self.cap).then_some(Stop::ReachedCap),
        }
    }
}
