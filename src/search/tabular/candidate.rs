//! From a member's settings to the member at its start.

use super::presets::{MapKind, MemberPreset, TaskSettings};
use crate::context::Context;
use crate::encode::{Block, CurveShape, FieldMap, Grid, Maps};
use crate::error::Result;
use crate::model::Buffers;
use crate::parameters::Sampler;
use crate::random::Seed;
use crate::sampling::{self, Frequencies};
use crate::search::Shape;
use crate::train::Weights;
use crate::train::adam::Whitening;
use crate::train::tabular::{MapStart, MemberTrainer, TableConfig, TabularProblem};

/// The coordinates that a field may have in z.
#[derive(Debug, Clone, Copy)]
struct Widths {
    /// A number's.
    curves: usize,
    /// A category's.
    dimensions: usize,
}

const FULL: Widths = Widths { curves: 4, dimensions: 5 };
const FIXED: Widths = Widths { curves: 1, ..FULL };
const NARROW: Widths = Widths { curves: 1, dimensions: 2 };
/// Up to this level, a member is smooth enough for fewer curves.
const SMOOTH_CURVES_LEVEL: usize = 3;
/// At most this many fields get a full map, since each costs four times what a narrow one does.
pub(super) const MOST_FULL_FIELDS: usize = 32;
/// The additive term has at most this many values to look up for a row.
const MOST_ADDITIVE_VALUES: usize = 512;
/// A run of more steps than this lowers its rates, by this power of the ratio.
const FULL_RATE_STEPS: f32 = 600.0;
const RATE_POWER: f32 = 0.35;
/// Rows that stand for the input distribution in the leverage sampler.
const LANDMARKS: usize = 256;

/// A member's settings.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Candidate {
    pub preset: MemberPreset,
    /// The number of frequencies.
    pub count: usize,
    /// It reads only this many of the fields, the most important.
    pub n_fields: usize,
    /// Visits in its run.
    pub visits: usize,
    /// The rows that it will see, over those that it was tried on; at least 1.
    pub growth: f32,
}

impl Candidate {
    /// For passes of `pass` visits. More rows than it was tried on weaken its priors.
    pub fn for_pass(self, pass: usize) -> Self {
        let growth = (pass as f32 / self.visits as f32).max(1.0);
        Self { visits: self.visits.max(pass), growth, ..self }
    }
}

/// What all the members of a fit are built from.
#[derive(Debug)]
pub(crate) struct Factory<'a> {
    pub problem: &'a TabularProblem<'a>,
    /// For [`MapKind::Whitened`], where the columns are correlated enough to call for it.
    pub whitening: Option<Whitening>,
    pub(super) task: &'static TaskSettings,
}

impl<'a> Factory<'a> {
    pub fn new(problem: &'a TabularProblem<'a>, context: &Context) -> Result<Self> {
        let (task, grids) = (TaskSettings::of(problem.objective), &problem.encoder.grids);
        let mut factory = Self { problem, whitening: None, task };
        // An embedding's coordinates are random, so only a table of numbers has a fixed z.
        let has_levels = grids.iter().any(|grid| grid.is_category() && grid.n_slots > 3);
        if !has_levels && !problem.is_constrained() && grids.len() <= Whitening::MOST_COLUMNS {
            let maps = factory.starting_maps(MapKind::Whitened.at(0), &|_| Some(0), Seed(0));
            let z = factory.first_rows(&maps, Whitening::SAMPLE_ROWS, context)?;
            factory.whitening = Whitening::new(&z);
        }
        Ok(factory)
    }

    /// Rows in one step. Small tables take small steps, which cost less.
    pub fn batch(&self) -> usize {
        match self.problem.ids.len() {
            ..1000 => 32,
            1000..6000 => 64,
            _ => 128,
        }
    }

