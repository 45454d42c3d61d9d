//! `cargo xtask chart`: the table and the chart of `docs/performance.md`, from the stored rows,
//! and the README's picture.

use anyhow::{Context, Result};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde::Deserialize;
use std::fs;
use std::path::PathBuf;

const HEADING: &str = "| Row | Ours, ns | Fastest peer | Its ns | Ratio | Middle half | Goal |\n|---|--:|---|--:|--:|--:|--:|\n";

#[derive(Deserialize)]
struct Row {
    name: String,
    ours_ns: f64,
    peer: String,
    peer_ns: f64,
    ratio: f64,
    spread: [f64; 2],
    goal: f64,
}

/// Each generated file, with what it should hold.
pub fn files() -> Result<[(PathBuf, String); 3]> {
    let [json, page, chart] =
        ["json", "md", "svg"].map(|kind| crate::root().join(format!("docs/performance.{kind}")));
    let rows: Vec<Row> = crate::text::read(&json)
        .and_then(|text| Ok(serde_json::from_str(&text)?))
        .with_context(|| json.display().to_string())?;
    let text = fs::read_to_string(&page)?.replace("\r\n", "\n");
    let (before, rest) =
        text.split_once(HEADING).context("the page has lost its table's heading")?;
    let after =
        String::from_iter(rest.split_inclusive('\n').skip_while(|line| line.starts_with('|')));
    let table = String::from_iter(rows.iter().map(line));
    let picture = (crate::root().join("docs/nile.svg"), crate::picture::svg()?);
    Ok([(page, format!("{before}{HEADING}{table}{after}")), (chart, svg(&rows)?), picture])
}

/// Rewrites them.
pub fn run() -> Result<()> {
    files()?.into_iter().try_for_each(|(path, text)| Ok(fs::write(path, text)?))
}

/// To three digits, or to the unit.
fn short(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 2.0) as usize)
}

fn line(row: &Row) -> String {
    let [ours, theirs, ratio, low, high] =
        [row.ours_ns, row.peer_ns, row.ratio, row.spread[0], row.spread[1]].map(short);
    let Row { name, peer, goal, .. } = row;
    let mark = if row.ratio < *goal { "**missed** " } else { "" };
    format!(
        "| `{name}` | {ours} | {peer} | {theirs} | {ratio} | {low} to {high} | {mark}{goal} |\n"
    )
}

/// A bar for each row, from a ratio of 1, on a logarithmic axis.
fn svg(rows: &[Row]) -> Result<String> {
    let (mut text, height) = (String::new(), 20 * rows.len() as i32 + 60);
    let x = |ratio: f64| 300 + (ratio.clamp(0.5, 128.0).log2() * 60.0) as i32;
    let font = |side| TextStyle::from(("sans-serif", 15)).pos(Pos::new(side, VPos::Center));
    {
        let area = SVGBackend::with_string(&mut text, (780, height as u32)).into_drawing_area();
        area.fill(&WHITE)?;
        let title = "Times as fast as the fastest peer. A black tick is the goal, and an orange bar misses it.";
        area.draw_text(title, &font(HPos::Center), (390, 14))?;
        for ratio in [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0] {
            area.draw(&PathElement::new(
                [(x(ratio), 30), (x(ratio), height - 28)],
                BLACK.mix(0.15),
            ))?;
            area.draw_text(&format!("{ratio}×"), &font(HPos::Center), (x(ratio), height - 16))?;
        }
        for (row, y) in rows.iter().zip((40..).step_by(20)) {
            let colour =
                if row.ratio < row.goal { RGBColor(213, 94, 0) } else { RGBColor(0, 114, 178) };
            area.draw_text(&row.name, &font(HPos::Right), (x(0.5) - 8, y))?;
            area.draw(&Rectangle::new([(x(1.0), y - 6), (x(row.ratio), y + 6)], colour.filled()))?;
            area.draw(&PathElement::new(
                [(x(row.goal), y - 9), (x(row.goal), y + 9)],
                BLACK.stroke_width(2),
            ))?;
            area.draw_text(
                &short(row.ratio),
                &font(HPos::Left),
                (x(row.ratio.max(row.goal)) + 6, y),
            )?;
        }
        area.present()?;
    }
    Ok(text)
}
