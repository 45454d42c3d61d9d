//! The extended and unscented filters, against filterpy, closed forms and the linear filter.

mod common;

use common::*;
use kalman::nalgebra::{
    self, DVector, Dyn, U2, U3, U4, Vector1, Vector2, Vector3, Vector4, matrix,
};
use kalman::{
    Covariance, ErrorKind, Extended, ExtendedFilter, Filtered, Gaussian, Model, NonlinearFilter,
    NonlinearModel, NonlinearSensor, NonlinearTransition, Result, Sensor, Transition, Unscented,
    UnscentedFilter,
};
use std::f64::consts::{PI, TAU};

/// The state is (x, y, heading, speed), and the heading turns steadily.
fn drive(s: &Vector4<f64>) -> Vector4<f64> {
    Vector4::new(
        s.x + s.w * s.z.cos(),
        s.y + s.w * s.z.sin(),
        (s.z + 0.15 + PI).rem_euclid(TAU) - PI,
        s.w,
    )
}

fn polar(s: &Vector4<f64>) -> [f64; 2] {
    [s.x.hypot(s.y), s.y.atan2(s.x)]
}

fn track(model: &impl Model<f64, U4, U2>) -> Result<[f64; 8]> {
    let truth = std::iter::successors(Some(Vector4::new(-20.0, 3.0, 2.6, 2.0)), |s| Some(drive(s)));
    let seen = (0..12).map(f64::from).zip(truth).map(|(k, s)| {
        let [range, bearing] = polar(&s);
        [range + 0.3 * (3.0 * k).sin(), bearing + 0.02 * (5.0 * k).cos()]
    });
    let filtered = kalman::filter(model, seen)?;
    assert!(filtered.means()?.row(2).iter().all(|heading| heading.abs() <= PI));
    let law = filtered.at(11)?;
    let (m, p) = (law.mean(), law.covariance());
    Ok([m.x, m.y, m.z, m.w, p[(0, 0)], p[(1, 2)], p[(2, 2)], filtered.log_likelihood()])
}

/// The answers are those of filterpy 1.4.5, with wrapped residuals and means, the Jacobian taken at the
/// prediction, and the sigma points drawn again before each update.
#[test]
fn a_track_whose_bearing_and_heading_cross_pi_matches_filterpy() -> Result<()> {
    let prior =
        Gaussian::new([-19.0, 2.0, 2.7, 1.5], Covariance::from_variances([4.0, 4.0, 0.09, 0.25])?)?;
    let motion =
        NonlinearTransition::new(drive, Covariance::from_variances([0.01, 0.01, 0.001, 0.01])?);
    let radar = NonlinearSensor::new(polar, Covariance::from_variances([0.09, 0.0004])?)
        .with_angles([1])?;
    let model =
        NonlinearModel::new(prior.clone(), motion.clone(), radar.clone())?.with_angles([2])?;
    let motion = motion.with_jacobian(|s| {
        let (sin, cos) = s.z.sin_cos();
        matrix![1.0, 0.0, -s.w * sin, cos; 0.0, 1.0, s.w * cos, sin; 0.0, 0.0, 1.0, 0.0; 0.0, 0.0, 0.0, 1.0]
    });
    let radar = radar.with_jacobian(|s| {
        let r = s.x.hypot(s.y);
        matrix![s.x / r, s.y / r, 0.0, 0.0; -s.y / r / r, s.x / r / r, 0.0, 0.0]
    });
    let extended = [
        -39.28724752655207,
        -1.209222013944941,
        -2.034567754604755,
        2.055476741419371,
        0.04966241634211265,
        -0.015889066832499233,
        0.0045855646301533335,
        19.900217584147764,
    ];
    close(
        &track(&NonlinearModel::new(prior, motion, radar)?.with_angles([2])?.extended())?,
        &extended,
        1e-12,
    );
    close(&track(&model.clone().extended())?, &extended, 1e-9);

    let plain = [
        -39.28315551382694,
        -1.2207689357495024,
        -2.03429496982895,
        2.060634400629184,
        0.04971892558171203,
        -0.015862161599998283,
        0.004577809975391755,
        19.60479755672202,
    ];
    close(&track(&model.clone().unscented())?, &plain, 1e-12);
    let scaled = [
        -39.2835406259351,
        -1.2182904532630616,
        -2.0344504962897276,
        2.0603477627622273,
        0.049684478985983375,
        -0.01582300072284384,
        0.004570609209001977,
        19.651254138716997,
    ];
    close(&track(&model.with_method(Unscented::new(0.5, 2.0, -1.0)?))?, &scaled, 1e-12);
    Ok(())
}

