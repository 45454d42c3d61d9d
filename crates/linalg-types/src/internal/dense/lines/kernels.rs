//! The loops under [`Lines`](super::Lines), on lines that lie anywhere in one buffer.
//!
//! Each loop runs over whole registers, so a line must be followed by room up to the next multiple of
//! their width. That room is checked here. What it holds is the caller's concern.

use super::{Line, Reflection, Terms};
use crate::Real;
use crate::internal::simd::{Lanes, Registers};

/// The most entries in a register.
pub const fn padding<T>() -> usize {
    64 / size_of::<T>()
}

/// Calls `body` with a count of up to 8 registers as a constant, or else evaluates `more`.
macro_rules! with_count {
    ($v:ty, $count:expr, $body:ident($($argument:expr),*), $more:expr) => {
        match $count {
            1 => $body::<T, $v, 1>($($argument),*),
            2 => $body::<T, $v, 2>($($argument),*),
            3 => $body::<T, $v, 3>($($argument),*),
            4 => $body::<T, $v, 4>($($argument),*),
            5 => $body::<T, $v, 5>($($argument),*),
            6 => $body::<T, $v, 6>($($argument),*),
            7 => $body::<T, $v, 7>($($argument),*),
            8 => $body::<T, $v, 8>($($argument),*),
            _ => $more,
        }
    };
}

/// Runs `body` on panels of up to 8 registers, which is as many sums as keep the processor busy.
macro_rules! panels {
    ($v:ty, $len:expr, |$start:ident| $body:ident($($argument:expr),*)) => {{
        let (mut $start, mut left) = (0, $len / <$v>::WIDTH);
        while left > 0 {
            let count = if left > 8 { left.div_ceil(2).min(8) } else { left };
            with_count!($v, count, $body($($argument),*), {});
            $start += count * <$v>::WIDTH;
            left -= count;
        }
    }};
}

/// `len` rounded up to whole registers, and the last place in `data` at which that much can start.
#[inline(always)]
fn room<T, V: Lanes<T>>(data: &[T], len: usize) -> (usize, usize) {
    let len = len.next_multiple_of(V::WIDTH);
    (len, data[len..].len())
}

/// sums += weight × the registers from `line` on.
#[inline(always)]
unsafe fn add_line<T: Real, V: Lanes<T>, const COUNT: usize>(
    sums: &mut [V; COUNT],
    weight: T,
    line: *const T,
) {
    for r in 0..COUNT {
        // SAFETY: the caller supplies the registers.
        sums[r] = unsafe { sums[r].add_product(V::splat(weight), V::load(line.add(r * V::WIDTH))) };
    }
}

/// Clears a slot from the register that starts at `from` on.
#[inline(always)]
pub fn clear<I: Registers, T: Real>(_: I, slot: &mut [T], from: usize) {
    // The compiler would otherwise call `memset`, which takes longer than these few registers.
    let zero = core::hint::black_box(T::zero());
    for register in slot[from..].chunks_exact_mut(<I::Wide<T>>::WIDTH) {
        // SAFETY: the chunk is a register's worth, and `I` vouches for the instructions.
        unsafe { <I::Wide<T>>::splat(zero).store(register.as_mut_ptr()) }
    }
}

/// Moves `len` entries from `start` on to the front of a slot, and clears the rest.
#[inline(always)]
pub fn shift<I: Registers, T: Real>(isa: I, slot: &mut [T], start: usize, len: usize) {
    let (width, whole) = (<I::Wide<T>>::WIDTH, room::<T, I::Wide<T>>(slot, len).0);
    assert!(start + len <= slot.len());
    let slot_start = slot.as_mut_ptr();
    for r in 0..whole / width {
        // SAFETY: both ranges were just checked, and `I` vouches for the instructions.
        unsafe {
            <I::Wide<T>>::load_first(slot_start.add(start + r * width), len - r * width)
                .store(slot_start.add(r * width));
        }
    }
    clear(isa, slot, whole);
}

