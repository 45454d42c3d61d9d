//! Covariances and Gaussian laws against closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use linalg_types::internal::fitting::quantile;
use linalg_types::nalgebra::{self, DMatrix, Dyn, Matrix2, U2, dmatrix, matrix, vector};
use linalg_types::{Covariance, ErrorKind, Gaussian, Result};
use rand::{RngExt, SeedableRng, rngs::StdRng};

fn law() -> Gaussian<f64, U2> {
    Gaussian::new([1.0, 2.0], Covariance::new([[4.0, 2.0], [2.0, 3.0]]).unwrap()).unwrap()
}

/// All of its mass is on the line x₁ = 2 x₀.
fn line() -> Gaussian<f64, U2> {
    Gaussian::new([0.0, 0.0], Covariance::new([[0.25, 0.5], [0.5, 1.0]]).unwrap()).unwrap()
}

#[test]
fn a_covariance_reads_back_unchanged() {
    assert_eq!(law().covariance().matrix(), &matrix![4.0, 2.0; 2.0, 3.0]);
    assert_relative_eq!(law().covariance().factor(), &matrix![2.0, 0.0; 1.0, 2f64.sqrt()]);
}

#[test]
fn invalid_covariances_are_refused_in_any_unit() {
    for unit in [1e-150, 1.0, 1e150] {
        for bad in [
            matrix![2.0, 100.0; 1.0, 2.0],
            matrix![1.0, 2.0; 2.0, 1.0],
            matrix![1.0, 1.0 + 1e-5; 1.0 + 1e-5, 1.0],
            matrix![0.0, 1e-30; 1e-30, 1.0],
            matrix![1.0, 0.0; 0.0, -1e-30],
        ] {
            let error = Covariance::new(bad * unit).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::NotACovariance { .. }), "{bad}");
        }
    }
    assert_eq!(Covariance::new(matrix![f64::NAN]).unwrap_err().kind(), ErrorKind::NotFinite);
    assert_eq!(Covariance::from_std_devs([1e200]).unwrap_err().kind(), ErrorKind::Overflow);
    let error = Covariance::new(dmatrix![1.0, 0.0]).unwrap_err();
    assert_eq!(error.to_string(), "covariance: has 2 columns, expected 1");
}

#[test]
fn singular_products_keep_their_rank_in_mixed_units() -> Result<()> {
    let mut rng = StdRng::seed_from_u64(1);
    for _ in 0..500 {
        let (n, mut draw) = (rng.random_range(2..7), StdRng::from_rng(&mut rng));
        let rank = rng.random_range(1..=n);
        let units: Vec<f64> = (0..n).map(|_| 10f64.powi(rng.random_range(-40..40))).collect();
        let g = DMatrix::from_fn(n, rank, |i, _| units[i] * draw.random_range(-1.0..1.0));
        for covariance in [Covariance::new(&g * g.transpose())?, Covariance::from_factor(&g)?] {
            assert_eq!(covariance.rank(), rank);
            let gap = covariance.factor() * covariance.factor().transpose() - &g * g.transpose();
            assert!(gap.map_with_location(|i, j, x| x / units[i] / units[j]).amax() < 1e-13);
        }
    }
    Ok(())
}

#[test]
fn affine_maps_sums_and_marginals() -> Result<()> {
    let image = law().affine(matrix![1.0, -1.0; 2.0, 0.0; 0.0, 1.0], [1.0, 0.0, 0.0])?;
    assert_relative_eq!(image.mean(), &vector![0.0, 2.0, 2.0]);
    let expected = matrix![3.0, 4.0, -1.0; 4.0, 16.0, 4.0; -1.0, 4.0, 3.0];
    assert_abs_diff_eq!(image.covariance().matrix(), &expected, epsilon = 1e-14);
    assert_eq!(image.covariance().rank(), 2);

    let sum = law().plus(&line())?;
    assert_abs_diff_eq!(sum.covariance().matrix(), &matrix![4.25, 2.5; 2.5, 4.0], epsilon = 1e-14);
    let swapped = law().marginal([1, 0])?;
    assert_eq!(swapped.mean(), &vector![2.0, 1.0]);
    assert_abs_diff_eq!(
        swapped.covariance().matrix(),
        &matrix![3.0, 2.0; 2.0, 4.0],
        epsilon = 1e-14
    );
    assert!(matches!(law().marginal([2]).unwrap_err().kind(), ErrorKind::OutOfRange { .. }));
    Ok(())
}

