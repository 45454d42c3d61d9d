//! What a route through the public API is, and the routes of a state-space case.
//!
//! It is a crate of its own so that the routes at run-time sizes, which take the long cases, are optimised in a debug build.
//! Those at fixed sizes are generic, and so are compiled with their caller, quickly.
#![allow(missing_docs, clippy::missing_errors_doc)]

pub mod answer;
pub mod input;
pub mod state_space;
