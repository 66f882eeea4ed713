//! The training state of format 1: flat arrays, whose entries go by position.

use super::arrays::{Arrays, invalid};
use super::kernel::{Encoding, Moments, OldOptimizer, OldState};
use super::target::OldObjective;
use crate::encode::{Bounds, Sentinel, TargetScale};
use crate::error::{Error, Result};
use crate::objective::{self, Calibration};
use crate::paper::{Iterate, LeastSquares, Window};
use crate::storage::compact::{PlainWeights, Triangle};
use crate::train::Weights;
use crate::train::adam::AdamConfig;

/// The frequencies were padded to a multiple of this.
const PADDING: usize = 16;
/// The decay, stride and dropout that each preset's number stood for.
const PRESETS: [[f32; 3]; 8] = [
    [3e-2, 0.03, 0.3],
    [8e-3, 0.03, 0.3],
    [2e-3, 0.04, 0.25],
    [4e-4, 0.05, 0.15],
    [1e-4, 0.05, 0.1],
    [3e-5, 0.07, 0.05],
    [1e-5, 0.1, 0.05],
    [0.0, 0.2, 0.05],
];
/// Format 1 smoothed labels evenly. So many rows of each class keep the shares even.
const CLASS_TOTAL: f64 = 1e12;

/// The arrays, and the shape of the model that they go with.
struct Reader<'a> {
    arrays: &'a Arrays,
    n_columns: usize,
    count: usize,
    /// `count`, padded.
    width: usize,
    n_outputs: usize,
}

/// The state of a classifier with `count` frequencies.
pub(super) fn state(
    arrays: &Arrays,
    n_columns: usize,
    count: usize,
    n_outputs: usize,
) -> Result<OldState> {
    let width = count.next_multiple_of(PADDING);
    let reader = Reader { arrays, n_columns, count, width, n_outputs };
    let [filled, dimension, weight_unit, penalty, radius, fit_intercept, _seed, certainty] =
        reader.sizes("settings")?;
    let fit_intercept = fit_intercept > 0.0;
    let sentinel = |&[column, value, stand_in]: &[f64; 3]| Sentinel {
        column: column as usize,
        value,
        stand_in,
        is_unswapped: false,
    };
    let encoding = Encoding {
        gain: arrays.get("gain")?.to_vec(),
        sentinels: arrays.rows("sentinels")?.iter().map(sentinel).collect(),
        bounds: Bounds::none(n_columns),
        noise: Vec::new(),
        filled,
        target: TargetScale::default(),
    };
    let optimizer = if arrays.has("ridge") {
        reader.ridge()?
    } else if arrays.has("sgd") {
        reader.sgd()?
    } else {
        reader.adam(dimension, fit_intercept)?
    };
    let spread = |&gain: &f64| if gain > 0.0 { 1.0 / gain } else { 0.0 };
    Ok(OldState {
        spreads: encoding.gain.iter().map(spread).collect(),
        encoding,
        dimension,
        weight_unit,
        loss: OldObjective::Log { totals: vec![CLASS_TOTAL; objective::n_classes(n_outputs)] },
        least_squares: LeastSquares { penalty, radius, fit_intercept, lifts_rare: false },
        calibration: Calibration { certainty },
        optimizer,
        warm_up: None,
        drift: Default::default(),
        background: None,
    })
}

