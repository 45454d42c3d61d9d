//! The exact diffuse start, by augmentation (de Jong, 1991).
//!
//! The state is m + L u + A δ, with δ unknown. The ordinary recursion runs on m and L, as if δ were
//! zero, and A goes through the same gains. Each whitened innovation is then a row of a least-squares
//! problem in δ. An unknown is *folded* into m and L once all the rows so far determine it well, so
//! nothing is ever divided by a weak loading that later rows would have strengthened.

mod loadings;
mod waiting;

pub use loadings::Loadings;
pub use waiting::Waiting;

use super::{Affine, Gate, LN_TWO_PI, Linear, NoTrace, State, Trace, budget};
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Gaussian, Innovation, Real, Result, Size, Vector};
use linalg_types::internal::{LogSum, Portable, Temp, add_mul, check, decompose, mul, sub_mul};
use loadings::Loading;
use waiting::Row;

/// An estimate of which part of the start is still unknown.
#[derive(Clone, Debug)]
pub struct Diffuse<T: Real, N: Size> {
    /// m and L, always in the factored form.
    pub state: State<T, N>,
    /// A.
    pub loadings: Loadings<T, N, N>,
    /// The A of step 0.
    pub origin: Loadings<T, N, N>,
    /// 1 for each unknown that has not been folded.
    pub open: Temp<T, N, U1>,
    pub waiting: Waiting<T, N>,
    /// The strongest loading that a sensor has on each component, per unit of its noise.
    pub reach: Temp<T, N, U1>,
    /// −2 times the log-likelihood, but for the waiting rows.
    pub deviance: LogSum,
}

impl<T: Real, N: Size> Diffuse<T, N> {
    /// The prior, with nothing known of the components at which `open` is 1.
    pub fn new(prior: &Gaussian<T, N>, open: &Temp<T, N, U1>) -> Self {
        let (mut state, n) = (State::new(prior), open.rows());
        state.mean.zero_rows(|i| open[i] > T::zero());
        state.spread.matrix.zero_rows(|i| open[i] > T::zero());
        state.spread.matrix = decompose::triangle(&state.spread.matrix);
        let loadings = Loadings::exact(Temp::diagonal(n, |i| open[i]));
        Self {
            state,
            origin: loadings.clone(),
            loadings,
            open: open.clone(),
            waiting: Waiting::new(n),
            reach: Temp::zeros(n, U1),
            deviance: LogSum::default(),
        }
    }

    /// Notes how strongly a sensor sees each component, when the components have these `variances`.
    pub fn learn<M: Size>(&mut self, sensor: &Affine<T, N, M>, variances: &Vector<T, N>) {
        let h = &sensor.matrix;
        for i in 0..h.nrows() {
            let terms = (0..h.ncols()).map(|j| h[(i, j)] * h[(i, j)] * variances[j]);
            let unit = terms.fold(sensor.covariance()[(i, i)], |sum, term| sum + term).sqrt();
            for j in (0..h.ncols()).filter(|_| unit > T::zero()) {
                self.reach[j] = self.reach[j].max(h[(i, j)].abs() / unit).min(T::TINY.recip());
            }
        }
    }

    /// Moves one step on, with A ← F A.
    pub fn predict(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let f = transition.matrix;
        trace.hold(self);
        self.state.predict_factored(transition, add_mul(offset, f, &self.state.mean), trace)?;
        self.loadings = self.loadings.after(f);
        for j in 0..f.ncols() {
            // What is all but hidden may be seen through others. Raising the rest would compound growth.
            let through = (0..f.nrows()).map(|i| self.reach[i] * f[(i, j)].abs());
            let through = through.fold(T::zero(), T::max).min(T::TINY.recip());
            if through > budget::<T>().sqrt() * self.reach[j] {
                self.reach[j] = through;
            }
        }
        self.separate(trace);
        self.loadings.check("transition").and(self.origin.check("transition"))
    }

