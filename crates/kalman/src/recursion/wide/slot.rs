//! Where an estimate keeps its wide factor.
//!
//! A factor that is let go waits on its thread for the next estimate that needs one. So a filter that changes
//! its form, or is copied, stops allocating once it has run, as it does for its other matrices.

use super::Wide;
use crate::Real;
use alloc::boxed::Box;
use core::ops::{Deref, DerefMut};

/// A wide factor, or none.
#[derive(Debug)]
pub struct Slot<T: Real>(pub Option<Box<Wide<T>>>);

impl<T: Real> Deref for Slot<T> {
    type Target = Option<Box<Wide<T>>>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Real> DerefMut for Slot<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// A copy starts with an empty tape, which is off.
impl<T: Real> Clone for Slot<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.as_ref().map(|own| {
            let mut copy = spare();
            copy.lines.copy_from(&own.lines);
            copy.shrinkage = own.shrinkage;
            copy
        }))
    }
}

#[cfg(feature = "std")]
impl<T: Real> Drop for Slot<T> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(wide) = self.0.take() {
            keep(wide);
        }
    }
}

#[cfg(feature = "std")]
thread_local! {
    static SPARES: core::cell::RefCell<Vec<Box<dyn core::any::Any>>> = const { core::cell::RefCell::new(Vec::new()) };
}

/// A thread keeps the last four, if each has at most 2¹⁶ numbers in its lines and as many on its tape.
#[cfg(feature = "std")]
#[inline(never)]
fn keep<T: Real>(wide: Box<Wide<T>>) {
    if wide.lines.room().max(wide.tape.reflections.room()) <= 1 << 16 && !wide.tape.is_on {
        _ = SPARES.try_with(|spares| {
            let mut spares = spares.borrow_mut();
            if spares.len() == 4 {
                spares.remove(0);
            }
            spares.push(wide);
        });
    }
}

/// A factor whose lines are arbitrary.
pub fn spare<T: Real>() -> Box<Wide<T>> {
    #[cfg(feature = "std")]
    if let Ok(Some(Ok(wide))) =
        SPARES.try_with(|spares| spares.borrow_mut().pop().map(|it| it.downcast()))
    {
        return wide;
    }
    Box::default()
}
