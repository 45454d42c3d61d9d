//! A linear model as one list of numbers, and a series as another. A gradient has the model's layout.

use crate::{AsVector, LinearModel, Real, Result, Size};
use alloc::vec::Vec;
use core::ops::Range;
use linalg_types::internal::check;

/// Where the matrix, the offset and the noise of one part are. Matrices go column by column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    start: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Place {
    pub fn matrix(self) -> Range<usize> {
        self.start..self.start + self.rows * self.columns
    }

    pub fn offset(self) -> Range<usize> {
        self.matrix().end..self.matrix().end + self.rows
    }

    pub fn noise(self) -> Range<usize> {
        self.offset().end..self.offset().end + self.rows * self.rows
    }

    /// The part that is this many further on in a list.
    fn skip(self, parts: usize) -> Self {
        Self { start: self.start + parts * (self.noise().end - self.start), ..self }
    }
}

/// The prior comes first, then the transitions, the sensors, and each step's control.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub n: usize,
    pub m: usize,
    /// The length of each list, if it is one.
    pub transitions: Option<usize>,
    pub sensors: Option<usize>,
    pub controls: Option<usize>,
    pub diffuse: Vec<usize>,
}

impl Layout {
    /// It has no matrix, and its offset is the mean.
    pub fn prior(&self) -> Place {
        Place { start: 0, rows: self.n, columns: 0 }
    }

    #[inline]
    pub fn transition(&self, step: usize) -> Place {
        let first = Place { start: self.prior().noise().end, rows: self.n, columns: self.n };
        first.skip(self.transitions.map_or(0, |_| step))
    }

    #[inline]
    pub fn sensor(&self, step: usize) -> Place {
        let start = self.transition(0).skip(self.transitions.unwrap_or(1)).start;
        Place { start, rows: self.m, columns: self.n }.skip(self.sensors.map_or(0, |_| step))
    }

    /// B u, or nothing.
    #[inline]
    pub fn control(&self, step: usize) -> Range<usize> {
        if self.controls.is_none() {
            return 0..0;
        }
        let start = self.sensor(0).skip(self.sensors.unwrap_or(1)).start + step * self.n;
        start..start + self.n
    }

    pub fn all_transitions(&self) -> impl Iterator<Item = Place> {
        (0..self.transitions.unwrap_or(1)).map(|step| self.transition(step))
    }

    pub fn all_sensors(&self) -> impl Iterator<Item = Place> {
        (0..self.sensors.unwrap_or(1)).map(|step| self.sensor(step))
    }
}

#[derive(Clone)]
pub struct Flat {
    pub layout: Layout,
    pub entries: Vec<f64>,
}

impl Flat {
    pub fn new<T: Real, N: Size, M: Size>(model: &LinearModel<T, N, M>) -> Result<Self> {
        if model.is_correlated() {
            return Err(check::out_of_range("model", "without correlated noise"));
        }
        let mut entries = Vec::new();
        let mut add = |values: &[T]| entries.extend(values.iter().map(|value| value.as_f64()));
        add(model.prior().mean().as_slice());
        add(model.prior().covariance().matrix().as_slice());
        for each in model.transitions().values() {
            add(each.matrix().as_slice());
            add(each.offset().as_slice());
            add(each.noise().matrix().as_slice());
        }
        for each in model.sensors().values() {
            each.check_no_gate()?;
            add(each.matrix().as_slice());
            add(each.offset().as_slice());
            add(each.noise().matrix().as_slice());
        }
        model.controls().iter().for_each(|control| add(control.as_slice()));
        let layout = Layout {
            n: model.prior().dim(),
            m: model.sensors().get(0).map_or(0, |sensor| sensor.dim()),
            transitions: model.transitions().steps(),
            sensors: model.sensors().steps(),
            controls: Some(model.controls().len()).filter(|&len| len > 0),
            diffuse: model.diffuse_components().collect(),
        };
        Ok(Self { layout, entries })
    }
}

/// A series that has been checked.
pub struct Readings {
    m: usize,
    values: Vec<f64>,
    /// The missing components, step after step, and where each step's start.
    gaps: Vec<usize>,
    starts: Vec<usize>,
}

impl Readings {
    pub fn new<T: Real, M: Size>(
        m: usize,
        observations: impl Iterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        use crate::AsSlice;
        let (mut values, mut gaps, mut starts) = (Vec::new(), Vec::new(), alloc::vec![0]);
        for (step, y) in observations.enumerate() {
            let y = y.entries();
            check::observation("observation", y, m).map_err(|error| error.at_step(step))?;
            values.extend(y.iter().map(|y| y.as_f64()));
            gaps.extend((0..m).filter(|&i| y[i].is_missing()));
            starts.push(gaps.len());
        }
        Ok(Self { m, values, gaps, starts })
    }

    pub fn steps(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether a model has an observation of this length, and lists of this many steps.
    #[cfg(feature = "fit")]
    pub fn suit(&self, layout: &Layout) -> bool {
        let between = self.steps().saturating_sub(1);
        layout.m == self.m
            && layout.sensors.is_none_or(|len| len == self.steps())
            && [layout.transitions, layout.controls].iter().flatten().all(|&len| len == between)
    }

    /// An observation, and its missing components.
    #[inline]
    pub fn at(&self, step: usize) -> (&[f64], &[usize]) {
        let gaps = &self.gaps[self.starts[step]..self.starts[step + 1]];
        (&self.values[step * self.m..][..self.m], gaps)
    }
}
