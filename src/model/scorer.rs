//! An [`Ensemble`] in the form that the kernels read, and the scoring of a block of rows.

use std::f64::consts::TAU;

use super::{Ensemble, Member};
use crate::context::Context;
use crate::encode::{Block, Encoder, Grid, Maps, Table, look_up_sparse};
use crate::error::Result;
use crate::model::{pad_frequencies, split_coefficients};
use crate::objective::Scored;
use crate::simd::{self, Cells, Columns, JoinedTables, Matrix, Tables};

/// Rows that are scored at a time. Each member scores them all, while its arrays are in the cache.
pub(super) const BLOCK_ROWS: usize = 96;

/// Phases that are computed at a time, so that they stay in the first cache.
const TILE_PHASES: usize = 3072;
/// The rows of a tile are a multiple of this, which suits the product's own tiles.
pub(super) const TILE_ROWS: usize = 12;

/// A [`Member`] as the kernels read it.
#[derive(Debug, Clone)]
pub(super) struct PackedMember {
    pub frequencies: Matrix,
    coefficients: Coefficients,
}

#[derive(Debug, Clone)]
enum Coefficients {
    /// For one score, a row of shifts in cycles and a row of amplitudes, padded with zeros.
    Polar(Matrix),
    /// For several, a row each.
    Split(Matrix),
}

impl Coefficients {
    fn new(pairs: &[f32], n_outputs: usize) -> Self {
        if n_outputs > 1 {
            return Self::Split(split_coefficients(pairs, n_outputs));
        }
        let mut terms = Matrix::zeros(2, simd::padded(pairs.len() / 2));
        for (m, pair) in pairs.chunks_exact(2).enumerate() {
            let (cosine, sine) = (f64::from(pair[0]), f64::from(pair[1]));
            terms.row_mut(0)[m] = (sine.atan2(cosine) / TAU) as f32;
            terms.row_mut(1)[m] = sine.hypot(cosine) as f32;
        }
        Self::Polar(terms)
    }
}

/// An [`Ensemble`] as the kernels read it.
#[derive(Debug, Clone)]
pub(crate) struct Scorer {
    members: Vec<PackedMember>,
    inputs: Inputs,
    additive: Tables,
    intercept: Vec<f32>,
}

/// The members' maps.
#[derive(Debug, Clone)]
enum Inputs {
    /// There are none. Dense and sparse rows then take the same sums, and get the same bits.
    Direct,
    /// One table for each field, with every member's coordinates, since a lookup of many costs
    /// little more than one of one. `places` has each member's outputs.
    Joined { tables: JoinedTables, places: Vec<Vec<u32>> },
    /// For sparse rows, each member's own.
    Apart(Vec<Tables>),
}

impl Inputs {
    fn joined(members: &[Member], grids: &[Grid]) -> Self {
        let (mut tables, mut places) = (JoinedTables::default(), vec![Vec::new(); members.len()]);
        let mut fields = Vec::from_iter(members.iter().map(|member| member.tables().fields(grids)));
        let mut outputs = 0..;
        for grid in grids {
            let maps = Vec::from_iter(fields.iter_mut().filter_map(Iterator::next));
            let mut table = Vec::new();
            for slot in 0..grid.n_slots {
                maps.iter()
                    .for_each(|map| table.extend(&map.table[slot * map.width..][..map.width]));
            }
            tables.push(table, grid.n_slots);
            for (places, map) in places.iter_mut().zip(maps) {
                places.extend(outputs.by_ref().take(map.width));
            }
        }
        Self::Joined { tables, places }
    }
}

/// The buffers of one thread's scoring.
#[derive(Debug, Default)]
pub(crate) struct Buffers {
    cells: Cells,
    pub(super) z: Block,
    pub(super) phases: Matrix,
    features: Matrix,
    part: Matrix,
    totals: Matrix,
}

impl PackedMember {
    pub fn new(member: &Member, n_outputs: usize) -> Self {
        Self {
            frequencies: pad_frequencies(&member.frequencies, member.n_components),
            coefficients: Coefficients::new(&member.coefficients, n_outputs),
        }
    }

    /// Like [`new`](Self::new), but never in the polar form, which adds to the phases.
    fn split(member: &Member, n_outputs: usize) -> Self {
        let coefficients = Coefficients::Split(split_coefficients(&member.coefficients, n_outputs));
        Self { coefficients, ..Self::new(member, n_outputs) }
    }

    /// The member's scores, a row for each output, of the rows whose phases are in `buffers`.
    pub fn scores<'a>(&self, buffers: &'a mut Buffers) -> &'a Matrix {
        let Buffers { phases, features, part, .. } = buffers;
        match &self.coefficients {
            Coefficients::Polar(terms) => simd::sum_cosines(phases, terms, part),
            Coefficients::Split(coefficients) => {
                simd::waves(phases, phases.width(), features);
                simd::dots(features.view(), coefficients.view(), part);
            }
        }
        part
    }
}

