//! From scores to classes and probabilities: p = softmax(scores / temperature).
//!
//! A single score is the second of two classes, whose first scores zero. One temperature for
//! all classes keeps their order, so the most probable class is always the predicted one.

/// How many scores `n_classes` classes need.
pub(super) fn n_outputs(n_classes: usize) -> usize {
    if n_classes == 2 { 1 } else { n_classes }
}

/// How many classes `n_outputs` scores stand for.
pub(crate) fn n_classes(n_outputs: usize) -> usize {
    n_outputs.max(2)
}

/// The predicted class. Ties go to the first.
#[inline]
pub(crate) fn winner(scores: &[f32]) -> usize {
    if let [score] = scores {
        return usize::from(*score > 0.0);
    }
    // The best score stays in a register, and no branch depends on it.
    let (mut best, mut top) = (0, f32::NEG_INFINITY);
    for (class, &score) in scores.iter().enumerate() {
        best = std::hint::select_unpredictable(score > top, class, best);
        top = if score > top { score } else { top };
    }
    best
}

/// Writes each class's (score − best score) / temperature, and returns the best class.
fn margins(scores: &[f32], temperature: f64, out: &mut [f64]) -> usize {
    let implicit = out.len() - scores.len();
    out[0] = 0.0;
    out[implicit..].iter_mut().zip(scores).for_each(|(out, &score)| *out = score.into());
    let best = winner(scores);
    let top = out[best];
    out.iter_mut().for_each(|score| *score = ((*score - top) / temperature).max(f64::MIN));
    best
}

/// Undoes a tie that rounding made between the best class and an earlier one.
fn keep_ahead(values: &mut [f64], best: usize) {
    let below = values[best].next_down();
    values[..best].iter_mut().for_each(|value| *value = value.min(below));
}

#[inline]
pub(crate) fn probabilities(scores: &[f32], temperature: f64, out: &mut [f64]) {
    if let (&[score], [first, second]) = (scores, &mut *out) {
        let odds = (-f64::from(score).abs() / temperature).exp();
        let (likelier, other) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
        let rising = (other.min(0.5_f64.next_down()), likelier);
        (*first, *second) = std::hint::select_unpredictable(score > 0.0, rising, (likelier, other));
        return;
    }
    let best = margins(scores, temperature, out);
    out.iter_mut().for_each(|margin| *margin = margin.exp());
    let total: f64 = out.iter().sum();
    out.iter_mut().for_each(|share| *share /= total);
    keep_ahead(out, best);
}

pub(crate) fn log_probabilities(scores: &[f32], temperature: f64, out: &mut [f64]) {
    let best = margins(scores, temperature, out);
    let log_total = out.iter().map(|margin| margin.exp()).sum::<f64>().ln();
    out.iter_mut().for_each(|margin| *margin -= log_total);
    keep_ahead(out, best);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_predicted_class_is_the_most_probable_for_scores_of_any_size() {
        let rows: [&[f32]; 5] = [
            &[0.7],
            &[-0.7],
            &[0.1, 0.9, -2.0, 0.8],
            &[-3.0, -2.0, 1.0, 1.0],
            &[2.0, 0.0, 1.0, 1.5],
        ];
        for factor in [0.0, 1e-30, 1.0, 1e30] {
            for scores in rows.map(|row| Vec::from_iter(row.iter().map(|score| factor * score))) {
                let mut shares = vec![0.0; scores.len().max(2)];
                let mut logs = shares.clone();
                probabilities(&scores, 0.3, &mut shares);
                log_probabilities(&scores, 0.3, &mut logs);
                assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-12);
                for (share, log) in shares.iter().zip(&logs) {
                    assert!(log.is_finite() && (log.exp() - share).abs() < 1e-12);
                }
                for values in [shares, logs] {
                    let top = values.iter().copied().fold(f64::MIN, f64::max);
                    assert_eq!(
                        values.iter().position(|&value| value == top),
                        Some(winner(&scores))
                    );
                }
            }
        }
    }
}
