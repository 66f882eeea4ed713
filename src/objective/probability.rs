//! From scores to classes and probabilities: p = softmax(scores / temperature).
//!
//! A single score is the second of two classes, whose first scores zero. One temperature for
//! all classes keeps their order, so the most probable class is always the predicted one.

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