#[test]
fn singular_laws_condition_and_fuse() -> Result<()> {
    let known = line().given([0], [1.5])?;
    assert_relative_eq!(known.mean(), &vector![1.5, 3.0]);
    assert_eq!(known.covariance().matrix(), &Matrix2::zeros());
    assert_eq!(line().given([0, 1], [1.5, 3.0])?.covariance().rank(), 0);
    assert_eq!(
        line().given([0, 1], [1.5, 2.0]).unwrap_err().kind(),
        ErrorKind::ImpossibleObservation
    );

    // Two lines cross at one point.
    let other = Gaussian::new([3.0, 0.0], Covariance::from_factor(matrix![1.0; -1.0])?)?;
    assert_relative_eq!(line().fuse(&other)?.mean(), &vector![1.0, 2.0], epsilon = 1e-14);
    // A law fused with itself has half the covariance.
    let twice = line().fuse(&line())?;
    assert_relative_eq!(
        twice.covariance().matrix(),
        &(line().covariance().matrix() / 2.0),
        epsilon = 1e-15
    );
    Ok(())
}

#[test]
fn a_missing_component_is_left_out_of_a_posterior() -> Result<()> {
    let noise = Covariance::new([[5.0, 1.0], [1.0, 1.0]])?;
    let posterior = law().posterior(Matrix2::identity(), &noise, [f64::NAN, 6.0])?;
    assert_relative_eq!(posterior.mean(), &vector![3.0, 5.0], epsilon = 1e-14);
    assert_relative_eq!(
        posterior.covariance().matrix(),
        &matrix![3.0, 0.5; 0.5, 0.75],
        epsilon = 1e-14
    );
    Ok(())
}

#[test]
fn densities_and_distances() -> Result<()> {
    let ln_two_pi = std::f64::consts::TAU.ln();
    // P⁻¹ = [3 −2; −2 4] / 8.
    assert_relative_eq!(law().mahalanobis_squared([2.0, 3.0])?, 3.0 / 8.0, epsilon = 1e-15);
    assert_relative_eq!(
        law().log_density([2.0, 3.0])?,
        -ln_two_pi - (8f64.ln() + 0.375) / 2.0,
        epsilon = 1e-14
    );
    assert_relative_eq!(line().mahalanobis([1.0, 2.0])?, 2.0);
    assert_relative_eq!(
        line().log_density([1.0, 2.0])?,
        -(ln_two_pi + 0.25f64.ln() + 4.0) / 2.0,
        epsilon = 1e-14
    );
    assert_eq!(line().log_density([1.0, 2.1])?, f64::NEG_INFINITY);
    assert_relative_eq!(
        law().mahalanobis([1e308, -1e308])?,
        1e308 * 1.375_f64.sqrt(),
        max_relative = 1e-15
    );
    assert_eq!(law().mahalanobis_squared([1e308, -1e308])?, f64::INFINITY);
    Ok(())
}

#[test]
fn intervals_and_quantiles_match_tables() -> Result<()> {
    let standard = Gaussian::scalar(0.0, 1.0)?;
    for (sigmas, probability) in
        [(1.0, 0.6826894921370859), (2.0, 0.9544997361036416), (3.0, 0.9973002039367398)]
    {
        assert_relative_eq!(standard.interval(0, probability)?.1, sigmas, max_relative = 1e-13);
    }
    assert_relative_eq!(
        Gaussian::scalar(1f32, 4.0)?.interval(0, 0.95)?.0,
        -2.919928,
        max_relative = 1e-6
    );
    assert_relative_eq!(quantile::chi_squared(1.0, 0.025), 9.8207e-4, max_relative = 1e-5);
    for p in [1e-200, 1e-9, 0.5, 1.0 - 1e-12_f64] {
        assert_relative_eq!(
            quantile::chi_squared(2.0, p),
            -2.0 * (-p).ln_1p(),
            max_relative = 1e-12,
            epsilon = 0.0
        );
    }
    for bad in [0.0, 1.0, -0.5, f64::NAN] {
        assert!(standard.interval(0, bad).is_err() && standard.ellipsoid(bad).is_err());
    }
    Ok(())
}

#[test]
fn the_ellipsoid_of_a_rank_one_law_is_a_segment() -> Result<()> {
    let v = vector![6.0, -6.0, -5.0, 4.0];
    let region = Gaussian::new([0.0; 4], Covariance::new(v * v.transpose())?)?
        .ellipsoid(0.6826894921370859)?;
    assert_abs_diff_eq!(
        region.semi_axes(),
        &vector![113f64.sqrt(), 0.0, 0.0, 0.0],
        epsilon = 1e-11
    );
    assert_relative_eq!(
        region.directions().column(0).dot(&v).abs(),
        113f64.sqrt(),
        epsilon = 1e-13
    );
    assert!(
        region.contains(v * 0.9)?
            && !region.contains(v * 1.1)?
            && !region.contains([0.1, 0.0, 0.0, 0.0])?
    );
    Ok(())
}

