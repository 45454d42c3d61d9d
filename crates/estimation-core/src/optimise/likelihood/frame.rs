//! The directions along which a log-likelihood is differenced, as the columns of a matrix.

use super::surface::Surface;
use crate::optimise::{Column, Table};

/// The axes, with a guess at the step along each.
pub(super) fn first(x: &Column) -> Table {
    Table::from_diagonal(&x.map(|x| if x.abs() > 1e-20 { 1e-4 * x.abs() } else { 1e-4 }))
}

/// For each column, how many steps along the others a change of 100% in one of its entries is worth.
/// It is zero for an axis, and large along a narrow ridge, where rounding is magnified as much.
pub(super) fn stretches(frame: &Table) -> Vec<f64> {
    let n = frame.nrows();
    let sizes = Column::from_fn(n, |i, _| frame.row(i).amax());
    let scaled = frame.map_with_location(|i, _, entry| entry / sizes[i]);
    let inverse = scaled.clone().lu().try_inverse();
    let Some(inverse) = inverse.filter(|it| it.iter().all(|entry| entry.is_finite())) else {
        return vec![f64::INFINITY; n];
    };
    let mut worth = inverse.abs() * scaled.abs();
    worth.fill_diagonal(0.0);
    worth.column_iter().map(|column| column.amax()).collect()
}

/// Turns the frame so that every column has room on one side at least.
///
/// A parameter on a bound is then moved by one column alone. Those columns are returned.
pub(super) fn align(frame: &mut Table, surface: &Surface<'_>) -> Vec<usize> {
    let Surface { x, region, .. } = surface;
    let n = x.len();
    let room = |i: usize| (x[i] - region.low[i]).min(region.high[i] - x[i]);
    let inward = |i: usize| if room(i) == x[i] - region.low[i] { 1.0 } else { -1.0 };
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by_key(|&i| room(i) > 0.0);

    // Each parameter that is close to a bound, with the last of the columns that move it.
    let mut edges = Vec::new();
    let mut rest: Vec<usize> = (0..n).collect();
    for i in order {
        let size = |j: &usize| frame[(i, *j)].abs();
        let Some(own) = rest.iter().copied().max_by(|a, b| size(a).total_cmp(&size(b))) else {
            break;
        };
        if room(i) < (4.0 * size(&own)).min(region.width(i) / 8.0) {
            rest.retain(|&j| j != own);
            rest.iter().for_each(|&j| rotate(frame, i, own, j));
            if frame[(i, own)] * inward(i) < 0.0 {
                frame.column_mut(own).neg_mut();
            }
            edges.push((i, own));
        }
    }
    for (done, &(i, own)) in edges.iter().enumerate() {
        for &(_, j) in &edges[..done] {
            if room(i) == 0.0 || -4.0 * inward(i) * frame[(i, j)] > room(i) {
                let part = frame.column(own) * (frame[(i, j)] / frame[(i, own)]);
                frame.column_mut(j).axpy(-1.0, &part, 1.0);
                frame[(i, j)] = 0.0;
            }
        }
    }
    edges.into_iter().filter(|&(i, _)| room(i) == 0.0).map(|(_, own)| own).collect()
}

/// Rotates two columns until only `own` moves parameter i.
fn rotate(frame: &mut Table, i: usize, own: usize, other: usize) {
    let length = frame[(i, own)].hypot(frame[(i, other)]);
    let cos = frame[(i, own)] / length;
    let sin = frame[(i, other)] / length;
    let kept = frame.column(own) * cos + frame.column(other) * sin;
    let cleared = frame.column(other) * cos - frame.column(own) * sin;
    frame.set_column(own, &kept);
    frame.set_column(other, &cleared);
    frame[(i, other)] = 0.0;
}
