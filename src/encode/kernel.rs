//! The Gaussian kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²), in the scaled units z of training.
//!
//! Scales give a family of kernels: one shape, at any *sharpness*, which multiplies every γⱼ.

use serde::{Deserialize, Serialize};

use super::{Bounds, Encoder, FeatureStats, Scales, relative_spreads};
use crate::context::Context;
use crate::data::Population;
use crate::error::{Diagnostic, Result};
use crate::random::Seed;

/// Under a given kernel, a value is far only where γ times its squared distance passes this.
/// Nearer values still resemble the others, so the kernel has its own answer for them.
const VANISHED: f64 = 4.0;

/// The bandwidths γⱼ of the kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Gamma {
    /// 1 / (columns · the variance of all values), as in scikit-learn's SVC.
    Scale,
    /// 1 / columns, as in scikit-learn's SVC.
    Auto,
    /// The same for every column.
    Uniform(f64),
    /// One for each column. A zero ignores its column.
    PerColumn(Vec<f64>),
}

impl Scales {
    /// For rows without targets, where the likely columns of rounding error are ignored untried.
    pub fn unsupervised(
        population: &Population,
        gamma: Option<&Gamma>,
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let FeatureStats { mut scales, suspects } = FeatureStats::new(population, seed, context)?;
        match gamma {
            Some(gamma) => scales.obey(gamma, population, context).map(|()| scales.unbounded()),
            None => Ok(scales.ignoring(&suspects.likely)),
        }
    }

    /// An encoder of `rank` orthonormal coordinates of these scales' z, whose rows have a mean
    /// `square` length. A given kernel has been made exp(−‖x − x′‖²) in them.
    pub fn rotated(&self, rank: usize, square: f64) -> Encoder {
        let dimension = if self.given.is_some() { square } else { self.dimension() };
        Encoder::Affine(Self {
            center: vec![0.0; rank],
            gain: vec![1.0; rank],
            variances: vec![dimension / rank as f64; rank],
            sentinels: Vec::new(),
            bounds: Bounds::none(rank),
            noise: Vec::new(),
            filled: rank as f64,
            given: self.given.as_ref().map(|_| vec![1.0; rank]),
            centering: Default::default(),
        })
    }

    /// Takes the user's kernel at its word, in constant columns and at sentinels too.
    pub(super) fn obey(
        &mut self,
        gamma: &Gamma,
        population: &Population,
        context: &Context,
    ) -> Result<()> {
        let n_columns = self.n_columns();
        let given = match gamma {
            Gamma::Scale => vec![scale_rule(population, context)?; n_columns],
            Gamma::Auto => vec![1.0 / n_columns as f64; n_columns],
            Gamma::Uniform(gamma) => vec![*gamma; n_columns],
            Gamma::PerColumn(gammas) => gammas.clone(),
        };
        self.sentinels.clear();
        for (j, &gamma) in given.iter().enumerate() {
            if self.gain[j] == 0.0 || gamma == 0.0 {
                self.gain[j] = gamma.sqrt();
            }
            if gamma > 0.0 {
                let reach = (VANISHED / gamma).sqrt();
                self.bounds.admit(j, self.center[j] - reach, self.center[j] + reach);
            }
        }
        self.given = Some(given);
        match self.gamma().iter().position(|&gamma| gamma.is_nan() || gamma > 1e40) {
            None => Ok(()),
            Some(column) => {
                let refusal = Diagnostic::new("gamma", "is too large for the spread of X");
                Err(refusal.in_column(column).advising("lower it").into())
            }
        }
    }

    /// The same scales with no value counted as far.
    pub(super) fn unbounded(self) -> Self {
        Self { bounds: Bounds::none(self.n_columns()), ..self }
    }

    /// Gives one scale to all the columns that share a unit.
    pub(super) fn share_unit(&mut self) {
        let spread = |(&gain, variance): (&f64, &f64)| match gain > 0.0 {
            true => variance.sqrt() / gain,
            false => 0.0,
        };
        let spreads = Vec::from_iter(self.gain.iter().zip(&self.variances).map(spread));
        for (j, spread) in relative_spreads(&spreads).into_iter().enumerate() {
            if let Some(spread) = spread {
                self.gain[j] *= spread / self.variances[j].sqrt();
                self.variances[j] = spread * spread;
            }
        }
    }

    /// The same scales without the columns `noise`, which hold only rounding error.
    pub(super) fn ignoring(&self, noise: &[u32]) -> Self {
        let mut kept = vec![true; self.n_columns()];
        noise.iter().for_each(|&j| kept[j as usize] = false);
        Self { noise: noise.to_vec(), ..self.restricted(&kept) }
    }

    /// The same scales of the `kept` columns alone. A dropped one keeps its sentinels and bounds:
    /// a far value could overflow f32 even at a frequency of zero.
    pub(super) fn restricted(&self, kept: &[bool]) -> Self {
        let mut scales = self.clone();
        for j in (0..kept.len()).filter(|&j| !kept[j]) {
            (scales.gain[j], scales.variances[j]) = (0.0, 0.0);
            scales.given.iter_mut().for_each(|given| given[j] = 0.0);
        }
        for sentinel in scales.sentinels.iter_mut().filter(|sentinel| !kept[sentinel.column]) {
            sentinel.stand_in = 0.0;
        }
        scales.filled = scales.filled.min(kept.iter().filter(|&&kept| kept).count() as f64);
        scales
    }

    /// The sum of the columns' variances in z, which takes the place of their number.
    pub fn dimension(&self) -> f64 {
        self.variances.iter().sum::<f64>().max(1.0)
    }

    /// The γⱼ for z at sharpness 1. Unless they were given, two typical rows then have a
    /// similarity of e⁻².
    pub fn gamma(&self) -> Vec<f64> {
        let even = self.dimension().recip();
        let gamma = |(j, &gain): (usize, &f64)| match &self.given {
            _ if gain == 0.0 => 0.0,
            Some(given) => given[j] / (gain * gain),
            None => even,
        };
        self.gain.iter().enumerate().map(gamma).collect()
    }

    /// The γⱼ for raw rows.
    pub fn raw_gamma(&self, sharpness: f64) -> Vec<f64> {
        let even = sharpness / self.dimension();
        let chosen = || self.gain.iter().map(|gain| even * gain * gain).collect();
        self.given.clone().unwrap_or_else(chosen)
    }
}

/// SVC's `gamma="scale"`, over the labelled rows.
fn scale_rule(population: &Population, context: &Context) -> Result<f64> {
    let n_columns = population.rows.n_columns();
    let mean_of = |term: &dyn Fn(f64) -> f64| -> Result<f64> {
        let (mut sum, mut buffer) = (0.0, Vec::new());
        for &i in population.ids {
            context.check()?;
            let values = population.rows.row(i as usize, &mut buffer).values;
            sum += values.iter().map(|&x| term(x)).sum::<f64>()
                + (n_columns - values.len()) as f64 * term(0.0);
        }
        Ok(sum / (population.ids.len() * n_columns) as f64)
    };
    let mean = mean_of(&|x| x)?;
    let variance = mean_of(&|x| (x - mean).powi(2))?;
    Ok(if variance > 0.0 { 1.0 / (n_columns as f64 * variance) } else { 1.0 })
}
