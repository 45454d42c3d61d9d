//! The stored form of the expected counts.

use super::*;
use crate::learn::{constant::Level, parts};
use linalg_types::internal::stored::{List, expect};

linalg_types::stored! {
    [] [E: Learn] ExpectedCounts<E>, |this| {
        model: Hmm<E> = &this.model,
        log_likelihood: LogSum = this.sums.log_likelihood,
        observed_steps: usize = this.sums.observations,
        starts: List<f64> = &this.sums.starts,
        visits: List<f64> = &this.sums.visits,
        moves: List<List<f64>> = Vec::from_iter(this.sums.moves.chunks(this.model.states())),
        statistics: List<List<f64>> =
            Vec::from_iter(parts(this.model.emissions(), &this.sums.emissions).map(|(_, sums)| sums)),
    } formats {
        [2..=2] unvarying_components: List<(usize, Option<Level>)> =
            Some(&this.levels.0).filter(|list| !list.is_empty()),
    } => struct Fields
}

impl<E: Learn> Fields<E> {
    fn load(self) -> Result<ExpectedCounts<E>> {
        let Self {
            model,
            log_likelihood,
            observed_steps,
            starts,
            visits,
            moves,
            statistics,
            unvarying_components,
        } = self;
        let levels = Levels(unvarying_components.map_or(Vec::new(), |list| list.0));
        expect(levels.0.is_sorted_by(|a, b| a.0 < b.0), "unvarying_components", "in rising order")?;
        levels
            .0
            .iter()
            .flat_map(|(_, level)| level)
            .try_for_each(|level| check::finite("unvarying_components", level))?;
        check::finite("log_likelihood", &[log_likelihood.value()])?;
        let states = model.states();
        check::count("moves", "rows", states, moves.len())?;
        check::count("statistics", "rows", states, statistics.len())?;
        for (law, sums) in model.emissions().iter().zip(&statistics[..]) {
            check::count("statistics", "entries", law.statistics(), sums.len())
                .and(check::finite("statistics", sums))?;
        }
        let moves = moves.0.into_iter().map(|row| row.amounts("moves", states));
        let sums = Sums {
            log_likelihood,
            is_complete: true,
            observations: observed_steps,
            starts: starts.amounts("starts", states)?,
            visits: visits.amounts("visits", states)?,
            moves: moves.collect::<Result<Vec<_>>>()?.concat(),
            emissions: statistics.0.into_iter().flat_map(|sums| sums.0).collect(),
        };
        Ok(ExpectedCounts { model, sums, levels })
    }
}
