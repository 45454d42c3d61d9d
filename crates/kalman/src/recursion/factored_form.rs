//! The careful form, on a factor L of P = L L'. It takes every input, and reports every error.

use super::covariance_form::has_room;
use super::{Affine, Gate, Linear, Link, NoTrace, State, Trace, larger, shrinkage};
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Innovation, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Portable, Spread, Temp, add_mul, check, decompose, mul, sub_mul};

impl<T: Real, N: Size> State<T, N> {
    /// The gain of the open link, in the coordinates of the factor `l`.
    fn link_gain(&self, l: &Temp<T, N, N>, trace: &mut dyn Trace<T, N>) -> Option<Temp<T, N, N>> {
        let gain = &trace.link()?.gain;
        Some(if self.is_factored() { gain.clone() } else { mul(gain, l) })
    }

    pub(super) fn widen_extent(&mut self, terms: &Vector<T, N>) {
        for i in 0..terms.len() {
            self.extent[i] = larger(larger(self.extent[i], terms[i]), self.mean[i].abs());
        }
    }

    /// The variances of an estimate that is factored.
    pub(super) fn factor_variances(&mut self) -> Temp<T, N, U1> {
        #[cfg(feature = "alloc")]
        if let Some(wide) = self.wide.as_mut() {
            wide.lines.measure_all();
            return Temp::vector(self.mean.rows(), |i| wide.lines.bound(i));
        }
        self.spread.matrix.row_squares()
    }

    /// Gives the factor one more column. `follow` sees the rotations, if it is square.
    pub(super) fn add_source(
        &mut self,
        column: Temp<T, N, U1>,
        follow: impl FnMut(decompose::Rotation<T>),
    ) -> Result<()> {
        #[cfg(feature = "alloc")]
        if let Some(wide) = self.wide.as_mut() {
            wide.lines.push_column(column.as_slice());
            let bounds = Temp::vector(column.rows(), |i| wide.lines.bound(i));
            return check::representable("observation", bounds.as_slice());
        }
        decompose::absorb(&mut self.spread.matrix, column, follow);
        check::representable("observation", self.factor_variances().as_slice())
    }

    /// A prediction with this offset, which stays in the factored form.
    pub(super) fn predict_on_factors(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        #[cfg(feature = "alloc")]
        if self.goes_wide(trace) {
            return self.predict_wide(transition, offset);
        }
        self.predict_factored(transition, add_mul(offset, transition.matrix, &self.mean), trace)
    }

