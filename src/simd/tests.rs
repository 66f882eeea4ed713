//! Every kernel against an f64 reference, on every instruction set that the machine can run.

use std::cell::Cell;
use std::f64::consts::TAU;

use fearless_simd::{Level, Simd};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};

use super::*;

thread_local!(pub static LEVEL: Cell<Level> = Cell::new(Level::new()));

pub(super) fn level() -> Level {
    LEVEL.get()
}

pub(super) fn on_every_level(check: impl Fn()) {
    let best = Level::new();
    let mut levels = vec![Level::fallback(), best];
    #[cfg(target_arch = "x86_64")]
    {
        levels.extend(best.as_sse2().map(Simd::level));
        levels.extend(best.as_sse4_2().map(Simd::level));
        levels.extend(best.as_avx2().map(Simd::level));
    }
    #[cfg(target_arch = "aarch64")]
    levels.extend(best.as_neon().map(Simd::level));
    for level in levels {
        LEVEL.set(level);
        check();
    }
    LEVEL.set(best);
}

pub(super) fn random(height: usize, width: usize, seed: u64) -> Matrix {
    let mut generator = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut matrix = Matrix::zeros(height, width);
    matrix.values_mut().fill_with(|| generator.random_range(-1.0..1.0));
    matrix
}

pub(super) fn at(matrix: &Matrix, i: usize, j: usize) -> f64 {
    matrix.row(i)[j].into()
}

#[track_caller]
pub(super) fn assert_matches(
    actual: &Matrix,
    shape: (usize, usize),
    tolerance: f64,
    expected: impl Fn(usize, usize) -> f64,
) {
    assert_eq!((actual.height(), actual.width()), shape);
    for (i, j) in (0..shape.0).flat_map(|i| (0..shape.1).map(move |j| (i, j))) {
        let (actual, expected) = (at(actual, i, j), expected(i, j));
        assert!(
            (actual - expected).abs() <= tolerance,
            "{:?} at ({i}, {j}): {actual} for {expected}",
            level()
        );
    }
}

#[test]
fn products_match_at_every_remainder() {
    on_every_level(|| {
        let mut out = Matrix::default();
        for (height, groups) in
            (1..=14).flat_map(|height| (1..=11).map(move |groups| (height, groups)))
        {
            let (inner, width) = (1 + (height * groups) % 9, LANES * groups);
            let (a, b) = (random(height, inner, 1), random(inner, width, 2));
            let expected = |i, j| (0..inner).map(|k| at(&a, i, k) * at(&b, k, j)).sum();
            product(a.view(), b.view(), &mut out);
            assert_matches(&out, (height, width), 1e-5, expected);
            let flipped = Matrix::from_fn(inner, height, |k, i| a.row(i)[k]);
            product(flipped.view().transposed(), b.view(), &mut out);
            assert_matches(&out, (height, width), 1e-5, expected);
            let mirrored = Matrix::from_fn(height, inner, |i, k| a.row(i)[inner - 1 - k]);
            let places = Vec::from_iter((0..inner as u32).rev());
            product_of_columns(Columns::new(&mirrored, 0..height, &places), b.view(), &mut out);
            assert_matches(&out, (height, width), 1e-5, expected);
        }
    });
}

#[test]
fn waves_are_exact_to_f32_over_the_whole_period() {
    let phases = Matrix::from_fn(500, 48, |i, j| (i * 48 + j) as f32 / 4001.0 - 3.0);
    let expected = |used: usize, scale: f64| {
        let phases = &phases;
        move |i, j: usize| {
            let angle = -TAU * at(phases, i, j % 48);
            let wave = if j < 48 { angle.cos() } else { angle.sin() };
            if j % 48 < used { scale * wave } else { 0.0 }
        }
    };
    on_every_level(|| {
        let mut out = Matrix::default();
        waves(&phases, 41, &mut out);
        assert_matches(&out, (500, 96), 2e-6, expected(41, 1.0));
        rough_waves(&phases, View::sliding(&[0.5; 500 * 48], 500, 48), &mut out);
        assert_matches(&out, (500, 96), 8e-4, expected(48, 0.5));
    });
}

#[test]
fn waves_of_huge_phases_stay_on_the_circle() {
    let phases = Matrix::from_fn(8, 16, |i, j| (-1.9_f32).powi((16 * i + j) as i32));
    on_every_level(|| {
        let mut out = Matrix::default();
        waves(&phases, 16, &mut out);
        for row in out.rows() {
            assert!((0..16).all(|m| (row[m].hypot(row[16 + m]) - 1.0).abs() < 1e-5));
        }
    });
}

