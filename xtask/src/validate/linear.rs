//! The routes of a `linear` case.

use super::answer::{Answer, Field, Route, matrix, vector};
use super::input::{self, Prior, Rows};
use estimation_core::nalgebra::{Const, DMatrix, Dyn};
use estimation_core::{
    Covariance, Gaussian, LeastSquares, Measurement, Noise, RecursiveLeastSquares, Result, Size,
};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    measurements: Vec<Block>,
    prior: Option<Prior>,
    forgetting: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(non_snake_case)]
struct Block {
    H: Rows,
    z: Vec<Option<f64>>,
    R: Rows,
    noise_mean: Option<Vec<f64>>,
}

pub fn routes(input: &Value) -> anyhow::Result<Vec<Route>> {
    let input: Input = input::parse(input)?;
    let mut routes = Vec::new();
    // Only the recursive estimator forgets.
    if input.forgetting.is_none_or(|factor| factor == 1.0) {
        routes.extend(Route::on_every_set("blocks", || {
            input.batch(LeastSquares::from_blocks(input.blocks::<Dyn>()?)?)
        }));
        routes.extend(Route::on_every_set("design matrix", || input.stacked()));
    }
    // A recursive estimator with no data is not in error, only waiting.
    let Some(first) = input.measurements.first() else {
        anyhow::ensure!(!routes.is_empty(), "there are no measurements");
        return Ok(routes);
    };
    let (n, steps) = (first.H.width(), input.measurements.len());
    routes
        .extend(Route::on_every_set("recursive, run-time size", || input.recursive(Dyn(n), steps)));
    routes.extend(Route::on_every_set("two shards merged", || input.recursive(Dyn(n), steps / 2)));
    macro_rules! fixed {
        ($($n:literal)*) => {$(
            if n == $n {
                routes.extend(Route::on_every_set("recursive, fixed size", || input.recursive(Const::<$n>, steps)));
            }
        )*};
    }
    fixed!(2 3 7);
    Ok(routes)
}

fn answer<N: Size>(law: &Gaussian<f64, N>) -> Answer {
    vec![
        ("estimate", Field::Whole(vector(law.mean()))),
        ("covariance", Field::Whole(matrix(law.covariance().matrix()))),
    ]
}

impl Input {
    fn prior<N: Size>(&self) -> Result<Option<Gaussian<f64, N>>> {
        self.prior.as_ref().map(|prior| prior.covariance.gaussian(&prior.mean)).transpose()
    }

    fn blocks<N: Size>(&self) -> Result<Vec<Measurement<f64, N, Dyn>>> {
        let block = |Block { H: h, z, R: r, noise_mean }: &Block| {
            let plain =
                Measurement::new(&h.matrix()?, input::with_gaps(Some(z), 0), &r.covariance()?)?;
            noise_mean.iter().try_fold(plain, Measurement::with_noise_mean)
        };
        self.measurements
            .iter()
            .enumerate()
            .map(|(k, given)| block(given).map_err(|error| error.at_step(k)))
            .collect()
    }

    fn batch(&self, problem: LeastSquares<'_, f64>) -> Result<Answer> {
        let fit = self.prior::<Dyn>()?.iter().fold(problem, LeastSquares::with_prior).fit()?;
        Ok(answer(fit.gaussian()))
    }

    /// One design matrix, with one full covariance.
    fn stacked(&self) -> Result<Answer> {
        // The library checks that the blocks fit together.
        drop(LeastSquares::from_blocks(self.blocks::<Dyn>()?)?);
        let rows = self.measurements.iter().map(|block| block.z.len()).sum();
        let (mut h, mut r) =
            (DMatrix::zeros(rows, self.measurements[0].H.width()), DMatrix::zeros(rows, rows));
        let mut z = Vec::new();
        for block in &self.measurements {
            let (at, m) = (z.len(), block.z.len());
            h.rows_mut(at, m).copy_from(&block.H.matrix::<Dyn, Dyn>()?);
            r.view_mut((at, at), (m, m)).copy_from(&block.R.matrix::<Dyn, Dyn>()?);
            z.extend((0..m).map(|i| {
                block.z[i].unwrap_or(f64::NAN)
                    - block.noise_mean.as_ref().map_or(0.0, |mean| mean[i])
            }));
        }
        self.batch(LeastSquares::new(&h, z, Noise::covariance(&Covariance::new(r)?)))
    }

    /// The blocks from `split` on go to a second accumulator.
    fn recursive<N: Size>(&self, n: N, split: usize) -> Result<Answer> {
        let first =
            self.prior()?.map_or(RecursiveLeastSquares::new(n)?, RecursiveLeastSquares::from_prior);
        let factor = self.forgetting.unwrap_or(1.0);
        let mut shards = [
            first.with_forgetting(factor)?,
            RecursiveLeastSquares::new(n)?.with_forgetting(factor)?,
        ];
        for (k, block) in self.blocks::<N>()?.iter().enumerate() {
            shards[usize::from(k >= split)].update(block).map_err(|error| error.at_step(k))?;
        }
        let [mut whole, later] = shards;
        whole.merge(&later)?;
        Ok(answer(&whole.estimate()?))
    }
}
