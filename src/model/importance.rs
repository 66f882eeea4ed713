//! How much a model's answers depend on each column.

use rand_distr::{Distribution, StandardNormal};

use super::features::{WAVE_WORK, pad_frequencies};
use super::{FeatureMap, Model, split_coefficients};
use crate::context::Context;
use crate::data::Rows;
use crate::encode::Block;
use crate::error::{Result, require_memory};
use crate::objective::probability;
use crate::random::Seed;
use crate::simd::{self, Matrix};

/// The rows are shared among at most this many tasks, each of which keeps a sum for every column.
const TASKS: usize = 8;
/// Changed columns that are scored at a time.
const TILE: usize = 12;
/// Importances come from as many rows as this many multiply-adds allow, within the range. More
/// rows rank close columns more surely, and take longer.
const IMPORTANCE_WORK: usize = 1 << 32;
const IMPORTANCE_ROWS: std::ops::RangeInclusive<usize> = 8..=2048;

impl Model<'_> {
    /// For each column, the mean change in the answer when that column takes the previous row's
    /// value. The change is the total variation between the probabilities, or the distance
    /// between the predicted values.
    ///
    /// One column's change only shifts the phases, so this takes time in proportion to the
    /// non-zeros, where predicting again for each column would multiply that by their number.
    pub fn relevance(&self, rows: &Rows, context: &Context) -> Result<Vec<f64>> {
        let (map, n_rows) = (self.feature_map(), rows.n_rows());
        let n_columns = map.center().len();
        rows.require_width("X", n_columns)?;
        rows.require_finite("X", 0..n_rows)?;
        let bytes = n_columns.saturating_mul(4 * simd::padded(map.n_components()) + 32 * TASKS);
        require_memory("measuring the columns", "n_components", bytes)?;
        let frequencies = &pad_frequencies(map.frequencies(), n_columns);
        let coefficients = &split_coefficients(self.coefficients(), self.intercept().len());
        let task_rows = n_rows.div_ceil(TASKS).max(1);
        let sums = context.map((0..n_rows).step_by(task_rows), |first| {
            let mut scorer = Scorer::new(self, coefficients);
            let (mut sums, mut steps) = (vec![0.0; n_columns], vec![0.0; n_columns]);
            let (mut block, mut phases, mut shifted) = Default::default();
            let mut previous = centered(map, rows, (first + n_rows - 1) % n_rows, &mut block);
            for row in first..n_rows.min(first + task_rows) {
                let own = centered(map, rows, row, &mut block);
                block.project(0..1, frequencies.view(), &mut phases);
                let before = scorer.answers(&phases).to_vec();
                for tile in differences(&own, &previous, &mut steps).chunks(TILE) {
                    context.check()?;
                    shift(&phases, frequencies, tile, &mut shifted);
                    let answers = scorer.answers(&shifted).chunks_exact(before.len());
                    for (&(column, _), after) in tile.iter().zip(answers) {
                        sums[column as usize] += change(&before, after) / n_rows as f64;
                    }
                }
                previous = own;
            }
            Ok(sums)
        })?;
        Ok((0..n_columns).map(|j| sums.iter().map(|sums| sums[j]).sum()).collect())
    }

    /// Each column's share of the [`relevance`](Self::relevance), on rows whose columns are
    /// independent and normal about the centre, with the standard `deviations`. The shares are
    /// equal where no column matters.
    pub(crate) fn importances(&self, deviations: &[f64], context: &Context) -> Result<Vec<f64>> {
        let (map, n_columns) = (self.feature_map(), deviations.len());
        let score_work =
            simd::padded(map.n_components()) * (WAVE_WORK + 2 * self.intercept().len());
        let n_rows = (IMPORTANCE_WORK / score_work.saturating_mul(n_columns))
            .clamp(*IMPORTANCE_ROWS.start(), *IMPORTANCE_ROWS.end());
        require_memory("measuring the columns", "the number of columns", 8 * n_rows * n_columns)?;
        let mut generator = Seed(0).generator();
        let draw = |deviation: &f64| {
            deviation * Distribution::<f64>::sample(&StandardNormal, &mut generator)
        };
        let values: Vec<f64> =
            deviations.iter().cycle().take(n_rows * n_columns).map(draw).collect();
        // These rows are centred already, and have no sentinels.
        let centered = self.with_map(FeatureMap::new(vec![0.0; n_columns], map.frequencies())?);
        let relevance = centered.relevance(&Rows::row_major(&values[..], n_columns)?, context)?;
        let total: f64 = relevance.iter().sum();
        let share = |own: f64| if total > 0.0 { own / total } else { 1.0 / n_columns as f64 };
        Ok(relevance.into_iter().map(share).collect())
    }
}

