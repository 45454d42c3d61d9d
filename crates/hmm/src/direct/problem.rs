//! The data of a direct fit, the two kinds of model, and what one pass over the data says of a model.

use crate::pass::{Backward, Forward, Record};
use crate::seen::{Seen, seen};
use crate::{AsObservation, CovariateHmm, Emission, Hmm, Observation, Result, Series};
use linalg_types::internal::{LogSum, check};
use std::ops::Range;

pub struct Data<'y, O: ?Sized> {
    sequences: Vec<Vec<Seen<'y, O>>>,
    /// For each sequence, a row for each step, if there are covariates.
    covariates: Vec<Vec<Seen<'y, [f64]>>>,
    /// The steps that are not missing, sequence after sequence.
    pub observed: Vec<Seen<'y, O>>,
}

/// The derivatives of the log-likelihood by what a model is made of.
pub struct Expectation {
    pub log_likelihood: f64,
    /// By the log of each initial probability.
    pub starts: Vec<f64>,
    /// By the log of each entry of the matrices, or by each coefficient of a logit.
    pub moves: Vec<f64>,
    /// For each state, by the log-density of each step that was observed.
    pub laws: Vec<Vec<f64>>,
}

/// It is given the index of a sequence, and the record of its forward pass.
type Smoother<'a> = dyn FnMut(usize, &mut Record) -> Result<()> + 'a;

impl<'y, O: ?Sized> Data<'y, O> {
    pub fn new<E: Emission<Observation = O>>(
        sequences: &'y [impl Series<Item: AsObservation<O>>],
    ) -> Result<Self> {
        let sequences = Vec::from_iter(sequences.iter().map(|series| Vec::from_iter(seen(series))));
        let steps = sequences.iter().flatten().filter(|y| counts::<E>(y));
        let observed = Vec::from_iter(steps.map(|y| Seen(y.0)));
        check::enough("observations", observed.len(), 1)?;
        Ok(Self { sequences, covariates: Vec::new(), observed })
    }

    pub fn with_covariates(
        self,
        covariates: &'y [impl Series<Item: AsObservation<[f64]>>],
    ) -> Result<Self> {
        check::count("covariates", "sequences", self.sequences.len(), covariates.len())?;
        for (index, (series, rows)) in self.sequences.iter().zip(covariates).enumerate() {
            check::count("covariates", "rows", series.len(), rows.steps().len())
                .map_err(|e| e.in_series(index))?;
        }
        Ok(Self {
            covariates: covariates.iter().map(|rows| seen(rows).collect()).collect(),
            ..self
        })
    }

    /// The mean of each entry of the observations, and of the covariates.
    pub fn means(&self) -> [Vec<f64>; 2]
    where
        O: Observation,
    {
        let covariates = self.covariates.iter().flat_map(|rows| rows.iter().skip(1));
        [means(self.observed.iter()), means(covariates)]
    }

    /// Filters some sequences that share a model, and shows `then` each one with its record, if that is wanted.
    fn filter<E: Emission<Observation = O>>(
        &self,
        model: &Hmm<E>,
        sequences: Range<usize>,
        total: &mut LogSum,
        mut then: Option<&mut Smoother<'_>>,
    ) -> Result<()> {
        let (mut forward, mut record) = (Forward::new(model), Record::default());
        for index in sequences.filter(|&index| !self.sequences[index].is_empty()) {
            let series = &self.sequences[index];
            let score = forward
                .run(series.iter().map(|y| Seen(y.0)), then.is_some().then_some(&mut record));
            total.add(score.map_err(|error| error.in_series(index))?);
            then.iter_mut().try_for_each(|then| then(index, &mut record))?;
        }
        Ok(())
    }

    pub fn log_likelihood<M: Fitted<Law: Emission<Observation = O>>>(
        &self,
        model: &M,
    ) -> Result<f64> {
        let mut total = LogSum::default();
        model.for_each(self, |hmm, sequences| self.filter(hmm, sequences, &mut total, None))?;
        Ok(total.value())
    }

    pub fn expectation<M: Fitted<Law: Emission<Observation = O>>>(
        &self,
        model: &M,
    ) -> Result<Expectation> {
        let (states, mut total) = (model.initial().len(), LogSum::default());
        let (mut starts, mut moves) = (vec![0.0; states], Vec::new());
        let mut laws = Vec::from_iter((0..states).map(|_| Vec::with_capacity(self.observed.len())));
        model.for_each(self, |hmm, sequences| {
            let mut backward = Backward::new(hmm, true);
            let mut smooth = |index: usize, record: &mut Record| {
                let series = &self.sequences[index];
                backward.run(record)?;
                crate::learn::add(&mut starts, record.at(0));
                for step in (0..series.len()).filter(|&step| counts::<M::Law>(&series[step])) {
                    laws.iter_mut().zip(record.at(step)).for_each(|(law, &p)| law.push(p));
                }
                Ok(())
            };
            self.filter(hmm, sequences.clone(), &mut total, Some(&mut smooth))?;
            let covariates = self.covariates.get(sequences.start).map_or(&[][..], Vec::as_slice);
            model.add_moves(hmm, covariates, backward.into_moves(), &mut moves);
            Ok(())
        })?;
        Ok(Expectation { log_likelihood: total.value(), starts, moves, laws })
    }
}

