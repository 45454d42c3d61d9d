//! Scenarios for `sim`.

use crate::chains::{chain, levels};
use crate::{Source, generator};
use kalman::nalgebra::Dyn;
use kalman::{LinearModel, Result};
use sim::*;

pub fn data(s: &Source) -> Result<()> {
    let (rng, length) = (&mut generator(), s.size(4));
    let (prior, transition, sensor) = crate::filters::parts::<f64, Dyn>(s)?;
    s.see(series(&LinearModel::new(prior, transition, sensor)?, length, rng));
    let (nominal, changed) =
        (chain(s, levels(s)?)?, chain(s, [hmm::Poisson::new(s.number(2.0))?; 2])?);
    s.see(series(&changed, length, rng));
    s.see(
        Changing::new(&nominal, &nominal, s.size(1)).and_then(|model| series(&model, length, rng)),
    );
    let signal = level_in_noise(
        s.number(2.0),
        s.number(1.0),
        s.number(0.5),
        [s.number(0.9), s.number(0.8)],
    )?;
    let faults = Faults::default().with_gaps(0.0)?.with_outliers(s.number(0.9), s.number(5.0))?;
    s.see(series(&signal, length, rng).map(|sample| sample.with_faults(&faults, rng)));

    let (design, truth) = (s.rows(&[[1.0, 2.0], [3.0, 4.0]]), s.list(&[1.0, 2.0]));
    s.see(Measurements::level(s.size(3), s.number(1.0)).and_then(|it| it.draw(1.0, rng)));
    s.see(
        Measurements::independent::<Dyn, Dyn>(&design, s.list(&[1.0, 2.0]))
            .and_then(|it| it.draw(&truth, rng)),
    );
    let readings = Measurements::new::<Dyn, Dyn, Dyn>(&design, &s.covariance(1.0)?)?;
    s.see(readings.with_noise_mean(s.list(&[0.1, 0.2]))?.draw(&truth, rng));
    Ok(())
}

pub fn tallies(s: &Source) -> Result<()> {
    use kalman::rand::RngExt;
    // Too few runs have an infinite standard error.
    let runs = MonteCarlo::new(3 * s.effort(4) as u64);
    let (centre, spread, index) = (s.list::<f64>(&[1.0, 2.0]), s.number::<f64>(1.0), s.size(1));
    let draw = |rng: &mut Generator| {
        Vec::from_iter(centre.iter().map(|x| x + spread * rng.random::<f64>()))
    };
    let (truth, bound) = (s.list::<f64>(&[1.5, 2.5]), s.covariance::<f64, Dyn>(0.1)?);
    let probability = s.number(0.9);
    let law = |rng: &mut Generator| kalman::Gaussian::new(draw(rng), bound.clone());
    let trial = |rng: &mut Generator| Trial::from_gaussian(&law(rng)?, &truth, probability);

    for study in [
        runs.run(trial),
        runs.run(|rng| {
            Ok(Trial::new(draw(rng), &truth)
                .with_intervals([(-spread, spread); 2])
                .with_region(true))
        }),
    ] {
        let Some(()) = s.see(study.as_ref().map(drop).map_err(Clone::clone)) else { continue };
        let it = study?;
        s.store(&it);
        for figure in [
            it.bias(index),
            it.covariance(0, index),
            it.mse(),
            it.component_mse(index),
            it.coverage(index),
            it.region_coverage(),
            it.efficiency(index, &bound),
        ] {
            s.see(figure);
        }
        s.see_log(it.against_bound(&bound).map(|table| format!("{it} {table}")));
    }
    s.see_log(runs.sweep(s.reshaped(&[1, 2]), |_, rng| trial(rng)).map(|it| it.to_string()));
    let comparison = runs
        .tally(Comparison::new(s.reshaped(&["a", "b"])), |rng| Ok(vec![trial(rng), trial(rng)]));
    s.see(comparison.and_then(|it| it.mse_difference("a", "b")));
    s.see(runs.tally(Means::default(), |rng| Ok(draw(rng))).and_then(|it| it.mean(index)));
    let tracking = runs
        .tally(Tracking::default(), |rng| Track::new([law(rng)?, law(rng)?], &[&truth, &truth]));
    s.see(tracking.and_then(|it| Ok((it.rmse(index)?, it.nees(index)?))));

    let score = |rng: &mut Generator| spread * rng.random::<f64>();
    let histogram = Histogram::new(s.number(0.0)..s.number(1.0), s.size(3))?;
    s.see(runs.tally(histogram, |rng| Ok(score(rng))).map(|it| Vec::from_iter(it.densities())));
    let roc = runs.tally(Roc::new(s.list(&[0.3, 0.6]))?, |rng| Ok((rng.random(), score(rng))))?;
    s.store(&roc);
    s.see(roc.curve());
    s.see(roc.error_rate(index));
    Ok(())
}