    /// Brings the columns that no row has seen to echelon form. Over a long gap they would otherwise all turn
    /// toward the dominant mode of F.
    fn separate(&mut self, trace: &mut dyn Trace<T, N>) {
        let n = self.open.len();
        let mut left = self.open.clone();
        left.zero_rows(|j| self.waiting.loadings.size(j).value > T::zero());
        loop {
            let entries =
                (0..n).filter(|&j| left[j] > T::zero()).flat_map(|j| (0..n).map(move |i| (i, j)));
            let sized = entries.filter(|&(i, j)| self.loadings.get(i, j).is_clear()).map(|at| {
                let size = self.loadings.values[at].abs();
                (at, (size * self.reach[at.0], size))
            });
            let Some(((i, j), _)) = largest(sized) else { break };
            left[j] = T::zero();
            self.shear(j, &self.loadings.clearing(i, j, |k| left[k] > T::zero()), trace);
        }
        self.loadings.clear_columns(Loading::is_negligible);
    }

    /// Adds `shares` of the loadings on δⱼ to those on the others, in all but the waiting rows.
    fn shear(&mut self, j: usize, shares: &Loadings<T, U1, N>, trace: &mut dyn Trace<T, N>) {
        self.loadings.shear(j, shares);
        self.origin.shear(j, shares);
        if let Some((_, loadings)) = trace.diffuse_link() {
            let column = Temp::from_slice(self.open.rows(), U1, loadings.col(j));
            *loadings = add_mul(loadings, &column, &shares.values);
        }
    }

    /// Takes in a checked observation, with A ← A − K H A, and folds what is now well determined.
    pub fn update<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let (m, n) = sensor.matrix.shape_generic();
        let l = self.state.spread.matrix.clone();
        let mut turned = trace.link().map(|link| (Temp::zeros(n, m), link.gain.clone()));
        let joint =
            decompose::condition(sensor.covariance().factor(), &sensor.matrix, &l, y, |turn| {
                turned.iter_mut().for_each(|(seen, gain)| turn.apply(seen, gain));
            });
        let root = &joint.innovation;

        // What is left of a row with no noise, given those before it, is a constraint on δ.
        for i in (0..y.len()).filter(|&i| root[(i, i)] == T::zero() && !y[i].is_missing()) {
            let (white, rows) = self.whitened(sensor, y, root);
            let mut rest = self.loadings.through(&sensor.matrix);
            rest.add(-T::one(), root, &rows);
            let value = residual(sensor, y, &self.state)[i] - mul(root, &white)[i];
            self.constrain(Row::of(&rest, i, value), trace)?;
        }

