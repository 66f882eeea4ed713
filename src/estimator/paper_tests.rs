//! The paper's method against plain f64 references.

use std::f64::consts::TAU;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

use crate::{Context, Examples, Fit, Gamma, Model, Parameters, Rows, Solver};

const COLUMNS: usize = 3;

/// Uniform rows, of class 1 inside a ball.
fn ball(n_rows: usize, seed: u64) -> (Vec<f64>, Vec<u32>) {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let values: Vec<f64> =
        (0..n_rows * COLUMNS).map(|_| generator.random_range(-1.0..1.0)).collect();
    let labels = values.chunks(COLUMNS).map(|row| u32::from(dot(row, row) < 1.0)).collect();
    (values, labels)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn rows(values: &[f64]) -> Rows<'_> {
    Rows::row_major(values, COLUMNS).unwrap()
}

fn fit(parameters: &Parameters, (values, labels): &(Vec<f64>, Vec<u32>), threads: usize) -> Fit {
    parameters
        .fit(&Examples::new(rows(values), labels, 2).unwrap(), &Context::new(threads))
        .unwrap()
}

fn algorithm_1(count: usize) -> Parameters {
    let mut parameters = Parameters::default();
    (parameters.refine, parameters.shuffle, parameters.fit_intercept) = (false, false, false);
    (parameters.n_components, parameters.max_iter) = (Some(count), Some(1));
    (parameters.gamma, parameters.alpha) = (Some(Gamma::Uniform(1.0)), Some(1e-3));
    parameters
}

fn features(model: &Model, row: &[f64]) -> Vec<f64> {
    let (member, center) =
        (&model.ensemble.members[0], &model.encoder.require_scales().unwrap().center);
    let count = member.n_components;
    let term =
        |m: usize, j: usize| f64::from(member.frequencies[j * count + m]) * (row[j] - center[j]);
    let angles = (0..count).map(|m| -TAU * (0..row.len()).map(|j| term(m, j)).sum::<f64>());
    angles.flat_map(|angle| [angle.cos(), angle.sin()]).collect()
}

fn coefficients(model: &Model) -> Vec<f64> {
    model.ensemble.members[0].coefficients.iter().map(|&a| a.into()).collect()
}

/// The gradient in the coefficients of half the objective at λ = 1e-3, and the mean residual.
fn gradient(model: &Model, (values, labels): &(Vec<f64>, Vec<u32>)) -> (Vec<f64>, f64) {
    let (a, n_rows) = (coefficients(model), labels.len() as f64);
    let mu = 1e-3 * (a.len() / 2) as f64 * 0.5;
    let (mut gradient, mut mean) = (Vec::from_iter(a.iter().map(|a| mu * a)), 0.0);
    for (row, &label) in values.chunks(COLUMNS).zip(labels) {
        let phi = features(model, row);
        let score = dot(&phi, &a) + f64::from(model.ensemble.intercept[0]);
        let residual = score - (2.0 * f64::from(label) - 1.0);
        gradient.iter_mut().zip(phi).for_each(|(slope, phi)| *slope += residual * phi / n_rows);
        mean += residual / n_rows;
    }
    (gradient, mean)
}

#[test]
fn the_ridge_solution_has_no_gradient() {
    let (mut parameters, data) = (algorithm_1(20), ball(1000, 0));
    for fit_intercept in [false, true] {
        (parameters.solver, parameters.fit_intercept) = (Solver::Ridge, fit_intercept);
        let (gradient, mean_residual) = gradient(&fit(&parameters, &data, 2).model, &data);
        assert!(dot(&gradient, &gradient).sqrt() < 1e-5);
        assert!(!fit_intercept || mean_residual.abs() < 1e-5);
    }
}

#[test]
fn on_the_balls_surface_the_ridge_solutions_gradient_points_straight_in() {
    let (mut parameters, data) = (algorithm_1(20), ball(1000, 0));
    (parameters.solver, parameters.radius) = (Solver::Ridge, Some(0.1));
    let model = fit(&parameters, &data, 1).model;
    let (a, (gradient, _)) = (coefficients(&model), gradient(&model, &data));
    assert!((dot(&a, &a).sqrt() - 0.1).abs() < 1e-6);
    assert!(dot(&a, &gradient) / (0.1 * dot(&gradient, &gradient).sqrt()) < -1.0 + 1e-6);
}

