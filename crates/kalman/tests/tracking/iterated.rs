//! The iterated update.

use crate::oracle::{dense, near};
use approx::assert_relative_eq;
use kalman::nalgebra::{Matrix4, SMatrix, SVector, Vector1, Vector2, Vector3, Vector4};
use kalman::*;

const SATELLITES: [[f64; 3]; 6] = [
    [15_600e3, 7_540e3, 20_140e3],
    [18_760e3, 2_750e3, 18_610e3],
    [17_610e3, 14_630e3, 13_480e3],
    [19_170e3, -16_100e3, 8_390e3],
    [2_000e3, -9_000e3, 24_900e3],
    [26_000e3, 3_000e3, -4_000e3],
];

/// The state is a position and the error of a clock, in metres.
fn pseudoranges(x: &Vector4<f64>) -> SVector<f64, 6> {
    SATELLITES.map(|satellite| (x.xyz() - Vector3::from(satellite)).norm() + x.w).into()
}

fn slopes(x: &Vector4<f64>) -> SMatrix<f64, 6, 4> {
    SMatrix::from_fn(|i, j| (x.xyz() - Vector3::from(SATELLITES[i])).normalize().push(1.0)[j])
}

/// At the most probable state the gradient of the cost is zero, and the covariance is the inverse of its curvature.
#[test]
fn a_cold_start_from_pseudoranges_ends_at_the_most_probable_state() -> Result<()> {
    let truth = Vector4::new(3_900e3, 300e3, 5_000e3, 85e3);
    let y = pseudoranges(&truth) + SVector::from([2.0, -4.0, 1.0, 5.0, -3.0, 0.5]);
    let prior = Gaussian::new(Vector4::zeros(), Covariance::from_std_devs([1e7; 4])?)?;
    let receiver = NonlinearSensor::new(pseudoranges, Covariance::from_std_devs([3.0; 6])?)
        .with_gate(0.999)?;
    let check = |filter: IteratedFilter<f64, _>, innovation: Innovation<f64, _>| {
        assert!(innovation.stop() == Stop::Converged && !innovation.is_rejected());
        let (x, h) = (filter.mean(), slopes(filter.mean()));
        let gradient = h.transpose() * (y - pseudoranges(x)) / 9.0 - x / 1e14;
        assert!((x - truth).norm() < 30.0 && gradient.norm() < 1e-4, "{x}{gradient}");
        let information = h.transpose() * h / 9.0 + Matrix4::identity() / 1e14;
        near(
            &dense(&(filter.covariance() * information)),
            &dense(&Matrix4::<f64>::identity()),
            1e-5,
        );
    };
    let mut filter = IteratedFilter::new(prior.clone());
    let innovation = filter.update(&receiver, y)?;
    check(filter, innovation);
    let mut filter = IteratedFilter::new(prior.clone());
    let innovation = filter.update(&receiver.with_jacobian(slopes), y)?;
    check(filter, innovation);

    let open = NonlinearSensor::new(pseudoranges, Covariance::from_std_devs([3.0; 6])?);
    let (mut once, mut plain) = (
        IteratedFilter::with_method(prior.clone(), Iterated::new(1)?),
        ExtendedFilter::new(prior.clone()),
    );
    assert_eq!(once.update(&open, y)?.stop(), Stop::ReachedCap);
    plain.update(&open, y)?;
    assert!(once.mean() == plain.mean() && (plain.mean() - truth).norm() > 1e4);

    let model = NonlinearModel::new(prior, Transition::random_walk(1.0, 1.0)?, open)?
        .with_method(Iterated::default());
    assert!((filter_of(&model, y)? - truth).norm() < 30.0);
    Ok(())
}

fn filter_of(
    model: &impl Model<f64, nalgebra::U4, nalgebra::U6>,
    mut y: SVector<f64, 6>,
) -> Result<Vector4<f64>> {
    y[1] = f64::NAN;
    Ok(*kalman::filter(model, [y, y])?.at(1)?.mean())
}

#[test]
fn a_step_that_overshoots_or_leaves_the_domain_is_shortened() -> Result<()> {
    type Function = fn(&Vector1<f64>) -> f64;
    // Newton's method diverges on the first from 3, and steps below zero on the second.
    let problems: [(Function, f64, f64); 2] =
        [(|x| x[0].atan(), 3.0, 0.0), (|x| x[0].ln(), 50.0, 1.0)];
    for (function, start, root) in problems {
        for noise in [1e-5, 0.0] {
            let mut filter = IteratedFilter::new(Gaussian::scalar(start, 100.0)?);
            let sensor = NonlinearSensor::new(function, Covariance::from_std_devs([noise])?);
            assert_eq!(filter.update(&sensor, 0.0)?.stop(), Stop::Converged);
            assert!((filter.mean()[0] - root).abs() < 1e-9, "{}", filter.mean());
        }
    }
    Ok(())
}

