//! The examples and settings of one fit, and the runs that the search and the final fit share.

use super::adam::Whitening;
use super::ridge::Statistics;
use super::sgd::{SgdTrainer, Window};
use super::{Curve, LeastSquares, Passes, Weights};
use crate::context::Context;
use crate::data::{self, Examples, Repeats};
use crate::encode::{Feed, Sentinel, Suspects, Table};
use crate::error::{Result, require_memory};
use crate::objective::Objective;
use crate::parameters::{Parameters, Solver};
use crate::random::Seed;
use crate::sampling::{Frequencies, Kernel, Landmarks, Source};

/// The pool holds this many values of z, or an eighth of the table if that is more, which
/// keeps a fit's memory well below a large input's.
const POOL_VALUES: f64 = (1 << 21) as f64;
/// However wide the rows are, it may hold this many.
const POOL_ROWS: usize = 16_000;

/// Checked examples, with their scales, their loss and the user's settings.
#[derive(Debug, Clone)]
pub(crate) struct Problem<'a> {
    pub examples: Examples<'a>,
    /// The rows of positive weight.
    pub ids: Vec<u32>,
    pub kernel: Kernel,
    pub objective: Objective,
    /// See [`Objective::repeats`].
    pub repeats: Vec<u32>,
    /// Where refinement starts.
    first_intercept: Vec<f32>,
    pub parameters: &'a Parameters,
}

/// Refuses sizes that the user set and memory cannot hold, before the search spends any time.
fn require_room(examples: &Examples, n_outputs: usize, parameters: &Parameters) -> Result<()> {
    let n_rows = examples.rows.n_rows() + examples.unlabeled.map_or(0, |rows| rows.n_rows());
    Landmarks::require_room(parameters.max_samples.unwrap_or(0).min(n_rows), &examples.rows)?;
    let count = parameters.n_components.unwrap_or(0);
    if parameters.solver == Solver::Ridge {
        Statistics::require_room(count, n_outputs)?;
    }
    // Refinement holds Adam's two moments, and a copy of each while it starts.
    let copies = if parameters.refine { 8 } else { 3 };
    let size = examples.rows.n_columns() + 2 * n_outputs;
    require_memory("the model", "n_components", 4 * copies * count * size)
}

impl<'a> Problem<'a> {
    /// The random streams of a fit.
    const SCALES: usize = 0;
    const SAMPLER: usize = 1;
    pub const POOL: usize = 2;
    pub const ORDER: usize = 3;
    pub const DROPOUT: usize = 4;

    /// Also returns the columns that may be rounding error, which it does not ignore yet.
    pub fn new(
        examples: &Examples<'a>,
        parameters: &'a Parameters,
        context: &Context,
    ) -> Result<(Self, Suspects)> {
        parameters.validate(examples.rows.n_columns())?;
        let (targets, ids) = (&examples.targets, examples.targets.require_ids()?);
        let objective = Objective::new(&parameters.loss, targets, &ids)?;
        require_room(examples, objective.n_outputs(), parameters)?;
        context.begin("scaling");
        let seed = Seed(parameters.seed).child(Self::SCALES);
        let (population, gamma) = (examples.population(&ids), parameters.gamma.as_ref());
        let (mut kernel, suspects) = Kernel::with_suspects(&population, gamma, seed, context)?;
        // The paper's model has no intercept, and reads every row as it is.
        if !(parameters.refine || parameters.fit_intercept) {
            kernel = kernel.unbounded();
        }
        if objective.has_lone_rows(ids.len()) {
            kernel = kernel.in_shared_unit();
        }
        // Fixed features of a given kernel scale nothing up.
        let is_scaled = parameters.refine || !kernel.is_given();
        let suspects = if is_scaled { suspects } else { Suspects::default() };
        let encoding = &mut kernel.encoding;
        encoding.target = objective.target_scale(targets, &ids, parameters.fit_intercept);
        Sentinel::place(encoding, examples, &ids);
        let mut first_intercept = objective.first_intercept(targets, &ids, encoding.target);
        if !parameters.fit_intercept {
            first_intercept.fill(0.0);
        }
        let (examples, repeats) = (*examples, objective.repeats());
        let problem =
            Self { examples, ids, kernel, objective, repeats, first_intercept, parameters };
        problem.source().require_feasible().map(|()| (problem, suspects))
    }

    pub fn seed(&self, stream: usize) -> Seed {
        Seed(self.parameters.seed).child(stream)
    }

