//! The equations of the [covariance form](crate::recursion::covariance_form), entry by entry.
//!
//! The model's numbers are the same in every lane. All the others are registers.

use super::Bound;
use super::grid::{Grid, Spare, unrolled};
use crate::recursion::Affine;
use crate::{Real, Size, Vector};
use linalg_types::internal::Isa;
use linalg_types::internal::simd::Batch;

/// m and P.
pub struct Estimate<'a, I: Isa, T: Real, N: Size> {
    isa: I,
    n: N,
    pub mean: Grid<'a, I, T, N>,
    pub p: Grid<'a, I, T, N>,
}

impl<'a, I: Isa, T: Real, N: Size> Estimate<'a, I, T, N> {
    #[inline(always)]
    pub fn new(isa: I, n: N, spare: &mut Spare<'a, I, T>) -> Self {
        Self { isa, n, mean: spare.take(n, 1), p: spare.take(n, n.value()) }
    }

    /// Becomes the prediction from `last`: F m + f and F P F' + Q. `row` is room for a row of F P.
    #[inline(always)]
    pub fn predict(
        &mut self,
        last: &Self,
        transition: &Affine<T, N, N>,
        offset: &Vector<T, N>,
        row: &mut Grid<I, T, N>,
    ) {
        let (isa, n) = (self.isa, self.n.value());
        let (f, q) = (&transition.matrix, transition.covariance());
        unrolled(
            self.n,
            #[inline(always)]
            |j| {
                let mut sum = Batch::splat(isa, offset[j]);
                for k in 0..n {
                    sum = sum.add_scaled(f[(j, k)], last.mean[k]);
                }
                self.mean[j] = sum;

                for i in 0..n {
                    let mut sum = last.p[(i, 0)] * f[(j, 0)];
                    for k in 1..n {
                        sum = sum.add_scaled(f[(j, k)], last.p.symmetric(k, i));
                    }
                    row[i] = sum;
                }
                for i in j..n {
                    let mut sum = Batch::splat(isa, q[(i, j)]);
                    for k in 0..n {
                        sum = sum.add_scaled(f[(i, k)], row[k]);
                    }
                    self.p[(i, j)] = sum;
                }
            },
        );
    }

    /// The bound at this estimate.
    #[inline(always)]
    pub fn bound(&self, bound: &Bound<T, N>) -> Batch<I, T> {
        let mut sum = Batch::splat(self.isa, bound.base);
        for k in 0..self.n.value() {
            sum = sum.add_scaled(bound.weights[k], self.p[(k, k)]);
        }
        sum
    }

    /// The magnification of this prediction from `last`, measured when its bound is too loose: the
    /// mean of bᵢ (P⁻¹)ᵢᵢ, for the b of [`Bound`].
    #[inline(always)]
    pub fn measure_prediction(
        &self,
        last: &Self,
        transition: &Affine<T, N, N>,
        spare: &mut Spare<I, T>,
    ) -> Batch<I, T> {
        let n = self.n.value();
        let (f, q) = (&transition.matrix, transition.covariance());
        let zero = Batch::splat(self.isa, T::zero());
        let mut ld = spare.take(self.n, n);
        let mut reciprocals = spare.take(self.n, 1);
        ld.copy_from(&self.p);
        ld.factorise(&mut reciprocals);

        // Column i of L⁻¹.
        let mut column = spare.take(self.n, 1);
        let mut magnification = zero;
        for i in 0..n {
            let mut precision = reciprocals[i];
            column[i] = Batch::splat(self.isa, T::one());
            for j in i + 1..n {
                let mut sum = zero;
                for k in i..j {
                    sum = sum.sub_product(ld[(j, k)], column[k]);
                }
                column[j] = sum;
                precision = precision.add_product(sum * reciprocals[j], sum);
            }
            let mut b = Batch::splat(self.isa, q[(i, i)]);
            for k in 0..n {
                b = b.add_scaled(f[(i, k)] * f[(i, k)], last.p[(k, k)]);
            }
            // A pivot that is not positive counts as infinitely bad.
            let least = ld[(i, i)].max(zero).recip() * b;
            magnification = magnification + (b * precision).max(least) * T::of_count(n).recip();
        }
        magnification
    }
}

/// The update with K = P H' S⁻¹: m ← m + K e and P ← P − K H P.
///
/// K is never formed. With S = L D L' and Z = P H' (L')⁻¹, K e = Z D⁻¹ (L⁻¹ e) and K H P = Z D⁻¹ Z'.
pub struct Update<'a, I: Isa, T: Real, N: Size, M: Size> {
    /// P H', and then Z.
    cross: Grid<'a, I, T, N>,
    /// S, and then L and D.
    pub s: Grid<'a, I, T, M>,
    /// D⁻¹.
    reciprocals: Grid<'a, I, T, M>,
    /// e, and then L⁻¹ e.
    residual: Grid<'a, I, T, M>,
    /// One row of Z D⁻¹.
    scaled: Grid<'a, I, T, M>,
}

