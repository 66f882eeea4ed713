"""The exported gates, run in Qiskit Aer, against our own simulation."""

import pickle

import numpy as np
import pytest
from qiskit import qasm2
from qiskit_aer import AerSimulator

from optimized_rf.datasets import Rings, SubGaussian
from optimized_rf.quantum import Simulator

LINE = SubGaussian(1, gap=0).sample(200, random_state=0)[0]
PLANE = Rings().sample(200, random_state=0)[0] * [0.6, 0.3]
AER = AerSimulator(method="statevector", max_parallel_threads=1, seed_simulator=0)


def load(text):
    """Strictly OpenQASM 2.0, with the specification's own qelib1.inc."""
    return qasm2.loads(text, strict=True)


def joint_with_success(circuit):
    """The probability of each value of `frequency` with `flags` at 0, as the circuit measures."""
    measured = {op.clbits[0]: op.qubits[0] for op in circuit.data if op.name == "measure"}
    frequency, flags = circuit.cregs
    assert (frequency.name, flags.name) == ("frequency", "flags")
    gates = circuit.remove_final_measurements(inplace=False)
    gates.save_probabilities([measured[bit] for bit in [*frequency, *flags]])
    return AER.run(gates).result().data()["probabilities"][: 2 ** len(frequency)]


@pytest.mark.parametrize(
    ("rows", "bits", "alpha", "precision"),
    [(LINE, 3, 0.01, 1e-3), (PLANE, 2, 0.2, 0.05), (LINE, 1, 1.0, 1e-6)],
    ids=["one column", "two columns", "one bit"],
)
def test_aer_gives_our_distribution_and_success_probability(rows, bits, alpha, precision):
    outcome = Simulator(bits, precision).run(rows, 1.0, alpha)
    circuit = load(outcome.to_qasm())
    joint = joint_with_success(circuit)
    assert joint.sum() == pytest.approx(outcome.success_probability, rel=1e-8)
    np.testing.assert_allclose(joint / joint.sum(), outcome.probabilities.ravel(), atol=1e-9)

    counts = dict(circuit.count_ops())
    del counts["measure"]
    assert set(counts) == {"h", "x", "z", "ry", "rz", "cx"}
    assert (circuit.num_qubits, counts["cx"]) == (outcome.qubits, outcome.cx_gates)
    assert sum(counts.values()) == outcome.gates
    estimate = Simulator(bits, precision).estimate(len(rows), np.ptp(rows, axis=0), 1.0, alpha)
    assert 10**estimate.log10_cx_gates == pytest.approx(counts["cx"])
    assert 10**estimate.log10_gates == pytest.approx(sum(counts.values()))


def test_an_outcome_exports_the_same_text_after_pickling():
    outcome = Simulator(bits=2).run(LINE, 1.0, 0.1)
    assert pickle.loads(pickle.dumps(outcome)).to_qasm() == outcome.to_qasm()


def test_a_circuit_too_large_to_export_is_refused_with_its_gates():
    outcome = Simulator(bits=10).run(PLANE[:5], 1.0, 0.1)
    with pytest.raises(ValueError, match=r"has \S+ gates .*the limit is 2e6.* lower bits"):
        outcome.to_qasm()