    pub fn source(&self) -> Source<'_> {
        Source {
            population: self.examples.population(&self.ids),
            kernel: &self.kernel,
            parameters: self.parameters,
            seed: self.seed(Self::SAMPLER),
        }
    }

    pub fn feed(&self) -> Feed<'_> {
        Feed::numbers(&self.examples, &self.kernel.encoding)
    }

    /// The rows as Adam visits them.
    pub fn repeated(&self) -> Feed<'_> {
        let repeats = Repeats { times: &self.repeats, adds_weight: false };
        Feed::numbers(&self.examples.repeating(repeats), &self.kernel.encoding)
    }

    /// The rows as the solvers of `least_squares` visit them.
    pub fn lifted(&self, least_squares: &LeastSquares) -> Feed<'_> {
        let repeats = least_squares.repeats(&self.repeats);
        Feed::numbers(&self.examples.repeating(repeats), &self.kernel.encoding)
    }

    /// The same problem, of other rows that have the same targets.
    pub fn of_rows(&self, examples: Examples<'a>, kernel: Kernel) -> Self {
        Self { examples, kernel, ..self.clone() }
    }

    /// The same problem under another `kernel`.
    pub fn with_kernel(&self, kernel: Kernel) -> Self {
        self.of_rows(self.examples, kernel)
    }

    /// The same problem under other `parameters`.
    pub fn with_parameters(&self, parameters: &'a Parameters) -> Self {
        Self { parameters, ..self.clone() }
    }

    /// How many rows may be held in memory as z.
    pub fn pool_size(&self) -> usize {
        let affordable = (POOL_VALUES / (self.kernel.encoding.row_length() + 4.0)) as usize;
        affordable.max(self.ids.len() / 8).max(POOL_ROWS).min(self.ids.len())
    }

    /// At most `count` of the rows, in a random order.
    pub fn subsample(&self, count: usize) -> Vec<u32> {
        data::subsample(&self.ids, count, self.seed(Self::POOL))
    }

    /// The rows `ids` as z, for Adam.
    pub fn load(&self, ids: &[u32], context: &Context) -> Result<Table> {
        self.repeated().load(ids, context)
    }

    /// The coordinates that even out correlated columns, where there are any.
    pub fn whitening(&self, context: &Context) -> Result<Option<Whitening>> {
        Ok(Whitening::new(&self.load(&self.subsample(Whitening::SAMPLE_ROWS), context)?.block))
    }

    /// The user's order for `n_passes` over `visits`.
    pub fn passes(&self, visits: Vec<u32>, n_passes: usize) -> Passes {
        let total = n_passes * visits.len();
        Passes::new(visits, total, self.parameters.shuffle.then(|| self.seed(Self::ORDER)))
    }

    /// Where refinement starts from `frequencies`: at the best constant scores.
    pub fn first_weights(&self, frequencies: Frequencies) -> Weights {
        Weights::constant(frequencies, self.first_intercept.clone())
    }

    /// For `count` fixed frequencies, the least likely of which has the density `least_leverage`.
    pub fn least_squares(&self, alpha: f64, count: usize, least_leverage: f64) -> LeastSquares {
        let Parameters { q_min, radius, fit_intercept, .. } = *self.parameters;
        let q_min = if q_min > 0.0 { q_min } else { least_leverage };
        let penalty = (alpha * count as f64 * q_min).clamp(f64::MIN_POSITIVE, 1e200);
        let radius = match (radius, self.objective.n_classes()) {
            (Some(radius), _) => {
                (radius / self.kernel.encoding.target.unit()).max(f64::MIN_POSITIVE)
            }
            // With labels ±1 the objective is 1 at a = 0, so its minimiser has μ‖a‖² ≤ 1.
            (None, Some(_)) => 1.0 / penalty.sqrt(),
            // Real targets have no such bound.
            (None, None) => f64::INFINITY,
        };
        // A given λ, or no intercept, asks for the paper's objective as it stands.
        let lifts_rare =
            fit_intercept && self.parameters.alpha.is_none() && !self.parameters.refine;
        LeastSquares { penalty, radius, fit_intercept, lifts_rare }
    }

    /// Algorithm 1 on the rows `ids`. `curve` records the run's errors.
    pub fn descend(
        &self,
        ids: &[u32],
        frequencies: &Frequencies,
        least_squares: &LeastSquares,
        n_passes: usize,
        mut curve: Option<&mut Curve>,
        context: &Context,
    ) -> Result<Weights> {
        let feed = self.lifted(least_squares);
        let passes = self.passes(feed.targets.visits(ids), n_passes);
        let start = Weights::constant(frequencies.clone(), vec![0.0; self.objective.n_outputs()]);
        let window = Window::suffix(0, passes.remaining() as u64);
        let mut trainer = SgdTrainer::new(start, window, least_squares, &self.objective)?;
        let stretch = curve.as_ref().map_or(usize::MAX, |curve| curve.stretch());
        trainer.run(feed, passes, stretch, context, |visits, error| {
            curve.iter_mut().for_each(|curve| curve.add(visits, error, context));
        })?;
        Ok(trainer.weights())
    }

    /// The ridge solver's sums over the rows `ids`.
    pub fn gather(
        &self,
        ids: &[u32],
        frequencies: &Frequencies,
        least_squares: &LeastSquares,
        context: &Context,
    ) -> Result<Statistics> {
        let feed = self.lifted(least_squares);
        let mut statistics = Statistics::new(frequencies.count, self.objective.n_outputs())?;
        statistics.gather(feed, ids, frequencies, &self.objective, context)?;
        Ok(statistics)
    }

    /// Fits fixed features to the rows `ids` with the user's solver, once for each objective.
    pub fn solve_each(
        &self,
        ids: &[u32],
        frequencies: &Frequencies,
        settings: &[LeastSquares],
        n_passes: usize,
        context: &Context,
    ) -> Result<Vec<Weights>> {
        match self.parameters.solver {
            Solver::Sgd => context.map(settings, |least_squares| {
                self.descend(ids, frequencies, least_squares, n_passes, None, context)
            }),
            Solver::Ridge => {
                let statistics = self.gather(ids, frequencies, &settings[0], context)?;
                let solve =
                    |least_squares| statistics.solve(frequencies.clone(), least_squares, context);
                settings.iter().map(solve).collect()
            }
        }
    }
}
