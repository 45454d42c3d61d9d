//! Spare heap buffers, so that a step at run-time size stops allocating once it has run.
//!
//! Each thread keeps its own. Without `std` there is nowhere to keep them, and they are freed.

use crate::{Real, size::Spare};

#[cfg(feature = "std")]
mod shelves {
    use std::cell::RefCell;

    /// Shelf c holds buffers with room for 2^c entries. Larger ones go back to the allocator.
    pub const SHELVES: usize = 21;
    pub const DEPTH: usize = 64;
    pub type Shelves<T> = RefCell<[Vec<Vec<T>>; SHELVES]>;

    thread_local! {
        static SINGLE: Shelves<f32> = const { RefCell::new([const { Vec::new() }; SHELVES]) };
        static DOUBLE: Shelves<f64> = const { RefCell::new([const { Vec::new() }; SHELVES]) };
    }

    /// Runs `work` on a shelf, unless there is no such shelf or the thread is shutting down.
    #[inline]
    pub fn with<T: 'static, O>(shelf: u32, work: impl FnOnce(&mut Vec<Vec<T>>) -> O) -> Option<O> {
        let visit = |shelves: &dyn std::any::Any| {
            shelves.downcast_ref::<Shelves<T>>()?.borrow_mut().get_mut(shelf as usize).map(work)
        };
        match size_of::<T>() {
            4 => SINGLE.try_with(|shelves| visit(shelves)),
            _ => DOUBLE.try_with(|shelves| visit(shelves)),
        }
        .ok()?
    }
}

#[cfg(feature = "std")]
#[inline]
pub fn take<T: Real>(len: usize) -> Spare<T> {
    let room = len.max(4).next_power_of_two();
    match shelves::with(room.ilog2(), Vec::pop) {
        Some(spare) => spare.unwrap_or_else(|| Vec::with_capacity(room)),
        None => Vec::with_capacity(len),
    }
}

#[cfg(feature = "std")]
#[inline]
pub fn give<T: Real>(spare: Spare<T>) {
    shelves::with(spare.capacity().max(1).ilog2(), |shelf| {
        if shelf.len() < shelves::DEPTH {
            if shelf.capacity() == 0 {
                shelf.reserve(shelves::DEPTH);
            }
            shelf.push(spare);
        }
    });
}

#[cfg(not(feature = "std"))]
pub fn take<T: Real>(_: usize) -> Spare<T> {
    Spare::default()
}

#[cfg(not(feature = "std"))]
pub fn give<T: Real>(_: Spare<T>) {}
