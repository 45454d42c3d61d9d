//! A list of any values, whose length is a [`Size`].

use crate::Size;
use core::fmt;
use core::ops::{Deref, DerefMut};

/// An array at a fixed size, and a `Vec` at a run-time size.
pub struct Several<V, K: Size>(K::List<V>);

impl<V, K: Size> Several<V, K> {
    #[inline(always)]
    pub fn from_fn(count: K, entry: impl FnMut(usize) -> V) -> Self {
        Self(count.list(entry))
    }

    #[inline(always)]
    pub fn size(&self) -> K {
        K::from_usize(self.len())
    }
}

impl<V, K: Size> Deref for Several<V, K> {
    type Target = [V];

    #[inline(always)]
    fn deref(&self) -> &[V] {
        self.0.as_ref()
    }
}

impl<V, K: Size> DerefMut for Several<V, K> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [V] {
        self.0.as_mut()
    }
}

impl<V: Clone, K: Size> Clone for Several<V, K> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self::from_fn(self.size(), |i| self[i].clone())
    }
}

impl<V: fmt::Debug, K: Size> fmt::Debug for Several<V, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&**self, f)
    }
}
