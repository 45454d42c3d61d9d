//! The stored form of a least-squares fit.

use super::*;
use linalg_types::internal::stored::{List, Number, expect};

linalg_types::stored! {
    [] [T: Real] Fit<T>, |this| {
        estimate: Estimate<T> = &this.estimate,
        residuals: List<T> = this.residuals.as_slice(),
        chi_squared: T = this.chi_squared,
        degrees_of_freedom: usize = this.freedom,
        noise_scale: T = this.noise_scale,
        log_likelihood: Number = Number(this.log_likelihood.as_f64()),
        stop: Stop = this.stop,
        iterations: usize = this.iterations,
        linear: bool = this.linear,
    } formats {
        [2..=3] on_bounds: Vec<usize> =
            Some(&this.on_bounds).filter(|list| !list.is_empty() || this.weights.is_some()),
        [3..=3] weights: List<T> = this.weights.as_ref().map(DVector::as_slice),
    } => struct Fields
}

impl<T: Real> Fields<T> {
    fn load(self) -> Result<Fit<T>> {
        let Self {
            estimate,
            residuals,
            chi_squared,
            degrees_of_freedom,
            noise_scale,
            log_likelihood,
            stop,
            iterations,
            linear,
            on_bounds,
            weights,
        } = self;
        let on_bounds = on_bounds.unwrap_or_default();
        let is_list = on_bounds.is_sorted_by(|a, b| a < b)
            && on_bounds.iter().all(|&i| i < estimate.law.dim());
        expect(is_list, "on_bounds", "parameters, in order")?;
        let freedom = degrees_of_freedom;
        let log_likelihood = T::of(log_likelihood.0);
        check::finite("residuals", &residuals)
            .and(check::non_negative("chi_squared", chi_squared))?;
        check::non_negative("noise_scale", noise_scale)?;
        let agrees =
            freedom <= residuals.len() && estimate.student.is_none_or(|own| own == freedom);
        expect(
            agrees,
            "degrees_of_freedom",
            "those of the estimate, and at most the number of residuals",
        )?;
        if let Some(weights) = &weights {
            check::count("weights", "entries", residuals.len(), weights.len())?;
            let is_weight = |weight: &T| (T::zero()..=T::one()).contains(weight);
            expect(weights.iter().all(is_weight), "weights", "between 0 and 1")?;
        }
        let weights = weights.map(|weights| DVector::from_vec(weights.0));
        let residuals = DVector::from_vec(residuals.0);
        Ok(Fit {
            estimate,
            residuals,
            chi_squared,
            freedom,
            noise_scale,
            log_likelihood,
            stop,
            iterations,
            linear,
            on_bounds,
            weights,
        })
    }
}
