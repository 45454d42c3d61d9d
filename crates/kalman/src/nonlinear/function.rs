//! The parts of a nonlinear model.

use super::chord::{Changes, Chord};
use super::correlated::Given;
use crate::nalgebra::U1;
use crate::recursion::{Angles, Gate, NoiseTerm, State};
use crate::{
    AsMatrix, AsVector, Covariance, Matrix, Real, Result, Sensor, Size, Transition, Vector,
};
use core::{fmt, marker::PhantomData};
use linalg_types::internal::{Isa, Portable, Temp, check, mul};

/// A function of the state, plus noise.
pub trait Map<T: Real, N: Size, M: Size>: Sized {
    /// Whether the Jacobian is exact everywhere.
    const IS_LINEAR: bool = false;

    // Both write in place. A matrix that travels in a `Result` is stored in odd pieces, and the
    // wide loads that follow then stall.
    /// The value at a state that has these angles.
    fn value(
        &self,
        isa: impl Isa,
        angles: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, U1>,
    ) -> Result<()>;
    /// Says whether there is one, or it has to be found by differences.
    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, M, N>) -> Result<bool>;
    fn noise(&self) -> &NoiseTerm<T, M>;

    /// The matrix, if this is a [`Transition`] or a [`Sensor`].
    #[inline(always)]
    fn loadings(&self) -> Option<&Matrix<T, M, N>> {
        None
    }

    /// As [`Chord::follow`].
    #[inline(always)]
    fn changes(
        &self,
        isa: impl Isa,
        chord: &Chord<T, N>,
        angles: &Angles<T, M>,
        value: &Temp<T, M, U1>,
        out: &mut Changes<T, M>,
    ) -> Result<()> {
        chord.follow(isa, self, angles, value, out)
    }
}

/// What a nonlinear filter predicts with: a [`Transition`] or a [`NonlinearTransition`]. The trait is sealed.
pub trait Dynamics<T: Real, N: Size>: Map<T, N, N> {
    /// This step, if its noise W is correlated with the noise V of the observation just taken in.
    ///
    /// With S = Cov(W, V) and J = S R⁻¹, it is f(X) + J (y − h(X)) with the noise Q − J S', as in a
    /// [`CorrelatedTransition`](crate::CorrelatedTransition). Unlike that, it takes y − h(X) the
    /// short way round where it is an angle.
    ///
    /// # Errors
    /// If the sizes disagree, S or the observation is infinite, or `[Q S; S' R]` is not positive
    /// semidefinite.
    fn given<'a, M: Size, S: Observer<T, N, M>>(
        &'a self,
        sensor: &'a S,
        cross_covariance: impl crate::AsMatrix<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Given<'a, T, N, M, Self, S>> {
        Given::new(
            self,
            sensor,
            &*check::copied("correlation", cross_covariance)?,
            observation.entries(),
        )
    }

    /// As [`Observer::check_turns`], for an observation that this step holds.
    #[doc(hidden)]
    #[inline(always)]
    fn check_turns(&self, _angles: &Angles<T, N>, _state: &State<T, N>) -> Result<()> {
        Ok(())
    }
}

/// What a nonlinear filter updates with: a [`Sensor`] or a [`NonlinearSensor`]. The trait is sealed.
pub trait Observer<T: Real, N: Size, M: Size>: Map<T, N, M> {
    #[doc(hidden)]
    fn gate(&self) -> &Gate<T>;
    /// The angles among its outputs, given those of the state.
    #[doc(hidden)]
    fn angles(&self, of_state: &Angles<T, N>) -> Angles<T, M>;
    /// Refuses an observation that seems to lie on another turn of an angle, if it cannot be wrapped.
    #[doc(hidden)]
    #[inline(always)]
    fn check_turns(&self, _angles: &Angles<T, N>, _state: &State<T, N>, _y: &[T]) -> Result<()> {
        Ok(())
    }
}

/// The type of the Jacobian until one is given.
type NoJacobian<T, N, M> = fn(&Vector<T, N>) -> Matrix<T, M, N>;

#[derive(Clone)]
struct Closures<T: Real, N: Size, M: Size, F, J> {
    function: F,
    jacobian: Option<J>,
    noise: NoiseTerm<T, M>,
    state: PhantomData<N>,
}

