//! One look at every partition, before any round.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::data::{DatePart, FieldKind, Frame, Subset, Targets};
use crate::encode::Novelty;
use crate::error::Result;
use crate::estimator::Fit;
use crate::estimator::batch::widened;
use crate::estimator::forecast::read_times;
use crate::estimator::prepare::Counts;
use crate::limits;
use crate::objective::{Loss, Total};

/// What some partitions hold that a model of the sample has no place for.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Survey {
    pub(super) novelty: Novelty,
    /// The range of a regression's targets.
    pub(super) bounds: Option<[f64; 2]>,
    /// A column of words or dates that the sample had only gaps of.
    pub(super) unreadable: Option<usize>,
}

impl Survey {
    /// Reads every value of a partition, and fails on one that `pilot` cannot read.
    pub fn new(pilot: &Fit, frame: &Frame, targets: &Targets, context: &Context) -> Result<Self> {
        // The fit to the sample has warned of any codes.
        let counts = pilot.state.screen(frame, targets, &Context::new(1))?;
        let (encoder, ids) = (&pilot.model.encoder, &counts.apply(*targets).ids());
        let (rows, time_column) =
            (Subset { frame, targets: *targets, ids }, pilot.parameters.time_column);
        time_column.map(|column| read_times(encoder, rows, column)).transpose()?;
        let novelty = Novelty::find(encoder, frame, ids, context)?;
        let mut survey = Self { novelty, bounds: targets.range(ids), unreadable: None };
        let Some(schema) = encoder.schema() else { return Ok(survey) };
        for (field, outside) in &mut survey.novelty.outside {
            // A trend is flat over the latest rows on purpose.
            let field = &schema.fields()[*field];
            if field.kind == FieldKind::Date(DatePart::Trend) || Some(field.column) == time_column {
                outside.above.clear();
            }
        }
        Ok(Self { unreadable: schema.unreadable_column(frame, ids), ..survey })
    }

    pub fn merge(mut self, other: &Self) -> Self {
        self.novelty.extend(&other.novelty);
        self.novelty.truncate(4 * limits::LEVELS);
        self.bounds = widened(self.bounds, other.bounds).or(other.bounds);
        self.unreadable = self.unreadable.or(other.unreadable);
        self
    }
}

/// The weight and the weighted mean of a partition's targets, less any codes. Refuses those that
/// `loss` cannot take.
pub(crate) fn target_mean(loss: &Loss, targets: &Targets) -> Result<(f64, f64)> {
    let counts = Counts::screened("y", loss, targets, None, &Context::new(1))?;
    let (targets, ids) = (counts.apply(*targets), counts.apply(*targets).ids());
    Ok((ids.len() as f64 * targets.unit, Total::of(&targets, &ids, None).mean))
}
