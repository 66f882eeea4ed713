//! Fits a classifier and predicts, without Python.

use optimized_rf::{Context, Examples, Parameters, Result, Rows};

fn main() -> Result<()> {
    // Points on a spiral, in two classes: inside the unit circle, and outside it.
    let (mut values, mut labels) = (Vec::new(), Vec::new());
    for i in 0..400 {
        let (radius, angle) = (f64::from(i) / 200.0, f64::from(i) * 2.4);
        values.extend([radius * angle.cos(), radius * angle.sin()]);
        labels.push(u32::from(radius > 1.0));
    }
    let examples = Examples::new(Rows::row_major(&values[..], 2)?, &labels, 2)?;

    let mut parameters = Parameters::default();
    parameters.n_components = Some(32);
    let context = Context::default();
    let model = parameters.fit(&examples, &context)?.model;

    let queries = Rows::row_major(&[0.2, -0.1, 1.5, 0.3][..], 2)?;
    assert_eq!(model.predict(&queries, &context)?, [0, 1]);
    println!("{:.3?}", model.predict_proba(&queries, &context)?);
    Ok(())
}
