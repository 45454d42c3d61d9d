//! A direct search over all the parameters of a given model.

use super::dials::{Choices, Dials};
use super::parametric::listed;
use super::problem::{Data, Fitted};
use super::visitor::{Range, Reader, Row, Visitor};
use super::{DirectFit, MaximumLikelihood, Parametric};
use crate::nalgebra::DMatrix;
use crate::seen::held;
use crate::{
    CovariateHmm, Hmm, LikelihoodFit, Logit, ProbabilityVector, Progress, Result, Schedule,
    Sequence, StochasticMatrix,
};
use estimation_core::internal::{Options, Restated};
use linalg_types::internal::markov::Compressed;
use linalg_types::internal::{check, most_probable};
use std::ops::ControlFlow;

/// Fits every parameter of a model by a direct search from where it stands, and gives each a standard error.
///
/// Start it from a [Baum-Welch](crate::BaumWelch) result, which is better at finding the right hill. A probability of zero
/// stays zero. One that ends on 0 or 1, as the initial law of a single sequence does, is reported as
/// [on a bound](LikelihoodFit::on_bounds), and the other errors are those given it.
///
/// ```
/// use hmm::{Poisson, Refinement};
///
/// let counts = [1, 3, 2, 2, 31, 29, 33, 27, 0, 4, 2, 2];
/// let start = hmm::fit::<Poisson>(2, &[counts])?;
/// let fit = Refinement::new().stationary().fit(start.model(), &[counts])?;
/// println!("{fit}");
///
/// // Four counts in the busy state, whose variance is their mean.
/// assert!((fit.std_error("rate[1]")? - (30.0_f64 / 4.0).sqrt()).abs() < 1e-4);
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Names
///
/// | Name | Parameter |
/// |---|---|
/// | `initial[i]`, `move[i,j]` | The initial law, and the transition matrix |
/// | `logit[i,j,n]` | Coefficient n of a [`Logit`], the intercept being 0 |
/// | `mean`, `variance`, `covariance`, `rate`, `probability`, `centre`, `scale`, `degrees_of_freedom`, `shape`, `direction`, `concentration`, `intercept`, `slope` | Those of an emission, with its state, as in `rate[2]` |
/// | `symbol[i,s]`, `weight[i,c]` | The probability of a symbol, and of a mixture's component |
///
/// Where a state has several of one name, a second index counts them in order. A covariance gives its lower triangle, row
/// by row.
#[derive(Clone, Debug)]
#[must_use]
pub struct Refinement<'a> {
    is_stationary: bool,
    held: Vec<String>,
    tied: Vec<String>,
    options: Options<'a>,
}

