//! A target seen at uneven times, each fix with a covariance of its own.
//!
//! The state is M positions, then their velocities, and then their accelerations if N is 3 M.

use crate::by_hand::Estimate;
use crate::widened;
use anyhow::{Result, ensure};
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{generator, normal};
use kalman::nalgebra::{Const, SMatrix, SVector};
use kalman::{Covariance, Gaussian, KalmanFilter, Real, Sensor, Transition};
use rand::RngExt;
use std::hint::black_box;

const STEPS: usize = 10_000;
const PRIOR_VARIANCE: f64 = 100.0;
/// The spectral density of the noise on each axis.
const DENSITY: f64 = 0.5;
/// The chance that the gate passes a good fix.
const GATE: f64 = 0.99;
/// That quantile of χ², for 1, 2 and 3 degrees of freedom.
const THRESHOLDS: [f64; 3] = [6.634896601021213, 9.210340371976182, 11.344866730144373];

/// How the loop by hand multiplies by F and H.
#[derive(Clone, Copy)]
pub enum Products {
    /// As whole matrices, so that it would serve any model.
    Whole,
    /// By their few blocks that are not zero, worked out on paper for this model.
    Blocks,
}

#[derive(Clone)]
struct Fix<T: Real, const M: usize> {
    dt: T,
    r: SMatrix<T, M, M>,
    y: SVector<T, M>,
}

/// A weaving target. This share of its fixes are wild.
fn fixes<T: Real, const M: usize>(outliers: f64) -> Vec<Fix<T, M>> {
    let rng = &mut generator();
    let mut time = 0.0;
    let mut fixes = Vec::new();
    for _ in 0..STEPS {
        let dt = rng.random_range(0.05..0.15);
        time += dt;
        let position = SVector::from_fn(|axis, _| 20.0 * (0.1 * time + axis as f64).sin());
        let root = SMatrix::<f64, M, M>::identity() + normal::<M, M>(rng) * 0.15;
        let spread = if rng.random_bool(outliers) { 30.0 } else { 1.0 };
        let y = position + root * normal::<M, 1>(rng) * spread;
        fixes.push(Fix { dt: T::of(dt), r: (root * root.transpose()).map(T::of), y: y.map(T::of) });
    }
    fixes
}

/// What a run ends on.
struct Track<T: Real, const N: usize> {
    last: Estimate<T, N>,
    /// The sum of the means over all steps.
    total: SVector<T, N>,
    rejected: u32,
}

impl<T: Real, const N: usize> Track<T, N> {
    fn answer(self) -> Result<Vec<f64>> {
        let Self { last, total, rejected } = self;
        widened(&[
            last.x.as_slice(),
            last.p.as_slice(),
            total.as_slice(),
            &[T::of(rejected.into())],
        ])
    }
}

fn ours<T: Real, const N: usize, const M: usize>(
    fixes: &[Fix<T, M>],
    gated: bool,
) -> Result<Track<T, N>> {
    let h = SMatrix::<T, M, N>::identity();
    let prior =
        Gaussian::new([T::zero(); N], Covariance::from_variances([T::of(PRIOR_VARIANCE); N])?)?;
    let mut filter = KalmanFilter::<T, Const<N>>::new(prior);
    let mut total = SVector::zeros();
    let mut rejected = 0;
    for fix in fixes {
        let motion = match N / M {
            2 => Transition::constant_velocity(fix.dt, [T::of(DENSITY)])?,
            _ => Transition::constant_acceleration(fix.dt, [T::of(DENSITY)])?,
        };
        let mut sensor = Sensor::new(h, Covariance::new(fix.r)?)?;
        if gated {
            sensor = sensor.with_gate(T::of(GATE))?;
        }
        filter.predict(&motion)?;
        rejected += u32::from(filter.update(&sensor, fix.y)?.is_rejected());
        total += filter.mean();
    }
    let last = Estimate { x: *filter.mean(), p: filter.covariance() };
    Ok(Track { last, total, rejected })
}

