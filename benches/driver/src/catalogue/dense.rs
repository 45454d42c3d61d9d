//! The rows on dense, random models.

use super::{Job, Peers};

const STATES: &[&str] = &["2", "4", "16", "64"];

/// Models that are built once, and run over a long series.
pub const DENSE: &[Job] = &[
    Job::new("kalman/step", "steps", &["2x1", "4x2", "6x3", "12x6"])
        .goals(&[1.1, 1.5, 1.8, 2.5])
        .uneven("We test each step's accuracy, and form the NIS."),
    Job::new("kalman/series", "series", &["4x2", "12x6"])
        .goals(&[6.0, 20.0])
        .uneven("We reuse a settled gain, where the peer recomputes it. It sums no likelihood."),
    Job::new("kalman/series-python", "settled", &["4x2", "12x6"])
        .goals(&[30.0, 15.0])
        .peers(Peers::Python(&["statsmodels"])),
    Job::new("kalman/dynamic", "dynamic", &["4x2"])
        .goals(&[2.5])
        .uneven("We test each step's accuracy, and form the NIS."),
    Job::new("kalman/dynamic", "dynamic", &["64x16"])
        .goals(&[1.2])
        .peers(Peers::Both(&["statsmodels"]))
        .uneven("We test each step's accuracy, and form the NIS."),
    Job::new("kalman/many", "series", &["4x2"])
        .goals(&[4.0])
        .goal_with_avx512(6.0)
        .uneven("The peer sums no likelihood."),
    Job::new("smoothing/rts", "rts", &["4x2", "12x6"])
        .goals(&[3.0, 3.0])
        .uneven("We add lag-one covariances. Only our result asks for huge pages."),
    Job::new("hmm/likelihood", "finite", STATES)
        .goals(&[3.0, 3.0, 3.0, 8.0])
        .uneven("The peer also fills a T × K table. It is handed its densities."),
    Job::new("hmm/posterior", "finite", STATES).goals(&[1.5, 2.0, 3.0, 6.0]).uneven(
        "Only our result asks for huge pages. hmmlearn-rs is handed its densities, and spared the product of its two tables.",
    ),
    Job::new("hmm/viterbi", "finite", STATES)
        .goals(&[2.0, 2.0, 3.0, 6.0])
        .uneven("The peer is handed its log-densities, and fills a T × K table of scores."),
    Job::new("hmm/baum-welch", "learning", STATES)
        .goals(&[3.0, 3.0, 4.0, 5.0])
        .peers(Peers::Python(&["hmmlearn", "dynamax"]))
        .uneven("We also score the last model."),
    Job::new("hmm/baum-welch-8d", "learning", &["4", "16"])
        .goals(&[3.0, 3.0])
        .peers(Peers::Python(&["hmmlearn", "dynamax"]))
        .uneven("We also score the last model."),
    Job::new("estimation/least-squares", "least_squares", &["20"])
        .goals(&[2.0])
        .uneven("We refine, and give residuals and a covariance. The peer copies the whole design."),
    Job::new("smoothing/particles", "particles", &["10000"])
        .goals(&[3.0])
        .peers(Peers::Python(&["particles"]))
        .uneven("Each side has its own random generator."),
    Job::new("sim/threads", "threads", &["2"]).goals(&[1.8]),
];
