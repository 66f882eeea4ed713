//! Reading the training state of format 1: flat arrays, whose entries go by position.
//!
//! Everything here describes files that exist, so none of it may follow a change elsewhere.

use std::collections::BTreeMap;

use crate::encode::{Bounds, Encoding, Sentinel, TargetScale};
use crate::error::{Error, Result};
use crate::estimator::fourier::{OptimizerState, TrainingState};
use crate::model::{self, Model};
use crate::objective::{Calibration, Objective};
use crate::sampling::Frequencies;
use crate::train::adam::{AdamConfig, AdamState, Moments};
use crate::train::ridge::Statistics;
use crate::train::sgd::{Iterate, SgdState, Window};
use crate::train::{LeastSquares, Weights};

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

/// Format 1's arrays by name, widened to f64.
pub(crate) type Arrays = BTreeMap<String, Vec<f64>>;

fn damaged(name: &str) -> Error {
    Error::damaged(&format!("its training state has no valid '{name}'"))
}

/// The arrays, and the shape of the model that they go with.
struct Reader<'a> {
    arrays: &'a Arrays,
    n_columns: usize,
    count: usize,
    /// `count`, padded.
    width: usize,
    n_outputs: usize,
}

impl TrainingState {
    /// The state of the classifier `model`, from format 1's arrays.
    pub fn from_format_1(arrays: &Arrays, model: &Model) -> Result<Self> {
        let (center, count) = (model.feature_map().center(), model.feature_map().n_components());
        let (width, n_outputs) = (count.next_multiple_of(PADDING), model.intercept().len());
        let reader = Reader { arrays, n_columns: center.len(), count, width, n_outputs };
        let [filled, dimension, weight_unit, penalty, radius, fit_intercept, seed, certainty] =
            reader.scalars("settings")?;
        let least_squares =
            LeastSquares { penalty, radius, fit_intercept: fit_intercept > 0.0, lifts_rare: false };
        let sentinels = reader.get("sentinels", |length| length % 3 == 0)?.as_chunks().0;
        let sentinel = |&[column, value, stand_in]: &[f64; 3]| Sentinel {
            column: column as usize,
            value,
            stand_in,
        };
        let encoding = Encoding {
            center: center.to_vec(),
            gain: reader.get("gain", |_| true)?.to_vec(),
            sentinels: sentinels.iter().map(sentinel).collect(),
            bounds: Bounds::none(center.len()),
            noise: Vec::new(),
            filled,
            target: TargetScale::default(),
        };
        let optimizer = if arrays.contains_key("ridge") {
            OptimizerState::Ridge(reader.ridge()?)
        } else if arrays.contains_key("sgd") {
            OptimizerState::Sgd(reader.sgd()?)
        } else {
            OptimizerState::Adam(reader.adam(dimension, least_squares.fit_intercept)?)
        };
        let spread = |&gain: &f64| if gain > 0.0 { 1.0 / gain } else { 0.0 };
        let state = Self {
            spreads: encoding.gain.iter().map(spread).collect(),
            encoding,
            dimension,
            weight_unit,
            objective: Objective::Classes { totals: vec![CLASS_TOTAL; model.n_classes()] },
            least_squares,
            seed: seed as u32,
            calibration: Calibration { certainty },
            optimizer,
            warm_up: None,
            drift: Default::default(),
            background: None,
        };
        state.validate(model).map(|()| state)
    }
}

impl Reader<'_> {
    /// The finite array `name`, whose length passes `fits`.
    fn get(&self, name: &str, fits: impl Fn(usize) -> bool) -> Result<&[f64]> {
        match self.arrays.get(name) {
            Some(values) if fits(values.len()) && values.iter().all(|x| x.is_finite()) => {
                Ok(values)
            }
            _ => Err(damaged(name)),
        }
    }

    /// `N` numbers, none of them negative.
    fn scalars<const N: usize>(&self, name: &str) -> Result<[f64; N]> {
        let values: [f64; N] = self.get(name, |_| true)?.try_into().map_err(|_| damaged(name))?;
        values.iter().all(|&value| value >= 0.0).then_some(values).ok_or_else(|| damaged(name))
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
    fn ridge(&self) -> Result<Statistics> {
        let (size, n_outputs) = (2 * self.width + 1, self.n_outputs);
        let column_start = |j: usize| j * (size + n_outputs) - j * j.saturating_sub(1) / 2;
        let values = self.get("ridge", |length| length == column_start(size))?;
        let mut statistics = Statistics::new(self.count, n_outputs)?;
        for j in 0..statistics.0.ncols() {
            for i in j..statistics.0.nrows() {
                let (a, b) = (self.padded_place(i), self.padded_place(j));
                statistics.0[(i, j)] = values[column_start(a.min(b)) + a.abs_diff(b)];
            }
        }
        Ok(statistics)
    }

    fn sgd(&self) -> Result<SgdState> {
        let [steps] = self.scalars("sgd")?.map(|steps| steps as u64);
        if !self.arrays.contains_key("window") {
            return Ok(SgdState::finished(steps.min(1 << 60)));
        }
        let [start, split] = self.scalars("window")?.map(|step| step as u64);
        let size = 2 * self.width + 1;
        let plain =
            |row: &[f64]| (0..=2 * self.count).map(|at| row[self.padded_place(at)]).collect();
        let iterate = |rows: &[f64]| Iterate {
            values: plain(rows),
            earlier_sum: plain(&rows[size..]),
            later_sum: plain(&rows[2 * size..]),
        };
        let rows = self.get("iterates", |length| length == 3 * size * self.n_outputs)?;
        let iterates = rows.chunks_exact(3 * size).map(iterate).collect();
        Ok(SgdState { window: Window { steps, start, split }, iterates })
    }

    fn adam(&self, dimension: f64, fit_intercept: bool) -> Result<AdamState> {
        let [preset, steps, moment_steps] = self.scalars("refined")?.map(|count| count as usize);
        let &[decay, stride, dropout] = PRESETS.get(preset).ok_or_else(|| damaged("refined"))?;
        let (is_hard, count) = (self.arrays.contains_key("hard_margin"), self.count as f32);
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
        if !self.arrays.contains_key("adam") {
            return Ok(AdamState { config, steps, moments: None });
        }
        let length = self.n_columns * self.width + (2 * self.width + 1) * self.n_outputs;
        let values = self.get("adam", |found| found == 3 * length)?;
        let [weights, mean, square] =
            [0, 1, 2].map(|part| self.weights(&values[part * length..][..length]));
        let moments = Some(Moments { weights, mean, square, steps: moment_steps });
        Ok(AdamState { config, steps, moments })
    }

    /// From the padded frequencies, the padded coefficients and the intercept, in turn.
    fn weights(&self, values: &[f64]) -> Weights {
        let (frequencies, rest) = values.split_at(self.n_columns * self.width);
        let (coefficients, intercept) = rest.split_at(2 * self.width * self.n_outputs);
        let frequency = |j: usize, m: usize| frequencies[j * self.width + m] as f32;
        let rows = coefficients.chunks_exact(2 * self.width);
        let pairs = rows.flat_map(|row| model::pairs(row, self.count)).map(|a| a as f32);
        Weights {
            frequencies: Frequencies::from_fn(self.n_columns, self.count, frequency),
            coefficients: model::split_coefficients(&pairs.collect::<Vec<_>>(), self.n_outputs),
            intercept: intercept.iter().map(|&b| b as f32).collect(),
        }
    }
}
