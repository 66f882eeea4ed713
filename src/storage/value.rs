//! Plain data as a tree, whose lists of numbers are packed arrays.

/// Anything that serde can describe. It lies between a struct and its stored form.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Value {
    #[default]
    Null,
    Bool(bool),
    Number(Number),
    Text(String),
    Array(Array),
    List(Vec<Value>),
    /// In the order of the fields.
    Map(Vec<(String, Value)>),
}

/// Calls the macro `$then` with each kind of number: its variant, its type, and serde's methods.
macro_rules! for_each_number {
    ($then:ident) => {
        $then! {
            F32 f32 serialize_f32 visit_f32,
            F64 f64 serialize_f64 visit_f64,
            I8 i8 serialize_i8 visit_i8,
            I16 i16 serialize_i16 visit_i16,
            I32 i32 serialize_i32 visit_i32,
            I64 i64 serialize_i64 visit_i64,
            U8 u8 serialize_u8 visit_u8,
            U16 u16 serialize_u16 visit_u16,
            U32 u32 serialize_u32 visit_u32,
            U64 u64 serialize_u64 visit_u64
        }
    };
}
pub(crate) use for_each_number;

macro_rules! define_numbers {
    ($($variant:ident $type:ident $_serialize:ident $_visit:ident),*) => {
        /// One number, with its type.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub(crate) enum Number {
            $($variant($type)),*
        }

        /// Numbers of one type.
        #[derive(Debug, Clone, PartialEq)]
        pub(crate) enum Array {
            $($variant(Vec<$type>)),*
        }

        impl Array {
            fn of(number: Number) -> Self {
                match number {
                    $(Number::$variant(number) => Self::$variant(vec![number])),*
                }
            }

            /// Adds `number` if it has the array's type, and says whether it had.
            #[inline(always)]
            fn push(&mut self, number: Number) -> bool {
                match (self, number) {
                    $((Self::$variant(values), Number::$variant(number)) => values.push(number),)*
                    _ => return false,
                }
                true
            }

            pub(super) fn len(&self) -> usize {
                match self {
                    $(Self::$variant(values) => values.len()),*
                }
            }

            pub(super) fn get(&self, place: usize) -> Number {
                match self {
                    $(Self::$variant(values) => Number::$variant(values[place])),*
                }
            }

            fn to_list(&self) -> Vec<Value> {
                (0..self.len()).map(|place| Value::Number(self.get(place))).collect()
            }

            /// Appends the little-endian bytes to `out`. Returns the type's name and the length.
            pub(super) fn write(&self, out: &mut Vec<u8>) -> (&'static str, usize) {
                match self {
                    $(Self::$variant(values) => {
                        out.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                        (stringify!($type), values.len())
                    })*
                }
            }

            /// Takes `length` numbers of the type `name` off the front of `bytes`, if it has them.
            pub(super) fn read(name: &str, length: usize, bytes: &mut &[u8]) -> Option<Self> {
                match name {
                    $(stringify!($type) => {
                        let own = bytes.split_off(..length.checked_mul(size_of::<$type>())?)?;
                        let values = own.as_chunks().0.iter().copied().map($type::from_le_bytes);
                        Some(Self::$variant(values.collect()))
                    })*
                    _ => None,
                }
            }
        }
    };
}
for_each_number!(define_numbers);

/// A number in the widest type of its kind, which holds it exactly.
pub(super) enum Wide {
    Float(f64),
    Signed(i64),
    Unsigned(u64),
}

impl Number {
    pub(super) fn widened(self) -> Wide {
        match self {
            Self::F32(number) => Wide::Float(number.into()),
            Self::F64(number) => Wide::Float(number),
            Self::I8(number) => Wide::Signed(number.into()),
            Self::I16(number) => Wide::Signed(number.into()),
            Self::I32(number) => Wide::Signed(number.into()),
            Self::I64(number) => Wide::Signed(number),
            Self::U8(number) => Wide::Unsigned(number.into()),
            Self::U16(number) => Wide::Unsigned(number.into()),
            Self::U32(number) => Wide::Unsigned(number.into()),
            Self::U64(number) => Wide::Unsigned(number),
        }
    }
}

/// A list that is being built. It stays a packed array while its items are numbers of one type.
#[derive(Default)]
pub(crate) struct Sequence {
    /// All the items so far, or `None` where `items` has them.
    packed: Option<Array>,
    items: Vec<Value>,
}

impl Sequence {
    #[inline(always)]
    pub fn push(&mut self, item: Value) {
        match (&mut self.packed, item) {
            (Some(array), Value::Number(number)) => {
                if !array.push(number) {
                    self.push_other(Value::Number(number));
                }
            }
            (_, item) => self.push_other(item),
        }
    }

    fn push_other(&mut self, item: Value) {
        if let Some(array) = self.packed.take() {
            self.items = array.to_list();
        }
        match item {
            Value::Number(number) if self.items.is_empty() => self.packed = Some(Array::of(number)),
            item => self.items.push(item),
        }
    }

    pub fn finish(self) -> Value {
        self.packed.map_or(Value::List(self.items), Value::Array)
    }
}
