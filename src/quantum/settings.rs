//! What the user may set of the simulated circuit.

use crate::error::{Result, require};

/// A coordinate is an `f64`, so more bits would tell no more points apart.
const MAX_BITS: usize = 64;
/// Below this, rounding in the phase factors is larger than the error asked for.
const MIN_PRECISION: f64 = 1e-10;

/// The settings of the simulated circuit.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Simulator {
    /// The qubits that hold one coordinate. `None` chooses them from the kernel and the data.
    pub bits: Option<usize>,
    /// The relative error allowed in the inverse square root.
    pub precision: f64,
}

impl Default for Simulator {
    fn default() -> Self {
        Self { bits: None, precision: 1e-3 }
    }
}

impl Simulator {
    /// Refuses settings that are out of range.
    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(bits) = self.bits {
            let valid = (1..=MAX_BITS).contains(&bits);
            require(valid, "bits", format_args!("from 1 to {MAX_BITS}"), bits)?;
        }
        let valid = (MIN_PRECISION..1.0).contains(&self.precision);
        let allowed = format_args!("at least {MIN_PRECISION:e} and below 1");
        require(valid, "precision", allowed, self.precision)
    }
}
