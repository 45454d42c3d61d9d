//! The chart of the ratios: a bar for each row, left or right from 1, on a logarithmic axis.

use anyhow::Result;
use bench_driver::Measured;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const WIDTH: i32 = 860;
const LINE: i32 = 20;
const TOP: i32 = 40;
/// The names end here.
const NAMES: i32 = 250;
/// The room for a ratio at either end of the axis.
const LABEL: i32 = 55;
const MET: RGBColor = RGBColor(0, 114, 178);
const MISSED: RGBColor = RGBColor(213, 94, 0);

/// The powers of ten between which the axis runs. It holds 1, and every ratio and goal.
struct Axis {
    low: i32,
    high: i32,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64>) -> Self {
        let mut axis = Self { low: 0, high: 1 };
        for value in values {
            axis.low = axis.low.min(value.log10().floor() as i32);
            axis.high = axis.high.max(value.log10().ceil() as i32);
        }
        axis
    }

    fn x(&self, ratio: f64) -> i32 {
        let share = (ratio.log10() - f64::from(self.low)) / f64::from(self.high - self.low);
        NAMES + LABEL + (share * f64::from(WIDTH - NAMES - 2 * LABEL)).round() as i32
    }
}

fn font(side: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", 15)).pos(Pos::new(side, VPos::Center))
}

/// Each group has a title and its rows.
pub fn svg(groups: &[(&str, Vec<&Measured>)]) -> Result<String> {
    let rows = || groups.iter().flat_map(|(_, rows)| rows);
    let axis = Axis::around(rows().flat_map(|row| row.goal.into_iter().chain([row.ratio])));
    let bottom = TOP + LINE * (groups.len() + rows().count()) as i32 + LINE / 2;
    let size = (WIDTH as u32, (bottom + LINE) as u32);
    let mut text = String::new();
    {
        let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
        area.fill(&WHITE)?;
        let title = "Times as fast as the fastest peer: left of 1× we are slower. A black tick is the goal, and an orange bar misses it.";
        area.draw_text(title, &font(HPos::Center), (WIDTH / 2, 14))?;
        for power in axis.low..=axis.high {
            let ratio = 10_f64.powi(power);
            let x = axis.x(ratio);
            let shade = BLACK.mix(if power == 0 { 0.6 } else { 0.15 });
            area.draw(&PathElement::new([(x, TOP + LINE / 2), (x, bottom)], shade))?;
            let label = format!("{ratio:.*}×", (-power).max(0) as usize);
            for y in [TOP, bottom + LINE / 2] {
                area.draw_text(&label, &font(HPos::Center), (x, y))?;
            }
        }
        let mut y = TOP;
        for (title, rows) in groups {
            y += LINE;
            let bold = TextStyle::from(("sans-serif", 17, FontStyle::Bold));
            area.draw_text(title, &bold.pos(Pos::new(HPos::Right, VPos::Center)), (NAMES, y))?;
            for row in rows {
                y += LINE;
                area.draw_text(&row.name, &font(HPos::Right), (NAMES, y))?;
                let end = axis.x(row.ratio);
                let colour = if row.is_missed() { MISSED } else { MET };
                let left = end.min(axis.x(1.0));
                let right = end.max(axis.x(1.0));
                area.draw(&Rectangle::new([(left, y - 6), (right, y + 6)], colour.filled()))?;

                let tick = row.goal.map(|goal| axis.x(goal));
                if let Some(x) = tick {
                    area.draw(&PathElement::new([(x, y - 9), (x, y + 9)], BLACK.stroke_width(2)))?;
                }
                let label = Measured::short(row.ratio);
                let tick = tick.unwrap_or(end);
                if row.ratio < 1.0 {
                    area.draw_text(&label, &font(HPos::Right), (end.min(tick) - 6, y))?;
                } else {
                    area.draw_text(&label, &font(HPos::Left), (end.max(tick) + 6, y))?;
                }
            }
        }
        area.present()?;
    }
    Ok(text)
}
