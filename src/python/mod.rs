//! The private extension module `optimized_rf._core`.

mod arrays;
mod attributes;
mod call;
mod cluster;
mod errors;
mod examples;
mod features;
mod fit;
mod frame;
mod migrate;
mod parameters;
mod pickle;
mod quantum;
mod saved;
mod schema;
mod theory;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::cluster::{PyCheckpoint, PySurvey, target_mean, top_up};
    #[pymodule_export]
    use super::errors::{InputError, word};
    #[pymodule_export]
    use super::examples::{check_finite, check_targets, check_weights};
    #[pymodule_export]
    use super::features::PyFeatures;
    #[pymodule_export]
    use super::fit::{Output, PyFit};
    #[pymodule_export]
    use super::frame::read_objects_with;
    #[pymodule_export]
    use super::migrate::{migrate_features, migrate_kernel, migrate_tabular};
    #[pymodule_export]
    use super::parameters::{check_parameters, gamma_per_column};
    #[pymodule_export]
    use super::quantum::{estimate, qasm, simulate};
    #[pymodule_export]
    use super::saved::{PySavedModel, load, save};
    #[pymodule_export]
    use super::schema::read_fields;
    #[pymodule_export]
    use super::theory::{alpha_for, degrees_of_freedom, leverage};

    #[pymodule_export]
    const FORMAT_VERSION: u32 = crate::storage::FORMAT_VERSION;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
