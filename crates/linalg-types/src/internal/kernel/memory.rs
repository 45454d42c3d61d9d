#[cfg(feature = "alloc")]
use alloc::vec::Vec;
use nalgebra::{Dim, RawStorage};

/// The entries of any matrix or view, column by column, if they are stored so.
pub fn column_major<T, R: Dim, C: Dim>(
    matrix: &nalgebra::Matrix<T, R, C, impl RawStorage<T, R, C>>,
) -> Option<&[T]> {
    // SAFETY: with these strides the entries lie end to end, and all belong to the matrix.
    (!matrix.is_empty() && matrix.strides() == (1, matrix.nrows()))
        .then(|| unsafe { core::slice::from_raw_parts(matrix.as_ptr(), matrix.len()) })
}

/// Makes room for `len` entries in all, if that much can be had.
///
/// On Linux a large buffer asks for huge pages. First touching it 4 kB at a time would otherwise
/// take longer than the filter that fills it.
#[cfg(feature = "alloc")]
pub fn reserve<T>(buffer: &mut Vec<T>, len: usize) {
    if len <= buffer.capacity() || buffer.try_reserve_exact(len - buffer.len()).is_err() {
        return;
    }
    advise(buffer.spare_capacity_mut());
}

#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
fn advise<T>(spare: &mut [T]) {
    use core::ffi::{c_int, c_void};
    const HUGE_PAGE: usize = 2 << 20;
    const MADV_HUGEPAGE: c_int = 14;
    unsafe extern "C" {
        fn madvise(address: *mut c_void, len: usize, advice: c_int) -> c_int;
    }
    let start = spare.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let len = size_of_val(spare).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `spare`, and this advice never changes memory's contents.
        unsafe { madvise(start.add(skipped).cast(), len, MADV_HUGEPAGE) };
    }
}

#[cfg(all(feature = "alloc", not(all(feature = "std", target_os = "linux", not(miri)))))]
fn advise<T>(_: &mut [T]) {}

/// Asks for entries to be brought into the cache, ahead of their use.
#[inline(always)]
pub fn prefetch<T>(_entries: &[T]) {
    #[cfg(all(feature = "std", target_arch = "x86_64"))]
    for line in _entries.chunks((64 / size_of::<T>().max(1)).max(1)) {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) };
    }
}
