//! The sources keep the layout that `docs/architecture.md` describes.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// A crate's folder and its layers, lowest first.
const LAYERS: [(&str, &[&str]); 2] = [
    (
        "crates/kalman/src",
        &["recursion", "model", "series", "gradient", "online", "nonlinear", "modes", "fit"],
    ),
    (
        "crates/linalg-types/src/internal",
        &["simd", "storage", "stored", "dense", "markov", "fitting"],
    ),
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The Rust files under a folder.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() && !path.ends_with("target") {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push(path);
        }
    }
    found
}

/// The words of a file's statements that start so, outside its tests.
fn words(file: &Path, start: &str) -> BTreeSet<String> {
    let text = fs::read_to_string(file).unwrap();
    let code = text.split("#[cfg(test)]").next().unwrap();
    let statements = code.split(start).skip(1).filter_map(|rest| rest.split(';').next());
    let words = statements.flat_map(|each| each.split(|c: char| !c.is_alphanumeric() && c != '_'));
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Each import of a layer, or of a name that it exports, by one that is listed before it.
fn upward_imports(folder: &str, layers: &[&str]) -> Vec<String> {
    let folder = root().join(folder);
    let mut faults = Vec::new();
    for (level, layer) in layers.iter().enumerate() {
        let mut higher = BTreeSet::new();
        for above in &layers[level + 1..] {
            higher.insert(above.to_string());
            let front = folder.join(above).join("mod.rs");
            higher.extend(&words(&front, "pub use ") - &words(&front, "mod "));
        }
        for file in sources(&folder.join(layer)) {
            for name in words(&file, "use crate::").intersection(&higher) {
                faults.push(format!("{} imports {name}", file.display()));
            }
        }
    }
    faults
}

#[test]
fn no_layer_imports_a_higher_one() {
    for (folder, layers) in LAYERS {
        assert_eq!(upward_imports(folder, layers), [""; 0]);
        // The control: upside down, the layers are at fault.
        let reversed = Vec::from_iter(layers.iter().rev().copied());
        assert_ne!(upward_imports(folder, &reversed), [""; 0]);
    }
}

#[test]
fn every_file_opens_by_saying_its_job() {
    let files = ["benches", "crates", "examples", "xtask"].map(|name| sources(&root().join(name)));
    let mut files = files.concat();
    assert!(files.len() > 100);
    files.retain(|file| !fs::read_to_string(file).unwrap().starts_with("//! "));
    assert!(files.is_empty(), "these do not open with `//!`: {files:#?}");
}
