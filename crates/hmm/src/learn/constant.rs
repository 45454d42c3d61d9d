//! Components that never vary, and so would make any likelihood infinite.

use super::{Learn, NEGLIGIBLE_WEIGHT, Parameters, Rules, Survey, parts_mut};

/// The variance at which a normal law has density 1 at its mean, and so adds nothing to a log-likelihood.
pub(crate) const NEUTRAL_VARIANCE: f64 = 1.0 / std::f64::consts::TAU;

/// A value, and how far rounding may have moved it.
pub(super) type Level = [f64; 2];

/// The components that have not been seen to vary, in order, each with its level if it has been seen.
#[derive(Clone, Debug, Default)]
pub(super) struct Levels(pub Vec<(usize, Option<Level>)>);

impl Levels {
    /// Reads the data as the normal laws get them, one observation at a time: in the sums of many, what
    /// stands in for a gap would pass for variation. Ordinary data end this after a few steps.
    pub fn of<'y, E: Learn<Observation: 'y>>(
        laws: &[E],
        weights: &[f64],
        sums: &[f64],
        data: impl IntoIterator<Item = &'y E::Observation>,
    ) -> Self {
        let survey = Survey::of(laws, weights, sums);
        let Some(places) = survey.places(sums).filter(|_| survey.components() > 1) else {
            return Self::default();
        };
        let mut levels = Self(Vec::from_iter((0..survey.components()).map(|j| (j, None))));
        let mut one = sums.to_vec();
        for y in data {
            one.fill(0.0);
            parts_mut(laws, &mut one).for_each(|(law, sums)| law.accumulate(y, 1.0, sums));
            for (piece, place) in &places {
                levels.0.retain_mut(|(component, level)| {
                    let j = component.wrapping_sub(piece.first);
                    let Some(origin) = piece.origin.get(j) else { return true };
                    let [weight, offset, scatter] = piece.component(j, &one[place.clone()]);
                    let value = origin + offset;
                    let slack = f64::EPSILON * (2.0 * offset.abs() + 0.5 * value.abs());
                    let is_gap = weight < NEGLIGIBLE_WEIGHT || (scatter / weight).sqrt() > slack;
                    is_gap || agree(level, [value, slack])
                });
            }
            if levels.0.is_empty() {
                break;
            }
        }
        levels
    }

    /// Takes in the levels of other data.
    pub fn merge(&mut self, other: &Self) {
        self.0.retain_mut(|(component, level)| {
            let theirs = other.0.iter().find(|(other, _)| other == component);
            theirs.is_some_and(|(_, theirs)| theirs.is_none_or(|theirs| agree(level, theirs)))
        });
    }

    /// Whether the laws were so near that no value was rounded in measuring it from their means.
    pub fn are_exact(&self) -> bool {
        let mut levels = self.0.iter().filter_map(|(_, level)| *level);
        levels.all(|[value, slack]| slack <= f64::EPSILON * value.abs())
    }

    /// The components to set aside, with their values. There are none where the likelihood has a maximum
    /// as it is, or where nothing would be left to fit.
    pub fn constants(&self, survey: &Survey, rules: &Rules) -> Vec<(usize, f64)> {
        let held = rules.holds(Parameters::Emissions) || rules.holds(Parameters::Covariances);
        if held || self.0.len() >= survey.components() {
            return Vec::new();
        }
        let is_reached = |&(component, value): &(usize, f64)| {
            let pieces = survey.pieces().iter();
            let mut means = pieces.filter_map(|p| p.origin.get(component.wrapping_sub(p.first)));
            !rules.holds(Parameters::Means) || means.all(|&mean| mean == value)
        };
        let seen = self.0.iter().filter(|(component, _)| *component < survey.components());
        seen.filter_map(|&(j, level)| Some((j, level?[0]))).filter(is_reached).collect()
    }
}

/// Whether a new value can be the same as the level so far, which becomes the surer of the two.
fn agree(level: &mut Option<Level>, new: Level) -> bool {
    let [value, slack] = *level.get_or_insert(new);
    if new[1] < slack {
        *level = Some(new);
    }
    (new[0] - value).abs() <= slack + new[1]
}
