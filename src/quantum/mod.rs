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
mod settings;
mod simulation;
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
pub use settings::Simulator;
