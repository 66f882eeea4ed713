//! The bytes of a stored model. docs/storage.md describes them for other programs.
//!
//! | bytes | hold |
//! | --- | --- |
//! | 8 | `OPTIMRF\0` |
//! | 4 | the format version |
//! | 8 | the length of the content |
//! | | the content: MessagePack, with named fields |
//! | 4 | the CRC-32 of everything before it |
//!
//! Numbers are little-endian. Every format has the first two parts and the last.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// Raise this with any change that an earlier release would misread, and migrate older files.
pub(crate) const FORMAT_VERSION: u32 = 4;
const MAGIC: &[u8; 8] = b"OPTIMRF\0";
/// Where the version ends, and where the length does.
const VERSION_END: usize = 12;
pub(super) const PREFIX_BYTES: usize = 20;
const CHECKSUM_BYTES: usize = 4;
/// No stored type nests nearly this deep. The limit keeps an unknown field off the stack.
const MOST_DEPTH: usize = 64;

/// `data` in the stored format.
pub(crate) fn to_bytes(data: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; PREFIX_BYTES];
    encode(data, &mut bytes)
        .map_err(|error| Error::Invalid(format!("the model cannot be stored: {error}")))?;
    Ok(seal(bytes))
}

/// The `T` that `bytes` of today's format store. The caller must still validate it.
pub(crate) fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match unseal(bytes)? {
        (FORMAT_VERSION, rest) => decode(&rest[PREFIX_BYTES - VERSION_END..]),
        (version, _) => Err(unknown_version(version)),
    }
}

/// Appends `data` to `bytes`, as MessagePack.
pub(super) fn encode(
    data: &impl Serialize,
    bytes: &mut Vec<u8>,
) -> std::result::Result<(), rmp_serde::encode::Error> {
    rmp_serde::encode::write_named(bytes, data)
}

/// A length in `content` is only ever checked against the bytes that are there, so time and memory
/// are in proportion to those.
pub(super) fn decode<T: DeserializeOwned>(content: &[u8]) -> Result<T> {
    let mut input = rmp_serde::Deserializer::from_read_ref(content);
    input.set_max_depth(MOST_DEPTH);
    T::deserialize(&mut input).map_err(|error| Error::damaged(&error.to_string()))
}

/// Fills in the prefix that `bytes` have left room for, and adds the checksum.
pub(super) fn seal(mut bytes: Vec<u8>) -> Vec<u8> {
    let length = (bytes.len() - PREFIX_BYTES) as u64;
    let prefix = [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &length.to_le_bytes()].concat();
    bytes[..PREFIX_BYTES].copy_from_slice(&prefix);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The version, and what lies between it and the checksum, once that holds.
pub(super) fn unseal(bytes: &[u8]) -> Result<(u32, &[u8])> {
    let version = check_prefix(bytes, bytes.len() as u64)?;
    let (checked, checksum) = bytes.split_at(bytes.len() - CHECKSUM_BYTES);
    if crc32fast::hash(checked).to_le_bytes() != checksum {
        return Err(Error::damaged("its checksum does not match its content"));
    }
    Ok((version, &checked[VERSION_END..]))
}

/// Checks the `start` of a file against its `length`, and returns its version.
pub(super) fn check_prefix(mut start: &[u8], length: u64) -> Result<u32> {
    if take(&mut start)? != *MAGIC {
        return Err(Error::Invalid(
            "the file is damaged, or was not written by `save`; pickle, joblib and skops each \
             open their own files"
                .into(),
        ));
    }
    // The version comes first, since a newer format may lay out the rest in another way.
    let version = u32::from_le_bytes(take(&mut start)?);
    if version > FORMAT_VERSION {
        return Err(Error::Invalid(format!(
            "the model is stored in format version {version}, which is newer than the \
             {FORMAT_VERSION} that this optimized-rf reads; upgrade optimized-rf, or if it is up \
             to date, the file is damaged"
        )));
    }
    let content = u64::from_le_bytes(take(&mut start)?);
    let claimed = u128::from(content) + (PREFIX_BYTES + CHECKSUM_BYTES) as u128;
    if version == FORMAT_VERSION && claimed != u128::from(length) {
        return Err(Error::damaged(&format!("it has {length} bytes, and should have {claimed}")));
    }
    Ok(version)
}

pub(super) fn unknown_version(version: u32) -> Error {
    Error::damaged(&format!("its format version is {version}"))
}

/// Takes `N` bytes off the front of `bytes`.
pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let taken = bytes.split_off(..N).and_then(|taken| taken.try_into().ok());
    taken.ok_or_else(|| Error::damaged("it is cut short"))
}