fn everything(filtered: Filtered<f64, U3>) -> Result<Vec<f64>> {
    let laws = filtered.iter().map(|law| Ok(flat(&law?))).collect::<Result<Vec<_>>>()?;
    Ok([laws.concat(), vec![filtered.log_likelihood(), filtered.rejected().len() as f64]].concat())
}

#[test]
fn on_a_linear_model_both_equal_the_linear_filter() -> Result<()> {
    let mut data = series(0, 25);
    data[20] = [90.0, 0.0];
    // The second prior is singular, and the third sends the filters through their factored form.
    for (variance, exact) in [(1.0, false), (0.0, true), (1e10, false)] {
        let (f, h) = (transition::<f64>()?, sensor::<f64>()?);
        let r = if exact { Covariance::from_variances([0.0, 1.0])? } else { h.noise().clone() };
        let s = if exact { cross() * matrix![0.0, 0.0; 0.0, 1.0] } else { cross() };
        let moves = Vec::from_iter(
            (0..24).map(|k| f.clone().with_offset([f64::from(k).sin(), 0.0, 0.0]).unwrap()),
        );
        let gauge = Sensor::new(*h.matrix(), r.clone())?.with_gate(0.999_999)?;
        let linear = kalman::LinearModel::new(prior(variance)?, moves.clone(), gauge.clone())?
            .with_correlation(s)?;
        let expected = everything(kalman::filter(&linear, &data)?)?;
        assert_eq!(expected.last(), Some(&1.0));

        let closures = moves.iter().map(|step| {
            NonlinearTransition::new(
                |x: &Vector3<f64>| step.matrix() * x + step.offset(),
                f.noise().clone(),
            )
        });
        let seen =
            NonlinearSensor::new(|x: &Vector3<f64>| h.matrix() * x, r).with_gate(0.999_999)?;
        let model = NonlinearModel::new(prior(variance)?, Vec::from_iter(closures), seen)?
            .with_correlation(s)?;
        close(&everything(kalman::filter(&model.clone().extended(), &data)?)?, &expected, 1e-8);
        close(&everything(kalman::filter(&model.unscented(), &data)?)?, &expected, 1e-9);
        let parts =
            NonlinearModel::new(prior(variance)?, moves.clone(), gauge)?.with_correlation(s)?;
        close(&everything(kalman::filter(&parts.unscented(), &data)?)?, &expected, 1e-10);
    }
    Ok(())
}

fn unit() -> Covariance<f64, nalgebra::U1> {
    Covariance::from_variances([1.0]).unwrap()
}

#[test]
fn sigma_points_are_drawn_again_after_the_noise_is_added() -> Result<()> {
    let mut filter = UnscentedFilter::new(Gaussian::scalar(0.0, 1.0)?);
    filter.predict(&NonlinearTransition::new(|x: &Vector1<f64>| *x, unit()))?;
    filter.update(&NonlinearSensor::new(|x: &Vector1<f64>| *x, unit()), 3.0)?;
    close(&flat(&filter.estimate()), &[2.0, 2.0 / 3.0], 1e-15);
    // For X ~ N(m, v), X² has mean m² + v and variance 4 m² v + 2 v².
    let square = filter.expected(&NonlinearSensor::new(|x: &Vector1<f64>| x.x * x.x, unit()))?;
    close(&flat(&square), &[4.0 + 2.0 / 3.0, 32.0 / 3.0 + 8.0 / 9.0 + 1.0], 1e-15);
    Ok(())
}

