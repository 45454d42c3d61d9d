//! When an expectation-maximisation loop has reached the top.
//!
//! Near a maximum the gains fall by a steady ratio r, so what is left after a gain g is g r / (1 − r).
//! But a variance or a probability that is far too small gains nothing visible for a very long time.
//! So before it stops, the loop also looks for a likelier model a long step away.
//! An accelerated loop gains by fits and starts, so it is judged over more iterations.

use super::mixer::{MEMORY, Mixer, Step};
use super::{Caller, Iterations};
use crate::{Progress, Stop};
use alloc::vec::Vec;

const DEFAULT_CAP: usize = 1000;

/// The course of one fit.
#[derive(Clone)]
pub struct Climb<'a> {
    cap: usize,
    tolerance: f64,
    caller: Option<Caller<'a, Progress>>,
    /// The log-likelihood of the start and of each model since.
    pub values: Vec<f64>,
    /// The first iteration at which a crawl is worth another look.
    next_look: usize,
    /// There is one if the fit is accelerated.
    mixer: Option<Mixer>,
    /// The last iteration that came from the mixer.
    last_mixed: Option<usize>,
}

/// What a fit does next.
pub enum Next<M> {
    Update,
    /// Takes this model in place of the update.
    Leap(M),
    Stop(Stop),
}

/// What the last changes say.
#[derive(Clone, Copy, PartialEq)]
enum Pace {
    Climbing,
    /// They hardly fall, or are small but add up to more than the tolerance.
    Crawling,
    Settled,
}

/// What a long step has to beat.
#[derive(Clone, Copy)]
pub struct Bar {
    /// The highest log-likelihood so far. Rounding noise cannot beat that again and again.
    pub record: f64,
    /// The least gain that counts.
    pub margin: f64,
}

impl Bar {
    pub fn is_cleared_by(self, log_likelihood: f64) -> bool {
        log_likelihood > self.record + self.margin
    }
}

impl<'a> Climb<'a> {
    pub fn new(options: &Iterations<'a>) -> Self {
        Self {
            cap: options.cap.unwrap_or(DEFAULT_CAP),
            tolerance: options.tolerance,
            caller: options.callback.as_ref().map(super::Callback::caller),
            values: Vec::new(),
            next_look: 0,
            mixer: options.is_accelerated().then(Mixer::new),
            last_mixed: None,
        }
    }

    /// A fit of the same job that need only come near the top.
    pub fn rough(&self) -> Self {
        Self { tolerance: self.tolerance.max(1e-4), ..self.clone() }
    }

    /// A fit with the default options, which is accelerated only if this one is.
    pub fn aside(&self) -> Self {
        Self {
            mixer: self.mixer.as_ref().map(|_| Mixer::new()),
            ..Self::new(&Iterations::default())
        }
    }

    /// Whether the callback has stopped this fit, or a clone of it.
    pub fn is_interrupted(&self) -> bool {
        self.caller.as_ref().is_some_and(Caller::is_stopped)
    }

    /// Whether the next model may be updated in its turn.
    pub fn has_room(&self) -> bool {
        self.values.len() < self.cap
    }

    /// Records the log-likelihood of the current model. `look` seeks a model that clears a bar.
    pub fn after<M>(
        &mut self,
        log_likelihood: f64,
        look: impl FnOnce(Bar) -> Option<M>,
    ) -> Next<M> {
        let iteration = self.values.len();
        let change = self.values.last().map(|before| log_likelihood - before);
        self.values.push(log_likelihood);
        let mut next = Next::Update;
        if let Some(change) = change {
            let progress = Progress { iteration, log_likelihood, change };
            if self.caller.as_ref().is_some_and(|caller| caller.tell(progress)) {
                return Next::Stop(Stop::Interrupted);
            }
            let pace = self.pace();
            let is_due = iteration >= self.next_look;
            if pace == Pace::Settled || pace == Pace::Crawling && is_due {
                match self.bar().and_then(look) {
                    Some(model) => next = Next::Leap(model),
                    None if pace == Pace::Settled => return Next::Stop(Stop::Converged),
                    None => {}
                }
                if let (Next::Leap(_), Some(mixer)) = (&next, &mut self.mixer) {
                    *mixer = Mixer::new();
                }
                // A look costs many passes over the data, and where mixing works it saves few.
                let is_soon = matches!(next, Next::Leap(_)) && !self.has_mixed();
                self.next_look = iteration + if is_soon { 16 } else { iteration };
            }
        }
        if iteration >= self.cap { Next::Stop(Stop::ReachedCap) } else { next }
    }

