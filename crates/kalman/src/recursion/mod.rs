//! The two steps of the Kalman filter, in every form. Nothing here knows of a model or of a series.
//!
//! ```text
//! predict   m ← F m + f          P ← F P F' + Q
//! update    e = y − h − H m      S = H P H' + R      K = P H' S⁻¹
//!           m ← m + K e          P ← P − K H P
//! ```
//!
//! A [`State`] moves between two forms. The covariance form is fast, but rounds P entry by entry, and a rounding that
//! is small beside the variances can be large beside a thin direction. The factored form has no
//! such loss. A covariance step is computed, judged, and thrown away for a factored one if its
//! rounding errors would be magnified past [`budget`]. Every measure of magnification is a ratio
//! of variances of one component, so none depends on units.
//!
//! At run-time sizes the factor is `wide`, which makes a step cost what the transition's `pattern` costs. Where
//! that pattern bounds the `precisions`, the covariance form and its test cost no more.
//!
//! [`Diffuse`] carries unknowns through the factored form. `lanes` writes the covariance form out a
//! second time, for one series in each lane of a register.

mod affine;
mod angles;
#[cfg(feature = "alloc")]
mod block;
mod bound;
mod covariance_form;
mod diffuse;
mod edit;
mod event;
mod factored_form;
#[cfg(feature = "alloc")]
mod found;
mod gate;
#[cfg(feature = "alloc")]
mod independent;
mod innovation;
#[cfg(feature = "alloc")]
mod lanes;
mod linear;
mod mixture;
mod noise;
#[cfg(feature = "alloc")]
mod pattern;
#[cfg(feature = "alloc")]
mod precisions;
mod preview;
#[cfg(feature = "alloc")]
mod resize;
#[cfg(feature = "serde")]
mod stored;
mod taylor;
#[cfg(feature = "alloc")]
mod wide;

pub use affine::Affine;
pub use angles::Angles;
pub use bound::Bound;
#[cfg(feature = "serde")]
pub use diffuse::Waiting;
pub use diffuse::{Diffuse, Loadings};
pub use event::Event;
pub use gate::Gate;
pub use innovation::Innovation;
pub(crate) use innovation::LN_TWO_PI;
pub use noise::{Linear, NoiseTerm};
pub use preview::Preview;
pub use taylor::Taylor;
#[cfg(feature = "alloc")]
pub use {
    block::check_block,
    diffuse::Prompt,
    found::Found,
    independent::Independent,
    lanes::LaneFilter,
    pattern::Pattern,
    precisions::{Leaks, Precisions},
    wide::{Number, Slot, Tape, Wide},
};

use crate::nalgebra::U1;
use crate::{Covariance, Gaussian, Real, Result, Size, Vector};
use covariance_form::{has_room, measure};
use linalg_types::dispatch;
use linalg_types::internal::{IS_COMPACT, Isa, Spread, Temp, check, decompose};

/// The most that the covariance form may magnify ε: about 2e-11 in `f64` and 1e-4 in `f32`, as a
/// fraction of the variance in the worst direction.
#[inline(always)]
pub fn budget<T: Real>() -> T {
    T::of(if size_of::<T>() == 8 { 1e5 } else { 1e3 })
}

/// The part of the budget that a prediction alone may use. The smoother's gain inherits this error
/// in full, in every direction.
#[inline(always)]
pub fn prediction_budget<T: Real>() -> T {
    budget::<T>() * T::of(0.1)
}

/// A Gaussian estimate.
///
/// Its *coordinates* u are those in which the state is `mean + L u` in the factored form, and
/// `mean + u` in the covariance form.
#[derive(Clone, Debug)]
pub struct State<T: Real, N: Size> {
    pub mean: Temp<T, N, U1>,
    /// While there is a `wide` factor, it is marked as factored and holds nothing.
    pub spread: Spread<T, N>,
    #[cfg(feature = "alloc")]
    pub wide: Slot<T>,
    /// In the covariance form, a bound on the diagonal of P⁻¹, for as long as the steps keep it up.
    #[cfg(feature = "alloc")]
    precisions: Option<Precisions<T>>,
    /// In the covariance form, a bound on how much P magnifies the rounding of its entries.
    magnification: T,
    /// The largest terms that factored steps have summed into each mean. They set how closely an
    /// exact observation of something known exactly has to agree with it.
    extent: Temp<T, N, U1>,
}

/// The law of one step's coordinates given the next step's: u = gain · u⁺ + offset + noise.
///
/// This is the backward kernel of Rauch, Tung and Striebel. Between factored steps the gain is a
/// block of an orthogonal matrix, so it needs no inverse and cannot magnify an error.
#[derive(Clone, Debug)]
pub struct Link<T: Real, N: Size> {
    /// The matrix that multiplies the next step's coordinates.
    pub gain: Temp<T, N, N>,
    /// What the next step's observations say of this step.
    pub offset: Temp<T, N, U1>,
    /// A factor if this step is factored, and a covariance otherwise.
    pub noise: Temp<T, N, N>,
}

