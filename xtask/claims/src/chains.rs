//! The error bars and the residuals of a fitted hidden Markov model.

use crate::plot::{LEVELS, coverages};
use crate::{Lab, Mark, Plot};
use hmm::{Gamma, Hmm, Poisson, Refinement, StochasticMatrix, Univariate};
use sim::{Means, Result};

/// The place among the levels of the one that is judged.
const JUDGED: usize = 3;

/// Intervals from the standard errors cover at their rate, and pseudo-residuals are independent and standard normal.
pub fn error_bars(lab: &mut Lab) -> Result<()> {
    let moves = StochasticMatrix::from_rows([[0.8, 0.2], [0.3, 0.7]])?;
    let truth = Hmm::stationary(moves.clone(), [Poisson::new(3.0)?, Poisson::new(7.0)?])?;
    let known = [("rate[0]", 3.0), ("rate[1]", 7.0), ("move[0,1]", 0.2), ("move[1,0]", 0.3)];
    const STEPS: usize = 600;
    let (faulty, normal) = (lab.faulty, hmm::Normal::new(0.0, 1.0)?);
    let study = lab.study(200, Means::default(), |rng| {
        let counts = sim::series(&truth, STEPS, rng)?.observations;
        let fit = Refinement::new().stationary().fit(&truth, &[counts])?;
        // The fault takes the errors that there would be if the states were seen. State 0 has 60% of the steps.
        let seen = [3.0 / 0.6, 7.0 / 0.4, 0.16 / 0.6, 0.21 / 0.4]
            .map(|variance: f64| (variance / STEPS as f64).sqrt());
        let mut covers = Vec::new();
        for (&(name, value), seen) in known.iter().zip(seen) {
            let error = if faulty { seen } else { fit.std_error(name)? };
            let distance = (fit.parameter(name)? - value).abs() / error;
            covers.extend(LEVELS.map(|level| f64::from(normal.cdf(distance) < 0.5 + level / 2.0)));
        }
        Ok(covers)
    })?;
    let figure =
        |i: usize| Ok((known[i].0, study.mean(i * LEVELS.len() + JUDGED)?, LEVELS[JUDGED]));
    lab.agree("coverage", (0..known.len()).map(figure).collect::<Result<Vec<_>>>()?);
    let plot = Plot::of_coverage(
        "Are a hidden Markov fit's error bars right?",
        "Though the states are never seen, intervals from the standard errors hold the truth as often as they say.",
    );
    let plot = plot.layer("a state's rate", Mark::Dots, coverages(&study, 0)?);
    lab.plots.push(plot.layer(
        "the chance of a switch",
        Mark::Dots,
        coverages(&study, 2 * LEVELS.len())?,
    ));

    // The fault has the right law for each step alone, and no memory.
    let laws = [Gamma::new(2.0, 1.0)?, Gamma::new(5.0, 3.0)?];
    let forgetful = StochasticMatrix::from_rows([[0.6, 0.4]; 2])?;
    let (truth, assumed) =
        (Hmm::stationary(moves.clone(), laws)?, Hmm::stationary(lab.pick(moves, forgetful), laws)?);
    let study = lab.study(2000, Means::default(), |rng| {
        let z = hmm::pseudo_residuals(&assumed, &sim::series(&truth, 4, rng)?.observations)?;
        Ok(vec![z[3], z[3] * z[3], z[2] * z[3]])
    })?;
    let figures = [
        ("mean", study.mean(0)?, 0.0),
        ("variance", study.mean(1)?, 1.0),
        ("correlation", study.mean(2)?, 0.0),
    ];
    lab.agree("residuals", figures);
    Ok(())
}
