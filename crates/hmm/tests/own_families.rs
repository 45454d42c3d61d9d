//! Families that know only the documented methods, against closed forms and the families that they wrap.

mod common;

use common::*;
use hmm::{
    AsObservation, BaumWelch, Categorical, DiagonalNormal, Emission, ErrorKind, Guess, Learn,
    Mixture, MultivariateNormal, Normal, Poisson, Result, Rules,
};

fn around(centre: f64, n: usize) -> Vec<f64> {
    (0..n).map(|i| centre + if i % 2 == 0 { 1.0 } else { -1.0 }).collect()
}

/// The law of one state after one update, from a fit and from merged counts.
fn updated<E: Learn + PartialEq, Y: AsObservation<E::Observation> + Sync>(
    law: E,
    shards: &[Vec<Y>],
) -> [E; 2] {
    let (start, options) = (alone(law), BaumWelch::new().max_iterations(1));
    let mut counts = hmm::expected_counts(&start, &shards[..0]).unwrap();
    for shard in shards {
        counts.merge(&hmm::expected_counts(&start, &[shard]).unwrap()).unwrap();
    }
    let (fit, update) = (options.fit(&start, shards).unwrap(), options.update(&counts).unwrap());
    [fit.model(), update.model()].map(|model| model.emissions()[0].clone())
}

#[test]
fn family_that_wraps_a_normal() {
    let start = alone(Wrapped(normal(0.0, 1.0)));
    let fit = BaumWelch::new().fit(&start, &[around(0.0, 2048), around(10.0, 2048)]).unwrap();
    close(fit.model().emissions()[0].0.mean(), 5.0, 1e-10);
    close(fit.model().emissions()[0].0.variance(), 26.0, 1e-11);
}

#[test]
fn shards_merge_far_from_the_origin_at_any_depth() {
    // One observation at a time, each step of the running mean is rounded to 1e-7.
    let shards = [around(1e9, 2048), around(1e9 + 10.0, 2048)];
    let check = |law: &Normal| {
        close(law.mean() - 1e9, 5.0, 1e-6);
        close(law.variance(), 26.0, 1e-6);
    };
    let one = || Wrapped(normal(0.0, 1e18));
    updated(one(), &shards).iter().for_each(|law| check(&law.0));
    for law in updated(Wrapped(Mixture::new([0.3, 0.7], [one(), one()]).unwrap()), &shards) {
        close(law.0.weights()[0], 0.3, 1e-12);
        law.0.components().iter().for_each(|law| check(&law.0));
    }

    let pairs = shards.map(|shard| Vec::from_iter(shard.iter().map(|&y| [y, (y - 1e9).powi(2)])));
    let first = [&[0.0, 0.0][..], &[1.0, 1.0]];
    for law in updated(Wrapped(DiagonalNormal::guess(&first).unwrap()), &pairs) {
        check(&law.0.components()[0]);
    }
    // The values are −1, 1, 9 and 11, with squares 1, 1, 81 and 121.
    for law in updated(Wrapped(MultivariateNormal::guess(&first).unwrap()), &pairs) {
        close(law.0.gaussian().covariance()[(0, 1)], 260.0, 1e-6);
    }
}

/// A level that is often exactly zero. It keeps two counts before the sums of a normal law, and refits
/// that law from a copy, to which it may add an imagined observation.
#[derive(Clone, Debug, PartialEq)]
struct OftenZero {
    zero: f64,
    rest: Normal,
    imagined: Option<f64>,
}

impl Emission for OftenZero {
    type Observation = f64;

    fn log_density(&self, y: &f64) -> Result<f64> {
        Ok(if *y == 0.0 {
            self.zero.ln()
        } else {
            (-self.zero).ln_1p() + self.rest.log_density(y)?
        })
    }
}

impl Learn for OftenZero {
    fn statistics(&self) -> usize {
        2 + self.rest.statistics()
    }

    fn parameters(&self, rules: &Rules) -> usize {
        1 + self.rest.parameters(rules)
    }

    fn accumulate(&self, y: &f64, weight: f64, sums: &mut [f64]) {
        sums[0] += weight;
        if *y == 0.0 { sums[1] += weight } else { self.rest.accumulate(y, weight, &mut sums[2..]) }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let mut copy = sums[2..].to_vec();
        self.imagined.iter().for_each(|y| self.rest.accumulate(y, 4096.0, &mut copy));
        let rest = self.rest.refit(&copy, &mut rules.clone())?;
        Ok(Self { zero: sums[1] / sums[0], rest, ..*self })
    }
}

