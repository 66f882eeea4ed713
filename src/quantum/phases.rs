//! Phase factors: the ψ_0 … ψ_d for which, with σ = cos θ,
//!
//! ```text
//! Im ⟨0| exp(iψ_0 Z) Π_k exp(iθX) exp(iψ_k Z) |0⟩ = P(σ)
//! ```
//!
//! In z = exp(2iθ) this product is the nonlinear Fourier transform of tan ψ_k: a pair of
//! polynomials with |a|² + |b|² = 1, where b is P. Weiss's method finds the a that has no zero
//! in the unit disc. For that a, undoing one rotation at a time (layer stripping) is stable.

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::context::Context;
use crate::error::Result;

/// Samples of the circle per coefficient. log |a| is no polynomial, so it needs spare ones.
pub(super) const OVERSAMPLING: usize = 8;
/// The fewest samples, which low degrees need.
const MIN_SAMPLES: usize = 1024;

/// The phases of P(σ) = Σ_j `coefficients[j]` T_2j(σ), which must stay below 1 in magnitude.
pub(super) fn find(coefficients: &[f64], context: &Context) -> Result<Vec<f64>> {
    // The phases are symmetric, and their first half depends on the low powers of z alone.
    let mut b: Vec<f64> = coefficients.iter().rev().map(|term| term / 2.0).collect();
    let count = b.len();
    b[count - 1] *= 2.0;
    let mut a = complement(coefficients, context)?;

    let mut phases = Vec::with_capacity(2 * count - 1);
    for layer in 0..count {
        context.check()?;
        let phase = b[layer].atan2(a[0]);
        let (sin, cos) = phase.sin_cos();
        for (a, b) in a.iter_mut().zip(&mut b[layer..]) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
        phases.push(phase);
    }
    phases.extend_from_within(..count - 1);
    phases[count..].reverse();
    Ok(phases)
}

/// The low coefficients of a = exp(g), where g is analytic in the disc and Re g = ln √(1 − P²).
fn complement(coefficients: &[f64], context: &Context) -> Result<Vec<f64>> {
    let size = (2 * OVERSAMPLING * coefficients.len()).next_power_of_two().max(MIN_SAMPLES);
    let mut planner = FftPlanner::new();
    let (to_series, to_circle) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let mut values: Vec<Complex64> = coefficients.iter().map(Complex64::from).collect();
    values.resize(size, Complex64::ZERO);

    to_circle.process(&mut values);
    context.check()?;
    for value in &mut values {
        *value = ((-value.re * value.re).ln_1p() / size as f64).into();
    }
    to_series.process(&mut values);
    context.check()?;
    values[0] /= 2.0;
    values[size / 2..].fill(Complex64::ZERO);
    to_circle.process(&mut values);
    context.check()?;
    values.iter_mut().for_each(|value| *value = value.exp());
    to_series.process(&mut values);
    Ok(values[..coefficients.len()].iter().map(|term| term.re / size as f64).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quantum::polynomial::InverseRoot;
    use crate::quantum::tests::chebyshev;

    /// The product of 2 × 2 matrices in the module's header.
    fn response(phases: &[f64], cos: f64) -> f64 {
        let sin = Complex64::I * (1.0 - cos * cos).sqrt();
        let (mut up, mut down) = (Complex64::cis(phases[0]), Complex64::ZERO);
        for &phase in &phases[1..] {
            let turn = Complex64::cis(phase);
            (up, down) = ((up * cos + down * sin) * turn, (up * sin + down * cos) * turn.conj());
        }
        up.im
    }

    #[test]
    fn the_phases_reproduce_the_polynomial_at_low_and_high_degree() {
        for alpha in [10.0, 1e-2, 1e-4, 1e-7] {
            let coefficients = InverseRoot::new(0.0, alpha, 1e-3).coefficients();
            let phases = find(&coefficients, &Context::new(1)).unwrap();
            for value in [0.0, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.99, 1.0] {
                let error = response(&phases, value) - chebyshev(&coefficients, value);
                assert!(error.abs() < 1e-11, "degree {}: {error}", phases.len() - 1);
            }
        }
    }
}
