//! Matrix products: columns of the left operand in registers, entries of the right one broadcast.

use super::isa::{Isa, Portable, Registers};
use super::lanes::{Lanes, may_use};
use crate::internal::Temp;
use crate::{Matrix, Real, Size};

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

/// Operands whose lengths agree with `shape`: rows, depth and columns.
#[derive(Clone, Copy)]
struct Operands<T, R, K, C> {
    out: *mut T,
    start: *const T,
    a: *const T,
    b: *const T,
    shape: (R, K, C),
}

#[inline(always)]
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
    let mut out = Temp::unset(rows, columns);
    assert!(
        b.len() == depth.value() * columns.value() && (MODE == SET || start.len() == out.len())
    );
    assert!(LAYOUT < SYMMETRIC || depth.value() == columns.value());
    let operands = Operands {
        out: out.as_mut_slice().as_mut_ptr(),
        start: start.as_ptr(),
        a: a.as_slice().as_ptr(),
        b: b.as_ptr(),
        shape: (rows, depth, columns),
    };
    // SAFETY: the lengths were just checked, and `isa` vouches for the instructions.
    unsafe {
        if const {
            R::FIXED.is_some()
                && K::FIXED.is_some()
                && C::FIXED.is_some()
                && !cfg!(debug_assertions)
        } {
            all_rows::<I, T, R, K, C, MODE, LAYOUT>(operands);
        } else {
            // At run-time sizes and in debug builds nothing folds away, so callers share one copy of the loops.
            isa.run(
                #[inline(always)]
                move |_| all_rows::<I, T, R, K, C, MODE, LAYOUT>(operands),
            );
        }
    }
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
    let (columns, mut j) = (operands.shape.2.value(), 0);
    macro_rules! tiles {
        ($($wider:expr => $width:literal),*) => {$(
            if const { may_use(C::FIXED, $wider, $width) } {
                while columns - j >= $width {
                    // SAFETY: the tile lies within the columns.
                    unsafe { tile::<T, V, R, K, C, MODE, LAYOUT, HEIGHT, $width>(operands, i, j) };
                    j += $width;
                }
            }
        )*};
    }
    tiles!(usize::MAX => 4, 4 => 2, 2 => 1);
}

/// Computes `HEIGHT` registers by `WIDTH` columns, from row `i` and column `j`.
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
    Operands { out, start, a, b, shape }: Operands<T, R, K, C>,
    i: usize,
    j: usize,
) {
    let (rows, depth, columns) = (shape.0.value(), shape.1.value(), shape.2.value());
    let at = |register: usize, column: usize| column * rows + i + register * V::WIDTH;
    let in_b = |k: usize, j: usize| match LAYOUT {
        PLAIN | UPPER => j * depth + k,
        TRANSPOSED | UPPER_TRANSPOSED => k * columns + j,
        _ => k.min(j) * depth + k.max(j),
    };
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
        let terms = match LAYOUT {
            UPPER => 0..j + WIDTH,
            UPPER_TRANSPOSED => j..depth,
            _ => 0..depth,
        };
        for k in terms {
            for c in 0..WIDTH {
                let entry = V::splat(*b.add(in_b(k, j + c)));
                for r in 0..HEIGHT {
                    let column = V::load(a.add(at(r, k)));
                    sums[c][r] = match MODE {
                        SUBTRACT => sums[c][r].sub_product(column, entry),
                        _ => sums[c][r].add_product(column, entry),
                    };
                }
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

macro_rules! standalone {
    ($($name:ident($($c:ident)?) $b:ty;)*) => {$(
        /// The method of [`Isa`] with this name, for code that is not inside a dispatch.
        pub fn $name<T: Real, R: Size, K: Size, C: Size>(
            $($c: &Matrix<T, R, C>,)?
            a: &Matrix<T, R, K>,
            b: &$b,
        ) -> Temp<T, R, C> {
            if const { R::FIXED.is_some() } {
                Portable.$name($($c,)? a, b)
            } else {
                crate::dispatch!(|isa| isa.$name($($c,)? a, b))
            }
        }
    )*};
}
standalone! {
    mul() Matrix<T, K, C>;
    mul_t() Matrix<T, C, K>;
    add_mul(c) Matrix<T, K, C>;
    add_mul_t(c) Matrix<T, C, K>;
    sub_mul(c) Matrix<T, K, C>;
    sub_mul_t(c) Matrix<T, C, K>;
}
