//! From a candidate to a member that is ready to train.

use super::recipe::{MAPS, Method};
use super::{Candidate, MapKind, Recipe, Shape};
use crate::context::Context;
use crate::encode::{Block, CurveShape, FieldMap, Grid, Maps, SlotCounts};
use crate::error::Result;
use crate::model::Buffers;
use crate::parameters::Sampler;
use crate::random::Seed;
use crate::sampling::{Alpha, Drawing, Frequencies, Origin, SAMPLES_BEFORE_REFINEMENT, Sample};
use crate::train::adam::Whitening;
use crate::train::{
    MemberConfig, MemberState, MemberWeights, Pool, Problem, Purpose, RandomStream, ShuffledRows,
    Weights,
};

/// At most this many fields get a full map, since each costs four times what a narrow one does.
pub(super) const MOST_FULL_FIELDS: usize = 32;
/// The most curves of a number, and the dimensions of a category's full and narrow embeddings.
const MOST_CURVES: usize = 4;
const FULL_DIMENSIONS: usize = 5;
const NARROW_DIMENSIONS: usize = 2;
/// The additive term has at most this many values to look up for a row.
const MOST_ADDITIVE_VALUES: usize = 512;
/// Refinement is tuned from plain draws, and a smaller λ would start it far from those.
const LEAST_START_ALPHA: f64 = 1e-4;

/// A member, and what the sampler knew of its first frequencies if they are the sampler's.
#[derive(Debug, Clone)]
pub(crate) struct Trained {
    pub member: MemberState,
    pub origin: Option<Origin>,
}

/// What all the members of a fit are built from.
#[derive(Debug)]
pub(crate) struct Factory<'a> {
    pub problem: Problem<'a>,
    pub recipe: &'static Recipe,
    pub pool: Pool,
    /// The pool's rows in each slot of each grid.
    pub counts: SlotCounts,
    /// Where the columns are correlated enough to call for it.
    whitening: Option<Whitening>,
    /// Only for a classifier of a wide table.
    shuffled: Option<ShuffledRows>,
}

impl<'a> Factory<'a> {
    /// Loads the rows `pool`.
    pub fn new(problem: Problem<'a>, pool: Vec<u32>, context: &Context) -> Result<Self> {
        let (pool, recipe) = (problem.pool(pool, context)?, Recipe::of(problem.parameters));
        let counts = SlotCounts::new(&problem.encoder, &pool.table.block);
        let mut factory = Self { problem, recipe, pool, counts, whitening: None, shuffled: None };
        let problem = &factory.problem;
        let grids = problem.encoder.grids();
        // An embedding's coordinates are random, so only a table of numbers has a fixed z.
        let has_levels = grids.iter().any(|grid| grid.is_category() && grid.n_slots > 3);
        let is_narrow = problem.encoder.n_fields() <= Whitening::MOST_COLUMNS;
        if problem.parameters.refine && is_narrow && !has_levels && !problem.is_constrained() {
            let maps = factory.starting_maps(MapKind::Whitened, 0, Seed(0));
            factory.whitening = Whitening::new(&factory.first_rows(&maps, Whitening::SAMPLE_ROWS));
        }
        if factory.loses_shares() && !problem.is_rotated {
            let seed = problem.seed(RandomStream::Draws);
            factory.shuffled = Some(ShuffledRows::new(&factory.pool.table.block.dense, seed));
        }
        Ok(factory)
    }

    /// Whether a classifier's scores for new rows are so much smaller than those that it has learnt
    /// by heart that its intercept misleads. Held-out rows must then restore the classes' shares.
    pub fn loses_shares(&self) -> bool {
        let Problem { parameters, objective, .. } = &self.problem;
        let has_free_intercept = parameters.refine && parameters.fit_intercept;
        has_free_intercept && objective.n_classes().is_some() && self.problem.is_wide()
    }

    /// Readies a trained `member` for new rows.
    pub fn centre(&self, member: &mut MemberState) {
        self.shuffled.iter().for_each(|rows| rows.centre(member, &self.problem.encoder));
    }

    /// Those of the recipe's methods that suit the problem.
    pub fn methods(&self) -> Vec<Method> {
        let problem = &self.problem;
        // Maps cannot learn from sparse rows, and among more fields than rows they change nothing.
        // But only learned ones have the additive curves that a constraint rests on.
        let has_learned_maps =
            problem.is_constrained() || !(problem.encoder.is_sparse() || problem.is_wide());
        let suits = |method: &Method| match *method {
            // There any labels can be separated, and a hard margin's scores grow without meaning.
            Method::Refined { hard_margin: true, .. } if self.loses_shares() => false,
            Method::Refined { whitened: true, .. } => self.whitening.is_some(),
            Method::Refined { maps: MapKind::Learned, .. } => has_learned_maps,
            _ => !problem.is_constrained(),
        };
        self.recipe.methods.iter().copied().filter(suits).collect()
    }

