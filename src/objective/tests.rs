//! Every gradient against finite differences, and every loss against a closed form.

use super::*;

const WIDTH: usize = 16;

fn objectives() -> Vec<Objective> {
    let losses = [
        Loss::SquaredError,
        Loss::AbsoluteError,
        Loss::Huber,
        Loss::Poisson,
        Loss::Gamma,
        Loss::Tweedie { power: 1.3 },
        Loss::Quantile(vec![0.1, 0.5, 0.8]),
    ];
    let classes = [2, 4].map(|count| Objective::Classes { totals: vec![10.0; count] });
    losses.into_iter().map(Objective::Values).chain(classes).collect()
}

#[test]
fn gradients_match_finite_differences() {
    for objective in objectives() {
        let target = |i: usize| match objective.n_classes() {
            Some(count) => (i % count) as f32,
            None => 0.3 + (i * i) as f32 / 15.0,
        };
        let rows = Outcomes {
            targets: (0..WIDTH).map(target).collect(),
            weights: (0..WIDTH).map(|i| 0.2 + 0.1 * i as f32).collect(),
        };
        let score = |k: usize, i: usize| 2.0 * (1.7 * i as f32 + k as f32).sin();
        let scores = Matrix::from_fn(objective.n_outputs(), WIDTH, score);
        let mut gradient = scores.clone();
        objective.differentiate(&mut gradient, &rows, 0.0);

        let total = |place: usize, step: f32| {
            let mut moved = scores.clone();
            moved.values_mut()[place] += step;
            objective.values(&moved, &rows).sum::<f64>()
        };
        let places = 0..scores.values().len();
        let slopes = Vec::from_iter(places.map(|at| (total(at, 1e-2) - total(at, -1e-2)) / 2e-2));
        let size = slopes.iter().map(|slope| slope.abs()).sum::<f64>();
        let factor = size / gradient.values().iter().map(|g| f64::from(g.abs())).sum::<f64>();
        for (slope, &found) in slopes.iter().zip(gradient.values()) {
            let error = (slope - factor * f64::from(found)).abs();
            assert!(error < 2e-3 * (1.0 + slope.abs()), "{objective:?}: {slope} and {found}");
        }
    }
}

#[test]
fn deviances_match_their_closed_forms() {
    let (y, mean) = (3.0_f64, 2.0_f64);
    let value = |loss| Objective::Values(loss).value(&[mean.ln() as f32], y as f32);
    let tweedie = 4.0 * (y.sqrt() - mean.sqrt()).powi(2) / mean.sqrt();
    assert!((value(Loss::Poisson) - 2.0 * (y * (y / mean).ln() - y + mean)).abs() < 1e-6);
    assert!((value(Loss::Gamma) - 2.0 * ((mean / y).ln() + y / mean - 1.0)).abs() < 1e-6);
    assert!((value(Loss::Tweedie { power: 1.5 }) - tweedie).abs() < 1e-6);
}

#[test]
fn the_first_intercept_is_the_best_constant() {
    for objective in objectives() {
        let values = Vec::from_iter((1..=401).map(|i| (f64::from(i) / 100.0).exp()));
        let n_classes = objective.n_classes().unwrap_or(2) as u32;
        let labels = Vec::from_iter((0..401_u32).map(|i| (i % 7).min(n_classes - 1)));
        let targets = match objective.loss() {
            None => Targets::classes(&labels, n_classes as usize).unwrap(),
            // Its units start from the median, which only its gradient moves towards the mean.
            Some(Loss::Huber) => continue,
            Some(_) => Targets::values(&values).unwrap(),
        };
        let (ids, loss) = (targets.ids(), objective.loss().cloned().unwrap_or_default());
        let objective = Objective::new(&loss, &targets, &ids).unwrap();
        let scale = objective.target_scale(&targets, &ids, true);
        let first = objective.first_intercept(&targets, &ids, scale);
        let total = |output: usize, step: f32| {
            let mut scores = first.clone();
            scores[output] += step;
            let value = |&row: &u32| objective.value(&scores, scale.encode(targets.value(row)));
            ids.iter().map(value).sum::<f64>()
        };
        for (output, step) in (0..first.len()).flat_map(|k| [(k, -0.05), (k, 0.05)]) {
            assert!(total(output, 0.0) < total(output, step), "{objective:?}");
        }
    }
}

#[test]
fn smoothing_leaves_a_rare_class_its_share() {
    for n_classes in [2, 3] {
        let label = |i: u32| if i < 8 { 0 } else { 1 + i % (n_classes - 1) };
        let labels: Vec<u32> = (0..4096).map(label).collect();
        let targets = Targets::classes(&labels, n_classes as usize).unwrap();
        let objective = Objective::new(&Loss::default(), &targets, &targets.ids()).unwrap();
        let intercept = objective.first_intercept(&targets, &[], TargetScale::default());
        let mut scores = Matrix::from_fn(intercept.len(), labels.len(), |k, _| intercept[k]);
        let targets = labels.iter().map(|&label| label as f32).collect();
        objective.differentiate(&mut scores, &Outcomes { targets, weights: vec![1.0; 4096] }, 0.1);
        // Even smoothing would leave a gradient of over a hundred rows.
        assert!(scores.rows().all(|errors| errors.iter().sum::<f32>().abs() < 1.0));
    }
}
