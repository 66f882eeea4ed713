//! The stored layout of every type that a file or a pickle holds.
//!
//! The names here are the format, with those of `saved.rs`. The compiler holds each layout
//! to its type, so a type cannot change unnoticed: a renamed field keeps its stored name with
//! `#[serde(rename)]`, and a type of another shape gets a struct of its own, with a conversion.
//!
//! Format 3 is format 2 with further variants, and further fields whose defaults are what
//! format 2 did. Format 1 is read by [`first`].

/// Stores each named type as the struct or enum that is written here.
macro_rules! layout {
    ($($(#[$attribute:meta])* $kind:ident $name:ident { $($body:tt)* })*) => {$(
        const _: () = {
            type Live = $name;

            #[derive(serde::Serialize, serde::Deserialize)]
            #[serde(remote = "Live")]
            $(#[$attribute])*
            $kind Stored { $($body)* }

            impl serde::Serialize for Live {
                fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                    Stored::serialize(self, out)
                }
            }

            impl<'de> serde::Deserialize<'de> for Live {
                fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                    Stored::deserialize(input)
                }
            }
        };
    )*};
}

/// Stores `$live` as `$stored`, which is made from a reference to it, and checked on the way back.
macro_rules! converted {
    ($live:ty => $stored:ty) => {
        impl serde::Serialize for $live {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                <$stored>::from(self).serialize(out)
            }
        }

        impl<'de> serde::Deserialize<'de> for $live {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(input)?.try_into().map_err(serde::de::Error::custom)
            }
        }
    };
}

mod columns;
#[cfg(feature = "python")]
mod first;
mod fit;
mod model;
mod optimizers;
mod parameters;
