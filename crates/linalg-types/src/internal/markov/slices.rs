//! A sparse transition matrix, laid out so that eight states at a time gather what arrives in them.
//!
//! A slice is eight neighbouring targets, and has a list of slots. A slot has a source and a probability for each
//! target, and the sources of a target rise from slot to slot. Where the targets have most sources in common, as in a
//! band, each slot has one source for all eight, which is quicker to read.

use super::{Compressed, ExtendedRange};
use crate::internal::simd::{Both, Doubles, TWO_TO_52};
use std::{ops::Range, sync::OnceLock};

const LANES: usize = 8;

/// On a cache line of its own.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Eight([f64; LANES]);

/// The number of slots with one source that take the time and the memory of one with eight.
const GATHER_COST: usize = 2;

pub struct Slices {
    states: usize,
    slices: Vec<Slice>,
    shared: Vec<u32>,
    gathered: Vec<[u32; LANES]>,
    /// One for each slot. A lane that is not used has probability zero.
    probabilities: Vec<Eight>,
    logs: OnceLock<Vec<Eight>>,
}

struct Slice {
    slots: Range<usize>,
    /// The place of its first slot's sources, in `shared` or in `gathered`.
    first: usize,
    is_shared: bool,
}

/// The numbers of sources that each state and each slice has been seen to have.
struct Ranks {
    in_state: Vec<u32>,
    in_slice: Vec<u32>,
    /// The last entry, as its source and its slice.
    last: Option<(usize, usize)>,
}

impl Ranks {
    fn new(states: usize) -> Self {
        Self { in_state: vec![0; states], in_slice: vec![0; states.div_ceil(LANES)], last: None }
    }

    /// Counts the next entry, and returns the rank of its source among those of its target, and of its slice.
    #[inline]
    fn next(&mut self, source: usize, target: usize) -> [usize; 2] {
        let slice = target / LANES;
        self.in_state[target] += 1;
        self.in_slice[slice] +=
            u32::from(self.last.replace((source, slice)) != Some((source, slice)));
        [self.in_state[target], self.in_slice[slice]].map(|count| count as usize - 1)
    }
}

/// The states that one slot reads.
trait Source: Copy {
    fn state(self, lane: usize) -> usize;

    /// # Safety
    /// The vector must have an entry for each of them.
    unsafe fn read<V: Doubles>(self, eight: V, x: &[f64]) -> V;
}

impl Source for u32 {
    #[inline(always)]
    fn state(self, _: usize) -> usize {
        self as usize
    }

    #[inline(always)]
    unsafe fn read<V: Doubles>(self, eight: V, x: &[f64]) -> V {
        // SAFETY: the caller vouches for it.
        eight.splat(unsafe { *x.get_unchecked(self as usize) })
    }
}

impl Source for [u32; LANES] {
    #[inline(always)]
    fn state(self, lane: usize) -> usize {
        self[lane] as usize
    }

    #[inline(always)]
    unsafe fn read<V: Doubles>(self, eight: V, x: &[f64]) -> V {
        // SAFETY: the caller vouches for it.
        eight.of_lanes(|lane| unsafe { *x.get_unchecked(self.state(lane)) })
    }
}

/// Calls a kernel on the sources of a slice, of either kind.
macro_rules! on_sources {
    ($all:expr, $slice:expr, $kernel:ident($($argument:expr),*)) => {
        match $slice.is_shared {
            true => $kernel(&$all.shared[$slice.first..], $($argument),*),
            false => $kernel(&$all.gathered[$slice.first..], $($argument),*),
        }
    };
}

impl Slices {
    pub fn new(entries: &Compressed) -> Self {
        // The entries are ranked once for the sizes, so that nothing large has to grow, and again for their places.
        let mut ranks = Ranks::new(entries.dim());
        entries.entries().for_each(|(i, j, _)| _ = ranks.next(i, j));
        // The numbers of slots so far that gather, and that are shared.
        let mut counts = [0; 2];
        let slice = |(arrivals, &distinct): (&[u32], &u32)| {
            let (most, distinct) =
                (arrivals.iter().copied().fold(0, u32::max) as usize, distinct as usize);
            let is_shared = distinct <= GATHER_COST * most;
            let (start, first) = (counts[0] + counts[1], counts[usize::from(is_shared)]);
            counts[usize::from(is_shared)] += if is_shared { distinct } else { most };
            Slice { slots: start..counts[0] + counts[1], first, is_shared }
        };
        let slices: Vec<Slice> =
            ranks.in_state.chunks(LANES).zip(&ranks.in_slice).map(slice).collect();

        let (mut gathered, mut shared) = (vec![[0; LANES]; counts[0]], vec![0; counts[1]]);
        let mut probabilities = vec![Eight([0.0; LANES]); counts[0] + counts[1]];
        ranks = Ranks::new(entries.dim());
        for (i, j, probability) in entries.entries() {
            let (slice, lane) = (&slices[j / LANES], j % LANES);
            let slot = ranks.next(i, j)[usize::from(slice.is_shared)];
            probabilities[slice.slots.start + slot].0[lane] = probability;
            match slice.is_shared {
                true => shared[slice.first + slot] = i as u32,
                false => gathered[slice.first + slot][lane] = i as u32,
            }
        }
        Self {
            states: entries.dim(),
            slices,
            shared,
            gathered,
            probabilities,
            logs: OnceLock::new(),
        }
    }

    /// The most slots that a slice has.
    pub fn most_slots(&self) -> usize {
        self.slices.iter().map(|slice| slice.slots.len()).max().unwrap_or(0)
    }

