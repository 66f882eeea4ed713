//! The Gaussian kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²), in the scaled units z of training.

use crate::context::Context;
use crate::data::Population;
use crate::encode::{Bounds, Encoding, FeatureStats, Suspects, relative_spreads};
use crate::error::{Error, Result};
use crate::parameters::Gamma;
use crate::random::Seed;

/// Under a given kernel, a value is far only where γ times its squared distance passes this.
/// Nearer values still resemble the others, so the kernel has its own answer for them.
const VANISHED: f64 = 4.0;

/// A family of kernels: one shape, at any `sharpness`, which multiplies every γⱼ.
#[derive(Debug, Clone)]
pub(crate) struct Kernel {
    pub encoding: Encoding,
    /// The sum of the columns' variances in z, which takes the place of their number.
    pub dimension: f64,
    variances: Vec<f64>,
    /// The raw γⱼ that the user gave. The sharpness then stays 1.
    given: Option<Vec<f64>>,
    /// Whether the columns are mixtures of the input's, so that none can be dropped alone.
    pub is_rotated: bool,
}

impl Kernel {
    /// For rows without targets, where the likely columns of rounding error are ignored untried.
    pub fn new(
        population: &Population,
        gamma: Option<&Gamma>,
        seed: Seed,
        context: &Context,
    ) -> Result<Self> {
        let (kernel, suspects) = Self::with_suspects(population, gamma, seed, context)?;
        Ok(if kernel.is_given() { kernel.unbounded() } else { kernel.ignoring(&suspects.likely) })
    }

    /// The kernel on all the columns, and those of them that may be rounding error.
    pub fn with_suspects(
        population: &Population,
        gamma: Option<&Gamma>,
        seed: Seed,
        context: &Context,
    ) -> Result<(Self, Suspects)> {
        let FeatureStats { encoding, variances, suspects } =
            FeatureStats::new(population, seed, context)?;
        let (n_columns, dimension) = (encoding.n_columns(), variances.iter().sum::<f64>().max(1.0));
        let mut kernel = Self { encoding, dimension, variances, given: None, is_rotated: false };
        let given = match gamma {
            None => return Ok((kernel, suspects)),
            Some(Gamma::Scale) => vec![scale_rule(population, context)?; n_columns],
            Some(Gamma::Auto) => vec![1.0 / n_columns as f64; n_columns],
            Some(Gamma::Uniform(gamma)) => vec![*gamma; n_columns],
            Some(Gamma::PerColumn(gammas)) => gammas.clone(),
        };
        // A given kernel is taken at its word, in constant columns and at sentinels too.
        let encoding = &mut kernel.encoding;
        encoding.sentinels.clear();
        for (gain, gamma) in encoding
            .gain
            .iter_mut()
            .zip(&given)
            .filter(|(gain, gamma)| **gain == 0.0 || **gamma == 0.0)
        {
            *gain = gamma.sqrt();
        }
        for (j, gamma) in given.iter().enumerate().filter(|(_, gamma)| **gamma > 0.0) {
            let (center, reach) = (encoding.center[j], (VANISHED / gamma).sqrt());
            encoding.bounds.admit(j, center - reach, center + reach);
        }
        kernel.given = Some(given);
        match kernel.gamma(1.0).iter().position(|&gamma| gamma.is_nan() || gamma > 1e40) {
            None => Ok((kernel, suspects)),
            Some(column) => Err(Error::Column {
                problem: "gamma is too large for the spread of X".into(),
                column,
                row: None,
                detail: "; lower it".into(),
            }),
        }
    }

    /// The same kernel with no value counted as far.
    pub fn unbounded(mut self) -> Self {
        self.encoding.bounds = Bounds::none(self.encoding.n_columns());
        self
    }

