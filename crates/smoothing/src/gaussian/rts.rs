//! The backward pass over a filter's record.
//!
//! It carries the smoothed law of each step's *coordinates* u. The state is m + L u where the filter
//! held a factor L, and m + u where it held a covariance. The record links each step's coordinates
//! to the next's, so a step is one affine map plus noise, with no inverse and no subtraction.

use super::in_place::smooth_on_tape;
use crate::nalgebra::U1;
use crate::{Real, Result, Size, Smoothed};
use kalman::{Filtered, internal::Link};
use linalg_types::dispatch;
use linalg_types::internal::{Isa, Spread, Temp, add_mul, add_mul_t, check, decompose, mul, mul_t};

/// The Rauch-Tung-Striebel smoother. The [module's page](super) has the equations.
///
/// # Errors
/// If a smoothed value is too large to represent, or a diffuse start leaves all of them undefined.
pub fn rts<T: Real, N: Size>(filtered: &Filtered<T, N>) -> Result<Smoothed<T, N>> {
    let mut smoothed = Smoothed::default();
    rts_into(filtered, &mut smoothed).map(|()| smoothed)
}

/// Like [`rts`], but reuses the memory of an earlier result, which it overwrites.
///
/// # Errors
/// As for [`rts`]. The result is then empty.
pub fn rts_into<T: Real, N: Size>(
    filtered: &Filtered<T, N>,
    smoothed: &mut Smoothed<T, N>,
) -> Result<()> {
    if const { N::FIXED.is_none() }
        && let Some(source) = filtered.source()
    {
        return smooth_on_tape(&source.model, source.observations(), smoothed)
            .inspect_err(|_| *smoothed = Smoothed::default());
    }
    smoothed.resize(filtered.frames(0).size(), filtered.len());
    smoothed.summary.clone_from(filtered.summary());
    if let Some(last) = filtered.len().checked_sub(1) {
        let (mean, spread) = filtered.frames(last).stored(last);
        smoothed.estimates.set(last, &mean, &spread);
    }
    backwards(
        smoothed,
        #[inline(always)]
        |_, step| {
            let stored = filtered.frames(step);
            Recorded {
                mean: stored.stored_mean(step),
                factor: stored.is_factored(step).then(|| stored.stored_spread(step)),
                link: filtered.link(step),
            }
        },
    )
    .and_then(|_| smoothed.summary.finish(&mut smoothed.estimates))
    .inspect_err(|_| *smoothed = Smoothed::default())
}

/// What the filter left of one step.
pub(crate) struct Recorded<T: Real, N: Size> {
    pub mean: Temp<T, N, U1>,
    pub factor: Option<Temp<T, N, N>>,
    /// The link to the next step.
    pub link: Link<T, N>,
}

/// The smoothed law of one step's coordinates, in the form that the filter had at that step.
#[derive(Clone)]
pub(crate) struct Coordinates<T: Real, N: Size> {
    pub mean: Temp<T, N, U1>,
    pub spread: Spread<T, N>,
}

/// Fills in a result whose last step is set. `read` gives each earlier step just before it is
/// written, so the record may lie in the result itself. It returns the first step's coordinates.
pub(crate) fn backwards<T: Real, N: Size>(
    smoothed: &mut Smoothed<T, N>,
    mut read: impl FnMut(&Smoothed<T, N>, usize) -> Recorded<T, N>,
) -> Result<Option<Coordinates<T, N>>> {
    let Some(last) = smoothed.len().checked_sub(1) else { return Ok(None) };
    let (n, mut spread) = (smoothed.size(), smoothed.stored(last).1);
    // The matrix that turns the coordinates into the state.
    let mut basis = Temp::identity(n);
    if spread.factored {
        core::mem::swap(&mut basis, &mut spread.matrix);
    }
    dispatch!(|isa| {
        let mut u = Coordinates { mean: Temp::zeros(n, U1), spread };
        for step in (0..last).rev() {
            let here = |error: crate::Error| error.at_step(step);
            let Recorded { mean, factor, link } = read(smoothed, step);
            if u.spread.factored || factor.is_some() {
                let recorded = Recorded { mean, factor, link };
                u = factored_step(recorded, u.clone(), &mut basis, smoothed, step).map_err(here)?;
                continue;
            }
            let lag_one = isa.mul_t(&u.spread.matrix, &link.gain);
            smoothed.lag_one.set(step, &lag_one);
            u.spread.matrix = isa.add_mul(&link.noise, &link.gain, &lag_one);
            u.mean = isa.add_mul(&link.offset, &link.gain, &u.mean);
            let mean = Temp::vector(n, |i| mean[i] + u.mean[i]);
            check::representable("observations", mean.as_slice()).map_err(here)?;
            smoothed.estimates.set(step, &mean, &u.spread);
        }
        Ok(Some(u))
    })
}

/// The same step on factors, for where the filter had them on either side.
#[cold]
#[inline(never)]
fn factored_step<T: Real, N: Size>(
    Recorded { mean, factor, link }: Recorded<T, N>,
    next: Coordinates<T, N>,
    basis: &mut Temp<T, N, N>,
    smoothed: &mut Smoothed<T, N>,
    step: usize,
) -> Result<Coordinates<T, N>> {
    let (n, factored, next_factor) = (mean.rows(), factor.is_some(), next.spread.factor());
    let next_state = mul(basis, &next_factor);
    *basis = factor.unwrap_or_else(|| Temp::identity(n));

    let carried = mul(&link.gain, &next_factor);
    smoothed.lag_one.set(step, &mul_t(&next_state, &mul(basis, &carried)));
    let matrix = if factored {
        let mut sum = Temp::zeros(n, n);
        decompose::absorb(&mut sum, link.noise, |_| {});
        decompose::absorb(&mut sum, carried, |_| {});
        sum
    } else {
        add_mul_t(&link.noise, &carried, &carried)
    };
    let u = Coordinates {
        mean: add_mul(&link.offset, &link.gain, &next.mean),
        spread: Spread { matrix, factored },
    };

    let mean = add_mul(&mean, basis, &u.mean);
    check::representable("observations", mean.as_slice())?;
    let matrix = mul(basis, &u.spread.matrix);
    if factored {
        // The diffuse phase has no filtered variance to bound a smoothed one.
        check::representable("observations", matrix.row_squares().as_slice())?;
    }
    smoothed.estimates.set(step, &mean, &Spread { matrix, factored });
    Ok(u)
}
