//! A borrowed table whose columns hold numbers, text or dates, with gaps.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use super::Rows;
use crate::error::{Diagnostic, Error, Result, require};
use crate::limits;

/// One value of a [`Frame`]. Numbers, booleans, `&str` and options of them convert into it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A gap. NaN and blank text are gaps too.
    Missing,
    /// A real number.
    Number(f64),
    /// A whole number, which stays exact as a category's level.
    Integer(i128),
    /// Text.
    Text(&'a str),
    /// An instant, in seconds since 1970 in UTC.
    Date(f64),
}

macro_rules! cell_from {
    ($variant:ident: $($source:ty),*) => {$(
        impl From<$source> for Cell<'_> {
            #[inline]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
cell_from!(Number: f32, f64);
cell_from!(Integer: bool, i8, i16, i32, i64, u8, u16, u32, u64);

impl<'a> From<&'a str> for Cell<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl Cell<'_> {
    /// The cell's seconds where `date`, and otherwise its number. A gap is NaN, and a cell of
    /// another kind is infinity, so that one test finds every cell that needs a closer look.
    #[inline]
    pub(super) fn quantity(self, date: bool) -> f64 {
        match self {
            Self::Missing => f64::NAN,
            Self::Number(value) if !date => value,
            Self::Integer(value) if !date => value as f64,
            Self::Date(seconds) if date => seconds,
            _ => f64::INFINITY,
        }
    }
}

/// Which rows to read.
#[derive(Debug, Clone)]
pub(super) enum Selection<'a> {
    Span(Range<usize>),
    Ids(&'a [u32]),
}

impl Selection<'_> {
    /// The row at `place` in the selection.
    pub fn row(&self, place: usize) -> usize {
        match self {
            Self::Span(span) => span.start + place,
            Self::Ids(ids) => ids[place] as usize,
        }
    }

    #[inline]
    pub fn fill(&self, out: &mut [f64], value: impl Fn(usize) -> f64) {
        match self {
            Self::Span(span) => out.iter_mut().zip(span.clone()).for_each(|(x, i)| *x = value(i)),
            Self::Ids(ids) => out.iter_mut().zip(*ids).for_each(|(x, &i)| *x = value(i as usize)),
        }
    }
}

/// The storage behind a column.
trait Cells: Send + Sync {
    fn cell(&self, row: usize) -> Cell<'_>;

    /// Compiled for each kind of storage, so that a run of rows costs one dynamic call.
    fn quantities(&self, rows: &Selection, date: bool, out: &mut [f64]) {
        rows.fill(out, |row| self.cell(row).quantity(date));
    }

    fn as_coded(&self) -> Option<&Coded<'_>> {
        None
    }
}

struct FromFn<'a, F>(F, PhantomData<Cell<'a>>);

impl<'a, F: Fn(usize) -> Cell<'a> + Send + Sync> Cells for FromFn<'a, F> {
    #[inline]
    fn cell(&self, row: usize) -> Cell<'_> {
        self.0(row)
    }
}

/// Each row's place in a dictionary of values.
pub(super) struct Coded<'a> {
    pub codes: Column<'a>,
    pub dictionary: Column<'a>,
}

impl Cells for Coded<'_> {
    fn cell(&self, row: usize) -> Cell<'_> {
        match self.codes.cell(row) {
            Cell::Integer(code) if code >= 0 => self.dictionary.cell(code as usize),
            _ => Cell::Missing,
        }
    }

    fn as_coded(&self) -> Option<&Coded<'_>> {
        Some(self)
    }
}

/// Columns laid end to end, each with the number of its first row.
#[cfg(feature = "python")]
struct Chunks<'a>(Vec<(usize, Column<'a>)>);

#[cfg(feature = "python")]
impl Cells for Chunks<'_> {
    fn cell(&self, row: usize) -> Cell<'_> {
        let (start, chunk) = &self.0[self.0.partition_point(|(start, _)| *start <= row) - 1];
        chunk.cell(row - start)
    }
}

