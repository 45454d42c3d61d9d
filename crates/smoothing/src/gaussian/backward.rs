//! The backward function of a linear model, and the forward kernels that it gives.

use super::rows::Rows;
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Gaussian, Real, Result, Size};
use kalman::internal::{Link, Run, Summary, summarise};
use kalman::{AsSlice, AsVector, DiffuseFilter, LinearModel, Transition};
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{Temp, add_mul, check, decompose, mul, sub_mul};

/// vₖ(x), the density of the observations after step k given that the state there is x.
///
/// Under correlated noise it is also given observation k. For any step, the log-likelihood of the
/// observations through it, plus [`log_expectation`](Self::log_expectation) of its filtered law, is
/// the log-likelihood of the series. Only exact observations that repeat each other make the two differ, by a
/// constant, since they have no density.
#[derive(Clone, Debug)]
pub struct BackwardFunction<T: Real, N: Size> {
    /// From the last step to the first.
    functions: Vec<Rows<T>>,
    size: N,
}

impl<T: Real, N: Size> BackwardFunction<T, N> {
    /// Runs the backward pass over a series.
    ///
    /// # Errors
    /// As for [`kalman::filter`].
    pub fn new<M: Size>(
        model: &LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        Data::new(model, observations)?.backward()
    }

    pub(super) fn at(&self, step: usize) -> &Rows<T> {
        &self.functions[self.functions.len() - 1 - step]
    }

    /// ln ⟨law, vₖ⟩. A law with no variance gives ln vₖ at its mean.
    ///
    /// # Errors
    /// If the series has no such step, the law has the wrong size, or the result overflows.
    pub fn log_expectation(&self, step: usize, law: &Gaussian<T, N>) -> Result<T> {
        check::index("step", step, self.functions.len())?;
        check::count("law", "components", self.size.value(), law.dim())?;
        let mut filter = DiffuseFilter::new(law.clone(), [])?;
        weigh(&mut filter, self.at(step), self.size)?;
        log_likelihood(&filter, self.at(step))
    }
}

/// Multiplies a filter's law by a function. Together they must be known to determine the state.
pub(super) fn weigh<T: Real, N: Size>(
    filter: &mut DiffuseFilter<T, N>,
    function: &Rows<T>,
    n: N,
) -> Result<Gaussian<T, N>> {
    let (sensor, parts) = function.observation(n)?;
    for z in parts.iter().filter(|z| !z.iter().all(|z| z.is_missing())) {
        filter.update(&sensor, z.as_slice())?;
    }
    filter.estimate().map_err(|_| Error::new("the backward function", ErrorKind::IllConditioned))
}

/// The log-likelihood of a filter that has been weighed by this function.
pub(super) fn log_likelihood<T: Real, N: Size>(
    filter: &DiffuseFilter<T, N>,
    function: &Rows<T>,
) -> Result<T> {
    let sum = filter.log_likelihood()? + T::of(function.log_scale);
    check::representable("observations", &[sum]).map(|()| sum)
}

/// A model with a series that can be read in any order. What a gate rejects is missing from it.
pub(super) struct Data<'a, T: Real, N: Size, M: Size> {
    pub model: &'a LinearModel<T, N, M>,
    rows: Stack<T, M, U1>,
    pub len: usize,
    /// What the filter found, if it had to be run.
    pub summary: Option<Summary<T, N>>,
}

impl<'a, T: Real, N: Size, M: Size> Data<'a, T, N, M> {
    pub fn new(
        model: &'a LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        let (observations, m) = (observations.into_iter(), model.sizes().1);
        check::recordable(&observations, m.value() + 3 * model.prior().dim().pow(2))?;
        let mut data = Self { model, rows: Stack::default(), len: 0, summary: None };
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
        // Only the filter can tell what a gate rejects, what is impossible, and what is never seen.
        if model.is_gated() || model.diffuse_count() > 0 || model.has_exact_sensor() {
            let summary = summarise(model, (0..data.len).map(|k| data.row(k)))?;
            summary
                .rejected
                .iter()
                .for_each(|&k| data.rows.set(k, &Temp::vector(m, |_| T::of(f64::NAN))));
            data.summary = Some(summary);
        }
        Ok(data)
    }

    /// The filter at step 0. Where a diffuse start has directions that are never seen, one component for each is
    /// fixed at zero. That leaves a start which the series determines, and moves nothing that is defined.
    pub fn start(&self) -> DiffuseFilter<T, N> {
        DiffuseFilter::with_zeros(self.model, self.summary.as_ref().map_or(&[], |it| &it.unseen))
    }

    pub fn row(&self, step: usize) -> &[T] {
        let m = self.rows.shape().0.value();
        &self.rows.as_slice()[step * m..][..m]
    }

    pub fn transition(&self, step: usize) -> Result<Transition<T, N>> {
        self.model.transition_after(step, self.row(step)).map_err(|error| error.at_step(step))
    }

    /// gₖ times a function of step k.
    pub fn weighed(&self, step: usize, function: &Rows<T>) -> Result<Rows<T>> {
        let mut product = function.clone();
        product
            .observe(self.model.sensor(step)?, self.row(step))
            .map_err(|error| error.at_step(step))?;
        Ok(product)
    }

    pub fn backward(&self) -> Result<BackwardFunction<T, N>> {
        let (mut functions, size) = (Vec::with_capacity(self.len), self.model.sizes().0);
        functions.extend((self.len > 0).then(|| Rows::new(size.value())));
        for step in (1..self.len).rev() {
            let mut function = self.weighed(step, &functions[self.len - 1 - step])?;
            function
                .go_back(&self.transition(step - 1)?)
                .map_err(|error| error.at_step(step - 1))?;
            // A copy has no spare room.
            functions.push(function.clone());
        }
        Ok(BackwardFunction { functions, size })
    }

    /// The forward kernel out of a step: its transition, updated by g v of the next.
    pub fn kernel(&self, step: usize, backward: &BackwardFunction<T, N>) -> Result<Link<T, N>> {
        let transition = self.transition(step)?;
        let (sensor, parts) =
            self.weighed(step + 1, backward.at(step + 1))?.observation(backward.size)?;
        let mut link = Link {
            gain: Temp::copy(transition.matrix()),
            offset: Temp::copy(transition.offset()),
            noise: Temp::copy(transition.noise().factor()),
        };
        let (h, root) = (sensor.matrix(), sensor.noise().factor());
        for z in parts.iter().filter(|z| !z.iter().all(|z| z.is_missing())) {
            let joint = decompose::condition(root, h, &link.noise, z.as_slice(), |_| {});
            let (mut seen, mut residual) = (mul(h, &link.gain), sub_mul(z, h, &link.offset));
            residual.zero_rows(|i| z[i].is_missing());
            (0..h.ncols()).for_each(|j| decompose::solve(&joint.innovation, seen.col_mut(j)));
            decompose::solve(&joint.innovation, residual.as_mut_slice());
            link = Link {
                gain: sub_mul(&link.gain, &joint.cross, &seen),
                offset: add_mul(&link.offset, &joint.cross, &residual),
                noise: joint.posterior,
            };
        }
        Ok(link)
    }
}
