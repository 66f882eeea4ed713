//! Making room in the grids for what later rows bring: new levels, first gaps, and numbers past
//! the last knots. The slots that were there keep their rows of every table.

use std::collections::BTreeMap;

use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::positions::Scan;
use super::{Encoder, Grid, Maps, PositionEncoder, Scales, Source};
use crate::context::Context;
use crate::data::{Arrivals, FieldKind, Frame};
use crate::error::Result;
use crate::packed;
use crate::random::{Generator, Seed};

/// A field gets a slot for gaps once it has had this many, and knots past an end once this many
/// values lay there; more of a long stream, up to [`MOST_VALUES`], so that its tails add none.
const LEAST_VALUES: usize = 8;
/// The values that are remembered past one end.
const MOST_VALUES: usize = 256;
/// The knots that an end gains at a time.
const NEW_KNOTS: std::ops::RangeInclusive<usize> = 3..=8;
/// A grid of more knots loses every other one, so a column that never stops growing stays small.
const MOST_KNOTS: usize = 1024;
/// A value this near an end, for the grid's span, differs from it by rounding alone.
const ROUNDING: f64 = 1e-6;
/// A first curve rises by about this much over its grid's span, and goes on at that slope.
const CURVE_RISE: f64 = 3.0;
/// A category that gains levels gets up to this many coordinates.
const LEVEL_WIDTH: usize = 4;
/// A new level starts at half its full variance with this many rows, or among this many levels.
const LEVEL_ROWS: f32 = 50.0;
const FEW_LEVELS: f32 = 8.0;

/// A field's values that have no slot of their own.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Outside {
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "packed")]
    pub below: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "packed")]
    pub above: Vec<f64>,
    pub gaps: usize,
}

/// What some rows have that an encoder has no place for.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Novelty {
    pub levels: Arrivals,
    /// In order of field.
    pub outside: Vec<(usize, Outside)>,
}

/// Keeps at most `count` of `values`, in order and evenly spread, the two extremes among them.
fn thin(values: &mut Vec<f64>, count: usize) {
    values.sort_unstable_by(f64::total_cmp);
    if values.len() > count {
        *values = (0..count).map(|at| values[at * (values.len() - 1) / (count - 1)]).collect();
    }
}

/// Half the span of a grid's bulk, so that no difference overflows.
fn half_span(knots: &[f64]) -> f64 {
    let margin = knots.len() / 20;
    0.5 * knots[knots.len() - 1 - margin] - 0.5 * knots[margin]
}

impl Novelty {
    /// Reads every value of the rows `ids`, and fails on one that cannot be read.
    pub fn find(encoder: &Encoder, frame: &Frame, ids: &[u32], context: &Context) -> Result<Self> {
        let Encoder::Tables(encoder) = encoder else {
            return Source::new(encoder, frame)?.check(ids).map(|()| Self::default());
        };
        let (reader, mut outside) = (encoder.schema.reader(frame)?, BTreeMap::<_, Outside>::new());
        let mut visit = |field: usize, value: f64| {
            let Grid { knots, n_slots, missing, is_noise: false, .. } = &encoder.grids[field]
            else {
                return;
            };
            if value.is_nan() {
                let has_slot = match &encoder.schema.fields()[field].kind {
                    FieldKind::Category { .. } => *missing > 0.0,
                    _ => *n_slots > knots.len(),
                };
                if !has_slot {
                    outside.entry(field).or_default().gaps += 1;
                }
                return;
            }
            let Some((&first, &last)) = knots.first().zip(knots.last()) else { return };
            let edge = value.clamp(first, last);
            let size = if knots.len() > 1 { half_span(knots) } else { edge.abs() };
            // In a sparse table zero must keep its place, which may be at an end.
            let moves_zero =
                encoder.is_sparse && if value < edge { first > 0.0 } else { last < 0.0 };
            if (value - edge).abs() > ROUNDING * size && !moves_zero && value.is_finite() {
                let Outside { below, above, .. } = outside.entry(field).or_default();
                if value < edge { below } else { above }.push(value);
            }
        };
        let scan = Scan {
            reader: &reader,
            n_fields: encoder.grids.len(),
            is_sparse: encoder.is_sparse,
            context,
        };
        scan.visit(ids, |field, values| values.iter().for_each(|&value| visit(field, value)))?;
        for Outside { below, above, .. } in outside.values_mut() {
            [below, above].into_iter().for_each(|values| thin(values, MOST_VALUES));
        }
        let levels = Arrivals::find(&encoder.schema, frame, ids, context)?;
        Ok(Self { levels, outside: outside.into_iter().collect() })
    }

    /// Adds what `later` rows had.
    pub fn extend(&mut self, later: &Self) {
        self.levels.extend(&later.levels);
        let mut outside = BTreeMap::from_iter(self.outside.drain(..));
        for (field, more) in &later.outside {
            let Outside { below, above, gaps } = outside.entry(*field).or_default();
            *gaps = gaps.saturating_add(more.gaps);
            for (own, more) in [(below, &more.below), (above, &more.above)] {
                own.extend(more);
                thin(own, MOST_VALUES);
            }
        }
        self.outside = outside.into_iter().collect();
    }

