//! How much residuals depend on those before them.

/// An autoregression of order 0, 1 or 2, fitted by Burg's method and chosen by BIC.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// The correlation of neighbours, or 0 if the order is.
    pub correlation: f64,
    /// The variance of a long mean, over what it would be in white noise. It is from 1 to the number of residuals.
    pub inflation: f64,
    /// What it saves of −2 ln L, less the price of its coefficients.
    pub gain: f64,
}

impl Memory {
    /// No prediction is credited with an error variance below the floor.
    pub fn of(residuals: &[f64], floor: f64) -> Self {
        let n = residuals.len() as f64;
        let variance = mean_square(residuals);
        let (mut forward, mut backward) = (residuals.to_vec(), residuals.to_vec());
        let mut best = Self { correlation: 0.0, inflation: 1.0, gain: 0.0 };
        let (mut fit, mut error) = (best, variance);
        for order in 1..=2.min(residuals.len() / 4) {
            forward.remove(0);
            backward.pop();
            let product: f64 = forward.iter().zip(&backward).map(|(f, b)| f * b).sum();
            let power = (mean_square(&forward) + mean_square(&backward)) * forward.len() as f64;
            let partial = 2.0 * product / power.max(f64::MIN_POSITIVE);
            for (f, b) in forward.iter_mut().zip(&mut backward) {
                (*f, *b) = (*f - partial * *b, *b - partial * *f);
            }
            error *= 1.0 - partial * partial;
            fit.correlation = if order == 1 { partial } else { fit.correlation };
            fit.inflation *= (1.0 + partial) / (1.0 - partial);
            fit.gain = n * (variance.max(floor) / error.max(floor)).ln() - order as f64 * n.ln();
            best = if fit.gain > best.gain { fit } else { best };
        }
        Self { inflation: best.inflation.min(n).max(1.0), ..best }
    }
}

pub fn mean_square(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64
}
