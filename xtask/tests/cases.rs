//! The built-in cases of `validate` as a test, so that `cargo xtask targets` can run them on other processors.

use std::path::Path;
use xtask::validate::check_case;

/// Every other case, so that two cores share them.
fn check_half(first: usize) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").read_dir().unwrap();
    let mut paths = Vec::from_iter(folder.map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    paths.sort();
    assert!(paths.len() > 100);
    let rows = paths.iter().skip(first).step_by(2).map(|path| check_case(path));
    let failed = Vec::from_iter(rows.filter(|row| !row.passed));
    assert!(failed.is_empty(), "{failed:#?}");
}

#[test]
#[ignore = "`validate` runs them here"]
fn the_even_cases_pass() {
    check_half(0);
}

#[test]
#[ignore = "`validate` runs them here"]
fn the_odd_cases_pass() {
    check_half(1);
}
