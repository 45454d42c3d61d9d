//! Linear least squares under linear inequalities, by an active set. Both searches take their steps from it.

use super::region::Limit;
use super::{Column, Table};
use crate::information::Information;
use crate::nalgebra::{Dyn, U1};
use linalg_types::internal::Temp;

/// The p that minimises |A p − b| within the limits, and the indices of those that it meets. A has
/// full rank, and p = 0 is within the limits.
pub(super) fn least_squares(a: &Table, b: &Column, limits: &[Limit]) -> (Column, Vec<usize>) {
    let mut p = Column::zeros(a.ncols());
    let mut met: Vec<usize> = (0..limits.len()).filter(|&k| limits[k].room == 0.0).collect();
    // Rounding can make the set cycle. Every pass leaves p within the limits, and no worse.
    for _ in 0..=4 * limits.len() {
        let Face { along, across } = Face::new(a, limits, &met);
        let direction = &along * solve(&(a * &along), &(b - a * &p));
        let obstacles = (0..limits.len()).filter(|k| !met.contains(k)).filter_map(|k| {
            let Limit { normal, room, .. } = &limits[k];
            let speed = normal.dot(&direction);
            (speed > 0.0).then(|| ((room - normal.dot(&p)).max(0.0) / speed, k))
        });
        if let Some((share, k)) = least(obstacles).filter(|&(share, _)| share <= 1.0) {
            p += direction * share;
            met.push(k);
            continue;
        }
        p += direction;
        let residual = b - a * &p;
        let pressures = across.iter().map(|(k, out)| ((a * out).normalize().dot(&residual), *k));
        match least(pressures) {
            Some((pressure, k)) if pressure < 0.0 => met.retain(|&other| other != k),
            _ => break,
        }
    }
    (p, met)
}

fn least(pairs: impl Iterator<Item = (f64, usize)>) -> Option<(f64, usize)> {
    pairs.min_by(|a, b| a.0.total_cmp(&b.0))
}

/// Directions that suit a set of limits. They come from elimination, which is exact for a bound.
struct Face {
    /// As columns, those that keep to every limit.
    along: Table,
    /// For each independent limit, the one that crosses it and keeps to the others.
    across: Vec<(usize, Column)>,
}

impl Face {
    fn new(a: &Table, limits: &[Limit], met: &[usize]) -> Self {
        let n = a.ncols();
        let mut basis =
            Table::from_diagonal(&Column::from_fn(n, |j, _| a.column(j).norm().recip()));
        let mut free: Vec<usize> = (0..n).collect();
        let mut pivots = Vec::new();
        for &k in met {
            let speeds = basis.tr_mul(&limits[k].normal);
            let terms = basis.abs().tr_mul(&limits[k].normal.abs());
            let usable = free.iter().filter(|&&j| speeds[j].abs() > 1e-14 * terms[j]);
            let Some((_, pivot)) = least(usable.map(|&j| (-speeds[j].abs(), j))) else { continue };
            let out = basis.column(pivot) * speeds[pivot].signum();
            for j in 0..n {
                basis.column_mut(j).axpy(-speeds[j] / speeds[pivot].abs(), &out, 1.0);
            }
            basis.set_column(pivot, &out);
            free.retain(|&j| j != pivot);
            pivots.push((k, pivot));
        }
        Self {
            along: basis.select_columns(&free),
            across: pivots.into_iter().map(|(k, j)| (k, basis.column(j).into_owned())).collect(),
        }
    }
}

/// The information in the rows of A p ≈ b.
pub(super) fn information(a: &Table, b: &Column) -> Information<f64, Dyn> {
    let (rows, n) = a.shape_generic();
    let mut information = Information::none(n);
    information
        .absorb(Temp::from_fn(n, rows, |j, i| a[(i, j)]), Temp::from_slice(U1, rows, b.as_slice()));
    information
}

fn solve(a: &Table, b: &Column) -> Column {
    if a.is_empty() {
        return Column::zeros(0);
    }
    Column::from_column_slice(information(a, b).solve().as_slice())
}
