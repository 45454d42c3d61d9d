//! Many observed numbers with independent noises, in time that is linear in their count.
//!
//! Reflections turn the whitened rows R^−½ [H e] into a triangle [T z] and a remainder that says nothing of
//! the state. The ordinary update then takes T, with white noise, in the place of H.

use super::{Affine, Gate, LN_TWO_PI, Linear, NoTrace, NoiseTerm, State, Trace};
use crate::nalgebra::{Dyn, U1};
use crate::{Covariance, Innovation, Real, Result, Size};
use alloc::{boxed::Box, vec::Vec};
use linalg_types::dispatch;
use linalg_types::internal::dense::elementwise::squared_length;
use linalg_types::internal::dense::lines::gather_columns;
use linalg_types::internal::{LogSum, Portable, Temp, decompose, mul};

/// A sensor whose R is diagonal, and which has many more rows than columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Independent<T> {
    deviations: Vec<T>,
    /// ln 2πσ² of each row that has noise, and their sum.
    volumes: Vec<f64>,
    volume: f64,
    /// R^−½, and R^−½ H with its columns `stride` apart. Both are zero in the `exact` rows.
    weights: Vec<T>,
    whitened: Vec<T>,
    stride: usize,
    exact: Vec<usize>,
}

/// Up to N rows of a sensor, and their readings. Rows that are left over are missing.
pub type Group<T, N> = (Affine<T, N, N>, Temp<T, N, U1>);

/// What is left of the rows that have noise: z = T X + white noise, and the squared length of the remainder.
struct Collapsed<T: Real, N: Size> {
    matrix: Temp<T, N, N>,
    residual: Temp<T, N, U1>,
    misfit: T,
    /// ln det 2πR of those rows.
    volume: f64,
}

impl<T: Real> Independent<T> {
    pub fn find<N: Size, M: Size>(sensor: Linear<T, N, M>) -> Option<Box<Self>> {
        let ((m, n), root) = (sensor.matrix.shape(), sensor.factor.as_slice());
        if n == 0 || m < 12.max(2 * n) || !decompose::is_diagonal(sensor.factor) {
            return None;
        }
        let deviations = Vec::from_iter((0..m).map(|i| root[i * m + i]));
        let exact = Vec::from_iter((0..m).filter(|&i| deviations[i] == T::zero()));
        let weight =
            |&deviation: &T| if deviation > T::zero() { deviation.recip() } else { deviation };
        let (weights, stride) =
            (Vec::from_iter(deviations.iter().map(weight)), m.next_multiple_of(16));
        let mut whitened = alloc::vec![T::zero(); n * stride];
        for (j, column) in whitened.chunks_exact_mut(stride).enumerate() {
            (0..m).for_each(|i| column[i] = sensor.matrix[(i, j)] * weights[i]);
        }
        let volume = |&deviation: &T| {
            if deviation > T::zero() { 2.0 * deviation.ln().as_f64() + LN_TWO_PI } else { 0.0 }
        };
        let volumes = Vec::from_iter(deviations.iter().map(volume));
        // Whether an exact row is redundant can only be told beside all the others.
        (exact.len() <= n && is_moderate(&whitened)).then(|| {
            Box::new(Self {
                deviations,
                volume: volumes.iter().sum(),
                volumes,
                weights,
                whitened,
                stride,
                exact,
            })
        })
    }

    /// The observed rows, N at a time, with the exact ones in a group of their own at the front.
    pub fn groups<N: Size, M: Size>(&self, sensor: &Affine<T, N, M>, y: &[T]) -> Vec<Group<T, N>> {
        let is_noisy = |&i: &usize| self.weights[i] > T::zero() && !y[i].is_missing();
        let noisy = Vec::from_iter((0..y.len()).filter(is_noisy));
        let others = noisy.chunks(sensor.matrix.ncols()).map(|rows| self.group(sensor, y, rows));
        self.exact_group(sensor, y).into_iter().chain(others).collect()
    }

