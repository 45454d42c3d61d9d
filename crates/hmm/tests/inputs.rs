//! The forms in which data come: many short sequences, labels, bytes, matrices, chunks and covariates.

mod common;

use common::{all_close, chain, close, normal};
use hmm::nalgebra::{DMatrix, Matrix3x2};
use hmm::{
    BaumWelch, Categorical, CovariateHmm, DiagonalNormal, ErrorKind, Logit, Mixture, Normal,
    Poisson, ProbabilityVector, Result, Symbols,
};

const MOVES: [[f64; 2]; 2] = [[0.9, 0.1], [0.4, 0.6]];

#[test]
fn many_sequences_are_each_on_their_own() -> Result<()> {
    let model = chain(
        [1.0, 0.0],
        MOVES,
        [Categorical::new([0.8, 0.2, 0.0])?, Categorical::new([0.1, 0.4, 0.5])?],
    );
    let sequences = [vec![0, 2], vec![], vec![2, 0], vec![1]];
    let scores = hmm::log_likelihood_many(&model, &sequences)?;
    all_close(&scores, &[0.04, 1.0, 0.0, 0.2].map(f64::ln), 1e-15);
    let error = hmm::viterbi_many(&model, &sequences).unwrap_err();
    assert_eq!(
        (error.kind(), error.series(), error.step()),
        (ErrorKind::ImpossibleObservation, Some(2), Some(0))
    );
    let paths = hmm::viterbi_many(&model, [0, 2, 1, 1, 0].chunks(2))?;
    assert_eq!(
        Vec::from_iter(paths.iter().map(|path| path.states())),
        [&[0, 1][..], &[0, 0], &[0]]
    );
    assert_eq!(hmm::log_likelihood_many(&model, [[0], [3]]).unwrap_err().series(), Some(1));
    Ok(())
}

#[test]
fn labels_are_counted_over_a_given_alphabet() -> Result<()> {
    let (words, tags) = ([vec![Some(0), Some(2), None], vec![Some(0)]], [vec![0, 1, 1], vec![0]]);
    let fit = BaumWelch::new()
        .symbols(4)
        .pseudo_count(1.0)
        .fit_labelled::<Categorical>(3, &words, &tags)?;
    let (model, laws) = (fit.model(), fit.model().emissions());
    all_close(model.initial(), &[0.6, 0.2, 0.2], 1e-15);
    all_close(model.transition(0)?.rows().nth(1).unwrap(), &[0.25, 0.5, 0.25], 1e-15);
    all_close(laws[0].probabilities(), &[3.0, 1.0, 1.0, 1.0].map(|n| n / 6.0), 1e-15);
    close(fit.log_likelihood(), (0.6_f64 * 0.5 * 0.5 * 0.4 * 0.5 * 0.6 * 0.5).ln(), 1e-14);
    assert_eq!((fit.unvisited_states(), fit.free_parameters()), (&[2][..], 2 + 6 + 9));

    let plain = BaumWelch::new().fit_labelled::<Categorical>(3, &words, &tags)?;
    assert_eq!((plain.log_likelihood(), plain.free_parameters()), (0.0, 2 + 6 + 3));
    let sized =
        BaumWelch::new().symbols(9).starts(1).fit_states::<Mixture<Categorical>>(1, &words)?;
    assert_eq!(sized.model().emissions()[0].components()[1].probabilities().len(), 9);
    for error in [
        BaumWelch::new().symbols(2).fit_labelled::<Categorical>(3, &words, &tags).err(),
        BaumWelch::new().symbols(2).fit_states::<Categorical>(3, &words).err(),
        BaumWelch::new().fit_labelled::<Categorical>(1, &words, &tags).err(),
    ] {
        assert_eq!((error.unwrap().series(), error.unwrap().step()), (Some(0), Some(1)));
    }
    Ok(())
}

#[test]
fn labels_may_name_more_states_than_a_table_could_hold() -> Result<()> {
    let path = Vec::from_iter((0..30_000).map(|k| k % 15_000));
    let counts = Vec::from_iter((0..30_000).map(|k| k % 7));
    let fit = BaumWelch::new().fit_labelled::<Categorical>(15_001, &[&counts], &[&path])?;
    let moves = fit.model().transition(0)?;
    assert_eq!(
        (moves.entries().count(), moves[(14_999, 0)], moves[(15_000, 15_000)]),
        (15_001, 1.0, 1.0)
    );
    close(fit.log_likelihood(), 30_000.0 * 0.5_f64.ln(), 1e-12);
    Ok(())
}

#[test]
fn bytes_go_in_as_they_are_and_literals_stay_wide() -> Result<()> {
    let bytes: &[u8] = &[0, 1, 1, 0, 2, 2, 2, 0];
    let wide = Vec::from_iter(bytes.iter().map(|&byte| usize::from(byte)));
    let (narrow, plain) =
        (hmm::fit::<Symbols<u8>>(2, &[bytes])?, hmm::fit::<Categorical>(2, &[&wide])?);
    assert_eq!(narrow.history(), plain.history());
    assert_eq!(hmm::viterbi(narrow.model(), bytes)?, hmm::viterbi(plain.model(), &wide)?);
    assert_eq!(hmm::smooth(narrow.model(), b"\x00\x09").unwrap_err().step(), Some(1));

    // With a second integer type to choose from, these would be `i32`.
    let counts = [4_000_000_000, 4_000_000_002];
    assert_eq!(
        hmm::fit::<Poisson>(1, &[&counts[..]])?.model().emissions()[0].rate(),
        4_000_000_001.0
    );
    Ok(())
}