impl Default for Refinement<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Refinement<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self {
            is_stationary: false,
            held: Vec::new(),
            tied: Vec::new(),
            options: Options::new(1000),
        }
    }

    /// Makes the initial law the stationary law of the chain, and no parameter of its own.
    pub fn stationary(self) -> Self {
        Self { is_stationary: true, ..self }
    }

    /// Keeps all the parameters of this name as they are at the start, as in `hold("initial")`, or one that is no part of a
    /// law, as in `hold("mean[0]")`.
    pub fn hold(mut self, name: &str) -> Self {
        self.held.push(name.into());
        self
    }

    /// Makes all the states share the parameter of this name, as in `tie("variance")`. It starts from their average.
    pub fn tie(mut self, name: &str) -> Self {
        self.tied.push(name.into());
        self
    }

    /// Caps the number of steps. The default is 1,000.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.options.cap = max_iterations;
        self
    }

    /// Calls a function after each step. It can stop the fit by returning `Break`.
    pub fn on_iteration(
        mut self,
        callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        self.options.listen(callback);
        self
    }

    /// Searches from a model. A list of transitions stays as it is.
    ///
    /// # Errors
    /// If a name belongs to no parameter, or all are held, or a stationary start is asked of a chain that has none. Also
    /// as for [`MaximumLikelihood::fit`].
    pub fn fit<E: Parametric>(
        &self,
        start: &Hmm<E>,
        sequences: &[impl Sequence<E::Observation>],
    ) -> Result<DirectFit<Hmm<E>>> {
        self.search(start, &Data::new::<E>(&held(sequences))?)
    }

    /// The same where the transitions have covariates. Each sequence has its own, with
    /// [a row for each observation](CovariateHmm::given). [`Hmm::with_covariates`] makes a start.
    ///
    /// A move that the start all but rules out is held, since its logit would only run off to −∞. One that is made just a
    /// few times may still be foretold exactly by the covariates. There are then no standard errors until its slopes are held.
    ///
    /// ```
    /// use hmm::{Poisson, Refinement};
    ///
    /// // The calm state is left once in 4 dry steps, and once in 2 wet ones.
    /// let counts = [1, 2, 1, 40, 40, 2, 1, 2, 40, 40, 40, 1];
    /// let wet = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0];
    /// let start = hmm::fit::<Poisson>(2, &[counts])?.model().with_covariates(1)?;
    /// let fit = Refinement::new().fit_with_covariates(&start, &[counts], &[wet])?;
    /// assert!((fit.parameter("logit[0,1,1]")? - 3.0_f64.ln()).abs() < 1e-5);
    /// # Ok::<(), hmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the covariates do not match the sequences or the logit, and as for [`fit`](Self::fit).
    pub fn fit_with_covariates<E: Parametric>(
        &self,
        start: &CovariateHmm<E>,
        sequences: &[impl Sequence<E::Observation>],
        covariates: &[impl Sequence<[f64]>],
    ) -> Result<DirectFit<CovariateHmm<E>>> {
        let (sequences, covariates) = (held(sequences), held(covariates));
        self.search(start, &Data::new::<E>(&sequences)?.with_covariates(&covariates)?)
    }

    fn dials<E: Parametric>(
        &self,
        start: &impl Whole<Law = E>,
        data: &Data<E::Observation>,
    ) -> Result<Dials> {
        let shown = |choices: Choices| {
            let mut dials = Dials::new(choices);
            start.rebuilt(self.is_stationary, &mut dials).map(|_| dials)
        };
        // A first look finds the names.
        let all = shown(Choices::default())?;
        check::holdable("parameters", [all.shown.len(); 2])?;
        let mut choices =
            Choices { tied: self.tied.clone(), means: data.means(), ..Choices::default() };
        for name in self.held.iter().cloned().chain(start.unseen(data.observed.len())) {
            if all.has(&name, true) {
                choices.held.push(name);
            } else {
                let known =
                    "a name from the fit's table, with its indices only if it is no part of a law";
                choices
                    .held_numbers
                    .push(all.place(&name).ok_or(check::out_of_range("hold", known))?);
            }
        }
        if !self.tied.iter().all(|name| all.has(name, false)) {
            return Err(check::out_of_range(
                "tie",
                "a name from the fit's table without its indices, and no part of a law",
            ));
        }
        let dials = shown(choices)?;
        if dials.start.is_empty() {
            return Err(check::out_of_range("hold", "used on fewer than all the parameters"));
        }
        Ok(dials)
    }

    fn search<E: Parametric, M: Whole<Law = E>>(
        &self,
        start: &M,
        data: &Data<E::Observation>,
    ) -> Result<DirectFit<M>> {
        let dials = self.dials(start, data)?;
        let model = |theta: &[f64]| {
            start.rebuilt(self.is_stationary, &mut Reader(dials.values(theta).into_iter()))
        };
        let mut search = MaximumLikelihood { model, options: self.options.clone() };
        for (dial, &[low, high]) in dials.bounds.iter().enumerate() {
            search = search.bound(dial, low..=high);
        }
        let found = search.search(&dials.start, data)?;
        Ok(DirectFit { fit: restated(&dials, &found.fit)?, ..found })
    }
}

/// The result of a search over the dials, in the model's own numbers.
fn restated(dials: &Dials, search: &LikelihoodFit) -> Result<LikelihoodFit> {
    let (theta, on_bounds) = (search.parameters(), search.on_bounds());
    let parameters = dials.values(theta.as_slice());
    let n = parameters.len();
    let mut root = DMatrix::zeros(n, n);
    if let Ok(estimate) = search.estimate() {
        root.columns_mut(0, theta.len())
            .copy_from(&(dials.jacobian(theta.as_slice()) * estimate.covariance().factor()));
    }
    Restated {
        names: dials.names(),
        held: (0..n).filter(|&i| dials.shown[i].dial.is_none()).collect(),
        on_bounds: (0..n).filter(|&i| dials.is_on_bound(i, parameters[i], &on_bounds)).collect(),
        parameters,
        log_likelihood: search.log_likelihood(),
        root,
    }
    .after(Some(search))
}

