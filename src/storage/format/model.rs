//! The models: all that prediction needs.

use crate::encode::PositionEncoder;
use crate::encode::Substitution;
use crate::encode::maps::Maps;
use crate::error::Error;
use crate::model::tabular::TabularModel;
use crate::model::tabular::ensemble::{Ensemble, Member};
use crate::model::{FeatureMap, Model, Scorer};
use crate::objective::Link;
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

layout! {
    struct Maps { widths: Vec<u32>, values: Vec<f32> }

    struct Substitution { column: usize, low: f64, high: f64, replacement: f64 }

    enum Link {
        Softmax { temperature: f64 },
        Identity { offset: f64, scale: f64 },
        Log { offset: f64, scale: f64 },
    }

    struct Member { maps: Maps, frequencies: Vec<f32>, coefficients: Vec<f32> }

    struct Ensemble { members: Vec<Member>, additive: Maps, intercept: Vec<f32> }

    struct TabularModel {
        encoder: PositionEncoder,
        ensemble: Ensemble,
        link: Link,
        bounds: Option<[f64; 2]>,
        #[serde(skip)]
        scorer: OnceLock<Scorer>,
    }
}

#[derive(Serialize, Deserialize)]
struct StoredMap {
    center: Vec<f64>,
    frequencies: Vec<f32>,
    substitutions: Vec<Substitution>,
}

converted!(FeatureMap<'_> => StoredMap);

impl From<&FeatureMap<'_>> for StoredMap {
    fn from(map: &FeatureMap) -> Self {
        Self {
            center: map.center().into(),
            frequencies: map.frequencies().into(),
            substitutions: map.substitutions().into(),
        }
    }
}

impl TryFrom<StoredMap> for FeatureMap<'_> {
    type Error = Error;

    fn try_from(stored: StoredMap) -> Result<Self, Error> {
        Self::new(stored.center, stored.frequencies)?.with_substitutions(stored.substitutions)
    }
}

#[derive(Serialize, Deserialize)]
struct StoredModel {
    map: StoredMap,
    coefficients: Vec<f32>,
    intercept: Vec<f32>,
    link: Link,
}

converted!(Model<'_> => StoredModel);

impl From<&Model<'_>> for StoredModel {
    fn from(model: &Model) -> Self {
        Self {
            map: model.feature_map().into(),
            coefficients: model.coefficients().into(),
            intercept: model.intercept().into(),
            link: model.link(),
        }
    }
}

impl TryFrom<StoredModel> for Model<'_> {
    type Error = Error;

    fn try_from(
        StoredModel { map, coefficients, intercept, link }: StoredModel,
    ) -> Result<Self, Error> {
        Self::linked(map.try_into()?, coefficients.into(), intercept.into(), link)
    }
}
