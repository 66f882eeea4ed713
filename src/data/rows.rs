//! A borrowed input matrix, dense or sparse.

use std::ops::Range;

use super::values::{Values, for_each_non_zero, widened, with_slice};
use crate::error::{Diagnostic, Error, Result, require};
use crate::limits;
use crate::simd;

#[derive(Debug, Clone, Copy)]
enum Layout<'a> {
    RowMajor,
    ColumnMajor,
    Sparse { offsets: &'a [i64], columns: &'a [i32] },
}

/// Rows of input, read in place.
#[derive(Debug, Clone, Copy)]
pub struct Rows<'a> {
    values: Values<'a>,
    layout: Layout<'a>,
    n_rows: usize,
    n_columns: usize,
}

/// The stored values of one row.
pub(crate) struct Row<'a> {
    /// Their columns, in order; `None` where every column is stored.
    pub columns: Option<&'a [i32]>,
    pub values: &'a [f64],
}

impl Row<'_> {
    /// Calls `visit` with each stored column and value.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, f64)) {
        match self.columns {
            None => self.values.iter().enumerate().for_each(|(j, &x)| visit(j, x)),
            Some(columns) => {
                columns.iter().zip(self.values).for_each(|(&j, &x)| visit(j as usize, x))
            }
        }
    }
}

impl<'a> Rows<'a> {
    /// Dense values, one row after another.
    pub fn row_major(values: impl Into<Values<'a>>, n_columns: usize) -> Result<Self> {
        Self::dense(values.into(), Layout::RowMajor, n_columns)
    }

    /// Dense values, one column after another.
    pub fn column_major(values: impl Into<Values<'a>>, n_columns: usize) -> Result<Self> {
        Self::dense(values.into(), Layout::ColumnMajor, n_columns)
    }

    /// Compressed sparse rows: row `i` has the entries from `offsets[i]` to `offsets[i + 1]`,
    /// whose `columns` increase.
    pub fn sparse(
        values: impl Into<Values<'a>>,
        columns: &'a [i32],
        offsets: &'a [i64],
        n_columns: usize,
    ) -> Result<Self> {
        let values = values.into();
        let is_row = |span: &[i64]| {
            columns.get(span[0] as usize..span[1] as usize).is_some_and(|row| {
                row.is_sorted_by(|a, b| a < b)
                    && row.first().is_none_or(|&first| first >= 0)
                    && row.last().is_none_or(|&last| (last as usize) < n_columns)
            })
        };
        if offsets.is_empty() || values.len() != columns.len() || !offsets.windows(2).all(is_row) {
            return Err(Error::Invalid(
                "the sparse matrix is damaged: its indices do not match its shape".into(),
            ));
        }
        Self::new(values, Layout::Sparse { offsets, columns }, offsets.len() - 1, n_columns)
    }

    fn dense(values: Values<'a>, layout: Layout<'a>, n_columns: usize) -> Result<Self> {
        let rows = Self::new(values, layout, values.len() / n_columns.max(1), n_columns)?;
        let whole = values.len().is_multiple_of(n_columns);
        require(
            whole,
            "the number of values",
            format_args!("a multiple of {n_columns}"),
            values.len(),
        )?;
        Ok(rows)
    }

    fn new(
        values: Values<'a>,
        layout: Layout<'a>,
        n_rows: usize,
        n_columns: usize,
    ) -> Result<Self> {
        let fits = (1..=limits::COLUMNS).contains(&n_columns);
        require(
            fits,
            "the number of columns of X",
            format_args!("from 1 to {}", limits::COLUMNS),
            n_columns,
        )?;
        require(
            n_rows <= limits::ROWS,
            "the number of rows of X",
            format_args!("at most {}", limits::ROWS),
            n_rows,
        )?;
        Ok(Self { values, layout, n_rows, n_columns })
    }

    /// The number of rows.
    pub fn n_rows(&self) -> usize {
        self.n_rows
    }

