//! The stored form of a [`DiffuseFilter`], and the reader of its first format.

use super::DiffuseFilter;
use crate::nalgebra::U1;
use crate::recursion::{Diffuse, Loadings, State, Waiting, mask};
use crate::{Real, Result, Size};
use linalg_types::internal::stored::{List, expect};
use linalg_types::internal::{LogSum, Temp, check, decompose};

linalg_types::stored! {
    [N: Size] [T: Real] DiffuseFilter<T, N>, |this| {
        estimate: State<T, N> = this.state(),
    } formats {
        [1..=1] start: InfiniteColumns<T, N> = None::<()>,
        [2..=2] deviance: LogSum = Some(this.start.as_ref().map_or(this.deviance, |start| start.deviance)),
        [2..=2] unknowns: Option<Unknowns<T, N>> = Some(this.start.as_ref().map(Unknowns::of)),
    } => struct DiffuseFilterFields
}

impl<T: Real, N: Size> DiffuseFilterFields<T, N> {
    fn load(self) -> Result<DiffuseFilter<T, N>> {
        let Self { estimate, start, deviance, unknowns } = self;
        expect(
            start.is_none() || estimate.wide.is_none(),
            "estimate",
            "of format 1 beside a start of that format",
        )?;
        match start {
            Some(start) => start.migrate(estimate),
            None => load(estimate, deviance.unwrap_or_default(), unknowns.flatten()),
        }
    }
}

/// What a [`Diffuse`] holds beside its state and its deviance.
struct Unknowns<T: Real, N: Size> {
    open: Temp<T, N, U1>,
    loadings: Loadings<T, N, N>,
    origin: Loadings<T, N, N>,
    waiting: Waiting<T, N>,
    reach: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Unknowns<T, N> {
    fn of(diffuse: &Diffuse<T, N>) -> Self {
        let Diffuse { open, loadings, origin, waiting, reach, .. } = diffuse.clone();
        Self { open, loadings, origin, waiting, reach }
    }
}

fn load<T: Real, N: Size>(
    state: State<T, N>,
    deviance: LogSum,
    unknowns: Option<Unknowns<T, N>>,
) -> Result<DiffuseFilter<T, N>> {
    let state = state.proper()?;
    let Some(Unknowns { open, loadings, origin, waiting, reach }) = unknowns else {
        return Ok(DiffuseFilter::proper(state, deviance));
    };
    let n = state.mean.len();
    expect(state.spread.factored, "estimate", "given by a factor while it is diffuse")?;
    for each in [&loadings, &origin, &waiting.loadings] {
        check::matrix("loadings", &each.values, n, n)?;
        check::matrix("loadings", &each.errors, n, n)?;
        let fits = |j: usize| open[j] > T::zero() || each.size(j).value == T::zero();
        expect((0..n).all(fits), "loadings", "zero on each unknown that is not open")?;
    }
    let is_upper = |j: usize| waiting.loadings.values.col(j)[j + 1..].iter().all(|x| x.is_zero());
    expect((0..n).all(is_upper), "waiting_rows", "upper triangular")?;
    expect(reach.iter().all(|&reach| reach >= T::zero()), "strongest_loadings", "zero or more")?;
    let mut filter = DiffuseFilter::proper(state.clone(), deviance);
    filter.commit(&Diffuse { state, loadings, origin, open, waiting, reach, deviance })?;
    Ok(filter)
}

linalg_types::stored! {
    [N: Size] [T: Real] Unknowns<T, N>, |this| {
        open: List<usize> = alloc::vec::Vec::from_iter((0..this.open.len()).filter(|&j| this.open[j] > T::zero())),
        of_state: Loadings<T, N, N> = &this.loadings,
        of_start: Loadings<T, N, N> = &this.origin,
        waiting_rows: Loadings<T, N, N> = &this.waiting.loadings,
        waiting_values: List<T> = this.waiting.values.as_slice(),
        strongest_loadings: List<T> = this.reach.as_slice(),
    } => struct UnknownsFields
}

impl<T: Real, N: Size> UnknownsFields<T, N> {
    fn load(self) -> Result<Unknowns<T, N>> {
        let Self { open, of_state, of_start, waiting_rows, waiting_values, strongest_loadings } =
            self;
        let n = of_state.values.rows();
        let waiting =
            Waiting { loadings: waiting_rows, values: waiting_values.vector("waiting_values", n)? };
        let reach = strongest_loadings.vector("strongest_loadings", n)?;
        Ok(Unknowns {
            open: mask(n, open.0)?,
            loadings: of_state,
            origin: of_start,
            waiting,
            reach,
        })
    }
}

linalg_types::stored! {
    [R: Size, N: Size] [T: Real] Loadings<T, R, N>, |this| {
        values: Temp<T, R, N> = &this.values,
        errors: Temp<T, R, N> = &this.errors,
    } => Ok(Self::new(values, errors))
}

use format_1::Diffuse as InfiniteColumns;

/// There the columns of A lie among those of the factor, and no row waits.
mod format_1 {
    use super::*;
    use alloc::vec::Vec;

