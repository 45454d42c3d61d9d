//! The two steps of the scaled forward recursion, on slices and with no checks.

/// next(j) = Σᵢ p(i) π(i, j), where π is stored row after row.
#[inline(always)]
pub fn predict(p: &[f64], pi: &[f64], next: &mut [f64]) {
    let mut rows = pi.chunks_exact(p.len());
    let first = rows.next().unwrap_or_default();
    for (next, entry) in next.iter_mut().zip(first) {
        *next = p[0] * entry;
    }
    for (p, row) in p[1..].iter().zip(rows) {
        for (next, entry) in next.iter_mut().zip(row) {
            *next += p * entry;
        }
    }
}

/// p(i) ← p(i) g(i) / c, where c makes them sum to 1. It returns c.
#[inline(always)]
pub fn update(p: &mut [f64], densities: impl Iterator<Item = f64>) -> f64 {
    let mut c = 0.0;
    for (p, g) in p.iter_mut().zip(densities) {
        *p *= g;
        c += *p;
    }
    let inverse = 1.0 / c;
    p.iter_mut().for_each(|p| *p *= inverse);
    c
}