    /// A member that has learnt nothing. `ranks` gives each field's place in order of importance,
    /// where that is known.
    pub fn start(
        &self,
        candidate: &Candidate,
        ranks: Option<&[usize]>,
        seed: Seed,
        context: &Context,
    ) -> Result<MemberTrainer<'_>> {
        let (problem, Candidate { preset, count, .. }) = (self.problem, *candidate);
        let (grids, n_outputs) = (&problem.encoder.grids, problem.objective.n_outputs());
        let rank = |field: usize| ranks.map_or(0, |ranks| ranks[field]);
        let if_read = |field| {
            Some(rank(field)).filter(|&at| at < candidate.n_fields || grids[field].sign != 0)
        };
        let inputs = self.starting_maps(preset, &if_read, seed.child(1));
        let shape = Shape {
            count,
            dimension: problem.counts.variance(&inputs, grids).max(0.25),
            batch: self.batch(),
            is_regression: problem.objective.n_classes().is_none(),
            fit_intercept: true,
        };
        // A longer run gets as far in smaller steps, which are less noisy.
        let steps = candidate.visits as f32 / shape.batch as f32;
        let mut rate_scale = (FULL_RATE_STEPS / steps).min(1.0).powf(RATE_POWER);
        if preset.maps == MapKind::Learned {
            // An embedding of many levels grows until each coordinate has about unit variance.
            let grows = |map: &FieldMap| grids[map.field].is_category() && map.table.len() > 256;
            let growth: usize = inputs.fields(grids).filter(grows).map(|map| map.width).sum();
            rate_scale *= (shape.dimension / (shape.dimension + growth as f64)).sqrt() as f32;
        }
        // Training corrects a frequency only in the span of the rows. Outside it, the random start
        // and the steps' noise stay, so both shrink with the share of the dimensions that it has.
        let spanned =
            if problem.is_wide() { problem.ids.len() as f64 / shape.dimension } else { 1.0 };
        let spanned = spanned.min(1.0);
        rate_scale *= spanned.sqrt() as f32;
        let mut config = preset.config(self.task, shape, rate_scale, problem.encoder.is_sparse);
        config.weaken_decay(candidate.growth.recip());
        config.adam.coefficient_decay /= candidate.growth;
        config.adam.coefficient_rate /= candidate.growth.powf(RATE_POWER);
        config.adam.dropout /= candidate.growth;
        config.maps.noise /= candidate.growth.sqrt();
        let lengthening = problem.lengthening();
        config.adam.coefficient_rate *= lengthening.powf(0.6);
        config.adam.coefficient_decay /= lengthening.powf(1.5);
        config.adam.frequency_decay /= lengthening.powf(1.5);
        if problem.parameters.ablation.curves {
            config.maps.inputs.curve_rate = 0.0;
        }
        if problem.parameters.ablation.additive {
            config.maps.additive = TableConfig::default();
        }
        let gamma =
            vec![spanned * preset.sharpness(shape.is_regression) / shape.dimension; inputs.width()];
        let frequencies = match problem.parameters.sampler {
            Sampler::Plain => Frequencies::plain(&gamma, count, seed.child(2), context)?,
            _ => {
                let z = self.first_rows(&inputs, LANDMARKS, context)?;
                sampling::draw_for_rows(&z, &gamma, count, seed.child(2), context)?
            }
        };

        let n_ranked = if ranks.is_some() { 1 } else { grids.len() };
        let learns = |field: usize| rank(field) < MOST_FULL_FIELDS;
        let additive_width = |(field, grid): (usize, &Grid)| {
            // Beside a map that learns, an additive term gains only on a very long table.
            let is_fixed = !learns(field) || config.maps.inputs.rate(grid) == 0.0;
            let is_wanted = is_fixed || candidate.growth > 1.0;
            let is_useful =
                is_wanted && config.maps.additive.rate(grid) > 0.0 && inputs.widths[field] > 0;
            let is_affordable = (rank(field) + n_ranked) * n_outputs.max(4) <= MOST_ADDITIVE_VALUES;
            u32::from((is_useful && is_affordable) || grid.sign != 0) * n_outputs as u32
        };
        let maps = MapStart {
            additive: Maps::zeros(grids.iter().enumerate().map(additive_width).collect(), grids),
            learns: (0..grids.len()).map(learns).collect(),
            anchor: inputs.clone(),
            inputs,
        };
        let weights = Weights::constant(frequencies, problem.first_intercept.clone());
        let whitening = self.whitening.as_ref().filter(|_| preset.maps == MapKind::Whitened);
        MemberTrainer::new(
            weights,
            maps,
            config,
            grids,
            problem.objective,
            whitening,
            seed.child(3),
        )
    }

    /// `rank` gives a field's place in order of importance, or `None` for one that is not read.
    fn starting_maps(
        &self,
        MemberPreset { maps: kind, level }: MemberPreset,
        rank: &dyn Fn(usize) -> Option<usize>,
        seed: Seed,
    ) -> Maps {
        let TabularProblem { encoder, counts, parameters, .. } = self.problem;
        let width = |(field, grid): (usize, &Grid)| {
            let Some(rank) = rank(field).filter(|_| encoder.varies(field)) else { return 0 };
            let Widths { curves, dimensions } = match kind {
                // Only a number's first curve is monotone.
                _ if grid.sign != 0 => FIXED,
                MapKind::Whitened => FIXED,
                _ if rank >= MOST_FULL_FIELDS => NARROW,
                MapKind::Fixed => FIXED,
                MapKind::Learned if parameters.ablation.curves => FIXED,
                MapKind::Learned if level <= SMOOTH_CURVES_LEVEL => {
                    Widths { curves: self.task.smooth_curves, ..FULL }
                }
                MapKind::Learned => FULL,
            };
            counts.width(field, grid, curves, dimensions)
        };
        let mut widths: Vec<u32> = encoder.grids.iter().enumerate().map(width).collect();
        // A table of constants still needs a z, which is zero.
        widths[0] += u32::from(widths.iter().all(|&width| width == 0));
        let rank_share = if kind == MapKind::Whitened { 0.0 } else { 0.5 };
        let shape = CurveShape { rank_share, tail: self.task.tail };
        let mut maps = counts.starting_maps(encoder, widths, shape, seed);
        if self.problem.objective.has_lone_rows(self.problem.ids.len()) {
            counts.keep_shared_unit(&mut maps, &encoder.grids);
        }
        maps
    }

    /// z under `maps`, for the first `count` rows of the pool.
    fn first_rows(&self, maps: &Maps, count: usize, context: &Context) -> Result<Block> {
        let problem = self.problem;
        let positions =
            problem.feed.load(&problem.pool[..count.min(problem.pool.len())], context)?;
        Ok(Buffers::coordinates(&maps.side_by_side(&problem.encoder.grids), &positions.block))
    }
}
