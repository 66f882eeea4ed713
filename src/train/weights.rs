//! One Fourier expansion in training, padded for the kernels.

use crate::encode::Maps;
use crate::model::{self, Ensemble, Member};
use crate::sampling::Frequencies;
use crate::simd::Matrix;

/// scores = φ(z) · coefficientsᵀ + intercept.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    pub frequencies: Frequencies,
    /// A row for each score: the cosines' half, then the sines'.
    pub coefficients: Matrix,
    pub intercept: Vec<f32>,
}

/// Moves `own` a `share` of the way to `other`.
pub(super) fn approach(own: &mut [f32], other: &[f32], share: f32) {
    own.iter_mut().zip(other).for_each(|(own, other)| *own += share * (other - *own));
}

impl Weights {
    /// Scores that are `intercept` everywhere.
    pub fn constant(frequencies: Frequencies, intercept: Vec<f32>) -> Self {
        let coefficients = Matrix::zeros(intercept.len(), 2 * frequencies.matrix.width());
        Self { frequencies, coefficients, intercept }
    }

    pub fn of(member: &Member, intercept: Vec<f32>) -> Self {
        let count = member.n_components;
        let matrix = model::pad_frequencies(&member.frequencies, count);
        let coefficients = model::split_coefficients(&member.coefficients, intercept.len());
        Self { frequencies: Frequencies { matrix, count }, coefficients, intercept }
    }

    /// Undoes [`to_ensemble`](Self::to_ensemble).
    pub fn of_single(ensemble: &Ensemble) -> Self {
        Self::of(&ensemble.members[0], ensemble.intercept.clone())
    }

    /// This expansion behind any `maps`.
    pub fn to_member(&self, maps: Option<Maps>) -> Member {
        let n_components = self.frequencies.count;
        let pairs = self.coefficients.rows().flat_map(|row| model::pairs(row, n_components));
        let (frequencies, coefficients) = (self.frequencies.unpadded(), pairs.collect());
        Member { maps, n_components, frequencies, coefficients }
    }

    /// This expansion as a whole model, without maps.
    pub fn to_ensemble(&self) -> Ensemble {
        let (members, intercept) = (vec![self.to_member(None)], self.intercept.clone());
        Ensemble { members, additive: Maps::default(), intercept }
    }

    /// Zeros in the same shape.
    pub fn zeros_like(&self) -> Self {
        let Frequencies { matrix, count } = &self.frequencies;
        let matrix = Matrix::zeros(matrix.height(), matrix.width());
        Self::constant(Frequencies { matrix, count: *count }, vec![0.0; self.intercept.len()])
    }

    /// The coordinates, the frequencies and the scores.
    pub fn shape(&self) -> [usize; 3] {
        [self.frequencies.matrix.height(), self.frequencies.count, self.intercept.len()]
    }

    pub fn is_finite(&self) -> bool {
        let parts = [self.frequencies.matrix.values(), self.coefficients.values(), &self.intercept];
        parts.iter().all(|part| part.iter().all(|value| value.is_finite()))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.frequencies.matrix.values()) + size_of_val(self.coefficients.values())
    }

    /// The same scores, with `more` frequencies whose coefficients are zero.
    pub fn widened(&self, more: &Frequencies) -> Self {
        let [width, count, n_outputs] = self.shape();
        let frequency = |j: usize, m: usize| match m.checked_sub(count) {
            None => self.frequencies.matrix.row(j)[m],
            Some(m) => more.matrix.row(j)[m],
        };
        let frequencies = Frequencies::from_fn(width, count + more.count, frequency);
        let (old, new) = (self.frequencies.matrix.width(), frequencies.matrix.width());
        let coefficient = |k: usize, at: usize| match at % new {
            m if m < count => self.coefficients.row(k)[at / new * old + m],
            _ => 0.0,
        };
        let coefficients = Matrix::from_fn(n_outputs, 2 * new, coefficient);
        Self { frequencies, coefficients, intercept: self.intercept.clone() }
    }

    /// Multiplies the scores by `factor`.
    pub fn scale_scores(&mut self, factor: f32) {
        let values = self.coefficients.values_mut().iter_mut().chain(&mut self.intercept);
        values.for_each(|value| *value *= factor);
    }

    /// Moves a `share` of the way to `other`.
    pub fn approach(&mut self, other: &Self, share: f32) {
        approach(self.frequencies.matrix.values_mut(), other.frequencies.matrix.values(), share);
        approach(self.coefficients.values_mut(), other.coefficients.values(), share);
        approach(&mut self.intercept, &other.intercept, share);
    }

    /// Adds `share` times `offsets` to the scores.
    pub fn shift(&mut self, offsets: &[f32], share: f32) {
        self.intercept.iter_mut().zip(offsets).for_each(|(value, offset)| *value += share * offset);
    }
}
