//! The Fourier features φ(x − center) of raw rows.

use std::borrow::Cow;
use std::ops::Range;

use crate::context::Context;
use crate::data::Rows;
use crate::encode::{Block, Substitution, Substitutions};
use crate::error::{Error, Result, require_memory};
use crate::simd::{self, Matrix, View};

/// Rows centred at a time.
const BLOCK_ROWS: usize = 96;
/// Rows whose features are computed at a time; at 256 frequencies they fill the first cache.
const TILE_ROWS: usize = 12;
/// The multiply-adds in one thread's task: a fraction of a millisecond, so that the threads
/// finish together.
const TASK_WORK: usize = 1 << 23;
/// A sine and a cosine cost about this many multiply-adds.
pub(super) const WAVE_WORK: usize = 14;

/// A centre and M frequencies, owned or borrowed.
#[derive(Debug, Clone, PartialEq)]
pub struct FeatureMap<'a> {
    center: Cow<'a, [f64]>,
    frequencies: Cow<'a, [f32]>,
    substitutions: Substitutions,
}

impl<'a> FeatureMap<'a> {
    /// Assembles a map from what its accessors return, checking that the shapes agree.
    pub fn new(
        center: impl Into<Cow<'a, [f64]>>,
        frequencies: impl Into<Cow<'a, [f32]>>,
    ) -> Result<Self> {
        let (center, frequencies) = (center.into(), frequencies.into());
        if frequencies.is_empty() || !frequencies.len().is_multiple_of(center.len()) {
            return Err(Error::damaged("its frequencies do not match its center"));
        }
        Ok(Self { substitutions: Substitutions::new(Vec::new(), &center), center, frequencies })
    }

    /// The same map with `substitutions`, which are in order of column.
    pub fn with_substitutions(self, substitutions: Vec<Substitution>) -> Result<Self> {
        let fits = |each: &Substitution| {
            each.column < self.center.len()
                && [each.low, each.high, each.replacement].iter().all(|x| x.is_finite())
        };
        if !(substitutions.iter().all(fits) && substitutions.is_sorted_by_key(|each| each.column)) {
            return Err(Error::damaged("its substitutions do not match its columns"));
        }
        Ok(Self { substitutions: Substitutions::new(substitutions, &self.center), ..self })
    }

    /// One value for each column.
    pub fn center(&self) -> &[f64] {
        &self.center
    }

    /// For each column in turn, its part of every frequency, in cycles per unit of the input.
    pub fn frequencies(&self) -> &[f32] {
        &self.frequencies
    }

    /// What is read in place of sentinels, and of values far outside the training rows.
    pub fn substitutions(&self) -> &[Substitution] {
        &self.substitutions.all
    }

    /// M, the number of frequencies.
    pub fn n_components(&self) -> usize {
        self.frequencies.len() / self.center.len()
    }

