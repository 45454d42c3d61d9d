//! The models that are rebuilt at every step.

use crate::oracle::{Dense, Textbook, arbitrary, definite, dense, near};
use kalman::nalgebra::{
    self, Const, Dyn, Matrix2x4, SMatrix, U2, U4, U6, Vector4, Vector5, matrix,
};
use kalman::*;

/// The factor is a triangle of the matrix.
#[track_caller]
fn is_sound<N: Size>(covariance: &Covariance<f64, N>) {
    let (p, l) = (dense(covariance.matrix()), dense(covariance.factor()));
    for (i, j) in (0..p.nrows()).flat_map(|i| (0..p.nrows()).map(move |j| (i, j))) {
        let gap = l.row(i).dot(&l.row(j)) - p[(i, j)];
        assert!(gap.abs() <= 1e-13 * p[(i, i)].sqrt() * p[(j, j)].sqrt(), "{p}{l}");
        assert!(l[(i, j)] == 0.0 || i >= j && l[(j, j)] > 0.0, "{l}");
    }
}

#[test]
fn the_closed_forms_of_the_factors_are_triangles_of_the_noise() -> Result<()> {
    let builders = [
        Transition::<f64, U6>::random_walk as fn(f64, Vec<f64>) -> _,
        Transition::constant_velocity,
        Transition::constant_acceleration,
        Transition::constant_velocity_piecewise,
        Transition::constant_acceleration_piecewise,
    ];
    for (build, axes) in builders.into_iter().zip([6, 3, 2, 3, 2]) {
        for dt in [0.0, 1e-9, 0.1, 86_400.0] {
            is_sound(
                build(dt, Vec::from_iter((0..axes).map(|axis| 0.7 * f64::from(axis))))?.noise(),
            );
        }
    }
    Ok(())
}

#[test]
fn piecewise_noise_is_one_held_acceleration() -> Result<()> {
    let g = matrix![0.045; 0.3; 1.0];
    let jerky = Transition::<f64, Dyn>::constant_acceleration_piecewise(0.3, [2.0])?;
    near(jerky.noise().matrix(), &dense(&(g * g.transpose() * 2.0)), 1e-15);
    let plane = Transition::<f64, U4>::constant_velocity_piecewise(0.3, [2.0, 0.0])?;
    let g = matrix![0.045; 0.0; 0.3; 0.0];
    near(&dense(plane.noise().matrix()), &dense(&(g * g.transpose() * 2.0)), 1e-15);
    assert_eq!((jerky.noise().rank(), plane.noise().rank()), (1, 1));
    Ok(())
}

#[test]
fn a_turn_is_its_differential_equation_discretised() -> Result<()> {
    for rate in [0.0, 1e-300, -1e-9, 0.01, -0.49, 0.51, 7.0] {
        let a = matrix![0.0, 0.0, 1.0, 0.0; 0.0, 0.0, 0.0, 1.0; 0.0, 0.0, 0.0, -rate; 0.0, 0.0, rate, 0.0];
        let exact = ContinuousModel::new(a, Covariance::from_variances([0.0, 0.0, 0.3, 0.3])?)?
            .transition(2.0)?;
        let turn = Transition::coordinated_turn(2.0, rate, 0.3)?;
        near(&dense(turn.matrix()), &dense(exact.matrix()), 1e-13);
        near(&dense(turn.noise().matrix()), &dense(exact.noise().matrix()), 1e-13);
    }
    Ok(())
}

#[test]
fn the_jacobian_of_an_unknown_turn_is_that_of_the_circle() -> Result<()> {
    let circle = |s: &Vector5<f64>| {
        let turn = Transition::coordinated_turn(2.0, s[4], 0.0).unwrap();
        (turn.matrix() * s.fixed_rows::<4>(0)).push(s[4])
    };
    let mut q = Dense::from_diagonal_element(5, 5, 0.02);
    q.view_mut((0, 0), (4, 4))
        .copy_from(Transition::<f64, U4>::constant_velocity(2.0, 0.3)?.noise().matrix());
    for rate in [0.0, 1e-7, 0.2, -1.5] {
        let start = Vector5::new(3.0, -1.0, 4.0, 2.0, rate);
        let slope = |j| {
            (circle(&(start + Vector5::ith(j, 1e-6))) - circle(&(start - Vector5::ith(j, 1e-6))))
                / 2e-6
        };
        let prior = Gaussian::new(start, Covariance::from_std_devs([1.0, 2.0, 0.5, 0.5, 0.3])?)?;
        let mut expected = Textbook::of(&prior);
        expected.predict(&Dense::from_fn(5, 5, |i, j| slope(j)[i]), &q);
        expected.m = dense(&circle(&start));

        let mut filter = ExtendedFilter::new(prior);
        filter.predict(&CoordinatedTurn::new(2.0, 0.3, 0.01)?)?;
        expected.is(&filter.estimate(), 1e-8);
    }
    Ok(())
}

