//! What a task makes of targets and scores: the target's units, the link, the loss with its
//! gradient, the first intercept, calibration, and the held-out metric.
//!
//! A target reaches an objective as one f32: the number of its class, or its value in standard
//! units. Two classes share one score, the second's, while the first scores zero. No other folder
//! needs to know that.

mod calibrate;
mod classes;
mod drift;
mod link;
mod loss;
pub(crate) mod probability;
mod score;
mod scored;
mod screen;
#[cfg(test)]
mod tests;
mod total;

pub(crate) use calibrate::Calibration;
pub(crate) use drift::TargetDrift;
pub(crate) use link::Link;
use serde::{Deserialize, Serialize};

use loss::Formula;
pub use loss::Loss;
pub(crate) use probability::n_classes;
use probability::n_outputs;
pub(crate) use score::{Gain, Score};
pub(crate) use scored::Scored;
pub(crate) use total::Total;

use crate::data::{Outcomes, Targets};
use crate::encode::TargetScale;
use crate::error::{Error, Result, require};
use crate::simd::Matrix;

/// What training minimises.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Objective {
    /// The log loss of softmax(scores).
    Classes {
        /// Each class's weight in the rows so far, where a row's mean weight is 1.
        totals: Vec<f64>,
    },
    Values(Loss),
}

/// What users see an objective's figures called.
#[cfg(feature = "python")]
#[derive(Debug, Clone, Copy)]
pub(crate) struct Names {
    /// The held-out metric and error, as keys of `search_results_`.
    pub metric: &'static str,
    pub error: &'static str,
    /// The training loss, as an axis shows it.
    pub loss: &'static str,
}

impl Objective {
    /// The objective for the rows `ids`. Classes take only the default `loss`, and ignore it.
    pub fn new(loss: &Loss, targets: &Targets, ids: &[u32]) -> Result<Self> {
        if targets.n_classes().is_none() {
            return loss.validate().map(|()| Self::Values(loss.clone()));
        }
        require(*loss == Loss::default(), "loss", "left at its default for classes", loss)?;
        Ok(Self::Classes { totals: targets.class_totals(ids) })
    }

    /// Whether every number is in range, and `link` and `n_outputs` are this objective's.
    pub fn suits(&self, link: Link, n_outputs: usize) -> bool {
        let own = self.link(1.0, TargetScale::default());
        self.is_valid() && own.name() == link.name() && self.n_outputs() == n_outputs
    }

    pub fn is_valid(&self) -> bool {
        match self {
            Self::Classes { totals } => {
                totals.len() >= 2 && totals.iter().all(|total| (0.0..f64::INFINITY).contains(total))
            }
            Self::Values(loss) => loss.validate().is_ok(),
        }
    }

    /// Refuses targets of another task, or of another length than `n_rows`.
    pub fn require_like(&self, targets: &Targets, n_rows: usize) -> Result<()> {
        require(targets.n_rows() == n_rows, "the length of y", n_rows, targets.n_rows())?;
        let describe = |n_classes: Option<usize>| {
            n_classes.map_or("real values".into(), |count| format!("{count} classes"))
        };
        match (targets.n_classes(), self.n_classes()) {
            (given, known) if given == known => Ok(()),
            (given, known) => Err(Error::Invalid(format!(
                "y has {}, but the model was fitted to {}",
                describe(given),
                describe(known)
            ))),
        }
    }

    /// Counts more rows, as a stream brings them.
    pub fn observe(&mut self, targets: &Targets, ids: &[u32]) {
        if let Self::Classes { totals } = self {
            totals.iter_mut().zip(targets.class_totals(ids)).for_each(|(sum, more)| *sum += more);
        }
    }

    /// A regression's loss; `None` for classes.
    pub fn loss(&self) -> Option<&Loss> {
        if let Self::Values(loss) = self { Some(loss) } else { None }
    }

