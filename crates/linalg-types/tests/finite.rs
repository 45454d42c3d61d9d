//! Finite laws and chains, against closed forms.

use approx::assert_relative_eq;
use linalg_types::internal::dense::elementwise::{exp, ln, ln_1p};
use linalg_types::{ErrorKind, ProbabilityVector, StochasticMatrix};
use rand::{SeedableRng, rngs::StdRng};

fn stationary<const K: usize>(rows: [[f64; K]; K]) -> linalg_types::Result<Vec<f64>> {
    Ok(StochasticMatrix::from_rows(rows)?.stationary()?.to_vec())
}

#[test]
fn stationary_laws_of_periodic_leaking_and_stiff_chains() {
    let cycle: [[f64; 4]; 4] =
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from(j == (i + 1) % 4)));
    assert_eq!(stationary(cycle).unwrap(), [0.25; 4]);
    let leaking = stationary([[0.5, 0.0, 0.5], [0.2, 0.7, 0.1], [0.25, 0.0, 0.75]]).unwrap();
    assert_relative_eq!(leaking[..], [1.0 / 3.0, 0.0, 2.0 / 3.0]);
    // Detailed balance gives ratios of 1e-100.
    let stiff = stationary([[1.0, 1e-120, 0.0], [1e-20, 1.0, 1e-130], [0.0, 1e-30, 1.0]]).unwrap();
    assert_relative_eq!(stiff[..], [1.0, 1e-100, 1e-200], epsilon = 0.0, max_relative = 1e-15);
    assert!(stationary([[1.0, 0.0, 0.0], [0.5, 0.0, 0.5], [0.0, 0.0, 1.0]]).is_err());
}

#[test]
fn what_is_no_law_is_refused() {
    for bad in [[0.5, 0.6], [-0.5, 1.5], [f64::NAN, 1.0], [f64::INFINITY, 0.0]] {
        let errors =
            [ProbabilityVector::new(bad).err(), StochasticMatrix::from_rows([bad, [0.5; 2]]).err()];
        assert!(
            errors.iter().all(|e| matches!(e.unwrap().kind(), ErrorKind::NotAProbability { .. }))
        );
    }
    assert!(ProbabilityVector::new([]).is_err() && ProbabilityVector::uniform(0).is_err());
    assert!(ProbabilityVector::from_weights([0.0; 2]).is_err());
    assert!(StochasticMatrix::from_rows([[0.5; 2]]).is_err());
    assert_eq!(*ProbabilityVector::from_weights([f64::MAX; 2]).unwrap(), [0.5; 2]);
}

#[test]
fn draws_have_the_law() {
    let (law, rng) =
        (ProbabilityVector::new([0.0, 0.2, 0.0, 0.8]).unwrap(), &mut StdRng::seed_from_u64(1));
    let mut counts = [0.0_f64; 4];
    (0..10_000).for_each(|_| counts[law.sample(rng)] += 1.0);
    // The standard deviation is 40.
    assert!((counts[1] - 2000.0).abs() < 160.0 && counts[0] + counts[2] == 0.0);
}

