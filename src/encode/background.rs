//! Each column's distribution, from which contributions draw the columns that are absent.
//!
//! A column is a few weighted *points*, in order of value, so nothing says which values shared a
//! row. A point has a value for each of the column's fields, as they are read and before they
//! meet the knots, so it stays true when a stream adds knots or levels.

use std::cmp::Ordering;
use std::ops::Range;

use rand::RngExt;

use super::{Encoder, Source};
use crate::context::Context;
use crate::data::Targets;
use crate::error::{Error, Result, require, require_memory};
use crate::random::{Generator, Seed};
use crate::simd::Sparse;

/// A summary takes at most this share of the bytes that its model has without it.
const SIZE_SHARE: f64 = 0.19;
/// The most points of a number, and of a column whose neighbouring values need not act alike.
/// More are closer to the rows, and slow down the explanation of a single row.
const NUMBER_POINTS: usize = 128;
const OTHER_POINTS: usize = 1024;
/// A summary comes from at most this many rows, and from fewer of a wide table.
const SAMPLE_ROWS: std::ops::RangeInclusive<usize> = 1024..=8192;
const SAMPLE_VALUES: usize = 1 << 17;
/// Rows that one thread reads at a time.
const TASK_ROWS: usize = 256;

/// One column's distribution.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Marginal {
    /// For each point in turn, its value in each of the column's fields.
    pub values: Vec<f64>,
    /// Each point's share of the weight.
    pub shares: Vec<f32>,
}

/// The distribution of each column of some rows.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Background {
    pub columns: Vec<Marginal>,
    /// The rows' total weight.
    pub weight: f64,
}

#[derive(Debug, Clone, Copy)]
struct Point<'a> {
    first: f64,
    /// The values of the column's further fields.
    rest: &'a [f64],
    weight: f64,
}

impl<'a> Point<'a> {
    fn new(values: &'a [f64], weight: f64) -> Self {
        Self { first: values[0], rest: &values[1..], weight }
    }

    fn order(&self, other: &Self) -> Ordering {
        let mut rest = self.rest.iter().zip(other.rest).map(|(a, b)| a.total_cmp(b));
        let by_rest = || rest.find(|order| order.is_ne()).unwrap_or(Ordering::Equal);
        self.first.total_cmp(&other.first).then_with(by_rest)
    }
}

/// A row that was chosen, and the weight that it stands for.
#[derive(Debug, Clone, Copy)]
struct Draw {
    row: usize,
    weight: f64,
}

/// One column's values in the rows that were drawn, with a single point for all the zeros.
#[derive(Debug, Clone, Default)]
struct Tally {
    values: Vec<f64>,
    weights: Vec<f64>,
}

impl Background {
    /// Every row of `source`, exactly, and with equal weights.
    pub fn of_rows(source: &Source, context: &Context) -> Result<Self> {
        require(source.n_rows() > 0, "the number of rows of background", "at least 1", 0)?;
        let draws = Vec::from_iter((0..source.n_rows()).map(|row| Draw { row, weight: 1.0 }));
        let (tallies, weight) = (tally(source, &draws, context)?, draws.len() as f64);
        let column = |tally: &Tally| Marginal::new(&distinct(tally.points().collect()), weight);
        Ok(Self { columns: context.map(&tallies, |tally| Ok(column(tally)))?, weight })
    }

    /// A fit's own summary, which an older model lacks.
    pub fn stored(summary: &Option<Self>) -> Result<&Self> {
        let message = "this model was stored without a summary of its training rows; pass \
                       background, such as a few hundred of those rows";
        summary.as_ref().ok_or_else(|| Error::Invalid(message.into()))
    }

    /// Adds the rows `ids` of `source`, and stays as small as suits a model of `model_bytes`. The
    /// default is a summary of no rows.
    pub fn add(
        &mut self,
        source: &Source,
        targets: &Targets,
        ids: &[u32],
        model_bytes: usize,
        context: &Context,
    ) -> Result<()> {
        let added: f64 = ids.iter().map(|&row| targets.weight(row)).sum();
        let (weight, encoder) = (self.weight + added, source.encoder);
        let seed = Seed(self.weight.to_bits());
        // A batch that is a small part of its stream needs few of its rows read.
        let most = SAMPLE_VALUES / source.row_length().max(1);
        let most = most.clamp(*SAMPLE_ROWS.start(), *SAMPLE_ROWS.end()) as f64 * (added / weight);
        let draws = draw(targets, ids, (most.ceil() as usize).max(1), &mut seed.generator());
        let tallies = tally(source, &draws, context)?;

        let columns = context.map(tallies.iter().enumerate(), |(column, tally)| {
            let mut points = distinct(tally.points().collect());
            round_weights(&mut points, added / draws.len() as f64);
            let earlier = self.columns.get(column).into_iter();
            points.extend(earlier.flat_map(|marginal| marginal.points(self.weight)));
            Ok(distinct(points))
        })?;
        let limits = limits(&columns, encoder, (SIZE_SHARE * model_bytes as f64) as usize);
        let columns = context.map(
            columns.into_iter().zip(limits).enumerate(),
            |(column, (mut points, limit))| {
                match encoder {
                    Encoder::Affine(_) => cluster(&mut points, limit),
                    Encoder::Tables(_) => {
                        thin(&mut points, limit, &mut seed.child(column).generator())
                    }
                }
                Ok(Marginal::new(&points, weight))
            },
        )?;
        *self = Self { columns, weight };
        Ok(())
    }

