//! The estimate that has the mean and the covariance of a mixture of estimates.

use super::covariance_form::measure;
use super::{Angles, State, larger, prediction_budget};
use crate::nalgebra::U1;
use crate::{Real, Result, Size};
use linalg_types::internal::dense::Mixture;
use linalg_types::internal::{Isa, Portable, Temp, check};

/// Estimates, with weights that sum to 1.
pub trait Parts<'a, T: Real, N: Size>: Iterator<Item = (T, &'a State<T, N>)> + Clone {}
impl<'a, T: Real, N: Size, I: Iterator<Item = (T, &'a State<T, N>)> + Clone> Parts<'a, T, N> for I {}

/// Where a mixture's mean is. Means are measured from that of the heaviest part, so that their angles are all on one
/// turn, and a component on which all agree stays exact.
struct Centre<'a, T: Real, N: Size> {
    heaviest: &'a State<T, N>,
    share: T,
    shift: Temp<T, N, U1>,
    angles: &'a Angles<T, N>,
}

impl<'a, T: Real, N: Size> Centre<'a, T, N> {
    #[inline(always)]
    fn new(isa: impl Isa, parts: impl Parts<'a, T, N>, angles: &'a Angles<T, N>) -> Self {
        let heavier = |best: (T, _), part: (T, _)| if part.0 > best.0 { part } else { best };
        let (share, heaviest) = parts.clone().reduce(heavier).expect("a mixture has a part");
        let mut centre =
            Self { heaviest, share, shift: Temp::zeros(heaviest.mean.rows(), U1), angles };
        for (weight, part) in parts {
            centre.shift = isa.add_scaled(&centre.shift, weight, &centre.offset(isa, part));
        }
        centre
    }

    #[inline(always)]
    fn offset(&self, isa: impl Isa, part: &State<T, N>) -> Temp<T, N, U1> {
        match self.angles.is_none() {
            true => isa.add_scaled(&part.mean, -T::one(), &self.heaviest.mean),
            false => self.angles.difference(part.mean.as_slice(), &self.heaviest.mean),
        }
    }

    #[inline(always)]
    fn mean(&self, isa: impl Isa) -> Temp<T, N, U1> {
        let mut mean = isa.add_scaled(&self.heaviest.mean, T::one(), &self.shift);
        self.angles.wrap(&mut mean);
        mean
    }
}

impl<T: Real, N: Size> State<T, N> {
    /// m = Σ w m_i.
    #[inline(always)]
    pub fn mixed_mean<'a>(parts: impl Parts<'a, T, N>, angles: &'a Angles<T, N>) -> Temp<T, N, U1> {
        Centre::new(Portable, parts, angles).mean(Portable)
    }

    /// Becomes the mixture, whose covariance is P = Σ w (P_i + (m_i − m)(m_i − m)'). An error leaves it spoiled.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn mix<'a>(
        &mut self,
        isa: impl Isa,
        parts: impl Parts<'a, T, N>,
        angles: &'a Angles<T, N>,
    ) -> Result<()> {
        let centre = Centre::new(isa, parts.clone(), angles);
        let Centre { heaviest, share, ref shift, .. } = centre;
        let n = self.mean.rows();
        self.mean = centre.mean(isa);
        check::representable("modes", self.mean.as_slice())?;
        if parts.clone().all(|(_, part)| !part.is_factored()) {
            let mut p = Temp::<T, N, N>::zeros(n, n);
            for (weight, part) in parts.clone() {
                let gap = isa.add_scaled(&centre.offset(isa, part), -T::one(), shift);
                p = isa.add_scaled(&p, weight, &isa.add_mul_t(&part.spread.matrix, &gap, &gap));
            }
            // P is at least the heaviest part's share of its own covariance.
            let floors = Temp::vector(n, |i| share * heaviest.spread.matrix[(i, i)]);
            let scales = Temp::vector(n, |i| heaviest.magnification / floors[i]);
            let mut magnification =
                (0..n.value()).fold(T::zero(), |most, i| larger(most, p[(i, i)] * scales[i]));
            if !(magnification <= prediction_budget()) {
                magnification = measure(isa, &p);
            }
            if magnification <= prediction_budget() {
                self.set_covariance(p, magnification);
                return Ok(());
            }
        }
        self.mix_factors(parts, &centre)
    }

    #[cold]
    #[inline(never)]
    fn mix_factors<'a>(
        &mut self,
        parts: impl Parts<'a, T, N>,
        centre: &Centre<T, N>,
    ) -> Result<()> {
        let mut mixture = Mixture::empty(self.mean.rows());
        for (weight, part) in parts.filter(|part| part.0 > T::zero()) {
            mixture.add(weight, &centre.offset(Portable, part), &part.square_factor());
            self.widen_extent(&part.extent);
        }
        check::representable("modes", mixture.factor.row_squares().as_slice())?;
        self.set_factor(mixture.factor);
        Ok(())
    }
}
