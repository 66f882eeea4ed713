//! Everything that can go wrong, each with a message that names the cause.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The crate's result type.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. A failed call changes nothing that it was given.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is out of range.
    #[error("{name} must be {allowed}, got {received}")]
    Parameter {
        /// The parameter's name.
        name: &'static str,
        /// The values that it may take.
        allowed: String,
        /// The value that it had.
        received: String,
    },
    /// An argument holds something that cannot be used.
    #[error("{0}")]
    Input(Box<Diagnostic>),
    /// The data, or a stored model, cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// The work needs more memory than the process can have.
    #[error("{what} needs {} MiB, which cannot be allocated; lower {parameter}", bytes >> 20)]
    Memory {
        /// What the memory is for.
        what: &'static str,
        /// The parameter that sets its size.
        parameter: &'static str,
        /// The size.
        bytes: usize,
    },
    /// A file cannot be read or written.
    #[error("{}: {reason}", path.display())]
    File {
        /// Its path.
        path: std::path::PathBuf,
        /// The operating system's error code, where it gave one.
        code: Option<i32>,
        /// What went wrong.
        reason: String,
    },
    /// [`Context::cancel`](crate::Context::cancel) was called.
    #[error("interrupted")]
    Interrupted,
}

/// What is wrong with an argument, and where: the content of an error or of a warning.
///
/// It reads "X has NaN in column 2 (first at row 17); impute it".
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The argument, such as "X" or "y_val", where one is at fault.
    pub argument: Option<String>,
    /// What is wrong with it.
    pub problem: String,
    /// The column that shows it.
    pub column: Option<usize>,
    /// The first row that shows it.
    pub row: Option<usize>,
    /// The rest of the message, from its leading punctuation on.
    pub detail: String,
    /// Whether a tabular model would take what was refused.
    pub suits_tabular: bool,
}

/// What a caller may know of a [`Diagnostic`] that the crate does not.
#[derive(Debug, Default, Deserialize)]
pub(crate) struct Naming {
    column_name: Option<String>,
    /// The partition of a distributed table that the row is counted in.
    partition: Option<usize>,
    /// The tabular estimator for the same task.
    tabular_class: Option<String>,
}

impl Diagnostic {
    pub(crate) fn new(argument: &str, problem: impl Into<String>) -> Self {
        Self { argument: Some(argument.into()), problem: problem.into(), ..Self::default() }
    }

    pub(crate) fn in_column(self, column: usize) -> Self {
        Self { column: Some(column), ..self }
    }

    pub(crate) fn at_row(self, row: usize) -> Self {
        Self { row: Some(row), ..self }
    }

    /// Goes on with the sentence, after the place.
    pub(crate) fn continued(self, words: impl fmt::Display) -> Self {
        Self { detail: format!("{}{words}", self.detail), ..self }
    }

    /// Ends with what to do about it.
    pub(crate) fn advising(self, advice: impl fmt::Display) -> Self {
        self.continued(format_args!("; {advice}"))
    }

    /// The message. Every one about an argument is put together here, Python's too.
    pub(crate) fn word(&self, naming: &Naming) -> String {
        let mut message = match &self.argument {
            Some(argument) => format!("{argument} {}", self.problem),
            None => self.problem.clone(),
        };
        if let Some(column) = self.column {
            let name = naming.column_name.clone().unwrap_or_else(|| column.to_string());
            message += &format!(" in column {name}");
        }
        message += &match (self.row, naming.partition) {
            (Some(row), Some(part)) => format!(" (first at row {row} of partition {part})"),
            (Some(row), None) => format!(" (first at row {row})"),
            (None, Some(part)) => format!(" (in partition {part})"),
            (None, None) => String::new(),
        };
        message += &self.detail;
        match &naming.tabular_class {
            Some(class) if self.suits_tabular => format!("{message}, or use {class}"),
            _ => message,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.word(&Naming::default()))
    }
}

/// A message about no argument in particular.
impl From<String> for Diagnostic {
    fn from(problem: String) -> Self {
        Self { problem, ..Self::default() }
    }
}

impl From<&str> for Diagnostic {
    fn from(problem: &str) -> Self {
        problem.to_owned().into()
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(Box::new(diagnostic))
    }
}

/// Refuses the parameter `name` unless `valid` holds.
pub(crate) fn require(
    valid: bool,
    name: &'static str,
    allowed: impl fmt::Display,
    received: impl fmt::Debug,
) -> Result<()> {
    if valid {
        return Ok(());
    }
    Err(Error::Parameter { name, allowed: allowed.to_string(), received: format!("{received:?}") })
}

/// Refuses the parameter `name` unless it is positive and finite.
pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<()> {
    let valid = value > 0.0 && value.is_finite();
    require(valid, name, "positive and finite", value)
}

/// Asks the allocator for a stage's whole working memory, and gives it back untouched.
///
/// A failed allocation aborts a Rust process, so every stage whose size the user sets
/// calls this first.
pub(crate) fn require_memory(
    what: &'static str,
    parameter: &'static str,
    bytes: usize,
) -> Result<()> {
    if bytes < 1 << 20 {
        return Ok(());
    }
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(&probe);
    granted.then_some(()).ok_or(Error::Memory { what, parameter, bytes })
}

impl Error {
    /// A stored model whose parts do not fit together.
    pub(crate) fn damaged(reason: &str) -> Self {
        Self::Invalid(format!("the model is damaged: {reason}"))
    }

    /// Results of a distributed round that are not of one model.
    #[cfg(feature = "python")]
    pub(crate) fn mismatch() -> Self {
        Self::damaged("the partitions' results do not fit together")
    }

    /// An `argument` whose columns are not as many as the model's.
    pub(crate) fn width(argument: &str, found: usize, expected: usize) -> Self {
        Diagnostic::new(argument, format!("has {found} features, but {expected} are expected"))
            .into()
    }

    /// The same error, about another `argument`.
    pub(crate) fn about(mut self, argument: &str) -> Self {
        if let Self::Input(diagnostic) = &mut self {
            diagnostic.argument = Some(argument.into());
        }
        self
    }

    /// The column that is at fault, if one is.
    pub(crate) fn column(&self) -> Option<usize> {
        if let Self::Input(diagnostic) = self { diagnostic.column } else { None }
    }

    /// Training that has left the finite numbers.
    pub(crate) fn diverged() -> Self {
        Self::Invalid("training diverged; check the weights and y".into())
    }
}
