//! The types of number that a matrix is read from in place.

use bytemuck::{Pod, Zeroable};

/// The numbers of an input matrix.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Values<'a> {
    /// Single precision.
    F32(&'a [f32]),
    /// Double precision.
    F64(&'a [f64]),
    /// Whole numbers from 0 to 255.
    U8(&'a [u8]),
    /// Whole numbers from −128 to 127.
    I8(&'a [i8]),
    /// Booleans as C and NumPy hold them: any byte but zero is read as 1.
    Bool(&'a [u8]),
}

macro_rules! from_slices {
    ($($variant:ident: $type:ty),*) => {$(
        impl<'a> From<&'a [$type]> for Values<'a> {
            fn from(values: &'a [$type]) -> Self {
                Self::$variant(bytemuck::cast_slice(values))
            }
        }
    )*};
}
from_slices!(F32: f32, F64: f64, U8: u8, I8: i8, Bool: bool);

/// One byte of [`Values::Bool`].
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Flag(u8);

impl From<Flag> for f64 {
    #[inline]
    fn from(flag: Flag) -> Self {
        flag.0.min(1).into()
    }
}

/// Evaluates `$body` with `$slice` as the slice in `$values`, whose items convert into f64.
macro_rules! with_slice {
    ($values:expr, $slice:ident => $body:expr) => {
        match $values {
            Values::F32($slice) => $body,
            Values::F64($slice) => $body,
            Values::U8($slice) => $body,
            Values::I8($slice) => $body,
            Values::Bool(bytes) => {
                let $slice: &[$crate::data::values::Flag] = bytemuck::cast_slice(bytes);
                $body
            }
        }
    };
}
pub(super) use with_slice;

impl<'a> Values<'a> {
    pub(super) fn len(self) -> usize {
        with_slice!(self, values => values.len())
    }

    #[inline]
    pub(super) fn get(self, place: usize) -> f64 {
        with_slice!(self, values => widened(values[place]))
    }

    /// Their bytes, where each value is one.
    #[inline]
    pub(super) fn bytes(self) -> Option<&'a [u8]> {
        match self {
            Self::U8(bytes) | Self::Bool(bytes) => Some(bytes),
            Self::I8(values) => Some(bytemuck::cast_slice(values)),
            Self::F32(_) | Self::F64(_) => None,
        }
    }
}

#[inline]
pub(super) fn widened(value: impl Into<f64>) -> f64 {
    value.into()
}

/// Calls `visit` in order with the place of each of `bytes` that is not zero.
#[inline]
pub(super) fn for_each_non_zero(bytes: &[u8], mut visit: impl FnMut(usize)) {
    // A mask of 64 bytes spares a mispredicted branch on each of them.
    for (group, bytes) in bytes.chunks(64).enumerate() {
        let ((words, rest), mut mask) = (bytes.as_chunks::<8>(), 0);
        for (index, &word) in words.iter().enumerate() {
            mask |= non_zero_mask(u64::from_le_bytes(word)) << (8 * index);
        }
        for (at, &byte) in (8 * words.len()..).zip(rest) {
            mask |= u64::from(byte != 0) << at;
        }
        while mask != 0 {
            visit(64 * group + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}

/// Bit k says whether byte k of `word` is not zero.
#[inline]
fn non_zero_mask(word: u64) -> u64 {
    const LOW_BITS: u64 = 0x7F7F_7F7F_7F7F_7F7F;
    // The sum carries any low bit into its byte's top bit, and the product gathers those eight.
    let top_bits = (((word & LOW_BITS) + LOW_BITS) | word) & !LOW_BITS;
    top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56
}
