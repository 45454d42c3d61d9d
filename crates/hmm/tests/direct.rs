//! Direct maximum likelihood, against published fits, statsmodels 0.15.0 and closed forms.
#![cfg(feature = "fit")]

mod common;

use common::{Lcg, all_close, alone, chain, close, data, normal};
use hmm::{
    BaumWelch, Bernoulli, Categorical, CovariateHmm, DiagonalNormal, DirectFit, ErrorKind, Gamma,
    Guess, Hmm, Logit, MaximumLikelihood, MultivariateNormal, NegativeBinomial, Normal, Parametric,
    Poisson, ProbabilityVector, Product, Refinement, Regression, Result, Sequence,
    StochasticMatrix, Stop, StudentT, VonMises,
};

fn named<M>(fit: &DirectFit<M>, names: &[&str]) -> [Vec<f64>; 2] {
    [hmm::LikelihoodFit::parameter, hmm::LikelihoodFit::std_error]
        .map(|part| names.iter().map(|name| part(fit, name).unwrap()).collect())
}

#[test]
fn hamiltons_switching_autoregression() -> Result<()> {
    // Bit n of a state is the regime n quarters ago.
    let model = |p: &[f64]| {
        let (falls, means, variance, ar) = (&p[..2], &p[2..4], p[4], &p[5..]);
        let moves = (0..32)
            .flat_map(|h| [(h, h * 2 % 32, falls[h % 2]), (h, h * 2 % 32 + 1, 1.0 - falls[h % 2])]);
        let level =
            |h: usize| means[h % 2] - (0..4).map(|n| ar[n] * means[h >> (n + 1) & 1]).sum::<f64>();
        let laws: Result<Vec<_>> =
            (0..32).map(|h| Regression::new(level(h), ar, variance)).collect();
        Hmm::stationary(StochasticMatrix::from_entries(32, moves)?, laws?)
    };
    let rows = Regression::lagged(data::<f64>("us-output"), 4)?;
    let fit = MaximumLikelihood::new(model)
        .fit([0.5, 0.5, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0], &[rows])?;
    close(fit.log_likelihood(), -181.26339426, 1e-10);
    let expected = [
        0.754671, 0.095915, -0.358813, 1.163517, 0.591368, 0.013487, -0.057521, -0.246983,
        -0.212921,
    ];
    all_close(fit.parameters().as_slice(), &expected, 2e-6);
    let errors =
        [0.096519, 0.037736, 0.26454, 0.074519, 0.102646, 0.119994, 0.137663, 0.10691, 0.110531];
    all_close(fit.estimate()?.std_errors().as_slice(), &errors, 1e-5);
    close(fit.bic(), 9.0 * 131_f64.ln() + 2.0 * 181.26339426, 1e-9);
    Ok(())
}

#[test]
fn the_earthquakes_with_a_stationary_start_and_without() -> Result<()> {
    let counts = [data::<usize>("earthquakes")];
    let start = hmm::fit::<Poisson>(3, &counts)?;
    let fit = Refinement::new().stationary().fit(start.model(), &counts)?;
    assert!((fit.log_likelihood() + 329.4603).abs() < 5e-5 && fit.stop() == Stop::Converged);
    let [rates, errors] = named(&fit, &["rate[0]", "rate[1]", "rate[2]"]);
    assert!(rates.iter().zip([13.146, 19.721, 29.714]).all(|(a, b)| (a - b).abs() < 1e-3));
    assert!(errors.iter().all(|error| (0.5..2.0).contains(error)));
    // Zucchini and MacDonald print a zero there too, and these criteria.
    assert_eq!(fit.parameter("move[2,0]")?, 0.0);
    assert!((fit.aic() - 676.9).abs() < 0.05 && (fit.bic() - 701.0).abs() < 0.05);
    all_close(fit.model().initial(), &[0.4436, 0.4045, 0.1519], 1e-4);

    let free = Refinement::new().fit(start.model(), &counts)?;
    close(free.log_likelihood(), -328.52748, 3e-8);
    assert_eq!((free.parameter("initial[0]")?, free.std_error("initial[0]")?), (1.0, 0.0));
    assert!(free.to_string().contains("on a bound"));
    Ok(())
}

