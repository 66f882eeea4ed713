//! How one fit reads its table, before it is settled which rows train.

use super::noise;
use crate::context::Context;
use crate::data::{ColumnKind, Frame, OutOfFold, Schema, Targets};
use crate::encode::{Feed, PositionEncoder, TargetScale, Trend, learn_texts};
use crate::error::{Error, Result, require};
use crate::estimator::stream::Batch;
use crate::objective::Objective;
use crate::parameters::TabularParameters;
use crate::random::Seed;
use crate::search::tabular::Factory;
use crate::train::tabular::TabularProblem;

/// Rows that judge a search and never train. They may be of the training frame.
#[derive(Debug, Clone, Copy)]
pub(super) enum Judges<'a> {
    Later(&'a [u32]),
    Given(Batch<'a>),
}

/// A table's schema, and the task.
#[derive(Debug)]
pub(super) struct Reading<'a> {
    pub parameters: &'a TabularParameters,
    pub rows: Batch<'a>,
    pub schema: Schema,
    out_of_fold: Vec<OutOfFold>,
    objective: Objective,
    scale: TargetScale,
}

impl<'a> Reading<'a> {
    pub fn new(
        parameters: &'a TabularParameters,
        rows: Batch<'a>,
        context: &Context,
    ) -> Result<Self> {
        context.begin("reading the columns");
        let (Batch { frame, targets, ids }, text) = (rows, parameters.text.as_deref());
        let objective = Objective::new(&parameters.loss, &targets, ids)?;
        let lists = [
            ("the length of categorical_features", parameters.categorical.len()),
            ("the length of text_features", text.map_or(0, <[bool]>::len)),
            ("the length of monotonic_cst", parameters.monotonic.len()),
        ];
        for (name, length) in lists {
            let allowed = format_args!("{}, the number of columns", frame.n_columns());
            require([0, frame.n_columns()].contains(&length), name, allowed, length)?;
        }
        let is_marked = |marks: &[bool], column: usize| marks.get(column) == Some(&true);
        let is_category =
            |j: usize| is_marked(&parameters.categorical, j) || is_marked(text.unwrap_or(&[]), j);
        let mut schema = Schema::learn(frame, ids, &is_category, context)?;
        require_constrainable(parameters, &schema, &objective)?;
        schema.format_warnings(frame)?.iter().for_each(|warning| context.warn(warning.to_string()));
        let out_of_fold = learn_texts(&mut schema, frame, (&targets, ids), text, context)?;
        let scale = objective.target_scale(&targets, ids, true);
        Ok(Self { parameters, rows, schema, out_of_fold, objective, scale })
    }

    /// Calls `task` with the problem of learning the rows `ids` with these `targets` and so much
    /// `trend`, and with the feed of any `judges`.
    pub fn with_problem<T>(
        &self,
        (targets, ids): (Targets, &[u32]),
        trend: Trend,
        judges: Option<Judges>,
        context: &Context,
        task: impl for<'b> FnOnce(&'b Factory<'b>, Option<(Feed, &[u32])>) -> Result<T>,
    ) -> Result<T> {
        let (frame, parameters) = (self.rows.frame, self.parameters);
        let seed = Seed(parameters.seed).child(TabularProblem::KNOTS);
        let reader = &self.schema.reader(frame)?.with_scores(&self.out_of_fold);
        let is_dense = parameters.monotonic.iter().any(|&sign| sign != 0);
        let mut encoder = PositionEncoder::learn(reader, ids, trend, is_dense, seed, context)?;
        noise::ignore(&mut encoder, frame, &targets, ids, seed, context)?;
        for (grid, field) in encoder.grids.iter_mut().zip(self.schema.fields()) {
            grid.sign = parameters.monotonic.get(field.column).copied().unwrap_or(0);
        }
        let feed = Feed::table(&encoder, reader, targets, self.scale);
        let problem =
            TabularProblem::new(parameters, (&encoder, &self.objective), feed, ids, context)?;
        let own_reader;
        let given = match judges {
            None => None,
            Some(Judges::Later(ids)) => Some((feed.with_targets(self.rows.targets), ids)),
            Some(Judges::Given(Batch { frame, targets, ids })) => {
                own_reader = self.schema.reader(frame).map_err(|error| error.about("X_val"))?;
                let feed = Feed::table(&encoder, &own_reader, targets, self.scale);
                let check = |ids: &[u32]| feed.load(ids, context).map(drop);
                ids.chunks(1 << 14).try_for_each(check).map_err(|error| error.about("X_val"))?;
                Some((feed, ids))
            }
        };
        task(&Factory::new(&problem, context)?, given)
    }
}

fn require_constrainable(
    parameters: &TabularParameters,
    schema: &Schema,
    objective: &Objective,
) -> Result<()> {
    for (column, _) in parameters.monotonic.iter().enumerate().filter(|(_, sign)| **sign != 0) {
        if let Some(count @ 3..) = objective.n_classes() {
            let message = format!(
                "monotonic_cst needs two classes or a regression, but y has {count} classes"
            );
            return Err(Error::Invalid(message));
        }
        let held = match schema.columns()[column] {
            ColumnKind::Category { .. } => "a category",
            ColumnKind::Date(_) => "dates",
            _ => continue,
        };
        let problem = format!("monotonic_cst constrains {held}");
        let detail =
            "; only numbers can be constrained, so give it as numbers in their order".into();
        return Err(Error::Column { problem, column, row: None, detail });
    }
    Ok(())
}

/// The value of the time `column` in each of the rows `ids`.
pub(super) fn read_times(
    schema: &Schema,
    frame: &Frame,
    ids: &[u32],
    column: usize,
) -> Result<Vec<f64>> {
    let allowed = format_args!("below {}, the number of columns", frame.n_columns());
    require(column < schema.columns().len(), "time_column", allowed, column)?;
    let refusal = |problem: &str, row: Option<usize>| {
        let place = row.map_or(String::new(), |row| format!(" (first at row {row})"));
        let detail =
            format!("{place}, which is the time_column; it needs a date or a number in every row");
        Error::Column { problem: format!("X has {problem}"), column, row, detail }
    };
    if matches!(schema.columns()[column], ColumnKind::Category { .. }) {
        return Err(refusal("a category", None));
    }
    let (field, mut times) = (schema.fields_of(column).start, vec![0.0; ids.len()]);
    schema.reader(frame)?.read(field, ids, &mut times)?;
    match ids.iter().zip(&times).filter(|(_, time)| !time.is_finite()).map(|(row, _)| row).min() {
        Some(&row) => Err(refusal("a gap", Some(row as usize))),
        None => Ok(times),
    }
}
