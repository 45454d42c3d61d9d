//! `cargo xtask packages`: each crate as the only dependency of a program outside the checkout.
//!
//! The program is the example in the crate's README. By git URL, it is the last commit that is tested.

use crate::{cargo, root};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use std::process::Command;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Each crate's folder and package, and the siblings other than `linalg-types` that it brings by default.
/// One with no default features brings them always.
const CRATES: [(&str, &str, &[&str]); 8] = [
    ("linalg-types", "linalg-types", &[]),
    ("estimation-core", "estimation-core", &[]),
    ("kalman", "estimation-kalman", &[]),
    ("hmm", "estimation-hmm", &[]),
    ("smoothing", "estimation-smoothing", &["estimation-hmm", "estimation-kalman"]),
    ("sim", "estimation-sim", &["estimation-hmm", "estimation-kalman"]),
    (
        "timeseries",
        "estimation-timeseries",
        &["estimation-core", "estimation-kalman", "estimation-smoothing"],
    ),
    ("change", "estimation-change", &["estimation-hmm"]),
];

/// Packs the crates, and builds and runs the program of each, from both sources. A newcomer's mistakes come first.
pub fn run() -> Result<()> {
    crate::mistakes::check()?;
    let (scratch, target) = (tempfile::tempdir()?, root().join("target/packages"));
    let mut pack = cargo();
    pack.current_dir(root()).args([
        "package",
        "--quiet",
        "--no-verify",
        "--allow-dirty",
        "--target-dir",
    ]);
    crate::run(pack.arg(&target).args(CRATES.iter().flat_map(|(_, name, _)| ["--package", name])))?;

    // The archives find each other here, as they would in a registry.
    let mut patches = String::from("[patch.crates-io]\n");
    for (_, name, _) in CRATES {
        let archive = target.join(format!("package/{name}-{VERSION}.crate"));
        crate::run(Command::new("tar").arg("-xzf").arg(archive).current_dir(&scratch))?;
        check_contents(&scratch.path().join(format!("{name}-{VERSION}"))).context(name)?;
        patches += &format!("{name} = {{ path = \"../{name}-{VERSION}\" }}\n");
    }
    let url = format!(
        "file:///{}",
        root().display().to_string().replace('\\', "/").trim_start_matches('/')
    );
    let sources = [
        ("its archive", format!("version = \"{VERSION}\""), patches),
        ("git", format!("git = \"{url}\""), String::new()),
    ];

    let program = scratch.path().join("program");
    fs::create_dir_all(program.join("src"))?;
    for (way, source, patches) in sources {
        for (folder, name, siblings) in CRATES {
            eprintln!("{name}, from {way}");
            let readme = crate::text::read(&root().join(format!("crates/{folder}/README.md")))?;
            let example = readme.split("```").find_map(|block| block.strip_prefix("rust"));
            fs::write(program.join("src/main.rs"), example.context("the README has no example")?)?;
            let manifest = crate::text::read(&root().join(format!("crates/{folder}/Cargo.toml")))?;
            let always = if manifest.contains("\ndefault = [") { &[][..] } else { siblings };
            for (defaults, siblings) in [(false, always), (true, siblings)] {
                let package = "[package]\nname = \"program\"\nedition = \"2024\"\n[workspace]";
                let dependency = format!("{name} = {{ {source}, default-features = {defaults} }}");
                fs::write(
                    program.join("Cargo.toml"),
                    format!("{package}\n[dependencies]\n{dependency}\n{patches}"),
                )?;
                fs::copy(root().join("Cargo.lock"), program.join("Cargo.lock"))?;
                check_tree(&program, name, siblings)?;
            }
            crate::run(
                cargo().current_dir(&program).args(["run", "--quiet", "--target-dir"]).arg(&target),
            )?;
        }
    }
    Ok(())
}

fn check_contents(folder: &Path) -> Result<()> {
    let mut names =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>>>()?;
    names.retain(|name| !name.to_string_lossy().to_lowercase().contains("cargo"));
    names.retain(|name| name != "build.rs");
    names.sort();
    ensure!(
        names == ["LICENSE-APACHE", "LICENSE-MIT", "README.md", "src"],
        "its archive holds {names:?}"
    );
    Ok(())
}

/// Checks that there is one nalgebra, and no sibling but these.
fn check_tree(program: &Path, name: &str, siblings: &[&str]) -> Result<()> {
    let output = cargo().current_dir(program).args(["tree", "--prefix", "none"]).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let tree = String::from_utf8(output.stdout)?;
    let packages = std::collections::BTreeSet::from_iter(
        tree.lines().map(|line| line.trim_end_matches(" (*)")),
    );
    let names = || packages.iter().filter_map(|line| line.split(' ').next());
    ensure!(
        names().filter(|&found| found == "nalgebra").count() == 1,
        "{name} brings several nalgebras"
    );
    let found =
        Vec::from_iter(names().filter(|&found| found.starts_with("estimation-") && found != name));
    ensure!(found == siblings, "{name} brings {found:?}, not {siblings:?}");
    Ok(())
}
