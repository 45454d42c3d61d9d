//! A release is found from a shallow clone, and a change to one of its samples is caught.

use anyhow::{Result, ensure};
use std::{fs, path::Path, process::Command};
use xtask::promises::{Release, check_samples};

const SAMPLE: &str = "xtask/formats/1/level.json";

fn git(folder: &Path, arguments: &[&str]) -> Result<String> {
    let mut command = Command::new("git");
    for setting in ["user.name=Test", "user.email=test@example.com", "commit.gpgsign=false"] {
        command.args(["-c", setting]);
    }
    // A hook sets these, and they would point git at the real checkout.
    command.env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE").env_remove("GIT_WORK_TREE");
    let output = command.args(arguments).current_dir(folder).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

/// Makes a repository with a release of one sample and a later commit, and returns the release's hash.
fn repository(root: &Path) -> Result<String> {
    fs::create_dir_all(root.join("xtask/formats/1"))?;
    fs::write(root.join(SAMPLE), "1")?;
    git(root, &["init", "--object-format=sha1"])?;
    git(root, &["add", "."])?;
    git(root, &["commit", "-m", "Release"])?;
    git(root, &["commit", "--allow-empty", "-m", "Go on"])?;
    git(root, &["rev-parse", "HEAD~"])
}

fn complaint<V>(outcome: Result<V>) -> String {
    format!("{:#}", outcome.err().expect("it passed"))
}

#[test]
fn a_sample_may_be_added_but_not_changed_renamed_or_removed() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let (root, sample) = (scratch.path(), scratch.path().join(SAMPLE));
    let release = Release::open(root, &repository(root)?)?;
    fs::write(sample.with_file_name("new.json"), "2")?;
    check_samples(&release, root)?;

    fs::write(&sample, "1\n")?;
    assert!(complaint(check_samples(&release, root)).contains("level.json is changed"));
    fs::write(&sample, "1")?;
    fs::rename(&sample, sample.with_file_name("other.json"))?;
    assert!(complaint(check_samples(&release, root)).contains("level.json is missing"));
    Ok(())
}

#[test]
fn a_shallow_clone_fetches_the_release_or_says_that_it_cannot() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let [origin, clone, orphan] = ["origin", "clone", "orphan"].map(|it| scratch.path().join(it));
    let commit = repository(&origin)?;
    for name in ["clone", "orphan"] {
        git(scratch.path(), &["clone", "--no-local", "--depth=1", "origin", name])?;
    }
    git(&orphan, &["remote", "remove", "origin"])?;
    assert!(complaint(Release::open(&orphan, &commit)).contains("run this in a clone that has it"));
    assert_eq!(Release::open(&clone, &commit)?.text(SAMPLE)?, "1");
    Ok(())
}
