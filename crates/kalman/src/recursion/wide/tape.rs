//! The record of a wide factor's changes of variables.

use crate::Real;
use crate::recursion::Event;
use alloc::vec::Vec;
use linalg_types::internal::dense::lines::Reflections;

/// What has been done to the sources, in order. Unless it is on, it holds only the work in hand.
#[derive(Debug)]
pub struct Tape<T> {
    /// Whether it records.
    pub is_on: bool,
    /// The changes.
    pub events: Vec<Event<T>>,
    /// What [`Event::Reflect`] refers to.
    pub reflections: Reflections<T>,
}

impl<T: Real> Tape<T> {
    #[inline]
    pub(crate) fn note(&mut self, event: Event<T>) {
        if self.is_on {
            self.events.push(event);
        }
    }

    /// Notes the reflections from the `first` on.
    pub(super) fn note_reflections(&mut self, first: usize) {
        self.note(Event::Reflect(first..self.reflections.count()));
    }

    /// Forgets earlier work, unless it is on.
    pub(super) fn restart(&mut self) {
        if !self.is_on {
            self.reflections.truncate(0);
        }
    }
}

impl<T> Default for Tape<T> {
    fn default() -> Self {
        Self { is_on: false, events: Vec::new(), reflections: Reflections::default() }
    }
}
