//! Transitions that depend on covariates.

use crate::{
    AsObservation, AsSlice, Emission, Error, ErrorKind, Hmm, IntoObservation, ProbabilityVector,
    Result, Schedule, StochasticMatrix,
};
use linalg_types::internal::check;
use linalg_types::internal::markov::Compressed;
use linalg_types::internal::simd::Doubles;

/// Transition probabilities as a multinomial logit of covariates z:
///
/// ```text
/// ln(π(i, j) / π(i, i)) = β₀(i, j) + β₁(i, j) z₁ + β₂(i, j) z₂ + …
/// ```
///
/// A state can always stay, and makes no move that has no coefficients. No other probability falls below 2e-308.
///
/// ```
/// use hmm::Logit;
///
/// // The odds of leaving state 0 triple with each unit of z. State 1 is never left.
/// let logit = Logit::new(2, [(0, 1, [0.0, 3.0_f64.ln()])])?;
/// assert!((logit.at([2.0])?[(0, 1)] - 0.9).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Logit {
    /// The moves that are possible, with the stays.
    pattern: Compressed,
    /// For each of those, the intercept and then the slopes. A stay has zeros.
    coefficients: Vec<f64>,
    width: usize,
}

impl Logit {
    /// From the number of states, and each `(from, to, [β₀, β₁, …])` between two different states.
    ///
    /// # Errors
    /// If there are no moves, or one is out of range, given twice or a stay, or its coefficients are not finite or not
    /// as many as the first one's. The error names the move.
    pub fn new(
        states: usize,
        moves: impl IntoIterator<Item = (usize, usize, impl AsSlice<f64>)>,
    ) -> Result<Self> {
        let moves = moves.into_iter();
        check::holdable("moves", [moves.size_hint().0.max(states)])?;
        let moves = Vec::from_iter(moves);
        check::not_empty("moves", moves.len())?;
        let width = moves[0].2.entries().len();
        for (i, j, coefficients) in &moves {
            let valid = check::not_empty("coefficients", width)
                .and(check::count("coefficients", "entries", width, coefficients.entries().len()))
                .and(check::finite("coefficients", coefficients.entries()))
                .and(if i == j {
                    Err(check::out_of_range("moves", "to another state"))
                } else {
                    Ok(())
                });
            valid.map_err(|error| error.at_entry(*i, *j))?;
        }
        let entries =
            moves.iter().map(|&(i, j, _)| (i, j, 1.0)).chain((0..states).map(|i| (i, i, 1.0)));
        let pattern =
            StochasticMatrix::from_weighted_entries(states, entries)?.compressed().clone();
        check::holdable("coefficients", [pattern.values().len(), width])?;
        let mut all = vec![0.0; pattern.values().len() * width];
        for (i, j, coefficients) in &moves {
            if let Some(place) = pattern.place(*i, *j) {
                all[place * width..][..width].copy_from_slice(coefficients.entries());
            }
        }
        Ok(Self { pattern, coefficients: all, width })
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.pattern.dim()
    }

    /// Each `(from, to, [β₀, β₁, …])`, row after row.
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        self.entries().filter(|(i, j, _)| i != j)
    }

    /// The same with the stays, in the order of the entries of every matrix that it gives.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        let all = self.pattern.entries().zip(self.coefficients.chunks_exact(self.width));
        all.map(|((i, j, _), coefficients)| (i, j, coefficients))
    }

    /// The transition matrix at these covariates.
    ///
    /// # Errors
    /// If there is not one for each slope, one is not finite, or a logit overflows.
    pub fn at(&self, covariates: impl AsSlice<f64>) -> Result<StochasticMatrix> {
        let z = covariates.entries();
        check::count("covariates", "entries", self.width - 1, z.len())?;
        check::finite("covariates", z)?;
        let mut table = self.pattern.clone();
        let mut coefficients = self.coefficients.chunks_exact(self.width);
        for i in 0..self.states() {
            let row = table.row_values_mut(i);
            for (logit, beta) in row.iter_mut().zip(&mut coefficients) {
                *logit = beta[0] + beta[1..].iter().zip(z).map(|(beta, z)| beta * z).sum::<f64>();
            }
            check::representable("covariates", row)?;
            let top = row.iter().copied().fold(0.0, f64::larger);
            row.iter_mut().for_each(|odds| *odds = (*odds - top).exp());
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|odds| *odds = f64::larger(*odds / total, f64::MIN_POSITIVE));
        }
        Ok(StochasticMatrix::from_computed(table))
    }
}

