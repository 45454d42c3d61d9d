//! The rows that are shaped like real jobs.

use super::{Job, Peers};

const STRUCTURES: &[&str] = &["monthly", "airline", "weekly", "factors"];

/// Structured models, models that change at every step, fits, sparse or short chains, and changes.
pub const REAL: &[Job] = &[
    Job::new("structured/likelihood", "structured", STRUCTURES)
        .goals(&[5.0, 6.0, 6.0, 15.0])
        .peers(Peers::Python(&["statsmodels"]))
        .uneven("We build and check the model."),
    Job::new("structured/smooth", "structured", STRUCTURES)
        .goals(&[4.0, 4.0, 4.0, 20.0])
        .peers(Peers::Python(&["statsmodels"]))
        .uneven("We build the model and a new result, which also gives lag-one covariances. But for `factors` it holds factors, where the peer multiplies each covariance out."),
    Job::new("tracking/rebuilt", "tracking", &["4x2", "9x3"])
        .goals(&[1.0, 1.5])
        .uneven("We check and factorise Q and R, test each step's accuracy, and form the NIS. We find the zeros of F and H, which the peer multiplies by."),
    Job::new("tracking/gated", "tracking", &["4x2"])
        .goals(&[0.9])
        .uneven("As for `rebuilt`, and our gate starts from a probability."),
    Job::new("tracking/inertial", "tracking", &["15x3"])
        .goals(&[1.0])
        .uneven("We check and factorise G Q G', test each step's accuracy, and predict a mean that the peer knows is zero."),
    Job::new("tracking/landmarks", "tracking", &["203x2"])
        .goals(&[1.0])
        .uneven("We test each step's accuracy, and form the NIS."),
    Job::new("tracking/multiple-model", "tracking", &["4x2"])
        .goals(&[1.2])
        .uneven("We check the chain, test each step's accuracy, keep the weights from underflowing, and keep a copy to undo a failed step."),
    Job::new("fit/gradient", "structured", &["monthly", "factors"])
        .goals(&[0.3, 0.3])
        .uneven("We also give the derivative by every entry of the model. Both sides build the model."),
    Job::new("fit/state-space", "structured", &["monthly", "factors"])
        .goals(&[6.0, 8.0])
        .peers(Peers::Python(&["statsmodels"]))
        .uneven("We find standard errors, and converge further."),
    Job::new("fit/curve", "parameters", &["100", "100000"])
        .goals(&[5.0, 1.2])
        .peers(Peers::Python(&["scipy"]))
        .uneven("We converge further. The peer's model uses NumPy's exp, and ours Rust's."),
    Job::new("estimation/wide", "least_squares", &["500"])
        .goals(&[1.2])
        .peers(Peers::Both(&["numpy"]))
        .uneven("We refine, and give residuals and a covariance."),
    Job::new("estimation/recursive", "parameters", &["4", "10"])
        .goals(&[0.5, 0.5])
        .uneven("We check each row, keep a bound that proves the rank, and keep the data apart from the prior."),
    Job::new("timeseries/sarima", "forecasters", &["airline", "212"])
        .goals(&[10.0, 5.0])
        .peers(Peers::Python(&["rustima", "statsmodels"]))
        .uneven("We difference the series, search from several starts, and find standard errors."),
    Job::new("timeseries/structural", "forecasters", &["weekly"])
        .goals(&[8.0])
        .peers(Peers::Python(&["statsmodels"]))
        .uneven("We search from several starts, and find standard errors."),
    Job::new("hmm/banded", "chains", &["likelihood", "viterbi"])
        .goals(&[2.0, 2.0])
        .uneven("The peer is handed its sparse rows, and their logarithms for Viterbi. Our matrix lays itself out once, before the timing."),
    Job::new("hmm/online", "chains", &["2", "16", "64"])
        .goals(&[1.0, 2.0, 3.0])
        .uneven("We return a log-density at every step, and test each step for underflow."),
    Job::new("hmm/short", "chains", &["17"]).goals(&[0.6]),
    Job::new("hmm/labelled", "chains", &["17"])
        .goals(&[0.5])
        .uneven("We find the size of the alphabet, and the log-likelihood."),
    Job::new("hmm/left-to-right", "learning", &["16", "50"])
        .goals(&[5.0, 6.0])
        .peers(Peers::Python(&["hmmlearn"]))
        .uneven("We also score the last model."),
    Job::new("change/mean", "changes", &["100", "2"])
        .goals(&[2.0, 2.0])
        .peers(Peers::Python(&["skchange[numba]"]))
        .uneven("We also give each segment's mean, and the law of each change's time."),
    Job::new("change/online", "changes", &["normal"])
        .goals(&[2.0])
        .uneven("We hold 128 lengths and test for an alarm. The peer holds every length up to where the tail is below 1e-6."),
];
