//! Where values fall among increasing knots, as a fractional number of a knot.

// The search reads without bounds checks.
#![allow(unsafe_code)]

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;

/// Values that are sought together, and values that are then placed together.
const GROUP: usize = 8;
const RUN: usize = 64;

/// The position of `value`, which is flat beyond the knots, and `missing` for NaN. With no knots, a
/// value is its own position.
#[inline]
pub fn position(knots: &[f64], missing: f32, value: f64) -> f32 {
    let position = match knots {
        [] => value as f32,
        [_] => 0.0,
        _ => {
            let [place] = search(knots, &[value]);
            between(place, [knots[place as usize], knots[place as usize + 1]], value)
        }
    };
    if value.is_nan() { missing } else { position }
}

kernel!(
    /// Writes the [`position`] of each of `values` to `out`.
    pub fn positions<S: Simd>(
        _simd: S,
        knots: &[f64],
        missing: f32,
        values: &[f64],
        out: &mut [f32],
    ) {
        let n_whole = if knots.len() > 1 { values.len() - values.len() % GROUP } else { 0 };
        for (values, out) in values[..n_whole].chunks(RUN).zip(out.chunks_mut(RUN)) {
            let (mut places, mut pairs) = ([0; RUN], [[0.0; 2]; RUN]);
            let groups = places.as_chunks_mut().0.iter_mut().zip(values.as_chunks::<GROUP>().0);
            groups.for_each(|(places, values)| *places = search(knots, values));
            for (pair, &place) in pairs.iter_mut().zip(&places[..values.len()]) {
                pair.copy_from_slice(&knots[place as usize..][..2]);
            }
            for ((out, &value), (&place, &pair)) in
                out.iter_mut().zip(values).zip(places.iter().zip(&pairs))
            {
                *out = select_unpredictable(value.is_nan(), missing, between(place, pair, value));
            }
        }
        for (out, &value) in out[n_whole..].iter_mut().zip(&values[n_whole..]) {
            *out = position(knots, missing, value);
        }
    }
);

/// For each value, the last knot that is not above it, from the first to the last but one.
///
/// The binary searches take each step together, so that none waits for its own last comparison.
/// Inside a kernel the compiler would make slow gathers of them.
#[inline(never)]
fn search<const N: usize>(knots: &[f64], values: &[f64; N]) -> [u32; N] {
    let (mut places, mut length) = ([0; N], knots.len().saturating_sub(1));
    while length > 1 {
        let half = length / 2;
        for (place, value) in places.iter_mut().zip(values) {
            // SAFETY: a place and the length add up to at most the number of the last knot.
            let knot = unsafe { knots.get_unchecked(*place + half) };
            *place = select_unpredictable(knot <= value, *place + half, *place);
        }
        length -= half;
    }
    places.map(|place| place as u32)
}

/// The position of `value`, held between knot number `place` and the next.
#[inline(always)]
fn between(place: u32, [low, high]: [f64; 2], value: f64) -> f32 {
    let raised = if value > low { value } else { low };
    let held = if raised < high { raised } else { high };
    // Halved, so that no difference overflows.
    let (rise, span) = (0.5 * held - 0.5 * low, 0.5 * high - 0.5 * low);
    let span = if span > f64::MIN_POSITIVE { span } else { f64::MIN_POSITIVE };
    place as i32 as f32 + (rise / span) as f32
}
