//! EM with single entries held, against closed forms and the likelihood's own slope.
#![cfg(feature = "kalman")]

use approx::assert_abs_diff_eq;
use smoothing::gaussian::{Em, Parameters, Parameters::*};
use smoothing::kalman::{self, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{self, DMatrix, Dyn, dmatrix};
use smoothing::{Covariance, ErrorKind, Gaussian, Result, Stop};

type Model = LinearModel<f64, Dyn, Dyn>;

/// F, f, a factor of Q, H, h, a factor of R, the prior mean and a factor of its covariance.
type Groups = [DMatrix<f64>; 8];

fn build([f, a, q, h, b, r, m, p]: &Groups) -> Result<Model> {
    let noise = Covariance::from_factor::<Dyn>;
    LinearModel::new(
        Gaussian::new(m.as_slice(), noise(p)?)?,
        Transition::new(f, noise(q)?)?.with_offset(a.as_slice())?,
        Sensor::new(h, noise(r)?)?.with_offset(b.as_slice())?,
    )
}

fn groups(model: &Model) -> Groups {
    let (t, s, p) = (&model.transitions().values()[0], &model.sensors().values()[0], model.prior());
    let column = |v: &[f64]| DMatrix::from_column_slice(v.len(), 1, v);
    [
        t.matrix().clone(),
        column(t.offset().as_slice()),
        t.noise().factor().clone(),
        s.matrix().clone(),
        column(s.offset().as_slice()),
        s.noise().factor().clone(),
        column(p.mean().as_slice()),
        p.covariance().factor().clone(),
    ]
}

/// With no offsets and a standard prior.
fn plain(f: DMatrix<f64>, q: DMatrix<f64>, h: DMatrix<f64>, r: DMatrix<f64>) -> Groups {
    let (m, n) = h.shape();
    let zeros = |rows| DMatrix::zeros(rows, 1);
    [f, zeros(n), q, h, zeros(m), r, zeros(n), DMatrix::identity(n, n)]
}

/// The state is seen exactly, so that one update is a regression on the data themselves.
fn seen(f: DMatrix<f64>, q: DMatrix<f64>) -> Result<Model> {
    let n = f.nrows();
    build(&plain(f, q, DMatrix::identity(n, n), DMatrix::zeros(n, n)))
}

fn once(learned: impl IntoIterator<Item = Parameters>) -> Em<'static> {
    Em::new(learned).max_iterations(1)
}

/// Rows of rough noise around one slow wave.
fn waves(steps: usize, width: usize) -> Vec<Vec<f64>> {
    let value = |k: usize, i: usize| {
        ((k * k * (i + 2) + i) as f64).sin() + (k as f64 / 2.0).cos() + ((k * k * k) as f64).sin()
    };
    (0..steps).map(|k| (0..width).map(|i| value(k, i)).collect()).collect()
}

/// The mean of a function of each row and the next.
fn mean(y: &[Vec<f64>], term: impl Fn(&[f64], &[f64]) -> f64) -> f64 {
    y.windows(2).map(|pair| term(&pair[0], &pair[1])).sum::<f64>() / (y.len() - 1) as f64
}

#[test]
fn under_a_diagonal_noise_each_row_is_its_own_regression() -> Result<()> {
    let (y, start) = (waves(12, 2), seen(dmatrix![0.5, 0.3; -0.0, 0.1], DMatrix::identity(2, 2))?);
    let em = once([TransitionMatrix, TransitionNoise]).diagonal(TransitionNoise);
    let em = em.hold(TransitionMatrix, [(0, 1), (0, 1)]).hold(TransitionMatrix, [(1, 0)]);
    let fit = em.hold(TransitionNoise, [(1, 1)]).fit(&start, &[&y])?;
    let [f, _, q, ..] = groups(fit.model());

    let first = mean(&y, |x, next| x[0] * (next[0] - 0.3 * x[1])) / mean(&y, |x, _| x[0] * x[0]);
    let second = mean(&y, |x, next| x[1] * next[1]) / mean(&y, |x, _| x[1] * x[1]);
    let variance = mean(&y, |x, next| (next[0] - first * x[0] - 0.3 * x[1]).powi(2));
    assert_abs_diff_eq!(f, dmatrix![first, 0.3; 0.0, second], epsilon = 1e-14);
    assert_abs_diff_eq!(q, dmatrix![variance.sqrt(), 0.0; 0.0, 1.0], epsilon = 1e-14);
    assert_eq!(
        [f[(0, 1)], f[(1, 0)], q[(1, 1)]].map(f64::to_bits),
        [0.3, -0.0, 1.0].map(f64::to_bits)
    );
    assert_eq!(fit.free_parameters(), 3);
    assert_abs_diff_eq!(fit.aic(), 6.0 - 2.0 * fit.log_likelihood(), epsilon = 1e-12);
    Ok(())
}

