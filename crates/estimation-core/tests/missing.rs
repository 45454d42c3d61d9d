//! A row with no measurement is not looked at, and an error about any other row names it.

use approx::assert_abs_diff_eq;
use estimation_core::nalgebra::{self, U2, dvector};
use estimation_core::{
    Covariance, Gaussian, LeastSquares, Measurement, Noise, NonlinearLeastSquares,
    RecursiveLeastSquares, Result, gauss_markov,
};

const NAN: f64 = f64::NAN;
/// Through the four points, the line is 1.04 + 1.98 x.
const Y: [f64; 5] = [1.0, 3.1, NAN, 6.9, 9.0];

#[test]
fn row_that_is_all_missing() -> Result<()> {
    for junk in [NAN, f64::INFINITY, -1e300, 0.0] {
        let x = [0.0, 1.0, junk, 3.0, 4.0];
        let design = x.map(|x| [1.0, x]);
        let variances = [1.0, 1.0, junk, 1.0, 1.0];
        let noise = || Noise::variances(variances);
        let curve = NonlinearLeastSquares::new(|p| x.map(|x| p[0] + p[1] * x), Y, noise());
        let vague = Gaussian::new([0.0, 0.0], Covariance::from_variances([1e14, 1e14])?)?;
        let rows = (0..5).map(|i| Measurement::scalar(design[i], Y[i], variances[i]));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        let singular = Covariance::from_variances([1.0, 1.0, 0.0, 1.0, 1.0])?;
        let block =
            Measurement::new(design, Y, &singular)?.with_noise_mean([0.0, 0.0, junk, 0.0, 0.0])?;

        let fits = [
            curve.fit([1.0, 1.0])?,
            curve.clone().with_prior(&vague).fit([1.0, 1.0])?,
            curve.with_jacobian(|_| design).fit([1.0, 1.0])?,
            gauss_markov(design, Y, noise())?,
            gauss_markov(design, Y, Noise::covariance(&singular))?,
            LeastSquares::new(&design, Y, noise()).with_prior(&vague).fit()?,
            LeastSquares::from_blocks(&rows)?.fit()?,
            LeastSquares::from_blocks([&block])?.fit()?,
        ];
        let mut recursive = RecursiveLeastSquares::new(U2)?;
        rows.iter().try_for_each(|row| recursive.update(row))?;
        let streamed = recursive.estimate()?.to_run_time_size();
        for law in fits.iter().map(|fit| fit.gaussian()).chain([&streamed]) {
            assert_abs_diff_eq!(law.mean(), &dvector![1.04, 1.98], epsilon = 1e-9);
            assert_abs_diff_eq!(law.covariance()[(1, 1)], 0.1, epsilon = 1e-9);
        }
    }
    Ok(())
}

#[test]
fn an_error_counts_the_missing_rows_too() -> Result<()> {
    let x = [0.0, 1.0, NAN, NAN, 4.0];
    let design = x.map(|x| [1.0, x]);
    let fine = [[1.0, 0.0], [1.0, 1.0], [1.0, 2.0], [1.0, 3.0], [1.0, 4.0]];
    let unit = || Noise::std_dev(1.0);
    let curve = |x: [f64; 5]| move |p: &[f64]| x.map(|x| p[0] + p[1] * x);
    let search = NonlinearLeastSquares::new(curve(fine.map(|row| row[1])), Y, unit());
    let errors = [
        ("model", NonlinearLeastSquares::new(curve(x), Y, unit()).fit([1.0, 1.0]).err()),
        ("jacobian", search.with_jacobian(|_| design).fit([1.0, 1.0]).err()),
        ("design", gauss_markov(design, Y, unit()).err()),
        ("noise", gauss_markov(fine, Y, Noise::variances([1.0, 1.0, NAN, NAN, 1.0])).err()),
        ("design", Measurement::new(design, Y, &Covariance::from_variances([1.0; 5])?).err()),
    ];
    for (name, error) in errors {
        assert_eq!(
            error.unwrap().to_string(),
            format!("{name} at step 3: holds an infinity or a NaN")
        );
        assert_eq!(error.unwrap().step(), Some(3));
    }
    Ok(())
}
