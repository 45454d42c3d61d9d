//! The loops under [`Lines`](super::Lines), on lines that lie anywhere in one buffer.
//!
//! Each loop runs over whole registers, so a line must be followed by room up to the next multiple of
//! their width. That room is checked here. What it holds is the caller's concern.

use super::Reflection;
use crate::Real;
use crate::internal::simd::{Lanes, Registers};

/// The most entries in a register.
pub const fn padding<T>() -> usize {
    64 / size_of::<T>()
}

/// Runs `body` on panels of up to 8 registers, which is as many sums as keep the processor busy.
macro_rules! panels {
    ($v:ty, $len:expr, |$start:ident| $body:ident($($argument:expr),*)) => {{
        let (mut $start, mut left) = (0, $len.div_ceil(<$v>::WIDTH));
        while left > 0 {
            let count = if left > 8 { left.div_ceil(2).min(8) } else { left };
            match count {
                1 => $body::<T, $v, 1>($($argument),*),
                2 => $body::<T, $v, 2>($($argument),*),
                3 => $body::<T, $v, 3>($($argument),*),
                4 => $body::<T, $v, 4>($($argument),*),
                5 => $body::<T, $v, 5>($($argument),*),
                6 => $body::<T, $v, 6>($($argument),*),
                7 => $body::<T, $v, 7>($($argument),*),
                _ => $body::<T, $v, 8>($($argument),*),
            }
            $start += count * <$v>::WIDTH;
            left -= count;
        }
    }};
}

/// `len` rounded up to whole registers, after a check that each of these lines has that much room.
#[inline(always)]
fn padded<T, V: Lanes<T>>(data: &[T], starts: impl Iterator<Item = usize>, len: usize) -> usize {
    let len = len.next_multiple_of(V::WIDTH);
    assert!(data[starts.fold(0, usize::max)..].len() >= len);
    len
}

/// Σ weight × line, for `COUNT` registers from `data`.
#[inline(always)]
unsafe fn panel_sum<T: Real, V: Lanes<T>, const COUNT: usize>(
    data: *const T,
    terms: &[(usize, T)],
) -> [V; COUNT] {
    // SAFETY: the caller supplies the panel of each line.
    unsafe {
        let mut sums = [V::splat(T::zero()); COUNT];
        for &(at, weight) in terms {
            for r in 0..COUNT {
                sums[r] =
                    sums[r].add_product(V::splat(weight), V::load(data.add(at + r * V::WIDTH)));
            }
        }
        sums
    }
}

/// Writes Σ weight × line to the line at `at` in `data`, and returns its squared length. The terms are
/// lines of `from`, or else of `data`.
#[inline(always)]
pub fn sum<I: Registers, T: Real>(
    _: I,
    (data, at): (&mut [T], usize),
    from: Option<&[T]>,
    terms: &[(usize, T)],
    len: usize,
) -> T {
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        out: *mut T,
        data: *const T,
        terms: &[(usize, T)],
        squares: &mut V,
    ) {
        // SAFETY: the caller supplies the panel of each line.
        unsafe {
            for (r, sum) in panel_sum::<T, V, COUNT>(data, terms).into_iter().enumerate() {
                sum.store(out.add(r * V::WIDTH));
                *squares = squares.add_product(sum, sum);
            }
        }
    }
    padded::<T, I::Wide<T>>(from.unwrap_or(data), terms.iter().map(|term| term.0), len);
    padded::<T, I::Wide<T>>(data, [at].into_iter(), len);
    let data = data.as_mut_ptr();
    let from = from.map_or(data.cast_const(), <[T]>::as_ptr);
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        let mut squares = <I::Wide<T>>::splat(T::zero());
        panels!(I::Wide<T>, len, |i| panel(data.add(at + i), from.add(i), terms, &mut squares));
        squares.sum()
    }
}

/// The squared length of a line that has only zeros after it.
#[inline(always)]
pub fn square<I: Registers, T: Real>(_: I, line: &[T], len: usize) -> T {
    let len = padded::<T, I::Wide<T>>(line, [0].into_iter(), len);
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        let mut squares = <I::Wide<T>>::splat(T::zero());
        for i in (0..len).step_by(<I::Wide<T>>::WIDTH) {
            let x = <I::Wide<T>>::load(line.as_ptr().add(i));
            squares = squares.add_product(x, x);
        }
        squares.sum()
    }
}

