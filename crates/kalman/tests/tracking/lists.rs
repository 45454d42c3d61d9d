//! Unlike sensors in one list.

use crate::oracle::{Dense, Textbook, column, definite, near};
use kalman::nalgebra::{U3, Vector3};
use kalman::*;
use std::f64::consts::TAU;

/// Just short of a bearing of π.
fn prior() -> Result<Gaussian<f64, U3>> {
    let covariance = Covariance::new(definite(3, 1))?.to_fixed_size()?;
    Gaussian::new([-40.0, 0.5, 2.0], covariance)
}

fn polar(x: &Vector3<f64>) -> [f64; 2] {
    [x.xy().norm(), x.y.atan2(x.x)]
}

fn slopes(x: &Vector3<f64>) -> [[f64; 3]; 2] {
    let (range, square) = (x.xy().norm(), x.xy().norm_squared());
    [[x.x / range, x.y / range, 0.0], [-x.y / square, x.x / square, 0.0]]
}

const HEIGHT: [[f64; 3]; 1] = [[0.0, 0.0, 1.0]];
const NOISE: [f64; 2] = [1.0, 1e-4];

fn sensors() -> Result<[AnySensor<f64, U3>; 3]> {
    let height = Sensor::new(HEIGHT, Covariance::from_variances([0.5])?)?.with_offset([100.0])?;
    let radar = NonlinearSensor::new(polar, Covariance::from_variances(NOISE)?);
    let radar = radar.with_angles([1])?.with_gate(0.999)?;
    Ok([height.into(), radar.clone().into(), radar.with_jacobian(slopes).into()])
}

#[test]
fn each_keeps_its_offset_its_angles_and_its_gate() -> Result<()> {
    let sensors = sensors()?;
    assert_eq!(sensors.each_ref().map(AnySensor::dim), [1, 2, 2]);
    for (radar, tolerance) in [(&sensors[1], 1e-8), (&sensors[2], 1e-13)] {
        let (mut filter, mut textbook) = (ExtendedFilter::new(prior()?), Textbook::of(&prior()?));
        filter.update(&sensors[0], vec![103.0])?;
        textbook.update(&Dense::from_row_slice(1, 3, &HEIGHT[0]), &column(&[0.5]), &[3.0]);

        assert!(filter.update(radar, vec![90.0, 0.0])?.is_rejected());
        let innovation = filter.update(radar, vec![41.0, -3.13])?;
        let x = Vector3::from_column_slice(textbook.m.as_slice());
        let h = Dense::from_row_slice(2, 3, slopes(&x).as_flattened());
        let y = column(&[41.0, TAU - 3.13]) - column(&polar(&x)) + &h * &textbook.m;
        let seen = textbook.update(&h, &Dense::from_diagonal(&NOISE.to_vec().into()), y.as_slice());
        near(&column(&[innovation.log_density()]), &column(&[seen.log_density]), 10.0 * tolerance);
        textbook.is(&filter.estimate(), tolerance);
    }
    Ok(())
}

#[test]
fn a_linear_one_is_exact_in_every_filter_and_takes_a_new_noise() -> Result<()> {
    let noise = Covariance::from_variances([2.0])?;
    let height = sensors()?[0].with_noise(noise.clone())?;
    let mut textbook = Textbook::of(&prior()?);
    textbook.update(&Dense::from_row_slice(1, 3, &HEIGHT[0]), &column(&[2.0]), &[3.0]);

    let (mut unscented, mut iterated) =
        (UnscentedFilter::new(prior()?), IteratedFilter::new(prior()?));
    let mut linear = KalmanFilter::new(prior()?);
    unscented.update(&height, vec![103.0])?;
    iterated.update(&height, vec![103.0])?;
    linear.update(&Sensor::new(HEIGHT, noise)?.to_run_time_rows(), vec![3.0])?;
    for law in [unscented.estimate(), iterated.estimate(), linear.estimate()] {
        textbook.is(&law, 1e-14);
    }
    Ok(())
}

#[test]
fn a_new_noise_of_a_nonlinear_one_widens_its_innovation() -> Result<()> {
    let radar = sensors()?[2].with_noise(Covariance::from_variances([7.0, 3.0])?)?;
    let law = prior()?;
    let h = Dense::from_row_slice(2, 3, slopes(law.mean()).as_flattened());
    let s = &h * definite(3, 1) * h.transpose() + Dense::from_diagonal(&vec![7.0, 3.0].into());
    near(ExtendedFilter::new(law).expected(&radar)?.covariance().matrix(), &s, 1e-14);
    Ok(())
}

#[test]
fn a_reading_or_a_noise_of_another_length_is_refused() -> Result<()> {
    let mut filter = ExtendedFilter::new(prior()?);
    for sensor in sensors()? {
        assert_eq!(filter.update(&sensor, vec![0.0; 3]).unwrap_err().argument(), "observation");
        let noise = Covariance::from_variances([1.0; 3])?;
        assert_eq!(sensor.with_noise(noise).unwrap_err().argument(), "noise");
    }
    assert_eq!(filter.mean(), prior()?.mean());
    Ok(())
}