    /// The number of columns.
    pub fn n_columns(&self) -> usize {
        self.n_columns
    }

    pub(crate) fn is_sparse(&self) -> bool {
        matches!(self.layout, Layout::Sparse { .. })
    }

    /// The mean number of values stored for a row, at least 1.
    pub(crate) fn row_length(&self) -> usize {
        self.values.len().div_ceil(self.n_rows.max(1)).max(1)
    }

    /// Row `i` in f64: borrowed where it is stored so, and otherwise copied to `buffer`.
    #[inline]
    pub(crate) fn row<'b>(&'b self, i: usize, buffer: &'b mut Vec<f64>) -> Row<'b> {
        let (span, columns) = match self.layout {
            Layout::RowMajor => (i * self.n_columns..(i + 1) * self.n_columns, None),
            Layout::Sparse { offsets, columns } => {
                let span = offsets[i] as usize..offsets[i + 1] as usize;
                (span.clone(), Some(&columns[span]))
            }
            Layout::ColumnMajor => {
                buffer.clear();
                let places = (0..self.n_columns).map(|j| i + j * self.n_rows);
                with_slice!(self.values, values => {
                    buffer.extend(places.map(|at| widened(values[at])));
                });
                return Row { columns: None, values: buffer };
            }
        };
        if let Values::F64(values) = self.values {
            return Row { columns, values: &values[span] };
        }
        buffer.clear();
        with_slice!(self.values, values => buffer.extend(values[span].iter().map(|&x| widened(x))));
        Row { columns, values: buffer }
    }