impl Reader<'_> {
    /// `N` finite numbers, none of them negative.
    fn sizes<const N: usize>(&self, name: &str) -> Result<[f64; N]> {
        match self.arrays.rows(name)? {
            [values] if values.iter().all(|x| (0.0..f64::INFINITY).contains(x)) => Ok(*values),
            _ => Err(invalid(name)),
        }
    }

    /// Where entry `at` of [interleaved pairs, whatever follows] lay in [padded cosines, padded
    /// sines, whatever follows].
    fn padded_place(&self, at: usize) -> usize {
        match at.checked_sub(2 * self.count) {
            None => at % 2 * self.width + at / 2,
            Some(past) => 2 * self.width + past,
        }
    }

    /// The sums were stored a column at a time, from the diagonal down.
    fn ridge(&self) -> Result<OldOptimizer> {
        let (padded_size, size) = (2 * self.width + 1, 2 * self.count + 1);
        let column_start =
            |j: usize| j * (padded_size + self.n_outputs) - j * j.saturating_sub(1) / 2;
        let values = self.arrays.sized("ridge", column_start(padded_size))?;
        let mut sums = Vec::new();
        for j in 0..size {
            for i in j..size + self.n_outputs {
                let (a, b) = (self.padded_place(i), self.padded_place(j));
                sums.push(values[column_start(a.min(b)) + a.abs_diff(b)]);
            }
        }
        let (n_components, n_outputs) = (self.count as u32, self.n_outputs as u32);
        Ok(OldOptimizer::Ridge(Triangle { n_components, n_outputs, sums }))
    }

    fn sgd(&self) -> Result<OldOptimizer> {
        let [steps] = self.sizes("sgd")?.map(|steps| steps as u64);
        if !self.arrays.has("window") {
            let window = Window { steps, start: steps / 2, split: steps.max(1) };
            return Ok(OldOptimizer::Sgd { window, iterates: Vec::new() });
        }
        let [start, split] = self.sizes("window")?.map(|step| step as u64);
        let size = 2 * self.width + 1;
        let plain =
            |row: &[f64]| (0..=2 * self.count).map(|at| row[self.padded_place(at)]).collect();
        let iterate = |rows: &[f64]| Iterate {
            values: plain(rows),
            earlier_sum: plain(&rows[size..]),
            later_sum: plain(&rows[2 * size..]),
        };
        let rows = self.arrays.sized("iterates", 3 * size * self.n_outputs)?;
        let iterates = rows.chunks_exact(3 * size).map(iterate).collect();
        Ok(OldOptimizer::Sgd { window: Window { steps, start, split }, iterates })
    }

    fn adam(&self, dimension: f64, fit_intercept: bool) -> Result<OldOptimizer> {
        let [preset, steps, moment_steps] = self.sizes("refined")?.map(|count| count as usize);
        let &[decay, stride, dropout] = PRESETS.get(preset).ok_or_else(|| invalid("refined"))?;
        let (is_hard, count) = (self.arrays.has("hard_margin"), self.count as f32);
        let either = |soft: f32, hard: f32| if is_hard { hard } else { soft };
        let coefficient_rate = either(1.0, 6.0) * 0.006 * (128.0 / count).sqrt();
        let frequency_rate = stride / dimension.sqrt() as f32 / std::f32::consts::TAU;
        let config = AdamConfig {
            batch: 32,
            frequency_rate: either(1.0, 0.5) * frequency_rate,
            coefficient_rate,
            intercept_rate: if fit_intercept { 10.0 * coefficient_rate } else { 0.0 },
            frequency_decay: either(1.0, 0.5) * decay,
            coefficient_decay: either(2e-3, 0.0),
            dropout: either(dropout * (count / 64.0).min(1.0), 0.0),
            smoothing: either(0.02, 0.0),
        };
        if !self.arrays.has("adam") {
            return Ok(OldOptimizer::Adam { config, steps, moments: None });
        }
        let length = self.n_columns * self.width + (2 * self.width + 1) * self.n_outputs;
        let values = self.arrays.sized("adam", 3 * length)?;
        let part = |place: usize| self.weights(&values[place * length..][..length]);
        let moments =
            Moments { weights: part(0)?, mean: part(1)?, square: part(2)?, steps: moment_steps };
        Ok(OldOptimizer::Adam { config, steps, moments: Some(Box::new(moments)) })
    }

    /// From the padded frequencies, the padded coefficients and the intercept, in turn.
    fn weights(&self, values: &[f64]) -> Result<Weights> {
        let (frequencies, rest) = values.split_at(self.n_columns * self.width);
        let (coefficients, intercept) = rest.split_at(2 * self.width * self.n_outputs);
        let frequency = |at: usize| frequencies[at / self.count * self.width + at % self.count];
        let coefficient = |at: usize| {
            let (score, place) = (at / (2 * self.count), at % (2 * self.count));
            coefficients[2 * self.width * score + self.padded_place(place)]
        };
        let plain = PlainWeights {
            frequencies: (0..self.n_columns * self.count).map(|at| frequency(at) as f32).collect(),
            coefficients: Vec::from_iter(
                (0..2 * self.count * self.n_outputs).map(|at| coefficient(at) as f32),
            ),
            intercept: intercept.iter().map(|&b| b as f32).collect(),
        };
        plain.try_into().map_err(Error::damaged)
    }
}
