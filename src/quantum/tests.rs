//! The whole circuit against the full state vector and against closed forms, and shared fixtures.

use std::f64::consts::TAU;
use std::time::Instant;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use proptest::prelude::{ProptestConfig, prop_assert, proptest};
use proptest::test_runner::RngSeed;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::grid::Axis;
use super::grid::Grid;
use super::layout::Layout;
use super::measurement::post_select;
use super::preparation::Register;
use super::state::State;
use super::subspace::Subspace;
use super::tree::CountTree;
use super::*;
use crate::context::Context;
use crate::error::Error;
use crate::error::Result;
use crate::random::Seed;

pub fn grid(bits: &[u32], step: f64) -> Grid {
    Grid::in_kernel_widths(bits, &vec![step; bits.len()])
}

pub fn tree(grid: &Grid, points: &[f64], weights: &[f64]) -> CountTree {
    CountTree::count(grid, points, weights, &Context::new(1)).unwrap()
}

/// Five occupied cells out of sixteen, which makes a circuit of 16 qubits.
pub fn small_case() -> (Grid, CountTree) {
    let grid = grid(&[2, 2], 0.9);
    let points = [0.0, 0.0, 0.9, 0.0, 0.9, 1.8, 2.7, 0.9, 1.8, 1.8];
    let tree = tree(&grid, &points, &[0.1, 0.3, 0.15, 0.25, 0.2]);
    (grid, tree)
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
    }
}

/// Σ_j `coefficients[j]` T_2j(`value`).
pub fn chebyshev(coefficients: &[f64], value: f64) -> f64 {
    let term = |(j, c): (usize, &f64)| c * (2.0 * j as f64 * value.acos()).cos();
    coefficients.iter().enumerate().map(term).sum()
}

/// Σ, from the periodic images of the kernel and with no Fourier transform.
pub fn integral_operator(grid: &Grid, register: &Register) -> Mat<f64> {
    let Register { cells, amplitudes } = register;
    Mat::from_fn(cells.len(), cells.len(), |a, b| {
        let on_axis = |((axis, to), (_, from)): ((&Axis, usize), (&Axis, usize))| -> f64 {
            let steps = |lap| to as f64 - from as f64 + f64::from(lap) * axis.len() as f64;
            (-4..=4).map(|lap| (-(axis.step * steps(lap)).powi(2)).exp()).sum()
        };
        let axes = grid.coordinates(cells[a]).zip(grid.coordinates(cells[b]));
        amplitudes[a] * amplitudes[b] * axes.map(on_axis).product::<f64>()
    })
}

fn regularised_inverse(operator: &Mat<f64>, alpha: f64) -> Mat<f64> {
    let identity = Mat::<f64>::identity(operator.nrows(), operator.nrows());
    (operator + identity * alpha).llt(Side::Lower).unwrap().inverse()
}

/// The total variation between the outcome and q*τ on its grid, by a matrix inverse.
fn distance_from_exact(grid: &Grid, tree: &CountTree, alpha: f64, outcome: &Outcome) -> f64 {
    let register = preparation::prepare(tree);
    let inverse = regularised_inverse(&integral_operator(grid, &register), alpha);
    let (positions, roots) = (outcome.positions(), &register.amplitudes);
    let exact = |(v, tau): (&f64, &f64)| {
        let wave = |a: usize, b: usize| (TAU * v * (positions[a] - positions[b])).cos();
        let term = |a: usize, b: usize| roots[a] * roots[b] * inverse[(a, b)] * wave(a, b);
        tau * Mat::from_fn(roots.len(), roots.len(), term).sum()
    };
    let exact = post_select(outcome.frequencies()[0].iter().zip(&outcome.tau).map(exact).collect());
    exact.iter().zip(&outcome.probabilities).map(|(a, b)| (a - b).abs() / 2.0).sum()
}

fn normal(count: usize) -> Vec<f64> {
    let mut generator = Seed(3).generator();
    (0..count).map(|_| generator.sample(StandardNormal)).collect()
}

/// Points whose radius is uniform on one of two intervals.
fn rings(rows: usize, radii: [(f64, f64); 2]) -> Vec<f64> {
    let mut generator = Seed(4).generator();
    let point = |row: usize| {
        let radius = generator.random_range(radii[row % 2].0..=radii[row % 2].1);
        let (sin, cos) = generator.random_range(0.0..TAU).sin_cos();
        [radius * cos, radius * sin]
    };
    (0..rows).flat_map(point).collect()
}

/// Three clusters in the plane, each much narrower than a kernel.
fn tight_blobs(rows: usize) -> Vec<f64> {
    let place = |(index, value): (usize, f64)| 0.03 * value + (index / 2 % 3) as f64;
    normal(2 * rows).into_iter().enumerate().map(place).collect()
}

