//! How a model came about, and what it needs to learn from more rows.

use crate::data::kept::KeptRows;
use crate::data::seen::SeenRows;
use crate::encode::Novelty;
use crate::encode::Sentinel;
use crate::encode::background::{Background, Marginal};
use crate::encode::block::Encoding;
use crate::encode::bounds::Bounds;
use crate::encode::target::TargetScale;
use crate::estimator::Fit;
use crate::estimator::fourier::features::Features;
use crate::estimator::fourier::state::{OptimizerState, TrainingState};
use crate::estimator::fourier::warm_up::WarmUp;
use crate::estimator::tabular::TabularFit;
use crate::estimator::tabular::state::Stream;
use crate::estimator::tabular::state::{Members, TabularState};
use crate::estimator::tabular::warm_up::WarmUp as TabularWarmUp;
use crate::model::{FeatureMap, Model, TabularModel};
use crate::objective::Calibration;
use crate::objective::{Loss, Objective, TargetDrift};
use crate::search::tabular::TabularTrial;
use crate::search::tabular::presets::MapKind;
use crate::search::{Log, Trial};
use crate::train::LeastSquares;
use crate::train::adam::AdamState;
use crate::train::ridge::Statistics;
use crate::train::sgd::SgdState;
use crate::train::tabular::{MemberRecord, MemberState};
use serde::{Deserialize, Serialize};

layout! {
    struct KeptRows {
        n_columns: usize,
        is_matrix: bool,
        starts: Vec<i64>,
        columns: Vec<i32>,
        kinds: Vec<u8>,
        values: Vec<f64>,
        text: Vec<u8>,
        text_starts: Vec<u64>,
        targets: Vec<f64>,
        weights: Vec<f64>,
        #[serde(skip)]
        fingerprints: Vec<u64>,
        sightings: Vec<u32>,
    }

    struct SeenRows { hashes: Vec<u64>, repeated: f64 }

    struct Encoding {
        center: Vec<f64>,
        gain: Vec<f64>,
        sentinels: Vec<Sentinel>,
        bounds: Bounds,
        noise: Vec<u32>,
        filled: f64,
        target: TargetScale,
    }

    struct Bounds { low: Vec<f64>, high: Vec<f64>, low_edge: Vec<f64>, high_edge: Vec<f64> }

    struct Sentinel { column: usize, value: f64, stand_in: f64 }

    struct TargetScale { offset: f64, scale: f64 }

    struct Features {
        map: FeatureMap<'static>,
        gamma: Vec<f64>,
        alpha: f64,
        leverage: Vec<f64>,
        degrees_of_freedom: f64,
    }

    struct Fit {
        model: Model<'static>,
        gamma: Vec<f64>,
        alpha: f64,
        radius: f64,
        passes: usize,
        leverage: Vec<f64>,
        degrees_of_freedom: f64,
        log: Log,
        curve: Vec<[f64; 2]>,
        state: TrainingState,
    }

    #[allow(clippy::large_enum_variant, reason = "a fit has one")]
    enum OptimizerState { Sgd(SgdState), Ridge(Statistics), Adam(AdamState) }

    struct TrainingState {
        encoding: Encoding,
        dimension: f64,
        spreads: Vec<f64>,
        weight_unit: f64,
        #[serde(rename = "loss")]
        objective: Objective,
        #[serde(rename = "objective")]
        least_squares: LeastSquares,
        seed: u32,
        calibration: Calibration,
        optimizer: OptimizerState,
        warm_up: Option<WarmUp>,
        #[serde(default, skip_serializing_if = "TargetDrift::is_default")]
        drift: TargetDrift,
        #[serde(default)]
        background: Option<Background>,
    }

    struct TabularFit {
        model: TabularModel,
        importances: Vec<f64>,
        passes: usize,
        trials: Vec<TabularTrial>,
        curve: Vec<[f64; 2]>,
        state: TabularState,
    }

    #[allow(clippy::large_enum_variant, reason = "a fit has one")]
    enum Members { Fitted(Vec<MemberRecord>), Streaming(Stream) }

    struct TabularState {
        #[serde(rename = "loss")]
        objective: Objective,
        target: TargetScale,
        weight_unit: f64,
        n_rows: usize,
        members: Members,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        warm_up: Option<TabularWarmUp>,
        #[serde(default, skip_serializing_if = "SeenRows::is_empty")]
        seen: SeenRows,
        #[serde(default)]
        tolerance: Option<f64>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        later_offsets: Vec<f32>,
        #[serde(default)]
        background: Option<Background>,
    }

    struct Stream {
        members: Vec<MemberState>,
        steps: usize,
        n_rows: usize,
        novelty: Novelty,
        calibration: Calibration,
        held_out_temperature: f64,
        #[serde(default, skip_serializing_if = "TargetDrift::is_default")]
        drift: TargetDrift,
    }

    struct TabularWarmUp { rows: KeptRows, categorical: Vec<u32>, since_fit: usize }

    struct WarmUp {
        values: Vec<f64>,
        columns: Vec<i32>,
        ends: Vec<i64>,
        targets: Vec<f64>,
        weights: Vec<f64>,
    }

    struct Calibration { certainty: f64 }

    struct TargetDrift {
        waiting: Vec<f64>,
        jumps: f64,
        #[serde(rename = "calm_rows")] narrow_rows: f64,
        #[serde(rename = "calm_spread")] narrow_spread: f64,
    }

    struct Trial {
        refined: bool,
        n_components: usize,
        sharpness: f64,
        alpha: f64,
        decay: f64,
        hard_margin: bool,
        whitened: bool,
        passes: f64,
        n_columns: usize,
        metric: f64,
        loss: f64,
        #[serde(default = "not_recorded")]
        error: f64,
    }

    struct Log { trials: Vec<Trial>, chosen: Option<usize> }

    enum MapKind { Fixed, Whitened, Learned }

    struct TabularTrial {
        maps: MapKind,
        flexibility: usize,
        n_components: usize,
        #[serde(default)]
        n_fields: usize,
        passes: f64,
        metric: f64,
        #[serde(rename = "loss")]
        error: f64,
        n_members: usize,
    }
}

