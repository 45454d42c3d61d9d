//! The families with a shape, regressions and products, against 40-digit arithmetic and SciPy 1.17.1.

mod common;

use common::{Lcg, Wrapped, all_close, alone, chain, close, data, normal};
use hmm::{
    BaumWelch, Bernoulli, Categorical, DiagonalNormal, Emission, ErrorKind, Gamma, Guess, Hmm,
    Mixture, NegativeBinomial, Normal, Parameters, Poisson, Product, Regression, Result, Sequence,
    Stop, StudentT, VonMises,
};

fn one<E: Guess>(series: impl Sequence<E::Observation>) -> (E, f64) {
    let fit = BaumWelch::new().starts(1).tolerance(1e-12).fit_states::<E>(1, &[series]).unwrap();
    assert_eq!(fit.stop(), Stop::Converged);
    (fit.model().emissions()[0].clone(), fit.log_likelihood())
}

#[test]
fn densities_keep_their_digits_at_any_size() -> Result<()> {
    for (freedom, y, log) in [
        (0.3, 2.0, -3.203322216623208),
        (4.5, -1e200, -2529.6814501416058),
        (1e12, 3.0, -5.418938533189173),
    ] {
        close(StudentT::new(0.0, 1.0, freedom)?.log_density(&y)?, log, 1e-14);
    }
    for (shape, scale, y, log) in [
        (0.01, 3.0, 1e-300, 679.2573066183029),
        (2.5, 1e-8, 4e-8, 16.21543941515928),
        (1e12, 1.0, 1e12 + 2e6, -16.734448424504364),
    ] {
        let law = Gamma::new(shape, scale)?;
        close(law.log_density(&y)?, log, 1e-10);
        close(hmm::log_likelihood(&alone(law), [y; 20])?, 20.0 * log, 1e-10);
    }
    for (mean, shape, y, log) in [
        (3.0, 0.02, 7, -5.95608569650917),
        (1e9, 5e8, 1_000_040_000, -12.096571669852805),
        (4.0, 1e12, 9, -4.325178229994454),
        (1e-5, 2.0, 1, -11.51294046493273),
    ] {
        close(NegativeBinomial::new(mean, shape)?.log_density(&y)?, log, 1e-12);
    }
    for (kappa, y, log) in [
        (1e-3, 1.0, -1.8373370141034617),
        (2.0, 3.0, -4.641855601093193),
        (20.0, 0.3, -0.3207577121414993),
        (25.0, 1.0, -10.807047424705096),
        (700.0, 0.1, -1.1406613702347587),
        (1e12, 1e-6, 12.396572024759518),
    ] {
        close(VonMises::new(0.0, kappa)?.log_density(&y)?, log, 1e-14);
    }
    assert_eq!(
        [0, 1].map(|y| NegativeBinomial::new(0.0, 2.0).unwrap().log_density(&y).unwrap()),
        [0.0, f64::NEG_INFINITY]
    );
    Ok(())
}

