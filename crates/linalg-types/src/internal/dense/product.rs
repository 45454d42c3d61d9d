//! Matrix products: columns of the left operand in registers, entries of the right one broadcast.

#[cfg(compact)]
use super::compact;
use crate::internal::Temp;
use crate::internal::simd::{Lanes, Registers, may_use};
use crate::{Matrix, Real, Size};
use core::mem::MaybeUninit;

/// What is done with the product.
pub const SET: u8 = 0;
pub const ADD: u8 = 1;
pub const SUBTRACT: u8 = 2;

/// How the right operand is read.
pub const PLAIN: u8 = 0;
pub const TRANSPOSED: u8 = 1;
pub const SYMMETRIC: u8 = 2;
pub const UPPER: u8 = 4;
pub const UPPER_TRANSPOSED: u8 = UPPER | TRANSPOSED;

/// The greatest depth of a panel that is copied. It is on the stack.
const PACKED: usize = 128;

/// Operands whose lengths agree with `shape`: rows, depth and columns.
#[derive(Clone, Copy)]
struct Operands<T, R, K, C> {
    out: *mut T,
    start: *const T,
    a: *const T,
    b: *const T,
    shape: (R, K, C),
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn product<
    I: Registers,
    T: Real,
    R: Size,
    K: Size,
    C: Size,
    const MODE: u8,
    const LAYOUT: u8,
>(
    isa: I,
    start: &[T],
    a: &Matrix<T, R, K>,
    b: &[T],
    columns: C,
) -> Temp<T, R, C> {
    let (rows, depth) = a.shape_generic();
    let len = rows.value() * columns.value();
    assert!(b.len() == depth.value() * columns.value() && (MODE == SET || start.len() == len));
    assert!(LAYOUT < SYMMETRIC || depth.value() == columns.value());
    let operands = |out| Operands {
        out,
        start: start.as_ptr(),
        a: a.as_slice().as_ptr(),
        b: b.as_ptr(),
        shape: (rows, depth, columns),
    };
    if const { R::FIXED.is_some() && K::FIXED.is_some() && C::FIXED.is_some() && !cfg!(debug_assertions) }
    {
        let mut out = MaybeUninit::<Temp<T, R, C>>::uninit();
        // SAFETY: the lengths were just checked, and `isa` vouches for the instructions. At a fixed size a `Temp` is
        // its entries and nothing else, and all of them are written.
        unsafe {
            all_rows::<I, T, R, K, C, MODE, LAYOUT>(operands(out.as_mut_ptr().cast()));
            return out.assume_init();
        }
    }
    let mut out = Temp::unset(rows, columns);
    let operands = operands(out.as_mut_slice().as_mut_ptr());
    // At run-time sizes and in debug builds nothing folds away, so callers share one copy of the loops.
    isa.run(
        #[inline(always)]
        // SAFETY: the lengths were just checked, and `isa` vouches for the instructions.
        move |_| unsafe { all_rows::<I, T, R, K, C, MODE, LAYOUT>(operands) },
    );
    out
}

#[inline(always)]
unsafe fn all_rows<
    I: Registers,
    T: Real,
    R: Size,
    K: Size,
    C: Size,
    const MODE: u8,
    const LAYOUT: u8,
>(
    operands: Operands<T, R, K, C>,
) {
    #[cfg(compact)]
    if LAYOUT != SYMMETRIC
        && let Some(form) =
            const { &compact::Form::of::<R, K, C>(MODE == SUBTRACT, LAYOUT & TRANSPOSED > 0) }
    {
        let Operands { out, start, a, b, .. } = operands;
        let start = if MODE == SET { core::ptr::null() } else { start };
        // SAFETY: the operands have this form.
        return unsafe { compact::product(out, a, b, form, start) };
    }
    if const { I::IS_NATIVE && is_medium::<R, K, C>(<I::Wide<T>>::WIDTH, 4) } {
        // SAFETY: a column fills a register.
        return unsafe { whole_columns::<T, I::Wide<T>, R, K, C, MODE, LAYOUT>(operands) };
    } else if const {
        (I::IS_NATIVE || <I::Wide<T>>::IS_SPLIT)
            && is_medium::<R, K, C>(<I::Half<T>>::WIDTH, if I::IS_NATIVE { 4 } else { 8 })
    } {
        // SAFETY: the same.
        return unsafe { whole_columns::<T, I::Half<T>, R, K, C, MODE, LAYOUT>(operands) };
    }
    let (rows, pair) = (operands.shape.0.value(), 2 * <I::Wide<T>>::WIDTH);
    let mut paired = 0;
    // SAFETY: each panel lies within the rows.
    unsafe {
        if const { may_use(R::FIXED, usize::MAX, 2 * <I::Wide<T>>::WIDTH) } {
            while paired + pair <= rows {
                panel::<T, I::Wide<T>, R, K, C, MODE, LAYOUT, 2>(operands, paired);
                paired += pair;
            }
        }
        cover!(I, T, R, paired, rows, |i| panel(operands, i), R, K, C, MODE, LAYOUT, 1);
    }
}

/// Whether a product of fixed size is too large to stay in registers, and has columns that fill from one to the `most` of them.
const fn is_medium<R: Size, K: Size, C: Size>(width: usize, most: usize) -> bool {
    match (R::FIXED, K::FIXED, C::FIXED) {
        (Some(rows), Some(depth), Some(columns)) => {
            rows * depth * columns > 216 && rows >= width && rows <= most * width
        }
        _ => false,
    }
}

/// Computes one to three whole columns at a time. The last register of each may overlap the one before.
#[inline(always)]
unsafe fn whole_columns<
    T: Real,
    V: Lanes<T>,
    R: Size,
    K: Size,
    C: Size,
    const MODE: u8,
    const LAYOUT: u8,
>(
    operands: Operands<T, R, K, C>,
) {
    let (rows, columns) = (operands.shape.0.value(), operands.shape.2.value());
    macro_rules! tile {
        ($width:literal, $j:expr; $($height:literal)*) => {$(
            if const { matches!(R::FIXED, Some(rows) if rows.div_ceil(V::WIDTH) == $height) } {
                // If the compiler saw that all tiles load the same A, it would keep it on the stack and copy it about.
                let a = (core::hint::black_box(operands.a), rows);
                // SAFETY: the tile lies within the columns.
                unsafe { tile::<T, V, R, K, C, MODE, LAYOUT, $height, $width>(operands, a, 0, $j) }
            }
        )*};
    }
    // Twelve sums, four registers of A and one of B would be one more than AVX2 has.
    if const { matches!(R::FIXED, Some(rows) if rows > 4 * V::WIDTH) } {
        for j in 0..columns {
            tile!(1, j; 5 6 7 8);
        }
    } else if const { matches!(R::FIXED, Some(rows) if rows > 3 * V::WIDTH) } {
        for j in 0..columns / 2 {
            tile!(2, 2 * j; 4);
        }
        if const { may_use(C::FIXED, 2, 1) } {
            tile!(1, columns - 1; 4);
        }
    } else {
        for j in 0..columns / 3 {
            tile!(3, 3 * j; 1 2 3);
        }
        if const { may_use(C::FIXED, 3, 2) } {
            tile!(2, columns - 2; 1 2 3);
        } else if const { may_use(C::FIXED, 3, 1) } {
            tile!(1, columns - 1; 1 2 3);
        }
    }
}

/// Computes the `HEIGHT` registers of rows that start at row `i`, in every column.
#[inline(always)]
unsafe fn panel<
    T: Real,
    V: Lanes<T>,
    R: Size,
    K: Size,
    C: Size,
    const MODE: u8,
    const LAYOUT: u8,
    const HEIGHT: usize,
>(
    operands: Operands<T, R, K, C>,
    i: usize,
) {
    let (rows, depth, columns) =
        (operands.shape.0.value(), operands.shape.1.value(), operands.shape.2.value());
    // SAFETY: row `i` is one of A's.
    let (mut left, mut j) = ((unsafe { operands.a.add(i) }, rows), 0);
    // Rows that are read many times are first copied side by side, where they suit the cache.
    let mut packed = MaybeUninit::<[[V; HEIGHT]; PACKED]>::uninit();
    if const { R::FIXED.is_none() && HEIGHT > 1 } && rows >= 32 && columns >= 16 && depth <= PACKED
    {
        let to = packed.as_mut_ptr().cast::<V>();
        for k in 0..depth {
            for r in 0..HEIGHT {
                // SAFETY: the panel lies within A, and `packed` has room for its depth.
                unsafe {
                    to.add(k * HEIGHT + r).write(V::load(left.0.add(k * rows + r * V::WIDTH)))
                };
            }
        }
        left = (to.cast_const().cast(), HEIGHT * V::WIDTH);
    }
    macro_rules! tiles {
        ($($wider:expr => $width:literal),*) => {$(
            if const { may_use(C::FIXED, $wider, $width) } {
                while columns - j >= $width {
                    // SAFETY: the tile lies within the columns.
                    unsafe { tile::<T, V, R, K, C, MODE, LAYOUT, HEIGHT, $width>(operands, left, i, j) };
                    j += $width;
                }
            }
        )*};
    }
    if const { V::IS_SPLIT && HEIGHT > 1 } {
        tiles!(usize::MAX => 2, 2 => 1);
    } else {
        tiles!(usize::MAX => 4, 4 => 2, 2 => 1);
    }
}

/// Computes `HEIGHT` registers by `WIDTH` columns, from row `i` and column `j`.
///
/// `a` points to that row of A, whose columns are `stride` apart.
#[inline(always)]
unsafe fn tile<
    T: Real,
    V: Lanes<T>,
    R: Size,
    K: Size,
    C: Size,
    const MODE: u8,
    const LAYOUT: u8,
    const HEIGHT: usize,
    const WIDTH: usize,
>(
    Operands { out, start, b, shape, .. }: Operands<T, R, K, C>,
    (a, stride): (*const T, usize),
    i: usize,
    j: usize,
) {
    let (rows, depth, columns) = (shape.0.value(), shape.1.value(), shape.2.value());
    let row = |register: usize| match R::FIXED {
        Some(rows) => (register * V::WIDTH).min(rows - V::WIDTH),
        None => register * V::WIDTH,
    };
    let at = |register: usize, column: usize| column * rows + i + row(register);
    // SAFETY: the caller keeps the tile within the result, so each offset is within its operand.
    unsafe {
        let mut sums = [[V::splat(T::zero()); HEIGHT]; WIDTH];
        if MODE != SET {
            for c in 0..WIDTH {
                for r in 0..HEIGHT {
                    sums[c][r] = V::load(start.add(at(r, j + c)));
                }
            }
        }
        macro_rules! add {
            ($terms:expr, |$k:ident, $j:ident| $in_b:expr) => {
                for $k in $terms {
                    for c in 0..WIDTH {
                        let $j = j + c;
                        let entry = V::splat(*b.add($in_b));
                        for r in 0..HEIGHT {
                            let column = V::load(a.add($k * stride + row(r)));
                            sums[c][r] = match MODE {
                                SUBTRACT => sums[c][r].sub_product(column, entry),
                                _ => sums[c][r].add_product(column, entry),
                            };
                        }
                    }
                }
            };
        }
        match LAYOUT {
            PLAIN => add!(0..depth, |k, j| j * depth + k),
            TRANSPOSED => add!(0..depth, |k, j| k * columns + j),
            UPPER => add!(0..j + WIDTH, |k, j| j * depth + k),
            UPPER_TRANSPOSED => add!(j..depth, |k, j| k * columns + j),
            _ => {
                // Only the terms beside the diagonal need a choice.
                add!(0..j, |k, j| k * depth + j);
                add!(j..j + WIDTH, |k, j| k.min(j) * depth + k.max(j));
                add!(j + WIDTH..depth, |k, j| j * depth + k);
            }
        }
        for c in 0..WIDTH {
            for r in 0..HEIGHT {
                sums[c][r].store(out.add(at(r, j + c)));
            }
        }
    }
}

/// Sets `out` to A B. All three are stored column by column, and A has this many rows.
#[cfg(feature = "alloc")]
pub fn mul_slices(out: &mut [f64], a: &[f64], b: &[f64], rows: usize) {
    on_slices::<SET, PLAIN>(out, a, b, rows);
}

/// Like [`mul_slices`], for an upper-triangular B.
#[cfg(feature = "alloc")]
pub fn mul_upper_slices(out: &mut [f64], a: &[f64], b: &[f64], rows: usize) {
    assert!(out.len() == a.len());
    on_slices::<SET, UPPER>(out, a, b, rows);
}

/// Adds A B' to `out`, in the storage of [`mul_slices`].
#[cfg(feature = "alloc")]
pub fn add_mul_t_slices(out: &mut [f64], a: &[f64], b: &[f64], rows: usize) {
    on_slices::<ADD, TRANSPOSED>(out, a, b, rows);
}

#[cfg(feature = "alloc")]
fn on_slices<const MODE: u8, const LAYOUT: u8>(out: &mut [f64], a: &[f64], b: &[f64], rows: usize) {
    use nalgebra::Dyn;
    #[inline(always)]
    unsafe fn on<I: Registers, const MODE: u8, const LAYOUT: u8>(
        _: I,
        operands: Operands<f64, Dyn, Dyn, Dyn>,
    ) {
        // SAFETY: the caller has checked the lengths, and `I` vouches for the instructions.
        unsafe { all_rows::<I, f64, Dyn, Dyn, Dyn, MODE, LAYOUT>(operands) }
    }
    let (depth, columns) = (a.len() / rows, out.len() / rows);
    assert!(b.len() == depth * columns);
    let (out, shape) = (out.as_mut_ptr(), (Dyn(rows), Dyn(depth), Dyn(columns)));
    let operands = Operands { out, start: out, a: a.as_ptr(), b: b.as_ptr(), shape };
    // SAFETY: the shape comes from the lengths. A tile reads its start before it writes.
    crate::dispatch!(|isa| unsafe { on::<_, MODE, LAYOUT>(isa, operands) });
}
