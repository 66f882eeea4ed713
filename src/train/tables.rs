//! Lookup tables in training.
//!
//! A curve moves along its smoothed gradient, so neighbouring knots move together, and an
//! embedding along its plain gradient. Both decay towards where they started.

use serde::{Deserialize, Serialize};

use crate::encode::Grid;
use crate::simd::{self, Adam, Cells, Matrix, Quad, Smoother, TableStep, Tables};

/// A table gathers its gradient over this many steps, since an update costs as much as a batch's
/// lookups. A long curve waits that many for each [`LONG_CURVE`] knots.
const PERIOD: usize = 2;
const LONG_CURVE: usize = 192;
/// An embedding of more rows updates only those that were looked up, and decays less often.
const MANY_LEVELS: usize = 256;
/// The range of the fine part of a curve's smoothing, as a share of its knots.
const FINE_RANGE: f32 = 0.022;
/// A curve of this many knots has a spike of at least one half.
const CODE_KNOTS: f32 = 8.0;

/// How a set of tables learns. A rate of zero leaves those tables as they are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableConfig {
    pub curve_rate: f32,
    pub level_rate: f32,
    /// The share of its way back to the start that a table goes in a step at the full rate.
    pub decay: f32,
    /// How far a knot's gradient spreads along its curve, as a share of the knots.
    pub range: f32,
    /// The weights, beside that, of a short spread and of none. They allow steps and spikes.
    pub fine_weight: f32,
    pub spike: f32,
}

impl TableConfig {
    pub fn rate(&self, grid: &Grid) -> f32 {
        if grid.is_category() { self.level_rate } else { self.curve_rate }
    }
}

/// The rows of an embedding that have a gradient.
#[derive(Debug, Clone)]
struct Touched {
    field: usize,
    rows: Vec<u32>,
    /// Empty for a small embedding, all of whose rows are always listed.
    is_listed: Vec<bool>,
}

/// Tables, with the gradients and moments of those that learn.
#[derive(Debug, Clone)]
pub(super) struct TableTrainer<'a> {
    pub tables: Tables,
    anchor: Tables,
    gradient: Tables,
    /// One for each strip that learns.
    moments: Vec<Quad>,
    /// In order of field.
    touched: Vec<Touched>,
    grids: &'a [Grid],
    config: TableConfig,
    /// Whether a constrained field's curves rise whatever its sign, or else follow it.
    is_rising: bool,
    /// The present step's number, from 1.
    steps: usize,
    buffer: Vec<Quad>,
}

impl<'a> TableTrainer<'a> {
    /// `tables` decay towards `anchor`, which has the same shape. Only the fields that pass
    /// `learns` change.
    pub fn new(
        tables: Tables,
        anchor: Tables,
        grids: &'a [Grid],
        config: TableConfig,
        learns: impl Fn(usize) -> bool,
    ) -> Self {
        let learns = |field: usize| learns(field) && config.rate(&grids[field]) > 0.0;
        let gradient = tables.zeros_like(|strip| learns(strip.field()));
        let touched = |field: usize| match grids[field].n_slots {
            n_slots @ ..=MANY_LEVELS => {
                Touched { field, rows: (0..n_slots as u32).collect(), is_listed: Vec::new() }
            }
            n_slots => Touched { field, rows: Vec::new(), is_listed: vec![false; n_slots] },
        };
        let embeddings = (0..grids.len()).filter(|&field| grids[field].is_category());
        Self {
            moments: vec![[0.0; 4]; gradient.strips().len()],
            touched: embeddings.filter(|&field| learns(field)).map(touched).collect(),
            tables,
            anchor,
            gradient,
            grids,
            config,
            is_rising: false,
            steps: 1,
            buffer: Vec::new(),
        }
    }

    /// For tables that lead to z, whose constrained curves all rise.
    pub fn rising(self) -> Self {
        Self { is_rising: true, ..self }
    }

