//! An estimator's fitted attributes, under their names in Python.

use numpy::ndarray::{Array2, ShapeBuilder};
use numpy::{Element, IntoPyArray, PyArray1, PyUntypedArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::matrix;
use crate::encode::Centering;
use crate::estimator::Draws;
use crate::objective::Objective;
use crate::search::{MapKind, Trial};
use crate::{Features, Fit, Model};

/// A dictionary whose arrays are read-only: they are copies, so an edit would not reach the model.
struct Attributes<'py>(Bound<'py, PyDict>);

impl<'py> Attributes<'py> {
    fn new(py: Python<'py>) -> Self {
        Self(PyDict::new(py))
    }

    fn set(&self, name: &str, value: impl IntoPyObject<'py>) -> PyResult<()> {
        self.0.set_item(name, value)?;
        let value = self.0.as_any().get_item(name)?;
        if value.is_instance_of::<PyUntypedArray>() {
            value.getattr("flags")?.setattr("writeable", false)?;
        }
        Ok(())
    }

    fn set_vector<T: Element>(&self, name: &str, values: impl Iterator<Item = T>) -> PyResult<()> {
        self.set(name, PyArray1::from_iter(self.0.py(), values))
    }

    /// Fourier features of the raw columns.
    fn set_features(&self, centering: &Centering, frequencies: &[f32]) -> PyResult<()> {
        let n_columns = centering.center.len();
        let shape = (frequencies.len() / n_columns, n_columns).f();
        let frequencies = Array2::from_shape_vec(shape, frequencies.to_vec());
        self.set(
            "frequencies_",
            frequencies.expect("the rows are whole").into_pyarray(self.0.py()),
        )?;
        self.set_vector("center_", centering.center.iter().copied())
    }

    fn set_draws(&self, draws: &Draws) -> PyResult<()> {
        self.set_vector("gamma_", draws.gamma.iter().copied())?;
        self.set_vector("leverage_", draws.leverage.iter().copied())?;
        self.set("alpha_", draws.alpha)?;
        self.set("degrees_of_freedom_", draws.degrees_of_freedom)
    }

    /// The linear part of a kernel model. A regressor's is in the target's unit, which f32 may
    /// not hold.
    fn set_terms(&self, model: &Model) -> PyResult<()> {
        let (py, member) = (self.0.py(), &model.ensemble.members[0]);
        let (width, intercept) = (2 * member.n_components, model.ensemble.intercept.iter());
        if model.n_classes() > 0 {
            self.set("fourier_coef_", matrix(py, member.coefficients.clone(), width))?;
            self.set("temperature_", model.link.temperature())?;
            return self.set_vector("intercept_", intercept.copied());
        }
        let (_, scale) = model.link.units();
        let coefficients = member.coefficients.iter().map(|&a| scale * f64::from(a));
        self.set("fourier_coef_", matrix(py, coefficients.collect(), width))?;
        self.set_vector("intercept_", intercept.map(|&b| model.link.linear(b)))
    }
}

pub(super) fn of_fit(py: Python, fit: &Fit) -> PyResult<Py<PyDict>> {
    let (own, Fit { model, report, state, .. }) = (Attributes::new(py), fit);
    let members = &model.ensemble.members;
    own.set("n_members_", members.len())?;
    own.set("n_components_", members.first().map_or(0, |member| member.n_components))?;
    own.set("n_iter_", report.passes)?;
    own.set("refined_", state.is_refined())?;
    own.set("radius_", report.radius)?;
    own.set_vector("feature_importances_", report.importances.iter().copied())?;
    own.set("training_curve_", matrix(py, report.curve.concat(), 2))?;
    own.set("search_results_", search_results(py, &report.trials, &state.objective)?)?;
    if let Some(draws) = &report.draws {
        own.set_draws(draws)?;
    }
    if let Some(centering) = model.encoder.centering() {
        own.set_features(centering, &members[0].frequencies)?;
        own.set_terms(model)?;
    }
    Ok(own.0.unbind())
}

pub(super) fn of_features(py: Python, features: &Features) -> PyResult<Py<PyDict>> {
    let own = Attributes::new(py);
    own.set("n_components_", features.draws.leverage.len())?;
    own.set_features(&features.centering, &features.frequencies)?;
    own.set_draws(&features.draws)?;
    Ok(own.0.unbind())
}

/// A column for each setting and each held-out figure, with a row for each of `trials`.
fn search_results<'py>(
    py: Python<'py>,
    trials: &[Trial],
    objective: &Objective,
) -> PyResult<Bound<'py, PyDict>> {
    let (table, names, rows) = (Attributes::new(py), objective.names(), || trials.iter());
    let is_classifier = objective.n_classes().is_some();
    let maps = Vec::from_iter(rows().map(|trial| match trial.maps {
        MapKind::None => "none",
        MapKind::Fixed => "fixed",
        MapKind::Whitened => "whitened",
        MapKind::Learned => "learned",
    }));
    table.set_vector("refined", rows().map(|trial| trial.refined))?;
    table.set("maps", py.import("numpy")?.call_method1("array", (maps, "U8"))?)?;
    table.set_vector("flexibility", rows().map(|trial| trial.flexibility as i32))?;
    table.set_vector("n_components", rows().map(|trial| trial.n_components as i32))?;
    // The kernel estimators' name for it, and the tabular ones'.
    table.set_vector("n_columns", rows().map(|trial| trial.n_fields as i32))?;
    table.set_vector("n_fields", rows().map(|trial| trial.n_fields as i32))?;
    table.set_vector("gamma_factor", rows().map(|trial| trial.sharpness as f32))?;
    table.set_vector("alpha", rows().map(|trial| trial.alpha as f32))?;
    table.set_vector("decay", rows().map(|trial| trial.decay as f32))?;
    if is_classifier {
        table.set_vector("hard_margin", rows().map(|trial| trial.hard_margin))?;
    }
    table.set_vector("whitened", rows().map(|trial| trial.whitened))?;
    table.set_vector("n_iter", rows().map(|trial| trial.passes))?;
    table.set_vector(names.metric, rows().map(|trial| trial.metric))?;
    if objective.allows_least_squares() {
        let name = if is_classifier { "brier_score" } else { "squared_error" };
        table.set_vector(name, rows().map(|trial| trial.loss))?;
    }
    table.set_vector(names.error, rows().map(|trial| trial.error))?;
    table.set_vector("n_members", rows().map(|trial| trial.n_members as i32))?;
    table.set_vector("chosen", rows().map(|trial| trial.n_members > 0))?;
    Ok(table.0)
}