    /// Whether the coming update is to be [mixed](Self::mix). The first is not, since a start need not meet
    /// the constraints of the fit.
    pub fn mixes(&self) -> bool {
        self.mixer.is_some() && self.values.len() > 1
    }

    pub fn has_mixed(&self) -> bool {
        self.last_mixed.is_some()
    }

    /// A better model than the current one, to take in place of its update. `attempt` is given a shift of the
    /// update's coordinates. It returns that model and its height, if it is valid.
    pub fn mix<M>(
        &mut self,
        update: Step<'_>,
        attempt: impl FnOnce(Vec<f64>) -> Option<(M, f64)>,
    ) -> Option<M> {
        let mixer = self.mixer.as_mut()?;
        let (model, height) = attempt(mixer.propose(update)?).unzip();
        if !mixer.takes(height) {
            return None;
        }
        self.last_mixed = Some(self.values.len());
        model
    }

    /// There is none if only plain updates are wanted.
    pub fn bar(&self) -> Option<Bar> {
        // A start need not meet the constraints of the fit, so it sets no record.
        let reached = &self.values[usize::from(self.values.len() > 1)..];
        let record = reached.iter().copied().fold(f64::MIN, f64::max);
        (self.tolerance > 0.0).then(|| Bar { record, margin: self.tolerance.max(self.rounding()) })
    }

    fn rounding(&self) -> f64 {
        self.values.last().map_or(0.0, |value| 4.0 * f64::EPSILON * value.abs())
    }

    /// Whether one of the last `count` iterations came from the mixer.
    fn has_mixed_within(&self, count: usize) -> bool {
        self.last_mixed.is_some_and(|iteration| iteration + count >= self.values.len())
    }

    /// Whether the iterations that the mixer remembers have together gained more than the tolerance. A small
    /// gain of its own may be a poor guess, and after its steps a fast mode hides the slow one.
    fn mixing_pays(&self) -> bool {
        let last = self.values[self.values.len() - 1];
        let mut recent = self.values.iter().rev().take(MEMORY + 1);
        self.has_mixed_within(MEMORY) && recent.any(|value| (last - value).abs() > self.tolerance)
    }

    fn pace(&self) -> Pace {
        let mut changes = self.values.windows(2).rev().map(|pair| pair[1] - pair[0]);
        let (last, before) = (changes.next(), changes.next());
        match (last, before) {
            _ if self.tolerance == 0.0 => Pace::Climbing,
            (Some(last), _) if last.abs() <= self.rounding() && !self.has_mixed_within(1) => {
                Pace::Settled
            }
            // A ratio to a large gain would be that of a fast mode, which can hide a slow one.
            (Some(last), Some(before))
                if last.abs().max(before.abs()) <= self.tolerance && !self.mixing_pays() =>
            {
                let ratio = last / before;
                match ratio < 1.0 && last.abs() * ratio <= self.tolerance * (1.0 - ratio) {
                    true => Pace::Settled,
                    false => Pace::Crawling,
                }
            }
            // At this rate the default cap would come first.
            (Some(last), Some(before)) if self.values.len() > 128 && last / before > 0.98 => {
                Pace::Crawling
            }
            _ => Pace::Climbing,
        }
    }
}
