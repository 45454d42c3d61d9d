//! Finite laws and chains, against closed forms.

use approx::assert_relative_eq;
use linalg_types::internal::dense::elementwise::exp;
use linalg_types::{ErrorKind, ProbabilityVector, StochasticMatrix};
use rand::{SeedableRng, rngs::StdRng};

fn stationary<const K: usize>(rows: [[f64; K]; K]) -> linalg_types::Result<Vec<f64>> {
    Ok(StochasticMatrix::from_rows(rows)?.stationary()?.to_vec())
}

#[test]
fn stationary_laws_of_periodic_leaking_and_stiff_chains() {
    let cycle: [[f64; 4]; 4] =
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from(j == (i + 1) % 4)));
    assert_eq!(stationary(cycle).unwrap(), [0.25; 4]);
    let leaking = stationary([[0.5, 0.0, 0.5], [0.2, 0.7, 0.1], [0.25, 0.0, 0.75]]).unwrap();
    assert_relative_eq!(leaking[..], [1.0 / 3.0, 0.0, 2.0 / 3.0]);
    // Detailed balance gives ratios of 1e-100.
    let stiff = stationary([[1.0, 1e-120, 0.0], [1e-20, 1.0, 1e-130], [0.0, 1e-30, 1.0]]).unwrap();
    assert_relative_eq!(stiff[..], [1.0, 1e-100, 1e-200], epsilon = 0.0, max_relative = 1e-15);
    assert!(stationary([[1.0, 0.0, 0.0], [0.5, 0.0, 0.5], [0.0, 0.0, 1.0]]).is_err());
}

#[test]
fn what_is_no_law_is_refused() {
    for bad in [[0.5, 0.6], [-0.5, 1.5], [f64::NAN, 1.0], [f64::INFINITY, 0.0]] {
        let errors =
            [ProbabilityVector::new(bad).err(), StochasticMatrix::from_rows([bad, [0.5; 2]]).err()];
        assert!(
            errors.iter().all(|e| matches!(e.unwrap().kind(), ErrorKind::NotAProbability { .. }))
        );
    }
    assert!(ProbabilityVector::new([]).is_err() && ProbabilityVector::uniform(0).is_err());
    assert!(ProbabilityVector::from_weights([0.0; 2]).is_err());
    assert!(StochasticMatrix::from_rows([[0.5; 2]]).is_err());
    assert_eq!(*ProbabilityVector::from_weights([f64::MAX; 2]).unwrap(), [0.5; 2]);
}

#[test]
fn draws_have_the_law() {
    let (law, rng) =
        (ProbabilityVector::new([0.0, 0.2, 0.0, 0.8]).unwrap(), &mut StdRng::seed_from_u64(1));
    let mut counts = [0.0_f64; 4];
    (0..10_000).for_each(|_| counts[law.sample(rng)] += 1.0);
    // The standard deviation is 40.
    assert!((counts[1] - 2000.0).abs() < 160.0 && counts[0] + counts[2] == 0.0);
}

#[test]
fn the_vector_exponential_matches_the_standard_one() {
    for x in (0..20_000).map(|k| -0.035 * f64::from(k)) {
        assert_relative_eq!(exp(x), x.exp(), epsilon = 0.0, max_relative = 2.0 * f64::EPSILON);
    }
    assert_eq!([-701.0, f64::MIN, f64::NEG_INFINITY, 0.0].map(exp), [0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn a_credible_set_that_is_just_enough_takes_no_more() -> linalg_types::Result<()> {
    for count in 1..10 {
        assert_eq!(ProbabilityVector::uniform(10)?.credible_set(count as f64 / 10.0)?.len(), count);
    }
    let law = ProbabilityVector::new([0.5, 0.3, 0.2])?;
    assert_eq!(law.credible_set(0.8)?, [0, 1]);
    assert_eq!(law.credible_set(0.8 + 1e-12)?, [0, 1, 2]);
    assert_eq!(law.credible_set(1e-300)?, [0]);
    Ok(())
}