#[test]
fn one_state_matches_scipy_in_any_unit() {
    let (y, quakes) = (data::<f64>("us-output"), data::<usize>("earthquakes"));
    for unit in [1.0, 1e-9, 1e12] {
        let (t, log) = one::<StudentT>(Vec::from_iter(y.iter().map(|y| unit * (y * y * y + 1e4))));
        all_close(
            &[t.degrees_of_freedom(), t.centre() / unit - 1e4, t.scale() / unit],
            &[0.7210924329, 0.2848046099, 0.7114624911],
            2e-6,
        );
        close(log + 135.0 * unit.ln(), -355.379821101066, 1e-11);

        let (gamma, _) = one::<Gamma>(Vec::from_iter(y.iter().map(|y| unit * y * y)));
        all_close(
            &[gamma.shape(), gamma.scale() / unit],
            &[0.5402758348275942, 3.131924364500512],
            1e-11,
        );
    }
    // The top is very flat in ν here.
    let (t, _) = one::<StudentT>(&y);
    all_close(
        &[t.degrees_of_freedom() / 73.263625, t.centre(), t.scale()],
        &[1.0, 0.7510579177, 1.0520056974],
        1e-4,
    );

    let (angle, log) = one::<VonMises>(Vec::from_iter(y.iter().map(|y| y + 2.0)));
    all_close(
        &[angle.concentration(), angle.direction(), log],
        &[1.4060269300625075, 2.8463465105981403, -199.4590040367931],
        1e-11,
    );
    let (counts, log) = one::<NegativeBinomial>(&quakes);
    all_close(
        &[counts.mean(), counts.shape(), log],
        &[19.36448598130841, 12.18709726685, -357.6499582670008],
        1e-8,
    );
    let (coin, _) = one::<Bernoulli>(Vec::from_iter(y.iter().map(|&y| y < 0.0)));
    close(coin.probability(), y.iter().filter(|&&y| y < 0.0).count() as f64 / 135.0, 1e-15);

    let (line, _) = one::<Regression>(Regression::lagged(&y, 1).unwrap());
    all_close(
        &[line.intercept(), line.slopes()[0], line.variance()],
        &[0.478372798587852, 0.33699996720420544, 0.9906102557990304],
        1e-13,
    );

    // A product is fitted part by part, whatever is missing from the other part.
    let rows =
        (0..135).map(|k| [quakes.get(k).map_or(f64::NAN, |&n| n as f64), y[k] * y[k], y[k] + 2.0]);
    let (all, log) =
        one::<Product<NegativeBinomial, Product<Gamma, VonMises>>>(Vec::from_iter(rows));
    all_close(
        &[all.first().shape(), all.second().first().shape()],
        &[12.18709726685, 0.5402758348275942],
        1e-8,
    );
    close(log, -357.6499582670008 - 183.8579895215891 - 199.4590040367931, 1e-12);
}

#[test]
fn a_shape_with_no_maximum_runs_to_its_limit() {
    let even = Vec::from_iter((0..50).map(f64::from));
    let ((t, log), limit) = (one::<StudentT>(&even), one::<Normal>(&even).1);
    assert!(t.degrees_of_freedom() > 1e7 && (log - limit).abs() < 1e-6);
    let tight = [4, 5, 6, 5, 5, 4, 6];
    close(one::<NegativeBinomial>(tight).1, one::<Poisson>(tight).1, 1e-8);
    assert_eq!(one::<NegativeBinomial>([0, 0, 0]).1, 0.0);
    assert!(
        one::<VonMises>([0.0, 1.0, 2.0, 3.0].map(|k| k * std::f64::consts::FRAC_PI_2))
            .0
            .concentration()
            < 1e-12
    );
}

#[test]
fn a_regression_takes_raw_and_redundant_covariates() {
    // y on a timestamp, a constant, and a copy of the timestamp in another unit.
    let y = data::<f64>("us-output");
    let rows = (1..135).map(|k| [y[k], 1.7e9 + y[k - 1], 0.1, 3.0 * y[k - 1]]);
    let (law, log) =
        one::<Regression>(Vec::from_iter(rows.clone().map(|row| [row[0], row[1], row[2]])));
    all_close(
        &[law.slopes()[0], law.slopes()[1], law.variance()],
        &[0.33699996720420544, 0.0, 0.9906102557990304],
        1e-6,
    );
    let (twice, same) =
        one::<Regression>(Vec::from_iter(rows.map(|row| [row[0], row[3] / 3.0, row[2], row[3]])));
    all_close(
        &[twice.slopes()[0] + 3.0 * twice.slopes()[2], same],
        &[0.33699996720420544, log],
        1e-6,
    );

    // A gap takes out each row that it touches, and those do not count as observed.
    let mut gapped = y.clone();
    gapped[50] = f64::NAN;
    let rows = Regression::lagged(&gapped, 2).unwrap();
    let whole = Vec::from_iter(rows.iter().filter(|row| row.iter().all(|y| !y.is_nan())).cloned());
    assert_eq!((rows.len(), whole.len()), (133, 130));
    close(
        hmm::fit::<Regression>(1, &[rows]).unwrap().bic(),
        hmm::fit::<Regression>(1, &[whole]).unwrap().bic(),
        1e-13,
    );
}

/// Two regimes in spells of 20 steps.
fn spells<Y>(seed: u64, mut draw: impl FnMut(f64, &mut Lcg) -> Y) -> (Vec<Y>, Vec<usize>) {
    let (mut rng, states) = (Lcg(seed), Vec::from_iter((0..240).map(|k| k / 20 % 2)));
    (states.iter().map(|&state| draw(state as f64, &mut rng)).collect(), states)
}