/// One column of a [`Frame`], read in place.
pub struct Column<'a> {
    n_rows: usize,
    cells: Box<dyn Cells + 'a>,
    has_zone: Option<bool>,
}

impl std::fmt::Debug for Column<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Column").field("n_rows", &self.n_rows).finish_non_exhaustive()
    }
}

impl<'a> Column<'a> {
    /// Numbers, booleans, `&str`, [`Cell`]s, or options of them.
    pub fn new<T: Copy + Sync + Into<Cell<'a>>>(values: &'a [T]) -> Self {
        Self::from_fn(values.len(), move |row| values[row].into())
    }

    /// Instants, in seconds since 1970 in UTC.
    pub fn dates(seconds: &'a [f64]) -> Self {
        Self::from_fn(seconds.len(), move |row| Cell::Date(seconds[row]))
    }

    /// Any other storage, such as a field of a slice of structs. `cell` must give the same
    /// value whenever it is asked for a row.
    pub fn from_fn(n_rows: usize, cell: impl Fn(usize) -> Cell<'a> + Send + Sync + 'a) -> Self {
        Self { n_rows, cells: Box::new(FromFn(cell, PhantomData)), has_zone: None }
    }

    /// The values of `dictionary` at the integers `codes`. A negative code is a gap.
    pub fn coded(codes: Self, dictionary: Self) -> Result<Self> {
        let is_code = |row| match codes.cell(row) {
            Cell::Integer(code) => code < dictionary.n_rows as i128,
            cell => cell == Cell::Missing,
        };
        if let Some(row) = (0..codes.n_rows).find(|&row| !is_code(row)) {
            return Err(Error::Invalid(format!(
                "the code in row {row} is not a place in its dictionary of {} values",
                dictionary.n_rows
            )));
        }
        let (n_rows, has_zone) = (codes.n_rows, dictionary.has_zone);
        Ok(Self { n_rows, cells: Box::new(Coded { codes, dictionary }), has_zone })
    }

    /// Says whether the column's dates came with a time zone. A model warns where that differs
    /// from its training rows, since a local time without its zone is read as UTC.
    pub fn with_zone(self, has_zone: bool) -> Self {
        Self { has_zone: Some(has_zone), ..self }
    }

    /// The rows of each of `chunks` in turn.
    #[cfg(feature = "python")]
    pub(crate) fn concatenate(chunks: Vec<Self>) -> Self {
        let (mut n_rows, has_zone) = (0, chunks.iter().find_map(|chunk| chunk.has_zone));
        let place = |chunk: Self| {
            n_rows += chunk.n_rows;
            (n_rows - chunk.n_rows, chunk)
        };
        let cells = Box::new(Chunks(chunks.into_iter().map(place).collect()));
        Self { n_rows, cells, has_zone }
    }

    pub(super) fn n_rows(&self) -> usize {
        self.n_rows
    }

    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        self.cells.cell(row)
    }

    pub(super) fn quantities(&self, rows: &Selection, date: bool, out: &mut [f64]) {
        self.cells.quantities(rows, date, out);
    }
}

#[derive(Debug, Clone)]
enum Storage<'a> {
    Columns(Arc<[Column<'a>]>),
    Matrix(Rows<'a>),
}

/// A raw table, as the tabular models take it. Columns are known by their position.
///
/// ```
/// use optimized_rf::{Cell, Column, Frame};
///
/// let (ages, towns) = ([31.0, f64::NAN], [Some("Bath"), None]);
/// let table = Frame::new(vec![Column::new(&ages), Column::new(&towns)])?;
/// let request = [Cell::from(47), Cell::from("York")];
/// assert_eq!(Frame::row(&request)?.n_columns(), table.n_columns());
/// # Ok::<(), optimized_rf::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Frame<'a>(Storage<'a>);

/// A matrix of numbers, with NaN for gaps. A sparse one stays sparse.
impl<'a> From<Rows<'a>> for Frame<'a> {
    fn from(rows: Rows<'a>) -> Self {
        Self(Storage::Matrix(rows))
    }
}

impl<'a> From<&Rows<'a>> for Frame<'a> {
    fn from(rows: &Rows<'a>) -> Self {
        Self::from(*rows)
    }
}

