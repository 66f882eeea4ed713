//! Deciding, from the training rows, what a column holds.

use std::sync::OnceLock;

use super::date_format::DateEvidence;
use super::levels::LevelCounts;
use super::number_format::NumberEvidence;
use super::numerals::Numerals;
use super::{
    ColumnKind, DateColumn, DatePart, Field, FieldKind, NumberFormat, Schema, checks, text,
};
use crate::context::Context;
use crate::data::frame::{Cell, Frame};
use crate::error::{Result, require_memory};
use crate::limits;

/// Rows between two looks for Ctrl-C.
const CHUNK: usize = 1 << 16;

/// A column's kind and its fields.
pub(super) type Inferred = (ColumnKind, Vec<FieldKind>);

/// Which kinds of cell a column has.
#[derive(Debug, Default)]
struct Contents {
    numbers: bool,
    /// Whether some number is neither 0 nor 1.
    measures: bool,
    dates: bool,
    text: bool,
    blanks: bool,
}

/// Some rows of one column.
pub(super) struct Sample<'a> {
    pub frame: &'a Frame<'a>,
    pub column: usize,
    pub ids: &'a [u32],
    pub context: &'a Context,
}

impl Schema {
    /// Learns from the rows `ids` alone. `is_declared` says which columns are categories
    /// whatever they hold.
    pub fn learn(
        frame: &Frame,
        ids: &[u32],
        is_declared: &(dyn Fn(usize) -> bool + Sync),
        context: &Context,
    ) -> Result<Self> {
        let n_columns = frame.n_columns();
        require_memory("reading the columns", "the number of columns", 400 * n_columns)?;
        // A matrix holds only numbers, and a sparse one is too slow to walk column by column.
        let is_open = |column: usize| frame.matrix().is_none() || is_declared(column);
        let infer = |column| Sample { frame, column, ids, context }.infer(is_declared(column));
        let mut inferred = context.map((0..n_columns).filter(|&j| is_open(j)), infer)?.into_iter();
        let mut schema = Self {
            columns: Vec::new(),
            fields: Vec::new(),
            texts: Vec::new(),
            reads_synonyms: true,
            lookup: OnceLock::new(),
        };
        for column in 0..n_columns {
            let (kind, fields) = (is_open(column).then(|| inferred.next()).flatten())
                .unwrap_or_else(|| (ColumnKind::Number, vec![FieldKind::Number]));
            schema.columns.push(kind);
            schema.fields.extend(fields.into_iter().map(|kind| Field { column, kind }));
        }
        Ok(schema)
    }
}

impl<'a> Sample<'a> {
    pub fn infer(&self, categorical: bool) -> Result<Inferred> {
        if categorical {
            return Ok(category(&self.counts()?));
        }
        let contents = self.contents()?;
        match contents {
            Contents { text: false, dates: false, numbers, measures, .. } => {
                let kind = match (numbers, measures) {
                    (false, _) => ColumnKind::Empty,
                    (true, false) => ColumnKind::Flag,
                    (true, true) => ColumnKind::Number,
                };
                return Ok((kind, vec![FieldKind::Number]));
            }
            Contents { text: false, numbers: false, .. } => {
                return self.date(DateColumn::default());
            }
            _ => {}
        }
        let counts = self.counts()?;
        let n_values = counts.counts.iter().filter(|(text, _)| !text::is_gap(text)).count();
        let n_values = n_values + usize::from(counts.n_present > LevelCounts::CAPACITY);
        // A format is tested on each spelling once, where the counts have them all.
        let is_counted = !contents.numbers && !contents.dates && counts.is_complete();
        let counted = is_counted.then_some(&counts);
        let (mut dates, mut numbers) = (DateEvidence::default(), NumberEvidence::default());
        if !contents.numbers
            && self.all_text(counted, |cell, _| dates.add(cell))?
            && let Some((format, gaps)) =
                dates.decide(if contents.dates { usize::MAX } else { n_values })
        {
            return self.date(DateColumn { gaps, format, has_zone: None });
        }
        if contents.dates || !self.all_text(counted, |cell, count| numbers.add(cell, count))? {
            return Ok(category(&counts));
        }
        let format = NumberFormat { is_guess: numbers.could_be_grouped(), ..NumberFormat::PLAIN };
        let numerals = Numerals::new(&counts, numbers.strays(), contents.blanks, contents.numbers);
        let plain = || Some((format, numerals?.into_gaps()?));
        Ok(match numbers.decide(n_values).or_else(plain) {
            Some((format, gaps)) => {
                (ColumnKind::Numerals { gaps, format }, vec![FieldKind::Number])
            }
            None => category(&counts),
        })
    }

