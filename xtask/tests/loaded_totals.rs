//! A binary form can hold the infinities that JSON cannot. Loading refuses them in a total or a weight.

use hmm::{ExpectedCounts, Hmm, Normal, ProbabilityVector, StochasticMatrix};
use kalman::rand::SeedableRng;
use serde::{Serialize, de::DeserializeOwned};
use smoothing::particles::{Bootstrap, Generator, ParticleFilter};

/// Replaces each place that holds the number, one at a time, by what is not finite.
fn refuses<V: Serialize + DeserializeOwned>(value: &V, number: f64) -> anyhow::Result<()> {
    let bytes = postcard::to_allocvec(value)?;
    let places = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(&number.to_le_bytes()));
    let places = Vec::from_iter(places);
    assert!(!places.is_empty() && postcard::from_bytes::<V>(&bytes).is_ok());
    for at in places {
        for bad in [f64::INFINITY, f64::NEG_INFINITY, f64::NAN] {
            let mut damaged = bytes.clone();
            damaged[at..at + 8].copy_from_slice(&bad.to_le_bytes());
            assert!(postcard::from_bytes::<V>(&damaged).is_err(), "{bad} at {at}");
        }
    }
    Ok(())
}

#[test]
fn a_total_that_is_not_finite_is_refused() -> anyhow::Result<()> {
    let stay = StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]])?;
    let laws = [Normal::new(1.0, 1.0)?, Normal::new(4.0, 2.0)?];
    let model = Hmm::new(ProbabilityVector::uniform(2)?, stay, laws)?;

    let mut filter = Bootstrap::new(4).start(&model, &mut Generator::seed_from_u64(1))?;
    // This is both the total of the weights and the log-likelihood.
    let total = filter.update(&model, 2.0)?;
    refuses::<ParticleFilter<usize>>(&filter, total)?;
    refuses(&filter, filter.estimate().weights()[0])?;

    let counts = hmm::expected_counts(&model, &[[0.3, 4.4]])?;
    refuses::<ExpectedCounts<Normal>>(&counts, counts.log_likelihood())
}
