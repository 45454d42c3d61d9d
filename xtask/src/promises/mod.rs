//! `cargo xtask promises`: what worked with a release, or was stored by it, still works and opens.

mod api;
mod programs;
mod release;
mod samples;

pub use release::Release;
pub use samples::check as check_samples;

use anyhow::{Context, Result};

/// The full hash of each released commit.
const RELEASES: &[&str] = &["079e89a690338740c30857f28acbe35e3562c46d"];

/// Holds today's tree to each release, in the order that fails soonest.
pub fn run() -> Result<()> {
    let root = crate::root();
    for commit in RELEASES {
        let release = Release::open(root, commit)?;
        let broken = |what| format!("the check of {what} of release {commit} failed");
        eprintln!("\nThe stored samples of {commit}");
        samples::check(&release, root).with_context(|| broken("the stored samples"))?;
        eprintln!("\nThe programs of {commit}");
        programs::check(&release).with_context(|| broken("the programs"))?;
        eprintln!("\nThe public API of {commit}");
        api::check(&release).with_context(|| broken("the public API"))?;
    }
    eprintln!("\nEvery promise is kept");
    Ok(())
}

/// A workspace's manifest, with this as its only member.
fn with_members(manifest: &str, member: &str) -> Result<String> {
    let parts = manifest.split_once("\nmembers = [");
    let parts = parts.and_then(|(before, rest)| Some((before, rest.split_once(']')?.1)));
    let (before, after) = parts.context("its workspace lists no members")?;
    Ok(format!("{before}\nmembers = [{member:?}]{after}"))
}
