//! Builds the benchmark programs, as a user's release build would be built.

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Every build names them all. Cargo then gives shared dependencies the same features whatever the
/// filter, so none is built twice, yet it compiles only what the chosen programs depend on.
const PACKAGES: [&str; 6] = [
    "estimation-benches",
    "change-peers",
    "faer-peers",
    "hmm-peers",
    "kalman-peers",
    "timeseries-peers",
];

/// The root of the workspace.
pub fn root() -> &'static Path {
    let driver = Path::new(env!("CARGO_MANIFEST_DIR"));
    driver.ancestors().nth(2).expect("the driver is inside the workspace")
}

/// The Cargo that is running us.
pub fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// Runs a command to its end, and returns what it printed. Its errors go to the terminal.
pub fn output(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.with_context(|| format!("cannot start `{name}`"))?;
    ensure!(output.status.success(), "`{name}` failed ({})", output.status);
    Ok(String::from_utf8(output.stdout)?)
}

/// The executables of one build.
pub struct Programs(Vec<PathBuf>);

impl Programs {
    /// Builds those that are named, with these features. If they are to be `portable`, so are the Rust peers that
    /// would choose their instructions at run time.
    pub fn build(names: &BTreeSet<&str>, features: &str, portable: bool) -> Result<Self> {
        #[derive(Deserialize)]
        struct Message {
            executable: Option<PathBuf>,
        }

        let mut cargo = cargo();
        cargo.args(["build", "--release", "--message-format=json-render-diagnostics"]);
        cargo.arg("--manifest-path").arg(root().join("Cargo.toml"));
        cargo.args(["--features", features]);
        if portable {
            // matrixmultiply reads it when it is compiled, and then allows no other set.
            cargo
                .env("MMTEST_FEATURE", "sse2")
                .arg("--target-dir")
                .arg(root().join("target/portable"));
        } else {
            cargo.args(["--features", "detect"]);
        }
        cargo.args(PACKAGES.iter().flat_map(|name| ["--package", name]));
        cargo.args(names.iter().flat_map(|name| ["--bin", name]));
        let messages = output(&mut cargo)?;
        let messages = messages.lines().flat_map(serde_json::from_str::<Message>);
        Ok(Self(messages.filter_map(|message| message.executable).collect()))
    }

    /// The command that starts one.
    pub fn command(&self, name: &str) -> Result<Command> {
        let path = self.0.iter().find(|path| path.file_stem().is_some_and(|stem| stem == name));
        Ok(Command::new(path.with_context(|| format!("Cargo did not build `{name}`"))?))
    }
}

/// Builds and runs a program that counts allocations.
pub fn run_counting(name: &str) -> Result<()> {
    let programs = Programs::build(&BTreeSet::from([name]), "peers,counting", false)?;
    output(programs.command(name)?.stdout(Stdio::inherit())).map(drop)
}
