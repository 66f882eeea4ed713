//! What the user may set. `None` always means chosen from the data.

use serde::{Deserialize, Serialize};

use crate::encode::Gamma;
use crate::error::{Result, require, require_positive};
use crate::limits;
use crate::objective::Loss;
use crate::quantum::Simulator;

/// Where the frequencies come from.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sampler {
    /// Exact draws from the optimized distribution.
    Leverage,
    /// Draws from a simulation of the quantum circuit, for a few columns.
    Quantum(Simulator),
    /// Draws from the kernel's spectrum: ordinary random Fourier features.
    Plain,
}

/// How the coefficients of fixed features are fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Solver {
    /// The paper's Algorithm 1.
    Sgd,
    /// The exact minimiser of the same objective.
    Ridge,
}

/// The two kinds of model. Each is an encoder, and a recipe for the search.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Family {
    /// One Fourier expansion of columns of numbers.
    Kernel,
    /// An average of Fourier expansions behind learned maps of a raw table's columns.
    Tabular,
}

/// A fit's settings. Start from [`Default`] or [`tabular`](Self::tabular), which tune themselves.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[serde(default)]
pub struct Parameters {
    /// The kind of model.
    pub family: Family,
    /// M, the number of frequencies; a tabular model has that many in each member.
    pub n_components: Option<usize>,
    /// The kernel's bandwidths.
    pub gamma: Option<Gamma>,
    /// The paper's λ, for both the sampler and the penalty.
    pub alpha: Option<f64>,
    /// Where the frequencies come from.
    pub sampler: Sampler,
    /// The share of draws that come from the plain spectrum.
    pub q_min: f64,
    /// The most rows that stand for the input distribution while sampling.
    pub max_samples: Option<usize>,
    /// How fixed features are fitted.
    pub solver: Solver,
    /// The radius of the ball that holds the coefficients of fixed features.
    pub radius: Option<f64>,
    /// Whether to train the frequencies too.
    pub refine: bool,
    /// Passes over the data.
    pub max_iter: Option<usize>,
    /// Whether each pass takes the rows in a new random order.
    pub shuffle: bool,
    /// Whether the scores have an unpenalised constant term.
    pub fit_intercept: bool,
    /// The same seed gives the same model on one machine, on any number of threads.
    pub seed: u64,
    /// What a regressor minimises. Any but the default needs refinement.
    pub loss: Loss,
    /// The number of members that a tabular model averages.
    pub n_members: Option<usize>,
    /// For each column, whether it is a category whatever it holds. It may be empty.
    pub categorical: Vec<bool>,
    /// For each column, whether its spelling is read as text. `None` reads those whose spelling
    /// says something of the target, and an empty list none.
    pub text: Option<Vec<bool>>,
    /// A column of dates or numbers that orders the rows. The model is then for later ones.
    pub time_column: Option<usize>,
    /// For each column, 1 where a greater value never lowers the prediction, −1 where it never
    /// raises it, and otherwise 0. It may be empty.
    pub monotonic: Vec<i8>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            family: Family::Kernel,
            n_components: None,
            gamma: None,
            alpha: None,
            sampler: Sampler::Leverage,
            q_min: 0.5,
            max_samples: None,
            solver: Solver::Sgd,
            radius: None,
            refine: true,
            max_iter: None,
            shuffle: true,
            fit_intercept: true,
            seed: 0,
            loss: Loss::default(),
            n_members: None,
            categorical: Vec::new(),
            text: None,
            time_column: None,
            monotonic: Vec::new(),
        }
    }
}

fn require_count(
    name: &'static str,
    value: Option<usize>,
    limit: usize,
    condition: &str,
) -> Result<()> {
    let allowed = format_args!("from 1 to {limit}{condition}");
    value.map_or(Ok(()), |value| require((1..=limit).contains(&value), name, allowed, value))
}

impl Parameters {
    /// The defaults of a tabular model.
    pub fn tabular() -> Self {
        Self { family: Family::Tabular, sampler: Sampler::Plain, ..Self::default() }
    }

    /// Whether this asks for the paper's model, which reads every row as it is.
    pub(crate) fn is_papers_model(&self) -> bool {
        !(self.refine || self.fit_intercept)
    }

