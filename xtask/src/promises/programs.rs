//! Builds and runs a release's examples, and the code of its manual, against today's crates.

use super::Release;
use crate::{cargo, root, run};
use anyhow::{Result, ensure};
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

/// From the folder of the programs to today's root.
const UP: &str = "../../../";

pub fn check(release: &Release) -> Result<()> {
    let folder = root().join("target/promises/programs");
    release.write_to(&folder)?;
    // Nothing can now be built against the released crates by mistake.
    for path in release.files.keys().filter(|path| path.starts_with("crates/")) {
        if !path.ends_with(".md") {
            fs::remove_file(folder.join(path))?;
        }
    }
    hosted(release, &folder)?;
    embedded(release, &folder.join("examples/embedded"))
}

/// The examples, and the manual's code as doctests.
fn hosted(release: &Release, folder: &Path) -> Result<()> {
    fs::write(folder.join("Cargo.toml"), workspace(release)?)?;
    fs::write(folder.join("manual.rs"), manual(release)?)?;
    // With today's lock file and target folder, the outside crates are already built.
    fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    let in_workspace = |arguments: &[&str]| {
        let mut command = cargo();
        command.args(arguments).args(["--quiet", "--workspace", "--target-dir"]);
        command.arg(root().join("target")).current_dir(folder);
        command
    };
    run(&mut in_workspace(&["build", "--examples"]))?;
    let examples = release.files.keys().filter_map(|path| {
        path.strip_prefix("examples/")?.strip_suffix(".rs").filter(|name| !name.contains('/'))
    });
    let examples = Vec::from_iter(examples);
    ensure!(!examples.is_empty(), "it has no examples");
    for name in examples {
        eprintln!("examples/{name}.rs");
        let program = root().join("target/debug/examples").join(name);
        run(Command::new(program).current_dir(folder).stdout(Stdio::null()))?;
    }
    eprintln!("the manual");
    run(&mut in_workspace(&["test", "--doc"]))
}

/// The released workspace, with today's crates whatever their version, and a package for the manual.
///
/// Outside crates keep the versions that the release asked for, as they would in a user's program.
fn workspace(release: &Release) -> Result<String> {
    let released = super::with_members(release.text("Cargo.toml")?, "examples")?;
    let mut manifest = String::new();
    for line in released.lines() {
        manifest += &match line.split_once("path = \"crates/") {
            Some((start, rest)) => format!("{start}path = \"{UP}crates/{}\n", any_version(rest)),
            None => format!("{line}\n"),
        };
    }
    manifest +=
        "[package]\nname = \"released-manual\"\nedition.workspace = true\nautoexamples = false\n";
    manifest += "[lib]\npath = \"manual.rs\"\n[dependencies]\n";
    // The manual's code ran as doctests of xtask, so it gets the same dependencies.
    let xtask = release.text("xtask/Cargo.toml")?.lines();
    let lines = xtask.skip_while(|&line| line != "[dependencies]").skip(1);
    for line in lines.take_while(|line| !line.starts_with('[')) {
        if !line.contains("path = \"") {
            manifest += &format!("{line}\n");
        }
    }
    Ok(manifest)
}

/// A dependency's line without its version.
fn any_version(line: &str) -> String {
    let parts = line.split_once(", version = \"");
    let parts = parts.and_then(|(before, rest)| Some([before, rest.split_once('"')?.1]));
    parts.map_or(line.to_owned(), |parts| parts.concat())
}

/// A library whose documentation is every page that holds Rust code.
fn manual(release: &Release) -> Result<String> {
    let mut source = String::new();
    for (index, path) in release.files.keys().filter(|path| path.ends_with(".md")).enumerate() {
        if release.text(path)?.contains("```rust") {
            source += &format!("#[doc = include_str!({path:?})]\npub struct Page{index};\n");
        }
    }
    ensure!(!source.is_empty(), "its manual has no code");
    Ok(source)
}

/// The `no_std` program. It runs on Linux, or on the board and under the runner that its own `.cargo` folder names.
fn embedded(release: &Release, folder: &Path) -> Result<()> {
    eprintln!("examples/embedded");
    let manifest = release.text("examples/embedded/Cargo.toml")?;
    let manifest = manifest.replace("\"../../crates/", &format!("\"../../{UP}crates/"));
    fs::write(folder.join("Cargo.toml"), manifest)?;
    fs::copy(root().join("examples/embedded/Cargo.lock"), folder.join("Cargo.lock"))?;
    let mut command = cargo();
    command.args(["run", "--quiet", "--release", "--target-dir"]);
    command.arg(root().join("target/promises/embedded"));
    run(command.current_dir(folder))
}
