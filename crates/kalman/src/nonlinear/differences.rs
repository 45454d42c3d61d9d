//! Jacobians by central differences: the search for each entry's step, with no heap.
//!
//! A step starts as a small part of the component's standard deviation, so it suits any unit and any
//! origin. It is narrowed until the function is smooth across it. Where rounding then spoils the
//! slope it is widened, but a wider slope never overrules a narrower one.

use super::stencil::{Function, Slope, rounding, shortest_step};
use crate::nalgebra::U1;
use crate::{Error, ErrorKind, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::Temp;

/// The most steps to try while narrowing. They span 70 powers of ten.
const NARROWINGS: i32 = 24;

/// The most steps to try while widening.
const WIDENINGS: usize = 8;

/// ∂f/∂x, for a state with this covariance and outputs with this noise.
#[inline(never)]
pub fn jacobian<T: Real, N: Size, M: Size>(
    function: Function<T, N, M, impl Fn(&Vector<T, N>, &mut Temp<T, M, U1>) -> Result<()>>,
    covariance: &Matrix<T, N, N>,
    noise: &Matrix<T, M, M>,
) -> Result<Temp<T, M, N>> {
    let n = function.point.rows();
    let m = function.value.rows();
    let mut search = Search {
        std_devs: Temp::vector(n, |j| covariance[(j, j)].sqrt()),
        agreement: T::EPS.cbrt(),
        terms: Temp::magnitudes(function.value),
        slopes: Temp::zeros(m, n),
        steps: Temp::zeros(m, n),
        bends: Temp::zeros(m, n),
        gaps: Temp::zeros(m, n),
        function,
    };
    (0..n.value()).try_for_each(|j| search.narrow(j))?;
    let spreads = search.spreads(noise);
    for j in 0..n.value() {
        // The slopes along a component that is known exactly multiply nothing.
        if search.std_devs[j] > T::zero() {
            search.widen(j, &spreads)?;
        }
    }
    Ok(search.slopes)
}

struct Search<'a, T: Real, N: Size, M: Size, F> {
    function: Function<'a, T, N, M, F>,
    std_devs: Temp<T, N, U1>,
    /// The relative misfit at which a function counts as smooth.
    agreement: T,
    /// For each output, the size of the terms that it is likely to sum: |f| + Σ |x ∂f/∂x|. A small
    /// difference of large coordinates is rounded as they are.
    terms: Temp<T, M, U1>,
    /// The parts of the best [`Slope`] so far, for each entry.
    slopes: Temp<T, M, N>,
    steps: Temp<T, M, N>,
    bends: Temp<T, M, N>,
    gaps: Temp<T, M, N>,
}

