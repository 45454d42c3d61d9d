//! The stored samples of a release are still there, byte for byte.
//!
//! `xtask/tests/storage` opens them, so it cannot be made to pass by rewriting one.

use super::Release;
use anyhow::{Result, ensure};
use std::path::Path;

/// Fails if a sample of the release is changed or missing under `root`. New samples are welcome.
pub fn check(release: &Release, root: &Path) -> Result<()> {
    let samples =
        Vec::from_iter(release.files.iter().filter(|(path, _)| path.starts_with("xtask/formats/")));
    ensure!(!samples.is_empty(), "it has no samples in xtask/formats");
    let mut faults = Vec::new();
    for (path, released) in &samples {
        match std::fs::read(root.join(path)) {
            Ok(found) if found == **released => {}
            Ok(_) => faults.push(format!("{path} is changed")),
            Err(error) => faults.push(format!("{path} is missing: {error}")),
        }
    }
    ensure!(faults.is_empty(), "a released sample must stay as it is\n{}", faults.join("\n"));
    eprintln!("{} files are unchanged", samples.len());
    Ok(())
}
