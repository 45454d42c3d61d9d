//! Maximum likelihood from careless starts, and near the edge of the valid models.
#![cfg(feature = "fit")]

use approx::assert_abs_diff_eq;
use kalman::{Component, MaximumLikelihood, Result, Stop};

/// A random walk with steps of deviation q, in noise of deviation r.
fn walk(mut seed: u64, len: usize, q: f64, r: f64) -> Vec<f64> {
    let mut uniform = || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((seed >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    let mut normal = || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
    let mut level = 0.0;
    let mut next = || {
        level += q * normal();
        level + r * normal()
    };
    (0..len).map(|_| next()).collect()
}

#[test]
fn autoregression_near_a_unit_root() -> Result<()> {
    // The maximum is at φ = (0.7229, 0.2771), whose sum is within 1e-12 of 1.
    let y = Vec::from_iter(walk(3, 60, 1.0, 0.0).iter().map(|y| y + 1e6));
    let search =
        MaximumLikelihood::new(|p| Component::arma([p[0], p[1]], [0.0; 0], p[2])?.model(0.0));
    let fit = search.bound(2, 0.0..).fit([0.0, 0.0, 1.0], &[&y])?;
    assert_abs_diff_eq!(fit.log_likelihood(), -95.129913, epsilon = 0.01);
    Ok(())
}

#[test]
fn log_variances_from_zero() -> Result<()> {
    // At a scale of 100, the maximum is at Q = 686.0 and R = 15604. One reading goes to the level.
    let search = MaximumLikelihood::new(|p| Component::level(p[0].exp())?.model(p[1].exp()));
    for scale in [1e-6, 1.0, 100.0, 1e6] {
        let y = Vec::from_iter(walk(2, 40, 0.5, 1.0).iter().map(|y| y * scale));
        let fit = search.fit([0.0, 0.0], &[&y])?;
        let best = -249.153308 - 39.0 * (scale / 100.0).ln();
        assert_eq!(fit.stop(), Stop::Converged);
        assert_abs_diff_eq!(fit.log_likelihood(), best, epsilon = 1e-4);
    }
    Ok(())
}

#[test]
fn a_level_that_does_not_move_is_found_in_any_parametrisation() -> Result<()> {
    // Readings that alternate are best explained by Q = 0, and R is then their sample variance.
    let y = [[3.0, -3.0, 3.0, -3.0, 3.0, -3.0, 3.0, -3.0, 3.0, -3.0]];
    let plain = MaximumLikelihood::new(|p| Component::level(p[0])?.model(p[1]));
    for start in [[0.0, 1.0], [1.0, 0.0], [50.0, 50.0]] {
        let fit = plain.clone().bound(0, 0.0..).bound(1, 0.0..).fit(start, &y)?;
        assert_eq!(
            (fit.stop(), fit.on_bounds(), fit.parameters()[0]),
            (Stop::Converged, vec![0], 0.0)
        );
        assert_abs_diff_eq!(fit.parameters()[1], 10.0, epsilon = 1e-6);
        assert_abs_diff_eq!(fit.estimate()?.std_errors()[1], 10.0 / 4.5_f64.sqrt(), epsilon = 1e-5);
    }
    let logged = MaximumLikelihood::new(|p| Component::level(p[0].exp())?.model(p[1].exp()));
    let fit = logged.fit([0.0, 0.0], &y)?;
    assert_eq!(fit.stop(), Stop::Converged);
    assert_abs_diff_eq!(fit.parameters()[1].exp(), 10.0, epsilon = 1e-5);
    Ok(())
}