/// The states are found from no start, and plain updates from far away never lose likelihood.
fn learns<E: Guess, Y: hmm::AsObservation<E::Observation> + Sync>(
    start: [E; 2],
    (series, states): (Vec<Y>, Vec<usize>),
) where
    for<'a> &'a Y: hmm::AsObservation<E::Observation>,
{
    let fit = BaumWelch::new().starts(4).fit_states::<E>(2, &[&series]).unwrap();
    let path = hmm::viterbi(fit.model(), &series).unwrap();
    let right = path.states().iter().zip(&states).filter(|(a, b)| a == b).count();
    assert!(
        right > 220 && fit.stop() == Stop::Converged && fit.iterations() < 100,
        "{right}: {fit}"
    );
    let start = chain([0.5; 2], [[0.6, 0.4], [0.3, 0.7]], start);
    let plain = BaumWelch::new().max_iterations(25).fit(&start, &[&series]).unwrap();
    assert!(
        plain.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-9),
        "{:?}",
        plain.history()
    );
    let wrapped = Hmm::new(
        start.initial().clone(),
        start.transitions().clone(),
        start.emissions().iter().cloned().map(Wrapped),
    );
    let same = BaumWelch::new().max_iterations(3).fit(&wrapped.unwrap(), &[&series]).unwrap();
    all_close(same.history(), &plain.history()[..4], 1e-10);
    let known = BaumWelch::new().fit_labelled::<E>(2, &[&series], &[&states]).unwrap();
    close(
        known.log_likelihood(),
        hmm::path_log_probability(known.model(), &series, &states).unwrap(),
        1e-12,
    );
}

#[test]
fn two_states_of_each_family_are_found() -> Result<()> {
    for seed in 1..4 {
        let far = 10_f64.powi(2 * seed as i32 - 4);
        let start = [StudentT::new(-1.0, far, 0.5)?, StudentT::new(9.0, 1.0, 300.0)?];
        learns(start, spells(seed, |s, rng| 4.0 * s + rng.normal() / rng.uniform().sqrt()));
        let start = [Gamma::new(far, 1.0)?, Gamma::new(3.0, 50.0)?];
        learns(
            start,
            spells(seed, |s, rng| -(rng.uniform() * rng.uniform()).ln() * (1.0 + 9.0 * s)),
        );
        let start = [VonMises::new(3.0, far)?, VonMises::new(1.0, 0.0)?];
        learns(start, spells(seed, |s, rng| 3.0 * s + 0.7 * rng.normal() - 0.3));
        let start = [NegativeBinomial::new(1.0, far)?, NegativeBinomial::new(100.0, 1e3)?];
        learns(
            start,
            spells(seed, |s, rng| {
                (-(rng.uniform() * rng.uniform()).ln() * (1.0 + 15.0 * s)) as usize
            }),
        );
        learns(
            [Bernoulli::new(0.4)?, Bernoulli::new(0.5)?],
            spells(seed, |s, rng| rng.uniform() < 0.05 + 0.9 * s),
        );
        let start = [Regression::new(0.0, [far], 1.0)?, Regression::new(1.0, [0.0], far)?];
        learns(
            start,
            spells(seed, |s, rng| {
                let x = rng.normal();
                [0.3 * s + (2.0 - 4.0 * s) * x + 0.5 * rng.normal(), x]
            }),
        );
        let start = [1.0, 2.0].map(|rate| {
            Product::new(
                Poisson::new(rate).unwrap(),
                DiagonalNormal::new([0.0; 2], [far, 1.0]).unwrap(),
            )
        });
        learns(
            start,
            spells(seed, |s, rng| {
                [(4.0 * rng.uniform() + s).floor(), rng.normal() + 2.0 * s, rng.normal()]
            }),
        );
    }
    Ok(())
}

#[test]
fn gross_outliers_get_no_state_of_their_own() {
    let (mut returns, _) = spells(2, |s, rng| (0.005 + 0.03 * s) * rng.normal());
    (returns[30], returns[70], returns[150]) = (9999.0, -9999.0, 100.0);
    let fit = BaumWelch::new().starts(4).fit_states::<StudentT>(2, &[&returns]).unwrap();
    let truth = [0.005, 0.035].map(|scale| StudentT::new(0.0, scale, 4.0).unwrap());
    let best =
        BaumWelch::new().fit(&chain([0.5; 2], [[0.95, 0.05], [0.05, 0.95]], truth), &[&returns]);
    close(fit.log_likelihood(), best.unwrap().log_likelihood(), 1e-7);
}

