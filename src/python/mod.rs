//! The private extension module `optimized_rf._core`.

mod arrays;
mod choice;
mod cluster;
mod describe;
mod errors;
mod features;
mod fit;
mod frame;
mod loss;
mod model;
mod pickle;
mod quantum;
mod run;
mod saved;
mod schema;
mod search;
mod settings;
mod state;
mod tabular;
mod targets;
mod theory;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::cluster::{PyCheckpoint, PyTableSummary, check_partition, top_up};
    #[pymodule_export]
    use super::errors::ColumnError;
    #[pymodule_export]
    use super::features::{PyFeatureMap, PyFeatures, sample};
    #[pymodule_export]
    use super::fit::{PyFit, Update, fit, partial_fit};
    #[pymodule_export]
    use super::loss::PyLoss;
    #[pymodule_export]
    use super::model::{Output, PyModel};
    #[pymodule_export]
    use super::quantum::{estimate, qasm, simulate};
    #[pymodule_export]
    use super::saved::{PySavedModel, load, save};
    #[pymodule_export]
    use super::schema::read_fields;
    #[pymodule_export]
    use super::settings::{Settings, SimulatorArgument};
    #[pymodule_export]
    use super::state::PyTrainingState;
    #[pymodule_export]
    use super::tabular::{PyTabularFit, TabularSettings, fit_tabular, partial_fit_tabular};
    #[pymodule_export]
    use super::targets::PyTargets;
    #[pymodule_export]
    use super::theory::{alpha_for, degrees_of_freedom, leverage};

    #[pymodule_export]
    const FORMAT_VERSION: u32 = crate::storage::FORMAT_VERSION;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