#[test]
fn the_gate_sees_a_wrapped_angle() -> Result<()> {
    fn check(method: impl kalman::Method) -> Result<()> {
        let degree = PI / 180.0;
        let compass = NonlinearSensor::new(
            |x: &Vector1<f64>| x.x.sin().atan2(x.x.cos()),
            unit().scaled(degree * degree)?,
        );
        let prior = Gaussian::scalar(179.0 * degree, 3.0 * degree * degree)?;
        let mut filter = NonlinearFilter::with_method(prior, method).with_angles([0])?;
        let innovation =
            filter.update(&compass.with_angles([0])?.with_gate(0.99)?, -179.0 * degree)?;
        close(&[innovation.residual().x / degree, filter.mean().x / degree], &[2.0, -179.5], 1e-10);
        Ok(())
    }
    check(Extended).and(check(Unscented::default()))
}

#[test]
fn differences_find_the_slope_at_any_scale() -> Result<()> {
    // A beacon 50 m from a point on the Earth's surface, a vague prior, a tiny unit, and a domain's edge.
    type Function = fn(f64) -> f64;
    let cases: [(f64, f64, Function, f64); 4] = [
        (6.4e6, 1.0, |x| (x - 6.4e6 + 30.0).hypot(40.0), 0.6),
        (1.0, 1e6, f64::atan, 0.5),
        (0.0, 1e-12, |x| (1e12 * x).sin(), 1e12),
        (1e-6, 1.0, f64::ln, 1e6),
    ];
    for (mean, std_dev, function, slope) in cases {
        let filter = ExtendedFilter::new(Gaussian::scalar(mean, std_dev * std_dev)?);
        let law = filter.expected(&NonlinearSensor::new(
            |x: &Vector1<f64>| function(x.x),
            unit().scaled(0.0)?,
        ))?;
        close(&[law.covariance().std_devs().x / (slope * std_dev)], &[1.0], 1e-9);
    }
    Ok(())
}

#[test]
fn a_bad_function_is_an_error_that_changes_nothing() -> Result<()> {
    fn check(method: impl kalman::Method) -> Result<()> {
        let (prior, noise) = (prior::<f64>(1.0)?.to_run_time_size(), unit().to_run_time_size());
        let mut filter = NonlinearFilter::with_method(prior.clone(), method);
        let before = filter.estimate();
        let nan = NonlinearTransition::new(
            |x: &DVector<f64>| x.map(f64::sqrt),
            prior.covariance().clone(),
        );
        assert_eq!(
            filter.predict(&nan).unwrap_err().to_string(),
            "transition function: holds an infinity or a NaN"
        );
        let long = NonlinearSensor::new(|x: &DVector<f64>| x.clone(), noise.clone());
        assert_eq!(
            filter.update(&long, vec![1.0]).unwrap_err().to_string(),
            "sensor function: has 3 entries, expected 1"
        );
        let good = NonlinearSensor::new(|x: &DVector<f64>| vec![x[0]], noise);
        assert_eq!(
            filter.update(&good, vec![f64::INFINITY]).unwrap_err().kind(),
            ErrorKind::NotFinite
        );
        assert!(filter.update(&good, vec![1.0; 2]).is_err() && good.with_angles([1]).is_err());
        assert!(filter.predict(&Transition::<f64, Dyn>::random_walk(1.0, 1.0)?).is_err());
        assert_eq!(filter.estimate(), before);
        Ok(())
    }
    check(Extended).and(check(Unscented::default()))?;
    let prior = Gaussian::new([0.0; 2], Covariance::from_variances([1.0; 2])?)?;
    let stay = NonlinearTransition::new(|x: &Vector2<f64>| *x, prior.covariance().clone());
    assert!(
        UnscentedFilter::with_method(prior.clone(), Unscented::new(1.0, 0.0, -1.0)?)
            .predict(&stay)
            .is_err()
    );
    assert!(
        ExtendedFilter::new(prior)
            .predict(&stay.with_jacobian(|_| matrix![NAN, 0.0; 0.0, 1.0]))
            .is_err()
    );
    Ok(())
}

#[test]
fn an_unknown_heading_stays_unknown() -> Result<()> {
    let prior =
        Gaussian::new([0.0; 4], Covariance::from_variances([1.0, 1.0, PI * PI / 3.0, 1.0])?)?;
    let mut filter = UnscentedFilter::new(prior.clone()).with_angles([2])?;
    filter.predict(&NonlinearTransition::new(
        |s: &Vector4<f64>| *s,
        prior.covariance().scaled(0.0)?,
    ))?;
    close(&flat(&filter.estimate()), &flat(&prior), 1e-14);
    Ok(())
}
