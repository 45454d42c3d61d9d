//! Structure that is looked for at run-time sizes alone.

use crate::Size;
use alloc::boxed::Box;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;

/// What was found in a model, if anything. If `N` is fixed it is empty, and the compiler knows so. A model of fixed
/// size then has nothing to drop.
#[derive(Debug)]
pub struct Found<V, N: Size>(ManuallyDrop<Option<Box<V>>>, PhantomData<N>);

impl<V, N: Size> Found<V, N> {
    #[inline(always)]
    pub fn by(search: impl FnOnce() -> Option<Box<V>>) -> Self {
        let found = if const { N::FIXED.is_none() } { search() } else { None };
        Self(ManuallyDrop::new(found), PhantomData)
    }

    #[inline(always)]
    pub fn get(&self) -> Option<&V> {
        if const { N::FIXED.is_none() } { self.0.as_deref() } else { None }
    }
}

impl<V: Clone, N: Size> Clone for Found<V, N> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self::by(|| Option::clone(&self.0))
    }
}

impl<V, N: Size> Drop for Found<V, N> {
    #[inline(always)]
    fn drop(&mut self) {
        if const { N::FIXED.is_none() } {
            *self.0 = None;
        }
    }
}
