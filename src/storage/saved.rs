//! What a model's file holds. The names of these types' fields are part of the stored format.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::container::to_bytes;
use super::file;
use crate::context::Context;
use crate::data::Examples;
use crate::error::{Error, Result, require};
use crate::estimator::{BatchReport, Features, Fit};
use crate::parameters::{Family, Parameters};

/// A fitted estimator, with the parameters that it was given.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "a file has one")]
pub enum Estimator {
    /// Python's `OptimizedRFClassifier` or `OptimizedRFRegressor`.
    Fourier {
        /// What the user set.
        parameters: Parameters,
        /// The model, and its training state.
        fit: Fit,
    },
    /// Python's `TabularRFClassifier` or `TabularRFRegressor`.
    Tabular {
        /// What the user set.
        parameters: Parameters,
        /// The model, and its training state.
        fit: Fit,
    },
    /// Python's `OptimizedRFSampler`.
    Sampler {
        /// What the user set.
        parameters: Parameters,
        /// The features that were drawn.
        features: Features,
    },
}

impl Estimator {
    /// The number of columns that it reads.
    pub fn n_columns(&self) -> usize {
        match self {
            Self::Fourier { fit, .. } | Self::Tabular { fit, .. } => fit.model.n_columns(),
            Self::Sampler { features, .. } => features.n_columns(),
        }
    }

    /// The number of classes, which is 0 for all but a classifier.
    pub fn n_classes(&self) -> usize {
        match self {
            Self::Fourier { fit, .. } | Self::Tabular { fit, .. } => fit.model.n_classes(),
            Self::Sampler { .. } => 0,
        }
    }

    fn validate(&self) -> Result<()> {
        let (parameters, fit, family) = match self {
            Self::Fourier { parameters, fit } => (parameters, fit, Family::Kernel),
            Self::Tabular { parameters, fit } => (parameters, fit, Family::Tabular),
            Self::Sampler { features, .. } => return features.validate(),
        };
        let is_alike = [parameters.family, fit.parameters.family] == [family; 2];
        require_intact(is_alike, "its parameters or its fit are of another family")?;
        fit.validate()
    }
}

fn require_intact(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::damaged(otherwise)) }
}

/// What a class is called. A label of any other type in Python, such as a date, comes as text.
#[derive(Debug, Clone, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(untagged)]
#[allow(missing_docs)]
pub enum Label {
    Boolean(bool),
    Integer(i64),
    Float(f64),
    Text(String),
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Boolean(flag) => flag.fmt(formatter),
            Self::Integer(number) => number.fmt(formatter),
            Self::Float(number) => number.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

impl From<&str> for Label {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<i64> for Label {
    fn from(number: i64) -> Self {
        Self::Integer(number)
    }
}

/// Whether `labels` are of one type and increase, as scikit-learn's `classes_` do.
fn are_ordered(labels: &[Label]) -> bool {
    let kind = std::mem::discriminant;
    labels.is_sorted_by(|one, next| kind(one) == kind(next) && one < next)
}

/// An estimator with the names of its columns and classes: the content of one file, which Rust
/// and Python both read and write.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SavedModel {
    pub(crate) estimator: Estimator,
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) labels: Vec<Label>,
    /// Python's class and its exact parameters, as JSON that Rust keeps without reading it.
    pub(crate) python_estimator: Option<String>,
    /// Likewise, the labels with their exact types.
    pub(crate) python_labels: Option<String>,
}

impl SavedModel {
    /// The columns have no names, and each class is labelled with its number.
    pub fn new(estimator: Estimator) -> Self {
        let labels = (0..estimator.n_classes() as i64).map(Label::Integer).collect();
        Self { estimator, columns: None, labels, python_estimator: None, python_labels: None }
    }

    /// Names the columns.
    pub fn with_columns(self, names: impl IntoIterator<Item: Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let count = self.estimator.n_columns();
        require(names.len() == count, "the number of column names", count, names.len())?;
        Ok(Self { columns: Some(names), ..self })
    }

    /// Labels the classes. The labels must be of one type and increase, as scikit-learn's do.
    pub fn with_labels(self, labels: impl IntoIterator<Item: Into<Label>>) -> Result<Self> {
        let labels: Vec<Label> = labels.into_iter().map(Into::into).collect();
        let count = self.estimator.n_classes();
        require(labels.len() == count, "the number of labels", count, labels.len())?;
        require(are_ordered(&labels), "the labels", "of one type, in increasing order", &labels)?;
        Ok(Self { labels, python_labels: None, ..self })
    }

    /// The model.
    pub fn estimator(&self) -> &Estimator {
        &self.estimator
    }

    /// The names of the columns in the order that the model reads them, if it was given any.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.as_deref()
    }

    /// The label of each class. Empty for all but a classifier.
    pub fn labels(&self) -> &[Label] {
        &self.labels
    }

    /// Takes one pass over a batch, as [`Parameters::partial_fit`] does.
    pub fn partial_fit(&mut self, examples: &Examples, context: &Context) -> Result<BatchReport> {
        match &mut self.estimator {
            Estimator::Fourier { parameters, fit } | Estimator::Tabular { parameters, fit } => {
                parameters.partial_fit(fit, examples, context)
            }
            Estimator::Sampler { .. } => Err(Error::Invalid("a sampler takes no batches".into())),
        }
    }

    /// Writes the file. Whatever fails, `path` then holds either all of it or what it held before.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::write(path.as_ref(), &self.to_bytes()?)
    }

    /// The bytes that [`save`](Self::save) writes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.validate()?;
        to_bytes(self)
    }

    pub(super) fn validate(&self) -> Result<()> {
        self.estimator.validate()?;
        let is_named = self.columns().is_none_or(|names| names.len() == self.estimator.n_columns());
        require_intact(is_named, "its column names do not match its columns")?;
        // Python's own labels may be in another order as text.
        let is_labelled = self.labels.len() == self.estimator.n_classes()
            && (self.python_labels.is_some() || are_ordered(&self.labels));
        require_intact(is_labelled, "its labels do not match its classes")
    }
}
