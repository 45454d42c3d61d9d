//! The error-state filter of an inertial navigator, with a fix of the position at every tenth step.
//!
//! The state is the errors of position, velocity and attitude, and the biases of the accelerometer
//! and of the gyroscope. After a fix its mean moves to the navigator, and is reset to zero.

use crate::by_hand::{Estimate, product};
use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{generator, normal};
use kalman::nalgebra::{Matrix3, Rotation3, SMatrix, SVector, Vector3};
use kalman::{Covariance, Gaussian, KalmanFilter, Real, Sensor, Transition};
use std::hint::black_box;

const STEPS: usize = 2000;
const STEPS_PER_FIX: usize = 10;
const DT: f64 = 0.01;

const POSITION: usize = 0;
const VELOCITY: usize = 3;
const ATTITUDE: usize = 6;
const FORCE_BIAS: usize = 9;
const RATE_BIAS: usize = 12;

/// The standard deviations at the start, for each three states.
const PRIOR: [f64; 5] = [3.0, 0.5, 0.05, 0.1, 0.01];
/// The roots of the spectral densities of the force, the rate and their biases.
const NOISE: [f64; 4] = [0.05, 0.005, 1e-3, 1e-4];
const FIX_VARIANCE: f64 = 1.0;

type State<T> = SVector<T, 15>;
type Square<T> = SMatrix<T, 15, 15>;

#[derive(Clone)]
struct Sample<T> {
    /// From the body's axes to the navigator's.
    attitude: Matrix3<T>,
    /// The specific force, in the body's axes.
    force: Vector3<T>,
    /// A measured position, less that of a navigator that is never corrected.
    fix: Option<Vector3<T>>,
}

fn samples<T: Real>() -> Vec<Sample<T>> {
    let rng = &mut generator();
    let sample = |step: usize| {
        let time = step as f64 * DT;
        let attitude = Rotation3::from_euler_angles(0.2 * time.sin(), 0.1 * time.cos(), 0.3 * time);
        let force = Vector3::new(time.cos(), (0.7 * time).sin(), 9.81) + normal::<3, 1>(rng) * 0.1;
        let fix = (step + 1).is_multiple_of(STEPS_PER_FIX).then(|| normal::<3, 1>(rng).map(T::of));
        Sample { attitude: attitude.into_inner().map(T::of), force: force.map(T::of), fix }
    };
    (0..STEPS).map(sample).collect()
}

/// F and G Q G', which has rank 12. Both sides call this at every step.
#[inline(never)]
fn linearise<T: Real>(sample: &Sample<T>) -> [Square<T>; 2] {
    let (c, dt) = (sample.attitude, T::of(DT));
    let mut f = Square::identity();
    f.fixed_view_mut::<3, 3>(POSITION, VELOCITY).fill_diagonal(dt);
    f.fixed_view_mut::<3, 3>(VELOCITY, ATTITUDE)
        .copy_from(&((c * sample.force).cross_matrix() * -dt));
    f.fixed_view_mut::<3, 3>(VELOCITY, FORCE_BIAS).copy_from(&(c * -dt));
    f.fixed_view_mut::<3, 3>(ATTITUDE, RATE_BIAS).copy_from(&(c * -dt));

    // G and Q are block diagonal, and no noise reaches the position.
    let mut gqg = Square::zeros();
    let blocks = [c, c, Matrix3::identity(), Matrix3::identity()];
    for (i, g) in blocks.iter().enumerate() {
        let first = VELOCITY + 3 * i;
        let block = product(g, &g.transpose()) * T::of(NOISE[i] * NOISE[i] * DT);
        gqg.fixed_view_mut::<3, 3>(first, first).copy_from(&block);
    }
    [f, gqg]
}

fn prior_variances<T: Real>() -> State<T> {
    State::from_fn(|i, _| T::of(PRIOR[i / 3] * PRIOR[i / 3]))
}

/// The sum of the corrections, and the last covariance.
fn ours<T: Real>(samples: &[Sample<T>]) -> Result<Estimate<T, 15>> {
    let h = SMatrix::<T, 3, 15>::identity();
    let sensor = Sensor::new(h, Covariance::from_variances([T::of(FIX_VARIANCE); 3])?)?;
    let prior = Gaussian::new(State::zeros(), Covariance::from_variances(prior_variances())?)?;
    let mut filter = KalmanFilter::new(prior);
    let mut corrections = State::zeros();
    for sample in samples {
        let [f, gqg] = linearise(sample);
        filter.predict(&Transition::new(f, Covariance::new(gqg)?)?)?;
        if let Some(fix) = sample.fix {
            filter.update(&sensor, fix - corrections.fixed_rows::<3>(POSITION))?;
            corrections += filter.mean();
            filter.set_mean(State::zeros())?;
        }
    }
    Ok(Estimate { x: corrections, p: filter.covariance() })
}

fn by_hand<T: Real>(samples: &[Sample<T>]) -> Estimate<T, 15> {
    let h = SMatrix::<T, 3, 15>::identity();
    let r = Matrix3::identity() * T::of(FIX_VARIANCE);
    let mut error = Estimate { x: State::zeros(), p: Square::from_diagonal(&prior_variances()) };
    let mut corrections = State::zeros();
    for sample in samples {
        let [f, gqg] = linearise(sample);
        error.predict_covariance(&f, &gqg);
        if let Some(fix) = sample.fix {
            error.update(&h, &r, &(fix - corrections.fixed_rows::<3>(POSITION)), None);
            corrections += error.x;
            error.x = State::zeros();
        }
    }
    Estimate { x: corrections, p: error.p }
}

/// In units of the prior, since the biases are far smaller than the tolerance allows for.
fn answer<T: Real>(Estimate { x, p }: Estimate<T, 15>) -> Result<Vec<f64>> {
    let x = State::from_fn(|i, _| x[i].as_f64() / PRIOR[i / 3]);
    let p = Square::from_fn(|i, j| p[(i, j)].as_f64() / (PRIOR[i / 3] * PRIOR[j / 3]));
    Ok([x.as_slice(), p.as_slice()].concat())
}

pub fn contest<T: Real>() -> Result<Contest> {
    let samples = samples::<T>();
    let own = samples.clone();
    let peer = Side::new("by hand", move || Ok(by_hand(black_box(&own))), answer)?;
    let ours = Side::new("ours", move || ours(black_box(&samples)), answer)?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
