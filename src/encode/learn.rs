//! Learning an encoder from the training rows.

use super::{
    Encoder, FeatureStats, Gamma, PositionEncoder, Sentinel, Suspects, Trend, learn_texts,
};
use crate::context::Context;
use crate::data::{self, FieldKind, OutOfFold, Population, Reader, Rows, Schema, Subset};
use crate::error::Result;
use crate::random::Seed;

/// Only a column whose spread is below this share of its own size, or of another column's spread,
/// can be rounding error. Most tables have none, and skip the closer look.
const TINY: f64 = 1e-5;
/// The rows of that look.
const SAMPLE_ROWS: usize = 1024;
/// The sizes of values that it takes.
const SIZES: std::ops::Range<f64> = 1e-25..1e25;

/// What affine scales are learnt for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ScaleSettings<'a> {
    pub gamma: Option<&'a Gamma>,
    pub unlabeled: Option<Rows<'a>>,
    /// Whether a value far outside the training rows is read as its column's edge.
    pub is_bounded: bool,
    /// Whether columns of like spreads keep one scale, as pixels should.
    pub shares_unit: bool,
}

/// What the user says of each column of a raw table. Each list may be empty.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ColumnRoles<'a> {
    pub categorical: &'a [bool],
    pub text: Option<&'a [bool]>,
    pub monotonic: &'a [i8],
}

/// An encoder, and what else learning it showed of the training rows.
#[derive(Debug)]
pub(crate) struct Learnt {
    pub encoder: Encoder,
    /// The fields that may be rounding error, which are not ignored yet.
    pub suspects: Suspects,
    pub out_of_fold: Vec<OutOfFold>,
}

impl Learnt {
    pub fn affine(
        rows: Subset,
        settings: ScaleSettings,
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let population = &rows.population(settings.unlabeled)?;
        let FeatureStats { mut scales, suspects } = FeatureStats::new(population, seed, context)?;
        match settings.gamma {
            Some(gamma) => scales.obey(gamma, population, context)?,
            None if settings.shares_unit => scales.share_unit(),
            None => {}
        }
        Sentinel::place(&mut scales, &population.rows, &rows.targets, rows.ids);
        let scales = if settings.is_bounded { scales } else { scales.unbounded() };
        Ok(Self { encoder: Encoder::Affine(scales), suspects, out_of_fold: Vec::new() })
    }

    pub fn tables(rows: Subset, roles: ColumnRoles, seed: Seed, context: &Context) -> Result<Self> {
        let Subset { frame, targets, ids } = rows;
        let is_marked = |marks: &[bool], column: usize| marks.get(column) == Some(&true);
        let is_category =
            |j: usize| is_marked(roles.categorical, j) || is_marked(roles.text.unwrap_or(&[]), j);
        let mut schema = Schema::learn(frame, ids, &is_category, context)?;
        schema.format_warnings(frame)?.into_iter().for_each(|warning| context.warn(warning));
        let out_of_fold = learn_texts(&mut schema, frame, (&targets, ids), roles.text, context)?;

        let reader = schema.reader(frame)?.with_scores(&out_of_fold);
        let is_dense = roles.monotonic.iter().any(|&sign| sign != 0);
        let mut encoder =
            PositionEncoder::learn(&reader, ids, Trend::STEADY, is_dense, seed, context)?;
        for (grid, field) in encoder.grids.iter_mut().zip(schema.fields()) {
            grid.sign = roles.monotonic.get(field.column).copied().unwrap_or(0);
        }
        let suspects = find_suspects(&encoder, &reader, ids, seed, context)?;
        drop(reader);
        Ok(Self { encoder: Encoder::Tables(encoder), suspects, out_of_fold })
    }
}

impl Encoder {
    /// The same reading of the cells, with knots for these `rows` and so much `trend`.
    pub fn with_trend(
        &self,
        rows: Subset,
        out_of_fold: &[OutOfFold],
        trend: Trend,
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let Self::Tables(old) = self else { return Ok(self.clone()) };
        let reader = old.schema.reader(rows.frame)?.with_scores(out_of_fold);
        let mut new =
            PositionEncoder::learn(&reader, rows.ids, trend, !old.is_sparse, seed, context)?;
        for (new, old) in new.grids.iter_mut().zip(&old.grids) {
            new.sign = old.sign;
            if old.is_noise {
                new.clone_from(old);
            }
        }
        Ok(Self::Tables(new))
    }
}

/// The fields that [`FeatureStats`] suspects, in a sample of the rows `ids`.
fn find_suspects(
    encoder: &PositionEncoder,
    reader: &Reader,
    ids: &[u32],
    seed: Seed,
    context: &Context,
) -> Result<Suspects> {
    let is_number = |&field: &usize| {
        let knots = &encoder.grids[field].knots;
        encoder.schema.fields()[field].kind == FieldKind::Number
            && SIZES.contains(&bulk(knots).spread)
            && knots.iter().all(|knot| knot.abs() < SIZES.end)
    };
    let fields = Vec::from_iter((0..encoder.grids.len()).filter(is_number));
    let knots = || fields.iter().map(|&field| &encoder.grids[field].knots);
    let largest = knots().map(|knots| bulk(knots).spread).fold(0.0, f64::max);
    let is_tiny = |knots: &Vec<f64>| {
        let Bulk { centre, spread } = bulk(knots);
        spread < TINY * largest.max(centre.abs()) && knots.iter().any(|knot| knot.fract() != 0.0)
    };
    if encoder.is_sparse || !knots().any(is_tiny) {
        return Ok(Suspects::default());
    }

    let sample = data::subsample(ids, SAMPLE_ROWS, seed);
    let mut values = vec![0.0; sample.len() * fields.len()];
    for ((&field, knots), column) in fields.iter().zip(knots()).zip(values.chunks_mut(sample.len()))
    {
        reader.read(field, &sample, column)?;
        for value in column {
            let known = if value.is_nan() { bulk(knots).centre } else { *value };
            *value = known.clamp(knots[0], knots[knots.len() - 1]);
        }
    }
    let rows = Rows::column_major(&values[..], fields.len())?;
    let ids = &Vec::from_iter(0..sample.len() as u32);
    let population = Population { rows, ids, weights: None, unlabeled: None };
    let mut suspects = FeatureStats::new(&population, seed, context)?.suspects;
    for place in suspects.likely.iter_mut().chain(&mut suspects.possible) {
        *place = fields[*place as usize] as u32;
    }
    Ok(suspects)
}

/// Where most of a number's knots lie.
struct Bulk {
    centre: f64,
    spread: f64,
}

fn bulk(knots: &[f64]) -> Bulk {
    let margin = knots.len() / 8;
    Bulk { centre: knots[knots.len() / 2], spread: knots[knots.len() - 1 - margin] - knots[margin] }
}
