//! Draws a plot as SVG, for the report and for the manual.

use anyhow::Result;
use claims::{Mark, Plot};
use plotters::prelude::*;
use std::ops::Range;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// From the least value to the greatest, with a margin.
fn range(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
    low - 0.04 * (high - low)..high + 0.04 * (high - low)
}

pub fn svg(plot: &Plot, size: (u32, u32)) -> Result<String> {
    // A logarithmic axis is drawn in powers of two, and labelled in plain numbers.
    let place =
        |&(x, y): &(f64, f64)| if plot.is_logarithmic { (x.log2(), y.log2()) } else { (x, y) };
    let label = |&at: &f64| {
        let value = if plot.is_logarithmic { at.exp2() } else { at };
        let digits =
            if plot.is_logarithmic { (1.0 - value.log10().floor()).max(0.0) as usize } else { 6 };
        format!("{value:.digits$}")
            .parse::<f64>()
            .map_or(String::new(), |short| (short + 0.0).to_string())
    };
    let points = Vec::from_iter(plot.layers.iter().flat_map(|layer| &layer.2).map(place));
    let xs = range(points.iter().map(|point| point.0));
    let mut ys = range(points.iter().map(|point| point.1));
    // The legend goes above the lower side, which is given room for it.
    let height = |share: f64| {
        let is_near = |x: f64| ((x - xs.start) / (xs.end - xs.start) - share).abs() < 0.45;
        range(points.iter().filter(|point| is_near(point.0)).map(|point| point.1)).end
    };
    let (corner, beneath) = match height(0.0) < height(1.0) {
        true => (SeriesLabelPosition::UpperLeft, height(0.0)),
        false => (SeriesLabelPosition::UpperRight, height(1.0)),
    };
    let legend = (21.0 * plot.layers.len() as f64 + 20.0) / (f64::from(size.1) - 68.0);
    ys.end = ys.end.max((beneath - legend * ys.start) / (1.0 - legend));

    let (mut text, font) = (String::new(), ("sans-serif", 16));
    {
        let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
        area.fill(&WHITE)?;
        let mut builder = ChartBuilder::on(&area);
        let mut chart = builder
            .margin(10)
            .x_label_area_size(48)
            .y_label_area_size(68)
            .build_cartesian_2d(xs, ys)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(plot.axes[0])
            .y_desc(plot.axes[1])
            .x_label_formatter(&label)
            .y_label_formatter(&label);
        mesh.label_style(font)
            .x_labels(8)
            .y_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        for (index, (name, mark, points)) in plot.layers.iter().enumerate() {
            // Lines take the colours of the areas that they belong to.
            let before = plot.layers[..index]
                .iter()
                .filter(|layer| (layer.1 == Mark::Area) == (*mark == Mark::Area));
            let (colour, points, mark) = (
                COLOURS[before.count() % COLOURS.len()],
                Vec::from_iter(points.iter().map(place)),
                *mark,
            );
            let (style, radius) = match mark {
                Mark::Area => (colour.mix(0.25).filled(), 0),
                Mark::Line => (colour.stroke_width(2), 0),
                Mark::Dots if points.len() > 50 => (colour.mix(0.6).filled(), 2),
                Mark::Dots => (colour.filled(), 4),
            };
            let drawn = match mark {
                Mark::Area => chart.draw_series([Polygon::new(points, style)])?,
                Mark::Line => chart.draw_series([PathElement::new(points, style)])?,
                Mark::Dots => chart
                    .draw_series(points.into_iter().map(|at| Circle::new(at, radius, style)))?,
            };
            drawn.label(*name).legend(move |(x, y)| match mark {
                Mark::Area => Rectangle::new([(x, y - 6), (x + 20, y + 6)], style).into_dyn(),
                Mark::Line => PathElement::new([(x, y), (x + 20, y)], style).into_dyn(),
                Mark::Dots => Circle::new((x + 10, y), 4, style).into_dyn(),
            });
        }
        let mut legend = chart.configure_series_labels();
        legend.position(corner).label_font(font).background_style(WHITE.mix(0.85)).draw()?;
        area.present()?;
    }
    Ok(text)
}