/// The columns of a row with their values, as prediction reads them. Zeros may be left out.
type Entries = Vec<(u32, f32)>;

/// Loads one row into `block`, and returns its entries.
fn centered(map: &FeatureMap, rows: &Rows, row: usize, block: &mut Block) -> Entries {
    map.load(rows, row..row + 1, block);
    match block.is_sparse {
        true => block.sparse.row(0).to_vec(),
        false => (0..).zip(block.dense.row(0).iter().copied()).collect(),
    }
}

/// The columns where `to` differs from `from`, and by how much. `steps` is zero, and is left so.
fn differences(from: &Entries, to: &Entries, steps: &mut [f32]) -> Entries {
    from.iter().for_each(|&(j, z)| steps[j as usize] -= z);
    to.iter().for_each(|&(j, z)| steps[j as usize] += z);
    let take = |&(j, _): &(u32, f32)| (j, std::mem::take(&mut steps[j as usize]));
    from.iter().chain(to).map(take).filter(|&(_, step)| step != 0.0).collect()
}

/// Fills `out` with one row's `phases` after each of the `steps` alone.
fn shift(phases: &Matrix, frequencies: &Matrix, steps: &[(u32, f32)], out: &mut Matrix) {
    out.reshape(steps.len(), phases.width());
    for (out, &(column, step)) in out.rows_mut().zip(steps) {
        let terms = phases.row(0).iter().zip(frequencies.row(column as usize));
        out.iter_mut().zip(terms).for_each(|(out, (phase, v))| *out = phase + step * v);
    }
}

/// The distance between two answers. A row so far out that its phases overflow shows none.
fn change(before: &[f64], after: &[f64]) -> f64 {
    let distance: f64 = before.iter().zip(after).map(|(a, b)| (a - b).abs()).sum();
    let change = if before.len() > 1 { distance / 2.0 } else { distance };
    if change.is_finite() { change } else { 0.0 }
}

/// Turns phases into answers, with memory that it keeps between calls.
struct Scorer<'a> {
    model: &'a Model<'a>,
    coefficients: &'a Matrix,
    features: Matrix,
    scores: Matrix,
    answers: Vec<f64>,
}

impl<'a> Scorer<'a> {
    fn new(model: &'a Model, coefficients: &'a Matrix) -> Self {
        let (features, scores, answers) = Default::default();
        Self { model, coefficients, features, scores, answers }
    }

    /// The probabilities or the value, for each row of `phases` in turn.
    fn answers(&mut self, phases: &Matrix) -> &[f64] {
        let (model, width) = (self.model, self.model.n_classes().max(self.model.intercept().len()));
        simd::waves(phases, model.feature_map().n_components(), &mut self.features);
        simd::dots(self.coefficients.view(), self.features.view(), &mut self.scores);
        self.answers.resize(phases.height() * width, 0.0);
        for (scores, out) in self.scores.rows_mut().zip(self.answers.chunks_exact_mut(width)) {
            scores.iter_mut().zip(model.intercept()).for_each(|(score, b)| *score += b);
            match model.n_classes() {
                0 => model.link().values(scores, out),
                _ => probability::probabilities(scores, model.temperature(), out),
            }
        }
        &self.answers
    }
}