    /// The same kernel with one scale for all the columns that share a unit.
    pub fn in_shared_unit(mut self) -> Self {
        for (j, spread) in relative_spreads(&self.spreads()).into_iter().enumerate() {
            if let Some(spread) = spread.filter(|_| !self.is_given()) {
                self.encoding.gain[j] *= spread / self.variances[j].sqrt();
                self.variances[j] = spread * spread;
            }
        }
        self.dimension = self.variances.iter().sum::<f64>().max(1.0);
        self
    }

    /// The same kernel without the columns `noise`, which hold only rounding error.
    pub fn ignoring(&self, noise: &[u32]) -> Self {
        let mut kept = vec![true; self.encoding.n_columns()];
        noise.iter().for_each(|&j| kept[j as usize] = false);
        let mut kernel = self.restricted(&kept);
        kernel.encoding.noise = noise.to_vec();
        kernel
    }

    /// The kernel `wide` in `rank` orthonormal coordinates of its z, whose rows have a mean
    /// `square` length. A given kernel has been made exp(−‖x − x′‖²) in them.
    pub fn rotated(wide: &Self, rank: usize, square: f64) -> Self {
        let encoding = Encoding {
            center: vec![0.0; rank],
            gain: vec![1.0; rank],
            sentinels: Vec::new(),
            bounds: Bounds::none(rank),
            noise: Vec::new(),
            filled: rank as f64,
            target: wide.encoding.target,
        };
        let dimension = if wide.is_given() { square } else { wide.dimension };
        let (variances, given) = (vec![dimension / rank as f64; rank], vec![1.0; rank]);
        let given = wide.is_given().then_some(given);
        Self { encoding, dimension, variances, given, is_rotated: true }
    }

    /// The same kernel on the `kept` columns alone.
    pub fn restricted(&self, kept: &[bool]) -> Self {
        let keep = |values: &[f64]| {
            values
                .iter()
                .zip(kept)
                .map(|(&value, &kept)| if kept { value } else { 0.0 })
                .collect::<Vec<_>>()
        };
        let mut encoding = Encoding { gain: keep(&self.encoding.gain), ..self.encoding.clone() };
        // A dropped column keeps its sentinels and bounds: a far value could overflow f32 even at
        // a frequency of zero.
        for sentinel in encoding.sentinels.iter_mut().filter(|sentinel| !kept[sentinel.column]) {
            sentinel.stand_in = 0.0;
        }
        encoding.filled = encoding.filled.min(kept.iter().filter(|&&kept| kept).count() as f64);
        let variances = keep(&self.variances);
        let dimension = variances.iter().sum::<f64>().max(1.0);
        let given = self.given.as_deref().map(keep);
        Self { encoding, dimension, variances, given, is_rotated: self.is_rotated }
    }

    /// Each column's standard deviation in its own unit; zero for one that is ignored.
    pub fn spreads(&self) -> Vec<f64> {
        let spread = |(&gain, variance): (&f64, &f64)| match gain > 0.0 {
            true => variance.sqrt() / gain,
            false => 0.0,
        };
        self.encoding.gain.iter().zip(&self.variances).map(spread).collect()
    }

    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// The γⱼ for z. At sharpness 1, two typical rows have a similarity of e⁻².
    pub fn gamma(&self, sharpness: f64) -> Vec<f64> {
        let gamma = |(j, &gain): (usize, &f64)| match &self.given {
            _ if gain == 0.0 => 0.0,
            Some(given) => given[j] / (gain * gain),
            None => sharpness / self.dimension,
        };
        self.encoding.gain.iter().enumerate().map(gamma).collect()
    }

    /// The γⱼ for raw rows.
    pub fn raw_gamma(&self, sharpness: f64) -> Vec<f64> {
        let chosen = || {
            self.encoding.gain.iter().map(|gain| sharpness / self.dimension * gain * gain).collect()
        };
        self.given.clone().unwrap_or_else(chosen)
    }
}

/// SVC's `gamma="scale"`, over the labelled rows.
fn scale_rule(population: &Population, context: &Context) -> Result<f64> {
    let n_columns = population.rows.n_columns();
    let mean_of = |term: &dyn Fn(f64) -> f64| {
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