    /// Forgets the rarest levels, until `most` are left.
    pub fn truncate(&mut self, most: usize) {
        self.levels.truncate(most);
    }

    /// Gives a place to all that has been seen often enough in `n_rows` rows, and forgets it.
    /// `None` where nothing has.
    pub fn admit<'a>(
        &mut self,
        old: &'a Encoder,
        n_rows: usize,
        context: &Context,
    ) -> Option<Growth<'a>> {
        let Encoder::Tables(old) = old else { return None };
        let (schema, new_levels) = self.levels.admit(&old.schema, context).unzip();
        let mut wanted = BTreeMap::<usize, (Outside, Vec<u32>)>::new();
        for (field, rows) in new_levels.into_iter().flatten() {
            wanted.entry(field).or_default().1.push(rows);
        }
        let least = (n_rows / MOST_VALUES).clamp(LEAST_VALUES, MOST_VALUES);
        for (field, Outside { below, above, gaps }) in &mut self.outside {
            let take = |values: &mut Vec<f64>| {
                values.split_off(if values.len() >= least { 0 } else { values.len() })
            };
            let gaps = if *gaps >= LEAST_VALUES { std::mem::take(gaps) } else { 0 };
            let ready = Outside { below: take(below), above: take(above), gaps };
            if !ready.is_empty() {
                wanted.entry(*field).or_default().0 = ready;
            }
        }
        self.outside.retain(|(_, outside)| !outside.is_empty());
        if wanted.is_empty() {
            return None;
        }
        let (schema, mut grids) = (schema.unwrap_or_else(|| old.schema.clone()), old.grids.clone());
        let mut fields = BTreeMap::new();
        for (field, (outside, level_rows)) in wanted {
            let (grid, slots) = match &old.schema.fields()[field].kind {
                FieldKind::Category { levels } => {
                    grow_levels(&grids[field], levels.len(), &level_rows, outside.gaps > 0)
                }
                _ => grow_knots(&grids[field], outside),
            };
            grids[field] = grid;
            fields.insert(field, slots);
        }
        let encoder = Encoder::Tables(PositionEncoder { schema, grids, ..*old });
        Some(Growth { encoder, awakened: Vec::new(), old: &old.grids, fields })
    }

    /// Whether stored values lie outside the `grids`.
    pub fn is_valid(&self, grids: &[Grid]) -> bool {
        self.outside.iter().all(|(field, Outside { below, above, .. })| {
            let Some(Grid { knots, .. }) = grids.get(*field) else { return false };
            below.iter().all(|x| x.is_finite() && knots.first().is_some_and(|first| x < first))
                && above.iter().all(|x| x.is_finite() && knots.last().is_some_and(|last| x > last))
        })
    }
}

impl Outside {
    fn is_empty(&self) -> bool {
        self.gaps == 0 && self.below.is_empty() && self.above.is_empty()
    }
}

/// How a slot of a grown grid is set apart from the position that it takes its rows from.
#[derive(Debug, Clone, Copy)]
enum Offset {
    None,
    /// Along a number's first curve.
    Along(f32),
    /// In a number's last coordinate.
    Gap,
    /// In a random direction, by about this much. It is the field's `place`-th new slot.
    Level {
        spread: f32,
        place: usize,
    },
}

/// A slot of a grown grid.
#[derive(Debug, Clone, Copy)]
struct Slot {
    /// The position that its values had in the old grid.
    source: f32,
    offset: Offset,
}

/// For a category of `n_levels` that gains a level for each of `level_rows`.
fn grow_levels(old: &Grid, n_levels: usize, level_rows: &[u32], gaps: bool) -> (Grid, Vec<Slot>) {
    let had_gaps = old.n_slots > n_levels + 1;
    let grid = Grid::of_levels(n_levels + level_rows.len(), had_gaps || gaps);
    let kept = |slot: usize| Slot { source: slot as f32, offset: Offset::None };
    let new = |(place, &rows): (usize, &u32)| {
        let variance = (rows as f32 / (rows as f32 + LEVEL_ROWS))
            .max(FEW_LEVELS / (FEW_LEVELS + grid.n_slots as f32));
        Slot { source: 0.0, offset: Offset::Level { spread: variance.sqrt(), place } }
    };
    let first_gaps = (gaps && !had_gaps).then_some(&(LEAST_VALUES as u32));
    let slots = ((0..=n_levels).map(kept))
        .chain(level_rows.iter().chain(first_gaps).enumerate().map(new))
        .chain(had_gaps.then(|| kept(n_levels + 1)))
        .collect();
    (grid, slots)
}

