//! NumPy arrays as the crate's borrowed views, and back. Every shape is checked here or in
//! the constructor that is called, whatever the Python side has done.

use numpy::ndarray::{Array2, ShapeBuilder};
use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray, PyReadonlyArray1,
    PyReadonlyArray2, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::{Error, FeatureMap, Model, Rows, Substitution, Values};

/// The values of a contiguous, aligned array, in the order of memory.
pub(super) fn flat<'a, T: Element, D: numpy::ndarray::Dimension>(
    array: &'a PyReadonlyArray<T, D>,
) -> PyResult<&'a [T]> {
    Ok(array.as_slice()?)
}

/// Values in either precision.
pub(super) enum Floats<'py, D: numpy::ndarray::Dimension> {
    F64(PyReadonlyArray<'py, f64, D>),
    F32(PyReadonlyArray<'py, f32, D>),
}

impl<'py, D: numpy::ndarray::Dimension> Floats<'py, D> {
    /// `None` for anything but a contiguous, aligned array of native floats.
    pub fn borrow(object: &Bound<'py, PyAny>) -> Option<Self> {
        let floats = match object.cast::<numpy::PyArray<f64, D>>() {
            Ok(array) => Self::F64(array.try_readonly().ok()?),
            Err(_) => Self::F32(object.cast::<numpy::PyArray<f32, D>>().ok()?.try_readonly().ok()?),
        };
        floats.values().is_ok().then_some(floats)
    }

    pub fn values(&self) -> PyResult<Values<'_>> {
        Ok(match self {
            Self::F64(array) => flat(array)?.into(),
            Self::F32(array) => flat(array)?.into(),
        })
    }

    fn untyped(&self) -> &Bound<'py, numpy::PyUntypedArray> {
        match self {
            Self::F64(array) => array.as_untyped(),
            Self::F32(array) => array.as_untyped(),
        }
    }
}

/// A dense matrix, or the tuple (values, columns, offsets, number of columns) of a CSR one.
pub(super) enum Input<'py> {
    Dense(Floats<'py, numpy::Ix2>),
    Sparse(Floats<'py, numpy::Ix1>, PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i64>, usize),
}

impl<'py> FromPyObject<'_, 'py> for Input<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Self::borrow(&object).ok_or_else(|| {
            PyTypeError::new_err("expected a contiguous float matrix, or the parts of a CSR one")
        })
    }
}

impl<'py> Input<'py> {
    pub fn borrow(object: &Bound<'py, PyAny>) -> Option<Self> {
        if let Some(values) = Floats::borrow(object) {
            return Some(Self::Dense(values));
        }
        let (values, columns, offsets, n_columns): (Bound<PyAny>, _, _, _) =
            object.extract().ok()?;
        Some(Self::Sparse(Floats::borrow(&values)?, columns, offsets, n_columns))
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
        matches!(self, Self::Dense(Floats::F32(_)) | Self::Sparse(Floats::F32(_), ..))
    }
}

/// The attribute `name`, in place where it is laid out as `fit` left it, and otherwise converted.
fn attribute<'py, T: Element, D: numpy::ndarray::Dimension>(
    estimator: &Bound<'py, PyAny>,
    name: &Bound<'py, pyo3::types::PyString>,
    fortran: bool,
) -> PyResult<PyReadonlyArray<'py, T, D>> {
    let borrow = |object: &Bound<'py, PyAny>| {
        let array = object.cast::<numpy::PyArray<T, D>>().ok()?.try_readonly().ok()?;
        let ordered = if fortran { array.is_fortran_contiguous() } else { array.is_c_contiguous() };
        (ordered && array.as_slice().is_ok()).then_some(array)
    };
    let (py, object) = (estimator.py(), estimator.getattr(name)?);
    let convert = || {
        let requirements = [if fortran { "F" } else { "C" }, "A"];
        py.import("numpy")
            .and_then(|numpy| {
                numpy.call_method1("require", (&object, T::get_dtype(py), requirements))
            })
            .ok()
    };
    borrow(&object).or_else(|| borrow(&convert()?)).ok_or_else(|| {
        Error::damaged(&format!("{name} is not a numeric array of the right rank")).into()
    })
}

