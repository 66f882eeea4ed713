//! Serves a model that Python or Rust saved.
//!
//!     cargo run --release --example serve -- model.orf < rows.tsv
//!
//! The input is tab-separated, with the columns' names on its first line. Each row's answer is
//! printed: a label and its probability, a value, or a value for each quantile, separated by tabs.

use std::error::Error;
use std::io::stdin;

use optimized_rf::{Cell, Context, Estimator, Frame, Rows, SavedModel};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() {
    if let Err(error) = serve() {
        eprintln!("{error}");
        std::process::exit(1);
    }
}

fn serve() -> Result<()> {
    let saved = SavedModel::load(std::env::args_os().nth(1).ok_or("give the model's path")?)?;
    let mut lines = stdin().lines();
    let places = find_columns(&saved, &lines.next().ok_or("the input is empty")??)?;
    let context = Context::new(1);
    for line in lines {
        let line = line?;
        let cells: Vec<&str> = line.split('\t').collect();
        let row: Option<Vec<&str>> = places.iter().map(|&at| cells.get(at).copied()).collect();
        println!("{}", answer(&saved, &row.ok_or("a row has too few cells")?, &context)?);
    }
    Ok(())
}

/// Where the `header` has each of the model's columns. A model without names takes the first ones.
fn find_columns(saved: &SavedModel, header: &str) -> Result<Vec<usize>> {
    let Some(names) = saved.columns() else {
        return Ok((0..saved.estimator().n_columns()).collect());
    };
    let find = |name: &String| {
        let place = header.split('\t').position(|given| given == name);
        place.ok_or_else(|| format!("the input has no column {name:?}").into())
    };
    names.iter().map(find).collect()
}

fn answer(saved: &SavedModel, row: &[&str], context: &Context) -> Result<String> {
    let is_classifier = !saved.labels().is_empty();
    let values = match saved.estimator() {
        Estimator::Fourier { fit, .. } => {
            let number = |cell: &&str| cell.parse().map_err(|_| format!("{cell:?} is no number"));
            let numbers = row.iter().map(number).collect::<std::result::Result<Vec<f64>, _>>()?;
            let rows = Rows::row_major(&numbers[..], row.len())?;
            match is_classifier {
                true => fit.model.predict_proba(&rows, context)?,
                false => fit.model.predict_values(&rows, context)?,
            }
        }
        // A tabular model knows which text is a number, a date, a category or a gap.
        Estimator::Tabular { fit, .. } => {
            let cells: Vec<Cell> = row.iter().map(|&text| text.into()).collect();
            let frame = Frame::row(&cells)?;
            match is_classifier {
                true => fit.model.predict_proba(&frame, context)?,
                false => fit.model.predict_values(&frame, context)?,
            }
        }
        _ => return Err("the file holds no classifier or regressor".into()),
    };
    // The last of equals wins, so the classes go backwards.
    let likeliest = saved.labels().iter().zip(&values).rev().max_by(|a, b| a.1.total_cmp(b.1));
    Ok(match likeliest {
        Some((label, probability)) => format!("{label}\t{probability}"),
        None => values.iter().map(f64::to_string).collect::<Vec<_>>().join("\t"),
    })
}