fn not_recorded() -> f64 {
    f64::NAN
}

#[derive(Serialize, Deserialize)]
enum StoredObjective {
    Log { totals: Vec<f64> },
    Squared,
    Regression(Loss),
}

converted!(Objective => StoredObjective);

impl From<&Objective> for StoredObjective {
    fn from(objective: &Objective) -> Self {
        match objective.clone() {
            Objective::Classes { totals } => Self::Log { totals },
            Objective::Values(Loss::SquaredError) => Self::Squared,
            Objective::Values(loss) => Self::Regression(loss),
        }
    }
}

impl From<StoredObjective> for Objective {
    fn from(stored: StoredObjective) -> Self {
        match stored {
            StoredObjective::Log { totals } => Self::Classes { totals },
            StoredObjective::Squared => Self::Values(Loss::SquaredError),
            StoredObjective::Regression(loss) => Self::Values(loss),
        }
    }
}

/// A [`Background`], with its columns end to end.
#[derive(Serialize, Deserialize)]
struct FlatBackground {
    /// For each column, its points and the values in each of those.
    n_points: Vec<u16>,
    widths: Vec<u8>,
    values: Vec<f64>,
    shares: Vec<f32>,
    weight: f64,
}

converted!(Background => FlatBackground);

impl From<&Background> for FlatBackground {
    fn from(Background { columns, weight }: &Background) -> Self {
        Self {
            n_points: columns.iter().map(|own| own.shares.len() as u16).collect(),
            widths: columns.iter().map(|own| (own.values.len() / own.shares.len()) as u8).collect(),
            values: columns.iter().flat_map(|own| &own.values).copied().collect(),
            shares: columns.iter().flat_map(|own| &own.shares).copied().collect(),
            weight: *weight,
        }
    }
}

impl TryFrom<FlatBackground> for Background {
    type Error = &'static str;

    fn try_from(flat: FlatBackground) -> Result<Self, Self::Error> {
        let (mut values, mut shares) = (&flat.values[..], &flat.shares[..]);
        let column = |(&count, &width): (&u16, &u8)| {
            let values = values.split_off(..usize::from(count) * usize::from(width))?.to_vec();
            Some(Marginal { values, shares: shares.split_off(..count.into())?.to_vec() })
        };
        let columns: Option<_> = flat.n_points.iter().zip(&flat.widths).map(column).collect();
        Ok(Self {
            columns: columns.ok_or("its summary of the rows is cut short")?,
            weight: flat.weight,
        })
    }
}
