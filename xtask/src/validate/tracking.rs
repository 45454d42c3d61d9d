//! The Kalman filter on real series.

use super::{Row, table::Table};
use anyhow::{Context, Result, ensure};
use claims::{Mark, Plot};
use jiff::civil::DateTime;
use kalman::nalgebra::{Dyn, Matrix2};
use kalman::{
    Component, Covariance, Gaussian, LinearModel, MaximumLikelihood, Sensor, Stop, Transition,
};
use smoothing::gaussian::{Em, Parameters, Smoothed};
use std::path::Path;

/// The local level model of the Nile, from a rough start, against Durbin and Koopman's maximum.
pub fn nile(case: &Path, plots: &mut Vec<Plot>) -> Vec<Row> {
    let flows = || -> Result<Vec<[f64; 1]>> {
        let case: serde_json::Value = serde_json::from_str(&crate::text::read(case)?)?;
        super::input::parse(&case["input"]["observations"])
    };
    let model = |p: &[f64]| Component::level(p[1])?.model(p[0]);
    let judge = |row: &mut Row, found: [f64; 3], stop, tolerance| {
        row.note = format!("variances {:.2} and {:.2}, ln L {:.5}", found[0], found[1], found[2]);
        ensure!(stop == Stop::Converged, "the fit {stop}");
        ensure!((found[2] + 633.46456).abs() <= 1e-5, "the maximum is off: {}", row.note);
        row.judge(
            claims::worst((found[0] / 15098.52 - 1.0).abs(), (found[1] / 1469.18 - 1.0).abs()),
            tolerance,
        )
    };
    let search = Row::of("kalman-fit/nile", "state-space-nile.json", |row| {
        let fit = MaximumLikelihood::new(model)
            .bound(0, 0.0..)
            .bound(1, 0.0..)
            .fit([100.0; 2], &[flows()?])?;
        plots.push(nile_plot(&flows()?, &smoothing::smooth(fit.model(), flows()?)?)?);
        // The limit is one unit of the last published digit.
        judge(
            row,
            [fit.parameters()[0], fit.parameters()[1], fit.log_likelihood()],
            fit.stop(),
            7e-6,
        )
    });
    let em = Row::of("smoothing-em/nile", "state-space-nile.json", |row| {
        let fit = Em::new([Parameters::TransitionNoise, Parameters::SensorNoise])
            .fit(&model(&[1e4, 1e3])?, &[flows()?])?;
        let noises = [
            fit.model().sensors().values()[0].noise()[(0, 0)],
            fit.model().transitions().values()[0].noise()[(0, 0)],
        ];
        // EM creeps, and stops within about 1e-6 of the top: a thousandth of a standard error.
        judge(row, [noises[0], noises[1], fit.log_likelihood()], fit.stop(), 1e-3)
    });
    vec![search, em]
}

fn nile_plot(flows: &[[f64; 1]], levels: &Smoothed<f64, Dyn>) -> Result<Plot> {
    let years = (1871..).map(f64::from);
    let bands =
        levels.iter().map(|level| level.interval(0, 0.95)).collect::<Result<Vec<_>, _>>()?;
    let sentence = "The smoothed level, with both variances fitted, falls by about a quarter around 1898 and stays there.";
    Ok(Plot::new("The Nile at Aswan", ["year", "flow, 10⁸ m³"], sentence)
        .band("95% interval", years.clone().zip(bands))
        .layer("smoothed level", Mark::Line, years.clone().zip(levels.means().iter().copied()))
        .layer("yearly flow", Mark::Dots, years.zip(flows.iter().map(|[flow]| *flow))))
}

/// The Earth's mean radius, in metres.
const RADIUS: f64 = 6_371_000.0;

/// GPS fixes of a bird, at irregular times. The gate must reject the one wild fix and no other.
pub fn bird(path: &Path) -> Vec<Row> {
    vec![Row::of("kalman-gate/track", "track.csv", |row| -> Result<()> {
        let table = Table::read(path)?;
        let times = table.column("timestamp", |cell| Ok(cell.parse::<DateTime>()?))?;
        let (east, north) = (table.numbers("location-long")?, table.numbers("location-lat")?);
        let errors = table.numbers("location-error-numerical")?;

        // A fix with no stated error gets the worst that is stated.
        let worst = errors.iter().copied().fold(0.0, f64::max);
        let sensors = errors.iter().map(|&error| {
            let noise = Covariance::from_std_devs([if error.is_nan() { worst } else { error }; 2])?;
            Sensor::new(Matrix2::identity(), noise)?.with_gate(0.9999)
        });
        let seconds = times.windows(2).map(|pair| pair[1].duration_since(pair[0]).as_secs_f64());
        let moves = seconds.map(|dt| Transition::random_walk(dt, [1000.0; 2]));
        let unknown = Gaussian::new([0.0; 2], Covariance::from_variances([0.0; 2])?)?;
        let (moves, sensors) =
            (moves.collect::<Result<Vec<_>, _>>()?, sensors.collect::<Result<Vec<_>, _>>()?);
        let model = LinearModel::new(unknown, moves, sensors)?.with_diffuse_start([0, 1])?;

        let latitude =
            north.iter().find(|latitude| !latitude.is_nan()).context("it has no fixes")?;
        let metres = |(east, north): (&f64, &f64)| {
            [east * latitude.to_radians().cos(), *north].map(|x| RADIUS * x.to_radians())
        };
        let fixes = Vec::from_iter(east.iter().zip(&north).map(metres));
        let smoothed = smoothing::smooth(&model, &fixes)?;
        let rejected = Vec::from_iter(smoothed.rejected().iter().map(|step| step + 1));
        row.note = format!("of {} fixes, data rows {rejected:?} are rejected", fixes.len());
        ensure!(rejected == [314], "only data row 314 is wild, but {}", row.note);
        Ok(())
    })]
}