#[test]
fn the_vector_exponential_matches_the_standard_one() {
    for x in (0..20_000).map(|k| -0.035 * f64::from(k)) {
        assert_relative_eq!(exp(x), x.exp(), epsilon = 0.0, max_relative = 2.0 * f64::EPSILON);
    }
    assert_eq!([-701.0, f64::MIN, f64::NEG_INFINITY, 0.0].map(exp), [0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn the_vector_logarithms_match_the_standard_ones() {
    let wide = (-10_000..10_000).map(|k| (0.0709 * f64::from(k)).exp());
    for x in wide.chain((1..3000).map(|k| 1e-3 * f64::from(k))).chain([5e-324, 1e-310, f64::MAX]) {
        assert_relative_eq!(ln(x), x.ln(), epsilon = 0.0, max_relative = 2.0 * f64::EPSILON);
        assert_relative_eq!(ln_1p(x), x.ln_1p(), epsilon = 0.0, max_relative = 2.0 * f64::EPSILON);
    }
    assert_eq!([0.0, f64::INFINITY].map(ln), [f64::NEG_INFINITY, f64::INFINITY]);
    assert!(ln_1p(0.0) == 0.0 && ln(f64::NAN).is_nan());
}

#[test]
fn a_credible_set_that_is_just_enough_takes_no_more() -> linalg_types::Result<()> {
    for count in 1..10 {
        assert_eq!(ProbabilityVector::uniform(10)?.credible_set(count as f64 / 10.0)?.len(), count);
    }
    let law = ProbabilityVector::new([0.5, 0.3, 0.2])?;
    assert_eq!(law.credible_set(0.8)?, [0, 1]);
    assert_eq!(law.credible_set(0.8 + 1e-12)?, [0, 1, 2]);
    assert_eq!(law.credible_set(1e-300)?, [0]);
    Ok(())
}

#[test]
fn entries_in_any_order_give_the_matrix_of_the_rows() -> linalg_types::Result<()> {
    let rows = [[0.0, 0.25, 0.75], [0.5, 0.25, 0.25], [0.0, 0.0, 1.0]];
    let all = (0..9).rev().map(|at| (at % 3, at / 3, rows[at % 3][at / 3]));
    let matrix = StochasticMatrix::from_entries(3, all.clone())?;
    assert_eq!(matrix, StochasticMatrix::from_rows(rows)?);
    assert_eq!(
        matrix,
        StochasticMatrix::from_weighted_entries(3, all.map(|(i, j, p)| (i, j, 8.0 * p)))?
    );
    assert!(matrix.rows().eq(&rows) && matrix.rows().rev().eq(rows.iter().rev()));
    assert_eq!(
        (matrix.entries().count(), matrix.to_matrix()[(0, 2)], matrix[(2, 1)]),
        (6, 0.75, 0.0)
    );
    Ok(())
}

#[test]
fn a_bad_entry_is_named() {
    let message = |entries: &[(usize, usize, f64)]| {
        StochasticMatrix::from_entries(3, entries.iter().copied()).unwrap_err().to_string()
    };
    let (first, last) = ((0, 0, 1.0), (2, 2, 1.0));
    for (middle, start) in [
        (&[(1, 3, 1.0)][..], "entries at row 1, column 3: is out of range"),
        (&[(7, 1, 1.0)], "entries at row 7, column 1: is out of range"),
        (
            &[(1, 2, 0.5), (1, 0, 0.0), (1, 2, 0.5)],
            "entries at row 1, column 2: is out of range: it must be given only once",
        ),
        (&[(1, 0, f64::NAN)], "entries at row 1, column 0: is not a probability"),
        (&[], "entries at row 1: is not a probability law: this state has no way out"),
        (&[(1, 1, 0.0)], "entries at row 1: is not a probability law: this state has no way out"),
        (&[(1, 1, 0.5)], "transition at row 1: is not a probability law: a row does not sum to 1"),
    ] {
        let found = message(&[&[first], middle, &[last]].concat());
        assert!(found.starts_with(start), "{found}");
    }
}

#[test]
fn a_large_sparse_chain_lends_a_row_and_finds_its_limit() -> linalg_types::Result<()> {
    // A walk that goes down twice as often as up, so that its law halves from state to state.
    let n = 20_000;
    let moves =
        (0..n).flat_map(|i: usize| [(i, i.saturating_sub(1), 2.0), (i, (i + 1).min(n - 1), 1.0)]);
    let walk = StochasticMatrix::from_weighted_entries(n, moves)?;
    assert_eq!((walk.rows().len(), walk.rows().nth(n - 2).unwrap()[n - 3]), (n, 2.0 / 3.0));
    let limit = walk.stationary()?;
    for i in [0, 1, 900] {
        assert_relative_eq!(
            limit[i],
            0.5_f64.powi(i as i32 + 1),
            epsilon = 0.0,
            max_relative = 1e-12
        );
    }
    let start = ProbabilityVector::new(Vec::from_iter((0..n).map(|i| f64::from(i == 500))))?;
    assert_relative_eq!(start.forecast(&walk, 3)?[499], 4.0 / 9.0);
    assert!(format!("{walk}{walk:?}").len() < 200 * n);

    // Rows are read one at a time, so that their number has no limit of its own.
    let rows = (0..11_600).map(|i| {
        let mut row = vec![0.0; 11_600];
        row[i] = 1.0;
        row
    });
    assert_eq!(StochasticMatrix::from_rows(rows)?.entries().count(), 11_600);
    Ok(())
}

#[test]
fn the_stationary_law_of_a_random_sparse_chain_is_left_as_it_is() -> linalg_types::Result<()> {
    use rand::RngExt;
    let rng = &mut StdRng::seed_from_u64(2);
    for n in [2, 7, 40] {
        let mut weight = |i: usize, j: usize| {
            f64::from(j == (i + 1) % n || rng.random_bool(0.1)) * rng.random_range(0.1..1.0)
        };
        let chain = StochasticMatrix::from_weights(
            (0..n).map(|i| Vec::from_iter((0..n).map(|j| weight(i, j)))),
        )?;
        let law = linalg_types::nalgebra::RowDVector::from_row_slice(&chain.stationary()?);
        assert_relative_eq!(&law * chain.to_matrix(), law, epsilon = 0.0, max_relative = 1e-14);
    }
    Ok(())
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_leak_that_no_single_step_shows_still_drains_a_state() -> linalg_types::Result<()> {
    let leak = StochasticMatrix::from_rows([[1.0, 1e-17], [0.0, 1.0]])?;
    let left = ProbabilityVector::uniform(2)?.forecast(&leak, 1_000_000_000_000_000_001)?[0];
    assert_relative_eq!(left, 0.5 * (-10.0_f64).exp(), max_relative = 1e-9);
    Ok(())
}

#[test]
fn half_of_a_walk_on_a_star_is_at_its_hub() -> linalg_types::Result<()> {
    let star = StochasticMatrix::from_weighted_entries(
        5001,
        (1..5001).flat_map(|i| [(0, i, 1.0), (i, 0, 1.0)]),
    )?;
    assert_relative_eq!(star.stationary()?[..2], [0.5, 1e-4], max_relative = 1e-12);
    Ok(())
}
