use core::fmt;

/// Why an iterative fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// It met its tolerance.
    Converged,
    /// It used all the iterations that it was allowed. The result is the best so far.
    ReachedCap,
    /// No step improves the fit, yet the tolerance is not met. The objective may be noisy or not
    /// smooth, or a supplied derivative may be wrong.
    Stalled,
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::ReachedCap => "reached the cap",
            Self::Stalled => "stalled",
        })
    }
}
