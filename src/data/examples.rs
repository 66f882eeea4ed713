//! Rows paired with their targets, and random draws from them.

use rand::seq::SliceRandom;

use super::{Frame, Rows, Targets};
use crate::error::{Result, require};
use crate::random::Seed;

/// Rows with their targets.
#[derive(Debug, Clone)]
pub struct Examples<'a> {
    pub(crate) frame: Frame<'a>,
    pub(crate) targets: Targets<'a>,
    pub(crate) unlabeled: Option<Rows<'a>>,
    pub(crate) validation: Option<(Frame<'a>, Targets<'a>)>,
}

impl<'a> Examples<'a> {
    /// For classification: row `i` belongs to class `labels[i]`, which is below `n_classes`.
    pub fn new(rows: impl Into<Frame<'a>>, labels: &'a [u32], n_classes: usize) -> Result<Self> {
        Self::from_targets(rows, Targets::classes(labels, n_classes)?)
    }

    /// For either task.
    pub fn from_targets(rows: impl Into<Frame<'a>>, targets: Targets<'a>) -> Result<Self> {
        let (frame, length) = (rows.into(), targets.n_rows());
        require(length == frame.n_rows(), "the length of y", frame.n_rows(), length)?;
        Ok(Self { frame, targets, unlabeled: None, validation: None })
    }

    /// Weighs the rows. Only the weights' ratios matter.
    pub fn weighted(self, weights: &'a [f64]) -> Result<Self> {
        Ok(Self { targets: self.targets.weighted(weights)?, ..self })
    }

    /// Adds rows without targets, which inform the scales and the sampler.
    pub fn with_unlabeled(self, unlabeled: Rows<'a>) -> Result<Self> {
        unlabeled.require_width("X_unlabeled", self.frame.n_columns())?;
        Ok(Self { unlabeled: Some(unlabeled), ..self })
    }

    /// Adds rows that the search judges its candidates on, and that nothing trains on.
    pub fn with_validation(self, validation: Self) -> Result<Self> {
        Ok(Self { validation: Some((validation.frame, validation.targets)), ..self })
    }
}

/// Checked rows with their targets, of which `ids` count.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Subset<'a> {
    pub frame: &'a Frame<'a>,
    pub targets: Targets<'a>,
    pub ids: &'a [u32],
}

impl<'a> Subset<'a> {
    /// These rows, which must be a matrix, and any `unlabeled` ones.
    pub fn population(&self, unlabeled: Option<Rows<'a>>) -> Result<Population<'a>> {
        let rows = *self.frame.require_matrix()?;
        Ok(Population { rows, ids: self.ids, weights: Some(self.targets), unlabeled })
    }
}

/// At most `count` of `ids`, drawn uniformly, in a random order.
pub(crate) fn subsample(ids: &[u32], count: usize, seed: Seed) -> Vec<u32> {
    let drawn = draw_places(ids.len(), count, seed).into_iter().map(|at| ids[at]);
    let mut drawn: Vec<u32> = drawn.collect();
    drawn.shuffle(&mut seed.child(0).generator());
    drawn
}

/// At most `count` places below `length`, drawn uniformly, in order.
fn draw_places(length: usize, count: usize, seed: Seed) -> Vec<usize> {
    if count >= length {
        return (0..length).collect();
    }
    let mut places = rand::seq::index::sample(&mut seed.generator(), length, count).into_vec();
    places.sort_unstable();
    places
}

/// The rows that show the input distribution.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Population<'a> {
    pub rows: Rows<'a>,
    pub ids: &'a [u32],
    /// What weighs the rows `ids`. An unlabeled row weighs 1.
    pub weights: Option<Targets<'a>>,
    pub unlabeled: Option<Rows<'a>>,
}

impl<'a> Population<'a> {
    pub fn len(&self) -> usize {
        self.ids.len() + self.unlabeled.map_or(0, |rows| rows.n_rows())
    }

    pub fn weight(&self, row: u32) -> f64 {
        self.weights.map_or(1.0, |targets| targets.weight(row))
    }

    /// At most `count` rows, drawn uniformly: the labelled ones, then the unlabeled ones.
    pub fn sample(&self, count: usize, seed: Seed) -> [(Rows<'a>, Vec<u32>); 2] {
        let places = draw_places(self.len(), count, seed);
        let (labelled, unlabeled) =
            places.split_at(places.partition_point(|&at| at < self.ids.len()));
        [
            (self.rows, labelled.iter().map(|&at| self.ids[at]).collect()),
            (
                self.unlabeled.unwrap_or(self.rows),
                unlabeled.iter().map(|&at| (at - self.ids.len()) as u32).collect(),
            ),
        ]
    }
}
