//! Which candidates to average: greedy forward selection with replacement (Caruana et al., 2004).

use super::Outcome;
use crate::context::Context;
use crate::error::Result;
use crate::objective::{Objective, Scored};

/// Only candidates within this factor of the best loss are considered.
const WITHIN_REACH: f64 = 1.15;

/// Candidates whose scores are averaged.
#[derive(Debug)]
pub(super) struct Blend {
    /// Places among the outcomes, in the order that they were picked, with repeats.
    pub picks: Vec<usize>,
    /// The mean's held-out loss.
    pub loss: f64,
}

impl Blend {
    /// Picks `count` of `outcomes`, each time the one that lowers the mean's held-out loss most.
    pub fn select(
        outcomes: &[Outcome],
        count: usize,
        objective: &Objective,
        context: &Context,
    ) -> Result<Self> {
        let best = outcomes.iter().map(|outcome| outcome.loss).fold(f64::INFINITY, f64::min);
        let near = (0..outcomes.len()).filter(|&at| outcomes[at].loss <= WITHIN_REACH * best);
        let (near, mut blend) = (Vec::from_iter(near), Self { picks: Vec::new(), loss: best });
        while blend.picks.len() < count {
            let losses = context.map(&near, |&at| {
                let larger = Self { picks: [&blend.picks[..], &[at]].concat(), ..blend };
                let temperatures =
                    larger.picks.iter().map(|&pick| outcomes[pick].score.temperature);
                let temperature = temperatures.sum::<f64>() / larger.picks.len() as f64;
                Ok((objective.mean_loss(&larger.scored(outcomes), temperature), at))
            })?;
            let least = losses.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
            let (loss, at) = least.unwrap_or((best, 0));
            blend.picks.push(at);
            blend.loss = loss;
        }
        Ok(blend)
    }

    /// The mean of the picks' held-out scores.
    pub fn scored(&self, outcomes: &[Outcome]) -> Scored {
        let mut mean = outcomes[self.picks[0]].scored.clone();
        for &pick in &self.picks[1..] {
            mean.scores.iter_mut().zip(&outcomes[pick].scored.scores).for_each(|(a, b)| *a += b);
        }
        mean.scores.iter_mut().for_each(|score| *score /= self.picks.len() as f32);
        mean
    }
}
