//! `cargo xtask ci`: the checks that `cargo test --workspace` leaves out.

use crate::{packages, validate};
use anyhow::Result;

/// Each package with the features that it must build with, alone.
///
/// They go one at a time, since Cargo unifies the features of packages that it builds together.
const FEATURES: &[(&str, &[&str])] = &[
    ("linalg-types", &["", "serde"]),
    ("estimation-core", &["", "alloc", "serde"]),
    ("estimation-hmm", &["", "fit", "serde"]),
    ("estimation-kalman", &["", "alloc", "std", "fit", "serde"]),
    ("estimation-smoothing", &["", "hmm", "kalman", "serde"]),
    ("estimation-sim", &["", "hmm", "kalman", "serde"]),
    ("estimation-timeseries", &["", "rayon", "serde"]),
    ("estimation-change", &["", "serde"]),
];

/// Cargo commands, in the order that fails soonest.
const STEPS: &[&str] = &[
    "fmt --all --check",
    "fmt --check --manifest-path examples/cluster/Cargo.toml",
    "fmt --check --manifest-path examples/embedded/Cargo.toml",
    "fmt --check --manifest-path examples/wasm/Cargo.toml",
    "clippy --locked --workspace --all-targets --all-features -- -D warnings",
    "doc --locked --workspace --no-deps --exclude estimation-benches",
    "test --locked -p estimation-hmm --features rayon --test learning --test acceleration",
    "test --locked -p estimation-kalman --features fit,rayon --test many --test evidence --test fitting",
    "test --locked -p estimation-sim --all-features --test studies",
    "test --locked -p estimation-timeseries --features rayon --test models many",
];

/// The tests that a build for small devices must pass too. They run here, with its `cfg` set by hand.
const COMPACT: &str = "test --locked --target-dir target/compact -p linalg-types -p estimation-kalman \
    --test kernels --test gaussian --test filter --test builders --test nonlinear --test tracking --test diffuse";

/// Runs every check, and says whether `validate`, the last, passed.
pub fn run() -> Result<bool> {
    let alone = FEATURES.iter().flat_map(|(package, sets)| {
        sets.iter().map(move |set| {
            format!(
                "clippy --locked -p {package} --no-default-features --features={set} -- -D warnings"
            )
        })
    });
    let steps = Vec::from_iter(STEPS.iter().map(|step| step.to_string()).chain(alone));
    let announce =
        |index: usize, step: &str| eprintln!("\n[{}/{}] cargo {step}", index + 1, steps.len() + 3);
    for (index, step) in steps.iter().enumerate() {
        announce(index, step);
        let mut command = crate::cargo();
        command.args(step.split(' ')).current_dir(crate::root()).env("RUSTDOCFLAGS", "-D warnings");
        crate::run(&mut command)?;
    }
    announce(steps.len(), COMPACT);
    let mut compact = crate::cargo();
    compact.args(COMPACT.split(' ')).current_dir(crate::root()).env("RUSTFLAGS", "--cfg compact");
    crate::run(&mut compact)?;
    announce(steps.len() + 1, "xtask packages");
    packages::run()?;
    announce(steps.len() + 2, "xtask validate");
    validate::run(&validate::Options::default())
}
