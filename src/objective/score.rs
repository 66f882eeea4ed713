//! How well a model does on held-out rows, and whether another does better.
//!
//! Classifiers are compared by their calibrated Brier score, which follows accuracy with far
//! less noise, and regressors by their own loss. A rare class's rows count for more, or
//! missing all of them would cost less than the noise in the others. But they are so few that they
//! would hide any gain on the others, so a lead in the plain score counts too.

use super::classes::{log_loss, rarities, shares};
use super::scored::ScoredRow;
use super::{Formula, Loss, Objective, Scored, calibrate, n_classes, probability};
use crate::encode::TargetScale;

/// A costlier model must gain this much (see [`Score::gain_over`]).
const LEAST_GAIN: f64 = 2e-4;
/// It must also lead by this many standard errors.
const STANDARD_ERRORS: f64 = 0.5;
/// A lead in the plain score is void where the rare rows lose by this many.
const RARE_ERRORS: f64 = 1.5;
/// Where a blind guess has a Brier score below this, gains are scaled up as if it had this one.
const LEAST_GUESS: f64 = 0.08;
/// Lowering a regression's loss by 1% is worth as much as 1% of this Brier score.
const TYPICAL_BRIER: f64 = 0.1;
/// A regression's loss this small, in standard units, is as good as none.
const NEGLIGIBLE_ERROR: f64 = 1e-4;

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
    /// The accuracy, or the share of the best constant's loss that the model explains.
    pub metric: f64,
    /// The Brier score, halved so that a confident error costs 1; or a regression's loss in
    /// standard units.
    pub loss: f64,
    /// Each row's part in `loss`.
    losses: Vec<f64>,
    /// What it is worth to lower `loss` by 1.
    worth: f64,
    /// Where a class is rare, the same with no row counting for more.
    plain: Option<Box<Score>>,
}

impl Objective {
    /// Calibrates the scores, and measures them.
    pub fn evaluate(&self, scored: &Scored) -> Score {
        // A run that diverged loses to every other.
        if scored.len() == 0 || !scored.scores.iter().all(|score| score.is_finite()) {
            let loss = f64::from(f32::MAX);
            let losses = vec![loss; scored.len()];
            return Score { temperature: 1.0, metric: 0.0, loss, losses, worth: 1.0, plain: None };
        }
        match self {
            Self::Classes { totals } => evaluate_classes(scored, totals),
            Self::Values(loss) => self.evaluate_values(loss, scored),
        }
    }