        let (white, rows) = self.whitened(sensor, y, root);
        let e = residual(sensor, y, &self.state);
        self.state.update_factor(&l, sensor.linear(), &Gate::OPEN, y, e, &mut NoTrace)?;
        self.loadings.add(-T::one(), &joint.cross, &rows);
        if let Some(((seen, gain), (link, loadings))) = turned.zip(trace.diffuse_link()) {
            (link.offset, link.gain) = (add_mul(&link.offset, &seen, &white), gain);
            *loadings = sub_mul(loadings, &seen, &rows.values);
        }
        for i in (0..y.len()).filter(|&i| root[(i, i)] > T::zero()) {
            let misfit = self.waiting.add(Row::of(&rows, i, white[i]));
            self.deviance.add(misfit + 2.0 * root[(i, i)].ln().as_f64() + LN_TWO_PI);
        }
        self.fold_from(budget::<T>().sqrt().recip(), trace)
    }

    /// The innovation is e − H A δ. This is e and H A, whitened by the triangle of its covariance given δ.
    fn whitened<M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        root: &Temp<T, M, M>,
    ) -> (Temp<T, M, U1>, Loadings<T, M, N>) {
        let mut white = residual(sensor, y, &self.state);
        decompose::solve(root, white.as_mut_slice());
        (white, self.loadings.through(&sensor.matrix).through(&decompose::inverse(root)))
    }

    /// The largest loading on δⱼ that a whitened row could have.
    pub fn potential(&self, j: usize) -> T {
        let terms = self.loadings.values.col(j).iter().zip(self.reach.iter());
        terms.fold(T::zero(), |most, (a, &reach)| most.max(a.abs() * reach))
    }

    /// The unknown whose loading is the largest part of its potential, with that part.
    fn strongest(&self, loadings: impl Iterator<Item = (usize, T)>) -> Option<(usize, T)> {
        largest(
            loadings.map(|(j, loading)| (j, (loading.abs() / self.potential(j), loading.abs()))),
        )
    }

    /// Folds each unknown that the waiting rows see at least this strongly, the strongest first.
    fn fold_from(&mut self, least: T, trace: &mut dyn Trace<T, N>) -> Result<()> {
        loop {
            let sizes = (0..self.open.len()).map(|j| (j, self.waiting.loadings.size(j)));
            let clear = sizes.filter(|(_, size)| size.is_clear()).map(|(j, size)| (j, size.value));
            let Some((j, _)) = self.strongest(clear).filter(|best| best.1 >= least) else { break };
            let row = self.waiting.take(j);
            self.fold(j, &row, T::one(), trace)?;
        }
        check::representable("observation", self.waiting.values.as_slice())?;
        let all = [&self.loadings, &self.origin, &self.waiting.loadings];
        all.into_iter().try_for_each(|loadings| loadings.check("observation"))
    }

    /// Solves an exact equation for one of the unknowns in it, if there are any.
    fn constrain(&mut self, row: Row<T, N>, trace: &mut dyn Trace<T, N>) -> Result<()> {
        let seen = (0..self.open.len()).filter(|&j| !row.loadings.get(0, j).is_negligible());
        let seen = seen.map(|j| (j, row.loadings.values[j]));
        let Some((j, _)) = self.strongest(seen) else { return Ok(()) };
        if !row.loadings.get(0, j).is_clear() {
            return Err(TOO_WEAK);
        }
        let mut earlier = self.waiting.take(j);
        earlier.value -= earlier.loadings.values[j] * (row.value / row.loadings.values[j]);
        earlier.loadings.shear(j, &row.loadings.clearing(0, j, |_| true));
        let misfit = self.waiting.add(earlier);
        self.deviance.add(misfit + LN_TWO_PI);
        self.fold(j, &row, T::zero(), trace)
    }

    /// Solves a row, whose noise has this deviation, for δⱼ. That noise joins the sources of L.
    fn fold(
        &mut self,
        j: usize,
        row: &Row<T, N>,
        deviation: T,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let (pivot, n) = (row.loadings.values[j], self.open.rows());
        let moved_by =
            |loadings: &Temp<T, N, N>, by: T| Temp::vector(n, |i| loadings[(i, j)] / pivot * by);
        let (state, shift) = (&mut self.state, moved_by(&self.loadings.values, row.value));
        (0..n.value()).for_each(|i| state.mean[i] += shift[i]);
        state.widen_extent(&Temp::magnitudes(&shift));

        let mut linked = trace.diffuse_link().map(|(link, loadings)| {
            let shift = moved_by(loadings, row.value);
            (0..n.value()).for_each(|i| link.offset[i] += shift[i]);
            (link, moved_by(loadings, deviation))
        });
        decompose::absorb(
            &mut state.spread.matrix,
            moved_by(&self.loadings.values, deviation),
            |turn| {
                linked.iter_mut().for_each(|(link, noise)| turn.apply(&mut link.gain, noise));
            },
        );
        if let Some((link, noise)) = linked {
            decompose::absorb(&mut link.noise, noise, |_| {});
        }
        check::representable("observation", state.mean.as_slice())?;
        check::representable("observation", state.spread.matrix.row_squares().as_slice())?;
        let shares = row.loadings.clearing(0, j, |_| true);
        self.shear(j, &shares, trace);
        self.waiting.drop_unknown(j, &shares);
        self.open[j] = T::zero();
        self.deviance.add(2.0 * pivot.abs().ln().as_f64());
        Ok(())
    }

    /// Folds each unknown that has been seen at all, short of an overflow. Whatever is then free of the rest
    /// has the law of `state`. It costs digits, so it is done to a copy, for reading.
    pub fn resolve(&mut self) -> Result<()> {
        self.fold_from(T::TINY.sqrt().sqrt(), &mut NoTrace)
    }

    /// Ends the diffuse phase: folds all that can be, and returns −2 times the log-likelihood.
    ///
    /// The prior is κ I on the start, so the directions that were never seen leave the volume of their
    /// loadings on it.
    pub fn conclude(&mut self, trace: &mut dyn Trace<T, N>) -> Result<LogSum> {
        self.fold_from(T::zero(), trace)?;
        let n = self.open.rows();
        let seen = self.origin.through(&Temp::diagonal(n, |i| self.reach[i]));
        let is_unseen = |j| self.waiting.loadings.size(j).is_negligible();
        let has_digits = |j| seen.size(j).is_clear() || seen.size(j).value == T::zero();
        if !(0..n.value()).all(|j| is_unseen(j) && has_digits(j)) {
            return Err(TOO_WEAK);
        }
        let (origin, mut volume) = (&self.origin, Temp::zeros(n, n));
        let entry =
            |j, i| if origin.get(i, j).is_negligible() { T::zero() } else { origin.values[(i, j)] };
        decompose::absorb(&mut volume, Temp::from_fn(n, n, entry), |_| {});
        let mut deviance = self.deviance;
        deviance.add(self.waiting.values.squared_norm().as_f64());
        for j in (0..n.value()).filter(|&j| self.open[j] > T::zero()) {
            deviance.add(2.0 * volume[(j, j)].ln().as_f64());
        }
        if deviance.value().is_finite() { Ok(deviance) } else { Err(self.undefined()) }
    }

    /// Whether no component depends on an unknown.
    pub fn is_proper(&self) -> bool {
        self.loadings.are_free()
    }

    /// The innovation of a checked observation, if it is defined. The gate judges it.
    pub fn innovation<M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
    ) -> Result<Option<Innovation<T, M>>> {
        let mut resolved = self.clone();
        resolved.resolve()?;
        let loads = resolved.loadings.through(&sensor.matrix);
        let defined = (0..y.len()).all(|i| loads.is_free(i) || y[i].is_missing());
        if !(defined && (0..y.len()).any(|i| loads.is_free(i))) {
            return Ok(None);
        }
        let e = residual(sensor, y, &resolved.state);
        resolved.state.update_factored(sensor.linear(), gate, y, e, &mut NoTrace).map(Some)
    }

    /// The error for a value that depends on an unknown.
    pub fn undefined(&self) -> Error {
        let (n, open) = (self.open.len(), self.open.iter().filter(|&&open| open > T::zero()));
        check::rank_deficient("what is known of the diffuse start", n - open.count(), n)
    }
}

/// The item with the largest size, and that size. The second number of each breaks ties.
fn largest<T: Real, V>(items: impl Iterator<Item = (V, (T, T))>) -> Option<(V, T)> {
    let best = items.reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map(|(item, (size, _))| (item, size))
}

const TOO_WEAK: Error = Error::new("the diffuse start", ErrorKind::IllConditioned);

/// y − h − H m, and zero where y is missing.
fn residual<T: Real, N: Size, M: Size>(
    sensor: &Affine<T, N, M>,
    y: &[T],
    state: &State<T, N>,
) -> Temp<T, M, U1> {
    let mut residual = sensor.residual(Portable, y, &state.mean);
    residual.zero_rows(|i| y[i].is_missing());
    residual
}
