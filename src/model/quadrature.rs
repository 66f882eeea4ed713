//! Gauss–Legendre rules on [0, 1].

use std::f64::consts::PI;

use crate::simd::Node;

/// Rules of more and more nodes, up to one that is exact for a product of `n_factors` linear
/// factors less one, or to one that no useful model is rough enough to need.
pub(super) fn rules(n_factors: usize) -> Vec<Vec<Node>> {
    const PAIRS: [usize; 10] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32];
    let inexact = PAIRS.partition_point(|&pairs| 4 * pairs < n_factors);
    PAIRS.into_iter().take(inexact + 1).map(rule).collect()
}

/// The rule of twice `pairs` nodes, which are the roots of a Legendre polynomial.
fn rule(pairs: usize) -> Vec<Node> {
    let degree = 2 * pairs;
    let node = |number: usize| {
        // From this guess, Newton's method doubles the digits at each step.
        let (mut x, mut slope) = ((PI * (number as f64 + 0.75) / (degree as f64 + 0.5)).cos(), 1.0);
        for _ in 0..4 {
            let (mut previous, mut value) = (1.0, x);
            for n in (2..=degree).map(|n| n as f64) {
                (previous, value) =
                    (value, ((2.0 * n - 1.0) * x * value - (n - 1.0) * previous) / n);
            }
            slope = degree as f64 * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        let weight = ((1.0 - x * x) * slope * slope).recip();
        Node { place: (0.5 - 0.5 * x) as f32, weight: weight as f32 }
    };
    (0..pairs).map(node).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_last_rule_integrates_the_highest_power_exactly() {
        for n_factors in [1, 4, 5, 12, 13, 100, 128] {
            let (rules, power) = (super::rules(n_factors), n_factors - 1);
            let term = |node: &super::Node| {
                let values = [node.place, 1.0 - node.place].map(|t| t.powi(power as i32));
                node.weight * (values[0] + values[1])
            };
            let integral: f32 = rules[rules.len() - 1].iter().map(term).sum();
            assert!((integral * n_factors as f32 - 1.0).abs() < 1e-5, "{n_factors}");
        }
    }
}
