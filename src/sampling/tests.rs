//! The sampler against dense formulas and numerical integration, which share no code with it.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::circuit::Circuit;
use super::{Draw, Frequencies, Landmarks, Leverage, optimized, rejection, sequential};
use crate::context::Context;
use crate::quantum::Simulator;
use crate::random::Seed;
use crate::simd::Sparse;

type Dense = Vec<Vec<f64>>;

const N_DRAWS: usize = 20_000;
/// Directions along which a distribution is compared. The diagonals see how the axes depend on
/// each other.
const DIRECTIONS: [[f64; 2]; 4] = [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]];

/// Weighted rows, in units where the kernel is exp(−‖x − x′‖²/2).
struct Points {
    rows: Dense,
    weights: Vec<f64>,
}

impl Points {
    /// Normal rows with unequal weights. A cell is zero unless a coin of `density` keeps it.
    fn random(n_rows: usize, n_columns: usize, density: f64) -> Self {
        let mut generator = Seed(n_rows as u64).generator();
        let mut cell = || match generator.random_bool(density) {
            true => generator.sample(StandardNormal),
            false => 0.0,
        };
        let rows = (0..n_rows).map(|_| (0..n_columns).map(|_| cell()).collect()).collect();
        Self::weighted(rows)
    }

    /// Rows along a diagonal of the plane, so that the axes of q* depend on each other.
    fn diagonal() -> Self {
        let rows = [[0.0, 0.0], [0.5, 0.4], [1.1, 0.9], [-0.6, -0.7], [0.0, 0.3], [-1.4, -1.0]];
        Self::weighted(rows.map(Vec::from).into())
    }

    fn weighted(rows: Dense) -> Self {
        let shares: Vec<f64> = (0..rows.len()).map(|a| 1.0 + (a % 3) as f64).collect();
        let total: f64 = shares.iter().sum();
        Self { rows, weights: shares.iter().map(|share| share / total).collect() }
    }

    fn of(landmarks: &Landmarks) -> Self {
        let mut rows = vec![vec![0.0; landmarks.n_columns]; landmarks.len()];
        for (a, row) in rows.iter_mut().enumerate() {
            landmarks.rows.row(a).iter().for_each(|&(j, x)| row[j as usize] = x);
        }
        Self { rows, weights: landmarks.weights.clone() }
    }

    fn landmarks(&self) -> Landmarks {
        let mut rows = Sparse::default();
        for row in &self.rows {
            rows.push((0..).zip(row.iter().copied()).filter(|&(_, x)| x != 0.0));
        }
        Landmarks { rows, weights: self.weights.clone(), n_columns: self.rows[0].len() }
    }

    fn kernel(&self) -> Dense {
        let entry = |a: &[f64], b: &[f64]| {
            (-0.5 * a.iter().zip(b).map(|(x, y)| (x - y).powi(2)).sum::<f64>()).exp()
        };
        self.rows.iter().map(|a| self.rows.iter().map(|b| entry(a, b)).collect()).collect()
    }

    /// (K + λ diag(1/w))⁻¹, which is (K + nλI)⁻¹ for equal weights.
    fn resolvent(&self, alpha: f64) -> Dense {
        let mut matrix = self.kernel();
        for (a, weight) in self.weights.iter().enumerate() {
            matrix[a][a] += alpha / weight;
        }
        inverse(matrix)
    }

    /// d(λ) = tr K (K + nλI)⁻¹.
    fn degrees_of_freedom(&self, alpha: f64) -> f64 {
        self.kernel().iter().zip(&self.resolvent(alpha)).map(|(k, r)| dot(k, r)).sum()
    }

    /// exp(−iω·x) for each row.
    fn features(&self, omega: &[f64]) -> Vec<Complex64> {
        self.rows.iter().map(|row| Complex64::cis(-dot(omega, row))).collect()
    }

