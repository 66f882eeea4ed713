//! Algorithm 1 of the paper: projected SGD on the square loss, with suffix averaging.
//!
//! From a⁰ = 0, with labels ±1 or real targets, and μ = λ·M·q_min (`penalty`), each row t gives
//!
//! ```text
//! g    = 2 (φ(xₜ)·aᵗ − yₜ) φ(xₜ) + 2μ aᵗ
//! aᵗ⁺¹ = the projection of aᵗ − g / (2 (M + μt)) onto the ball of `radius`
//! ```
//!
//! and the result is the mean of aᵗ for t = ⌊N/2⌋+1 … N. With more than two classes, each is
//! fitted so against the rest.

use serde::{Deserialize, Serialize};

use super::LeastSquares;
use crate::context::Context;
use crate::encode::{Feed, Table};
use crate::error::{Result, require_memory};
use crate::model;
use crate::objective::Objective;
use crate::packed;
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};
use crate::train::{Passes, Weights};

/// The intercept moves as a constant feature with this share of ‖φ‖² would: enough to settle
/// with the coefficients, too little to unsettle them.
const INTERCEPT_SHARE: f64 = 1.0 / 8.0;

/// One score's iterate, and two running sums of it.
#[derive(Debug, Clone)]
struct Descent {
    /// One row: the cosines' half, then the sines'.
    coefficients: Matrix,
    intercept: f64,
    /// Sums of the coefficients, with the intercept last, over the two parts of the window.
    sums: [Vec<f64>; 2],
}

/// The steps that are averaged: those after `start`. The later sum begins after `split`.
///
/// A stream has no known last step. There, each time that the step count doubles, the earlier
/// sum is dropped, so the mean covers between a half and three quarters of all steps.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Window {
    pub steps: u64,
    pub start: u64,
    pub split: u64,
}

impl Window {
    /// Counts a step, and says whether the earlier sum must go first.
    fn advance(&mut self) -> bool {
        let full = self.steps >= 2 * self.split;
        if full {
            (self.start, self.split) = (self.split, self.steps);
        }
        self.steps += 1;
        full
    }
}

/// Where a run of Algorithm 1 stands, as it is stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct SgdState {
    pub least_squares: LeastSquares,
    pub window: Window,
    /// One for each score. Empty after a whole fit, which goes on from its model.
    pub iterates: Vec<Iterate>,
}

/// One score's iterate, and its sums over the two parts of the window. Each holds a
/// (cosine, sine) pair for each frequency, and then the intercept.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Iterate {
    #[serde(with = "packed")]
    pub values: Vec<f64>,
    #[serde(with = "packed")]
    pub earlier_sum: Vec<f64>,
    #[serde(with = "packed")]
    pub later_sum: Vec<f64>,
}

impl SgdState {
    /// Before a run of `n_steps` whose second half is averaged, after `steps` earlier ones.
    pub fn before(least_squares: LeastSquares, steps: u64, n_steps: u64) -> Self {
        let window = Window { steps, start: steps + n_steps / 2, split: (steps + n_steps).max(1) };
        Self { least_squares, window, iterates: Vec::new() }
    }

    /// After a whole run of `n_steps` steps.
    pub fn finished(least_squares: LeastSquares, n_steps: u64) -> Self {
        let mut state = Self::before(least_squares, 0, n_steps);
        state.window.steps = n_steps;
        state
    }

    /// Goes on through `passes` from `weights`, which are its result so far and stay so. Returns
    /// the summed squared error.
    pub fn advance(
        &mut self,
        weights: &mut Weights,
        feed: Feed,
        passes: Passes,
        objective: &Objective,
        context: &Context,
    ) -> Result<f64> {
        let (mut trainer, mut error) = (SgdTrainer::new(weights.clone(), self, objective)?, 0.0);
        trainer.run(feed, passes, usize::MAX, context, |_, more| error += more)?;
        (*weights, *self) = (trainer.weights(), trainer.state());
        Ok(error)
    }

