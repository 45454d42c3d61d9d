//! The virtual environments of the Python peers.

use crate::programs::{output, root};
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// An interpreter for which all the pinned packages have wheels.
fn interpreter() -> Option<OsString> {
    let usual = ["python3", "python3.12", "python3.11", "python"].map(OsString::from);
    std::env::var_os("PYTHON").into_iter().chain(usual).find(|name| {
        let test = "import sys; sys.exit(sys.version_info[:2] not in [(3, 11), (3, 12)])";
        Command::new(name).args(["-c", test]).output().is_ok_and(|output| output.status.success())
    })
}

/// The folder that holds them, with these packages installed, or `None` if there is no Python to
/// build them with.
///
/// A package is in the environment `general`, unless it has a file of pins to itself.
pub fn prepare(packages: &BTreeSet<&str>) -> Result<Option<PathBuf>> {
    let folder = root().join("target/python");
    let pins_of = |name: &str| root().join(format!("benches/python/{name}.txt"));
    for &package in packages {
        let name = if pins_of(package).is_file() { package } else { "general" };
        let environment = folder.join(name);
        let pins = fs::read(pins_of(name))?;

        let built_for = environment.join("pins.txt");
        if !fs::read(&built_for).is_ok_and(|found| found == pins) {
            let Some(python) = interpreter() else {
                eprintln!(
                    "The Python peers need Python 3.11 or 3.12. Put one on the PATH, or name it in PYTHON."
                );
                return Ok(None);
            };
            output(Command::new(python).args(["-m", "venv", "--clear"]).arg(&environment))?;
            fs::write(built_for, pins)?;
        }

        let installed = environment.join(format!("{package}.installed"));
        if !installed.exists() {
            eprintln!("Installing {package} in {}", environment.display());
            let python = if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" };
            let mut pip = Command::new(environment.join(python));
            pip.args(["-m", "pip", "install", "--quiet", "--disable-pip-version-check", package]);
            output(pip.arg("--constraint").arg(pins_of(name))).context(
                "the Python peers could not be installed; leave out --python to skip them",
            )?;
            fs::write(installed, "")?;
        }
    }
    Ok(Some(folder))
}