#[test]
fn draws_follow_the_law() -> Result<()> {
    let (mut rng, region, draws) = (StdRng::seed_from_u64(2), law().ellipsoid(0.9)?, 4000);
    let (mut inside, mut second) = (0, Matrix2::zeros());
    for _ in 0..draws {
        let w = line().sample(&mut rng);
        assert_eq!(w[1], 2.0 * w[0]);
        let x = law().sample(&mut rng);
        inside += usize::from(region.contains(x)?);
        second += (x - law().mean()) * (x - law().mean()).transpose() / draws as f64;
    }
    // Four standard errors.
    assert_abs_diff_eq!(inside as f64 / draws as f64, 0.9, epsilon = 0.019);
    assert_abs_diff_eq!(&second, law().covariance().matrix(), epsilon = 0.36);
    Ok(())
}

#[test]
fn run_time_sizes_are_checked() -> Result<()> {
    let of = |n| Gaussian::<f64, Dyn>::new(vec![0.0; n], Covariance::from_variances(vec![1.0; n])?);
    let (two, three) = (of(2)?, of(3)?);
    for outcome in
        [two.plus(&three), two.fuse(&three), two.affine(DMatrix::zeros(2, 3), vec![0.0; 2])]
    {
        assert!(matches!(outcome.unwrap_err().kind(), ErrorKind::Dimension { .. }));
    }
    assert_eq!(of(0)?.log_density(Vec::new())?, 0.0);
    Ok(())
}

#[test]
fn a_large_offset_does_not_push_a_point_off_a_singular_law() -> Result<()> {
    let law = Gaussian::new([1e6, 0.0], Covariance::new([[1.0, 1.0], [1.0, 1.0]])?)?;
    assert_relative_eq!(law.mahalanobis([1e6 + 0.1, 0.1])?, 0.1, epsilon = 1e-9);
    Ok(())
}

#[test]
fn overflow_is_not_taken_for_certainty() -> Result<()> {
    let fused = Gaussian::scalar(0.0, 1e308)?.fuse(&Gaussian::scalar(10.0, 1e308)?);
    assert_eq!(fused.unwrap_err().kind(), ErrorKind::Overflow);
    Ok(())
}

#[test]
fn student_quantiles_match_tables() {
    for (freedom, t) in
        [(1.0, 12.706204736), (10.0, 2.228138852), (1e5, 1.959987708), (1e7, 1.959964222)]
    {
        assert_relative_eq!(
            quantile::studentised(1.0, freedom, 0.95).sqrt(),
            t,
            max_relative = 1e-7
        );
    }
}

#[test]
fn a_vague_mean_far_away_leaves_no_trace_in_a_fusion() -> Result<()> {
    let first = Gaussian::new([1e20, 2.0], Covariance::from_variances([1e40, 1.0])?)?;
    let second = Gaussian::new([1.0, -1e20], Covariance::from_variances([1.0, 1e40])?)?;
    for fused in [first.fuse(&second)?, second.fuse(&first)?] {
        assert_relative_eq!(*fused.mean(), vector![1.0, 2.0], max_relative = 1e-15);
    }
    Ok(())
}

#[test]
fn a_distance_survives_where_its_square_does_not() -> Result<()> {
    for distance in [1e-200, 1e200] {
        assert_eq!(Gaussian::scalar(0.0, 1.0)?.mahalanobis(distance)?, distance);
    }
    Ok(())
}

#[test]
fn a_law_crosses_between_the_kinds_of_size() -> Result<()> {
    assert_eq!(line().to_run_time_size().to_fixed_size()?, line());
    assert!(matches!(line().to_fixed_size::<3>().unwrap_err().kind(), ErrorKind::Dimension { .. }));
    Ok(())
}

#[test]
fn a_schedule_reads_an_array_as_rows() {
    use linalg_types::{Schedule, nalgebra::Matrix2};
    let (rows, matrix) = ([[1.0, 2.0], [3.0, 4.0]], Matrix2::new(1.0, 2.0, 3.0, 4.0));
    assert_eq!(Schedule::Constant(matrix), rows.into());
    assert_eq!(Schedule::PerStep(vec![matrix; 3]), vec![rows; 3].into());
}
