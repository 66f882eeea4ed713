//! A model's methods for the arrays of `ndarray`.

use ndarray::{Array1, Array2, ArrayRef2};

use crate::context::Context;
use crate::data::{Rows, Values};
use crate::error::Result;
use crate::model::Model;

/// A type of number that an array of input may hold: `f64`, `f32`, `u8`, `i8` or `bool`.
pub trait Element: Copy + sealed::Slice {}

impl<T: Copy + sealed::Slice> Element for T {}

mod sealed {
    pub trait Slice: Sized {
        fn values(slice: &[Self]) -> super::Values<'_>;
    }

    impl<T> Slice for T
    where
        for<'a> &'a [T]: Into<super::Values<'a>>,
    {
        fn values(slice: &[T]) -> super::Values<'_> {
            slice.into()
        }
    }
}

impl Rows<'_> {
    /// Calls `task` with the rows of `array`, which may have any layout. It is copied only where it
    /// is contiguous neither by rows nor by columns.
    ///
    /// ```
    /// let x = ndarray::array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]];
    /// let width = optimized_rf::Rows::with_array(&x.t(), |rows| Ok(rows.n_columns()))?;
    /// assert_eq!(width, 2);
    /// # Ok::<(), optimized_rf::Error>(())
    /// ```
    pub fn with_array<T: Element, R>(
        array: &ArrayRef2<T>,
        task: impl FnOnce(Rows) -> Result<R>,
    ) -> Result<R> {
        if let Some(values) = array.t().to_slice() {
            return task(Rows::column_major(T::values(values), array.ncols())?);
        }
        let standard = array.as_standard_layout();
        let values = standard.as_slice().expect("the standard layout is contiguous");
        task(Rows::row_major(T::values(values), array.ncols())?)
    }
}

/// `values` with a row for each of `x`.
fn by_row<T>(x: &ArrayRef2<T>, values: Vec<f64>) -> Array2<f64> {
    let shape = (x.nrows(), values.len() / x.nrows().max(1));
    Array2::from_shape_vec(shape, values).expect("the rows are whole")
}

impl Model {
    /// [`predict`](Self::predict) for an array of any layout.
    pub fn predict_array<T: Element>(
        &self,
        x: &ArrayRef2<T>,
        context: &Context,
    ) -> Result<Array1<u32>> {
        Rows::with_array(x, |rows| self.predict(rows, context)).map(Array1::from)
    }

    /// [`predict_proba`](Self::predict_proba), with a column for each class.
    pub fn predict_proba_array<T: Element>(
        &self,
        x: &ArrayRef2<T>,
        context: &Context,
    ) -> Result<Array2<f64>> {
        Ok(by_row(x, Rows::with_array(x, |rows| self.predict_proba(rows, context))?))
    }

    /// [`decision_function`](Self::decision_function), with a column for each score. A
    /// regressor's are its predictions.
    pub fn decision_function_array<T: Element>(
        &self,
        x: &ArrayRef2<T>,
        context: &Context,
    ) -> Result<Array2<f64>> {
        Ok(by_row(x, Rows::with_array(x, |rows| self.decision_function(rows, context))?))
    }
}
