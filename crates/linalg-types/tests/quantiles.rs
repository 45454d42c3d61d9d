//! Quantiles and tails at huge and tiny arguments, against closed forms and mpmath.

use linalg_types::internal::fitting::quantile::{chi_squared, chi_squared_tail, studentised};
use std::f64::consts::FRAC_PI_2;

#[track_caller]
fn close(found: f64, right: f64) {
    assert!((found / right - 1.0).abs() < 1e-12, "{found:e} is not {right:e}");
}

fn student(freedom: f64, p: f64) -> f64 {
    studentised(1.0, freedom, p).sqrt()
}

#[test]
fn student_at_any_degrees_of_freedom() {
    for (freedom, p, t) in [
        (30.0, 0.95, 2.0422724563012378),
        (1e3, 1.0 - 1e-15, 8.160102707885518),
        (1e9, 0.95, 1.959963986912325),
        (1e12, 0.95, 1.9599639845424262),
        (1e12, 1.0 - 1e-15, 8.026957018165197),
        (1e15, 0.1, 0.12566134685507407),
        (1e300, 0.95, 1.959963984540054),
    ] {
        close(student(freedom, p), t);
    }
}

#[test]
fn far_tails_in_closed_form() {
    for p in [1e-150, 1e-9, 0.4] {
        close(student(1.0, p), (FRAC_PI_2 * p).tan());
    }
    for p in [1e-150, 1e-9, 0.5, 0.999, 1.0 - f64::EPSILON] {
        close(student(2.0, p), p * (2.0 / (1.0 - p) / (1.0 + p)).sqrt());
        // With two degrees of freedom above, the tail is (1 + w / ν)^(−ν / 2).
        for residual in [1.0, 7.0, 1e6, 1e18, 1e100] {
            let right = residual * (-2.0 * (-p).ln_1p() / residual).exp_m1();
            close(studentised(2.0, residual, p), right);
        }
    }
}

#[test]
fn chi_squared_at_huge_and_tiny_arguments() {
    for (freedom, x, tail) in [
        (1.0, 1400.0, 2.1010145162642176e-306),
        (3.0, 1e-3, 0.9999915920809419),
        (1e3, 2e3, 4.1436785914549916e-69),
        (1e6, 1.007e6, 3.9319296357575025e-07),
    ] {
        close(chi_squared_tail(freedom, x), tail);
    }
    close(chi_squared(1.0, 1e-100), FRAC_PI_2 * 1e-200);
    // The Cornish-Fisher series, whose next term is below rounding.
    for freedom in [1e10, 1e12, 1e13, 1e18, 1e300] {
        let z = 1.959963984540054;
        let right = freedom + z * f64::sqrt(2.0 * freedom) + 2.0 / 3.0 * (z * z - 1.0);
        close(chi_squared(freedom, 0.975), right);
    }
    let ends = [0.0, 5e-324, f64::MAX, f64::INFINITY].map(|x| chi_squared_tail(3.0, x));
    assert_eq!(ends, [1.0, 1.0, 0.0, 0.0]);
}
