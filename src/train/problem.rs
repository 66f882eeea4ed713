//! The rows, the encoder, the objective and the settings of one fit.

use std::sync::Arc;

use crate::context::Context;
use crate::data::{self, ColumnKind, OutOfFold, Rows, Subset};
use crate::encode::{
    ColumnRoles, Encoder, Feed, Learnt, ScaleSettings, Source, Suspects, Table, TargetScale, Trend,
};
use crate::error::{Diagnostic, Error, Result, require_memory};
use crate::objective::Objective;
use crate::parameters::{Family, Parameters, Sampler};
use crate::random::Seed;
use crate::sampling::{Drawing, Landmarks};

/// The pool holds at most this many inputs, within these numbers of rows; or a sixteenth of a table
/// that is larger still. The search's memory then stays well below a large input's.
const POOL_VALUES: usize = 1 << 23;
const POOL_ROWS: std::ops::RangeInclusive<usize> = 1 << 12..=1 << 17;

/// No table of fewer fields counts as wide.
const WIDE_FIELDS: usize = 64;

/// A member in training holds about this many bytes for each slot of a grid, and for each value of
/// its frequencies and coefficients: the values, their moments and gradients, and the model's copy.
const SLOT_BYTES: usize = 320;
const WAVE_BYTES: usize = 40;

/// What a fit is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Whole,
    /// The first rows of a stream, which may be too few for anything.
    Stream,
    /// The sample of a distributed fit, whose table has `growth` times its independent rows.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    Pilot {
        growth: f64,
    },
}

/// The independent random streams of a fit.
#[derive(Debug, Clone, Copy)]
pub(crate) enum RandomStream {
    Encoder,
    Pool,
    Trials,
    Members,
    Order,
    Landmarks,
    Draws,
}

#[derive(Debug, Clone)]
pub(crate) struct Problem<'a> {
    pub parameters: &'a Parameters,
    pub purpose: Purpose,
    pub rows: Subset<'a>,
    pub unlabeled: Option<Rows<'a>>,
    /// Rows that judge the search and never train. They may be of the training frame.
    pub validation: Option<Subset<'a>>,
    pub encoder: Encoder,
    out_of_fold: Arc<[OutOfFold]>,
    /// Each field's place in order of importance, or `None` for one that is not read. Empty until
    /// the search has ranked them.
    pub ranks: Vec<Option<usize>>,
    /// Whether the fields are mixtures of the input's columns; see [`Span`](super::span::Span).
    pub is_rotated: bool,
    pub objective: Objective,
    pub scale: TargetScale,
    /// See [`Objective::repeats`].
    pub repeats: Vec<u32>,
    /// The best constant scores, where members start.
    pub first_intercept: Vec<f32>,
}

/// Some training rows in a random order, loaded once for every run on them.
#[derive(Debug)]
pub(crate) struct Pool {
    pub ids: Vec<u32>,
    pub table: Table,
}

impl Pool {
    /// The row numbers at the first `count` of `places`.
    pub fn rows(&self, places: &[u32], count: usize) -> Vec<u32> {
        places.iter().take(count).map(|&place| self.ids[place as usize]).collect()
    }
}

