//! The running joint moments of two numbers.

use super::Measured;

/// Σ (x − x̄)ᵖ (y − ȳ)^q for p and q up to 2: a covariance, and what its standard error needs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    means: [f64; 2],
    sums: [[f64; 3]; 3],
}

impl Moments {
    pub fn of(x: f64, y: f64) -> Self {
        Self { means: [x, y], sums: [[1.0, 0.0, 0.0], [0.0; 3], [0.0; 3]] }
    }

    /// Moves both sets of sums to the joint means, by the binomial theorem, and adds them.
    pub fn merge(&mut self, other: &Self) {
        let share = other.sums[0][0] / (self.sums[0][0] + other.sums[0][0]);
        let means = [0, 1].map(|i| self.means[i] + share * (other.means[i] - self.means[i]));
        let shift = |[a, b, c]: [f64; 3], by: f64| [a, b + by * a, c + by * (2.0 * b + by * a)];
        let [own, added] = [&*self, other].map(|part| {
            let rows = part.sums.map(|row| shift(row, part.means[1] - means[1]));
            [0, 1, 2].map(|q| shift(rows.map(|row| row[q]), part.means[0] - means[0]))
        });
        *self = Self { means, sums: [0, 1, 2].map(|p| [0, 1, 2].map(|q| own[q][p] + added[q][p])) };
    }

    /// With the divisor N, so that the MSE is exactly the variance plus the squared bias.
    pub fn covariance(&self) -> Measured {
        let (count, sum) = (self.sums[0][0].max(1.0), self.sums[1][1]);
        // Two deviations from their own mean are always equal, and so show no scatter.
        Measured::mean(
            sum / count,
            self.sums[2][2] - sum / count * sum,
            if count > 2.0 { count } else { 1.0 },
        )
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::Result;
    use crate::study::means::summable;
    use linalg_types::internal::check;

    linalg_types::stored! {
        [] Moments, |this| {
            means: [f64; 2] = this.means,
            central_sums: [[f64; 3]; 3] = this.sums,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Moments> {
            let Self { means, central_sums } = self;
            summable("means", &means, 4)
                .and(check::finite("central_sums", central_sums.as_flattened()))?;
            check::positive("central_sums", central_sums[0][0])
                .map(|()| Moments { means, sums: central_sums })
        }
    }
}