#[test]
fn vectors_come_as_rows_columns_or_chunks() -> Result<()> {
    let flat = [1.0, 10.0, 2.0, 30.0, 6.0, 20.0];
    let (matrix, fixed) = (DMatrix::from_row_slice(3, 2, &flat), Matrix3x2::from_row_slice(&flat));
    let turned = matrix.transpose();
    let fits = [
        hmm::fit::<DiagonalNormal>(1, &[matrix.row_iter()])?,
        hmm::fit(1, &[fixed.row_iter()])?,
        hmm::fit(1, &[turned.column_iter()])?,
        hmm::fit(1, &[flat.chunks(2)])?,
        hmm::fit(1, &[flat.chunks_exact(2)])?,
    ];
    for fit in &fits {
        all_close(
            &Vec::from_iter(fit.model().emissions()[0].components().iter().map(Normal::mean)),
            &[3.0, 20.0],
            1e-15,
        );
    }
    let model = fits[0].model();
    let scores = [
        hmm::log_likelihood(model, matrix.row_iter())?,
        hmm::smooth(model, fixed.row_iter())?.log_likelihood(),
        hmm::viterbi(model, flat.chunks(2))?.log_probability(),
    ];
    all_close(&scores, &[fits[0].log_likelihood(); 3], 1e-14);
    Ok(())
}

#[test]
fn long_rows_are_summed_with_gaps_and_without() -> Result<()> {
    for (dim, has_gap) in [(8, false), (19, false), (19, true), (39, false)] {
        let row = |k: usize| {
            Vec::from_iter((0..dim).map(|j| 1e9 + ((k * k + 3 * j * k + j) % 11) as f64))
        };
        let mut rows = Vec::from_iter((0..37).map(row));
        rows[5].fill(f64::NAN);
        rows[9][dim - 1] = if has_gap { f64::NAN } else { 1e9 };
        let fit = BaumWelch::new().starts(1).fit_states::<DiagonalNormal>(1, &[&rows])?;
        let mut total = 0.0;
        for (j, law) in fit.model().emissions()[0].components().iter().enumerate() {
            let column =
                Vec::from_iter(rows.iter().map(|row| row[j] - 1e9).filter(|y| !y.is_nan()));
            let (n, mean) = (column.len() as f64, column.iter().sum::<f64>() / column.len() as f64);
            let variance = column.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / n;
            all_close(&[law.mean() - 1e9, law.variance()], &[mean, variance], 1e-7);
            total -= 0.5 * n * (1.0 + (std::f64::consts::TAU * variance).ln());
        }
        close(fit.log_likelihood(), total, 1e-12);
    }
    Ok(())
}

#[test]
fn a_logit_gives_a_matrix_for_each_later_step() -> Result<()> {
    let logit = Logit::new(
        3,
        [(2, 0, [0.0, 1.0, 0.0]), (0, 2, [2_f64.ln(), 0.0, 1.0]), (0, 1, [0.0, 1.0, 0.0])],
    )?;
    let model = CovariateHmm::new(ProbabilityVector::uniform(3)?, logit, [normal(0.0, 1.0); 3])?;
    let series = model.given([[f64::NAN; 2], [3_f64.ln(), 2_f64.ln()], [5000.0, -5000.0]])?;
    let rows = [[0.125, 0.375, 0.5], [0.0, 1.0, 0.0], [0.75, 0.0, 0.25]];
    all_close(
        &series.transition(0)?.rows().collect::<Vec<_>>().concat(),
        rows.as_flattened(),
        1e-15,
    );
    assert!(series.transition(1)?[(0, 1)] == 1.0 && series.transition(1)?[(0, 2)] > 0.0);

    assert!(matches!(
        hmm::smooth(&series, [0.0; 2]).unwrap_err().kind(),
        ErrorKind::Dimension { .. }
    ));
    let error = model.given([vec![0.0; 2], vec![0.0; 2], vec![0.0]]).unwrap_err();
    assert_eq!(error.to_string(), "covariates at step 2: has 1 entries, expected 2");
    for (from, to) in [(1, 1), (0, 3), (0, 1)] {
        let error = Logit::new(3, [(0, 1, [0.0]), (from, to, [0.0])]).unwrap_err();
        assert!(error.to_string().contains(&format!("at row {from}, column {to}")), "{error}");
    }

    let constant = chain([0.5; 2], MOVES, [normal(0.0, 1.0), normal(1.0, 1.0)]);
    let same = constant.with_covariates(1)?.given([7.0, -3.0, 2.0])?;
    close(
        hmm::log_likelihood(&same, [0.1, 2.0, 0.4])?,
        hmm::log_likelihood(&constant, [0.1, 2.0, 0.4])?,
        1e-15,
    );
    Ok(())
}
