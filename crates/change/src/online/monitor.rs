//! CUSUM and Shiryaev's rule, between known laws.

use super::{Alarm, threshold::Ratios};
use crate::{AsObservation, Draw, Error, ErrorKind, IntoObservation, Result};
use hmm::{Emission, internal::checked_log_density};
use linalg_types::internal::check;

/// How a [`Monitor`] gathers the likelihood ratios Λ = g(changed) / g(nominal) into its statistic S, which starts at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// S ← max(0, S + ln Λ). It has the least delay for the worst time of change.
    Cusum,
    /// S = ln(1 + R), where R ← (1 + R) Λ / (1 − hazard). It has the least mean delay if the change comes with this
    /// probability at each step, and hazard × R is then the odds that it has come.
    Shiryaev {
        /// From 0, which is the rule of Shiryaev and Roberts, to below 1.
        hazard: f64,
    },
}

impl Rule {
    /// What is added to each ln Λ.
    pub(super) fn drift(self) -> f64 {
        match self {
            Self::Cusum => 0.0,
            Self::Shiryaev { hazard } => -(-hazard).ln_1p(),
        }
    }

    /// The statistic, from its last value plus ln Λ and the drift.
    #[inline]
    fn next(self, sum: f64) -> f64 {
        match self {
            Self::Cusum => sum.max(0.0),
            Self::Shiryaev { .. } => sum.max(0.0) + (-sum.abs()).exp().ln_1p(),
        }
    }
}

/// Watches for a change from one known law to another, or to any of several.
///
/// Each changed law has a statistic and a threshold. An [`Alarm`] is raised when one passes its threshold, and all then start
/// again. A missing observation counts as a step, and changes no statistic.
///
/// ```
/// use change::{Monitor, Rule, hmm::Normal};
///
/// // Two-sided: a shift of one standard deviation either way, with a false alarm in 1,000 steps.
/// let around = |mean| Normal::new(mean, 1.0);
/// let mut monitor = Monitor::new(Rule::Cusum, around(0.0)?, [around(-1.0)?, around(1.0)?], 1e-3)?;
///
/// let readings = [0.3, -0.4, 0.1, 2.0, 1.5, 2.5, 2.5];
/// let alarm = readings.iter().find_map(|y| monitor.update(y).transpose()).unwrap()?;
/// assert_eq!((alarm.step(), alarm.last_nominal_step(), alarm.alternative()), (6, Some(2), 1));
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Monitor<E, C = E> {
    rule: Rule,
    nominal: E,
    changed: Vec<C>,
    sides: Vec<Side>,
    steps: usize,
}

/// The evidence for one changed law.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Side {
    threshold: f64,
    statistic: f64,
    /// The log-likelihood ratio of the likeliest time of change, or 0 if that is yet to come.
    lead: f64,
    first_changed_step: usize,
    /// Room for the ln Λ of an observation until every law has accepted it. It is 0 between calls.
    pending: f64,
}

impl<E: Draw, C: Draw<Observation = E::Observation>> Monitor<E, C> {
    /// A monitor that raises this many false alarms for each observation of the nominal law, in the long run. It is one over the
    /// mean run length. Several changed laws share it equally.
    ///
    /// The thresholds come from the integral equation of the run length, with the law of Λ from seeded draws. That takes 3 to
    /// 60 ms, whatever the rate, and meets it to about 2%. False alarms are rarer than stated where no threshold gives the rate,
    /// as for small counts or laws that hardly overlap. They are also rarer where two statistics rise together, as for two
    /// changed laws on one side of the nominal one, or Shiryaev's with a rate that is high for so slight a change.
    ///
    /// # Errors
    /// If the rate is outside (0, 1), or a changed law is the nominal one. If Shiryaev's hazard alone raises alarms more often
    /// than that. As for [`with_threshold`](Self::with_threshold).
    pub fn new(
        rule: Rule,
        nominal: E,
        changed: impl IntoIterator<Item = C>,
        false_alarm_rate: f64,
    ) -> Result<Self> {
        if !(false_alarm_rate > 0.0 && false_alarm_rate < 1.0) {
            return Err(check::out_of_range("false_alarm_rate", "strictly between 0 and 1"));
        }
        let mut monitor = Self::with_threshold(rule, nominal, changed, 0.0)?;
        let share = false_alarm_rate / monitor.changed.len() as f64;
        for (side, changed) in monitor.sides.iter_mut().zip(&monitor.changed) {
            side.threshold = Ratios::draw(&monitor.nominal, changed)?.threshold(rule, share)?;
        }
        Ok(monitor)
    }
}

impl<E: Emission, C: Emission<Observation = E::Observation>> Monitor<E, C> {
    /// A monitor with a threshold of your own, for laws that need not be drawn from.
    ///
    /// With k changed laws and no hazard, ln(1 + k / rate) gives no more false alarms than that rate, and often far fewer.
    ///
    /// # Errors
    /// If there is no changed law, those disagree on the size of an observation, the threshold is negative or not finite, or
    /// the hazard is outside [0, 1).
    pub fn with_threshold(
        rule: Rule,
        nominal: E,
        changed: impl IntoIterator<Item = C>,
        threshold: f64,
    ) -> Result<Self> {
        if matches!(rule, Rule::Shiryaev { hazard } if !(0.0..1.0).contains(&hazard)) {
            return Err(check::out_of_range("hazard", "at least 0, and less than 1"));
        }
        check::non_negative("threshold", threshold)?;
        let changed = Vec::from_iter(changed);
        check::not_empty("changed", changed.len())?;
        let sides = vec![Side { threshold, ..Side::default() }; changed.len()];
        changed.iter().try_for_each(|law| {
            check::count("changed", "entries", changed[0].size(), law.size())
        })?;
        Ok(Self { rule, nominal, changed, sides, steps: 0 })
    }