/// Writes Σ weight × line to the slot at `at` in `data`, and returns its squared length. The terms are
/// `lines` of `from`, or else of `data`. The rest of the slot, whose length is `stride`, is cleared.
#[inline(always)]
pub fn sum<I: Registers, T: Real, const PARTS: usize>(
    isa: I,
    (data, at, stride): (&mut [T], usize, usize),
    (from, lines): (Option<&[T]>, &[Line<T>]),
    terms: [impl Terms<T>; PARTS],
    len: usize,
) -> T {
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        out: *mut T,
        (data, last, lines): (*const T, usize, &[Line<T>]),
        terms: &[impl Terms<T>],
        squares: &mut V,
    ) {
        // SAFETY: the caller supplies the panel of the result, and of any line that starts by `last`.
        unsafe {
            let mut sums = [V::splat(T::zero()); COUNT];
            for part in terms {
                for (i, weight) in part.clone() {
                    assert!(lines[i].at <= last);
                    add_line(&mut sums, weight, data.add(lines[i].at));
                }
            }
            for r in 0..COUNT {
                sums[r].store(out.add(r * V::WIDTH));
                *squares = squares.add_product(sums[r], sums[r]);
            }
        }
    }
    let (len, last) = room::<T, I::Wide<T>>(from.unwrap_or(data), len);
    clear(isa, &mut data[at..][..stride], len);
    let data = data.as_mut_ptr();
    let from = from.map_or(data.cast_const(), <[T]>::as_ptr);
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        let mut squares = <I::Wide<T>>::splat(T::zero());
        panels!(I::Wide<T>, len, |i| panel(
            data.add(at + i),
            (from.add(i), last, lines),
            &terms,
            &mut squares
        ));
        squares.sum()
    }
}

/// The squared length of a line that has only zeros after it.
#[inline(always)]
pub fn square<I: Registers, T: Real>(_: I, line: &[T], len: usize) -> T {
    let (len, _) = room::<T, I::Wide<T>>(line, len);
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        let mut squares = <I::Wide<T>>::splat(T::zero());
        for r in 0..len / <I::Wide<T>>::WIDTH {
            let x = <I::Wide<T>>::load(line.as_ptr().add(r * <I::Wide<T>>::WIDTH));
            squares = squares.add_product(x, x);
        }
        squares.sum()
    }
}

/// Finds the reflection that gathers the first `len` entries of a line into the last of them, applies it,
/// and leaves those entries in `x`, followed by zeros. There is none if their squared length is at most
/// `floor`, or below the smallest normal number, and they are then cleared.
#[inline(always)]
pub fn aim<I: Registers, T: Real>(
    _: I,
    line: &mut [T],
    len: usize,
    floor: T,
    x: &mut [T],
) -> Option<Reflection<T>> {
    /// Moves the entries to x, and returns their squared length and a pivot.
    #[inline(always)]
    unsafe fn take<T: Real, V: Lanes<T>>(
        line: *mut T,
        x: *mut T,
        len: usize,
        registers: usize,
    ) -> (T, usize) {
        // SAFETY: the caller supplies the registers at both, and `len` ends in the last of them.
        unsafe {
            let mut squares = V::splat(T::zero());
            for r in 0..registers {
                let (at, whole) = (r * V::WIDTH, V::load(line.add(r * V::WIDTH)));
                let entries =
                    if r + 1 < registers { whole } else { V::load_first(line.add(at), len - at) };
                whole.sub(entries).store(line.add(at));
                entries.store(x.add(at));
                squares = squares.add_product(entries, entries);
            }
            // Any entry of about the average size or more will do.
            let (square, mut pivot) = (squares.sum(), 0);
            let enough = square * T::of(0.5 / (registers * V::WIDTH) as f64);
            for first in (0..registers).step_by(64 / V::WIDTH) {
                let mut large = 0;
                for r in 0..(registers - first).min(64 / V::WIDTH) {
                    let entries = V::load(x.add((first + r) * V::WIDTH));
                    large |= u64::from(entries.mul(entries).above(enough)) << (r * V::WIDTH);
                }
                pivot =
                    large.checked_ilog2().map_or(pivot, |last| first * V::WIDTH + last as usize);
            }
            (square, pivot)
        }
    }
    #[inline(always)]
    unsafe fn short<T: Real, V: Lanes<T>, const COUNT: usize>(
        line: *mut T,
        x: *mut T,
        len: usize,
    ) -> (T, usize) {
        // SAFETY: as in `take`.
        unsafe { take::<T, V>(line, x, len, COUNT) }
    }
    let padded = room::<T, I::Wide<T>>(x, len).0;
    let (registers, from, to) =
        (padded / <I::Wide<T>>::WIDTH, line[..padded].as_mut_ptr(), x.as_mut_ptr());
    // SAFETY: both have room, and `I` vouches for the instructions.
    let (square, pivot) = unsafe {
        with_count!(
            I::Wide<T>,
            registers,
            short(from, to, len),
            take::<T, I::Wide<T>>(from, to, len, registers)
        )
    };
    if !(square >= T::TINY && square > floor) {
        return None;
    }
    let length = square.sqrt();
    line[len - 1] = length;
    let (by_length, by_lead) = (T::one() / length, T::one() / (length + x[pivot].abs()));
    Some(Reflection { len, pivot, length: length.copysign(x[pivot]), by_length, by_lead })
}

