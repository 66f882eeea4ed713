//! A file of format 2 or 3.

use serde::Deserialize;
use serde_json::Value;

use super::header;
use super::kernel::{KernelFit, OldFeatures};
use super::tabular::TabularFit;
use crate::error::Result;
use crate::parameters::{Family, Parameters};
use crate::storage::saved::{Estimator, Label, SavedModel};

#[derive(Deserialize)]
struct OldFile {
    estimator: OldEstimator,
    columns: Option<Vec<String>>,
    labels: Vec<Label>,
    python_estimator: Option<Value>,
    python_labels: Option<Value>,
}

/// Each family stored only its own parameters, and did not name itself among them.
#[derive(Deserialize)]
enum OldEstimator {
    Fourier { parameters: Parameters, fit: Box<KernelFit> },
    Tabular { parameters: Parameters, fit: Box<TabularFit> },
    Sampler { parameters: Parameters, features: OldFeatures },
}

/// The caller must still validate it.
pub(in crate::storage) fn saved_model(bytes: &[u8]) -> Result<SavedModel> {
    let old: OldFile = header::read(bytes)?;
    let estimator = match old.estimator {
        OldEstimator::Fourier { parameters, fit } => {
            Estimator::Fourier { fit: fit.migrate(parameters.clone())?, parameters }
        }
        OldEstimator::Tabular { parameters, fit } => {
            let parameters = Parameters { family: Family::Tabular, ..parameters };
            Estimator::Tabular { fit: fit.migrate(parameters.clone())?, parameters }
        }
        OldEstimator::Sampler { parameters, features } => {
            Estimator::Sampler { parameters, features: features.migrate()? }
        }
    };
    Ok(SavedModel {
        estimator,
        columns: old.columns,
        labels: old.labels,
        python_estimator: old.python_estimator.as_ref().map(Value::to_string),
        python_labels: old.python_labels.as_ref().map(Value::to_string),
    })
}
