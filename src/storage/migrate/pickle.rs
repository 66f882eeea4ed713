//! A pickle of formats 1 to 3. A tabular model is in it as bytes. A kernel model is in its
//! estimator's fitted attributes, beside its training state.

pub(crate) use super::arrays::Arrays;
use super::kernel::{KernelFit, Log, OldFeatures, OldMap, OldModel, OldSubstitution, OldTrial};
use super::tabular::TabularFit;
use super::{format_1, header};
use crate::error::Result;
use crate::estimator::{Features, Fit};
use crate::objective::Objective;
use crate::parameters::Parameters;

/// A kernel model's training state.
pub(crate) enum PickledState<'a> {
    /// In format 1.
    Arrays(Arrays),
    Bytes(&'a [u8]),
}

pub(crate) fn tabular_fit(bytes: &[u8], parameters: Parameters) -> Result<Fit> {
    header::read::<TabularFit>(bytes)?.migrate(parameters)
}

pub(crate) fn features(attributes: &Arrays) -> Result<Features> {
    read_features(attributes)?.migrate()
}

/// `search` has the columns of `search_results_`.
pub(crate) fn kernel_fit(
    attributes: &Arrays,
    search: &Arrays,
    state: PickledState,
    parameters: Parameters,
) -> Result<Fit> {
    let OldFeatures { map, gamma, alpha, leverage, degrees_of_freedom } =
        read_features(attributes)?;
    let intercept = attributes.get("intercept_")?.to_vec();
    let state = match state {
        PickledState::Arrays(arrays) => {
            format_1::state(&arrays, map.center.len(), leverage.len(), intercept.len())?
        }
        PickledState::Bytes(bytes) => header::read(bytes)?,
    };
    let objective = state.loss.migrate();
    let is_classifier = objective.n_classes().is_some();
    let temperature = if is_classifier { attributes.number("temperature_")? } else { 1.0 };
    let model = OldModel {
        map,
        coefficients: attributes.get("fourier_coef_")?.to_vec(),
        intercept,
        // A regressor's attributes are in the target's own unit.
        link: objective.link(temperature, Default::default()),
    };
    let fit = KernelFit {
        model,
        gamma,
        alpha,
        radius: attributes.number("radius_")?,
        passes: attributes.number("n_iter_")? as usize,
        leverage,
        degrees_of_freedom,
        log: read_log(search, &objective),
        curve: attributes.rows("training_curve_")?.to_vec(),
        state,
    };
    fit.migrate(parameters)
}

fn read_features(attributes: &Arrays) -> Result<OldFeatures> {
    let substitution = |&[column, low, high, replacement]: &[f64; 4]| OldSubstitution {
        column,
        low,
        high,
        replacement,
    };
    let map = OldMap {
        center: attributes.get("center_")?.to_vec(),
        frequencies: attributes.get("frequencies_")?.iter().map(|&v| v as f32).collect(),
        substitutions: attributes.rows("_substitutions")?.iter().map(substitution).collect(),
    };
    Ok(OldFeatures {
        map,
        gamma: attributes.get("gamma_")?.to_vec(),
        alpha: attributes.number("alpha_")?,
        leverage: attributes.get("leverage_")?.to_vec(),
        degrees_of_freedom: attributes.number("degrees_of_freedom_")?,
    })
}

/// What the `table` lacks reads as not applying.
fn read_log(table: &Arrays, objective: &Objective) -> Log {
    let (chosen, names) = (table.get("chosen").unwrap_or_default(), objective.names());
    let loss_name = if objective.n_classes().is_some() { "brier_score" } else { "squared_error" };
    let trial = |at: usize| {
        let cell = |name| table.get(name).unwrap_or_default().get(at).copied().unwrap_or(f64::NAN);
        OldTrial {
            refined: cell("refined") > 0.0,
            n_components: cell("n_components") as usize,
            sharpness: cell("gamma_factor"),
            alpha: cell("alpha"),
            decay: cell("decay"),
            hard_margin: cell("hard_margin") > 0.0,
            whitened: cell("whitened") > 0.0,
            passes: cell("n_iter"),
            n_columns: cell("n_columns") as usize,
            metric: cell(names.metric),
            loss: cell(loss_name),
            error: Some(cell(names.error)),
        }
    };
    let trials = (0..chosen.len()).map(trial).collect();
    Log { trials, chosen: chosen.iter().position(|&flag| flag > 0.0) }
}
