//! Spare heap buffers, so that a step at run-time size stops allocating once it has run.
//!
//! Each thread keeps its own, up to a budget in bytes. Without `std` there is nowhere to keep them, and
//! they are freed.

#[cfg(feature = "std")]
pub use shelves::{Pooled, give, take};
#[cfg(not(feature = "std"))]
pub use unpooled::{Pooled, give, take};

#[cfg(feature = "std")]
mod shelves {
    use std::{cell::RefCell, mem::ManuallyDrop};

    /// Each length up to this has its own shelf, so that such a buffer needs no resizing. These
    /// shelves go uncounted, since they hold about 1 MiB when all are full.
    const SHORT: usize = 64;
    /// Shelf `SHORT` + c has buffers with room for `SHORT` 2^c entries. Larger ones are not kept.
    const SHELVES: usize = SHORT + 13;
    const DEPTH: usize = 64;
    /// The most bytes on a thread's other shelves. A filter of 200 states and as many sensors
    /// needs 4 MiB.
    const BUDGET: usize = 6 << 20;

    type Shelves<T> = [Vec<Vec<T>>; SHELVES];

    pub struct Pool {
        single: Shelves<f32>,
        double: Shelves<f64>,
        /// The bytes that count toward the budget.
        held: usize,
    }

    pub trait Pooled: Sized {
        fn shelves(pool: &mut Pool) -> &mut Shelves<Self>;
    }

    impl Pooled for f32 {
        #[inline(always)]
        fn shelves(pool: &mut Pool) -> &mut Shelves<Self> {
            &mut pool.single
        }
    }

    impl Pooled for f64 {
        #[inline(always)]
        fn shelves(pool: &mut Pool) -> &mut Shelves<Self> {
            &mut pool.double
        }
    }

    impl Pool {
        const EMPTY: Self = Self {
            single: [const { Vec::new() }; SHELVES],
            double: [const { Vec::new() }; SHELVES],
            held: 0,
        };

        /// Runs `work` on this thread's pool.
        #[inline(always)]
        fn visit<O>(work: impl FnOnce(&mut Self) -> O) -> O {
            // With a destructor, each visit would cost more than a small product.
            thread_local! {
                static OWN: RefCell<ManuallyDrop<Pool>> =
                    const { RefCell::new(ManuallyDrop::new(Pool::EMPTY)) };
            }
            OWN.with(|pool| work(&mut pool.borrow_mut()))
        }

        /// Keeps a buffer that counts for `size` bytes, if its shelf is new or the others can give way.
        #[cold]
        fn make_room<T: Pooled>(&mut self, shelf: usize, size: usize, spare: Vec<T>) {
            let mut spares = std::mem::take(&mut T::shelves(self)[shelf]);
            if spares.capacity() == 0 {
                // No shelf goes up once the sweeper has been.
                thread_local!(static SWEEPER: Sweeper = const { Sweeper });
                _ = SWEEPER.try_with(|_| spares.reserve_exact(DEPTH));
            }
            if self.held + size > BUDGET {
                // What earlier work left must not crowd out the buffers that are in use now.
                self.single[SHORT + 1..].iter_mut().for_each(Vec::clear);
                self.double[SHORT + 1..].iter_mut().for_each(Vec::clear);
                self.held = spares.iter().map(bytes).sum();
            }
            if spares.len() < spares.capacity() && self.held + size <= BUDGET {
                spares.push(spare);
                self.held += size;
            }
            T::shelves(self)[shelf] = spares;
        }
    }

    #[inline(always)]
    fn bytes<T>(buffer: &Vec<T>) -> usize {
        buffer.capacity() * size_of::<T>()
    }

    /// Takes the shelves down when its thread ends.
    struct Sweeper;

    impl Drop for Sweeper {
        fn drop(&mut self) {
            Pool::visit(|pool| *pool = Pool::EMPTY);
        }
    }

    #[inline(always)]
    pub fn take<T: Pooled>(len: usize) -> Vec<T> {
        let shelf =
            if len <= SHORT { len } else { SHORT + ((len - 1) / SHORT).ilog2() as usize + 1 };
        let spare = Pool::visit(|pool| {
            let spare = T::shelves(pool).get_mut(shelf)?.pop()?;
            if shelf > SHORT {
                pool.held -= bytes(&spare);
            }
            Some(spare)
        });
        let room =
            || if (SHORT..SHELVES).contains(&shelf) { SHORT << (shelf - SHORT) } else { len };
        spare.unwrap_or_else(|| Vec::with_capacity(room()))
    }

    #[inline]
    pub fn give<T: Pooled>(spare: Vec<T>) {
        let room = spare.capacity();
        let shelf = if room <= SHORT { room } else { SHORT + (room / SHORT).ilog2() as usize };
        let size = if shelf > SHORT { bytes(&spare) } else { 0 };
        Pool::visit(|pool| {
            let held = pool.held + size;
            match T::shelves(pool).get_mut(shelf) {
                Some(spares) if spares.len() < spares.capacity() && held <= BUDGET => {
                    spares.push(spare);
                    pool.held = held;
                }
                Some(_) => pool.make_room(shelf, size, spare),
                None => {}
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
