//! Decides whether an observation sees an unknown direction, or only seems to through rounding.
//!
//! Taking a false loading for a true one divides by it, and ruins all that follows. There are two
//! kinds. Rounding errors in the infinite columns grow if the hidden mode decays faster than a visible
//! one, so they get a little filter of their own. And a model may hold sin π where it means zero.

use crate::nalgebra::U1;
use crate::noise::Linear;
use crate::{Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Temp, check, decompose, mul, sub_mul};

/// A loading must be this many times ε times its own uncertainty.
const MARGIN: f64 = 32.0;

#[derive(Clone, Debug)]
pub struct Sight<T: Real, N: Size> {
    /// For each column of the state's factor: zero if it is finite. If it is infinite, its rounding
    /// error has the factor ε times this weight times `doubt`.
    pub weights: Temp<T, N, U1>,
    doubt: Temp<T, N, N>,
    /// How strongly each component is ever seen: by exact rows, and by noisy ones per unit of noise.
    strongest: [Temp<T, N, U1>; 2],
}

/// Which kind of row has this noise, and the unit of its loadings.
fn kind<T: Real>(variance: T) -> (usize, T) {
    if variance > T::zero() { (1, variance.sqrt()) } else { (0, T::one()) }
}

impl<T: Real, N: Size> Sight<T, N> {
    pub fn new(mask: &Temp<T, N, U1>) -> Self {
        let none = Temp::zeros(mask.rows(), U1);
        Self {
            weights: mask.clone(),
            doubt: Temp::zeros(mask.rows(), mask.rows()),
            strongest: [none.clone(), none],
        }
    }

    pub fn is_infinite(&self, column: usize) -> bool {
        self.weights[column] > T::zero()
    }