const RINGS: [(f64, f64); 2] = [(0.0, 0.9), (1.1, 2.0)];

fn run(points: &[f64], gamma: &[f64], alpha: f64) -> Result<Outcome> {
    let rows = points.len() / gamma.len();
    let weights = vec![1.0 / rows as f64; rows];
    Simulator::default().run(points, &weights, gamma, alpha, &Context::new(1))
}

/// The largest error of the draws in E cos(2π v·t) = Σ_ab W_ab k(x_a + t, x_b) / d(λ).
///
/// The shifts t are near 0, where the mean is large, and near a period, where a grid repeats it.
fn closed_form_error(points: &[f64], gamma: &[f64], alpha: f64, outcome: &Outcome) -> f64 {
    let rows: Vec<&[f64]> = points.chunks(gamma.len()).collect();
    let gram = |shift: &[f64]| {
        Mat::from_fn(rows.len(), rows.len(), |a, b| {
            let square = |j: usize| gamma[j] * (rows[a][j] - rows[b][j] + shift[j]).powi(2);
            (-(0..gamma.len()).map(square).sum::<f64>()).exp()
        })
    };
    let unshifted = gram(&vec![0.0; gamma.len()]);
    let inverse = regularised_inverse(&unshifted, rows.len() as f64 * alpha);
    let trace = |gram: Mat<f64>| -> f64 {
        gram.col_iter().zip(inverse.col_iter()).map(|(a, b)| a.transpose() * b).sum()
    };
    let freedom = trace(unshifted);

    let mut generator = Seed(5).generator();
    let draws: Vec<Vec<f64>> = (0..100_000).map(|_| outcome.draw(&mut generator)).collect();
    let frequencies = &outcome.frequencies()[0];
    let period = (frequencies[1] - frequencies[0]).recip();
    let error = |trial: i32| {
        let length = 0.3 * f64::from(1 + trial % 8);
        let coordinate = |gamma: &f64| generator.random_range(-length..length) / gamma.sqrt();
        let mut shift: Vec<f64> = gamma.iter().map(coordinate).collect();
        shift[0] += if trial < 24 { 0.0 } else { period };
        let cycles = |v: &Vec<f64>| v.iter().zip(&shift).map(|(v, t)| v * t).sum::<f64>();
        let sum: f64 = draws.iter().map(|v| (TAU * cycles(v)).cos()).sum();
        (sum / draws.len() as f64 - trace(gram(&shift)) / freedom).abs()
    };
    (0..28).map(error).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
fn assert_matches_closed_form(points: &[f64], gamma: &[f64], alpha: f64) {
    let error = closed_form_error(points, gamma, alpha, &run(points, gamma, alpha).unwrap());
    assert!(error < 0.05, "error {error} at gamma {gamma:?}, alpha {alpha}");
}

#[test]
fn every_stage_matches_the_full_state_vector() {
    let ((grid, tree), alpha) = (small_case(), 0.3);
    let (layout, context) = (Layout::of(&grid), Context::new(1));
    let outcome = Simulator::default().simulate(grid.clone(), &tree, alpha, &context).unwrap();
    let on_cells = |all: Vec<f64>| -> Vec<f64> {
        outcome.program.cells.iter().map(|&cell| all[cell]).collect()
    };
    let mut state = State::basis(layout.qubits, 0);
    for (gates, stage) in outcome.program.gates().iter().zip(outcome.stages()) {
        state = state.run(gates);
        let kept = state.clone().project(layout.flags());
        let marginal = |start| post_select(kept.marginal(start, layout.bits));
        assert_close(&stage.first, &on_cells(marginal(layout.first)), 1e-12);
        let second = match stage.name {
            "preparation" => Vec::new(),
            "copy" => on_cells(marginal(layout.second)),
            _ => grid.ascending(&marginal(layout.second)),
        };
        assert_close(&stage.second, &second, 1e-12);
    }
    let success = state.project(layout.flags()).marginal(0, 0);
    assert_close(&success, &[outcome.resources.success_probability], 1e-13);
    assert_eq!(outcome.resources.qubits, layout.qubits as u64);
}

#[test]
fn a_truncated_subspace_stays_within_the_precision_of_the_full_state_vector() {
    let (grid, alpha, context) = (grid(&[3], 0.25), 0.5, Context::new(1));
    let points: Vec<f64> = (0..8).map(|cell| 0.25 * f64::from(cell)).collect();
    let (layout, tree) =
        (Layout::of(&grid), tree(&grid, &points, &[1.0, 2.0, 5.0, 1.0, 3.0, 1.0, 1.0, 4.0]));
    let block =
        operator::block(&grid, &spectrum::relative(&grid), &preparation::prepare(&tree), &context);
    assert!(Subspace::span(&block.unwrap(), 5e-5, &context).unwrap().diagonal.len() < 8);

    let outcome = Simulator::default().simulate(grid.clone(), &tree, alpha, &context).unwrap();
    let gates = outcome.program.gates().concat();
    let kept = State::basis(layout.qubits, 0).run(&gates).project(layout.flags());
    let full = grid.ascending(&post_select(kept.marginal(layout.second, layout.bits)));
    assert_close(&outcome.probabilities, &full, 1e-4);
}

#[test]
fn the_distance_from_the_exact_grid_distribution_falls_with_the_precision() {
    let (grid, alpha) = (grid(&[7], 0.1), 1e-3);
    let points: Vec<f64> = normal(300).iter().map(|value| value + 4.0).collect();
    let tree = tree(&grid, &points, &[1.0; 300]);
    let mut previous = 1.0;
    for precision in [1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10] {
        let simulator = Simulator { bits: None, precision };
        let outcome = simulator.simulate(grid.clone(), &tree, alpha, &Context::new(1)).unwrap();
        let distance = distance_from_exact(&grid, &tree, alpha, &outcome);
        println!("| {precision:e} | {} | {distance:.1e} |", outcome.resources.degree);
        assert!(distance < precision.min(previous));
        previous = distance;
    }
}

#[test]
fn draws_match_the_closed_form() {
    for alpha in [1e-2, 1e-3] {
        assert_matches_closed_form(&normal(300), &[0.3], alpha);
        assert_matches_closed_form(&normal(300), &[4.0], alpha);
        assert_matches_closed_form(&normal(400), &[2.0, 0.3], alpha);
        assert_matches_closed_form(&rings(200, RINGS), &[0.3; 2], alpha);
    }
    assert_matches_closed_form(&normal(150), &[0.5; 3], 5e-2);
}

#[test]
fn untidy_rows_match_the_closed_form() {
    let constant: Vec<f64> = normal(50).iter().flat_map(|&value| [7.0, value]).collect();
    let wild_units: Vec<f64> =
        normal(60).chunks(2).flat_map(|row| [1.7e9 + 1e4 * row[0], 1e-9 * row[1]]).collect();
    assert_matches_closed_form(&[3.0, -2.0], &[1.0, 5.0], 1e-3);
    assert_matches_closed_form(&[0.3, 0.3, 1.0].repeat(20), &[1.0], 1e-3);
    assert_matches_closed_form(&tight_blobs(60), &[0.3; 2], 1e-2);
    assert_matches_closed_form(&[0.0, 0.06], &[1.0], 1e-2);
    assert_matches_closed_form(&constant, &[1.0, 1.0], 1e-3);
    assert_matches_closed_form(&wild_units, &[1e-8, 1e18], 1e-2);
    assert_matches_closed_form(&[normal(100), vec![999.0]].concat(), &[1.0], 1e-3);
    assert_matches_closed_form(&normal(20), &[1.0], 1e300);
}

#[test]
fn a_problem_too_large_is_refused_with_its_qubits() {
    let cases = [
        (normal(400), vec![1.0; 40], 1e-3, "register"),
        (vec![0.0, 1e300], vec![1.0], 1e-3, "register"),
        (vec![0.0, 999_999.0], vec![1.0], 1e-3, "coordinate"),
        (normal(20_000), vec![100.0; 2], 1e-3, "occupied cells"),
        (normal(10), vec![1.0], 1e-300, "degree"),
        (normal(8000), vec![100.0; 2], 1e-5, "amplitude updates"),
    ];
    for (points, gamma, alpha, cause) in cases {
        let message = run(&points, &gamma, alpha).unwrap_err().to_string();
        for part in ["qubits", "sampler=\"leverage\"", cause] {
            assert!(message.contains(part), "{message}");
        }
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let settings = |bits, precision| Simulator { bits, precision }.validate().unwrap_err();
    let weighted = |weights| {
        Simulator::default().run(&[0.0, 1.0], weights, &[1.0], 0.1, &Context::new(1)).unwrap_err()
    };
    let errors = [
        (settings(Some(0), 1e-3), "bits"),
        (settings(None, f64::NAN), "precision"),
        (run(&[], &[1.0], 0.1).unwrap_err(), "n_samples"),
        (run(&[0.0, f64::NAN], &[1.0], 0.1).unwrap_err(), "NaN"),
        (run(&[-1e308, 1e308], &[1.0], 0.1).unwrap_err(), "extent"),
        (run(&[0.0], &[0.0], 0.1).unwrap_err(), "gamma"),
        (run(&[0.0], &[1.0], -1.0).unwrap_err(), "alpha"),
        (weighted(&[1.0, 0.0]), "weight"),
        (weighted(&[1.0]), "size of X"),
    ];
    for (error, name) in errors {
        assert!(error.to_string().contains(name), "{error}");
    }
}

#[test]
fn threads_change_nothing_and_cancelling_stops_the_run() {
    let points = normal(400);
    let run = |context: &Context| {
        Simulator::default().run(&points, &[0.005; 200], &[1.0; 2], 0.05, context)
    };
    let [one, three] = [1, 3].map(|threads| run(&Context::new(threads)).unwrap());
    assert_eq!(one.probabilities, three.probabilities);
    let context = Context::new(1);
    context.cancel();
    assert_eq!(run(&context).unwrap_err(), Error::Interrupted);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_circuit_keeps_the_norm(
        rows in proptest::collection::vec((0.0..4.0, 0.01..1.0), 1..8),
        bits in 1..=3_u32,
        step in 0.5..2.5,
        alpha in 0.1..2.0,
    ) {
        let (points, weights): (Vec<f64>, Vec<f64>) = rows.into_iter().unzip();
        let grid = grid(&[bits], step);
        let (layout, tree) = (Layout::of(&grid), tree(&grid, &points, &weights));
        let simulator = Simulator { bits: None, precision: 0.05 };
        let outcome = simulator.simulate(grid.clone(), &tree, alpha, &Context::new(1)).unwrap();
        let mut state = State::basis(layout.qubits, 0);
        for gates in outcome.program.gates() {
            state = state.run(&gates);
            prop_assert!((state.marginal(0, 0)[0] - 1.0).abs() < 1e-12);
        }
        let success = state.project(layout.flags()).marginal(0, 0)[0];
        let ratio = outcome.resources.success_probability / success;
        prop_assert!((ratio - 1.0).abs() < simulator.precision);
    }

    #[test]
    fn any_scale_gives_a_distribution_or_a_refusal(
        rows in proptest::collection::vec((-1.0..1.0_f64, -200..=0), 1..12),
        unit in -150..150,
        width in -8..8,
        penalty in -4..3,
        bits in proptest::option::of(1..12_usize),
    ) {
        let points: Vec<f64> = rows.iter().map(|row| row.0 * 10_f64.powi(unit)).collect();
        let weights = post_select(rows.iter().map(|row| 10_f64.powi(row.1)).collect());
        let (gamma, alpha) = (10_f64.powi(width - 2 * unit), 10_f64.powi(penalty));
        let simulator = Simulator { bits, precision: 1e-3 };
        match simulator.run(&points, &weights, &[gamma], alpha, &Context::new(1)) {
            Err(error) => prop_assert!(error.to_string().contains("leverage"), "{error}"),
            Ok(outcome) => {
                prop_assert!((outcome.probabilities.iter().sum::<f64>() - 1.0).abs() < 1e-9);
                prop_assert!((outcome.circuit.selected.iter().sum::<f64>() - 1.0).abs() < 1e-9);
                prop_assert!(outcome.weight(&outcome.draw(&mut Seed(7).generator())) > 0.0);
            }
        }
    }
}

#[test]
#[ignore = "prints the table of docs/quantum.md"]
fn measure_accuracy_and_time() {
    let cases = [
        ("normal", 1, normal(1000)),
        ("normal", 2, normal(2000)),
        ("rings", 2, rings(1000, RINGS)),
        ("circle", 2, rings(1000, [(1.0, 1.0); 2])),
        ("tight blobs", 2, tight_blobs(1000)),
        ("normal and a row at 300", 2, [normal(1998), vec![300.0; 2]].concat()),
        ("normal", 3, normal(1500)),
    ];
    for (name, columns, points) in cases {
        for (gamma, alpha) in [(0.3, 1e-2), (0.3, 1e-3), (4.0, 1e-2), (4.0, 1e-3)] {
            let (gammas, start) = (vec![gamma; columns], Instant::now());
            let outcome = run(&points, &gammas, alpha).unwrap();
            let seconds = start.elapsed().as_secs_f64();
            let error = closed_form_error(&points, &gammas, alpha, &outcome);
            let Resources { qubits, degree, q_max, oracle_calls, .. } = outcome.resources;
            println!(
                "| {name} | {columns} | {gamma} | {alpha} | {qubits} | {q_max:.0} | {degree} \
                 | {:.1e} | {error:.3} | {seconds:.2} |",
                oracle_calls as f64
            );
        }
    }
}