    /// Whether the numbers are in range, for `count` frequencies and `n_outputs` scores.
    pub fn is_valid(&self, count: usize, n_outputs: usize) -> bool {
        let Window { steps, start, split } = self.window;
        let fits = |row: &Vec<f64>| row.len() == 2 * count + 1 && row.iter().all(|a| a.is_finite());
        let mut rows =
            self.iterates.iter().flat_map(|it| [&it.values, &it.earlier_sum, &it.later_sum]);
        start <= split.min(steps)
            && split <= steps.max(1)
            && steps < 1 << 60
            && self.least_squares.is_valid()
            && [0, n_outputs].contains(&self.iterates.len())
            && rows.all(fits)
    }
}

/// A run of Algorithm 1.
#[derive(Debug, Clone)]
pub(super) struct SgdTrainer<'a> {
    frequencies: Frequencies,
    least_squares: LeastSquares,
    objective: &'a Objective,
    descents: Vec<Descent>,
    window: Window,
}

impl Descent {
    /// Step `t`, on one row's features `phi`. Returns the row's loss before it.
    #[inline]
    fn step(
        &mut self,
        t: u64,
        phi: &[f32],
        y: f64,
        weight: f64,
        m: f64,
        least_squares: &LeastSquares,
    ) -> f64 {
        let (score, norm) = simd::dot_and_norm(self.coefficients.values(), phi);
        let (score, norm) = (f64::from(score), f64::from(norm));
        let rate = weight / (m + least_squares.penalty * t as f64);
        let residual = score + self.intercept - y;
        let mut pull = rate * residual;
        // It passes 1 only at t = 0, where a is zero.
        let mut decay = (rate * least_squares.penalty).min(1.0);
        if least_squares.fit_intercept {
            self.intercept -= INTERCEPT_SHARE * m * pull;
        }
        // The step is a ← (1 − decay) a − pull φ. Since ‖φ‖² = M, its result's norm is known
        // beforehand, and the projection joins the same pass over a.
        let keep = 1.0 - decay;
        let new_norm = keep * keep * norm - 2.0 * keep * pull * score + pull * pull * m;
        if new_norm > least_squares.radius * least_squares.radius {
            let shrink = least_squares.radius / new_norm.sqrt();
            (decay, pull) = (1.0 - keep * shrink, pull * shrink);
        }
        simd::descend(self.coefficients.values_mut(), decay as f32, pull as f32, phi);
        weight * residual * residual
    }

    fn remember(&mut self, window: &Window) {
        if window.steps > window.start {
            let sum = &mut self.sums[usize::from(window.steps > window.split)];
            simd::accumulate(sum, self.coefficients.values());
            sum[self.coefficients.width()] += self.intercept;
        }
    }
}

impl<'a> SgdTrainer<'a> {
    /// Goes on from `state`, whose result so far is `start`. Without iterates, the steps of its
    /// window that lie in the past count as steps at `start`, which was their mean.
    pub fn new(start: Weights, state: &SgdState, objective: &'a Objective) -> Result<Self> {
        let SgdState { least_squares, window, .. } = *state;
        require_memory("the coefficients", "n_components", 32 * start.coefficients.values().len())?;
        let averaged = window.steps.saturating_sub(window.start) as f64;
        let descent = |(row, &intercept): (&[f32], &f32)| {
            let sum = row.iter().chain([&intercept]).map(|&a| averaged * f64::from(a)).collect();
            Descent {
                coefficients: Matrix::from_values(row, row.len()),
                intercept: intercept.into(),
                sums: [sum, vec![0.0; row.len() + 1]],
            }
        };
        let mut descents =
            Vec::from_iter(start.coefficients.rows().zip(&start.intercept).map(descent));
        let (count, half) = (start.frequencies.count, start.frequencies.matrix.width());
        let padded = |plain: &[f64]| {
            let mut row = vec![0.0; 2 * half + 1];
            (0..2 * count).for_each(|at| row[at % 2 * half + at / 2] = plain[at]);
            row[2 * half] = plain[2 * count];
            row
        };
        for (descent, iterate) in descents.iter_mut().zip(&state.iterates) {
            let values = padded(&iterate.values);
            *descent = Descent {
                coefficients: Matrix::from_fn(1, 2 * half, |_, at| values[at] as f32),
                intercept: values[2 * half],
                sums: [padded(&iterate.earlier_sum), padded(&iterate.later_sum)],
            };
        }
        Ok(Self { frequencies: start.frequencies, least_squares, objective, descents, window })
    }

