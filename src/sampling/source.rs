//! From the user's settings to drawn frequencies.

use super::{Frequencies, Landmarks, Leverage, optimized};
use crate::context::Context;
use crate::data::Population;
use crate::error::Result;
use crate::kernel::Kernel;
use crate::parameters::{Parameters, Sampler};
use crate::random::Seed;

/// By default every row counts up to this many. Of more, the sampler takes twice as many as
/// it draws frequencies, within [`DEFAULT_SAMPLES`]: d(λ) cannot pass the number of rows.
const FEW_ROWS: usize = 512;
const DEFAULT_SAMPLES: (usize, usize) = (256, 2048);

/// How λ is set where the user gave none.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Alpha {
    Chosen(f64),
    /// So that d(λ) is near M, since optimized features fall behind plain ones where M is
    /// well below d(λ). `floor` is the least λ.
    Matched {
        floor: f64,
    },
}

/// Drawn frequencies, and what the sampler knows of them.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub frequencies: Frequencies,
    /// Each frequency's density relative to τ, under the mixture that it was drawn from.
    pub leverage: Vec<f64>,
    pub degrees_of_freedom: f64,
    pub alpha: f64,
    pub sharpness: f64,
}

/// The rows, the kernel and the settings that frequencies are drawn for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Source<'a> {
    pub population: Population<'a>,
    pub kernel: &'a Kernel,
    pub parameters: &'a Parameters,
    pub seed: Seed,
}

impl Source<'_> {
    /// Draws `count` frequencies from the plain spectrum, whatever the sampler.
    pub fn plain(&self, count: usize, sharpness: f64, context: &Context) -> Result<Frequencies> {
        Frequencies::plain(&self.kernel.gamma(sharpness), count, self.seed.child(0), context)
    }

    /// Draws `count` frequencies with the user's sampler.
    pub fn draw(
        &self,
        count: usize,
        sharpness: f64,
        alpha: Alpha,
        context: &Context,
    ) -> Result<Sample> {
        let (parameters, gamma) = (self.parameters, self.kernel.gamma(sharpness));
        // Refinement moves the frequencies, so its start needs no finer picture of the rows.
        let wanted = if parameters.refine { 0 } else { 2 * count };
        let n_landmarks = parameters.max_samples.unwrap_or(match self.population.len() {
            n_rows @ ..=FEW_ROWS => n_rows,
            _ => wanted.clamp(DEFAULT_SAMPLES.0, DEFAULT_SAMPLES.1),
        });
        let landmarks = Landmarks::new(
            &self.population,
            &self.kernel.encoding,
            &gamma,
            n_landmarks,
            self.seed.child(1),
        )?;
        let alpha = match (parameters.alpha, alpha) {
            (Some(alpha), _) | (None, Alpha::Chosen(alpha)) => alpha,
            (None, Alpha::Matched { floor }) => {
                let freedom = (count as f64).min(landmarks.len() as f64 / 2.0);
                Leverage::alpha_for(&landmarks, freedom, floor..=1.0, 0.25, context)?
            }
        };
        let mixture = Leverage::new(&landmarks, alpha, context)?;
        let (frequencies, leverage) = match parameters.sampler {
            Sampler::Plain => (self.plain(count, sharpness, context)?, vec![1.0; count]),
            Sampler::Leverage => {
                optimized(&mixture, &gamma, parameters.q_min, count, self.seed.child(0), context)?
            }
        };
        Ok(Sample {
            frequencies,
            leverage,
            degrees_of_freedom: mixture.degrees_of_freedom(),
            alpha,
            sharpness,
        })
    }
}
