//! The update that moves its tangent to the most probable state.

use super::map::Map;
use super::method::{Extended, Linearised, Method};
use crate::nalgebra::U1;
use crate::recursion::{Angles, State};
use crate::{Real, Result, Size, Stop};
use linalg_types::internal::{Isa, Portable, Temp, add_mul, check, decompose, mul};

/// Like [`Extended`], but an update takes its tangent at the most probable state, and not at the mean before it. Use it
/// where the estimate is far vaguer than the sensor, as in a cold start.
///
/// The search is Gauss and Newton's, with each step halved until it gains. It finds a local maximum of the posterior.
/// [`Innovation::stop`](crate::Innovation::stop) says whether it converged: if not, the update is still that of the last tangent, and may
/// be far off. The innovation, and so the gate, are those
/// of the last tangent. A [`Preview`](crate::Preview) uses the first.
///
/// ```
/// use kalman::nalgebra::Vector1;
/// use kalman::{Covariance, Gaussian, IteratedFilter, NonlinearSensor, Stop};
///
/// let square = NonlinearSensor::new(|x: &Vector1<f64>| x[0] * x[0], Covariance::from_std_devs([1e-3])?);
/// let mut filter = IteratedFilter::new(Gaussian::scalar(1.0, 100.0)?);
///
/// // One tangent would give 13.
/// assert_eq!(filter.update(&square, 25.0)?.stop(), Stop::Converged);
/// assert!((filter.mean()[0] - 5.0).abs() < 1e-8);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Iterated {
    max_iterations: usize,
}

impl Iterated {
    /// An update takes at most this many tangents, in place of 100. With 1 it is the extended filter's.
    ///
    /// # Errors
    /// If the number is zero.
    pub fn new(max_iterations: usize) -> Result<Self> {
        match max_iterations {
            0 => Err(check::out_of_range("max_iterations", "more than zero")),
            _ => Ok(Self { max_iterations }),
        }
    }
}

impl Default for Iterated {
    fn default() -> Self {
        Self { max_iterations: 100 }
    }
}

impl Method for Iterated {
    #[inline(always)]
    fn linearise<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        isa: impl Isa,
        map: &F,
        angles: (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        Extended.linearise(isa, map, angles, state, near)
    }

    fn sense<T: Real, N: Size, M: Size, F: Map<T, N, M>>(
        &self,
        _: impl Isa,
        (map, y): (&F, &[T]),
        angles: (&Angles<T, N>, &Angles<T, M>),
        state: &State<T, N>,
        near: &mut Linearised<T, N, M>,
    ) -> Result<()> {
        if map.is_linear() {
            return Extended.sense(Portable, (map, y), angles, state, near);
        }
        check::observation("observation", y, near.value.len())?;
        let noise = decompose::without_rows(map.noise().covariance.factor(), y, |_| {});
        let search = Search { map, y, angles, state, l: state.square_factor(), noise };
        search.run(self.max_iterations, near)
    }
}

/// With the state at m + L u, the search lowers the cost |u|² + |R^−½ (y − h)|². Where R is singular, the cost leaves out
/// the exact part of y − h, which the search brings to zero.
struct Search<'a, T: Real, N: Size, M: Size, F> {
    map: &'a F,
    y: &'a [T],
    angles: (&'a Angles<T, N>, &'a Angles<T, M>),
    state: &'a State<T, N>,
    l: Temp<T, N, N>,
    /// The triangle of R, without what is missing.
    noise: Temp<T, M, M>,
}

struct Cost<T> {
    noisy: T,
    /// The part of y − h that no noise can explain, as a fraction of its terms.
    exact: T,
}

