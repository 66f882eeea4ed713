//! The fitted model, and prediction.
//!
//! With z = x − center, the scores are φ(z) · coefficientsᵀ + intercept, where φ interleaves
//! cos(−2π vₘ·z) and sin(−2π vₘ·z) over the M frequencies vₘ. The link then turns them into
//! probabilities or a value.

use std::borrow::Cow;

use super::FeatureMap;
use crate::context::Context;
use crate::data::Rows;
use crate::error::{Error, Result};
use crate::objective::{Link, probability};
use crate::simd::{self, Matrix};

/// A classifier or a regressor: a few flat arrays, owned or borrowed.
#[derive(Debug, Clone, PartialEq)]
pub struct Model<'a> {
    map: FeatureMap<'a>,
    coefficients: Cow<'a, [f32]>,
    intercept: Cow<'a, [f32]>,
    link: Link,
}

impl<'a> Model<'a> {
    /// Assembles a classifier from what its accessors return, checking that the shapes agree.
    pub fn new(
        map: FeatureMap<'a>,
        coefficients: impl Into<Cow<'a, [f32]>>,
        intercept: impl Into<Cow<'a, [f32]>>,
        temperature: f64,
    ) -> Result<Self> {
        Self::linked(map, coefficients.into(), intercept.into(), Link::Softmax { temperature })
    }

    /// Assembles a regressor that predicts φ · `coefficients` + `intercept`, both in the
    /// target's unit. [`regression_terms`](Self::regression_terms) gives them back.
    pub fn regression(map: FeatureMap<'a>, coefficients: &[f64], intercept: f64) -> Result<Self> {
        let link = Link::Identity { offset: 0.0, scale: 1.0 };
        Self::from_terms(map, coefficients, &[intercept], link)
    }

