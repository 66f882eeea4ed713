//! Which columns a model needs: those that matter by themselves, and those that raise its held-out
//! loss when they are permuted.

use super::candidate::Trained;
use super::evidence;
use super::round::Search;
use crate::context::Context;
use crate::data::Outcomes;
use crate::encode::Block;
use crate::error::Result;
use crate::simd::{self, Matrix};
use crate::train::{Problem, Weights};

/// No column of a wider table is permuted, since each costs a pass over the held-out rows.
pub(super) const MOST_COLUMNS: usize = 2048;
const MOST_ROWS: usize = 2048;
/// Rows at a time; a column is permuted among them.
const TILE: usize = 32;
/// A column is needed where the rise passes this many standard errors.
const STANDARD_ERRORS: f64 = 2.0;
/// Where the others' rises sum to this share of the needed ones', many weak columns carry the
/// signal together. The strongest few would win on the rows that picked them, and on no others.
const DIFFUSE_SHARE: f64 = 0.5;

/// Whether each column is needed by `models`: one for each fold, or none of a very wide table.
pub(super) fn needed_columns(
    Search { problem, folds, plain, .. }: &Search,
    models: &[Trained],
    context: &Context,
) -> Result<Vec<bool>> {
    let n_columns = problem.kernel.encoding.n_columns();
    // Most columns of a sparse table have too few rows to show what they do.
    if models.is_empty() && plain.block.is_sparse {
        return Ok(vec![true; n_columns]);
    }
    let half_scales = |_, z: f32| (2.0 * z + evidence::BINS as f32 / 2.0) as usize;
    let (places, objective) = (&folds.folds[0].train, &problem.objective);
    let own = evidence::of_columns(plain, places, n_columns, objective, half_scales);
    let tiles = folds.folds.iter().zip(models).flat_map(|(fold, model)| {
        (0..fold.held.len().min(MOST_ROWS)).step_by(TILE).map(move |first| (fold, model, first))
    });
    let sums = context.map(tiles, |(fold, Trained { weights: model, .. }, first)| {
        let places = Vec::from_iter((first as u32..fold.held.len() as u32).take(TILE));
        let (mut block, mut outcomes) = (Block::default(), Outcomes::default());
        // A short tile is filled with its own rows again, which get no weight.
        let filled = Vec::from_iter(places.iter().copied().cycle().take(TILE));
        block.gather(&fold.held.block, &filled, TILE);
        outcomes.gather(&fold.held.outcomes, &places, TILE);
        let z = block.into_dense(&vec![0.0; n_columns]);
        let [features, scores, mut phases, mut shifted] = Default::default();
        let mut tile = Tile { problem, model, outcomes, features, scores };
        simd::product(z.view(), model.frequencies.matrix.view(), &mut phases);
        let before = tile.losses(&phases);
        let rises = |(j, frequencies): (usize, &[f32])| {
            shifted.reshape(TILE, phases.width());
            shifted.values_mut().copy_from_slice(phases.values());
            for (i, row) in shifted.rows_mut().enumerate() {
                simd::descend(row, 0.0, z.row(i)[j] - z.row((i + 1) % TILE)[j], frequencies);
            }
            let rises =
                tile.losses(&shifted).into_iter().zip(before).map(|(after, before)| after - before);
            rises.fold([0.0; 2], |[sum, squares], rise| [sum + rise, squares + rise * rise])
        };
        Ok(model.frequencies.matrix.rows().enumerate().map(rises).collect::<Vec<_>>())
    })?;
    let total = |j: usize, moment: usize| sums.iter().map(|tile| tile[j][moment]).sum::<f64>();
    let is_needed = |j: usize| total(j, 0) > STANDARD_ERRORS * total(j, 1).sqrt();
    let needed = Vec::from_iter((0..n_columns).map(|j| is_needed(j) || own[j] > evidence::CLEAR));
    let rise = |kind: bool| -> f64 {
        (0..n_columns).filter(|&j| needed[j] == kind).map(|j| total(j, 0)).sum()
    };
    Ok(if rise(false) > DIFFUSE_SHARE * rise(true) { vec![true; n_columns] } else { needed })
}

struct Tile<'a> {
    problem: &'a Problem<'a>,
    model: &'a Weights,
    outcomes: Outcomes,
    features: Matrix,
    scores: Matrix,
}

impl Tile<'_> {
    /// Each row's weighted loss, from its phases.
    fn losses(&mut self, phases: &Matrix) -> [f64; TILE] {
        simd::waves(phases, self.model.frequencies.count, &mut self.features);
        simd::dots(self.features.view(), self.model.coefficients.view(), &mut self.scores);
        for (scores, intercept) in self.scores.rows_mut().zip(&self.model.intercept) {
            scores.iter_mut().for_each(|score| *score += intercept);
        }
        let mut losses = self.problem.objective.values(&self.scores, &self.outcomes);
        std::array::from_fn(|_| losses.next().unwrap_or(0.0))
    }
}