    /// Whether least squares counts a rare class's rows for more. A given λ, or no intercept, asks
    /// for the paper's objective as it stands.
    pub(crate) fn lifts_rare(&self) -> bool {
        self.fit_intercept && self.alpha.is_none() && !self.refine
    }

    /// Whether the fit depends on the columns' scales. Fixed features of a given kernel do not.
    pub(crate) fn needs_scales(&self) -> bool {
        self.refine || matches!(self.gamma, None | Some(Gamma::Scale))
    }

    /// Refuses any setting that is out of range.
    pub(crate) fn validate(&self) -> Result<()> {
        self.require_family()?;
        require_count("n_members", self.n_members, limits::MEMBERS, "")?;
        if let Some(sign) = self.monotonic.iter().find(|sign| !(-1..=1).contains(*sign)) {
            require(false, "monotonic_cst", "made of 1, -1 and 0", sign)?;
        }
        require_count("n_components", self.n_components, limits::COMPONENTS, "")?;
        if self.solver == Solver::Ridge {
            require_count(
                "n_components",
                self.n_components,
                limits::RIDGE_COMPONENTS,
                " for the ridge solver",
            )?;
        }
        self.loss.validate()?;
        require(
            self.loss == Loss::SquaredError || (self.refine && self.solver == Solver::Sgd),
            "loss",
            r#""squared_error" with refine=False or solver="ridge", which are least squares"#,
            self.loss.name(),
        )?;
        require_count("max_samples", self.max_samples, limits::SAMPLES, "")?;
        require_count("max_iter", self.max_iter, limits::PASSES, "")?;
        require((0.0..=1.0).contains(&self.q_min), "q_min", "from 0 to 1", self.q_min)?;
        self.alpha.map_or(Ok(()), |alpha| require_positive("alpha", alpha))?;
        self.radius.map_or(Ok(()), |radius| require(radius > 0.0, "radius", "positive", radius))?;
        if let Sampler::Quantum(simulator) = self.sampler {
            simulator.validate()?;
        }
        match &self.gamma {
            Some(Gamma::Uniform(gamma)) => require_positive("gamma", *gamma),
            Some(Gamma::PerColumn(gammas)) => gammas.iter().try_for_each(|&gamma| {
                let is_valid = gamma >= 0.0 && gamma.is_finite();
                require(is_valid, "gamma", "finite and not negative", gamma)
            }),
            _ => Ok(()),
        }
    }

    /// Like [`validate`](Self::validate), for a table of `n_columns` columns.
    pub(crate) fn validate_for(&self, n_columns: usize) -> Result<()> {
        self.validate()?;
        let allowed = format!("{n_columns}, the number of columns");
        if let Some(Gamma::PerColumn(gammas)) = &self.gamma {
            require(gammas.len() == n_columns, "the length of gamma", &allowed, gammas.len())?;
        }
        let lists = [
            ("the length of categorical_features", self.categorical.len()),
            ("the length of text_features", self.text.as_ref().map_or(0, Vec::len)),
            ("the length of monotonic_cst", self.monotonic.len()),
        ];
        for (name, length) in lists {
            require([0, n_columns].contains(&length), name, &allowed, length)?;
        }
        self.time_column.map_or(Ok(()), |column| {
            require(column < n_columns, "time_column", format_args!("below {allowed}"), column)
        })
    }

    /// Refuses the settings that only the other family has, rather than ignoring them.
    fn require_family(&self) -> Result<()> {
        let Self { family, n_components, sampler, max_iter, seed, .. } = *self;
        let loss = self.loss.clone();
        let shared =
            Self { family, n_components, sampler, max_iter, seed, loss, ..Self::default() };
        let Self { n_members, categorical, text, time_column, monotonic, .. } = self.clone();
        let tabular =
            Self { n_members, categorical, text, time_column, monotonic, ..shared.clone() };
        if family == Family::Kernel {
            let name = "n_members, categorical, text, time_column and monotonic";
            return require(tabular == shared, name, "unset but for a tabular model", family);
        }
        let is_classical = !matches!(sampler, Sampler::Quantum(_));
        require(is_classical, "sampler", r#""leverage" or "plain""#, "quantum")?;
        require(tabular == *self, "the kernel's settings", "unset but for a kernel model", family)
    }
}