#[test]
fn an_exact_sensor_is_met_exactly() -> Result<()> {
    let mut filter =
        IteratedFilter::new(Gaussian::new([3.0, 4.0], Covariance::from_variances([1.0; 2])?)?);
    let radius = NonlinearSensor::new(
        |x: &Vector2<f64>| x.norm_squared(),
        Covariance::from_variances([0.0])?,
    );
    assert_eq!(filter.update(&radius, 100.0)?.stop(), Stop::Converged);
    assert_relative_eq!(*filter.mean(), Vector2::new(6.0, 8.0), max_relative = 1e-6);
    Ok(())
}

#[test]
fn an_exact_sensor_is_met_however_vague_the_prior() -> Result<()> {
    fn root_of_25<T: Real>(vague: f64) -> Result<f64> {
        let exact = Covariance::from_variances([T::zero()])?;
        let square = NonlinearSensor::new(|x: &Vector1<T>| [x[0] * x[0]], exact)
            .with_jacobian(|x: &Vector1<T>| [[x[0] + x[0]]]);
        let mut filter = IteratedFilter::new(Gaussian::scalar(T::one(), T::of(vague * vague))?);
        assert_eq!(filter.update(&square, [T::of(25.0)])?.stop(), Stop::Converged);
        Ok(filter.mean()[0].as_f64())
    }
    let truth = Vector4::new(3_900e3, 300e3, 5_000e3, 85e3);
    for vague in [1.0, 1e4, 1e7, 1e9, 1e12] {
        assert_relative_eq!(root_of_25::<f64>(vague)?, 5.0, max_relative = 1e-14);
        assert_relative_eq!(root_of_25::<f32>(vague)?, 5.0, max_relative = 1e-6);

        // Four exact ranges fix the state. So does a pair whose noise is the same, beside three that are exact.
        let mut factor = SMatrix::<f64, 6, 1>::zeros();
        (factor[3], factor[4]) = (2.0, 2.0);
        for seen in [[0, 1, 2, 5].as_slice(), &[0, 1, 2, 3, 4]] {
            let read = |i, _| {
                if seen.contains(&i) { pseudoranges(&truth)[i] + factor[i] } else { f64::NAN }
            };
            let receiver = NonlinearSensor::new(pseudoranges, Covariance::from_factor(factor)?);
            let prior =
                Gaussian::new(Vector4::zeros(), Covariance::from_std_devs([vague * 1e5; 4])?)?;
            let mut filter = IteratedFilter::new(prior);
            let innovation =
                filter.update(&receiver.with_jacobian(slopes), SVector::from_fn(read))?;
            assert_eq!(innovation.stop(), Stop::Converged);
            assert!((filter.mean() - truth).norm() < 1e-5, "{vague} {}", filter.mean() - truth);
        }
    }
    Ok(())
}

#[test]
fn a_bearing_may_cross_the_seam_on_the_way() -> Result<()> {
    let polar = |x: &Vector2<f32>| [x.norm(), x.y.atan2(x.x)];
    let radar =
        NonlinearSensor::new(polar, Covariance::from_std_devs([0.1, 0.001])?).with_angles([1])?;
    let mut filter =
        IteratedFilter::new(Gaussian::new([-50.0, 60.0], Covariance::from_std_devs([100.0; 2])?)?);
    let truth = Vector2::new(-80.0, -50.0);
    assert_eq!(filter.update(&radar, polar(&truth))?.stop(), Stop::Converged);
    assert!((filter.mean() - truth).norm() < 0.01);
    Ok(())
}

#[test]
fn a_wrong_jacobian_is_reported() -> Result<()> {
    let sensor = NonlinearSensor::new(|x: &Vector1<f64>| x[0], Covariance::from_variances([1.0])?);
    let mut filter = IteratedFilter::new(Gaussian::scalar(0.0, 1.0)?);
    assert_eq!(
        filter.update(&sensor.with_jacobian(|_: &Vector1<f64>| [[-1.0]]), 5.0)?.stop(),
        Stop::Stalled
    );
    Ok(())
}

#[test]
fn a_lone_range_from_far_away_is_followed_round_its_circle() -> Result<()> {
    let range =
        NonlinearSensor::new(|x: &Vector2<f64>| x.norm(), Covariance::from_std_devs([0.5])?);
    for far in [1e3, 1e4, 1e5] {
        let (mean, std_devs) = (Vector2::new(0.6, 0.8) * far, Vector2::new(1.0, 1.01) * far);
        let mut filter =
            IteratedFilter::new(Gaussian::new(mean, Covariance::from_std_devs(std_devs)?)?);
        assert_eq!(filter.update(&range, 440.0)?.stop(), Stop::Converged);

        let circle = (0..20_000)
            .map(|k| f64::from(k) * 5e-5)
            .map(|angle| Vector2::new(angle.cos(), angle.sin()) * 440.0);
        let cost = |x: &Vector2<f64>| (x - mean).component_div(&std_devs).norm_squared();
        let best = circle.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap();
        assert!((filter.mean() - best).norm() < 0.2, "{far}: {}", filter.mean());
    }
    Ok(())
}
