//! Polynomials in the lag, 1 + a₁ z + … + aₚ zᵖ, held as their coefficients from the 1 on.
//!
//! Such a polynomial has no root inside the unit circle just if it is built up, a degree at a time, by
//! a ← a + κ zᵐ a(1/z) with each *reflection* κ in [−1, 1]. That turns a curved region into a box.

use core::ops::{Add, Mul};

/// A number, or one for each lane of a register.
pub trait Number: Copy + Add<Output = Self> + Mul<Output = Self> + Mul<f64, Output = Self> {}
impl<T: Copy + Add<Output = T> + Mul<Output = T> + Mul<f64, Output = T>> Number for T {}

/// Appends a coefficient, with this reflection.
#[inline(always)]
pub fn step_up<T: Number>(a: &mut Vec<T>, reflection: T) {
    let m = a.len();
    a.push(reflection);
    for j in 1..=m / 2 {
        (a[j], a[m - j]) = (a[j] + reflection * a[m - j], a[m - j] + reflection * a[j]);
    }
}

#[inline(always)]
pub fn from_reflections<T: Number>(one: T, reflections: &[T]) -> Vec<T> {
    let mut a = Vec::with_capacity(reflections.len() + 1);
    a.push(one);
    for &reflection in reflections {
        step_up(&mut a, reflection);
    }
    a
}

/// Solves x + κ (x reversed) = a in place, given 1 / (1 + κ) and 1 / (1 − κ).
///
/// Sums and differences of mirrored entries go apart, so that the errors that a κ near ±1 magnifies are mirrored too,
/// and cancel in the equation.
#[inline(always)]
pub fn unreflect<T: Number>(a: &mut [T], over_sum: T, over_difference: T) {
    let m = a.len() - 1;
    for j in 0..=m / 2 {
        let even = (a[j] + a[m - j]) * over_sum;
        let odd = (a[j] + a[m - j] * -1.0) * over_difference;
        (a[j], a[m - j]) = ((even + odd) * 0.5, (even + odd * -1.0) * 0.5);
    }
}

/// The reflections, if every root is outside the unit circle.
pub fn reflections(a: &[f64]) -> Option<Vec<f64>> {
    let (mut a, mut found) = (a.to_vec(), vec![0.0; a.len() - 1]);
    for m in (1..a.len()).rev() {
        found[m - 1] = Some(a[m]).filter(|reflection| reflection.abs() < 1.0)?;
        let reflection = found[m - 1];
        unreflect(&mut a[..=m], (1.0 + reflection).recip(), (1.0 - reflection).recip());
    }
    Some(found)
}

/// a(z) b(zˢ).
#[inline(always)]
pub fn product<T: Number>(a: &[T], b: &[T], s: usize) -> Vec<T> {
    let mut c = vec![a[0] * 0.0; a.len() + (b.len() - 1) * s];
    for (j, &b) in b.iter().enumerate() {
        for (i, &a) in a.iter().enumerate() {
            c[i + j * s] = c[i + j * s] + a * b;
        }
    }
    c
}

/// The φ of 1 − φ₁ z − … , from its partial autocorrelations.
pub fn autoregressive(partials: &[f64]) -> Vec<f64> {
    let reflections = Vec::from_iter(partials.iter().map(|partial| -partial));
    moving_average(&reflections).iter().map(|a| 0.0 - a).collect()
}

/// The θ of 1 + θ₁ z + … , from its reflections.
pub fn moving_average(reflections: &[f64]) -> Vec<f64> {
    from_reflections(1.0, reflections).split_off(1)
}
