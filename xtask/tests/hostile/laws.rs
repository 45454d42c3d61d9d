//! Scenarios for `linalg-types`.

use crate::{Source, generator, source::Stored};
use hmm::{ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::Dyn;
use kalman::{Covariance, Gaussian, Real, Result, Size};

pub fn covariances<T: Real, N: Size>(s: &Source) -> Result<()> {
    s.see(Covariance::<T, N>::from_variances(s.list(&[1.0, 2.0])));
    s.see(Covariance::<T, N>::from_std_devs(s.list(&[1.0, 2.0])));
    s.see(Covariance::<T, N>::from_factor::<N>(s.matrix::<T, N>(&[[1.0, 2.0], [3.0, 4.0]])));
    s.see(Covariance::<T, N>::new(s.matrix::<T, N>(&[[1.0, 2.000_001], [2.0, 4.0]])));
    s.see(Covariance::<T, N>::nearest(s.matrix::<T, N>(&[[1.0, 2.0], [3.0, 4.0]])));
    let covariance = s.covariance::<T, N>(1.0)?;
    s.see(Ok((
        covariance.factor(),
        covariance.std_devs(),
        covariance.rank(),
        covariance.to_string(),
    )));
    s.see(covariance.scaled(s.number(2.0)));
    s.see(covariance.transformed::<N>(s.matrix::<T, N>(&[[1.0, 2.0], [3.0, 4.0]])));
    s.see(covariance.plus(&s.covariance(2.0)?));
    Ok(())
}

pub fn gaussians<T: Stored, N: Size>(s: &Source) -> Result<()> {
    s.see(Gaussian::<T, _>::scalar(s.number(1.0), s.number(2.0)));
    let (law, other) = (s.gaussian::<T, N>()?, s.gaussian()?);
    let (matrix, point) = (s.matrix::<T, N>(&[[1.0, 2.0], [3.0, 4.0]]), s.list(&[1.0, 2.0]));
    s.store(&law);
    s.see(law.to_fixed_size::<2>());
    let indices = s.reshaped(&[s.size(1)]);
    s.see(law.affine::<N>(&matrix, &point));
    s.see(law.plus(&other));
    s.see(law.fuse(&other));
    s.see(law.marginal::<Dyn>(&indices));
    s.see(law.given::<Dyn>(&indices, s.list(&[2.0])));
    s.see(law.posterior(&matrix, other.covariance(), &point));
    s.see_log(law.mahalanobis(&point));
    s.see_log(law.log_density(&point));
    s.see(law.interval(s.size(0), s.number(0.9)));
    s.see(Ok((law.sample(&mut generator()), law.to_string())));
    s.see(s.see(law.ellipsoid(s.number(0.9))).map(|region| region.contains(&point)).transpose());
    Ok(())
}

pub fn finite(s: &Source) -> Result<()> {
    s.see(ProbabilityVector::new(s.list(&[0.25, 0.75])));
    s.see(ProbabilityVector::uniform(s.size(3)));
    let law = ProbabilityVector::from_weights(s.list(&[1.0, 3.0]))?;
    s.see(Ok((law.most_probable(), law.sample(&mut generator()))));
    s.see(law.credible_set(s.number(0.9)));
    s.see(StochasticMatrix::from_weights(s.rows(&[[1.0, 3.0], [2.0, 0.0]])));
    s.see(StochasticMatrix::from_entries(
        s.size(2),
        [(0, 1, s.number(1.0)), (s.size(1), s.size(0), 1.0)],
    ));
    let moves = StochasticMatrix::from_rows(s.rows(&[[0.0, 1.0], [1.0, 0.0]]))?;
    s.see(moves.stationary());
    s.see(law.forecast(&moves, s.size(3)));
    Ok(())
}