#[test]
fn replacing_one_part_keeps_the_others() -> Result<()> {
    let (old, new) =
        (Covariance::from_variances([1.0, 2.0])?, Covariance::new([[4.0, 1.0], [1.0, 3.0]])?);
    let (a, b) = (matrix![1.0, 2.0; 3.0, 4.0], matrix![0.5, 0.0; 1.0, 1.0]);
    let sensor = |h, r: &Covariance<f64, U2>| {
        Sensor::new(h, r.clone())?.with_offset([1.0, 2.0])?.with_gate(0.9)
    };
    assert_eq!(sensor(a, &old)?.with_noise(new.clone())?.with_matrix(b)?, sensor(b, &new)?);
    let transition =
        |f, q: &Covariance<f64, U2>| Transition::new(f, q.clone())?.with_offset([1.0, 2.0]);
    assert_eq!(transition(a, &old)?.with_noise(new.clone())?.with_matrix(b)?, transition(b, &new)?);

    let compass = NonlinearSensor::new(|x: &Vector<f64, U2>| *x, new.clone())
        .with_angles([0])?
        .with_gate(0.9)?;
    let mut filter = ExtendedFilter::new(Gaussian::new([3.0, 0.0], old.scaled(0.0)?)?);
    filter.predict(
        &NonlinearTransition::new(|x: &Vector<f64, U2>| *x, new).with_noise(old.clone())?,
    )?;
    let innovation =
        filter.update(&compass.with_noise(old)?, [3.0 - std::f64::consts::TAU, 6.0])?;
    assert!(innovation.is_rejected() && (innovation.nis() - 9.0).abs() < 1e-9);

    let wide = Sensor::new(arbitrary(2, 3, 0), Covariance::from_variances(vec![1.0; 2])?)?;
    assert_eq!(
        wide.with_noise(Covariance::from_variances(vec![1.0])?).unwrap_err().argument(),
        "noise"
    );
    Ok(())
}

#[test]
fn a_noise_of_low_rank_keeps_its_rank_whichever_rows_depend_on_others() -> Result<()> {
    for seed in 0..20 {
        let mut g = arbitrary(9, 6, seed);
        // Rows of zeros, multiples of later rows, and rows with no pattern.
        for i in 0..3 {
            let row = [g.row(i) * 0.0, g.row(i + 3) * 0.005, g.row(i) * 1.0][seed % 3].clone();
            g.set_row(i, &row);
        }
        let noise = Covariance::new(&g * g.transpose())?;
        is_sound(&noise);
        assert_eq!(noise.rank(), 6, "{seed}");
    }
    Ok(())
}

#[test]
fn a_fault_anywhere_in_a_covariance_is_refused() {
    for (i, j) in (0..4).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        for (base, fault) in [1.0, 0.0]
            .into_iter()
            .flat_map(|base| [f64::NAN, f64::INFINITY, -3.0].map(|x| (base, x)))
        {
            let mut matrix = nalgebra::Matrix4::identity() * base;
            (matrix[(i, j)], matrix[(j, i)]) = (fault, fault);
            assert!(Covariance::new(matrix).is_err(), "{matrix}");
        }
    }
}

fn rebuilt<const N: usize>(build: fn(f64, f64) -> Result<Transition<f64, Const<N>>>) -> Result<()> {
    let prior = Gaussian::new([0.0; N], Covariance::from_variances([50.0; N])?)?;
    let (mut expected, mut filter) = (Textbook::of(&prior), KalmanFilter::new(prior));
    for step in 0..200 {
        let [dt, spread, x, y] = [0, 1, 2, 3].map(|i| arbitrary(4, 1, step)[i]);
        let motion = build(if step % 9 == 0 { 0.0 } else { 0.1 + 0.09 * dt }, 0.5)?;
        let noise = Covariance::new([[2.0, spread], [spread, 1.0]])?;
        let gps = Sensor::new(SMatrix::<f64, 2, N>::identity(), noise)?;
        filter.predict(&motion)?;
        filter.update(&gps, [x, y])?;
        expected.predict(&dense(motion.matrix()), &dense(motion.noise().matrix()));
        expected.update(&dense(gps.matrix()), &dense(gps.noise().matrix()), &[x, y]);
        expected.is(&filter.estimate(), 1e-11);
    }
    Ok(())
}

