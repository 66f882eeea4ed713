//! A model's scores, as a function of the fields' inputs.
//!
//! With gₘ the maps of member m and h the additive maps, both looked up field by field,
//!
//! ```text
//! scores = intercept + Σⱼ hⱼ(xⱼ) + Σₘ φₘ(zₘ) · aₘ        zₘ = [gₘ₁(x₁), …, gₘD(x_D)]
//! ```
//!
//! A kernel model has one member, which has no maps: its z is the inputs themselves.

use serde::{Deserialize, Serialize};

use crate::data::FieldKind;
use crate::encode::{Encoder, Grid, Maps, SlotCounts};
use crate::packed;

/// The unknown level is believed once it has had this many rows, or this share of them.
const UNKNOWN_ROWS: f64 = 8.0;
const UNKNOWN_SHARE: f64 = 0.05;

/// A Fourier expansion, behind any maps of its own.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub maps: Option<Maps>,
    pub n_components: usize,
    /// For each coordinate of z in turn, its part of every frequency, in cycles.
    #[serde(with = "packed")]
    pub frequencies: Vec<f32>,
    /// For each score in turn, a (cosine, sine) pair for each frequency.
    #[serde(with = "packed")]
    pub coefficients: Vec<f32>,
}

impl Member {
    /// Its maps, which have no tables where it has none.
    pub fn tables(&self) -> &Maps {
        self.maps.as_ref().unwrap_or(Maps::none())
    }

    /// The coordinates of z.
    pub fn width(&self) -> usize {
        self.frequencies.len() / self.n_components
    }

    /// The sum of `members`, which have no maps and so share their z, as one expansion.
    fn concatenate(members: &[Self]) -> Self {
        let interleave = |part: fn(&Self) -> &[f32], per_frequency: usize| {
            let length = |member: &Self| per_frequency * member.n_components;
            let rows = 0..part(&members[0]).len() / length(&members[0]);
            let row = |at| {
                members.iter().flat_map(move |own| &part(own)[at * length(own)..][..length(own)])
            };
            rows.flat_map(row).copied().collect()
        };
        Self {
            maps: None,
            n_components: members.iter().map(|member| member.n_components).sum(),
            frequencies: interleave(|member| &member.frequencies, 1),
            coefficients: interleave(|member| &member.coefficients, 2),
        }
    }
}

/// Members whose scores are summed. Their weights are folded into their coefficients.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ensemble {
    pub members: Vec<Member>,
    /// Each table has a column for each score, or none.
    pub additive: Maps,
    #[serde(with = "packed")]
    pub intercept: Vec<f32>,
}

impl Ensemble {
    /// The mean of `parts`, of which there is at least one.
    pub fn mean(parts: Vec<Self>, grids: &[Grid]) -> Self {
        let widest = |field| parts.iter().map(|part| part.additive.widths[field]).max();
        let widths = (0..grids.len()).map(|field| widest(field).unwrap_or(0)).collect();
        let (share, intercept) = (1.0 / parts.len() as f32, vec![0.0; parts[0].intercept.len()]);
        let mut mean =
            Self { members: Vec::new(), additive: Maps::zeros(widths, grids), intercept };
        for part in parts {
            mean.additive.add(&part.additive, share, grids);
            mean.intercept.iter_mut().zip(&part.intercept).for_each(|(sum, b)| *sum += share * b);
            for mut member in part.members {
                member.coefficients.iter_mut().for_each(|a| *a *= share);
                mean.members.push(member);
            }
        }
        if grids.is_empty() && mean.members.len() > 1 {
            mean.members = vec![Member::concatenate(&mean.members)];
        }
        mean
    }

    /// Adds `offsets` to the scores.
    pub fn shift(&mut self, offsets: &[f32]) {
        self.intercept.iter_mut().zip(offsets).for_each(|(own, offset)| *own += offset);
    }

    /// Makes an average level of a category's gap where no row had one, and of its unknown level
    /// where only a few odd rows did. `counts` has the training rows.
    pub fn average_unlearnt_levels(&mut self, encoder: &Encoder, counts: &SlotCounts) {
        // In a sparse table the unknown level is the one that rows leave out.
        let Some(schema) = encoder.schema().filter(|_| !encoder.is_sparse()) else { return };
        let inputs = self.members.iter_mut().flat_map(|member| &mut member.maps);
        for maps in inputs.chain([&mut self.additive]) {
            for (field, table) in maps.tables_mut(encoder.grids()).enumerate() {
                let FieldKind::Category { levels } = &schema.fields()[field].kind else {
                    continue;
                };
                let counts = counts.of(field);
                let (width, total) = (table.len() / counts.len(), counts.iter().sum::<f64>());
                let is_unlearnt = |&slot: &usize| match slot {
                    0 => counts[0] < UNKNOWN_ROWS.min(UNKNOWN_SHARE * total),
                    _ => counts.get(slot) == Some(&0.0),
                };
                for lane in 0..width {
                    let values = table[lane..].iter().step_by(width).zip(counts);
                    let mean = values.map(|(&z, count)| f64::from(z) * count).sum::<f64>() / total;
                    let slots = [0, levels.len() + 1].into_iter().filter(is_unlearnt);
                    slots.for_each(|slot| table[slot * width + lane] = mean as f32);
                }
            }
        }
    }

    /// Whether every array is finite, and shaped for `encoder` and for the others.
    pub fn is_valid(&self, encoder: &Encoder) -> bool {
        let (grids, n_outputs) = (encoder.grids(), self.intercept.len());
        let is_finite = |values: &[f32]| values.iter().all(|value| value.is_finite());
        let fits = |member: &Member| {
            let count = member.n_components;
            let width = member.maps.as_ref().map_or(encoder.n_fields(), Maps::width);
            member.maps.is_none() == grids.is_empty()
                && member.tables().is_valid(grids)
                && count.min(width) > 0
                && Some(member.frequencies.len()) == count.checked_mul(width)
                && Some(member.coefficients.len()) == n_outputs.checked_mul(2 * count)
                && is_finite(&member.frequencies)
                && member.coefficients.iter().map(|a| a.abs()).sum::<f32>().is_finite()
        };
        n_outputs > 0
            && is_finite(&self.intercept)
            && self.additive.is_valid(grids)
            && self.additive.bounds_waves(grids)
            && self.additive.widths.iter().all(|&width| [0, n_outputs].contains(&(width as usize)))
            // Sparse rows look up no additive maps.
            && (!encoder.is_sparse() || self.additive.values.is_empty())
            && (self.members.len() == 1 || !grids.is_empty() && !self.members.is_empty())
            && self.members.iter().all(fits)
    }
}
