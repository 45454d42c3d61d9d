//! Seeded noise for the tests.

use change::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use change::{Draw, hmm};

pub type Generator = Xoshiro256PlusPlus;

pub fn generator(seed: u64) -> Generator {
    Generator::seed_from_u64(seed)
}

pub fn normal(rng: &mut Generator) -> f64 {
    hmm::Normal::new(0.0, 1.0).unwrap().draw(rng).unwrap()
}

pub fn count(rate: f64, rng: &mut Generator) -> f64 {
    hmm::Poisson::new(rate).unwrap().draw(rng).unwrap() as f64
}
