//! Correlated noise, as a rewrite of a linear transition.

use crate::nalgebra::U1;
use crate::{AsMatrix, AsVector, Covariance, Matrix, Real, Result, Sensor, Size, Transition};
use linalg_types::internal::decompose::{self, Regression};
use linalg_types::internal::{Isa, Portable, Temp, check, mul, sub_mul};

/// A transition whose noise W is correlated with the noise V of the observation *before* it:
/// Cov(W, V) = S.
///
/// Once that observation y is known, the step is an ordinary [`Transition`]. With J = S R⁻¹ it has
/// the matrix F − J H, the offset f + J (y − h) and the noise Q − J S'. Update with y first, then
/// predict with [`given(y)`](CorrelatedTransition::given). For a whole series, see
/// [`LinearModel::with_correlation`](crate::LinearModel::with_correlation).
///
/// ```
/// use kalman::{CorrelatedTransition, Covariance, Gaussian, KalmanFilter, Sensor, Transition};
///
/// let unit = Covariance::from_variances([1.0])?;
/// let sensor = Sensor::new([[1.0]], unit.clone())?;
/// let walk = CorrelatedTransition::new(Transition::new([[1.0]], unit)?, sensor.clone(), [[0.5]])?;
///
/// let mut filter = KalmanFilter::new(Gaussian::scalar(0.0_f64, 1.0)?);
/// filter.update(&sensor, 2.0)?;
/// filter.predict(&walk.given(2.0)?)?;
/// // Cov(X₁, Y₀) = 1.5 and Var Y₀ = 2.
/// assert!((filter.mean()[0] - 1.5).abs() < 1e-14);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct CorrelatedTransition<T: Real, N: Size, M: Size> {
    transition: Transition<T, N>,
    pub(crate) sensor: Sensor<T, N, M>,
    cross: Temp<T, N, M>,
    /// The lower left block of the joint factor of (V, W).
    loading: Temp<T, N, M>,
    /// The rewrite for an observation with nothing missing.
    pub(crate) complete: Rewritten<T, N, M>,
}

/// The transition with independent noise, before J (y − h) is added to its offset.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rewritten<T: Real, N: Size, M: Size> {
    pub transition: Transition<T, N>,
    pub gain: Temp<T, N, M>,
    /// Whether the noise is singular, so that later steps may take a rounding error at its word.
    exact: bool,
}

impl<T: Real, N: Size, M: Size> Rewritten<T, N, M> {
    fn new(
        transition: &Transition<T, N>,
        sensor: &Sensor<T, N, M>,
        gain: Temp<T, N, M>,
        noise: &Matrix<T, N, N>,
    ) -> Result<Self> {
        let (mut matrix, exact) =
            (sub_mul(transition.matrix(), &gain, sensor.matrix()), decompose::is_singular(noise));
        if exact {
            decompose::clean(
                &mut matrix,
                &mul(&Temp::magnitudes(&gain), &Temp::magnitudes(sensor.matrix())),
            );
        }
        check::representable("correlation", matrix.as_slice())?;
        let (offset, noise) = (Temp::copy(transition.offset()), Covariance::from_triangle(noise));
        Ok(Self { transition: Transition::from_parts(matrix, offset, noise), gain, exact })
    }

    /// f + J (y − h), given y − h.
    #[inline(always)]
    pub fn offset(&self, isa: impl Isa, centred: &Temp<T, M, U1>) -> Temp<T, N, U1> {
        let offset = isa.add_mul(self.transition.offset(), &self.gain, centred);
        if self.exact { self.cleaned(offset.clone(), centred.clone()) } else { offset }
    }

    #[inline(never)]
    fn cleaned(&self, mut offset: Temp<T, N, U1>, centred: Temp<T, M, U1>) -> Temp<T, N, U1> {
        decompose::clean(
            &mut offset,
            &mul(&Temp::magnitudes(&self.gain), &Temp::magnitudes(&centred)),
        );
        offset
    }
}