impl<'a> Problem<'a> {
    /// Learns the encoder. Also returns the fields that may be rounding error, which it does not
    /// ignore yet. Without `trusts_ranges`, no value will count as far from the training rows.
    pub fn new(
        parameters: &'a Parameters,
        purpose: Purpose,
        rows: Subset<'a>,
        unlabeled: Option<Rows<'a>>,
        trusts_ranges: bool,
        context: &Context,
    ) -> Result<(Self, Suspects)> {
        context.begin("reading the columns");
        let Subset { targets, ids, .. } = rows;
        let objective = Objective::new(&parameters.loss, &targets, ids)?;
        let seed = Seed(parameters.seed).child(RandomStream::Encoder as usize);
        let Learnt { encoder, suspects, out_of_fold } = match parameters.family {
            Family::Kernel => {
                let settings = ScaleSettings {
                    gamma: parameters.gamma.as_ref(),
                    unlabeled,
                    is_bounded: trusts_ranges && !parameters.is_papers_model(),
                    shares_unit: objective.has_lone_rows(ids.len()),
                };
                Learnt::affine(rows, settings, seed, context)?
            }
            Family::Tabular => {
                let Parameters { categorical, text, monotonic, .. } = parameters;
                let roles = ColumnRoles { categorical, text: text.as_deref(), monotonic };
                Learnt::tables(rows, roles, seed, context)?
            }
        };
        let scale = objective.target_scale(&targets, ids, parameters.fit_intercept);
        let mut first_intercept = objective.first_intercept(&targets, ids, scale);
        if !parameters.fit_intercept {
            first_intercept.fill(0.0);
        }
        let problem = Self {
            parameters,
            purpose,
            rows,
            unlabeled,
            validation: None,
            encoder,
            out_of_fold: out_of_fold.into(),
            ranks: Vec::new(),
            is_rotated: false,
            repeats: objective.repeats(),
            objective,
            scale,
            first_intercept,
        };
        problem.require_feasible().map(|()| (problem, suspects))
    }

    /// Refuses what the user asked for and cannot have, before the search spends any time.
    fn require_feasible(&self) -> Result<()> {
        let Parameters { n_components, n_members, max_samples, sampler, .. } = *self.parameters;
        self.require_room(n_members.unwrap_or(1), n_components.unwrap_or(0))?;
        self.require_constrainable()?;
        if let Some((count, rows)) = max_samples.zip(self.rows.frame.matrix()) {
            let n_rows = rows.n_rows() + self.unlabeled.map_or(0, |rows| rows.n_rows());
            Landmarks::require_room(count.min(n_rows), rows)?;
        }
        match sampler {
            Sampler::Quantum(_) => self.drawing(n_components.unwrap_or(0))?.require_feasible(),
            _ => Ok(()),
        }
    }

    /// Refuses `n_members` of `count` frequencies that memory cannot hold at once.
    pub fn require_room(&self, n_members: usize, count: usize) -> Result<()> {
        let slots: usize = self.encoder.grids().iter().map(|grid| grid.n_slots).sum();
        let wave_bytes = if self.parameters.refine { WAVE_BYTES } else { WAVE_BYTES / 3 };
        let size = self.encoder.n_fields() + 2 * self.objective.n_outputs();
        let bytes = count.saturating_mul(wave_bytes * size).saturating_add(SLOT_BYTES * slots);
        require_memory("the model", "n_components", bytes)?;
        require_memory("training the members", "n_members", bytes.saturating_mul(n_members))
    }

    fn require_constrainable(&self) -> Result<()> {
        let Some(schema) = self.encoder.schema().filter(|_| self.is_constrained()) else {
            return Ok(());
        };
        if let Some(count @ 3..) = self.objective.n_classes() {
            let message = format!(
                "monotonic_cst needs two classes or a regression, but y has {count} classes"
            );
            return Err(Error::Invalid(message));
        }
        for (column, kind) in schema.columns().iter().enumerate() {
            let held = match kind {
                _ if self.parameters.monotonic[column] == 0 => continue,
                ColumnKind::Category { .. } => "a category",
                ColumnKind::Date(_) => "dates",
                _ => continue,
            };
            let refusal = Diagnostic::new("monotonic_cst", format!("constrains {held}"));
            let advice = "only numbers can be constrained, so give it as numbers in their order";
            return Err(refusal.in_column(column).advising(advice).into());
        }
        Ok(())
    }

    /// The same problem under another `encoder` of the same cells.
    pub fn with_encoder(&self, encoder: Encoder) -> Self {
        Self { encoder, ..self.clone() }
    }