    fn evaluate_values(&self, loss: &Loss, scored: &Scored) -> Score {
        let losses = scored.weighted(|row| self.value(row.scores, row.target));
        let centre = scored.mean(|row| row.target.into()) as f32;
        let (judge, constant) = match loss.formula() {
            // R² is the usual metric, whatever was trained.
            Formula::Squared { .. } => (&Self::Values(Loss::SquaredError), vec![centre]),
            Formula::Deviance { .. } => (self, vec![centre.ln()]),
            Formula::Pinball { levels } => {
                let points = scored.rows().map(|row| (row.target, row.weight));
                (self, calibrate::quantiles(points.collect(), levels))
            }
        };
        let blind = scored.mean(|row| judge.value(&constant, row.target));
        let own = scored.mean(|row| judge.value(row.scores, row.target));
        // A wild target adds the same to each model's Huber loss, and must not hide their gaps.
        let ordinary = if *loss == Loss::Huber { ordinary_error(scored) } else { mean(&losses) };
        Score {
            temperature: 1.0,
            metric: 1.0 - own / blind.max(NEGLIGIBLE_ERROR),
            loss: mean(&losses),
            losses,
            worth: TYPICAL_BRIER / (ordinary + NEGLIGIBLE_ERROR),
            plain: None,
        }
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

    /// The log loss at `temperature`, or a regression's loss as the size of an error in standard
    /// units.
    pub fn mean_loss(&self, scored: &Scored, temperature: f64) -> f64 {
        let inverse = temperature.recip() as f32;
        let value = || scored.mean(|row| self.value(row.scores, row.target));
        let loss = match self.formula() {
            None => scored.mean(|row| log_loss(row.scores, row.target, inverse).into()),
            Some(Formula::Pinball { .. }) => value(),
            Some(_) => value().sqrt(),
        };
        if loss.is_nan() { f64::INFINITY } else { loss }
    }

    /// The error that users are shown, in the target's unit; see [`Self::names`].
    pub fn reported_error(&self, scored: &Scored, temperature: f64, scale: TargetScale) -> f64 {
        match self.formula() {
            Some(Formula::Squared { .. }) => scale.unit() * scored.mean(squared_error).sqrt(),
            Some(Formula::Deviance { power }) => {
                scale.unit().powf((2.0 - power).into()) * self.mean_loss(scored, 1.0).powi(2)
            }
            _ => scale.unit() * self.mean_loss(scored, temperature),
        }
    }

    /// The mean squared change in the scores that would hardly raise the loss of these held-out
    /// rows.
    pub fn pruning_tolerance(&self, scored: &Scored, temperature: f64) -> f64 {
        match self.formula() {
            None => PRUNED_LOG_LOSS / LOG_LOSS_CURVATURE * temperature.powi(2),
            // Most of a deviance is the noise of rare events, so a price must stay closer.
            Some(Formula::Deviance { .. }) => {
                2.0 * PRUNED_ERROR * self.mean_loss(scored, 1.0).powi(2).min(0.1)
            }
            Some(_) => 2.0 * PRUNED_ERROR * ordinary_error(scored),
        }
    }
}

fn evaluate_classes(scored: &Scored, totals: &[f64]) -> Score {
    let temperature = calibrate::temperature(scored);
    let mut errors = vec![0.0; n_classes(scored.n_outputs())];
    let rarities = Vec::from_iter(rarities(totals));
    let losses = scored.weighted(|row| {
        probability::probabilities(row.scores, temperature, &mut errors);
        errors[row.target as usize] -= 1.0;
        0.5 * errors.iter().map(|error| error * error).sum::<f64>()
    });
    let is_right = |row: &ScoredRow| probability::winner(row.scores) == row.target as usize;
    let metric = scored.mean(|row| is_right(row).into());
    // Where one class has nearly all the rows, even a blind guess has a tiny Brier score.
    let guess = 0.5
        * shares(totals)
            .zip(&rarities)
            .map(|(share, rarity)| rarity * share * (1.0 - share))
            .sum::<f64>();
    let worth = (LEAST_GUESS / guess).max(1.0);
    let score = |losses: Vec<f64>, plain| Score {
        temperature,
        metric,
        loss: mean(&losses),
        losses,
        worth,
        plain,
    };
    if rarities.iter().all(|&rarity| rarity == 1.0) {
        return score(losses, None);
    }
    let lifted =
        losses.iter().zip(&scored.outcomes.targets).map(|(loss, &k)| loss * rarities[k as usize]);
    score(lifted.collect(), Some(Box::new(score(losses, None))))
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

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Score {
    /// How much better this is than `other`, on one scale for every task: that of the Brier
    /// score of even classes.
    pub fn gain_over(&self, other: &Self) -> f64 {
        let plain = self.plain.as_ref().zip(other.plain.as_ref());
        let gain = (other.loss - self.loss) * other.worth;
        plain.map_or(gain, |(own, other)| own.gain_over(other).max(gain))
    }

    /// Whether a tenth of the loss would be a gain worth having.
    pub fn is_improvable(&self) -> bool {
        0.1 * self.loss * self.worth > LEAST_GAIN
    }

    /// Whether this is better than `other`, on the same rows, by more than a tie.
    pub fn beats(&self, other: &Self) -> bool {
        self.leads(other, STANDARD_ERRORS)
    }

    /// Whether this is better than `other`, on the same rows, by so many standard errors.
    pub fn leads(&self, other: &Self, standard_errors: f64) -> bool {
        let plain = self.plain.as_ref().zip(other.plain.as_ref());
        self.is_lower(other, standard_errors)
            || plain.is_some_and(|(own, other)| own.is_lower(other, standard_errors))
                && !other.is_lower(self, RARE_ERRORS)
    }

    fn is_lower(&self, other: &Self, standard_errors: f64) -> bool {
        let (lead, n) = (other.loss - self.loss, self.losses.len() as f64);
        let squares: f64 =
            other.losses.iter().zip(&self.losses).map(|(a, b)| (a - b - lead).powi(2)).sum();
        lead * other.worth > LEAST_GAIN && lead > standard_errors * squares.sqrt() / n
    }
}