    pub(crate) fn to_owned_map(&self) -> FeatureMap<'static> {
        FeatureMap {
            center: self.center.to_vec().into(),
            frequencies: self.frequencies.to_vec().into(),
            substitutions: self.substitutions.clone(),
        }
    }

    /// The 2M features of each row in turn. Each frequency's pair is divided by √(M · `leverage`),
    /// so that inner products estimate the kernel without bias.
    pub(crate) fn transform<T: From<f32> + Clone + Default + Send>(
        &self,
        rows: &Rows,
        leverage: &[f64],
        context: &Context,
    ) -> Result<Vec<T>> {
        let count = self.n_components();
        if leverage.len() != count {
            return Err(Error::damaged("its leverage does not match its frequencies"));
        }
        let scale = |leverage: &f64| (count as f64 * leverage).powf(-0.5) as f32;
        let scales: &Vec<f32> = &leverage.iter().map(scale).collect();
        self.scan(rows, 2 * count, 1, context, || {
            |features: &Matrix, out: &mut [T]| {
                let mut finite = true;
                for (halves, out) in features.rows().zip(out.chunks_exact_mut(2 * count)) {
                    let (cosines, sines) = halves.split_at(halves.len() / 2);
                    for ((out, scale), (cosine, sine)) in
                        out.chunks_exact_mut(2).zip(scales).zip(cosines.iter().zip(sines))
                    {
                        finite &= (cosine * scale).is_finite();
                        (out[0], out[1]) = ((cosine * scale).into(), (sine * scale).into());
                    }
                }
                finite
            }
        })
    }

    pub(super) fn centering(&self) -> crate::encode::Centering<'_> {
        crate::encode::Centering { center: &self.center, substitutions: &self.substitutions }
    }

    /// Fills `block` with the rows in `span`, as the frequencies multiply them.
    pub(super) fn load(&self, rows: &Rows, span: Range<usize>, block: &mut Block) {
        block.load_centered(rows, span, &self.center, &self.substitutions);
    }

    /// The multiply-adds that `n_outputs` scores of one of `rows` take.
    pub(crate) fn work(&self, rows: &Rows, n_outputs: usize) -> usize {
        simd::padded(self.n_components()) * (rows.row_length() + WAVE_WORK + 2 * n_outputs)
    }

    /// Hands the features of each tile of rows to a consumer, which writes `width` results for
    /// each row and says whether they are finite. Each task makes its own with `consumer`.
    ///
    /// NaN and infinity in a row reach its results, so the input is searched for them only
    /// when a consumer complains.
    pub(crate) fn scan<T: Clone + Default + Send, C: FnMut(&Matrix, &mut [T]) -> bool>(
        &self,
        rows: &Rows,
        width: usize,
        n_outputs: usize,
        context: &Context,
        consumer: impl Fn() -> C + Sync,
    ) -> Result<Vec<T>> {
        rows.require_width("X", self.center.len())?;
        let (count, n_columns) = (self.n_components(), self.center.len());
        let needs_padding = !count.is_multiple_of(simd::LANES);
        let length = rows.n_rows().saturating_mul(width);
        let scratch = simd::padded(count)
            * (3 * TILE_ROWS * context.threads() + if needs_padding { n_columns } else { 0 });
        require_memory(
            "the result",
            "the number of rows in one call",
            length.saturating_mul(size_of::<T>()).saturating_add(4 * scratch),
        )?;
        let padded = needs_padding.then(|| pad_frequencies(&self.frequencies, n_columns));
        let frequencies = padded
            .as_ref()
            .map_or_else(|| View::new(&self.frequencies, n_columns, count), Matrix::view);

        let mut results = vec![T::default(); length];
        let task_rows = (TASK_WORK / self.work(rows, n_outputs)).max(1).next_multiple_of(TILE_ROWS);
        context.map_once(results.chunks_mut(task_rows * width).enumerate(), |(task, out)| {
            let (mut block, mut phases, mut features) =
                (Block::default(), Matrix::default(), Matrix::default());
            let (mut consume, mut places) = (consumer(), Vec::new());
            for (index, out) in out.chunks_mut(BLOCK_ROWS * width).enumerate() {
                let first = task * task_rows + index * BLOCK_ROWS;
                let whole = first..first + out.len() / width;
                self.load(rows, whole.clone(), &mut block);
                // Rows of zeros, such as a detector's quiet shots, share one answer.
                places.clear();
                if block.is_sparse {
                    block.sparse.join_empty_rows(&mut places);
                }
                let distinct = &mut out[..block.height() * width];
                for (tile, out) in distinct.chunks_mut(TILE_ROWS * width).enumerate() {
                    let span = tile * TILE_ROWS..tile * TILE_ROWS + out.len() / width;
                    block.project(span, frequencies, &mut phases);
                    simd::waves(&phases, count, &mut features);
                    if !consume(&features, out) {
                        rows.require_finite("X", whole.clone())?;
                        self.silence_overflows(&mut features)?;
                        if !consume(&features, out) {
                            return Err(Error::damaged("it holds NaN or infinity"));
                        }
                    }
                }
                for (row, &place) in places.iter().enumerate().rev().filter(|(i, at)| i != *at) {
                    let (earlier, own) = out.split_at_mut(row * width);
                    own[..width].clone_from_slice(&earlier[place * width..][..width]);
                }
            }
            Ok(())
        })?;
        Ok(results)
    }

    /// Zeroes the features whose phase overflowed, as the kernel itself vanishes that far out.
    fn silence_overflows(&self, features: &mut Matrix) -> Result<()> {
        if !(self.center.iter().all(|x| x.is_finite())
            && self.frequencies.iter().all(|v| v.is_finite()))
        {
            return Err(Error::damaged("it holds NaN or infinity"));
        }
        features
            .values_mut()
            .iter_mut()
            .filter(|feature| !feature.is_finite())
            .for_each(|feature| *feature = 0.0);
        Ok(())
    }
}

/// Frequencies with zeros added, up to a width that the kernels can read.
pub(crate) fn pad_frequencies(frequencies: &[f32], n_columns: usize) -> Matrix {
    let count = frequencies.len() / n_columns;
    let mut padded = Matrix::zeros(n_columns, simd::padded(count));
    for (out, column) in padded.rows_mut().zip(frequencies.chunks_exact(count)) {
        out[..count].copy_from_slice(column);
    }
    padded
}
