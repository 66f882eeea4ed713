//! One round of the search for refined features: a run of each candidate on each fold.

use super::candidate::{Candidate, Choice, FIRST_KEPT_ROUND, ROUNDS, Trained};
use super::{Log, Trial, folds, judge, relevance};
use crate::context::Context;
use crate::encode::Table;
use crate::error::Result;
use crate::objective::Scored;
use crate::random::Seed;
use crate::sampling::{Sample, Source};
use crate::train::adam::{AdamTrainer, Input, Run, Schedule, Whitening};
use crate::train::{Passes, Problem, Weights};
use crate::validation::{Fold, Folds, Job};

/// A problem with its pool divided and loaded, once for all runs.
#[derive(Debug)]
pub(super) struct Search<'a> {
    pub problem: Problem<'a>,
    pub folds: Folds,
    pub plain: Table,
    pub whitened: Option<(Whitening, Table)>,
}

impl<'a> Search<'a> {
    pub fn new(problem: Problem<'a>, context: &Context) -> Result<Self> {
        let folds = folds(&problem, context)?;
        let plain = problem.load(&folds.pool, context)?;
        let whitened = Whitening::new(&plain.block).map(|whitening| {
            let mut table = plain.clone();
            whitening.apply(&mut table.block.dense);
            (whitening, table)
        });
        Ok(Self { problem, folds, plain, whitened })
    }

    /// Runs each of the `entrants` on every fold. Returns the best first.
    pub fn round(
        &self,
        round: usize,
        entrants: impl IntoIterator<Item = Candidate>,
        log: &mut Log,
        context: &Context,
    ) -> Result<Vec<Choice>> {
        let (problem, candidates) = (&self.problem, Vec::from_iter(entrants));
        context.report(|progress| progress.fraction = round as f64 / ROUNDS.len() as f64);
        let samples = context.map(&candidates, |candidate| {
            (round >= FIRST_KEPT_ROUND).then(|| candidate.draw(problem, context)).transpose()
        })?;
        let is_examined = problem.kernel.encoding.n_columns() <= relevance::MOST_COLUMNS;
        let train = |Job { candidate, place, fold }: Job<Candidate>| {
            let sample = samples[place].clone();
            let weights = self.train(candidate, sample.as_ref(), 0, fold, context)?;
            let (scored, is_kept) = (weights.score(&fold.held, context)?, sample.is_some());
            Ok((scored, (is_examined || is_kept).then_some(Trained { weights, sample })))
        };
        let mut choices = self.folds.run(judge(problem), &candidates, context, train)?;
        for choice in &mut choices {
            log.record(self.trial(&choice.candidate), choice, context);
        }
        choices.sort_by(|a, b| a.score.loss.total_cmp(&b.score.loss));
        Ok(choices)
    }

    /// Trains more models like `single` on every fold, and evaluates the average of `n_members`.
    pub fn try_average(
        &self,
        single: &Choice,
        n_members: usize,
        log: &mut Log,
        context: &Context,
    ) -> Result<Choice> {
        let (candidate, folds) = (single.candidate, &self.folds.folds);
        let runs = folds.iter().flat_map(|fold| (1..n_members).map(move |member| (fold, member)));
        let more = context
            .map(runs, |(fold, member)| self.train(&candidate, None, member, fold, context))?;
        let by_fold = folds.iter().zip(&single.models).zip(more.chunks(n_members - 1));
        let scored = context.map(by_fold, |((fold, first), more)| {
            let members = [std::slice::from_ref(&first.weights), more].concat();
            Weights::average(&members).score(&fold.held, context)
        })?;
        let mut choice = judge(&self.problem).outcome(candidate, Scored::join(&scored));
        let settings =
            Trial { n_components: n_members * candidate.count, ..self.trial(&candidate) };
        log.record(settings, &mut choice, context);
        Ok(choice)
    }

    fn trial(&self, candidate: &Candidate) -> Trial {
        Trial {
            refined: true,
            n_components: candidate.count,
            sharpness: candidate.sharpness(&self.problem),
            decay: candidate.preset.decay().into(),
            hard_margin: candidate.preset.hard_margin,
            whitened: candidate.whitened,
            passes: candidate.visits as f64 / self.folds.folds[0].train.len() as f64,
            ..Trial::new(&self.problem)
        }
    }

    /// Trains on `fold`, from `sample` or else from plain draws. Each `member` has its own.
    fn train(
        &self,
        candidate: &Candidate,
        sample: Option<&Sample>,
        member: usize,
        fold: &Fold,
        context: &Context,
    ) -> Result<Weights> {
        let problem = &self.problem;
        let own = |seed: Seed| if member == 0 { seed } else { seed.child(usize::MAX - member) };
        let source = Source { seed: own(problem.source().seed), ..problem.source() };
        let frequencies = match sample {
            Some(sample) => sample.frequencies.clone(),
            None => source.plain(candidate.count, candidate.sharpness(problem), context)?,
        };
        let (whitening, table) = match self.whitened.as_ref().filter(|_| candidate.whitened) {
            Some((whitening, table)) => (Some(whitening), table),
            None => (None, &self.plain),
        };
        let (start, seed) =
            (problem.first_weights(frequencies), own(problem.seed(Problem::DROPOUT)));
        let mut trainer = AdamTrainer::new(
            start,
            candidate.config(problem),
            &problem.objective,
            whitening,
            seed,
        )?;
        let visits = problem.repeated().targets.visits_in(&self.folds.pool, &fold.train);
        let passes = Passes::over_pool(visits, candidate.visits, own(problem.seed(Problem::ORDER)));
        let run = Run { passes, schedule: Schedule::annealed(1.0), stretch: usize::MAX };
        trainer.run(Input::Loaded(table), run, context, |_, _| ())?;
        Ok(trainer.weights())
    }
}
