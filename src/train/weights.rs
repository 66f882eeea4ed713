//! A model in training: the same function as [`Model`], of the scaled rows z.

use crate::context::Context;
use crate::encode::{Encoding, Feed, Sentinel, Table, TargetScale};
use crate::error::{Error, Result, require_memory};
use crate::model::{self, FeatureMap, Model};
use crate::objective::{Link, Scored};
use crate::sampling::Frequencies;
use crate::simd::{self, Matrix};

/// scores = φ(z) · coefficientsᵀ + intercept, laid out for the kernels.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    pub frequencies: Frequencies,
    /// A row for each score: the cosines' half, then the sines'.
    pub coefficients: Matrix,
    pub intercept: Vec<f32>,
}

impl Weights {
    /// Scores that are `intercept` everywhere.
    pub fn constant(frequencies: Frequencies, intercept: Vec<f32>) -> Self {
        let coefficients = Matrix::zeros(intercept.len(), 2 * frequencies.matrix.width());
        Self { frequencies, coefficients, intercept }
    }

    /// Zeros in the same shape.
    pub fn zeros_like(&self) -> Self {
        let Frequencies { matrix, count } = &self.frequencies;
        let matrix = Matrix::zeros(matrix.height(), matrix.width());
        Self::constant(Frequencies { matrix, count: *count }, vec![0.0; self.intercept.len()])
    }

    /// Whether these are finite, and shaped like the weights of `model`.
    pub fn suit(&self, model: &Model) -> bool {
        let (map, Frequencies { matrix, count }) = (model.feature_map(), &self.frequencies);
        let mut values = matrix.values().iter().chain(self.coefficients.values());
        [matrix.height(), *count, self.intercept.len()]
            == [map.center().len(), map.n_components(), model.intercept().len()]
            && values.all(|value| value.is_finite())
            && self.intercept.iter().all(|value| value.is_finite())
    }

    /// The mean of the scores of `members`, as one model with all their frequencies.
    pub fn average(members: &[Self]) -> Self {
        let (count, share) = (members[0].frequencies.count, 1.0 / members.len() as f32);
        let (n_columns, n_outputs) =
            (members[0].frequencies.matrix.height(), members[0].intercept.len());
        let frequency = |j, m: usize| members[m / count].frequencies.matrix.row(j)[m % count];
        let row =
            |k| members.iter().flat_map(move |each| model::pairs(each.coefficients.row(k), count));
        let coefficients: Vec<f32> = (0..n_outputs).flat_map(row).map(|a| share * a).collect();
        let intercept = |k: usize| members.iter().map(|each| share * each.intercept[k]).sum();
        Self {
            frequencies: Frequencies::from_fn(n_columns, members.len() * count, frequency),
            coefficients: model::split_coefficients(&coefficients, n_outputs),
            intercept: (0..n_outputs).map(intercept).collect(),
        }
    }

    /// Multiplies the scores by `factor`.
    pub fn scale_scores(&mut self, factor: f32) {
        let values = self.coefficients.values_mut().iter_mut().chain(&mut self.intercept);
        values.for_each(|value| *value *= factor);
    }

    /// For each column in turn, its part of every frequency.
    pub fn unpadded_frequencies(&self) -> impl Iterator<Item = f32> {
        let Frequencies { matrix, count } = &self.frequencies;
        matrix.rows().flat_map(|row| &row[..*count]).copied()
    }

