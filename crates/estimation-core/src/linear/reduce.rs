//! From rows to square-root information.

use crate::information::Information;
use crate::nalgebra::{Dyn, U1};
use crate::noise::Whitener;
use crate::{Real, Result};
use linalg_types::internal::{Temp, check, decompose};

/// The information in H θ ≈ z, where z has at least one entry and H is given column by column.
pub(crate) fn reduce<T: Real>(
    name: &'static str,
    design: &[T],
    z: &[T],
    whitener: &Whitener<T>,
) -> Result<Information<T, Dyn>> {
    let (rows, n) = (z.len(), design.len() / z.len());
    check::holdable(name, [n; 2])?;
    let (mut whitened, mut weight) = (Vec::new(), T::one());
    let columns: Vec<&[T]> = if let &Whitener::Uniform(common) = whitener
        && (T::of(1e-8)..T::of(1e8)).contains(&common)
    {
        // It can wait until the end, which saves a copy of H.
        weight = common;
        design.chunks(rows).chain([z]).collect()
    } else {
        finite_rows(name, design, rows)?;
        whitened.extend(design.iter().chain(z));
        whitened.chunks_mut(rows).for_each(|column| whitener.apply(column));
        whitened.chunks(rows).collect()
    };

    let joint = decompose::triangle_of_columns(&columns);
    let mut information = Information {
        triangle: Temp::from_fn(Dyn(n), Dyn(n), |i, j| joint[(i, j)]),
        moment: Temp::from_fn(U1, Dyn(n), |_, j| joint[(n, j)]),
        leftover: joint[(n, n)] * joint[(n, n)],
        rows: rows as f64,
    };
    if !information.is_finite() {
        finite_rows(name, design, rows)?;
    } else if !(information.is_identified()
        && information.condition(&information.root()) * T::EPS.sqrt() < T::one())
    {
        // Reflections let a heavy row swamp the light ones in its block. Rotations do not.
        information = Information::none(Dyn(n));
        for i in 0..rows {
            information.absorb(
                Temp::vector(Dyn(n), |j| columns[j][i]),
                Temp::vector(U1, |_| columns[n][i]),
            );
        }
    }
    information.scale(weight);
    let overflow = crate::Error::new(name, crate::ErrorKind::Overflow);
    if information.is_finite() { Ok(information) } else { Err(overflow) }
}

/// Checks that H is finite. An error names the first row that is not.
pub(crate) fn finite_rows<T: Real>(name: &'static str, design: &[T], rows: usize) -> Result<()> {
    check::finite(name, design).map_err(|error| {
        let faults = (0..design.len()).filter(|&k| !design[k].is_finite());
        error.at_step(faults.map(|k| k % rows).min().unwrap_or(0))
    })
}
