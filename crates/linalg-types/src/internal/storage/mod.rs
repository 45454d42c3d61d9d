//! Where numbers are kept: temporaries, long records, and the pages under them.

#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod aligned;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod pages;
pub(crate) mod pool;
mod several;
#[cfg(feature = "alloc")]
mod stack;
mod temp;
#[allow(unsafe_code)]
mod view;

pub use several::Several;
pub use temp::Temp;
pub(crate) use view::column_major;
pub use view::diagonal;
#[cfg(feature = "alloc")]
pub use {aligned::Aligned, pages::reserve, stack::Stack};
