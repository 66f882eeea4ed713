//! A kernel model, or a sampler's features, as formats 2 and 3 have them. A pickle's arrays, and
//! format 1, are brought into these structs first.

use foldhash::HashMap;
use serde::Deserialize;

use super::importances::importances;
use super::target::{OldDrift, OldObjective};
use crate::data::{KeptRows, SeenRows, kept};
use crate::encode::{Background, Bounds, Centering, Encoder, Maps, Novelty};
use crate::encode::{Scales, Sentinel, Substitution, TargetScale};
use crate::error::{Error, Result};
use crate::estimator::{Draws, Features, Fit, Members, Optimizer, Report, State, Stream, WarmUp};
use crate::model::{Ensemble, Member, Model};
use crate::objective::{Calibration, Link};
use crate::paper::{Iterate, LeastSquares, SgdState, Window};
use crate::parameters::Parameters;
use crate::search::{MapKind, Trial};
use crate::storage::compact::{PlainCentering, PlainStatistics, Triangle};
use crate::train::adam::AdamConfig;
use crate::train::{
    MemberConfig, MemberMoments, MemberRecord, MemberState, MemberWeights, Weights,
};

/// A model that shows no count of its rows is taken to have had this many. That sets only how soon
/// further rows weaken its decay, and move its importances.
const USUAL_ROWS: usize = 1000;

#[derive(Deserialize)]
pub(super) struct OldFeatures {
    pub map: OldMap,
    pub gamma: Vec<f64>,
    pub alpha: f64,
    pub leverage: Vec<f64>,
    pub degrees_of_freedom: f64,
}

#[derive(Deserialize)]
pub(super) struct OldMap {
    pub center: Vec<f64>,
    pub frequencies: Vec<f32>,
    pub substitutions: Vec<OldSubstitution>,
}

#[derive(Deserialize)]
pub(super) struct OldSubstitution {
    pub column: f64,
    pub low: f64,
    pub high: f64,
    pub replacement: f64,
}

#[derive(Deserialize)]
pub(super) struct KernelFit {
    pub model: OldModel,
    pub gamma: Vec<f64>,
    pub alpha: f64,
    pub radius: f64,
    pub passes: usize,
    pub leverage: Vec<f64>,
    pub degrees_of_freedom: f64,
    pub log: Log,
    pub curve: Vec<[f64; 2]>,
    pub state: OldState,
}

/// A regressor's link has units of its own, which are not those of its training.
#[derive(Deserialize)]
pub(super) struct OldModel {
    pub map: OldMap,
    pub coefficients: Vec<f64>,
    pub intercept: Vec<f64>,
    pub link: Link,
}

#[derive(Deserialize)]
pub(super) struct Log {
    pub trials: Vec<OldTrial>,
    pub chosen: Option<usize>,
}

#[derive(Deserialize)]
pub(super) struct OldTrial {
    pub refined: bool,
    pub n_components: usize,
    pub sharpness: f64,
    pub alpha: f64,
    pub decay: f64,
    pub hard_margin: bool,
    pub whitened: bool,
    pub passes: f64,
    pub n_columns: usize,
    pub metric: f64,
    pub loss: f64,
    pub error: Option<f64>,
}

#[derive(Deserialize)]
pub(super) struct OldState {
    pub encoding: Encoding,
    /// The sum of the columns' variances in z.
    pub dimension: f64,
    /// Each column's standard deviation in its own unit.
    pub spreads: Vec<f64>,
    pub weight_unit: f64,
    pub loss: OldObjective,
    #[serde(rename = "objective")]
    pub least_squares: LeastSquares,
    pub calibration: Calibration,
    pub optimizer: OldOptimizer,
    pub warm_up: Option<OldWarmUp>,
    #[serde(default)]
    pub drift: OldDrift,
    pub background: Option<Background>,
}

#[derive(Deserialize)]
pub(super) struct Encoding {
    pub gain: Vec<f64>,
    pub sentinels: Vec<Sentinel>,
    pub bounds: Bounds,
    pub noise: Vec<u32>,
    pub filled: f64,
    pub target: TargetScale,
}

#[derive(Deserialize)]
pub(super) enum OldOptimizer {
    Sgd { window: Window, iterates: Vec<Iterate> },
    Ridge(Triangle),
    Adam { config: AdamConfig, steps: usize, moments: Option<Box<Moments>> },
}

/// The optimiser's weights, whose running mean is the model, and their moments.
#[derive(Deserialize)]
pub(super) struct Moments {
    pub weights: Weights,
    pub mean: Weights,
    pub square: Weights,
    pub steps: usize,
}

