//! Hidden Markov models that are sparse, run online or come in short sequences, against plain loops.

mod banded;
mod by_hand;
mod online;
mod short;

use estimation_benches::harness::{number, serve, unknown};

fn main() -> anyhow::Result<()> {
    serve(|job, size| match job {
        "hmm/banded" => {
            // `viterbi`, or `viterbi-500` for another number of states.
            let (task, states) = size.split_once('-').unwrap_or((size, "2000"));
            match task {
                "likelihood" => banded::likelihood(number(states)?),
                "viterbi" => banded::best_path(number(states)?),
                _ => unknown(job, size),
            }
        }
        "hmm/online" => online::contest(number(size)?),
        "hmm/short" => short::likelihoods(number(size)?),
        "hmm/labelled" => short::counts(number(size)?),
        _ => unknown(job, size),
    })
}
