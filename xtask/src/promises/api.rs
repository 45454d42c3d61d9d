//! Compares the public API of each crate with a release's, by cargo-semver-checks.

use super::Release;
use crate::{cargo, root, run};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Each version reads the rustdoc output of a few toolchains only. This one needs Rust 1.93 or later.
const TOOL: &str = "cargo-semver-checks@0.51.0";

/// Hidden and private items are included so that the tool can tell which paths are public.
const RUSTDOC_FLAGS: &str = "-Z unstable-options --output-format=json --cap-lints=allow \
                             --document-private-items --document-hidden-items";

/// One library, as `cargo metadata` gives it.
#[derive(Deserialize)]
struct Package {
    name: String,
    features: BTreeMap<String, Vec<String>>,
    targets: Vec<Target>,
    /// An empty list if it is not published.
    publish: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    kind: Vec<String>,
}

pub fn check(release: &Release) -> Result<()> {
    let tool = install()?;
    let baseline = root().join("target/promises/baseline");
    release.write_to(&baseline)?;
    let manifest = super::with_members(release.text("Cargo.toml")?, "crates/*")?;
    fs::write(baseline.join("Cargo.toml"), manifest)?;
    fs::copy(root().join("Cargo.lock"), baseline.join("Cargo.lock"))?;

    let (released, today) = (libraries(&baseline)?, libraries(root())?);
    ensure!(!released.is_empty(), "it has no libraries");
    for old in &released {
        let new = today.iter().find(|new| new.name == old.name);
        same_manifest(old, new.with_context(|| format!("{} is gone", old.name))?)?;
    }
    let (before, after) =
        (describe(&baseline, &released, "released")?, describe(root(), &released, "today")?);
    let mut broken = Vec::new();
    for ((package, before), after) in released.iter().zip(before).zip(after) {
        eprintln!("{}", package.name);
        let mut command = Command::new(&tool);
        // Whatever the version numbers say, only additions are allowed.
        command
            .args(["semver-checks", "--release-type", "minor", "--baseline-rustdoc"])
            .arg(before);
        if !command.arg("--current-rustdoc").arg(after).status()?.success() {
            broken.push(&package.name);
        }
    }
    ensure!(broken.is_empty(), "{TOOL} does not pass {broken:?}");
    Ok(())
}

/// Installs the tool under `target` unless it is there. Optimising it would cost more than it saves.
fn install() -> Result<PathBuf> {
    let folder = root().join("target/tools");
    let mut command = cargo();
    command.args(["install", "--locked", TOOL, "--root"]).arg(&folder);
    for setting in ["opt-level=0", "lto='off'", "codegen-units=16"] {
        command.args(["--config", &format!("profile.release.{setting}")]);
    }
    run(&mut command)?;
    Ok(folder.join("bin/cargo-semver-checks"))
}

/// The published packages of a workspace.
fn libraries(workspace: &Path) -> Result<Vec<Package>> {
    #[derive(Deserialize)]
    struct Metadata {
        packages: Vec<Package>,
    }
    let arguments = ["metadata", "--no-deps", "--format-version=1"];
    let output = cargo().args(arguments).current_dir(workspace).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let Metadata { mut packages } = serde_json::from_slice(&output.stdout)?;
    packages.retain(|package| package.publish.as_ref().is_none_or(|to| !to.is_empty()));
    Ok(packages)
}

impl Package {
    /// The name that a program imports.
    fn import(&self) -> Result<&str> {
        let library = self.targets.iter().find(|target| target.kind == ["lib"]);
        Ok(&library.with_context(|| format!("{} has no library", self.name))?.name)
    }

    /// Whether one feature switches on another of this package, at any remove.
    fn enables(&self, feature: &str, other: &str) -> bool {
        let direct = self.features.get(feature).into_iter().flatten();
        feature == other || direct.into_iter().any(|next| self.enables(next, other))
    }
}

/// What rustdoc's output does not show: the name to import, the features, and what each switches on.
fn same_manifest(old: &Package, new: &Package) -> Result<()> {
    let name = &old.name;
    ensure!(old.import()? == new.import()?, "{name} is imported under another name");
    for feature in old.features.keys() {
        ensure!(new.features.contains_key(feature), "{name} has lost the feature `{feature}`");
        for other in old.features.keys().filter(|other| old.enables(feature, other)) {
            ensure!(
                new.enables(feature, other),
                "`{feature}` of {name} no longer enables `{other}`"
            );
        }
    }
    Ok(())
}

/// Has rustdoc describe these packages of a workspace with all their features, and returns the files.
///
/// Left to itself, the tool would build the newest outside crates, and build them again for each package.
fn describe(workspace: &Path, packages: &[Package], label: &str) -> Result<Vec<PathBuf>> {
    let target = root().join("target/promises/rustdoc");
    let in_workspace = |arguments: &[&str]| {
        let mut command = cargo();
        command.args(arguments).args(["--quiet", "--target-dir"]).arg(&target);
        command.args(packages.iter().flat_map(|package| ["--package", &package.name]));
        // JSON output is unstable, and this is how the tool itself gets it from a stable toolchain.
        command.env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", RUSTDOC_FLAGS);
        run(command.current_dir(workspace))
    };
    // Cargo would take a crate of one workspace for its namesake in the other.
    in_workspace(&["clean"])?;
    in_workspace(&["doc", "--lib", "--no-deps", "--all-features"])?;
    let keep = |package: &Package| {
        let name = package.import()?;
        let kept = target.join(format!("{name}-{label}.json"));
        fs::rename(target.join(format!("doc/{name}.json")), &kept)?;
        Ok(kept)
    };
    packages.iter().map(keep).collect()
}