    /// The values of dense rows that take a byte each, one row after another.
    #[inline]
    fn bytes(&self) -> Option<&'a [u8]> {
        self.values.bytes().filter(|_| matches!(self.layout, Layout::RowMajor))
    }

    /// Whether [`for_each_entry`](Self::for_each_entry) passes over zeros.
    pub(crate) fn skips_zeros(&self) -> bool {
        self.is_sparse() || self.bytes().is_some()
    }

    /// The mean number of values that are not zero, if the rows in `span` are bytes.
    pub(crate) fn non_zero_bytes(&self, span: Range<usize>) -> Option<f64> {
        let bytes = &self.bytes()?[span.start * self.n_columns..span.end * self.n_columns];
        // Counts of 8 bits fill a vector best.
        let count = |bytes: &[u8]| bytes.iter().map(|&byte| byte.min(1)).sum::<u8>();
        Some(
            bytes.chunks(128).map(|bytes| f64::from(count(bytes))).sum::<f64>() / span.len() as f64,
        )
    }

    /// Calls `visit` in order with the columns and values of row `i`. It may leave zeros out.
    #[inline]
    pub(crate) fn for_each_entry(
        &self,
        i: usize,
        buffer: &mut Vec<f64>,
        mut visit: impl FnMut(usize, f64),
    ) {
        let Some(bytes) = self.bytes() else { return self.row(i, buffer).for_each(visit) };
        let first = i * self.n_columns;
        for_each_non_zero(&bytes[first..][..self.n_columns], |j| {
            visit(j, self.values.get(first + j));
        });
    }

    /// The value in one row and column.
    #[inline]
    pub(crate) fn value(&self, row: usize, column: usize) -> f64 {
        let place = match self.layout {
            Layout::RowMajor => row * self.n_columns + column,
            Layout::ColumnMajor => row + column * self.n_rows,
            Layout::Sparse { offsets, columns } => {
                let (start, end) = (offsets[row] as usize, offsets[row + 1] as usize);
                match columns[start..end].binary_search(&(column as i32)) {
                    Ok(at) => start + at,
                    Err(_) => return 0.0,
                }
            }
        };
        self.values.get(place)
    }

    /// How many rows to read at a time, so that they stay in the nearest cache.
    pub(crate) fn chunk_length(&self) -> usize {
        (2048 / self.n_columns).clamp(1, 96)
    }

    /// The rows in `span` in f64, one after another: borrowed where they are stored so, and
    /// otherwise copied to `buffer`.
    pub(crate) fn span<'b>(&'b self, span: Range<usize>, buffer: &'b mut Vec<f64>) -> &'b [f64] {
        let places = span.start * self.n_columns..span.end * self.n_columns;
        match (self.layout, self.values) {
            (Layout::RowMajor, Values::F64(values)) => return &values[places],
            (Layout::RowMajor, Values::F32(values)) => simd::widen(&values[places], buffer),
            _ => with_slice!(self.values, values => self.copy(values, span, buffer)),
        }
        buffer
    }

    /// Like [`span`](Self::span), for the rows `ids`.
    pub(crate) fn gather<'b>(&'b self, ids: &[u32], buffer: &'b mut Vec<f64>) -> &'b [f64] {
        if let Some(&first) = ids.first()
            && ids.is_sorted_by(|a, b| a + 1 == *b)
        {
            return self.span(first as usize..first as usize + ids.len(), buffer);
        }
        self.touch(ids);
        let ids = ids.iter().map(|&i| i as usize);
        with_slice!(self.values, values => self.copy(values, ids, buffer));
        buffer
    }

    fn copy<T: Copy + Into<f64>>(
        &self,
        values: &[T],
        ids: impl ExactSizeIterator<Item = usize>,
        out: &mut Vec<f64>,
    ) {
        out.resize(ids.len() * self.n_columns, 0.0);
        for (i, out) in ids.zip(out.chunks_exact_mut(self.n_columns)) {
            let set = |(out, &x): (&mut f64, &T)| *out = x.into();
            match self.layout {
                Layout::RowMajor => out.iter_mut().zip(&values[i * self.n_columns..]).for_each(set),
                Layout::ColumnMajor => out
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, out)| *out = values[i + j * self.n_rows].into()),
                Layout::Sparse { offsets, columns } => {
                    out.fill(0.0);
                    for at in offsets[i] as usize..offsets[i + 1] as usize {
                        out[columns[at] as usize] = values[at].into();
                    }
                }
            }
        }
    }

    /// Reads a little of each of the rows `ids`. These reads do not wait for one another, so
    /// rows in a random order reach the cache together instead of one by one.
    pub(crate) fn touch(&self, ids: &[u32]) {
        let (row_stride, column_stride) = match self.layout {
            Layout::RowMajor => (self.n_columns, 1),
            Layout::ColumnMajor => (1, self.n_rows),
            Layout::Sparse { .. } => return,
        };
        for column in [0, self.n_columns - 1] {
            let places = ids.iter().map(|&i| i as usize * row_stride + column * column_stride);
            std::hint::black_box(with_slice!(self.values, values => {
                places.fold(0, |bits, at| bits ^ widened(values[at]).to_bits())
            }));
        }
    }

    /// Refuses the first NaN or infinity in the rows `ids` of the argument named `input`.
    pub(crate) fn require_finite(
        &self,
        input: &'static str,
        ids: impl IntoIterator<Item = usize>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for i in ids {
            let row = self.row(i, &mut buffer);
            if let Some(at) = row.values.iter().position(|x| !x.is_finite()) {
                let is_missing = row.values[at].is_nan();
                let (problem, advice) = match is_missing {
                    true => ("has NaN", "impute it, for example with SimpleImputer"),
                    false => ("has infinity", "replace it with a finite value"),
                };
                let column = row.columns.map_or(at, |columns| columns[at] as usize);
                let refusal = Diagnostic::new(input, problem).in_column(column).at_row(i);
                return Err(
                    Diagnostic { suits_tabular: is_missing, ..refusal.advising(advice) }.into()
                );
            }
        }
        Ok(())
    }

    /// Refuses rows of another width than the model's.
    pub(crate) fn require_width(&self, input: &str, n_columns: usize) -> Result<()> {
        match self.n_columns == n_columns {
            true => Ok(()),
            false => Err(Error::width(input, self.n_columns, n_columns)),
        }
    }
}
