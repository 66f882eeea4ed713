//! An estimator's parameters, between a dictionary under scikit-learn's names and [`Parameters`].
//! Their types are checked here, and their ranges there.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::quantum::Simulator;
use crate::{Error, Family, Gamma, Loss, Parameters, Sampler, Solver};

/// What a Python object can set.
pub(super) trait Setting: Sized {
    /// The objects that it takes, as an error lists them.
    fn allowed() -> String;

    fn from_object(object: &Bound<PyAny>) -> Option<Self>;
}

fn refusal(name: &'static str, allowed: String, object: &Bound<PyAny>) -> PyErr {
    Error::Parameter { name, allowed, received: format!("{object:?}") }.into()
}

/// The value that `object` gives the parameter `name`.
pub(super) fn setting<T: Setting>(name: &'static str, object: &Bound<PyAny>) -> PyResult<T> {
    T::from_object(object).ok_or_else(|| refusal(name, T::allowed(), object))
}

/// Python takes a boolean for a number, but as a parameter it is a slip.
fn number<'py, T: FromPyObjectOwned<'py>>(object: &Bound<'py, PyAny>) -> Option<T> {
    object.extract::<bool>().is_err().then(|| object.extract().ok())?
}

fn list<T: Setting>(object: &Bound<PyAny>) -> Option<Vec<T>> {
    object.extract::<Vec<Bound<PyAny>>>().ok()?.iter().map(T::from_object).collect()
}

