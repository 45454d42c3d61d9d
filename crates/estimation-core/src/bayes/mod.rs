//! The posterior of any prior and likelihood, as weighted points.

mod summary;

use crate::nalgebra::{DMatrix, DVector};
use crate::{Error, ErrorKind, Gaussian, Result, Size, optimise};
use core::ops::RangeInclusive;
use linalg_types::internal::check;
use linalg_types::rand::Rng;

const NAME: &str = "log-density";

/// A law to draw from in importance sampling. Its tails should be heavier than the posterior's.
pub trait Proposal {
    /// A draw, with the log of the normalised density there.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> (Vec<f64>, f64);
}

impl<N: Size> Proposal for Gaussian<f64, N> {
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> (Vec<f64>, f64) {
        let point = self.sample(rng);
        (point.as_slice().to_vec(), self.log_density(&point).unwrap_or(f64::NAN))
    }
}

/// The posterior p(θ | z) ∝ p(θ) p(z | θ), on a grid or by importance sampling.
///
/// Both take ln p(θ) + ln p(z | θ), which is −∞ where θ is impossible. The Bayes estimate is the
/// [`mean`](Self::mean) for a quadratic cost (MMSE), the [`median`](Self::median) for an absolute
/// cost, and the [`mode`](Self::mode) for an all-or-nothing cost (MAP).
///
/// ```
/// use estimation_core::Posterior;
///
/// // Three heads and one tail, under a uniform prior: the Beta(4, 2) law.
/// let posterior = Posterior::on_grid([0.0..=1.0], 2000, |p| 3.0 * p[0].ln() + (1.0 - p[0]).ln())?;
/// assert!((posterior.mean()[0] - 2.0 / 3.0).abs() < 1e-6);
/// assert!((posterior.mode()[0] - 0.75).abs() < 1e-6);
/// assert!((posterior.log_evidence() - (1.0_f64 / 20.0).ln()).abs() < 1e-6);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Posterior {
    /// One column for each point.
    points: DMatrix<f64>,
    /// They sum to 1.
    weights: Vec<f64>,
    /// The sides of a cell, if the points are the centres of a grid.
    cell: Option<DVector<f64>>,
    mode: DVector<f64>,
    log_evidence: f64,
}

impl Posterior {
    /// Evaluates the density at the centres of a grid with `cells` cells along each range.
    ///
    /// The posterior is cut off at the edges, so the ranges must cover all of it that matters.
    ///
    /// # Errors
    /// If a range is empty or infinite, there are no cells, or the grid needs more than 2²⁷ numbers.
    /// Also if the function returns NaN or +∞, or is −∞ everywhere.
    pub fn on_grid(
        ranges: impl IntoIterator<Item = RangeInclusive<f64>>,
        cells: usize,
        log_density: impl Fn(&[f64]) -> f64,
    ) -> Result<Self> {
        let ranges: Vec<_> = ranges.into_iter().collect();
        let n = ranges.len();
        check::not_empty("ranges", n)?;
        check::not_empty("cells", cells)?;
        check::holdable("grid", core::iter::repeat_n(cells, n).chain([n + 1]))?;
        let cell = DVector::from_fn(n, |i, _| (ranges[i].end() - ranges[i].start()) / cells as f64);
        cell.iter().try_for_each(|&side| check::positive("length of a range", side))?;

        let centre = |i: usize, k: usize| {
            ranges[i].start() + cell[i] * ((k / cells.pow(i as u32) % cells) as f64 + 0.5)
        };
        let points = DMatrix::from_fn(n, cells.pow(n as u32), centre);
        let log_volume = cell.iter().map(|side| side.ln()).sum::<f64>();
        let inside = |x: &[f64]| ranges.iter().zip(x).all(|(range, x)| range.contains(x));
        Self::weigh(
            points,
            Some(cell),
            |_| log_volume,
            |x| if inside(x) { log_density(x) } else { -f64::INFINITY },
        )
    }

    /// Draws from the proposal, and weighs each draw by the posterior's density over the proposal's.
    ///
    /// A [`Gaussian`] serves as a proposal: the prior, or a fit with its covariance widened. Check
    /// [`Posterior::effective_sample_size`] before trusting the result.
    ///
    /// # Errors
    /// If there are no draws, they need more than 2²⁷ numbers, or one is not finite. Also if the
    /// function returns NaN or +∞, or is −∞ at every draw.
    pub fn by_importance<R: Rng + ?Sized>(
        proposal: &impl Proposal,
        draws: usize,
        rng: &mut R,
        log_density: impl Fn(&[f64]) -> f64,
    ) -> Result<Self> {
        check::not_empty("draws", draws)?;
        let (mut entries, mut logs, mut size) = (Vec::new(), Vec::new(), None);
        for _ in 0..draws {
            let (point, log) = proposal.draw(rng);
            check::count(
                "proposal",
                "entries",
                *size.get_or_insert(point.len().max(1)),
                point.len(),
            )?;
            check::holdable("draws", [draws, point.len() + 2])?;
            check::finite("proposal", &point).and(check::finite("proposal", &[log]))?;
            entries.extend(point);
            logs.push(log);
        }
        let points = DMatrix::from_vec(entries.len() / draws, draws, entries);
        Self::weigh(points, None, |k| -logs[k] - (draws as f64).ln(), log_density)
    }

    /// `log_share` gives the log of the volume that a point stands for.
    fn weigh(
        points: DMatrix<f64>,
        cell: Option<DVector<f64>>,
        log_share: impl Fn(usize) -> f64,
        log_density: impl Fn(&[f64]) -> f64,
    ) -> Result<Self> {
        let mut weights: Vec<f64> =
            points.as_slice().chunks(points.nrows()).map(&log_density).collect();
        if weights.iter().any(|log| !(*log < f64::INFINITY)) {
            return Err(Error::new(NAME, ErrorKind::NotFinite));
        }
        let densest =
            (0..weights.len()).fold(0, |best, k| if weights[k] > weights[best] { k } else { best });
        weights.iter_mut().enumerate().for_each(|(k, log)| *log += log_share(k));
        let top = weights.iter().copied().fold(-f64::INFINITY, f64::max);
        if top == -f64::INFINITY {
            return Err(Error::new(NAME, ErrorKind::ImpossibleObservation));
        }
        weights.iter_mut().for_each(|weight| *weight = (*weight - top).exp());
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);

        let mode = points.column(densest).into_owned();
        let mut posterior = Self { points, weights, cell, mode, log_evidence: top + total.ln() };
        let scale = posterior
            .cell
            .clone()
            .map_or_else(|| posterior.covariance().map(|of| of.std_devs()), Ok)?;
        posterior.mode = optimise::minimise(|x| -log_density(x.as_slice()), posterior.mode, &scale);
        Ok(posterior)
    }
}
