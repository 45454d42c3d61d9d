//! Whether a forward chain magnifies its rounding errors.

use super::{Affine, Chain};
use crate::gaussian::Marginals;
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Real, Result, Size};
use linalg_types::internal::dense::Scatter;
use linalg_types::internal::{Temp, add_mul, add_mul_t, mul};

impl<T: Real, N: Size> Chain<T, N> {
    /// Checks a forward chain against the marginals of the default smoother.
    pub(super) fn compare(&self, right: &Marginals<T, N>) -> Result<()> {
        let (mut sizes, mut tolerance) = (Temp::zeros(self.size, U1), T::EPS.sqrt() / T::of(16.0));
        let (mut rounding, mut made, mut scatter) =
            (sizes.clone(), sizes.clone(), Scatter::default());
        self.walk(|step, law, _| {
            let (means, variances) = (right.means().column(step), right.variances().column(step));
            let carried =
                step.checked_sub(1).map(|k| mul(&Temp::magnitudes(&self.links[k].gain), &sizes));
            let deviations = law.factor.row_lengths();
            // A component that is undefined has nothing to agree with.
            let right = |i: usize| match variances[i] < T::INF {
                true => (means[i], variances[i].sqrt()),
                false => (law.mean[i], deviations[i]),
            };
            sizes = Temp::vector(self.size, |i| right(i).0.abs() + right(i).1);
            let terms = Temp::vector(self.size, |i| {
                sizes[i] + carried.as_ref().map_or(T::zero(), |it| it[i])
            });
            // The means may be exact by luck, so a rounding at random goes along with them.
            let fresh = Temp::vector(self.size, |i| T::EPS * terms[i] * scatter.draw());
            rounding = step
                .checked_sub(1)
                .map_or(fresh.clone(), |k| add_mul(&fresh, &self.links[k].gain, &rounding));
            // An error that was made on larger terms and is only handed on has not been magnified.
            made = Temp::vector(self.size, |i| {
                let gains = step
                    .checked_sub(1)
                    .into_iter()
                    .flat_map(|k| self.links[k].gain.as_slice()[i..].iter().step_by(terms.len()));
                let handed_on =
                    gains.zip(made.iter()).map(|(gain, &made)| gain.abs().min(T::one()) * made);
                handed_on.fold(terms[i], T::max)
            });
            let errors = (0..sizes.len()).map(|i| {
                let error = (law.mean[i] - right(i).0).abs() + (deviations[i] - right(i).1).abs();
                (error + rounding[i].abs(), made[i])
            });
            if step == 0 {
                // What differs before the chain has run is the rounding of the problem itself.
                let shares = errors
                    .clone()
                    .filter(|&(_, size)| size > T::zero())
                    .map(|(error, size)| error / size);
                tolerance += shares.fold(T::zero(), T::max).min(T::EPS.cbrt()) * T::of(16.0);
            }
            match errors.into_iter().all(|(error, size)| error <= tolerance * size) {
                true => Ok(()),
                false => Err(Error::new("the forward kernel", ErrorKind::IllConditioned)),
            }
        })
    }

    /// Carries the covariance of the rounding errors along the chain, in units of ε, and says whether they
    /// stay within ε^−⅓ of the terms.
    pub(super) fn is_surely_stable(&self) -> bool {
        let Some(mut law) = self.start.clone() else { return true };
        let size = |law: &Affine<T, N>| {
            Temp::vector(self.size, |i| law.mean[i].abs() + law.factor.row_length(i))
        };
        let mut terms = size(&law);
        let mut errors = Temp::diagonal(self.size, |i| terms[i] * terms[i]);
        for link in &self.links {
            let before = size(&law);
            law = law.through(link);
            terms = add_mul(&size(&law), &Temp::magnitudes(&link.gain), &before);
            errors = add_mul_t(
                &Temp::diagonal(self.size, |i| terms[i] * terms[i]),
                &mul(&link.gain, &errors),
                &link.gain,
            );
            if !(0..terms.len()).all(|i| errors[(i, i)].abs().sqrt() * T::EPS.cbrt() <= terms[i]) {
                return false;
            }
        }
        true
    }
}
