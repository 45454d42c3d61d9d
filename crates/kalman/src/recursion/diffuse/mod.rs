//! The exact diffuse start, by augmentation (de Jong, 1991).
//!
//! The state is m + L u + A δ, with δ unknown. The ordinary recursion runs on m and L, as if δ were
//! zero, and A goes through the same gains. Each whitened innovation is then a row of a least-squares
//! problem in δ. An unknown is *folded* into m and L once all the rows so far determine it well, so
//! nothing is ever divided by a weak loading that later rows would have strengthened.

mod echelon;
mod fold;
mod loading;
mod loadings;
#[cfg(feature = "alloc")]
mod prompt;
mod waiting;

pub use loadings::Loadings;
#[cfg(feature = "alloc")]
pub use prompt::Prompt;
pub use waiting::Waiting;

use super::{Affine, Gate, LN_TWO_PI, Linear, NoTrace, State, Trace, budget, larger};
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Gaussian, Innovation, Real, Result, Size, Vector};
use linalg_types::internal::{LogSum, Portable, Temp, add_mul, check, decompose, mul, sub_mul};
use waiting::Row;

/// The whitened residual of an observation, and its loadings on the unknowns.
type Whitened<T, N, M> = (Temp<T, M, U1>, Loadings<T, M, N>);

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
        let (mut state, n) = (without(prior, open), open.rows());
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

    /// Before the first step, adds noise of these variances to the unknowns, which changes no limit.
    pub fn spread_out(&mut self, variances: &Vector<T, N>) {
        let noise = Temp::diagonal(self.open.rows(), |i| self.open[i] * variances[i].sqrt());
        decompose::absorb(&mut self.state.spread.matrix, noise, |_| {});
    }

    /// Notes how strongly a sensor sees each component, when the components have these `variances`.
    pub fn learn<M: Size>(&mut self, sensor: &Affine<T, N, M>, variances: &Vector<T, N>) {
        let h = &sensor.matrix;
        for i in 0..h.nrows() {
            let terms = (0..h.ncols()).map(|j| h[(i, j)] * h[(i, j)] * variances[j]);
            let unit = terms.fold(sensor.covariance()[(i, i)], |sum, term| sum + term).sqrt();
            for j in (0..h.ncols()).filter(|&j| unit > T::zero() && h[(i, j)] != T::zero()) {
                self.reach[j] = self.reach[j].max(h[(i, j)].abs() / unit).min(T::TINY.recip());
            }
        }
    }

    /// The same, with the variances that the components have now.
    pub fn learn_now<M: Size>(&mut self, sensor: &Affine<T, N, M>) {
        let variances = self.state.factor_variances();
        self.learn(sensor, &variances);
    }

    /// Notes what the sensors see of each component one step later.
    pub fn see_through(&mut self, transition: Linear<T, N, N>) {
        let mut through = Temp::<T, N, U1>::zeros(self.open.rows(), U1);
        transition.for_each_entry(|i, j, entry| {
            through[j] = larger(through[j], self.reach[i] * entry.abs())
        });
        // What is all but hidden may be seen through others. Raising the rest would compound growth.
        let (most, factor) = (T::TINY.recip(), budget::<T>().sqrt());
        for (reach, &through) in self.reach.as_mut_slice().iter_mut().zip(through.as_slice()) {
            if through > factor * *reach {
                *reach = through.min(most);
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
        trace.hold(self);
        self.state.predict_on_factors(transition, offset, trace)?;
        self.loadings.advance(transition, &self.open);
        self.see_through(transition);
        self.separate(trace, |_| {});
        self.loadings.check("transition").and(self.origin.check("transition"))
    }

    /// Takes in a checked observation, with A ← A − K H A, and folds what is now well determined.
    pub fn update<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        #[cfg(feature = "alloc")]
        if let Some(rows) = sensor.independent.get() {
            let groups = rows.groups(sensor, y);
            return groups
                .iter()
                .try_for_each(|(group, y)| self.update_rows(group, y.as_slice(), trace));
        }
        self.update_rows(sensor, y, trace)
    }

    fn update_rows<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        #[cfg(feature = "alloc")]
        if self.state.goes_wide(trace) {
            return self.update_wide(sensor, y);
        }
        let (m, n) = sensor.matrix.shape_generic();
        let l = self.state.spread.matrix.clone();
        let mut turned = trace.link().map(|link| (Temp::zeros(n, m), link.gain.clone()));
        let joint =
            decompose::condition(sensor.covariance().factor(), &sensor.matrix, &l, y, |turn| {
                turned.iter_mut().for_each(|(seen, gain)| turn.apply(seen, gain));
            });
        let (white, rows) = self.constrain_and_whiten(sensor, y, &joint.innovation, trace)?;
        let e = residual(sensor, y, &self.state);
        self.state.update_factor(&l, sensor.linear(), &Gate::OPEN, y, e, &mut NoTrace)?;
        if let Some(((seen, gain), (link, loadings))) = turned.zip(trace.diffuse_link()) {
            (link.offset, link.gain) = (add_mul(&link.offset, &seen, &white), gain);
            *loadings = sub_mul(loadings, &seen, &rows.values);
        }
        self.take_rows(&joint.innovation, &joint.cross, &white, rows, trace)
    }

    #[cfg(feature = "alloc")]
    fn update_wide<M: Size>(&mut self, sensor: &Affine<T, N, M>, y: &[T]) -> Result<()> {
        let pending = self.state.widen().begin(sensor.linear(), y);
        let (white, rows) = self.constrain_and_whiten(sensor, y, &pending.root, &mut NoTrace)?;
        let e = residual(sensor, y, &self.state);
        check::representable("observation", e.as_slice())?;
        if let (_, Some((_, cross))) =
            self.state.complete(&pending, sensor.linear(), &Gate::OPEN, y, e)?
        {
            self.take_rows(&pending.root, &cross, &white, rows, &mut NoTrace)?;
        }
        self.state.widen().tidy();
        Ok(())
    }

    /// What is left of a row with no noise, given those before it, is a constraint on δ. After those, this is
    /// [`whitened`](Self::whitened).
    fn constrain_and_whiten<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        root: &Temp<T, M, M>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<Whitened<T, N, M>> {
        for i in (0..y.len()).filter(|&i| root[(i, i)] == T::zero() && !y[i].is_missing()) {
            let (white, rows) = self.whitened(sensor, y, root);
            let mut rest = self.loadings.through(&sensor.matrix);
            rest.subtract(root, &rows);
            let value = residual(sensor, y, &self.state)[i] - mul(root, &white)[i];
            self.constrain(Row::of(&rest, i, value), trace)?;
        }
        Ok(self.whitened(sensor, y, root))
    }

    /// Takes A through the gain C Λ⁻¹, and lets the whitened rows wait or be folded.
    fn take_rows<M: Size>(
        &mut self,
        root: &Temp<T, M, M>,
        cross: &Temp<T, N, M>,
        white: &Temp<T, M, U1>,
        mut rows: Loadings<T, M, N>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let least = budget::<T>().sqrt().recip();
        self.concentrate(&mut rows, least, trace);
        let is_seen = |j: usize| rows.values.col(j).iter().any(|&loading| loading != T::zero());
        let before =
            Temp::vector(self.open.rows(), |j| if is_seen(j) { self.potential(j) } else { T::INF });
        self.loadings.subtract(cross, &rows);
        for i in (0..white.len()).filter(|&i| root[(i, i)] > T::zero()) {
            let misfit =
                self.waiting.add(Row::of(&rows, i, white[i]), |event| self.state.note(event));
            self.deviance.add(misfit + 2.0 * root[(i, i)].ln().as_f64() + LN_TWO_PI);
        }
        self.fold_from(least, before.as_slice(), trace)
    }

    /// The innovation is e − H A δ. This is e and H A, whitened by the triangle of its covariance given δ.
    fn whitened<M: Size>(
        &self,
        sensor: &Affine<T, N, M>,
        y: &[T],
        root: &Temp<T, M, M>,
    ) -> Whitened<T, N, M> {
        let mut white = residual(sensor, y, &self.state);
        decompose::solve(root, white.as_mut_slice());
        (white, self.loadings.through(&sensor.matrix).through(&decompose::inverse(root)))
    }

    /// Folds each unknown that has been seen at all, short of an overflow. Whatever is then free of the rest
    /// has the law of `state`. It costs digits, so it is done to a copy, for reading.
    pub fn resolve(&mut self) -> Result<()> {
        self.fold_from(T::TINY.sqrt().sqrt(), &[], &mut NoTrace)
    }

    /// Ends the diffuse phase: folds all that can be, and returns −2 times the log-likelihood.
    ///
    /// The prior is κ I on the start, so the directions that were never seen leave the volume of their
    /// loadings on it.
    pub fn conclude(&mut self, trace: &mut dyn Trace<T, N>) -> Result<LogSum> {
        self.fold_from(T::zero(), &[], trace)?;
        self.waiting.settle(|event| self.state.note(event));
        let mut deviance = self.deviance;
        deviance.add(self.waiting.values.squared_norm().as_f64());
        if self.open.iter().any(|&open| open > T::zero()) {
            deviance.add(self.unseen_volume()?);
        }
        if deviance.value().is_finite() { Ok(deviance) } else { Err(self.undefined()) }
    }

    /// ln det A' A, for the loadings A of step 0 on the unknowns that are left.
    fn unseen_volume(&self) -> Result<f64> {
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
        let open = (0..n.value()).filter(|&j| self.open[j] > T::zero());
        Ok(open.map(|j| 2.0 * volume[(j, j)].ln().as_f64()).sum())
    }

    /// Before the first step, takes an unknown to be zero.
    pub fn close(&mut self, i: usize) {
        (self.open[i], self.loadings.values[(i, i)], self.origin.values[(i, i)]) =
            (T::zero(), T::zero(), T::zero());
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
        resolved.state.update_on_factors(sensor, gate, y).map(Some)
    }

    /// The error for a value that depends on an unknown.
    pub fn undefined(&self) -> Error {
        let (n, open) = (self.open.len(), self.open.iter().filter(|&&open| open > T::zero()));
        check::rank_deficient("what is known of the diffuse start", n - open.count(), n)
    }
}

/// The prior, with zero in the place of each `open` component. Its factor need not be a triangle.
fn without<T: Real, N: Size>(prior: &Gaussian<T, N>, open: &Vector<T, N>) -> State<T, N> {
    let mut state = State::new(prior);
    state.mean.zero_rows(|i| open[i] > T::zero());
    state.spread.matrix.zero_rows(|i| open[i] > T::zero());
    state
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