impl<T: Real, N: Size, M: Size, F, J> Closures<T, N, M, F, J> {
    fn new(function: F, noise: Covariance<T, M>) -> Self {
        Self { function, jacobian: None, noise: NoiseTerm::new(noise), state: PhantomData }
    }

    fn with_jacobian<K>(self, jacobian: K) -> Closures<T, N, M, F, K> {
        Closures {
            function: self.function,
            jacobian: Some(jacobian),
            noise: self.noise,
            state: PhantomData,
        }
    }
}

/// One step of the state: X ← f(X) + W, where W has mean zero and covariance Q.
///
/// [`NonlinearFilter`](crate::NonlinearFilter) has an example.
#[derive(Clone)]
pub struct NonlinearTransition<T: Real, N: Size, F, J = NoJacobian<T, N, N>>(
    Closures<T, N, N, F, J>,
);

impl<T: Real, N: Size, F> NonlinearTransition<T, N, F> {
    /// From f and Q. The function may return an nalgebra vector, an array or a `Vec`.
    pub fn new<V: AsVector<T, N>>(function: F, noise: Covariance<T, N>) -> Self
    where
        F: Fn(&Vector<T, N>) -> V,
    {
        Self(Closures::new(function, noise))
    }

    /// The same transition with ∂f/∂x, which spares the extended filter its [differences](crate::Extended).
    #[must_use]
    pub fn with_jacobian<J: Fn(&Vector<T, N>) -> D, D: AsMatrix<T, N, N>>(
        self,
        jacobian: J,
    ) -> NonlinearTransition<T, N, F, J> {
        NonlinearTransition(self.0.with_jacobian(jacobian))
    }
}

/// How M numbers are observed from a state of N: Y = h(X) + V, where V has mean zero and covariance R.
///
/// [`NonlinearFilter`](crate::NonlinearFilter) has an example.
#[derive(Clone)]
pub struct NonlinearSensor<T: Real, N: Size, M: Size, F, J = NoJacobian<T, N, M>>(
    Closures<T, N, M, F, J>,
    Angles<T, M>,
    Gate<T>,
);

impl<T: Real, N: Size, M: Size, F> NonlinearSensor<T, N, M, F> {
    /// From h and R. The function may return an nalgebra vector, an array, a `Vec` or one number.
    pub fn new<V: AsVector<T, M>>(function: F, noise: Covariance<T, M>) -> Self
    where
        F: Fn(&Vector<T, N>) -> V,
    {
        Self(Closures::new(function, noise), Angles::NONE, Gate::OPEN)
    }

    /// The same sensor with ∂h/∂x, which spares the extended filter its [differences](crate::Extended).
    #[must_use]
    pub fn with_jacobian<J: Fn(&Vector<T, N>) -> D, D: AsMatrix<T, M, N>>(
        self,
        jacobian: J,
    ) -> NonlinearSensor<T, N, M, F, J> {
        NonlinearSensor(self.0.with_jacobian(jacobian), self.1, self.2)
    }
}

impl<T: Real, N: Size, M: Size, F, J> NonlinearSensor<T, N, M, F, J> {
    /// The same sensor, whose listed components are angles in radians. Their residuals go the short
    /// way round the circle.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn with_angles(mut self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        self.1 = Angles::new(self.0.noise.covariance.size(), components)?;
        Ok(self)
    }

    /// As [`Sensor::with_gate`].
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn with_gate(mut self, probability: T) -> Result<Self> {
        self.2 = Gate::new(probability, self.0.noise.covariance.dim())?;
        Ok(self)
    }
}

