//! The chain rule: from the gradient by a model's entries to that by its parameters.
//!
//! Only the map from the parameters to the entries is differenced. As a rule each parameter moves entries of its own,
//! so once those are known many parameters are moved at once (Curtis, Powell and Reid, 1974).

use crate::gradient::{Flat, Layout, Wanted};

/// A step, as a share of its parameter's size.
const STEP: f64 = 1e-5;
/// The share by which a slope may change over a step. The error is about its square.
const BEND: f64 = 1e-4;

pub struct Chain<'a> {
    build: &'a dyn Fn(&[f64]) -> Option<Flat>,
    ranges: Vec<[f64; 2]>,
    /// The parameters at the start, and when they were last moved one by one.
    start: Vec<f64>,
    surveyed: Vec<f64>,
    layout: Option<Layout>,
    columns: Vec<Column>,
    /// Parameters that share no entry.
    groups: Vec<Vec<usize>>,
    pub wanted: Wanted,
}

/// How one parameter moves the model.
#[derive(Clone, Default)]
struct Column {
    /// The two moves that it is differenced by.
    steps: [f64; 2],
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    at: usize,
    slope: f64,
    /// The difference between the slopes over the two steps.
    bend: f64,
}

impl<'a> Chain<'a> {
    /// `build` gives nothing outside its domain.
    pub fn new(
        build: &'a dyn Fn(&[f64]) -> Option<Flat>,
        ranges: Vec<[f64; 2]>,
        start: &[f64],
    ) -> Self {
        let (surveyed, layout, columns, groups, wanted) = Default::default();
        Self { build, ranges, start: start.to_vec(), surveyed, layout, columns, groups, wanted }
    }

    /// Differences the map at θ, where it gives this model.
    pub fn differentiate(&mut self, theta: &[f64], model: &Flat) -> Option<()> {
        // Which entries a parameter moves can change when another leaves zero, or changes its size.
        let is_near = |(now, then): (&f64, &f64)| (now - then).abs() <= 0.5 * then.abs();
        let is_known = self.layout.as_ref() == Some(&model.layout)
            && theta.iter().zip(&self.surveyed).all(is_near);
        if is_known
            && (0..self.groups.len()).all(|group| self.move_group(group, theta, model).is_some())
        {
            return Some(());
        }
        self.layout = None;
        let alone = |i: usize| {
            let size = theta[i].abs().max(self.start[i].abs());
            self.move_alone(i, STEP * if size > 0.0 { size } else { 1.0 }, theta, model)
        };
        self.columns = (0..theta.len()).map(alone).collect::<Option<_>>()?;
        (self.surveyed, self.layout) = (theta.to_vec(), Some(model.layout.clone()));
        self.form_groups(model);
        Some(())
    }

    /// The gradient by the parameters, from that by the entries.
    pub fn apply(&mut self, theta: &[f64], model: &Flat, slopes: &[f64]) -> Vec<f64> {
        let each = |i: usize| {
            // A shorter step is kept while it is straighter, which it is not if it only shows rounding.
            while self.columns[i].curvature(slopes) > BEND
                && let step = self.columns[i].steps[0].abs() / 30.0
                && let Some(shorter) = self.move_alone(i, step, theta, model)
                && shorter
                    .entries
                    .iter()
                    .map(|it| it.at)
                    .eq(self.columns[i].entries.iter().map(|it| it.at))
                && shorter.curvature(slopes) < 0.5 * self.columns[i].curvature(slopes)
            {
                self.columns[i] = shorter;
            }
            self.columns[i].entries.iter().map(|entry| slopes[entry.at] * entry.slope).sum()
        };
        (0..theta.len()).map(each).collect()
    }

