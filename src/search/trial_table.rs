//! Stores trials a column at a time, by `#[serde(with = "trial_table")]`. Naming the fields of
//! every trial would take more room than a small model does.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{MapKind, Trial};

macro_rules! columns {
    ($($field:ident: $kind:ty,)*) => {
        /// An absent column reads as its type's default.
        #[derive(Default, Serialize, Deserialize)]
        #[serde(default)]
        struct Columns {
            $($field: Vec<$kind>,)*
        }

        impl Columns {
            fn of(trials: &[Trial]) -> Self {
                Self { $($field: trials.iter().map(|trial| trial.$field).collect(),)* }
            }

            fn trial(&self, at: usize) -> Trial {
                Trial { $($field: self.$field.get(at).copied().unwrap_or_default(),)* }
            }
        }
    };
}

columns! {
    refined: bool,
    maps: MapKind,
    flexibility: usize,
    n_components: usize,
    n_fields: usize,
    sharpness: f64,
    alpha: f64,
    decay: f64,
    hard_margin: bool,
    whitened: bool,
    passes: f64,
    metric: f64,
    loss: f64,
    error: f64,
    n_members: usize,
}

pub(crate) fn serialize<S: Serializer>(trials: &[Trial], out: S) -> Result<S::Ok, S::Error> {
    Columns::of(trials).serialize(out)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Trial>, D::Error> {
    let columns = Columns::deserialize(input)?;
    Ok((0..columns.passes.len()).map(|at| columns.trial(at)).collect())
}
