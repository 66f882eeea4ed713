//! The columns that `_frame.py` prepares, as a borrowed [`Frame`].

use foldhash::HashMap;
use numpy::ndarray::ArrayView1;
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyInt, PyList, PyString, PyTuple};

use super::arrays::{Input, flat};
use crate::{Cell, Column, Diagnostic, Error, Frame};

/// Python objects read between two looks for Ctrl-C.
const SIGNAL_INTERVAL: usize = 1 << 14;

static PLAIN_CELL: PyOnceLock<Py<PyAny>> = PyOnceLock::new();

/// Sets the function that reads a cell which is no built-in scalar.
#[pyfunction]
pub(super) fn read_objects_with(py: Python, plain_cell: Py<PyAny>) {
    PLAIN_CELL.get_or_init(py, || plain_cell);
}

/// A matrix as [`Input`] takes it, or a list of columns.
pub(super) enum Table<'py> {
    Matrix(Input<'py>),
    Columns(Vec<Source<'py>>),
}

impl<'py> FromPyObject<'_, 'py> for Table<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let Ok(columns) = object.cast::<PyList>() else {
            return object.extract().map(Self::Matrix);
        };
        let sources = columns.iter().enumerate().map(|(at, column)| Source::new(&column, at));
        sources.collect::<PyResult<_>>().map(Self::Columns)
    }
}

impl Table<'_> {
    pub fn frame(&self) -> PyResult<Frame<'_>> {
        match self {
            Self::Matrix(input) => Ok(input.rows()?.into()),
            Self::Columns(sources) => Ok(Frame::new(columns(sources)?)?),
        }
    }
}

fn columns<'a>(sources: &'a [Source]) -> PyResult<Vec<Column<'a>>> {
    sources.iter().map(Source::column).collect()
}

/// Bytes that are not zero at the missing values, if there are any.
type Mask<'py> = Option<PyReadonlyArray1<'py, u8>>;

/// What holds one column. Arrays are read in place; Python objects are converted once.
pub(super) enum Source<'py> {
    Numbers(Numbers<'py>, Mask<'py>),
    /// Instants since 1970, or durations, as whole fractions of a second.
    Ticks {
        ticks: PyReadonlyArray1<'py, i64>,
        mask: Mask<'py>,
        per_second: i64,
        dates: bool,
        has_zone: bool,
    },
    /// UTF-8 in Arrow's layout: row `i` runs from `offsets[i]` to `offsets[i + 1]`.
    Text {
        offsets: Numbers<'py>,
        bytes: PyReadonlyArray1<'py, u8>,
        mask: Mask<'py>,
    },
    /// Codes, and their dictionary.
    Coded(Box<[Source<'py>; 2]>),
    Chunks(Vec<Source<'py>>),
    Objects(Objects),
}

impl<'py> Source<'py> {
    /// From a tuple that starts with the name of its layout, or else from an iterable of objects.
    fn new(object: &Bound<'py, PyAny>, column: usize) -> PyResult<Self> {
        let Ok(parts) = object.cast::<PyTuple>() else {
            return Objects::new(object, column).map(Self::Objects);
        };
        let part = |place: usize| parts.get_item(place);
        let mask = |place: usize| {
            let mask = part(place)?;
            (!mask.is_none()).then(|| borrow(&mask)).transpose()
        };
        let nested = |part: PyResult<Bound<'py, PyAny>>| Self::new(&part?, column);
        Ok(match part(0)?.cast::<PyString>()?.to_str()? {
            "numbers" => Self::Numbers(Numbers::new(&part(1)?)?, mask(2)?),
            "ticks" => Self::Ticks {
                ticks: borrow(&part(1)?)?,
                mask: mask(2)?,
                per_second: part(3)?.extract::<i64>()?.max(1),
                dates: part(4)?.extract()?,
                has_zone: part(5)?.extract()?,
            },
            "text" => Self::Text {
                offsets: Numbers::new(&part(1)?)?,
                bytes: borrow(&part(2)?)?,
                mask: mask(3)?,
            },
            "coded" => Self::Coded(Box::new([nested(part(1))?, nested(part(2))?])),
            "chunks" => Self::Chunks(part(1)?.try_iter()?.map(nested).collect::<PyResult<_>>()?),
            layout => return Err(PyTypeError::new_err(format!("unknown layout {layout:?}"))),
        })
    }

    fn column(&self) -> PyResult<Column<'_>> {
        match self {
            Self::Numbers(numbers, mask) => numbers.column(mask),
            Self::Ticks { ticks, mask, per_second, dates, has_zone } => {
                let ticks = ticks.as_array();
                let cell = move |row: usize| tick_cell(ticks[row], *per_second, *dates);
                Ok(masked(ticks.len(), mask, cell)?.with_zone(*has_zone))
            }
            Self::Text { offsets: Numbers::I32(offsets), bytes, mask } => {
                text_column(flat(offsets)?, flat(bytes)?, mask)
            }
            Self::Text { offsets: Numbers::I64(offsets), bytes, mask } => {
                text_column(flat(offsets)?, flat(bytes)?, mask)
            }
            Self::Text { .. } => Err(PyTypeError::new_err("offsets must be int32 or int64")),
            Self::Coded(parts) => Ok(Column::coded(parts[0].column()?, parts[1].column()?)?),
            Self::Chunks(chunks) => Ok(Column::concatenate(columns(chunks)?)),
            Self::Objects(objects) => objects.column(),
        }
    }
}

/// An aligned array of any stride.
fn borrow<'py, T: Element>(object: &Bound<'py, PyAny>) -> PyResult<PyReadonlyArray1<'py, T>> {
    let array = object.cast::<PyArray1<T>>()?;
    match array.is_aligned() {
        true => Ok(array.try_readonly()?),
        false => Err(PyTypeError::new_err("expected an aligned array")),
    }
}

