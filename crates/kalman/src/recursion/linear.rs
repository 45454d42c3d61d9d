//! The two steps with a matrix that is given, which also moves the mean.
//!
//! At a small run-time size, loops and temporaries cost more than the arithmetic. There a step in the
//! covariance form runs on a copy that is padded to a fixed size, with components of unit variance
//! that nothing is correlated with.

use super::{Affine, Bound, Gate, Linear, NoTrace, State, Trace};
use crate::nalgebra::{Const, U1};
use crate::{Innovation, Matrix, Real, Result, Size, Vector};
use core::mem::ManuallyDrop;
use linalg_types::internal::dense::{crop, pad};
use linalg_types::internal::{Isa, Spread, Temp};

impl<T: Real, N: Size> State<T, N> {
    /// Predicts with the transition's matrix and noise, and this offset.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn predict_linear(
        &mut self,
        isa: impl Isa,
        transition: &Affine<T, N, N>,
        offset: &Vector<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        let linear = transition.linear();
        let goes_wide = const { N::FIXED.is_none() } && !trace.is_on();
        #[cfg(feature = "alloc")]
        if goes_wide
            && !self.is_factored()
            && linear.leaks().is_some()
            && self.predict_bounded(linear, offset)
        {
            return Ok(());
        }
        if !(self.is_factored() || goes_wide && linear.is_thin()) {
            let done = match self.mean.len() {
                1..=4 if goes_wide => self.predict_padded(isa, Const::<4>, transition, offset),
                5..=8 if goes_wide => self.predict_padded(isa, Const::<8>, transition, offset),
                _ => false,
            };
            if done {
                self.forget_precisions();
                return Ok(());
            }
            let mean = match linear.taylor.add_times(offset, &self.mean) {
                Some(mean) => mean,
                None => isa.add_mul(offset, &transition.matrix, &self.mean),
            };
            if self.predict_covariance(isa, linear, self.share(), &mean, trace) {
                return Ok(());
            }
        }
        #[cfg(feature = "alloc")]
        if goes_wide {
            return self.predict_wide(linear, offset).map(|()| self.relax_wide(linear));
        }
        self.predict_factored(linear, isa.add_mul(offset, &transition.matrix, &self.mean), trace)
    }

    /// Takes in an observation of the sensor's length.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn update_linear<M: Size>(
        &mut self,
        isa: impl Isa,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() }
            && !trace.is_on()
            && let Some(number) = self.update_number(sensor, gate, y)
        {
            return Ok(number.innovation());
        }
        #[cfg(feature = "alloc")]
        if const { M::FIXED.is_none() }
            && let Some(rows) = sensor.independent.get()
            && let Some(innovation) = self.update_independent((sensor, rows), gate, y, trace)?
        {
            return Ok(innovation);
        }
        if const { N::FIXED.is_none() } && !trace.is_on() && !self.is_factored() {
            let done = match (self.mean.len(), y.len()) {
                (1..=4, 1..=2) => self.update_padded(isa, Const::<4>, Const::<2>, sensor, gate, y),
                (1..=8, 1..=4) => self.update_padded(isa, Const::<8>, Const::<4>, sensor, gate, y),
                _ => None,
            };
            if let Some(innovation) = done {
                #[cfg(feature = "alloc")]
                if !innovation.rejected {
                    self.note_update(sensor.linear());
                }
                return Ok(innovation);
            }
        }
        let residual = sensor.residual(isa, y, &self.mean);
        self.update(isa, sensor.linear(), gate, y, residual, trace)
    }

    /// The copy owns no memory. Not dropping it lets it stay in registers.
    #[inline(always)]
    fn padded<P: Size>(&self, isa: impl Isa, n: P) -> ManuallyDrop<State<T, P>> {
        let mean = pad(isa, (n, U1), whole(&self.mean), T::zero());
        let matrix = pad(isa, (n, n), whole(&self.spread.matrix), T::one());
        let spread = Spread { matrix, factored: false };
        ManuallyDrop::new(State::from_parts(mean, spread, self.magnification, Temp::zeros(n, U1)))
    }

    /// Takes the result of a padded step.
    #[inline(always)]
    fn accept<P: Size>(&mut self, isa: impl Isa, padded: &State<T, P>) {
        crop(isa, &padded.mean, &mut self.mean);
        crop(isa, &padded.spread.matrix, &mut self.spread.matrix);
        self.magnification = padded.magnification;
    }

    #[inline(always)]
    fn predict_padded<P: Size>(
        &mut self,
        isa: impl Isa,
        n: P,
        transition: &Affine<T, N, N>,
        offset: &Vector<T, N>,
    ) -> bool {
        isa.run(
            #[inline(always)]
            |isa| {
                let parts = Parts::transition(isa, n, transition.linear());
                let mut state = self.padded(isa, n);
                let offset = pad(isa, (n, U1), whole(offset), T::zero());
                let mean = isa.add_mul(&offset, &parts.matrix, &state.mean);
                let done = state.predict_covariance(
                    isa,
                    parts.linear(),
                    self.share(),
                    &mean,
                    &mut NoTrace,
                );
                if done {
                    self.accept(isa, &state);
                }
                done
            },
        )
    }

    /// A gap makes the NIS a NaN, which leaves the step to the general code.
    #[inline(always)]
    fn update_padded<P: Size, Q: Size, M: Size>(
        &mut self,
        isa: impl Isa,
        n: P,
        m: Q,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
    ) -> Option<Innovation<T, M>> {
        let size = sensor.covariance().size();
        let (mut own_residual, mut variances) = (Temp::unset(size, U1), Temp::unset(size, U1));
        let mut covariance = Temp::unset(size, size);
        let test = (gate, y.len());
        let (nis, rejected) = isa.run(
            #[inline(always)]
            |isa| {
                let (parts, mut state) =
                    (Parts::sensor(isa, m, n, sensor.linear()), self.padded(isa, n));
                let y = pad(isa, (m, U1), (y, (y.len(), 1)), T::zero());
                let offset = pad(isa, (m, U1), whole(&sensor.offset), T::zero());
                let centred = Temp::vector(m, |i| y[i] - offset[i]);
                let residual = isa.sub_mul(&centred, &parts.matrix, &state.mean);
                let step = state.update_covariance(
                    isa,
                    parts.linear(),
                    test,
                    self.share(),
                    (&residual, None),
                    &mut NoTrace,
                )?;
                self.accept(isa, &state);
                crop(isa, &step.residual, &mut own_residual);
                crop(isa, &step.covariance, &mut covariance);
                crop(isa, &step.variances, &mut variances);
                Some((step.nis, step.rejected))
            },
        )?;
        // It is put together last, so that it is not copied while its fields are still being written.
        Some(Innovation { rejected, ..Innovation::new(own_residual, covariance, variances, nis) })
    }
}

