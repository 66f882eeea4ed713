//! Which candidates to average: greedy forward selection with replacement (Caruana et al., 2004).

use super::race::Outcome;
use crate::context::Context;
use crate::error::Result;
use crate::objective::{Objective, Score, Scored};

/// Only candidates that the best one beats by less than this gain are considered.
const WITHIN_REACH: f64 = 0.13;

/// Candidates whose scores are averaged.
#[derive(Debug)]
pub(super) struct Blend {
    /// Places among the outcomes, in the order that they were picked, with repeats.
    pub picks: Vec<usize>,
    /// The mean of their held-out scores, and how it does at the mean of their temperatures.
    pub scored: Scored,
    pub score: Score,
}

impl Blend {
    /// Picks `count` of the ranked `outcomes`, each time the one that lowers the mean's loss most.
    pub fn select(
        outcomes: &[Outcome],
        count: usize,
        objective: &Objective,
        context: &Context,
    ) -> Result<Self> {
        let Outcome { scored, score, .. } = &outcomes[0];
        let n_near =
            outcomes.partition_point(|own| score.gain_over(&own.score).share < WITHIN_REACH);
        let mut blend = Self { picks: vec![0], scored: scored.clone(), score: score.clone() };
        while blend.picks.len() < count {
            let larger =
                context.map(0..n_near.max(1), |at| Ok(blend.with(at, &outcomes[at], objective)))?;
            let least = larger.into_iter().min_by(|a, b| a.score.loss.total_cmp(&b.score.loss));
            blend = least.expect("the best is always tried");
        }
        Ok(blend)
    }

    /// With one more pick, the `outcome` at the place `at`.
    fn with(&self, at: usize, outcome: &Outcome, objective: &Objective) -> Self {
        let (mut scored, share) = (self.scored.clone(), 1.0 / (self.picks.len() + 1) as f64);
        for (mean, more) in scored.scores.iter_mut().zip(&outcome.scored.scores) {
            *mean += share as f32 * (more - *mean);
        }
        let temperature =
            (1.0 - share) * self.score.temperature + share * outcome.score.temperature;
        let score = objective.evaluate(&scored, temperature);
        Self { picks: [&self.picks[..], &[at]].concat(), scored, score }
    }
}
