//! Checked calls of a model's functions, be they a user's closures or a matrix.

use crate::nalgebra::U1;
use crate::recursion::{Affine, NoiseTerm};
use crate::{AsMatrix, AsVector, Covariance, Matrix, Real, Result, Size, Vector};
use core::{fmt, marker::PhantomData};
use linalg_types::internal::{Isa, Temp, check};

/// The type of the Jacobian until one is given.
pub type NoJacobian<T, N, M> = fn(&Vector<T, N>) -> Matrix<T, M, N>;

/// A function, its Jacobian if one was given, and the noise that is added to it.
#[derive(Clone)]
pub struct Closures<T: Real, N: Size, M: Size, F, J> {
    function: F,
    jacobian: Option<J>,
    pub noise: NoiseTerm<T, M>,
    state: PhantomData<N>,
}

impl<T: Real, N: Size, M: Size, F, J> Closures<T, N, M, F, J> {
    pub fn new(function: F, noise: Covariance<T, M>) -> Self {
        Self { function, jacobian: None, noise: NoiseTerm::new(noise), state: PhantomData }
    }

    pub fn with_jacobian<K>(self, jacobian: K) -> Closures<T, N, M, F, K> {
        let Self { function, noise, state, .. } = self;
        Closures { function, jacobian: Some(jacobian), noise, state }
    }

    pub fn with_noise(&self, noise: Covariance<T, M>) -> Result<Self>
    where
        F: Clone,
        J: Clone,
    {
        check::count("noise", "rows", self.noise.covariance.dim(), noise.dim())?;
        let (function, jacobian) = (self.function.clone(), self.jacobian.clone());
        Ok(Self { function, jacobian, noise: NoiseTerm::new(noise), state: PhantomData })
    }

    #[inline(always)]
    pub fn value<V: AsVector<T, M>>(
        &self,
        name: &'static str,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, U1>,
    ) -> Result<()>
    where
        F: Fn(&Vector<T, N>) -> V,
    {
        let value = (self.function)(x);
        check::count(name, "entries", out.len(), value.entries().len())?;
        out.as_mut_slice().copy_from_slice(value.entries());
        check::finite(name, out.as_slice())
    }

    #[inline(always)]
    pub fn has_jacobian(&self) -> bool {
        self.jacobian.is_some()
    }

    #[inline(always)]
    pub fn jacobian<D: AsMatrix<T, M, N>>(
        &self,
        name: &'static str,
        x: &Vector<T, N>,
        out: &mut Temp<T, M, N>,
    ) -> Result<()>
    where
        J: Fn(&Vector<T, N>) -> D,
    {
        let Some(jacobian) = &self.jacobian else { return Ok(()) };
        let matrix = jacobian(x);
        let (rows, columns) = matrix.checked_shape(name)?;
        check::count(name, "rows", out.nrows(), rows)?;
        check::count(name, "columns", x.len(), columns)?;
        *out =
            Temp::from_fn(M::from_usize(rows), N::from_usize(columns), |i, j| matrix.entry(i, j));
        check::finite(name, out.as_slice())
    }

    pub fn describe(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(name).field("noise", &self.noise.covariance).finish_non_exhaustive()
    }
}

/// F x + f, or H x + h.
#[inline(always)]
pub fn affine_value<T: Real, N: Size, M: Size>(
    isa: impl Isa,
    name: &'static str,
    affine: &Affine<T, N, M>,
    x: &Vector<T, N>,
    out: &mut Temp<T, M, U1>,
) -> Result<()> {
    check::count(name, "columns", x.len(), affine.matrix.ncols())?;
    *out = isa.add_mul(&affine.offset, &affine.matrix, x);
    Ok(())
}

/// F, or H.
#[inline(always)]
pub fn affine_jacobian<T: Real, N: Size, M: Size>(
    name: &'static str,
    affine: &Affine<T, N, M>,
    x: &Vector<T, N>,
    out: &mut Temp<T, M, N>,
) -> Result<()> {
    check::count(name, "columns", x.len(), affine.matrix.ncols())?;
    *out = affine.matrix.clone();
    Ok(())
}
