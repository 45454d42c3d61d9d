//! The linear filters of kfilter, bayes_estimate and adskalman, each in a loop over a series.

use adskalman::{CovarianceUpdateMethod, KalmanFilterNoControl, StateAndCovariance};
use anyhow::{Result, anyhow};
use bayes_estimate::models::{ExtendedLinearObserver, ExtendedLinearPredictor, KalmanState};
use bayes_estimate::noise::CorrelatedNoise;
use estimation_benches::harness::Side;
use estimation_benches::problems::state_space::Problem;
use kalman::Gaussian;
use kalman::nalgebra::{Const, DimMin, SMatrix, SVector};
use kfilter::{KalmanFilter as _, KalmanPredict as _};
use std::hint::black_box;

/// A mean and a covariance.
pub type Moments<const N: usize> = (SVector<f64, N>, SMatrix<f64, N, N>);

/// Those of a law.
pub fn moments<const N: usize>(law: &Gaussian<f64, Const<N>>) -> Moments<N> {
    (*law.mean(), *law.covariance().matrix())
}

/// Their entries, as an answer.
pub fn flat<const N: usize>(laws: impl IntoIterator<Item = Moments<N>>) -> Result<Vec<f64>> {
    Ok(laws.into_iter().flat_map(|(m, p)| [m.as_slice(), p.as_slice()].concat()).collect())
}

/// A matrix in the version of nalgebra that kfilter uses.
#[inline(always)]
pub fn older<const R: usize, const C: usize>(
    a: &SMatrix<f64, R, C>,
) -> kfilter_nalgebra::SMatrix<f64, R, C> {
    a.data.0.into()
}

/// A peer's loop. It shows each estimate to `visit`, and returns the last. It looks for missing rows
/// only if there are `GAPS`.
trait Peer<const N: usize, const M: usize> {
    const NAME: &str;
    fn run<const GAPS: bool>(
        problem: &Problem<N, M>,
        series: &[SVector<f64, M>],
        visit: impl FnMut(Moments<N>),
    ) -> Result<Moments<N>>;
}

struct Kfilter;

impl<const N: usize, const M: usize> Peer<N, M> for Kfilter {
    const NAME: &str = "kfilter";

    fn run<const GAPS: bool>(
        problem: &Problem<N, M>,
        series: &[SVector<f64, M>],
        mut visit: impl FnMut(Moments<N>),
    ) -> Result<Moments<N>> {
        let Problem { start, transition, sensor, .. } = problem;
        let (f, q) = (older(transition.matrix()), older(transition.noise().matrix()));
        let (h, r) = (older(sensor.matrix()), older(sensor.noise().matrix()));
        let mut filter = kfilter::Kalman1M::new(f, q, h, r, older(start.mean()));
        *filter.covariance_mut() = older(start.covariance().matrix());
        for y in series {
            filter.predict().map_err(|error| anyhow!("{error:?}"))?;
            if !(GAPS && y[0].is_nan()) {
                filter.update(older(y)).map_err(|error| anyhow!("{error:?}"))?;
            }
            visit((filter.state().data.0.into(), filter.covariance().data.0.into()));
        }
        Ok((filter.state().data.0.into(), filter.covariance().data.0.into()))
    }
}

struct BayesEstimate;

impl<const N: usize, const M: usize> Peer<N, M> for BayesEstimate {
    const NAME: &str = "bayes_estimate";

    fn run<const GAPS: bool>(
        problem: &Problem<N, M>,
        series: &[SVector<f64, M>],
        mut visit: impl FnMut(Moments<N>),
    ) -> Result<Moments<N>> {
        let Problem { start, transition, sensor, .. } = problem;
        let (f, q) = (transition.matrix(), CorrelatedNoise { Q: *transition.noise().matrix() });
        let (h, r) = (sensor.matrix(), CorrelatedNoise { Q: *sensor.noise().matrix() });
        let mut state = KalmanState { x: *start.mean(), X: *start.covariance().matrix() };
        for y in series {
            state.predict(&(f * state.x), f, &q).map_err(anyhow::Error::msg)?;
            if !(GAPS && y[0].is_nan()) {
                state.observe_innovation(&(y - h * state.x), h, &r).map_err(anyhow::Error::msg)?;
            }
            visit((state.x, state.X));
        }
        Ok((state.x, state.X))
    }
}

/// A matrix, its transpose and its noise: either of adskalman's two models.
struct Adskalman<const R: usize, const C: usize>(
    SMatrix<f64, R, C>,
    SMatrix<f64, C, R>,
    SMatrix<f64, R, R>,
);

impl<const N: usize> adskalman::TransitionModelLinearNoControl<f64, Const<N>> for Adskalman<N, N> {
    fn F(&self) -> &SMatrix<f64, N, N> {
        &self.0
    }
    fn FT(&self) -> &SMatrix<f64, N, N> {
        &self.1
    }
    fn Q(&self) -> &SMatrix<f64, N, N> {
        &self.2
    }
}

