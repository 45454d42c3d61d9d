//! The models of NIST's nonlinear regression sets.

use std::f64::consts::{PI, TAU};

/// The response, from the parameters and one row's predictors.
type Model = fn(&[f64], &[f64]) -> f64;

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c)
}

fn rational(b: &[f64], x: &[f64]) -> f64 {
    let (top, bottom) = b.split_at(b.len() / 2 + 1);
    polynomial(top, x[0]) / (1.0 + x[0] * polynomial(bottom, x[0]))
}

fn peaks(b: &[f64], x: &[f64]) -> f64 {
    let peak = |p: &[f64]| p[0] * (-((x[0] - p[1]) / p[2]).powi(2)).exp();
    b[0] * (-b[1] * x[0]).exp() + peak(&b[2..]) + peak(&b[5..])
}

fn cycles(b: &[f64], x: &[f64]) -> f64 {
    let cycle = |period: f64, c: &[f64]| {
        c[0] * (TAU * x[0] / period).cos() + c[1] * (TAU * x[0] / period).sin()
    };
    b[0] + cycle(12.0, &b[1..]) + cycle(b[3], &b[4..]) + cycle(b[6], &b[7..])
}

/// The numbers of parameters and of predictors, and the model.
pub fn find(set: &str) -> Option<((usize, usize), Model)> {
    let (parameters, model): (usize, Model) = match set {
        "Bennett5" => (3, |b, x| b[0] * (b[1] + x[0]).powf(-1.0 / b[2])),
        "BoxBOD" | "Misra1a" => (2, |b, x| b[0] * (1.0 - (-b[1] * x[0]).exp())),
        "Chwirut1" | "Chwirut2" => (3, |b, x| (-b[0] * x[0]).exp() / (b[1] + b[2] * x[0])),
        "DanWood" | "DanielWood" => (2, |b, x| b[0] * x[0].powf(b[1])),
        "ENSO" => (9, cycles),
        "Eckerle4" => (3, |b, x| b[0] / b[1] * (-0.5 * ((x[0] - b[2]) / b[1]).powi(2)).exp()),
        "Gauss1" | "Gauss2" | "Gauss3" => (8, peaks),
        "Hahn1" | "Thurber" => (7, rational),
        "Kirby2" => (5, rational),
        "Lanczos1" | "Lanczos2" | "Lanczos3" => {
            (6, |b, x| b.chunks(2).map(|b| b[0] * (-b[1] * x[0]).exp()).sum())
        }
        "MGH09" => (4, |b, x| b[0] * x[0] * (x[0] + b[1]) / (x[0] * (x[0] + b[2]) + b[3])),
        "MGH10" => (3, |b, x| b[0] * (b[1] / (x[0] + b[2])).exp()),
        "MGH17" => (5, |b, x| b[0] + b[1] * (-x[0] * b[3]).exp() + b[2] * (-x[0] * b[4]).exp()),
        "Misra1b" => (2, |b, x| b[0] * (1.0 - (1.0 + b[1] * x[0] / 2.0).powi(-2))),
        "Misra1c" => (2, |b, x| b[0] * (1.0 - (1.0 + 2.0 * b[1] * x[0]).powf(-0.5))),
        "Misra1d" => (2, |b, x| b[0] * b[1] * x[0] / (1.0 + b[1] * x[0])),
        "Nelson" => (3, |b, x| b[0] - b[1] * x[0] * (-b[2] * x[1]).exp()),
        "Rat42" | "Ratkowsky2" => (3, |b, x| b[0] / (1.0 + (b[1] - b[2] * x[0]).exp())),
        "Rat43" | "Ratkowsky3" => {
            (4, |b, x| b[0] / (1.0 + (b[1] - b[2] * x[0]).exp()).powf(1.0 / b[3]))
        }
        "Roszman1" => (4, |b, x| b[0] - b[1] * x[0] - (b[2] / (x[0] - b[3])).atan() / PI),
        _ => return None,
    };
    Some(((parameters, if set == "Nelson" { 2 } else { 1 }), model))
}
