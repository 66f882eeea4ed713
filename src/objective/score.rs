//! How well a model does on held-out rows, and by how much it beats another on the same rows.

use super::classes::{log_loss, shares};
use super::scored::ScoredRow;
use super::{Formula, Loss, Objective, Scored, calibrate, n_classes, probability};
use crate::encode::TargetScale;

/// A loss of this share of a blind guess's is as good as none, and not worth the time to lower.
const NEGLIGIBLE_SHARE: f64 = 0.02;

/// An error is wild past this many times the one that nine rows in ten stay within.
const WILD_ERROR: f64 = 4.0;

/// The shares by which pruning may be expected to raise the log loss, and a regression's error.
const PRUNED_LOG_LOSS: f64 = 4e-4;
const PRUNED_ERROR: f64 = 1e-3;

/// A change d in a class's score raises the log loss by about this many times d² of itself.
const LOG_LOSS_CURVATURE: f64 = 0.2;

/// How a model did on held-out rows.
#[derive(Debug, Clone)]
pub(crate) struct Score {
    /// The one that calibrates the probabilities; 1 for real values.
    pub temperature: f64,
    /// The calibrated log loss, or a regression's loss in standard units.
    pub loss: f64,
    /// Each row's part in `loss`.
    losses: Vec<f64>,
    /// The fall in `loss` that counts as a gain of 100%.
    unit: f64,
}

/// By how much one model beats another, as a share of the other's log loss or error.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gain {
    pub share: f64,
    /// That of `share`, from the rows' paired differences.
    pub standard_error: f64,
}

impl Score {
    /// The gain over `other`, which was measured on the same rows.
    pub fn gain_over(&self, other: &Self) -> Gain {
        let (lead, n_rows) = (other.loss - self.loss, self.losses.len().max(1) as f64);
        let pairs = other.losses.iter().zip(&self.losses);
        let squares: f64 = pairs.map(|(theirs, own)| (theirs - own - lead).powi(2)).sum();
        Gain { share: lead / other.unit, standard_error: squares.sqrt() / n_rows / other.unit }
    }

    /// Whether so little loss is left that no gain could be worth anything.
    pub fn is_negligible(&self) -> bool {
        self.loss < 0.1 * self.unit
    }

    /// Whether this is better than `other` by so many `standard_errors`.
    pub fn leads(&self, other: &Self, standard_errors: f64) -> bool {
        let gain = self.gain_over(other);
        gain.share > standard_errors * gain.standard_error
    }
}

impl Objective {
    /// The temperature that calibrates these scores; 1 for real values.
    pub fn temperature(&self, scored: &Scored) -> f64 {
        let is_sound = scored.len() > 0 && scored.scores.iter().all(|score| score.is_finite());
        if self.n_classes().is_some() && is_sound { calibrate::temperature(scored) } else { 1.0 }
    }

    /// Measures the scores at `temperature`. A run that diverged loses to every other.
    pub fn evaluate(&self, scored: &Scored, temperature: f64) -> Score {
        let inverse = temperature.recip() as f32;
        let losses = scored.weighted(|row| {
            let loss = match self {
                Self::Classes { .. } => log_loss(row.scores, row.target, inverse).into(),
                Self::Values(_) => self.value(row.scores, row.target),
            };
            loss.min(f32::MAX.into())
        });
        let loss = losses.iter().sum::<f64>() / losses.len().max(1) as f64;
        let entropy = shares(self.totals()).map(|share| -share * share.ln()).sum::<f64>();
        let unit = match self.formula() {
            None => loss + NEGLIGIBLE_SHARE * entropy.min(1.0),
            Some(Formula::Pinball { .. }) => loss + NEGLIGIBLE_SHARE,
            // A gain is counted in the root of these losses, which is the size of an error. A wild
            // target adds the same to each model's Huber loss, and must not hide their gaps.
            Some(_) => {
                let is_robust = self.loss() == Some(&Loss::Huber);
                let error = if is_robust { ordinary_error(scored) } else { loss }.max(1e-12).sqrt();
                2.0 * error * (error + NEGLIGIBLE_SHARE)
            }
        };
        Score { temperature, loss, losses, unit }
    }

