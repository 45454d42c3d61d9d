//! A robot that maps landmarks. At each step it moves its pose alone, and sees one landmark in range and bearing.
//!
//! The state is x, y and the heading, and then two numbers for each landmark.

use crate::by_hand::product;
use crate::widened;
use anyhow::{Result, ensure};
use estimation_benches::harness::{Contest, Side, pair};
use estimation_benches::problems::{generator, normal};
use kalman::nalgebra::{
    self, DMatrix, DVector, Matrix2, Matrix2x5, Matrix3, Vector2, Vector3, Vector5, matrix,
};
use kalman::{Covariance, ExtendedFilter, Gaussian, NonlinearSensor, NonlinearTransition, Real};
use std::hint::black_box;

const STEPS: usize = 2000;
/// How far the robot goes in a step, and how far it turns.
const STRIDE: f64 = 0.1;
const TURN: f64 = 0.01;
const MOTION_NOISE: [f64; 3] = [0.02, 0.02, 0.005];
const SIGHT_NOISE: [f64; 2] = [0.2, 0.02];

#[derive(Clone)]
struct Problem<T> {
    start: DVector<T>,
    variances: DVector<T>,
    /// Where a landmark starts in the state, and its range and bearing.
    sightings: Vec<(usize, Vector2<T>)>,
}

/// The last mean, and the last variances.
type Map<T> = (DVector<T>, DVector<T>);

fn motion<T: Real>(pose: &Vector3<T>) -> Vector3<T> {
    pose + Vector3::new(T::of(STRIDE) * pose.z.cos(), T::of(STRIDE) * pose.z.sin(), T::of(TURN))
}

fn motion_slope<T: Real>(pose: &Vector3<T>) -> Matrix3<T> {
    let mut f = Matrix3::identity();
    (f.m13, f.m23) = (-T::of(STRIDE) * pose.z.sin(), T::of(STRIDE) * pose.z.cos());
    f
}

fn sight<T: Real>(x: &Vector5<T>) -> Vector2<T> {
    let (east, north) = (x[3] - x[0], x[4] - x[1]);
    Vector2::new(east.hypot(north), north.atan2(east) - x[2])
}

fn sight_slope<T: Real>(x: &Vector5<T>) -> Matrix2x5<T> {
    let (east, north) = (x[3] - x[0], x[4] - x[1]);
    let (range, square) = (east.hypot(north), east * east + north * north);
    matrix![
        -east / range, -north / range, T::zero(), east / range, north / range;
        north / square, -east / square, -T::one(), -north / square, east / square
    ]
}

/// The robot circles inside a ring of landmarks, whose places it knows to 1 m at first.
fn problem<T: Real>(landmarks: usize) -> Problem<T> {
    let rng = &mut generator();
    let place =
        |k: usize| Vector2::new((k as f64).cos(), (k as f64).sin()) * 30.0 + Vector2::y() * 10.0;
    let guesses = Vec::from_iter((0..landmarks).map(|k| place(k) + normal::<2, 1>(rng)));
    let start = DVector::from_fn(3 + 2 * landmarks, |i, _| {
        i.checked_sub(3).map_or(0.0, |i| guesses[i / 2][i % 2])
    });
    let variances = DVector::from_fn(start.len(), |i, _| if i < 3 { 0.01 } else { 1.0 });
    let mut pose = Vector3::<f64>::zeros();
    let sighting = |step: usize| {
        pose = motion(&pose) + normal::<3, 1>(rng).component_mul(&Vector3::from(MOTION_NOISE));
        let (k, noise) =
            (step % landmarks, normal::<2, 1>(rng).component_mul(&Vector2::from(SIGHT_NOISE)));
        (3 + 2 * k, (sight::<f64>(&pose.push(place(k).x).push(place(k).y)) + noise).map(T::of))
    };
    Problem {
        sightings: (0..STEPS).map(sighting).collect(),
        start: start.map(T::of),
        variances: variances.map(T::of),
    }
}

