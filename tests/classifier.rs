//! The crate as a Rust program sees it.

use optimized_rf::{
    Column, Context, Error, Examples, Fit, Frame, Parameters, Rows, TabularParameters, Targets,
};
use rand::{RngExt, SeedableRng};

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

#[test]
fn the_defaults_learn_a_ball_with_the_same_bits_on_any_threads() {
    let (train, (values, labels)) = (ball(7000, 0), ball(2000, 1));
    let model = fit(&Parameters::default(), &train, 1).model;
    let predicted = model.predict(rows(&values), &Context::default()).unwrap();
    assert!(predicted.iter().zip(&labels).filter(|(a, b)| a == b).count() > 1970);
    let scores =
        |model: &optimized_rf::Model| model.decision_function(rows(&values), &Context::new(1));
    assert_eq!(scores(&model), scores(&fit(&Parameters::default(), &train, 3).model));
}

#[test]
fn a_tabular_model_reads_words_and_goes_on_learning() {
    let words = Vec::from_iter(["red", "green", "blue"].into_iter().cycle().take(300));
    let labels = Vec::from_iter(words.iter().map(|&word| u32::from(word == "green")));
    let (frame, context) = (Frame::new(vec![Column::new(&words)]).unwrap(), Context::new(2));
    let (parameters, targets) =
        (TabularParameters::default(), Targets::classes(&labels, 2).unwrap());
    let mut fit = parameters.fit(&frame, &targets, &context).unwrap();
    let batch = Examples::from_targets(&frame, targets).unwrap();
    parameters.partial_fit(&mut fit, &batch, &context).unwrap();
    assert_eq!(fit.model.predict(&frame, &context).unwrap(), labels);
    assert!(Parameters::default().partial_fit(&mut fit, &batch, &context).is_err());
}

#[test]
fn a_setting_of_the_other_family_is_refused() {
    let (values, labels) = ball(10, 0);
    let examples = Examples::new(rows(&values), &labels, 2).unwrap();
    let (mut kernel, mut tabular) = (Parameters::default(), Parameters::tabular());
    (kernel.n_members, tabular.alpha) = (Some(2), Some(0.1));
    for parameters in [kernel, tabular] {
        let error = parameters.fit(&examples, &Context::new(1)).unwrap_err();
        assert!(matches!(error, Error::Parameter { .. }));
    }
}

#[test]
fn bad_input_is_an_error() {
    let (mut values, labels) = ball(10, 0);
    assert!(Rows::row_major(&values[..], 7).is_err());
    assert!(Rows::sparse(&values[..2], &[0, 3], &[0, 2], 3).is_err());
    assert!(Rows::sparse(&values[..2], &[0, 1], &[0, 5], 3).is_err());
    assert!(Examples::new(rows(&values), &[2; 10], 2).is_err());
    values[13] = f64::NAN;
    let examples = Examples::new(rows(&values), &labels, 2).unwrap();
    let error = Parameters::default().fit(&examples, &Context::new(1)).unwrap_err();
    assert!(matches!(error, Error::Input(at) if (at.row, at.column) == (Some(4), Some(1))));
}

#[test]
fn a_fit_can_be_cancelled_from_another_thread() {
    let ((values, labels), context) = (ball(500, 0), Context::new(2));
    let mut parameters = Parameters::default();
    (parameters.n_components, parameters.max_iter) = (Some(128), Some(1 << 30));
    std::thread::scope(|scope| {
        let fit =
            scope.spawn(|| parameters.fit(&Examples::new(rows(&values), &labels, 2)?, &context));
        while !(fit.is_finished() || context.progress().stage == "training") {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        context.cancel();
        assert_eq!(fit.join().unwrap().unwrap_err(), Error::Interrupted);
    });
}
