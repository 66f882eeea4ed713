//! The one loop that trains members: in the search, the final fit, streams and distributed rounds.

use rand::RngExt;

use super::MemberTrainer;
use super::maps::MappedRows;
use super::sharing::share;
use super::state::MemberWeights;
use crate::context::Context;
use crate::encode::{Feed, Table};
use crate::error::Result;
use crate::random::Seed;
use crate::train::adam::Schedule;
use crate::train::{Curve, Passes};

/// Values in a segment of rows that are not held whole.
const SEGMENT_VALUES: usize = 1 << 19;

/// A thread may hand a run to another after this many steps.
const SLICE_STEPS: usize = 48;

/// A running mean takes in the weights after this many steps.
const AVERAGING_STEPS: usize = 16;

/// The visits of one pass, and where their rows are.
#[derive(Debug, Clone, Copy)]
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub(crate) enum Visits<'a> {
    /// Places in a table whose rows are in a random order. The jobs take the `passes` in turn.
    Loaded { table: &'a Table, passes: &'a [Vec<u32>] },
    /// Rows that are read a segment at a time. With `replay`, each segment is mixed with as many
    /// random visits of that.
    Raw { feed: Feed<'a>, pass: &'a [u32], replay: Option<(Feed<'a>, &'a [u32])> },
}

/// A member, and its run.
#[derive(Debug)]
pub(crate) struct Job<'a> {
    pub member: MemberTrainer<'a>,
    /// The running mean of its weights, and the steps that it spans.
    pub average: Option<(MemberWeights, f32)>,
    /// Its loss as the run goes on, where that is wanted.
    pub curve: Option<Curve>,
    schedule: Schedule,
    first_step: usize,
    visits: usize,
    done: usize,
}

impl<'a> Job<'a> {
    /// A run of so many `visits`.
    pub fn new(member: MemberTrainer<'a>, visits: usize, schedule: Schedule) -> Self {
        let first_step = member.adam.steps;
        Self { member, average: None, curve: None, schedule, first_step, visits, done: 0 }
    }

    /// Keeps a curve, for passes of `pass` visits.
    pub fn measure(&mut self, pass: usize) {
        (self.curve, self.member.adam.measures_loss) = (Some(Curve::new(pass, self.visits)), true);
    }

    /// The steps that it has taken.
    pub fn steps(&self) -> usize {
        self.member.adam.steps - self.first_step
    }

    /// Takes a step on each batch of the next slice of the `order` of `table`. Returns its visits.
    fn advance(&mut self, table: &Table, order: &mut Passes, context: &Context) -> Result<usize> {
        let (batch, first, schedule) =
            (self.member.adam.config.batch, self.first_step, self.schedule);
        let n_steps = self.visits.div_ceil(batch);
        let rate = move |step: usize| schedule.rate(step - first, n_steps, step);
        let stretch = match (&self.average, &self.curve) {
            (Some(_), _) => AVERAGING_STEPS * batch,
            (None, Some(curve)) => curve.stretch(),
            (None, None) => usize::MAX,
        };
        let order = order.segment(stretch.min(SLICE_STEPS * batch)).unwrap_or_default();
        let MemberTrainer { adam, maps, shift, .. } = &mut self.member;
        let rows = &mut MappedRows { maps, positions: table, shift };
        let loss = adam.train(rows, &order, &rate, context)?;
        if let Some((average, horizon)) = &mut self.average {
            let share = order.len() as f32 / batch as f32 / *horizon;
            average.approach(&self.member.weights(), share.min(1.0));
        }
        self.curve.iter_mut().for_each(|curve| curve.record(order.len(), loss));
        self.done += order.len();
        Ok(order.len())
    }
}

/// Runs the `jobs` to their ends, each in an order of its own and on one thread at a time.
/// `report` hears of each share of the work that is done.
pub(crate) fn train_together(
    jobs: &mut [Job],
    visits: Visits,
    seed: Seed,
    context: &Context,
    report: &(dyn Fn(f64) + Sync),
) -> Result<()> {
    let total: usize = jobs.iter().map(|job| job.visits).sum();
    let longest = jobs.iter().map(|job| job.visits).max().unwrap_or(0);
    let mut train = |table: &Table, order: &dyn Fn(usize, usize) -> Passes| {
        let runs = jobs
            .iter_mut()
            .enumerate()
            .map(|(number, job)| (order(number, job.visits - job.done), job));
        let advance = |(order, job): &mut (Passes, &mut Job)| {
            job.advance(table, order, context).map(|visits| report(visits as f64 / total as f64))
        };
        share(runs.collect(), |(order, job)| order.remaining() * job.member.size, advance, context)
    };
    let (feed, pass, replay) = match visits {
        Visits::Raw { feed, pass, replay } => (feed, pass, replay),
        Visits::Loaded { table, passes } => {
            return train(table, &|number, left| {
                Passes::over_pool(passes[number % passes.len()].clone(), left, seed.child(number))
            });
        }
    };
    let n_own = longest.div_ceil(1 + usize::from(replay.is_some()));
    let (passes, mut generator) =
        (Passes::new(pass.to_vec(), n_own, Some(seed)), seed.child(0).generator());
    for (index, rows) in (1..).zip(passes.segments(SEGMENT_VALUES / feed.row_length())) {
        let mut table = feed.load(&rows, context)?;
        if let Some((feed, pass)) = replay {
            let draws = rows.iter().map(|_| pass[generator.random_range(0..pass.len())]);
            table.append(&feed.load(&Vec::from_iter(draws), context)?);
        }
        train(&table, &|number, left| {
            let places = (0..table.len().min(left) as u32).collect();
            Passes::once(places, Some(seed.child(index).child(number)))
        })?;
    }
    Ok(())
}
