//! The filter over some steps of a series, and the way back.

use super::block::{Block, Pulls};
use super::columns::{Buffer, column, dot, padded};
use super::digits::Digits;
use super::moments::Moments;
use super::motion::Motion;
use super::reader::Reader;
use super::start::Held;
use super::tally::Tally;
use super::{FAINT, Job};
use crate::recursion::LN_TWO_PI;
use alloc::{vec, vec::Vec};
use core::ops::Range;
use linalg_types::dispatch;
use linalg_types::internal::{Isa, Portable};

/// Information that has cancelled to this share of itself is rounding error.
const CANCELLED: f64 = 1e6 * f64::EPSILON * f64::EPSILON;

/// What the filter did. Each has a block on the tape, which starts `at` this place.
#[derive(Clone, Copy)]
enum Event {
    /// The prior of this copy was divided out, and the copy dropped.
    Release { at: usize, copy: usize },
    /// An update with this many rows. The wanted columns of P and entries of a follow its block.
    Update { at: usize, step: usize, count: usize },
}

pub struct Sweep<'a, S> {
    job: Job<'a>,
    tape: Buffer<S>,
    events: Vec<Event>,
}

impl<'a, S: Digits> Sweep<'a, S> {
    /// Takes the moments from before the first of these steps to before the next.
    pub fn forward(
        job: Job<'a>,
        steps: Range<usize>,
        (moments, held): (&mut Moments<S>, &mut Vec<Held>),
        tally: &mut Tally,
    ) -> Self {
        let (n, m) = (job.model.layout.n, job.model.layout.m);
        let each = |size| Block::<S>::len(m.min(2 * n), padded(size)) + job.kept_len(padded(size));
        let room = steps.len() * each(n) + 4 * held.len() * each(moments.size);
        let mut sweep = Self { job, tape: Buffer::with_room(room), events: Vec::new() };
        let (mut reader, mut motion) = (Reader::new(job, false), Motion::new(job, false));
        dispatch!(|isa| for step in steps {
            sweep.update(isa, step, &mut reader, moments, tally);
            let is_last = step + 1 == job.readings.steps();
            if !is_last {
                motion.predict(isa, step, moments);
            }
            while let Some(copy) = sweep.next_copy(moments, held, is_last, tally) {
                sweep.release(isa, copy, moments, held, tally);
            }
        });
        sweep
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn update(
        &mut self,
        isa: impl Isa,
        step: usize,
        reader: &mut Reader<S>,
        moments: &mut Moments<S>,
        tally: &mut Tally,
    ) {
        let (reading, height) = (self.job.readings.at(step), moments.height);
        let mut count = 0;
        if reading.1.len() < reading.0.len() {
            if !reader.holds(step) {
                reader.load(step);
            }
            reader.look(reading.0);
            count = reader.seen.len();
            tally.volume.add(count as f64 * LN_TWO_PI);
            if let Some(pool) = &mut reader.pool {
                count += pool.gather(isa, reading, moments.vector(), tally);
            }
        }
        self.events.push(Event::Update { at: self.tape.len(), step, count });
        let len = Block::<S>::len(count, height);
        let (piece, kept) = self.tape.grow(len + self.job.kept_len(height)).split_at_mut(len);
        if count > 0 {
            let mut block = Block::on(piece, count, height);
            reader.write(isa, reading.0, moments.vector(), &mut block);
            block.update(isa, moments, 1.0, tally);
        }
        let columns = &self.job.wanted.columns;
        let (matrix, vector) = kept.split_at_mut(columns.len() * height);
        for (c, &j) in columns.iter().enumerate() {
            let to = matrix[c * height..][..height].as_chunks_mut::<4>().0;
            to.iter_mut().zip(moments.column(j).as_chunks().0).for_each(|(to, from)| *to = *from);
            vector[c] = moments.vector()[j];
        }
    }

    /// The copy that the data have determined best, if that is well enough or the series has ended.
    #[inline(always)]
    fn next_copy(
        &self,
        moments: &Moments<S>,
        held: &mut [Held],
        is_last: bool,
        tally: &mut Tally,
    ) -> Option<usize> {
        let (n, mut best) = (self.job.model.layout.n, None::<(f64, usize)>);
        for (held, copy) in held.iter_mut().zip(n..) {
            let taken = -moments.column(copy)[copy].rounded();
            held.most_taken = held.most_taken.max(taken);
            let share = taken / held.variance;
            let is_seen = taken > CANCELLED * held.most_taken && share > self.job.least_share;
            if is_seen && best.is_none_or(|best| share > best.0) {
                best = Some((share, copy));
            }
        }
        match best {
            Some((share, _)) if !is_last && share < 0.5 => return None,
            Some((share, _)) => tally.has_faint |= share < FAINT,
            None if is_last => {
                for (held, copy) in held.iter().zip(n..) {
                    tally.has_unseen = true;
                    if held.most_taken > 0.0 || moments.vector()[copy].rounded() != 0.0 {
                        // Rows have met it. `f64` cannot tell whether they cancel, and nothing can after an underflow.
                        tally.has_oblique = true;
                        tally.has_failed |= held.most_taken < 1e-280;
                        tally.suspect(S::EPS / f64::EPSILON);
                    }
                }
            }
            None => {}
        }
        best.map(|(_, copy)| copy)
    }

    #[inline(always)]
    fn release(
        &mut self,
        isa: impl Isa,
        copy: usize,
        moments: &mut Moments<S>,
        held: &mut Vec<Held>,
        tally: &mut Tally,
    ) {
        let variance = held.swap_remove(copy - self.job.model.layout.n).variance;
        self.events.push(Event::Release { at: self.tape.len(), copy });
        let piece = self.tape.grow(Block::<S>::len(1, moments.height));
        let block = Block::on(piece, 1, moments.height);
        block.rows[copy] = S::from(1.0);
        block.residuals[0] = -moments.vector()[copy];
        block.update(isa, moments, -1.0, tally);
        (0..2).for_each(|_| tally.volume.add_log(variance.recip()));
        moments.remove(copy);
    }

    /// Takes r and N back to before the first step, and adds to the gradient on the way.
    pub fn back(self, adjoint: &mut Moments<S>, tally: &mut Tally, out: &mut [f64]) {
        let Self { job, mut tape, events } = self;
        let (mut reader, mut motion) = (Reader::new(job, true), Motion::new(job, true));
        let (mut pulls, columns) = (Pulls::default(), &job.wanted.columns[..]);
        let mut smoothed = vec![S::default(); columns.len()];
        dispatch!(|isa| for &event in events.iter().rev() {
            let (at, step, count) = match event {
                Event::Update { at, step, count } => (at, step, count),
                Event::Release { at, copy } => {
                    adjoint.insert(copy);
                    let mut block = Block::on(&mut tape[at..], 1, adjoint.height);
                    tally.suspect(S::EPS * block.undo(isa, adjoint, ((&[], 0), &[]), &mut pulls));
                    continue;
                }
            };
            let (reading, height) = (job.readings.at(step), adjoint.height);
            let (piece, kept) = tape[at..].split_at_mut(Block::<S>::len(count, height));
            let (kept, means) = ((&*kept, height), &kept[columns.len() * height..]);
            let is_last = step + 1 == job.readings.steps();
            if !is_last {
                motion.undo(isa, step, adjoint, out);
            }
            for (c, x) in smoothed.iter_mut().enumerate() {
                *x = means[c] + dot(isa, column(kept, c), adjoint.vector());
            }
            if !is_last {
                motion.finish(isa, adjoint, kept, &smoothed);
            }
            if reading.1.len() == reading.0.len() {
                continue;
            }
            if !reader.holds(step) {
                tally.suspect(S::EPS * reader.flush(isa, out));
                reader.load(step);
            }
            reader.look(reading.0);
            if let Some(pool) = &mut reader.pool {
                tally.suspect(S::EPS * pool.smooth(isa, reading, (&smoothed, kept), adjoint));
            }
            let mut block = Block::on(piece, count, height);
            let is_linked = job.wanted.sensor_matrix && !reader.seen.is_empty();
            let linked = if is_linked { columns } else { &[] };
            tally.suspect(S::EPS * block.undo(isa, adjoint, (kept, linked), &mut pulls));
            reader.add(isa, reading.1, &smoothed, block.residuals, &pulls);
        });
        motion.flush(out);
        tally.suspect(S::EPS * reader.flush(Portable, out));
    }
}
