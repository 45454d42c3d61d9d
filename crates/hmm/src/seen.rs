//! Observations that are borrowed from the caller's items, whatever their type.

use crate::{AsObservation, Sequence, Series};

/// An observation that has been borrowed from an item of any type.
pub struct Seen<'a, O: ?Sized>(pub Option<&'a O>);

impl<O: ?Sized> AsObservation<O> for Seen<'_, O> {
    #[inline(always)]
    fn observed(&self) -> Option<&O> {
        self.0
    }
}

/// The steps of a series.
pub(crate) fn seen<'a, O: ?Sized + 'a>(
    series: &'a impl Series<Item: AsObservation<O>>,
) -> impl Iterator<Item = Seen<'a, O>> {
    series.steps().iter().map(|y| Seen(y.observed()))
}

/// Sequences as series that can be read again and again.
pub(crate) fn held<O: ?Sized>(
    sequences: &[impl Sequence<O>],
) -> Vec<impl Series<Item: AsObservation<O>>> {
    sequences.iter().map(Sequence::held).collect()
}
