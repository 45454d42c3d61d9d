//! Which parameters a fit may move.

use crate::{Covariance, Result, Size};
use std::collections::BTreeSet;

/// The groups of a part, which is the transition, the sensor or the prior.
pub const MATRIX: usize = 0;
pub const OFFSET: usize = 1;
pub const NOISE: usize = 2;

/// Which of a part's matrix, offset and noise are learned, and whether the noise stays diagonal.
pub struct Free {
    pub matrix: bool,
    pub offset: bool,
    pub noise: bool,
    pub diagonal: bool,
    /// Whether a singular noise is kept within its range. Rounding would give it thin new directions, whose loss
    /// later passes for a collapse. Plain fits with nothing held go without, so that their results never change.
    pub keeps_range: bool,
    /// For each group, the entries that are held though it is learned.
    pub held: [BTreeSet<(usize, usize)>; 3],
}

impl Free {
    pub fn any(&self) -> bool {
        self.matrix || self.offset || self.noise
    }

    pub fn holds(&self, group: usize, row: usize, column: usize) -> bool {
        self.held[group].contains(&(row, column))
    }

    /// Whether any of the matrix's rows has a free entry in this column.
    pub fn regresses_on(&self, column: usize, rows: usize) -> bool {
        self.matrix && (0..rows).any(|row| !self.holds(MATRIX, row, column))
    }

    /// The diagonal noise with these variances, but for those that are held at the old ones.
    pub fn diagonal_noise<M: Size>(
        &self,
        variances: &[f64],
        old: &Covariance<f64, M>,
    ) -> Result<Covariance<f64, M>> {
        let variance = |i| if self.holds(NOISE, i, i) { old[(i, i)] } else { variances[i] };
        Covariance::from_variances(Vec::from_iter((0..old.dim()).map(variance)))
    }

    /// The number of parameters of a part with this many rows and columns.
    pub fn count(&self, rows: usize, columns: usize) -> usize {
        let noise = if self.diagonal { rows } else { rows * (rows + 1) / 2 };
        rows * (usize::from(self.matrix) * columns + usize::from(self.offset))
            + usize::from(self.noise) * noise
            - self.held.iter().map(BTreeSet::len).sum::<usize>()
    }
}
