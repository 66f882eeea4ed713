//! Scores for rows whose targets are known.

use crate::data::Outcomes;

#[derive(Debug, Clone, Default)]
pub(crate) struct Scored {
    /// The scores of each row in turn.
    pub scores: Vec<f32>,
    pub outcomes: Outcomes,
}

/// One row of [`Scored`].
pub(super) struct ScoredRow<'a> {
    pub scores: &'a [f32],
    pub target: f32,
    pub weight: f64,
}

impl Scored {
    pub fn join<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut joined = Self::default();
        for part in parts {
            joined.scores.extend(&part.scores);
            joined.outcomes.append(&part.outcomes);
        }
        joined
    }

    /// Adds an offset to each of a row's scores.
    pub fn shift(&mut self, offsets: &[f32]) {
        self.scores.iter_mut().zip(offsets.iter().cycle()).for_each(|(score, more)| *score += more);
    }

    pub fn len(&self) -> usize {
        self.outcomes.len()
    }

    pub(super) fn n_outputs(&self) -> usize {
        (self.scores.len() / self.len().max(1)).max(1)
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = ScoredRow<'_>> {
        let rows = self.scores.chunks_exact(self.n_outputs()).zip(self.outcomes.iter());
        rows.map(|(scores, (target, weight))| ScoredRow { scores, target, weight: weight.into() })
    }

    /// Each row's `term`, times its weight relative to the mean.
    pub(super) fn weighted(&self, mut term: impl FnMut(&ScoredRow) -> f64) -> Vec<f64> {
        let mean_weight = self.rows().map(|row| row.weight).sum::<f64>() / self.len() as f64;
        self.rows().map(|row| row.weight / mean_weight * term(&row)).collect()
    }

    /// The weighted mean of `term`.
    pub(super) fn mean(&self, mut term: impl FnMut(&ScoredRow) -> f64) -> f64 {
        let add =
            |(sum, total), row: ScoredRow| (sum + row.weight * term(&row), total + row.weight);
        let (sum, total) = self.rows().fold((0.0, 0.0), add);
        sum / total
    }
}
