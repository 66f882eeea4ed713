//! The one loop that trains members: in the search, the final fit, streams and distributed rounds.
//!
//! Several members train side by side, a thread each. A single one without maps shares out its
//! frequencies instead.

use rand::RngExt;

use super::adam::{AdamTrainer, Moments, Schedule};
use super::maps::{MapStart, MapTrainer, MappedRows};
use super::sharing::share;
use super::{Curve, MemberConfig, MemberMoments, MemberState, MemberWeights, Passes};
use crate::context::Context;
use crate::encode::{Feed, Grid, Table};
use crate::error::{Result, require_memory};
use crate::objective::Objective;
use crate::random::Seed;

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
    /// Places in a table whose rows are in a random order. The runs take the `passes` in turn.
    Loaded { table: &'a Table, passes: &'a [Vec<u32>] },
    /// Rows that are read a segment at a time. With `replay`, each segment is mixed with as many
    /// random visits of that.
    Raw { feed: Feed<'a>, pass: &'a [u32], shuffles: bool, replay: Option<(Feed<'a>, &'a [u32])> },
}

/// A member, and how it is to train now.
#[derive(Debug)]
pub(crate) struct Run<'a> {
    pub member: &'a mut MemberState,
    pub config: MemberConfig,
    pub n_visits: usize,
    pub schedule: Schedule,
}

/// What some runs share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Training<'a> {
    pub grids: &'a [Grid],
    pub objective: &'a Objective,
    pub visits: Visits<'a>,
    /// Added to the scores while they train. It undoes the bias of rows whose classes are out of
    /// proportion, as a rare one's oversampling makes them.
    pub offsets: &'a [f32],
    /// The steps that a member's running mean spans, if it has one.
    pub horizon: f32,
    /// The visits in a pass, where the user is to see the progress and the first member's loss.
    /// Measuring that costs a few percent of its time.
    pub shown_pass: Option<usize>,
    pub seed: Seed,
}

/// A run in progress.
struct Trainer<'a> {
    adam: AdamTrainer<'a>,
    maps: Option<MapTrainer<'a>>,
    weights: &'a mut MemberWeights,
    average: &'a mut Option<MemberWeights>,
    moments: &'a mut Option<MemberMoments>,
    training: &'a Training<'a>,
    curve: Option<Curve>,
    schedule: Schedule,
    first_step: usize,
    n_visits: usize,
    n_done: usize,
}

impl<'a> Trainer<'a> {
    fn new(run: Run<'a>, training: &'a Training, seed: Seed) -> Self {
        let Run { member, config, n_visits, schedule } = run;
        let MemberState { frozen, anchor, whitening, weights, average, moments, .. } = member;
        let MemberWeights { fourier, inputs, gains, additive } = &*weights;
        let mut maps = (!training.grids.is_empty()).then(|| {
            let start = MapStart { inputs, gains, additive, anchor, frozen };
            MapTrainer::new(start, training.grids, config.maps, config.adam.batch, seed.child(0))
        });
        let mut start = match moments.take() {
            Some(MemberMoments { mean, square, maps: of_maps, steps }) => {
                maps.iter_mut().for_each(|maps| maps.resume(&of_maps, steps));
                Moments { weights: fourier.clone(), mean, square, steps }
            }
            None => Moments::new(fourier.clone()),
        };
        start.weights.shift(training.offsets, 1.0);
        // Even a small model without maps has two shards, for two threads.
        let is_small = maps.is_none() && fourier.frequencies.count < 128;
        let (shard_width, first_step) = (if is_small { 32 } else { 64 }, start.steps);
        let (objective, whitening) = (training.objective, whitening.as_ref());
        let adam = AdamTrainer::new(start, config.adam, shard_width, objective, whitening, seed);
        let (curve, n_done) = (None, 0);
        Self {
            adam,
            maps,
            weights,
            average,
            moments,
            training,
            curve,
            schedule,
            first_step,
            n_visits,
            n_done,
        }
    }

    /// Takes a step on each batch of the next slice of the `order` of `table`. Returns its visits.
    fn advance(
        &mut self,
        mut table: &Table,
        order: &mut Passes,
        is_alone: bool,
        context: &Context,
    ) -> Result<usize> {
        let (batch, first, schedule) = (self.adam.config.batch, self.first_step, self.schedule);
        let n_steps = self.n_visits.div_ceil(batch);
        let rate = &move |step: usize| schedule.rate(step - first, n_steps, step);
        let stretch = match (&self.average, &self.curve) {
            (Some(_), _) => AVERAGING_STEPS * batch,
            (None, Some(curve)) => curve.stretch(),
            (None, None) => usize::MAX,
        };
        let slice = if is_alone { usize::MAX } else { SLICE_STEPS * batch };
        let order = &order.segment(stretch.min(slice)).unwrap_or_default();
        let loss = match &mut self.maps {
            Some(maps) => {
                self.adam.train(&mut MappedRows { maps, positions: table }, order, rate, context)?
            }
            None if is_alone => self.adam.train_on_team(table, order, rate, context)?,
            None => self.adam.train(&mut table, order, rate, context)?,
        };
        if self.average.is_some() {
            self.write_weights();
        }
        if let Some(average) = self.average {
            let share = order.len() as f32 / batch as f32 / self.training.horizon;
            average.approach(self.weights, share.min(1.0));
        }
        self.curve.iter_mut().for_each(|curve| curve.record(order.len(), loss));
        self.n_done += order.len();
        Ok(order.len())
    }