#[test]
fn draws_for_two_rows_match_the_closed_form() {
    // For two rows a unit apart, E cos(2πv) = Σ W_ab k(x_a + 1, x_b) / d(λ) by hand.
    let (gamma, alpha) = (1e-3, 1e-9);
    let (k, diagonal) = (|distance: f64| (-gamma * distance * distance).exp(), 1.0 + 2.0 * alpha);
    let expected = |t: f64| {
        (2.0 * diagonal * k(t) - k(1.0) * (k(t + 1.0) + k(t - 1.0)))
            / (2.0 * diagonal - 2.0 * k(1.0).powi(2))
    };
    let mut parameters = algorithm_1(20_000);
    (parameters.gamma, parameters.alpha, parameters.q_min) =
        (Some(Gamma::Uniform(gamma)), Some(alpha), 0.0);
    let model = fit(&parameters, &(vec![0.0, 0.0, 0.0, 1.0, 0.0, 0.0], vec![0, 1]), 2).model;
    for t in [10.0, 25.0, 40.0] {
        let cosines = model.ensemble.members[0].frequencies[..20_000]
            .iter()
            .map(|&v| (TAU * f64::from(v) * t).cos());
        assert!((cosines.sum::<f64>() / 20_000.0 - expected(t)).abs() < 0.02);
        assert!(t < 20.0 || (k(t) - expected(t)).abs() > 0.2, "plain draws would pass");
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn sgd_is_algorithm_1_and_stays_in_the_ball(
        count in 1..70usize, n_rows in 30..200usize, radius in 0.01..2.0f64, seed: u64
    ) {
        let (mut parameters, data) = (algorithm_1(count), ball(n_rows, seed));
        parameters.radius = Some(radius);
        let model = fit(&parameters, &data, 1).model;
        let (m, mu) = (count as f64, 1e-3 * count as f64 * 0.5);
        let (mut a, mut mean) = (vec![0.0; 2 * count], vec![0.0; 2 * count]);
        for (t, (row, &label)) in data.0.chunks(COLUMNS).zip(&data.1).enumerate() {
            let phi = features(&model, row);
            let residual = dot(&phi, &a) - (2.0 * f64::from(label) - 1.0);
            a.iter_mut()
                .zip(phi)
                .for_each(|(a, phi)| *a -= (residual * phi + mu * *a) / (m + mu * t as f64));
            let shrink = (radius / dot(&a, &a).sqrt()).min(1.0);
            a.iter_mut().for_each(|a| *a *= shrink);
            if t >= n_rows / 2 {
                mean.iter_mut()
                    .zip(&a)
                    .for_each(|(mean, a)| *mean += a / (n_rows - n_rows / 2) as f64);
            }
        }
        let fitted = coefficients(&model);
        prop_assert!(fitted.iter().zip(&mean).all(|(fitted, mean)| (fitted - mean).abs() < 1e-4));
        prop_assert!(dot(&fitted, &fitted).sqrt() <= radius * (1.0 + 1e-5));
    }

    #[test]
    fn scores_follow_the_formula_in_any_batch_and_layout(
        count in 1..70usize, n_rows in 1..120usize, seed: u64
    ) {
        let (model, context) =
            (fit(&algorithm_1(count), &ball(40, seed), 1).model, Context::new(1));
        let values: Vec<f64> = ball(n_rows, !seed).0.iter().map(|&x| x.max(0.0)).collect();
        let scores = model.decision_function(rows(&values), &context).unwrap();
        for (row, &score) in values.chunks(COLUMNS).zip(&scores) {
            prop_assert!(
                (dot(&features(&model, row), &coefficients(&model)) - score).abs()
                    < 1e-4
            );
            let (columns, stored): (Vec<i32>, Vec<f64>) =
                (0..).zip(row.iter().copied()).filter(|&(_, x)| x != 0.0).unzip();
            let offsets = [0, stored.len() as i64];
            let sparse = Rows::sparse(&stored[..], &columns, &offsets, COLUMNS).unwrap();
            prop_assert_eq!(model.decision_function(sparse, &context).unwrap(), [score]);
        }
        let by_column: Vec<f64> =
            (0..COLUMNS).flat_map(|j| values[j..].iter().step_by(COLUMNS).copied()).collect();
        let by_column = Rows::column_major(&by_column[..], COLUMNS).unwrap();
        prop_assert_eq!(model.decision_function(by_column, &context).unwrap(), scores);
    }
}
