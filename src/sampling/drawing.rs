//! From the user's settings to drawn frequencies.

use super::circuit::Circuit;
use super::{Frequencies, Landmarks, Leverage, optimized};
use crate::context::Context;
use crate::data::Population;
use crate::encode::{Block, Scales};
use crate::error::Result;
use crate::parameters::{Parameters, Sampler};
use crate::random::Seed;

/// The rows that the sampler reads by default, where there are so many. None of these depends on
/// how many there are, so that more rows never mean fewer read. The cost is cubic in them.
const LEAST_SAMPLES: usize = 512;
const MOST_SAMPLES: usize = 2048;
/// Refinement moves the frequencies, so its start needs no finer picture of the rows than this.
pub(crate) const SAMPLES_BEFORE_REFINEMENT: usize = 256;

/// The least λ that is matched for the circuit, whose grid needs a step near √λ.
const LEAST_CIRCUIT_ALPHA: f64 = 1e-4;
/// Where λ is open, a problem is refused unless its circuit can be simulated at this one.
const FALLBACK_ALPHA: f64 = 1e-2;
/// The steps in which an open setting gives way to the simulation's limits.
const CONCESSIONS: i32 = 8;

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

/// Drawn frequencies.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub frequencies: Frequencies,
    pub origin: Origin,
}

/// What the sampler knows of the frequencies that it drew.
#[derive(Debug, Clone)]
pub(crate) struct Origin {
    /// Each frequency's density relative to τ, under the mixture that it was drawn from.
    pub leverage: Vec<f64>,
    pub degrees_of_freedom: f64,
    pub alpha: f64,
    pub sharpness: f64,
}

/// The rows, the kernel and the settings that frequencies are drawn for.
#[derive(Debug)]
pub(crate) struct Drawing<'a> {
    /// These two are at sharpness 1.
    landmarks: Landmarks,
    gamma: Vec<f64>,
    parameters: &'a Parameters,
}

impl<'a> Drawing<'a> {
    /// For `count` frequencies of the kernel of `scales`, on a sample of the `population`.
    pub fn new(
        population: &Population,
        scales: &Scales,
        parameters: &'a Parameters,
        count: usize,
        seed: Seed,
    ) -> Result<Self> {
        // Unlabeled rows are given for the sampler's sake, so with them it takes no shortcut.
        let has_unlabeled = population.len() > population.ids.len();
        let default = match (parameters.refine, parameters.alpha) {
            (true, _) if has_unlabeled => LEAST_SAMPLES,
            (true, _) => SAMPLES_BEFORE_REFINEMENT,
            (false, Some(_)) => count.clamp(LEAST_SAMPLES, MOST_SAMPLES),
            // An open λ may be set to make d(λ) near M, and d(λ) cannot pass the number of rows.
            (false, None) => (2 * count).clamp(LEAST_SAMPLES, MOST_SAMPLES),
        };
        let n_landmarks = parameters.max_samples.unwrap_or(default);
        let landmarks = Landmarks::new(population, scales, n_landmarks, seed)?;
        Ok(Self { landmarks, gamma: scales.gamma(), parameters })
    }

    /// For rows `z` that are encoded already, and a kernel of these `gamma`.
    pub fn of_block(z: &Block, gamma: Vec<f64>, parameters: &'a Parameters) -> Self {
        Self { landmarks: Landmarks::of_block(z, &gamma), gamma, parameters }
    }

    /// Refuses at once a problem that the user's sampler cannot draw for.
    pub fn require_feasible(&self) -> Result<()> {
        let Sampler::Quantum(simulator) = self.parameters.sampler else { return Ok(()) };
        Circuit::new(simulator, &self.landmarks).require_feasible(1.0, self.fallback_alpha())
    }

    /// Draws `count` frequencies with the user's sampler.
    pub fn draw(
        &self,
        count: usize,
        mut sharpness: f64,
        alpha: Alpha,
        seed: Seed,
        context: &Context,
    ) -> Result<Sample> {
        self.require_feasible()?;
        let Parameters { sampler, q_min, .. } = *self.parameters;
        let mut landmarks = self.landmarks.sharpened(sharpness);
        let mut alpha = self.alpha(alpha, count, &landmarks, context)?;
        if let Sampler::Quantum(simulator) = sampler {
            let circuit = Circuit::new(simulator, &landmarks);
            (sharpness, alpha) = self.nearest_feasible(&circuit, sharpness, alpha)?;
            landmarks = self.landmarks.sharpened(sharpness);
        }
        let gamma = Vec::from_iter(self.gamma.iter().map(|gamma| sharpness * gamma));
        let mixture = Leverage::new(&landmarks, alpha, context)?;
        let (frequencies, leverage) = match sampler {
            Sampler::Plain => (Frequencies::plain(&gamma, count, seed, context)?, vec![1.0; count]),
            Sampler::Leverage => optimized(&mixture, &gamma, q_min, count, seed, context)?,
            Sampler::Quantum(simulator) => Circuit::new(simulator, &landmarks)
                .draw(&gamma, alpha, q_min, count, seed, context)?,
        };
        let degrees_of_freedom = mixture.degrees_of_freedom();
        Ok(Sample {
            frequencies,
            origin: Origin { leverage, degrees_of_freedom, alpha, sharpness },
        })
    }

    /// The user's λ, or else that of `rule`.
    fn alpha(
        &self,
        rule: Alpha,
        count: usize,
        landmarks: &Landmarks,
        context: &Context,
    ) -> Result<f64> {
        match (self.parameters.alpha, rule) {
            (Some(alpha), _) | (None, Alpha::Chosen(alpha)) => Ok(alpha),
            (None, Alpha::Matched { floor }) => {
                let floor = match self.parameters.sampler {
                    Sampler::Quantum(_) => floor.max(LEAST_CIRCUIT_ALPHA),
                    _ => floor,
                };
                let freedom = (count as f64).min(landmarks.len() as f64 / 2.0);
                Leverage::alpha_for(landmarks, freedom, floor..=1.0, 0.25, context)
            }
        }
    }

    fn fallback_alpha(&self) -> f64 {
        self.parameters.alpha.unwrap_or(FALLBACK_ALPHA)
    }

    /// The sharpness and λ nearest to the given ones at which `circuit` can be simulated.
    ///
    /// The search knows nothing of the simulation's limits. So that it never ends in a refusal,
    /// open settings give way, λ first, towards those that [`Self::require_feasible`] passed.
    fn nearest_feasible(
        &self,
        circuit: &Circuit,
        sharpness: f64,
        alpha: f64,
    ) -> Result<(f64, f64)> {
        let path = |from: f64, to: f64| {
            (0..CONCESSIONS)
                .map(move |step| from * (to / from).powf(f64::from(step) / f64::from(CONCESSIONS)))
                .chain([to])
        };
        let check = |(eased, alpha)| circuit.require_feasible(eased / sharpness, alpha);
        let fallback = (1.0, self.fallback_alpha());
        let settings = path(sharpness, fallback.0)
            .flat_map(|eased| path(alpha, fallback.1).map(move |alpha| (eased, alpha)))
            .find(|&settings| check(settings).is_ok())
            .unwrap_or(fallback);
        check(settings).map(|()| settings)
    }
}
