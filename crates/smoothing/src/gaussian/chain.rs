//! The posterior of a whole path, as a Markov chain.
//!
//! The chain runs on coordinates u, and the state is mean + basis · u. The backward chain takes the
//! filter's coordinates, in which no step needs an inverse. The forward chain's are the state itself.

mod stability;

use super::Smoothed;
use super::backward::{Data, log_likelihood, weigh};
use crate::nalgebra::U1;
use crate::rand::Rng;
use crate::{Covariance, Gaussian, Real, Result, Size, Vector};
use kalman::internal::{Link, Summary, filter_linked};
use kalman::{AsVector, Filtered, LinearModel, Model, Transition};
use linalg_types::internal::{Spread, Temp, add_mul, check, decompose, mul, mul_t, sub_mul};
use rand_distr::{Distribution, StandardNormal};

/// A Markov chain whose law is that of the whole path given all the observations.
///
/// It is built once, and then drawn from any number of times. Singular covariances are ordinary input.
///
/// ```
/// use smoothing::gaussian::Chain;
/// use smoothing::kalman::Component;
/// use smoothing::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
///
/// // A random walk that is seen exactly at both ends.
/// let chain = Chain::backward(&Component::level(1.0)?.model(0.0)?, [1.0, f64::NAN, 5.0])?;
/// let path = chain.sample(&mut Xoshiro256PlusPlus::seed_from_u64(7));
/// assert!((path[0][0] - 1.0).abs() < 1e-14 && (path[2][0] - 5.0).abs() < 1e-14);
///
/// // Given the last state, the middle one is N((1 + x) / 2, 1/2).
/// let kernel = chain.kernel(1)?;
/// assert!((kernel.matrix()[0] * 5.0 + kernel.offset()[0] - 3.0).abs() < 1e-14);
/// assert!((kernel.noise()[(0, 0)] - 0.5).abs() < 1e-14);
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Chain<T: Real, N: Size> {
    /// The law of the first coordinates, if there are any steps.
    start: Option<Affine<T, N>>,
    /// The link between each step and the next, in the chain's direction. Each noise is a factor.
    links: Vec<Link<T, N>>,
    /// The mean and the basis of each step of a backward chain.
    frames: Option<Vec<Affine<T, N>>>,
    size: N,
    summary: Summary<T, N>,
}

/// mean + factor · (a standard normal vector, or coordinates).
#[derive(Clone, Debug)]
pub(super) struct Affine<T: Real, N: Size> {
    pub mean: Temp<T, N, U1>,
    pub factor: Temp<T, N, N>,
}

impl<T: Real, N: Size> Affine<T, N> {
    /// The frame of a filter's step, and the filtered law of its coordinates.
    pub fn of_estimate(mean: Temp<T, N, U1>, spread: &Spread<T, N>) -> [Self; 2] {
        let (identity, zero) = (Temp::identity(mean.rows()), Temp::zeros(mean.rows(), U1));
        let (basis, factor) =
            if spread.factored { (spread.factor(), identity) } else { (identity, spread.factor()) };
        [Self { mean, factor: basis }, Self { mean: zero, factor }]
    }

    /// The law of this map's value at an argument with the given law.
    pub fn of(&self, law: &Self) -> Self {
        Self {
            mean: add_mul(&self.mean, &self.factor, &law.mean),
            factor: mul(&self.factor, &law.factor),
        }
    }

    /// The law of what a link, whose noise is a factor, makes of this.
    pub fn through(&self, link: &Link<T, N>) -> Self {
        let mut factor = Temp::zeros(self.mean.rows(), self.mean.rows());
        decompose::absorb(&mut factor, link.noise.clone(), |_| {});
        decompose::absorb(&mut factor, mul(&link.gain, &self.factor), |_| {});
        Self { mean: add_mul(&link.offset, &link.gain, &self.mean), factor }
    }

    pub fn gaussian(&self) -> Result<Gaussian<T, N>> {
        check::representable("observations", self.mean.as_slice())?;
        Gaussian::new(self.mean.as_slice(), Covariance::from_factor(&self.factor)?)
    }
}

/// A step's state beside the one before it in the chain: its mean, plus `carried` times the sources of
/// that one's factor, plus `fresh` times new ones.
pub(super) struct Joint<'a, T: Real, N: Size> {
    pub before: &'a Affine<T, N>,
    pub carried: Temp<T, N, N>,
    pub fresh: Temp<T, N, N>,
}

impl<T: Real, N: Size> Chain<T, N> {
    /// The chain that starts at the last step and runs backwards.
    ///
    /// # Errors
    /// As for [`kalman::filter`], and if the observations leave part of a diffuse start unknown.
    pub fn backward<M: Size>(
        model: &impl Model<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        let filtered = filter_linked(model, observations.into_iter())?;
        filtered.summary().check_defined().map(|()| Self::from(&filtered))
    }