#[test]
fn under_a_full_noise_the_rows_are_seemingly_unrelated_regressions() -> Result<()> {
    // Q is [1 1; 1 2], whose inverse is [2 −1; −1 1].
    let (y, start) = (waves(12, 2), seen(DMatrix::identity(2, 2), dmatrix![1.0, 0.0; 1.0, 1.0])?);
    let em = once([TransitionMatrix, TransitionNoise]).hold(TransitionMatrix, [(0, 1), (1, 0)]);
    let [f, _, q, ..] = groups(em.fit(&start, &[&y])?.model());

    let product = |i: usize, j: usize| mean(&y, |x, _| x[i] * x[j]);
    let (a, b, c) = (2.0 * product(0, 0), -product(0, 1), product(1, 1));
    let u = mean(&y, |x, next| x[0] * (2.0 * next[0] - next[1]));
    let v = mean(&y, |x, next| x[1] * (next[1] - next[0]));
    let slopes = [c * u - b * v, a * v - b * u].map(|top| top / (a * c - b * b));
    let noise = DMatrix::from_fn(2, 2, |i, j| {
        mean(&y, |x, next| (next[i] - slopes[i] * x[i]) * (next[j] - slopes[j] * x[j]))
    });
    assert_abs_diff_eq!(f, dmatrix![slopes[0], 0.0; 0.0, slopes[1]], epsilon = 1e-14);
    assert_abs_diff_eq!(&q * q.transpose(), noise, epsilon = 1e-14);
    Ok(())
}

#[test]
fn rows_that_share_one_noise_move_together_or_not_at_all() -> Result<()> {
    // The second component is always twice the first, after the start.
    let y = [[1.0, 0.0], [3.0, 6.0], [1.0, 2.0], [2.0, 4.0]].map(Vec::from);
    let start = seen(DMatrix::zeros(2, 2), dmatrix![1.0; 2.0])?;
    let fit = once([TransitionMatrix]).hold(TransitionMatrix, [(0, 1)]).fit(&start, &[&y])?;
    let expected = dmatrix![8.0, 0.0; 16.0, 0.0] / 11.0;
    assert_abs_diff_eq!(groups(fit.model())[0], expected, epsilon = 1e-14);
    Ok(())
}

#[test]
fn a_regressor_that_no_row_uses_cannot_fail_the_fit() -> Result<()> {
    // The two states are equal, so no row can tell them apart.
    let y = [[1.0, 1.0], [2.0, 2.0], [1.0, 1.0]].map(Vec::from);
    for q in [DMatrix::identity(2, 2), dmatrix![1.0, 0.0; 1.0, 1.0]] {
        let start = seen(DMatrix::zeros(2, 2), q)?;
        let em = once([TransitionMatrix]).hold(TransitionMatrix, [(0, 1)]);
        let kind = em.fit(&start, &[&y]).unwrap_err().kind();
        assert!(matches!(kind, ErrorKind::RankDeficient { .. }));
        let fit = em.hold(TransitionMatrix, [(1, 0)]).fit(&start, &[&y])?;
        assert_abs_diff_eq!(groups(fit.model())[0], DMatrix::identity(2, 2) * 0.8, epsilon = 1e-14);
    }

    // Nor can a diffuse state that is never seen.
    let unit = || DMatrix::identity(2, 2);
    let start = build(&plain(unit(), unit(), dmatrix![1.0, 0.0], dmatrix![0.0]))?;
    let (start, y) = (start.with_diffuse_start([1])?, [[1.0, 2.0, 1.0].map(|y| vec![y])]);
    assert!(once([TransitionMatrix]).fit(&start, &y).is_err());
    let em = once([TransitionMatrix]).hold(TransitionMatrix, [(0, 1), (1, 0), (1, 1)]);
    assert_abs_diff_eq!(groups(em.fit(&start, &y)?.model())[0][(0, 0)], 0.8, epsilon = 1e-14);
    Ok(())
}

