//! The files of a released commit, read from the clone's history.

use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

/// One released commit.
pub struct Release {
    /// The contents of each file, by its path from the root.
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Release {
    /// Reads a commit of the clone at `root`. A shallow clone fetches it from its origin first.
    pub fn open(root: &Path, commit: &str) -> Result<Self> {
        if git(root, &["cat-file", "-e", commit]).is_err() {
            git(root, &["fetch", "--no-tags", "origin", commit]).with_context(|| {
                format!("the release {commit} is not here: run this in a clone that has it")
            })?;
        }
        let paths = String::from_utf8(git(root, &["ls-tree", "-rz", "--name-only", commit])?)?;
        let mut files = BTreeMap::new();
        for path in paths.split_terminator('\0') {
            let contents = git(root, &["cat-file", "blob", &format!("{commit}:{path}")])?;
            files.insert(path.to_owned(), contents);
        }
        Ok(Self { files })
    }

    /// One file, as text.
    pub fn text(&self, path: &str) -> Result<&str> {
        Ok(str::from_utf8(self.files.get(path).with_context(|| format!("it has no {path}"))?)?)
    }

    /// Replaces a folder with these files. They are then newer than anything that Cargo has built.
    pub(super) fn write_to(&self, folder: &Path) -> Result<()> {
        if folder.exists() {
            fs::remove_dir_all(folder)?;
        }
        for (path, contents) in &self.files {
            let path = folder.join(path);
            fs::create_dir_all(path.parent().expect("it is in the folder"))?;
            fs::write(path, contents)?;
        }
        Ok(())
    }
}

/// Runs git in a folder, and returns its output.
fn git(folder: &Path, arguments: &[&str]) -> Result<Vec<u8>> {
    let mut command = Command::new("git");
    // A hook sets this, and it would point git at another clone.
    command.args(arguments).current_dir(folder).env_remove("GIT_DIR");
    let output = command.output().context("cannot start git")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`git {}` failed: {}", arguments.join(" "), complaint.trim());
    Ok(output.stdout)
}