    /// The chain that starts at step 0 and runs forwards.
    ///
    /// # Errors
    /// [`IllConditioned`](crate::ErrorKind::IllConditioned) if running forwards magnifies rounding, as an unstable
    /// mode with little noise does, to more than 1e-9 of the terms behind a value (2e-5 in `f32`). A problem that is
    /// itself ill-conditioned is allowed more, up to 1e-4 (0.08). Also as for [`kalman::filter`].
    pub fn forward<M: Size>(
        model: &LinearModel<T, N, M>,
        observations: impl IntoIterator<Item: AsVector<T, M>>,
    ) -> Result<Self> {
        let (data, size) = (Data::new(model, observations)?, model.prior().covariance().size());
        let (backward, mut summary) = (data.backward()?, data.summary.clone().unwrap_or_default());
        let mut chain = Self {
            start: None,
            links: Vec::with_capacity(data.len),
            frames: None,
            size,
            summary: summary.clone(),
        };
        if data.len == 0 {
            return Ok(chain);
        }
        let (mut filter, function) = (data.start(), data.weighed(0, backward.at(0))?);
        let law = weigh(&mut filter, &function, size)?;
        if data.summary.is_none() {
            summary.log_likelihood = log_likelihood(&filter, &function)?;
        }
        chain.start = Some(Affine {
            mean: Temp::copy(law.mean()),
            factor: Temp::copy(law.covariance().factor()),
        });
        for step in 1..data.len {
            chain.links.push(data.kernel(step - 1, &backward)?);
        }
        if !chain.is_surely_stable() {
            chain.compare(&super::smooth_marginals(model, (0..data.len).map(|k| data.row(k)))?)?;
        }
        Ok(Self { summary, ..chain })
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.links.len() + usize::from(self.start.is_some())
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.start.is_none()
    }

    /// The steps in the chain's order, each with the link into it.
    fn steps(&self) -> impl Iterator<Item = (usize, Option<&Link<T, N>>)> {
        (0..self.len()).map(|k| match self.frames {
            Some(_) => (self.len() - 1 - k, self.links.get(self.len() - 1 - k)),
            None => (k, self.links.get(k.wrapping_sub(1))),
        })
    }

    fn frame(&self, step: usize) -> Affine<T, N> {
        let plain =
            || Affine { mean: Temp::zeros(self.size, U1), factor: Temp::identity(self.size) };
        self.frames.as_ref().map_or_else(plain, |frames| frames[step].clone())
    }

    /// The law of the state at which the chain starts: the last if it runs backwards, else the first.
    ///
    /// # Errors
    /// If there are no steps, or the path is not wholly defined.
    pub fn start(&self) -> Result<Gaussian<T, N>> {
        self.summary.check_defined()?;
        let first = self.steps().next().zip(self.start.as_ref());
        let ((step, _), law) = first.ok_or(check::dimension("observations", "steps", 1, 0))?;
        self.frame(step).of(law).gaussian()
    }

    /// The kernel between this step and the next. In a forward chain it gives the law of the next
    /// state from this one, and in a backward chain that of this state from the next.
    ///
    /// # Errors
    /// If the series has no step after this one, the kernel overflows, or the path is not wholly defined.
    pub fn kernel(&self, step: usize) -> Result<Transition<T, N>> {
        check::index("step", step, self.links.len()).map_err(|error| error.at_step(step))?;
        self.summary.check_defined()?;
        let (link, to, from) = (&self.links[step], self.frame(step), self.frame(step + 1));
        // The coordinates that the given state leaves open are noise.
        let (mut seen, mut open) = (Temp::zeros(self.size, self.size), mul(&to.factor, &link.gain));
        let triangle = decompose::without_rows(&from.factor, from.mean.as_slice(), |turn| {
            turn.apply(&mut seen, &mut open)
        });
        let mut noise = decompose::triangle(&mul(&to.factor, &link.noise));
        decompose::absorb(&mut noise, open, |_| {});
        let matrix = mul(&seen, &decompose::inverse(&triangle));
        let offset = sub_mul(&add_mul(&to.mean, &to.factor, &link.offset), &matrix, &from.mean);
        Transition::new(matrix.to_matrix(), Covariance::from_factor(&noise)?)?
            .with_offset(offset.as_slice())
    }

