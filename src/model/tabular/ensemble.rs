//! The tabular model's scores, as a function of the fields' positions.
//!
//! With gₘ the maps of member m and h the additive maps, both looked up field by field,
//!
//! ```text
//! scores = intercept + Σⱼ hⱼ(xⱼ) + Σₘ φₘ(zₘ) · aₘ        zₘ = [gₘ₁(x₁), …, gₘD(x_D)]
//! ```

use crate::encode::{Grid, Maps};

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
            && self.additive.widths.iter().all(|&width| [0, n_outputs].contains(&(width as usize)))
            && self.members.iter().all(fits)
    }
}
