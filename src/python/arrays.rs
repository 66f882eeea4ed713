//! NumPy arrays as the crate's borrowed views, and back. Every shape is checked here or in
//! the constructor that is called, whatever the Python side has done.

use numpy::ndarray::Array2;
use numpy::{
    Element, IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::{Rows, Values};

/// The values of a contiguous, aligned array, in the order of memory.
pub(super) fn flat<'a, T: Element, D: numpy::ndarray::Dimension>(
    array: &'a PyReadonlyArray<T, D>,
) -> PyResult<&'a [T]> {
    Ok(array.as_slice()?)
}

/// An array of one of the types that are read in place.
pub(super) enum Numbers<'py, D: numpy::ndarray::Dimension> {
    F64(PyReadonlyArray<'py, f64, D>),
    F32(PyReadonlyArray<'py, f32, D>),
    U8(PyReadonlyArray<'py, u8, D>),
    I8(PyReadonlyArray<'py, i8, D>),
    /// As bytes, since NumPy's booleans may hold any, and Rust's may not.
    Bool(PyReadonlyArray<'py, u8, D>),
}

impl<'py, D: numpy::ndarray::Dimension> Numbers<'py, D> {
    /// `None` for anything but a contiguous, aligned array of such a type.
    pub fn borrow(object: &Bound<'py, PyAny>) -> Option<Self> {
        fn typed<'py, T: Element, D: numpy::ndarray::Dimension>(
            object: &Bound<'py, PyAny>,
        ) -> Option<PyReadonlyArray<'py, T, D>> {
            object.cast::<numpy::PyArray<T, D>>().ok()?.try_readonly().ok()
        }
        let booleans = || {
            let array = object.cast::<numpy::PyArray<bool, D>>().ok()?;
            typed(&array.call_method1("view", (u8::get_dtype(object.py()),)).ok()?)
        };
        let numbers = (typed(object).map(Self::F64))
            .or_else(|| typed(object).map(Self::F32))
            .or_else(|| typed(object).map(Self::U8))
            .or_else(|| typed(object).map(Self::I8))
            .or_else(|| booleans().map(Self::Bool))?;
        numbers.values().is_ok().then_some(numbers)
    }

    pub fn values(&self) -> PyResult<Values<'_>> {
        Ok(match self {
            Self::F64(array) => flat(array)?.into(),
            Self::F32(array) => flat(array)?.into(),
            Self::U8(array) => flat(array)?.into(),
            Self::I8(array) => flat(array)?.into(),
            Self::Bool(array) => Values::Bool(flat(array)?),
        })
    }

    fn untyped(&self) -> &Bound<'py, numpy::PyUntypedArray> {
        match self {
            Self::F64(array) => array.as_untyped(),
            Self::F32(array) => array.as_untyped(),
            Self::U8(array) | Self::Bool(array) => array.as_untyped(),
            Self::I8(array) => array.as_untyped(),
        }
    }
}

/// A dense matrix, or the (values, columns, offsets, number of columns) of a CSR one.
pub(super) enum Input<'py> {
    Dense(Numbers<'py, numpy::Ix2>),
    Sparse(Numbers<'py, numpy::Ix1>, PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i64>, usize),
}

impl<'py> FromPyObject<'_, 'py> for Input<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Self::borrow(&object).ok_or_else(|| {
            PyTypeError::new_err("expected a contiguous matrix, or the parts of a CSR one")
        })
    }
}

impl<'py> Input<'py> {
    pub fn borrow(object: &Bound<'py, PyAny>) -> Option<Self> {
        if let Some(values) = Numbers::borrow(object) {
            return Some(Self::Dense(values));
        }
        let (values, columns, offsets, n_columns): (Bound<PyAny>, _, _, _) =
            object.extract().ok()?;
        Some(Self::Sparse(Numbers::borrow(&values)?, columns, offsets, n_columns))
    }

    /// Whether there are rows, of `width` columns.
    pub fn has_rows_of(&self, width: usize) -> bool {
        match self {
            Self::Dense(array) => {
                array.untyped().shape()[0] > 0 && array.untyped().shape()[1] == width
            }
            Self::Sparse(_, _, offsets, n_columns) => offsets.len() > 1 && *n_columns == width,
        }
    }

    pub fn rows(&self) -> PyResult<Rows<'_>> {
        Ok(match self {
            Self::Dense(array) if array.untyped().is_c_contiguous() => {
                Rows::row_major(array.values()?, array.untyped().shape()[1])?
            }
            Self::Dense(array) => Rows::column_major(array.values()?, array.untyped().shape()[1])?,
            Self::Sparse(values, columns, offsets, n_columns) => {
                Rows::sparse(values.values()?, flat(columns)?, flat(offsets)?, *n_columns)?
            }
        })
    }

    pub fn is_single_precision(&self) -> bool {
        matches!(self, Self::Dense(Numbers::F32(_)) | Self::Sparse(Numbers::F32(_), ..))
    }
}

/// Row-major `values` as an array of `width` columns, without a copy.
pub(super) fn matrix<T: Element>(py: Python, values: Vec<T>, width: usize) -> Bound<PyArray2<T>> {
    Array2::from_shape_vec((values.len() / width, width), values)
        .expect("the rows are whole")
        .into_pyarray(py)
}
