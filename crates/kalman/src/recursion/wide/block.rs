//! Steps on a few lines of a wide factor.

use super::{Wide, clear_cancelled, slot};
use crate::nalgebra::Dyn;
use crate::recursion::{Linear, Precisions, State};
use crate::{Error, ErrorKind, Real, Result, Size};
use linalg_types::dispatch;
use linalg_types::internal::{Temp, decompose};

impl<T: Real> Wide<T> {
    /// The triangle of these lines, of which there are `k`.
    pub fn triangle_of<K: Size>(&self, k: K, chosen: &[usize]) -> Temp<T, K, K> {
        let mut copy = slot::Slot(Some(slot::spare::<T>()));
        let Self { lines, tape, .. } = &mut **copy.get_or_insert_with(slot::spare);
        lines.reset(k.value(), self.lines.width());
        lines.set_width(self.lines.width());
        chosen.iter().for_each(|&i| lines.push(self.lines.line(i), self.lines.bound(i)));
        tape.restart();
        lines.triangle(k, true, &mut tape.reflections)
    }

    /// Appends the lines [A L  G] of a map of the block, and says whether their variances are finite. If they are not,
    /// nothing has changed.
    fn push_image<K: Size, M: Size>(&mut self, block: &[usize], map: Linear<T, K, M>) -> bool {
        let (lines, noise) = (&mut self.lines, map.noise_factor());
        let (count, width) = (lines.count(), lines.width());
        lines.set_width(width + decompose::sources(&noise).count());
        for i in 0..noise.nrows() {
            let terms = block.iter().enumerate().map(|(j, &line)| (line, map.matrix[(i, j)]));
            dispatch!(|isa| {
                lines.push_sum(isa, terms.clone());
                if noise.row_length(i) == T::zero() {
                    clear_cancelled(isa, lines, count + i, terms);
                }
            });
            for (column, j) in (width..).zip(decompose::sources(&noise)) {
                lines.set(count + i, column, noise[(i, j)]);
            }
        }
        let is_finite = (count..lines.count()).all(|i| lines.bound(i) < T::INF);
        if !is_finite {
            lines.truncate(count);
            lines.set_width(width);
        }
        is_finite
    }
}

impl<T: Real> State<T, Dyn> {
    /// Gives the wide factor the lines of a map of the block, after those that it has.
    pub(in crate::recursion) fn append_wide<K: Size, M: Size>(
        &mut self,
        name: &'static str,
        block: &[usize],
        map: Linear<T, K, M>,
    ) -> Result<()> {
        let square = self.wide.is_none().then(|| self.spread.clone());
        if self.widen().push_image(block, map) {
            return Ok(());
        }
        square.into_iter().for_each(|square| self.go_back(square));
        Err(Error::new(name, ErrorKind::Overflow))
    }

    /// Carries the block's lines through a transition, and then takes whichever form is safe.
    pub(in crate::recursion) fn predict_block_wide<K: Size>(
        &mut self,
        block: &[usize],
        transition: Linear<T, K, K>,
    ) -> Result<()> {
        self.append_wide("transition", block, transition)?;
        let wide = self.widen();
        block.iter().rev().for_each(|&i| wide.lines.replace(i));
        wide.tape.restart();
        // A try costs about as much as the compression that is due.
        if wide.is_full() && self.relax_measured(Precisions::exact).is_none() {
            self.widen().compress();
        }
        Ok(())
    }
}