/// A stream's first rows, as a sparse matrix. Their weights are on the caller's scale.
#[derive(Deserialize)]
pub(super) struct OldWarmUp {
    values: Vec<f64>,
    columns: Vec<i32>,
    ends: Vec<i64>,
    targets: Vec<f64>,
    weights: Vec<f64>,
}

impl OldMap {
    fn centering(&self) -> Result<Centering> {
        let row = |own: &OldSubstitution| [own.column, own.low, own.high, own.replacement];
        let substitutions = self.substitutions.iter().map(row).collect();
        let plain = PlainCentering { center: self.center.clone(), substitutions };
        plain.try_into().map_err(Error::damaged)
    }
}

impl OldFeatures {
    /// Today's features, validated.
    pub fn migrate(self) -> Result<Features> {
        let Self { map, gamma, alpha, leverage, degrees_of_freedom } = self;
        let features = Features {
            centering: map.centering()?,
            frequencies: map.frequencies,
            draws: Draws { gamma, alpha, leverage, degrees_of_freedom },
        };
        features.validate().map(|()| features)
    }
}

impl KernelFit {
    /// Today's fit, validated.
    pub fn migrate(self, parameters: Parameters) -> Result<Fit> {
        let Self { gamma, alpha, leverage, degrees_of_freedom, log, .. } = self;
        let given = parameters.gamma.as_ref().map(|_| gamma.clone());
        let model = self.model.migrate(&self.state, given)?;
        let trials = log.trials.into_iter().enumerate();
        let report = Report {
            passes: self.passes,
            curve: self.curve,
            trials: trials.map(|(place, old)| old.migrate(log.chosen == Some(place))).collect(),
            importances: importances(&model, &self.state.spreads)?,
            draws: Some(Draws { gamma, alpha, leverage, degrees_of_freedom }),
            radius: Some(self.radius),
        };
        let fit = Fit { state: self.state.migrate(&model)?, model, parameters, report };
        fit.validate().map(|()| fit)
    }
}

impl OldModel {
    /// Today's model, validated. Its substitutions follow from the state, as they did then.
    fn migrate(self, state: &OldState, given: Option<Vec<f64>>) -> Result<Model> {
        let Self { map, coefficients, intercept, link: old_link } = self;
        let Centering { center, substitutions } = map.centering()?;
        let link = state.loss.migrate().link(old_link.temperature(), state.encoding.target);
        let ((old_offset, old_scale), (offset, scale)) = (old_link.units(), link.units());
        // Halved, so that no difference overflows.
        let shift = |b: &f64| (0.5 * (old_offset + old_scale * b) - 0.5 * offset) / scale * 2.0;
        let member = Member {
            maps: None,
            n_components: coefficients.len().checked_div(2 * intercept.len()).unwrap_or(0),
            frequencies: map.frequencies,
            coefficients: coefficients.iter().map(|a| (a * old_scale / scale) as f32).collect(),
        };
        let intercept = intercept.iter().map(|b| shift(b) as f32).collect();
        let mut scales = state.scales(center, given)?;
        mark_unswapped(&mut scales.sentinels, &substitutions.all);
        let model = Model {
            encoder: Encoder::Affine(scales),
            ensemble: Ensemble { members: vec![member], additive: Maps::default(), intercept },
            link,
            bounds: None,
            scorer: Default::default(),
        };
        if link.name() != old_link.name() {
            return Err(Error::damaged("its link does not match its loss"));
        }
        model.validate().map(|()| model)
    }
}

/// Format 1 had no substitution for a column's commonest sentinel, unless that was very far.
fn mark_unswapped(sentinels: &mut [Sentinel], substitutions: &[Substitution]) {
    let mut by_column = HashMap::<usize, Vec<_>>::default();
    for own in substitutions {
        by_column.entry(own.column).or_default().push(own.low..=own.high);
    }
    for codes in sentinels.chunk_by_mut(|a, b| a.column == b.column) {
        let ranges = by_column.remove(&codes[0].column).unwrap_or_default();
        codes[0].is_unswapped = !ranges.iter().any(|range| range.contains(&codes[0].value));
    }
}

impl OldTrial {
    fn migrate(self, is_chosen: bool) -> Trial {
        Trial {
            refined: self.refined,
            maps: MapKind::None,
            flexibility: 0,
            n_components: self.n_components,
            n_fields: self.n_columns,
            sharpness: self.sharpness,
            alpha: self.alpha,
            decay: self.decay,
            hard_margin: self.hard_margin,
            whitened: self.whitened,
            passes: self.passes,
            metric: self.metric,
            loss: self.loss,
            error: self.error.unwrap_or(f64::NAN),
            n_members: is_chosen.into(),
        }
    }
}