fn ours<T: Real>(Problem { start, variances, sightings }: &Problem<T>) -> Result<Map<T>> {
    let drive =
        NonlinearTransition::new(motion::<T>, Covariance::from_std_devs(MOTION_NOISE.map(T::of))?);
    let drive = drive.with_jacobian(motion_slope::<T>);
    let lidar =
        NonlinearSensor::new(sight::<T>, Covariance::from_std_devs(SIGHT_NOISE.map(T::of))?);
    let lidar = lidar.with_jacobian(sight_slope::<T>).with_angles([1])?;
    let mut filter =
        ExtendedFilter::new(Gaussian::new(start, Covariance::from_variances(variances)?)?);
    for &(at, y) in sightings {
        filter.predict_block([0, 1, 2], &drive)?;
        filter.update_block([0, 1, 2, at, at + 1], &lidar, y)?;
    }
    Ok((filter.mean().clone(), filter.covariance().diagonal()))
}

fn by_hand<T: Real>(Problem { start, variances, sightings }: &Problem<T>) -> Map<T> {
    let q = Matrix3::from_diagonal(&MOTION_NOISE.map(|sigma| T::of(sigma * sigma)).into());
    let r = Matrix2::from_diagonal(&SIGHT_NOISE.map(|sigma| T::of(sigma * sigma)).into());
    let (n, mut x, mut p) = (start.len(), start.clone(), DMatrix::from_diagonal(variances));
    let [mut a, mut b] = [(); 2].map(|()| DVector::<T>::zeros(n));
    for &(at, y) in sightings {
        let pose = x.fixed_rows::<3>(0).into_owned();
        let f = motion_slope(&pose);
        x.fixed_rows_mut::<3>(0).copy_from(&motion(&pose));
        let corner =
            product(&product(&f, &p.fixed_view::<3, 3>(0, 0).into_owned()), &f.transpose()) + q;
        p.fixed_view_mut::<3, 3>(0, 0).copy_from(&corner);
        for j in 3..n {
            let moved = product(&f, &p.fixed_view::<3, 1>(0, j).into_owned());
            p.fixed_view_mut::<3, 1>(0, j).copy_from(&moved);
            p.fixed_view_mut::<1, 3>(j, 0).copy_from(&moved.transpose());
        }

        // The two columns of P H', and then of C, where K S K' = C C'.
        let block = [0, 1, 2, at, at + 1];
        let seen = Vector5::from(block.map(|i| x[i]));
        let (h, mut e) = (sight_slope(&seen), y - sight(&seen));
        e.y = e.y - T::two_pi() * (e.y / T::two_pi()).round();
        for (row, column) in [&mut a, &mut b].into_iter().enumerate() {
            column.fill(T::zero());
            (0..5).for_each(|k| column.axpy(h[(row, k)], &p.column(block[k]), T::one()));
        }
        let s = product(&h, &nalgebra::Matrix5x2::from_fn(|k, row| [&a, &b][row][block[k]])) + r;
        let first = s.m11.sqrt();
        let below = s.m21 / first;
        let second = (s.m22 - below * below).sqrt();
        a *= first.recip();
        b.axpy(-below / second, &a, second.recip());
        x.axpy(e.x / first, &a, T::one());
        x.axpy((e.y - below * e.x / first) / second, &b, T::one());
        for (j, column) in p.as_mut_slice().chunks_exact_mut(n).enumerate() {
            let (aj, bj) = (a[j], b[j]);
            for ((entry, &ai), &bi) in column.iter_mut().zip(a.as_slice()).zip(b.as_slice()) {
                *entry -= ai * aj + bi * bj;
            }
        }
    }
    (x, p.diagonal())
}

fn answer<T: Real>((mean, variances): Map<T>) -> Result<Vec<f64>> {
    widened(&[mean.as_slice(), variances.as_slice()])
}

/// The size is that of the state, as in `203x2`.
pub fn contest<T: Real>(size: &str) -> Result<Contest> {
    let (n, m) = pair(size)?;
    ensure!(
        n >= 5 && n % 2 == 1 && m == 2,
        "a map has 3 states and 2 for each landmark, and sees 2 numbers"
    );
    let problem = problem::<T>((n - 3) / 2);
    let own = problem.clone();
    let peer = Side::new("by hand", move || Ok(by_hand(black_box(&own))), answer)?;
    Ok(Contest::new(
        STEPS,
        Side::new("ours", move || ours(black_box(&problem)), answer)?,
        vec![peer],
    ))
}
