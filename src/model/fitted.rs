//! The fitted model, and prediction.

use serde::{Deserialize, Serialize};

use super::scorer::BLOCK_ROWS;
use super::{Buffers, Ensemble, Member, Scorer};
use crate::cached::Cached;
use crate::context::Context;
use crate::data::{Frame, Schema, Subset, Warning};
use crate::encode::{Block, ColumnReport, Encoder, Feed, Source, TargetScale};
use crate::error::{Error, Result, require_memory};
use crate::objective::{Link, Scored, probability};

/// The multiply-adds in one thread's task: a fraction of a millisecond, so that the threads
/// finish together.
const TASK_WORK: usize = 1 << 23;
/// A sine with its cosine, a lookup, and the reading of a cell cost about this many multiply-adds.
const WAVE_WORK: usize = 14;
const LOOKUP_WORK: usize = 64;
const CELL_WORK: usize = 512;

/// A classifier or a regressor. It takes [`Rows`](crate::Rows) of numbers, or for a tabular model
/// any [`Frame`].
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    pub(crate) encoder: Encoder,
    /// Of prediction's inputs; see [`Encoder::fold`].
    pub(crate) ensemble: Ensemble,
    pub(crate) link: Link,
    /// A regression's predictions are held within these.
    pub(crate) bounds: Option<[f64; 2]>,
    #[serde(skip)]
    pub(crate) scorer: Cached<Scorer>,
}

impl Model {
    /// From an `ensemble` of training's inputs. Fails where training has diverged.
    pub(crate) fn new(
        encoder: Encoder,
        mut ensemble: Ensemble,
        link: Link,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        if !ensemble.is_valid(&encoder) {
            return Err(Error::diverged());
        }
        ensemble.members.iter_mut().try_for_each(|own| encoder.fold(&mut own.frequencies))?;
        Ok(Self { encoder, ensemble, link, bounds, scorer: Cached::default() })
    }

    /// Its ensemble, as a function of training's inputs.
    pub(crate) fn unfolded(&self) -> Ensemble {
        let mut ensemble = self.ensemble.clone();
        ensemble.members.iter_mut().for_each(|own| self.encoder.unfold(&mut own.frequencies));
        ensemble
    }

    /// Adds `offsets` to the scores.
    pub(crate) fn shift(&mut self, offsets: &[f32]) {
        self.ensemble.shift(offsets);
        self.scorer = Cached::default();
    }

