//! The full state vector, with an amplitude for every value of every qubit.
//!
//! It takes no shortcut, so the tests hold each shortcut against it. Qubit q is bit q of an index.

use std::f64::consts::FRAC_1_SQRT_2;
use std::rc::Rc;

use num_complex::Complex64;

use super::grid::Grid;

type Matrix = [[Complex64; 2]; 2];

fn real(matrix: [[f64; 2]; 2]) -> Matrix {
    matrix.map(|row| row.map(Complex64::from))
}

/// A unitary on one qubit, which the values of the other qubits choose.
#[derive(Clone)]
pub(super) struct Gate {
    target: usize,
    matrix: Rc<dyn Fn(usize) -> Matrix>,
}

impl Gate {
    fn new(target: usize, matrix: impl Fn(usize) -> Matrix + 'static) -> Self {
        Self { target, matrix: Rc::new(matrix) }
    }

    pub fn hadamard(target: usize) -> Self {
        let half = FRAC_1_SQRT_2;
        Self::new(target, move |_| real([[half, half], [half, -half]]))
    }

    pub fn cnot(control: usize, target: usize) -> Self {
        Self::new(target, move |index| {
            let flip = ((index >> control) & 1) as f64;
            real([[1.0 - flip, flip], [flip, 1.0 - flip]])
        })
    }

    /// Takes |0⟩ to cos θ |0⟩ + sin θ |1⟩.
    pub fn rotation(target: usize, cosine: impl Fn(usize) -> f64 + 'static) -> Self {
        Self::new(target, move |index| {
            let cos = cosine(index).min(1.0);
            let sin = (1.0 - cos * cos).sqrt();
            real([[cos, -sin], [sin, cos]])
        })
    }

    /// Multiplies each basis state by a number of modulus 1.
    pub fn phase(factor: impl Fn(usize) -> Complex64 + 'static) -> Self {
        let zero = Complex64::ZERO;
        Self::new(0, move |index| [[factor(index), zero], [zero, factor(index | 1)]])
    }

    /// Negates the basis states that are `marked`.
    pub fn reflection(marked: impl Fn(usize) -> bool + 'static) -> Self {
        Self::phase(move |index| if marked(index) { -1.0 } else { 1.0 }.into())
    }

    /// Acts only where the qubit `control` is 0.
    pub fn unless(self, control: usize) -> Self {
        Self::new(self.target, move |index| match (index >> control) & 1 {
            0 => (self.matrix)(index),
            _ => real([[1.0, 0.0], [0.0, 1.0]]),
        })
    }
}

/// The inverse of a circuit.
pub(super) fn adjoint(gates: &[Gate]) -> Vec<Gate> {
    let invert = |gate: Gate| {
        Gate::new(gate.target, move |index| {
            let [[a, b], [c, d]] = (gate.matrix)(index);
            [[a.conj(), c.conj()], [b.conj(), d.conj()]]
        })
    };
    gates.iter().rev().cloned().map(invert).collect()
}

/// Every amplitude.
#[derive(Clone)]
pub(super) struct State(pub Vec<Complex64>);

impl State {
    pub fn basis(qubits: usize, index: usize) -> Self {
        let mut amplitudes = vec![Complex64::ZERO; 1 << qubits];
        amplitudes[index] = Complex64::ONE;
        Self(amplitudes)
    }

    pub fn run(mut self, gates: &[Gate]) -> Self {
        for gate in gates {
            let bit = 1 << gate.target;
            for index in (0..self.0.len()).filter(|index| index & bit == 0) {
                let (zero, one) = (self.0[index], self.0[index | bit]);
                [self.0[index], self.0[index | bit]] =
                    (gate.matrix)(index).map(|row| row[0] * zero + row[1] * one);
            }
        }
        self
    }

    /// Keeps the part where the qubits in `mask` are 0.
    pub fn project(mut self, mask: usize) -> Self {
        for index in (0..self.0.len()).filter(|index| index & mask != 0) {
            self.0[index] = Complex64::ZERO;
        }
        self
    }

    /// The probability of each value of the `bits` qubits from `start` up.
    pub fn marginal(&self, start: usize, bits: usize) -> Vec<f64> {
        let mut marginal = vec![0.0; 1 << bits];
        for (index, amplitude) in self.0.iter().enumerate() {
            marginal[(index >> start) % (1 << bits)] += amplitude.norm_sqr();
        }
        marginal
    }

    pub fn real(&self) -> Vec<f64> {
        self.0.iter().map(|amplitude| amplitude.re).collect()
    }
}

/// The lowest qubit of each register, and the single qubits.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub bits: usize,
    pub first: usize,
    pub second: usize,
    pub work: usize,
    pub first_flag: usize,
    pub bypass: usize,
    pub sign: usize,
    pub second_flag: usize,
    pub qubits: usize,
}

impl Layout {
    pub fn of(grid: &Grid) -> Self {
        let bits = grid.bits() as usize;
        Self {
            bits,
            first: 0,
            second: bits,
            work: 2 * bits,
            first_flag: 3 * bits,
            bypass: 3 * bits + 1,
            sign: 3 * bits + 2,
            second_flag: 3 * bits + 3,
            qubits: 3 * bits + 4,
        }
    }

    /// The mask of the qubits that are 0 where the block encoding has succeeded.
    pub fn outputs(self) -> usize {
        (1 << self.bypass) - (1 << self.work)
    }

    /// The mask of the qubits that the block encoding expects to be 0.
    pub fn inputs(self) -> usize {
        self.outputs() | (1 << self.bypass)
    }

    /// The mask of the qubits that are 0 where the whole circuit has succeeded.
    pub fn ancillas(self) -> usize {
        (1 << self.qubits) - (1 << self.work)
    }
}
