//! An inertial navigator with a quaternion attitude, corrected by satellite fixes through an error-state filter.

use anyhow::{Result, ensure};
use kalman::nalgebra::{Matrix3, SMatrix, SVector, U15, UnitQuaternion, Vector3};
use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};
use sim::{Generator, MonteCarlo, Track, Tracking};

const DT: f64 = 0.1;
/// Three each of position, velocity, attitude in the body's axes, and the biases of force and of rate.
type Errors = SVector<f64, 15>;
type Square = SMatrix<f64, 15, 15>;
/// Their deviations at the start, and what noise adds to them in a second.
const START: [f64; 5] = [3.0, 0.3, 0.01, 0.05, 1e-3];
const DRIFT: [f64; 5] = [0.0, 0.02, 1e-3, 1e-3, 1e-5];

#[derive(Clone, Default)]
struct Navigator {
    position: Vector3<f64>,
    velocity: Vector3<f64>,
    attitude: UnitQuaternion<f64>,
    force_bias: Vector3<f64>,
    rate_bias: Vector3<f64>,
}

impl Navigator {
    /// Integrates one sample of the inertial unit, and returns the F that carries the errors along.
    fn advance(&mut self, force: Vector3<f64>, rate: Vector3<f64>) -> Square {
        let (force, turn) =
            (force - self.force_bias, UnitQuaternion::new((rate - self.rate_bias) * DT));
        let c = self.attitude.to_rotation_matrix().into_inner();
        self.position += self.velocity * DT;
        self.velocity += (c * force - Vector3::z() * 9.81) * DT;
        self.attitude *= turn;

        let mut f = Square::identity();
        let mut set = |row, column, block: Matrix3<f64>| {
            f.fixed_view_mut::<3, 3>(row, column).copy_from(&block)
        };
        set(0, 3, Matrix3::identity() * DT);
        set(3, 6, -c * force.cross_matrix() * DT);
        set(3, 9, -c * DT);
        set(6, 6, turn.inverse().to_rotation_matrix().into_inner());
        set(6, 12, -Matrix3::identity() * DT);
        f
    }

    /// Adds these errors, and returns the Jacobian of the errors that are left.
    fn correct(&mut self, errors: &Errors) -> Square {
        let part = |first| errors.fixed_rows::<3>(first).into_owned();
        self.position += part(0);
        self.velocity += part(3);
        self.attitude *= UnitQuaternion::new(part(6));
        self.force_bias += part(9);
        self.rate_bias += part(12);
        let mut jacobian = Square::identity();
        jacobian
            .fixed_view_mut::<3, 3>(6, 6)
            .copy_from(&(Matrix3::identity() - part(6).cross_matrix() / 2.0));
        jacobian
    }

    fn errors_against(&self, truth: &Self) -> Errors {
        let parts = [
            truth.position - self.position,
            truth.velocity - self.velocity,
            (self.attitude.inverse() * truth.attitude).scaled_axis(),
            truth.force_bias - self.force_bias,
            truth.rate_bias - self.rate_bias,
        ];
        Errors::from_fn(|i, _| parts[i / 3][i % 3])
    }
}

fn law(deviations: [f64; 5]) -> kalman::Result<Gaussian<f64, U15>> {
    Gaussian::new(
        Errors::zeros(),
        Covariance::from_std_devs(Errors::from_fn(|i, _| deviations[i / 3]))?,
    )
}

/// Simulates ten seconds of a turn, and navigates it.
fn navigate(rng: &mut Generator) -> kalman::Result<Track> {
    let (start, drift) = (law(START)?, law(DRIFT.map(|deviation| deviation * DT.sqrt()))?);
    let gnss = Sensor::new(
        SMatrix::<f64, 3, 15>::identity(),
        Covariance::from_std_devs([2.0, 2.0, 4.0])?,
    )?;

    let (mut navigator, mut truth) = (Navigator::default(), Navigator::default());
    truth.correct(&start.sample(rng));
    let mut filter = KalmanFilter::new(start);
    for step in 1..=100 {
        let force = Vector3::new(1.0, 2.0, 9.81) + truth.force_bias;
        let rate = Vector3::new(0.02, 0.0, 0.2) + truth.rate_bias;
        truth.advance(force, rate);
        truth.correct(&drift.sample(rng));

        filter.predict(&Transition::new(
            navigator.advance(force, rate),
            drift.covariance().clone(),
        )?)?;
        if step % 10 == 0 {
            let fix = Gaussian::new(truth.position, gnss.noise().clone())?.sample(rng);
            filter.update(&gnss, fix - navigator.position)?;
            let errors = *filter.mean();
            filter.reset(errors, navigator.correct(&errors))?;
        }
    }
    Track::new([filter.estimate()], &[navigator.errors_against(&truth)])
}

fn main() -> Result<()> {
    let study = MonteCarlo::new(30).tally(Tracking::default(), navigate)?;
    let nees = study.nees(0)?;
    println!("after ten seconds the NEES is {nees}, for 15 states");
    ensure!(study.failures().is_empty() && (nees.value - 15.0).abs() < 3.0 * nees.std_error);
    Ok(())
}
