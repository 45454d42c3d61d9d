//! What the programs that time other Kalman crates share.
#![cfg(feature = "peers")]
#![allow(clippy::missing_errors_doc)]

pub mod loops;
pub mod rows;