#[test]
fn a_switching_autoregression_with_a_tied_variance() -> Result<()> {
    let rows = [Regression::lagged(data::<f64>("funds-rate"), 1)?];
    let laws = [Regression::new(0.5, [0.8], 0.3)?, Regression::new(0.0, [1.0], 1.0)?];
    let start = chain([0.5; 2], [[0.7, 0.3], [0.2, 0.8]], laws);
    let fit = Refinement::new().stationary().tie("variance").fit(&start, &rows)?;
    close(fit.log_likelihood(), -264.71068854, 1e-10);
    let names = [
        "move[0,0]",
        "move[1,0]",
        "intercept[0]",
        "intercept[1]",
        "slope[0]",
        "slope[1]",
        "variance[1]",
    ];
    let [values, errors] = named(&fit, &names);
    all_close(
        &values,
        &[0.637818, 0.130629, 0.724457, -0.098876, 0.763142, 1.061174, 0.478277],
        2e-6,
    );
    all_close(
        &errors,
        &[0.120262, 0.049592, 0.288666, 0.118384, 0.033723, 0.018503, 0.049606],
        1e-5,
    );
    assert_eq!(fit.free_parameters(), 7);
    Ok(())
}

/// SciPy maximised a plain forward loop, and statsmodels differenced it for the errors.
#[test]
fn covariates_in_any_unit_and_origin() -> Result<()> {
    let y = data::<f64>("us-output");
    let start = chain([0.5; 2], [[0.7, 0.3], [0.1, 0.9]], [normal(-0.4, 0.7), normal(1.1, 0.7)])
        .with_covariates(1)?;
    let search = Refinement::new().hold("initial").tie("variance");
    for (origin, unit) in [(0.0, 1.0), (1e6, 1.0), (0.0, 1e7), (0.0, 1e-7)] {
        let before = Vec::from_iter([f64::NAN].iter().chain(&y[..134]).map(|z| origin + unit * z));
        let fit = search.fit_with_covariates(&start, &[&y], &[&before])?;
        close(fit.log_likelihood(), -189.1055624983723, 1e-9);
        close(hmm::log_likelihood(&fit.model().given(&before)?, &y)?, fit.log_likelihood(), 1e-14);
        let [values, errors] = named(&fit, &["logit[0,1,1]", "logit[1,0,1]", "mean[0]"]);
        all_close(
            &[values[0] * unit, values[1] * unit, values[2]],
            &[-1.369888, -4.097835, -0.469702],
            1e-4,
        );
        all_close(
            &[errors[0] * unit, errors[1] * unit, errors[2]],
            &[0.97764, 5.01056, 0.24954],
            2e-3,
        );
    }
    Ok(())
}

#[test]
fn each_sequence_has_its_own_covariates() -> Result<()> {
    // The states are plain to see, so the logit is that of a two-by-two table: 1 of 4 leave when dry, and 3 of 5 when wet.
    let model = |p: &[f64]| {
        let seen = [Categorical::new([1.0, 0.0])?, Categorical::new([0.0, 1.0])?];
        CovariateHmm::new(ProbabilityVector::new([1.0, 0.0])?, Logit::new(2, [(0, 1, p)])?, seen)
    };
    let states = [vec![0, 0, 0, 1], vec![0, 0, 1], vec![0, 1], vec![], vec![0, 0, 0, 1]];
    let wet = [
        vec![9.0, 0.0, 0.0, 0.0],
        vec![9.0, 1.0, 1.0],
        vec![9.0, 1.0],
        vec![],
        vec![9.0, 0.0, 1.0, 1.0],
    ];
    let search = MaximumLikelihood::new(model);
    let fit = search.fit_with_covariates([0.0; 2], &states, &wet)?;
    all_close(fit.parameters().as_slice(), &[-3_f64.ln(), 4.5_f64.ln()], 1e-7);
    close(fit.estimate()?.std_errors()[1], (1.0_f64 + 1.0 / 3.0 + 1.0 / 3.0 + 0.5).sqrt(), 1e-5);

    let mut short = wet.clone();
    short[1].pop();
    let error = search.fit_with_covariates([0.0; 2], &states, &short).unwrap_err();
    assert_eq!(error.to_string(), "covariates of series 1: has 2 rows, expected 3");
    short[1] = vec![0.0, f64::NAN, 0.0];
    let error = search.fit_with_covariates([0.0; 2], &states, &short).unwrap_err();
    assert_eq!((error.argument(), error.step(), error.series()), ("covariates", Some(1), Some(1)));
    Ok(())
}