    /// Whether any of the tables learns.
    pub fn learns(&self) -> bool {
        !self.moments.is_empty()
    }

    /// Learns from the gradient in each row's `outputs`, at a `share` of the full rates.
    pub fn update(&mut self, cells: &Cells, outputs: &mut Matrix, share: f32) {
        simd::scatter(outputs, cells, &mut self.gradient);
        for Touched { field, rows, is_listed } in &mut self.touched {
            if !is_listed.is_empty() {
                let is_new = |&row: &u32| !std::mem::replace(&mut is_listed[row as usize], true);
                rows.extend(cells.slots(*field).filter(is_new));
            }
        }
        if self.steps.is_multiple_of(PERIOD) {
            (0..self.moments.len()).for_each(|index| self.update_strip(index, share));
            for Touched { rows, is_listed, .. } in &mut self.touched {
                if !is_listed.is_empty() {
                    rows.drain(..).for_each(|row| is_listed[row as usize] = false);
                }
            }
        }
        self.steps += 1;
    }

    fn update_strip(&mut self, index: usize, share: f32) {
        let (strip, config) = (self.gradient.strips()[index], &self.config);
        let grid = &self.grids[strip.field()];
        let period = PERIOD * grid.knots.len().div_ceil(LONG_CURVE).max(1);
        if !self.steps.is_multiple_of(period) {
            return;
        }
        // A sum of noisy gradients grows with the root of their number.
        let size = if grid.is_category() { grid.n_slots * period } else { period };
        let rate = share * config.rate(grid) * (size as f32).sqrt();
        let step = TableStep {
            rates: [0, 1, 2, 3].map(|lane| if lane < strip.outputs().len() { rate } else { 0.0 }),
            freshness: period as f32 * (1.0 / self.steps as f32).max(1.0 - Adam::MEMORY[1]),
        };
        let values = &mut self.tables.quads_mut()[strip.rows()];
        let gradient = &mut self.gradient.quads_mut()[strip.rows()];
        let (moment, mut decay_period) = (&mut self.moments[index], period);
        if grid.is_category() {
            let at = self.touched.partition_point(|touched| touched.field < strip.field());
            simd::step_levels(step, &self.touched[at].rows, moment, gradient, values);
            decay_period *= grid.n_slots.div_ceil(MANY_LEVELS);
        } else {
            let n_knots = grid.knots.len();
            let [broad, fine] =
                [config.range, FINE_RANGE].map(|range| (-1.0 / (range * n_knots as f32)).exp());
            // The fewer a number's values, the likelier they are codes with effects of their own.
            let spike = config.spike.max(CODE_KNOTS / (CODE_KNOTS + n_knots as f32));
            let fine_weight = config.fine_weight;
            let smoother = Smoother { broad, fine, fine_weight, spike, n_knots };
            simd::step_curve(step, smoother, moment, gradient, values, &mut self.buffer);
            if grid.sign != 0 {
                let sign = if self.is_rising { 1.0 } else { grid.sign.into() };
                let lanes = 0..strip.outputs().len();
                lanes.for_each(|lane| super::monotone::project(&mut values[..n_knots], lane, sign));
            }
        }
        if self.steps.is_multiple_of(decay_period) {
            let anchor = self.anchor.quads()[strip.rows()].as_flattened();
            let decay = 1.0 - (-share * config.decay * decay_period as f32).exp();
            simd::approach(values.as_flattened_mut(), anchor, decay);
        }
    }
}

/// Stopping, and going on later.
impl TableTrainer<'_> {
    pub fn moments(&self) -> Vec<f32> {
        self.moments.as_flattened().to_vec()
    }

    /// Takes up `moments` that were gathered over `steps`, if they are those of these tables.
    pub fn resume(&mut self, moments: &[f32], steps: usize) {
        if moments.len() == self.moments.as_flattened().len() {
            self.moments.as_flattened_mut().copy_from_slice(moments);
            self.steps = steps + 1;
        }
    }
}
