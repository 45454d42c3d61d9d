//! What a survey says: its principal directions, the Newton step, and a better frame.

use super::surface::Surface;
use super::survey::Survey;
use crate::optimise::region::Limit;
use crate::optimise::{Column, Table, constrained, norm};
use linalg_types::internal::decompose;

/// An eigenvector of the information. Derivatives are for one `step`.
pub(super) struct Direction {
    pub step: Column,
    slope: f64,
    pub bend: f64,
    /// What `bend` would be if the columns of the frame were conjugate.
    diagonal: f64,
    error: f64,
    range: f64,
    growth: f64,
}

impl Direction {
    /// Whether it bends down, by an amount that is known to 2%.
    pub fn is_measured(&self) -> bool {
        self.bend > 50.0 * self.error && self.bend > 0.01 * self.diagonal
    }

    /// Whether its curvature is no small difference of larger ones, so that whitening would not help.
    pub fn is_white(&self) -> bool {
        self.bend.abs() > 0.5 * self.diagonal || self.diagonal < 30.0 * self.error
    }

    /// Whether the top is within a step, where the curvature was measured.
    pub fn is_at_top(&self) -> bool {
        self.is_measured() && self.slope.abs() < self.bend
    }
}

/// A step to the top of the model, within the region.
pub(super) struct Step {
    pub end: Column,
    /// Its length in the frame.
    pub length: f64,
    /// The model's rise at a share t of the step is t · slope − ½ t² · bend.
    pub slope: f64,
    pub bend: f64,
    /// Whether it ends on a side of the region that it did not start on.
    pub lands: bool,
}

impl Step {
    pub fn gain(&self, share: f64) -> f64 {
        share * (self.slope - 0.5 * share * self.bend)
    }
}

impl Survey {
    /// The principal directions of the columns that pass a test.
    fn directions(&self, keep: impl Fn(&usize) -> bool) -> Vec<Direction> {
        let columns: Vec<usize> = (0..self.frame.ncols()).filter(keep).collect();
        if columns.is_empty() {
            return Vec::new();
        }
        let block = self.information.select_rows(&columns).select_columns(&columns);
        let size = block.amax().max(f64::MIN_POSITIVE);
        let (bends, vectors) = decompose::symmetric_eigen(&(block / size));
        let direction = |k: usize| {
            let mut u = Column::zeros(self.frame.ncols());
            columns.iter().enumerate().for_each(|(row, &j)| u[j] = vectors[(row, k)]);
            let least = |of: &Column| norm(u.component_div(of).iter().copied()).recip();
            Direction {
                step: &self.frame * &u,
                slope: self.gradient.dot(&u),
                bend: bends[k] * size,
                diagonal: u.component_mul(&u).dot(&self.information.diagonal().abs()),
                error: u.abs().dot(&self.errors),
                range: least(&self.ranges),
                growth: least(&self.growths),
            }
        };
        (0..columns.len()).map(direction).collect()
    }

    /// The directions that leave the parameters on their bounds where they are.
    pub fn free(&self) -> Vec<Direction> {
        self.directions(|j| !self.inward.contains(j))
    }

    /// The directions that leave in place only what is plainly pressed against its bound.
    pub fn open(&self) -> Vec<Direction> {
        let free = (0..self.gradient.len()).filter(|j| !self.inward.contains(j));
        // A slope no larger than that of the free parameters may turn once they have settled.
        let unsettled = norm(free.map(|j| self.gradient[j]));
        let is_pressed = |j: usize| self.gradient[j] < -10.0 * (self.errors[j] + unsettled);
        self.directions(|&j| !(self.inward.contains(&j) && is_pressed(j)))
    }

    /// A frame in which the information would be `target` times the identity, as far as its
    /// columns can grow.
    pub fn whitened(&self, target: f64) -> Table {
        let scaled = |it: Direction| it.step * (target / it.bend.abs()).sqrt().min(it.growth);
        Table::from_columns(&Vec::from_iter(self.directions(|_| true).into_iter().map(scaled)))
    }
}

/// Newton's step, with each curvature made positive, and large enough to keep the step in range.
pub(super) fn newton(surface: &Surface<'_>, directions: &[Direction]) -> Step {
    let steepest = directions.iter().fold(0.0, |most: f64, it| most.max(it.slope.abs()));
    // In these coordinates the model's information is the identity.
    let mut axes = Table::zeros(surface.x.len(), directions.len());
    let mut top = Column::zeros(directions.len());
    for (k, it) in directions.iter().enumerate() {
        // Without a curvature, a slope that is only error would lead far along a ridge.
        let is_curved = it.bend.abs() > 10.0 * it.error + 1e-3 * it.diagonal;
        let is_sloped = it.slope.abs() > 10.0 * it.error + 1e-3 * steepest;
        let slope = if is_curved || is_sloped { it.slope } else { 0.0 };
        let least = if is_curved || is_sloped { slope.abs() / it.range } else { surface.target() };
        let root = it.bend.abs().max(least).sqrt();
        axes.set_column(k, &(&it.step / root));
        top[k] = slope / root;
    }
    toward(surface, &axes, &top, |k| axes.column(k).amax() / directions[k].step.amax())
}

/// The step to the `top`, in coordinates along these axes that make the information the identity, or as near as the
/// region lets it come. `steps` is the length of each axis in the frame.
pub(super) fn toward(
    surface: &Surface<'_>,
    axes: &Table,
    top: &Column,
    steps: impl Fn(usize) -> f64,
) -> Step {
    let Surface { x, region, .. } = surface;
    let limits = region.limits(x);
    let free = axes * top;
    let (v, met) = if limits.iter().all(|limit| limit.normal.dot(&free) <= limit.room / 2.0) {
        (top.clone(), Vec::new())
    } else {
        let white = |limit: &Limit| Limit { normal: axes.tr_mul(&limit.normal), ..*limit };
        let identity = Table::identity(top.len(), top.len());
        constrained::least_squares(&identity, top, &Vec::from_iter(limits.iter().map(white)))
    };
    let step = axes * &v;
    Step {
        end: region.end_of(x, &step, met.iter().map(|&k| &limits[k])),
        length: norm((0..v.len()).map(|k| v[k] * steps(k))),
        slope: top.dot(&v),
        bend: v.norm_squared(),
        lands: met.iter().any(|&k| limits[k].room > 0.0),
    }
}
