//! The loops that find a reflection and apply it.

use super::super::{Line, Reflection};
use super::{add_line, room};
use crate::Real;
use crate::internal::simd::{Lanes, Registers};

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
    unsafe fn take<T: Real, V: Lanes<T>>(line: *mut T, x: *mut T, len: usize) -> (T, usize) {
        let mut last = (len - 1) & !(V::WIDTH - 1);
        // SAFETY: the caller supplies the registers at both, through the one that starts at `last`.
        unsafe {
            let (zero, mut at) = (V::splat(core::hint::black_box(T::zero())), 0);
            let entries = V::load_first(line.add(last), len - last);
            V::load(line.add(last)).sub(entries).store(line.add(last));
            entries.store(x.add(last));
            let mut squares = entries.mul(entries);
            while at < last {
                let entries = V::load(line.add(at));
                zero.store(line.add(at));
                entries.store(x.add(at));
                (squares, at) = (squares.add_product(entries, entries), at + V::WIDTH);
            }
            // Any entry of about the average size or more will do.
            let square = squares.sum();
            let twice_len = V::splat(T::of((2 * len as isize) as f64));
            loop {
                let entries = V::load(x.add(last));
                match entries.mul(entries).mul(twice_len).above(square).checked_ilog2() {
                    Some(lane) => return (square, last + lane as usize),
                    None if last == 0 => return (square, 0),
                    None => last -= V::WIDTH,
                }
            }
        }
    }
    if len == 0 {
        return None;
    }
    let padded = room::<T, I::Wide<T>>(x, len).0;
    // SAFETY: both have room, and `I` vouches for the instructions.
    let (square, pivot) =
        unsafe { take::<T, I::Wide<T>>(line[..padded].as_mut_ptr(), x.as_mut_ptr(), len) };
    if !(square >= T::TINY && square > floor) {
        return None;
    }
    let length = square.sqrt();
    line[len - 1] = length;
    let (by_length, by_lead) = (T::one() / length, T::one() / (length + x[pivot].abs()));
    Some(Reflection { len, pivot, length: length.copysign(x[pivot]), by_length, by_lead })
}

