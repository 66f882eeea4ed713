//! Stores a `Vec` of numbers as their little-endian bytes, by `#[serde(with = "packed")]`.
//!
//! That is smaller than a list of numbers, and is read by one copy.

use std::borrow::Cow;
use std::marker::PhantomData;

use bytemuck::Pod;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serializer};

/// Turns this machine's `bytes` into little-endian ones, or back. A `T` is a number, or an array
/// of `f64`.
fn reorder<T>(bytes: &mut [u8]) {
    if cfg!(target_endian = "big") {
        bytes.chunks_mut(size_of::<T>().min(size_of::<f64>())).for_each(<[u8]>::reverse);
    }
}

pub(crate) fn serialize<T: Pod, S: Serializer>(values: &[T], out: S) -> Result<S::Ok, S::Error> {
    let mut bytes = Cow::Borrowed(bytemuck::cast_slice(values));
    if u32::try_from(bytes.len()).is_err() {
        return Err(serde::ser::Error::custom("one of its arrays takes 4 GiB or more"));
    }
    if cfg!(target_endian = "big") {
        reorder::<T>(bytes.to_mut());
    }
    out.serialize_bytes(&bytes)
}

/// It takes a plain list too, so a field can become packed without a change of format.
pub(crate) fn deserialize<'de, T: Pod + Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<Vec<T>, D::Error> {
    input.deserialize_bytes(Numbers(PhantomData))
}

/// For `skip_serializing_if`, on a field that is stored many times and is seldom set.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

struct Numbers<T>(PhantomData<T>);

impl<'de, T: Pod + Deserialize<'de>> Visitor<'de> for Numbers<T> {
    type Value = Vec<T>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "an array of {}", std::any::type_name::<T>())
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Vec<T>, E> {
        if !bytes.len().is_multiple_of(size_of::<T>()) {
            return Err(E::invalid_length(bytes.len(), &self));
        }
        let mut values = vec![T::zeroed(); bytes.len() / size_of::<T>()];
        let own = bytemuck::cast_slice_mut(&mut values);
        own.copy_from_slice(bytes);
        reorder::<T>(own);
        Ok(values)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items))
    }
}

/// Likewise for each of four vectors.
pub(crate) mod each {
    use std::borrow::Cow;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    struct Packed<'a>(
        #[serde(serialize_with = "super::serialize", deserialize_with = "owned")] Cow<'a, [f32]>,
    );

    fn owned<'de, D: Deserializer<'de>>(input: D) -> Result<Cow<'static, [f32]>, D::Error> {
        super::deserialize(input).map(Cow::Owned)
    }

    pub fn serialize<S: Serializer>(all: &[Vec<f32>; 4], out: S) -> Result<S::Ok, S::Error> {
        all.each_ref().map(|values| Packed(values.into())).serialize(out)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<[Vec<f32>; 4], D::Error> {
        Ok(<[Packed; 4]>::deserialize(input)?.map(|packed| packed.0.into_owned()))
    }
}
