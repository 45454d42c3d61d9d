//! The fit to sequences whose states are known. The chain is counted once, and so are symbols.

use super::counts::Sums;
use super::{Data, Guess, Learn, Rules, Starter, Task, parts_mut};
use crate::emission::{log_densities, unknown_symbol};
use crate::{AsObservation, Hmm, Observation, ProbabilityVector, Result, Series, StochasticMatrix};
use linalg_types::internal::check;
use std::collections::BTreeMap;
use std::slice;

/// Up to this many states, the moves are counted in a square table.
const TABLED_STATES: usize = 1024;

/// The most observations of other states that a state's starting law looks at.
const SAMPLE: usize = 4096;

/// The counts of known paths.
pub struct Tally {
    starts: Vec<usize>,
    /// From each state to each, in the table or else in the map.
    table: Vec<usize>,
    map: BTreeMap<(usize, usize), usize>,
    /// Symbol after symbol, the times that each state emitted it. It is empty for other families.
    emitted: Vec<usize>,
}

impl Tally {
    pub fn new<E: Guess>(
        states: usize,
        symbols: Option<usize>,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
        paths: &[impl Series<Item = usize>],
    ) -> Result<Self> {
        check::count("paths", "sequences", sequences.len(), paths.len())?;
        let table = vec![0; if states <= TABLED_STATES { states * states } else { 0 }];
        let mut tally =
            Self { starts: vec![0; states], table, map: BTreeMap::new(), emitted: vec![] };
        for (index, (series, path)) in sequences.iter().zip(paths).enumerate() {
            let (series, path) = (series.steps(), path.steps());
            let counted = check::count("paths", "steps", series.len(), path.len())
                .and_then(|()| tally.add_path(path))
                .and_then(|()| {
                    if E::COUNTS_SYMBOLS {
                        tally.add_symbols(series, path, symbols)
                    } else {
                        Ok(())
                    }
                });
            counted.map_err(|error| error.in_series(index))?;
        }
        Ok(tally)
    }