    /// A regressor of the kind of `link`, from its [`terms`](Self::terms).
    pub(crate) fn from_terms(
        map: FeatureMap<'a>,
        coefficients: &[f64],
        intercept: &[f64],
        link: Link,
    ) -> Result<Self> {
        let offset = intercept.first().copied().unwrap_or(0.0);
        let gaps = Vec::from_iter(intercept.iter().map(|b| b - offset));
        // Dividing by a power of two brings any unit into the range of f32, and rounds nothing.
        let sizes = coefficients.iter().chain(&gaps).map(|a| a.abs());
        let largest = sizes.fold(f64::MIN_POSITIVE, f64::max);
        let scale = f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits());
        let scaled = |terms: &[f64]| terms.iter().map(|a| (a / scale) as f32).collect();
        Self::linked(map, scaled(coefficients), scaled(&gaps), link.with_units(offset, scale))
    }

    pub(crate) fn linked(
        map: FeatureMap<'a>,
        coefficients: Cow<'a, [f32]>,
        intercept: Cow<'a, [f32]>,
        link: Link,
    ) -> Result<Self> {
        if intercept.is_empty()
            || Some(coefficients.len()) != intercept.len().checked_mul(2 * map.n_components())
        {
            return Err(Error::damaged(
                "its coefficients do not match its frequencies and intercept",
            ));
        }
        link.validate(intercept.len())?;
        Ok(Self { map, coefficients, intercept, link })
    }

    /// The same model, owning its arrays.
    pub fn to_owned_model(&self) -> Model<'static> {
        Model {
            map: self.map.to_owned_map(),
            coefficients: self.coefficients.to_vec().into(),
            intercept: self.intercept.to_vec().into(),
            link: self.link,
        }
    }

    /// The same coefficients on another `map` of as many frequencies.
    pub(super) fn with_map<'b>(&'b self, map: FeatureMap<'b>) -> Model<'b> {
        let (coefficients, intercept) = (self.coefficients().into(), self.intercept().into());
        Model { map, coefficients, intercept, link: self.link }
    }

    pub(crate) fn link(&self) -> Link {
        self.link
    }

    /// The centre and the frequencies.
    pub fn feature_map(&self) -> &FeatureMap<'a> {
        &self.map
    }

    /// For each score in turn, a (cosine, sine) pair for each frequency. A regressor's are in
    /// a unit of their own; see [`regression_terms`](Self::regression_terms).
    pub fn coefficients(&self) -> &[f32] {
        &self.coefficients
    }

    /// One for each score: a single one for two classes, otherwise one for each class.
    pub fn intercept(&self) -> &[f32] {
        &self.intercept
    }

    /// A regressor's coefficients and intercept, in the target's unit. `None` for a classifier,
    /// a log link or several quantiles, which have only [`terms`](Self::terms).
    pub fn regression_terms(&self) -> Option<(Vec<f64>, f64)> {
        let is_plain = matches!(self.link, Link::Identity { .. }) && self.intercept.len() == 1;
        is_plain.then(|| self.terms()).map(|(coefficients, intercept)| (coefficients, intercept[0]))
    }

    /// The coefficients and the intercept of each score: in the target's unit, or that of its
    /// logarithm under a log link.
    pub fn terms(&self) -> (Vec<f64>, Vec<f64>) {
        let scale = self.link.units().1;
        let coefficients = self.coefficients.iter().map(|&a| scale * f64::from(a)).collect();
        (coefficients, self.intercept.iter().map(|&b| self.link.linear(b)).collect())
    }

    /// The probabilities are the softmax of the scores divided by this. 1 for a regressor.
    pub fn temperature(&self) -> f64 {
        self.link.temperature()
    }

    /// The number of classes, which is 0 for a regressor.
    pub fn n_classes(&self) -> usize {
        self.link.n_classes(self.intercept.len()).unwrap_or(0)
    }

    /// A regressor's prediction for each row in turn: a value, or one for each quantile.
    pub fn predict_values(&self, rows: &Rows, context: &Context) -> Result<Vec<f64>> {
        self.link.require_values()?;
        self.decision_function(rows, context)
    }

    /// The class of each row.
    pub fn predict(&self, rows: &Rows, context: &Context) -> Result<Vec<u32>> {
        self.link.require_classes(self.intercept.len())?;
        self.scan(rows, 1, context, |scores, out| out[0] = probability::winner(scores) as u32)
    }

    /// The scores of each row in turn. For two classes, a positive score means the second.
    /// A regressor's score is its prediction.
    pub fn decision_function(&self, rows: &Rows, context: &Context) -> Result<Vec<f64>> {
        self.scan(rows, self.intercept.len(), context, |scores, out| self.link.values(scores, out))
    }

    /// The class probabilities of each row in turn. The predicted class has the greatest.
    pub fn predict_proba(&self, rows: &Rows, context: &Context) -> Result<Vec<f64>> {
        self.scan(rows, self.link.require_classes(self.intercept.len())?, context, |scores, out| {
            probability::probabilities(scores, self.temperature(), out);
        })
    }

    /// The logarithms of [`predict_proba`](Self::predict_proba), always finite.
    pub fn predict_log_proba(&self, rows: &Rows, context: &Context) -> Result<Vec<f64>> {
        self.scan(rows, self.link.require_classes(self.intercept.len())?, context, |scores, out| {
            probability::log_probabilities(scores, self.temperature(), out);
        })
    }

    /// Scores the rows a tile at a time, while the tile's features are in the nearest cache,
    /// and lets `finish` turn each row's scores into its `width` results.
    pub(crate) fn scan<T: Clone + Default + Send>(
        &self,
        rows: &Rows,
        width: usize,
        context: &Context,
        finish: impl Fn(&[f32], &mut [T]) + Sync,
    ) -> Result<Vec<T>> {
        let n_outputs = self.intercept.len();
        let coefficients = split_coefficients(&self.coefficients, n_outputs);
        self.map.scan(rows, width, n_outputs, context, || {
            let mut scores = Matrix::default();
            let (coefficients, finish) = (&coefficients, &finish);
            move |features: &Matrix, out: &mut [T]| {
                simd::dots(coefficients.view(), features.view(), &mut scores);
                for (scores, out) in scores.rows_mut().zip(out.chunks_exact_mut(width)) {
                    scores.iter_mut().zip(&*self.intercept).for_each(|(score, b)| *score += b);
                    finish(scores, out);
                }
                scores.values().iter().fold(true, |finite, score| finite & score.is_finite())
            }
        })
    }
}

/// Interleaved coefficients as the kernels read them: a row of cosines and sines per score.
pub(crate) fn split_coefficients(coefficients: &[f32], n_outputs: usize) -> Matrix {
    let length = coefficients.len() / n_outputs;
    let mut halves = Matrix::zeros(n_outputs, 2 * simd::padded(length / 2));
    for (pairs, out) in coefficients.chunks_exact(length).zip(halves.rows_mut()) {
        simd::split_pairs(pairs, out);
    }
    halves
}

/// The first `count` (cosine, sine) pairs of a row of two halves.
pub(crate) fn pairs<T: Copy>(halves: &[T], count: usize) -> impl Iterator<Item = T> {
    let (cosines, sines) = halves.split_at(halves.len() / 2);
    cosines.iter().zip(sines).take(count).flat_map(|(&cosine, &sine)| [cosine, sine])
}
