//! The numerical side of training on partitions that never meet.
//!
//! A *pilot* fit to a sample, and a [`Survey`] of all the partitions, give the first
//! [`Checkpoint`]. In each round, every partition trains a copy of it, and the copies are merged:
//! models are averaged, and the ridge solver's statistics are summed. Which rows go where is the
//! caller's business.

mod checkpoint;
mod pilot;
mod survey;
mod top_up;

pub(crate) use checkpoint::{Checkpoint, Round, Totals};
pub(crate) use pilot::{RoundPlan, TableSize};
pub(crate) use survey::{Survey, target_mean};
pub(crate) use top_up::top_up;
