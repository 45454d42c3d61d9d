//! Unknown starts, information, gates, forecasts and diagnostics.

mod common;

use common::*;
use kalman::nalgebra::{self, Matrix3, Vector3, matrix};
use kalman::{
    Component, Covariance, DiffuseFilter, ErrorKind, Gaussian, Information, KalmanFilter,
    LinearModel, Result, Sensor, Transition, diagnostics,
};

#[test]
fn information_adds_in_any_order_to_the_normal_equations() -> Result<()> {
    let other = Sensor::new(matrix![1.0, 1.0, 1.0], Covariance::from_variances([4.0])?)?
        .with_offset(1.0)?;
    let add = |information: &mut Information<f64, _>, which| match which {
        0 => information.update(&sensor()?, [1.0, 2.0]),
        1 => information.update(&sensor()?, [NAN, 3.0]),
        _ => information.update(&other, 5.0),
    };
    let (h, weight) = (*sensor::<f64>()?.matrix(), matrix![1.0, -0.5; -0.5, 2.0] / 1.75);
    let matrix =
        h.transpose() * weight * h + h.row(1).transpose() * h.row(1) + Matrix3::repeat(0.25);
    let vector = h.transpose() * weight * matrix![1.0; 2.0]
        + h.row(1).transpose() * 3.0
        + Vector3::repeat(1.0);
    for [a, b, c] in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let (mut sum, mut rest) =
            (Information::new(nalgebra::U3)?, Information::new(nalgebra::U3)?);
        add(&mut sum, a).and(add(&mut rest, b)).and(add(&mut rest, c)).and(sum.merge(&rest))?;
        close(sum.matrix().as_slice(), matrix.as_slice(), 1e-14);
        close(sum.vector().as_slice(), vector.as_slice(), 1e-14);
        let law = sum.estimate()?;
        close((matrix * law.mean()).as_slice(), vector.as_slice(), 1e-13);
        close(
            (matrix * law.covariance().matrix()).as_slice(),
            Matrix3::<f64>::identity().as_slice(),
            1e-13,
        );
    }
    Ok(())
}

#[test]
fn partial_information_updates_any_filter() -> Result<()> {
    let (sensor, mut information) = (sensor()?, Information::new(nalgebra::U3)?);
    let mut direct = KalmanFilter::new(prior(1.0)?);
    for y in series(0, 20) {
        information.update(&sensor, y).and(direct.update(&sensor, y))?;
    }
    let before = information.clone();
    assert!(matches!(
        information.estimate().unwrap_err().kind(),
        ErrorKind::RankDeficient { rank: 2, .. }
    ));
    assert!(
        information
            .update(
                &Sensor::new(*sensor.matrix(), Covariance::from_variances([0.0, 1.0])?)?,
                [0.0; 2]
            )
            .is_err()
    );
    assert!(information.update(&sensor, [f64::INFINITY, 0.0]).is_err() && information == before);

    let ((summary, y), mut fused) = (information.to_observation(), KalmanFilter::new(prior(1.0)?));
    let mut unknown = DiffuseFilter::new(prior(1.0)?, 0..3)?;
    fused.update(&summary, y).and(unknown.update(&summary, y))?;
    assert!(!unknown.is_identified());
    close(&flat(&fused.estimate()), &flat(&direct.estimate()), 1e-13);
    information.merge(&Information::from_prior(&prior(1.0)?)?)?;
    close(&flat(&information.estimate()?), &flat(&direct.estimate()), 1e-13);
    Ok(())
}

#[test]
fn the_gate_follows_the_degrees_of_freedom_in_both_forms() -> Result<()> {
    // The 99% points of χ² are 6.6349 and 9.2103. Here S = 4 I.
    let sensor = Sensor::new(matrix![1.0, 0.0; 0.0, 1.0], Covariance::from_variances([3.0; 2])?)?
        .with_gate(0.99)?;
    let fresh = KalmanFilter::new(Gaussian::new([0.0; 2], Covariance::from_variances([1.0; 2])?)?);
    let mut warm =
        KalmanFilter::new(Gaussian::new([0.0; 2], Covariance::from_variances([1.5; 2])?)?);
    warm.update(&sensor, [0.0; 2])?;
    for (nis, other, rejected) in [
        (6.63, NAN, false),
        (6.64, NAN, true),
        (9.21, 0.0, false),
        (9.211, 0.0, true),
        (f64::MAX, 0.0, true),
    ] {
        for before in [&fresh, &warm] {
            let mut filter = before.clone();
            assert_eq!(filter.update(&sensor, [2.0 * nis.sqrt(), other])?.is_rejected(), rejected);
            assert_eq!(filter.estimate() == before.estimate(), rejected);
        }
    }
    assert!(
        [0.0, 1.0, NAN].iter().all(|&probability| sensor.clone().with_gate(probability).is_err())
    );
    Ok(())
}

