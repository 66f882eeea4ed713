//! The tabular model's scores, as a function of the fields' positions.
//!
//! With gₘ the maps of member m and h the additive maps, both looked up field by field,
//!
//! ```text
//! scores = intercept + Σⱼ hⱼ(xⱼ) + Σₘ φₘ(zₘ) · aₘ        zₘ = [gₘ₁(x₁), …, gₘD(x_D)]
//! ```

use crate::data::FieldKind;
use crate::encode::{Grid, Maps, PositionEncoder, SlotCounts};

/// The unknown level is believed once it has had this many rows, or this share of them.
const UNKNOWN_ROWS: f64 = 8.0;
const UNKNOWN_SHARE: f64 = 0.05;

/// A Fourier expansion behind maps of its own.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub maps: Maps,
    /// For each coordinate of z in turn, its part of every frequency, in cycles.
    pub frequencies: Vec<f32>,
    /// For each score in turn, a (cosine, sine) pair for each frequency.
    pub coefficients: Vec<f32>,
}

impl Member {
    pub fn n_components(&self) -> usize {
        self.frequencies.len() / self.maps.width().max(1)
    }
}

/// Members whose scores are summed. Their weights are folded into their coefficients.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ensemble {
    pub members: Vec<Member>,
    /// Each table has a column for each score, or none.
    pub additive: Maps,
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
        mean
    }

    /// Makes an average level of a category's gap where no row had one, and of its unknown level
    /// where only a few odd rows did. `counts` has the training rows.
    pub fn average_unlearnt_levels(&mut self, encoder: &PositionEncoder, counts: &SlotCounts) {
        let all =
            self.members.iter_mut().map(|member| &mut member.maps).chain([&mut self.additive]);
        // In a sparse table the unknown level is the one that rows leave out.
        for maps in all.filter(|_| !encoder.is_sparse) {
            for (field, table) in maps.tables_mut(&encoder.grids).enumerate() {
                let FieldKind::Category { levels } = &encoder.schema.fields()[field].kind else {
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

    /// Whether every array is finite, and shaped for `grids` and for the others.
    pub fn is_valid(&self, grids: &[Grid]) -> bool {
        let is_finite = |values: &[f32]| values.iter().all(|value| value.is_finite());
        let n_outputs = self.intercept.len();
        let fits = |member: &Member| {
            let count = member.n_components();
            member.maps.is_valid(grids)
                && count > 0
                && member.frequencies.len() == count * member.maps.width()
                && Some(member.coefficients.len()) == n_outputs.checked_mul(2 * count)
                && is_finite(&member.frequencies)
                && is_finite(&member.coefficients)
        };
        n_outputs > 0
            && is_finite(&self.intercept)
            && self.additive.is_valid(grids)
            && self.additive.bounds_waves(grids)
            && self.additive.widths.iter().all(|&width| [0, n_outputs].contains(&(width as usize)))
            && self.members.iter().all(fits)
    }
}