#[test]
fn a_mixture_of_a_new_family_is_fitted() {
    let (series, _) =
        spells(5, |s, rng| -(0..9).map(|_| rng.uniform().ln()).sum::<f64>() * (1.0 + 9.0 * s));
    let (mixture, _) = one::<Mixture<Gamma>>(&series);
    all_close(mixture.weights(), &[0.5; 2], 0.01);
    assert!(mixture.components().iter().all(|law| (6.0..13.0).contains(&law.shape())));
}

#[test]
fn a_collapse_is_reported_and_held_groups_stay() -> Result<()> {
    let ties = [1.0, 1.0, 1.0, 1.0, 0.2, 2.9, 0.6, 2.1];
    fn collapses<E: hmm::Learn<Observation = f64>>(laws: [E; 2], ties: [f64; 8]) -> bool {
        let fit = BaumWelch::new().fit(&chain([0.5; 2], [[0.5; 2]; 2], laws), &[ties]).unwrap();
        fit.floored_states() == [0] && fit.bic() == f64::INFINITY
    }
    assert!(collapses([Gamma::new(400.0, 0.0025)?, Gamma::new(2.0, 1.0)?], ties));
    assert!(collapses([StudentT::new(1.0, 0.05, 5.0)?, StudentT::new(1.5, 1.0, 5.0)?], ties));
    assert!(collapses([VonMises::new(1.0, 400.0)?, VonMises::new(1.5, 1.0)?], ties));
    for error in
        [hmm::fit::<Gamma>(1, &[[2.0; 5]]).err(), hmm::fit::<VonMises>(1, &[[2.0; 5]]).err()]
    {
        assert_eq!(error.unwrap().kind(), ErrorKind::Unbounded);
    }

    let held = BaumWelch::new().hold(Parameters::Means);
    let fit = held.fit(&alone(Regression::new(1.0, [2.0], 9.0)?), &[[[4.0, 1.0], [2.0, 2.0]]])?;
    assert_eq!(
        (fit.model().emissions(), fit.free_parameters()),
        (&[Regression::new(1.0, [2.0], 5.0)?][..], 1)
    );
    Ok(())
}

#[test]
fn a_value_outside_the_support_is_named() -> Result<()> {
    let place = |error: hmm::Error| {
        (matches!(error.kind(), ErrorKind::OutOfRange { .. }), error.step(), error.series())
    };
    let mut amounts = vec![1.5; 40];
    amounts[0] = 2.0;
    for bad in [0.0, -1.0] {
        amounts[31] = bad;
        assert_eq!(
            place(hmm::fit::<Gamma>(2, &[&amounts[..9], &amounts]).unwrap_err()),
            (true, Some(31), Some(1))
        );
        assert_eq!(
            place(hmm::viterbi(&alone(Gamma::new(1.0, 1.0)?), &amounts).unwrap_err()),
            (true, Some(31), None)
        );
    }
    let error = hmm::smooth(&alone(Bernoulli::new(0.5)?), [0, 1, 2]).unwrap_err();
    assert_eq!(error.to_string(), "observation at step 2: is out of range: it must be 0 or 1");
    for bad in [0.5, -1.0, f64::INFINITY] {
        let rows = [[1.0, 0.0], [2.0, 1.0], [bad, 2.0]];
        assert_eq!(
            place(hmm::fit::<Product<Poisson, Normal>>(1, &[rows]).unwrap_err()),
            (true, Some(2), Some(0))
        );
    }
    let pair = alone(Product::new(Categorical::new([0.5; 2])?, normal(0.0, 1.0)));
    for width in [1, 3] {
        let error = hmm::log_likelihood(&pair, vec![vec![0.0; width]; 9]).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Dimension { expected: 2, .. })
                && error.step() == Some(0)
        );
    }
    let error = hmm::filter(&alone(Regression::new(0.0, [1.0], 1.0)?), [vec![1.0, 1.0], vec![1.0]])
        .unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Dimension { .. }) && error.step() == Some(1));
    Ok(())
}