#[test]
fn a_rejected_observation_is_a_missing_one_even_on_the_shortcut() -> Result<()> {
    let gated = LinearModel::new(prior(1.0)?, transition()?, sensor()?.with_gate(0.9999)?)?
        .with_correlation(cross())?;
    let mut wild = Vec::from_iter((0..400).map(|k| [f64::from(k).sin(), 0.0]));
    let mut gaps = wild.clone();
    for step in [3, 300, 301] {
        (wild[step], gaps[step]) = ([0.0, 1e3], [NAN; 2]);
    }
    let (found, expected) = (
        kalman::filter(&gated, &wild)?,
        kalman::filter(&model()?.with_correlation(cross())?, &gaps)?,
    );
    assert_eq!(found.rejected(), [3, 300, 301]);
    close(found.means()?.into_owned().as_slice(), expected.means()?.into_owned().as_slice(), 1e-12);
    close(&[kalman::log_likelihood(&gated, &wild)?], &[expected.log_likelihood()], 1e-13);
    Ok(())
}

#[test]
fn a_forecast_uses_the_last_observation_s_correlated_noise() -> Result<()> {
    // Cov(X₁, Y₀) = 1.5, Var Y₀ = 2 and Var X₁ = 2.
    let sensor = Sensor::new(matrix![1.0], Covariance::from_variances([1.0])?)?;
    let walk =
        LinearModel::new(Gaussian::scalar(0.0, 1.0)?, Transition::random_walk(1.0, 1.0)?, sensor)?;
    let future = kalman::forecast(&walk.clone().with_correlation(matrix![0.5])?, [2.0], 2)?;
    close(&flat(&future.states().at(0)?), &[1.5, 0.875], 1e-15);
    close(&flat(&future.observations().at(1)?), &[1.5, 2.875], 1e-15);
    assert!(future.states().len() == 2 && kalman::forecast(&walk, [2.0], usize::MAX).is_err());
    Ok(())
}

#[test]
fn diagnostics_match_tables_and_statsmodels() -> Result<()> {
    // With no state to speak of, the innovations are the data.
    let white = Component::arma([], [], 0.0)?.model(4.0)?;
    let innovations =
        diagnostics::innovations(&white, (0..40).map(|k| (f64::from(k * k) / 7.0).sin()))?;
    let test = diagnostics::whiteness(innovations.iter().flatten(), 5)?;
    close(&[test.statistic(), test.p_value()], &[5.948810499319113, 0.3112317954354147], 1e-12);
    assert!(diagnostics::whiteness(innovations.iter().flatten(), 0).is_err());
    let (low, high) = diagnostics::nis(&innovations[1]).band(0.95)?;
    close(&[low * 1e4, high], &[9.8207, 5.0239], 1e-5);

    let law = Gaussian::new([0.0; 2], Covariance::new([[3.0, 2.0], [2.0, 4.0]])?)?;
    let both = Sensor::new(matrix![1.0, 0.0; 0.0, 1.0], Covariance::from_variances([1.0; 2])?)?;
    let innovation = KalmanFilter::new(law.clone()).update(&both, [2.0, 5.0])?;
    close(innovation.standardised().as_slice(), &[1.0, 2.0], 1e-15);
    let errors: diagnostics::ChiSquared =
        [[2.0, 4.0], [3.0, 2.0]].iter().map(|x| diagnostics::nees(&law, x)).sum::<Result<_>>()?;
    close(&[errors.statistic(), errors.degrees_of_freedom() as f64], &[7.0, 4.0], 1e-15);
    Ok(())
}

#[cfg(feature = "fit")]
#[test]
fn a_fit_pools_series_and_survives_invalid_models() -> Result<()> {
    use kalman::MaximumLikelihood;
    // Each series has its own unknown level, so the variance has 5 degrees of freedom. With no bound,
    // the search meets negative variances.
    let search = MaximumLikelihood::new(|p| Component::level(0.0)?.model(p[0]));
    let series = [vec![1.0, 2.0, 4.0, 5.0], vec![10.0, NAN, 12.0, 14.0]];
    let fit = search.fit([500.0], &series)?;
    close(
        &[fit.parameters()[0], fit.estimate()?.std_errors()[0]],
        &[3.6, 3.6 * 0.4_f64.sqrt()],
        1e-6,
    );
    close(
        &[fit.aic() + 2.0 * fit.log_likelihood(), fit.bic() - fit.aic()],
        &[6.0, 3.0 * 7.0_f64.ln() - 6.0],
        1e-13,
    );
    assert!(matches!(
        search.fit([-1.0], &series).unwrap_err().kind(),
        ErrorKind::NotACovariance { .. }
    ));
    // A series with nothing in it adds nothing.
    close(search.fit([1.0], &[[1.0, 3.0], [NAN; 2]])?.parameters().as_slice(), &[2.0], 1e-6);
    assert_eq!(search.fit([1.0], &[[1.0], [NAN]]).unwrap_err().series(), Some(1));
    assert_eq!(
        search.bound(0, 0.0..).fit([1.0], &[[2.0; 4]]).unwrap_err().kind(),
        ErrorKind::Unbounded
    );
    Ok(())
}
