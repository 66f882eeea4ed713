//! The bytes of a stored model. docs/storage.md describes them for other programs.
//!
//! | bytes | hold |
//! | --- | --- |
//! | 8 | `OPTIMRF\0` |
//! | 4 | the format version |
//! | 8 | the length of the header |
//! | 8 | the length of the arrays |
//! | | the header: JSON, in which `{"$f32": 100}` stands for the next 100 numbers |
//! | | the arrays, in the order that the header names them |
//! | 4 | the CRC-32 of everything before it |
//!
//! Numbers are little-endian. Arrays have no offsets, so no byte is read twice, and no header
//! can ask for more numbers than the file has.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::deserialize::from_value;
use super::serialize::to_value;
use super::value::{Array, Number, Value};
use crate::error::{Error, Result};

/// Raise this with any change that an earlier release would misread, and migrate older files.
/// Format 1 was a pickle alone.
pub(crate) const FORMAT_VERSION: u32 = 3;
const FIRST_VERSION: u32 = 2;
const MAGIC: &[u8; 8] = b"OPTIMRF\0";
pub(super) const PREFIX_BYTES: usize = 28;
const CHECKSUM_BYTES: usize = 4;
/// Starts the header's own keys. A field whose name starts with it gets a second one.
const MARK: char = '$';
/// Marks NaN or an infinity, which JSON lacks.
const FLOAT: &str = "float";

/// `data` in the stored format.
pub(crate) fn to_bytes(data: &impl Serialize) -> Result<Vec<u8>> {
    let mut arrays = Vec::new();
    let header = serde_json::to_vec(&detach_arrays(to_value(data)?, &mut arrays))
        .expect("a tree with keys of text is JSON");
    Ok(seal(&header, &arrays))
}

/// The `T` that `bytes` store. The caller must still check that its sizes agree.
pub(crate) fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (header, mut arrays) = unseal(bytes)?;
    let header = serde_json::from_slice(header)
        .map_err(|error| Error::damaged(&format!("its header is not JSON: {error}")))?;
    match attach_arrays(header, &mut arrays) {
        Some(value) if arrays.is_empty() => from_value(value),
        _ => Err(Error::damaged("its header does not match its arrays")),
    }
}

pub(super) fn seal(header: &[u8], arrays: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + header.len() + arrays.len() + CHECKSUM_BYTES);
    bytes.extend(MAGIC);
    bytes.extend(FORMAT_VERSION.to_le_bytes());
    bytes.extend((header.len() as u64).to_le_bytes());
    bytes.extend((arrays.len() as u64).to_le_bytes());
    bytes.extend(header);
    bytes.extend(arrays);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The header and the arrays, once the checksum holds.
pub(super) fn unseal(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    let header_bytes = check_prefix(bytes, bytes.len() as u64)? as usize;
    let (checked, checksum) = bytes.split_at(bytes.len() - CHECKSUM_BYTES);
    if crc32fast::hash(checked).to_le_bytes() != checksum {
        return Err(Error::damaged("its checksum does not match its content"));
    }
    Ok(checked[PREFIX_BYTES..].split_at(header_bytes))
}

/// Checks the `start` of a file against its `length`, and returns the length of the header.
pub(super) fn check_prefix(mut start: &[u8], length: u64) -> Result<u64> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
        let taken = bytes.split_off(..N).and_then(|taken| taken.try_into().ok());
        taken.ok_or_else(|| Error::damaged("it is cut short"))
    }
    if take(&mut start)? != *MAGIC {
        return Err(Error::Invalid(
            "the file is damaged, or was not written by `save`; pickle, joblib and skops each \
             open their own files"
                .into(),
        ));
    }
    // The version comes first, since a newer format may lay out the rest in another way.
    match u32::from_le_bytes(take(&mut start)?) {
        FIRST_VERSION..=FORMAT_VERSION => {}
        version @ ..FIRST_VERSION => {
            return Err(Error::damaged(&format!("its format version is {version}")));
        }
        version => {
            return Err(Error::Invalid(format!(
                "the model is stored in format version {version}, which is newer than the \
                 {FORMAT_VERSION} that this optimized-rf reads; upgrade optimized-rf, or if it \
                 is up to date, the file is damaged"
            )));
        }
    }
    let header = u64::from_le_bytes(take(&mut start)?);
    let arrays = u64::from_le_bytes(take(&mut start)?);
    let claimed = u128::from(header) + u128::from(arrays) + (PREFIX_BYTES + CHECKSUM_BYTES) as u128;
    if claimed != u128::from(length) {
        return Err(Error::damaged(&format!("it has {length} bytes, and should have {claimed}")));
    }
    Ok(header)
}

/// `value` as JSON can hold it, with its arrays moved to the end of `arrays`.
fn detach_arrays(value: Value, arrays: &mut Vec<u8>) -> Value {
    let marked = |name: &str, value| Value::Map(vec![(format!("{MARK}{name}"), value)]);
    match value {
        Value::Array(array) => {
            let (name, length) = array.write(arrays);
            marked(name, Value::Number(Number::U64(length as u64)))
        }
        // JSON is read as f64, and a short decimal that is rounded twice can change.
        Value::Number(Number::F32(number)) => {
            detach_arrays(Value::Number(Number::F64(number.into())), arrays)
        }
        Value::Number(Number::F64(number)) if !number.is_finite() => {
            marked(FLOAT, Value::Text(number.to_string()))
        }
        Value::List(items) => {
            Value::List(items.into_iter().map(|item| detach_arrays(item, arrays)).collect())
        }
        Value::Map(fields) => {
            let detach = |(name, value): (String, Value)| {
                let name = if name.starts_with(MARK) { format!("{MARK}{name}") } else { name };
                (name, detach_arrays(value, arrays))
            };
            Value::Map(fields.into_iter().map(detach).collect())
        }
        value => value,
    }
}

/// Undoes [`detach_arrays`]. serde_json limits the depth of `value`.
fn attach_arrays(value: Value, arrays: &mut &[u8]) -> Option<Value> {
    match value {
        Value::List(items) => {
            let items = items.into_iter().map(|item| attach_arrays(item, arrays));
            items.collect::<Option<_>>().map(Value::List)
        }
        Value::Map(fields) => {
            if let [(name, value)] = &fields[..]
                && let Some(name) = name.strip_prefix(MARK).filter(|name| !name.starts_with(MARK))
            {
                return match (name, value) {
                    (FLOAT, Value::Text(text)) => {
                        Some(Value::Number(Number::F64(text.parse().ok()?)))
                    }
                    (_, &Value::Number(Number::U64(length))) => {
                        Array::read(name, length.try_into().ok()?, arrays).map(Value::Array)
                    }
                    _ => None,
                };
            }
            let attach = |(name, value): (String, Value)| {
                let name = name.strip_prefix(MARK).unwrap_or(&name).to_owned();
                Some((name, attach_arrays(value, arrays)?))
            };
            fields.into_iter().map(attach).collect::<Option<_>>().map(Value::Map)
        }
        value => Some(value),
    }
}