/// A link whose noise is a triangle, with its loadings on the unknowns of a diffuse start.
pub type DiffuseLink<'a, T, N> = (&'a mut Link<T, N>, &'a mut Temp<T, N, N>);

/// What the recursion tells a smoother.
pub trait Trace<T: Real, N: Size> {
    fn is_on(&self) -> bool;
    /// The link from the last step into the current one, which updates keep current.
    fn link(&mut self) -> Option<&mut Link<T, N>>;
    /// Ends the current step with this estimate, and starts the link out of it.
    fn advance(&mut self, mean: &Vector<T, N>, spread: &Spread<T, N>, next: Link<T, N>);

    /// Comes before `advance` if the step ends with unknowns in it.
    fn hold(&mut self, _: &Diffuse<T, N>) {}
    /// The same link as `link`, in the diffuse phase.
    fn diffuse_link(&mut self) -> Option<DiffuseLink<'_, T, N>> {
        None
    }
    /// Tells, for each step from the first, how its state depends on the unknowns that are never seen.
    fn leave_open(&mut self, _: &Loadings<T, N, N>) {}
}

pub struct NoTrace;

impl<T: Real, N: Size> Trace<T, N> for NoTrace {
    #[inline(always)]
    fn is_on(&self) -> bool {
        false
    }

    #[inline(always)]
    fn link(&mut self) -> Option<&mut Link<T, N>> {
        None
    }

    #[inline(always)]
    fn advance(&mut self, _: &Vector<T, N>, _: &Spread<T, N>, _: Link<T, N>) {}
}

impl<T: Real, N: Size> State<T, N> {
    /// The prior, in the covariance form if that holds it with room to spare.
    #[inline]
    pub fn started(prior: &Gaussian<T, N>) -> Self {
        if IS_COMPACT {
            return Self::new(prior);
        }
        let (mean, p) = (prior.mean(), prior.covariance().matrix());
        let magnification = match const { N::FIXED.is_none() } && decompose::is_diagonal(p) {
            true if (0..mean.len()).all(|i| p[(i, i)] >= T::TINY) => T::one(),
            _ => dispatch!(|isa| measure(isa, p)),
        };
        if !has_room(magnification, T::one()) {
            return Self::new(prior);
        }
        let spread = Spread { matrix: Temp::copy(p), factored: false };
        Self::from_parts(Temp::copy(mean), spread, magnification, Temp::magnitudes(mean))
    }

    /// The prior, in the factored form.
    pub fn new(prior: &Gaussian<T, N>) -> Self {
        let spread = Spread { matrix: Temp::copy(prior.covariance().factor()), factored: true };
        Self::from_parts(Temp::copy(prior.mean()), spread, T::INF, Temp::magnitudes(prior.mean()))
    }

    #[inline(always)]
    fn from_parts(
        mean: Temp<T, N, U1>,
        spread: Spread<T, N>,
        magnification: T,
        extent: Temp<T, N, U1>,
    ) -> Self {
        Self {
            mean,
            spread,
            #[cfg(feature = "alloc")]
            wide: Slot(None),
            #[cfg(feature = "alloc")]
            precisions: None,
            magnification,
            extent,
        }
    }