impl<'a, I: Isa, T: Real, N: Size, M: Size> Update<'a, I, T, N, M> {
    #[inline(always)]
    pub fn new(n: N, m: M, spare: &mut Spare<'a, I, T>) -> Self {
        Self {
            cross: spare.take(n, m.value()),
            s: spare.take(m, m.value()),
            reciprocals: spare.take(m, 1),
            residual: spare.take(m, 1),
            scaled: spare.take(m, 1),
        }
    }

    /// Finds e = y − h − H m, P H' and S = H P H' + R, and returns the shrinkage.
    ///
    /// A missing component has no residual, and a variance that nothing is correlated with.
    #[inline(always)]
    pub fn innovate(
        &mut self,
        predicted: &Estimate<I, T, N>,
        sensor: &Affine<T, N, M>,
        y: &[T],
        seen: &[T],
    ) -> Batch<I, T> {
        let Estimate { isa, mean, p, .. } = predicted;
        let (n, m, width) = (mean.nrows(), self.s.nrows(), Batch::<I, T>::WIDTH);
        let (h, r, precisions) = (&sensor.matrix, sensor.covariance(), &sensor.noise.precisions);
        let mut shrinkage = Batch::splat(*isa, T::zero());
        unrolled(
            sensor.covariance().size(),
            #[inline(always)]
            |j| {
                let weight = Batch::load(*isa, &seen[j * width..]);
                let mut expected = Batch::splat(*isa, sensor.offset[j]);
                for k in 0..n {
                    expected = expected.add_scaled(h[(j, k)], mean[k]);
                }
                self.residual[j] = (Batch::load(*isa, &y[j * width..]) - expected) * weight;

                for i in 0..n {
                    let mut sum = p[(i, 0)] * h[(j, 0)];
                    for k in 1..n {
                        sum = sum.add_scaled(h[(j, k)], p.symmetric(i, k));
                    }
                    self.cross[(i, j)] = sum * weight;
                }
                for i in j..m {
                    let mut sum = weight * r[(i, j)];
                    for k in 0..n {
                        sum = sum.add_scaled(h[(i, k)], self.cross[(k, j)]);
                    }
                    self.s[(i, j)] = sum * Batch::load(*isa, &seen[i * width..]);
                }
                let missing = Batch::splat(*isa, T::one()) - weight;
                self.s[(j, j)] = self.s[(j, j)].add_scaled(precisions[j].recip(), missing);
                shrinkage = shrinkage.add_scaled(precisions[j] / T::of_count(m), self.s[(j, j)]);
            },
        );
        shrinkage
    }

    /// Finds L, D and L⁻¹ e, and returns the NIS, e' S⁻¹ e.
    #[inline(always)]
    pub fn decorrelate(&mut self, isa: I) -> Batch<I, T> {
        let Self { s, reciprocals, residual, .. } = self;
        s.factorise(reciprocals);
        let mut nis = Batch::splat(isa, T::zero());
        for j in 0..s.nrows() {
            for k in 0..j {
                residual[j] = residual[j].sub_product(residual[k], s[(j, k)]);
            }
            nis = nis.add_product(residual[j] * reciprocals[j], residual[j]);
        }
        nis
    }

    /// Finds Z, and then m + K e and P − K H P.
    #[inline(always)]
    pub fn correct(&mut self, predicted: &Estimate<I, T, N>, out: &mut Estimate<I, T, N>) {
        let Self { cross: z, s: l, reciprocals, residual, scaled } = self;
        let (n, m) = (z.nrows(), l.nrows());
        for j in 1..m {
            for i in 0..n {
                for k in 0..j {
                    z[(i, j)] = z[(i, j)].sub_product(z[(i, k)], l[(j, k)]);
                }
            }
        }
        for k in 0..n {
            let mut mean = predicted.mean[k];
            for j in 0..m {
                scaled[j] = z[(k, j)] * reciprocals[j];
                mean = mean.add_product(scaled[j], residual[j]);
            }
            out.mean[k] = mean;
            for i in k..n {
                let mut entry = predicted.p[(i, k)];
                for j in 0..m {
                    entry = entry.sub_product(scaled[j], z[(i, j)]);
                }
                out.p[(i, k)] = entry;
            }
        }
    }
}
