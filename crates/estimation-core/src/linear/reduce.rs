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
    reduce_and_invert(name, design, z, whitener, false).map(|(information, _)| information)
}

/// The information and, if they show it to be well conditioned, its root and its condition number.
pub(super) type Reduced<T> = (Information<T, Dyn>, Option<(Temp<T, Dyn, Dyn>, T)>);

/// Like [`reduce`], but it keeps the root that it had to compute.
///
/// If `backwards`, it takes the parameters from the last to the first.
pub(super) fn reduce_and_invert<T: Real>(
    name: &'static str,
    design: &[T],
    z: &[T],
    whitener: &Whitener<T>,
    backwards: bool,
) -> Result<Reduced<T>> {
    let (rows, n) = (z.len(), design.len() / z.len());
    check::holdable(name, [n; 2])?;
    let (mut whitened, mut weight) = (Vec::new(), T::one());
    let mut columns: Vec<&[T]> = if let &Whitener::Uniform(common) = whitener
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
    if backwards {
        columns[..n].reverse();
    }

    let joint = decompose::triangle_of_columns(&columns);
    let mut information = Information {
        triangle: Temp::unset(Dyn(n), Dyn(n)),
        moment: Temp::from_fn(U1, Dyn(n), |_, j| joint[(n, j)]),
        leftover: joint[(n, n)] * joint[(n, n)],
        rows: rows as f64,
    };
    (0..n).for_each(|j| information.triangle.col_mut(j).copy_from_slice(&joint.col(j)[..n]));
    drop(joint);
    let mut inverse = information.has_pivots().then(|| {
        let root = information.root();
        let condition = information.condition(&root);
        (root, condition)
    });
    inverse.take_if(|&mut (_, condition)| {
        !(information.resolves(condition) && condition * T::EPS.sqrt() < T::one())
    });
    if !information.is_finite() {
        finite_rows(name, design, rows)?;
    } else if inverse.is_none() {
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
    if let Some((root, _)) = &mut inverse {
        root.as_mut_slice().iter_mut().for_each(|entry| *entry /= weight);
    }
    let overflow = crate::Error::new(name, crate::ErrorKind::Overflow);
    if information.is_finite() { Ok((information, inverse)) } else { Err(overflow) }
}

/// Checks that H is finite. An error names the first row that is not.
pub(crate) fn finite_rows<T: Real>(name: &'static str, design: &[T], rows: usize) -> Result<()> {
    check::finite(name, design).map_err(|error| {
        let faults = (0..design.len()).filter(|&k| !design[k].is_finite());
        error.at_step(faults.map(|k| k % rows).min().unwrap_or(0))
    })
}
