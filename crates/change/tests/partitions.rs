//! The pruned searches against dynamic programming with no pruning, on costs that are written from their definitions.

mod common;

use change::rand::RngExt;
use change::{Components, Cost, ErrorKind, Mean, MeanAndVariance, Partition, Rate, Robust, Trend};
use common::{Generator, count, generator, normal};

/// The steps and the values of a segment.
type Points = [(f64, f64)];

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let len = values.len() as f64;
    values.sum::<f64>() / len
}

fn squares(points: &Points) -> f64 {
    let centre = mean(points.iter().map(|p| p.1));
    points.iter().map(|p| (p.1 - centre).powi(2)).sum()
}

fn log_variance(points: &Points) -> f64 {
    let n = points.len() as f64;
    if n < 2.0 { f64::INFINITY } else { n * (squares(points) / n).ln() }
}

fn deviance(points: &Points) -> f64 {
    let rate = mean(points.iter().map(|p| p.1));
    points.iter().filter(|p| p.1 > 0.0).map(|p| 2.0 * p.1 * (p.1 / rate).ln()).sum()
}

fn about_a_line(points: &Points) -> f64 {
    let centre = mean(points.iter().map(|p| p.0));
    let spread: f64 = points.iter().map(|p| (p.0 - centre).powi(2)).sum();
    let product: f64 = points.iter().map(|p| (p.0 - centre) * p.1).sum();
    squares(points) - if spread > 0.0 { product * product / spread } else { 0.0 }
}

/// With a reach of 2. The values that are not capped are a run of the sorted ones.
fn capped(points: &Points) -> f64 {
    let mut sorted = points.to_vec();
    sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
    let runs = (1..=sorted.len()).flat_map(|len| sorted.windows(len));
    runs.map(|run| squares(run) + 4.0 * (sorted.len() - run.len()) as f64)
        .fold(f64::INFINITY, f64::min)
}

/// Entry k is the least cost with k changes.
fn unpruned(points: &Points, cost: fn(&Points) -> f64, min_length: usize) -> Vec<f64> {
    let n = points.len();
    let of =
        |s: usize, t: usize| if t >= s + min_length { cost(&points[s..t]) } else { f64::INFINITY };
    let costs = Vec::from_iter((0..=n).map(|t| Vec::from_iter((0..t).map(|s| of(s, t)))));
    let mut best = Vec::from_iter((0..=n).map(|t| if t == 0 { 0.0 } else { f64::INFINITY }));
    let layer = |_| {
        let last = |costs: &Vec<f64>| {
            costs.iter().zip(&best).map(|(a, b)| a + b).fold(f64::INFINITY, f64::min)
        };
        best = costs.iter().map(last).collect();
        best[n]
    };
    (0..n).map(layer).collect()
}

fn agrees(
    cost: &impl Cost<Observation = f64>,
    plain: fn(&Points) -> f64,
    draw: impl Fn(f64, &mut Generator) -> f64,
) {
    for seed in 0..40 {
        let (rng, mut level) = (&mut generator(seed), 0.0);
        let series = Vec::from_iter((0..rng.random_range(14..32)).map(|_| {
            level = if rng.random_bool(0.15) { 3.0 * normal(rng) } else { level };
            if rng.random_bool(0.1) { f64::NAN } else { draw(level, rng) }
        }));
        let observed = |steps: std::ops::Range<usize>| {
            Vec::from_iter(steps.map(|k| (k as f64, series[k])).filter(|p| !p.1.is_nan()))
        };
        let min_length = 1 + seed as usize % 5;
        let best = unpruned(&observed(0..series.len()), plain, min_length);
        let check = |search: Partition, penalty: f64, expected: f64| {
            let found = search.min_length(min_length).fit(cost, &series).unwrap();
            let segments =
                Vec::from_iter(found.segments().iter().map(|segment| observed(segment.steps())));
            assert!(segments.iter().all(|points| points.len() >= min_length));
            let own: f64 = segments.iter().map(|points| plain(points)).sum();
            let total = own + penalty * found.changes().len() as f64;
            assert!(
                (total - expected).abs() < 1e-8,
                "seed {seed}, {search:?}: {total}, not {expected}"
            );
            assert!((found.cost() - own).abs() < 1e-8);
            found.changes().len()
        };
        for penalty in [0.0, 0.7, 4.0, 25.0] {
            let totals = best.iter().enumerate().map(|(k, cost)| cost + penalty * k as f64);
            check(Partition::with_penalty(penalty), penalty, totals.fold(f64::INFINITY, f64::min));
        }
        for (changes, &cost) in best.iter().enumerate().take(8).filter(|(_, cost)| cost.is_finite())
        {
            assert_eq!(check(Partition::with_changes(changes), 0.0, cost), changes);
        }
    }
}

