//! What a sweep finds beside the gradient: the log-likelihood, and how far either can be trusted.

use crate::nalgebra::ComplexField;
use linalg_types::internal::LogSum;

/// The largest relative error that is let pass.
const TOLERANCE: f64 = 1e-9;

#[derive(Default)]
pub struct Tally {
    /// −2 times the log-likelihood, without the squares.
    pub volume: LogSum,
    /// The sum of the squared innovations, each over its variance, and the sum of their sizes.
    squares: f64,
    sizes: f64,
    count: usize,
    /// The largest relative error of a covariance.
    doubt: f64,
    /// Whether a variance has had the wrong sign, or none.
    pub has_failed: bool,
    /// Whether a direction of the start is never seen, and whether that involves several components.
    pub has_unseen: bool,
    pub has_oblique: bool,
    /// Whether one is seen so faintly that the filter may take it for unseen.
    pub has_faint: bool,
}

impl Tally {
    /// Takes in an innovation.
    #[inline(always)]
    pub fn add(&mut self, variance: f64, square: f64) {
        self.has_failed |= !(variance > 0.0);
        self.volume.add_log(variance);
        self.add_square(square);
        self.count += 1;
    }

    #[inline(always)]
    pub fn add_square(&mut self, square: f64) {
        self.squares += square;
        self.sizes += square.abs();
    }

    #[inline(always)]
    pub fn suspect(&mut self, error: f64) {
        if !(error <= self.doubt) {
            self.doubt = if error.is_nan() { f64::INFINITY } else { error };
        }
    }

    /// How many times the squares exceed what is left of them, as they do for data that are far from zero.
    fn cancellation(&self) -> f64 {
        (self.sizes / self.squares.max(self.count.max(1) as f64)).max(1.0)
    }

    /// Whether the gradient is right. An error in a gain is multiplied by an innovation.
    pub fn is_sound(&self) -> bool {
        !self.has_failed && self.doubt * ComplexField::sqrt(self.cancellation()) <= TOLERANCE
    }

    pub fn rough_log_likelihood(&self) -> f64 {
        0.0 - 0.5 * (self.volume.value() + self.squares)
    }

    /// The log-likelihood, unless the filter would find it to more digits.
    pub fn log_likelihood(&self) -> Option<f64> {
        let error = self.doubt.max(f64::EPSILON) * self.cancellation();
        let (value, is_plain) = (self.rough_log_likelihood(), !(self.has_unseen || self.has_faint));
        (error <= 0.01 * TOLERANCE && value.is_finite() && is_plain).then_some(value)
    }
}