    #[inline]
    fn add_path(&mut self, path: &[usize]) -> Result<()> {
        let states = self.starts.len();
        let checked =
            |step: usize| check::index("paths", path[step], states).map_err(|e| e.at_step(step));
        let Some(&first) = path.first() else { return Ok(()) };
        checked(0)?;
        self.starts[first] += 1;
        for step in 1..path.len() {
            checked(step)?;
            let (from, to) = (path[step - 1], path[step]);
            match self.table.get_mut(from.wrapping_mul(states).wrapping_add(to)) {
                Some(count) => *count += 1,
                None => self.add_listed(from, to),
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn add_listed(&mut self, from: usize, to: usize) {
        *self.map.entry((from, to)).or_default() += 1;
    }

    #[inline]
    fn add_symbols<O: Observation + ?Sized>(
        &mut self,
        series: &[impl AsObservation<O>],
        path: &[usize],
        symbols: Option<usize>,
    ) -> Result<()> {
        let states = self.starts.len();
        let mut known = self.emitted.len() / states;
        for (step, (y, state)) in series.iter().zip(path).enumerate() {
            let Some(symbol) = y.observed().map(O::symbol) else { continue };
            if symbol >= known {
                known = self.make_room(symbol, symbols).map_err(|error| error.at_step(step))?;
            }
            self.emitted[symbol * states + state] += 1;
        }
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, symbol: usize, symbols: Option<usize>) -> Result<usize> {
        if symbols.is_some_and(|symbols| symbol >= symbols) {
            return Err(unknown_symbol());
        }
        check::holdable("observations", [symbol.saturating_add(1), self.starts.len().max(128)])?;
        self.emitted.resize((symbol + 1) * self.starts.len(), 0);
        Ok(symbol + 1)
    }

    fn moves(&self, from: usize, to: usize) -> usize {
        let tabled = self.table.get(from.wrapping_mul(self.starts.len()).wrapping_add(to));
        tabled.or_else(|| self.map.get(&(from, to))).copied().unwrap_or(0)
    }

    /// The model to start from. Its chain has every move that the result may have, and no other.
    pub fn start<E: Learn>(&self, emissions: Vec<E>, rules: &Rules) -> Result<Hmm<E>> {
        let states = self.starts.len();
        let tabled = self.table.iter().enumerate().filter(|(_, count)| **count > 0);
        let mut moves = Vec::from_iter(tabled.map(|(at, _)| (at / states, at % states)));
        moves.extend(self.map.keys());
        let fits_in_full = check::holdable("states", [states, states, 8]);
        if rules.pseudo_count > 0.0 {
            fits_in_full?;
            moves.clear();
        }
        // A state that was never left may go anywhere, if there is room for that, and otherwise stays.
        let mut is_left = vec![false; states];
        moves.iter().for_each(|&(from, _)| is_left[from] = true);
        for from in (0..states).filter(|&from| !is_left[from]) {
            let targets = if fits_in_full.is_ok() { 0..states } else { from..from + 1 };
            moves.extend(targets.map(|to| (from, to)));
        }
        let entries = moves.into_iter().map(|(from, to)| (from, to, 1.0));
        let transition = StochasticMatrix::from_weighted_entries(states, entries)?;
        Hmm::new(ProbabilityVector::uniform(states)?, transition, emissions)
    }

    /// For each state, the law of all the symbols together.
    pub fn pooled_laws<E: Guess>(&self, symbols: Option<usize>, rules: &Rules) -> Result<Vec<E>> {
        let states = self.starts.len();
        check::not_empty("observations", self.emitted.len())?;
        let mut totals =
            Vec::from_iter(self.emitted.chunks(states).map(|row| row.iter().sum::<usize>() as f64));
        let even = E::guess_within(&[], symbols.or(Some(totals.len())))?;
        check::holdable("states", [states, even.statistics()])?;
        totals.resize(even.statistics(), 0.0);
        Ok(vec![even.refit(&totals, &mut rules.to(Task::Fit))?; states])
    }

    /// The sums of the chain alone, with the log-probability of the paths.
    fn chain_sums<E: Learn>(&self, model: &Hmm<E>) -> Result<Sums> {
        let mut sums = Sums::new(model)?;
        let entries = model.transition(0)?.entries();
        sums.starts = self.starts.iter().map(|&count| count as f64).collect();
        sums.moves = entries.clone().map(|(i, j, _)| self.moves(i, j) as f64).collect();
        sums.log_likelihood.add(log_probability(&sums.starts, model.initial().iter().copied()));
        sums.log_likelihood.add(log_probability(&sums.moves, entries.map(|(_, _, pi)| pi)));
        Ok(sums)
    }

    /// The sums of a model of symbols. The log-likelihood is that of the symbols and the paths.
    pub fn symbol_sums<E: Learn>(&self, model: &Hmm<E>) -> Result<Sums> {
        let mut sums = self.chain_sums(model)?;
        for (state, (law, own)) in parts_mut(model.emissions(), &mut sums.emissions).enumerate() {
            let counts = self.emitted.iter().skip(state).step_by(model.states());
            own.iter_mut().zip(counts).for_each(|(sum, &count)| *sum = count as f64);
            sums.visits[state] = own.iter().sum();
            let probabilities = law.symbol_probabilities().unwrap_or_default();
            sums.log_likelihood.add(log_probability(own, probabilities.iter().copied()));
        }
        sums.observations = self.emitted.iter().sum();
        Ok(sums)
    }

    /// The same for any family, given each state's observations.
    pub fn sums<E: Learn>(&self, model: &Hmm<E>, members: &[Vec<&E::Observation>]) -> Result<Sums> {
        let (mut sums, mut logs, ones) = (self.chain_sums(model)?, [0.0; 256], [1.0; 256]);
        sums.visits = members.iter().map(|members| members.len() as f64).collect();
        sums.observations = members.iter().map(Vec::len).sum();
        // The states take turns, so that together they pass through the data once, and find it in the cache.
        let rounds = sums.observations.div_ceil(ones.len() * members.len());
        for round in 0..rounds {
            for ((law, own), members) in
                parts_mut(model.emissions(), &mut sums.emissions).zip(members)
            {
                let share = members.chunks(members.len().div_ceil(rounds).max(1)).nth(round);
                for block in share.unwrap_or_default().chunks(ones.len()) {
                    let (law, logs) = (slice::from_ref(law), &mut logs[..block.len()]);
                    log_densities(law, 0, block, logs)?;
                    sums.log_likelihood.add(logs.iter().sum());
                    E::accumulate_block(law, block, &ones[..block.len()], own);
                }
            }
        }
        Ok(sums)
    }
}

fn log_probability(counts: &[f64], probabilities: impl Iterator<Item = f64>) -> f64 {
    counts
        .iter()
        .zip(probabilities)
        .filter(|(count, _)| **count > 0.0)
        .map(|(count, p)| count * p.ln())
        .sum()
}

/// The observations of each state, in the order of the data.
pub fn members<'y, E: Guess>(
    data: &Data<'y, E::Observation>,
    paths: &[impl Series<Item = usize>],
    states: usize,
) -> Vec<Vec<&'y E::Observation>> {
    let mut members = vec![Vec::new(); states];
    for (span, path) in data.spans.iter().zip(data.sorted(paths)) {
        for k in span.clone().filter(|&k| !E::is_blank(data.values[k])) {
            members[path.steps()[data.steps[k]]].push(data.values[k]);
        }
    }
    members
}

/// For each state, a law that leans to its observations.
pub fn leaning_laws<E: Guess>(
    data: &[&E::Observation],
    members: &[Vec<&E::Observation>],
    starter: &mut Starter,
) -> Result<Vec<E>> {
    let guess = starter.guess::<E>(data)?;
    let sample = data.iter().copied().step_by(data.len().div_ceil(SAMPLE));
    let law = |own: &Vec<&E::Observation>| {
        let seen = Vec::from_iter(own.iter().copied().chain(sample.clone()));
        let law = starter.lean(&guess, &seen, &Vec::from_iter(0..own.len()))?;
        check::holdable("states", [members.len(), law.statistics()]).map(|()| law)
    };
    members.iter().map(law).collect()
}
