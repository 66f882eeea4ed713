//! One Fourier expansion under Adam.
//!
//! The frequencies are cut into shards, by their number alone. Threads share out the shards,
//! and meet once a step to add up the scores, so any number of them gives the same bits.

use std::sync::{Mutex, PoisonError};

use super::all_reduce::AllReduce;
use super::batch::Masks;
use super::shard::Shard;
use super::worker::Worker;
use super::{AdamConfig, BatchSource, Parameter, StepRate, Whitening};
use crate::context::Context;
use crate::encode::Table;
use crate::error::Result;
use crate::objective::Objective;
use crate::random::Seed;
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};
use crate::train::Weights;

/// On a crowded machine, one thread takes this many segments before the team is tried again.
const SEGMENTS_ALONE: usize = 6;

/// Weights in z, with the running mean and mean square of their gradient.
#[derive(Debug, Clone)]
pub(crate) struct Moments {
    pub weights: Weights,
    pub mean: Weights,
    pub square: Weights,
    /// The steps since the moments were zero.
    pub steps: usize,
}

impl Moments {
    /// Before the first step from `weights`.
    pub fn new(weights: Weights) -> Self {
        Self { mean: weights.zeros_like(), square: weights.zeros_like(), weights, steps: 0 }
    }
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
    /// Trains in the coordinates of any `whitening`, in shards of `shard_width` frequencies.
    pub fn new(
        Moments { mut weights, mean, square, steps }: Moments,
        config: AdamConfig,
        shard_width: usize,
        objective: &'a Objective,
        whitening: Option<&'a Whitening>,
        seed: Seed,
    ) -> Self {
        let (total, count) = (weights.frequencies.matrix.width(), weights.frequencies.count);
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
        Self {
            shards: (0..total).step_by(shard_width).map(shard).collect(),
            intercept: parameter(&intercept),
            masks: Masks::new(&config, shard_width, seed),
            config,
            objective,
            whitening,
            segments_alone: 0,
            measures_loss: false,
            steps,
        }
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
    pub fn train_on_team(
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
            whitening: self.whitening,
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

    /// The weights as they stand, in z.
    pub fn weights(&self) -> Weights {
        let mut weights = self.join(|parameter| &parameter.values);
        self.whitening.inspect(|whitening| whitening.leave(&mut weights.frequencies));
        weights
    }

    /// The running mean and mean square of the gradient.
    pub fn moments(&self) -> [Weights; 2] {
        [self.join(|parameter| &parameter.mean), self.join(|parameter| &parameter.square)]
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
