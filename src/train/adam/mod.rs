//! Refinement, which is not in the paper: Adam on the task's loss, over the frequencies and the
//! coefficients together. The search, the final fit, streams and distributed rounds all train
//! through [`AdamTrainer::run`].
//!
//! The frequencies are cut into shards, by their number alone. Threads share out the shards,
//! and meet once a step to add up the scores, so any number of them gives the same bits.

mod all_reduce;
mod batch;
pub(crate) mod config;
mod shard;
pub(crate) mod state;
mod thinning;
mod whiten;
mod worker;

use std::sync::{Mutex, PoisonError};

use all_reduce::AllReduce;
use batch::Masks;
pub(crate) use batch::{Batch, BatchSource, ShardGradient};
pub(crate) use config::{AdamConfig, Schedule, StepRate};
pub(crate) use shard::Parameter;
use shard::Shard;
pub(crate) use state::{AdamState, Moments};
pub(crate) use whiten::Whitening;
use worker::Worker;

use super::{Passes, Weights};
use crate::context::Context;
use crate::encode::{Feed, Table};
use crate::error::{Result, require_memory};
use crate::objective::Objective;
use crate::random::Seed;
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};

/// On a crowded machine, one thread takes this many segments before the team is tried again.
const SEGMENTS_ALONE: usize = 6;

/// The rows that a run's visits refer to.
#[derive(Debug, Clone, Copy)]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub(crate) enum Input<'a> {
    /// Encoded beforehand, and whitened if the trainer is.
    Loaded(&'a Table),
    /// Encoded a segment at a time.
    Raw(Feed<'a>),
}

/// The visits and rates of one run.
#[derive(Debug)]
pub(crate) struct Run {
    pub passes: Passes,
    pub schedule: Schedule,
    /// The run is observed after about this many visits, or sooner.
    pub stretch: usize,
}

/// What a segment of a run did.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Segment {
    pub visits: usize,
    /// Summed over the visits; zero unless the trainer measures it.
    pub loss: f64,
}

/// Weights in training.
#[derive(Debug, Clone)]
pub(crate) struct AdamTrainer<'a> {
    shards: Vec<Shard>,
    intercept: Parameter,
    pub config: AdamConfig,
    objective: &'a Objective,
    whitening: Option<&'a Whitening>,
    masks: Masks,
    segments_alone: usize,
    /// The steps since the moments were zero.
    pub steps: usize,
    /// Whether a run reports its loss, which costs a few percent of its time.
    pub measures_loss: bool,
}

impl<'a> AdamTrainer<'a> {
    /// Starts from `start`, to train in the coordinates of `whitening`.
    pub fn new(
        start: Weights,
        config: AdamConfig,
        objective: &'a Objective,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Result<Self> {
        require_memory("refinement", "n_components", 8 * start.bytes())?;
        Self::resume(Moments::new(start), config, objective, whitening, seed)
    }

    /// Like [`new`](Self::new), from where another trainer stopped.
    pub fn resume(
        moments: Moments,
        config: AdamConfig,
        objective: &'a Objective,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Result<Self> {
        // Even a small model has two shards, for two threads.
        let shard_width = if moments.weights.frequencies.matrix.width() >= 128 { 64 } else { 32 };
        Self::sharded(shard_width, moments, config, objective, whitening, seed)
    }

    /// Like [`resume`](Self::resume), in shards of `shard_width` frequencies.
    pub fn sharded(
        shard_width: usize,
        Moments { mut weights, mean, square, steps }: Moments,
        config: AdamConfig,
        objective: &'a Objective,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Result<Self> {
        let (total, count) = (weights.frequencies.matrix.width(), weights.frequencies.count);
        let bytes = 5 * weights.bytes() + 8 * total * config.batch;
        require_memory("refinement", "n_components", bytes)?;
        whitening.inspect(|whitening| whitening.enter(&mut weights.frequencies));
        let parameter = |part: &dyn Fn(&Weights) -> Matrix| Parameter {
            values: part(&weights),
            mean: part(&mean),
            square: part(&square),
        };
        let shard = |first: usize| {
            let width = shard_width.min(total - first);
            // A row of coefficients is two halves, each laid out like a row of frequencies.
            let cut = |whole: &Matrix| {
                let mut part = Matrix::zeros(whole.height(), whole.width() / total * width);
                let halves = whole.values().chunks_exact(total);
                for (part, whole) in part.values_mut().chunks_exact_mut(width).zip(halves) {
                    part.copy_from_slice(&whole[first..first + width]);
                }
                part
            };
            Shard::new(
                parameter(&|whole| cut(&whole.frequencies.matrix)),
                parameter(&|whole| cut(&whole.coefficients)),
                width.min(count - first),
            )
        };
        let intercept = |Weights { intercept, .. }: &Weights| {
            let value = |_, k: usize| intercept.get(k).copied().unwrap_or(0.0);
            Matrix::from_fn(1, simd::padded(intercept.len()), value)
        };
        Ok(Self {
            shards: (0..total).step_by(shard_width).map(shard).collect(),
            intercept: parameter(&intercept),
            masks: Masks::new(&config, shard_width, seed),
            config,
            objective,
            whitening,
            segments_alone: 0,
            measures_loss: false,
            steps,
        })
    }