    /// Shows each step's smoothed law to `visit`, in the chain's order.
    pub(super) fn walk(
        &self,
        mut visit: impl FnMut(usize, &Affine<T, N>, Option<Joint<T, N>>) -> Result<()>,
    ) -> Result<()> {
        let Some(mut u) = self.start.clone() else { return Ok(()) };
        let mut before = None;
        for (step, link) in self.steps() {
            let frame = self.frame(step);
            let joint = link.zip(before.as_ref()).map(|(link, before)| {
                let carried = mul(&frame.factor, &mul(&link.gain, &u.factor));
                u = u.through(link);
                Joint { before, carried, fresh: mul(&frame.factor, &link.noise) }
            });
            let law = frame.of(&u);
            visit(step, &law, joint).map_err(|error| error.at_step(step))?;
            before = Some(law);
        }
        Ok(())
    }

    /// The log-density of all the observations.
    pub fn log_likelihood(&self) -> T {
        self.summary.log_likelihood
    }

    /// The chain's marginals, which are the smoothed laws.
    ///
    /// # Errors
    /// If a value is too large to represent.
    pub fn smoothed(&self) -> Result<Smoothed<T, N>> {
        let mut smoothed = Smoothed { summary: self.summary.clone(), ..Smoothed::default() };
        smoothed.resize(self.size, self.len());
        self.walk(|step, law, joint| {
            smoothed.estimates.set(
                step,
                &law.mean,
                &Spread { matrix: law.factor.clone(), factored: true },
            );
            match (joint, &self.frames) {
                (Some(joint), Some(_)) => {
                    smoothed.lag_one.set(step, &mul_t(&joint.before.factor, &joint.carried))
                }
                (Some(joint), None) => {
                    smoothed.lag_one.set(step - 1, &mul_t(&joint.carried, &joint.before.factor))
                }
                (None, _) => {}
            }
            check::representable("observations", law.factor.row_squares().as_slice())?;
            check::representable("observations", law.mean.as_slice())
        })?;
        self.summary.finish(&mut smoothed.estimates).map(|()| smoothed)
    }

    /// One path, drawn exactly. It is in the order of time, whichever way the chain runs.
    pub fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> Vec<Vector<T, N>> {
        let Some(start) = &self.start else { return Vec::new() };
        let (mut u, mut path) = (start.mean.clone(), Vec::with_capacity(self.len()));
        for (step, link) in self.steps() {
            let white = Temp::vector(self.size, |_| T::of(StandardNormal.sample(rng)));
            u = match link {
                Some(link) => add_mul(&add_mul(&link.offset, &link.gain, &u), &link.noise, &white),
                None => add_mul(&u, &start.factor, &white),
            };
            let frame = self.frame(step);
            let mut state = self.summary.wrapped(add_mul(&frame.mean, &frame.factor, &u));
            self.summary.undefined(step).for_each(|i| state[i] = T::of(f64::NAN));
            path.push(state.to_matrix());
        }
        if self.frames.is_some() {
            path.reverse();
        }
        path
    }
}

/// The backward chain of a filter's record. A component that the series leaves undefined is drawn as NaN.
impl<T: Real, N: Size> From<&Filtered<T, N>> for Chain<T, N> {
    fn from(filtered: &Filtered<T, N>) -> Self {
        let (size, len) = (filtered.frames(0).size(), filtered.len());
        if const { N::FIXED.is_none() }
            && let Some(source) = filtered.source()
        {
            return filter_linked(&source.model, source.observations()).map_or_else(
                |error| {
                    let mut summary = filtered.summary().clone();
                    summary.failure = Some(error);
                    Self { start: None, links: Vec::new(), frames: None, size, summary }
                },
                |linked| Self::from(&linked),
            );
        }
        let is_factored = |step| filtered.frames(step).is_factored(step);
        let frames = (0..len).map(|step| {
            let stored = filtered.frames(step);
            let factor =
                if is_factored(step) { stored.stored_spread(step) } else { Temp::identity(size) };
            Affine { mean: stored.stored_mean(step), factor }
        });
        let start = len.checked_sub(1).map(|last| filtered.frames(last).stored(last));
        let links = (0..len.saturating_sub(1))
            .map(|step| with_factor(filtered.link(step), &filtered.frames(step).stored(step).1));
        Self {
            start: start.map(|(mean, spread)| Affine::of_estimate(mean, &spread)[1].clone()),
            links: links.collect(),
            frames: Some(frames.collect()),
            size,
            summary: filtered.summary().clone(),
        }
    }
}

/// The link out of a step that has this spread, with its noise as a factor.
pub(super) fn with_factor<T: Real, N: Size>(link: Link<T, N>, spread: &Spread<T, N>) -> Link<T, N> {
    match spread.factored {
        true => link,
        false => {
            Link { noise: decompose::cholesky_of_remainder(&link.noise, &spread.matrix), ..link }
        }
    }
}
