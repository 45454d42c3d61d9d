//! Matrix-vector products in doubled precision, where a number is a sum `high + low`.

use crate::Real;
use crate::internal::simd::{Lanes, Registers, prefetch};
use alloc::{vec, vec::Vec};

/// A vector in doubled precision.
#[derive(Clone, Debug)]
pub struct Doubled<T> {
    pub high: Vec<T>,
    pub low: Vec<T>,
}

/// a + b, rounded, and the error of that.
#[inline(always)]
fn two_sum<T: Real>(a: T, b: T) -> (T, T) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

impl<T: Real> Doubled<T> {
    pub fn new(high: Vec<T>) -> Self {
        Self { low: vec![T::zero(); high.len()], high }
    }

    pub fn add(&mut self, other: &[T]) {
        for ((high, low), &other) in self.high.iter_mut().zip(&mut self.low).zip(other) {
            let (sum, error) = two_sum(*high, other);
            (*high, *low) = two_sum(sum, *low + error);
        }
    }

    /// Multiplies entry by entry.
    pub fn scale(&mut self, factors: &[T]) {
        for ((high, low), &by) in self.high.iter_mut().zip(&mut self.low).zip(factors) {
            let product = *high * by;
            (*high, *low) = (product, *low * by + high.mul_add(by, -product));
        }
    }
}

#[derive(Clone, Copy)]
struct Pair<V>(V, V);

impl<V> Pair<V> {
    /// self + a b.
    #[inline(always)]
    unsafe fn add_product<T>(self, a: V, b: Self) -> Self
    where
        V: Lanes<T>,
    {
        // SAFETY: the caller vouches for the instructions.
        unsafe {
            let product = a.mul(b.0);
            let sum = self.0.add(product);
            let part = sum.sub(self.0);
            let error = self.0.sub(sum.sub(part)).add(product.sub(part));
            Self(sum, self.1.add(error.sub(product.sub_exact_product(a, b.0)).add_product(a, b.1)))
        }
    }
}

/// z − A x, for a matrix A given column by column.
pub fn residual<T: Real>(z: &[T], a: &[T], x: &Doubled<T>) -> Doubled<T> {
    /// The columns that are read side by side. Many more would each miss the cache at every line.
    const GROUP: usize = 24;
    #[inline(always)]
    unsafe fn rows<T: Real, V: Lanes<T>>(
        out: &mut Doubled<T>,
        a: &[T],
        x: (&[T], &[T]),
        mut i: usize,
    ) -> usize {
        let len = out.high.len();
        while len - i >= V::WIDTH {
            // SAFETY: A has a column of `len` for each entry of x, and the register ends within `len`.
            unsafe {
                let (high, low) = (out.high.as_mut_ptr().add(i), out.low.as_mut_ptr().add(i));
                let mut sum = Pair(V::load(high), V::load(low));
                for (j, (&high, &low)) in x.0.iter().zip(x.1).enumerate() {
                    // There are more columns than the processor follows by itself.
                    prefetch(a.get(j * len + i + 64..j * len + i + 65).unwrap_or_default());
                    let column = V::load(a.as_ptr().add(j * len + i));
                    sum = sum.add_product(column, Pair(V::splat(-high), V::splat(-low)));
                }
                let rounded = sum.0.add(sum.1);
                let part = rounded.sub(sum.0);
                rounded.store(high);
                sum.0.sub(rounded.sub(part)).add(sum.1.sub(part)).store(low);
            }
            i += V::WIDTH;
        }
        i
    }
    #[inline(always)]
    fn all<I: Registers, T: Real>(_: I, out: &mut Doubled<T>, a: &[T], x: &Doubled<T>) {
        assert_eq!(a.len(), out.high.len() * x.high.len());
        for (k, x) in x.high.chunks(GROUP).zip(x.low.chunks(GROUP)).enumerate() {
            let a = &a[k * GROUP * out.high.len()..];
            // SAFETY: the shape was just checked, and `I` vouches for the instructions.
            unsafe {
                let done = rows::<T, I::Wide<T>>(out, a, x, 0);
                rows::<T, I::One<T>>(out, a, x, done);
            }
        }
    }
    let mut out = Doubled::new(z.to_vec());
    crate::dispatch!(|isa| all(isa, &mut out, a, x));
    out
}

/// A' b, for a matrix A given column by column. Each entry is rounded once, at the end.
pub fn dots<T: Real>(a: &[T], b: &Doubled<T>) -> Vec<T> {
    /// The rows of b that stay in cache while the columns pass.
    const BLOCK: usize = 4096;
    /// Meanwhile it asks for the same rows of the column that is `next`.
    #[inline(always)]
    unsafe fn part<T: Real, V: Lanes<T>>(
        (a, next): (&[T], &[T]),
        b: &Doubled<T>,
        mut i: usize,
        total: &mut (T, T),
    ) -> usize {
        let (mut high, mut low) = ([T::zero(); 16], [T::zero(); 16]);
        // SAFETY: each register ends within the three slices, and none is wider than 16.
        unsafe {
            let mut sum = Pair(V::splat(T::zero()), V::splat(T::zero()));
            while a.len() - i >= V::WIDTH {
                prefetch(next.get(i..i + 1).unwrap_or_default());
                let b = Pair(V::load(b.high.as_ptr().add(i)), V::load(b.low.as_ptr().add(i)));
                sum = sum.add_product(V::load(a.as_ptr().add(i)), b);
                i += V::WIDTH;
            }
            sum.0.store(high.as_mut_ptr());
            sum.1.store(low.as_mut_ptr());
        }
        // These stores must stay, or the compiler would take the portable lanes one by one.
        core::hint::black_box((&mut high, &mut low));
        for lane in 0..V::WIDTH {
            let (sum, error) = two_sum(total.0, high[lane]);
            *total = (sum, total.1 + error + low[lane]);
        }
        i
    }
    #[inline(always)]
    fn all<I: Registers, T: Real>(_: I, a: &[T], b: &Doubled<T>, totals: &mut [(T, T)]) {
        let len = b.high.len();
        assert_eq!(len, b.low.len());
        for first in (0..len).step_by(BLOCK) {
            for (j, total) in totals.iter_mut().enumerate() {
                let column = (&a[j * len..][..len.min(first + BLOCK)], &a[(j + 1) * len..]);
                // SAFETY: the column is no longer than b, and `I` vouches for the instructions.
                unsafe {
                    let done = part::<T, I::Wide<T>>(column, b, first, total);
                    part::<T, I::One<T>>(column, b, done, total);
                }
            }
        }
    }
    let mut totals = vec![(T::zero(), T::zero()); a.len() / b.high.len().max(1)];
    crate::dispatch!(|isa| all(isa, a, b, &mut totals));
    totals.iter().map(|&(high, low)| high + low).collect()
}
