//! Working memory that outlives a call, so that a short sequence does not wait for the allocator.

use linalg_types::internal::storage::Aligned;
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// A thread keeps at most this many buffers, of at most this many numbers each, which is 1 MiB.
const KEPT: usize = 16;
const LARGEST: usize = 8192;

thread_local! {
    static SPARE: RefCell<Vec<Aligned>> = const { RefCell::new(Vec::new()) };
}

/// Aligned numbers, whose memory goes back to the thread when they are dropped.
#[derive(Clone, Debug, Default)]
pub struct Buffer(Aligned);

impl Buffer {
    pub fn filled(len: usize, value: f64) -> Self {
        let mut buffer = Self::default();
        buffer.resize(len, value);
        buffer
    }

    /// Sets the length. Entries that are new to the buffer are `value`.
    #[inline]
    pub fn resize(&mut self, len: usize, value: f64) {
        if self.0.capacity() == 0 && len > 0 {
            self.0 = spare(len).unwrap_or_default();
        }
        self.0.resize(len, value);
    }
}

/// The smallest spare buffer that holds this many numbers, unless it is so large that a long-lived owner would waste it.
fn spare(len: usize) -> Option<Aligned> {
    let take = |spare: &RefCell<Vec<Aligned>>| {
        let mut spare = spare.borrow_mut();
        let fits = (0..spare.len()).filter(|&i| (len..8 * len + 64).contains(&spare[i].capacity()));
        fits.min_by_key(|&i| spare[i].capacity()).map(|i| spare.remove(i))
    };
    SPARE.try_with(take).ok()?
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if (1..=LARGEST).contains(&self.0.capacity()) {
            self.0.clear();
            // A thread that is ending has nowhere to keep it.
            let _ = SPARE.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                if spare.len() == KEPT {
                    spare.remove(0);
                }
                spare.push(std::mem::take(&mut self.0));
            });
        }
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