    /// Refuses a stored model whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        self.encoder.validate()?;
        let is_range = |[low, high]: [f64; 2]| low.is_finite() && low <= high && high.is_finite();
        if !(self.ensemble.is_valid(&self.encoder) && self.bounds.is_none_or(is_range)) {
            return Err(Error::damaged(
                "its members hold NaN or infinity, or do not match its columns",
            ));
        }
        self.link.validate(self.n_outputs())
    }

    /// The number of columns that it reads.
    pub fn n_columns(&self) -> usize {
        self.encoder.n_columns()
    }

    /// The number of classes, which is 0 for a regressor.
    pub fn n_classes(&self) -> usize {
        self.link.n_classes(self.n_outputs()).unwrap_or(0)
    }

    /// The number of scores for a row.
    pub(crate) fn n_outputs(&self) -> usize {
        self.ensemble.intercept.len()
    }

    /// What the owner of the training rows should hear of how they were read.
    pub fn training_warnings(&self) -> Vec<Warning> {
        self.encoder.schema().map_or_else(Vec::new, Schema::training_warnings)
    }

    /// What is suspicious in `frame`, judged on a sample of its rows.
    pub fn warnings(&self, frame: &Frame) -> Result<Vec<Warning>> {
        self.encoder.schema().map_or(Ok(Vec::new()), |schema| schema.warnings(frame))
    }

    /// The class of each row.
    pub fn predict<'a>(&self, rows: impl Into<Frame<'a>>, context: &Context) -> Result<Vec<u32>> {
        self.link.require_classes(self.n_outputs())?;
        self.scan(&rows.into(), 1, context, |own, out| out[0] = probability::winner(own) as u32)
    }

    /// A regressor's prediction for each row in turn: a value, or one for each quantile.
    pub fn predict_values<'a>(
        &self,
        rows: impl Into<Frame<'a>>,
        context: &Context,
    ) -> Result<Vec<f64>> {
        self.link.require_values()?;
        self.decision_function(rows, context)
    }

    /// The scores of each row in turn. For two classes, a positive score means the second.
    /// A regressor's score is its prediction.
    pub fn decision_function<'a>(
        &self,
        rows: impl Into<Frame<'a>>,
        context: &Context,
    ) -> Result<Vec<f64>> {
        self.scan(&rows.into(), self.n_outputs(), context, |scores, out| self.values(scores, out))
    }

    /// The class probabilities of each row in turn. The predicted class has the greatest.
    pub fn predict_proba<'a>(
        &self,
        rows: impl Into<Frame<'a>>,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let n_classes = self.link.require_classes(self.n_outputs())?;
        self.scan(&rows.into(), n_classes, context, |scores, out| {
            probability::probabilities(scores, self.link.temperature(), out);
        })
    }

    /// The logarithms of [`predict_proba`](Self::predict_proba), always finite.
    pub fn predict_log_proba<'a>(
        &self,
        rows: impl Into<Frame<'a>>,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let n_classes = self.link.require_classes(self.n_outputs())?;
        self.scan(&rows.into(), n_classes, context, |scores, out| {
            probability::log_probabilities(scores, self.link.temperature(), out);
        })
    }

    /// A regressor's predictions for one row's `scores`. A classifier's stay as they are.
    #[inline]
    pub(super) fn values(&self, scores: &[f32], out: &mut [f64]) {
        self.link.values(scores, out);
        if let Some([low, high]) = self.bounds {
            out.iter_mut().for_each(|value| *value = value.clamp(low, high));
        }
    }

    /// The scores of some `rows`, before the link, with their targets in the units `scale`.
    pub(crate) fn score_rows(
        &self,
        rows: Subset,
        scale: TargetScale,
        context: &Context,
    ) -> Result<Scored> {
        let source = Source::new(&self.encoder, rows.frame)?;
        let table = Feed::new(&source, rows.targets, scale).load_whole(rows.ids, context)?;
        Scorer::new(&self.unfolded(), &self.encoder).score_table(&table, context)
    }

    /// How each column is read.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub(crate) fn columns(&self) -> Vec<ColumnReport> {
        let report = |(column, mut fields): (usize, std::ops::Range<usize>)| {
            let report = self.encoder.report(column);
            if report.kind == "ignored" || fields.any(|field| self.reads(field)) {
                return report;
            }
            let note = "held-out rows were predicted better without it".into();
            ColumnReport { kind: "ignored", note }
        };
        self.encoder.columns().into_iter().enumerate().map(report).collect()
    }

    /// Whether `field` can change the scores.
    pub(crate) fn reads(&self, field: usize) -> bool {
        let Ensemble { members, additive, .. } = &self.ensemble;
        let mut maps = members.iter().map(Member::tables).chain([additive]);
        self.encoder.varies(field) && maps.any(|maps| maps.widths.get(field) != Some(&0))
    }

    /// The least that a stored fit takes: the model's arrays, and a header.
    pub(crate) fn stored_bytes(&self) -> usize {
        let Ensemble { members, additive, .. } = &self.ensemble;
        let of_member = |own: &Member| {
            own.tables().values.len() + own.frequencies.len() + own.coefficients.len()
        };
        let singles = additive.values.len() + members.iter().map(of_member).sum::<usize>();
        1024 + size_of::<f32>() * singles + self.encoder.stored_bytes()
    }

    /// The multiply-adds that one row of `frame` takes, roughly.
    pub(crate) fn work(&self, frame: &Frame) -> usize {
        let length = self.encoder.row_length_in(frame);
        let of_member = |member: &Member| {
            let inputs = member.frequencies.len().saturating_mul(length) / self.encoder.n_fields();
            let lookups = member.maps.as_ref().map_or(0, |_| LOOKUP_WORK * length);
            lookups + inputs + WAVE_WORK * member.n_components + member.coefficients.len()
        };
        let cells = self.encoder.schema().map_or(0, |_| CELL_WORK * length);
        cells + self.ensemble.members.iter().map(of_member).sum::<usize>()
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
        let (source, n_outputs) = (Source::new(&self.encoder, frame)?, self.n_outputs());
        let length = frame.n_rows().saturating_mul(width);
        let bytes = length.saturating_mul(size_of::<T>());
        require_memory("the result", "the number of rows in one call", bytes)?;
        let scorer = self.scorer.get_or_init(|| Scorer::new(&self.ensemble, &self.encoder));
        let mut results = vec![T::default(); length];
        let task_rows = (TASK_WORK / self.work(frame)).max(1).next_multiple_of(BLOCK_ROWS);
        context.map_once(results.chunks_mut(task_rows * width).enumerate(), |(task, out)| {
            let (mut inputs, mut buffers) = (Block::default(), Buffers::default());
            let (mut scores, mut places) = (Vec::new(), Vec::new());
            for (index, out) in out.chunks_mut(BLOCK_ROWS * width).enumerate() {
                let first = task * task_rows + index * BLOCK_ROWS;
                let span = first..first + out.len() / width;
                source.load(span.clone(), &mut inputs)?;
                // Rows of zeros, such as a detector's quiet shots, share one answer.
                places.clear();
                if inputs.is_sparse {
                    inputs.sparse.join_empty_rows(&mut places);
                }
                scores.resize(inputs.height() * n_outputs, 0.0);
                scorer.score(&inputs, &mut buffers, &mut scores);
                if !scores.iter().fold(true, |is_finite, score| is_finite & score.is_finite()) {
                    source.explain_overflow(span)?;
                    self.silence_overflows(&mut scores);
                }
                let rows = scores.chunks_exact(n_outputs).zip(out.chunks_exact_mut(width));
                rows.for_each(|(scores, out)| finish(scores, out));
                for (row, &place) in places.iter().enumerate().rev().filter(|(i, at)| i != *at) {
                    let (earlier, own) = out.split_at_mut(row * width);
                    own[..width].clone_from_slice(&earlier[place * width..][..width]);
                }
            }
            Ok(())
        })?;
        Ok(results)
    }

    /// Leaves only the intercept where a phase overflowed, as the kernel vanishes that far out.
    fn silence_overflows(&self, scores: &mut [f32]) {
        let pairs = scores.iter_mut().zip(self.ensemble.intercept.iter().cycle());
        pairs.filter(|(score, _)| !score.is_finite()).for_each(|(score, own)| *score = *own);
    }
}