#[test]
fn a_change_in_mean_is_exact() {
    agrees(&Mean::new(), squares, |level, rng| level + normal(rng));
    agrees(
        &Mean::with_variance(4.0).unwrap(),
        |p| squares(p) / 4.0,
        |level, rng| (level + normal(rng)).round(),
    );
}

#[test]
fn a_change_in_variance_is_exact() {
    agrees(&MeanAndVariance::new(), log_variance, |level, rng| {
        level + (0.3 * level).exp() * normal(rng)
    });
}

#[test]
fn a_change_in_rate_is_exact() {
    agrees(&Rate::new(), deviance, |level, rng| count((0.5 * level).exp(), rng));
}

#[test]
fn a_change_in_trend_is_exact() {
    agrees(&Trend::new(), about_a_line, |level, rng| level + normal(rng));
}

#[test]
fn a_robust_change_is_exact() {
    let cost = &Robust::new(2.0).unwrap();
    agrees(cost, capped, |level, rng| {
        level + normal(rng) + if rng.random_bool(0.1) { 1e20 } else { 0.0 }
    });
    agrees(cost, capped, |level, rng| (level + normal(rng)).round());
}

/// Another cost, searched by inequality with this slack.
struct Plain<C>(C, f64);

impl<C: Cost> Cost for Plain<C> {
    type Observation = C::Observation;
    type Summary = C::Summary;

    fn add(&self, summary: &mut C::Summary, step: usize, y: &C::Observation) {
        self.0.add(summary, step, y);
    }

    fn cost(&self, summary: &C::Summary) -> f64 {
        self.0.cost(summary)
    }

    fn slack(&self) -> f64 {
        self.1
    }
}

fn steps(len: usize, every: usize, rng: &mut Generator) -> Vec<f64> {
    (0..len).map(|k| normal(rng) + [0.0, 1.5, -1.0, 3.0][k / every % 4]).collect()
}

#[test]
fn the_three_searches_agree_on_longer_series() {
    for (seed, min_length) in [(0, 1), (1, 2), (2, 17), (3, 60)] {
        let series = steps(600, 45, &mut generator(seed));
        for search in [
            Partition::with_penalty(3.0),
            Partition::with_penalty(13.0),
            Partition::with_changes(7),
        ] {
            let search = search.min_length(min_length);
            let unpruned = search.fit(&Plain(Mean::new(), f64::INFINITY), &series).unwrap();
            assert_eq!(
                search.fit(&Plain(Mean::new(), 0.0), &series).unwrap().changes(),
                unpruned.changes()
            );
            assert_eq!(search.fit(&Mean::new(), &series).unwrap().changes(), unpruned.changes());
            assert_eq!(
                search.fit(&Robust::new(50.0).unwrap(), &series).unwrap().changes(),
                unpruned.changes()
            );
        }
    }
}

#[test]
fn strides_through_calm_stretches_miss_nothing() {
    for seed in 0..60 {
        // Slight changes, short bursts and ties, under penalties at which the best start often changes hands.
        let (rng, mut level) = (&mut generator(seed), 0.0);
        let series = Vec::from_iter((0..700).map(|_| {
            level = if rng.random_bool(0.006) { 0.6 * normal(rng) } else { level };
            let y = level + normal(rng) + if rng.random_bool(0.004) { 4.0 } else { 0.0 };
            if seed % 3 == 0 { y.round() } else { y }
        }));
        let penalty = 5.0 + (seed % 12) as f64;
        let search = Partition::with_penalty(penalty);
        let found =
            [search.fit(&Mean::new(), &series), search.fit(&Plain(Mean::new(), 0.0), &series)];
        let [ours, plain] =
            found.map(Result::unwrap).map(|it| it.cost() + penalty * it.changes().len() as f64);
        assert!((ours - plain).abs() < 1e-9, "seed {seed}: {ours}, not {plain}");
    }
}

