//! The call with no options, on series whose changes are known.

mod common;

use change::rand::RngExt;
use change::{ErrorKind, detect};
use common::{Generator, count, generator, normal};

fn series(len: usize, seed: u64, mut draw: impl FnMut(usize, &mut Generator) -> f64) -> Vec<f64> {
    let rng = &mut generator(seed);
    (0..len).map(|step| draw(step, rng)).collect()
}

fn are_near(found: &[usize], truth: &[usize]) -> bool {
    found.len() == truth.len() && found.iter().zip(truth).all(|(a, b)| a.abs_diff(*b) <= 5)
}

/// At least 8 of 10 series must have just these changes.
fn finds(
    name: &str,
    len: usize,
    truth: &[usize],
    mut draw: impl FnMut(usize, &mut Generator) -> f64,
) {
    let found = Vec::from_iter(
        (0..10).map(|seed| detect(series(len, seed, &mut draw)).unwrap().changes().to_vec()),
    );
    assert!(found.iter().filter(|found| are_near(found, truth)).count() >= 8, "{name}: {found:?}");
}

#[test]
fn noise_has_no_changes() {
    finds("white", 150, &[], |_, rng| normal(rng));
    finds("short", 15, &[], |_, rng| normal(rng));
    finds("Cauchy", 150, &[], |_, rng| normal(rng) / normal(rng));
    finds("skewed", 150, &[], |_, rng| normal(rng).powi(2));
    finds("rounded", 150, &[], |_, rng| (0.4 * normal(rng)).round() * 0.1);
    finds("rare events", 150, &[], |_, rng| count(0.05, rng));
    finds("a trend", 150, &[], |k, rng| 0.3 * k as f64 + normal(rng));
    finds("a week", 150, &[], |k, rng| [5.0, 6.0, 5.0, 6.0, 7.0, 2.0, 1.0][k % 7] + normal(rng));
    let mut last = 0.0;
    finds("slow", 200, &[], |_, rng| {
        last = 0.6 * last + normal(rng);
        last
    });
}

#[test]
fn each_kind_of_change_is_found() {
    finds("levels", 150, &[49, 99], |k, rng| [0.0, 3.0, -1.0][k / 50] + normal(rng));
    finds("small beside huge", 150, &[49, 99], |k, rng| [0.0, 3.0, 1e9][k / 50] + normal(rng));
    finds("a kink", 120, &[60], |k, rng| (k as f64 - 60.0).abs() + normal(rng));
    finds("a step on a steep line", 120, &[59], |k, rng| {
        1e3 * k as f64 + [0.0, 6.0][k / 60] + normal(rng)
    });
    finds("spread", 200, &[99], |k, rng| [1.0, 5.0][k / 100] * normal(rng));
    finds("counts", 120, &[59], |k, rng| count([4.0, 0.5][k / 60], rng));
    finds("many", 200, &[19, 39, 59, 79, 99, 119, 139, 159, 179], |k, rng| {
        [0.0, 5.0, 10.0, 3.0, 9.0, 2.0, -4.0, 1.0, 8.0, 0.0][k / 20] + normal(rng)
    });
    finds("under a season", 300, &[149], |k, rng| {
        10.0 * (0.2618 * k as f64).sin() + [0.0, 20.0][k / 150] + normal(rng)
    });
    finds("gaps and outliers", 150, &[74], |k, rng| match rng.random_range(0..20) {
        0 => -9999.0,
        1..4 => f64::NAN,
        _ => [0.0, 3.0][k / 75] + normal(rng),
    });
}

#[test]
fn the_unit_does_not_matter() {
    let plain =
        series(120, 3, |k, rng| if k == 20 { 50.0 } else { [0.0, 3.0, 1.0][k / 40] + normal(rng) });
    let expected = detect(&plain).unwrap();
    assert!(are_near(expected.changes(), &[39, 79]) && expected.outliers().contains(&20));
    for (offset, unit) in [(0.0, 1e-300), (0.0, -3e300), (1e9, 1.0), (-273.15, 1e-3)] {
        let found = detect(plain.iter().map(|y| offset + unit * y)).unwrap();
        assert_eq!((found.changes(), found.outliers()), (expected.changes(), expected.outliers()));
        let [ours, theirs] =
            [&found, &expected].map(|it| it.segments()[1].parameter("level").unwrap());
        assert!(((ours - offset) / unit - theirs).abs() < 1e-6);
    }
}

