//! The hypotheses that a run-length filter holds.

use linalg_types::internal::dense::elementwise::largest_over;

/// Each entry says that the current segment began at a step, with the law of its parameters if so. The oldest is first.
#[derive(Clone, Debug)]
pub struct Runs<P> {
    pub starts: Vec<usize>,
    pub probabilities: Vec<f64>,
    pub laws: Vec<P>,
}

impl<P> Runs<P> {
    pub const NONE: Self = Self { starts: Vec::new(), probabilities: Vec::new(), laws: Vec::new() };

    pub fn clear(&mut self) {
        self.starts.clear();
        self.probabilities.clear();
        self.laws.clear();
    }

    /// The place of the most probable one, from this place on.
    pub fn likeliest(&self, first: usize) -> Option<usize> {
        let p = &self.probabilities;
        (first..p.len()).max_by(|&a, &b| p[a].total_cmp(&p[b]))
    }

    /// Removes those whose probability has underflowed.
    pub fn drop_impossible(&mut self) {
        if !self.probabilities.iter().fold(true, |all, p| all & is_possible(p)) {
            keep_possible(&mut self.starts, &self.probabilities);
            keep_possible(&mut self.laws, &self.probabilities);
            self.probabilities.retain(is_possible);
        }
    }

    /// While there are too many, the least probable one gives its probability to the one that starts nearest to it.
    pub fn trim(&mut self, limit: usize) {
        while self.starts.len() > limit {
            let least = -largest_over(&self.probabilities, f64::NEG_INFINITY, |p| -p);
            let place = self.probabilities.iter().position(|&p| p == least).unwrap_or(0);
            let start = self.starts.remove(place);
            self.probabilities.remove(place);
            self.laws.remove(place);
            let neighbours = place.saturating_sub(1)..self.starts.len().min(place + 1);
            if let Some(heir) = neighbours.min_by_key(|&k| self.starts[k].abs_diff(start)) {
                self.probabilities[heir] += least;
            }
        }
    }
}

fn is_possible(probability: &f64) -> bool {
    *probability >= f64::MIN_POSITIVE
}

fn keep_possible<T>(list: &mut Vec<T>, probabilities: &[f64]) {
    let mut probabilities = probabilities.iter();
    list.retain(|_| probabilities.next().is_some_and(is_possible));
}
