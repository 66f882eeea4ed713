//! Pickling native objects, as their bytes in the stored format.

use pyo3::prelude::*;
use serde::Serialize;

use crate::storage;

/// What `__reduce__` returns: a function, and its argument.
pub(super) type Reduced<'py> = (Bound<'py, PyAny>, (Vec<u8>,));

/// Pickles `object` as a call of its class's `from_bytes` on `data`, in the stored format.
pub(super) fn reduce<'py>(
    object: &Bound<'py, PyAny>,
    data: &impl Serialize,
) -> PyResult<Reduced<'py>> {
    Ok((object.get_type().getattr("from_bytes")?, (storage::to_bytes(data)?,)))
}