    fn formula(&self) -> Option<Formula<'_>> {
        self.loss().map(Loss::formula)
    }

    /// Each class's weight. Empty for real values.
    fn totals(&self) -> &[f64] {
        if let Self::Classes { totals } = self { totals } else { &[] }
    }

    /// The number of classes; `None` for real values.
    pub fn n_classes(&self) -> Option<usize> {
        self.loss().is_none().then(|| self.totals().len())
    }

    /// Whether `n_rows` rows are too few for two of each class that has any.
    pub fn has_lone_rows(&self, n_rows: usize) -> bool {
        n_rows < 2 * self.totals().iter().filter(|&&total| total > 0.0).count()
    }

    /// How many scores a model gives for a row.
    pub fn n_outputs(&self) -> usize {
        match self.formula() {
            None => n_outputs(self.totals().len()),
            Some(Formula::Pinball { levels }) => levels.len(),
            Some(_) => 1,
        }
    }

    /// Whether least squares estimates the same thing, so that its solvers may stand in.
    pub fn allows_least_squares(&self) -> bool {
        matches!(self.formula(), None | Some(Formula::Squared { .. }))
    }

    #[cfg(feature = "python")]
    pub fn names(&self) -> Names {
        let names = |metric, error, loss| Names { metric, error, loss };
        match self.loss() {
            None => names("accuracy", "log_loss", "Log loss"),
            Some(Loss::SquaredError) => names("r2", "rmse", "Mean squared error"),
            Some(Loss::Huber) => names("r2", "rmse", "Huber loss"),
            Some(Loss::Poisson) => names("d2", "deviance", "Poisson deviance"),
            Some(Loss::Gamma) => names("d2", "deviance", "Gamma deviance"),
            Some(Loss::Tweedie { .. }) => names("d2", "deviance", "Tweedie deviance"),
            Some(Loss::AbsoluteError) => names("d2", "absolute_error", "Mean absolute error"),
            Some(Loss::Quantile(_)) => names("d2", "pinball_loss", "Pinball loss"),
        }
    }

    /// The units that training sees the targets of the rows `ids` in.
    pub fn target_scale(&self, targets: &Targets, ids: &[u32], has_intercept: bool) -> TargetScale {
        let Self::Values(loss) = self else { return TargetScale::default() };
        match loss.formula() {
            _ if has_intercept => loss.target_scale(targets, ids),
            Formula::Deviance { .. } => TargetScale::default(),
            _ => loss.target_scale(targets, ids).about(0.0),
        }
    }

    /// How a trained model's scores become answers.
    pub fn link(&self, temperature: f64, target: TargetScale) -> Link {
        match self.formula() {
            None => Link::Softmax { temperature },
            Some(Formula::Deviance { .. }) => Link::Log { offset: target.unit().ln(), scale: 1.0 },
            Some(_) => Link::Identity { offset: target.offset, scale: target.unit() },
        }
    }

    /// The best constant scores for the rows `ids`. Started from zero, a rare class would spend
    /// the whole run falling to its share.
    pub fn first_intercept(&self, targets: &Targets, ids: &[u32], scale: TargetScale) -> Vec<f32> {
        match self.formula() {
            None => classes::logits(classes::shares(self.totals())),
            Some(Formula::Pinball { levels }) => {
                let sample = ids.iter().step_by(ids.len().div_ceil(1 << 14).max(1));
                let point = |&row: &u32| (scale.encode(targets.value(row)), targets.weight(row));
                calibrate::quantiles(sample.map(point).collect(), levels)
            }
            // The units are chosen so.
            Some(_) => vec![0.0],
        }
    }

    /// How many times a row of each class counts in training, so that a rare class has a say and
    /// a steady gradient. Empty where no class is rare.
    pub fn repeats(&self) -> Vec<u32> {
        classes::repeats(self.totals())
    }

    /// What counting each row its [`repeats`](Self::repeats) times adds to the best scores. By
    /// Bayes' rule, it is their logarithm. Empty where no class is rare.
    pub fn oversampling_shift(&self) -> Vec<f32> {
        classes::logits(self.repeats().into_iter().map(f64::from))
    }

    /// What the rows `ids` add to the best scores, by having other class shares than the whole
    /// table's `shares`. By Bayes' rule, it is the logarithm of their ratio. Empty for values.
    #[cfg(feature = "python")]
    pub fn prior_shift(targets: &Targets, ids: &[u32], shares: &[f64]) -> Vec<f32> {
        // One more row of each class keeps the ratio finite, and near 1 for a rare class.
        let ratio = |(total, share): (f64, &f64)| (total + 1.0) / (share * ids.len() as f64 + 1.0);
        classes::logits(targets.class_totals(ids).into_iter().zip(shares).map(ratio))
    }

    /// What score number `output` aims at under the least-squares solvers: ±1 for a class
    /// against the rest, or the value itself.
    #[inline]
    pub fn least_squares_target(&self, target: f32, output: usize) -> f64 {
        let Self::Classes { totals } = self else { return target.into() };
        let class = output + totals.len() - n_outputs(totals.len());
        f64::from(2 * i32::from(target as usize == class) - 1)
    }

    /// The loss of one row's `scores`.
    pub fn value(&self, scores: &[f32], target: f32) -> f64 {
        let Self::Values(loss) = self else { return classes::log_loss(scores, target, 1.0).into() };
        let term = |(output, &score)| loss.formula().value(output, score, target);
        // The pinball loss of the median is half the error.
        let factor = if *loss == Loss::AbsoluteError { 2.0 } else { 1.0 };
        factor * scores.iter().enumerate().map(term).sum::<f64>() / scores.len() as f64
    }

    /// The weighted loss of each of `rows`. `scores` has a row for each output, and a column for
    /// each of them.
    pub fn values(&self, scores: &Matrix, rows: &Outcomes) -> impl Iterator<Item = f64> {
        let mut own = vec![0.0; scores.height()];
        rows.iter().enumerate().map(move |(place, (target, weight))| {
            own.iter_mut().zip(scores.rows()).for_each(|(own, scores)| *own = scores[place]);
            f64::from(weight) * self.value(&own, target)
        })
    }

    /// Turns such `scores` into the gradient of the weighted loss in them, up to a constant
    /// factor, which Adam ignores. A `smoothing` share of each label is spread over the classes.
    pub fn differentiate(&self, scores: &mut Matrix, rows: &Outcomes, smoothing: f32) {
        let Some(formula) = self.formula() else {
            return classes::differentiate(self.totals(), scores, rows, smoothing);
        };
        for (output, scores) in scores.rows_mut().enumerate() {
            formula.differentiate(output, scores, &rows.targets, &rows.weights);
        }
    }
}
