//! Draws from the simulated quantum circuit, run on the landmarks.
//!
//! Only a column in which the landmarks differ takes an axis of the grid. q* does not depend on
//! the others, which include those of zero γ, so their frequencies come from τ.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use rand::RngExt;

use super::{Draw, Frequencies, Landmarks};
use crate::context::Context;
use crate::error::Result;
use crate::quantum::Simulator;
use crate::random::Seed;

/// Every column's γ in the landmarks' units.
const GAMMA: f64 = 0.5;

/// A simulator, and the columns that it needs an axis for.
pub(super) struct Circuit<'a> {
    simulator: Simulator,
    landmarks: &'a Landmarks,
    columns: Vec<usize>,
    extents: Vec<f64>,
}

impl<'a> Circuit<'a> {
    pub fn new(simulator: Simulator, landmarks: &'a Landmarks) -> Self {
        let mut ranges = BTreeMap::new();
        for &(j, x) in (0..landmarks.len()).flat_map(|a| landmarks.rows.row(a)) {
            let (low, high, stored) = ranges.entry(j as usize).or_insert((x, x, 0));
            (*low, *high, *stored) = (x.min(*low), x.max(*high), *stored + 1);
        }
        let extent = |(j, (low, high, stored)): (usize, (f64, f64, usize))| {
            let has_zeros = stored < landmarks.len();
            (j, if has_zeros { high.max(0.0) - low.min(0.0) } else { high - low })
        };
        let (columns, extents) =
            ranges.into_iter().map(extent).filter(|&(_, extent)| extent > 0.0).unzip();
        Self { simulator, landmarks, columns, extents }
    }

    /// Refuses a circuit too large to simulate, were every γ multiplied by `factor`.
    pub fn require_feasible(&self, factor: f64, alpha: f64) -> Result<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        let gamma = vec![factor * GAMMA; self.columns.len()];
        self.simulator.require_feasible(self.landmarks.len(), &self.extents, &gamma, alpha)
    }

    /// The landmarks on the axes, row-major.
    fn points(&self) -> Vec<f64> {
        let mut points = vec![0.0; self.landmarks.len() * self.columns.len()];
        for (a, point) in points.chunks_exact_mut(self.columns.len()).enumerate() {
            for &(j, x) in self.landmarks.rows.row(a) {
                if let Ok(axis) = self.columns.binary_search(&(j as usize)) {
                    point[axis] = x;
                }
            }
        }
        points
    }

    /// Draws `count` frequencies from the mixture, each with its density relative to τ.
    /// `gamma` is the kernel's, in z.
    pub fn draw(
        &self,
        gamma: &[f64],
        alpha: f64,
        q_min: f64,
        count: usize,
        seed: Seed,
        context: &Context,
    ) -> Result<(Frequencies, Vec<f64>)> {
        if self.columns.is_empty() {
            return Ok((Frequencies::plain(gamma, count, seed, context)?, vec![1.0; count]));
        }
        let (weights, bandwidths) = (&self.landmarks.weights, vec![GAMMA; self.columns.len()]);
        let outcome = self.simulator.run(&self.points(), weights, &bandwidths, alpha, context)?;
        let mut draws = Draw::from_spectrum(gamma, count, seed, context)?;
        let redraw = |draw: &mut Draw| {
            context.check()?;
            let cycles = match draw.generator.random_bool(q_min) {
                true => self.columns.iter().map(|&j| f64::from(draw.omega[j]) / TAU).collect(),
                false => outcome.draw(&mut draw.generator),
            };
            self.columns.iter().zip(&cycles).for_each(|(&j, v)| draw.omega[j] = (TAU * v) as f32);
            Ok((1.0 - q_min) * outcome.weight(&cycles) + q_min)
        };
        let leverage = draws.iter_mut().map(redraw).collect::<Result<_>>()?;
        Ok((Frequencies::from_draws(&draws, gamma, context)?, leverage))
    }
}