    /// Whether the model is to take one pass over a stream's first batch.
    pub fn is_first_pass(&self) -> bool {
        self.problem.purpose == Purpose::Stream && self.recipe.stream.count.is_some()
    }

    /// Rows in one step. Small tables take small steps, which cost less.
    pub fn batch(&self) -> usize {
        match self.problem.n_rows() {
            _ if self.is_first_pass() => 32,
            ..1000 => 32,
            1000..6000 => 64,
            _ => 128,
        }
    }

    /// Whether the kernel's bandwidths are the search's to choose.
    pub fn has_open_kernel(&self) -> bool {
        self.problem.parameters.gamma.is_none()
    }

    /// The multiple of the base γ that the frequencies of a `level` are drawn for.
    pub fn sharpness(&self, level: usize) -> f64 {
        let open = self.recipe.waves.sharpness.at(level, &self.problem.objective);
        if self.has_open_kernel() { open.into() } else { 1.0 }
    }

    /// Whether the final members must start from the sampler's draws, which cost too much for
    /// short trials. A kernel model always does, since it reports on them.
    pub fn needs_sampler(&self) -> bool {
        self.problem.parameters.sampler != Sampler::Plain || self.problem.encoder.grids().is_empty()
    }

    /// A member that has learnt nothing, for `growth` times the rows that `candidate` was tried on.
    /// Without `uses_sampler`, its frequencies are plain draws.
    pub fn start(
        &self,
        candidate: &Candidate,
        growth: f32,
        uses_sampler: bool,
        seed: Seed,
        context: &Context,
    ) -> Result<Trained> {
        let (problem, grids) = (&self.problem, self.problem.encoder.grids());
        let inputs = self.starting_maps(candidate.maps(), candidate.level, seed.child(1));
        let config = self.config(candidate, &inputs, growth)?;
        let (frequencies, origin) =
            self.draw(candidate, candidate.count, &inputs, uses_sampler, seed.child(2), context)?;
        let learns = |field: usize| self.rank(field).is_some_and(|rank| rank < MOST_FULL_FIELDS);
        let n_outputs = problem.objective.n_outputs();
        let additive_width = |(field, grid): (usize, &Grid)| {
            // Beside a map that learns, an additive term gains only on a very long table.
            let is_fixed = !learns(field) || config.maps.inputs.rate(grid) == 0.0;
            let is_useful = (is_fixed || growth > 1.0)
                && config.maps.additive.rate(grid) > 0.0
                && inputs.widths[field] > 0;
            let n_earlier =
                problem.ranks.get(field).map_or(grids.len(), |rank| rank.unwrap_or(0) + 1);
            let is_affordable = n_earlier * n_outputs.max(4) <= MOST_ADDITIVE_VALUES;
            u32::from((is_useful && is_affordable) || grid.sign != 0) * n_outputs as u32
        };
        let member = MemberState {
            config,
            frozen: (0..grids.len() as u32).filter(|&field| !learns(field as usize)).collect(),
            anchor: inputs.clone(),
            whitening: self.whitening.as_ref().filter(|_| candidate.is_whitened()).cloned(),
            weights: MemberWeights {
                fourier: Weights::constant(frequencies, problem.first_intercept.clone()),
                gains: vec![1.0; inputs.width()],
                additive: Maps::zeros(
                    grids.iter().enumerate().map(additive_width).collect(),
                    grids,
                ),
                inputs,
            },
            average: None,
            moments: None,
        };
        Ok(Trained { member, origin })
    }

    /// The member of `earlier`, with the frequencies and the rates of a larger `candidate`.
    pub fn enlarge(
        &self,
        earlier: &Trained,
        candidate: &Candidate,
        seed: Seed,
        context: &Context,
    ) -> Result<Trained> {
        let Trained { mut member, mut origin } = earlier.clone();
        (member.config, member.moments) = (self.config(candidate, &member.anchor, 1.0)?, None);
        let fourier = &mut member.weights.fourier;
        if let Some(count @ 1..) = candidate.count.checked_sub(fourier.frequencies.count) {
            let (more, later) =
                self.draw(candidate, count, &member.anchor, origin.is_some(), seed, context)?;
            *fourier = fourier.widened(&more);
            origin
                .iter_mut()
                .zip(later)
                .for_each(|(own, later)| own.leverage.extend(later.leverage));
        }
        Ok(Trained { member, origin })
    }

    /// The sum of the variances of the coordinates of z, under the maps `inputs`.
    fn dimension(&self, inputs: &Maps) -> Result<f64> {
        match self.problem.encoder.grids() {
            [] => Ok(self.problem.encoder.require_scales()?.dimension()),
            grids => Ok(self.counts.variance(inputs, grids).max(0.25)),
        }
    }

    /// Training corrects a frequency only in the span of the rows. Outside it, the random start and
    /// the steps' noise stay, so both shrink with this share of the `dimension` that the span has.
    fn spanned(&self, dimension: f64) -> f64 {
        let is_partial = self.problem.is_wide() && !self.problem.is_rotated;
        if is_partial { (self.problem.n_rows() as f64 / dimension).min(1.0) } else { 1.0 }
    }