fn grow_knots(old: &Grid, Outside { mut below, mut above, gaps }: Outside) -> (Grid, Vec<Slot>) {
    let (first, last) = (old.knots[0], old.knots[old.knots.len() - 1]);
    let half_excess = |x: f64| 0.5 * x - 0.5 * x.clamp(first, last);
    // A column that was constant has no span but that of its new values.
    let mut distances = Vec::from_iter(below.iter().chain(&above).map(|&x| half_excess(x).abs()));
    distances.sort_unstable_by(f64::total_cmp);
    let span = match distances.get(distances.len() / 2) {
        Some(median) if old.knots.len() == 1 => 2.0 * median,
        _ => half_span(&old.knots),
    };
    for values in [&mut below, &mut above] {
        thin(values, (values.len() / 32).clamp(*NEW_KNOTS.start(), *NEW_KNOTS.end()));
        values.dedup();
    }
    let stride = if old.knots.len() > MOST_KNOTS { 2 } else { 1 };
    let stays = |&(at, &knot): &(usize, &f64)| at % stride == 0 || knot == last || knot == 0.0;
    let inner = old.knots.iter().enumerate().filter(stays).map(|(_, &knot)| knot);
    let knots = Vec::from_iter(below.into_iter().chain(inner).chain(above));
    let slot = |&knot: &f64| {
        // The slope fades, so that a far value stays near.
        let spans = (half_excess(knot) / span.max(f64::MIN_POSITIVE)).clamp(-1e6, 1e6);
        let rise = CURVE_RISE * spans / (1.0 + 0.5 * spans.abs());
        Slot { source: old.position(knot), offset: Offset::Along(rise as f32) }
    };
    let mut slots = Vec::from_iter(knots.iter().map(slot));
    let had_gaps = old.n_slots > old.knots.len();
    let offset = if had_gaps { Offset::None } else { Offset::Gap };
    slots.extend((had_gaps || gaps > 0).then_some(Slot { source: old.missing, offset }));
    let mut grid = Grid { n_slots: slots.len(), missing: knots.len() as f32, knots, ..*old };
    if grid.n_slots == grid.knots.len() {
        let (at, share) = (old.missing as usize, f64::from(old.missing.fract()));
        let next = old.knots.get(at + 1).unwrap_or(&last);
        grid.missing = grid.position((1.0 - share) * old.knots[at] + share * next);
    }
    (grid, slots)
}

/// An encoder with more slots or more scales, and the way to it from the old one.
#[derive(Debug)]
pub(crate) struct Growth<'a> {
    pub encoder: Encoder,
    /// The columns that have gained an affine scale.
    pub awakened: Vec<usize>,
    old: &'a [Grid],
    /// The slots of the fields that have changed.
    fields: BTreeMap<usize, Vec<Slot>>,
}

impl Growth<'_> {
    pub(super) fn of_scales(scales: Scales, awakened: Vec<usize>) -> Self {
        Self { encoder: Encoder::Affine(scales), awakened, old: &[], fields: BTreeMap::new() }
    }

    /// The `old` widths of maps that lead to z, raised where the new slots need room.
    pub fn widths(&self, old: &[u32]) -> Vec<u32> {
        let mut widths = old.to_vec();
        for &field in self.fields.keys() {
            let grid @ Grid { knots, n_slots, .. } = &self.encoder.grids()[field];
            let least = match grid.is_category() {
                true => n_slots.saturating_sub(2).clamp(1, LEVEL_WIDTH),
                false => usize::from(knots.len() > 1) + usize::from(*n_slots > knots.len()),
            };
            widths[field] = widths[field].max(least as u32);
        }
        widths
    }

    /// `maps` on the new grids, at `widths` that are no smaller. A new slot gets the row that its
    /// values were read as; with a `seed` it is also set apart, so that frequencies can tell it.
    pub fn carry(&self, maps: &Maps, widths: &[u32], seed: Option<Seed>) -> Maps {
        let (mut values, mut generator) = (Vec::new(), seed.map(Seed::generator));
        for (map, &width) in maps.fields(self.old).zip(widths) {
            let Some(slots) = self.fields.get(&map.field).filter(|_| width > 0) else {
                values.extend(map.table);
                continue;
            };
            let was_constant = self.old[map.field].knots.len() == 1;
            for Slot { source, offset } in slots {
                let start = values.len();
                values.extend(map.at(*source));
                values.resize(start + width as usize, 0.0);
                if let Some(generator) = &mut generator {
                    offset.apply(&mut values[start..], map.width, was_constant, generator);
                }
            }
        }
        Maps { widths: widths.to_vec(), values }
    }
}

impl Offset {
    /// Moves a table's `row`, whose coordinates from `old_width` on are new.
    fn apply(self, row: &mut [f32], old_width: usize, was_constant: bool, random: &mut Generator) {
        let width = row.len();
        match self {
            Self::None => {}
            Self::Along(rise) => {
                row[if was_constant && old_width < width { old_width } else { 0 }] += rise
            }
            Self::Gap => row[width - 1] += 1.0,
            Self::Level { place, .. } if old_width + place < width => row[old_width + place] += 1.0,
            Self::Level { spread, .. } => row.iter_mut().for_each(|value| {
                *value += spread / (width as f32).sqrt() * random.sample::<f32, _>(StandardNormal)
            }),
        }
    }
}