    /// Takes in the next step's observation.
    ///
    /// # Errors
    /// If a law refuses it, or none can produce it. `IllConditioned`, if it is so far from the laws that their ratio is lost
    /// in rounding, as a fill value of 1e20 is. The monitor is then left as it was.
    pub fn update(
        &mut self,
        observation: impl IntoObservation<E::Observation>,
    ) -> Result<Option<Alarm>> {
        let (step, observation) = (self.steps, observation.into_held());
        let mut alarm = None;
        if let Some(y) = observation.observed() {
            if let Err(error) = self.weigh(y) {
                self.sides.iter_mut().for_each(|side| side.pending = 0.0);
                return Err(error.at_step(step));
            }
            alarm = self.advance(step);
        }
        self.steps = step.saturating_add(1);
        Ok(alarm)
    }

    fn weigh(&mut self, y: &E::Observation) -> Result<()> {
        let nominal = checked_log_density(&self.nominal, Some(y))?;
        let mut is_possible = nominal.is_finite();
        for (side, law) in self.sides.iter_mut().zip(&self.changed) {
            let changed = checked_log_density(law, Some(y))?;
            side.pending = if changed.is_finite() { changed - nominal } else { changed };
            if side.pending.abs().max(1.0) < 16.0 * f64::EPSILON * nominal.abs()
                && nominal.is_finite()
            {
                return Err(Error::new("observation", ErrorKind::IllConditioned));
            }
            is_possible |= changed.is_finite();
        }
        if is_possible {
            Ok(())
        } else {
            Err(Error::new("observation", ErrorKind::ImpossibleObservation))
        }
    }

    fn advance(&mut self, step: usize) -> Option<Alarm> {
        let (mut alarm, mut furthest, drift) = (None, 0.0, self.rule.drift());
        for (alternative, side) in self.sides.iter_mut().enumerate() {
            let gain = std::mem::take(&mut side.pending) + drift;
            if side.lead == 0.0 {
                side.first_changed_step = step;
            }
            side.lead = Rule::Cusum.next(side.lead + gain).min(f64::MAX);
            side.statistic = self.rule.next(side.statistic + gain);
            if side.statistic - side.threshold > furthest {
                furthest = side.statistic - side.threshold;
                alarm =
                    Some(Alarm { step, first_changed_step: side.first_changed_step, alternative });
            }
        }
        if alarm.is_some() {
            self.sides.iter_mut().for_each(|side| (side.statistic, side.lead) = (0.0, 0.0));
        }
        alarm
    }
}

impl<E, C> Monitor<E, C> {
    /// The statistic S of each changed law.
    pub fn statistics(&self) -> impl ExactSizeIterator<Item = f64> {
        self.sides.iter().map(|side| side.statistic)
    }

    /// The threshold of each changed law.
    pub fn thresholds(&self) -> impl ExactSizeIterator<Item = f64> {
        self.sides.iter().map(|side| side.threshold)
    }

    /// The number of steps so far.
    pub fn steps(&self) -> usize {
        self.steps
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] [E: Emission, C: Emission<Observation = E::Observation>] Monitor<E, C>, |this| {
            hazard: Option<f64> = this.hazard(),
            nominal: E = &this.nominal,
            changed: List<C> = &this.changed,
            thresholds: List<f64> = Vec::from_iter(this.thresholds()),
            statistics: List<f64> = Vec::from_iter(this.statistics()),
            leads: List<f64> = Vec::from_iter(this.sides.iter().map(|side| side.lead)),
            first_changed_steps: List<usize> = Vec::from_iter(this.sides.iter().map(|side| side.first_changed_step)),
            steps: usize = this.steps,
        } => struct Fields
    }

    impl<E, C> Monitor<E, C> {
        /// It is `None` for CUSUM.
        fn hazard(&self) -> Option<f64> {
            match self.rule {
                Rule::Cusum => None,
                Rule::Shiryaev { hazard } => Some(hazard),
            }
        }
    }

    impl<E: Emission, C: Emission<Observation = E::Observation>> Fields<E, C> {
        fn load(self) -> Result<Monitor<E, C>> {
            let rule = self.hazard.map_or(Rule::Cusum, |hazard| Rule::Shiryaev { hazard });
            let mut monitor = Monitor::with_threshold(rule, self.nominal, self.changed.0, 0.0)?;
            let (len, firsts) = (monitor.sides.len(), self.first_changed_steps);
            let thresholds = self.thresholds.amounts("thresholds", len)?;
            let statistics = self.statistics.amounts("statistics", len)?;
            let leads = self.leads.amounts("leads", len)?;
            check::count("first_changed_steps", "entries", len, firsts.len())?;
            expect(
                firsts.iter().all(|&first| first <= self.steps),
                "first_changed_steps",
                "in the past",
            )?;
            for (k, side) in monitor.sides.iter_mut().enumerate() {
                (side.threshold, side.statistic) = (thresholds[k], statistics[k]);
                (side.lead, side.first_changed_step) = (leads[k], firsts[k]);
            }
            Ok(Monitor { steps: self.steps, ..monitor })
        }
    }
}
