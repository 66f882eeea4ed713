//! Drawing features alone, for a linear model of the caller's own.

use crate::context::Context;
use crate::data::{Population, Rows};
use crate::error::{Result, require};
use crate::model::FeatureMap;
use crate::parameters::Parameters;
use crate::random::Seed;
use crate::sampling::{Alpha, Kernel, Source};

/// The frequencies that are drawn unless the parameters say otherwise.
const COUNT: usize = 100;
/// The least λ that is chosen from the rows.
const LEAST_ALPHA: f64 = 1e-8;

/// Random Fourier features, and what they were drawn for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Features {
    /// The centre and the frequencies.
    pub map: FeatureMap<'static>,
    /// The bandwidth of each column.
    pub gamma: Vec<f64>,
    /// λ.
    pub alpha: f64,
    /// Each frequency's density relative to the kernel's spectrum.
    pub leverage: Vec<f64>,
    /// d(λ).
    pub degrees_of_freedom: f64,
}

impl Parameters {
    /// Draws features for the distribution of `rows`. The settings of training play no part.
    pub fn draw_features(&self, rows: &Rows, context: &Context) -> Result<Features> {
        self.validate(rows.n_columns())?;
        require(rows.n_rows() > 0, "the number of rows of X", "at least 1", 0)?;
        let (ids, seed) = (Vec::from_iter(0..rows.n_rows() as u32), Seed(self.seed));
        let population = Population { rows: *rows, ids: &ids, weights: None, unlabeled: None };
        let kernel = &Kernel::new(&population, self.gamma.as_ref(), seed.child(0), context)?;
        let source = Source { population, kernel, parameters: self, seed: seed.child(1) };
        let (count, alpha) =
            (self.n_components.unwrap_or(COUNT), Alpha::Matched { floor: LEAST_ALPHA });
        let sample = source.draw(count, 1.0, alpha, context)?;
        Ok(Features {
            map: sample.frequencies.to_map(&kernel.encoding)?,
            gamma: kernel.raw_gamma(1.0),
            alpha: sample.alpha,
            leverage: sample.leverage,
            degrees_of_freedom: sample.degrees_of_freedom,
        })
    }
}

impl Features {
    /// The 2M features of each row in turn. Their inner products estimate the kernel.
    pub fn transform(&self, rows: &Rows, context: &Context) -> Result<Vec<f32>> {
        self.map.transform(rows, &self.leverage, context)
    }
}