    /// For each score in turn, a (cosine, sine) pair for each frequency.
    pub fn interleaved(&self) -> impl Iterator<Item = f32> {
        self.coefficients.rows().flat_map(|row| model::pairs(row, self.frequencies.count))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.frequencies.matrix.values()) + size_of_val(self.coefficients.values())
    }

    /// Moves a `share` of the way to `other`.
    pub fn approach(&mut self, other: &Self, share: f32) {
        let blend = |own: &mut [f32], other: &[f32]| {
            own.iter_mut().zip(other).for_each(|(own, other)| *own += share * (other - *own))
        };
        blend(self.frequencies.matrix.values_mut(), other.frequencies.matrix.values());
        blend(self.coefficients.values_mut(), other.coefficients.values());
        blend(&mut self.intercept, &other.intercept);
    }

    /// Adds `share` times `offsets` to the scores.
    pub fn shift(&mut self, offsets: &[f32], share: f32) {
        self.intercept.iter_mut().zip(offsets).for_each(|(value, offset)| *value += share * offset);
    }

    /// The scores of the rows of `table`.
    pub fn score(&self, table: &Table, context: &Context) -> Result<Scored> {
        require_memory(
            "scoring held-out rows",
            "the number of classes",
            12 * table.len() * self.intercept.len(),
        )?;
        let (mut scores, mut products) =
            (vec![0.0; table.len() * self.intercept.len()], Matrix::default());
        self.frequencies.for_each_tile(&table.block, context, |first, features| {
            simd::dots(features.view(), self.coefficients.view(), &mut products);
            for (k, (products, intercept)) in products.rows().zip(&self.intercept).enumerate() {
                let places = scores[first * self.intercept.len() + k..]
                    .iter_mut()
                    .step_by(self.intercept.len());
                places.zip(products).for_each(|(score, product)| *score = product + intercept);
            }
        })?;
        Ok(Scored { scores, outcomes: table.outcomes.clone() })
    }

    /// The scores of the rows `ids`, with their targets and weights.
    pub fn score_rows(&self, feed: Feed, ids: &[u32], context: &Context) -> Result<Scored> {
        self.score(&feed.load_whole(ids, context)?, context)
    }

    /// The model with these coefficients on the features of `map`, read through `link`.
    pub fn to_model(&self, map: FeatureMap<'static>, link: Link) -> Result<Model<'static>> {
        let coefficients: Vec<f32> = self.interleaved().collect();
        if !coefficients.iter().chain(&self.intercept).all(|value| value.is_finite()) {
            return Err(Error::Invalid(
                "training diverged; check gamma, alpha and the weights".into(),
            ));
        }
        if let Link::Softmax { temperature } = link {
            return Model::new(map, coefficients, self.intercept.clone(), temperature);
        }
        let raw = |&a: &f32| (link.units().1 * f64::from(a)).clamp(f64::MIN, f64::MAX);
        let coefficients: Vec<f64> = coefficients.iter().map(raw).collect();
        let intercept = Vec::from_iter(self.intercept.iter().map(|&b| link.linear(b)));
        Model::from_terms(map, &coefficients, &intercept, link)
    }

    /// The function of z that gives, through `link`, what `model` does of raw rows, up to rounding.
    pub fn from_model(model: &Model, encoding: &Encoding, link: Link) -> Self {
        let (map, count) = (model.feature_map(), model.feature_map().n_components());
        let frequency = |j: usize, m: usize| match encoding.gain[j] {
            0.0 => 0.0,
            gain => (f64::from(map.frequencies()[j * count + m]) / gain) as f32,
        };
        let ((coefficients, intercept), (offset, scale)) = (model.terms(), link.units());
        let coefficients = Vec::from_iter(coefficients.iter().map(|a| (a / scale) as f32));
        let units = TargetScale { offset, scale };
        let intercept = Vec::from_iter(intercept.iter().map(|&b| units.encode(b)));
        Self {
            frequencies: Frequencies::from_fn(encoding.n_columns(), count, frequency),
            coefficients: model::split_coefficients(&coefficients, intercept.len()),
            intercept,
        }
    }
}

impl Frequencies {
    /// `value(j, m)` gives column j of frequency m.
    pub fn from_fn(n_columns: usize, count: usize, value: impl Fn(usize, usize) -> f32) -> Self {
        let padded = |j: usize, m: usize| if m < count { value(j, m) } else { 0.0 };
        Self { matrix: Matrix::from_fn(n_columns, simd::padded(count), padded), count }
    }

    /// The same features, of raw rows.
    pub fn to_map(&self, encoding: &Encoding) -> Result<FeatureMap<'static>> {
        let mut raw = Vec::with_capacity(self.count * encoding.n_columns());
        for (row, gain) in self.matrix.rows().zip(&encoding.gain) {
            raw.extend(row[..self.count].iter().map(|&v| (f64::from(v) * gain) as f32));
        }
        Sentinel::absorb(encoding, &mut raw);
        if !raw.iter().all(|v| v.is_finite()) {
            return Err(Error::Invalid(
                "the frequencies overflow float32; lower gamma, or change the columns' units"
                    .into(),
            ));
        }
        FeatureMap::new(encoding.center.clone(), raw)?.with_substitutions(encoding.substitutions())
    }
}
