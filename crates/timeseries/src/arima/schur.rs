//! The innovations of an ARMA process with no gaps, for several sets of coefficients at once: one in each lane.
//!
//! The covariance of the series is a Toeplitz matrix, and Schur's algorithm factorises it from two generators. For
//! φ(B) w = θ(B) e those are A(z) / φ(z) and B(z) / φ(z), where A and B have the degree r of the process. So a step
//! takes 3 r multiplications, where a Kalman filter takes r².

use super::orders::Orders;
use crate::nalgebra::DMatrix;
use crate::polynomial::unreflect;
use linalg_types::internal::Isa;
use linalg_types::internal::simd::Batch;

type Lanes<I> = Batch<I, f64>;

/// Far below any datum, whose columns have length 1, and far above the subnormal numbers, which are slow.
const FLOOR: f64 = 1e-100;

/// What a likelihood needs of the whitened columns.
pub struct Reduced {
    /// The sum of the logs of the innovations' variances. It is NaN if rounding has broken the recursion.
    pub log_determinant: f64,
    /// The lower triangle L for which L L' has the columns' products.
    pub triangle: DMatrix<f64>,
}

/// The result for each list of reflections, with noise of unit variance.
///
/// With `is_probe`, every list but the first has the process's variance moved by about its rounding error. That shows
/// how much the result can be trusted.
pub fn reduce(
    orders: &Orders,
    points: &[&[f64]],
    columns: &[Vec<f64>],
    is_probe: bool,
) -> Vec<Reduced> {
    linalg_types::dispatch!(|isa| in_lanes(isa, orders, points, columns, is_probe))
}

#[inline(always)]
fn in_lanes<I: Isa>(
    isa: I,
    orders: &Orders,
    points: &[&[f64]],
    columns: &[Vec<f64>],
    is_probe: bool,
) -> Vec<Reduced> {
    let mut results = Vec::with_capacity(points.len());
    for points in points.chunks(Lanes::<I>::WIDTH) {
        let mut reflections = Vec::with_capacity(orders.len());
        for i in 0..orders.len() {
            reflections.push(Batch::from_fn(isa, |lane| points[lane.min(points.len() - 1)][i]));
        }
        let [ar, ma] = orders.polynomials(Batch::splat(isa, 1.0), &reflections);
        let mut covariances = moving_average_covariances(isa, &ma, ar.len().max(ma.len()));
        if is_probe {
            let size = covariances[0] + half_spectrum(isa, &ar, covariances.clone())[0] * 2.0;
            let share =
                Batch::from_fn(isa, |lane| if lane == 0 { 0.0 } else { 4.0 * f64::EPSILON });
            covariances[0] = covariances[0].add_product(share, size);
        }
        let numerator = half_spectrum(isa, &ar, covariances);
        filter(isa, &ar, &numerator, columns, points.len(), &mut results);
    }
    results
}

/// The first `len` autocovariances of θ(B) e.
#[inline(always)]
fn moving_average_covariances<I: Isa>(isa: I, ma: &[Lanes<I>], len: usize) -> Vec<Lanes<I>> {
    let mut covariances = vec![Batch::splat(isa, 0.0); len];
    for lag in 0..ma.len() {
        for (&a, &b) in ma.iter().zip(&ma[lag..]) {
            covariances[lag] = covariances[lag].add_product(a, b);
        }
    }
    covariances
}

/// The g with g(z) / φ(z) = γ₀ / 2 + γ₁ z + γ₂ z² + … , from the autocovariances c of φ(B) w.
///
/// It solves g(z) φ(1/z) + g(1/z) φ(z) = c(z) by lowering the degree of φ a reflection at a time (Tunnicliffe
/// Wilson, 1979). The coefficients of g take the places of those of c, from the top.
#[inline(always)]
fn half_spectrum<I: Isa>(isa: I, ar: &[Lanes<I>], mut g: Vec<Lanes<I>>) -> Vec<Lanes<I>> {
    if ar.len() == 1 {
        g[0] = g[0] * 0.5;
        return g;
    }
    let (one, mut phi) = (Batch::splat(isa, 1.0), ar.to_vec());
    let mut inverses = vec![(one, one); ar.len()];
    for m in (1..g.len()).rev() {
        if m < phi.len() {
            inverses[m] = ((one + phi[m]).recip(), (one - phi[m]).recip());
            unreflect(&mut phi, inverses[m].0, inverses[m].1);
            phi.truncate(m);
        }
        for j in 1..phi.len() {
            g[m - j] = g[m - j].sub_product(g[m], phi[j]);
        }
    }
    g[0] = g[0] * 0.5;
    for m in 1..ar.len() {
        unreflect(&mut g[..=m], inverses[m].0, inverses[m].1);
    }
    g
}

