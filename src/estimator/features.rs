//! Drawing features alone, for a linear model of the caller's own.

use serde::{Deserialize, Serialize};

use super::Draws;
use crate::context::Context;
use crate::data::{Population, Rows};
use crate::encode::{Centering, Scales};
use crate::error::{Error, Result, require};
use crate::model;
use crate::packed;
use crate::parameters::Parameters;
use crate::random::Seed;
use crate::sampling::{Alpha, Drawing, Sample};

/// The frequencies that are drawn unless the parameters say otherwise.
const COUNT: usize = 100;
/// The least λ that is chosen from the rows.
const LEAST_ALPHA: f64 = 1e-8;

/// Random Fourier features, and what they were drawn for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Features {
    pub(crate) centering: Centering,
    /// For each column in turn, its part of every frequency, in cycles per unit of the input.
    #[serde(with = "packed")]
    pub(crate) frequencies: Vec<f32>,
    pub(crate) draws: Draws,
}

impl Parameters {
    /// Draws features for the distribution of `rows`. The settings of training play no part.
    pub fn draw_features(&self, rows: &Rows, context: &Context) -> Result<Features> {
        self.validate_for(rows.n_columns())?;
        require(rows.n_rows() > 0, "the number of rows of X", "at least 1", 0)?;
        let (ids, seed) = (Vec::from_iter(0..rows.n_rows() as u32), Seed(self.seed));
        let population = &Population { rows: *rows, ids: &ids, weights: None, unlabeled: None };
        let scales = Scales::unsupervised(population, self.gamma.as_ref(), seed.child(0), context)?;
        let (count, alpha) =
            (self.n_components.unwrap_or(COUNT), Alpha::Matched { floor: LEAST_ALPHA });
        let drawing = Drawing::new(population, &scales, self, count, seed.child(1).child(1))?;
        let Sample { frequencies, origin } =
            drawing.draw(count, 1.0, alpha, seed.child(1).child(0), context)?;
        let mut frequencies = frequencies.unpadded();
        scales.fold_gains(&mut frequencies)?;
        Ok(Features {
            centering: scales.centering().clone(),
            frequencies,
            draws: Draws::new(origin, &scales),
        })
    }
}

impl Features {
    /// The number of columns that it reads.
    pub fn n_columns(&self) -> usize {
        self.centering.center.len()
    }

    /// The 2M features of each row in turn, as `f32` or `f64`. Their inner products estimate the
    /// kernel.
    pub fn transform<T: From<f32> + Clone + Default + Send>(
        &self,
        rows: &Rows,
        context: &Context,
    ) -> Result<Vec<T>> {
        model::transform(&self.centering, &self.frequencies, &self.draws.leverage, rows, context)
    }

    /// Refuses stored features whose parts do not fit together.
    pub(crate) fn validate(&self) -> Result<()> {
        let (count, n_columns) = (self.draws.leverage.len(), self.n_columns());
        let is_valid = count.min(n_columns) > 0
            && Some(self.frequencies.len()) == count.checked_mul(n_columns)
            && self.draws.suit(count, n_columns)
            && self.centering.center.iter().all(|x| x.is_finite())
            && self.frequencies.iter().all(|v| v.is_finite());
        let refusal =
            || Error::damaged("its frequencies hold NaN or infinity, or do not match its columns");
        is_valid.then_some(()).ok_or_else(refusal)
    }
}
