//! The report: one HTML page that needs no other file.

use super::Row;
use super::report::figure;
use anyhow::Result;
use claims::{Mark, Plot};
use plotters::prelude::*;
use std::fmt::Write;

const STYLE: &str = "
body { font: 16px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
.verdict { font-size: 1.4rem; padding: .8rem 1.2rem; border-radius: .4rem; color: #fff; background: #1d7a46 }
.verdict.failed { background: #b3261e }
.plots { display: grid; gap: 1.5rem 2rem; grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr)) }
figure { margin: 0 } figure h3 { margin: 0 } svg { width: 100%; height: auto }
.rows { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: .88rem }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #e1e5ea }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap }
tr.failed { background: #fde7e5; font-weight: 600 }";

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// Names and notes quote the user's files, and must stay text.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace(char::is_control, " ")
}

pub fn html(rows: &[Row], plots: &[Plot], seed: u64) -> Result<String> {
    let (passed, failed): (Vec<&Row>, Vec<&Row>) = rows.iter().partition(|row| row.passed);
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n<title>Validation report</title>\n<style>{STYLE}</style>\n<h1>Validation report</h1>\n"
    );
    let class = if failed.is_empty() { "" } else { " failed" };
    writeln!(
        page,
        "<p class=\"verdict{class}\">{} passed, {} failed</p>",
        passed.len(),
        failed.len()
    )?;
    if !failed.is_empty() {
        page += &table("What failed", failed);
    }
    if !plots.is_empty() {
        writeln!(
            page,
            "<h2>The theory, drawn</h2>\n<p>The simulations use seed {seed}.</p>\n<div class=\"plots\">"
        )?;
        for plot in plots {
            writeln!(
                page,
                "<figure><h3>{}</h3>{}<figcaption>{}</figcaption></figure>",
                plot.title,
                svg(plot)?,
                plot.sentence
            )?;
        }
        page += "</div>\n";
    }
    Ok(page + &table("Every check", rows) + "</html>\n")
}

fn table<'a>(title: &str, rows: impl IntoIterator<Item = &'a Row>) -> String {
    let line = |row: &Row| {
        let (class, verdict) =
            if row.passed { ("", "pass") } else { (" class=\"failed\"", "FAIL") };
        let numbers = [row.error, row.tolerance]
            .map(|value| format!("<td class=\"number\">{}</td>", figure(value)))
            .concat();
        format!(
            "<tr{class}><td>{}</td>{numbers}<td>{verdict}</td><td>{}</td></tr>\n",
            escaped(&row.name),
            escaped(&row.note)
        )
    };
    let head = "<tr><th>Check</th><th class=\"number\">Error</th><th class=\"number\">Tolerance</th><th>Verdict</th><th>Details</th></tr>";
    format!(
        "<h2>{title}</h2>\n<div class=\"rows\"><table>\n{head}\n{}</table></div>\n",
        String::from_iter(rows.into_iter().map(line))
    )
}

fn svg(plot: &Plot) -> Result<String> {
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
    let range = |part: fn((f64, f64)) -> f64, room: f64| {
        let values = plot.layers.iter().flat_map(|layer| &layer.2).map(place).map(part);
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        low - 0.04 * (high - low)..high + room * (high - low)
    };
    let (mut text, font) = (String::new(), ("sans-serif", 16));
    {
        let area = SVGBackend::with_string(&mut text, (600, 400)).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        // The room at the top is the legend's.
        let (xs, ys) = (
            range(|point| point.0, 0.04),
            range(|point| point.1, 0.09 * plot.layers.len() as f64 + 0.08),
        );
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
        legend
            .position(SeriesLabelPosition::UpperRight)
            .label_font(font)
            .background_style(WHITE.mix(0.85))
            .draw()?;
        area.present()?;
    }
    Ok(text)
}
