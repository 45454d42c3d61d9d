//! Curve fits from starts that are far from the optimum.

#[allow(dead_code)]
#[path = "../common/mod.rs"]
mod common;
mod problems;

use estimation_core::{ErrorKind, Noise, NonlinearLeastSquares, Result, Stop};

/// Checks that every problem but these gives its published minimum, from this many times the standard start.
fn solve_all_but(factor: f64, unsolved: &[&str]) -> Result<()> {
    for problem in problems::all().iter().filter(|problem| !unsolved.contains(&problem.name)) {
        let start = problem.start(factor);
        let zeros = vec![0.0; (problem.residuals)(&start).len()];
        let fit =
            NonlinearLeastSquares::new(problem.residuals, zeros, Noise::std_dev(1.0)).fit(start)?;
        assert!(problem.is_solved_by(fit.chi_squared()), "{} from {factor}: {fit}", problem.name);
    }
    Ok(())
}

/// The first leads to a local minimum, and the other two have no single solution.
const NEVER: [&str; 3] = ["Freudenstein and Roth", "linear, rank 1", "linear, with zeros"];

#[test]
fn the_standard_problems_from_their_standard_starts() -> Result<()> {
    solve_all_but(1.0, &NEVER)
}

#[test]
fn the_standard_problems_from_afar() -> Result<()> {
    let both = [
        "Powell badly scaled",
        "Jennrich and Sampson",
        "Bard",
        "Box",
        "Osborne 2",
        "trigonometric",
        "Chebyquad",
    ];
    solve_all_but(10.0, &[&NEVER[..], &both, &["Beale", "Kowalik and Osborne"]].concat())?;
    solve_all_but(100.0, &[&NEVER[..], &both, &["Gulf", "Biggs"]].concat())
}

#[test]
fn a_decay_is_found_from_starts_that_lead_to_a_straight_line() -> Result<()> {
    let curve = |p: &[f64]| {
        Vec::from_iter((0..25).map(|i| p[0] * (-p[1] * f64::from(i) / 6.0).exp() + p[2]))
    };
    let draws = &mut common::Draws::new(1);
    let y = Vec::from_iter(curve(&[2.5, 1.3, 0.5]).iter().map(|y| y + 0.2 * draws.normal()));
    let search = NonlinearLeastSquares::new(curve, &y, Noise::estimated());
    let best = search.fit([2.5, 1.3, 0.5])?.chi_squared();
    for a in [0.0, 1.0, 5.0] {
        for (b, c) in [0.0, 0.1, 1.0, 5.0].into_iter().flat_map(|b| [(b, 0.0), (b, 1.0), (b, 5.0)])
        {
            let fit = search.fit([a, b, c])?;
            assert!(
                fit.stop() == Stop::Converged && fit.chi_squared() < best + 1e-12,
                "{a} {b} {c}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_best_fit_at_infinity_is_not_exchanged_for_a_worse_one() {
    // No finite decay is as straight as these points.
    let curve = |p: &[f64]| [0.0, 1.0, 2.0, 3.0, 4.0].map(|t| p[0] * (-p[1] * t).exp() + p[2]);
    let search = NonlinearLeastSquares::new(curve, [5.0, 4.0, 3.0, 2.0, 1.0], Noise::std_dev(1.0));
    match search.fit([1.0, 1.0, 1.0]) {
        Ok(fit) => assert!(fit.chi_squared() < 1e-6, "{fit}"),
        Err(error) => assert!(matches!(error.kind(), ErrorKind::RankDeficient { .. })),
    }
}
