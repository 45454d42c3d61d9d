//! Finds the programs and the Rust toolchain that a target needs, or says how to get them.

use crate::root;
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::process::Command;

/// What a machine lacks, and how to get it.
pub struct Missing(pub String);

/// Whether a command runs and succeeds.
pub fn works(program: &str, arguments: &[&str]) -> bool {
    Command::new(program).args(arguments).output().is_ok_and(|output| output.status.success())
}

/// Checks that each program is there. It comes with the Debian packages that have it.
pub fn need(programs: &[(&str, &str)]) -> Result<(), Missing> {
    let lacking = programs.iter().filter(|(program, _)| !works(program, &["--version"]));
    let (names, packages): (Vec<_>, Vec<_>) = lacking.copied().unzip();
    if names.is_empty() {
        return Ok(());
    }
    Err(Missing(format!(
        "it needs {}: apt-get install {}",
        names.join(" and "),
        packages.join(" ")
    )))
}

/// The Rust that is running us, or the one in `target/toolchain`.
pub struct Toolchain {
    /// The folder of that second one's programs.
    programs: Option<PathBuf>,
    target: Option<&'static str>,
    /// Whether `core` has to be compiled from its source.
    builds_core: bool,
    pub lints: bool,
}

impl Toolchain {
    pub const HOST: Self = Self { programs: None, target: None, builds_core: false, lints: false };

    /// One that can build for the target. For bare metal, the source of `core` will do.
    pub fn find(target: &'static str) -> Result<Self, Missing> {
        for programs in [None, Some(root().join("target/toolchain/bin"))] {
            let rustc = programs.as_ref().map_or("rustc".into(), |folder| folder.join("rustc"));
            let Ok(output) = Command::new(rustc).args(["--print", "sysroot"]).output() else {
                continue;
            };
            let parts =
                Path::new(String::from_utf8_lossy(&output.stdout).trim()).join("lib/rustlib");
            let builds_core = !parts.join(target).exists();
            if !builds_core || target.contains("-none-") && parts.join("src").exists() {
                return Ok(Self { programs, target: Some(target), builds_core, lints: false });
            }
        }
        Err(Missing(format!("it needs Rust for that target: rustup target add {target}")))
    }

    /// A Cargo command in a folder of the checkout, whose output goes to [`built`] of this name.
    pub fn cargo(&self, folder: &str, name: &str, arguments: &str) -> Result<Command> {
        let mut command = crate::cargo();
        if let Some(programs) = &self.programs {
            let path = std::env::var_os("PATH").unwrap_or_default();
            let path = std::iter::once(programs.clone()).chain(std::env::split_paths(&path));
            command = Command::new(programs.join("cargo"));
            command.env("PATH", std::env::join_paths(path)?).env("RUSTC", programs.join("rustc"));
            command.env_remove("CARGO").env("CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_LINKER", "cc");
        }
        if self.builds_core {
            command.env("RUSTC_BOOTSTRAP", "1").env("CARGO_UNSTABLE_BUILD_STD", "core");
        }
        command.envs(self.target.map(|target| ("CARGO_BUILD_TARGET", target)));
        command.env("CARGO_TARGET_DIR", built(name)).current_dir(root().join(folder));
        // Flags that were meant for this machine would change what is measured, or not suit the target.
        command.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS");
        command.args(arguments.split(' '));
        Ok(command)
    }

    /// Runs Clippy on a package that is outside the workspace, if that was asked for.
    pub fn lint(&self, folder: &str, name: &str) -> Result<()> {
        if !self.lints {
            return Ok(());
        }
        crate::run(&mut self.cargo(folder, name, "clippy --quiet --locked -- -D warnings")?)
    }
}

/// The target folder of a build.
pub fn built(name: &str) -> PathBuf {
    root().join("target/targets").join(name)
}
