//! Tails, forecasts, residuals and the table of criteria, against SciPy 1.17.1, enumeration and published figures.

mod common;

use common::{
    all_close, alone, chain, close, data, log_sum, normal, normal_log_density, paths_of, share,
};
use hmm::{
    BaumWelch, Bernoulli, Categorical, Emission, Gamma, Hmm, Mixture, NegativeBinomial, Poisson,
    Result, StudentT, Univariate, VonMises,
};

#[test]
fn each_tail_is_accurate_relative_to_itself() -> Result<()> {
    let (t, gamma, counts) =
        (StudentT::new(1.0, 2.0, 2.5)?, Gamma::new(3.5, 2.0)?, NegativeBinomial::new(30.0, 2.5)?);
    for (tails, side, expected) in [
        (normal(1.0, 4.0).tails(-9.0), 0, 2.866515718791933e-7),
        (t.tails(-40.0), 0, 0.0003758759501596723),
        (t.tails(1.5), 0, 0.5891596994373484),
        (gamma.tails(0.01), 0, 7.569409659693437e-10),
        (gamma.tails(200.0), 1, 1.147781224014262e-39),
        (Poisson::new(40.0)?.tails(3.9), 0, 4.888864465181043e-14),
        (Poisson::new(40.0)?.tails(90.0), 1, 3.38725355457897e-12),
        (counts.tails(2.0), 0, 0.011546138673572312),
        (counts.tails(600.0), 1, 3.133339526181832e-19),
        (VonMises::new(3.0, 2.0)?.tails(-1.0), 0, 0.416927677382355),
        (VonMises::new(-0.5, 30.0)?.tails(2.0 + std::f64::consts::TAU), 1, 5.230050416248354e-25),
        (Categorical::new([0.2, 0.3, 0.5])?.tails(1.0), 0, 0.5),
        (Bernoulli::new(0.3)?.tails(0.0), 1, 0.3),
    ] {
        all_close(&[tails[side] / expected, tails[0] + tails[1]], &[1.0; 2], 1e-11);
    }
    all_close(
        &[t.quantile(0.975)?, gamma.quantile(0.01)?],
        &[8.149309684007363, 1.2390423055679298],
        1e-11,
    );
    assert_eq!((counts.quantile(0.9)?, Poisson::new(0.0)?.interval(0.9)?), (56.0, (0.0, 0.0)));
    let flat = VonMises::new(1.0, 0.0)?;
    all_close(
        &[flat.mean(), flat.variance(), flat.quantile(0.75)?],
        &[0.0, 3.289868133696453, std::f64::consts::FRAC_PI_2],
        1e-12,
    );
    assert_eq!([t.variance(), gamma.variance(), counts.variance()], [20.0, 14.0, 390.0]);
    let heavy = Mixture::new([1.0, 0.0], [t, StudentT::new(0.0, 1.0, 1.0)?])?;
    assert!(
        heavy.variance() == 20.0
            && heavy.components()[1].variance() == f64::INFINITY
            && heavy.quantile(1.0).is_err()
    );
    Ok(())
}

#[test]
fn forecasts_and_residuals_match_enumeration() -> Result<()> {
    let laws = [normal(0.0, 1.0), normal(3.0, 4.0), normal(-2.0, 0.25)];
    let constant =
        chain([0.2, 0.8, 0.0], [[0.5, 0.2, 0.3], [0.0, 0.9, 0.1], [0.6, 0.1, 0.3]], laws);
    let listed =
        Hmm::new(constant.initial().clone(), vec![constant.transition(0)?.clone(); 5], laws)?;
    let y = [0.4, f64::NAN, -1.7, 2.5, f64::NAN, f64::NAN];
    let given = |seen: usize| {
        paths_of(&constant, 6, move |k, i| {
            if k < seen {
                normal_log_density(y[k], laws[i].mean(), laws[i].variance())
            } else {
                0.0
            }
        })
    };
    let weights =
        |seen, step: usize| [0, 1, 2].map(|i| share(&given(seen), |path| path[step] == i));

    let ahead = hmm::forecast(&listed, &y[..4], 2)?;
    for (law, step) in ahead.iter().zip(4..) {
        let p = weights(4, step);
        all_close(law.weights(), &p, 1e-13);
        let mean = 3.0 * p[1] - 2.0 * p[2];
        all_close(
            &[law.mean(), law.variance()],
            &[mean, p[0] + 13.0 * p[1] + 4.25 * p[2] - mean * mean],
            1e-13,
        );
    }
    let next = hmm::log_likelihood(&constant, [0.4, f64::NAN, -1.7, 2.5, 1.0])?
        - log_sum(given(4).iter().map(|path| path.1));
    close(ahead[0].log_density(&1.0)?, next, 1e-13);
    assert!(
        hmm::forecast(&listed, &y[..4], 3).is_err()
            && hmm::forecast(&constant, y, usize::MAX).is_err()
    );
    all_close(hmm::forecast(&constant, [0.0; 0], 1)?[0].weights(), constant.initial(), 0.0);

    let scores = hmm::pseudo_residuals(&listed, y)?;
    for k in [0, 2, 3] {
        let below: f64 = weights(k, k).iter().zip(laws).map(|(p, law)| p * law.cdf(y[k])).sum();
        close(normal(0.0, 1.0).cdf(scores[k]), below, 1e-12);
    }
    assert!(scores.len() == 6 && scores[1].is_nan());

    // A count takes the middle of its range: 0.75 + 0.25 / 2.
    close(
        hmm::pseudo_residuals(&alone(Bernoulli::new(0.25)?), [true])?[0],
        1.1503493803760079,
        1e-12,
    );
    assert_eq!(
        hmm::pseudo_residuals(&alone(Gamma::new(1.0, 1.0)?), [1.0, -1.0]).unwrap_err().step(),
        Some(1)
    );
    Ok(())
}

#[test]
fn the_table_of_criteria_has_the_published_likelihoods() -> Result<()> {
    let table =
        BaumWelch::new().compare_states::<Poisson>(1..=3, &[data::<usize>("earthquakes")])?;
    let found = Vec::from_iter(table.fits().iter().map(|fit| fit.log_likelihood()));
    all_close(&found, &[-391.9189, -341.8787, -328.5275], 2e-7);
    assert_eq!(
        (table.best_by_aic().model().states(), table.best_by_bic().model().states()),
        (3, 2)
    );
    let text = table.to_string();
    assert!(
        text.contains("     2           5       -341.8787       693.76        707.12*"),
        "{text}"
    );
    assert!(BaumWelch::new().compare_states::<Poisson>([], &[[1]]).is_err());
    Ok(())
}
