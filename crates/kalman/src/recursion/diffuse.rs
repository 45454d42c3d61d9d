//! The exact diffuse start.
//!
//! The state is mean + L u as in the factored form, but some coordinates of u have an infinite
//! variance. In that limit, rotating such a column with another becomes a shear: a multiple of it is
//! subtracted from the other. Links follow the same operations, so the smoother needs no change.

use super::{Link, State, Trace};
use crate::gate::Gate;
use crate::innovation::LN_TWO_PI;
use crate::nalgebra::U1;
use crate::noise::{Linear, Noise};
use crate::{Covariance, Error, Gaussian, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{LogSum, Spread, Temp, add_mul, check, decompose, mul, sub_mul};

/// What a [`State`] needs beside it while part of its start is unknown.
#[derive(Clone, Debug)]
pub struct Diffuse<T: Real, N: Size> {
    /// 1 for each column of L whose coordinate has an infinite variance, and 0 for the others.
    infinite: Temp<T, N, U1>,
    unknowns: usize,
    /// How many directions observations have determined.
    pinned: usize,
    /// −2 times the diffuse log-likelihood.
    pub deviance: LogSum,
}

/// The mask of the listed components.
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

/// A B, less the entries that are only rounding error. Those must not pass for information.
fn product<T: Real, R: Size, K: Size, C: Size>(
    a: &Matrix<T, R, K>,
    b: &Matrix<T, K, C>,
) -> Temp<T, R, C> {
    let mut out = mul(a, b);
    decompose::clean(&mut out, &mul(&Temp::magnitudes(a), &Temp::magnitudes(b)));
    out
}

/// Subtracts `column` times `row` from the matrix, with the same care.
fn shear<T: Real, R: Size, C: Size>(
    matrix: &mut Temp<T, R, C>,
    column: &Vector<T, R>,
    row: &Matrix<T, U1, C>,
) {
    let terms = Temp::magnitudes(matrix);
    *matrix = sub_mul(matrix, column, row);
    decompose::clean(matrix, &terms);
}

fn row_of<T: Real, R: Size, C: Size>(matrix: &Temp<T, R, C>, i: usize) -> Temp<T, U1, C> {
    Temp::from_fn(U1, matrix.shape_generic().1, |_, j| matrix[(i, j)])
}

/// Clears a column, and returns it divided by the pivot.
fn take_column<T: Real, N: Size>(matrix: &mut Temp<T, N, N>, j: usize, pivot: T) -> Temp<T, N, U1> {
    let column = Temp::vector(matrix.rows(), |i| matrix[(i, j)] / pivot);
    matrix.col_mut(j).fill(T::zero());
    column
}

fn add_to<T: Real, N: Size>(sum: &mut Temp<T, N, N>, other: &Temp<T, N, N>) {
    sum.as_mut_slice().iter_mut().zip(other.as_slice()).for_each(|(sum, &other)| *sum += other);
}

impl<T: Real, N: Size> Diffuse<T, N> {
    /// The prior, with an infinite variance on the components of the mask.
    pub fn start(prior: &Gaussian<T, N>, mask: &Temp<T, N, U1>) -> (State<T, N>, Self) {
        let mut state = State::new(prior);
        let unknowns = mask.iter().filter(|&&unknown| unknown > T::zero()).count();
        if unknowns > 0 {
            state.spread.matrix.zero_rows(|i| mask[i] > T::zero());
            state.spread.matrix = decompose::triangle(&state.spread.matrix);
            add_to(&mut state.spread.matrix, &Temp::diagonal(mask.rows(), |i| mask[i]));
        }
        (state, Self { infinite: mask.clone(), unknowns, pinned: 0, deviance: LogSum::default() })
    }

    /// Whether the current state has a proper law.
    pub fn is_over(&self) -> bool {
        (0..self.infinite.len()).all(|j| !self.is_infinite(j))
    }

    /// Fails unless observations have determined all of the start. A transition may also have
    /// dropped part of it, which leaves the earlier states and the likelihood undefined.
    pub fn check_pinned(&self) -> Result<()> {
        if self.pinned == self.unknowns { Ok(()) } else { Err(self.unidentified()) }
    }

    pub fn unidentified(&self) -> Error {
        check::rank_deficient("what is known of the diffuse start", self.pinned, self.unknowns)
    }

    fn is_infinite(&self, column: usize) -> bool {
        self.infinite[column] > T::zero()
    }

    /// Turns the 2N columns of [√Q, F L] into N. Each infinite column takes a row of its own, and is
    /// sheared out of the rest on that row. The finite columns then make a triangle on the other rows.
    pub fn predict(
        &mut self,
        state: &mut State<T, N>,
        transition: Linear<T, N, N>,
        mean: Temp<T, N, U1>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let n = mean.rows();
        // Each block of columns has a twin that gives the old coordinates in terms of its sources.
        let (mut image, mut image_twin) =
            (product(transition.matrix, &state.spread.matrix), Temp::identity(n));
        let (mut noise, mut noise_twin) = (transition.noise_factor(), Temp::zeros(n, n));
        let (mut kept, mut kept_twin) = (Temp::zeros(n, n), Temp::zeros(n, n));
        check::representable("transition", image.as_slice())?;

        let mut finite = image.clone();
        finite.zero_columns(|j| self.is_infinite(j));
        let scales = Temp::vector(n, |i| finite.row_length(i) + noise.row_length(i));
        let mut slots = Temp::zeros(n, U1);
        while let Some((i, j)) = self.pivot(&image, &scales) {
            let pivot = image[(i, j)];
            let (column, twin) =
                (take_column(&mut image, j, pivot), take_column(&mut image_twin, j, pivot));
            for (block, block_twin) in
                [(&mut image, &mut image_twin), (&mut noise, &mut noise_twin)]
            {
                let row = row_of(block, i);
                shear(block, &column, &row);
                shear(block_twin, &twin, &row);
            }
            kept.col_mut(i).copy_from_slice(column.as_slice());
            kept_twin.col_mut(i).copy_from_slice(twin.as_slice());
            (self.infinite[j], slots[i]) = (T::zero(), T::one());
            self.deviance.add(2.0 * pivot.abs().ln().as_f64());
        }
        self.infinite = slots;

        let mut factor = Temp::zeros(n, n);
        let mut link =
            Link { gain: factor.clone(), offset: Temp::zeros(n, U1), noise: factor.clone() };
        for (block, mut twin) in [(noise, noise_twin), (image, image_twin)] {
            decompose::absorb(&mut factor, block, |rotation| {
                rotation.apply(&mut link.gain, &mut twin)
            });
            decompose::absorb(&mut link.noise, twin, |_| {});
        }
        add_to(&mut factor, &kept);
        add_to(&mut link.gain, &kept_twin);
        check::representable("transition", mean.as_slice())?;
        check::representable("transition", factor.row_squares().as_slice())?;
        trace.advance(&state.mean, &state.spread, link);
        (state.mean, state.spread) = (mean, Spread { matrix: factor, factored: true });
        Ok(())
    }

    /// The entry of an infinite column that is largest beside its row's finite part, if any is not zero.
    fn pivot(&self, image: &Temp<T, N, N>, scales: &Vector<T, N>) -> Option<(usize, usize)> {
        let n = scales.len();
        let size = |(i, j): (usize, usize)| (image[(i, j)].abs() / scales[i], image[(i, j)].abs());
        let entries =
            (0..n).filter(|&j| self.is_infinite(j)).flat_map(|j| (0..n).map(move |i| (i, j)));
        let entries = entries.filter(|&at| image[at] != T::zero());
        entries.reduce(|best, at| if size(at) > size(best) { at } else { best })
    }

    /// Takes in the components one at a time, each made independent of the noise of those before it.
    pub fn update<M: Size>(
        &mut self,
        state: &mut State<T, N>,
        sensor: Linear<T, N, M>,
        y: &[T],
        mut residual: Temp<T, M, U1>,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        check::observation("observation", y, residual.len())?;
        let (noise, mut h) =
            (decompose::without_rows(&sensor.noise_factor(), y, |_| {}), Temp::copy(sensor.matrix));
        for i in (0..y.len()).filter(|&i| !y[i].is_missing()) {
            let (row, spread, own, before) =
                (row_of(&h, i), noise[(i, i)], residual[i], state.mean.clone());
            if !self.pin(state, &row, spread, own, trace)? {
                self.update_finite(state, &row, spread, (y[i], own), trace)?;
            }
            let shares = Temp::vector(h.rows(), |k| {
                if k > i && spread > T::zero() { noise[(k, i)] / spread } else { T::zero() }
            });
            shear(&mut h, &shares, &row);
            let moved = mul(&h, &*Temp::vector(before.rows(), |j| state.mean[j] - before[j]));
            (0..y.len()).for_each(|k| residual[k] -= shares[k] * own + moved[k]);
        }
        Ok(())
    }

    /// If the component sees an infinite coordinate, it determines it, and its noise takes that column.
    fn pin(
        &mut self,
        state: &mut State<T, N>,
        row: &Temp<T, U1, N>,
        spread: T,
        residual: T,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<bool> {
        let mut loads = product(row, &state.spread.matrix);
        let seen = (0..loads.len()).filter(|&j| self.is_infinite(j) && loads[j] != T::zero());
        let Some(j) =
            seen.reduce(|best, j| if loads[j].abs() > loads[best].abs() { j } else { best })
        else {
            return Ok(false);
        };
        let pivot = core::mem::replace(&mut loads[j], spread);
        let eliminate = |matrix: &mut Temp<T, N, N>, mean: &mut Temp<T, N, U1>| {
            let column = take_column(matrix, j, pivot);
            shear(matrix, &column, &loads);
            *mean = add_mul(mean, &column, &Vector::<T, U1>::new(residual));
        };
        eliminate(&mut state.spread.matrix, &mut state.mean);
        trace.link().into_iter().for_each(|link| eliminate(&mut link.gain, &mut link.offset));
        check::representable("observation", state.mean.as_slice())?;
        check::representable("observation", state.spread.matrix.row_squares().as_slice())?;
        state.widen_extent(&Temp::magnitudes(&state.mean));
        (self.infinite[j], self.pinned) = (T::zero(), self.pinned + 1);
        self.deviance.add(2.0 * pivot.abs().ln().as_f64() + LN_TWO_PI);

        if self.is_over() {
            // The ordinary steps expect a triangle.
            let (mut gain, mut link) =
                (Temp::zeros(state.mean.rows(), state.mean.rows()), trace.link());
            let columns = core::mem::replace(&mut state.spread.matrix, gain.clone());
            decompose::absorb(&mut state.spread.matrix, columns, |rotation| {
                link.iter_mut().for_each(|link| rotation.apply(&mut gain, &mut link.gain));
            });
            if let Some(link) = link {
                decompose::absorb(
                    &mut link.noise,
                    core::mem::replace(&mut link.gain, gain),
                    |_| {},
                );
            }
        }
        Ok(true)
    }

    /// An ordinary update, with the infinite columns set aside.
    fn update_finite(
        &mut self,
        state: &mut State<T, N>,
        row: &Temp<T, U1, N>,
        spread: T,
        (y, residual): (T, T),
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let mut aside = state.spread.matrix.clone();
        aside.zero_columns(|j| !self.is_infinite(j));
        state.spread.matrix.zero_columns(|j| self.is_infinite(j));
        let noise =
            Noise::new(Covariance::<T, U1>::from_triangle(&Matrix::<T, U1, U1>::new(spread)));
        let residual = Temp::vector(U1, |_| residual);
        let innovation =
            state.update_factored(noise.after(row), &Gate::OPEN, &[y], residual, trace)?;
        innovation.add_to(&mut self.deviance);
        add_to(&mut state.spread.matrix, &aside);
        Ok(())
    }
}