#[test]
fn a_factor_model_with_a_lag_and_gaps_reaches_a_top_of_the_likelihood() -> Result<()> {
    let mut y = waves(30, 3);
    (0..30).step_by(4).for_each(|k| y[k][k % 3] = f64::NAN);
    let mut start = plain(
        dmatrix![0.5, 0.0; 1.0, 0.0],
        dmatrix![1.0; 0.0],
        dmatrix![1.0, 0.0; 0.5, 0.0; 0.5, 0.1],
        DMatrix::identity(3, 3) * 0.7,
    );
    start[6][1] = 0.3;
    let learned =
        [TransitionMatrix, TransitionNoise, SensorMatrix, SensorOffset, SensorNoise, PriorMean];
    let fit = Em::new(learned)
        .diagonal(SensorNoise)
        .diagonal(TransitionNoise)
        .hold(TransitionMatrix, [(1, 0), (1, 1)])
        .hold(TransitionNoise, [(1, 1)])
        .hold(SensorMatrix, [(0, 0), (0, 1), (1, 1)])
        .hold(SensorOffset, [(0, 0)])
        .hold(SensorNoise, [(1, 1)])
        .hold(PriorMean, [(1, 0)])
        .fit(&build(&start)?, &[&y])?;
    assert_eq!((fit.stop(), fit.free_parameters()), (Stop::Converged, 11));
    assert!(fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-12));

    // The group, the row and the column of each free entry.
    let free = [[0, 0, 0], [0, 0, 1], [2, 0, 0], [3, 1, 0], [3, 2, 0], [3, 2, 1]];
    let free = [&free[..], &[[4, 1, 0], [4, 2, 0], [5, 0, 0], [5, 2, 2], [6, 0, 0]]].concat();
    let (found, mut rest) = (groups(fit.model()), groups(&build(&start)?));
    for &[group, i, j] in &free {
        let moved = |by: f64| {
            let mut moved = found.clone();
            moved[group][(i, j)] += by;
            kalman::log_likelihood(&build(&moved)?, &y)
        };
        assert_abs_diff_eq!((moved(1e-5)? - moved(-1e-5)?) / 2e-5, 0.0, epsilon = 1e-3);
        rest[group][(i, j)] = found[group][(i, j)];
    }
    assert_eq!(found, rest);
    Ok(())
}

#[test]
fn held_entries_stay_through_long_steps() -> Result<()> {
    // Two lines, of which the first has the least-squares slope 1.1. Plain updates would not leave 0.
    let y = [[0.0, 0.0], [2.0, 3.0], [1.0, 6.0], [4.0, 9.0]].map(Vec::from);
    let unit = || DMatrix::identity(2, 2);
    let start =
        build(&plain(unit(), unit() * 1e-10, unit(), unit()))?.with_diffuse_start([0, 1])?;
    let em = Em::new([TransitionOffset, TransitionNoise]).diagonal(TransitionNoise);
    let fit =
        em.hold(TransitionOffset, [(1, 0)]).hold(TransitionNoise, [(1, 1)]).fit(&start, &[&y])?;
    let (old, new) = (&start.transitions().values()[0], &fit.model().transitions().values()[0]);
    assert_eq!((new.offset()[1], new.noise()[(1, 1)]), (0.0, old.noise()[(1, 1)]));
    assert_abs_diff_eq!(new.offset()[0], 1.1, epsilon = 1e-3);
    Ok(())
}

#[test]
fn what_cannot_be_held_is_refused() -> Result<()> {
    let unit = || DMatrix::identity(2, 2);
    let start = build(&plain(unit(), unit(), dmatrix![1.0, 0.5], dmatrix![1.0]))?;
    let em = once([TransitionNoise, SensorMatrix, PriorMean, PriorCovariance]);
    for (group, entry) in [
        (TransitionMatrix, (0, 0)),
        (SensorMatrix, (1, 0)),
        (SensorMatrix, (0, usize::MAX)),
        (PriorMean, (0, 1)),
        (TransitionNoise, (0, 0)),
        (PriorCovariance, (0, 1)),
        (PriorCovariance, (2, 2)),
    ] {
        let em = em.clone().diagonal(PriorCovariance).hold(group, [entry]);
        let error = em.fit(&start, &[waves(5, 1)]).unwrap_err();
        assert!(error.argument() == "hold" && matches!(error.kind(), ErrorKind::OutOfRange { .. }));
    }
    Ok(())
}