#[test]
fn a_model_may_change_at_every_step() -> Result<()> {
    rebuilt::<4>(Transition::constant_velocity)?;
    rebuilt::<4>(Transition::constant_velocity_piecewise)?;
    rebuilt::<6>(Transition::constant_acceleration)?;
    rebuilt::<6>(Transition::constant_acceleration_piecewise)
}

/// With no noise, each position comes to follow its velocity, and x − t ẋ keeps the variance that x began with.
#[test]
fn short_steps_cannot_thin_a_covariance_unnoticed() -> Result<()> {
    let deviations = [1e-4_f64, 1e-4, 1e-4, 1e3, 1e3, 1e3];
    let mut filter =
        KalmanFilter::new(Gaussian::new([0.0; 6], Covariance::from_std_devs(deviations)?)?);
    let (mut time, mut dt) = (0.0, 1e-9);
    while time < 1.0 {
        filter.predict(&Transition::constant_velocity(dt, 0.0)?)?;
        time += dt;
        dt = 0.05 * time;
    }
    let start = filter.estimate().affine([[1.0, 0.0, 0.0, -time, 0.0, 0.0]], 0.0)?;
    assert!((start.covariance()[(0, 0)] / 1e-8 - 1.0).abs() < 1e-6, "{start:?}");
    Ok(())
}

#[test]
fn a_thin_prior_keeps_its_thin_direction() -> Result<()> {
    let factor =
        matrix![1.0, 0.0, 0.0, 0.0; 1.0, 1e-10, 0.0, 0.0; 0.0, 0.0, 1.0, 0.0; 0.0, 0.0, 0.0, 1.0];
    let mut filter =
        KalmanFilter::new(Gaussian::new(Vector4::zeros(), Covariance::from_factor(factor)?)?);
    let h = Matrix2x4::new(-1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0);
    let innovation = filter
        .update(&Sensor::new(h, Covariance::from_std_devs([1e-10_f64, 1.0])?)?, [2e-10, 0.0])?;
    assert!((innovation.nis() - 2.0).abs() < 1e-9);
    Ok(())
}

/// F and H are a kinematic model's, but for one entry at most. Only the unspoilt pair may take the short way.
fn with_one_entry_changed<const N: usize, const M: usize>(
    motion: Transition<f64, Const<N>>,
) -> Result<()> {
    let noise = Covariance::new(SMatrix::<f64, M, M>::from_vec(definite(M, 1).data.into()))?;
    let spread = Covariance::new(SMatrix::<f64, N, N>::from_vec(definite(N, 2).data.into()))?;
    let prior = Gaussian::new(arbitrary(N, 1, 3).as_slice(), spread)?;
    for changed in 0..=(N + M) * N {
        let (mut f, mut h) = (*motion.matrix(), SMatrix::<f64, M, N>::identity());
        f.iter_mut().chain(&mut h).skip(changed).take(1).for_each(|entry| *entry += 0.25);
        let motion = motion.with_matrix(f)?.with_offset([0.5; N])?;
        let sensor = Sensor::new(h, noise.clone())?.with_offset([1.0; M])?;

        let mut expected = Textbook::of(&prior);
        expected.predict(&dense(&f), &dense(motion.noise().matrix()));
        expected.m.add_scalar_mut(0.5);
        let seen = expected.update(&dense(&h), &dense(noise.matrix()), &[2.0; M]);

        let mut linear = KalmanFilter::new(prior.clone());
        linear.predict(&motion)?;
        assert!((linear.preview(&sensor)?.nis([3.0; M])? - seen.nis).abs() < 1e-12);
        linear.update(&sensor, [3.0; M])?;
        expected.is(&linear.estimate(), 1e-13);
        let mut unscented = UnscentedFilter::new(prior.clone());
        unscented.predict(&motion)?;
        unscented.update(&sensor, [3.0; M])?;
        expected.is(&unscented.estimate(), 1e-13);
    }
    Ok(())
}

#[test]
fn a_model_that_is_nearly_kinematic_is_not_taken_for_one() -> Result<()> {
    with_one_entry_changed::<4, 2>(Transition::constant_velocity(0.3, 0.5)?)?;
    with_one_entry_changed::<6, 2>(Transition::constant_velocity(0.3, 0.5)?)?;
    with_one_entry_changed::<6, 2>(Transition::constant_acceleration(0.3, 0.5)?)
}

#[test]
fn a_model_is_equal_to_one_made_from_its_parts() -> Result<()> {
    let built = Transition::<f64, U6>::constant_acceleration(0.3, [0.5, 0.7])?;
    assert_eq!(Transition::new(built.matrix(), built.noise().clone())?, built);
    Ok(())
}
