//! The backward pass over a filter's record.
//!
//! It carries the smoothed law of each step's *coordinates* u. The state is m + L u where the filter
//! held a factor L, and m + u where it held a covariance. The record links each step's coordinates
//! to the next's, so a step is one affine map plus noise, with no inverse and no subtraction.

use crate::nalgebra::U1;
use crate::{Real, Result, Size, Smoothed};
use kalman::Filtered;
use linalg_types::dispatch;
use linalg_types::internal::{Isa, Spread, Temp, add_mul, add_mul_t, check, decompose, mul, mul_t};

/// The Rauch-Tung-Striebel smoother. The [crate's front page](crate) has the equations.
///
/// # Errors
/// If a smoothed value is too large to represent.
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
    smoothed.resize(filtered.size(), filtered.len());
    dispatch!(|isa| backwards(isa, filtered, smoothed)).inspect_err(|_| smoothed.resize(filtered.size(), 0))
}

/// The smoothed law of one step's coordinates, in the form that the filter had at that step.
#[derive(Clone)]
struct Coordinates<T: Real, N: Size> {
    mean: Temp<T, N, U1>,
    spread: Spread<T, N>,
}

#[inline(always)]
fn backwards<T: Real, N: Size>(
    isa: impl Isa,
    filtered: &Filtered<T, N>,
    smoothed: &mut Smoothed<T, N>,
) -> Result<()> {
    let Some(last) = filtered.len().checked_sub(1) else { return Ok(()) };
    let (n, (mean, mut spread)) = (filtered.size(), filtered.get(last));
    smoothed.estimates.set(last, &mean, &spread);
    if spread.factored {
        spread.matrix = Temp::identity(n);
    }
    let mut u = Coordinates { mean: Temp::zeros(n, U1), spread };
    for step in (0..last).rev() {
        let here = |error: crate::Error| error.at_step(step);
        if u.spread.factored || filtered.is_factored(step) {
            u = factored_step(filtered, step, u.clone(), smoothed).map_err(here)?;
            continue;
        }
        let link = filtered.link(step);
        let lag_one = isa.mul_t(&u.spread.matrix, &link.gain);
        let carried = isa.mul_symmetric(&link.gain, &u.spread.matrix);
        u.spread.matrix = isa.add_mul_t(&link.noise, &carried, &link.gain);
        u.mean = isa.add_mul(&link.offset, &link.gain, &u.mean);

        let centre = filtered.get(step).0;
        let mean = Temp::vector(n, |i| centre[i] + u.mean[i]);
        check::representable("filtered", mean.as_slice()).map_err(here)?;
        smoothed.estimates.set(step, &mean, &u.spread);
        smoothed.lag_one.set(step, &lag_one);
    }
    Ok(())
}

/// The same step on factors, for where the filter had them on either side.
#[cold]
#[inline(never)]
fn factored_step<T: Real, N: Size>(
    filtered: &Filtered<T, N>,
    step: usize,
    next: Coordinates<T, N>,
    smoothed: &mut Smoothed<T, N>,
) -> Result<Coordinates<T, N>> {
    let (link, (centre, held), n) = (filtered.link(step), filtered.get(step), filtered.size());
    let to_state = |held: Spread<T, N>| if held.factored { held.matrix } else { Temp::identity(n) };
    let (factored, basis, next_basis) = (held.factored, to_state(held), to_state(filtered.get(step + 1).1));

    let next_factor = next.spread.factor();
    let carried = mul(&link.gain, &next_factor);
    let lag_one = mul_t(&mul(&next_basis, &next_factor), &mul(&basis, &carried));
    let matrix = if factored {
        let mut sum = Temp::zeros(n, n);
        decompose::absorb(&mut sum, link.noise);
        decompose::absorb(&mut sum, carried);
        sum
    } else {
        add_mul_t(&link.noise, &carried, &carried)
    };
    let u = Coordinates { mean: add_mul(&link.offset, &link.gain, &next.mean), spread: Spread { matrix, factored } };

    let mean = add_mul(&centre, &basis, &u.mean);
    check::representable("filtered", mean.as_slice())?;
    smoothed.estimates.set(step, &mean, &Spread { matrix: mul(&basis, &u.spread.matrix), factored });
    smoothed.lag_one.set(step, &lag_one);
    Ok(u)
}
