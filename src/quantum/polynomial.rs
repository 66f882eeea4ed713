//! The even polynomial that takes the inverse square root.
//!
//! The block encoding's singular values σ = √((Σ + λ)/(Q_max + λ)) lie between √μ and 1. There,
//! with ℓ = ln(1/precision),
//!
//! ```text
//! P(σ) ≈ gain · erf(σ √(ℓ/μ)) · √μ/σ ≈ gain · √(λ/(Σ + λ))
//! ```
//!
//! The erf keeps P bounded near 0, as QSVT requires. Its Chebyshev coefficients fall as
//! exp(−μ n²/4ℓ), so a degree near 2ℓ/√μ reaches the precision.

use std::f64::consts::PI;

use num_complex::Complex64;
use rustfft::FftPlanner;

/// P(0), the largest value. A margin below 1 keeps the phase factors well conditioned.
const PEAK: f64 = 0.9;
/// Beyond this, erf is 1 to rounding error.
const ERF_SATURATION: f64 = 6.0;

/// The function to approximate, described in logarithms so that any size can be estimated.
#[derive(Debug, Clone, Copy)]
pub(super) struct InverseRoot {
    /// log₁₀ μ.
    log10_floor: f64,
    /// ℓ.
    sharpness: f64,
}

impl InverseRoot {
    pub fn new(log10_q_max: f64, alpha: f64, precision: f64) -> Self {
        let ratio = log10_q_max - alpha.log10();
        Self {
            log10_floor: -ratio.max(0.0) - (1.0 + 10_f64.powf(-ratio.abs())).log10(),
            sharpness: -precision.ln().min(-1.0),
        }
    }

    /// μ, the least eigenvalue that the encoded operator can have.
    pub fn floor(&self) -> f64 {
        10_f64.powf(self.log10_floor)
    }

    /// The factor by which P falls short of √(λ/(Σ + λ)).
    pub fn gain(&self) -> f64 {
        PEAK * (PI / self.sharpness).sqrt() / 2.0
    }

    /// The degree, which is even, or infinite where it overflows.
    pub fn degree(&self) -> f64 {
        // The added half covers μ near 1, where the coefficients fall more slowly.
        2.0 * (self.sharpness * (10_f64.powf(-self.log10_floor / 2.0) + 0.5)).ceil()
    }

    pub fn log10_degree(&self) -> f64 {
        match self.degree() {
            degree if degree.is_finite() => degree.log10(),
            _ => (2.0 * self.sharpness).log10() - self.log10_floor / 2.0,
        }
    }

    /// The `c[j]` of P(σ) = Σ_j `c[j]` T_2j(σ).
    pub fn coefficients(&self) -> Vec<f64> {
        let count = self.degree() as usize / 2 + 1;
        let size = (4 * count).next_power_of_two();
        let slope = (self.sharpness / self.floor()).sqrt();
        let sample = |node: usize| {
            let singular_value = (PI * node as f64 / size as f64).cos().abs();
            Complex64::from(PEAK * erf_ratio(slope * singular_value))
        };
        let mut series: Vec<Complex64> = (0..size).map(sample).collect();
        FftPlanner::new().plan_fft_forward(size).process(&mut series);
        series[0] /= 2.0;
        series[..count].iter().map(|term| 2.0 * term.re / size as f64).collect()
    }
}

/// √π erf(x) / 2x, from the series exp(−x²) Σ_n (2x²)ⁿ/(2n + 1)!!, whose terms never cancel.
fn erf_ratio(x: f64) -> f64 {
    if x > ERF_SATURATION {
        return PI.sqrt() / (2.0 * x);
    }
    let (mut sum, mut term, mut odd) = (0.0, 1.0, 1.0);
    while term > f64::EPSILON * sum {
        sum += term;
        odd += 2.0;
        term *= 2.0 * x * x / odd;
    }
    sum * (-x * x).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quantum::tests::chebyshev;

    #[test]
    fn the_relative_error_is_within_the_precision() {
        for alpha in [1e3, 1.0, 1e-2, 1e-5] {
            for precision in [0.9, 0.3, 1e-1, 1e-3, 1e-6, 1e-10] {
                let target = InverseRoot::new(0.0, alpha, precision);
                let (coefficients, least) = (target.coefficients(), target.floor().sqrt());
                for step in 0..=100 {
                    let value = least.powf(f64::from(step) / 100.0);
                    let ratio = chebyshev(&coefficients, value) * value / (target.gain() * least);
                    assert!((ratio - 1.0).abs() < precision, "{alpha} {precision} {ratio}");
                }
                let bound: f64 = coefficients.iter().map(|term| term.abs()).sum();
                assert!(bound < PEAK + 1e-12);
            }
        }
    }
}