impl Buffers {
    /// z under any `maps`, for the rows of `positions`.
    pub fn coordinates(maps: Option<&Maps>, grids: &[Grid], positions: &Block) -> Block {
        let Some(tables) = &maps.map(|maps| maps.side_by_side(grids)) else {
            return positions.clone();
        };
        let (mut z, mut cells) = (Block::default(), Cells::default());
        z.is_sparse = positions.is_sparse;
        if positions.is_sparse {
            look_up_sparse(tables, &positions.sparse, &mut z.sparse);
        } else {
            simd::split_positions(&positions.dense, &mut cells);
            let no_noise = vec![[0.0; 4]; cells.height() + tables.strips().len()];
            simd::look_up(tables, &cells, &[], &no_noise, &mut z.dense);
        }
        z
    }
}

impl Scorer {
    pub fn new(ensemble: &Ensemble, encoder: &Encoder) -> Self {
        let (members, grids) = (&ensemble.members, encoder.grids());
        let apart = |member: &Member| member.tables().side_by_side(grids);
        let form = if encoder.passes_sentinels() { PackedMember::split } else { PackedMember::new };
        let pack = |member| form(member, ensemble.intercept.len());
        Self {
            members: members.iter().map(pack).collect(),
            inputs: match encoder.is_sparse() {
                _ if grids.is_empty() => Inputs::Direct,
                true => Inputs::Apart(members.iter().map(apart).collect()),
                false => Inputs::joined(members, grids),
            },
            additive: ensemble.additive.summed(grids),
            intercept: ensemble.intercept.clone(),
        }
    }

    /// The scores of the rows of `table`.
    pub fn score_table(&self, table: &Table, context: &Context) -> Result<Scored> {
        let (n_outputs, places) = (self.intercept.len(), Vec::from_iter(0..table.len() as u32));
        let parts = context.map(places.chunks(16 * BLOCK_ROWS), |places| {
            let (mut block, mut buffers) = (Block::default(), Buffers::default());
            let mut scores = vec![0.0; places.len() * n_outputs];
            let blocks = places.chunks(BLOCK_ROWS).zip(scores.chunks_mut(BLOCK_ROWS * n_outputs));
            for (places, scores) in blocks {
                context.check()?;
                block.gather(&table.block, places, places.len());
                self.score(&block, &mut buffers, scores);
            }
            Ok(scores)
        })?;
        Ok(Scored { scores: parts.concat(), outcomes: table.outcomes.clone() })
    }

    /// Writes the scores of each row of `positions` in turn to `scores`.
    pub fn score(&self, positions: &Block, buffers: &mut Buffers, scores: &mut [f32]) {
        let (height, n_outputs) = (positions.height(), self.intercept.len());
        let add = |part: &Matrix, scores: &mut [f32]| {
            for (output, part) in part.rows().enumerate() {
                let rows = scores.chunks_exact_mut(n_outputs);
                rows.zip(part).for_each(|(scores, value)| scores[output] += value);
            }
        };
        buffers.part.reshape(n_outputs, height);
        buffers.part.rows_mut().zip(&self.intercept).for_each(|(row, &b)| row.fill(b));
        if let Inputs::Joined { tables, .. } = &self.inputs {
            simd::split_positions(&positions.dense, &mut buffers.cells);
            simd::add_lookups(&self.additive, &buffers.cells, &mut buffers.part);
            simd::look_up_joined(tables, &buffers.cells, &mut buffers.z.dense);
        }
        scores.fill(0.0);
        add(&buffers.part, scores);
        if let (Inputs::Joined { places, .. }, 1) = (&self.inputs, n_outputs) {
            return self.add_single_scores(places, buffers, scores);
        }
        for (number, member) in self.members.iter().enumerate() {
            if let Inputs::Apart(tables) = &self.inputs {
                look_up_sparse(&tables[number], &positions.sparse, &mut buffers.z.sparse);
            }
            let frequencies = member.frequencies.view();
            let tile = TILE_PHASES.div_ceil(member.frequencies.width()).next_multiple_of(TILE_ROWS);
            for first in (0..height).step_by(tile) {
                let (span, Buffers { z, phases, .. }) =
                    (first..height.min(first + tile), &mut *buffers);
                match &self.inputs {
                    Inputs::Direct => positions.project(span, frequencies, phases),
                    Inputs::Apart(_) => simd::sparse_product(&z.sparse, span, frequencies, phases),
                    Inputs::Joined { places, .. } => {
                        let rows = Columns::new(&z.dense, span, &places[number]);
                        simd::product_of_columns(rows, frequencies, phases);
                    }
                }
                add(member.scores(buffers), &mut scores[first * n_outputs..]);
            }
        }
    }

    /// Adds the members' part to one score for each of the dense rows in `buffers`.
    fn add_single_scores(&self, places: &[Vec<u32>], buffers: &mut Buffers, scores: &mut [f32]) {
        let Buffers { z, totals, .. } = buffers;
        totals.reshape(scores.len(), simd::LANES);
        totals.values_mut().fill(0.0);
        for (member, places) in self.members.iter().zip(places) {
            if let Coefficients::Polar(terms) = &member.coefficients {
                let rows = Columns::new(&z.dense, 0..scores.len(), places);
                simd::add_cosines(rows, member.frequencies.view(), terms, totals);
            }
        }
        scores
            .iter_mut()
            .zip(totals.rows())
            .for_each(|(score, row)| *score += row.iter().sum::<f32>());
    }
}
