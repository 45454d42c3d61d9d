//! A hint to the cache.

/// Asks for entries to be brought into the cache, ahead of their use.
#[inline(always)]
pub fn prefetch<T>(_entries: &[T]) {
    #[cfg(x86_vectors)]
    for line in _entries.chunks((64 / size_of::<T>().max(1)).max(1)) {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) };
    }
}
