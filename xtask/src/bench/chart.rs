//! `cargo xtask chart`: the tables and the chart of `docs/performance.md`, from the stored rows,
//! and the programs and pictures of the guides.

use super::bars;
use anyhow::{Context, Result, ensure};
use bench_driver::Measured;
use bench_driver::catalogue::{self, DENSE, Job, REAL};
use std::fs;
use std::path::PathBuf;

/// The page has a table under this heading for each group of jobs, in order.
const HEADING: &str = "\
| Row | Ours, ns | Fastest peer | Its ns | Ratio | Middle half | Goal | Work that one side alone does |
|---|--:|---|--:|--:|--:|--:|---|
";
const GROUPS: [(&str, &[Job]); 2] = [("Real jobs", REAL), ("Dense models", DENSE)];

/// Each generated file, with what it should hold.
pub fn files() -> Result<Vec<(PathBuf, String)>> {
    let [json, page, chart] =
        ["json", "md", "svg"].map(|kind| crate::root().join(format!("docs/performance.{kind}")));
    let stored: Vec<Measured> = crate::text::read(&json)
        .and_then(|text| Ok(serde_json::from_str(&text)?))
        .with_context(|| json.display().to_string())?;

    let old = fs::read_to_string(&page)?.replace("\r\n", "\n");
    let pieces = Vec::from_iter(old.split(HEADING));
    ensure!(pieces.len() == GROUPS.len() + 1, "the page has lost a table's heading");
    let mut text = pieces[0].to_owned();
    let mut groups = Vec::new();
    for ((title, jobs), piece) in GROUPS.into_iter().zip(&pieces[1..]) {
        text += HEADING;
        let mut rows = Vec::new();
        let mut above = "";
        for row in catalogue::rows(jobs) {
            let measured = stored.iter().find(|measured| measured.name == row.name());
            let measured = measured.with_context(|| {
                format!("{} lacks {}: run `bench --python --json`", json.display(), row.name())
            })?;
            let uneven = row.job.uneven;
            let is_repeat = uneven == above && !uneven.is_empty();
            text += &line(measured, if is_repeat { "The same" } else { uneven });
            above = uneven;
            rows.push(measured);
        }
        text.extend(piece.split_inclusive('\n').skip_while(|line| line.starts_with('|')));
        groups.push((title, rows));
    }
    Ok([vec![(page, text), (chart, bars::svg(&groups)?)], crate::guides::files()?].concat())
}

/// Rewrites them.
pub fn run() -> Result<()> {
    files()?.into_iter().try_for_each(|(path, text)| Ok(fs::write(path, text)?))
}

fn line(row: &Measured, uneven: &str) -> String {
    let Measured { name, peer, .. } = row;
    let [ours, theirs, ratio] = [row.ours_ns, row.peer_ns, row.ratio].map(Measured::short);
    let spread = row.spread.map(Measured::short).join(" to ");
    let mark = if row.is_missed() { "**missed** " } else { "" };
    let goal = row.goal.map(|goal| goal.to_string()).unwrap_or_default();
    format!(
        "| `{name}` | {ours} | {peer} | {theirs} | {ratio} | {spread} | {mark}{goal} | {uneven} |\n"
    )
}