impl<const N: usize, const M: usize> adskalman::ObservationModel<f64, Const<N>, Const<M>>
    for Adskalman<M, N>
where
    Const<M>: Square,
{
    fn H(&self) -> &SMatrix<f64, M, N> {
        &self.0
    }
    fn HT(&self) -> &SMatrix<f64, N, M> {
        &self.1
    }
    fn R(&self) -> &SMatrix<f64, M, M> {
        &self.2
    }
}

/// The bound that adskalman puts on an observation's size.
pub trait Square: DimMin<Self, Output = Self> {}
impl<D: DimMin<D, Output = D>> Square for D {}

type Estimate<const N: usize> = StateAndCovariance<f64, Const<N>>;

impl<const M: usize, const N: usize> Adskalman<M, N>
where
    Const<M>: Square,
{
    fn models(Problem { transition, sensor, .. }: &Problem<N, M>) -> (Adskalman<N, N>, Self) {
        let (f, h) = (*transition.matrix(), *sensor.matrix());
        (
            Adskalman(f, f.transpose(), *transition.noise().matrix()),
            Self(h, h.transpose(), *sensor.noise().matrix()),
        )
    }

    fn filter(
        problem: &Problem<N, M>,
        series: &[SVector<f64, M>],
        mut visit: impl FnMut(&Estimate<N>),
    ) -> Result<Estimate<N>> {
        let (transition, sensor) = Self::models(problem);
        let filter = KalmanFilterNoControl::<f64, Const<N>, Const<M>>::new(&transition, &sensor);
        let mut estimate =
            Estimate::<N>::new(*problem.start.mean(), *problem.start.covariance().matrix());
        for y in series {
            // The fastest of its three updates; its default is Joseph's form.
            estimate =
                filter.step_with_options(&estimate, y, CovarianceUpdateMethod::OptimalKalman)?;
            visit(&estimate);
        }
        Ok(estimate)
    }

    fn smooth(problem: &Problem<N, M>) -> Result<Vec<Estimate<N>>> {
        let mut filtered = Vec::with_capacity(problem.series.len());
        Self::filter(problem, &problem.series, |estimate| filtered.push(estimate.clone()))?;
        let (transition, sensor) = Self::models(problem);
        Ok(KalmanFilterNoControl::<f64, Const<N>, Const<M>>::new(&transition, &sensor)
            .smooth_from_filtered(filtered)?)
    }
}

impl<const N: usize, const M: usize> Peer<N, M> for Adskalman<M, N>
where
    Const<M>: Square,
{
    const NAME: &str = "adskalman";

    fn run<const GAPS: bool>(
        problem: &Problem<N, M>,
        series: &[SVector<f64, M>],
        mut visit: impl FnMut(Moments<N>),
    ) -> Result<Moments<N>> {
        Ok(Self::filter(problem, series, |estimate| {
            visit((*estimate.state(), *estimate.covariance()))
        })?
        .inner())
    }
}

/// A peer's loop over the problem's data, in series of `len` steps. `read` gets every estimate from
/// a run that is not timed.
fn side<P: Peer<N, M>, const N: usize, const M: usize, const GAPS: bool>(
    problem: &Problem<N, M>,
    len: usize,
    read: impl Fn(&[Moments<N>]) -> Result<Vec<f64>>,
) -> Result<Side> {
    let mut estimates = Vec::new();
    for series in problem.series.chunks(len) {
        P::run::<GAPS>(problem, series, |estimate| estimates.push(estimate))?;
    }
    let problem = problem.clone();
    let work = move || {
        let run = |series| P::run::<GAPS>(black_box(&problem), series, |_| {});
        problem.series.chunks(len).map(run).collect::<Result<Vec<_>>>()
    };
    Side::new(P::NAME, work, |_| read(&estimates))
}

/// That loop for each of the three peers.
pub(crate) fn sides<const N: usize, const M: usize, const GAPS: bool>(
    problem: &Problem<N, M>,
    len: usize,
    read: impl Fn(&[Moments<N>]) -> Result<Vec<f64>>,
) -> Result<Vec<Side>>
where
    Const<M>: Square,
{
    Ok(vec![
        side::<Kfilter, N, M, GAPS>(problem, len, &read)?,
        side::<BayesEstimate, N, M, GAPS>(problem, len, &read)?,
        side::<Adskalman<M, N>, N, M, GAPS>(problem, len, &read)?,
    ])
}

/// adskalman's filter and smoother.
pub(crate) fn smoother<const N: usize, const M: usize>(problem: Problem<N, M>) -> Result<Side>
where
    Const<M>: Square,
{
    let work = move || Adskalman::<M, N>::smooth(black_box(&problem));
    Side::new("adskalman", work, |smoothed| flat(smoothed.into_iter().map(Estimate::<N>::inner)))
}
