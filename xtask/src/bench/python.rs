//! The virtual environments of the Python peers.

use anyhow::{Context, Result};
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

/// The folder that holds them, up to date, or `None` if there is no Python to build them with.
pub fn environments() -> Result<Option<PathBuf>> {
    let folder = crate::root().join("target/python");
    for name in ["general", "particles"] {
        let requirements = crate::root().join(format!("benches/python/{name}.txt"));
        let (environment, pins) = (folder.join(name), fs::read(&requirements)?);
        let installed = environment.join("installed.txt");
        if fs::read(&installed).is_ok_and(|installed| installed == pins) {
            continue;
        }
        let Some(python) = interpreter() else {
            eprintln!(
                "The Python peers need Python 3.11 or 3.12. Put one on the PATH, or name it in PYTHON."
            );
            return Ok(None);
        };
        eprintln!("Installing the Python peers in {}", environment.display());
        crate::run(Command::new(python).args(["-m", "venv", "--clear"]).arg(&environment))?;
        let python =
            environment.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        crate::run(
            Command::new(python)
                .args(["-m", "pip", "install", "--quiet", "--requirement"])
                .arg(requirements),
        )
        .context("the Python peers could not be installed; leave out --python to skip them")?;
        fs::write(installed, pins)?;
    }
    Ok(Some(folder))
}