macro_rules! numbers {
    ($($variant:ident: $element:ty),*) => {
        /// An array of any primitive type.
        pub(super) enum Numbers<'py> {
            $($variant(PyReadonlyArray1<'py, $element>)),*
        }

        impl<'py> Numbers<'py> {
            fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
                $(if object.is_instance_of::<PyArray1<$element>>() {
                    return borrow(object).map(Self::$variant);
                })*
                Err(PyTypeError::new_err("expected a vector of native numbers"))
            }

            fn column<'a>(&'a self, mask: &'a Mask) -> PyResult<Column<'a>> {
                match self {
                    $(Self::$variant(array) => {
                        let values = array.as_array();
                        masked(values.len(), mask, move |row| values[row].into())
                    })*
                }
            }
        }
    };
}
numbers!(
    F64: f64, I64: i64, F32: f32, I32: i32, I8: i8, U8: u8, I16: i16, U16: u16, U32: u32, U64: u64
);

fn masked<'a>(
    n_rows: usize,
    mask: &'a Mask,
    cell: impl Fn(usize) -> Cell<'a> + Send + Sync + 'a,
) -> PyResult<Column<'a>> {
    let gaps: Option<ArrayView1<u8>> = mask.as_ref().map(|mask| mask.as_array());
    if gaps.is_some_and(|gaps| gaps.len() != n_rows) {
        return Err(Error::Invalid("a mask of X is not as long as its column".into()).into());
    }
    Ok(Column::from_fn(n_rows, move |row| match &gaps {
        Some(gaps) if gaps[row] != 0 => Cell::Missing,
        _ => cell(row),
    }))
}

/// Whole seconds and their fraction are converted apart, so that the unit changes no bit.
fn tick_cell(ticks: i64, per_second: i64, date: bool) -> Cell<'static> {
    const NOT_A_TIME: i64 = i64::MIN;
    let fraction = ticks.rem_euclid(per_second) as f64 / per_second as f64;
    let seconds = ticks.div_euclid(per_second) as f64 + fraction;
    match ticks {
        NOT_A_TIME => Cell::Missing,
        _ if date => Cell::Date(seconds),
        _ => Cell::Number(seconds),
    }
}

fn text_column<'a, T: Copy + Sync + Into<i64>>(
    offsets: &'a [T],
    bytes: &'a [u8],
    mask: &'a Mask,
) -> PyResult<Column<'a>> {
    let at = |place: usize| offsets[place].into() as usize;
    let n_rows = offsets.len().saturating_sub(1);
    // The text is checked once as a whole, so that a cell costs only a slice.
    let whole = offsets.first().and_then(|_| str::from_utf8(bytes.get(at(0)..at(n_rows))?).ok());
    let Some(whole) = whole else {
        // The bytes under a null may be anything, so each cell is checked as it is read.
        let text = move |row: usize| str::from_utf8(bytes.get(at(row)..at(row + 1))?).ok();
        let is_gap = |row| mask.as_ref().is_some_and(|mask| mask.get(row) != Some(&0));
        return match (0..n_rows).find(|&row| text(row).is_none() && !is_gap(row)) {
            None => masked(n_rows, mask, move |row| text(row).into()),
            Some(row) => {
                Err(Error::from(Diagnostic::new("X", "has text that is not UTF-8").at_row(row)))?
            }
        };
    };
    let start = at(0);
    masked(n_rows, mask, move |row| {
        whole.get(at(row).wrapping_sub(start)..at(row + 1).wrapping_sub(start)).into()
    })
}