    /// The same problem, of the fields that have `ranks`.
    pub fn with_ranks(&self, ranks: Vec<Option<usize>>) -> Self {
        let kept = Vec::from_iter(ranks.iter().map(Option::is_some));
        Self { ranks, ..self.with_encoder(self.encoder.restricted(&kept)) }
    }

    /// The problem of learning other `rows` of the same frame, with so much `trend`.
    pub fn with_trend(&self, rows: Subset<'a>, trend: Trend, context: &Context) -> Result<Self> {
        let seed = self.seed(RandomStream::Encoder);
        let encoder = self.encoder.with_trend(rows, &self.out_of_fold, trend, seed, context)?;
        let first_intercept = self.objective.first_intercept(&rows.targets, rows.ids, self.scale);
        Ok(Self { rows, first_intercept, ..self.with_encoder(encoder) })
    }

    /// The same problem, of other coordinates for the same rows.
    pub(super) fn rotated(
        &self,
        encoder: Encoder,
        rows: Subset<'a>,
        validation: Option<Subset<'a>>,
    ) -> Self {
        let (ranks, unlabeled) = (Vec::new(), None);
        Self { rows, validation, unlabeled, ranks, is_rotated: true, ..self.with_encoder(encoder) }
    }

    pub fn seed(&self, stream: RandomStream) -> Seed {
        Seed(self.parameters.seed).child(stream as usize)
    }

    pub fn n_rows(&self) -> usize {
        self.rows.ids.len()
    }

    /// Whether the fields are many, and more than the rows, which any member then learns by heart.
    pub fn is_wide(&self) -> bool {
        let encoder = &self.encoder;
        let n_read = || match self.ranks.is_empty() {
            true => encoder.n_fields(),
            false => self.ranks.iter().flatten().count(),
        };
        self.is_rotated || !encoder.is_sparse() && n_read() > self.n_rows().max(WIDE_FIELDS)
    }

    pub fn is_constrained(&self) -> bool {
        self.parameters.monotonic.iter().any(|&sign| sign != 0)
    }

    /// The encoder on the frame of `rows`, which are the training or the validation ones.
    pub fn source(&self, rows: Subset<'a>) -> Result<Source<'_>> {
        let is_training = std::ptr::eq(rows.frame, self.rows.frame);
        let out_of_fold = if is_training { &self.out_of_fold[..] } else { &[] };
        Source::of_training(&self.encoder, rows.frame, out_of_fold)
    }

    /// The training rows of `source`, each counted once.
    pub fn feed<'b>(&'b self, source: &'b Source) -> Feed<'b> {
        Feed::new(source, self.rows.targets, self.scale)
    }

    /// At most `count` of the rows, in a random order.
    pub fn subsample(&self, count: usize) -> Vec<u32> {
        data::subsample(self.rows.ids, count, self.seed(RandomStream::Pool))
    }

    /// As many rows as may be held in memory.
    pub fn pool_ids(&self) -> Vec<u32> {
        let affordable = POOL_VALUES / self.encoder.row_length();
        let size = affordable.clamp(*POOL_ROWS.start(), *POOL_ROWS.end());
        self.subsample(size.max(self.n_rows() / 16))
    }

    /// The rows `ids` as members train on them.
    pub fn pool(&self, ids: Vec<u32>, context: &Context) -> Result<Pool> {
        let source = self.source(self.rows)?;
        let table = self.feed(&source).oversampled(&self.repeats).load(&ids, context)?;
        Ok(Pool { ids, table })
    }

    /// The sampler, for `count` frequencies of the kernel on the raw columns.
    pub fn drawing(&self, count: usize) -> Result<Drawing<'a>> {
        let (population, seed) =
            (self.rows.population(self.unlabeled)?, self.seed(RandomStream::Landmarks));
        Drawing::new(&population, self.encoder.require_scales()?, self.parameters, count, seed)
    }
}
