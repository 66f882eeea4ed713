//! Amplitude amplification.
//!
//! A circuit that succeeds with probability sin²θ does so with sin²((2k + 1)θ) after k rounds,
//! each of which runs it backwards and forwards. The state on success stays the same, so the
//! simulation post-selects and only counts the rounds.

use std::f64::consts::FRAC_PI_4;

#[cfg(test)]
use super::state::{Gate, adjoint};

/// The k that brings success nearest to certainty.
pub(super) fn rounds(success_probability: f64) -> f64 {
    (FRAC_PI_4 / success_probability.sqrt().asin()).floor()
}

/// log₁₀(2k + 1): how often the circuit runs, for any success probability however small.
pub(super) fn log10_passes(log10_success: f64) -> f64 {
    match 10_f64.powf(log10_success) {
        success if success.is_normal() => (2.0 * rounds(success) + 1.0).log10(),
        _ => (2.0 * FRAC_PI_4).log10() - log10_success / 2.0,
    }
}

/// One round for `circuit`, which succeeds where the qubits in the mask `ancillas` are 0.
#[cfg(test)]
pub(super) fn gates(circuit: &[Gate], ancillas: usize) -> Vec<Gate> {
    let mark_success = vec![Gate::reflection(move |index| index & ancillas == 0)];
    let mark_start = vec![Gate::reflection(|index| index == 0)];
    [mark_success, adjoint(circuit), mark_start, circuit.to_vec()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quantum::measurement::post_select;
    use crate::quantum::state::{Layout, State};
    use crate::quantum::tests::{assert_close, circuit, grid, tree};
    use crate::{Context, quantum::Simulator};

    #[test]
    fn the_rounds_make_success_likely_and_keep_the_distribution() {
        let (grid, alpha) = (grid(&[2], 0.7), 0.2);
        let (layout, tree) = (Layout::of(&grid), tree(&grid, &[0.0, 0.7], &[0.3, 0.7]));
        let outcome =
            Simulator::default().simulate(grid.clone(), &tree, alpha, &Context::new(1)).unwrap();
        let circuit = circuit(&grid, &tree, alpha, &outcome.circuit.phases).concat();
        let mut state = State::basis(layout.qubits, 0).run(&circuit);
        for _ in 0..outcome.resources.rounds {
            state = state.run(&gates(&circuit, layout.ancillas()));
        }
        let joint = state.project(layout.ancillas()).marginal(layout.second, layout.bits);
        let once = outcome.resources.success_probability;
        assert!(once < 0.02 && joint.iter().sum::<f64>() > 1.0 - once);
        assert_close(&grid.ascending(&post_select(joint)), &outcome.probabilities, 1e-11);
    }
}