    /// How `candidate` trains behind the maps `inputs`.
    pub fn config(
        &self,
        candidate: &Candidate,
        inputs: &Maps,
        growth: f32,
    ) -> Result<MemberConfig> {
        let (problem, dimension) = (&self.problem, self.dimension(inputs)?);
        // A learned embedding of many levels grows until each coordinate has about unit variance.
        let grids = problem.encoder.grids();
        let grows = |map: &FieldMap| {
            candidate.maps() == MapKind::Learned
                && grids[map.field].is_category()
                && map.table.len() > 256
        };
        let to_come: usize = inputs.fields(grids).filter(grows).map(|map| map.width).sum();
        let share = self.spanned(dimension) * dimension / (dimension + to_come as f64);
        let shape = Shape {
            objective: &problem.objective,
            dimension,
            batch: self.batch(),
            fit_intercept: problem.parameters.fit_intercept,
            is_sparse: problem.encoder.is_sparse(),
            rate_scale: share.sqrt() as f32,
            growth,
        };
        Ok(candidate.config(self.recipe, shape))
    }

    /// `count` frequencies for `candidate`, behind the maps `inputs`.
    fn draw(
        &self,
        candidate: &Candidate,
        count: usize,
        inputs: &Maps,
        uses_sampler: bool,
        seed: Seed,
        context: &Context,
    ) -> Result<(Frequencies, Option<Origin>)> {
        let (problem, dimension) = (&self.problem, self.dimension(inputs)?);
        let has_maps = !inputs.widths.is_empty();
        let mut gamma = match has_maps {
            true => vec![dimension.recip(); inputs.width()],
            false => problem.encoder.require_scales()?.gamma(),
        };
        let shrinkage = if self.has_open_kernel() { self.spanned(dimension) } else { 1.0 };
        let sharpness = shrinkage * self.sharpness(candidate.level);
        if !uses_sampler {
            gamma.iter_mut().for_each(|gamma| *gamma *= sharpness);
            return Ok((Frequencies::plain(&gamma, count, seed, context)?, None));
        }
        let drawing = match has_maps {
            true => {
                let z = self.first_rows(inputs, SAMPLES_BEFORE_REFINEMENT);
                Drawing::of_block(&z, gamma, problem.parameters)
            }
            false => problem.drawing(count)?,
        };
        let alpha = Alpha::Matched { floor: LEAST_START_ALPHA };
        let Sample { frequencies, origin } =
            drawing.draw(count, sharpness, alpha, seed, context)?;
        Ok((frequencies, Some(origin)))
    }

    /// A field's place in order of importance, which is 0 for all until they are ranked.
    fn rank(&self, field: usize) -> Option<usize> {
        self.problem.ranks.get(field).copied().unwrap_or(Some(0))
    }

    fn starting_maps(&self, kind: MapKind, level: usize, seed: Seed) -> Maps {
        let Problem { encoder, objective, .. } = &self.problem;
        if encoder.grids().is_empty() {
            return Maps::default();
        }
        let width = |(field, grid): (usize, &Grid)| {
            let Some(rank) = self.rank(field).filter(|_| encoder.varies(field)) else { return 0 };
            let is_full = rank < MOST_FULL_FIELDS || kind == MapKind::Whitened;
            // Only a number's first curve is monotone.
            let curves = match is_full && kind == MapKind::Learned && grid.sign == 0 {
                true => (MAPS.curves.at(level, objective) as usize).min(MOST_CURVES),
                false => 1,
            };
            let dimensions = if is_full { FULL_DIMENSIONS } else { NARROW_DIMENSIONS };
            self.counts.width(field, grid, curves, dimensions)
        };
        let mut widths: Vec<u32> = encoder.grids().iter().enumerate().map(width).collect();
        // A table of constants still needs a z, which is zero.
        widths[0] += u32::from(widths.iter().all(|&width| width == 0));
        let shape = CurveShape {
            rank_share: if kind == MapKind::Whitened { 0.0 } else { 0.5 },
            tail: objective.loss().map_or(0.0, |_| MAPS.tail_for_values),
        };
        let mut maps = self.counts.starting_maps(encoder, widths, shape, seed);
        if objective.has_lone_rows(self.problem.n_rows()) {
            self.counts.keep_shared_unit(&mut maps, encoder.grids());
        }
        maps
    }

    /// The inputs of the first `count` rows of the pool.
    pub fn first_inputs(&self, count: usize) -> Block {
        let (mut inputs, count) = (Block::default(), count.min(self.pool.ids.len()));
        inputs.gather(&self.pool.table.block, &Vec::from_iter(0..count as u32), count);
        inputs
    }

    /// Their z under `maps`.
    fn first_rows(&self, maps: &Maps, count: usize) -> Block {
        let maps = Some(maps).filter(|maps| !maps.widths.is_empty());
        Buffers::coordinates(maps, self.problem.encoder.grids(), &self.first_inputs(count))
    }
}