#[inline(always)]
fn whole<T: Real>(matrix: &Matrix<T, impl Size, impl Size>) -> (&[T], (usize, usize)) {
    (matrix.as_slice(), matrix.shape())
}

/// The padding has no weight.
#[inline(always)]
fn padded_bound<T: Real, N: Size, A: Size>(
    isa: impl Isa,
    n: N,
    own: Option<&Bound<T, A>>,
) -> Bound<T, N> {
    match own {
        Some(own) => {
            Bound { base: own.base, weights: pad(isa, (n, U1), whole(&own.weights), T::zero()) }
        }
        None => Bound::infinite(n),
    }
}

/// The padded parts of a [`Linear`].
struct Parts<T: Real, N: Size, M: Size> {
    matrix: Temp<T, M, N>,
    noise: Temp<T, M, M>,
    factor: Temp<T, M, M>,
    precisions: Temp<T, M, U1>,
    bound: Bound<T, N>,
}

impl<T: Real, N: Size> Parts<T, N, N> {
    /// It leaves the padding as it is.
    #[inline(always)]
    fn transition<A: Size>(isa: impl Isa, n: N, own: Linear<T, A, A>) -> Self {
        Self {
            matrix: pad(isa, (n, n), whole(own.matrix), T::one()),
            noise: pad(isa, (n, n), whole(own.noise), T::zero()),
            factor: pad(isa, (n, n), whole(own.factor), T::zero()),
            precisions: pad(isa, (n, U1), whole(own.precisions), T::zero()),
            bound: padded_bound(isa, n, own.bound),
        }
    }
}

impl<T: Real, N: Size, M: Size> Parts<T, N, M> {
    /// It sees noise alone in the padding.
    #[inline(always)]
    fn sensor<A: Size, B: Size>(isa: impl Isa, m: M, n: N, own: Linear<T, A, B>) -> Self {
        // The precisions are scaled so that a mean over the components keeps its value.
        let scale = T::of(m.value() as f64 / own.precisions.len() as f64);
        let precisions = pad(isa, (m, U1), whole(own.precisions), T::zero());
        Self {
            matrix: pad(isa, (m, n), whole(own.matrix), T::zero()),
            noise: pad(isa, (m, m), whole(own.noise), T::one()),
            factor: pad(isa, (m, m), whole(own.factor), T::one()),
            precisions: Temp::vector(m, |i| precisions[i] * scale),
            bound: padded_bound(isa, n, own.bound),
        }
    }

    #[inline(always)]
    fn linear(&self) -> Linear<'_, T, N, M> {
        let Self { matrix, noise, factor, precisions, bound } = self;
        Linear { bound: Some(bound), ..Linear::new(matrix, noise, factor, precisions) }
    }
}