#[test]
fn components_with_gaps_of_their_own_are_pruned_exactly() {
    for seed in 0..30 {
        let rng = &mut generator(seed);
        let mut gappy = |y: f64| if rng.random_bool(0.4) { f64::NAN } else { y };
        let columns = [0, 1].map(|k| steps(60, 11, &mut generator(100 * k + seed)));
        let rows = Vec::from_iter((0..60).map(|k| [gappy(columns[0][k]), gappy(columns[1][k])]));
        // A component is taken through `Plain` in both, so that neither has a floor.
        let cost = Components::new([MeanAndVariance::new(); 2]);
        let search = Partition::with_penalty(6.0).min_length(1 + seed as usize % 4);
        let [pruned, unpruned] = [0.0, f64::INFINITY]
            .map(|slack| search.fit(&Plain(cost.clone(), slack), &rows).unwrap());
        assert_eq!(pruned.changes(), unpruned.changes());
    }
    // Two copies of a series cost twice as much as one.
    let series = steps(200, 45, &mut generator(0));
    let twice = Partition::with_penalty(20.0)
        .fit(&Components::new([Mean::new(); 2]), series.iter().map(|&y| [y, y + 7.0]));
    assert_eq!(
        twice.unwrap().changes(),
        Partition::with_penalty(10.0).fit(&Mean::new(), &series).unwrap().changes()
    );
}

fn keeps_its_digits(cost: &impl Cost<Observation = f64>, added: impl Fn(f64) -> f64) {
    // Multiples of 2⁻¹⁰, so that adding to them rounds nothing.
    let series = Vec::from_iter(
        steps(300, 50, &mut generator(5)).iter().map(|y| (y * 1024.0).round() / 1024.0),
    );
    let search = Partition::with_penalty(18.0).min_length(5);
    let near = search.fit(cost, &series).unwrap();
    let far =
        search.fit(cost, series.iter().enumerate().map(|(k, y)| y + added(k as f64))).unwrap();
    assert!(near.changes().len() >= 3);
    assert_eq!((far.changes(), far.interval(0, 0.9)), (near.changes(), near.interval(0, 0.9)));
    assert!((far.cost() - near.cost()).abs() < 1e-6, "{} and {}", far.cost(), near.cost());
}

#[test]
fn an_offset_or_a_steep_slope_costs_no_digits() {
    keeps_its_digits(&Mean::new(), |_| 1e12);
    keeps_its_digits(&MeanAndVariance::new(), |_| 1e12);
    keeps_its_digits(&Robust::new(3.0).unwrap(), |_| 1e12);
    keeps_its_digits(&Trend::new(), |step| 1e12 + 1e5 * step);

    // Counts of 10¹² are normal with that variance, to a part in 10⁶.
    let series = steps(300, 50, &mut generator(5));
    let counts = Partition::with_penalty(18.0)
        .fit(&Rate::new(), series.iter().map(|y| (1e12 + 1e6 * y).round()))
        .unwrap();
    let normal = Partition::with_penalty(18.0).fit(&Mean::new(), &series).unwrap();
    assert!(
        counts.changes() == normal.changes() && (counts.cost() / normal.cost() - 1.0).abs() < 1e-5
    );
}

#[test]
fn a_huge_value_hides_no_later_change() {
    let tail = steps(200, 50, &mut generator(1));
    let search = Partition::with_penalty(15.0).min_length(3);
    let expected = search.fit(&Mean::new(), &tail).unwrap();
    let expected =
        Vec::from_iter([2].into_iter().chain(expected.changes().iter().map(|change| change + 3)));
    // It must share a segment, which then costs 10¹⁹.
    let series = [&[-5e9, 5e9, 0.0][..], &tail].concat();
    let series =
        Vec::from_iter(series.iter().enumerate().map(|(k, y)| if k < 3 { y + 3e10 } else { *y }));
    assert_eq!(search.fit(&Mean::new(), &series).unwrap().changes(), expected);
    assert_eq!(search.fit(&Plain(Mean::new(), 0.0), &series).unwrap().changes(), expected);
}

#[test]
fn a_huge_value_does_not_blur_a_number_of_changes() {
    // Any two values lie on a line. The search tries a penalty of about 10¹⁷ on its way.
    let found =
        Partition::with_changes(2).fit(&Trend::new(), [0.0, 0.0, 1.0, 1e9, 0.0, 2.0, 1.0]).unwrap();
    assert!(found.changes() == [2, 4] && (found.cost() - 1.0 / 6.0).abs() < 1e-14);
    let error = Partition::with_changes(0)
        .fit(&Robust::new(1.0).unwrap(), [f64::MIN, f64::MAX])
        .unwrap_err();
    assert_eq!((error.kind(), error.step()), (ErrorKind::Overflow, Some(0)));
}