    fn exact_group<N: Size, M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        y: &[T],
    ) -> Option<Group<T, N>> {
        self.exact.iter().any(|&i| !y[i].is_missing()).then(|| self.group(sensor, y, &self.exact))
    }

    fn group<N: Size, M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        rows: &[usize],
    ) -> Group<T, N> {
        let n = sensor.matrix.shape_generic().1;
        let pick = |all: &[T], k: usize| rows.get(k).map_or(T::zero(), |&i| all[i]);
        let matrix = Temp::from_fn(n, n, |k, j| pick(sensor.matrix.col(j), k));
        let offset = Temp::vector(n, |k| pick(sensor.offset.as_slice(), k));
        let noise = Covariance::from_triangle(&Temp::diagonal(n, |k| pick(&self.deviations, k)));
        let readings = Temp::vector(n, |k| rows.get(k).map_or(T::of(f64::NAN), |&i| y[i]));
        (Affine::sensor(matrix, offset, NoiseTerm::new(noise)), readings)
    }

    /// `None` if a residual is infinite or too large for its square to be safe.
    fn collapse<N: Size>(
        &self,
        mean: &Temp<T, N, U1>,
        y: &[T],
        offset: &[T],
    ) -> Option<Collapsed<T, N>> {
        let (n, m, stride, columns) = (mean.rows(), y.len(), self.stride, mean.len());
        let mut work = Temp::<T, Dyn, Dyn>::unset(Dyn(stride), Dyn(columns + 2));
        let (rows, scratch) = work.as_mut_slice().split_at_mut((columns + 1) * stride);
        let (matrix, readings) = rows.split_at_mut(columns * stride);
        let mut volume = self.volume;
        matrix.copy_from_slice(&self.whitened);
        readings[m..].fill(T::zero());
        let is_sound = dispatch!(|_isa| {
            let (z, weights, offset) = (&mut readings[..m], &self.weights[..m], &offset[..m]);
            (0..m).for_each(|i| z[i] = (y[i] - offset[i]) * weights[i]);
            for (column, &mean) in matrix.chunks_exact(stride).zip(mean.as_slice()) {
                z.iter_mut().zip(column).for_each(|(z, &entry)| *z -= entry * mean);
            }
            for i in 0..m {
                if y[i].is_missing() {
                    matrix[i..].iter_mut().step_by(stride).for_each(|entry| *entry = T::zero());
                    (z[i], volume) = (T::zero(), volume - self.volumes[i]);
                }
            }
            is_moderate(z)
        });
        if !is_sound {
            return None;
        }
        let rank = gather_columns(rows, stride, m, scratch);
        let entry =
            |i: usize, j: usize| if i < rank { rows[j * stride + m - 1 - i] } else { T::zero() };
        Some(Collapsed {
            matrix: Temp::from_fn(n, n, entry),
            residual: Temp::vector(n, |i| entry(i, columns)),
            misfit: squared_length(&rows[columns * stride..][..m - rank]),
            volume,
        })
    }
}

/// Whether the squares of these numbers can be summed, and then multiplied by a sum of as many more.
#[inline(always)]
fn is_moderate<T: Real>(values: &[T]) -> bool {
    let far = T::TINY.recip().sqrt() * T::of(1e-4);
    values.iter().fold(true, |all, value| all & (value.abs() < far))
}

impl<T: Real, N: Size> State<T, N> {
    /// The update, unless it is left to the general code, which also has the errors for bad input.
    #[inline(never)]
    pub(super) fn update_independent<M: Size>(
        &mut self,
        (sensor, rows): (&Affine<T, N, M>, &Independent<T>),
        gate: &Gate<T>,
        y: &[T],
        trace: &mut impl Trace<T, N>,
    ) -> Result<Option<Innovation<T, M>>> {
        let Some(collapsed) = rows.collapse(&self.mean, y, sensor.offset.as_slice()) else {
            return Ok(None);
        };
        let mut residual = dispatch!(|isa| sensor.residual(isa, y, &self.mean));
        residual.zero_rows(|i| y[i].is_missing());
        let mut innovation = self.prediction_of(sensor, rows, y, residual);
        let exact = rows.exact_group(sensor, y);
        // Two updates, or a gate on their sum, are tried on a copy first.
        if exact.is_some() || !gate.is_open() {
            let (mut trial, mut found) = (self.clone(), innovation.clone());
            if trial
                .take_in(&collapsed, (exact.as_ref(), &rows.exact), &mut found, &mut NoTrace)
                .is_err()
            {
                return Ok(None);
            }
            found.judge(gate);
            if found.rejected {
                return Ok(Some(found));
            }
        }
        self.take_in(&collapsed, (exact.as_ref(), &rows.exact), &mut innovation, trace)?;
        Ok(Some(innovation))
    }

