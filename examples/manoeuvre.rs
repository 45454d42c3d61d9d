//! A target that flies straight and turns, followed at uneven times by three interacting models.

use anyhow::{Result, ensure};
use kalman::nalgebra::{Matrix2x4, U4};
use kalman::{Covariance, Gaussian, MultipleModelFilter, Sensor, Transition};
use sim::rand::{RngExt, seq::IndexedRandom};
use sim::{Generator, MonteCarlo, Track, Tracking};

const SCANS: usize = 30;
/// The modes: straight on, left and right, in radians a second.
const RATES: [f64; 3] = [0.0, 0.1, -0.1];
const SWITCHING: [[f64; 3]; 3] = [[0.9, 0.05, 0.05], [0.15, 0.85, 0.0], [0.15, 0.0, 0.85]];

/// Simulates a flight, and follows it. The state is (x, y, ẋ, ẏ).
fn follow(rng: &mut Generator) -> kalman::Result<Track> {
    let prior =
        Gaussian::new([0.0, 0.0, 100.0, 0.0], Covariance::from_std_devs([30.0, 30.0, 5.0, 5.0])?)?;
    let radar = Sensor::new(Matrix2x4::identity(), Covariance::from_std_devs([20.0, 20.0])?)?
        .with_gate(0.9999)?;

    let (mut state, mut mode) = (prior.sample(rng), 0);
    let mut filter = MultipleModelFilter::new(prior, [1.0, 0.0, 0.0])?;
    let (mut estimates, mut states) = (Vec::new(), Vec::new());
    for _ in 0..SCANS {
        let dt = rng.random_range(1.0..3.0);
        let [straight, left, right] = RATES.map(|rate| Transition::coordinated_turn(dt, rate, 1.0));
        let modes: [Transition<f64, U4>; 3] = [straight?, left?, right?];

        mode = *[0, 1, 2]
            .choose_weighted(rng, |&next| SWITCHING[mode][next])
            .expect("a row sums to 1");
        state =
            Gaussian::new(modes[mode].matrix() * state, modes[mode].noise().clone())?.sample(rng);
        let echo = Gaussian::new(state.xy(), radar.noise().clone())?.sample(rng);

        filter.predict(SWITCHING, &modes)?;
        filter.update(&radar, echo)?;
        estimates.push(filter.estimate()?);
        states.push(state);
    }
    Track::new(estimates, &states)
}

fn main() -> Result<()> {
    let study = MonteCarlo::new(100).tally(Tracking::default(), follow)?;
    let (rmse, nees) = (study.rmse(SCANS - 1)?, study.nees(SCANS - 1)?);
    println!("at the last scan the RMSE is {rmse}, and the NEES {nees}, for 4 states");
    ensure!(study.failures().is_empty() && (nees.value - 4.0).abs() < 3.0 * nees.std_error);
    Ok(())
}
