//! The exact diffuse start.
//!
//! The state is mean + L u as in the factored form, but some coordinates of u have an infinite
//! variance. In that limit, rotating such a column with another becomes a shear: a multiple of it is
//! subtracted from the other. Links follow the same operations, so the smoother needs no change.

use super::sight::Sight;
use super::{Link, State, Trace};
use crate::gate::Gate;
use crate::innovation::LN_TWO_PI;
use crate::nalgebra::U1;
use crate::noise::{Linear, Noise};
use crate::{Covariance, Error, Gaussian, LinearModel, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{LogSum, Spread, Temp, add_mul, check, decompose, mul, sub_mul};

/// What a [`State`] needs beside it while part of its start is unknown.
#[derive(Clone, Debug)]
pub struct Diffuse<T: Real, N: Size> {
    /// Which columns of L are infinite, and what sees them.
    sight: Sight<T, N>,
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

/// Clears the entries that are only the rounding error of their terms, so that what is known exactly
/// stays so. An infinite column loses no more than [`Sight`] allows for.
fn clean<T: Real, R: Size, C: Size>(
    values: &mut Temp<T, R, C>,
    mut terms: Temp<T, R, C>,
    is_infinite: impl Fn(usize) -> bool,
) {
    for j in (0..terms.ncols()).filter(|&j| is_infinite(j)) {
        terms.col_mut(j).iter_mut().for_each(|term| *term *= T::of(4.0) * T::EPS / T::NEGLIGIBLE);
    }
    decompose::clean(values, &terms);
}

/// Subtracts `column` times `row` from the matrix.
fn shear<T: Real, R: Size, C: Size>(
    matrix: &mut Temp<T, R, C>,
    column: &Vector<T, R>,
    row: &Matrix<T, U1, C>,
    is_infinite: impl Fn(usize) -> bool,
) {
    let terms = Temp::magnitudes(matrix);
    *matrix = sub_mul(matrix, column, row);
    clean(matrix, terms, is_infinite);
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
        (state, Self { sight: Sight::new(mask), unknowns, pinned: 0, deviance: LogSum::default() })
    }

    /// The start of a model, with all its sensors known in advance.
    pub fn of_model<M: Size>(model: &LinearModel<T, N, M>) -> (State<T, N>, Self) {
        let (state, mut diffuse) = Self::start(model.prior(), &model.diffuse);
        if !diffuse.is_over() {
            model.sensors().values().iter().for_each(|sensor| diffuse.sight.learn(sensor.linear()));
        }
        (state, diffuse)
    }

    /// Checks a loaded estimate against this.
    #[cfg(feature = "serde")]
    pub fn check(&self, state: State<T, N>) -> Result<State<T, N>> {
        check::count("start", "components", state.mean.len(), self.sight.weights.len())?;
        match (self.is_over(), state.spread.factored) {
            (true, _) => state.proper(),
            (false, true) => Ok(state),
            (false, false) => {
                Err(check::out_of_range("estimate", "given by a factor while it is diffuse"))
            }
        }
    }

    /// Whether the current state has a proper law.
    pub fn is_over(&self) -> bool {
        self.sight.infinite().next().is_none()
    }

    /// Fails unless observations have determined all of the start. A transition may also have
    /// dropped part of it, which leaves the earlier states and the likelihood undefined.
    pub fn check_pinned(&self) -> Result<()> {
        if self.pinned == self.unknowns { Ok(()) } else { Err(self.unidentified()) }
    }

    pub fn unidentified(&self) -> Error {
        check::rank_deficient("what is known of the diffuse start", self.pinned, self.unknowns)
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
            (mul(transition.matrix, &state.spread.matrix), Temp::identity(n));
        let (mut noise, mut noise_twin) = (transition.noise_factor(), Temp::zeros(n, n));
        let (mut kept, mut kept_twin) = (Temp::zeros(n, n), Temp::zeros(n, n));
        check::representable("transition", image.as_slice())?;

        let terms =
            mul(&Temp::magnitudes(transition.matrix), &Temp::magnitudes(&state.spread.matrix));
        clean(&mut image, terms, |j| self.sight.is_infinite(j));
        self.sight.carry(transition.matrix, &state.spread.matrix);

        let mut finite = image.clone();
        finite.zero_columns(|j| self.sight.is_infinite(j));
        let scales = Temp::vector(n, |i| finite.row_length(i) + noise.row_length(i));
        let mut slots = Temp::zeros(n, U1);
        while let Some((i, j)) = self.pivot(&image, &scales) {
            let pivot = image[(i, j)];
            let (column, twin) =
                (take_column(&mut image, j, pivot), take_column(&mut image_twin, j, pivot));
            let unit = Temp::from_fn(U1, n, |_, k| T::of(f64::from(k == i)));
            slots[i] =
                self.sight.eliminate((j, pivot), &column, &unit, &row_of(&image, i)).max(T::TINY);
            for (block, block_twin) in
                [(&mut image, &mut image_twin), (&mut noise, &mut noise_twin)]
            {
                let row = row_of(block, i);
                shear(block, &column, &row, |k| self.sight.is_infinite(k));
                *block_twin = sub_mul(block_twin, &twin, &row);
            }
            kept.col_mut(i).copy_from_slice(column.as_slice());
            kept_twin.col_mut(i).copy_from_slice(twin.as_slice());
            self.deviance.add(2.0 * pivot.abs().ln().as_f64());
        }
        image.zero_columns(|j| self.sight.is_infinite(j));
        self.sight.reweigh(slots);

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
        self.sight.conclude("transition")?;
        trace.advance(&state.mean, &state.spread, link);
        (state.mean, state.spread) = (mean, Spread { matrix: factor, factored: true });
        Ok(())
    }

    /// The entry of an infinite column that is largest beside its row's finite part, if any is not zero.
    fn pivot(&self, image: &Temp<T, N, N>, scales: &Vector<T, N>) -> Option<(usize, usize)> {
        let n = scales.len();
        let size = |(i, j): (usize, usize)| (image[(i, j)].abs() / scales[i], image[(i, j)].abs());
        let columns = self.sight.infinite().filter(|&j| !self.sight.is_lost(image, j));
        let entries = columns.flat_map(|j| (0..n).map(move |i| (i, j)));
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
        self.sight.learn(sensor);
        let (noise, mut h) =
            (decompose::without_rows(&sensor.noise_factor(), y, |_| {}), Temp::copy(sensor.matrix));
        for i in (0..y.len()).filter(|&i| !y[i].is_missing()) {
            let (row, spread, own, before) =
                (row_of(&h, i), noise[(i, i)], residual[i], state.mean.clone());
            let loads = self.sight.loads(&row, sensor.noise[(i, i)], &mut state.spread.matrix);
            if !self.pin(state, (&row, loads), spread, own, trace)? {
                self.update_finite(state, &row, spread, (y[i], own), trace)?;
            }
            let shares = Temp::vector(h.rows(), |k| {
                if k > i && spread > T::zero() { noise[(k, i)] / spread } else { T::zero() }
            });
            shear(&mut h, &shares, &row, |_| false);
            let moved = mul(&h, &*Temp::vector(before.rows(), |j| state.mean[j] - before[j]));
            (0..y.len()).for_each(|k| residual[k] -= shares[k] * own + moved[k]);
        }
        self.sight.conclude("observation")
    }

    /// If the component sees an infinite coordinate, it determines it, and its noise takes that column.
    fn pin(
        &mut self,
        state: &mut State<T, N>,
        (row, mut loads): (&Temp<T, U1, N>, Temp<T, U1, N>),
        spread: T,
        residual: T,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<bool> {
        let seen = (0..loads.len()).filter(|&j| self.sight.is_infinite(j) && loads[j] != T::zero());
        // The weights take out the columns' units.
        let size = |j: usize| loads[j].abs() / self.sight.weights[j];
        let Some(j) = seen.reduce(|best, j| if size(j) > size(best) { j } else { best }) else {
            return Ok(false);
        };
        let pivot = core::mem::replace(&mut loads[j], spread);
        let n = state.mean.rows();
        self.sight.carry(&Temp::identity(n), &state.spread.matrix);
        self.sight.eliminate(
            (j, pivot),
            &Temp::vector(n, |i| state.spread.matrix[(i, j)] / pivot),
            row,
            &loads,
        );
        let eliminate = |matrix: &mut Temp<T, N, N>, mean: &mut Temp<T, N, U1>| {
            let column = take_column(matrix, j, pivot);
            shear(matrix, &column, &loads, |k| self.sight.is_infinite(k));
            *mean = add_mul(mean, &column, &Vector::<T, U1>::new(residual));
        };
        eliminate(&mut state.spread.matrix, &mut state.mean);
        trace.link().into_iter().for_each(|link| eliminate(&mut link.gain, &mut link.offset));
        check::representable("observation", state.mean.as_slice())?;
        check::representable("observation", state.spread.matrix.row_squares().as_slice())?;
        state.widen_extent(&Temp::magnitudes(&state.mean));
        self.pinned += 1;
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
        aside.zero_columns(|j| !self.sight.is_infinite(j));
        state.spread.matrix.zero_columns(|j| self.sight.is_infinite(j));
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

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] Diffuse<T, N>, |this| {
        infinite_columns: Sight<T, N> = &this.sight,
        unknowns: usize = this.unknowns,
        determined: usize = this.pinned,
        deviance: LogSum = this.deviance,
    } => {
        let (sight, pinned) = (infinite_columns, determined);
        let fits = pinned.saturating_add(sight.infinite().count()) <= unknowns && unknowns <= sight.weights.len();
        expect(fits, "unknowns", "those determined and those not, and no more than the components")?;
        Ok(Self { sight, unknowns, pinned, deviance })
    }
}
