//! The running sum behind every log-likelihood.

use nalgebra::ComplexField;

/// A long sum of logarithms and plain terms.
///
/// A logarithm costs as much as a small filter step, so factors are multiplied and the log is taken
/// only when the product nears the end of the range. The sum is compensated.
#[derive(Clone, Copy, Debug)]
pub struct LogSum {
    product: f64,
    sum: f64,
    lost: f64,
}

impl Default for LogSum {
    fn default() -> Self {
        Self { product: 1.0, sum: 0.0, lost: 0.0 }
    }
}

impl LogSum {
    /// Adds ln(factor).
    #[inline(always)]
    pub fn add_log(&mut self, factor: f64) {
        let product = self.product * factor;
        if product > 1e-280 && product < 1e280 {
            self.product = product;
        } else {
            self.add(ComplexField::ln(self.product) + ComplexField::ln(factor));
            self.product = 1.0;
        }
    }

    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let part = sum - self.sum;
        self.lost += (self.sum - (sum - part)) + (term - part);
        self.sum = sum;
    }

    pub fn value(&self) -> f64 {
        let rest = self.lost + ComplexField::ln(self.product);
        // Once the sum is infinite, `lost` is NaN.
        if self.sum.is_finite() { self.sum + rest } else { self.sum }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::internal::stored::Number;
    use crate::{Result, internal::check};

    crate::stored! {
        [] LogSum, |this| {
            sum: Number = Number(this.sum),
            correction: f64 = if this.sum.is_finite() { this.lost } else { 0.0 },
            plus_log_of: f64 = this.product,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<LogSum> {
            let Self { sum, correction, plus_log_of } = self;
            check::finite("correction", &[correction])
                .and(check::positive("plus_log_of", plus_log_of))?;
            Ok(LogSum { product: plus_log_of, sum: sum.0, lost: correction })
        }
    }
}