#[test]
fn a_constant_stretch_has_a_finite_cost() {
    let series = [4.0, 4.0, 4.0, 4.0, 1.0, 7.0, 2.0, 6.0];
    let found = Partition::with_changes(1).fit(&MeanAndVariance::new(), series).unwrap();
    assert_eq!((found.changes(), found.segments()[0].parameter("variance")), (&[3][..], Ok(0.0)));
    let expected = 4.0 * ((1.0_f64 / 12.0).ln() - 1.0) + 4.0 * 6.5_f64.ln();
    assert!((found.cost() - expected).abs() < 1e-13);
    assert_eq!(
        Partition::with_penalty(1.0).fit(&MeanAndVariance::new(), [4.0; 50]).unwrap().changes(),
        []
    );
}

#[test]
fn an_interval_is_that_of_the_profile_likelihood() {
    let series = [0.2, -0.5, 0.9, 0.1, 1.1, 0.4, 1.8, 0.9, 2.2, 1.4];
    let points = series.map(|y| (0.0, y));
    let costs = Vec::from_iter((1..10).map(|t| squares(&points[..t]) + squares(&points[t..])));
    let variance = costs.iter().copied().fold(f64::INFINITY, f64::min) / 8.0;
    let weights = Vec::from_iter(costs.iter().map(|cost| (-0.5 * cost / variance).exp()));
    let share = |steps: &[f64]| steps.iter().sum::<f64>() / weights.iter().sum::<f64>();
    let found = Partition::with_changes(1).fit(&Mean::new(), series).unwrap();
    for probability in [0.5, 0.8, 0.95, 0.999] {
        let ((first, last), tail) =
            (found.interval(0, probability).unwrap(), 0.5 - 0.5 * probability);
        assert!(share(&weights[..first]) <= tail && share(&weights[..=first]) > tail);
        assert!(share(&weights[last + 1..]) <= tail && share(&weights[last..]) > tail);
    }
    // The change may be anywhere in a gap, and noise-free data leave no other doubt.
    let found = Partition::with_changes(1)
        .fit(&Mean::new(), [1.0, 1.0, f64::NAN, f64::NAN, 5.0, 5.0])
        .unwrap();
    assert_eq!((found.changes(), found.interval(0, 0.9)), (&[1][..], Ok((1, 3))));
}

#[test]
fn it_prints_as_a_table() {
    let series = [1e9, 1e9 + 1.0, 1e9 + 2.0, 1e9 + 30.0, 1e9 + 28.0, 1e9 + 26.0];
    let found = Partition::with_changes(1).min_length(3).fit(&Trend::new(), series).unwrap();
    let table = "first  last  95% interval         level    slope\n    \
                     0     2        2 to 2  1000000000.0   1.0000\n    \
                     3     5                1000000030.0  -2.0000";
    assert_eq!(found.to_string(), table);
}

#[test]
fn bad_input_is_a_typed_error() {
    let refusal = |search: Partition, series: &[f64]| search.fit(&Rate::new(), series).unwrap_err();
    let (usual, counts) = (Partition::with_penalty(1.0), &[1.0, f64::NAN, 2.0, 3.0]);
    let too_few = |search| {
        matches!(refusal(search, counts).kind(), ErrorKind::TooFewObservations { found: 3, .. })
    };
    assert!(too_few(usual.min_length(4)) && too_few(Partition::with_changes(3)));
    assert!(
        too_few(Partition::with_changes(1).min_length(2))
            && too_few(Partition::with_changes(usize::MAX))
    );
    assert_eq!(refusal(usual, &[]).kind(), ErrorKind::NothingObserved);
    assert_eq!(refusal(Partition::with_penalty(-1.0), counts).argument(), "penalty");
    let infinite = refusal(usual, &[1.0, f64::INFINITY]);
    assert_eq!((infinite.kind(), infinite.step()), (ErrorKind::NotFinite, Some(1)));
    for bad in [-1.0, 0.5] {
        let error = refusal(usual, &[1.0, 2.0, bad]);
        assert!(matches!(error.kind(), ErrorKind::OutOfRange { .. }) && error.step() == Some(2));
    }
    // A variance takes two values.
    let error = Partition::with_changes(1).fit(&MeanAndVariance::new(), counts).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::TooFewObservations { needed: 4, found: 3, .. }));
    assert_eq!(usual.fit(&Mean::new(), [1e200, -1e200]).unwrap_err().kind(), ErrorKind::Overflow);
}
