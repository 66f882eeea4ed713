//! A tabular model of format 2 or 3.

use serde::Deserialize;

use super::schema::OldEncoder;
use super::target::{OldDrift, OldObjective};
use crate::data::{KeptRows, SeenRows};
use crate::encode::{Background, Maps, Novelty, TargetScale};
use crate::error::Result;
use crate::estimator::{Fit, Members, Optimizer, Report, State, Stream, WarmUp};
use crate::model::{Ensemble, Member, Model};
use crate::objective::{Calibration, Link};
use crate::parameters::Parameters;
use crate::search::{MapKind, Trial};
use crate::train::{MemberRecord, MemberState};

/// The count of a waiting level that has had two different rows.
const RECURRED: u32 = 16;

#[derive(Deserialize)]
pub(super) struct TabularFit {
    model: OldModel,
    importances: Vec<f64>,
    passes: usize,
    trials: Vec<OldTrial>,
    curve: Vec<[f64; 2]>,
    state: OldState,
}

#[derive(Deserialize)]
struct OldModel {
    encoder: OldEncoder,
    ensemble: OldEnsemble,
    link: Link,
    bounds: Option<[f64; 2]>,
}

#[derive(Deserialize)]
struct OldEnsemble {
    members: Vec<OldMember>,
    additive: Maps,
    intercept: Vec<f32>,
}

#[derive(Deserialize)]
struct OldMember {
    maps: Maps,
    frequencies: Vec<f32>,
    coefficients: Vec<f32>,
}

#[derive(Deserialize)]
struct OldTrial {
    maps: MapKind,
    flexibility: usize,
    n_components: usize,
    #[serde(default)]
    n_fields: usize,
    passes: f64,
    metric: f64,
    loss: f64,
    n_members: usize,
}

#[derive(Deserialize)]
struct OldState {
    loss: OldObjective,
    target: TargetScale,
    weight_unit: f64,
    n_rows: usize,
    members: OldMembers,
    warm_up: Option<OldWarmUp>,
    #[serde(default)]
    seen: SeenRows,
    tolerance: Option<f64>,
    #[serde(default)]
    later_offsets: Vec<f32>,
    background: Option<Background>,
}

#[derive(Deserialize)]
enum OldMembers {
    Fitted(Vec<MemberRecord>),
    Streaming(OldStream),
}

#[derive(Deserialize)]
struct OldStream {
    members: Vec<MemberState>,
    steps: usize,
    n_rows: usize,
    novelty: Novelty,
    calibration: Calibration,
    held_out_temperature: f64,
    #[serde(default)]
    drift: OldDrift,
}

#[derive(Deserialize)]
struct OldWarmUp {
    rows: KeptRows,
    /// The columns that were declared categories, by a parameter or by their type.
    categorical: Vec<usize>,
    since_fit: usize,
}

impl TabularFit {
    /// Today's fit, validated.
    pub fn migrate(self, mut parameters: Parameters) -> Result<Fit> {
        let model = self.model.migrate();
        if let Some(OldWarmUp { categorical, .. }) = &self.state.warm_up {
            let is_declared = |column| categorical.binary_search(&column).is_ok();
            parameters.categorical = (0..model.n_columns()).map(is_declared).collect();
        }
        let report = Report {
            passes: self.passes,
            curve: self.curve,
            trials: self.trials.into_iter().map(OldTrial::migrate).collect(),
            importances: self.importances,
            draws: None,
            radius: None,
        };
        let mut fit = Fit { model, parameters, state: self.state.migrate(), report };
        fit.validate()?;
        replace_hashes(&mut fit.state);
        Ok(fit)
    }
}

/// Rows were hashed by a function whose output was not stable. Those that are kept are hashed
/// again, and the others will count as new once more.
fn replace_hashes(state: &mut State) {
    let hashes = state.warm_up.as_ref().map_or(Vec::new(), |own| own.rows.find_fingerprints());
    state.seen.hashes.clear();
    state.seen.remember(hashes);
    if let Some(Stream { novelty, .. }) = &mut state.stream {
        // A level of one row could no longer tell that row's return from a second row, so another
        // pass over a table would make levels of its IDs.
        novelty.levels.waiting.retain(|level| level.count >= RECURRED);
        novelty.levels.waiting.iter_mut().for_each(|level| level.first_row = 0);
    }
}

impl OldModel {
    fn migrate(self) -> Model {
        let OldEnsemble { members, additive, intercept } = self.ensemble;
        let member = |OldMember { maps, frequencies, coefficients }| Member {
            maps: Some(maps),
            n_components: coefficients.len().checked_div(2 * intercept.len()).unwrap_or(0),
            frequencies,
            coefficients,
        };
        let members = members.into_iter().map(member).collect();
        Model {
            encoder: self.encoder.migrate(),
            ensemble: Ensemble { members, additive, intercept },
            link: self.link,
            bounds: self.bounds,
            scorer: Default::default(),
        }
    }
}

impl OldTrial {
    fn migrate(self) -> Trial {
        Trial {
            refined: true,
            maps: self.maps,
            flexibility: self.flexibility,
            n_components: self.n_components,
            n_fields: self.n_fields,
            sharpness: f64::NAN,
            alpha: f64::NAN,
            decay: f64::NAN,
            hard_margin: false,
            whitened: self.maps == MapKind::Whitened,
            passes: self.passes,
            metric: self.metric,
            loss: f64::NAN,
            error: self.loss,
            n_members: self.n_members,
        }
    }
}

impl OldState {
    fn migrate(self) -> State {
        let (members, stream) = match self.members {
            OldMembers::Fitted(records) => (Members::Fitted(records), None),
            OldMembers::Streaming(old) => {
                let stream = Stream {
                    steps: old.steps,
                    n_rows: old.n_rows,
                    novelty: old.novelty,
                    calibration: old.calibration,
                    held_out_temperature: old.held_out_temperature,
                    drift: old.drift.migrate(),
                };
                (Members::Training(old.members), Some(stream))
            }
        };
        State {
            objective: self.loss.migrate(),
            scale: self.target,
            weight_unit: self.weight_unit,
            n_rows: self.n_rows,
            optimizer: Optimizer::Adam(members),
            stream,
            warm_up: self.warm_up.map(|old| WarmUp { rows: old.rows, since_fit: old.since_fit }),
            seen: self.seen,
            tolerance: self.tolerance,
            later_offsets: self.later_offsets,
            background: self.background,
        }
    }
}
