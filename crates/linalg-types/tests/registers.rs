//! Each operation of each register, against the same on one number at a time.
#![allow(unsafe_code)]

use linalg_types::internal::simd::{Doubles, Lanes, Registers, TWO_TO_52};
use linalg_types::{Real, dispatch};

/// Small integers, all different, so that every result is exact.
fn numbers<T: Real>(seed: usize) -> Vec<T> {
    Vec::from_iter((0..16).map(|i| T::of(((7 * i + seed) % 17) as f64 - 8.0)))
}

/// The processor must have the register.
unsafe fn check<T: Real, V: Lanes<T>>() {
    let (a, b, c, width) = (numbers::<T>(0), numbers::<T>(5), numbers::<T>(11), V::WIDTH);
    let each = |lane: &dyn Fn(usize) -> T| Vec::from_iter((0..width).map(lane));
    // SAFETY: each list has enough entries for any register.
    unsafe {
        let lanes = |register: V| {
            let mut out = vec![T::zero(); width];
            register.store(out.as_mut_ptr());
            out
        };
        let [x, y, z] = [&a, &b, &c].map(|entries| V::load(entries.as_ptr()));
        assert_eq!(lanes(x.add(y)), each(&|i| a[i] + b[i]));
        assert_eq!(lanes(x.sub(y)), each(&|i| a[i] - b[i]));
        assert_eq!(lanes(x.mul(y)), each(&|i| a[i] * b[i]));
        assert_eq!(lanes(x.add_product(y, z)), each(&|i| a[i] + b[i] * c[i]));
        assert_eq!(lanes(x.sub_product(y, z)), each(&|i| a[i] - b[i] * c[i]));
        assert_eq!(lanes(x.recip()), each(&|i| T::one() / a[i]));
        assert_eq!(lanes(x.max(y)), each(&|i| a[i].max(b[i])));
        assert_eq!(x.sum(), a[..width].iter().fold(T::zero(), |sum, &a| sum + a));

        let nan = V::splat(T::of(f64::NAN));
        assert_eq!(lanes(nan.max(x)), a[..width]);
        assert!(lanes(x.max(nan)).iter().all(|lane| lane.is_missing()));
        assert!(nan.above(-T::INF) == 0 && !nan.any_between(-T::INF, T::INF));
        // (1 + ε)(1 − ε) would round to 1.
        let [more, less] = [T::EPS, -T::EPS].map(|gap| V::splat(T::one() + gap));
        let rest = V::splat(T::one()).sub_exact_product(more, less);
        assert_eq!(lanes(rest), each(&|_| T::EPS * T::EPS));

        for k in 1..200 {
            let [p, q] = [k, 7 * k].map(|k| T::of(f64::from(k).tan()));
            let rest = V::splat(p * q).sub_exact_product(V::splat(p), V::splat(q));
            assert_eq!(lanes(rest), each(&|_| (-p).mul_add(q, p * q)));
        }

        for &limit in &a {
            let bits = (0..width).map(|i| u32::from(a[i] > limit) << i).sum();
            assert_eq!(x.above(limit), bits);
            let is_there = a[..width].contains(&(limit + T::one()));
            assert_eq!(x.any_between(limit, limit + T::of(2.0)), is_there);
        }
        for count in 0..=width + 1 {
            // It is no longer than it must be, so that valgrind sees a read past its end.
            let short = a[..count.min(width)].to_vec();
            let first = V::load_first(short.as_ptr(), count);
            assert_eq!(lanes(first), each(&|i| if i < count { a[i] } else { T::zero() }));
            let mut out = b[..width].to_vec();
            x.store_first(out.as_mut_ptr(), count);
            assert_eq!(out, each(&|i| if i < count { a[i] } else { b[i] }));
        }
    }
}

fn check_lanes<T: Real, I: Registers>(_: I) {
    // SAFETY: a value of `I` vouches for the instructions.
    unsafe {
        check::<T, I::Wide<T>>();
        check::<T, I::Half<T>>();
        check::<T, I::Quarter<T>>();
        check::<T, I::One<T>>();
    }
}

fn check_doubles<V: Doubles>(zero: V) {
    let (a, b) = ([3.0, 0.75, 40.0, 6.0], [5.0, 0.5, 48.0, 2.0]);
    let same = |found: V, expected: [f64; 4]| {
        let mut out = [0.0; 4];
        found.store(&mut out);
        assert_eq!(out[..V::WIDTH], expected[..V::WIDTH]);
    };
    let (x, y, nan) = (zero.load(&a), zero.of_lanes(|i| b[i]), zero.splat(f64::NAN));
    same((x + y) * (x - y) / y, [-3.2, 0.625, -704.0 / 48.0, 16.0]);
    same(x.add_product(y, y), [28.0, 1.0, 2344.0, 10.0]);
    same(x.larger(y), [5.0, 0.75, 48.0, 6.0]);
    same(x.smaller(y), [3.0, 0.5, 40.0, 2.0]);
    same(nan.larger(x) + nan.smaller(x) - x, a);
    same(x.if_above(y, x, zero), [0.0, 0.75, 0.0, 6.0]);
    let (mantissa, field) = x.fields();
    same(mantissa, [1.5, 1.5, 1.25, 1.5]);
    same(field - zero.splat(TWO_TO_52), [1024.0, 1022.0, 1028.0, 1025.0]);
    same(field.as_exponent_field(), [2.0, 0.5, 32.0, 4.0]);
    same(x.total(), [a[..V::WIDTH].iter().sum(); 4]);
    assert_eq!(x.first(), a[0]);
}

#[test]
fn every_register_does_what_its_trait_says() {
    let check_all = || {
        dispatch!(|isa| {
            check_lanes::<f64, _>(isa);
            check_lanes::<f32, _>(isa);
            check_doubles(isa.two());
            check_doubles(isa.four());
        })
    };
    check_all();
    #[cfg(feature = "std")]
    linalg_types::internal::simd::InstructionSet::available().for_each(|set| set.force(check_all));
}

/// Otherwise the tests of these builds would pass on other kernels than they are meant for.
#[test]
#[cfg(any(target_arch = "aarch64", avx512_stand_in))]
fn the_set_under_test_is_chosen() {
    let expected = if cfg!(avx512_stand_in) { "::Avx512" } else { "::Neon" };
    assert!(dispatch!(|isa| std::any::type_name_of_val(&isa)).ends_with(expected));
}
