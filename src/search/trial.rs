//! What users see of a search.

use serde::{Deserialize, Serialize};

/// What a member's maps are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum MapKind {
    /// It has none, as a kernel model does not.
    #[default]
    None,
    /// One fixed curve for each number and fixed embeddings, each coordinate with a learned gain.
    Fixed,
    /// Fixed, nearly straight curves, trained in coordinates that even out their correlations.
    Whitened,
    /// Several learned curves for each number, and learned embeddings.
    Learned,
}

/// A candidate's settings, and how it did. Settings that do not apply are NaN.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Trial {
    /// Whether the frequencies were trained.
    pub refined: bool,
    pub maps: MapKind,
    /// From 0, nearly linear, to 7, very local.
    pub flexibility: usize,
    pub n_components: usize,
    /// The fields that it reads. A kernel model has one for each column.
    pub n_fields: usize,
    /// The multiple of the base γ.
    pub sharpness: f64,
    pub alpha: f64,
    pub decay: f64,
    pub hard_margin: bool,
    pub whitened: bool,
    pub passes: f64,
    /// The held-out accuracy, or R².
    pub metric: f64,
    /// The held-out Brier score, or a regression's loss in the target's standard units.
    pub loss: f64,
    /// The held-out log loss, or a regression's error in the target's unit.
    pub error: f64,
    /// How many of the model's members have these settings. It was chosen if any do.
    pub n_members: usize,
}
