//! What the circuit costs on a quantum computer.
//!
//! ```text
//! qubits              = 3 · (bits of a register) + 4
//! success probability = gain² · λ · d(λ) / Q_max
//! oracle calls        = (2 · rounds + 1) · (degree + 1)
//! ```
//!
//! The oracle is the Grover–Rudolph preparation. The degree and the rounds each grow as
//! √(Q_max/λ), and Q_max is a product over the columns, so it grows exponentially with D.

use super::grid::Grid;
use super::layout::Layout;
use super::plan::Plan;
use super::qasm::GateCount;
use super::{amplification, spectrum};
use crate::error::{Result, require_positive};

/// The cost of one draw from a circuit that was simulated.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Resources {
    /// The qubits of each coordinate.
    pub bits: Vec<u32>,
    /// The logical qubits, without those of the QRAM and of reversible arithmetic.
    pub qubits: u64,
    /// The peak of the kernel's spectrum on the grid.
    pub q_max: f64,
    /// The degree of the polynomial: the uses of the block encoding in one pass.
    pub degree: usize,
    /// That of one pass, before amplification.
    pub success_probability: f64,
    /// The rounds of amplitude amplification.
    pub rounds: u64,
    /// The uses of the data oracle and its inverse, over all the rounds.
    pub oracle_calls: u64,
    /// The gates of one pass, as [`Outcome::to_qasm`](super::Outcome::to_qasm) writes it: with
    /// no QRAM, so that every table of angles is spelt out.
    pub gates: u64,
    /// The CNOTs among them.
    pub cx_gates: u64,
}

impl Resources {
    pub(super) fn new(grid: &Grid, degree: usize, success_probability: f64) -> Self {
        let rounds = amplification::rounds(success_probability) as u64;
        let count = GateCount::new(grid, (degree as f64 + 1.0).log10());
        Self {
            bits: grid.axes.iter().map(|axis| axis.bits).collect(),
            qubits: Layout::of(grid).qubits as u64,
            q_max: 10_f64.powf(spectrum::log10_q_max(grid)),
            degree,
            success_probability,
            rounds,
            oracle_calls: (2 * rounds + 1) * (degree as u64 + 1),
            gates: 10_f64.powf(count.log10_total).round() as u64,
            cx_gates: 10_f64.powf(count.log10_cx).round() as u64,
        }
    }
}

/// The [`Resources`] of a circuit of any size, in logarithms where they could overflow.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// As [`Resources::bits`].
    pub bits: Vec<u32>,
    /// As [`Resources::qubits`].
    pub qubits: u64,
    /// Of [`Resources::q_max`].
    pub log10_q_max: f64,
    /// Of [`Resources::degree`].
    pub log10_degree: f64,
    /// Of [`Resources::success_probability`].
    pub log10_success_probability: f64,
    /// Of [`Resources::oracle_calls`].
    pub log10_oracle_calls: f64,
    /// Of [`Resources::gates`].
    pub log10_gates: f64,
    /// Of [`Resources::cx_gates`].
    pub log10_cx_gates: f64,
    /// Whether a run would accept the problem, if need be on a coarser grid.
    pub simulable: bool,
}

impl Estimate {
    pub(super) fn new(
        plan: &Plan,
        alpha: f64,
        degrees_of_freedom: Option<f64>,
        simulable: bool,
    ) -> Result<Self> {
        let freedom = degrees_of_freedom.unwrap_or(1.0 / (1.0 + alpha));
        require_positive("degrees_of_freedom", freedom)?;
        let log10_q_max = spectrum::log10_q_max(&plan.grid);
        // λ d(λ) is at most tr Σ = 1.
        let log10_kept = (alpha.log10() + freedom.log10()).min(0.0);
        let log10_success = 2.0 * plan.target.gain().log10() + log10_kept - log10_q_max;
        let log10_degree = plan.target.log10_degree();
        let log10_calls = log10_degree + (1.0 + plan.target.degree().recip()).log10();
        let count = GateCount::new(&plan.grid, log10_calls);
        Ok(Self {
            bits: plan.grid.axes.iter().map(|axis| axis.bits).collect(),
            qubits: Layout::of(&plan.grid).qubits as u64,
            log10_q_max,
            log10_degree,
            log10_success_probability: log10_success,
            log10_oracle_calls: log10_calls + amplification::log10_passes(log10_success),
            log10_gates: count.log10_total,
            log10_cx_gates: count.log10_cx,
            simulable,
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::Context;
    use crate::quantum::Simulator;
    use crate::quantum::tests::assert_close;

    #[test]
    fn the_estimate_agrees_with_a_run() {
        let (simulator, alpha) = (Simulator { bits: Some(9), precision: 1e-3 }, 0.01);
        let outcome = simulator.run(&[1.0, 10.0], &[0.5, 0.5], &[1.0], alpha, &Context::new(1));
        let run = outcome.unwrap().resources;
        // Two distant rows give Σ the eigenvalue 1/2 twice.
        let freedom = Some(1.0 / (0.5 + alpha));
        let estimate = simulator.estimate(2, &[9.0], &[1.0], alpha, freedom).unwrap();
        assert_eq!((&estimate.bits, estimate.qubits), (&run.bits, run.qubits));
        let counted = [
            run.q_max,
            run.degree as f64,
            run.success_probability,
            run.oracle_calls as f64,
            run.gates as f64,
            run.cx_gates as f64,
        ];
        let estimated = [
            estimate.log10_q_max,
            estimate.log10_degree,
            estimate.log10_success_probability,
            estimate.log10_oracle_calls,
            estimate.log10_gates,
            estimate.log10_cx_gates,
        ];
        assert_close(&estimated, &counted.map(f64::log10), 1e-3);
        assert!(estimate.simulable);
    }

    #[test]
    fn calls_grow_as_q_max_and_never_overflow() {
        let estimate = |columns| {
            let (extents, gamma) = (vec![6.0; columns], vec![1.0; columns]);
            Simulator::default().estimate(1000, &extents, &gamma, 1e-3, None).unwrap()
        };
        let (small, large) = (estimate(10), estimate(5000));
        assert!((large.log10_q_max / small.log10_q_max - 500.0).abs() < 1e-6);
        let rest = [&small, &large].map(|size| size.log10_oracle_calls - size.log10_q_max);
        assert!(
            (rest[0] - rest[1]).abs() < 1e-3 && large.log10_gates.is_finite() && !large.simulable
        );
    }
}
