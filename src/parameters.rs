//! What the user may set. `None` always means chosen from the data.

use crate::error::{Result, require, require_positive};
use crate::limits;
use crate::objective::Loss;
use crate::quantum::Simulator;

/// The bandwidths γⱼ of the kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Gamma {
    /// 1 / (columns · the variance of all values), as in scikit-learn's SVC.
    Scale,
    /// 1 / columns, as in scikit-learn's SVC.
    Auto,
    /// The same for every column.
    Uniform(f64),
    /// One for each column. A zero ignores its column.
    PerColumn(Vec<f64>),
}

/// Where the frequencies come from.
#[derive(Debug, Clone, Copy, PartialEq)]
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
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// The paper's Algorithm 1.
    Sgd,
    /// The exact minimiser of the same objective.
    Ridge,
}

/// A fit's settings. Start from [`Default`], which tunes itself.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// M, the number of frequencies.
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
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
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
    /// Refuses any setting that is out of range for a table of `n_columns` columns.
    pub(crate) fn validate(&self, n_columns: usize) -> Result<()> {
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
            Some(Gamma::PerColumn(gammas)) => {
                let allowed = format_args!("{n_columns}, the number of columns");
                require(gammas.len() == n_columns, "the length of gamma", allowed, gammas.len())?;
                gammas.iter().try_for_each(|&gamma| {
                    require(
                        gamma >= 0.0 && gamma.is_finite(),
                        "gamma",
                        "finite and not negative",
                        gamma,
                    )
                })
            }
            _ => Ok(()),
        }
    }
}

/// A tabular model's settings. Start from [`Default`], which tunes itself.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TabularParameters {
    /// The number of frequencies in each member.
    pub n_components: Option<usize>,
    /// The number of members that are averaged.
    pub n_members: Option<usize>,
    /// For each column, whether it is a category whatever it holds. It may be empty.
    pub categorical: Vec<bool>,
    /// Where the members' first frequencies come from: [`Sampler::Plain`] or
    /// [`Sampler::Leverage`].
    pub sampler: Sampler,
    /// Each member's passes over the data.
    pub max_iter: Option<usize>,
    /// The same seed gives the same model on one machine, on any number of threads.
    pub seed: u64,
    /// What a regressor minimises.
    pub loss: Loss,
    /// For each column, whether its spelling is read as text. `None` reads those whose spelling
    /// says something of the target, and an empty list none.
    pub text: Option<Vec<bool>>,
    /// A column of dates or numbers that orders the rows. The model is then for later ones.
    pub time_column: Option<usize>,
    /// For each column, 1 where a greater value never lowers the prediction, −1 where it never
    /// raises it, and otherwise 0. It may be empty.
    pub monotonic: Vec<i8>,
    pub(crate) ablation: Ablation,
}

/// The parts that a benchmark takes out of the tabular model, to show what they give.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Ablation {
    /// Every number keeps its one starting curve.
    pub curves: bool,
    pub additive: bool,
}

impl Default for TabularParameters {
    fn default() -> Self {
        Self {
            n_components: None,
            n_members: None,
            categorical: Vec::new(),
            sampler: Sampler::Plain,
            max_iter: None,
            seed: 0,
            loss: Loss::default(),
            text: None,
            time_column: None,
            monotonic: Vec::new(),
            ablation: Ablation::default(),
        }
    }
}

impl TabularParameters {
    /// Refuses any setting that is out of range.
    pub(crate) fn validate(&self) -> Result<()> {
        require_count("n_components", self.n_components, limits::COMPONENTS, "")?;
        require_count("n_members", self.n_members, limits::MEMBERS, "")?;
        require_count("max_iter", self.max_iter, limits::PASSES, "")?;
        self.loss.validate()?;
        let odd = self.monotonic.iter().find(|sign| !(-1..=1).contains(*sign));
        odd.map_or(Ok(()), |sign| require(false, "monotonic_cst", "made of 1, -1 and 0", sign))?;
        let is_classical = !matches!(self.sampler, Sampler::Quantum(_));
        require(is_classical, "sampler", r#""leverage" or "plain""#, "quantum")
    }
}
