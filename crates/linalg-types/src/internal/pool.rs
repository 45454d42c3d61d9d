//! Spare heap buffers, so that a step at run-time size stops allocating once it has run.
//!
//! Each thread keeps its own. Without `std` there is nowhere to keep them, and they are freed.

#[cfg(feature = "std")]
pub use shelves::{Pooled, give, take};
#[cfg(not(feature = "std"))]
pub use unpooled::{Pooled, give, take};

#[cfg(feature = "std")]
mod shelves {
    use std::{cell::RefCell, mem::ManuallyDrop};

    /// Each length up to this has its own shelf, so that such a buffer needs no resizing.
    const SHORT: usize = 64;
    /// Shelf `SHORT` + c has buffers with room for `SHORT` 2^c entries. Larger ones are not kept.
    const SHELVES: usize = SHORT + 15;
    const DEPTH: usize = 64;
    type Shelf<T> = Vec<Vec<T>>;

    pub trait Pooled: Sized {
        /// Runs `work` on this thread's shelves for the type.
        fn shelves<O>(work: impl FnOnce(&mut [Shelf<Self>; SHELVES]) -> O) -> O;
    }

    macro_rules! pooled {
        ($($t:ty),*) => {$(
            impl Pooled for $t {
                #[inline(always)]
                fn shelves<O>(work: impl FnOnce(&mut [Shelf<Self>; SHELVES]) -> O) -> O {
                    // With a destructor, each visit would cost more than a small product.
                    thread_local! {
                        static OWN: RefCell<ManuallyDrop<[Shelf<$t>; SHELVES]>> =
                            const { RefCell::new(ManuallyDrop::new([const { Vec::new() }; SHELVES])) };
                    }
                    OWN.with(|shelves| work(&mut shelves.borrow_mut()))
                }
            }
        )*};
    }
    pooled!(f32, f64);

    /// Takes the shelves down when its thread ends.
    struct Sweeper;

    impl Drop for Sweeper {
        fn drop(&mut self) {
            f32::shelves(|shelves| shelves.fill_with(Vec::new));
            f64::shelves(|shelves| shelves.fill_with(Vec::new));
        }
    }

    /// Makes room on a new shelf, unless the sweeper has already been.
    #[cold]
    fn put_up<T>(shelf: &mut Shelf<T>) {
        thread_local!(static SWEEPER: Sweeper = const { Sweeper });
        _ = SWEEPER.try_with(|_| shelf.reserve_exact(DEPTH));
    }

    #[inline(always)]
    pub fn take<T: Pooled>(len: usize) -> Vec<T> {
        let shelf =
            if len <= SHORT { len } else { SHORT + ((len - 1) / SHORT).ilog2() as usize + 1 };
        let spare = T::shelves(|shelves| shelves.get_mut(shelf)?.pop());
        let room =
            || if (SHORT..SHELVES).contains(&shelf) { SHORT << (shelf - SHORT) } else { len };
        spare.unwrap_or_else(|| Vec::with_capacity(room()))
    }

    #[inline]
    pub fn give<T: Pooled>(spare: Vec<T>) {
        let room = spare.capacity();
        let shelf = if room <= SHORT { room } else { SHORT + (room / SHORT).ilog2() as usize };
        T::shelves(|shelves| {
            let Some(shelf) = shelves.get_mut(shelf) else { return };
            if shelf.capacity() == 0 {
                put_up(shelf);
            }
            if shelf.len() < shelf.capacity() {
                shelf.push(spare);
            }
        });
    }
}

#[cfg(not(feature = "std"))]
mod unpooled {
    use crate::size::Spare;

    pub trait Pooled {}
    impl<T> Pooled for T {}

    pub fn take<T>(_: usize) -> Spare<T> {
        Spare::default()
    }

    pub fn give<T>(_: Spare<T>) {}
}
