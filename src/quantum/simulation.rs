//! A run of the circuit, stage by stage, and what it would cost.

use super::grid::Grid;
use super::polynomial::InverseRoot;
use super::problem::Problem;
use super::subspace::Subspace;
use super::tree::CountTree;
use super::{Circuit, Estimate, Outcome, Program, Resources, Simulator};
use super::{copy, measurement, operator, phases, plan, preparation, qsvt, spectrum};
use crate::context::Context;
use crate::error::Result;

impl Simulator {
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
    pub(super) fn simulate(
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