    /// q*(ω) = φᴴ (K + nλI)⁻¹ φ / d(λ).
    fn optimized_density(&self, alpha: f64) -> impl Fn(&[f64]) -> f64 {
        let resolvent = self.resolvent(alpha);
        let freedom = self.degrees_of_freedom(alpha);
        move |omega| {
            let features = self.features(omega);
            let terms = resolvent
                .iter()
                .zip(&features)
                .map(|(row, feature)| (feature.conj() * combine(row, &features)).re);
            terms.sum::<f64>() / freedom
        }
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(x, y)| x * y).sum()
}

fn combine(amplitudes: &[f64], features: &[Complex64]) -> Complex64 {
    amplitudes.iter().zip(features).map(|(u, feature)| u * feature).sum()
}

/// Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting.
fn inverse(mut matrix: Dense) -> Dense {
    for k in 0..matrix.len() {
        let pivot = std::mem::replace(&mut matrix[k][k], 1.0);
        matrix[k].iter_mut().for_each(|entry| *entry /= pivot);
        let pivot_row = matrix[k].clone();
        for (_, row) in matrix.iter_mut().enumerate().filter(|(a, _)| *a != k) {
            let factor = std::mem::take(&mut row[k]);
            row.iter_mut().zip(&pivot_row).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    matrix
}

/// The density `ratio` × τ in the plane, as masses on a fine grid.
struct Quadrature(Vec<([f64; 2], f64)>);

impl Quadrature {
    const STEP: f64 = 1.0 / 16.0;

    fn new(ratio: impl Fn(&[f64]) -> f64) -> Self {
        let axis = || (-128..=128).map(|k| f64::from(k) * Self::STEP);
        let mass = |omega: [f64; 2]| {
            let normal = (-0.5 * dot(&omega, &omega)).exp() / TAU;
            (omega, ratio(&omega) * normal * Self::STEP.powi(2))
        };
        Self(axis().flat_map(|x| axis().map(move |y| [x, y])).map(mass).collect())
    }

    fn total(&self) -> f64 {
        self.0.iter().map(|(_, mass)| mass).sum()
    }

    /// Kolmogorov's statistic √n sup |F̂ − F|, at its greatest over `DIRECTIONS`.
    fn distance(&self, draws: &[[f64; 2]]) -> f64 {
        let total = self.total();
        let mut greatest = 0.0f64;
        for direction in DIRECTIONS {
            // Each cut lies midway between two lines of the grid.
            for cut in (-80..80).step_by(4).map(|k| (f64::from(k) + 0.5) * Self::STEP) {
                let is_below = |omega: &[f64; 2]| dot(omega, &direction) < cut;
                let expected: f64 =
                    self.0.iter().filter(|(omega, _)| is_below(omega)).map(|(_, mass)| mass).sum();
                let count = draws.iter().filter(|omega| is_below(omega)).count();
                let gap = count as f64 / draws.len() as f64 - expected / total;
                greatest = greatest.max(gap.abs());
            }
        }
        greatest * (draws.len() as f64).sqrt()
    }

    /// Exact draws pass 2.2 with a probability of 1e-4 in each direction.
    #[track_caller]
    fn assert_follows(&self, draws: &[[f64; 2]]) {
        let distance = self.distance(draws);
        assert!(distance < 2.2, "Kolmogorov's statistic is {distance}");
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected}");
}

fn leverage(points: &Points, alpha: f64) -> Leverage {
    Leverage::new(&points.landmarks(), alpha, &Context::new(1)).unwrap()
}

/// Frequencies in cycles of z, as angular ones in the landmarks' units.
fn angular(frequencies: &Frequencies, gamma: [f64; 2]) -> Vec<[f64; 2]> {
    let omega =
        |m, j: usize| TAU * f64::from(frequencies.matrix.row(j)[m]) / (2.0 * gamma[j]).sqrt();
    (0..frequencies.count).map(|m| [omega(m, 0), omega(m, 1)]).collect()
}

/// Dense rows, sparse rows, a single row, and more rows than one panel of the factorisation.
fn tables() -> [Points; 4] {
    [
        Points::random(30, 2, 1.0),
        Points::random(40, 25, 0.1),
        Points::random(1, 3, 1.0),
        Points::random(crate::linalg::PANEL + 9, 4, 1.0),
    ]
}

#[test]
fn the_degrees_of_freedom_are_the_trace_formula() {
    for points in tables() {
        for alpha in [1e-6, 1e-3, 1.0, 1e5, 1e12] {
            let found = leverage(&points, alpha).degrees_of_freedom();
            assert_close(found, points.degrees_of_freedom(alpha), 1e-6);
        }
    }
}

#[test]
fn far_rows_have_a_degree_of_freedom_each_and_copies_share_one() {
    let rows = [0.0, 0.0, 1e9, 1e9 + 50.0].map(|x| vec![x]).into();
    let points = Points { rows, weights: vec![0.25; 4] };
    let expected = 0.5 / (0.5 + 0.01) + 2.0 * 0.25 / (0.25 + 0.01);
    assert_close(leverage(&points, 0.01).degrees_of_freedom(), expected, 1e-12);
}

#[test]
fn the_density_is_the_quadratic_form() {
    for points in tables() {
        let omegas = Points::random(crate::linalg::PANEL + 3, points.rows[0].len(), 1.0).rows;
        for alpha in [1e-5, 0.1] {
            let found = leverage(&points, alpha)
                .density(omegas.len(), |m, j| omegas[m][j], &Context::new(1))
                .unwrap();
            let expected = points.optimized_density(alpha);
            assert_eq!(found.len(), omegas.len());
            for (found, omega) in found.into_iter().zip(&omegas) {
                assert_close(found, expected(omega), 1e-6);
            }
        }
    }
}

#[test]
fn the_matched_alpha_gives_the_wanted_degrees_of_freedom_or_an_end_of_its_range() {
    let points = Points::random(60, 3, 1.0);
    let matched = |wanted| {
        Leverage::alpha_for(&points.landmarks(), wanted, 1e-6..=1.0, 0.01, &Context::new(1))
            .unwrap()
    };
    for wanted in [2.0, 10.0, 40.0] {
        assert_close(points.degrees_of_freedom(matched(wanted)), wanted, 0.01);
    }
    assert_close(matched(1000.0), 1e-6, 0.01);
    assert_close(matched(0.01), 1.0, 0.01);
}

/// The density of component `i`, |Σₐ uₐ exp(−iω·xₐ)|² τ(ω).
fn component(leverage: &Leverage, i: usize) -> Quadrature {
    let points = Points::of(&leverage.landmarks);
    Quadrature::new(|omega| combine(leverage.component(i), &points.features(omega)).norm_sqr())
}

#[test]
fn each_components_mass_is_the_integral_of_its_density() {
    let leverage = leverage(&Points::diagonal(), 1e-3);
    for (i, &mass) in leverage.masses.iter().enumerate() {
        assert_close(mass, component(&leverage, i).total(), 1e-8);
    }
}

/// Checks that `method` turns draws from τ into draws from each component in turn.
fn assert_exact(alpha: f64, method: impl Fn(&Leverage, usize, Vec<&mut Draw>, &Context)) {
    let context = Context::new(1);
    let leverage = leverage(&Points::diagonal(), alpha);
    for i in 0..leverage.masses.len() {
        let mut draws = Draw::from_spectrum(&[0.5; 2], N_DRAWS, Seed(i as u64), &context).unwrap();
        method(&leverage, i, draws.iter_mut().collect(), &context);
        let omegas: Vec<_> =
            draws.iter().map(|draw| [draw.omega[0], draw.omega[1]].map(f64::from)).collect();
        component(&leverage, i).assert_follows(&omegas);
    }
}

#[test]
fn rejection_draws_each_component_exactly() {
    assert_exact(1e-3, |leverage, i, mut draws, context| {
        rejection::draw(leverage, i, &mut draws, context).unwrap();
    });
}

#[test]
fn the_sequential_method_draws_each_component_exactly() {
    assert_exact(1e-8, |leverage, i, draws, context| {
        let mut draws: Vec<_> = draws.into_iter().map(|draw| (i, draw)).collect();
        sequential::draw(leverage, &mut draws, context).unwrap();
    });
}

#[test]
fn plain_frequencies_follow_the_spectrum_and_not_the_optimized_distribution() {
    let gamma = [0.02, 7.0];
    let frequencies = Frequencies::plain(&gamma, N_DRAWS, Seed(0), &Context::new(1)).unwrap();
    let omegas = angular(&frequencies, gamma);
    Quadrature::new(|_| 1.0).assert_follows(&omegas);
    // So the comparisons in this file can tell the two apart.
    assert!(Quadrature::new(Points::diagonal().optimized_density(1e-2)).distance(&omegas) > 10.0);
}

#[test]
fn optimized_frequencies_follow_the_mixture_and_come_with_its_density() {
    let gamma = [0.02, 7.0];
    let points = Points::random(25, 2, 1.0);
    // The small λ sends the heavily cancelling components to the sequential method.
    for (alpha, q_min) in [(1e-2, 0.0), (1e-2, 0.3), (1e-7, 0.0)] {
        let leverage = leverage(&points, alpha);
        let drawn = optimized(&leverage, &gamma, q_min, N_DRAWS, Seed(1), &Context::new(1));
        let density = points.optimized_density(alpha);
        let ratio = |omega: &[f64]| (1.0 - q_min) * density(omega) + q_min;
        let (frequencies, weights) = drawn.unwrap();
        let omegas = angular(&frequencies, gamma);
        assert_eq!(weights.len(), N_DRAWS);
        for (weight, omega) in weights.into_iter().zip(&omegas) {
            assert_close(weight, ratio(omega), 1e-4);
        }
        Quadrature::new(ratio).assert_follows(&omegas);
    }
}

#[test]
fn the_circuit_follows_the_mixture_and_leaves_a_constant_column_to_the_spectrum() {
    let gamma = [0.02, 7.0];
    let points = Points::weighted([0.0, 0.5, 1.1, -0.6, -1.4].map(|x| vec![3.0, x]).into());
    let landmarks = points.landmarks();
    let circuit = Circuit::new(Simulator::default(), &landmarks);
    let drawn = circuit.draw(&gamma, 1e-2, 0.3, N_DRAWS, Seed(2), &Context::new(1));
    let density = points.optimized_density(1e-2);
    let ratio = |omega: &[f64]| 0.7 * density(omega) + 0.3;
    let (frequencies, weights) = drawn.unwrap();
    let omegas = angular(&frequencies, gamma);
    Quadrature::new(ratio).assert_follows(&omegas);
    // A weight is interpolated between the points of the circuit's grid, so it is only near q*.
    let errors = weights.iter().zip(&omegas).map(|(weight, omega)| (weight / ratio(omega)).ln());
    let mean_error = errors.map(f64::abs).sum::<f64>() / N_DRAWS as f64;
    assert!(mean_error < 0.01, "the weights are off by {mean_error} on average");
}

#[test]
fn the_draws_have_the_same_bits_on_any_number_of_threads() {
    let points = Points::random(80, 2, 1.0);
    let draw = |threads| {
        let context = Context::new(threads);
        let leverage = Leverage::new(&points.landmarks(), 1e-6, &context).unwrap();
        let (frequencies, weights) =
            optimized(&leverage, &[0.5; 2], 0.2, 300, Seed(3), &context).unwrap();
        (angular(&frequencies, [0.5; 2]), weights)
    };
    assert_eq!(draw(1), draw(3));
}