    /// Whether a stored summary is a distribution of values that `encoder` could have read.
    pub fn suits(&self, encoder: &Encoder) -> bool {
        let is_value = |(field, value): (usize, &f64)| match encoder.grids().get(field) {
            Some(_) if value.is_nan() => true,
            Some(grid) if grid.is_category() => (0.0..=(grid.n_slots - 1) as f64).contains(value),
            Some(_) => true,
            None => value.is_finite(),
        };
        let suits = |(Marginal { values, shares }, fields): (&Marginal, &Range<usize>)| {
            values.len() == shares.len() * fields.len()
                && fields.clone().cycle().zip(values).all(is_value)
                && shares.iter().all(|&share| share >= 0.0)
                && (shares.iter().sum::<f32>() - 1.0).abs() < 1e-3
        };
        let columns = encoder.columns();
        (self.weight > 0.0 && self.weight.is_finite())
            && self.columns.len() == columns.len()
            && self.columns.iter().zip(&columns).all(suits)
    }
}

impl Marginal {
    fn new(points: &[Point], weight: f64) -> Self {
        let mut marginal = Self::default();
        for point in points {
            marginal.values.push(point.first);
            marginal.values.extend(point.rest);
            marginal.shares.push((point.weight / weight) as f32);
        }
        marginal
    }

    /// The points, sharing `weight` exactly, so that the shares' rounding never builds up.
    fn points(&self, weight: f64) -> impl Iterator<Item = Point<'_>> {
        let unit = weight / self.shares.iter().map(|&share| f64::from(share)).sum::<f64>();
        let points = self.values.chunks_exact(self.values.len() / self.shares.len());
        points.zip(&self.shares).map(move |(values, &own)| Point::new(values, unit * own as f64))
    }
}

impl Tally {
    fn points(&self) -> impl Iterator<Item = Point<'_>> {
        let points = self.values.chunks_exact(self.values.len() / self.weights.len());
        points.zip(&self.weights).map(|(values, &weight)| Point::new(values, weight))
    }
}

/// All the rows `ids`, or if there are more than `count`, one from each of as many runs of equal
/// weight. It is a random one, since rows often come in cycles.
fn draw(targets: &Targets, ids: &[u32], count: usize, generator: &mut Generator) -> Vec<Draw> {
    let rows = ids.iter().map(|&row| Draw { row: row as usize, weight: targets.weight(row) });
    if ids.len() <= count {
        return rows.collect();
    }
    let weight = rows.clone().map(|row| row.weight).sum::<f64>() / count as f64;
    let marks = (0..count).map(|run| (run as f64 + generator.random::<f64>()) * weight);
    let (mut marks, mut passed, mut draws) = (marks.peekable(), 0.0, Vec::with_capacity(count));
    for row in rows {
        passed += row.weight;
        while marks.next_if(|&mark| mark <= passed).is_some() {
            draws.push(Draw { weight, ..row });
        }
    }
    draws
}

fn tally(source: &Source, draws: &[Draw], context: &Context) -> Result<Vec<Tally>> {
    let bytes = draws.len().saturating_mul(64 * source.row_length());
    require_memory("reading the background", "its number of rows", bytes)?;
    let (encoder, columns) = (source.encoder, source.encoder.columns());
    let column_of = columns.iter().enumerate().flat_map(|(j, span)| span.clone().map(move |_| j));
    let (column_of, mut tallies) =
        (Vec::from_iter(column_of), vec![Tally::default(); columns.len()]);
    let read = |draws: &[Draw]| {
        let (mut rows, mut entries) = (Sparse::default(), Vec::new());
        for draw in draws {
            context.check()?;
            source.non_zeros(draw.row, |field, value| entries.push((field as u32, value)))?;
            rows.push(entries.drain(..));
        }
        Ok(rows)
    };
    let parts = context.map(draws.chunks(TASK_ROWS), read)?;
    let rows = parts.iter().flat_map(|part| (0..part.height()).map(|i| part.row(i)));
    for (draw, entries) in draws.iter().zip(rows) {
        let mut latest = None;
        for (field, value) in entries.iter().map(|&(field, value)| (field as usize, value)) {
            let column = column_of[field];
            let Tally { values, weights } = &mut tallies[column];
            if latest.replace(column) != Some(column) {
                values.resize(values.len() + columns[column].len(), 0.0);
                weights.push(draw.weight);
            }
            let place = values.len() - (columns[column].end - field);
            // Gaps must compare as equal, whatever their bits.
            values[place] =
                if value.is_nan() { f64::NAN } else { encoder.substitute(field, value) };
        }
    }
    let total: f64 = draws.iter().map(|draw| draw.weight).sum();
    for (Tally { values, weights }, fields) in tallies.iter_mut().zip(columns) {
        if weights.len() < draws.len() {
            values.extend(fields.map(|field| encoder.substitute(field, 0.0)));
            weights.push((total - weights.iter().sum::<f64>()).max(0.0));
        }
    }
    Ok(tallies)
}

