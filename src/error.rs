//! Everything that can go wrong, each with a message that names the cause.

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
    /// A value of the input cannot be used.
    #[error("{input} has {problem} in column {column} (first at row {row}); {advice}")]
    Value {
        /// The argument that holds the value.
        input: &'static str,
        /// What the value is.
        problem: &'static str,
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
        /// What to do about it.
        advice: &'static str,
    },
    /// A column cannot be used, for a reason that has its own wording.
    #[error("{problem} in column {column}{detail}")]
    Column {
        /// What is wrong.
        problem: String,
        /// The column.
        column: usize,
        /// The first row that shows it, where one does.
        row: Option<usize>,
        /// The rest of the message.
        detail: String,
    },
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

/// Refuses the parameter `name` unless `valid` holds.
pub(crate) fn require(
    valid: bool,
    name: &'static str,
    allowed: impl std::fmt::Display,
    received: impl std::fmt::Debug,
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
    /// A model whose arrays were edited, or cut short in storage.
    pub(crate) fn damaged(reason: &str) -> Self {
        Self::Invalid(format!("the model is damaged: {reason}"))
    }

    /// Results of a distributed round that are not of one model.
    #[cfg(feature = "python")]
    pub(crate) fn mismatch() -> Self {
        Self::damaged("the partitions' results do not fit together")
    }

    /// The same complaint of `X`, about the argument `input`.
    pub(crate) fn about(mut self, input: &'static str) -> Self {
        match &mut self {
            Self::Value { input: name, .. } => *name = input,
            Self::Column { problem: text, .. } | Self::Invalid(text) => {
                if let Some(rest) = text.strip_prefix("X ") {
                    *text = format!("{input} {rest}");
                }
            }
            _ => {}
        }
        self
    }

    /// Training that has left the finite numbers.
    pub(crate) fn diverged() -> Self {
        Self::Invalid("training diverged; check the weights and y".into())
    }
}
