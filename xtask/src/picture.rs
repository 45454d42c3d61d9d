//! The README's picture: the Nile's flow, with its smoothed level and a forecast.

use anyhow::Result;
use kalman::{Component, MaximumLikelihood};
use plotters::prelude::*;

const BLUE: RGBColor = RGBColor(0, 114, 178);

/// The picture, as SVG.
pub fn svg() -> Result<String> {
    let flows = include_str!("../../examples/data/nile.txt").split_whitespace().map(str::parse);
    let mut flows: Vec<f64> = flows.collect::<Result<_, _>>()?;
    let search = MaximumLikelihood::new(|p| Component::level(p[1])?.model(p[0]));
    let fit = search.bound(0, 0.0..).bound(1, 0.0..).fit([1e4, 1e3], &[&flows])?;
    flows.extend([f64::NAN; 15]);
    let smoothed = smoothing::smooth(fit.model(), &flows)?;
    let bands = smoothed.iter().map(|level| level.interval(0, 0.95));
    let (lows, highs): (Vec<f64>, Vec<f64>) = bands.collect::<Result<_, _>>()?;
    let years = |values: &[f64]| Vec::from_iter((1871..).zip(values.iter().copied()));

    let mut text = String::new();
    {
        let area = SVGBackend::with_string(&mut text, (780, 260)).into_drawing_area();
        area.fill(&WHITE)?;
        let title = "The Nile's yearly flow, in 10⁸ m³, and its smoothed and forecast level with a 95% band";
        let mut chart = ChartBuilder::on(&area)
            .caption(title, ("sans-serif", 18))
            .margin(10)
            .x_label_area_size(25)
            .y_label_area_size(45)
            .build_cartesian_2d(1870..1985, 400.0..1400.0)?;
        let whole = |flow: &f64| format!("{flow:.0}");
        chart
            .configure_mesh()
            .disable_mesh()
            .y_label_formatter(&whole)
            .label_style(("sans-serif", 15))
            .draw()?;
        let outline = years(&lows).into_iter().chain(years(&highs).into_iter().rev());
        chart.draw_series([Polygon::new(Vec::from_iter(outline), BLUE.mix(0.2))])?;
        let means = Vec::from_iter(smoothed.means().iter().copied());
        chart.draw_series([PathElement::new(years(&means), BLUE.stroke_width(2))])?;
        let seen = years(&flows).into_iter().filter(|(_, flow)| !flow.is_nan());
        chart.draw_series(seen.map(|at| Circle::new(at, 2, BLACK.filled())))?;
        area.present()?;
    }
    Ok(text)
}