    /// Takes a step on each batch of the run's visits to `input`, and calls `observe` after
    /// each segment of them.
    pub fn run(
        &mut self,
        input: Input,
        Run { passes, schedule, stretch }: Run,
        context: &Context,
        mut observe: impl FnMut(&Self, Segment),
    ) -> Result<()> {
        let (rate, whitening) = (self.rates(schedule, passes.remaining()), self.whitening);
        let mut train = |table: &Table, order: &[u32]| {
            let loss = self.train_on_team(table, order, &rate, context)?;
            observe(self, Segment { visits: order.len(), loss });
            Ok(())
        };
        match input {
            Input::Loaded(table) => passes.segments(stretch).try_for_each(|o| train(table, &o)),
            Input::Raw(feed) => passes.stream(feed, stretch, context, |table| {
                whitening.inspect(|whitening| whitening.apply(&mut table.block.dense));
                train(table, &Vec::from_iter(0..table.len() as u32))
            }),
        }
    }

    /// Each step's rate in a run of `n_visits` that starts now, from the count of all steps.
    fn rates(
        &self,
        schedule: Schedule,
        n_visits: usize,
    ) -> impl Fn(usize) -> StepRate + Sync + use<> {
        let (first, n_steps) = (self.steps, n_visits.div_ceil(self.config.batch));
        move |step| schedule.rate(step - first, n_steps, step)
    }

    /// Takes a step on each batch of the rows `order` of `source`, on this thread. Returns the
    /// summed loss.
    pub fn train(
        &mut self,
        source: &mut impl BatchSource,
        order: &[u32],
        rate: &(dyn Fn(usize) -> StepRate + Sync),
        context: &Context,
    ) -> Result<f64> {
        self.train_with(order, rate, context, |worker, shards, intercept| {
            worker.run(source, shards, 0, intercept.clone())
        })
    }

    /// Like [`train`](Self::train), on all the threads that are free.
    fn train_on_team(
        &mut self,
        mut table: &Table,
        order: &[u32],
        rate: &(dyn Fn(usize) -> StepRate + Sync),
        context: &Context,
    ) -> Result<f64> {
        let team = context.team().filter(|_| self.shards.len() > 1 && self.segments_alone == 0);
        let Some(team) = team else { return self.train(&mut table, order, rate, context) };
        self.train_with(order, rate, context, |worker, shards, intercept| {
            let size = shards.len().div_ceil(team.current_num_threads());
            let groups: Vec<Mutex<&mut [Shard]>> =
                shards.chunks_mut(size).map(Mutex::new).collect();
            let results = team.broadcast(|thread| {
                let group = groups.get(thread.index())?;
                let mut shards = group.lock().unwrap_or_else(PoisonError::into_inner);
                let first = thread.index() * size;
                Some(worker.run(&mut { table }, &mut shards, first, intercept.clone()))
            });
            Ok(results.into_iter().flatten().collect::<Result<Vec<_>>>()?.swap_remove(0))
        })
    }

    /// Lets `dispatch` run a worker over all the shards, and keeps what it returns.
    fn train_with(
        &mut self,
        order: &[u32],
        rate: &(dyn Fn(usize) -> StepRate + Sync),
        context: &Context,
        dispatch: impl FnOnce(&Worker, &mut [Shard], &Parameter) -> Result<(Parameter, f64)>,
    ) -> Result<f64> {
        let all_reduce = &AllReduce::new(self.shards.len());
        let (config, objective, masks, first_step) =
            (&self.config, self.objective, &self.masks, self.steps);
        let measures_loss = self.measures_loss;
        let worker = Worker {
            order,
            rate,
            first_step,
            measures_loss,
            config,
            objective,
            masks,
            all_reduce,
            context,
        };
        let loss;
        (self.intercept, loss) = dispatch(&worker, &mut self.shards, &self.intercept)?;
        self.segments_alone = match all_reduce.was_crowded() {
            true => SEGMENTS_ALONE,
            false => self.segments_alone.saturating_sub(1),
        };
        self.steps += order.len().div_ceil(self.config.batch);
        Ok(loss)
    }

    /// Adds `offsets` to the intercept.
    pub fn shift(&mut self, offsets: &[f32]) {
        self.intercept.values.values_mut().iter_mut().zip(offsets).for_each(|(b, more)| *b += more);
    }

    /// The weights as they stand, in z.
    pub fn weights(&self) -> Weights {
        let mut weights = self.join(|parameter| &parameter.values);
        self.whitening.inspect(|whitening| whitening.leave(&mut weights.frequencies));
        weights
    }

    /// All that [`resume`](Self::resume) needs.
    pub fn moments(&self) -> Moments {
        Moments {
            weights: self.weights(),
            mean: self.join(|parameter| &parameter.mean),
            square: self.join(|parameter| &parameter.square),
            steps: self.steps,
        }
    }

    /// Joins one `part` of every shard's parameters.
    fn join(&self, part: impl Fn(&Parameter) -> &Matrix) -> Weights {
        let total: usize = self.shards.iter().map(Shard::width).sum();
        let n_outputs = self.objective.n_outputs();
        let mut matrix = Matrix::zeros(self.shards[0].frequencies.values.height(), total);
        let mut coefficients = Matrix::zeros(n_outputs, 2 * total);
        let mut first = 0;
        for shard in &self.shards {
            let pairs =
                [(&mut matrix, &shard.frequencies), (&mut coefficients, &shard.coefficients)];
            for (whole, parameter) in pairs {
                let halves = part(parameter).values().chunks_exact(shard.width());
                for (whole, half) in whole.values_mut().chunks_exact_mut(total).zip(halves) {
                    whole[first..first + half.len()].copy_from_slice(half);
                }
            }
            first += shard.width();
        }
        let count = self.shards.iter().map(|shard| shard.used).sum();
        let intercept = part(&self.intercept).values()[..n_outputs].to_vec();
        Weights { frequencies: Frequencies { matrix, count }, coefficients, intercept }
    }
}
