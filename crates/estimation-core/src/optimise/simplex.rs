//! The Nelder-Mead search, for functions with kinks and jumps.

use crate::nalgebra::DVector;

/// A point at least as low as `start`. `scale` is the size of the first steps, and NaN counts as +∞.
pub(crate) fn minimise(
    f: impl Fn(&DVector<f64>) -> f64,
    start: DVector<f64>,
    scale: &DVector<f64>,
) -> DVector<f64> {
    let n = start.len();
    let vertex =
        |x: DVector<f64>| (Some(f(&x)).filter(|value| !value.is_nan()).unwrap_or(f64::INFINITY), x);
    // A simplex can collapse short of the minimum, so it is rebuilt once.
    (0..2).fold(start, |start, _| {
        let corner = |i: usize| {
            vertex(start.map_with_location(|k, _, x| if k + 1 == i { x + scale[k] } else { x }))
        };
        let mut simplex: Vec<_> = (0..=n).map(corner).collect();
        for _ in 0..300 * n {
            simplex.sort_by(|a, b| a.0.total_cmp(&b.0));
            let best = simplex[0].1.clone();
            if simplex
                .iter()
                .all(|(_, x)| (0..n).all(|i| (x[i] - best[i]).abs() <= 1e-8 * scale[i]))
            {
                break;
            }
            let centre = simplex[..n].iter().fold(&best * 0.0, |sum, (_, x)| sum + x / n as f64);
            let beyond = |by: f64| vertex(&centre + (&centre - &simplex[n].1) * by);
            let lower =
                |a: (f64, DVector<f64>), b: (f64, DVector<f64>)| if b.0 < a.0 { b } else { a };
            let mut next = beyond(1.0);
            if next.0 < simplex[0].0 {
                next = lower(next, beyond(2.0));
            } else if next.0 >= simplex[n - 1].0 {
                let side = if next.0 < simplex[n].0 { 0.5 } else { -0.5 };
                next = lower(next, beyond(side));
            }
            if next.0 < simplex[n].0 {
                simplex[n] = next;
            } else {
                simplex[1..].iter_mut().for_each(|old| *old = vertex((&old.1 + &best) / 2.0));
            }
        }
        simplex.into_iter().reduce(|a, b| if b.0 < a.0 { b } else { a }).map_or(start, |(_, x)| x)
    })
}
