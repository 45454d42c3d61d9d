//! The compiler's errors for the mistakes in `xtask/mistakes` say what to pass.

use crate::{cargo, root};
use anyhow::{Result, ensure};
use serde_json::Value;
use std::fs;

/// Compiles the mistakes as a program of their own, and reads the error at each.
pub fn check() -> Result<()> {
    let (source, scratch) =
        (crate::text::read(&root().join("xtask/mistakes/main.rs"))?, tempfile::tempdir()?);
    let mut manifest = String::from(
        "[package]\nname = \"mistakes\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n",
    );
    for name in ["change", "hmm", "kalman", "sim", "timeseries"] {
        manifest +=
            &format!("estimation-{name} = {{ path = {:?} }}\n", root().join("crates").join(name));
    }
    fs::write(scratch.path().join("Cargo.toml"), manifest)?;
    fs::copy(root().join("Cargo.lock"), scratch.path().join("Cargo.lock"))?;
    fs::create_dir(scratch.path().join("src"))?;
    fs::write(scratch.path().join("src/main.rs"), &source)?;

    let mut command = cargo();
    command.current_dir(&scratch).args([
        "check",
        "--quiet",
        "--message-format=json",
        "--target-dir",
    ]);
    let output = command.arg(root().join("target")).output()?;
    let messages = String::from_utf8(output.stdout)?;
    let messages = Vec::from_iter(messages.lines().flat_map(serde_json::from_str::<Value>));

    let mistakes = Vec::from_iter(
        (1..).zip(source.lines()).filter_map(|(line, text)| Some((line, text.split_once(" // ")?))),
    );
    ensure!(!mistakes.is_empty(), "no mistake is listed");
    for (line, (code, advice)) in mistakes {
        let errors = messages
            .iter()
            .map(|it| &it["message"])
            .filter(|it| it["spans"][0]["line_start"] == line);
        let errors = Vec::from_iter(errors);
        // The rendered error quotes the line, and so the advice. Only the compiler's own words count.
        let words = errors
            .iter()
            .flat_map(|error| error["children"].as_array().into_iter().flatten().chain([*error]));
        ensure!(
            words.filter_map(|part| part["message"].as_str()).any(|said| said.contains(advice)),
            "the error for `{}` does not say \"{advice}\":\n{}{}",
            code.trim(),
            String::from_iter(errors.iter().filter_map(|error| error["rendered"].as_str())),
            String::from_utf8_lossy(&output.stderr),
        );
    }
    Ok(())
}