    pub fn infinite(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&j| self.is_infinite(j))
    }

    /// Ends a step: fails if a number has overflowed, unless none is needed any more.
    pub fn conclude(&mut self, name: &'static str) -> Result<()> {
        if self.infinite().next().is_none() {
            *self = Self::new(&Temp::zeros(self.weights.rows(), U1));
        }
        let [exact, noisy] = self.strongest.each_ref().map(|strongest| strongest.as_slice());
        let parts = [self.weights.as_slice(), self.doubt.as_slice(), exact, noisy];
        parts.into_iter().try_for_each(|part| check::representable(name, part))
    }

    /// Notes how strongly a sensor sees each component.
    pub fn learn<M: Size>(&mut self, sensor: Linear<T, N, M>) {
        for i in 0..sensor.matrix.nrows() {
            let (kind, unit) = kind(sensor.noise[(i, i)]);
            let pairs = self.strongest[kind].as_mut_slice().iter_mut().enumerate();
            pairs.for_each(|(j, strongest)| {
                *strongest = strongest.max(sensor.matrix[(i, j)].abs() / unit)
            });
        }
    }

    /// Follows the columns through a matrix, which also shows what is seen by way of other components.
    pub fn carry(&mut self, f: &Matrix<T, N, N>, columns: &Temp<T, N, N>) {
        if self.doubt.squared_norm() == T::zero() {
            // Until there is an error the weights are free. These suit the columns' units.
            for j in 0..f.nrows() {
                let size = (0..f.nrows()).fold(T::zero(), |sum, i| {
                    sum + (self.strongest[0][i] + self.strongest[1][i]) * columns[(i, j)].abs()
                });
                if self.is_infinite(j) && size > T::zero() {
                    self.weights[j] = size;
                }
            }
        }
        let terms = mul(&Temp::magnitudes(f), &Temp::magnitudes(columns));
        let rounding = |i| {
            self.infinite().fold(T::zero(), |most, j| most.max(terms[(i, j)] / self.weights[j]))
        };
        self.doubt =
            decompose::propagate(&Temp::diagonal(terms.rows(), rounding), f, &self.doubt, |_| {});
        for strongest in &mut self.strongest {
            for j in 0..f.nrows() {
                let through = (0..f.nrows())
                    .fold(T::zero(), |most, i| most.max(strongest[i] * f[(i, j)].abs()));
                // Only what is all but unseen is raised, so that a growing mode does not compound.
                if through * T::EPS.sqrt() > strongest[j] {
                    strongest[j] = through;
                }
            }
        }
    }

    /// Whether an infinite column is nothing but its error, as when a transition has dropped its mode.
    pub fn is_lost(&self, columns: &Temp<T, N, N>, j: usize) -> bool {
        let limit = T::of(MARGIN) * T::EPS * self.weights[j];
        (0..columns.nrows()).all(|i| columns[(i, j)].abs() <= limit * self.doubt.row_length(i))
    }

    /// Follows the shear in which column j, divided by the pivot, is subtracted from the others in
    /// proportion to their `loads` on `row`. It takes the column out, and returns its new weight.
    pub fn eliminate(
        &mut self,
        (j, pivot): (usize, T),
        column: &Vector<T, N>,
        row: &Temp<T, U1, N>,
        loads: &Temp<T, U1, N>,
    ) -> T {
        let weight = core::mem::replace(&mut self.weights[j], T::zero()) / pivot.abs();
        for k in 0..loads.len() {
            if self.is_infinite(k) {
                self.weights[k] = self.weights[k].hypot(loads[k] * weight);
            }
        }
        self.doubt = sub_mul(&self.doubt, column, &mul(row, &self.doubt));
        weight
    }

    /// Takes new weights, and keeps them within range. Their ratios are those of the components' units.
    pub fn reweigh(&mut self, mut weights: Temp<T, N, U1>) {
        let least = T::TINY.sqrt().sqrt();
        let most = weights.iter().fold(T::TINY, |most, &weight| most.max(weight));
        weights.apply(|weight| {
            *weight = if *weight > T::zero() { (*weight / most).max(least) } else { *weight }
        });
        self.doubt.apply(|entry| *entry *= most);
        self.weights = weights;
    }

    /// The loadings of the columns on a row whose own noise has this variance, less the false ones.
    ///
    /// If no infinite column is truly seen, what seemed so was their error, and is taken out of them.
    pub fn loads(
        &mut self,
        row: &Temp<T, U1, N>,
        variance: T,
        columns: &mut Temp<T, N, N>,
    ) -> Temp<T, U1, N> {
        let (raw, sizes) = (mul(row, columns), Temp::magnitudes(columns));
        let (terms, (kind, unit)) = (mul(&Temp::magnitudes(row), &sizes), kind(variance));
        let best = mul(&*Temp::<T, U1, N>::transposed(&self.strongest[kind]), &sizes);
        let (doubt, limit) = (mul(row, &self.doubt).row_length(0), T::of(MARGIN) * T::EPS);
        let is_true = |j: usize| {
            raw[j].abs() > limit * terms[j].hypot(self.weights[j] * doubt)
                && terms[j] > limit * unit * best[j]
        };
        let mut loads = raw.clone();
        loads.zero_columns(|j| self.is_infinite(j) && !is_true(j));
        if self.infinite().all(|j| loads[j] == T::zero()) {
            let own =
                self.infinite().fold(T::zero(), |most, j| most.max(terms[j] / self.weights[j]));
            let joint = decompose::condition::<T, N, U1>(
                &Matrix::<T, U1, U1>::new(own),
                row,
                &self.doubt,
                &[own],
                |_| {},
            );
            let mut errors =
                Temp::from_fn(U1, columns.rows(), |_, j| (raw[j] - loads[j]) / joint.innovation[0]);
            // A sine of π is no error of the column.
            let explained = errors.clone();
            errors.zero_columns(|j| !(explained[j].abs() <= limit * self.weights[j]));
            (*columns, self.doubt) = (sub_mul(columns, &joint.gain, &errors), joint.posterior);
        }
        loads
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] Sight<T, N>, |this| {
        weights: List<T> = this.weights.as_slice(),
        rounding_factor: Temp<T, N, N> = &this.doubt,
        strongest_exact_loadings: List<T> = this.strongest[0].as_slice(),
        strongest_noisy_loadings: List<T> = this.strongest[1].as_slice(),
    } => {
        let (n, doubt) = (rounding_factor.rows(), rounding_factor);
        check::count("rounding_factor", "columns", n.value(), doubt.ncols())?;
        let strongest = [strongest_exact_loadings.vector("loadings", n)?, strongest_noisy_loadings.vector("loadings", n)?];
        Ok(Self { weights: weights.vector("weights", n)?, doubt, strongest })
    }
}
