//! How a program measures one row of `cargo xtask bench`.

mod contest;
mod program;
pub mod python;
mod side;

pub use contest::{Agreement, Contest};
pub use program::{number, pair, serve, unknown};
pub use side::{Side, seconds};
