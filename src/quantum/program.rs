//! One pass of the whole circuit, as gates.

use super::gate::{Gate, adjoint};
use super::grid::Grid;
use super::layout::Layout;
use super::tree::CountTree;
use super::{copy, fourier, operator, preparation, qsvt, spectrum};

/// The stages, in the paper's order.
pub(super) const STAGES: [&str; 5] =
    ["preparation", "copy", "Fourier transform", "spectrum", "inverse square root"];

/// All that the gates depend on, as plain data, which a Python `Outcome` can hold and pickle.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Program {
    /// The qubits of each axis.
    pub bits: Vec<u32>,
    /// The step of each axis, in kernel widths.
    pub steps: Vec<f64>,
    /// The occupied cells.
    pub cells: Vec<usize>,
    /// ρ on those cells.
    pub weights: Vec<f64>,
    /// μ = λ/(Q_max + λ).
    pub floor: f64,
    /// The QSVT's phase factors.
    pub phases: Vec<f64>,
}

impl Program {
    pub(super) fn grid(&self) -> Grid {
        Grid::in_kernel_widths(&self.bits, &self.steps)
    }

    /// The gates of each of the [`STAGES`].
    pub(super) fn gates(&self) -> [Vec<Gate>; 5] {
        let grid = self.grid();
        let layout = Layout::of(&grid);
        let leaves = self.cells.iter().copied().zip(self.weights.iter().copied());
        let tree = CountTree::from_leaves(layout.bits, leaves.collect());
        [
            preparation::gates(&tree, layout.first),
            copy::gates(layout.bits, layout.first, layout.second),
            adjoint(&fourier::gates(&grid, layout.second)),
            spectrum::gates(&grid, layout.second, layout.second_flag),
            qsvt::gates(layout, &operator::gates(&grid, &tree, self.floor), &self.phases),
        ]
    }
}