#[test]
fn exact_and_tiny_series_are_taken() {
    let changes = |series: &[f64]| detect(series).unwrap().changes().to_vec();
    assert_eq!(changes(&[7.0]), []);
    assert_eq!(changes(&[7.0, 9.0]), []);
    assert_eq!(changes(&[0.0; 40]), []);
    assert_eq!(changes(&series(90, 0, |k, _| 0.1 * k as f64 + 1e3)), []);
    assert_eq!(changes(&series(90, 0, |k, _| [0.1, 0.7, 0.3][k / 30])), [29, 59]);
    assert_eq!(changes(&[1.0, 1.1, 0.9, 1.0, 1.05, 9.0, 9.1, 8.9]), [4]);
    assert_eq!(changes(&[1.0, 1.1, 0.9, 5.0, 5.1, 4.9]), [2]);
    assert_eq!(changes(&[0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0]), [4]);
}

#[test]
fn fill_values_hide_no_change_and_make_none() {
    let filled = |noise: f64, steps: &[usize], fill: f64| {
        let value = |k, rng: &mut _| {
            if steps.contains(&k) { fill } else { 20.0 + [0.0, 5.0][k / 100] + noise * normal(rng) }
        };
        let found = detect(series(200, 0, value)).unwrap();
        (found.changes().to_vec(), found.outliers().to_vec())
    };
    for fill in [-9999.0, 9.97e36] {
        for noise in [0.0, 1.0] {
            assert_eq!(filled(noise, &[40], fill), (vec![99], vec![40]));
            assert_eq!(filled(noise, &[40, 41, 42, 44], fill), (vec![99], vec![40, 41, 42, 44]));
            assert_eq!(filled(noise, &Vec::from_iter(40..50), fill), (vec![39, 49, 99], vec![]));
        }
    }
    let clock =
        detect((0..100).map(|k| if k == 30 { 0.0 } else { 1.7e9 + 60.0 * k as f64 })).unwrap();
    assert_eq!((clock.changes(), clock.outliers()), (&[][..], &[30][..]));
}

#[test]
fn components_share_their_changes() {
    // The first changes once, the second at another time, the third never, and the fourth is never seen.
    let rng = &mut generator(2);
    let mut row = |k: usize| {
        let pressure = if k % 7 == 3 {
            f64::NAN
        } else {
            1e5 + 40.0 * normal(rng) + if k < 100 { 0.0 } else { 150.0 }
        };
        [1e-6 * (normal(rng) + if k < 40 { 0.0 } else { 4.0 }), pressure, count(2.0, rng), f64::NAN]
    };
    let found = detect((0..150).map(&mut row)).unwrap();
    assert!(are_near(found.changes(), &[39, 99]), "{found}");
    assert!((found.segments()[2].parameter("level[1]").unwrap() - 100_150.0).abs() < 20.0);
    assert!(found.segments()[0].parameter("level[3]").is_err());
}

#[test]
fn a_long_series_is_cut_at_the_right_steps() {
    let found = detect(series(6000, 1, |k, rng| {
        normal(rng) + if (1234..4321).contains(&k) { 6.0 } else { 0.0 }
    }));
    assert_eq!(found.unwrap().changes(), [1233, 4320]);
}

#[test]
fn a_random_walk_is_said_to_wander() {
    let wanders = |seed: &u64| {
        let mut place = 0.0;
        let walk = series(200, *seed, |_, rng| {
            place += normal(rng);
            place
        });
        detect(walk).unwrap().wanders()
    };
    assert!((0..10).filter(wanders).count() >= 8);
    assert!(!detect(series(200, 0, |k, rng| k as f64 + normal(rng))).unwrap().wanders());
}

#[test]
fn bad_input_is_a_typed_error() {
    assert_eq!(detect([f64::NAN; 3]).unwrap_err().kind(), ErrorKind::NothingObserved);
    assert_eq!(detect([1.0, 2.0, f64::NEG_INFINITY]).unwrap_err().step(), Some(2));
    let ragged = detect([vec![1.0, 2.0], vec![3.0]]).unwrap_err();
    assert!(matches!(ragged.kind(), ErrorKind::Dimension { .. }) && ragged.step() == Some(1));
}

#[test]
fn readings_beyond_a_long_gap_in_a_trend_are_no_outliers() {
    for pause in [0.0, 38.0] {
        let mut y = series(100, 3, |k, rng| {
            k as f64 - if k < 60 { 0.0 } else { pause } + 0.3 * normal(rng)
        });
        y[60..98].fill(f64::NAN);
        y[20] += 30.0;
        assert_eq!(detect(&y).unwrap().outliers(), [20]);
    }
}
