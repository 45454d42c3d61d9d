//! The emission of a Poisson count.

use crate::{AsObservation, Emission, Guess, Learn, Result, Rules};
use linalg_types::internal::check;
use std::{f64::consts::TAU, sync::LazyLock};

/// ln n! for the counts whose plain formula loses no more than three digits to cancellation.
static LN_FACTORIALS: LazyLock<[f64; 128]> = LazyLock::new(|| {
    let mut factorial = 1.0;
    std::array::from_fn(|n| {
        factorial *= n.max(1) as f64;
        factorial.ln()
    })
});

/// A count with P(n) = λⁿ e^−λ / n!. It is accurate for counts of any size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Poisson {
    rate: f64,
    ln_rate: f64,
}

impl Poisson {
    /// From the mean count λ, which may be zero.
    ///
    /// # Errors
    /// If the rate is negative or not finite.
    pub fn new(rate: f64) -> Result<Self> {
        check::non_negative("rate", rate).map(|()| Self { rate, ln_rate: rate.ln() })
    }

    /// The mean count λ.
    pub fn rate(&self) -> f64 {
        self.rate
    }
}

/// ln(1 + x) − x for a small x, from the series of 2 artanh(x / (2 + x)).
fn ln_1p_less_itself(x: f64) -> f64 {
    let v = x / (2.0 + x);
    let tail = [9.0, 7.0, 5.0, 3.0].iter().fold(0.0, |sum, odd| (sum + 1.0 / odd) * v * v);
    v * (2.0 * tail - x)
}

impl Emission for Poisson {
    type Observation = usize;

    fn log_density(&self, &count: &usize) -> Result<f64> {
        let n = count as f64;
        Ok(match LN_FACTORIALS.get(count) {
            _ if count == 0 => -self.rate,
            Some(ln_factorial) => n * self.ln_rate - self.rate - ln_factorial,
            // With Stirling's series, the large terms cancel before they are rounded.
            None => {
                let (excess, square) = ((self.rate - n) / n, n * n);
                let shortfall = match excess {
                    ..-0.5 => self.ln_rate - n.ln() - excess,
                    -0.02..0.02 => ln_1p_less_itself(excess),
                    _ => excess.ln_1p() - excess,
                };
                let series = (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * square)) / square) / n;
                n * shortfall - 0.5 * (TAU * n).ln() - series
            }
        })
    }

    fn block(laws: &[Self], block: &[impl AsObservation<usize>], out: &mut [f64]) {
        let table = &*LN_FACTORIALS;
        let terms = |y: Option<&usize>| Some((*y? as f64, *table.get(*y?)?));
        let terms = block.iter().map(|y| terms(y.observed()).unwrap_or((f64::NAN, f64::NAN)));
        let (counts, constants): (Vec<f64>, Vec<f64>) = terms.unzip();
        for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            for ((out, n), ln_factorial) in out.iter_mut().zip(&counts).zip(&constants) {
                *out = n * law.ln_rate - law.rate - ln_factorial;
            }
        }
    }
}

impl Learn for Poisson {
    fn statistics(&self) -> usize {
        2
    }

    #[inline]
    fn accumulate(&self, &count: &usize, weight: f64, sums: &mut [f64]) {
        sums[0] += weight;
        sums[1] += weight * count as f64;
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let rate = rules.lifted(self.rate, sums[1] / sums[0], sums[0]);
        Self::new(rules.mixed_frequency(self.rate, rate, sums[0]))
    }

    fn parameters(&self, _: &Rules) -> usize {
        1
    }
}

impl Guess for Poisson {
    fn guess(_: &[&usize]) -> Result<Self> {
        Self::new(1.0)
    }

    fn location(&self) -> f64 {
        self.rate
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Poisson, |this| {
        rate: f64 = this.rate,
    } => Self::new(rate)
}
