//! What the past says of the next observations: forecasts, and the residuals that judge them.

use crate::{
    AsObservation, Emission, Hmm, HmmFilter, IntoObservation, Mixture, Observation, Result,
    Univariate,
};
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile::normal_beyond;

/// The law of each of the next `horizon` observations, given a series.
///
/// Each is a [`Mixture`] of the states' emissions, whose weights are the law of the state. For numbers and counts it is
/// [`Univariate`], and so has a mean, quantiles and intervals. A model with a list of transitions needs them at least to the
/// end of the horizon.
///
/// ```
/// use hmm::{Hmm, Poisson, StochasticMatrix, Univariate};
///
/// let moves = StochasticMatrix::from_rows([[0.9, 0.1], [0.2, 0.8]])?;
/// let model = Hmm::stationary(moves, [Poisson::new(0.0)?, Poisson::new(10.0)?])?;
/// let ahead = hmm::forecast(&model, [0, 0, 12], 2)?;
/// assert!((ahead[0].mean() - 8.0).abs() < 1e-13 && (ahead[1].mean() - 6.6).abs() < 1e-13);
/// assert_eq!(ahead[0].interval(0.9)?, (0.0, 15.0));
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// If the result is too large to hold, and as for [`filter`](crate::filter).
pub fn forecast<E: Emission + Clone>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    horizon: usize,
) -> Result<Vec<Mixture<E>>> {
    let each = size_of::<E>().div_ceil(8) + model.emissions()[0].size();
    check::holdable("horizon", [horizon, model.states(), each])?;
    let (mut filter, steps) = follow(model, observations, |_, _| Ok(()))?;
    let law = |step: usize| {
        predict(model, &mut filter, step)?;
        Mixture::new(filter.probabilities(), model.emissions().iter().cloned())
    };
    (steps..steps + horizon).map(law).collect()
}

/// For each step, the normal score Φ⁻¹(u), where u is the probability of no more than the observation, given those
/// before it. It is NaN where the observation is missing.
///
/// If the model is right, these are independent and standard normal. A count or a symbol takes the middle of its range
/// of u, and its scores are only nearly so. A score beyond about ±38 is infinite.
///
/// ```
/// use hmm::{Hmm, Normal, StochasticMatrix};
///
/// let model = Hmm::stationary(StochasticMatrix::from_rows([[1.0]])?, [Normal::new(10.0, 4.0)?])?;
/// let scores = hmm::pseudo_residuals(&model, [7.0, 70.0])?;
/// assert!((scores[0] + 1.5).abs() < 1e-12 && (scores[1] - 30.0).abs() < 1e-9);
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// As for [`filter`](crate::filter). If the observations are of a type of your own, use [`pseudo_residuals_of`].
pub fn pseudo_residuals<E: Emission + Univariate + Clone>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    pseudo_residuals_of(model, observations, |law, y| {
        numbers.clear();
        y.coordinates(&mut numbers);
        check::count("observation", "numbers", 1, numbers.len()).map(|()| (law.clone(), numbers[0]))
    })
}

/// The [`pseudo_residuals`] of one part of a larger observation. Given a state's emission and an observation, the
/// function returns the law of that part and its value.
///
/// ```
/// # use hmm::{Gamma, Hmm, Product, Regression, StochasticMatrix, VonMises};
/// # let stay = StochasticMatrix::from_rows([[1.0]])?;
/// let model = Hmm::stationary(stay.clone(), [Regression::new(1.0, [2.0], 4.0)?])?;
/// let scores = hmm::pseudo_residuals_of(&model, [[9.0, 3.0]], |law, row| Ok((law.given(&row[1..])?, row[0])))?;
/// assert!((scores[0] - 1.0).abs() < 1e-12);
///
/// let model = Hmm::stationary(stay, [Product::new(Gamma::new(2.0, 1.0)?, VonMises::new(0.0, 3.0)?)])?;
/// let turns = hmm::pseudo_residuals_of(&model, [[1.5, 0.0]], |law, row| Ok((*law.second(), row[1])))?;
/// assert!(turns[0].abs() < 1e-12);
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// If the function fails, and as for [`filter`](crate::filter).
pub fn pseudo_residuals_of<E: Emission, U: Univariate>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    mut part: impl FnMut(&E, &E::Observation) -> Result<(U, f64)>,
) -> Result<Vec<f64>> {
    let (observations, mut scores) = (observations.into_iter(), Vec::new());
    check::recordable(&observations, 1)?;
    let (_, steps) = follow(model, observations, |weights, y| {
        // The sums of the two tails, at the value and just below it.
        let mut tails = [0.0; 2];
        match y.filter(|y| !E::is_blank(y)) {
            None => tails = [f64::NAN; 2],
            Some(y) => {
                model.emissions()[0].log_density(y)?;
                for (&weight, law) in
                    weights.iter().zip(model.emissions()).filter(|(p, _)| **p > 0.0)
                {
                    let (law, x) = part(law, y)?;
                    for point in [x, x.next_down()] {
                        let own = if x.is_nan() { [x; 2] } else { law.tails(point) };
                        tails = [0, 1].map(|side| tails[side] + 0.5 * weight * own[side]);
                    }
                }
            }
        }
        scores.push(match tails {
            [below, _] if below.is_nan() => below,
            [below, above] if below < above => -normal_beyond(below),
            [_, above] => normal_beyond(above),
        });
        Ok(())
    })?;
    model.check_steps(steps).map(|()| scores)
}

/// Filters a series, and shows `visit` each predicted law with its observation. It returns the number of steps too.
fn follow<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    mut visit: impl FnMut(&[f64], Option<&E::Observation>) -> Result<()>,
) -> Result<(HmmFilter, usize)> {
    let (mut filter, mut steps) = (HmmFilter::new(model.initial().clone()), 0);
    for y in observations.into_iter().map(IntoObservation::into_held) {
        predict(model, &mut filter, steps)?;
        let seen = visit(filter.probabilities(), y.observed());
        seen.and_then(|()| filter.update(model.emissions(), y)).map_err(|e| e.at_step(steps))?;
        steps += 1;
    }
    Ok((filter, steps))
}

/// Moves a filter into a step.
fn predict<E>(model: &Hmm<E>, filter: &mut HmmFilter, step: usize) -> Result<()> {
    step.checked_sub(1)
        .map_or(Ok(()), |before| model.moves(before).map(|moves| filter.advance(moves)))
}
