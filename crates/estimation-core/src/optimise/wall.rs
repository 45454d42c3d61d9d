//! Finds the edge of a function's domain, knowing only which points are inside.
//!
//! Rays go out from a point well inside, so they meet one face at a time, even at a corner.

use super::region::Region;
use super::{Column, axis};
use crate::Result;

/// Whether the function is defined at a point.
pub(super) type Inside<'a> = dyn Fn(&Column) -> Result<bool> + 'a;

/// A plane that touches the domain at `point`, with its normal pointing out.
#[derive(Clone, PartialEq)]
pub(super) struct Wall {
    pub normal: Column,
    pub point: Column,
}

impl Wall {
    /// The parameter that it bounds, unless it is oblique.
    pub fn parameter(&self) -> Option<usize> {
        let mut involved = (0..self.normal.len()).filter(|&i| self.normal[i] != 0.0);
        involved.next().filter(|_| involved.next().is_none())
    }
}

/// The last point inside on the way to `outside`, from near x, and the wall there unless that is a
/// corner. `sizes` says how far each parameter goes in a step as long as this one.
pub(super) fn find(
    inside: &Inside<'_>,
    region: &Region,
    trail: &Trail,
    x: &Column,
    outside: &Column,
    sizes: &Column,
) -> Result<(Column, Option<Wall>)> {
    let sizes = sizes
        .map_with_location(|i, _, size| size.max(1e-9 * x[i].abs()).min(region.width(i) / 4.0));
    let centre = trail.retreat(inside, x, &sizes)?;
    let [point, beyond] = crossing(inside, centre.clone(), outside.clone())?;
    if extent(&(outside - &point), &sizes).amax() < 1e-7 {
        // The step has only grazed a wall that it was following.
        return Ok((point, None));
    }

    // Behind a plane, the reciprocal of the distance along a ray is linear in the ray.
    let nearness = |through: Column| {
        let ray = through - &centre;
        let [last, _] = crossing(inside, centre.clone(), &centre + &ray * 2.0)?;
        let longest = extent(&ray, &sizes).iamax();
        Ok::<_, crate::Error>(ray[longest] / (last[longest] - centre[longest]))
    };
    let mut normal = Column::zeros(x.len());
    let mut tilt: f64 = 0.0;
    let mut kink: f64 = 0.0;
    for i in (0..x.len()).filter(|&i| sizes[i] > 0.0) {
        let shift = axis(x.len(), i) * (1e-3 * sizes[i]);
        let is_parallel = inside(&(&point + &shift))?
            && inside(&(&point - &shift))?
            && !inside(&(&beyond + &shift))?
            && !inside(&(&beyond - &shift))?;
        if !is_parallel {
            let up = nearness(&point + &shift)?;
            let down = nearness(&point - &shift)?;
            normal[i] = (up - down) / shift[i];
            tilt = tilt.max((up - down).abs());
            kink = kink.max((up + down - 2.0).abs());
        }
    }
    let is_smooth = kink < 0.01 * tilt && normal.iter().all(|entry| entry.is_finite());
    let mut wall = Wall { normal, point: point.clone() };
    if let Some(i) = wall.parameter()
        && point[i] * beyond[i] <= 0.0
    {
        // Halving never reaches zero, which is where most walls stand.
        wall.point[i] = 0.0;
    }
    Ok((point, is_smooth.then_some(wall)))
}

/// The mean of the points that a search has visited, which shows the way out of a narrow corner.
#[derive(Default)]
pub(super) struct Trail {
    mean: Vec<f64>,
    count: f64,
}

impl Trail {
    pub fn add(&mut self, x: &[f64]) {
        self.count += 1.0;
        self.mean.resize(x.len(), 0.0);
        self.mean.iter_mut().zip(x).for_each(|(mean, x)| *mean += (x - *mean) / self.count);
    }

    /// A point within about `sizes` of x that is clear of the edges.
    pub fn retreat(&self, inside: &Inside<'_>, x: &Column, sizes: &Column) -> Result<Column> {
        let back =
            Column::from_fn(x.len(), |i, _| self.mean.get(i).map_or(0.0, |mean| mean - x[i]));
        let mut centre = x + &back / extent(&back, sizes).amax().max(1.0);
        if !inside(&centre)? {
            centre = x.clone();
        }
        for i in (0..x.len()).chain(0..x.len()) {
            for share in [1.0, 0.1, 0.01] {
                let shift = axis(x.len(), i) * (share * sizes[i]);
                let up = inside(&(&centre + &shift))?;
                let down = inside(&(&centre - &shift))?;
                let moved = &centre + shift * ((f64::from(up) - f64::from(down)) / 2.0);
                if up != down && inside(&moved)? {
                    centre = moved;
                }
                if up || down {
                    break;
                }
            }
        }
        Ok(centre)
    }
}

/// A move in units of `sizes`.
fn extent(step: &Column, sizes: &Column) -> Column {
    step.zip_map(sizes, |step, size| if size > 0.0 { step / size } else { 0.0 })
}

/// Neighbouring points on the two sides of the edge.
fn crossing(inside: &Inside<'_>, mut near: Column, mut far: Column) -> Result<[Column; 2]> {
    for _ in 0..56 {
        let middle = near.zip_map(&far, f64::midpoint);
        if middle == near || middle == far {
            break;
        }
        if inside(&middle)? { near = middle } else { far = middle }
    }
    Ok([near, far])
}
