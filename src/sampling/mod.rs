//! Step one of Algorithm 1: draw M frequencies from ((1 − q_min) q* + q_min) τ.
//!
//! τ is the spectrum of the kernel exp(−Σⱼ γⱼ (xⱼ − x′ⱼ)²): normal, with variance 2γⱼ/(2π)².

mod circuit;
mod drawing;
mod frequencies;
mod landmarks;
mod leverage;
mod mixture;
mod rejection;
mod sequential;
#[cfg(test)]
mod tests;

pub(crate) use drawing::{Alpha, Drawing, Origin, SAMPLES_BEFORE_REFINEMENT, Sample};
use frequencies::Draw;
pub(crate) use frequencies::Frequencies;
pub(crate) use landmarks::Landmarks;
pub(crate) use leverage::Leverage;
use mixture::optimized;