/// F and Q for a step of dt.
#[inline(always)]
fn motion<T: Real, const N: usize, const M: usize>(dt: T) -> [SMatrix<T, N, N>; 2] {
    let taylor = [T::one(), dt, T::of(0.5) * dt * dt];
    let order = N / M;
    let mut f = SMatrix::zeros();
    let mut q = SMatrix::zeros();
    for i in 0..order {
        for j in 0..order {
            // How many times the noise is integrated to reach each.
            let a = order - 1 - i;
            let b = order - 1 - j;
            let noise = T::of(DENSITY / (a + b + 1) as f64) * dt * (taylor[a] * taylor[b]);
            for axis in 0..M {
                q[(i * M + axis, j * M + axis)] = noise;
                if j >= i {
                    f[(i * M + axis, j * M + axis)] = taylor[j - i];
                }
            }
        }
    }
    [f, q]
}

/// A ← F A, from the two diagonals of F that lie above its ones.
#[inline(always)]
fn advance<T: Real, const N: usize, const M: usize, const C: usize>(
    a: &mut SMatrix<T, N, C>,
    dt: T,
) {
    for column in &mut a.data.0 {
        for i in 0..N - M {
            column[i] += dt * column[i + M];
            if i + 2 * M < N {
                column[i] += T::of(0.5) * dt * dt * column[i + 2 * M];
            }
        }
    }
}

#[inline(always)]
fn step_whole<T: Real, const N: usize, const M: usize>(
    estimate: &mut Estimate<T, N>,
    fix: &Fix<T, M>,
    gate: Option<T>,
) -> bool {
    let [f, q] = motion::<T, N, M>(fix.dt);
    estimate.predict(&f, &q);
    estimate.update(&SMatrix::identity(), &fix.r, &fix.y, gate)
}

#[inline(always)]
fn step_blocks<T: Real, const N: usize, const M: usize>(
    estimate: &mut Estimate<T, N>,
    fix: &Fix<T, M>,
) -> bool {
    let Estimate { x, p } = estimate;
    let [_, q] = motion::<T, N, M>(fix.dt);
    advance::<T, N, M, 1>(x, fix.dt);
    // F P F' = F (F P)', since P is symmetric.
    advance::<T, N, M, N>(p, fix.dt);
    *p = p.transpose();
    advance::<T, N, M, N>(p, fix.dt);
    *p += q;

    let pht = p.fixed_columns::<M>(0).into_owned();
    let s = pht.fixed_rows::<M>(0) + fix.r;
    let e = fix.y - x.fixed_rows::<M>(0);
    estimate.correct(&pht, s, &e, None)
}

/// `step` says whether it took the fix.
fn by_hand<T: Real, const N: usize, const M: usize>(
    fixes: Vec<Fix<T, M>>,
    step: impl Fn(&mut Estimate<T, N>, &Fix<T, M>) -> bool + 'static,
) -> Result<Side> {
    let work = move || {
        let mut last =
            Estimate { x: SVector::zeros(), p: SMatrix::identity() * T::of(PRIOR_VARIANCE) };
        let mut total = SVector::zeros();
        let mut rejected = 0;
        for fix in black_box(&fixes) {
            rejected += u32::from(!step(&mut last, fix));
            total += last.x;
        }
        Ok(Track { last, total, rejected })
    };
    Side::new("by hand", work, Track::answer)
}

pub fn rebuilt<T: Real, const N: usize, const M: usize>(products: Products) -> Result<Contest> {
    let fixes = fixes::<T, M>(0.0);
    let peer = match products {
        Products::Whole => {
            by_hand::<T, N, M>(fixes.clone(), |last, fix| step_whole(last, fix, None))?
        }
        Products::Blocks => by_hand::<T, N, M>(fixes.clone(), step_blocks)?,
    };
    let work = move || ours::<T, N, M>(black_box(&fixes), false);
    Ok(Contest::new(STEPS, Side::new("ours", work, Track::answer)?, vec![peer]))
}

pub fn gated<T: Real, const N: usize, const M: usize>() -> Result<Contest> {
    let fixes = fixes::<T, M>(0.02);
    let peer = by_hand::<T, N, M>(fixes.clone(), |last, fix| {
        step_whole(last, fix, Some(T::of(THRESHOLDS[M - 1])))
    })?;
    let work = move || ours::<T, N, M>(black_box(&fixes), true);
    let ours = Side::new("ours", work, |track| {
        ensure!(track.rejected > 0, "the gate never shut");
        track.answer()
    })?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
