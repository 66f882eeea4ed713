//! Refinement, which is not in the paper: Adam on the task's loss, over the frequencies and the
//! coefficients together.

mod all_reduce;
mod batch;
mod config;
mod shard;
mod thinning;
mod trainer;
mod whiten;
mod worker;

pub(crate) use batch::{Batch, BatchSource, ShardGradient};
pub(crate) use config::{AdamConfig, Schedule, StepRate};
pub(crate) use shard::Parameter;
pub(crate) use trainer::{AdamTrainer, Moments};
pub(crate) use whiten::Whitening;
