//! The bytes of formats 2 and 3. Between the version and the checksum they have:
//!
//! | bytes | hold |
//! | --- | --- |
//! | 8 | the length of the header |
//! | 8 | the length of the arrays |
//! | | the header: JSON, in which `{"$f32": 100}` stands for the next 100 numbers |
//! | | the arrays, little-endian, in the order that the header names them |
//!
//! `{"$float": "inf"}` is a number that JSON lacks, and any other key that starts with `$` has a
//! second one.

use std::cell::Cell;

use serde::de::DeserializeOwned;
use serde::ser::{Error as _, Serialize, Serializer};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::storage::container::{decode, encode, take, unknown_version, unseal};

const MISMATCH: &str = "its header does not match its arrays";

type Written<S> = std::result::Result<<S as Serializer>::Ok, <S as Serializer>::Error>;

/// The `T` that `bytes` store. They are read by way of today's encoding, so a type whose names
/// have not changed needs no code here.
pub(super) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let (version, mut rest) = unseal(bytes)?;
    if !(2..=3).contains(&version) {
        return Err(unknown_version(version));
    }
    let header_bytes = u64::from_le_bytes(take(&mut rest)?);
    let array_bytes = u64::from_le_bytes(take(&mut rest)?);
    if header_bytes.checked_add(array_bytes) != Some(rest.len() as u64) {
        return Err(Error::damaged("its lengths do not add up to its size"));
    }
    let (header, arrays) = rest.split_at(header_bytes as usize);
    let header = serde_json::from_slice(header)
        .map_err(|error| Error::damaged(&format!("its header is not JSON: {error}")))?;
    let (arrays, mut content) = (Cell::new(arrays), Vec::new());
    match encode(&WithArrays { value: &header, arrays: &arrays }, &mut content) {
        Ok(()) if arrays.get().is_empty() => decode(&content),
        _ => Err(Error::damaged(MISMATCH)),
    }
}

/// A part of the header, with its arrays in place of their marks. serde_json limits its depth.
struct WithArrays<'a> {
    value: &'a Value,
    /// Those that have not been taken yet.
    arrays: &'a Cell<&'a [u8]>,
}

impl WithArrays<'_> {
    /// Writes the next numbers of the arrays, as many as this value says.
    fn numbers<const N: usize, T: Serialize, S: Serializer>(
        &self,
        from_bytes: fn([u8; N]) -> T,
        out: S,
    ) -> Written<S> {
        let split = |count| {
            self.arrays.get().split_at_checked(usize::try_from(count).ok()?.checked_mul(N)?)
        };
        let (own, rest) = self.value.as_u64().and_then(split).ok_or(S::Error::custom(MISMATCH))?;
        self.arrays.set(rest);
        out.collect_seq(own.as_chunks().0.iter().copied().map(from_bytes))
    }

    /// Writes what this value stands for after the `mark`.
    fn marked<S: Serializer>(&self, mark: &str, out: S) -> Written<S> {
        match (mark, self.value.as_str().map(str::parse)) {
            ("float", Some(Ok(number))) => out.serialize_f64(number),
            ("f32", _) => self.numbers(f32::from_le_bytes, out),
            ("f64", _) => self.numbers(f64::from_le_bytes, out),
            ("i8", _) => self.numbers(i8::from_le_bytes, out),
            ("i16", _) => self.numbers(i16::from_le_bytes, out),
            ("i32", _) => self.numbers(i32::from_le_bytes, out),
            ("i64", _) => self.numbers(i64::from_le_bytes, out),
            ("u8", _) => self.numbers(u8::from_le_bytes, out),
            ("u16", _) => self.numbers(u16::from_le_bytes, out),
            ("u32", _) => self.numbers(u32::from_le_bytes, out),
            ("u64", _) => self.numbers(u64::from_le_bytes, out),
            _ => Err(S::Error::custom(MISMATCH)),
        }
    }
}

impl Serialize for WithArrays<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Written<S> {
        let part = |value| Self { value, ..*self };
        let fields = match self.value {
            Value::Object(fields) => fields,
            Value::Array(items) => return out.collect_seq(items.iter().map(part)),
            plain => return plain.serialize(out),
        };
        if let Some((key, value)) = fields.iter().next().filter(|_| fields.len() == 1)
            && let Some(mark) = key.strip_prefix('$').filter(|mark| !mark.starts_with('$'))
        {
            return part(value).marked(mark, out);
        }
        let fields = fields.iter().map(|(key, value)| (key.as_str(), part(value)));
        out.collect_map(fields.map(|(key, value)| (key.strip_prefix('$').unwrap_or(key), value)))
    }
}