    /// An update of an estimate that is factored, with no links traced.
    pub fn update_on_factors<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
    ) -> Result<Innovation<T, M>> {
        #[cfg(feature = "alloc")]
        if let Some(rows) = sensor.independent.get()
            && let Some(innovation) =
                self.update_independent((sensor, rows), gate, y, &mut NoTrace)?
        {
            return Ok(innovation);
        }
        let mut residual = sensor.residual(Portable, y, &self.mean);
        residual.zero_rows(|i| y[i].is_missing());
        #[cfg(feature = "alloc")]
        if self.goes_wide(&NoTrace) {
            return self.update_wide(sensor.linear(), gate, y, residual);
        }
        self.update_factored(sensor.linear(), gate, y, residual, &mut NoTrace)
    }

    /// P ← F P F' + Q, by the rotations [√Q  F L] → [L  0], and m ← `mean`.
    #[cold]
    #[inline(never)]
    pub(super) fn predict_factored(
        &mut self,
        transition: Linear<T, N, N>,
        mean: Temp<T, N, U1>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let (f, l, n) = (transition.matrix, self.square_factor(), mean.rows());
        // The same rotations, applied to [0 I], give the old coordinates in terms of the new.
        let mut next = trace.is_on().then(|| Link {
            gain: Temp::zeros(n, n),
            offset: Temp::zeros(n, U1),
            noise: Temp::identity(n),
        });
        let predicted = decompose::propagate(&transition.noise_factor(), f, &l, |rotation| {
            next.iter_mut().for_each(|link| rotation.apply(&mut link.gain, &mut link.noise));
        });
        check::representable("transition", mean.as_slice())?;
        check::representable("transition", predicted.row_squares().as_slice())?;

        if let Some(next) = next {
            if let Some((gain, link)) = self.link_gain(&l, trace).zip(trace.link()) {
                link.gain = gain;
            }
            trace.advance(&self.mean, &Spread { matrix: l, factored: true }, next);
        }
        let terms = mul(&Temp::magnitudes(f), &Temp::magnitudes(&self.mean));
        self.mean = mean;
        self.set_factor(predicted);
        self.widen_extent(&terms);
        Ok(())
    }

    /// The update on factors, after which the estimate takes whichever form is safe.
    #[cold]
    #[inline(never)]
    pub fn update_factored<M: Size>(
        &mut self,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        let l = self.square_factor();
        let innovation = self.update_factor(&l, sensor, gate, y, residual, trace)?;
        if !innovation.rejected {
            self.relax(&l, shrinkage(&innovation.covariance, sensor.precisions), trace);
        }
        Ok(innovation)
    }

    /// The update from this estimate's factor `l`, which stays in the factored form.
    ///
    /// [`decompose::condition`] gives Λ and C with K = P H' S⁻¹ = C Λ⁻¹, and a factor of P − K H P. Then
    /// m ← m + K e is m + C (Λ⁻¹ e).
    pub(super) fn update_factor<M: Size>(
        &mut self,
        l: &Temp<T, N, N>,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        check::observation("observation", y, residual.len())?;
        check::representable("observation", residual.as_slice())?;
        let h = sensor.matrix;
        let (m, n) = h.shape_generic();
        let mut linked = self.link_gain(l, trace).map(|gain| (Temp::zeros(n, m), gain));
        let joint = decompose::condition(&sensor.noise_factor(), h, l, y, |rotation| {
            linked.iter_mut().for_each(|(seen, gain)| rotation.apply(seen, gain));
        });
        let (innovation, white) = self.weigh(sensor, gate, y, residual, &joint.innovation)?;
        let Some(white) = white else { return Ok(innovation) };
        let before = (self.mean.clone(), self.extent.clone());
        self.correct(sensor, y, &innovation.residual, &joint.innovation, &joint.cross, &white);
        check::representable("observation", self.mean.as_slice())
            .inspect_err(|_| (self.mean, self.extent) = before)?;
        self.set_factor(joint.posterior);
        if let Some(((seen, gain), link)) = linked.zip(trace.link()) {
            (link.offset, link.gain) = (add_mul(&link.offset, &seen, &white), gain);
        }
        Ok(innovation)
    }

    /// The size of the terms that have gone into row i of H m.
    #[inline]
    pub(super) fn terms_of_row<M: Size>(&self, h: &Matrix<T, M, N>, i: usize) -> T {
        let term = |j: usize| h[(i, j)].abs() * larger(self.extent[j], self.mean[j].abs());
        (0..self.mean.len()).fold(T::zero(), |sum, j| sum + term(j))
    }

    /// The innovation whose covariance has the triangle Λ, and Λ⁻¹ e unless the gate rejects it.
    #[allow(clippy::type_complexity)]
    pub(super) fn weigh<M: Size>(
        &self,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
        root: &Temp<T, M, M>,
    ) -> Result<(Innovation<T, M>, Option<Temp<T, M, U1>>)> {
        let terms = |i| self.terms_of_row(sensor.matrix, i);
        let (mut innovation, white) = Innovation::from_root(residual, root, y, terms);
        innovation.judge(gate);
        if innovation.rejected {
            return check::representable("observation", innovation.covariance.as_slice())
                .map(|()| (innovation, None));
        }
        let white = white.ok_or(Error::new("observation", ErrorKind::ImpossibleObservation))?;
        check::representable("observation", innovation.covariance.as_slice())?;
        check::representable("observation", &[innovation.nis]).map(|()| (innovation, Some(white)))
    }

    /// m ← m + C (Λ⁻¹ e). The caller must check it for overflow.
    pub(super) fn correct<M: Size>(
        &mut self,
        sensor: Linear<T, N, M>,
        y: &[T],
        residual: &Temp<T, M, U1>,
        root: &Temp<T, M, M>,
        cross: &Temp<T, N, M>,
        white: &Temp<T, M, U1>,
    ) {
        for (j, &white) in white.as_slice().iter().enumerate() {
            let sums = self.mean.as_mut_slice().iter_mut().zip(self.extent.as_mut_slice());
            for ((mean, extent), &cross) in sums.zip(cross.col(j)) {
                *extent = larger(*extent, mean.abs() + (cross * white).abs());
                *mean += cross * white;
            }
        }
        if (0..y.len()).any(|i| root[(i, i)] == T::zero() && !y[i].is_missing()) {
            self.mean = self.realign(sensor, y, &self.mean, &sub_mul(residual, root, white));
        }
    }

    /// Moves the mean by the rounding-sized `gap` to an exact observation of something already known.
    /// No gain corrects that gap, and left alone it can grow from step to step.
    fn realign<M: Size>(
        &self,
        sensor: Linear<T, N, M>,
        y: &[T],
        mean: &Temp<T, N, U1>,
        gap: &Temp<T, M, U1>,
    ) -> Temp<T, N, U1> {
        let doubt = Temp::diagonal(mean.rows(), |i| T::EPS * self.extent[i].max(mean[i].abs()));
        let joint = decompose::condition(&sensor.noise_factor(), sensor.matrix, &doubt, y, |_| {});
        let mut white = gap.clone();
        decompose::solve(&joint.innovation, white.as_mut_slice());
        add_mul(mean, &joint.cross, &white)
    }

    /// Drops to the covariance form if the update from `predicted` would have been safe in it.
    fn relax(&mut self, predicted: &Temp<T, N, N>, shrinkage: T, trace: &mut dyn Trace<T, N>) {
        if !has_room(T::one(), shrinkage) {
            return;
        }
        let (variances, precisions) = (predicted.row_squares(), decompose::precisions(predicted));
        let before = variances.dot(&precisions) / T::of_count(variances.len());
        let magnification = before * shrinkage;
        if has_room(before, shrinkage) {
            if let Some(link) = trace.link() {
                link.gain = mul(&link.gain, &decompose::inverse(&self.spread.matrix));
            }
            self.set_covariance(self.spread.covariance(), magnification);
        }
    }
}