impl OldState {
    fn scales(&self, center: Vec<f64>, given: Option<Vec<f64>>) -> Result<Scales> {
        let Encoding { gain, sentinels, bounds, noise, filled, .. } = &self.encoding;
        if self.spreads.len() != gain.len() {
            return Err(Error::damaged("its spreads do not match its columns"));
        }
        let variance = |(spread, gain): (&f64, &f64)| (spread * gain).powi(2);
        let mut variances = Vec::from_iter(self.spreads.iter().zip(gain).map(variance));
        // Today the dimension is their sum, or at least 1.
        let total: f64 = variances.iter().sum();
        if total > 0.0 && self.dimension > 1.0 {
            variances.iter_mut().for_each(|own| *own *= self.dimension / total);
        }
        Ok(Scales {
            center,
            gain: gain.clone(),
            variances,
            sentinels: sentinels.clone(),
            bounds: bounds.clone(),
            noise: noise.clone(),
            filled: *filled,
            given,
            centering: Default::default(),
        })
    }

    /// Every state was ready for a batch, so every one becomes a stream's.
    fn migrate(self, model: &Model) -> Result<State> {
        let warm_up = self.warm_up.map(|old| old.migrate(model.n_columns(), self.weight_unit));
        let n_rows = match (&warm_up, &self.background) {
            (Some(WarmUp { rows, since_fit }), _) => rows.len() - since_fit,
            (None, Some(background)) => (background.weight as usize).max(1),
            (None, None) => USUAL_ROWS,
        };
        let stream = Stream {
            steps: if let OldOptimizer::Adam { steps, .. } = self.optimizer { steps } else { 0 },
            n_rows: 0,
            novelty: Novelty::default(),
            calibration: self.calibration,
            // Its temperature had no lower limit.
            held_out_temperature: f64::MIN_POSITIVE,
            drift: self.drift.migrate(),
        };
        Ok(State {
            objective: self.loss.migrate(),
            scale: self.encoding.target,
            weight_unit: self.weight_unit,
            n_rows,
            optimizer: self.optimizer.migrate(self.least_squares, model)?,
            stream: Some(stream),
            warm_up,
            seen: SeenRows::default(),
            tolerance: None,
            later_offsets: Vec::new(),
            background: self.background,
        })
    }
}

impl OldOptimizer {
    fn migrate(self, least_squares: LeastSquares, model: &Model) -> Result<Optimizer> {
        Ok(match self {
            Self::Sgd { window, iterates } => {
                Optimizer::Sgd(SgdState { least_squares, window, iterates })
            }
            Self::Ridge(triangle) => {
                let statistics = PlainStatistics { least_squares, triangle }.try_into();
                Optimizer::Ridge(statistics.map_err(Error::damaged)?)
            }
            Self::Adam { config, moments, .. } => {
                let config = MemberConfig { adam: config, maps: Default::default() };
                let intercept = model.ensemble.intercept.clone();
                Optimizer::Adam(match moments {
                    None => Members::Fitted(vec![MemberRecord::new(config, intercept)]),
                    Some(moments) => Members::Training(vec![moments.migrate(config)]),
                })
            }
        })
    }
}

impl Moments {
    fn migrate(self, config: MemberConfig) -> MemberState {
        let Self { weights, mean, square, steps } = self;
        let weights = MemberWeights {
            fourier: weights,
            inputs: Maps::default(),
            gains: Vec::new(),
            additive: Maps::default(),
        };
        MemberState {
            config,
            frozen: Vec::new(),
            anchor: Maps::default(),
            whitening: None,
            weights,
            average: None,
            moments: Some(MemberMoments { mean, square, maps: Default::default(), steps }),
        }
    }
}

impl OldWarmUp {
    fn migrate(self, n_columns: usize, weight_unit: f64) -> WarmUp {
        let n_rows = self.targets.len();
        let rows = KeptRows {
            starts: [&[0], &self.ends[..]].concat(),
            columns: self.columns,
            kinds: vec![kept::NUMBER; self.values.len()],
            values: self.values,
            targets: self.targets,
            weights: self.weights.iter().map(|weight| weight / weight_unit).collect(),
            sightings: vec![1; n_rows],
            ..KeptRows::new(n_columns)
        };
        // It was fitted afresh whenever its rows reached a power of two.
        WarmUp { rows, since_fit: n_rows - n_rows.checked_ilog2().map_or(0, |power| 1 << power) }
    }
}
