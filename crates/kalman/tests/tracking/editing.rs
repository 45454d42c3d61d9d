//! Reading and changing a running estimate, in each of its forms.

use crate::oracle::{Dense, Textbook, arbitrary, column, definite, near};
use kalman::nalgebra::{DVector, Dyn};
use kalman::*;

/// A filter on covariances, one on a square factor, and one on a wide factor, each with its oracle.
pub fn forms() -> Result<Vec<(KalmanFilter<f64, Dyn>, Textbook)>> {
    let thin = arbitrary(5, 4, 1);
    let starts = [definite(5, 0), &thin * thin.transpose(), &thin * thin.transpose()];
    let mut all = Vec::from_iter(starts.map(|p| {
        let textbook = Textbook { m: arbitrary(5, 1, 2), p };
        (KalmanFilter::new(textbook.law()), textbook)
    }));
    let (f, q) = (arbitrary(5, 5, 3), Dense::zeros(5, 5));
    all[2].0.predict(&Transition::new(&f, Covariance::new(&q)?)?)?;
    all[2].1.predict(&f, &q);
    Ok(all)
}

#[test]
fn the_covariance_the_marginals_and_the_gain_are_the_textbook_s() -> Result<()> {
    let (h, r) = (arbitrary(3, 5, 4), definite(3, 5));
    let sensor = Sensor::new(&h, Covariance::new(&r)?)?;
    for (filter, textbook) in forms()? {
        near(&filter.covariance(), &textbook.p, 1e-13);
        assert_eq!(filter.covariance(), filter.covariance().transpose());
        for rows in [vec![4, 0, 2], vec![1, 1], vec![]] {
            let p = textbook.p.select_rows(&rows).select_columns(&rows);
            Textbook { m: textbook.m.select_rows(&rows), p }
                .is(&filter.marginal::<Dyn>(&rows)?, 1e-13);
        }
        for y in [vec![1.0, 2.0, 3.0], vec![1.0, f64::NAN, 3.0], vec![f64::NAN; 3]] {
            let gain = textbook.clone().update(&h, &r, &y).gain;
            near(&filter.gain(&sensor, &y)?, &gain, 1e-12);
            near(&UnscentedFilter::new(filter.estimate()).gain(&sensor, &y)?, &gain, 1e-12);
        }
    }
    Ok(())
}

#[test]
fn a_reset_and_a_new_mean_carry_on_as_the_textbook_does() -> Result<()> {
    let shift = vec![0.5, -1.0, 2.0, 0.0, 1.0];
    for jacobian in
        [Dense::identity(5, 5) + arbitrary(5, 5, 6) * 0.01, arbitrary(5, 2, 7) * arbitrary(2, 5, 8)]
    {
        for (mut filter, mut textbook) in forms()? {
            filter.reset(&shift, &jacobian)?;
            textbook.m -= column(&shift);
            textbook.predict(&jacobian, &Dense::zeros(5, 5));
            textbook.is(&filter.estimate(), 1e-12);

            filter.set_mean(&shift)?;
            textbook.m = column(&shift);
            let (h, r) = (arbitrary(2, 5, 9), definite(2, 10));
            filter.update(&Sensor::new(&h, Covariance::new(&r)?)?, vec![1.0, 2.0])?;
            textbook.update(&h, &r, &[1.0, 2.0]);
            textbook.is(&filter.estimate(), 1e-12);
        }
    }
    Ok(())
}

#[test]
fn an_edit_that_fails_changes_nothing() -> Result<()> {
    for (mut filter, _) in forms()? {
        let (before, zeros) = (format!("{filter:?}"), DVector::zeros(5));
        let errors = [
            filter.set_mean(vec![1.0; 4]),
            filter.set_mean(vec![f64::NAN; 5]),
            filter.reset(vec![f64::INFINITY; 5], Dense::identity(5, 5)),
            filter.reset(&zeros, Dense::identity(4, 4)),
            filter.reset(&zeros, Dense::identity(5, 5) * 1e200),
        ];
        assert_eq!(
            errors.map(|error| error.unwrap_err().argument()),
            ["mean", "mean", "shift", "jacobian", "jacobian"]
        );
        assert_eq!(format!("{filter:?}"), before);
    }
    Ok(())
}

#[test]
fn edits_keep_angles_on_their_circle() -> Result<()> {
    let turn = std::f64::consts::TAU;
    let mut filter = ExtendedFilter::new(Gaussian::scalar(0.0, 1.0)?).with_angles([0])?;
    filter.set_mean(3.0 + turn)?;
    filter.reset(-3.0, [[0.5]])?;
    assert!(
        (filter.mean()[0] - 0.5 * (6.0 - turn)).abs() < 1e-14 && filter.covariance()[0] == 0.25
    );
    Ok(())
}