    /// Takes a step on each visit of `passes`. After each `stretch` of visits or fewer,
    /// `observe` gets their number and their summed squared error.
    pub fn run(
        &mut self,
        feed: Feed,
        passes: Passes,
        stretch: usize,
        context: &Context,
        mut observe: impl FnMut(usize, f64),
    ) -> Result<()> {
        passes.stream(feed, stretch, context, |table| {
            self.train(table, context).map(|error| observe(table.len(), error))
        })
    }

    fn train(&mut self, table: &Table, context: &Context) -> Result<f64> {
        let (n_outputs, m) = (self.descents.len(), self.frequencies.count as f64);
        let group = n_outputs.div_ceil(context.threads());
        let train_group = |(index, descents): (usize, &mut [Descent])| {
            let (mut window, mut errors) = (self.window, vec![0.0; descents.len()]);
            self.frequencies.for_each_tile(&table.block, context, |first, features| {
                let before = window;
                for (k, descent) in descents.iter_mut().enumerate() {
                    window = before;
                    for (i, phi) in (first..).zip(features.rows()) {
                        let y = self
                            .objective
                            .least_squares_target(table.outcomes.targets[i], index * group + k);
                        let weight = table.outcomes.weights[i].into();
                        errors[k] +=
                            descent.step(window.steps, phi, y, weight, m, &self.least_squares);
                        if window.advance() {
                            descent.sums.swap(0, 1);
                            descent.sums[1].fill(0.0);
                        }
                        descent.remember(&window);
                    }
                }
            })?;
            Ok((window, errors))
        };
        let groups = context.map(self.descents.chunks_mut(group).enumerate(), train_group)?;
        self.window = groups[0].0;
        Ok(groups.iter().flat_map(|(_, errors)| errors).sum::<f64>() / n_outputs as f64)
    }

    /// The mean of the iterates in the window.
    pub fn weights(&self) -> Weights {
        let count = self.window.steps.saturating_sub(self.window.start).max(1) as f64;
        let (n_outputs, width) = (self.descents.len(), 2 * self.frequencies.matrix.width());
        let mean = |output: usize, place: usize| {
            let [earlier, later] = &self.descents[output].sums;
            ((earlier[place] + later[place]) / count) as f32
        };
        Weights {
            frequencies: self.frequencies.clone(),
            coefficients: Matrix::from_fn(n_outputs, width, mean),
            intercept: (0..n_outputs).map(|output| mean(output, width)).collect(),
        }
    }

    /// Where the run stands.
    fn state(&self) -> SgdState {
        let count = self.frequencies.count;
        let plain = |row: &[f64]| {
            let (halves, intercept) = row.split_at(row.len() - 1);
            model::pairs(halves, count).chain([intercept[0]]).collect()
        };
        let iterate = |descent: &Descent| {
            let coefficients = model::pairs(descent.coefficients.values(), count).map(f64::from);
            Iterate {
                values: coefficients.chain([descent.intercept]).collect(),
                earlier_sum: plain(&descent.sums[0]),
                later_sum: plain(&descent.sums[1]),
            }
        };
        let iterates = self.descents.iter().map(iterate).collect();
        SgdState { least_squares: self.least_squares, window: self.window, iterates }
    }
}