    /// Becomes a copy. At a fixed size, that moves each number once.
    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        if const { N::FIXED.is_none() } {
            return *self = other.clone();
        }
        self.mean.as_mut_slice().copy_from_slice(other.mean.as_slice());
        self.extent.as_mut_slice().copy_from_slice(other.extent.as_slice());
        self.spread.matrix.as_mut_slice().copy_from_slice(other.spread.matrix.as_slice());
        (self.spread.factored, self.magnification) = (other.spread.factored, other.magnification);
    }

    /// A compact build has no other form, which leaves out more than half of the code.
    #[inline(always)]
    pub fn is_factored(&self) -> bool {
        debug_assert!(!IS_COMPACT || self.spread.factored);
        IS_COMPACT || self.spread.factored
    }

    /// The covariance as P or as a square factor, whatever its form.
    pub fn square_spread(&self) -> Spread<T, N> {
        #[cfg(feature = "alloc")]
        if let Some(matrix) = self.wide_triangle() {
            return Spread { matrix, factored: true };
        }
        self.spread.clone()
    }

    /// A square factor, whatever the form.
    pub fn square_factor(&self) -> Temp<T, N, N> {
        let spread = self.square_spread();
        if self.is_factored() { spread.matrix } else { spread.factor() }
    }

    /// Takes on a square factor.
    pub fn set_factor(&mut self, matrix: Temp<T, N, N>) {
        self.spread = Spread { matrix, factored: true };
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() } {
            (self.wide, self.precisions) = (Slot(None), None);
        }
    }

    /// Whether the next factored step is on a wide factor. It is at run-time sizes, unless links are traced.
    #[inline(always)]
    pub fn goes_wide(&self, _trace: &(impl Trace<T, N> + ?Sized)) -> bool {
        #[cfg(feature = "alloc")]
        return self.wide.is_some() || N::FIXED.is_none() && !_trace.is_on();
        #[cfg(not(feature = "alloc"))]
        false
    }

    /// Takes on a P with this magnification, of whose inverse nothing more is known.
    #[inline(always)]
    fn set_covariance(&mut self, p: Temp<T, N, N>, magnification: T) {
        (self.spread, self.magnification) = (Spread { matrix: p, factored: false }, magnification);
        self.forget_precisions();
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() } && self.wide.is_some() {
            self.wide = Slot(None);
        }
    }

    #[inline(always)]
    fn forget_precisions(&mut self) {
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() } && self.precisions.is_some() {
            self.precisions = None;
        }
    }

    /// The weight of a component in a mean over them all.
    #[inline(always)]
    fn share(&self) -> T {
        T::of_count(self.mean.len()).recip()
    }

    /// Tells the tape, if there is one.
    fn note(&mut self, _event: Event<T>) {
        #[cfg(feature = "alloc")]
        self.wide.iter_mut().for_each(|wide| wide.tape.note(_event.clone()));
    }

    pub fn estimate(&self) -> Gaussian<T, N> {
        if self.is_factored() {
            return Gaussian::from_parts(&self.mean, self.square_spread().to_covariance());
        }
        let mut p = self.spread.matrix.clone();
        p.mirror();
        let factor = decompose::cholesky_of_definite(&p);
        Gaussian::from_parts(&self.mean, Covariance::from_parts(p, factor))
    }

    /// The law of an observation whose mean is given.
    pub fn image<M: Size>(
        &self,
        sensor: Linear<T, N, M>,
        mean: &Vector<T, M>,
    ) -> Result<Gaussian<T, M>> {
        let factor = decompose::propagate(
            &sensor.noise_factor(),
            sensor.matrix,
            &self.square_factor(),
            |_| {},
        );
        check::representable("sensor", mean.as_slice())
            .and(check::representable("sensor", factor.as_slice()))?;
        Ok(Gaussian::from_parts(mean, Covariance::from_factor(&factor)?))
    }

    /// Moves to the predicted `mean`, and carries the covariance through the transition.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn predict(
        &mut self,
        isa: impl Isa,
        transition: Linear<T, N, N>,
        mean: Temp<T, N, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        if !self.is_factored()
            && self.predict_covariance(isa, transition, self.share(), &mean, trace)
        {
            return Ok(());
        }
        self.predict_factored(transition, mean.clone(), trace)
    }

    /// Takes in the observation `y`, of the sensor's length, whose residual is given.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn update<M: Size>(
        &mut self,
        isa: impl Isa,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        mut residual: Temp<T, M, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        let gaps = y.iter().any(|y| y.is_missing());
        if gaps {
            if y.iter().all(|y| y.is_missing()) {
                return Ok(Innovation::none(residual.rows()));
            }
            residual.zero_rows(|i| y[i].is_missing());
        }
        let freedom = if gaps { observed(y) } else { y.len() };
        let (test, share, gaps) = ((gate, freedom), self.share(), gaps.then_some(y));
        if !self.is_factored()
            && let Some(done) =
                self.update_covariance(isa, sensor, test, share, (&residual, gaps), trace)
        {
            return Ok(done);
        }
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() } && sensor.may_widen && !trace.is_on() {
            return self.update_wide(sensor, gate, y, residual);
        }
        Ok(self.update_factored(sensor, gate, y, residual.clone(), trace)?.piecewise())
    }
}

/// How many numbers are not missing.
fn observed<T: Real>(y: &[T]) -> usize {
    y.iter().filter(|y| !y.is_missing()).count()
}

/// The larger number, or the first if the second is NaN. Unlike `max`, it is one instruction.
#[inline(always)]
fn larger<T: Real>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

/// 1 at each of the listed components.
pub fn mask<T: Real, N: Size>(
    n: N,
    components: impl IntoIterator<Item = usize>,
) -> Result<Temp<T, N, U1>> {
    let mut mask = Temp::zeros(n, U1);
    for i in components {
        check::index("components", i, n.value())?;
        mask[i] = T::one();
    }
    Ok(mask)
}

/// The mean of S_ii (R⁻¹)_ii over the components. It bounds, to within their number, the
/// factor by which an update shrinks the variance in any direction.
#[inline(always)]
fn shrinkage<T: Real, M: Size>(s: &Temp<T, M, M>, precisions: &Vector<T, M>) -> T {
    let sum = (0..s.nrows()).fold(T::zero(), |sum, i| sum + s[(i, i)] * precisions[i]);
    let mean = sum * T::of_count(s.nrows()).recip();
    // Unlike `max`, this keeps a NaN, which then fails the test.
    if mean < T::one() { T::one() } else { mean }
}
