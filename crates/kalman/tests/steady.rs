//! The steady state, against SciPy, closed forms and the filter's own limit.

mod common;

use common::*;
use kalman::nalgebra::{self, Matrix3, U1, U2, Vector3, matrix};
use kalman::{
    CorrelatedTransition, Covariance, FixedGainFilter, KalmanFilter, Result, Sensor, SteadyState,
    Transition,
};

#[test]
fn riccati_solutions_match_scipy_and_the_filter() -> Result<()> {
    // From `solve_discrete_are` of SciPy, without and with its `s`.
    let plain = [
        3.3627832452089073,
        1.6175519500839108,
        1.3054884962579747,
        7.588541786700077,
        5.725678805059902,
        5.10220098112654,
    ];
    let correlated = [
        2.216526674269628,
        1.310903140865115,
        1.1995586187300065,
        5.696582251194763,
        4.599637210558024,
        4.414148365983786,
    ];
    for (s, [a, b, c, d, e, g]) in [(cross() * 0.0, plain), (cross(), correlated)] {
        let (transition, sensor, p) =
            (transition()?, sensor()?, matrix![a, b, c; b, d, e; c, e, g]);
        let both = CorrelatedTransition::new(transition.clone(), sensor.clone(), s)?;
        let steady = SteadyState::correlated(&both)?;
        close(steady.predicted_covariance().matrix().as_slice(), p.as_slice(), 1e-13);
        let (f, h) = (transition.matrix(), sensor.matrix());
        let sigma = h * p * h.transpose() + sensor.noise().matrix();
        close(steady.innovation_covariance().matrix().as_slice(), sigma.as_slice(), 1e-13);
        close((steady.filter_gain() * sigma).as_slice(), (p * h.transpose()).as_slice(), 1e-13);
        close(
            (steady.predictor_gain() * sigma).as_slice(),
            (f * p * h.transpose() + s).as_slice(),
            1e-13,
        );

        let (mut full, mut fixed) = (
            KalmanFilter::new(prior(1.0)?),
            FixedGainFilter::new([0.0; 3], *steady.filter_gain())?,
        );
        for y in (0..300).map(|k| [f64::from(k).sin(), 1.0]) {
            full.update(&sensor, y).and(fixed.update(&sensor, y))?;
            full.predict(&both.given(y)?).and(fixed.predict(&both.given(y)?))?;
        }
        close(fixed.mean().as_slice(), full.mean().as_slice(), 1e-12);
        full.update(&sensor, [0.0; 2])?;
        close(
            steady.filtered_covariance().matrix().as_slice(),
            full.estimate().covariance().matrix().as_slice(),
            1e-12,
        );
    }
    Ok(())
}

fn scalar(f: f64, q: f64, h: f64, r: f64) -> Result<SteadyState<f64, U1, U1>> {
    let sensor = Sensor::new(matrix![h], Covariance::from_variances([r])?)?;
    SteadyState::new(&Transition::new(matrix![f], Covariance::from_variances([q])?)?, &sensor)
}

#[test]
fn awkward_scalar_models_match_the_root_of_the_quadratic() -> Result<()> {
    // No noise in an unstable and in a stable mode, an exact sensor, a filter that takes a million
    // steps to settle, and wild units.
    for (f, q, r) in [
        (2.0, 0.0, 1.0),
        (0.5, 0.0, 1.0),
        (1.5, 2.0, 0.0),
        (1.0, 1e-12, 1.0),
        (1.1, 1e-90, 1e-80),
        (-3.0, 1e80, 1e90),
    ] {
        let b: f64 = q + r * (f * f - 1.0);
        let (root, found) = (
            (b + (b * b + 4.0 * q * r).sqrt()) / 2.0,
            scalar(f, q, 1.0, r)?.predicted_covariance()[(0, 0)],
        );
        assert!((found - root).abs() <= 1e-9 * root, "{found} is not {root}");
    }
    Ok(())
}

#[test]
fn a_change_of_units_changes_only_the_units() -> Result<()> {
    let (transition, sensor, units) =
        (transition::<f64>()?, sensor()?, Vector3::new(1e-9, 1.0, 1e12));
    let (up, down) =
        (Matrix3::from_diagonal(&units), Matrix3::from_diagonal(&units.map(f64::recip)));
    let scaled = SteadyState::new(
        &Transition::new(up * transition.matrix() * down, transition.noise().transformed(up)?)?,
        &Sensor::new(sensor.matrix() * down, sensor.noise().clone())?,
    )?;
    close(
        (down * scaled.filter_gain()).as_slice(),
        SteadyState::new(&transition, &sensor)?.filter_gain().as_slice(),
        1e-12,
    );
    Ok(())
}

#[test]
fn a_model_with_no_steady_state_says_why() -> Result<()> {
    let speedometer = Sensor::new(matrix![0.0, 1.0], Covariance::from_variances([1.0])?)?;
    let motion = Transition::<f64, U2>::constant_velocity(1.0, 1.0)?;
    let turn = Transition::new(matrix![0.6, 0.8; -0.8, 0.6], motion.noise().clone())?;
    for (error, reason) in [
        (scalar(1.0, 0.0, 1.0, 1.0).err(), "gets no noise"),
        (scalar(1.5, 1.0, 0.0, 1.0).err(), "hidden from the sensor"),
        (SteadyState::new(&motion, &speedometer).err(), "hidden from the sensor"),
        (motion.stationary().err(), "does not decay"),
        (turn.stationary().err(), "does not decay"),
    ] {
        assert!(error.is_some_and(|error| error.to_string().contains(reason)), "{error:?}");
    }
    Ok(())
}

#[test]
fn the_stationary_law_is_a_fixed_point() -> Result<()> {
    let unstable = transition::<f64>()?;
    let step = Transition::new(unstable.matrix() * 0.8, unstable.noise().clone())?
        .with_offset([1.0, 2.0, 3.0])?;
    let (law, f) = (step.stationary()?, step.matrix());
    let p = law.covariance().matrix();
    close((f * law.mean() + step.offset()).as_slice(), law.mean().as_slice(), 1e-13);
    close((f * p * f.transpose() + step.noise().matrix()).as_slice(), p.as_slice(), 1e-13);
    Ok(())
}

#[test]
fn the_fixed_gain_filter_skips_gaps_and_refuses_bad_input() -> Result<()> {
    let (sensor, mut filter) = (sensor()?, FixedGainFilter::new([0.0; 3], cross())?);
    assert!(filter.update(&sensor, [f64::INFINITY, 0.0]).is_err());
    assert!(filter.update(&sensor.clone().with_gate(0.9)?, [0.0; 2]).is_err());
    filter.update(&sensor, [NAN, 10.0])?;
    close(filter.mean().as_slice(), &[1.0, 3.0, 0.0], 1e-15);
    Ok(())
}

#[test]
fn clustered_roots_are_still_stable() -> Result<()> {
    // (1 − ρB)⁴ with ρ = 127/128, whose coefficients are exact. Its variance is the sum of the squared
    // weights, (1 + 9r + 9r² + r³) / (1 − r)⁷ with r = ρ².
    let (rho, r) = (127.0_f64 / 128.0, (127.0_f64 / 128.0).powi(2));
    let model = kalman::Component::arma([4.0 * rho, -6.0 * r, 4.0 * rho * r, -r * r], [], 1.0)?
        .model(0.0)?;
    close(
        &[model.prior().covariance()[(0, 0)]],
        &[(1.0 + 9.0 * r * (1.0 + r) + r.powi(3)) / (1.0 - r).powi(7)],
        1e-8,
    );
    Ok(())
}
