//! Gradient steps on the strips of lookup tables.
//!
//! All the rows of a lane share one second moment. A row that few examples reach therefore moves
//! little, where Adam would move it as far as any other.

use fearless_simd::{f32x4, prelude::*};

use super::{Adam, Matrix, Quad, lanes, load, splat};

/// One step on a strip.
#[derive(Debug, Clone, Copy)]
pub struct TableStep {
    /// Each lane's step size; zero for one that is not in use.
    pub rates: Quad,
    /// The weight of this gradient in the second moment.
    pub freshness: f32,
}

impl TableStep {
    /// Updates the second `moment` with a gradient's squared `norm`, and returns the lanes' rates.
    #[inline(always)]
    fn normalised<S: Simd>(&self, simd: S, norm: f32x4<S>, moment: &mut Quad) -> f32x4<S> {
        let old = f32x4::from_slice(simd, moment);
        let new = old + (norm + Adam::FLOOR - old) * self.freshness;
        new.store_slice(moment);
        f32x4::from_slice(simd, &self.rates) / new.max(f32x4::splat(simd, Adam::FLOOR)).sqrt()
    }
}

/// How a knot's gradient spreads to a knot `d` places away:
/// `broad`ᵈ + `fine_weight` · `fine`ᵈ, and `spike` more at `d` = 0.
#[derive(Debug, Clone, Copy)]
pub struct Smoother {
    pub broad: f32,
    pub fine: f32,
    pub fine_weight: f32,
    pub spike: f32,
    /// The rows from this one on are no knots, and have no neighbours.
    pub n_knots: usize,
}

/// A [`Smoother`]'s sums over the knots that a sweep has passed.
struct Sweep<S: Simd> {
    broad: f32x4<S>,
    fine: f32x4<S>,
}

impl<S: Simd> Sweep<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { broad: f32x4::splat(simd, 0.0), fine: f32x4::splat(simd, 0.0) }
    }

    /// Returns what the earlier knots spread to the next, and passes that one's `gradient`.
    #[inline(always)]
    fn pass(&mut self, simd: S, smoother: &Smoother, gradient: f32x4<S>) -> f32x4<S> {
        let spread = self.fine.mul_add(f32x4::splat(simd, smoother.fine_weight), self.broad);
        // Keeps the sums from fading into subnormal numbers, which are slow.
        let own = gradient + 1e-20;
        self.broad = self.broad.mul_add(f32x4::splat(simd, smoother.broad), own * smoother.broad);
        self.fine = self.fine.mul_add(f32x4::splat(simd, smoother.fine), own * smoother.fine);
        spread
    }
}

kernel!(
    /// Moves a curve against its smoothed `gradient`, which is left at zero. `buffer` is scratch.
    pub fn step_curve<S: Simd>(
        simd: S,
        step: TableStep,
        smoother: Smoother,
        moment: &mut Quad,
        gradient: &mut [Quad],
        values: &mut [Quad],
        buffer: &mut Vec<Quad>,
    ) {
        let (length, n_knots, zero) = (values.len(), smoother.n_knots, f32x4::splat(simd, 0.0));
        buffer.resize(buffer.len().max(2 * length), [0.0; 4]);
        let (below, above) = buffer[..2 * length].split_at_mut(length);
        let gradient = &mut gradient[..length];
        // Each exponential is a running sum up the knots, and another down them. Run together,
        // neither waits for its own last sum.
        let (mut up, mut down) = (Sweep::new(simd), Sweep::new(simd));
        let rising = gradient[..n_knots].iter().zip(&mut below[..n_knots]);
        let falling = gradient[..n_knots].iter().zip(&mut above[..n_knots]).rev();
        for ((low, below), (high, above)) in rising.zip(falling) {
            up.pass(simd, &smoother, f32x4::from_slice(simd, low)).store_slice(below);
            down.pass(simd, &smoother, f32x4::from_slice(simd, high)).store_slice(above);
        }
        for k in n_knots..length {
            (below[k], above[k]) = Default::default();
        }
        let own_weight = 1.0 + smoother.fine_weight + smoother.spike;
        let spreads = below.as_flattened_mut().iter_mut().zip(above.as_flattened());
        for ((smoothed, above), own) in spreads.zip(gradient.as_flattened()) {
            *smoothed += above + own_weight * own;
        }
        let mut norms = [zero; 2];
        for (own, smoothed) in gradient.iter_mut().zip(&*below) {
            let own = f32x4::from_slice(simd, &std::mem::take(own));
            norms = [norms[1], own.mul_add(f32x4::from_slice(simd, smoothed), norms[0])];
        }
        let rates = step.normalised(simd, norms[0] + norms[1], moment);
        for (value, smoothed) in values.iter_mut().zip(&*below) {
            (f32x4::from_slice(simd, value) - rates * f32x4::from_slice(simd, smoothed))
                .store_slice(value);
        }
    }
);

kernel!(
    /// Moves the distinct `rows` of an embedding against their `gradient`, which is left at zero.
    pub fn step_levels<S: Simd>(
        simd: S,
        step: TableStep,
        rows: &[u32],
        moment: &mut Quad,
        gradient: &mut [Quad],
        values: &mut [Quad],
    ) {
        let mut norm = f32x4::splat(simd, 0.0);
        for &row in rows {
            let own = f32x4::from_slice(simd, &gradient[row as usize]);
            norm = own.mul_add(own, norm);
        }
        let rates = step.normalised(simd, norm, moment);
        for &row in rows {
            let (own, value) =
                (std::mem::take(&mut gradient[row as usize]), &mut values[row as usize]);
            (f32x4::from_slice(simd, value) - rates * f32x4::from_slice(simd, &own))
                .store_slice(value);
        }
    }
);

kernel!(
    /// Moves `values` a `share` of the way to `anchor`.
    pub fn approach<S: Simd>(_simd: S, values: &mut [f32], anchor: &[f32], share: f32) {
        for (value, anchor) in values.iter_mut().zip(anchor) {
            *value += share * (anchor - *value);
        }
    }
);

kernel!(
    /// Adds the dot product of each row of `a` with that row of `b` to its place in `sums`.
    pub fn add_row_dots<S: Simd>(simd: S, a: &Matrix, b: &Matrix, sums: &mut [f32]) {
        for ((a, b), sum) in a.rows().zip(b.rows()).zip(sums) {
            let mut total = splat(simd, 0.0);
            for (a, b) in a.chunks_exact(lanes::<S>()).zip(b.chunks_exact(lanes::<S>())) {
                total = load(simd, a, 0).mul_add(load(simd, b, 0), total);
            }
            *sum += total.reduce_sum();
        }
    }
);