    /// Whether every cell of text that is no gap passes `test`, which also hears how many rows
    /// the cell stands for. It reads any that are `counted`, and stops at the first that fails.
    fn all_text(
        &self,
        counted: Option<&LevelCounts>,
        mut test: impl FnMut(&str, usize) -> bool,
    ) -> Result<bool> {
        if let Some(LevelCounts { counts, .. }) = counted {
            return Ok(counts.iter().all(|(cell, n)| text::is_gap(cell) || test(cell, *n)));
        }
        for &row in self.ids {
            self.context.check()?;
            match self.frame.cell(row as usize, self.column) {
                Cell::Text(cell) if !text::is_gap(cell) && !test(cell, 1) => return Ok(false),
                _ => {}
            }
        }
        Ok(true)
    }

    pub fn counts(&self) -> Result<LevelCounts<'a>> {
        LevelCounts::new(self.frame, self.column, self.ids, self.context)
    }

    fn for_each(&self, mut visit: impl FnMut(Cell)) -> Result<()> {
        self.ids.chunks(CHUNK).try_for_each(|ids| {
            ids.iter().for_each(|&row| visit(self.frame.cell(row as usize, self.column)));
            self.context.check()
        })
    }

    fn contents(&self) -> Result<Contents> {
        let mut contents = Contents::default();
        self.for_each(|cell| match cell {
            Cell::Missing => {}
            Cell::Number(value) if value.is_nan() => {}
            Cell::Number(_) | Cell::Integer(_) => {
                contents.numbers = true;
                contents.measures |= !matches!(cell.quantity(false), 0.0 | 1.0);
            }
            Cell::Date(seconds) => contents.dates |= !seconds.is_nan(),
            Cell::Text(text) if text.trim_start().is_empty() => contents.blanks = true,
            Cell::Text(_) => contents.text = true,
        })?;
        Ok(contents)
    }

    /// The trend, and each cycle that varies and has had time to repeat.
    fn date(&self, dates: DateColumn) -> Result<Inferred> {
        let (mut first, mut varies) = (None, [false; DatePart::CYCLES.len()]);
        let (kind, mut low, mut high) = (ColumnKind::Date(dates.clone()), f64::MAX, f64::MIN);
        self.for_each(|cell| {
            if let Some(seconds) = kind.quantity(cell).filter(|x| x.is_finite()) {
                let first = *first.get_or_insert(seconds);
                (low, high) = (low.min(seconds), high.max(seconds));
                for (part, varies) in DatePart::CYCLES.iter().zip(&mut varies) {
                    *varies = *varies || part.of(seconds) != part.of(first);
                }
            }
        })?;
        let sample = self.ids.iter().step_by(self.ids.len().div_ceil(256));
        let cells = sample.map(|&row| self.frame.cell(row as usize, self.column));
        let mut zones = cells.filter_map(|cell| checks::zone(self.frame, self.column, cell));
        let has_zone = zones.next().filter(|&first| zones.all(|other| other == first));

        let cycles = DatePart::CYCLES.into_iter().zip(varies);
        let cycles = cycles.filter(|(part, varies)| *varies && high - low >= part.least_span());
        let parts = [DatePart::Trend].into_iter().chain(cycles.map(|(part, _)| part));
        Ok((
            ColumnKind::Date(DateColumn { has_zone, ..dates }),
            parts.map(FieldKind::Date).collect(),
        ))
    }
}

fn category(counts: &LevelCounts) -> Inferred {
    let levels: Vec<String> = counts.recurring().take(limits::LEVELS).map(String::from).collect();
    let coverage = counts.coverage(levels.len()) as f32;
    (ColumnKind::Category { coverage }, vec![FieldKind::Category { levels }])
}