impl<T: Real, N: Size, M: Size, F: Map<T, N, M>> Search<'_, T, N, M, F> {
    /// Leaves the last tangent in `near`, with the residual that it gives at m.
    fn run(&self, max_iterations: usize, near: &mut Linearised<T, N, M>) -> Result<()> {
        let (n, mut moved) = (self.l.rows(), self.state.clone());
        let mut u = Temp::zeros(n, U1);
        for iteration in 1..=max_iterations {
            moved.mean = self.point(&u);
            Extended.sense(Portable, (self.map, self.y), self.angles, &moved, near)?;
            near.residual.zero_rows(|i| self.y[i].is_missing());
            let (misfit, slope) = (near.residual.clone(), mul(&near.matrix, &self.l));
            near.residual = add_mul(&misfit, &slope, &u);

            // The ordinary update, in the coordinates u, gives the least cost under this tangent.
            let joint =
                decompose::condition(&self.noise, &slope, &Temp::identity(n), self.y, |_| {});
            let update = |mut e: Temp<T, M, U1>| {
                e.zero_rows(|i| self.y[i].is_missing());
                decompose::solve(&joint.innovation, e.as_mut_slice());
                mul(&joint.cross, &e)
            };
            let target = update(near.residual.clone());
            let step = Temp::vector(n, |i| target[i] - u[i]);

            let terms = self.terms(&near.matrix, &moved.mean);
            let here = self.cost(&u, &misfit, &terms);
            let change = mul(&slope, &step);
            let promised = self.cost(&step, &change, &terms);
            let unseen = self.rounding(&terms, &misfit) + T::of(4.0) * T::EPS * here.noisy;
            if promised.noisy <= T::NEGLIGIBLE + unseen && promised.exact <= T::NEGLIGIBLE {
                near.stop = Stop::Converged;
                return Ok(());
            }
            near.stop = Stop::ReachedCap;
            if iteration < max_iterations {
                let gains = |length: T, next: &Temp<T, N, U1>, misfit: &Temp<T, M, U1>| {
                    let there = self.cost(next, misfit, &terms);
                    let gain = here.noisy - there.noisy;
                    let needed = T::of(0.5) * length * promised.noisy;
                    there.exact < here.exact
                        || gain > T::zero() && gain + unseen * T::of(0.25) >= needed
                };
                // A straight step leaves a curved valley. This leads back to its floor, where the whole step was to end.
                let bend = |found: &Temp<T, M, U1>| {
                    update(Temp::vector(found.rows(), |i| found[i] - (misfit[i] - change[i])))
                };
                let Some(next) = self.descend(&u, &step, bend, gains) else {
                    near.stop = Stop::Stalled;
                    return Ok(());
                };
                u = next;
            }
        }
        Ok(())
    }

    /// The longest of the step and its halves that `gains`, straight or with its `bend`. Both are given y − h at its end.
    fn descend(
        &self,
        u: &Temp<T, N, U1>,
        step: &Temp<T, N, U1>,
        bend: impl Fn(&Temp<T, M, U1>) -> Temp<T, N, U1>,
        gains: impl Fn(T, &Temp<T, N, U1>, &Temp<T, M, U1>) -> bool,
    ) -> Option<Temp<T, N, U1>> {
        let misfit = |at: &Temp<T, N, U1>| {
            let mut value = Temp::zeros(self.noise.rows(), U1);
            self.map.value(Portable, self.angles.0, &self.point(at), &mut value).ok()?;
            Some(self.angles.1.difference(self.y, &value))
        };
        let lengths = core::iter::successors(Some(T::one()), |&length| Some(length * T::of(0.5)));
        lengths.take_while(|&length| length > T::EPS).find_map(|length| {
            let straight = Temp::vector(u.rows(), |i| u[i] + length * step[i]);
            let found = misfit(&straight)?;
            if gains(length, &straight, &found) {
                return Some(straight);
            }
            // More than a quarter of the whole step would be a jump, perhaps to another maximum.
            let aside = bend(&found);
            (T::of(16.0) * aside.squared_norm() < step.squared_norm()).then_some(())?;
            let bent = Temp::vector(u.rows(), |i| straight[i] + aside[i]);
            gains(length, &bent, &misfit(&bent)?).then_some(bent)
        })
    }

    fn cost(&self, u: &Temp<T, N, U1>, misfit: &Temp<T, M, U1>, terms: &Temp<T, M, U1>) -> Cost<T> {
        let white = self.whitened(misfit.clone());
        let explained = mul(&self.noise, &white);
        let exact = (0..self.y.len())
            .filter(|&i| self.noise[(i, i)] == T::zero() && !self.y[i].is_missing())
            .map(|i| (misfit[i] - explained[i]).abs() / terms[i].max(T::TINY))
            .fold(T::zero(), |sum, part| sum + part);
        Cost { noisy: u.squared_norm() + white.squared_norm(), exact }
    }

    fn point(&self, u: &Temp<T, N, U1>) -> Temp<T, N, U1> {
        let mut point = add_mul(&self.state.mean, &self.l, u);
        self.angles.0.wrap(&mut point);
        point
    }

    /// R^−½ e.
    fn whitened(&self, mut e: Temp<T, M, U1>) -> Temp<T, M, U1> {
        e.zero_rows(|i| self.y[i].is_missing());
        decompose::solve(&self.noise, e.as_mut_slice());
        e
    }

    /// The size of the terms in each entry of y − h, near x.
    fn terms(&self, h: &Temp<T, M, N>, x: &Temp<T, N, U1>) -> Temp<T, M, U1> {
        let sizes = Temp::vector(x.rows(), |j| x[j].abs().max(self.state.mean[j].abs()));
        let of_h = mul(&Temp::magnitudes(h), &sizes);
        Temp::vector(of_h.rows(), |i| of_h[i] + self.y[i].abs())
    }

    /// The change of cost that the rounding of h, and of its argument, could hide.
    fn rounding(&self, terms: &Temp<T, M, U1>, misfit: &Temp<T, M, U1>) -> T {
        let white = self.whitened(misfit.clone());
        decompose::sources(&self.noise).fold(T::zero(), |sum, i| {
            let error = T::of(2.0) * T::EPS * terms[i] / self.noise[(i, i)];
            sum + error * (T::of(2.0) * white[i].abs() + error)
        })
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Iterated, |this| {
        max_iterations: usize = this.max_iterations,
    } => Self::new(max_iterations)
}
