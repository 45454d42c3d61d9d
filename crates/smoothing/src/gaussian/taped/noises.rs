//! The smoothed noises, from the smoothed sources.
//!
//! Each noise is a sum of its own sources, and the tape is undone for both parts of their variance. Nothing is
//! subtracted, so a noise of variance 1e-14 has as many digits as any other.

use super::{Columns, Recording, Sources};
use crate::nalgebra::U1;
use crate::{Real, Result, Size};
use kalman::internal::{Event, Pattern};
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::{Temp, decompose, sub_mul_t};

/// A component's smoothed mean, the variance that remains about it, and the variance of the mean.
pub struct NoiseLaw<T> {
    pub mean: T,
    pub remaining: T,
    pub explained: T,
}

/// W or V.
pub enum Noise {
    State,
    Observation,
}

/// Where the laws go, by component and step.
type Keep<'a, T> = &'a mut dyn FnMut(Noise, (usize, usize), NoiseLaw<T>);

/// Some sources, with their lines of both kinds.
struct Held<T> {
    means: Vec<T>,
    lines: [Lines<T>; 2],
}

impl<T: Real> Held<T> {
    fn clear(&mut self) {
        self.means.clear();
        self.lines.iter_mut().for_each(|lines| lines.truncate(0));
    }

    /// Puts the last `count` sources at the front.
    fn take(&mut self, sources: &[Sources<T>; 2], count: usize) {
        let end = sources[0].lines.count();
        self.means.splice(..0, sources[0].means()[end - count..].iter().copied());
        for (lines, sources) in self.lines.iter_mut().zip(sources) {
            lines.set_width(sources.lines.width());
            (end - count..end).for_each(|i| lines.push(sources.lines.line(i), T::INF));
            lines.bring_forward(count, 0);
        }
    }

    /// The law of Σ weight × source, plus a part with this variance that nothing sees.
    fn law(&mut self, terms: &[(usize, T)], unseen: T) -> NoiseLaw<T> {
        let [seen, explained] = self.lines.each_mut().map(|lines| {
            let count = lines.count();
            dispatch!(|isa| lines.push_sum(isa, terms.iter().copied()));
            let square = lines.bound(count);
            lines.truncate(count);
            square
        });
        let remaining = seen + unseen;
        // A diffuse start can take up all that is observed of a noise, and leave only rounding error.
        if explained <= T::NEGLIGIBLE * T::NEGLIGIBLE * remaining {
            return NoiseLaw { mean: T::zero(), remaining, explained: T::zero() };
        }
        let mean = terms.iter().fold(T::zero(), |sum, &(j, weight)| sum + weight * self.means[j]);
        NoiseLaw { mean, remaining, explained }
    }
}

/// Gives `keep` each noise of a recording.
pub fn smooth_noises<T: Real, N: Size, M: Size>(
    mut recording: Recording<T, N, M>,
    keep: Keep<T>,
) -> Result<()> {
    let (model, steps) = (recording.model, recording.stepper.done());
    let (n, is_diffuse) = (model.prior().dim(), model.diffuse_components().next().is_some());
    let mut sources =
        [Columns::Remaining, Columns::Explained].map(|it| Sources::new(n, is_diffuse, it));
    let mut held = Held { means: Vec::new(), lines: [(); 2].map(|()| Lines::with_room(0, 0)) };
    let mut spare = Pattern::default();
    while let Some(segment) = recording.previous()? {
        if segment.end() == steps {
            sources.iter_mut().for_each(|sources| sources.restore(segment.width));
        }
        for step in (segment.first..segment.end()).rev() {
            let (y, noise) = (recording.taken(step), model.sensor(step)?.noise());
            // Independent rows come in groups, each of which is read and let go.
            let is_grouped = model.sensor(step)?.has_independent_rows() && !model.is_correlated();
            let mut rows = Vec::new();
            for i in (0..y.len()).filter(|_| is_grouped) {
                keep(Noise::Observation, (i, step), held.law(&[], noise[(i, i)]));
                rows.extend(
                    (noise.factor()[(i, i)] > T::zero() && !y[i].is_missing()).then_some(i),
                );
            }
            let mut rank = 0;
            for event in segment.events(step).iter().rev() {
                match *event {
                    Event::SensorNoise(count) if is_grouped => {
                        held.take(&sources, count);
                        for (j, i) in rows.drain(rows.len() - count..).enumerate() {
                            let terms = [(j, noise.factor()[(i, i)])];
                            keep(Noise::Observation, (i, step), held.law(&terms, T::zero()));
                        }
                        held.clear();
                        sources.iter_mut().for_each(|sources| sources.compress(n + 8));
                    }
                    Event::SensorNoise(count) => held.take(&sources, count),
                    // It is the first event of its step.
                    Event::StateNoise(count) => {
                        rank = count;
                        break;
                    }
                    _ => {}
                }
                sources.iter_mut().for_each(|sources| sources.undo(event, &segment.tape));
            }
            if !is_grouped {
                read_together(&recording, (step, &y), &mut held, keep)?;
            }
            held.clear();
            let Some(before) = step.checked_sub(1) else { break };

            sources.iter_mut().for_each(|sources| sources.compress(n + 8));
            held.take(&sources, rank);
            sources
                .iter_mut()
                .for_each(|sources| sources.undo(&Event::StateNoise(rank), &segment.tape));
            // A correlated noise waits for the sources of the observation before it.
            if !model.is_correlated() {
                model.with_pattern(before, &y, &mut spare, |pattern, _| {
                    for i in 0..n {
                        keep(Noise::State, (i, before), held.law(pattern.noise.row(i), T::zero()));
                    }
                })?;
                held.clear();
            }
        }
    }
    Ok(())
}