/// An estimator's feature map. Nothing is cached, so an edit always counts.
pub(super) struct MapArrays<'py> {
    center: PyReadonlyArray1<'py, f64>,
    frequencies: PyReadonlyArray2<'py, f32>,
    /// Rows of (column, low, high, replacement).
    substitutions: PyReadonlyArray2<'py, f64>,
}

impl<'py> MapArrays<'py> {
    pub fn new(estimator: &Bound<'py, PyAny>) -> PyResult<Self> {
        let py = estimator.py();
        Ok(Self {
            center: attribute(estimator, pyo3::intern!(py, "center_"), false)?,
            frequencies: attribute(estimator, pyo3::intern!(py, "frequencies_"), true)?,
            substitutions: attribute(estimator, pyo3::intern!(py, "_substitutions"), false)?,
        })
    }

    pub fn map(&self) -> PyResult<FeatureMap<'_>> {
        if self.frequencies.shape()[1] != self.center.len() {
            return Err(Error::damaged("frequencies_ does not match center_").into());
        }
        if self.substitutions.shape()[1] != 4 {
            return Err(Error::damaged("its substitutions are not rows of four numbers").into());
        }
        let substitution = |&[column, low, high, replacement]: &[f64; 4]| Substitution {
            column: column as usize,
            low,
            high,
            replacement,
        };
        let substitutions = flat(&self.substitutions)?.as_chunks().0.iter().map(substitution);
        let map = FeatureMap::new(flat(&self.center)?, flat(&self.frequencies)?)?;
        Ok(map.with_substitutions(substitutions.collect())?)
    }
}

/// The rest of a classifier's model.
pub(super) struct ModelArrays<'py> {
    map: MapArrays<'py>,
    coefficients: PyReadonlyArray2<'py, f32>,
    intercept: PyReadonlyArray1<'py, f32>,
    temperature: f64,
    n_classes: usize,
}

impl<'py> ModelArrays<'py> {
    pub fn new(estimator: &Bound<'py, PyAny>) -> PyResult<Self> {
        let py = estimator.py();
        Ok(Self {
            map: MapArrays::new(estimator)?,
            coefficients: attribute(estimator, pyo3::intern!(py, "fourier_coef_"), false)?,
            intercept: attribute(estimator, pyo3::intern!(py, "intercept_"), false)?,
            temperature: estimator.getattr(pyo3::intern!(py, "temperature_"))?.extract()?,
            n_classes: estimator.getattr(pyo3::intern!(py, "classes_"))?.len()?,
        })
    }

    pub fn model(&self) -> PyResult<Model<'_>> {
        let n_outputs = if self.n_classes == 2 { 1 } else { self.n_classes };
        if self.n_classes < 2
            || self.coefficients.shape()[0] != n_outputs
            || self.intercept.len() != n_outputs
        {
            return Err(
                Error::damaged("classes_, fourier_coef_ and intercept_ do not match").into()
            );
        }
        Ok(Model::new(
            self.map.map()?,
            flat(&self.coefficients)?,
            flat(&self.intercept)?,
            self.temperature,
        )?)
    }
}

/// Row-major `values` as an array of `width` columns, without a copy.
pub(super) fn matrix<T: Element>(py: Python, values: Vec<T>, width: usize) -> Bound<PyArray2<T>> {
    Array2::from_shape_vec((values.len() / width, width), values)
        .expect("the rows are whole")
        .into_pyarray(py)
}

/// Sets the map's attributes. `frequencies_` is (M, D) in Fortran order, as the kernels read it.
pub(super) fn put_map(attributes: &Bound<pyo3::types::PyDict>, map: &FeatureMap) -> PyResult<()> {
    let (py, shape) = (attributes.py(), (map.n_components(), map.center().len()).f());
    let frequencies =
        Array2::from_shape_vec(shape, map.frequencies().to_vec()).expect("a map's shapes agree");
    let row = |each: &Substitution| [each.column as f64, each.low, each.high, each.replacement];
    let substitutions = map.substitutions().iter().flat_map(row).collect();
    attributes.set_item("_substitutions", matrix(py, substitutions, 4))?;
    attributes.set_item("center_", PyArray1::from_slice(py, map.center()))?;
    attributes.set_item("frequencies_", frequencies.into_pyarray(py))
}
