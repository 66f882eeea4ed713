//! The one form that every model has, borrowed.
//!
//! With xⱼ the input of field j, gₘ the maps of member m, and h the additive maps,
//!
//! ```text
//! scores = intercept + Σⱼ hⱼ(xⱼ) + Σₘ φₘ(zₘ) · aₘ        zₘ = [gₘ₁(x₁), …, gₘD(x_D)]
//! ```
//!
//! A model of numbers has one member, whose maps are the identity, and no additive maps.

use std::ops::Range;

use crate::encode::{Encoder, FieldMap, Grid, Maps};

/// For each field, the way from its input to some coordinates.
#[derive(Debug, Clone)]
pub(crate) enum FieldMaps<'a> {
    Identity,
    Tables(Vec<FieldMap<'a>>),
}

impl<'a> FieldMaps<'a> {
    pub fn tables(maps: &'a Maps, grids: &[Grid]) -> Self {
        Self::Tables(maps.fields(grids).collect())
    }

    /// The coordinates that `fields` give.
    pub fn coordinates(&self, fields: Range<usize>) -> Range<usize> {
        let Self::Tables(maps) = self else { return fields };
        let last = &maps[fields.end - 1];
        maps[fields.start].first..last.first + last.width
    }

    /// Appends the coordinates for the `inputs` of the fields from `first` on.
    pub fn extend(&self, first: usize, inputs: &[f32], z: &mut Vec<f32>) {
        let Self::Tables(maps) = self else { return z.extend(inputs) };
        maps[first..].iter().zip(inputs).for_each(|(map, &input)| z.extend(map.at(input)));
    }
}

/// A Fourier expansion behind its maps.
#[derive(Debug, Clone)]
pub(crate) struct Expansion<'a> {
    pub maps: FieldMaps<'a>,
    /// For each coordinate of z in turn, its part of every frequency, in cycles.
    pub frequencies: &'a [f32],
    /// For each score in turn, a (cosine, sine) pair for each frequency.
    pub coefficients: &'a [f32],
    pub n_components: usize,
}

/// An encoder, and the terms of the scores.
#[derive(Debug, Clone)]
pub(crate) struct Parts<'a> {
    pub encoder: Encoder<'a>,
    pub members: Vec<Expansion<'a>>,
    /// Each has a column for each score, or none. A model of numbers has no maps here.
    pub additive: Vec<FieldMap<'a>>,
    pub intercept: &'a [f32],
    pub link: crate::objective::Link,
}

impl Parts<'_> {
    /// Adds `share` times the additive terms for the `inputs` of the fields from `first` on.
    pub fn add_additive(&self, first: usize, inputs: &[f32], share: f64, scores: &mut [f64]) {
        for (map, &input) in self.additive.iter().skip(first).zip(inputs) {
            let terms = scores.iter_mut().zip(map.at(input));
            terms.for_each(|(score, term)| *score += share * f64::from(term));
        }
    }

    /// The least that a stored fit takes: the model's arrays, and each column's statistics.
    pub fn stored_bytes(&self) -> usize {
        /// The settings, the loss and the names of the arrays.
        const HEADER: usize = 1024;
        /// The centre, scale, spread, bandwidth and bounds of a column of numbers.
        const STATISTICS: usize = 9;
        let tables = |maps: &[FieldMap]| maps.iter().map(|map| map.table.len()).sum::<usize>();
        let of_member = |Expansion { maps, frequencies, coefficients, .. }: &Expansion| {
            let maps = if let FieldMaps::Tables(maps) = maps { tables(maps) } else { 0 };
            maps + frequencies.len() + coefficients.len()
        };
        let singles = tables(&self.additive) + self.members.iter().map(of_member).sum::<usize>();
        let doubles = match self.encoder {
            Encoder::Numbers(_) => STATISTICS * self.encoder.n_fields(),
            Encoder::Table(encoder) => encoder.grids.iter().map(|grid| grid.knots.len()).sum(),
        };
        HEADER + size_of::<f32>() * singles + size_of::<f64>() * doubles
    }
}
