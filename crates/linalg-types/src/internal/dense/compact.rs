//! One plain loop for the products of all fixed sizes, in a [compact](crate::internal::IS_COMPACT) build.

use crate::{Real, Size};

/// All that tells one product from another. It is a constant, so that a call takes few instructions.
pub struct Form {
    rows: u16,
    depth: u16,
    columns: u16,
    subtracts: bool,
    is_transposed: bool,
}

impl Form {
    /// `None` unless the sizes are fixed.
    pub const fn of<R: Size, K: Size, C: Size>(
        subtracts: bool,
        is_transposed: bool,
    ) -> Option<Self> {
        match (R::FIXED, K::FIXED, C::FIXED) {
            (Some(rows @ ..=0xffff), Some(depth @ ..=0xffff), Some(columns @ ..=0xffff)) => {
                let (rows, depth, columns) = (rows as u16, depth as u16, columns as u16);
                Some(Self { rows, depth, columns, subtracts, is_transposed })
            }
            _ => None,
        }
    }
}

/// Writes start ± A B, with the sums in the order of the other kernels. A `start` that is null counts as zero.
///
/// # Safety
/// The operands must have this form.
#[inline(never)]
pub unsafe fn product<T: Real>(
    out: *mut T,
    a: *const T,
    b: *const T,
    form: &Form,
    start: *const T,
) {
    let (rows, depth, columns) = (form.rows as usize, form.depth as usize, form.columns as usize);
    let (down, across) = if form.is_transposed { (columns, 1) } else { (1, depth) };
    let sign = if form.subtracts { -T::one() } else { T::one() };
    for j in 0..columns {
        for i in 0..rows {
            // SAFETY: each offset is within its operand.
            unsafe {
                let mut sum =
                    if start.is_null() { T::zero() } else { *start.add(j * rows + i) * sign };
                for k in 0..depth {
                    sum += *a.add(k * rows + i) * *b.add(j * across + k * down);
                }
                out.add(j * rows + i).write(sum * sign);
            }
        }
    }
}