    /// From both sides if there is room, and otherwise from one.
    fn move_alone(&self, i: usize, step: f64, theta: &[f64], model: &Flat) -> Option<Column> {
        let [low, high] = self.ranges[i];
        if low == high {
            return Some(Column::default());
        }
        let step = step.min((high - low) / 4.0);
        [[step, -step], [step, 2.0 * step], [-step, -2.0 * step]].into_iter().find_map(|steps| {
            let moved = self.moved(&[(i, steps)], theta, model)?;
            let entries =
                changed(model, &moved).map(|at| Entry::new(at, (theta[i], steps), model, &moved));
            Some(Column { steps, entries: entries.collect() })
        })
    }

    /// It fails if a move is not allowed, or changes an entry that none of the group is known to.
    fn move_group(&mut self, group: usize, theta: &[f64], model: &Flat) -> Option<()> {
        let moves = Vec::from_iter(self.groups[group].iter().map(|&i| (i, self.columns[i].steps)));
        let mut moved = self.moved(&moves, theta, model)?;
        for (i, steps) in moves {
            for entry in &mut self.columns[i].entries {
                *entry = Entry::new(entry.at, (theta[i], steps), model, &moved);
                moved.iter_mut().for_each(|moved| moved[entry.at] = model.entries[entry.at]);
            }
        }
        changed(model, &moved).next().is_none().then_some(())
    }

    /// The entries after the first step of each of these parameters, and after the second.
    fn moved(
        &self,
        moves: &[(usize, [f64; 2])],
        theta: &[f64],
        model: &Flat,
    ) -> Option<[Vec<f64>; 2]> {
        let after = |side: usize| {
            let mut point = theta.to_vec();
            for &(i, steps) in moves {
                point[i] += steps[side];
                let [low, high] = self.ranges[i];
                (point[i] != theta[i] && (low..=high).contains(&point[i])).then_some(())?;
            }
            (self.build)(&point).filter(|moved| moved.layout == model.layout).map(|it| it.entries)
        };
        Some([after(0)?, after(1)?])
    }

    fn form_groups(&mut self, model: &Flat) {
        // The first group that no earlier parameter has put each entry in, or after.
        let mut next = vec![0; model.entries.len()];
        let mut idle = Vec::new();
        self.groups.clear();
        for (i, column) in self.columns.iter().enumerate().filter(|(_, it)| it.steps[0] != 0.0) {
            let Some(group) = column.entries.iter().map(|entry| next[entry.at]).max() else {
                // It moves nothing yet, and might come to move anything.
                idle.push(i);
                continue;
            };
            column.entries.iter().for_each(|entry| next[entry.at] = group + 1);
            self.groups.resize(self.groups.len().max(group + 1), Vec::new());
            self.groups[group].push(i);
        }
        self.groups.extend((!idle.is_empty()).then_some(idle));
        self.wanted = Wanted::of(&model.layout, |at| next[at] > 0);
    }
}

/// The entries that differ from the model's after either step.
fn changed(model: &Flat, [first, second]: &[Vec<f64>; 2]) -> impl Iterator<Item = usize> {
    let all = model.entries.iter().zip(first).zip(second).enumerate();
    all.filter(|(_, ((own, first), second))| own != first || own != second).map(|(at, _)| at)
}

impl Entry {
    /// Differentiates the parabola through three values.
    fn new(at: usize, (x, steps): (f64, [f64; 2]), model: &Flat, moved: &[Vec<f64>; 2]) -> Self {
        let [a, b] = steps.map(|step| (x + step) - x);
        let [first, second] =
            [(0, a), (1, b)].map(|(k, by)| (moved[k][at] - model.entries[at]) / by);
        Self { at, slope: (first * b - second * a) / (b - a), bend: first - second }
    }
}

impl Column {
    /// The share by which its slopes change over a step, each weighed by what its entry does to the likelihood.
    fn curvature(&self, slopes: &[f64]) -> f64 {
        let total = |of: fn(&Entry) -> f64| -> f64 {
            self.entries.iter().map(|entry| (slopes[entry.at] * of(entry)).abs()).sum()
        };
        total(|entry| entry.bend) / total(|entry| entry.slope)
    }
}
