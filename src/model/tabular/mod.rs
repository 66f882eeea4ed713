//! The fitted tabular model, and prediction from a raw frame.

pub(crate) mod ensemble;
mod importance;
mod prune;
mod scorer;

use std::sync::OnceLock;

pub(crate) use ensemble::{Ensemble, Member};
use scorer::BLOCK_ROWS;
pub(crate) use scorer::{Buffers, Scorer};

use crate::context::Context;
use crate::data::{Frame, Targets, Warning};
use crate::encode::{Block, ColumnReport, Feed, PositionEncoder, TargetScale};
use crate::error::{Error, Result, require_memory};
use crate::objective::{Link, Scored, probability};

/// The multiply-adds in one thread's task: about half a millisecond.
const TASK_WORK: usize = 1 << 24;
/// A sine with its cosine, a lookup, and the reading of a cell cost about this many multiply-adds.
const WAVE_WORK: usize = 14;
const LOOKUP_WORK: usize = 64;
const CELL_WORK: usize = 512;

/// A classifier or a regressor for raw tables: Fourier expansions behind learned maps of each
/// column, averaged.
#[derive(Debug, Clone)]
pub struct TabularModel {
    pub(crate) encoder: PositionEncoder,
    pub(crate) ensemble: Ensemble,
    pub(crate) link: Link,
    /// A regression's predictions are held within the range of its training targets.
    pub(crate) bounds: Option<[f64; 2]>,
    /// Worked out on first use.
    pub(crate) scorer: OnceLock<Scorer>,
}

impl PartialEq for TabularModel {
    fn eq(&self, other: &Self) -> bool {
        (&self.encoder, &self.ensemble) == (&other.encoder, &other.ensemble)
            && (self.link, self.bounds) == (other.link, other.bounds)
    }
}

impl TabularModel {
    /// Fails where training has diverged.
    pub(crate) fn new(
        encoder: PositionEncoder,
        ensemble: Ensemble,
        link: Link,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        match ensemble.is_valid(&encoder.grids) {
            true => Ok(Self { encoder, ensemble, link, bounds, scorer: OnceLock::new() }),
            false => Err(Error::diverged()),
        }
    }

