//! The report: one HTML page that needs no other file.

use super::Row;
use super::report::figure;
use anyhow::Result;
use claims::Plot;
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
                crate::plot::svg(plot, (600, 400))?,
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