/// Reads V from the sources a of its observed part. Under a correlation those are followed by the sources b of
/// what they leave of W, and it reads W too.
fn read_together<T: Real, N: Size, M: Size>(
    recording: &Recording<T, N, M>,
    (step, y): (usize, &Temp<T, M, U1>),
    held: &mut Held<T>,
    keep: Keep<T>,
) -> Result<()> {
    let (model, m) = (recording.model, y.rows());
    let factor = model.sensor(step)?.noise().factor();
    let (mut root, mut v_on_a, mut unseen) =
        (Temp::copy(factor), Temp::copy(factor), Temp::zeros(m, m));
    if y.iter().any(|y| y.is_missing()) {
        core::mem::swap(&mut v_on_a, &mut unseen);
        root = decompose::without_rows(factor, y.as_slice(), |turn| {
            turn.apply(&mut v_on_a, &mut unseen)
        });
    }
    let mut unseen = unseen.row_squares();
    unseen.zero_rows(|i| !y[i].is_missing());
    let a = Vec::from_iter(decompose::sources(&root));
    let terms = |columns: &[usize], entry: &dyn Fn(usize) -> T| {
        Vec::from_iter(columns.iter().map(|&j| entry(j)))
    };
    let mut v_on_b = vec![Vec::new(); m.value()];

    if let Some(cross) = model.correlation(step).filter(|_| step + 1 < recording.stepper.done()) {
        let rest = model.transition_after(step, y.as_slice())?;
        let (rest, n) = (rest.noise().factor(), cross.nrows());
        let b = Vec::from_iter(decompose::sources(rest));
        // A loading on white sources is a covariance with them.
        let mut a_with_w = Temp::<T, M, N>::transposed(cross);
        (0..n).for_each(|i| decompose::solve(&root, a_with_w.col_mut(i)));
        for i in 0..n {
            let weights = [terms(&a, &|j| a_with_w[(j, i)]), terms(&b, &|j| rest[(i, j)])].concat();
            keep(
                Noise::State,
                (i, step),
                held.law(&Vec::from_iter(weights.into_iter().enumerate()), T::zero()),
            );
        }
        let mut b_with_v = sub_mul_t(cross, &*Temp::<T, N, M>::transposed(&a_with_w), &v_on_a);
        for i in (0..m.value()).filter(|&i| y[i].is_missing()) {
            decompose::solve(rest, b_with_v.col_mut(i));
            v_on_b[i] = terms(&b, &|j| b_with_v[(j, i)]);
            unseen[i] = v_on_b[i].iter().fold(unseen[i], |left, &x| left - x * x).max(T::zero());
        }
    }
    for (i, on_b) in v_on_b.iter().enumerate() {
        let weights = a.iter().map(|&j| v_on_a[(i, j)]).chain(on_b.iter().copied());
        keep(
            Noise::Observation,
            (i, step),
            held.law(&Vec::from_iter(weights.enumerate()), unseen[i]),
        );
    }
    Ok(())
}
