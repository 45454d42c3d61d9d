//! The iterations from a start.

use super::chart;
use super::free::Free;
use super::leaps::Search;
use super::point::{build, point};
use super::sums::Sums;
use crate::{ErrorKind, Result, Series, Size, Stop};
use kalman::{AsVector, LinearModel};
use linalg_types::internal::fitting::{Bar, Climb, Next, Step};

/// A model of fixed size is large, and a debug build keeps a copy for each move.
type Model<N, M> = Box<LinearModel<f64, N, M>>;

/// A model, and what the series say under it.
type Stage<'a, N, M> = (Model<N, M>, Sums<'a, N, M>);

/// What stays the same from one iteration to the next.
pub struct Ascent<'a, N: Size, M: Size, S> {
    pub start: &'a LinearModel<f64, N, M>,
    pub free: &'a [Free; 3],
    pub series: &'a [S],
}

impl<'a, N: Size, M: Size, S: Series<Item: AsVector<f64, M>>> Ascent<'a, N, M, S> {
    pub fn run(&self, climb: &mut Climb<'_>) -> Result<(Model<N, M>, Stop)> {
        let mut stage = self.stage(Box::new(self.start.clone()))?;
        loop {
            let (model, sums) = &stage;
            stage = match climb.after(sums.log_likelihood, |bar| self.leap(model, bar)) {
                Next::Update => self.advance(&stage, climb)?,
                Next::Leap(model) => self.stage(model)?,
                Next::Stop(stop) => return Ok((stage.0, stop)),
            };
        }
    }

    fn stage(&self, model: Model<N, M>) -> Result<Stage<'a, N, M>> {
        let sums = Sums::of(&model, self.free, self.series)?;
        Ok((model, sums))
    }

    fn update(&self, model: &LinearModel<f64, N, M>) -> Result<Model<N, M>> {
        Sums::of(model, self.free, self.series)?.maximise(model)
    }

    fn leap(&self, model: &LinearModel<f64, N, M>, bar: Bar) -> Option<Model<N, M>> {
        let likelihood = |model: &LinearModel<f64, N, M>| {
            self.series.iter().map(|one| kalman::log_likelihood(model, one.steps())).sum()
        };
        Search::leap(model, self.free, bar, &likelihood, &|model| self.update(model))
    }

    /// The update, or something better.
    fn advance(&self, stage: &Stage<'a, N, M>, climb: &mut Climb<'_>) -> Result<Stage<'a, N, M>> {
        let (model, sums) = stage;
        match sums.maximise(model) {
            Ok(update) => self.mixed(stage, &update, climb).map_or_else(|| self.stage(update), Ok),
            // A noise that starts below the rounding of the data looks like one that has collapsed. Once the
            // fit is under way, a long step is of use only if it ends that.
            Err(error) if error.kind() == ErrorKind::Unbounded => {
                let leap = climb.bar().and_then(|bar| self.leap(model, bar));
                let helps = |leap: &Model<N, M>| !climb.has_mixed() || self.update(leap).is_ok();
                self.stage(leap.filter(helps).ok_or(error)?)
            }
            Err(error) => Err(error),
        }
    }

    /// The update as mixed with those before it, if that is a gain. Only plain updates may end in an error.
    fn mixed(
        &self,
        (model, sums): &Stage<'a, N, M>,
        update: &LinearModel<f64, N, M>,
        climb: &mut Climb<'_>,
    ) -> Option<Stage<'a, N, M>> {
        if !climb.mixes() {
            return None;
        }
        let (from, to, information) = (point(model), point(update), sums.information());
        let step = Step {
            from: chart::coordinates(&from),
            to: chart::coordinates(&to),
            height: sums.log_likelihood,
            whiten: &|change| chart::whiten(&from, self.free, &information, change),
        };
        climb.mix(step, |shift| {
            let mixed = build(model, self.free, &chart::shifted(&to, &shift)).ok();
            let (mixed, sums) =
                self.stage(mixed.filter(|it| !sums.is_near_collapse(it, update))?).ok()?;
            let reached = sums.maximise(&mixed).is_ok().then_some(sums.log_likelihood)?;
            Some(((mixed, sums), reached))
        })
    }
}
