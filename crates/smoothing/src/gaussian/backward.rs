//! The backward information filter.

use crate::nalgebra::U1;
use crate::{Gaussian, Real, Result, Size};
use kalman::internal::{Link, Run, filter_to};
use kalman::{AsSlice, AsVector, DiffuseFilter, Information, LinearModel, Transition};
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{Temp, add_mul, check, decompose, mul, sub_mul};

/// vₖ(x), the density of the observations after step k given that the state there is x.
///
/// Under correlated noise it is also given observation k. For any step, the log-likelihood of the
/// observations through it, plus [`log_expectation`](Self::log_expectation) of its filtered law, is
/// the log-likelihood of the series.
#[derive(Clone, Debug)]
pub struct BackwardFunction<T: Real, N: Size> {
    /// From the last step to the first.
    functions: Vec<Information<T, N>>,
}

impl<T: Real, N: Size> BackwardFunction<T, N> {
    /// Runs the backward pass over a series.
    ///
    /// # Errors
    /// - If the noise of what is observed is singular: [`OutOfRange`](crate::ErrorKind::OutOfRange).
    /// - If the information overflows, as it does for an unstable mode with no noise in a long series.
    /// - As for [`kalman::filter`]. The forms that use it also refuse a diffuse start of which the
    ///   observations leave a part unknown.
    pub fn new<M: Size>(
        model: &LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        Data::new(model, observations)?.backward()
    }

    pub(super) fn at(&self, step: usize) -> &Information<T, N> {
        &self.functions[self.functions.len() - 1 - step]
    }

    /// ln ⟨law, vₖ⟩. A law with no variance gives ln vₖ at its mean.
    ///
    /// # Errors
    /// If the series has no such step, the law has the wrong size, or the result overflows.
    pub fn log_expectation(&self, step: usize, law: &Gaussian<T, N>) -> Result<T> {
        check::index("step", step, self.functions.len())?;
        Ok(self.at(step).weigh(&DiffuseFilter::new(law.clone(), [])?)?.1)
    }
}

/// A model with a series that can be read in any order. What a gate rejects is missing from it.
pub(super) struct Data<'a, T: Real, N: Size, M: Size> {
    pub model: &'a LinearModel<T, N, M>,
    rows: Stack<T, M, U1>,
    pub len: usize,
    pub rejected: Vec<usize>,
}

impl<'a, T: Real, N: Size, M: Size> Data<'a, T, N, M> {
    pub fn new(
        model: &'a LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        let (observations, m) = (observations.into_iter(), model.sizes().1);
        check::recordable(&observations, m.value() + 3 * model.prior().dim().pow(2))?;
        let mut data = Self { model, rows: Stack::default(), len: 0, rejected: Vec::new() };
        data.rows.reset(m, U1, observations.size_hint().0);
        for y in observations {
            let (y, step) = (y.entries(), data.len);
            model
                .sensor(step)
                .and(check::observation("observation", y, m.value()))
                .map_err(|e| e.at_step(step))?;
            data.rows.push(&Temp::from_slice(m, U1, y));
            data.len += 1;
        }
        model.check_steps(Some(data.len))?;
        if model.is_gated() {
            data.rejected =
                kalman::filter(model, (0..data.len).map(|k| data.row(k)))?.rejected().to_vec();
            data.rejected
                .iter()
                .for_each(|&k| data.rows.set(k, &Temp::vector(m, |_| T::of(f64::NAN))));
        }
        Ok(data)
    }

    /// The same, if the series determines all of a diffuse start. The backward function cannot tell, since it
    /// keeps the directions that hold only rounding error.
    pub fn determined(
        model: &'a LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        let data = Self::new(model, observations)?;
        if model.diffuse_count() > 0 {
            filter_to(model, (0..data.len).map(|k| data.row(k)), &mut ())?.check_defined()?;
        }
        Ok(data)
    }

    pub fn row(&self, step: usize) -> &[T] {
        let m = self.rows.shape().0.value();
        &self.rows.as_slice()[step * m..][..m]
    }

    pub fn transition(&self, step: usize) -> Result<Transition<T, N>> {
        self.model.transition_after(step, self.row(step)).map_err(|error| error.at_step(step))
    }

    /// gₖ times a function of step k.
    pub fn weighed(&self, step: usize, function: &Information<T, N>) -> Result<Information<T, N>> {
        let mut product = function.clone();
        product
            .add_ungated(self.model.sensor(step)?, self.row(step))
            .map_err(|error| error.at_step(step))?;
        Ok(product)
    }

    pub fn backward(&self) -> Result<BackwardFunction<T, N>> {
        let mut functions = Vec::with_capacity(self.len);
        functions.extend((self.len > 0).then_some(Information::new(self.model.sizes().0)?));
        for step in (1..self.len).rev() {
            let ahead = self.weighed(step, &functions[self.len - 1 - step])?;
            functions.push(
                ahead
                    .before(&self.transition(step - 1)?)
                    .map_err(|error| error.at_step(step - 1))?,
            );
        }
        Ok(BackwardFunction { functions })
    }

    /// The forward kernel out of a step: its transition, updated by g v of the next.
    pub fn kernel(&self, step: usize, backward: &BackwardFunction<T, N>) -> Result<Link<T, N>> {
        let (transition, (sensor, z)) =
            (self.transition(step)?, self.weighed(step + 1, backward.at(step + 1))?.equivalent());
        let (f, h) = (transition.matrix(), sensor.matrix());
        let joint = decompose::condition(
            sensor.noise().factor(),
            h,
            transition.noise().factor(),
            z.as_slice(),
            |_| {},
        );
        let (mut seen, mut residual) = (mul(h, f), sub_mul(&z, h, transition.offset()));
        (0..f.ncols()).for_each(|j| decompose::solve(&joint.innovation, seen.col_mut(j)));
        decompose::solve(&joint.innovation, residual.as_mut_slice());
        let offset = add_mul(transition.offset(), &joint.cross, &residual);
        Ok(Link { gain: sub_mul(f, &joint.cross, &seen), offset, noise: joint.posterior })
    }
}
