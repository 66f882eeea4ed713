//! Either family's model as its [`Parts`], and its contributions.

use ndarray::Array3;

use super::contributions::Explainer;
use super::parts::{Expansion, FieldMaps, Parts};
use super::{Model, TabularModel};
use crate::context::Context;
use crate::data::{Frame, Rows};
use crate::encode::{Background, Encoder, Source};
use crate::error::Result;
use crate::objective::Link;

impl Model<'_> {
    /// Each column's Shapley value in each score of each row: an array of (rows, columns + 1,
    /// scores), whose last column is the baseline. A row sums to its scores, or to a regressor's
    /// predictions before any exponential.
    ///
    /// Absent columns are drawn from the rows of `background`, each independently.
    pub fn contributions(
        &self,
        rows: &Rows,
        background: &Rows,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let read = || Background::of_rows(&self.source(background)?, context);
        self.explain(rows, &read().map_err(|error| error.about("background"))?, context)
    }

    pub(crate) fn explain(
        &self,
        rows: &Rows,
        background: &Background,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let scores =
            self.scan(rows, self.intercept().len(), context, |own, out| out.copy_from_slice(own))?;
        explain(&self.parts(), &self.source(rows)?, &scores, background, context)
    }

    pub(crate) fn source<'a>(&'a self, rows: &Rows<'a>) -> Result<Source<'a>> {
        Source::numbers(self.feature_map().centering(), rows)
    }

    pub(crate) fn parts(&self) -> Parts<'_> {
        let map = self.feature_map();
        let member = Expansion {
            maps: FieldMaps::Identity,
            frequencies: map.frequencies(),
            coefficients: self.coefficients(),
            n_components: map.n_components(),
        };
        let (encoder, intercept) = (Encoder::Numbers(map.centering()), self.intercept());
        Parts { encoder, members: vec![member], additive: Vec::new(), intercept, link: self.link() }
    }
}

impl TabularModel {
    /// Like [`Model::contributions`]. A date or a text is one column, and a regressor's rows sum to
    /// its predictions before they are held within the training range.
    pub fn contributions(
        &self,
        frame: &Frame,
        background: &Frame,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let read = || Background::of_rows(&Source::table(&self.encoder, background)?, context);
        self.explain(frame, &read().map_err(|error| error.about("background"))?, context)
    }

    pub(crate) fn explain(
        &self,
        frame: &Frame,
        background: &Background,
        context: &Context,
    ) -> Result<Array3<f64>> {
        let n_outputs = self.ensemble.intercept.len();
        let scores = self.scan(frame, n_outputs, context, |own, out| out.copy_from_slice(own))?;
        explain(&self.parts(), &Source::table(&self.encoder, frame)?, &scores, background, context)
    }

    pub(crate) fn parts(&self) -> Parts<'_> {
        let (ensemble, grids) = (&self.ensemble, &self.encoder.grids);
        let members = ensemble.members.iter().map(|member| Expansion {
            maps: FieldMaps::tables(&member.maps, grids),
            frequencies: &member.frequencies,
            coefficients: &member.coefficients,
            n_components: member.n_components(),
        });
        Parts {
            encoder: Encoder::Table(&self.encoder),
            members: members.collect(),
            additive: ensemble.additive.fields(grids).collect(),
            intercept: &ensemble.intercept,
            link: self.link,
        }
    }
}

fn explain(
    parts: &Parts,
    source: &Source,
    scores: &[f32],
    background: &Background,
    context: &Context,
) -> Result<Array3<f64>> {
    let ((offset, scale), n_outputs) = (parts.link.units(), parts.intercept.len());
    let finish = |scores: &[f32], values: &mut [f64]| {
        values.iter_mut().for_each(|value| *value *= scale);
        values.iter_mut().rev().take(n_outputs).for_each(|baseline| *baseline += offset);
        // Quantiles that cross are sorted, and their reasons go with them.
        if matches!(parts.link, Link::Identity { .. }) && !scores.is_sorted() {
            let mut order = Vec::from_iter(0..n_outputs);
            order.sort_by(|&a, &b| scores[a].total_cmp(&scores[b]));
            for column in values.chunks_exact_mut(n_outputs) {
                let sorted = Vec::from_iter(order.iter().map(|&at| column[at]));
                column.copy_from_slice(&sorted);
            }
        }
    };
    let values =
        Explainer::new(parts, background, context)?.explain(source, scores, context, finish)?;
    let shape = (source.n_rows(), background.columns.len() + 1, n_outputs);
    Ok(Array3::from_shape_vec(shape, values).expect("the rows are whole"))
}