/// A hidden Markov model whose transitions are a [`Logit`] of covariates.
///
/// [`given`](Self::given) the covariates of a series it is an ordinary [`Hmm`], which every algorithm takes. With the
/// `fit` feature, `Refinement` fits it.
///
/// ```
/// use hmm::{CovariateHmm, Logit, Poisson, ProbabilityVector};
///
/// // Rain (z = 1) makes a flood likely, and the river falls again with probability ½.
/// let logit = Logit::new(2, [(0, 1, [-5.0, 7.0]), (1, 0, [0.0, 0.0])])?;
/// let river = CovariateHmm::new(ProbabilityVector::new([1.0, 0.0])?, logit, [Poisson::new(3.0)?, Poisson::new(6.0)?])?;
/// let model = river.given([0.0, 0.0, 1.0])?;
/// assert_eq!(hmm::viterbi(&model, [3, 5, 5])?.states(), [0, 0, 1]);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CovariateHmm<E> {
    initial: ProbabilityVector,
    logit: Logit,
    emissions: Vec<E>,
}

impl<E: Emission> CovariateHmm<E> {
    /// From the initial law, the transitions, and the states' emissions.
    ///
    /// # Errors
    /// As for [`Hmm::new`].
    pub fn new(
        initial: ProbabilityVector,
        logit: Logit,
        emissions: impl IntoIterator<Item = E>,
    ) -> Result<Self> {
        let emissions = Vec::from_iter(emissions);
        check::count("logit", "states", initial.len(), logit.states())?;
        check::count("emissions", "states", initial.len(), emissions.len())?;
        crate::emission::check_alike("emissions", &emissions)?;
        Ok(Self { initial, logit, emissions })
    }
}

impl<E: Emission + Clone> CovariateHmm<E> {
    /// The model of a series that has these covariates, **one row for each observation**.
    ///
    /// Row k governs the move into step k, as in moveHMM and statsmodels. So row 0 is not used, and may be NaN.
    ///
    /// # Errors
    /// If there are no rows, and as for [`Logit::at`]. The error names the step.
    pub fn given(
        &self,
        covariates: impl IntoIterator<Item: IntoObservation<[f64]>>,
    ) -> Result<Hmm<E>> {
        let rows = covariates.into_iter();
        check::recordable(&rows, 32 + 2 * self.logit.pattern.values().len())?;
        let mut rows = rows.map(IntoObservation::into_held).enumerate();
        check::not_empty("covariates", usize::from(rows.next().is_some()))?;
        let matrices = rows.map(|(step, z)| {
            let z = z.observed().ok_or(Error::new("covariates", ErrorKind::NotFinite));
            z.and_then(|z| self.logit.at(z)).map_err(|error| error.at_step(step))
        });
        Hmm::new(
            self.initial.clone(),
            matrices.collect::<Result<Vec<_>>>()?,
            self.emissions.clone(),
        )
    }
}

impl<E> CovariateHmm<E> {
    /// The law of the state at step 0.
    pub fn initial(&self) -> &ProbabilityVector {
        &self.initial
    }

    /// The transitions.
    pub fn logit(&self) -> &Logit {
        &self.logit
    }

    /// The emission of each state.
    pub fn emissions(&self) -> &[E] {
        &self.emissions
    }
}

impl<E: Emission + Clone> Hmm<E> {
    /// The same model with this many covariates, none of which has any effect yet. It is a start for a fit.
    ///
    /// # Errors
    /// If the model has a list of transitions, or never changes its state.
    pub fn with_covariates(&self, count: usize) -> Result<CovariateHmm<E>> {
        let Schedule::Constant(pi) = self.transitions() else {
            return Err(check::out_of_range("transitions", "constant"));
        };
        check::holdable("count", [count.saturating_add(1), self.possible_moves()])?;
        let moves = pi.entries().filter(|(i, j, _)| i != j).map(|(i, j, probability)| {
            let mut coefficients = vec![0.0; 1 + count];
            coefficients[0] = probability.ln() - pi[(i, i)].max(f64::MIN_POSITIVE).ln();
            (i, j, coefficients)
        });
        let logit = Logit::new(self.states(), moves)?;
        CovariateHmm::new(self.initial().clone(), logit, self.emissions().iter().cloned())
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Logit, |this| {
        states: usize = this.states(),
        moves: List<(usize, usize, List<f64>)> = Vec::from_iter(this.moves()),
    } => Self::new(states, moves.0)
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [E: Emission] CovariateHmm<E>, |this| {
        initial: List<f64> = &this.initial[..],
        logit: Logit = &this.logit,
        emissions: List<E> = &this.emissions,
    } => Self::new(ProbabilityVector::new(initial)?, logit, emissions.0)
}
