//! The types of fixed size, with a plain number for the size: `Gaussian<f64, 4>` is the crate's `Gaussian<f64, Const<4>>`.

use nalgebra::Const;

/// Declares, for each type of the crate's root, the alias that takes numbers for its sizes.
#[doc(hidden)]
#[macro_export]
macro_rules! fixed_sizes {
    ($($(#[$attribute:meta])* $name:ident<$($size:ident),*>;)*) => {$(
        #[doc = concat!("[`super::", stringify!($name), "`] at a fixed size.")]
        $(#[$attribute])*
        pub type $name<T, $(const $size: usize),*> = super::$name<T, $(Const<$size>),*>;
    )*};
}

fixed_sizes! {
    Covariance<N>;
    Gaussian<N>;
}
