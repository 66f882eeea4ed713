//! The kernels of the tabular model against an f64 reference, as in `tests.rs`.

use std::f64::consts::TAU;
use std::ops::Range;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::tests::{assert_matches, at, on_every_level, random};
use super::*;

const N_SLOTS: usize = 5;

/// A table for each field, and positions in them that reach both ends.
fn lookups(widths: &[usize], height: usize, seed: u64) -> (Vec<Matrix>, Matrix) {
    let table = |(field, &width): (u64, &usize)| random(N_SLOTS, width, seed ^ field);
    let (mut positions, last) = (random(height, widths.len(), !seed), (N_SLOTS - 1) as f32);
    positions.values_mut().iter_mut().for_each(|x| *x = (2.0 + 2.5 * *x).clamp(0.0, last));
    ((0..).zip(widths).map(table).collect(), positions)
}

/// The share that `slot` has in a lookup at `position`.
fn hat(position: f64, slot: usize) -> f64 {
    (1.0 - (position - slot as f64).abs()).max(0.0)
}

fn interpolate(table: &Matrix, position: f64, lane: usize) -> f64 {
    (0..N_SLOTS).map(|slot| hat(position, slot) * at(table, slot, lane)).sum()
}

/// The tables side by side, and each output's field and lane.
fn side_by_side(matrices: &[Matrix]) -> (Tables, Vec<(usize, usize)>) {
    let (mut tables, mut outputs) = (Tables::default(), Vec::new());
    for (field, table) in matrices.iter().enumerate() {
        tables.push(field, table.values(), table.width(), outputs.len());
        outputs.extend((0..table.width()).map(|lane| (field, lane)));
    }
    (tables, outputs)
}

fn cells(positions: &Matrix) -> Cells {
    let mut cells = Cells::default();
    split_positions(positions, &mut cells);
    cells
}

fn quads(matrix: &Matrix) -> Vec<Quad> {
    matrix.values().as_chunks().0.to_vec()
}