/// Runs the recursion over the columns, and adds the results of the first `count` lanes.
#[inline(always)]
fn filter<I: Isa>(
    isa: I,
    ar: &[Lanes<I>],
    g: &[Lanes<I>],
    columns: &[Vec<f64>],
    count: usize,
    results: &mut Vec<Reduced>,
) {
    let (zero, one, len) = (Batch::splat(isa, 0.0), Batch::splat(isa, 1.0), g.len());
    // Memory with the alignment of a register is slow to get, so it is taken at once.
    let k = columns.len();
    let mut memory = vec![zero; 2 * len + 1 + k * (len + 1 + k)];
    let (a, rest) = memory.split_at_mut(len);
    let (b, rest) = rest.split_at_mut(len + 1);
    // For each column, what the past adds to each of the next innovations.
    let (pending, rest) = rest.split_at_mut(k * len);
    let (row, rest) = rest.split_at_mut(k);
    let mut squares = Squares::new(isa, rest, k);

    a.copy_from_slice(g);
    b[..len].copy_from_slice(g);
    for j in 0..ar.len() {
        a[j] = a[j].add_product(g[0], ar[j]);
        b[j] = b[j].sub_product(g[0], ar[j]);
    }
    let (mut determinant, mut logs, mut shortfall) = (one, zero, zero);
    let mut is_settled = false;
    for step in 0..columns[0].len() {
        let precision = a[0].recip();
        for ((column, pending), e) in
            columns.iter().zip(pending.chunks_exact_mut(len)).zip(&mut *row)
        {
            let w = Batch::splat(isa, column[step] + FLOOR);
            *e = w + pending[0];
            let gain = *e * precision;
            for j in 1..len {
                pending[j - 1] = pending[j].sub_product(gain, a[j]);
            }
            for j in 1..ar.len() {
                pending[j - 1] = pending[j - 1].add_product(w, ar[j]);
            }
        }
        squares.add(row, precision);

        // No innovation has less variance than the noise.
        shortfall = shortfall.max(one - a[0]);
        determinant = determinant * a[0];
        if determinant.any_above(1e100) {
            (determinant, logs) = (one, logs + ln(isa, determinant));
        }
        if !is_settled {
            let reflection = b[1] * precision;
            for j in 0..len {
                (a[j], b[j]) = (
                    a[j].sub_product(reflection, b[j + 1]),
                    b[j + 1].sub_product(reflection, a[j]),
                );
            }
            is_settled = step % 32 == 31 && is_negligible(isa, b);
        }
    }
    let (logs, shortfall) = ((logs + ln(isa, determinant)).to_array(), shortfall.to_array());
    for lane in 0..count {
        let log_determinant = if shortfall[lane] < 0.01 { logs[lane] } else { f64::NAN };
        results.push(Reduced { log_determinant, triangle: squares.triangle(lane) });
    }
}

#[inline(always)]
fn ln<I: Isa>(isa: I, x: Lanes<I>) -> Lanes<I> {
    let x = x.to_array();
    Batch::from_fn(isa, |lane| x[lane].ln())
}

/// Whether B can no longer change A, which it does by its square.
#[inline(always)]
fn is_negligible<I: Isa>(isa: I, b: &[Lanes<I>]) -> bool {
    let mut sum = Batch::splat(isa, 0.0);
    for &entry in b {
        sum = sum.add_product(entry, entry);
    }
    !sum.any_above(f64::EPSILON * f64::EPSILON)
}

/// Weighted rows, rotated into L D L' one at a time with no square roots (Gentleman, 1973).
struct Squares<'a, I: Isa> {
    /// Column after column, with D on the diagonal.
    entries: &'a mut [Lanes<I>],
    n: usize,
}

impl<'a, I: Isa> Squares<'a, I> {
    #[inline(always)]
    fn new(isa: I, entries: &'a mut [Lanes<I>], n: usize) -> Self {
        entries.fill(Batch::splat(isa, FLOOR));
        Self { entries, n }
    }

    #[inline(always)]
    fn add(&mut self, row: &mut [Lanes<I>], mut weight: Lanes<I>) {
        for (i, column) in self.entries.chunks_exact_mut(self.n).enumerate() {
            let (x, before) = (row[i], column[i]);
            column[i] = before.add_product(weight * x, x);
            if i + 1 < self.n {
                let inverse = column[i].recip();
                let (cos, sin) = (before * inverse, weight * x * inverse);
                for j in i + 1..self.n {
                    (row[j], column[j]) = (
                        row[j].sub_product(x, column[j]),
                        (cos * column[j]).add_product(sin, row[j]),
                    );
                }
                weight = weight * cos;
            }
        }
    }

    #[inline(always)]
    fn triangle(&self, lane: usize) -> DMatrix<f64> {
        let mut l = DMatrix::zeros(self.n, self.n);
        for (j, column) in self.entries.chunks_exact(self.n).enumerate() {
            l[(j, j)] = column[j].to_array()[lane].sqrt();
            for i in j + 1..self.n {
                l[(i, j)] = column[i].to_array()[lane] * l[(j, j)];
            }
        }
        l
    }
}