    pub struct Diffuse<T: Real, N: Size> {
        columns: Sight<T, N>,
        unknowns: usize,
        determined: usize,
        deviance: LogSum,
    }

    /// A column is infinite if it has a weight. Its rounding error has the factor ε · weight · `doubt`.
    struct Sight<T: Real, N: Size> {
        weights: Vec<T>,
        doubt: Temp<T, N, N>,
        exact: Vec<T>,
        noisy: Vec<T>,
    }

    impl<T: Real, N: Size> Diffuse<T, N> {
        pub fn migrate(self, mut state: State<T, N>) -> Result<DiffuseFilter<T, N>> {
            let (Sight { weights, doubt, exact, noisy }, n) = (self.columns, state.mean.rows());
            let weights = List(weights).vector("weights", n)?;
            List(exact).vector("loadings", n)?;
            check::matrix("rounding_factor", &doubt, n.value(), n.value())?;
            let (infinite, finite): (Vec<_>, Vec<_>) =
                (0..n.value()).partition(|&j| weights[j] > T::zero());
            let fits = self.determined.saturating_add(infinite.len()) <= self.unknowns
                && self.unknowns <= n.value();
            expect(
                fits,
                "unknowns",
                "those determined and those not, and no more than the components",
            )?;
            if self.determined == self.unknowns {
                return load(state, self.deviance, None);
            }

            let mut values = state.spread.matrix.clone();
            values.zero_columns(|j| finite.contains(&j));
            let errors =
                Temp::from_fn(n, n, |i, j| weights[j].max(T::zero()) * doubt.row_length(i));
            if !infinite.is_empty() {
                state.spread.matrix.zero_columns(|j| infinite.contains(&j));
            }
            state.spread.matrix = decompose::triangle(&state.spread.factor());
            state.spread.factored = true;
            // An unknown that a transition has dropped stays open, with no loading.
            let open = infinite.iter().chain(&finite).take(self.unknowns - self.determined);
            let unknowns = Unknowns {
                open: mask(n, open.copied())?,
                loadings: Loadings::new(values, errors),
                // These were not kept, so there is no likelihood until the whole start is determined.
                origin: Loadings::exact(Temp::zeros(n, n)),
                waiting: Waiting::new(n),
                reach: List(noisy).vector("loadings", n)?,
            };
            load(state, self.deviance, Some(unknowns))
        }
    }

    linalg_types::stored! {
        [N: Size] [T: Real] Diffuse<T, N>, |this| {
            infinite_columns: Sight<T, N> = &this.columns,
            unknowns: usize = this.unknowns,
            determined: usize = this.determined,
            deviance: LogSum = this.deviance,
        } => Ok(Self { columns: infinite_columns, unknowns, determined, deviance })
    }

    linalg_types::stored! {
        [N: Size] [T: Real] Sight<T, N>, |this| {
            weights: List<T> = &this.weights,
            rounding_factor: Temp<T, N, N> = &this.doubt,
            strongest_exact_loadings: List<T> = &this.exact,
            strongest_noisy_loadings: List<T> = &this.noisy,
        } => Ok(Self { weights: weights.0, doubt: rounding_factor, exact: strongest_exact_loadings.0, noisy: strongest_noisy_loadings.0 })
    }
}