impl<T: Real, N: Size, M: Size> CorrelatedTransition<T, N, M> {
    /// From a transition, the sensor of the step that it leaves, and S = Cov(W, V).
    ///
    /// # Errors
    /// If the sizes disagree, S is not finite, or `[Q S; S' R]` is not positive semidefinite,
    /// even to 7 digits.
    pub fn new(
        transition: Transition<T, N>,
        sensor: Sensor<T, N, M>,
        cross_covariance: impl AsMatrix<T, N, M>,
    ) -> Result<Self> {
        sensor.check_state(transition.dim())?;
        let cross = check::copied("correlation", cross_covariance)?;
        let Regression { gain, loading, rest } =
            regression(transition.noise(), sensor.noise(), &cross)?;
        let complete = Rewritten::new(&transition, &sensor, gain, &rest)?;
        Ok(Self { transition, sensor, cross, loading, complete })
    }

    /// The transition to predict with after an update with this observation. If a gate rejected
    /// it, pass NaN.
    ///
    /// It knows nothing of angles. If the sensor reads one, use [`Dynamics::given`](crate::Dynamics::given).
    ///
    /// # Errors
    /// If the observation has the wrong length or is infinite, or the offset overflows.
    pub fn given(&self, observation: impl AsVector<T, M>) -> Result<Transition<T, N>> {
        let y = observation.entries();
        check::observation("observation", y, self.sensor.dim())?;
        let partial;
        let rewritten = match y.iter().filter(|y| y.is_missing()).count() {
            0 => &self.complete,
            missing if missing == y.len() => return Ok(self.transition.clone()),
            _ => {
                partial = self.rewritten_for(y)?;
                &partial
            }
        };
        let mut centred = self.sensor.affine.centred(y);
        centred.zero_rows(|i| y[i].is_missing());
        let offset = rewritten.offset(Portable, &centred);
        check::representable("observation", offset.as_slice())?;
        Ok(rewritten.transition.shifted(offset))
    }

    fn rewritten_for(&self, y: &[T]) -> Result<Rewritten<T, N, M>> {
        let rest = self.complete.transition.noise().factor();
        let split = observed_only(&self.loading, rest, self.sensor.noise(), y);
        Rewritten::new(&self.transition, &self.sensor, split.gain, &split.rest)
    }

    #[cfg(feature = "alloc")]
    pub(crate) fn to_run_time_rows(&self) -> CorrelatedTransition<T, N, crate::nalgebra::Dyn> {
        let Rewritten { transition, gain, exact } = &self.complete;
        CorrelatedTransition {
            transition: self.transition.clone(),
            sensor: self.sensor.to_run_time_rows(),
            cross: self.cross.recast(),
            loading: self.loading.recast(),
            complete: Rewritten {
                transition: transition.clone(),
                gain: gain.recast(),
                exact: *exact,
            },
        }
    }

    /// The cross-covariance S.
    pub fn cross_covariance(&self) -> &Matrix<T, N, M> {
        &self.cross
    }
}

/// Checks S, and splits W into what V explains and the rest.
pub(crate) fn regression<T: Real, N: Size, M: Size>(
    q: &Covariance<T, N>,
    r: &Covariance<T, M>,
    s: &Matrix<T, N, M>,
) -> Result<Regression<T, N, M>> {
    check::matrix("correlation", s, q.dim(), r.dim())?;
    decompose::regress(q, r, s).map_err(|defect| {
        check::defective_covariance("correlation", "[Q S; S' R] has a negative eigenvalue", defect)
    })
}

/// From the parts of a [`regression`] on all of V, that on the components that `y` has observed.
pub(crate) fn observed_only<T: Real, N: Size, M: Size>(
    loading: &Temp<T, N, M>,
    rest: &Matrix<T, N, N>,
    r: &Covariance<T, M>,
    y: &[T],
) -> Regression<T, N, M> {
    let (n, m) = loading.shape_generic();
    let mut seen = Temp::zeros(n, m);
    let mut unseen = loading.clone();
    let observed = decompose::without_rows(r.factor(), y, |rotation| {
        rotation.apply(&mut seen, &mut unseen);
    });
    let mut rest = Temp::copy(rest);
    decompose::absorb(&mut rest, unseen, |_| {});
    Regression { gain: mul(&seen, &decompose::inverse(&observed)), loading: seen, rest }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size, M: Size] [T: Real] CorrelatedTransition<T, N, M>, |this| {
        transition: Transition<T, N> = &this.transition,
        sensor: Sensor<T, N, M> = &this.sensor,
        cross_covariance: Temp<T, N, M> = &this.cross,
    } => Self::new(transition, sensor, cross_covariance)
}
