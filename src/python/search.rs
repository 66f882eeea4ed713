//! A search's log as the table `search_results_`, which is also how a pickle holds it.

use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::{Order, fitted, flat, read};
use crate::Error;
use crate::objective::Objective;
use crate::search::{Log, Trial};

/// The name of the held-out loss in standard units, where the table has it.
fn loss_name(objective: &Objective) -> Option<&'static str> {
    let name = if objective.n_classes().is_some() { "brier_score" } else { "squared_error" };
    objective.allows_least_squares().then_some(name)
}

pub(super) fn to_table<'py>(
    py: Python<'py>,
    log: &Log,
    objective: &Objective,
) -> PyResult<Bound<'py, PyDict>> {
    let (table, names) = (PyDict::new(py), objective.names());
    put(&table, &log.trials, "refined", |trial| trial.refined)?;
    put(&table, &log.trials, "n_components", |trial| trial.n_components as i32)?;
    put(&table, &log.trials, "n_columns", |trial| trial.n_columns as i32)?;
    put(&table, &log.trials, "gamma_factor", |trial| trial.sharpness as f32)?;
    put(&table, &log.trials, "alpha", |trial| trial.alpha as f32)?;
    put(&table, &log.trials, "decay", |trial| trial.decay as f32)?;
    if objective.n_classes().is_some() {
        put(&table, &log.trials, "hard_margin", |trial| trial.hard_margin)?;
    }
    put(&table, &log.trials, "whitened", |trial| trial.whitened)?;
    put(&table, &log.trials, "n_iter", |trial| trial.passes as f32)?;
    put(&table, &log.trials, names.metric, |trial| trial.metric as f32)?;
    if let Some(name) = loss_name(objective) {
        put(&table, &log.trials, name, |trial| trial.loss as f32)?;
    }
    put(&table, &log.trials, names.error, |trial| trial.error)?;
    let chosen = (0..log.trials.len()).map(|trial| log.chosen == Some(trial));
    table.set_item("chosen", PyArray1::from_iter(py, chosen))?;
    Ok(table)
}

/// A column that the table lacks, as an old pickle's may, reads as not applying.
pub(super) fn from_table(table: &Bound<PyDict>, objective: &Objective) -> PyResult<Log> {
    let column = |name: &str| -> PyResult<Option<Vec<f64>>> {
        let Some(values) = table.get_item(name)? else { return Ok(None) };
        let values: PyReadonlyArray1<f64> =
            read(table.py(), &fitted(&values, name, Order::RowMajor)?)?;
        Ok(Some(flat(&values)?.to_vec()))
    };
    let chosen = column("chosen")?.unwrap_or_default();
    let whole = |name: &str| -> PyResult<Vec<f64>> {
        let values = column(name)?.unwrap_or_else(|| vec![f64::NAN; chosen.len()]);
        let uneven = || Error::damaged("search_results_ has columns of several lengths").into();
        (values.len() == chosen.len()).then_some(values).ok_or_else(uneven)
    };
    let (refined, whitened) = (whole("refined")?, whole("whitened")?);
    let (n_components, n_columns) = (whole("n_components")?, whole("n_columns")?);
    let (sharpness, alpha, decay) = (whole("gamma_factor")?, whole("alpha")?, whole("decay")?);
    let (hard_margin, passes) = (whole("hard_margin")?, whole("n_iter")?);
    let (metric, error) = (whole(objective.names().metric)?, whole(objective.names().error)?);
    let loss = whole(loss_name(objective).unwrap_or_default())?;
    let trial = |at: usize| Trial {
        refined: refined[at] > 0.0,
        n_components: n_components[at] as usize,
        sharpness: sharpness[at],
        alpha: alpha[at],
        decay: decay[at],
        hard_margin: hard_margin[at] > 0.0,
        whitened: whitened[at] > 0.0,
        passes: passes[at],
        n_columns: n_columns[at] as usize,
        metric: metric[at],
        loss: loss[at],
        error: error[at],
    };
    let trials = (0..chosen.len()).map(trial).collect();
    Ok(Log { trials, chosen: chosen.iter().position(|&flag| flag > 0.0) })
}

/// Gives `table` a column of one `field` of each of `trials`.
pub(super) fn put<R, T: Element>(
    table: &Bound<PyDict>,
    trials: &[R],
    name: &str,
    field: impl Fn(&R) -> T,
) -> PyResult<()> {
    table.set_item(name, PyArray1::from_iter(table.py(), trials.iter().map(field)))
}
