//! Ten million steps of each online estimator.
//!
//! The data repeat, so the last estimate should be that of a short run in `f64`, which has had no time
//! to drift. The covariance must be valid, and the long run must need no more memory than a short one.
//! An argument chooses the estimators whose names contain it.

mod chains;
mod filters;
mod trackers;

use anyhow::{Result, ensure};
use {chains::*, filters::*, trackers::*};

const PERIOD: usize = 1000;
const SHORT: usize = 10 * PERIOD;
const LONG: usize = 10_000_000;

/// The numbers that a run of this many steps ends on.
type Run = fn(usize) -> Result<Vec<f64>>;

fn main() -> Result<()> {
    let mut rows: Vec<(&str, &str, Run, Run, f64)> = Vec::new();
    macro_rules! both {
        ($($name:literal $run:ident $(<$flag:literal>)?,)*) => {$(
            rows.push(($name, "f64", $run::<f64 $(, $flag)?>, $run::<f64 $(, $flag)?>, 1e-9));
            rows.push(($name, "f32", $run::<f32 $(, $flag)?>, $run::<f64 $(, $flag)?>, 1e-3));
        )*};
    }
    both! {
        "Kalman" linear, "Kalman, precise sensor" factored, "Kalman, run-time size" run_time_size, "diffuse start" diffuse,
        "extended" extended, "unscented" unscented, "fixed gain" fixed_gain, "fixed lag" fixed_lag, "fixed point" fixed_point,
        "iterated" iterated, "any sensor" any_sensor, "multiple models" modes, "late readings" late, "gate with a lockout" gated,
        "landmarks" landmarks, "seasonal" seasonal<true>, "seasonal, exact sensor" seasonal<false>,
        "least squares" least_squares<false>, "least squares, forgetting" least_squares<true>,
    }
    let finite: [(_, Run, _); 6] = [
        ("HMM", chain, 1e-9),
        ("HMM, fixed lag", chain_lag, 1e-9),
        ("binary detector", detector, 1e-9),
        ("monitor", monitor, 1e-9),
        ("run length", run_length, 1e-9),
        ("32 particles", particles, 1e-2),
    ];
    rows.extend(finite.map(|(name, run, tolerance)| (name, "f64", run, run, tolerance)));

    let filter = std::env::args().nth(1).unwrap_or_default();
    rows.retain(|row| row.0.contains(&filter));
    ensure!(!rows.is_empty(), "no estimator's name contains `{filter}`");

    println!(
        "{:32} {:>9} {:>9} {:>12} {:>12}",
        "estimator", "drift", "limit", "short, bytes", "long, bytes"
    );
    let mut fine = true;
    for (name, precision, run, reference, tolerance) in rows {
        let (expected, mut found) = (reference(SHORT)?, run(SHORT));
        let [short, long] =
            [SHORT, LONG].map(|steps| allocation_counter::measure(|| found = run(steps)).bytes_max);
        let scale = expected.iter().fold(0.0, |most, x| x.abs().max(most));
        let drift = found?
            .iter()
            .zip(&expected)
            .map(|(a, b)| (a - b).abs() / scale)
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN);
        let passed = drift <= tolerance && long <= short;
        println!(
            "{name:28} {precision} {drift:9.1e} {tolerance:9.0e} {short:12} {long:12}{}",
            if passed { "" } else { "  failed" }
        );
        fine &= passed;
    }
    ensure!(fine, "an estimator drifted, or grew");
    Ok(())
}
