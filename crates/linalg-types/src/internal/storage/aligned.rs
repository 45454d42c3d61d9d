//! A buffer that is aligned for the widest register.

use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};

/// Numbers that start on a cache line, so that no register's load straddles two.
#[derive(Clone, Debug, Default)]
pub struct Aligned {
    lines: Vec<Line>,
    len: usize,
}

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Line([f64; 8]);

impl Aligned {
    /// Sets the length. Entries that are new to the buffer are `value`.
    #[inline]
    pub fn resize(&mut self, len: usize, value: f64) {
        if self.lines.len() * 8 < len {
            self.lines.resize(len.div_ceil(8), Line([value; 8]));
        }
        self.len = len;
    }

    /// Forgets the entries, and keeps the memory.
    #[inline]
    pub fn clear(&mut self) {
        self.lines.clear();
        self.len = 0;
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.lines.capacity() * 8
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        // SAFETY: the lines are plain numbers with no gaps, and hold at least `len` of them.
        unsafe { core::slice::from_raw_parts(self.lines.as_ptr().cast(), self.len) }
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`.
        unsafe { core::slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), self.len) }
    }
}