    /// The state from which a slot leads to a target.
    pub fn source(&self, target: usize, slot: usize) -> usize {
        fn of<S: Source>(sources: &[S], slot: usize, lane: usize) -> usize {
            sources[slot].state(lane)
        }
        let slice = &self.slices[target / LANES];
        on_sources!(self, slice, of(slot, target % LANES))
    }

    /// out ← x π.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        assert!(x.len() >= self.states);
        crate::dispatch!(|isa| for (slice, out) in
            self.slices.iter().zip(out.chunks_exact_mut(LANES))
        {
            let (zero, slots) =
                (Both(isa.four(), isa.four()), &self.probabilities[slice.slots.clone()]);
            // SAFETY: every source is a state.
            unsafe { on_sources!(self, slice, sums(slots, zero, x)) }.store(out);
        })
    }

    /// As [`Moves::multiply_extended`](super::Moves::multiply_extended).
    pub fn multiply_extended(&self, x: [&[f64]; 2], [sums, tops]: [&mut [f64]; 2]) {
        assert!(x.iter().all(|part| part.len() >= self.states));
        let outs = sums.chunks_exact_mut(LANES).zip(tops.chunks_exact_mut(LANES));
        crate::dispatch!(|isa| for (slice, (sums, tops)) in self.slices.iter().zip(outs) {
            let (zero, slots) =
                (Both(isa.four(), isa.four()), &self.probabilities[slice.slots.clone()]);
            // SAFETY: every source is a state.
            unsafe {
                let top = on_sources!(self, slice, top_exponents(slots, zero, x[1]));
                on_sources!(self, slice, aligned_sums(slots, top, x)).store(sums);
                top.store(tops);
            }
        })
    }

    /// out(j) ← maxᵢ x(i) + ln π(i, j), and choices(j) ← the first slot that gives it.
    pub fn maximise(&self, x: &[f64], out: &mut [f64], choices: &mut [u32]) {
        assert!(x.len() >= self.states);
        let ln =
            |slot: &Eight| Eight(slot.0.map(|p| if p > 0.0 { p.ln() } else { f64::NEG_INFINITY }));
        let logs = self.logs.get_or_init(|| self.probabilities.iter().map(ln).collect());
        let outs = out.chunks_exact_mut(LANES).zip(choices.as_chunks_mut::<LANES>().0);
        crate::dispatch!(|isa| for (slice, (out, choices)) in self.slices.iter().zip(outs) {
            let (zero, slots) = (Both(isa.four(), isa.four()), &logs[slice.slots.clone()]);
            // SAFETY: every source is a state.
            let (best, chosen) = unsafe { on_sources!(self, slice, maxima(slots, zero, x)) };
            best.store(out);
            // Adding 2⁵² puts a whole number in the low bits.
            let mut lanes = [0.0; LANES];
            (chosen + zero.splat(TWO_TO_52)).store(&mut lanes);
            *choices = lanes.map(|lane| lane.to_bits() as u32);
        })
    }
}

// Each kernel needs its vectors to have an entry for every source.

#[inline(always)]
unsafe fn sums<V: Doubles>(sources: &[impl Source], slots: &[Eight], zero: V, x: &[f64]) -> V {
    // The slots go to two sums in turn, which then do not wait on each other.
    let (mut sum, mut other) = (zero, zero);
    for (source, pi) in sources.iter().zip(slots) {
        // SAFETY: the caller vouches for the length.
        let x = unsafe { source.read(zero, x) };
        (sum, other) = (other, sum.add_product(x, zero.load(&pi.0)));
    }
    sum + other
}

#[inline(always)]
unsafe fn top_exponents<V: Doubles>(
    sources: &[impl Source],
    slots: &[Eight],
    zero: V,
    exponents: &[f64],
) -> V {
    let none = zero.splat(f64::MIN);
    let mut top = none;
    for (source, pi) in sources.iter().zip(slots) {
        // SAFETY: the caller vouches for the length.
        let exponent = unsafe { source.read(zero, exponents) };
        top = top.larger(zero.load(&pi.0).if_above(zero, exponent, none));
    }
    top
}

#[inline(always)]
unsafe fn aligned_sums<V: Doubles>(
    sources: &[impl Source],
    slots: &[Eight],
    top: V,
    x: [&[f64]; 2],
) -> V {
    let mut sum = top.splat(0.0);
    for (source, pi) in sources.iter().zip(slots) {
        // SAFETY: the caller vouches for the lengths.
        let (mantissa, exponent) = unsafe { (source.read(top, x[0]), source.read(top, x[1])) };
        sum = sum.add_product(ExtendedRange { mantissa, exponent }.aligned(top), top.load(&pi.0));
    }
    sum
}

#[inline(always)]
unsafe fn maxima<V: Doubles>(
    sources: &[impl Source],
    slots: &[Eight],
    zero: V,
    x: &[f64],
) -> (V, V) {
    let (mut best, mut chosen, mut slots_done) = (zero.splat(f64::NEG_INFINITY), zero, zero);
    for (source, logs) in sources.iter().zip(slots) {
        // SAFETY: the caller vouches for the length.
        let score = unsafe { source.read(zero, x) } + zero.load(&logs.0);
        chosen = match V::IS_NATIVE {
            true => score.if_above(best, slots_done, chosen),
            // The slots rise, so a maximum does for a blend, and one register for the count.
            false => score.if_above(best, zero.splat(slots_done.first()), zero).larger(chosen),
        };
        best = score.larger(best);
        slots_done = slots_done + zero.splat(1.0);
    }
    (best, chosen)
}
