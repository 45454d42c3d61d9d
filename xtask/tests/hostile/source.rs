//! Hands a scenario its inputs, some of them spoiled, and inspects its results.

use kalman::{Covariance, Gaussian, Matrix, Real, Result, Size};
use linalg_types::internal::Temp;
use serde::{Serialize, de::DeserializeOwned};
use std::cell::RefCell;
use std::fmt::Debug;
use std::panic::Location;

pub trait Stored: Real + Serialize + DeserializeOwned {}
impl<T: Real + Serialize + DeserializeOwned> Stored for T {}

const SIZES: [usize; 5] = [0, 1, 7, 1 << 40, usize::MAX];

/// The last four are 1e±300, a size whose square just fits, and a subnormal, or their like in `f32`.
fn extremes<T: Real>() -> [f64; 10] {
    let [huge, tiny, large, subnormal] = if size_of::<T>() == 8 {
        [1e300, 1e-300, 1e153, 5e-324]
    } else {
        [1e37, 1e-37, 1e18, 1e-45]
    };
    [f64::NAN, f64::INFINITY, -f64::INFINITY, 0.0, -1.0, -huge, huge, tiny, large, subnormal]
}

#[derive(Default)]
pub struct Source {
    /// Each input to spoil, by its position, with the way to spoil it.
    spoiled: Vec<(usize, usize)>,
    /// The number of ways to spoil each input so far.
    ways: RefCell<Vec<usize>>,
    history: RefCell<Vec<String>>,
    refusals: RefCell<Vec<String>>,
    faults: RefCell<Vec<String>>,
}

impl Source {
    pub fn spoiling(spoiled: Vec<(usize, usize)>) -> Self {
        Self { spoiled, ..Self::default() }
    }

    pub fn ways_to_spoil(&self) -> Vec<(usize, usize)> {
        let ways = self.ways.borrow();
        (0..ways.len()).flat_map(|at| (0..ways[at]).map(move |way| (at, way))).collect()
    }

    pub fn history(&self) -> String {
        self.history.borrow().join(", ")
    }

    pub fn refusals(&self) -> Vec<String> {
        self.refusals.take()
    }

    pub fn faults(&self) -> Vec<String> {
        self.faults.take()
    }

    fn input<V: Debug>(&self, sane: V, ways: usize, spoil: impl Fn(&V, usize) -> V) -> V {
        let position = self.ways.borrow().len();
        self.ways.borrow_mut().push(ways);
        let Some((_, way)) = self.spoiled.iter().find(|(at, _)| *at == position) else {
            return sane;
        };
        let value = spoil(&sane, way % ways);
        self.history.borrow_mut().push(format!("{sane:?} as {value:?}").replace(".0 ", " "));
        value
    }

    pub fn size(&self, sane: usize) -> usize {
        self.input(sane, SIZES.len(), |_, way| SIZES[way])
    }

    /// A size that asks for work and no memory, and so may honestly take for ever if it is huge.
    pub fn effort(&self, sane: usize) -> usize {
        self.input(sane, 3, |_, way| SIZES[way])
    }

    pub fn number<T: Real>(&self, sane: f64) -> T {
        T::of(self.input(sane, 10, |_, way| extremes::<T>()[way]))
    }

    /// Empty, too short, too long, or its first entry throughout.
    pub fn reshaped<V: Debug + Clone>(&self, sane: &[V]) -> Vec<V> {
        self.input(sane.to_vec(), 4, |all, way| match way {
            0 => vec![],
            1 => all.iter().skip(1).cloned().collect(),
            2 => all.iter().chain(all.last()).cloned().collect(),
            _ => all.iter().map(|_| all[0].clone()).collect(),
        })
    }

    pub fn list<T: Real>(&self, sane: &[f64]) -> Vec<T> {
        self.reshaped(&self.entries(sane))
    }

