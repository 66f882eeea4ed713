//! Several ridge regressions on the same sparse features at once, by conjugate gradients.

use crate::context::Context;
use crate::error::Result;
use crate::simd::{self, LANES, Matrix, Sparse};

/// The penalty, where a row weighs 1 and has features of length 1; and the solver's steps.
const PENALTY: f32 = 1.0;
const STEPS: usize = 24;

/// Ridge regressions on the same features, each lane with weights of its own.
pub(super) struct Ridge {
    features: Sparse,
    transposed: Sparse,
    /// A row for each text.
    weights: Matrix,
    /// The inverse of the normal equations' diagonal, which evens out common and rare n-grams.
    preconditioner: Matrix,
}

fn times(sparse: &Sparse, dense: &Matrix) -> Matrix {
    let mut product = Matrix::default();
    simd::sparse_product(sparse, 0..sparse.height(), dense.view(), &mut product);
    product
}

/// `values`, with each multiplied by that of `factors`.
fn scaled(mut values: Matrix, factors: &Matrix) -> Matrix {
    values
        .values_mut()
        .iter_mut()
        .zip(factors.values())
        .for_each(|(value, factor)| *value *= factor);
    values
}

/// Each lane's inner product.
fn dots(a: &Matrix, b: &Matrix) -> [f32; LANES] {
    let mut sums = [0.0; LANES];
    for (a, b) in a.rows().zip(b.rows()) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
    }
    sums
}

/// Adds `other` to `own`, times each lane's factor.
fn add(own: &mut Matrix, factors: [f32; LANES], other: &Matrix) {
    for (own, other) in own.rows_mut().zip(other.rows()) {
        own.iter_mut()
            .zip(other.iter().zip(factors))
            .for_each(|(own, (x, factor))| *own += factor * x);
    }
}

impl Ridge {
    pub fn new(features: Sparse, n_grams: usize, weights: Matrix) -> Self {
        let mut columns = vec![Vec::new(); n_grams];
        let mut diagonal = Matrix::from_fn(n_grams, LANES, |_, _| PENALTY);
        for text in 0..features.height() {
            for &(gram, value) in features.row(text) {
                columns[gram as usize].push((text as u32, value));
                let sums = diagonal.row_mut(gram as usize).iter_mut().zip(weights.row(text));
                sums.for_each(|(sum, weight)| *sum += weight * value * value);
            }
        }
        let mut transposed = Sparse::default();
        columns.into_iter().for_each(|column| transposed.push(column));
        diagonal.values_mut().iter_mut().for_each(|value| *value = value.recip());
        Self { features, transposed, weights, preconditioner: diagonal }
    }

    /// The value of each text under `coefficients`.
    pub fn fitted(&self, coefficients: &Matrix) -> Matrix {
        times(&self.features, coefficients)
    }

    /// The coefficients, from each text's weighted sum of responses.
    pub fn solve(&self, sums: &Matrix, context: &Context) -> Result<Matrix> {
        let mut residual = times(&self.transposed, sums);
        let mut direction = scaled(residual.clone(), &self.preconditioner);
        let (mut solution, mut size) =
            (Matrix::zeros(residual.height(), LANES), dots(&residual, &direction));
        // A lane that has converged stays where it is.
        let ratio = |a: [f32; LANES], b: [f32; LANES]| {
            std::array::from_fn(|lane| if b[lane] > 1e-12 { a[lane] / b[lane] } else { 0.0 })
        };
        for _ in 0..STEPS {
            context.check()?;
            let mut image =
                times(&self.transposed, &scaled(times(&self.features, &direction), &self.weights));
            add(&mut image, [PENALTY; LANES], &direction);
            let step = ratio(size, dots(&direction, &image));
            add(&mut solution, step, &direction);
            add(&mut residual, step.map(|step: f32| -step), &image);
            let mut next = scaled(residual.clone(), &self.preconditioner);
            let next_size = dots(&residual, &next);
            add(&mut next, ratio(next_size, size), &direction);
            (direction, size) = (next, next_size);
        }
        Ok(solution)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_solves_its_own_normal_equations() {
        let mut features = Sparse::default();
        [[1.0, 0.0], [1.0, 1.0], [0.0, 2.0]].iter().for_each(|row| features.push_dense(row));
        let weights = Matrix::from_fn(3, LANES, |text, lane| f32::from(text + 1 != lane));
        let sums =
            Matrix::from_fn(3, LANES, |text, lane| weights.row(text)[lane] * [1.0, 3.0, 2.0][text]);
        let found = Ridge::new(features, 2, weights).solve(&sums, &Context::new(1)).unwrap();
        // [[3, 1], [1, 6]] a = [4, 7]; and without the second text, [[2, 0], [0, 5]] a = [1, 4].
        for (lane, expected) in [(0, [1.0, 1.0]), (2, [0.5, 0.8])] {
            assert!((0..2).all(|at| (found.row(at)[lane] - expected[at]).abs() < 1e-5));
        }
    }
}
