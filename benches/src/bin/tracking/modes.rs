//! A target that flies straight and turns either way, followed by three interacting modes.

use crate::by_hand::{Estimate, product};
use crate::widened;
use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{generator, normal};
use kalman::nalgebra::{Matrix2x4, Matrix3, Matrix4, U2, U4, Vector2, Vector3, Vector4};
use kalman::{Covariance, Gaussian, MultipleModelFilter, Real, Sensor, Transition};
use std::hint::black_box;

const STEPS: usize = 10_000;
const RATES: [f64; 3] = [0.0, 0.15, -0.15];
const SWITCHING: [[f64; 3]; 3] = [[0.94, 0.03, 0.03], [0.08, 0.9, 0.02], [0.08, 0.02, 0.9]];
const INITIAL: [f64; 3] = [0.8, 0.1, 0.1];
const PRIOR_VARIANCE: f64 = 25.0;

#[derive(Clone)]
struct Problem<T: Real> {
    modes: [Transition<T, U4>; 3],
    sensor: Sensor<T, U4, U2>,
    fixes: Vec<Vector2<T>>,
}

/// The last mean and probabilities, and the sum of the means over all steps.
type Track<T> = (Vector4<T>, Vector3<T>, Vector4<T>);

fn modes<T: Real>() -> Result<[Transition<T, U4>; 3]> {
    let [a, b, c] =
        RATES.map(|rate| Transition::coordinated_turn(T::one(), T::of(rate), T::of(0.1)));
    Ok([a?, b?, c?])
}

/// The target takes each mode in turn, for 20 steps.
fn problem<T: Real>() -> Result<Problem<T>> {
    let (rng, truth) = (&mut generator(), modes::<f64>()?);
    let mut state = Vector4::new(0.0, 0.0, 5.0, 0.0);
    let fix = |step: usize| {
        state = truth[[0, 1, 0, 1, 2][step / 20 % 5]].matrix() * state;
        (state.xy() + normal::<2, 1>(rng)).map(T::of)
    };
    let sensor = Sensor::new(Matrix2x4::identity(), Covariance::from_variances([T::one(); 2])?)?;
    Ok(Problem { fixes: (0..STEPS).map(fix).collect(), modes: modes()?, sensor })
}

fn ours<T: Real>(Problem { modes, sensor, fixes }: &Problem<T>) -> Result<Track<T>> {
    let prior =
        Gaussian::new([T::zero(); 4], Covariance::from_variances([T::of(PRIOR_VARIANCE); 4])?)?;
    let mut filter = MultipleModelFilter::new(prior, INITIAL.map(T::of))?;
    let switching = black_box(SWITCHING.map(|row| row.map(T::of)));
    let mut total = Vector4::zeros();
    for fix in fixes {
        filter.predict(switching, modes)?;
        filter.update(sensor, fix)?;
        total += filter.mean();
    }
    Ok((filter.mean(), filter.probabilities(), total))
}

fn by_hand<T: Real>(Problem { modes, sensor, fixes }: &Problem<T>) -> Track<T> {
    let (h, r) = (sensor.matrix(), sensor.noise().matrix());
    let switching = black_box(Matrix3::from_fn(|i, j| T::of(SWITCHING[i][j])));
    let mut filters =
        [Estimate { x: Vector4::zeros(), p: Matrix4::identity() * T::of(PRIOR_VARIANCE) }; 3];
    let mut probabilities = Vector3::from(INITIAL.map(T::of));
    let (mut mean, mut total) = (Vector4::zeros(), Vector4::zeros());
    for fix in fixes {
        let (old, before) = (filters, probabilities);
        for (j, filter) in filters.iter_mut().enumerate() {
            let joint = before.component_mul(&switching.column(j));
            let arriving = joint.sum();
            let shares = joint * arriving.recip();
            filter.x = old[0].x * shares[0] + old[1].x * shares[1] + old[2].x * shares[2];
            filter.p = Matrix4::zeros();
            for i in 0..3 {
                let gap = old[i].x - filter.x;
                filter.p += (old[i].p + product(&gap, &gap.transpose())) * shares[i];
            }
            filter.predict(modes[j].matrix(), modes[j].noise().matrix());

            let pht = product(&filter.p, &h.transpose());
            let mut inverse = product(h, &pht) + r;
            inverse.try_inverse_mut();
            let e = fix - product(h, &filter.x);
            filter.gain(&pht, &inverse, &e);
            let nis = e.dot(&product(&inverse, &e));
            probabilities[j] = arriving * (nis * T::of(-0.5)).exp() * inverse.determinant().sqrt();
        }
        probabilities *= probabilities.sum().recip();
        mean = filters[0].x * probabilities[0]
            + filters[1].x * probabilities[1]
            + filters[2].x * probabilities[2];
        total += mean;
    }
    (mean, probabilities, total)
}

fn answer<T: Real>((mean, probabilities, total): Track<T>) -> Result<Vec<f64>> {
    widened(&[mean.as_slice(), probabilities.as_slice(), total.as_slice()])
}

pub fn contest<T: Real>() -> Result<Contest> {
    let problem = problem::<T>()?;
    let own = problem.clone();
    let peer = Side::new("by hand", move || Ok(by_hand(black_box(&own))), answer)?;
    Ok(Contest::new(
        STEPS,
        Side::new("ours", move || ours(black_box(&problem)), answer)?,
        vec![peer],
    ))
}
