//! The programs of the guides. Each is copied into its page, and draws that page's picture from its own results.

mod fitting;
mod nile;
mod regimes;
mod time_series;
mod tracking;

use crate::{plot, root, text};
use anyhow::{Context, Result};
use claims::Plot;
use std::path::PathBuf;

/// Each guide's name, its source and its program.
type Guide = (&'static str, &'static str, fn() -> kalman::Result<Plot>);

const GUIDES: [Guide; 4] = [
    ("tracking", include_str!("tracking.rs"), tracking::run),
    ("time-series", include_str!("time_series.rs"), time_series::run),
    ("regimes", include_str!("regimes.rs"), regimes::run),
    ("fitting", include_str!("fitting.rs"), fitting::run),
];

const SIZE: (u32, u32) = (780, 320);

/// Each page and each picture, with what it should hold.
pub fn files() -> Result<Vec<(PathBuf, String)>> {
    let mut files = vec![(root().join("docs/nile.svg"), plot::svg(&nile::run()?, SIZE)?)];
    for (name, source, run) in GUIDES {
        let path = root().join(format!("docs/guides/{name}.md"));
        let page =
            with_program(&text::read(&path)?.replace("\r\n", "\n"), &source.replace("\r\n", "\n"));
        files.push((path.with_extension("svg"), plot::svg(&run()?, SIZE)?));
        files.push((
            path,
            page.with_context(|| format!("the guide `{name}` has lost its program"))?,
        ));
    }
    Ok(files)
}

/// The page, with the source up to its picture in the place of its block of Rust.
fn with_program(page: &str, source: &str) -> Option<String> {
    let (before, rest) = page.split_once("```rust\n")?;
    let after = rest.split_once("```\n")?.1;
    let program = source.split_once("\n\n")?.1.split_once("\n    // The picture.")?.0;
    let program =
        program.replace("pub fn run() -> Result<claims::Plot>", "fn main() -> Result<()>");
    Some(format!("{before}```rust\n{program}    Ok(())\n}}\n```\n{after}"))
}
