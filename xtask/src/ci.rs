//! `cargo xtask ci`.

use crate::validate;
use anyhow::Result;

/// Cargo commands, in the order that fails soonest.
const STEPS: &[&str] = &[
    "fmt --all --check",
    "clippy --locked --workspace --all-targets --all-features -- -D warnings",
    // One package at a time, since Cargo unifies the features of packages that it builds together.
    "clippy --locked -p linalg-types --no-default-features -- -D warnings",
    "clippy --locked -p estimation-core --no-default-features -- -D warnings",
    "clippy --locked -p estimation-core --no-default-features --features alloc -- -D warnings",
    "clippy --locked -p estimation-hmm -- -D warnings",
    "clippy --locked -p estimation-kalman --no-default-features -- -D warnings",
    "clippy --locked -p estimation-kalman --no-default-features --features alloc -- -D warnings",
    "clippy --locked -p estimation-kalman -- -D warnings",
    "clippy --locked -p estimation-kalman --no-default-features --features fit -- -D warnings",
    "clippy --locked -p estimation-smoothing --no-default-features -- -D warnings",
    "clippy --locked -p estimation-smoothing --no-default-features --features hmm -- -D warnings",
    "clippy --locked -p estimation-smoothing --no-default-features --features kalman -- -D warnings",
    "clippy --locked -p estimation-sim --no-default-features -- -D warnings",
    "doc --locked --workspace --no-deps --exclude estimation-benches",
    "test --locked --workspace",
    "test --locked -p estimation-hmm --features rayon --test learning",
    "test --locked -p estimation-kalman --features fit,rayon --test many --test evidence",
    "test --locked -p estimation-sim --all-features --test studies",
    "run --locked --release --example nile",
];

/// Runs every check, and says whether `validate`, the last, passed.
pub fn run() -> Result<bool> {
    for (index, step) in STEPS.iter().enumerate() {
        eprintln!("\n[{}/{}] cargo {step}", index + 1, STEPS.len() + 1);
        let mut command = crate::cargo();
        command.args(step.split(' ')).current_dir(crate::root()).env("RUSTDOCFLAGS", "-D warnings");
        crate::run(&mut command)?;
    }
    eprintln!("\n[{0}/{0}] cargo xtask validate", STEPS.len() + 1);
    validate::run(&validate::Options::default())
}