#[test]
fn the_error_of_a_slope_does_not_depend_on_the_origin() -> Result<()> {
    let y = data::<f64>("us-output");
    let centre = y[..134].iter().sum::<f64>() / 134.0;
    let squares: f64 = y[..134].iter().map(|x| (x - centre).powi(2)).sum();
    for (origin, unit) in [(0.0, 1.0), (1e6, 1.0), (1.7e9, 1e3)] {
        let rows = [Vec::from_iter(y.windows(2).map(|pair| [pair[1], origin + unit * pair[0]]))];
        let fit = Refinement::new().fit(hmm::fit::<Regression>(1, &rows)?.model(), &rows)?;
        close(fit.std_error("slope[0]")? * unit / (0.9906102558 / squares).sqrt(), 1.0, 1e-3);
    }
    Ok(())
}

#[test]
fn a_move_that_is_never_made_leaves_the_others_their_errors() -> Result<()> {
    // State 0 never stays. State 1 is left once in 2 dry steps, and once in 4 wet ones.
    let counts = [1, 40, 40, 2, 40, 40, 40, 40, 1];
    let wet = [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
    let moves = [[1e-40, 1.0], [0.3, 0.7]];
    let start =
        chain([1.0, 0.0], moves, [Poisson::new(1.0)?, Poisson::new(40.0)?]).with_covariates(1)?;
    let fit = Refinement::new().hold("rate[1]").fit_with_covariates(&start, &[counts], &[wet])?;
    let [values, errors] = named(&fit, &["logit[1,0,1]", "logit[0,1,1]", "rate[1]"]);
    all_close(&values, &[-3_f64.ln(), 0.0, 40.0], 1e-6);
    all_close(&errors, &[(3.0_f64 + 1.0 / 3.0).sqrt(), 0.0, 0.0], 1e-5);
    Ok(())
}

#[test]
fn a_probability_leaves_zero_and_returns_to_it() -> Result<()> {
    let model = |p: &[f64]| {
        let moves = StochasticMatrix::from_rows([[1.0 - p[0], p[0]], [p[1], 1.0 - p[1]]])?;
        Hmm::new(ProbabilityVector::new([1.0, 0.0])?, moves, [normal(0.0, 1.0), normal(9.0, 1.0)])
    };
    let search = MaximumLikelihood::new(model).bound(0, 0.0..=1.0).bound(1, 0.0..=1.0);
    let fit = search.fit([0.0, 0.5], &[[0.0, 0.0, 0.0, 0.0, 9.0, 9.0, 9.0]])?;
    all_close(fit.parameters().as_slice(), &[0.25, 0.0], 1e-7);
    assert_eq!(fit.on_bounds(), [1]);
    Ok(())
}

/// The search starts from one Baum-Welch update, and must end where Baum-Welch does.
fn agrees<E: Guess + Parametric>(series: impl Sequence<E::Observation>) -> DirectFit<Hmm<E>> {
    let series = [series];
    let top = BaumWelch::new().starts(2).fit_states::<E>(2, &series).unwrap();
    let rough = BaumWelch::new().starts(1).max_iterations(1).fit_states::<E>(2, &series).unwrap();
    let fit = Refinement::new().fit(rough.model(), &series).unwrap();
    assert!((fit.log_likelihood() - top.log_likelihood()).abs() < 1e-5, "{fit}\n{top}");
    let again = Refinement::new().fit(top.model(), &series).unwrap();
    assert!(again.estimate().is_ok() && again.stop() == Stop::Converged, "{again}");
    again
}

#[test]
fn every_family_reaches_the_top_of_baum_welch() {
    let mut rng = Lcg(3);
    let state = |k: usize| (k / 15 % 2) as f64;
    let levels = Vec::from_iter((0..120).map(|k| 1e6 + 1e-3 * (8.0 * state(k) + rng.normal())));
    let fit = agrees::<Normal>(&levels);
    close(
        fit.std_error("mean[0]").unwrap() / (fit.parameter("variance[0]").unwrap() / 60.0).sqrt(),
        1.0,
        1e-3,
    );
    agrees::<StudentT>(&levels);
    let steps = (0..120).map(|k| {
        [
            -(rng.uniform() * rng.uniform()).ln() * (1.0 + 9.0 * state(k)),
            3.0 * state(k) + rng.normal() / 2.0,
        ]
    });
    let steps = Vec::from_iter(steps);
    agrees::<Product<Gamma, VonMises>>(&steps);
    agrees::<MultivariateNormal>(&steps);
    agrees::<NegativeBinomial>(Vec::from_iter(steps.iter().map(|row| (3.0 * row[0]) as usize)));
    agrees::<Bernoulli>(Vec::from_iter((0..120).map(|k| rng.uniform() < 0.1 + 0.8 * state(k))));
    agrees::<Categorical>(Vec::from_iter(
        (0..120).map(|k| (2.2 * rng.uniform() + 1.7 * state(k)) as usize),
    ));
    let flat = agrees::<DiagonalNormal>(Vec::from_iter(steps.iter().map(|row| [7.0, row[1]])));
    assert_eq!((flat.std_error("mean[1,0]"), flat.parameter("mean[1,0]")), (Ok(0.0), Ok(7.0)));
}

#[test]
fn the_errors_of_a_law_are_multinomial() -> Result<()> {
    let start = alone(Categorical::new([0.2, 0.3, 0.0, 0.5])?);
    let fit = Refinement::new().fit(&start, &[[0, 0, 0, 0, 0, 1, 1, 1, 3, 3]])?;
    let [values, errors] = named(&fit, &["symbol[0,0]", "symbol[0,1]", "symbol[0,3]"]);
    all_close(&values, &[0.5, 0.3, 0.2], 1e-7);
    all_close(&errors, &[0.5_f64, 0.3, 0.2].map(|p| (p * (1.0 - p) / 10.0).sqrt()), 1e-5);
    assert!(fit.free_parameters() == 2 && fit.parameter("symbol[0,2]").is_err());
    Ok(())
}

#[test]
fn bad_options_and_data_are_named() -> Result<()> {
    let start = chain([0.5; 2], [[0.7, 0.3], [0.1, 0.9]], [Poisson::new(1.0)?, Poisson::new(5.0)?]);
    let fault = |search: Refinement| search.fit(&start, &[[1, 2, 7]]).unwrap_err().argument();
    assert_eq!(fault(Refinement::new().tie("variance")), "tie");
    assert_eq!(fault(Refinement::new().hold("move[0,1]")), "hold");
    assert_eq!(fault(Refinement::new().stationary().hold("rate").hold("move")), "hold");
    assert_eq!(
        Refinement::new().fit(&start, &[[None]]).unwrap_err().kind(),
        ErrorKind::NothingObserved
    );
    let error = Refinement::new()
        .fit(&alone(Gamma::new(1.0, 1.0)?), &[[1.0, 2.0], [3.0, -1.0]])
        .unwrap_err();
    assert_eq!((error.step(), error.series()), (Some(1), Some(1)));
    Ok(())
}

#[test]
fn a_callback_follows_a_refinement_and_can_stop_it() -> Result<()> {
    let mut steps = Vec::new();
    let search = Refinement::new().on_iteration(|progress| {
        steps.push(progress.iteration);
        std::ops::ControlFlow::Break(())
    });
    let stop = search.fit(&alone(Gamma::new(1.0, 1.0)?), &[[10.0, 12.0, 17.0]])?.stop();
    drop(search);
    assert_eq!((stop, steps), (hmm::Stop::Interrupted, vec![1]));
    Ok(())
}

#[test]
fn an_offset_changes_no_standard_error_of_states_that_overlap() -> Result<()> {
    let e = |k: usize| ((k * k) as f64).sin();
    for offset in [0.0, 3e5, 1e7, 1.7e9] {
        let level = |k: usize| offset + if k / 10 % 2 == 1 { 2.5 } else { 0.0 };
        let y = Vec::from_iter((0..200).map(|k| level(k) + (e(k) + e(k + 1000) + e(k + 5000))));
        let fit = Refinement::new().fit(hmm::fit::<Normal>(2, &[&y])?.model(), &[&y])?;
        // From SciPy's optimum and statsmodels' Hessian, with no offset.
        let errors = &named(&fit, &["mean[0]", "variance[0]", "mean[1]", "variance[1]"])[1];
        all_close(errors, &[0.1371, 0.2057, 0.1383, 0.2027], 1e-3);
    }
    Ok(())
}

#[test]
fn a_state_that_collapses_on_one_value_is_unbounded() -> Result<()> {
    let y = [-2.5, -1.11, 1.56, 0.61, 1.22, -0.74, -0.34, -1.02, 0.25, -0.07];
    let start =
        chain([1.0, 0.0], [[0.5, 0.5], [0.0, 1.0]], [normal(-2.5, 1e-24), normal(0.0, 1.0)]);
    let error = Refinement::new().max_iterations(20).fit(&start, &[y]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unbounded);
    Ok(())
}