/// `points` in order, with the equal ones joined.
fn distinct(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_unstable_by(Point::order);
    points.dedup_by(|next, last| {
        let is_equal = next.order(last).is_eq();
        last.weight += if is_equal { next.weight } else { 0.0 };
        is_equal
    });
    points
}

/// Rounds the running total of the weights to multiples of `unit`. A row's own weight would mark
/// its point in every column, and so give the row away.
fn round_weights(points: &mut Vec<Point>, unit: f64) {
    let mut owed = 0.0;
    points.retain_mut(|point| {
        owed += point.weight;
        point.weight = (owed / unit).round() * unit;
        owed -= point.weight;
        point.weight > 0.0
    });
}

/// The most points that each column may keep, if all are to be stored in about `bytes`.
fn limits(columns: &[Vec<Point>], encoder: &Encoder, bytes: usize) -> Vec<usize> {
    let most = |fields: Range<usize>| {
        let is_category = encoder.grids().get(fields.start).is_some_and(|grid| grid.is_category());
        if is_category || fields.len() > 1 { OTHER_POINTS } else { NUMBER_POINTS }
    };
    let wanted = encoder.columns().into_iter().map(most).zip(columns);
    let wanted = Vec::from_iter(wanted.map(|(most, points)| most.min(points.len())));
    let size = |limit: usize| -> usize {
        let point =
            |points: &[Point]| size_of::<f32>() + size_of::<f64>() * (1 + points[0].rest.len());
        let column = |(points, &wanted): (&Vec<_>, &usize)| point(points) * limit.min(wanted);
        size_of::<u16>() * columns.len() + columns.iter().zip(&wanted).map(column).sum::<usize>()
    };
    let limit = 2 + Vec::from_iter(3..=OTHER_POINTS).partition_point(|&limit| size(limit) <= bytes);
    wanted.iter().map(|&wanted| limit.min(wanted)).collect()
}

/// Joins neighbours until `limit` points are left: the lightest first, and those whose `distance`
/// is least, as in Ward's method. `join` takes a point, the next, and that one's share of the two.
fn join_neighbours<'a>(
    points: &mut Vec<Point<'a>>,
    limit: usize,
    distance: impl Fn(&Point, &Point) -> f64,
    mut join: impl FnMut(Point<'a>, Point<'a>, f64) -> Point<'a>,
) {
    let cost = |a: &Point, b: &Point| distance(a, b) / (a.weight.recip() + b.weight.recip()).sqrt();
    while points.len() > limit {
        let costs = Vec::from_iter(points.windows(2).map(|pair| cost(&pair[0], &pair[1])));
        // Joining changes the neighbours' costs, so each round takes only the cheapest few.
        let mut wanted = (points.len() - limit).min(points.len().div_ceil(4));
        let dearest = *costs.clone().select_nth_unstable_by(wanted - 1, f64::total_cmp).1;
        let (mut costs, mut is_fresh) = (costs.into_iter(), false);
        points.dedup_by(|next, last| {
            let is_cheap = costs.next().is_some_and(|cost| cost.total_cmp(&dearest).is_le());
            is_fresh = is_cheap && wanted > 0 && !is_fresh;
            if is_fresh {
                let weight = last.weight + next.weight;
                let share = next.weight / weight.max(f64::MIN_POSITIVE);
                (*last, wanted) = (Point { weight, ..join(*last, *next, share) }, wanted - 1);
            }
            is_fresh
        });
    }
}

/// For learned maps, between whose values there may be nothing: of two neighbours one stays, by
/// the chance of its weight.
fn thin(points: &mut Vec<Point>, limit: usize, generator: &mut Generator) {
    let either = |a, b, share: f64| if generator.random::<f64>() < share { b } else { a };
    join_neighbours(points, limit, |_, _| 1.0, either);
}

/// For linear maps, whose small models leave room for few points: neighbours meet at their mean,
/// and all then move apart until the column has its variance again.
fn cluster(points: &mut Vec<Point>, limit: usize) {
    if points.len() <= limit {
        return;
    }
    let total: f64 = points.iter().map(|point| point.weight).sum();
    let mean: f64 = points.iter().map(|point| point.weight / total * point.first).sum();
    let variance = |points: &[Point]| -> f64 {
        points.iter().map(|point| point.weight * (point.first - mean).powi(2)).sum()
    };
    let before = variance(points);
    join_neighbours(
        points,
        limit,
        |a, b| b.first - a.first,
        |a, b, share| Point { first: (1.0 - share) * a.first + share * b.first, ..a },
    );
    let stretch = (before / variance(points)).sqrt();
    if stretch.is_finite() {
        points.iter_mut().for_each(|point| point.first = mean + stretch * (point.first - mean));
    }
}