/// A model that can show all its numbers, and be made anew from others.
trait Whole: Fitted<Law: Parametric> + Sized {
    fn rebuilt(&self, is_stationary: bool, each: &mut impl Visitor) -> Result<Self>;

    /// The names of the parameters that lie at infinity, as far as this many steps can tell.
    fn unseen(&self, _steps: usize) -> Vec<String> {
        Vec::new()
    }

    fn rebuilt_emissions(&self, each: &mut impl Visitor) -> Result<Vec<Self::Law>> {
        let law = |(state, law): (usize, &Self::Law)| {
            each.owner(&[state]);
            law.rebuilt(each)
        };
        self.emissions().iter().enumerate().map(law).collect()
    }

    fn rebuilt_initial(&self, each: &mut impl Visitor) -> Result<ProbabilityVector> {
        each.owner(&[]);
        ProbabilityVector::new(listed(each, "initial", self.initial()))
    }
}

fn not_stationary() -> crate::Error {
    check::out_of_range("transitions", "constant, for a stationary start")
}

impl<E: Parametric> Whole for Hmm<E> {
    fn rebuilt(&self, is_stationary: bool, each: &mut impl Visitor) -> Result<Self> {
        let emissions = self.rebuilt_emissions(each)?;
        let Schedule::Constant(matrix) = self.transitions() else {
            let initial =
                if is_stationary { Err(not_stationary()) } else { self.rebuilt_initial(each) };
            return Self::new(initial?, self.transitions().clone(), emissions);
        };
        let old = matrix.compressed();
        let mut new = Compressed::with_capacity(old.dim(), old.values().len());
        for state in 0..old.dim() {
            each.owner(&[state]);
            let row = Vec::from_iter(old.row(state));
            new.push_row(row.iter().map(|&(j, _)| j).zip(each.law("move", &row)));
        }
        let transition = StochasticMatrix::from_computed(new);
        let initial =
            if is_stationary { transition.stationary() } else { self.rebuilt_initial(each) };
        Self::new(initial?, transition, emissions)
    }
}

impl<E: Parametric> Whole for CovariateHmm<E> {
    fn rebuilt(&self, is_stationary: bool, each: &mut impl Visitor) -> Result<Self> {
        if is_stationary {
            return Err(not_stationary());
        }
        let emissions = self.rebuilt_emissions(each)?;
        let moves = self.logit().moves().map(|(i, j, coefficients)| {
            each.owner(&[i, j]);
            let new = Vec::from_iter(
                coefficients.iter().map(|&beta| each.number("logit", beta, Range::Any)),
            );
            each.line(new.len() - 1, Row::Covariates);
            (i, j, new)
        });
        let logit = Logit::new(emissions.len(), moves)?;
        Self::new(self.rebuilt_initial(each)?, logit, emissions)
    }

    /// A move with no slopes that is next to impossible has nothing to fit. Where that is so of staying, the likeliest
    /// move takes its place as the one that the others are measured against.
    fn unseen(&self, steps: usize) -> Vec<String> {
        let (entries, mut names) = (Vec::from_iter(self.logit().entries()), Vec::new());
        for row in entries.chunk_by(|a, b| a.0 == b.0) {
            let likeliest = row[most_probable(&Vec::from_iter(row.iter().map(|it| it.2[0])))];
            let is_flat = row.iter().all(|it| it.2[1..].iter().all(|&slope| slope == 0.0));
            let is_unseen =
                |beta: &[f64]| is_flat && (beta[0] - likeliest.2[0]).exp() * (steps as f64) < 1e-3;
            for &(i, j, beta) in row.iter().filter(|it| is_unseen(it.2)) {
                let to = if i == j { likeliest.1 } else { j };
                let name = |n| {
                    if beta.len() > 1 {
                        format!("logit[{i},{to},{n}]")
                    } else {
                        format!("logit[{i},{to}]")
                    }
                };
                names.extend((0..beta.len()).map(name));
            }
        }
        names
    }
}
