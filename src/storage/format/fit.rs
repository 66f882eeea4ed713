//! How a model came about, and what it needs to learn from more rows.

use crate::data::kept::KeptRows;
use crate::data::seen::SeenRows;
use crate::encode::Novelty;
use crate::encode::block::Encoding;
use crate::encode::bounds::Bounds;
use crate::encode::sentinel::Sentinel;
use crate::encode::target::TargetScale;
use crate::estimator::Fit;
use crate::estimator::features::Features;
use crate::estimator::state::{OptimizerState, TrainingState};
use crate::estimator::tabular::TabularFit;
use crate::estimator::tabular::state::{Members, TabularState};
use crate::estimator::tabular::stream::Stream;
use crate::estimator::tabular::warm_up::WarmUp as TabularWarmUp;
use crate::estimator::warm_up::WarmUp;
use crate::loss::Loss;
use crate::loss::calibrate::Calibration;
use crate::model::{FeatureMap, Model, TabularModel};
use crate::search::tabular::presets::MapKind;
use crate::search::tabular::trials::TabularTrial;
use crate::search::{Log, Trial};
use crate::train::Objective;
use crate::train::adam::AdamState;
use crate::train::ridge::Statistics;
use crate::train::sgd::SgdState;
use crate::train::tabular::{MemberRecord, MemberState};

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

    enum OptimizerState { Sgd(SgdState), Ridge(Statistics), Adam(AdamState) }

    struct TrainingState {
        encoding: Encoding,
        dimension: f64,
        spreads: Vec<f64>,
        weight_unit: f64,
        loss: Loss,
        objective: Objective,
        seed: u32,
        calibration: Calibration,
        optimizer: OptimizerState,
        warm_up: Option<WarmUp>,
    }

    struct TabularFit {
        model: TabularModel,
        importances: Vec<f64>,
        passes: usize,
        trials: Vec<TabularTrial>,
        curve: Vec<[f64; 2]>,
        state: TabularState,
    }

    enum Members { Fitted(Vec<MemberRecord>), Streaming(Stream) }

    struct TabularState {
        loss: Loss,
        target: TargetScale,
        weight_unit: f64,
        n_rows: usize,
        members: Members,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        warm_up: Option<TabularWarmUp>,
        #[serde(default, skip_serializing_if = "SeenRows::is_empty")]
        seen: SeenRows,
    }

    struct Stream {
        members: Vec<MemberState>,
        steps: usize,
        n_rows: usize,
        novelty: Novelty,
        calibration: Calibration,
        held_out_temperature: f64,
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

    enum Loss { Log { totals: Vec<f64> }, Squared }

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
    }

    struct Log { trials: Vec<Trial>, chosen: Option<usize> }

    enum MapKind { Fixed, Whitened, Learned }

    struct TabularTrial {
        maps: MapKind,
        flexibility: usize,
        n_components: usize,
        passes: f64,
        metric: f64,
        loss: f64,
        n_members: usize,
    }
}