/// A cell that owns its text.
pub(super) enum Value {
    Plain(Cell<'static>),
    Text(String),
    Date { seconds: f64, has_zone: bool },
}

impl Value {
    /// `None` for any object but the built-in scalars.
    fn of_builtin(object: &Bound<PyAny>) -> Option<Self> {
        if let Ok(text) = object.cast::<PyString>() {
            return Some(Self::Text(text.to_string_lossy().into_owned()));
        }
        Some(Self::Plain(if let Ok(number) = object.cast::<PyFloat>() {
            Cell::Number(number.value())
        } else if object.is_instance_of::<PyInt>() {
            let small = object.extract::<i64>().map(i128::from);
            Cell::Integer(small.or_else(|_| object.extract()).ok()?)
        } else {
            object.is_none().then_some(Cell::Missing)?
        }))
    }

    /// Any other object is for `_cells.plain_cell`, which gives a built-in scalar, or a date's
    /// parts in a tuple, or raises.
    fn new(object: &Bound<PyAny>, column: usize, row: usize) -> PyResult<Self> {
        if let Some(value) = Self::of_builtin(object) {
            return Ok(value);
        }
        let plain_cell = PLAIN_CELL.get(object.py()).expect("`_frame.py` has set it");
        let plain = plain_cell.bind(object.py()).call1((object, column, row))?;
        match Self::of_builtin(&plain) {
            Some(value) => Ok(value),
            None => plain.extract().map(|(seconds, has_zone)| Self::Date { seconds, has_zone }),
        }
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Plain(cell) => *cell,
            Self::Text(text) => Cell::Text(text),
            Self::Date { seconds, .. } => Cell::Date(*seconds),
        }
    }
}

/// A column of Python objects, in the smallest form that holds them.
pub(super) enum Objects {
    Numbers(Vec<f64>),
    Few(Vec<Value>),
    Coded { codes: Vec<u32>, dictionary: Vec<Value> },
}

impl Objects {
    /// Up to this many rows, a dictionary costs more than it saves.
    const FEW: usize = 16;

    fn new(objects: &Bound<PyAny>, column: usize) -> PyResult<Self> {
        let n_rows = objects.len()?;
        let rows = || {
            let signals = |row: usize| match (row + 1).is_multiple_of(SIGNAL_INTERVAL) {
                true => objects.py().check_signals(),
                false => Ok(()),
            };
            let checked = move |(row, object)| signals(row).and(object).map(|object| (row, object));
            objects.try_iter().map(|iterator| iterator.enumerate().map(checked))
        };
        let value = |(row, object): (usize, Bound<PyAny>)| Value::new(&object, column, row);
        if n_rows <= Self::FEW {
            return rows()?.map(|item| value(item?)).collect::<PyResult<_>>().map(Self::Few);
        }
        let mut numbers = Vec::new();
        for item in rows()? {
            numbers.push(match value(item?)?.cell() {
                Cell::Missing => f64::NAN,
                Cell::Number(number) => number,
                Cell::Integer(whole) if whole.unsigned_abs() < 1 << f64::MANTISSA_DIGITS => {
                    whole as f64
                }
                _ => break,
            });
        }
        if numbers.len() == n_rows {
            return Ok(Self::Numbers(numbers));
        }
        let (mut codes, mut dictionary) = (Vec::new(), vec![Value::Plain(Cell::Missing)]);
        let mut places = HashMap::<String, u32>::default();
        for item in rows()? {
            let (row, object) = item?;
            let text = object.cast::<PyString>().ok().and_then(|text| text.to_str().ok());
            if let Some(&code) = text.and_then(|text| places.get(text)) {
                codes.push(code);
                continue;
            }
            let (value, code) = (Value::new(&object, column, row)?, dictionary.len() as u32);
            match &value {
                Value::Plain(Cell::Missing) => codes.push(0),
                Value::Plain(Cell::Number(number)) if number.is_nan() => codes.push(0),
                _ => {
                    // The table only saves memory, so it need not hold every ID.
                    if let Some(text) = text.filter(|_| places.len() < crate::limits::LEVELS) {
                        places.insert(text.to_owned(), code);
                    }
                    codes.push(code);
                    dictionary.push(value);
                }
            }
        }
        Ok(Self::Coded { codes, dictionary })
    }

    fn column(&self) -> PyResult<Column<'_>> {
        fn values(values: &[Value]) -> Column<'_> {
            let column = Column::from_fn(values.len(), |row| values[row].cell());
            match values.iter().find(|value| matches!(value, Value::Date { .. })) {
                Some(&Value::Date { has_zone, .. }) => column.with_zone(has_zone),
                _ => column,
            }
        }
        Ok(match self {
            Self::Numbers(numbers) => Column::new(numbers),
            Self::Few(few) => values(few),
            Self::Coded { codes, dictionary } => {
                Column::coded(Column::new(codes), values(dictionary))?
            }
        })
    }
}
