//! Any model as the same plain data, which is all that the exports and the plots read.
//! `_description.py` has a class for each part, and says how the parts give an answer.

use serde::Serialize;

use super::{Member, Model};
use crate::encode::describe::{
    Array, CenteringDescription, ColumnDescription, FieldDescription, describe_fields,
};
use crate::encode::{Centering, Grid, Maps};

#[derive(Debug, Serialize)]
pub(crate) struct Description<'a> {
    columns: Vec<ColumnDescription>,
    /// A model has either this or fields.
    centering: Option<CenteringDescription>,
    fields: Vec<PlacedField<'a>>,
    members: Vec<MemberDescription>,
    intercept: Array,
    link: LinkDescription,
}

/// A field, with the way from its value to a row of its tables.
#[derive(Debug, Serialize)]
struct PlacedField<'a> {
    #[serde(flatten)]
    field: FieldDescription<'a>,
    knots: Array,
    missing: f32,
    additive: Array,
}

#[derive(Debug, Serialize)]
struct MemberDescription {
    /// A row for each frequency.
    frequencies: Array,
    /// A row for each score.
    coefficients: Array,
    tables: Vec<Array>,
}

#[derive(Debug, Serialize)]
struct LinkDescription {
    name: &'static str,
    temperature: f64,
    offset: f64,
    scale: f64,
    low: f64,
    high: f64,
}

/// Each field's table, with a row for each slot of its grid.
fn tables(maps: &Maps, grids: &[Grid]) -> Vec<Array> {
    let fields = maps.fields(grids);
    fields.map(|map| Array::matrix(map.table, grids[map.field].n_slots, map.width)).collect()
}

impl Member {
    fn describe(&self, grids: &[Grid], n_outputs: usize) -> MemberDescription {
        let count = self.n_components;
        let row = |at| self.frequencies.iter().skip(at).step_by(count).copied();
        let frequencies = Vec::from_iter((0..count).flat_map(row));
        MemberDescription {
            frequencies: Array::matrix(&frequencies, count, self.width()),
            coefficients: Array::matrix(&self.coefficients, n_outputs, 2 * count),
            tables: tables(self.tables(), grids),
        }
    }
}

impl Model {
    pub(crate) fn describe(&self) -> Description<'_> {
        let (ensemble, grids) = (&self.ensemble, self.encoder.grids());
        let fields = self.encoder.schema().map_or_else(Vec::new, describe_fields);
        let fields = fields.into_iter().zip(grids).zip(tables(&ensemble.additive, grids));
        let fields = fields.map(|((field, grid), additive)| PlacedField {
            field,
            knots: Array::vector(&grid.knots),
            missing: grid.missing,
            additive,
        });
        let members = ensemble.members.iter().map(|own| own.describe(grids, self.n_outputs()));
        let (name, temperature) = (self.link.name(), self.link.temperature());
        let (offset, scale) = self.link.units();
        let [low, high] = self.bounds.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        Description {
            columns: self.encoder.describe_columns(),
            centering: self.encoder.centering().map(Centering::describe),
            fields: fields.collect(),
            members: members.collect(),
            intercept: Array::vector(&ensemble.intercept),
            link: LinkDescription { name, temperature, offset, scale, low, high },
        }
    }
}
