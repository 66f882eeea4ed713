//! A tabular fit from end to end: read the columns, search, train the members, average them.

#[cfg(feature = "python")]
pub(super) mod distributed;
mod finish;
mod noise;
mod pass;
mod shrink;
pub(crate) mod state;
pub(crate) mod stream;
pub(crate) mod warm_up;

use self::state::TabularState;
use crate::context::Context;
use crate::data::{Frame, Targets};
use crate::encode::{Block, PositionEncoder};
use crate::error::{Error, Result, require};
use crate::model::{Ensemble, TabularModel};
use crate::parameters::TabularParameters;
use crate::random::Seed;
use crate::search::tabular::{self as search, Factory, TabularTrial};
use crate::train::tabular::TabularProblem;

/// The importances come from about this many positions, within these numbers of rows.
const IMPORTANCE_VALUES: usize = 1 << 13;
const IMPORTANCE_ROWS: std::ops::RangeInclusive<usize> = 32..=512;

/// A fitted tabular model, and how it came about.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TabularFit {
    /// The model.
    pub model: TabularModel,
    /// Each column's share of the effect on the scores, when its value is swapped for another
    /// row's. They sum to 1.
    pub importances: Vec<f64>,
    /// The first member's passes over the data.
    pub passes: usize,
    pub(crate) trials: Vec<TabularTrial>,
    /// The first member's passes so far in its last run, and its mean squared error.
    pub(crate) curve: Vec<[f64; 2]>,
    pub(crate) state: TabularState,
}

impl TabularParameters {
    /// Fits a classifier or a regressor to a raw table, as the targets ask, choosing every open
    /// setting on held-out rows.
    pub fn fit(&self, frame: &Frame, targets: &Targets, context: &Context) -> Result<TabularFit> {
        let mut fit = self.fit_pilot(frame, targets, context)?;
        fit.shrink(frame, targets, &targets.ids(), context)?;
        Ok(fit)
    }

    /// Like [`fit`](Self::fit), but the members keep every coordinate, for the rows to come.
    pub(crate) fn fit_pilot(
        &self,
        frame: &Frame,
        targets: &Targets,
        context: &Context,
    ) -> Result<TabularFit> {
        let ids = self.require_rows(frame, targets)?;
        targets.require_two_classes(&ids)?;
        self.fit_rows(frame, targets, ids, context)
    }

    /// Checks the settings and the lengths, and returns the rows of positive weight.
    fn require_rows(&self, frame: &Frame, targets: &Targets) -> Result<Vec<u32>> {
        self.validate()?;
        let n_rows = frame.n_rows();
        require(targets.n_rows() == n_rows, "the length of y", n_rows, targets.n_rows())?;
        targets.require_ids()
    }

    fn fit_rows(
        &self,
        frame: &Frame,
        targets: &Targets,
        ids: Vec<u32>,
        context: &Context,
    ) -> Result<TabularFit> {
        context.begin("reading the columns");
        let seed = Seed(self.seed).child(TabularProblem::KNOTS);
        let mut encoder = PositionEncoder::learn(frame, &ids, &self.categorical, seed, context)?;
        noise::ignore(&mut encoder, frame, targets, &ids, seed, context)?;
        let problem = TabularProblem::new(self, &encoder, frame, *targets, ids, context)?;

        context.begin("choosing settings");
        let factory = Factory::new(&problem, context)?;
        let plan = search::choose(&factory, context)?;
        context.begin("training");
        let finished = finish::train(&factory, plan.picks, plan.ranks.as_deref(), context)?;
        let state = TabularState::new(
            &problem,
            finished.members.iter().map(|member| member.record()).collect(),
        );
        let members = finished.members.into_iter().map(|member| member.ensemble()).collect();
        let ensemble = Ensemble::mean(members, &encoder.grids);

        let importances = importances(&encoder, frame, &problem.pool, &ensemble, context)?;
        let link = problem.loss.link(plan.temperature, problem.target_scale);
        let bounds = targets.range(&problem.ids);
        let (trials, passes, curve) = (plan.log, finished.passes, finished.curve);
        drop(problem);
        let model = TabularModel::new(encoder, ensemble, link, bounds)?;
        Ok(TabularFit { model, importances, passes, trials, curve, state })
    }
}

impl TabularFit {
    /// Refuses a stored fit whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        self.model.validate()?;
        self.state.validate(&self.model)?;
        let is_share = |share: &f64| (0.0..=1.0).contains(share);
        match self.importances.len() == self.model.n_columns()
            && self.importances.iter().all(is_share)
        {
            true => Ok(()),
            false => Err(Error::damaged("its importances do not match its columns")),
        }
    }
}

/// Each column's share of the fields' effects; equal shares where none has any. The rows `pool`
/// are in random order.
fn importances(
    encoder: &PositionEncoder,
    frame: &Frame,
    pool: &[u32],
    ensemble: &Ensemble,
    context: &Context,
) -> Result<Vec<f64>> {
    let PositionEncoder { schema, grids, row_length, is_sparse } = encoder;
    // A sparse column shows only in the rows that have it.
    let values = if *is_sparse { 16 * IMPORTANCE_VALUES } else { IMPORTANCE_VALUES };
    let count = (values / row_length).max(*IMPORTANCE_ROWS.start());
    let count = if *is_sparse { count } else { count.min(*IMPORTANCE_ROWS.end()) };
    let mut rows = Block::default();
    encoder.load(&schema.reader(frame)?, &pool[..count.min(pool.len())], &mut rows)?;
    let mut effects = vec![0.0; schema.columns().len()];
    for (field, effect) in
        schema.fields().iter().zip(ensemble.field_effects(grids, &rows, context)?)
    {
        effects[field.column] += effect;
    }
    let (total, equal) = (effects.iter().sum::<f64>(), 1.0 / effects.len() as f64);
    Ok(effects.iter().map(|effect| if total > 0.0 { effect / total } else { equal }).collect())
}