impl From<&Self> for Frame<'_> {
    fn from(frame: &Self) -> Self {
        frame.clone()
    }
}

impl<'a> Frame<'a> {
    /// Columns of one length.
    pub fn new(columns: Vec<Column<'a>>) -> Result<Self> {
        let fits = (1..=limits::COLUMNS).contains(&columns.len());
        let allowed = format_args!("from 1 to {}", limits::COLUMNS);
        require(fits, "the number of columns of X", allowed, columns.len())?;
        let n_rows = columns[0].n_rows;
        let allowed = format_args!("at most {}", limits::ROWS);
        require(n_rows <= limits::ROWS, "the number of rows of X", allowed, n_rows)?;
        match columns.iter().position(|column| column.n_rows != n_rows) {
            None => Ok(Self(Storage::Columns(columns.into()))),
            Some(column) => {
                let refusal = Diagnostic::new("X", format!("has {} rows", columns[column].n_rows));
                let rest = format!(", but {n_rows} in the first");
                Err(refusal.in_column(column).continued(rest).into())
            }
        }
    }

    /// A single row.
    pub fn row(cells: &'a [Cell<'a>]) -> Result<Self> {
        Self::new(cells.chunks(1).map(Column::new).collect())
    }

    /// The number of rows.
    pub fn n_rows(&self) -> usize {
        match &self.0 {
            Storage::Columns(columns) => columns[0].n_rows,
            Storage::Matrix(rows) => rows.n_rows(),
        }
    }

    /// The number of columns.
    pub fn n_columns(&self) -> usize {
        match &self.0 {
            Storage::Columns(columns) => columns.len(),
            Storage::Matrix(rows) => rows.n_columns(),
        }
    }

    /// The matrix that the frame was made from, if it was.
    pub(crate) fn matrix(&self) -> Option<&Rows<'a>> {
        match &self.0 {
            Storage::Columns(_) => None,
            Storage::Matrix(rows) => Some(rows),
        }
    }

    /// Like [`matrix`](Self::matrix), for a model that reads nothing else.
    pub(crate) fn require_matrix(&self) -> Result<&Rows<'a>> {
        self.matrix().ok_or_else(|| Error::Invalid("X must be a matrix of numbers".into()))
    }

    /// Whether the column's dates came with a time zone; `None` if it has none, or does not say.
    pub(crate) fn has_zone(&self, column: usize) -> Option<bool> {
        let Storage::Columns(columns) = &self.0 else { return None };
        let column = &columns[column];
        let is_date = |row| matches!(column.cell(row), Cell::Date(seconds) if !seconds.is_nan());
        column.has_zone.filter(|_| (0..column.n_rows).any(is_date))
    }

    pub(super) fn coded(&self, column: usize) -> Option<&Coded<'_>> {
        match &self.0 {
            Storage::Columns(columns) => columns[column].cells.as_coded(),
            Storage::Matrix(_) => None,
        }
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match &self.0 {
            Storage::Columns(columns) => columns[column].cell(row),
            Storage::Matrix(rows) => Cell::Number(rows.value(row, column)),
        }
    }

    /// [`Cell::quantity`] for some rows of a column.
    pub(super) fn quantities(&self, column: usize, rows: &Selection, date: bool, out: &mut [f64]) {
        match &self.0 {
            Storage::Columns(columns) => columns[column].quantities(rows, date, out),
            Storage::Matrix(matrix) => {
                rows.fill(out, |row| Cell::Number(matrix.value(row, column)).quantity(date))
            }
        }
    }
}
