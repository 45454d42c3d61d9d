//! Sums of components, and the model that observes one.

use super::Component;
use crate::nalgebra::{DMatrix, DVector, Dyn, RowDVector, U1};
use crate::{Covariance, Gaussian, LinearModel, Real, Result, Schedule, Sensor, Transition};
use alloc::vec::Vec;
use core::ops::Add;
use linalg_types::internal::check;

impl<T: Real> Component<T> {
    /// The index in the state of each part's first state, in the order in which the parts were added.
    pub fn indices(&self) -> Vec<usize> {
        let sizes = self.0.iter().map(|block| block.transition.dim());
        sizes.scan(0, |next, size| Some(core::mem::replace(next, *next + size))).collect()
    }

    /// The model that observes the sum of the parts in white noise of this variance, which may be zero.
    ///
    /// # Errors
    /// If the variance is negative or not finite, or two regressors differ in length.
    pub fn model(&self, noise_variance: T) -> Result<LinearModel<T, Dyn, U1>> {
        let n = self.0.iter().map(|block| block.transition.dim()).sum();
        check::holdable("components", [n, n, 8])?;
        let [mut matrix, mut noise, mut spread] = [(); 3].map(|()| DMatrix::<T>::zeros(n, n));
        let [mut offset, mut mean] = [(); 2].map(|()| DVector::<T>::zeros(n));
        let mut diffuse = Vec::new();
        for (block, first) in self.0.iter().zip(self.indices()) {
            let (transition, size) = (&block.transition, block.transition.dim());
            matrix.view_mut((first, first), (size, size)).copy_from(transition.matrix());
            noise.view_mut((first, first), (size, size)).copy_from(transition.noise().factor());
            offset.rows_mut(first, size).copy_from(transition.offset());

            let count = block.prior.as_ref().map_or(0, Gaussian::dim);
            let known = first + size - count;
            diffuse.extend(first..known);
            if let Some(law) = &block.prior {
                spread
                    .view_mut((known, known), (count, count))
                    .copy_from(law.covariance().factor());
                mean.rows_mut(known, count).copy_from(law.mean());
            }
        }
        let prior = Gaussian::new(mean, Covariance::<T, Dyn>::from_triangle(&spread))?;
        let transition = Transition::new(matrix, Covariance::<T, Dyn>::from_triangle(&noise))?;
        LinearModel::new(prior, transition.with_offset(offset)?, self.sensors(n, noise_variance)?)?
            .with_diffuse_start(diffuse)
    }

    fn sensors(&self, n: usize, noise_variance: T) -> Result<Schedule<Sensor<T, Dyn, U1>>> {
        let mut lengths = self.0.iter().filter_map(|block| block.weights.steps());
        let steps = lengths.next();
        if let Some(steps) = steps {
            check::holdable("regressor", [steps, n])?;
            lengths.try_for_each(|own| check::count("regressor", "entries", steps, own))?;
        }
        let (noise, indices) = (Covariance::from_variances([noise_variance])?, self.indices());
        Schedule::try_from_fn(steps, |step| {
            let mut row = RowDVector::zeros(n);
            for (block, &first) in self.0.iter().zip(&indices) {
                let weights = block.weights.get(step).map_or(&[][..], Vec::as_slice);
                row.as_mut_slice()[first..][..weights.len()].copy_from_slice(weights);
            }
            Sensor::new(row, noise.clone())
        })
    }
}

impl<T: Real> Add for Component<T> {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }
}