/// Finds the reflection that gathers the first `len` entries of a line into the last of them, applies it,
/// and writes its vector to `v`. There is none if their squared length is below the smallest normal
/// number, and they are then cleared.
#[inline(always)]
pub fn aim<I: Registers, T: Real>(
    _: I,
    line: &mut [T],
    len: usize,
    v: &mut [T],
) -> Option<Reflection<T>> {
    let width = <I::Wide<T>>::WIDTH;
    let whole = padded::<T, I::Wide<T>>(v, [0].into_iter(), len);
    let line = &mut line[..len];
    // SAFETY: the loads stop at the line's end, `v` has room, and `I` vouches for the instructions.
    let reflection = unsafe {
        let load = |i: usize| match i + width <= len {
            true => <I::Wide<T>>::load(line.as_ptr().add(i)),
            false => <I::Wide<T>>::load_first(line.as_ptr().add(i), len - i),
        };
        let mut squares = <I::Wide<T>>::splat(T::zero());
        let mut most = squares;
        for i in (0..whole).step_by(width) {
            let x = load(i);
            squares = squares.add_product(x, x);
            most = most.max(x.mul(x));
        }
        let square = squares.sum();
        let mut lanes = [T::zero(); 16];
        most.store(lanes.as_mut_ptr());
        let most = lanes[..width].iter().fold(T::zero(), |a, &b| if b > a { b } else { a });
        // Any entry near the largest will do, and the newest sources are the likeliest.
        let enough = most * T::of(0.25);
        let pivot = line.iter().rposition(|&x| x * x >= enough).filter(|_| square >= T::TINY);
        pivot.map(|pivot| {
            let length = square.sqrt();
            let lead = line[pivot] + length.copysign(line[pivot]);
            let scale = <I::Wide<T>>::splat(T::one() / lead);
            for i in (0..whole).step_by(width) {
                load(i).mul(scale).store(v.as_mut_ptr().add(i));
            }
            v[pivot] = T::one();
            let sign = -T::one().copysign(lead);
            (Reflection { len, pivot, weight: lead.abs() / length, sign }, length)
        })
    };
    line.fill(T::zero());
    let (reflection, length) = reflection?;
    line[len - 1] = length;
    Some(reflection)
}

/// Applies a reflection to each of the lines that start at `starts`.
#[inline(always)]
pub fn reflect<I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    starts: &[usize],
    (reflection, v): (&Reflection<T>, &[T]),
) {
    #[inline(always)]
    unsafe fn group<T: Real, V: Lanes<T>, const COUNT: usize>(
        data: *mut T,
        starts: &[usize],
        (reflection, v): (&Reflection<T>, &[T]),
    ) {
        let Reflection { len, pivot, weight, sign } = *reflection;
        // SAFETY: each line is as long as `v`, which is whole registers and holds the pivot.
        unsafe {
            let lines: [*mut T; COUNT] = core::array::from_fn(|k| data.add(starts[k]));
            let mut dots = [V::splat(T::zero()); COUNT];
            for i in (0..v.len()).step_by(V::WIDTH) {
                let v = V::load(v.as_ptr().add(i));
                for k in 0..COUNT {
                    dots[k] = dots[k].add_product(v, V::load(lines[k].add(i)));
                }
            }
            for k in 0..COUNT {
                dots[k] = V::splat(dots[k].sum() * weight);
            }
            for i in (0..v.len()).step_by(V::WIDTH) {
                let v = V::load(v.as_ptr().add(i));
                for k in 0..COUNT {
                    V::load(lines[k].add(i)).sub_product(dots[k], v).store(lines[k].add(i));
                }
            }
            for line in lines {
                let gathered = *line.add(pivot) * sign;
                *line.add(pivot) = *line.add(len - 1);
                *line.add(len - 1) = gathered;
            }
        }
    }
    assert!(reflection.pivot < reflection.len);
    let len = padded::<T, I::Wide<T>>(data, starts.iter().copied(), reflection.len);
    let (data, along) = (data.as_mut_ptr(), (reflection, &v[..len]));
    for starts in starts.chunks(6) {
        // SAFETY: the room was just checked, and `I` vouches for the instructions.
        unsafe {
            match starts.len() {
                1 => group::<T, I::Wide<T>, 1>(data, starts, along),
                2 => group::<T, I::Wide<T>, 2>(data, starts, along),
                3 => group::<T, I::Wide<T>, 3>(data, starts, along),
                4 => group::<T, I::Wide<T>, 4>(data, starts, along),
                5 => group::<T, I::Wide<T>, 5>(data, starts, along),
                _ => group::<T, I::Wide<T>, 6>(data, starts, along),
            }
        }
    }
}

/// Multiplies the lines, as the rows of a matrix, by I − `weight` v v'. Each term is a line and its entry of v.
#[inline(always)]
pub fn reflect_across<I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    terms: &[(usize, T)],
    weight: T,
    len: usize,
) {
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        data: *mut T,
        terms: &[(usize, T)],
        weight: T,
    ) {
        // SAFETY: the caller supplies the panel of each line.
        unsafe {
            let mut sums = panel_sum::<T, V, COUNT>(data, terms);
            for r in 0..COUNT {
                sums[r] = sums[r].mul(V::splat(weight));
            }
            for &(at, entry) in terms {
                for r in 0..COUNT {
                    let line = data.add(at + r * V::WIDTH);
                    V::load(line).sub_product(V::splat(entry), sums[r]).store(line);
                }
            }
        }
    }
    padded::<T, I::Wide<T>>(data, terms.iter().map(|term| term.0), len);
    let data = data.as_mut_ptr();
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe { panels!(I::Wide<T>, len, |i| panel(data.add(i), terms, weight)) }
}
