//! The seeded problems and the harness that the benchmark programs share.
#![allow(clippy::missing_errors_doc)]

pub mod harness;
pub mod problems;
