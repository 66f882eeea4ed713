//! Calibration on held-out rows: a classifier's temperature, and the level of each quantile.

use serde::{Deserialize, Serialize};

use super::classes::logits;
use super::{Scored, n_classes, probability};

/// The temperature is fitted on at most this many scores.
const MOST_SCORES: usize = 1 << 14;
const TEMPERATURES: (f64, f64) = (1e-6, 1e3);
/// Each step of [`recenter`] removes most of the remaining error.
const RECENTERING_STEPS: usize = 6;
/// A stream's temperature follows about this many of the latest rows.
const HORIZON: usize = 2000;

/// The log loss's first and second derivatives in 1 / temperature, in units of its value.
struct Derivatives {
    slope: f64,
    curvature: f64,
}

impl Derivatives {
    /// Each label is doubted by the share `doubt`, as in Platt's method, so that rows without
    /// an error do not ask for certainty.
    fn new(scored: &Scored, temperature: f64, doubt: f64) -> Self {
        let mut shares = vec![0.0; n_classes(scored.n_outputs())];
        let mut logits = shares.clone();
        let implicit = shares.len() - scored.n_outputs();
        let (mut slope, mut curvature) = (0.0, 0.0);
        for row in scored.rows().take((MOST_SCORES / shares.len()).max(512)) {
            probability::probabilities(row.scores, temperature, &mut shares);
            for (logit, &score) in logits[implicit..].iter_mut().zip(row.scores) {
                *logit = f64::from(score) / temperature;
            }
            let classes = || shares.iter().zip(&logits);
            let mean: f64 = classes().map(|(share, logit)| share * logit).sum();
            let variance: f64 =
                classes().map(|(share, logit)| share * (logit - mean).powi(2)).sum();
            let uniform = logits.iter().sum::<f64>() / logits.len() as f64;
            let aim = (1.0 - doubt) * logits[row.target as usize] + doubt * uniform;
            slope += row.weight * (mean - aim);
            curvature += row.weight * variance;
        }
        Self { slope, curvature }
    }

    /// One Newton step on 1 / temperature, held within a factor of 3.
    fn step(&self, temperature: f64) -> f64 {
        let factor = (1.0 - self.slope / self.curvature.max(1e-12)).clamp(1.0 / 3.0, 3.0);
        (temperature / factor).clamp(TEMPERATURES.0, TEMPERATURES.1)
    }
}

/// The temperature of least log loss, by Newton's method.
pub(super) fn temperature(scored: &Scored) -> f64 {
    let doubt = 1.0 / (scored.len() as f64 + 2.0);
    let (mut temperature, (mut low, mut high)) = (1.0, TEMPERATURES);
    for _ in 0..40 {
        let derivatives = Derivatives::new(scored, temperature, doubt);
        if derivatives.slope.abs() <= 0.01 * derivatives.curvature || high < 1.01 * low {
            break;
        }
        *(if derivatives.slope > 0.0 { &mut low } else { &mut high }) = temperature;
        let next = derivatives.step(temperature);
        temperature = if low < next && next < high { next } else { (low * high).sqrt() };
    }
    temperature
}

/// Shifts each score until the calibrated probabilities average to `shares`, and returns the
/// shifts. It starts from scores of mean zero, since a large offset would hide their signal.
pub(super) fn recenter(scored: &mut Scored, shares: &[f64]) -> Vec<f32> {
    let (n_outputs, n_rows) = (scored.n_outputs(), scored.len() as f32);
    let mean = |k: usize| scored.scores.iter().skip(k).step_by(n_outputs).sum::<f32>() / n_rows;
    let mut step: Vec<f32> = (0..n_outputs).map(|k| -mean(k)).collect();
    let (mut offsets, mut row_shares) = (vec![0.0; n_outputs], vec![0.0; shares.len()]);
    for _ in 0..RECENTERING_STEPS {
        for scores in scored.scores.chunks_exact_mut(n_outputs).chain([&mut offsets[..]]) {
            scores.iter_mut().zip(&step).for_each(|(score, step)| *score += step);
        }
        let (temperature, mut totals) = (temperature(scored), vec![f64::EPSILON; shares.len()]);
        for row in scored.rows() {
            probability::probabilities(row.scores, temperature, &mut row_shares);
            totals.iter_mut().zip(&row_shares).for_each(|(sum, share)| *sum += row.weight * share);
        }
        step = logits(shares.iter().zip(totals).map(|(share, total)| share / total));
        step.iter_mut().for_each(|step| *step *= temperature as f32);
    }
    offsets
}

/// The quantiles at `levels` of some weighted `points`, of which there is at least one.
pub(super) fn quantiles(mut points: Vec<(f32, f64)>, levels: &[f64]) -> Vec<f32> {
    points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut total = 0.0;
    for (_, weight) in &mut points {
        total += *weight;
        *weight = total;
    }
    let place = |level: &f64| points.partition_point(|point| point.1 < level * total);
    levels.iter().map(|level| points[place(level).min(points.len() - 1)].0).collect()
}

/// What each score needs added for its level's share of the targets to lie below it.
pub(super) fn misses(scored: &Scored, levels: &[f64]) -> Vec<f32> {
    let offset = |(output, &level): (usize, &f64)| {
        let errors = scored.rows().map(|row| (row.target - row.scores[output], row.weight));
        quantiles(errors.collect(), &[level])[0]
    };
    levels.iter().enumerate().map(offset).collect()
}

/// What a stream knows of its temperature, besides the value.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Calibration {
    /// The log loss's curvature over the latest rows: how firmly the temperature is known.
    pub certainty: f64,
}

impl Default for Calibration {
    /// Some tens of rows' worth.
    fn default() -> Self {
        Self { certainty: 10.0 }
    }
}

impl Calibration {
    /// The rows of a batch that are worth scoring for [`update`](Self::update).
    pub fn probe(ids: &[u32]) -> Vec<u32> {
        ids.iter().copied().step_by(ids.len().div_ceil(HORIZON / 4).max(1)).collect()
    }

    /// The next temperature, from the `probe` of a batch of `n_rows` rows, which the model has
    /// not learnt yet.
    pub fn update(&mut self, temperature: f64, probe: &Scored, n_rows: usize) -> f64 {
        let batch = Derivatives::new(probe, temperature, 0.25 / HORIZON as f64);
        let remembered = (-(n_rows as f64) / HORIZON as f64).exp();
        self.certainty = (remembered * self.certainty + batch.curvature).max(1.0);
        Derivatives { curvature: self.certainty, ..batch }.step(temperature)
    }
}