    /// The same with no [`Innovation`], if there is no gate and no exact row. It gives −2 times the log-likelihood.
    #[inline(never)]
    pub fn update_unread<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        trace: &mut impl Trace<T, N>,
    ) -> Result<Option<f64>> {
        let rows = sensor.independent.get().filter(|rows| gate.is_open() && rows.exact.is_empty());
        let Some(collapsed) =
            rows.and_then(|rows| rows.collapse(&self.mean, y, sensor.offset.as_slice()))
        else {
            return Ok(None);
        };
        let (nis, excess) = self.take_collapsed(&collapsed, collapsed.residual.clone(), trace)?;
        Ok(Some(nis.as_f64() + excess + collapsed.volume))
    }

    /// The innovation, but for what the state adds to its NIS and its determinant.
    fn prediction_of<M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        rows: &Independent<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
    ) -> Innovation<T, M> {
        let (n, m) = (self.mean.rows(), residual.rows());
        let width = self.wide.as_ref().map_or(n.value(), |wide| wide.lines.width());
        let mut factor = Temp::<T, N, M>::zeros(n, M::from_usize(width + 1));
        match &*self.wide {
            Some(wide) => factor = wide.lines.to_matrix(n, M::from_usize(width + 1)),
            None => factor.as_mut_slice()[..n.value() * width]
                .copy_from_slice(self.spread.factor().as_slice()),
        }
        let mut covariance = mul(&sensor.matrix, &factor);
        covariance.col_mut(width).copy_from_slice(&rows.deviations);
        covariance.zero_rows(|i| y[i].is_missing());
        let deviations = covariance.col(width);
        let variances = Temp::vector(m, |i| deviations[i] * deviations[i]);
        let excess = Some(T::zero());
        Innovation { excess, ..Innovation::new(residual, covariance, variances, T::zero()) }
    }

    /// Updates with the exact rows, which have these indices, and then with the others.
    fn take_in<M: Size>(
        &mut self,
        collapsed: &Collapsed<T, N>,
        (exact, indices): (Option<&Group<T, N>>, &[usize]),
        innovation: &mut Innovation<T, M>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        let (n, mut residual) = (self.mean.rows(), collapsed.residual.clone());
        if let Some((group, y)) = exact {
            let before = self.mean.clone();
            let mut e = group.residual(Portable, y.as_slice(), &self.mean);
            e.zero_rows(|i| y[i].is_missing());
            let first = self.update_apart(group.linear(), y.as_slice(), e, trace)?;
            indices
                .iter()
                .zip(first.variances.iter())
                .for_each(|(&i, &v)| innovation.variances[i] = v);
            innovation.nis = first.nis;
            let moved = mul(&collapsed.matrix, &Temp::vector(n, |i| self.mean[i] - before[i]));
            (0..n.value()).for_each(|i| residual[i] -= moved[i]);
        }
        let (nis, excess) = self.take_collapsed(collapsed, residual, trace)?;
        (innovation.nis, innovation.excess) = (innovation.nis + nis, Some(T::of(excess)));
        Ok(())
    }

    /// Updates with the rows that have noise, and returns their NIS and ln det S − ln det R.
    fn take_collapsed(
        &mut self,
        collapsed: &Collapsed<T, N>,
        residual: Temp<T, N, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<(T, f64)> {
        let (identity, ones) =
            (Temp::identity(residual.rows()), Temp::vector(residual.rows(), |_| T::one()));
        let sensor = Linear {
            may_widen: true,
            ..Linear::new(&*collapsed.matrix, &identity, &identity, &ones)
        };
        let rest = self.update_apart(sensor, collapsed.residual.as_slice(), residual, trace)?;
        let mut excess = LogSum::default();
        rest.variances.as_slice().iter().for_each(|variance| excess.add_log(variance.as_f64()));
        Ok((rest.nis + collapsed.misfit, excess.value()))
    }

    #[inline(never)]
    fn update_apart(
        &mut self,
        sensor: Linear<T, N, N>,
        y: &[T],
        residual: Temp<T, N, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, N>> {
        match *self.wide {
            Some(_) => self.update_wide(sensor, &Gate::OPEN, y, residual),
            None => dispatch!(|isa| self.update(isa, sensor, &Gate::OPEN, y, residual, trace)),
        }
    }
}