    fn write_weights(&mut self) {
        let MemberWeights { fourier, inputs, gains, additive } = self.weights;
        *fourier = self.adam.weights();
        fourier.shift(self.training.offsets, -1.0);
        self.maps.iter().for_each(|maps| maps.write(inputs, gains, additive));
    }

    /// Leaves the member where training stands.
    fn finish(mut self) -> Option<Curve> {
        self.write_weights();
        let ([mean, square], steps) = (self.adam.moments(), self.adam.steps);
        let maps = self.maps.map(|maps| maps.moments(self.weights.gains.len())).unwrap_or_default();
        *self.moments = Some(MemberMoments { mean, square, maps, steps });
        self.curve
    }
}

impl Training<'_> {
    /// Takes the `runs` to their ends, each in an order of its own. Returns the first one's loss,
    /// where that is shown.
    pub fn run(&self, runs: Vec<Run>, context: &Context) -> Result<Option<Curve>> {
        // While a member trains, its values exist about this many times.
        let bytes = |run: &Run| {
            let features = run.member.weights.fourier.frequencies.count * run.config.adam.batch;
            8 * (run.member.bytes() + features)
        };
        require_memory("training", "n_components", runs.iter().map(bytes).sum())?;
        let mut trainers = context.map(runs.into_iter().enumerate(), |(number, run)| {
            Ok(Trainer::new(run, self, self.seed.child(0).child(number)))
        })?;
        if let Some((pass, first)) = self.shown_pass.zip(trainers.first_mut()) {
            (first.curve, first.adam.measures_loss) =
                (Some(Curve::new(pass, first.n_visits)), true);
        }
        self.visit(&mut trainers, context)?;
        Ok(context.map(trainers, |trainer| Ok(trainer.finish()))?.into_iter().next().flatten())
    }

    fn visit(&self, trainers: &mut [Trainer], context: &Context) -> Result<()> {
        let total: usize = trainers.iter().map(|trainer| trainer.n_visits).sum();
        let longest = trainers.iter().map(|trainer| trainer.n_visits).max().unwrap_or(0);
        let (is_alone, seed) = (trainers.len() == 1, self.seed.child(1));
        let mut train = |table: &Table, order: &dyn Fn(usize, usize) -> Passes| {
            let runs = trainers.iter_mut().enumerate();
            let runs = runs.map(|(number, own)| (order(number, own.n_visits - own.n_done), own));
            let advance = |(order, trainer): &mut (Passes, &mut Trainer)| {
                let share = trainer.advance(table, order, is_alone, context)? as f64 / total as f64;
                if self.shown_pass.is_some() {
                    context.report(|progress| progress.fraction += share);
                }
                Ok(())
            };
            let work = |(order, trainer): &(Passes, &mut Trainer)| {
                order.remaining() * trainer.weights.fourier.bytes()
            };
            share(runs.collect(), work, advance, context)
        };
        let (feed, pass, shuffles, replay) = match self.visits {
            Visits::Raw { feed, pass, shuffles, replay } => (feed, pass, shuffles, replay),
            Visits::Loaded { table, passes } => {
                return train(table, &|number, left| {
                    let pass = passes[number % passes.len()].clone();
                    Passes::over_pool(pass, left, seed.child(number))
                });
            }
        };
        let n_own = longest.div_ceil(1 + usize::from(replay.is_some()));
        let passes = Passes::new(pass.to_vec(), n_own, shuffles.then_some(seed));
        // A segment is in a random order already, which one run can take as it is.
        let reshuffles = shuffles && (!is_alone || replay.is_some());
        let mut generator = seed.child(0).generator();
        for (index, rows) in (1..).zip(passes.segments(SEGMENT_VALUES / feed.row_length())) {
            let mut table = feed.load(&rows, context)?;
            if let Some((feed, pass)) = replay {
                let draws = rows.iter().map(|_| pass[generator.random_range(0..pass.len())]);
                table.append(&feed.load(&Vec::from_iter(draws), context)?);
            }
            train(&table, &|number, left| {
                let places = (0..table.len().min(left) as u32).collect();
                Passes::once(places, reshuffles.then(|| seed.child(index).child(number)))
            })?;
        }
        Ok(())
    }
}
