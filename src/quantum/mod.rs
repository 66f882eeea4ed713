//! A state-vector simulation of the quantum sampler of arXiv:2004.10756.
//!
//! With ρ the distribution of the rows on a grid, F the Fourier transform, Q the spectrum of
//! the kernel and Σ = √ρ F†QF √ρ the integral operator, the circuit prepares
//!
//! ```text
//! Σ_x (Σ + λ)^(−1/2) |x⟩ ⊗ √(Q/Q_max) F† √ρ(x) |x⟩
//! ```
//!
//! and measures the second register, which gives the frequency v with probability q*(v) τ(v).
//! The paper's λ is `alpha`.
//!
//! Each stage has a file. It holds the stage's action on the few amplitudes that can be
//! nonzero, and its `gates`. Those are exported as OpenQASM, and the tests run them on the full
//! state vector to check that action.

mod amplification;
mod copy;
mod fourier;
mod gate;
mod grid;
mod layout;
mod measurement;
mod operator;
mod outcome;
mod phases;
mod plan;
mod polynomial;
mod preparation;
mod problem;
mod program;
mod qasm;
mod qsvt;
mod resources;
mod spectrum;
#[cfg(test)]
mod state;
mod subspace;
#[cfg(test)]
mod tests;
mod tree;

pub use outcome::{Circuit, Outcome, Stage};
pub(crate) use program::Program;
pub use resources::{Estimate, Resources};

use crate::context::Context;
use crate::error::{Result, require};
use grid::Grid;
use polynomial::InverseRoot;
use problem::Problem;
use subspace::Subspace;
use tree::CountTree;

/// A coordinate is an `f64`, so more bits would tell no more points apart.
const MAX_BITS: usize = 64;
/// Below this, rounding in the phase factors is larger than the error asked for.
const MIN_PRECISION: f64 = 1e-10;

/// The settings of the simulated circuit.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Simulator {
    /// The qubits that hold one coordinate. `None` chooses them from the kernel and the data.
    pub bits: Option<usize>,
    /// The relative error allowed in the inverse square root.
    pub precision: f64,
}

impl Default for Simulator {
    fn default() -> Self {
        Self { bits: None, precision: 1e-3 }
    }
}

impl Simulator {
    /// Refuses settings that are out of range.
    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(bits) = self.bits {
            let valid = (1..=MAX_BITS).contains(&bits);
            require(valid, "bits", format_args!("from 1 to {MAX_BITS}"), bits)?;
        }
        let valid = (MIN_PRECISION..1.0).contains(&self.precision);
        let allowed = format_args!("at least {MIN_PRECISION:e} and below 1");
        require(valid, "precision", allowed, self.precision)
    }

    /// Runs the circuit on the rows of `points` (n × D, row-major), up to its last measurement.
    ///
    /// Where the default grid has to be coarser than `alpha` asks, `context` gets a warning.
    pub fn run(
        &self,
        points: &[f64],
        weights: &[f64],
        gamma: &[f64],
        alpha: f64,
        context: &Context,
    ) -> Result<Outcome> {
        self.validate()?;
        let problem = Problem::of_rows(points, weights, gamma, alpha, context)?;
        let plan = plan::feasible(self, &problem)?;
        plan.require_memory()?;
        if let Some(warning) = plan::coarseness_warning(self, &problem, &plan) {
            context.warn(warning);
        }
        let tree = CountTree::count(&plan.grid, points, weights, context)?;
        self.simulate(plan.grid, &tree, alpha, context)
    }

    /// Refuses what [`Simulator::run`] would find too large, from the columns' extents alone.
    pub(crate) fn require_feasible(
        &self,
        rows: usize,
        extents: &[f64],
        gamma: &[f64],
        alpha: f64,
    ) -> Result<()> {
        plan::feasible(self, &Problem::of_extents(rows, extents, gamma, alpha)?).map(drop)
    }

    /// What the circuit needs for `rows` rows whose columns span `extents`, at any size.
    ///
    /// Without `bits`, the grid has the step that the method asks for: √λ kernel widths. No
    /// limit of the simulation enters, so a run may take a finer or a coarser one. `rows` matters
    /// only to [`Estimate::simulable`].
    ///
    /// `degrees_of_freedom` is d(λ), which sets the success probability. `None` takes its
    /// least possible value, which gives the most oracle calls.
    pub fn estimate(
        &self,
        rows: usize,
        extents: &[f64],
        gamma: &[f64],
        alpha: f64,
        degrees_of_freedom: Option<f64>,
    ) -> Result<Estimate> {
        self.validate()?;
        let problem = Problem::of_extents(rows, extents, gamma, alpha)?;
        let simulable = plan::feasible(self, &problem).is_ok();
        Estimate::new(&plan::required(self, &problem), alpha, degrees_of_freedom, simulable)
    }

    /// The stages. Those on the first register commute with those on the second, and go first,
    /// while both registers are still confined to the occupied cells.
    fn simulate(
        &self,
        grid: Grid,
        tree: &CountTree,
        alpha: f64,
        context: &Context,
    ) -> Result<Outcome> {
        context.begin("preparing the circuit");
        let log10_q_max = spectrum::log10_q_max(&grid);
        let target = InverseRoot::new(log10_q_max, alpha, self.precision);
        let polynomial = target.coefficients();
        let phases = phases::find(&polynomial, context)?;

        let register = preparation::prepare(tree);
        let spectrum = spectrum::relative(&grid);
        context.check()?;
        let block = operator::block(&grid, &spectrum, &register, context)?;
        let tolerance = self.precision * alpha.min(1.0) / 10_f64.powf(log10_q_max);
        let subspace = Subspace::span(&block, tolerance, context)?;

        context.begin("simulating the circuit");
        let transform = qsvt::transform(&subspace, target.floor(), &phases, context)?;
        let pair = copy::copy(&register).apply_to_first(transform);
        let first = measurement::first_register(&pair, &block, &register, context)?;
        let second = measurement::second_register(&pair, &grid, &spectrum, context)?;
        let success_probability = second.iter().sum();

        let resources = Resources::new(&grid, phases.len() - 1, success_probability);
        let program = Program {
            bits: resources.bits.clone(),
            steps: grid.axes.iter().map(|axis| axis.step).collect(),
            cells: register.cells,
            weights: register.amplitudes.iter().map(|a| a * a).collect(),
            floor: target.floor(),
            phases: phases.clone(),
        };
        let circuit = Circuit { polynomial, phases, selected: measurement::post_select(first) };
        let probabilities = measurement::post_select(second);
        Ok(Outcome::new(grid, probabilities, spectrum, resources, circuit, program))
    }
}
