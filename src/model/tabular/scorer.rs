//! An [`Ensemble`] in the form that the kernels read, and the scoring of a block of rows.

use std::f64::consts::TAU;

use super::{Ensemble, Member};
use crate::context::Context;
use crate::encode::{Block, FieldMap, Grid, PositionEncoder, Table, look_up_sparse};
use crate::error::Result;
use crate::model::{pad_frequencies, split_coefficients};
use crate::objective::Scored;
use crate::simd::{self, Cells, Matrix, Tables};

/// Rows that are scored at a time. Each member scores them all, while its arrays are in the cache.
pub(super) const BLOCK_ROWS: usize = 96;

/// Phases that are computed at a time, so that they stay in the first cache.
const TILE_PHASES: usize = 3072;
/// The rows of a tile are a multiple of this, which suits the product's own tiles.
const TILE_ROWS: usize = 12;

/// A [`Member`] as the kernels read it.
#[derive(Debug, Clone)]
pub(super) struct PackedMember {
    pub frequencies: Matrix,
    coefficients: Coefficients,
}

#[derive(Debug, Clone)]
enum Coefficients {
    /// For one score, each frequency's shift in cycles and its amplitude, padded with zeros.
    Polar { shifts: Vec<f32>, amplitudes: Vec<f32> },
    /// For several, a row each.
    Split(Matrix),
}

impl Coefficients {
    fn new(pairs: &[f32], n_outputs: usize) -> Self {
        if n_outputs > 1 {
            return Self::Split(split_coefficients(pairs, n_outputs));
        }
        let polar = |pair: &[f32]| {
            let (cosine, sine) = (f64::from(pair[0]), f64::from(pair[1]));
            ((sine.atan2(cosine) / TAU) as f32, sine.hypot(cosine) as f32)
        };
        let terms = pairs.chunks_exact(2).map(polar).chain(std::iter::repeat((0.0, 0.0)));
        let (shifts, amplitudes) = terms.take(simd::padded(pairs.len() / 2)).unzip();
        Self::Polar { shifts, amplitudes }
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
    /// One table for each field, with every member's coordinates, since a lookup of four costs
    /// no more than one of one. `places` sorts the outputs by member again.
    Joined { tables: Tables, places: Vec<u32> },
    /// For sparse rows, each member's own.
    Apart(Vec<Tables>),
}

impl Inputs {
    fn joined(members: &[Member], grids: &[Grid]) -> Self {
        let (mut tables, mut places, mut start) = (Tables::default(), Vec::new(), 0);
        let mut fields = Vec::from_iter(members.iter().map(|member| {
            let first = start;
            start += member.maps.width();
            member.maps.fields(grids).map(move |map| FieldMap { first: first + map.first, ..map })
        }));
        for (field, grid) in grids.iter().enumerate() {
            let maps = Vec::from_iter(fields.iter_mut().filter_map(Iterator::next));
            let mut table = Vec::new();
            for (slot, map) in
                (0..grid.n_slots).flat_map(|slot| maps.iter().map(move |map| (slot, map)))
            {
                table.extend(&map.table[slot * map.width..][..map.width]);
            }
            tables.push(field, &table, table.len() / grid.n_slots, places.len());
            places.extend(
                maps.iter().flat_map(|map| map.first as u32..(map.first + map.width) as u32),
            );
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
}

impl PackedMember {
    pub fn new(member: &Member, n_outputs: usize) -> Self {
        Self {
            frequencies: pad_frequencies(&member.frequencies, member.maps.width()),
            coefficients: Coefficients::new(&member.coefficients, n_outputs),
        }
    }

    /// The member's scores, a row for each output, of the rows whose phases are in `buffers`.
    pub fn scores<'a>(&self, buffers: &'a mut Buffers) -> &'a Matrix {
        let Buffers { phases, features, part, .. } = buffers;
        match &self.coefficients {
            Coefficients::Polar { shifts, amplitudes } => {
                part.reshape(1, phases.height());
                simd::sum_cosines(phases, shifts, amplitudes, part.values_mut());
            }
            Coefficients::Split(coefficients) => {
                simd::waves(phases, phases.width(), features);
                simd::dots(features.view(), coefficients.view(), part);
            }
        }
        part
    }
}

impl Buffers {
    /// z for the rows of `positions`.
    pub fn coordinates(tables: &Tables, positions: &Block) -> Block {
        let (mut z, mut cells) = (Block::default(), Cells::default());
        z.is_sparse = positions.is_sparse;
        if positions.is_sparse {
            look_up_sparse(tables, &positions.sparse, &mut z.sparse);
        } else {
            simd::split_positions(&positions.dense, &mut cells);
            simd::look_up(tables, &cells, &mut z.dense);
        }
        z
    }
}

impl Scorer {
    pub fn new(ensemble: &Ensemble, encoder: &PositionEncoder) -> Self {
        let (members, grids) = (&ensemble.members, &encoder.grids);
        let apart = |member: &Member| member.maps.side_by_side(grids);
        let pack = |member| PackedMember::new(member, ensemble.intercept.len());
        Self {
            members: members.iter().map(pack).collect(),
            inputs: match encoder.is_sparse {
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
        if let Inputs::Joined { tables, places } = &self.inputs {
            simd::split_positions(&positions.dense, &mut buffers.cells);
            simd::add_lookups(&self.additive, &buffers.cells, &mut buffers.part);
            simd::look_up_columns(tables, places, &buffers.cells, &mut buffers.z.dense);
        }
        scores.fill(0.0);
        add(&buffers.part, scores);
        let mut end = 0;
        for (number, member) in self.members.iter().enumerate() {
            if let Inputs::Apart(tables) = &self.inputs {
                look_up_sparse(&tables[number], &positions.sparse, &mut buffers.z.sparse);
            }
            let (frequencies, start) = (member.frequencies.view(), end);
            end += member.frequencies.height();
            let tile = TILE_PHASES.div_ceil(member.frequencies.width()).next_multiple_of(TILE_ROWS);
            for first in (0..height).step_by(tile) {
                let (span, Buffers { z, phases, .. }) =
                    (first..height.min(first + tile), &mut *buffers);
                if positions.is_sparse {
                    simd::sparse_product(&z.sparse, span, frequencies, phases);
                } else {
                    let rows = z.dense.view().slice(start..end).transposed().slice(span);
                    simd::product(rows, frequencies, phases);
                }
                add(member.scores(buffers), &mut scores[first * n_outputs..]);
            }
        }
    }
}
