//! Where each optimiser stands.

use crate::encode::Maps;
use crate::error::Error;
use crate::model;
use crate::sampling::Frequencies;
use crate::simd::Matrix;
use crate::train::LeastSquares;
use crate::train::Weights;
use crate::train::adam::Whitening;
use crate::train::adam::config::AdamConfig;
use crate::train::adam::state::{AdamState, Moments};
use crate::train::ridge::Statistics;
use crate::train::sgd::{Iterate, SgdState, Window};
use crate::train::tabular::MemberConfig;
use crate::train::tabular::maps::MapConfig;
use crate::train::tabular::maps::MapMoments;
use crate::train::tabular::state::{MemberMoments, MemberRecord, MemberState, MemberWeights};
use crate::train::tabular::tables::TableConfig;
use serde::{Deserialize, Serialize};

layout! {
    struct AdamConfig {
        batch: usize,
        frequency_rate: f32,
        coefficient_rate: f32,
        intercept_rate: f32,
        frequency_decay: f32,
        coefficient_decay: f32,
        dropout: f32,
        smoothing: f32,
    }

    struct AdamState { config: AdamConfig, steps: usize, moments: Option<Moments> }

    struct Moments { weights: Weights, mean: Weights, square: Weights, steps: usize }

    struct LeastSquares { penalty: f64, radius: f64, fit_intercept: bool, lifts_rare: bool }

    struct Window { steps: u64, start: u64, split: u64 }

    struct SgdState { window: Window, iterates: Vec<Iterate> }

    struct Iterate { values: Vec<f64>, earlier_sum: Vec<f64>, later_sum: Vec<f64> }

    struct MapConfig { inputs: TableConfig, additive: TableConfig, gain_rate: f32, noise: f32 }

    struct MemberConfig { adam: AdamConfig, maps: MapConfig }

    struct MemberRecord {
        config: MemberConfig,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        frozen: Vec<u32>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        gains: Vec<f32>,
        intercept: Vec<f32>,
    }

    struct MemberWeights { fourier: Weights, inputs: Maps, gains: Vec<f32>, additive: Maps }

    struct MemberMoments { mean: Weights, square: Weights, maps: MapMoments, steps: usize }

    struct MemberState {
        config: MemberConfig,
        frozen: Vec<u32>,
        anchor: Maps,
        weights: MemberWeights,
        average: Option<MemberWeights>,
        moments: Option<MemberMoments>,
    }

    struct TableConfig {
        curve_rate: f32,
        level_rate: f32,
        decay: f32,
        range: f32,
        fine_weight: f32,
        spike: f32,
    }
}

/// [`Weights`] as they are stored: in the order of a [`Model`], with no padding.
#[derive(Serialize, Deserialize)]
struct PlainWeights {
    frequencies: Vec<f32>,
    coefficients: Vec<f32>,
    intercept: Vec<f32>,
}

converted!(Weights => PlainWeights);

impl From<&Weights> for PlainWeights {
    fn from(weights: &Weights) -> Self {
        Self {
            frequencies: weights.unpadded_frequencies().collect(),
            coefficients: weights.interleaved().collect(),
            intercept: weights.intercept.clone(),
        }
    }
}

impl TryFrom<PlainWeights> for Weights {
    type Error = Error;

    fn try_from(
        PlainWeights { frequencies, coefficients, intercept }: PlainWeights,
    ) -> Result<Self, Error> {
        let count = coefficients.len().checked_div(2 * intercept.len()).unwrap_or(0);
        if count == 0
            || coefficients.len() != 2 * count * intercept.len()
            || !frequencies.len().is_multiple_of(count)
        {
            return Err(Error::damaged("its training state's arrays do not fit together"));
        }
        let value = |j: usize, m: usize| frequencies[j * count + m];
        Ok(Self {
            frequencies: Frequencies::from_fn(frequencies.len() / count, count, value),
            coefficients: model::split_coefficients(&coefficients, intercept.len()),
            intercept,
        })
    }
}

/// [`Statistics`] as they are stored.
#[derive(Serialize, Deserialize)]
struct PackedStatistics {
    n_components: u32,
    n_outputs: u32,
    /// Each column in turn, from the diagonal down.
    sums: Vec<f64>,
}

converted!(Statistics => PackedStatistics);

impl From<&Statistics> for PackedStatistics {
    fn from(Statistics(sums): &Statistics) -> Self {
        Self {
            n_components: (sums.ncols() / 2) as u32,
            n_outputs: (sums.nrows() - sums.ncols()) as u32,
            sums: (0..sums.ncols()).flat_map(|j| &sums.col_as_slice(j)[j..]).copied().collect(),
        }
    }
}

impl TryFrom<PackedStatistics> for Statistics {
    type Error = Error;

    fn try_from(packed: PackedStatistics) -> Result<Self, Error> {
        let size = 2 * u128::from(packed.n_components) + 1;
        if packed.sums.len() as u128 != size * (size + 1) / 2 + size * u128::from(packed.n_outputs)
        {
            return Err(Error::damaged("its ridge solver's sums do not match their shape"));
        }
        let mut statistics = Self::new(packed.n_components as usize, packed.n_outputs as usize)?;
        let mut sums = packed.sums.into_iter();
        for j in 0..statistics.0.ncols() {
            let column = &mut statistics.0.col_as_slice_mut(j)[j..];
            column.iter_mut().zip(&mut sums).for_each(|(entry, sum)| *entry = sum);
        }
        Ok(statistics)
    }
}

layout! {
    struct Whitening { map: Matrix, inverse: Matrix }
}

/// A [`Matrix`], one row after another.
#[derive(Serialize, Deserialize)]
struct PlainMatrix {
    width: usize,
    values: Vec<f32>,
}

converted!(Matrix => PlainMatrix);

impl From<&Matrix> for PlainMatrix {
    fn from(matrix: &Matrix) -> Self {
        Self { width: matrix.width(), values: matrix.values().to_vec() }
    }
}

impl TryFrom<PlainMatrix> for Matrix {
    type Error = Error;

    fn try_from(PlainMatrix { width, values }: PlainMatrix) -> Result<Self, Error> {
        match width > 0 && values.len().is_multiple_of(width) {
            true => Ok(Self::from_values(&values, width)),
            false => Err(Error::damaged("a matrix has no whole rows")),
        }
    }
}
