//! What a fit asks of the built-in laws, wherever they lie within a family.
//!
//! A family of the user's own forwards only the documented methods, and of those only `refit` carries
//! anything of ours: the [`Rules`]. So every request travels in them as a task, and every answer comes
//! back in their notes. A wrapped law is then treated exactly as a bare one.

use super::chart::Chart;
use super::{Learn, NEGLIGIBLE_WEIGHT, Piece, Rules, parts};
use crate::Result;
use linalg_types::internal::most_probable;
use std::sync::{Arc, MutexGuard, PoisonError};

/// What a built-in law does when it is refitted.
#[derive(Clone, Debug, Default)]
pub(crate) enum Task {
    #[default]
    Fit,
    /// As `Fit`, but a probability that grows fast enough to gain `margin` leaps to `level`.
    Lift { level: f64, margin: f64 },
    /// As `Fit`, but the new parameters pass through the [`Chart`].
    Mix,
    /// A normal law describes its sums, and stays as it is.
    Survey,
    /// Only the constant components change.
    SetAside,
    /// A mixture of one law also hands in that law's sums.
    Collect,
    /// A mixture of one law becomes a mixture of many. For each new law, this has what `Collect` gave.
    Split(Vec<Vec<Vec<f64>>>),
}

/// What the laws report. Clones of the rules share it, so that a family cannot lose it by copying them.
#[derive(Debug, Default)]
pub(crate) struct Notes {
    /// The number that the next component of a normal law gets.
    pub component: usize,
    pub floors_hit: usize,
    /// Whether a variance has shrunk to nothing, whatever floor then held it.
    pub collapsed: bool,
    pub lifted: bool,
    /// The parameters that were set aside.
    pub spared: usize,
    pub pieces: Vec<Piece>,
    pub chart: Chart,
    /// The sums of each mixture of one law, in the order of their refits.
    pub mixtures: Vec<Vec<f64>>,
}

impl Rules {
    /// The same rules for another task, with blank notes.
    pub(crate) fn to(&self, task: Task) -> Self {
        Self { task, notes: Arc::default(), ..self.clone() }
    }

    pub(crate) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Numbers the components of a normal law, and returns the first. In a survey there is nothing to
    /// refit, and it returns `None`.
    pub(crate) fn enter(&self, mean: &[f64], sums: &[f64]) -> Option<usize> {
        let mut notes = self.notes();
        let first = notes.component;
        notes.component += mean.len();
        if matches!(self.task, Task::Survey) {
            notes.pieces.push(Piece::new(first, mean, sums));
            return None;
        }
        Some(first)
    }

    /// The same for a law that is not normal, but keeps the moments of one component, so that floors are on its scale.
    /// It returns `None` unless the law is to be refitted.
    pub(crate) fn enter_to_fit(&self, origin: f64, moments: &[f64]) -> Option<usize> {
        self.enter(&[origin], moments).filter(|_| self.fits() && moments[0] >= NEGLIGIBLE_WEIGHT)
    }

    /// Whether the task asks a law that is not normal for new parameters.
    pub(crate) fn fits(&self) -> bool {
        !matches!(self.task, Task::Survey | Task::SetAside)
    }

    pub(crate) fn only_sets_aside(&self) -> bool {
        matches!(self.task, Task::SetAside)
    }

    /// The new value of a probability or a rate, from this many observations.
    pub(crate) fn lifted(&self, old: f64, new: f64, count: f64) -> f64 {
        let growth = new / old - 1.0;
        match self.task {
            Task::SetAside => old,
            Task::Lift { level, margin }
                if new < 0.1 * level && growth > 0.0 && count * growth * growth > margin =>
            {
                self.notes().lifted = true;
                level
            }
            _ => new,
        }
    }

    /// Refits laws of the same observations, each from its weight and its part of the sums. With each new
    /// law comes whether it hit a floor.
    pub(crate) fn refit_alike<E: Learn>(
        &mut self,
        laws: &[E],
        weights: &[f64],
        sums: &[f64],
    ) -> Result<Vec<(E, bool)>> {
        let first = self.notes().component;
        let (mut end, mut refitted) = (first, Vec::with_capacity(laws.len()));
        for ((law, own), &weight) in parts(laws, sums).zip(weights) {
            self.notes().component = first;
            let floors_hit = self.notes().floors_hit;
            let new = match self.task {
                _ if weight >= NEGLIGIBLE_WEIGHT && !matches!(self.task, Task::Survey) => {
                    Some(law.refit(own, self)?)
                }
                Task::Survey if weight > 0.0 => law.refit(own, self).ok(),
                // The constant itself may have starved this law. A family is never given empty sums.
                Task::SetAside => parts(laws, sums)
                    .nth(most_probable(weights))
                    .filter(|(_, heaviest)| heaviest.len() == own.len())
                    .and_then(|(_, heaviest)| law.refit(heaviest, self).ok()),
                _ => None,
            };
            let notes = self.notes();
            end = end.max(notes.component);
            refitted.push((new.unwrap_or_else(|| law.clone()), notes.floors_hit > floors_hit));
        }
        self.notes().component = end;
        Ok(refitted)
    }
}