impl<T: Real, N: Size, M: Size, F> Search<'_, T, N, M, F>
where
    F: Fn(&Vector<T, N>, &mut Temp<T, M, U1>) -> Result<()>,
{
    fn keep(&mut self, entry: (usize, usize), slope: Slope<T>) {
        self.slopes[entry] = slope.value;
        self.steps[entry] = slope.step;
        self.bends[entry] = slope.bend;
        // Five equal values say nothing of the noise.
        self.gaps[entry] = if slope.is_flat { T::INF } else { slope.gap };
    }

    /// Fills column j from the first step at which each output is smooth, or else the best.
    fn narrow(&mut self, j: usize) -> Result<()> {
        let x = self.function.point[j];
        let is_known = self.std_devs[j] == T::zero();
        let mut step = match is_known {
            true => self.agreement * if x == T::zero() { T::one() } else { x.abs() },
            false => self.std_devs[j] / T::of(64.0),
        };
        // The least relative misfit so far for each output, or zero once it is settled.
        let mut doubts = Temp::vector(self.terms.rows(), |_| T::INF);
        let mut failure = Error::new("Jacobian", ErrorKind::Overflow);
        for round in 0..NARROWINGS {
            match self.function.stencil(j, step.max(shortest_step(x))) {
                Ok(stencil) => {
                    for i in 0..doubts.len() {
                        doubts[i] = self.weigh_narrower((i, j), stencil.slope(i), doubts[i]);
                    }
                }
                // A shorter step may stay within the function's domain.
                Err(error) if error.kind() == ErrorKind::NotFinite => failure = error,
                Err(error) => return Err(error),
            }
            if doubts.iter().all(|&doubt| doubt == T::zero()) || step <= shortest_step(x) {
                break;
            }
            step /= T::of(16.0).powi(1 + round / 6);
        }
        if !is_known && doubts.iter().any(|&doubt| doubt == T::INF) {
            return Err(failure);
        }
        (0..doubts.len()).for_each(|i| self.terms[i] += (self.slopes[(i, j)] * x).abs());
        Ok(())
    }

    /// Keeps a narrower slope if it is better, and returns the doubt that is left.
    #[inline(always)]
    fn weigh_narrower(&mut self, entry: (usize, usize), slope: Slope<T>, doubt: T) -> T {
        let (i, j) = entry;
        if doubt == T::zero() || !slope.value.is_finite() {
            return doubt;
        }
        if doubt == T::INF && slope.is_clean(self.agreement) {
            self.keep(entry, slope);
            return T::zero();
        }
        if slope.is_flat && doubt < T::of(0.02) {
            // A nearly straight function that turns flat is a staircase: it rounds more coarsely
            // inside than its terms show.
            self.terms[i] += self.gaps[entry] * self.steps[entry] / T::EPS;
            return T::zero();
        }
        let certain = rounding(self.terms[i], slope.step);
        // The component's own term may cancel exactly, so its rounding is only a possibility.
        let possible = certain + rounding((slope.value * self.function.point[j]).abs(), slope.step);
        let size = slope.value.abs().max(T::TINY);
        let relative = (slope.misfit().max(certain) / size).clamp(T::EPS, T::one());

        let shift = (slope.value - self.slopes[entry]).abs();
        // If the wider slopes agreed but for rounding, a shift that it can explain is only more noise.
        let had_agreed = doubt < T::one()
            && self.gaps[entry] * self.steps[entry] <= possible * slope.step
            && self.gaps[entry] * T::of(2.0) < shift;
        let is_noise = had_agreed && shift <= possible;
        let is_better = !is_noise && relative < doubt * T::of(0.5);
        let is_settled =
            slope.is_smooth(self.agreement, if is_better { certain } else { possible });
        if is_better || is_settled && !is_noise {
            self.keep(entry, slope);
        }
        match (is_settled, is_better) {
            (true, _) => T::zero(),
            (false, true) => relative,
            (false, false) => doubt,
        }
    }

    /// About the standard deviation of each output, and no less than its rounding.
    fn spreads(&self, noise: &Matrix<T, M, M>) -> Temp<T, M, U1> {
        Temp::vector(self.terms.rows(), |i| {
            let least = noise[(i, i)].sqrt().max(rounding(self.terms[i], T::one()));
            (0..self.std_devs.len())
                .fold(least, |most, j| most.max(self.slopes[(i, j)].abs() * self.std_devs[j]))
        })
    }

    /// Improves the entries of column j that rounding has spoilt.
    fn widen(&mut self, j: usize, spreads: &Temp<T, M, U1>) -> Result<()> {
        // For each output, the shortest step that has proved too wide.
        let mut ceilings = Temp::vector(spreads.rows(), |_| T::INF);
        for _ in 0..WIDENINGS {
            let wanted =
                Temp::vector(spreads.rows(), |i| self.wanted_step((i, j), spreads[i], ceilings[i]));
            let step = wanted.as_slice().iter().copied().fold(T::zero(), T::max);
            if step == T::zero() {
                break;
            }
            let stencil = match self.function.stencil(j, step) {
                Ok(stencil) => Some(stencil),
                Err(error) if error.kind() == ErrorKind::NotFinite => None,
                Err(error) => return Err(error),
            };
            for i in (0..wanted.len()).filter(|&i| wanted[i] > T::zero()) {
                match stencil.as_ref().map(|stencil| stencil.slope(i)) {
                    Some(slope) if self.is_sharper((i, j), slope) => self.keep((i, j), slope),
                    _ => ceilings[i] = ceilings[i].min(step),
                }
            }
        }
        Ok(())
    }

    /// The next step to try for an entry, or zero if it is as good as it needs to be or can be.
    #[inline]
    fn wanted_step(&self, entry: (usize, usize), spread: T, ceiling: T) -> T {
        let (i, j) = entry;
        let step = self.steps[entry];
        let noise = rounding(self.terms[i], step);
        let mut size = self.slopes[entry].abs();
        if size <= noise {
            // The noise may hide a slope. This is the least that would matter.
            size = (spread / self.std_devs[j]).min(self.terms[i] / self.function.point[j].abs());
        }
        let tolerated = T::of(4.0) * T::EPS.sqrt() * size;
        if !(noise > tolerated) {
            return T::zero();
        }
        let mut wanted = step * (T::of(16.0) * noise / tolerated);
        if noise * T::of(16.0) > self.slopes[entry].abs() && self.gaps[entry] < T::INF {
            // So noisy a slope could not tell a step that is far too wide.
            wanted = wanted.min(step * T::of(64.0));
        }
        if self.bends[entry] > noise {
            // The slope changes by its own size over this length, and a misfit grows as the square.
            let length = step * size / (self.bends[entry] + self.bends[entry]);
            wanted = wanted.min(length * T::of(2.0) * self.agreement.sqrt());
        }
        if wanted > ceiling * T::of(0.5) {
            wanted = step.sqrt() * ceiling.sqrt();
        }
        if wanted > T::of(4.0) * step && wanted < T::INF { wanted } else { T::zero() }
    }

    /// Whether a wider slope is smooth, and within the noise of the one that it would replace.
    fn is_sharper(&self, entry: (usize, usize), wider: Slope<T>) -> bool {
        let (i, j) = entry;
        let size = self.function.value[i].abs();
        let lost = (self.slopes[entry].abs() - wider.value.abs()) * self.function.point[j].abs();
        let terms = size.max(self.terms[i] - lost);
        // The terms only bound the noise. The narrower gap may have shown that there is less.
        let shown = self.gaps[entry].max(rounding(size, wider.step));
        let noise = rounding(terms, wider.step).min(shown);
        let shift = (wider.value - self.slopes[entry]).abs();
        wider.step > self.steps[entry]
            && wider.is_smooth(self.agreement, noise)
            && shift <= rounding(self.terms[i], self.steps[entry])
    }
}
