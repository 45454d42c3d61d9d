//! Room for large results, on huge pages where there are any.

use alloc::vec::Vec;

/// Makes room for `len` entries in all, if that much can be had.
///
/// On Linux a large buffer asks for huge pages. First touching it 4 kB at a time would otherwise
/// take longer than the filter that fills it.
pub fn reserve<T>(buffer: &mut Vec<T>, len: usize) {
    if len <= buffer.capacity() || buffer.try_reserve_exact(len - buffer.len()).is_err() {
        return;
    }
    advise(buffer.spare_capacity_mut());
}

#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
fn advise<T>(spare: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = spare.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let len = size_of_val(spare).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `spare`, and this advice never changes memory's contents.
        unsafe { libc::madvise(start.add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(all(feature = "std", target_os = "linux", not(miri))))]
fn advise<T>(_: &mut [T]) {}