#[test]
fn a_family_may_have_sums_of_its_own_and_copy_the_rest() {
    let shards = [around(0.0, 2048), vec![0.0; 4096], around(10.0, 2048)];
    let plain = OftenZero { zero: 0.1, rest: normal(0.0, 1.0), imagined: None };
    for law in updated(plain.clone(), &shards) {
        close(law.zero, 0.5, 1e-14);
        close(law.rest.mean(), 5.0, 1e-12);
        close(law.rest.variance(), 26.0, 1e-12);
    }

    let start = alone(OftenZero { imagined: Some(7.0), ..plain });
    let fit = BaumWelch::new().max_iterations(1).fit(&start, &shards).unwrap();
    close(fit.model().emissions()[0].rest.mean(), 6.0, 1e-12);
    close(fit.model().emissions()[0].rest.variance(), 14.0, 1e-12);
    let mut counts = hmm::expected_counts(&start, &shards).unwrap();
    assert_eq!(counts.merge(&counts.clone()).unwrap_err().argument(), "sums");
}

#[test]
fn a_wrapped_law_has_its_floor() {
    let series = [[5.0, 5.0, 5.0, 5.0, 1.0, 9.0, 3.0, 7.0]];
    let laws = [0.5, 9.0].map(|variance| Wrapped(normal(5.0, variance)));
    let start = chain([0.5; 2], [[0.8, 0.2], [0.2, 0.8]], laws);
    for (options, fraction) in
        [(BaumWelch::new(), 1e-24), (BaumWelch::new().variance_floor(0.01), 0.01)]
    {
        let fit = options.fit(&start, &series).unwrap();
        assert_eq!(fit.floored_states(), [0]);
        close(fit.model().emissions()[0].0.variance() / fraction, 5.0, 1e-12);
    }
    let error = BaumWelch::new().variance_floor(0.0).fit(&start, &series).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unbounded);
}

#[test]
fn a_wrapper_of_any_family_starts_and_climbs_as_that_family_does() {
    fn check<E: Guess, Y: AsObservation<E::Observation> + Sync>(draw: impl Fn(f64, f64) -> Y) {
        let mut rng = Lcg(1);
        let mut one = |k: usize| draw(4.0 * (k / 10 % 2) as f64 + rng.normal(), rng.normal());
        let series = [Vec::from_iter((0..80).map(&mut one))];
        let options = BaumWelch::new().starts(2).components(3).max_iterations(4);
        let bare = options.fit_states::<E>(2, &series).unwrap();
        let wrapped = options.fit_states::<Wrapped<E>>(2, &series).unwrap();
        assert_eq!(wrapped.free_parameters(), bare.free_parameters());
        wrapped.history().iter().zip(bare.history()).for_each(|(&a, &b)| close(a, b, 1e-10));
    }
    check::<Normal, _>(|y, _| y);
    check::<Mixture<Normal>, _>(|y, _| y);
    check::<Mixture<Wrapped<Normal>>, _>(|y, _| y);
    check::<Poisson, _>(|y, _| y as usize);
    check::<Mixture<Poisson>, _>(|y, _| y as usize);
    check::<Categorical, _>(|y, _| y as usize);
    check::<DiagonalNormal, _>(|y, z| [y, z]);
    check::<MultivariateNormal, _>(|y, z| [y, if z > 1.0 { f64::NAN } else { y + z }]);
    check::<Mixture<DiagonalNormal>, _>(|y, z| [y, 7.0, z]);
}

/// A number and, independent of it, a vector.
#[derive(Clone, Debug)]
struct SideBySide(Normal, MultivariateNormal);

impl Emission for SideBySide {
    type Observation = [f64];

    fn log_density(&self, y: &[f64]) -> Result<f64> {
        Ok(self.0.log_density(&y[0])? + self.1.log_density(&y[1..])?)
    }
}

impl Learn for SideBySide {
    fn statistics(&self) -> usize {
        self.0.statistics() + self.1.statistics()
    }

    fn parameters(&self, rules: &Rules) -> usize {
        self.0.parameters(rules) + self.1.parameters(rules)
    }

    fn accumulate(&self, y: &[f64], weight: f64, sums: &mut [f64]) {
        let (first, rest) = sums.split_at_mut(self.0.statistics());
        self.0.accumulate(&y[0], weight, first);
        self.1.accumulate(&y[1..], weight, rest);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let (first, rest) = sums.split_at(self.0.statistics());
        Ok(Self(self.0.refit(first, rules)?, self.1.refit(rest, rules)?))
    }
}

#[test]
fn laws_side_by_side_have_their_own_components() {
    let vector = MultivariateNormal::guess(&[&[0.0, 0.0][..], &[1.0, 1.0]]).unwrap();
    let start = alone(SideBySide(normal(0.0, 1.0), vector));
    let fit = BaumWelch::new().fit(&start, &[[[1.0, 7.0, 1e9], [3.0, 7.0, 1e9]]]).unwrap();
    assert_eq!((fit.constant_components(), fit.free_parameters()), (&[1, 2][..], 2));
    close(fit.log_likelihood(), -1.0 - std::f64::consts::TAU.ln(), 1e-14);
}