/// The option that `object` names.
fn named<T>(
    object: &Bound<PyAny>,
    options: impl IntoIterator<Item = (&'static str, T)>,
) -> Option<T> {
    let name: String = object.extract().ok()?;
    options.into_iter().find(|(own, _)| *own == name).map(|(_, option)| option)
}

fn name_of<T: PartialEq>(value: &T, options: &[(&'static str, T)]) -> Option<&'static str> {
    options.iter().find(|(_, option)| option == value).map(|(name, _)| *name)
}

const FAMILIES: [(&str, Family); 2] = [("kernel", Family::Kernel), ("tabular", Family::Tabular)];
const GAMMAS: [(&str, Gamma); 2] = [("scale", Gamma::Scale), ("auto", Gamma::Auto)];
const SOLVERS: [(&str, Solver); 2] = [("sgd", Solver::Sgd), ("ridge", Solver::Ridge)];

fn samplers() -> [(&'static str, Sampler); 3] {
    let quantum = Sampler::Quantum(Simulator::default());
    [("leverage", Sampler::Leverage), ("quantum", quantum), ("plain", Sampler::Plain)]
}

macro_rules! settings {
    ($($kind:ty: $allowed:expr, $read:expr;)*) => {$(
        impl Setting for $kind {
            fn allowed() -> String {
                $allowed.into()
            }

            fn from_object(object: &Bound<PyAny>) -> Option<Self> {
                let read: fn(&Bound<PyAny>) -> Option<Self> = $read;
                read(object)
            }
        }
    )*};
}

settings! {
    usize: "a positive integer", |object| number(object);
    u64: "an integer", |object| number(object);
    f64: "a number", |object| number(object);
    bool: "True or False", |object| object.extract().ok();
    i8: "1, -1 or 0", |object| {
        let sign: f64 = object.extract().ok()?;
        (f64::from(sign as i8) == sign).then_some(sign as i8)
    };
    Family: r#""kernel" or "tabular""#, |object| named(object, FAMILIES);
    Solver: r#""sgd" or "ridge""#, |object| named(object, SOLVERS);
    Gamma: r#"a number, one for each column, "scale", "auto""#, |object| {
        (named(object, GAMMAS).or_else(|| list(object).map(Gamma::PerColumn)))
            .or_else(|| number(object).map(Gamma::Uniform))
    };
}

impl<T: Setting> Setting for Option<T> {
    fn allowed() -> String {
        format!("{} or None", T::allowed())
    }

    fn from_object(object: &Bound<PyAny>) -> Option<Self> {
        if object.is_none() { Some(None) } else { T::from_object(object).map(Some) }
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn allowed() -> String {
        format!("a list, each {}", T::allowed())
    }

    fn from_object(object: &Bound<PyAny>) -> Option<Self> {
        list(object)
    }
}

/// From a `quantum.Simulator`.
pub(super) fn simulator(object: &Bound<PyAny>) -> PyResult<Simulator> {
    Ok(Simulator {
        bits: setting("bits", &object.getattr("bits")?)?,
        precision: setting("precision", &object.getattr("precision")?)?,
    })
}

fn sampler(object: &Bound<PyAny>) -> PyResult<Sampler> {
    if object.hasattr("precision")? {
        return simulator(object).map(Sampler::Quantum);
    }
    let allowed = r#""leverage", "plain", or for a kernel "quantum" or a quantum.Simulator"#;
    named(object, samplers()).ok_or_else(|| refusal("sampler", allowed.into(), object))
}

/// A regressor's `loss`, with its `quantile` and `power`. The default for any other estimator.
pub(super) fn loss(given: &Bound<PyDict>) -> PyResult<Loss> {
    let Some(name) = given.get_item("loss")? else { return Ok(Loss::default()) };
    let losses = [
        Loss::SquaredError,
        Loss::AbsoluteError,
        Loss::Huber,
        Loss::Poisson,
        Loss::Gamma,
        Loss::Tweedie { power: setting("power", &given.as_any().get_item("power")?)? },
        Loss::Quantile(Vec::new()),
    ];
    let names = losses.each_ref().map(Loss::name);
    let loss = named(&name, names.into_iter().zip(losses))
        .ok_or_else(|| refusal("loss", format!("one of {names:?}"), &name))?;
    let Loss::Quantile(_) = loss else { return Ok(loss) };
    let quantile = given.as_any().get_item("quantile")?;
    let allowed = r#"a level between 0 and 1, or an increasing list of them, with loss="quantile""#;
    let levels = list(&quantile).or_else(|| number(&quantile).map(|level| vec![level]));
    levels.map(Loss::Quantile).ok_or_else(|| refusal("quantile", allowed.into(), &quantile))
}

/// Those that `given` lacks take their family's defaults. Its keys that are no parameters of the
/// crate, such as `n_jobs`, are Python's business.
pub(super) fn read(given: &Bound<PyDict>) -> PyResult<Parameters> {
    fn set<T: Setting>(given: &Bound<PyDict>, name: &'static str, value: &mut T) -> PyResult<()> {
        if let Some(object) = given.get_item(name)? {
            *value = setting(name, &object)?;
        }
        Ok(())
    }
    let mut own = match setting("family", &given.as_any().get_item("family")?)? {
        Family::Kernel => Parameters::default(),
        Family::Tabular => Parameters::tabular(),
    };
    set(given, "n_components", &mut own.n_components)?;
    set(given, "gamma", &mut own.gamma)?;
    set(given, "alpha", &mut own.alpha)?;
    set(given, "q_min", &mut own.q_min)?;
    set(given, "max_samples", &mut own.max_samples)?;
    set(given, "solver", &mut own.solver)?;
    set(given, "radius", &mut own.radius)?;
    set(given, "refine", &mut own.refine)?;
    set(given, "max_iter", &mut own.max_iter)?;
    set(given, "shuffle", &mut own.shuffle)?;
    set(given, "fit_intercept", &mut own.fit_intercept)?;
    set(given, "seed", &mut own.seed)?;
    set(given, "n_members", &mut own.n_members)?;
    set(given, "categorical_features", &mut own.categorical)?;
    set(given, "text_features", &mut own.text)?;
    set(given, "time_column", &mut own.time_column)?;
    set(given, "monotonic_cst", &mut own.monotonic)?;
    own.sampler = sampler(&given.as_any().get_item("sampler")?)?;
    own.loss = loss(given)?;
    Ok(own)
}

pub(super) fn family_name(family: Family) -> &'static str {
    name_of(&family, &FAMILIES).expect("each family has a name")
}

/// Undoes [`read`], for a file that Rust wrote. A simulator comes as a dictionary.
pub(super) fn write<'py>(py: Python<'py>, own: &Parameters) -> PyResult<Bound<'py, PyDict>> {
    let given = PyDict::new(py);
    given.set_item("n_components", own.n_components)?;
    given.set_item("alpha", own.alpha)?;
    given.set_item("q_min", own.q_min)?;
    given.set_item("max_samples", own.max_samples)?;
    given.set_item("solver", name_of(&own.solver, &SOLVERS))?;
    given.set_item("radius", own.radius)?;
    given.set_item("refine", own.refine)?;
    given.set_item("max_iter", own.max_iter)?;
    given.set_item("shuffle", own.shuffle)?;
    given.set_item("fit_intercept", own.fit_intercept)?;
    given.set_item("random_state", own.seed as u32)?;
    given.set_item("n_members", own.n_members)?;
    given.set_item("time_column", own.time_column)?;
    given.set_item("loss", own.loss.name())?;
    match &own.gamma {
        Some(Gamma::Uniform(gamma)) => given.set_item("gamma", gamma)?,
        Some(Gamma::PerColumn(gammas)) => given.set_item("gamma", gammas)?,
        Some(gamma) => given.set_item("gamma", name_of(gamma, &GAMMAS))?,
        None => {}
    }
    match own.sampler {
        Sampler::Quantum(simulator) => {
            given.set_item("sampler", pythonize::pythonize(py, &simulator)?)?
        }
        sampler => given.set_item("sampler", name_of(&sampler, &samplers()))?,
    }
    match &own.loss {
        Loss::Tweedie { power } => given.set_item("power", power)?,
        Loss::Quantile(levels) if levels.len() == 1 => given.set_item("quantile", levels[0])?,
        Loss::Quantile(levels) => given.set_item("quantile", levels)?,
        _ => {}
    }
    if !own.categorical.is_empty() {
        given.set_item("categorical_features", &own.categorical)?;
    }
    if let Some(text) = &own.text {
        given.set_item("text_features", text)?;
    }
    if !own.monotonic.is_empty() {
        given.set_item("monotonic_cst", &own.monotonic)?;
    }
    Ok(given)
}

/// Refuses what a fit would refuse in `parameters`, before any row is read.
#[pyfunction]
#[pyo3(signature = (parameters, n_columns=None))]
pub(super) fn check_parameters(
    parameters: &Bound<PyDict>,
    n_columns: Option<usize>,
) -> PyResult<()> {
    let parameters = read(parameters)?;
    Ok(n_columns.map_or_else(|| parameters.validate(), |count| parameters.validate_for(count))?)
}

/// A numeric `gamma`, checked, as one value for each column.
#[pyfunction]
pub(super) fn gamma_per_column(gamma: &Bound<PyAny>, n_columns: usize) -> PyResult<Vec<f64>> {
    let parameters = Parameters { gamma: Gamma::from_object(gamma), ..Parameters::default() };
    parameters.validate_for(n_columns)?;
    match parameters.gamma {
        Some(Gamma::Uniform(gamma)) => Ok(vec![gamma; n_columns]),
        Some(Gamma::PerColumn(gammas)) => Ok(gammas),
        _ => Err(refusal("gamma", "a number, or one for each column".into(), gamma)),
    }
}
