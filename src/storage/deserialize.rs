//! From a [`Value`] to any serde type, and from any serde format to a `Value`.

use serde::de::value::{Error, MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{
    self, Deserialize, DeserializeOwned, Deserializer as _, IntoDeserializer, Visitor,
};

use super::value::{Array, Number, Sequence, Value, Wide, for_each_number};

/// The `T` that `value` describes. Its types are checked, but not whether its sizes agree.
pub(crate) fn from_value<T: DeserializeOwned>(value: Value) -> crate::Result<T> {
    T::deserialize(value).map_err(|error| crate::Error::damaged(&error.to_string()))
}

impl IntoDeserializer<'_, Error> for Value {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// Methods that hand a value of the expected kind to the visitor, and refuse any other. serde's
/// habit of forwarding them to `deserialize_any` would compile every visitor for every kind.
macro_rules! expecting {
    ($visit:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.$visit(visitor)
        }
    )*};
}

impl Value {
    fn visit_number<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Self::Number(number) => match number.widened() {
                Wide::Float(number) => visitor.visit_f64(number),
                Wide::Signed(number) => visitor.visit_i64(number),
                Wide::Unsigned(number) => visitor.visit_u64(number),
            },
            other => Err(other.refusal(&visitor)),
        }
    }

    fn visit_text<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Self::Text(text) => visitor.visit_string(text),
            other => Err(other.refusal(&visitor)),
        }
    }

    fn visit_items<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let items = match self {
            Self::Array(array) => Items::Packed { places: 0..array.len(), array },
            Self::List(items) => Items::List(items.into_iter()),
            other => return Err(other.refusal(&visitor)),
        };
        SeqDeserializer::new(items).deserialize_any(visitor)
    }

    fn visit_fields<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Self::Map(fields) => MapDeserializer::new(fields.into_iter()).deserialize_any(visitor),
            other => Err(other.refusal(&visitor)),
        }
    }

    fn visit_any<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Self::Null => visitor.visit_unit(),
            Self::Bool(flag) => visitor.visit_bool(flag),
            Self::Number(_) => self.visit_number(visitor),
            Self::Text(_) => self.visit_text(visitor),
            Self::Array(_) | Self::List(_) => self.visit_items(visitor),
            Self::Map(_) => self.visit_fields(visitor),
        }
    }

    #[cold]
    fn refusal(self, expected: &dyn de::Expected) -> Error {
        let found = match self {
            Self::Null => "null",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "text",
            Self::Array(_) | Self::List(_) => "a list",
            Self::Map(_) => "a map",
        };
        de::Error::invalid_type(de::Unexpected::Other(found), expected)
    }
}

/// The items of a list, packed or not.
enum Items {
    Packed { array: Array, places: std::ops::Range<usize> },
    List(std::vec::IntoIter<Value>),
}

impl Iterator for Items {
    type Item = Value;

    fn next(&mut self) -> Option<Value> {
        match self {
            Self::Packed { array, places } => places.next().map(|at| Value::Number(array.get(at))),
            Self::List(items) => items.next(),
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        match self {
            Self::Packed { places, .. } => places.size_hint(),
            Self::List(items) => items.size_hint(),
        }
    }
}

impl<'de> de::Deserializer<'de> for Value {
    type Error = Error;

    expecting!(visit_any: deserialize_any deserialize_ignored_any);
    expecting!(visit_any: deserialize_bool deserialize_unit);
    expecting!(visit_number: deserialize_f32 deserialize_f64);
    expecting!(visit_number: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64);
    expecting!(visit_number: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);
    expecting!(visit_text: deserialize_char deserialize_str deserialize_string);
    expecting!(visit_text: deserialize_identifier);
    expecting!(visit_items: deserialize_seq deserialize_bytes deserialize_byte_buf);
    expecting!(visit_fields: deserialize_map);

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.visit_items(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self {
            Self::Null => visitor.visit_none(),
            value => visitor.visit_some(value),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    /// serde would also fill a struct from a list, by position, which no stored form uses.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.visit_fields(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        match self {
            Self::Text(variant) => visitor.visit_enum(variant.into_deserializer()),
            Self::Map(fields) if fields.len() == 1 => {
                let variant = MapDeserializer::new(fields.into_iter());
                visitor.visit_enum(MapAccessDeserializer::new(variant))
            }
            _ => Err(de::Error::custom(format_args!("expected one variant of {name}"))),
        }
    }

    serde::forward_to_deserialize_any!(unit_struct tuple_struct);
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: de::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AnyValue)
    }
}

struct AnyValue;

macro_rules! visit_numbers {
    ($($variant:ident $type:ident $_serialize:ident $visit:ident),*) => {
        $(fn $visit<E>(self, number: $type) -> Result<Value, E> {
            Ok(Value::Number(Number::$variant(number)))
        })*
    };
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("plain data")
    }

    for_each_number!(visit_numbers);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.into()))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut sequence = Sequence::default();
        while let Some(item) = items.next_element()? {
            sequence.push(item);
        }
        Ok(sequence.finish())
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let fields = std::iter::from_fn(|| entries.next_entry().transpose());
        fields.collect::<Result<_, _>>().map(Value::Map)
    }
}
