//! Names the kinds of build that the kernels tell apart.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let has = |variable: &str, value: &str| {
        var(variable).is_ok_and(|list| list.split(',').any(|item| item == value))
    };
    let is_on = |arch| has("CARGO_CFG_TARGET_ARCH", arch);
    let is_for_size = has("OPT_LEVEL", "s") || has("OPT_LEVEL", "z");
    let kinds = [
        // It takes `std` to ask the processor which it has.
        ("x86_vectors", is_on("x86_64") && has("CARGO_CFG_FEATURE", "std")),
        ("neon", is_on("aarch64") && has("CARGO_CFG_TARGET_FEATURE", "neon")),
        ("compact", is_for_size && has("CARGO_CFG_TARGET_OS", "none")),
        // Only `--cfg` sets it.
        ("avx512_stand_in", false),
    ];
    for (name, holds) in kinds {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if holds {
            println!("cargo::rustc-cfg={name}");
        }
    }
}