/// Applies a reflection to each of the lines that is not zero.
#[inline(always)]
pub fn reflect<I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    lines: &[Line<T>],
    (reflection, x): (&Reflection<T>, &[T]),
) {
    /// The products with x need nothing that takes a root or a division, so they do not wait for those.
    #[inline(always)]
    unsafe fn group<T: Real, V: Lanes<T>, const LINES: usize>(
        (data, last): (*mut T, usize),
        starts: &[usize; LINES],
        (reflection, x): (&Reflection<T>, *const T),
        registers: usize,
    ) {
        let Reflection { len, pivot, length, by_length, by_lead } = *reflection;
        // SAFETY: x and any line that starts by `last` have the registers, which hold `len` entries.
        unsafe {
            let mut lines = [data; LINES];
            for k in 0..LINES {
                assert!(starts[k] <= last);
                lines[k] = data.add(starts[k]);
            }
            let (mut sums, mut gathered) = ([V::splat(T::zero()); LINES], [T::zero(); LINES]);
            for r in 0..registers {
                let x = V::load(x.add(r * V::WIDTH));
                for k in 0..LINES {
                    sums[k] = sums[k].add_product(x, V::load(lines[k].add(r * V::WIDTH)));
                }
            }
            for k in 0..LINES {
                gathered[k] = sums[k].sum() * by_length;
                sums[k] = V::splat(
                    (gathered[k] + *lines[k].add(pivot) * T::one().copysign(length)) * by_lead,
                );
            }
            for r in 0..registers {
                let x = V::load(x.add(r * V::WIDTH));
                for k in 0..LINES {
                    let at = lines[k].add(r * V::WIDTH);
                    V::load(at).sub_product(sums[k], x).store(at);
                }
            }
            for k in 0..LINES {
                *lines[k].add(pivot) = *lines[k].add(len - 1);
                *lines[k].add(len - 1) = gathered[k];
            }
        }
    }
    #[inline(always)]
    unsafe fn short<T: Real, V: Lanes<T>, const COUNT: usize>(
        data: (*mut T, usize),
        lines: &[Line<T>],
        along: (&Reflection<T>, *const T),
    ) {
        for line in lines {
            if line.bound != T::zero() {
                // SAFETY: as in `group`.
                unsafe { group::<T, V, 1>(data, &[line.at], along, COUNT) }
            }
        }
    }
    assert!(reflection.pivot < reflection.len);
    let (len, last) = room::<T, I::Wide<T>>(data, reflection.len);
    let (data, registers) = ((data.as_mut_ptr(), last), len / <I::Wide<T>>::WIDTH);
    let along = (&{ *reflection }, x[..len].as_ptr());
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        with_count!(I::Wide<T>, registers, short(data, lines, along), {
            let (mut four, mut count) = ([0; 4], 0);
            for line in lines.iter().filter(|line| line.bound != T::zero()) {
                (four[count], count) = (line.at, (count + 1) % 4);
                if count == 0 {
                    group::<T, I::Wide<T>, 4>(data, &four, along, registers);
                }
            }
            for &start in &four[..count] {
                group::<T, I::Wide<T>, 1>(data, &[start], along, registers);
            }
        })
    }
}

/// Undoes a reflection, but for its change of places, on lines that are the sources themselves.
#[inline(always)]
pub fn reflect_across<I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    lines: &[Line<T>],
    along: (&Reflection<T>, &[T]),
    len: usize,
) {
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        (data, last): (*mut T, usize),
        lines: &[Line<T>],
        (reflection, x): (&Reflection<T>, &[T]),
    ) {
        let Reflection { pivot, length, by_length, by_lead, .. } = *reflection;
        assert!(lines[pivot].at <= last);
        // SAFETY: the caller supplies the panel of any line that starts by `last`.
        unsafe {
            let (mut sums, lead) = ([V::splat(T::zero()); COUNT], data.add(lines[pivot].at));
            for r in 0..COUNT {
                let signed =
                    V::load(lead.add(r * V::WIDTH)).mul(V::splat(-T::one().copysign(length)));
                signed.store(lead.add(r * V::WIDTH));
                sums[r] = signed.mul(V::splat(length));
            }
            for (line, &entry) in lines.iter().zip(x) {
                assert!(line.at <= last);
                add_line(&mut sums, entry, data.add(line.at));
            }
            for r in 0..COUNT {
                sums[r] = sums[r].mul(V::splat(by_length)).mul(V::splat(by_lead));
                let at = lead.add(r * V::WIDTH);
                V::load(at).sub_product(V::splat(length), sums[r]).store(at);
            }
            for (line, &entry) in lines.iter().zip(x) {
                for r in 0..COUNT {
                    let at = data.add(line.at + r * V::WIDTH);
                    V::load(at).sub_product(V::splat(entry), sums[r]).store(at);
                }
            }
        }
    }
    let (len, last) = room::<T, I::Wide<T>>(data, len);
    let data = data.as_mut_ptr();
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe { panels!(I::Wide<T>, len, |i| panel((data.add(i), last), lines, along)) }
}