    /// Refuses a stored model whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        self.encoder.validate()?;
        let is_range = |[low, high]: [f64; 2]| low.is_finite() && low <= high && high.is_finite();
        // Sparse rows look up no additive maps.
        let is_read_whole = !self.encoder.is_sparse || self.ensemble.additive.values.is_empty();
        if !(is_read_whole
            && self.ensemble.is_valid(&self.encoder.grids)
            && self.bounds.is_none_or(is_range))
        {
            return Err(Error::damaged("its members do not match its columns"));
        }
        self.link.validate(self.ensemble.intercept.len())
    }

    pub(crate) fn ensemble(&self) -> &Ensemble {
        &self.ensemble
    }

    /// The number of columns that it reads.
    pub fn n_columns(&self) -> usize {
        self.encoder.schema.columns().len()
    }

    /// The number of classes, which is 0 for a regressor.
    pub fn n_classes(&self) -> usize {
        self.link.n_classes(self.ensemble.intercept.len()).unwrap_or(0)
    }

    /// What the owner of the training rows should hear of how they were read.
    pub fn training_warnings(&self) -> Vec<Warning> {
        self.encoder.schema.training_warnings()
    }

    /// What is suspicious in `frame`, judged on a sample of its rows.
    pub fn warnings(&self, frame: &Frame) -> Result<Vec<Warning>> {
        self.encoder.schema.warnings(frame)
    }

    /// A regressor's prediction for each row in turn: a value, or one for each quantile.
    pub fn predict_values(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
        self.link.require_values()?;
        self.decision_function(frame, context)
    }

    /// The class of each row.
    pub fn predict(&self, frame: &Frame, context: &Context) -> Result<Vec<u32>> {
        self.link.require_classes(self.ensemble.intercept.len())?;
        self.scan(frame, 1, context, |scores, out| out[0] = probability::winner(scores) as u32)
    }

    /// The scores of each row in turn. For two classes, a positive score means the second.
    /// A regressor's score is its prediction.
    pub fn decision_function(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
        let [low, high] = self.bounds.unwrap_or([f64::MIN, f64::MAX]);
        self.scan(frame, self.ensemble.intercept.len(), context, |scores, out| {
            self.link.values(scores, out);
            out.iter_mut().for_each(|value| *value = value.clamp(low, high));
        })
    }

    /// The class probabilities of each row in turn. The predicted class has the greatest.
    pub fn predict_proba(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
        let n_classes = self.link.require_classes(self.ensemble.intercept.len())?;
        self.scan(frame, n_classes, context, |scores, out| {
            probability::probabilities(scores, self.link.temperature(), out);
        })
    }

    /// The logarithms of [`predict_proba`](Self::predict_proba), always finite.
    pub fn predict_log_proba(&self, frame: &Frame, context: &Context) -> Result<Vec<f64>> {
        let n_classes = self.link.require_classes(self.ensemble.intercept.len())?;
        self.scan(frame, n_classes, context, |scores, out| {
            probability::log_probabilities(scores, self.link.temperature(), out);
        })
    }

    /// The scores of the rows `ids`, before the link, with their targets in the units `scale`.
    pub(crate) fn score_rows(
        &self,
        frame: &Frame,
        (targets, scale): (&Targets, TargetScale),
        ids: &[u32],
        context: &Context,
    ) -> Result<Scored> {
        let reader = self.encoder.schema.reader(frame)?;
        let table =
            Feed::table(&self.encoder, &reader, *targets, scale).load_whole(ids, context)?;
        self.scorer().score_table(&table, context)
    }

    fn scorer(&self) -> &Scorer {
        self.scorer.get_or_init(|| Scorer::new(&self.ensemble, &self.encoder))
    }

    /// How each column is read.
    pub fn columns(&self) -> Vec<ColumnReport> {
        let report = |column: usize| {
            let report = self.encoder.report(column);
            let is_read = self.encoder.schema.fields_of(column).any(|field| self.reads(field));
            if is_read || report.kind == "ignored" {
                return report;
            }
            let note = "held-out rows were predicted better without it".into();
            ColumnReport { kind: "ignored", note }
        };
        (0..self.n_columns()).map(report).collect()
    }

    /// Whether `field` can change the scores.
    pub(crate) fn reads(&self, field: usize) -> bool {
        let Ensemble { members, additive, .. } = &self.ensemble;
        let mut maps = members.iter().map(|member| &member.maps).chain([additive]);
        self.encoder.varies(field) && maps.any(|maps| maps.widths[field] > 0)
    }

    /// The multiply-adds that one row takes, roughly.
    pub(crate) fn work(&self) -> usize {
        let (length, n_fields) = (self.encoder.row_length, self.encoder.grids.len());
        let of_member = |member: &Member| {
            let inputs = member.frequencies.len().saturating_mul(length) / n_fields;
            let waves = member.coefficients.len() / 2 / self.ensemble.intercept.len() * WAVE_WORK;
            inputs + waves + member.coefficients.len() + LOOKUP_WORK * length
        };
        CELL_WORK * length + self.ensemble.members.iter().map(of_member).sum::<usize>()
    }

    /// Scores the rows a block at a time, and lets `finish` turn each row's scores into its
    /// `width` results.
    pub(crate) fn scan<T: Clone + Default + Send>(
        &self,
        frame: &Frame,
        width: usize,
        context: &Context,
        finish: impl Fn(&[f32], &mut [T]) + Sync,
    ) -> Result<Vec<T>> {
        let (reader, n_outputs) =
            (self.encoder.schema.reader(frame)?, self.ensemble.intercept.len());
        let length = frame.n_rows().saturating_mul(width);
        let bytes = length.saturating_mul(size_of::<T>());
        require_memory("the result", "the number of rows in one call", bytes)?;
        let scorer = self.scorer();
        let mut results = vec![T::default(); length];
        let task_rows = (TASK_WORK / self.work()).max(1).next_multiple_of(BLOCK_ROWS);
        context.map_once(results.chunks_mut(task_rows * width).enumerate(), |(task, out)| {
            let (mut positions, mut buffers) = (Block::default(), Buffers::default());
            let mut scores = Vec::new();
            for (index, out) in out.chunks_mut(BLOCK_ROWS * width).enumerate() {
                let (first, height) = (task * task_rows + index * BLOCK_ROWS, out.len() / width);
                self.encoder.load_span(&reader, first..first + height, &mut positions)?;
                scores.resize(height * n_outputs, 0.0);
                scorer.score(&positions, &mut buffers, &mut scores);
                if !scores.iter().all(|score| score.is_finite()) {
                    return Err(Error::damaged("its scores overflow"));
                }
                let rows = scores.chunks_exact(n_outputs).zip(out.chunks_exact_mut(width));
                rows.for_each(|(scores, out)| finish(scores, out));
            }
            Ok(())
        })?;
        Ok(results)
    }
}
