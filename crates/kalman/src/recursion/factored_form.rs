//! The careful form, on a factor L of P = L L'. It takes every input, and reports every error.

use super::{Gate, Linear, Link, State, Trace, budget, prediction_budget, shrinkage};
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Innovation, Real, Result, Size, Vector};
use linalg_types::internal::{Spread, Temp, add_mul, check, decompose, mul, mul_t, sub_mul};

impl<T: Real, N: Size> State<T, N> {
    /// The gain of the open link, in the coordinates of the factor `l`.
    fn link_gain(&self, l: &Temp<T, N, N>, trace: &mut dyn Trace<T, N>) -> Option<Temp<T, N, N>> {
        let gain = &trace.link()?.gain;
        Some(if self.spread.factored { gain.clone() } else { mul(gain, l) })
    }

    pub(super) fn widen_extent(&mut self, terms: &Vector<T, N>) {
        for i in 0..terms.len() {
            self.extent[i] = self.extent[i].max(terms[i]).max(self.mean[i].abs());
        }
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
        let (f, l, n) = (transition.matrix, self.spread.factor(), mean.rows());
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
        (self.mean, self.spread) = (mean, Spread { matrix: predicted, factored: true });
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
        let l = self.spread.factor();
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
        let slack = |i: usize| {
            let terms =
                (0..n.value()).map(|j| h[(i, j)].abs() * self.extent[j].max(self.mean[j].abs()));
            T::EPS.sqrt() * terms.fold(y[i].abs().max(T::zero()), |sum, term| sum + term)
        };
        let white = decompose::whiten(&joint.innovation, &residual, slack);
        let mut innovation = Innovation {
            residual,
            covariance: mul_t(&joint.innovation, &joint.innovation),
            variances: Temp::vector(m, |i| joint.innovation[(i, i)] * joint.innovation[(i, i)]),
            nis: white.as_ref().map_or(T::INF, |white| white.squared_norm().min(T::INF)),
            rejected: false,
        };
        if !gate.is_open() && !gate.admits(innovation.nis, innovation.degrees_of_freedom()) {
            innovation.rejected = true;
            return check::representable("observation", innovation.covariance.as_slice())
                .map(|()| innovation);
        }
        let white = white.ok_or(Error::new("observation", ErrorKind::ImpossibleObservation))?;
        let mut mean = add_mul(&self.mean, &joint.cross, &white);
        if (0..y.len()).any(|i| joint.innovation[(i, i)] == T::zero() && !y[i].is_missing()) {
            mean = self.realign(
                sensor,
                y,
                &mean,
                &sub_mul(&innovation.residual, &joint.innovation, &white),
            );
        }
        for values in [mean.as_slice(), innovation.covariance.as_slice(), &[innovation.nis]] {
            check::representable("observation", values)?;
        }

        let terms = add_mul(
            &Temp::magnitudes(&self.mean),
            &Temp::magnitudes(&joint.cross),
            &Temp::magnitudes(&white),
        );
        (self.mean, self.spread) = (mean, Spread { matrix: joint.posterior, factored: true });
        self.widen_extent(&terms);
        if let Some(((seen, gain), link)) = linked.zip(trace.link()) {
            (link.offset, link.gain) = (add_mul(&link.offset, &seen, &white), gain);
        }
        Ok(innovation)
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

    /// Drops to the covariance form if the update from `predicted` would have been safe in it, with
    /// room to spare so that the form does not flip at every step.
    fn relax(&mut self, predicted: &Temp<T, N, N>, shrinkage: T, trace: &mut dyn Trace<T, N>) {
        let limit = budget::<T>() * T::of(0.5);
        if !(shrinkage <= limit) {
            return;
        }
        let (variances, precisions) = (predicted.row_squares(), decompose::precisions(predicted));
        let before = variances.dot(&precisions) / T::of(variances.len() as f64);
        let magnification = before * shrinkage;
        if magnification <= limit && before <= prediction_budget::<T>() * T::of(0.5) {
            if let Some(link) = trace.link() {
                link.gain = mul(&link.gain, &decompose::inverse(&self.spread.matrix));
            }
            self.spread = Spread { matrix: self.spread.covariance(), factored: false };
            self.magnification = magnification;
        }
    }
}