/// Applies a reflection to each of the lines that is not zero. `leave` gets the index of each and what has been
/// gathered in its last entry, and says what to leave there.
///
/// The products with x need nothing that takes a root or a division, so they do not wait for those.
#[inline(always)]
pub fn reflect<I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    lines: &[Line<T>],
    (reflection, x): (&Reflection<T>, &[T]),
    mut leave: impl FnMut(usize, T) -> T,
) {
    /// Given a line's product with x, what is gathered, and the multiple of x that the line gains.
    #[inline(always)]
    fn shares<T: Real>(reflection: &Reflection<T>, product: T, at_pivot: T) -> (T, T) {
        let gathered = product * reflection.by_length;
        let sign = T::one().copysign(reflection.length);
        (gathered, (gathered + at_pivot * sign) * -reflection.by_lead)
    }
    /// A short line stays in registers.
    #[inline(always)]
    unsafe fn short<T: Real, V: Lanes<T>, const COUNT: usize>(
        (data, last): (*mut T, usize),
        lines: &[Line<T>],
        (reflection, x): (Reflection<T>, *const T),
        mut leave: impl FnMut(usize, T) -> T,
    ) {
        // SAFETY: x and any line that starts by `last` have the registers, which hold `len` entries.
        unsafe {
            for (i, line) in lines.iter().enumerate() {
                if line.bound == T::zero() {
                    continue;
                }
                assert!(line.at <= last);
                let (line, mut entries) = (data.add(line.at), [V::splat(T::zero()); COUNT]);
                let mut sum = V::splat(T::zero());
                for r in 0..COUNT {
                    entries[r] = V::load(line.add(r * V::WIDTH));
                    let x = V::load(x.add(r * V::WIDTH));
                    sum = if r == 0 { x.mul(entries[r]) } else { sum.add_product(x, entries[r]) };
                }
                let (gathered, share) = shares(&reflection, sum.sum(), *line.add(reflection.pivot));
                for r in 0..COUNT {
                    let x = V::load(x.add(r * V::WIDTH));
                    entries[r].add_product(V::splat(share), x).store(line.add(r * V::WIDTH));
                }
                *line.add(reflection.pivot) = *line.add(reflection.len - 1);
                *line.add(reflection.len - 1) = leave(i, gathered);
            }
        }
    }
    /// Long lines go in groups, which share the loads of x.
    #[inline(always)]
    unsafe fn long<T: Real, V: Lanes<T>, const LINES: usize>(
        lines: [(usize, *mut T); LINES],
        (reflection, x): (Reflection<T>, *const T),
        len: usize,
        mut leave: impl FnMut(usize, T) -> T,
    ) {
        // SAFETY: x and the lines have `len` entries, in whole registers.
        unsafe {
            let (mut sums, mut gathered) = ([V::splat(T::zero()); LINES], [T::zero(); LINES]);
            for r in 0..len / V::WIDTH {
                let x = V::load(x.add(r * V::WIDTH));
                for k in 0..LINES {
                    sums[k] = sums[k].add_product(x, V::load(lines[k].1.add(r * V::WIDTH)));
                }
            }
            for k in 0..LINES {
                let share;
                (gathered[k], share) =
                    shares(&reflection, sums[k].sum(), *lines[k].1.add(reflection.pivot));
                sums[k] = V::splat(share);
            }
            for r in 0..len / V::WIDTH {
                let x = V::load(x.add(r * V::WIDTH));
                for k in 0..LINES {
                    let at = lines[k].1.add(r * V::WIDTH);
                    V::load(at).add_product(sums[k], x).store(at);
                }
            }
            for k in 0..LINES {
                let (i, line) = lines[k];
                *line.add(reflection.pivot) = *line.add(reflection.len - 1);
                *line.add(reflection.len - 1) = leave(i, gathered[k]);
            }
        }
    }
    assert!(reflection.pivot < reflection.len);
    let (len, last) = room::<T, I::Wide<T>>(data, reflection.len);
    let (data, along) = (data.as_mut_ptr(), (*reflection, x[..len].as_ptr()));
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        with_count!(
            I::Wide<T>,
            len / <I::Wide<T>>::WIDTH,
            short((data, last), lines, along, leave),
            {
                let live = lines.iter().enumerate().filter(|(_, line)| line.bound != T::zero());
                let mut live = live.map(|(i, line)| {
                    assert!(line.at <= last);
                    (i, data.add(line.at))
                });
                while let Some(first) = live.next() {
                    match [live.next(), live.next(), live.next()] {
                        [Some(b), Some(c), Some(d)] => {
                            long::<T, I::Wide<T>, 4>([first, b, c, d], along, len, &mut leave)
                        }
                        [b, c, _] => {
                            for line in [Some(first), b, c].into_iter().flatten() {
                                long::<T, I::Wide<T>, 1>([line], along, len, &mut leave);
                            }
                        }
                    }
                }
            }
        )
    }
}

/// Undoes some reflections, in the order given, on `len` columns of lines that are the sources themselves.
///
/// It takes one panel of columns through them all, so that the panel stays in the cache. `spare` is scratch.
#[inline(always)]
pub fn reflect_across<'a, I: Registers, T: Real>(
    _: I,
    data: &mut [T],
    (lines, spare): (&mut [Line<T>], &mut [Line<T>]),
    reflections: impl Iterator<Item = (&'a Reflection<T>, &'a [T])> + Clone,
    len: usize,
) {
    #[inline(always)]
    unsafe fn panel<'a, T: Real, V: Lanes<T>, const COUNT: usize>(
        data: *mut T,
        (start, lines): (&[Line<T>], &mut [Line<T>]),
        reflections: impl Iterator<Item = (&'a Reflection<T>, &'a [T])>,
    ) {
        lines.copy_from_slice(start);
        for (&Reflection { len, pivot, length, by_length, by_lead }, x) in reflections {
            let (lines, x) = (&mut lines[..len], &x[..len]);
            lines.swap(pivot, len - 1);
            // SAFETY: the caller supplies the panel of each line.
            unsafe {
                let (mut sums, lead) = ([V::splat(T::zero()); COUNT], data.add(lines[pivot].at));
                for r in 0..COUNT {
                    let signed =
                        V::load(lead.add(r * V::WIDTH)).mul(V::splat(-T::one().copysign(length)));
                    signed.store(lead.add(r * V::WIDTH));
                    sums[r] = signed.mul(V::splat(length));
                }
                for (line, &entry) in lines.iter().zip(x) {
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
    }
    // With no columns the lines still change places.
    let (len, last) = room::<T, I::Wide<T>>(data, len.max(1));
    assert!(lines.iter().all(|line| line.at <= last));
    spare.copy_from_slice(lines);
    let data = data.as_mut_ptr();
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe { panels!(I::Wide<T>, len, |i| panel(data.add(i), (spare, lines), reflections.clone())) }
}