proptest! {
    #![proptest_config(Config {
        cases: 48,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn lookups_interpolate_in_every_layout(
        widths in prop::collection::vec(1..10usize, 1..5), height in 1..11usize, seed: u64
    ) {
        let (matrices, positions) = lookups(&widths, height, seed);
        let (tables, outputs) = side_by_side(&matrices);
        let width = outputs.len();
        let (gains, mut joined) = (random(1, width, seed), JoinedTables::default());
        matrices.iter().for_each(|table| joined.push(table.values().to_vec(), N_SLOTS));
        let expected = |i: usize, k: usize| {
            let (field, lane) = outputs[k];
            interpolate(&matrices[field], at(&positions, i, field), lane)
        };
        on_every_level(|| {
            let (cells, mut out) = (cells(&positions), Matrix::default());
            look_up(&tables, &cells, gains.values(), &[[0.25; 4]; 32], &mut out);
            let scaled = |i, k| at(&gains, 0, k) * expected(i, k) + 0.25;
            assert_matches(&out, (height, width), 1e-6, scaled);
            look_up_joined(&joined, &cells, &mut out);
            let joined = Matrix::from_fn(height, width, |i, k| out.row(i)[k]);
            assert_matches(&joined, (height, width), 1e-6, expected);
            let mut scores = Matrix::from_fn(width, height, |_, _| 1.0);
            add_lookups(&tables, &cells, &mut scores);
            assert_matches(&scores, (width, height), 1e-6, |k, i| 1.0 + expected(i, k));
        });
    }

    #[test]
    fn scatter_is_the_derivative_of_the_lookups(
        widths in prop::collection::vec(1..10usize, 1..5), height in 1..11usize, seed: u64
    ) {
        let (matrices, positions) = lookups(&widths, height, seed);
        let (tables, outputs) = side_by_side(&matrices);
        let gradient = random(height, outputs.len(), seed);
        on_every_level(|| {
            let mut sums = tables.zeros_like(|_| true);
            scatter(&mut gradient.clone(), &cells(&positions), &mut sums);
            for strip in sums.strips() {
                let (own, Range { start, end }) = (&sums.quads()[strip.rows()], strip.outputs());
                let found = Matrix::from_fn(N_SLOTS, end - start, |slot, lane| own[slot][lane]);
                assert_matches(&found, (N_SLOTS, end - start), 1e-5, |slot, lane| {
                    let share = |i| hat(at(&positions, i, strip.field()), slot);
                    (0..height).map(|i| share(i) * at(&gradient, i, start + lane)).sum()
                });
            }
        });
    }

    #[test]
    fn a_curve_steps_along_its_smoothed_gradient(n_knots in 1..40usize, seed: u64) {
        // The last row is a gap's.
        let (gradient, start) = (random(n_knots + 1, 4, seed), random(n_knots + 1, 4, !seed));
        let smoother = Smoother { broad: 0.9, fine: 0.5, fine_weight: 0.25, spike: 0.5, n_knots };
        let kernel = |k: usize, j: usize| match k.abs_diff(j) as i32 {
            0 => 1.75,
            _ if k.max(j) == n_knots => 0.0,
            distance => 0.9_f64.powi(distance) + 0.25 * 0.5_f64.powi(distance),
        };
        let smoothed = |k, lane| -> f64 {
            (0..=n_knots).map(|j| kernel(k, j) * at(&gradient, j, lane)).sum()
        };
        let norm = |lane| -> f64 {
            (0..=n_knots).map(|k| at(&gradient, k, lane) * smoothed(k, lane)).sum()
        };
        on_every_level(|| {
            let (mut own, mut values) = (quads(&gradient), quads(&start));
            let step = TableStep { rates: [0.1; 4], freshness: 0.5 };
            step_curve(step, smoother, &mut [2.0; 4], &mut own, &mut values, &mut Vec::new());
            assert!(own.as_flattened().iter().all(|&slope| slope == 0.0));
            let values = Matrix::from_fn(n_knots + 1, 4, |k, lane| values[k][lane]);
            assert_matches(&values, (n_knots + 1, 4), 1e-5, |k, lane| {
                at(&start, k, lane) - 0.1 * smoothed(k, lane) / (1.0 + 0.5 * norm(lane)).sqrt()
            });
        });
    }

    #[test]
    fn only_the_listed_levels_step(seed: u64) {
        let (gradient, start) = (random(4, 4, seed), random(4, 4, !seed));
        on_every_level(|| {
            let (step, mut values) = (TableStep { rates: [0.1; 4], freshness: 0.5 }, quads(&start));
            step_levels(step, &[3, 1], &mut [2.0; 4], &mut quads(&gradient), &mut values);
            let values = Matrix::from_fn(4, 4, |k, lane| values[k][lane]);
            assert_matches(&values, (4, 4), 1e-6, |k, lane| {
                let norm = at(&gradient, 1, lane).powi(2) + at(&gradient, 3, lane).powi(2);
                let rate = (k % 2) as f64 * 0.1 / (1.0 + 0.5 * norm).sqrt();
                at(&start, k, lane) - rate * at(&gradient, k, lane)
            });
        });
    }

    #[test]
    fn cosines_sum_with_the_same_bits_at_any_height(
        height in 1..23usize, inner in 1..9usize, groups in 1..10usize, seed: u64
    ) {
        let width = LANES * groups;
        let (z, frequencies) = (random(height, inner, seed), random(inner, width, seed ^ 1));
        let (terms, places) = (random(2, width, !seed), Vec::from_iter(0..inner as u32));
        on_every_level(|| {
            let [mut phases, mut out] = Default::default();
            product(z.view(), frequencies.view(), &mut phases);
            let expected = |_, i| {
                let wave = |m| (TAU * (at(&phases, i, m) + at(&terms, 0, m))).cos();
                (0..width).map(|m| at(&terms, 1, m) * wave(m)).sum()
            };
            sum_cosines(&phases, &terms, &mut out);
            assert_matches(&out, (1, height), 1e-4, expected);
            let totals = |rows: Range<usize>| {
                let mut totals = Matrix::zeros(rows.len(), LANES);
                let rows = Columns::new(&z, rows, &places);
                add_cosines(rows, frequencies.view(), &terms, &mut totals);
                totals
            };
            let all = totals(0..height);
            let sums = Matrix::from_fn(1, height, |_, i| all.row(i).iter().sum());
            assert_matches(&sums, (1, height), 1e-4, expected);
            assert!((0..height).all(|i| totals(i..i + 1).values() == all.row(i)));
        });
    }

    #[test]
    fn a_single_score_and_its_gradient_match_the_pairs(height in 1..23usize, seed: u64) {
        const WIDTH: usize = 2 * LANES;
        let (phases, mut pairs) = (random(height, WIDTH, seed), random(2, WIDTH, seed ^ 1));
        (pairs.row_mut(0)[0], pairs.row_mut(1)[0]) = (0.0, 0.0);
        let (mask, errors) = (random(height + 2, LANES, seed ^ 2), random(1, height, seed ^ 3));
        let kept = Vec::from_iter((0..height as u32).step_by(2));
        let feature = |i: usize, half: usize, m: usize| {
            let angle = -TAU * at(&phases, i, m);
            f64::from(mask.values()[LANES * i + m]) * [angle.cos(), angle.sin()][half]
        };
        on_every_level(|| {
            let [mut terms, mut out, mut in_pairs] = Default::default();
            let mask = View::sliding(mask.values(), height, WIDTH);
            rough_terms(pairs.values(), &mut terms);
            sum_rough_cosines(&phases, mask, &terms, &mut out);
            assert_matches(&out, (1, height), 0.02, |_, i| {
                let term = |half, m| at(&pairs, half, m) * feature(i, half, m);
                (0..WIDTH).map(|m| term(0, m) + term(1, m)).sum()
            });
            let rows = (&kept[..], errors.values());
            cosine_gradients(&phases, mask, rows, pairs.values(), &mut out, &mut in_pairs);
            assert_matches(&out, (kept.len(), WIDTH), 2e-3, |place, m| {
                let slope = |half| at(&pairs, half, m) * feature(2 * place, 1 - half, m);
                at(&errors, 0, place) * (slope(0) - slope(1))
            });
            assert_matches(&in_pairs, (1, 2 * WIDTH), 0.01, |_, k| {
                let term = |place| at(&errors, 0, place) * feature(2 * place, k / WIDTH, k % WIDTH);
                (0..kept.len()).map(term).sum()
            });
        });
    }

    #[test]
    fn positions_invert_the_knots(n_knots in 2..40usize, count in 1..150usize, seed: u64) {
        let knots = Vec::from_iter((0..n_knots).map(|k| (k * k) as f64));
        let last = (n_knots - 1) as f64;
        let places = Vec::from_iter(random(1, count, seed).values().iter().map(|&x| {
            (0.5 + 0.6 * f64::from(x)) * last
        }));
        let value = |&place: &f64| match place.floor() {
            _ if place < 0.0 => place,
            k => k * k + (place - k) * (2.0 * k + 1.0),
        };
        let mut values = Vec::from_iter(places.iter().map(value));
        values[0] = f64::NAN;
        on_every_level(|| {
            let mut out = Matrix::zeros(1, count);
            positions(&knots, 99.0, &values, out.values_mut());
            let expected = |_, i: usize| if i == 0 { 99.0 } else { places[i].clamp(0.0, last) };
            assert_matches(&out, (1, count), 1e-5, expected);
            assert!((0..count).all(|i| out.row(0)[i] == position(&knots, 99.0, values[i])));
        });
    }

    #[test]
    fn matrices_transpose_and_keep_their_parts(height in 1..23usize, seed: u64) {
        let whole = random(height, 2 * LANES, seed);
        on_every_level(|| {
            let mut out = Matrix::default();
            transpose(&whole, &mut out);
            let expected = |m, i| if i < height { at(&whole, i, m) } else { 0.0 };
            assert_matches(&out, (2 * LANES, padded(height)), 0.0, expected);
        });
        let mut part = whole.clone();
        part.keep_columns(&[1, 4, 7]);
        assert_matches(&part, (height, 3), 0.0, |i, k| at(&whole, i, 1 + 3 * k));

        let mut sparse = Sparse::default();
        (0..height).for_each(|i| sparse.push_dense(&whole.row(i)[..i % 5]));
        let (all, kept) = (sparse.clone(), Vec::from_iter((1..height as u32).step_by(2)));
        sparse.keep_rows(&kept);
        assert_eq!(sparse.height(), kept.len());
        assert!((0..kept.len()).all(|place| sparse.row(place) == all.row(2 * place + 1)));
    }
}
