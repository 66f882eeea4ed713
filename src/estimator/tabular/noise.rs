//! Ignoring the columns of a raw table that hold nothing but rounding error.

use crate::context::Context;
use crate::data::{self, Examples, FieldKind, Frame, Rows, Targets};
use crate::encode::{Grid, PositionEncoder};
use crate::error::Result;
use crate::parameters::Parameters;
use crate::random::Seed;
use crate::search;

/// Only a column whose spread is below this share of its own size, or of another column's spread,
/// can be rounding error. Most tables have none, and skip the rest.
const TINY: f64 = 1e-5;
/// The Fourier estimators' test decides, on this many rows and values at most.
const SAMPLE_ROWS: usize = 2048;
const SAMPLE_VALUES: usize = 1 << 22;
/// The sizes of values that the test takes.
const SIZES: std::ops::Range<f64> = 1e-25..1e25;

/// Gives each such field a grid that never changes, learning from the rows `ids`.
pub(super) fn ignore(
    encoder: &mut PositionEncoder,
    frame: &Frame,
    targets: &Targets,
    ids: &[u32],
    seed: Seed,
    context: &Context,
) -> Result<()> {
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
        return Ok(());
    }

    let rows = data::subsample(ids, SAMPLE_ROWS.min(SAMPLE_VALUES / fields.len()).max(64), seed);
    let (reader, mut values) =
        (encoder.schema.reader(frame)?, vec![0.0; rows.len() * fields.len()]);
    let mut column = vec![0.0; rows.len()];
    for (place, (&field, knots)) in fields.iter().zip(knots()).enumerate() {
        reader.read(field, &rows, &mut column)?;
        for (row, &value) in values.chunks_exact_mut(fields.len()).zip(&column) {
            row[place] = if value.is_nan() {
                bulk(knots).centre
            } else {
                value.clamp(knots[0], knots[knots.len() - 1])
            };
        }
    }
    drop(reader);
    let answers = Vec::from_iter(rows.iter().map(|&row| targets.value(row)));
    let labels = Vec::from_iter(answers.iter().map(|&class| class as u32));
    let own = match targets.n_classes() {
        Some(n_classes) => Targets::classes(&labels, n_classes)?,
        None => Targets::values(&answers)?,
    };
    let examples = Examples::from_targets(Rows::row_major(&values[..], fields.len())?, own)?;
    let parameters = Parameters { seed: seed.0, ..Parameters::default() };
    for place in search::prepare(&examples, &parameters, context)?.kernel.encoding.noise {
        let grid = &mut encoder.grids[fields[place as usize]];
        *grid = Grid::of_noise(bulk(&grid.knots).centre);
    }
    Ok(())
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
