//! `cargo xtask validate`: gathers the checks, runs them, and writes their results.

mod allowed;
mod case;
mod changes;
mod families;
mod finite;
mod linear;
mod modes;
mod nist;
mod nist_models;
mod page;
mod refusals;
mod regimes;
pub(crate) mod report;
mod sarima;
mod segmentation;
mod state_space;
mod table;
mod theory;
mod tracking;

pub use allowed::ALLOWED;
pub use refusals::{Allowed, Extent, unknown_cases};
pub use report::Row;

use anyhow::{Context, Result, ensure};
use claims::Plot;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use routes::{answer, input};
use std::path::{Path, PathBuf};

/// The options of `validate`.
#[derive(clap::Args, Default)]
pub struct Options {
    /// Run the `.json` cases in this folder instead of the built-in ones
    #[arg(long, value_name = "DIR")]
    cases: Option<PathBuf>,
    /// Also run the outside test sets in this folder: see docs/cases.md
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Also write the rows to this file, even if some fail
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write the HTML report here, and not to target/validate/report.html
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Redraw every Monte Carlo claim from this seed
    #[arg(long, value_name = "N", default_value_t)]
    seed: u64,
}

/// Rows that have yet to be worked out.
type Check = Box<dyn FnOnce(&mut Vec<Plot>) -> Vec<Row> + Send>;

/// Runs the checks, prints the table, and says whether all passed.
pub fn run(options: &Options) -> Result<bool> {
    let built_in = built_in_folder();
    let mut checks = case_checks(options.cases.as_ref().unwrap_or(&built_in))?;
    if options.cases.is_none() {
        checks.push(Box::new(|_| unknown_cases(ALLOWED)));
        checks.push(Box::new(move |plots| {
            tracking::nile(&built_in.join("state-space-nile.json"), plots)
        }));
        checks.push(Box::new(|_| changes::nile()));
        checks.extend(theory::checks(options.seed));
    }
    if let Some(folder) = &options.data {
        checks.extend(data_checks(folder)?);
    }

    let (rows, plots) = work_out(checks)?;
    let page = options.html.clone().unwrap_or(crate::root().join("target/validate/report.html"));
    print!("{}", report::table(&rows, &page));
    options.json.iter().try_for_each(|file| report::write_json(&rows, file))?;
    let html = page::html(&rows, &plots, options.seed)?;
    let folder = page.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder
        .and_then(|()| std::fs::write(&page, html))
        .with_context(|| format!("cannot write {}", page.display()))?;
    Ok(rows.iter().all(|row| row.passed))
}

/// Shares the checks among the cores. The results keep their order.
fn work_out(checks: Vec<Check>) -> Result<(Vec<Row>, Vec<Plot>)> {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} checks")?;
    let progress = ProgressBar::new(checks.len() as u64).with_style(style);
    let work = |check: Check| {
        let mut plots = Vec::new();
        let rows = check(&mut plots);
        progress.inc(1);
        (rows, plots)
    };
    // Fixed sizes take as much stack as they would on the main thread.
    let pool = rayon::ThreadPoolBuilder::new().stack_size(8 << 20).build()?;
    let (rows, plots): (Vec<_>, Vec<_>) =
        pool.install(|| checks.into_par_iter().with_max_len(1).map(work).unzip());
    progress.finish_and_clear();
    Ok((rows.into_iter().flatten().collect(), plots.concat()))
}

fn built_in_folder() -> PathBuf {
    crate::root().join("xtask/cases")
}

/// Runs one case file. It is built in if it lies in `xtask/cases`, whatever its name.
pub fn check_case(path: &Path) -> Row {
    let folder = path.parent().and_then(|folder| Path::new(".").join(folder).canonicalize().ok());
    let is_built_in = folder.is_some() && folder == built_in_folder().canonicalize().ok();
    case::check(path, is_built_in.then_some(ALLOWED))
}

/// Runs one case file as if it were built in, and these were the refusals allowed.
pub fn check_case_allowing(path: &Path, allowed: &[Allowed]) -> Row {
    case::check(path, Some(allowed))
}

fn case_checks(folder: &Path) -> Result<Vec<Check>> {
    for_each_file(folder, "json", |path| vec![check_case(path)])
}

fn for_each_file(
    folder: &Path,
    extension: &str,
    check: fn(&Path) -> Vec<Row>,
) -> Result<Vec<Check>> {
    Ok(files(folder, extension)?.into_iter().map(|path| deferred(path, check)).collect())
}

fn deferred(path: PathBuf, check: fn(&Path) -> Vec<Row>) -> Check {
    Box::new(move |_| check(&path))
}

/// The checks of whichever test sets the folder holds.
fn data_checks(folder: &Path) -> Result<Vec<Check>> {
    std::fs::read_dir(folder)
        .with_context(|| format!("cannot read the folder {}", folder.display()))?;
    let part = |name: &str| Some(folder.join(name)).filter(|path| path.exists());
    let parts = [
        part("nist-linear").map(|folder| for_each_file(&folder, "dat", nist::linear)),
        part("nist-nonlinear").map(|folder| for_each_file(&folder, "dat", nist::nonlinear)),
        part("cases").map(|folder| case_checks(&folder)),
        part("earthquakes.csv").map(|file| Ok(vec![deferred(file, regimes::earthquakes)])),
        part("track.csv").map(|file| Ok(vec![deferred(file, tracking::bird)])),
        part("geyser.csv").map(|file| Ok(vec![deferred(file, regimes::geyser)])),
        part("coal.csv").map(|file| Ok(vec![deferred(file, changes::coal)])),
        part("tcpd").map(|folder| Ok(vec![deferred(folder, changes::turing)])),
    ];
    let checks: Vec<_> = parts.into_iter().flatten().collect::<Result<_>>()?;
    ensure!(
        !checks.is_empty(),
        "the folder {} holds no known test set: see docs/cases.md",
        folder.display()
    );
    Ok(checks.into_iter().flatten().collect())
}

/// The files of a folder that have this extension, in order. There must be at least one.
fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.with_context(|| format!("cannot read the folder {}", folder.display()))?;
    paths
        .retain(|path| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension)));
    ensure!(!paths.is_empty(), "the folder {} holds no .{extension} files", folder.display());
    paths.sort();
    Ok(paths)
}