    /// The accuracy, or the share of the best constant's loss that the scores explain.
    pub fn metric(&self, scored: &Scored) -> f64 {
        let centre = scored.mean(|row| row.target.into()) as f32;
        let (judge, constant) = match self.formula() {
            None => {
                let is_right =
                    |row: &ScoredRow| probability::winner(row.scores) == row.target as usize;
                return scored.mean(|row| is_right(row).into());
            }
            // R² is the usual metric, whatever was trained.
            Some(Formula::Squared { .. }) => (&Self::Values(Loss::SquaredError), vec![centre]),
            Some(Formula::Deviance { .. }) => (self, vec![centre.ln()]),
            Some(Formula::Pinball { levels }) => {
                let points = scored.rows().map(|row| (row.target, row.weight));
                (self, calibrate::quantiles(points.collect(), levels))
            }
        };
        let blind = scored.mean(|row| judge.value(&constant, row.target));
        1.0 - scored.mean(|row| judge.value(row.scores, row.target)) / blind.max(1e-4)
    }

    /// The Brier score, halved so that a confident error costs 1; or a regression's loss.
    pub fn quadratic_loss(&self, scored: &Scored, score: &Score) -> f64 {
        if self.n_classes().is_none() {
            return score.loss;
        }
        let mut errors = vec![0.0; n_classes(scored.n_outputs())];
        scored.mean(|row| {
            probability::probabilities(row.scores, score.temperature, &mut errors);
            errors[row.target as usize] -= 1.0;
            0.5 * errors.iter().map(|error| error * error).sum::<f64>()
        })
    }

    /// Adds to held-out scores what calibrates them, and returns it; empty for nothing. Quantiles
    /// get their levels. Scores that have `lost_shares` of the classes get those back.
    pub fn shift_to_calibrate(&self, scored: &mut Scored, lost_shares: bool) -> Vec<f32> {
        match self.formula() {
            _ if scored.len() == 0 => Vec::new(),
            None if lost_shares => {
                calibrate::recenter(scored, &Vec::from_iter(shares(self.totals())))
            }
            Some(Formula::Pinball { levels }) => {
                let offsets = calibrate::misses(scored, levels);
                scored.shift(&offsets);
                offsets
            }
            _ => Vec::new(),
        }
    }

    /// The error that users are shown, in the target's unit; see [`Self::names`].
    pub fn reported_error(&self, scored: &Scored, score: &Score, scale: TargetScale) -> f64 {
        match self.formula() {
            Some(Formula::Squared { .. }) => scale.unit() * scored.mean(squared_error).sqrt(),
            Some(Formula::Deviance { power }) => {
                scale.unit().powf((2.0 - power).into()) * score.loss
            }
            _ => scale.unit() * score.loss,
        }
    }

    /// The mean squared change in the scores that would hardly raise the loss of these held-out
    /// rows.
    pub fn pruning_tolerance(&self, scored: &Scored, score: &Score) -> f64 {
        match self.formula() {
            None => PRUNED_LOG_LOSS / LOG_LOSS_CURVATURE * score.temperature.powi(2),
            // Most of a deviance is the noise of rare events, so a price must stay closer.
            Some(Formula::Deviance { .. }) => 2.0 * PRUNED_ERROR * score.loss.min(0.1),
            Some(_) => 2.0 * PRUNED_ERROR * ordinary_error(scored),
        }
    }
}

/// That of the middle score, where there are several.
fn squared_error(row: &ScoredRow) -> f64 {
    (f64::from(row.scores[row.scores.len() / 2]) - f64::from(row.target)).powi(2)
}

/// The mean squared error, with the wild ones held back.
fn ordinary_error(scored: &Scored) -> f64 {
    let mut squares = Vec::from_iter(scored.rows().map(|row| squared_error(&row)));
    let usual = *squares.select_nth_unstable_by(scored.len() * 9 / 10, f64::total_cmp).1;
    scored.mean(|row| squared_error(row).min(WILD_ERROR.powi(2) * usual))
}
