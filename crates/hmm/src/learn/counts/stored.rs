//! The stored form of the expected counts.

use super::*;
use crate::StochasticMatrix;
use crate::learn::{constant::Level, parts};
use linalg_types::internal::stored::{List, expect};

linalg_types::stored! {
    [] [E: Learn] ExpectedCounts<E>, |this| {
        model: Hmm<E> = &this.model,
        log_likelihood: LogSum = this.sums.log_likelihood,
        observed_steps: usize = this.sums.observations,
        starts: List<f64> = &this.sums.starts,
        visits: List<f64> = &this.sums.visits,
        moves: List<List<f64>> = this.rows_of_moves(),
        statistics: List<List<f64>> =
            Vec::from_iter(parts(this.model.emissions(), &this.sums.emissions).map(|(_, sums)| sums)),
    } formats {
        [2..=3] unvarying_components: List<(usize, Option<Level>)> =
            Some(&this.levels.0).filter(|list| !list.is_empty() || is_listed(&this.model)),
        [3..=3] listed_moves: List<f64> = is_listed(&this.model).then_some(&this.sums.moves),
    } => struct Fields
}

/// The matrix whose moves are counted.
fn counted<E>(model: &Hmm<E>) -> Option<&StochasticMatrix> {
    model.transition(0).ok().filter(|_| model.steps().is_none())
}

/// Whether the counts are stored entry by entry, and `moves` is empty.
fn is_listed<E>(model: &Hmm<E>) -> bool {
    model.transition(0).map_or(model.states() > 16, StochasticMatrix::is_listed)
}

impl<E> ExpectedCounts<E> {
    fn rows_of_moves(&self) -> Vec<Vec<f64>> {
        if is_listed(&self.model) {
            return Vec::new();
        }
        let mut rows = vec![vec![0.0; self.model.states()]; self.model.states()];
        let entries = counted(&self.model).into_iter().flat_map(StochasticMatrix::entries);
        entries.zip(&self.sums.moves).for_each(|((i, j, _), &count)| rows[i][j] = count);
        rows
    }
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
            listed_moves,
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
        check::count(
            "moves",
            "rows",
            if listed_moves.is_some() { 0 } else { states },
            moves.len(),
        )?;
        check::count("statistics", "rows", states, statistics.len())?;
        for (law, sums) in model.emissions().iter().zip(&statistics[..]) {
            check::count("statistics", "entries", law.statistics(), sums.len())
                .and(check::finite("statistics", sums))?;
        }
        let rows = moves.0.into_iter().map(|row| row.amounts("moves", states));
        let rows: Vec<_> = rows.collect::<Result<_>>()?;
        let entries = counted(&model).into_iter().flat_map(StochasticMatrix::entries);
        let moves = match listed_moves {
            Some(counts) => counts.amounts("listed_moves", entries.count())?,
            None => entries.map(|(i, j, _)| rows[i][j]).collect(),
        };
        let sums = Sums {
            log_likelihood,
            is_complete: true,
            observations: observed_steps,
            starts: starts.amounts("starts", states)?,
            visits: visits.amounts("visits", states)?,
            moves,
            emissions: statistics.0.into_iter().flat_map(|sums| sums.0).collect(),
        };
        Ok(ExpectedCounts { model, sums, levels })
    }
}