/// The mean of each entry over the rows that have it.
fn means<'a, O: Observation + ?Sized + 'a>(
    rows: impl Iterator<Item = &'a Seen<'a, O>>,
) -> Vec<f64> {
    let (mut entries, mut running) = (Vec::new(), Vec::new());
    for row in rows.filter_map(|row| row.0) {
        entries.clear();
        row.coordinates(&mut entries);
        running.resize(running.len().max(entries.len()), (0.0, 0.0));
        for ((count, mean), x) in running.iter_mut().zip(&entries).filter(|(_, x)| x.is_finite()) {
            *count += 1.0;
            *mean += (x - *mean) / *count;
        }
    }
    running.into_iter().map(|(_, mean)| mean).collect()
}

fn counts<E: Emission>(y: &Seen<E::Observation>) -> bool {
    y.0.is_some_and(|y| !E::is_blank(y))
}

/// A model that a direct search can fit.
pub trait Fitted {
    type Law: Emission;
    /// Whether the numbers of the chain are probabilities, and not coefficients.
    const HAS_PROBABILITIES: bool;

    fn initial(&self) -> &[f64];

    fn emissions(&self) -> &[Self::Law];

    /// The numbers of the chain in the order of [`Expectation::moves`], each with a key. The keys rise.
    fn chain(&self) -> impl Iterator<Item = ([usize; 3], f64)>;

    /// Calls a function with each ordinary model, and the sequences that follow it.
    fn for_each(
        &self,
        data: &Data<<Self::Law as Emission>::Observation>,
        work: impl FnMut(&Hmm<Self::Law>, Range<usize>) -> Result<()>,
    ) -> Result<()>;

    /// Adds to [`Expectation::moves`], from the expected counts of the entries of one such model.
    fn add_moves(
        &self,
        hmm: &Hmm<Self::Law>,
        covariates: &[Seen<[f64]>],
        counts: Vec<f64>,
        moves: &mut Vec<f64>,
    );
}

impl<E: Emission> Fitted for Hmm<E> {
    type Law = E;
    const HAS_PROBABILITIES: bool = true;

    fn initial(&self) -> &[f64] {
        self.initial()
    }

    fn emissions(&self) -> &[E] {
        self.emissions()
    }

    fn chain(&self) -> impl Iterator<Item = ([usize; 3], f64)> {
        let matrices = self.transitions().values().iter().enumerate();
        matrices
            .flat_map(|(step, matrix)| matrix.entries().map(move |(i, j, pi)| ([step, i, j], pi)))
    }

    fn for_each(
        &self,
        data: &Data<E::Observation>,
        mut work: impl FnMut(&Self, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        work(self, 0..data.sequences.len())
    }

    fn add_moves(&self, _: &Self, _: &[Seen<[f64]>], counts: Vec<f64>, moves: &mut Vec<f64>) {
        *moves = counts;
    }
}

impl<E: Emission + Clone> Fitted for CovariateHmm<E> {
    type Law = E;
    const HAS_PROBABILITIES: bool = false;

    fn initial(&self) -> &[f64] {
        self.initial()
    }

    fn emissions(&self) -> &[E] {
        self.emissions()
    }

    fn chain(&self) -> impl Iterator<Item = ([usize; 3], f64)> {
        self.logit()
            .entries()
            .flat_map(|(i, j, beta)| (0..beta.len()).map(move |n| ([i, j, n], beta[n])))
    }

    fn for_each(
        &self,
        data: &Data<E::Observation>,
        mut work: impl FnMut(&Hmm<E>, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        for (index, rows) in data.covariates.iter().enumerate().filter(|(_, rows)| !rows.is_empty())
        {
            let model =
                self.given(rows.iter().map(|z| Seen(z.0))).map_err(|e| e.in_series(index))?;
            work(&model, index..index + 1)?;
        }
        Ok(())
    }

    /// The derivative by β(i, j) is (1, z) times the expected moves from i to j, less the share π(i, j) of all from i.
    fn add_moves(
        &self,
        hmm: &Hmm<E>,
        covariates: &[Seen<[f64]>],
        counts: Vec<f64>,
        moves: &mut Vec<f64>,
    ) {
        let entries = self.logit().entries().count();
        moves.resize(self.chain().count(), 0.0);
        let width = moves.len() / entries;
        let steps = hmm.transitions().values().iter().zip(counts.chunks_exact(entries));
        for ((matrix, counts), z) in steps.zip(&covariates[1..]) {
            let table = matrix.compressed();
            for span in (0..table.dim()).map(|i| table.span(i)) {
                let leaving: f64 = counts[span.clone()].iter().sum();
                for place in span {
                    let surplus = counts[place] - leaving * table.values()[place];
                    let factors = [1.0].iter().chain(z.0.unwrap_or_default());
                    moves[place * width..]
                        .iter_mut()
                        .zip(factors)
                        .for_each(|(sum, z)| *sum += surplus * z);
                }
            }
        }
    }
}