macro_rules! maps {
    ($($name:literal, [$($size:ident)?] $m:ident, $nonlinear:ty, $linear:ty;)*) => {$(
        impl<T: Real, N: Size, $($size: Size,)? F, V, J, D> Map<T, N, $m> for $nonlinear
        where
            F: Fn(&Vector<T, N>) -> V,
            V: AsVector<T, $m>,
            J: Fn(&Vector<T, N>) -> D,
            D: AsMatrix<T, $m, N>,
        {
            #[inline(always)]
            fn value(&self, _: impl Isa, _: &Angles<T, N>, x: &Vector<T, N>, out: &mut Temp<T, $m, U1>) -> Result<()> {
                let (name, value) = (concat!($name, " function"), (self.0.function)(x));
                check::count(name, "entries", out.len(), value.entries().len())?;
                out.as_mut_slice().copy_from_slice(value.entries());
                check::finite(name, out.as_slice())
            }

            #[inline(always)]
            fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, $m, N>) -> Result<bool> {
                let Some(jacobian) = &self.0.jacobian else { return Ok(false) };
                let (name, matrix) = (concat!($name, " Jacobian"), jacobian(x));
                let (rows, columns) = matrix.checked_shape(name)?;
                check::count(name, "rows", out.nrows(), rows)?;
                check::count(name, "columns", x.len(), columns)?;
                *out = Temp::from_fn($m::from_usize(rows), N::from_usize(columns), |i, j| matrix.entry(i, j));
                check::finite(name, out.as_slice()).map(|()| true)
            }

            #[inline(always)]
            fn noise(&self) -> &NoiseTerm<T, $m> {
                &self.0.noise
            }
        }

        impl<T: Real, N: Size, $($size: Size,)? F, J> fmt::Debug for $nonlinear {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct($name).field("noise", &self.0.noise.covariance).finish_non_exhaustive()
            }
        }

        impl<T: Real, N: Size, $($size: Size)?> Map<T, N, $m> for $linear {
            const IS_LINEAR: bool = true;

            #[inline(always)]
            fn value(&self, isa: impl Isa, _: &Angles<T, N>, x: &Vector<T, N>, out: &mut Temp<T, $m, U1>) -> Result<()> {
                check::count($name, "columns", x.len(), self.matrix().ncols())?;
                *out = isa.add_mul(self.offset(), self.matrix(), x);
                Ok(())
            }

            #[inline(always)]
            fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, $m, N>) -> Result<bool> {
                check::count($name, "columns", x.len(), self.matrix().ncols())?;
                *out = Temp::copy(self.matrix());
                Ok(true)
            }

            #[inline(always)]
            fn noise(&self) -> &NoiseTerm<T, $m> {
                &self.affine.noise
            }

            #[inline(always)]
            fn loadings(&self) -> Option<&Matrix<T, $m, N>> {
                Some(self.matrix())
            }
        }
    )*};
}
maps! {
    "transition", [] N, NonlinearTransition<T, N, F, J>, Transition<T, N>;
    "sensor", [M] M, NonlinearSensor<T, N, M, F, J>, Sensor<T, N, M>;
}

impl<T: Real, N: Size> Dynamics<T, N> for Transition<T, N> {}
impl<T: Real, N: Size, F, J> Dynamics<T, N> for NonlinearTransition<T, N, F, J> where
    Self: Map<T, N, N>
{
}

impl<T: Real, N: Size, M: Size> Observer<T, N, M> for Sensor<T, N, M> {
    fn gate(&self) -> &Gate<T> {
        &self.gate
    }

    #[inline(always)]
    fn angles(&self, of_state: &Angles<T, N>) -> Angles<T, M> {
        of_state.through(self.matrix())
    }

    #[inline(always)]
    fn check_turns(&self, angles: &Angles<T, N>, state: &State<T, N>, y: &[T]) -> Result<()> {
        if angles.is_none() {
            return Ok(());
        }
        self.check_state(state.mean.len())?;
        check::observation("observation", y, self.dim())?;
        let residual = self.affine.residual(Portable, y, &state.mean);
        let variance = |i: usize| {
            mul(self.matrix(), &state.spread.factor()).row_squares()[i] + self.noise()[(i, i)]
        };
        angles.check_turns(self.matrix(), &residual, variance, !self.gate.is_open())
    }
}

impl<T: Real, N: Size, M: Size, F, J> Observer<T, N, M> for NonlinearSensor<T, N, M, F, J>
where
    Self: Map<T, N, M>,
{
    fn gate(&self) -> &Gate<T> {
        &self.2
    }

    #[inline(always)]
    fn angles(&self, _: &Angles<T, N>) -> Angles<T, M> {
        self.1.clone()
    }
}