    /// With all the entries scaled, or with the first or the last replaced.
    fn entries<T: Real>(&self, sane: &[f64]) -> Vec<T> {
        let entries = self.input(sane.to_vec(), 30, |all, way| {
            let extreme = extremes::<T>()[way % 10];
            let at = [None, Some(0), all.len().checked_sub(1)][way / 10];
            let entry = |(k, x)| match at {
                None => x * extreme,
                Some(at) => {
                    if at == k {
                        extreme
                    } else {
                        x
                    }
                }
            };
            all.iter().copied().enumerate().map(entry).collect()
        });
        entries.into_iter().map(T::of).collect()
    }

    pub fn rows<T: Real, const C: usize>(&self, sane: &[[f64; C]]) -> Vec<Vec<T>> {
        let rows = Vec::from_iter(self.entries(sane.as_flattened()).chunks(C).map(<[T]>::to_vec));
        // All rows are cut short, or one is.
        self.input(self.reshaped(&rows), 2, |rows, way| {
            let cut = |(k, row): (usize, &Vec<T>)| row[usize::from(way == 0 || k == 1)..].to_vec();
            rows.iter().enumerate().map(cut).collect()
        })
    }

    /// Two rows, of whatever shape `N` can hold.
    pub fn matrix<T: Real, N: Size>(&self, sane: &[[f64; 2]]) -> Matrix<T, N, N> {
        let rows = self.rows(sane);
        let [r, c] = [rows.len(), rows.first().map_or(0, Vec::len)]
            .map(|len| N::from_usize(N::try_to_usize().unwrap_or(len)));
        let entry = |i: usize, j: usize| rows.get(i).and_then(|row| row.get(j)).copied();
        Temp::from_fn(r, c, |i, j| entry(i, j).unwrap_or(T::zero())).to_matrix()
    }

    /// A valid covariance of two components, if nothing is spoiled. It may also be singular, or of one component.
    pub fn covariance<T: Real, N: Size>(&self, scale: f64) -> Result<Covariance<T, N>> {
        let whole = self.input(true, 1, |_, _| false);
        let cross = self.number(0.3 * scale);
        let rows = self.matrix::<T, N>(&[[scale, cross], [cross, 2.0 * scale]]);
        if whole { Covariance::new(rows) } else { Covariance::from_variances(vec![T::one()]) }
    }

    pub fn gaussian<T: Real, N: Size>(&self) -> Result<Gaussian<T, N>> {
        let covariance = self.covariance(1.5)?;
        Gaussian::new(self.list(&[0.5, -1.0][..covariance.dim().min(2)]), covariance)
    }

    /// A result that must be an error, or hold only finite numbers.
    #[track_caller]
    pub fn see<V: Debug>(&self, result: Result<V>) -> Option<V> {
        self.inspect(result, &["NaN", "inf"])
    }

    /// A result in which an infinity has a meaning, such as the logarithm of zero.
    #[track_caller]
    pub fn see_log<V: Debug>(&self, result: Result<V>) -> Option<V> {
        self.inspect(result, &["NaN"])
    }

    /// Whatever state a value has got into, it must load again.
    #[track_caller]
    pub fn store<V: Serialize + DeserializeOwned>(&self, value: &V) {
        let loaded = serde_json::to_value(value).and_then(serde_json::from_value::<V>);
        let place = Location::caller();
        self.faults.borrow_mut().extend(loaded.err().map(|error| format!("{place}: {error}")));
    }

    #[track_caller]
    fn inspect<V: Debug>(&self, result: Result<V>, banned: &[&str]) -> Option<V> {
        let place = Location::caller();
        match &result {
            Ok(value) => {
                let text = format!("{value:?}");
                let found =
                    text.split(|c: char| !c.is_alphabetic()).find(|word| banned.contains(word));
                self.faults.borrow_mut().extend(found.map(|word| format!("{place}: {word}")));
            }
            Err(error) => self.refusals.borrow_mut().push(format!("{place}: {error}")),
        }
        result.ok()
    }
}