proptest! {
    #![proptest_config(Config {
        cases: 96,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    })]


    #[test]
    fn sparse_product_has_the_bits_of_the_dense_one(
        height in 1..15usize, inner in 1..150usize, groups in 1..12usize, seed: u64
    ) {
        let (mut a, b) = (random(height, inner, seed), random(inner, LANES * groups, !seed));
        a.values_mut().iter_mut().filter(|value| value.abs() < 0.7).for_each(|value| *value = 0.0);
        let mut sparse = Sparse::default();
        a.rows().for_each(|row| sparse.push_dense(row));
        on_every_level(|| {
            let (mut dense_out, mut sparse_out) = (Matrix::default(), Matrix::default());
            product(a.view(), b.view(), &mut dense_out);
            sparse_product(&sparse, 0..height, b.view(), &mut sparse_out);
            assert_eq!(dense_out.values(), sparse_out.values());
        });
    }

    #[test]
    fn dots_match_and_ignore_the_other_rows(
        height in 1..20usize, outputs in 1..12usize, groups in 1..9usize, seed: u64
    ) {
        let width = LANES * groups;
        let (a, b) = (random(height, width, seed), random(outputs, width, !seed));
        on_every_level(|| {
            let (mut all, mut one) = (Matrix::default(), Matrix::default());
            dots(a.view(), b.view(), &mut all);
            assert_matches(&all, (outputs, height), 2e-5, |k, i| {
                (0..width).map(|j| at(&a, i, j) * at(&b, k, j)).sum()
            });
            dots(a.view().slice(height - 1..height), b.view(), &mut one);
            assert_matches(&one, (outputs, 1), 0.0, |k, _| at(&all, k, height - 1));
        });
    }

    #[test]
    fn phase_gradient_is_the_derivative_of_the_scores(
        height in 1..15usize, outputs in 1..6usize, groups in 1..4usize, seed: u64
    ) {
        let width = LANES * groups;
        let (phases, errors, coefficients) = (
            random(height, width, seed),
            random(outputs, height, !seed),
            random(outputs, 2 * width, seed / 2),
        );
        let loss = |i, m, phase: f64| {
            let (sine, cosine) = (-TAU * phase).sin_cos();
            (0..outputs)
                .map(|k| {
                    at(&errors, k, i)
                        * (at(&coefficients, k, m) * cosine
                            + at(&coefficients, k, width + m) * sine)
                })
                .sum::<f64>()
        };
        on_every_level(|| {
            let (mut features, mut out) = (Matrix::default(), Matrix::default());
            waves(&phases, width, &mut features);
            phase_gradient(
                errors.view().transposed(),
                coefficients.view(),
                features.view(),
                &mut out,
            );
            assert_matches(&out, (height, width), 2e-5, |i, m| {
                (loss(i, m, at(&phases, i, m) + 1e-6) - loss(i, m, at(&phases, i, m) - 1e-6))
                    / (2e-6 * TAU)
            });
        });
    }

    #[test]
    fn softmax_matches(
        outputs in 1..9usize, groups in 1..4usize, scale in 0.1..300.0f32, seed: u64
    ) {
        let mut scores = random(outputs, LANES * groups, seed);
        scores.values_mut().iter_mut().for_each(|score| *score *= scale);
        on_every_level(|| {
            let mut shares = scores.clone();
            softmax(&mut shares);
            assert_matches(&shares, (outputs, LANES * groups), 3e-4, |k, i| {
                let implicit = if outputs == 1 { 1.0 } else { 0.0 };
                at(&scores, k, i).exp()
                    / (implicit + (0..outputs).map(|k| at(&scores, k, i).exp()).sum::<f64>())
            });
        });
    }

    #[test]
    fn phasors_match(
        values in prop::collection::vec(-4.0..4.0f64, 0..40), scale in -30.0..30.0f64
    ) {
        on_every_level(|| {
            let found = phasors(scale, &values);
            assert_eq!(found.len(), values.len());
            for (found, x) in found.iter().zip(&values) {
                let error = (found - num_complex::Complex64::cis(scale * x)).norm();
                assert!(error < 2e-15 + 5e-16 * (scale * x).abs());
            }
        });
    }

    #[test]
    fn gaussians_match(distances in prop::collection::vec(0.0..200.0f64, 0..40)) {
        on_every_level(|| {
            let mut found = distances.clone();
            gaussians(&mut found);
            for (found, distance) in found.iter().zip(&distances) {
                let expected = (-0.5 * distance).exp();
                assert!((found - expected).abs() <= 3e-16 * (1.0 + distance) * expected + 1e-34);
            }
        });
    }

    #[test]
    fn sgd_kernels_match(groups in 1..12usize, seed: u64) {
        let width = 2 * LANES * groups;
        let (a, b) = (random(1, width, seed), random(1, width, !seed));
        on_every_level(|| {
            let (dot, norm) = dot_and_norm(a.values(), b.values());
            let expected =
                |other: &Matrix| (0..width).map(|j| at(&a, 0, j) * at(other, 0, j)).sum::<f64>();
            assert!(
                (f64::from(dot) - expected(&b)).abs() < 1e-4
                    && (f64::from(norm) - expected(&a)).abs() < 1e-4
            );
            let mut moved = a.clone();
            descend(moved.values_mut(), 0.25, 0.5, b.values());
            assert_matches(&moved, (1, width), 1e-6, |_, j| {
                0.75 * at(&a, 0, j) - 0.5 * at(&b, 0, j)
            });
            let mut sum = vec![1.0; width];
            accumulate(&mut sum, a.values());
            assert!((0..width).all(|j| sum[j] == 1.0 + at(&a, 0, j)));
        });
    }

    #[test]
    fn adam_matches_within_its_rough_root(groups in 1..6usize, seed: u64) {
        let width = LANES * groups;
        let [gradient, values, means] = [0, 1, 2].map(|part| random(1, width, seed ^ part));
        let squares = Matrix::from_fn(1, width, |_, j| 1.0 + j as f32);
        on_every_level(|| {
            let [mut new_values, mut new_means, mut new_squares] =
                [&values, &means, &squares].map(Matrix::clone);
            adam(
                Adam { rate: 0.1, decay: 0.5 },
                gradient.values(),
                new_values.values_mut(),
                new_means.values_mut(),
                new_squares.values_mut(),
            );
            let mean = |_, j| 0.9 * at(&means, 0, j) + 0.1 * at(&gradient, 0, j);
            let square = |_, j| 0.99 * at(&squares, 0, j) + 0.01 * at(&gradient, 0, j).powi(2);
            assert_matches(&new_means, (1, width), 1e-6, mean);
            assert_matches(&new_squares, (1, width), 2e-5, square);
            assert_matches(&new_values, (1, width), 0.1 * 0.035, |i, j| {
                0.5 * at(&values, i, j) - 0.1 * mean(i, j) / square(i, j).sqrt()
            });
        });
    }

    #[test]
    fn rows_are_moved_whole(
        width in 1..70usize, places in prop::collection::vec(0..9u32, 1..20), seed: u64
    ) {
        let source = random(9, width, seed);
        on_every_level(|| {
            let (mut batch, mut clipped) = (random(30, width, 0), Matrix::default());
            let shape = (places.len() + seed as usize % 3, width);
            gather(&source, &places, shape.0, &mut batch);
            let expected =
                |i: usize, j| places.get(i).map_or(0.0, |&place| at(&source, place as usize, j));
            assert_matches(&batch, shape, 0.0, expected);
            clip(&batch, 0.5, &mut clipped);
            assert_matches(&clipped, shape, 0.0, |i, j| expected(i, j).clamp(-0.5, 0.5));
        });
    }

    #[test]
    fn raw_rows_are_read_exactly(height in 1..20usize, width in 1..140usize, seed: u64) {
        let mut rows = random(height, width, seed);
        rows.values_mut().iter_mut().for_each(|x| *x = x.max(0.0));
        let (shift, times) = (random(2, width, 0), repeats(width, height));
        let [center, gain] =
            [0, 1].map(|i| Vec::from_iter((0..width).map(|j| at(&shift, i, j))).repeat(times));
        on_every_level(|| {
            let (mut values, mut out) = (vec![1.0; 50], Matrix::zeros(height, width));
            widen(rows.values(), &mut values);
            subtract(&values, &center, out.values_mut());
            assert_matches(&out, (height, width), 2e-7, |i, j| at(&rows, i, j) - center[j]);
            standardize(&values, &center, &gain, out.values_mut());
            assert_matches(&out, (height, width), 2e-7, |i, j| {
                (at(&rows, i, j) - center[j]) * gain[j]
            });

            let (mut low, mut high) = (vec![9.0; width], vec![-9.0; width]);
            let filled = values.iter().filter(|&&x| x != 0.0).count();
            assert_eq!(stretch(&values, &mut low, &mut high), Some(filled));
            for j in 0..width {
                let column = (0..height).map(|i| at(&rows, i, j));
                assert_eq!(
                    (low[j], high[j]),
                    (column.clone().fold(9.0, f64::min), column.fold(-9.0, f64::max))
                );
            }
            values[seed as usize % (height * width)] = f64::NAN;
            assert_eq!(stretch(&values, &mut low, &mut high), None);

            let mut sparse = Sparse::default();
            sparse.push_dense(rows.row(0));
            let expected = (0..).zip(rows.row(0).iter().copied()).filter(|&(_, x)| x != 0.0);
            assert_eq!(sparse.row(0), expected.collect::<Vec<_>>());
        });
    }

    #[test]
    fn pairs_split_into_padded_halves(count in 1..70usize, seed: u64) {
        let (pairs, width) = (random(1, 2 * count, seed), padded(count));
        on_every_level(|| {
            let mut halves = random(2, width, 0);
            split_pairs(pairs.values(), halves.values_mut());
            assert_matches(&halves, (2, width), 0.0, |half, m| {
                if m < count { at(&pairs, 0, 2 * m + half) } else { 0.0 }
            });
        });
    }
}
