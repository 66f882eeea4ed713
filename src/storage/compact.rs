//! The few types that are stored in another form than they have in memory, where they are padded,
//! indexed or in many small pieces.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::encode::background::{Background, Marginal};
use crate::encode::{Centering, Substitution};
use crate::model::Member;
use crate::packed;
use crate::paper::{LeastSquares, Statistics};
use crate::simd::Matrix;
use crate::train::Weights;

/// Stores each live type as the one after its arrow, which is checked on the way back.
macro_rules! stored_as {
    ($($live:ty => $stored:ty,)*) => {$(
        impl Serialize for $live {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                <$stored>::from(self).serialize(out)
            }
        }

        impl<'de> Deserialize<'de> for $live {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                <$stored>::deserialize(input)?.try_into().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

stored_as! {
    Background => FlatBackground,
    Centering => PlainCentering,
    Matrix => PlainMatrix,
    Statistics => PlainStatistics,
    Weights => PlainWeights,
}

/// A [`Background`], with its columns end to end.
#[derive(Serialize, Deserialize)]
struct FlatBackground {
    /// For each column, its points and the values in each of those.
    n_points: Vec<u16>,
    widths: Vec<u8>,
    #[serde(with = "packed")]
    values: Vec<f64>,
    #[serde(with = "packed")]
    shares: Vec<f32>,
    weight: f64,
}

impl From<&Background> for FlatBackground {
    fn from(Background { columns, weight }: &Background) -> Self {
        Self {
            n_points: columns.iter().map(|own| own.shares.len() as u16).collect(),
            widths: columns.iter().map(|own| (own.values.len() / own.shares.len()) as u8).collect(),
            values: columns.iter().flat_map(|own| &own.values).copied().collect(),
            shares: columns.iter().flat_map(|own| &own.shares).copied().collect(),
            weight: *weight,
        }
    }
}

impl TryFrom<FlatBackground> for Background {
    type Error = &'static str;

    fn try_from(flat: FlatBackground) -> Result<Self, Self::Error> {
        let (mut values, mut shares) = (&flat.values[..], &flat.shares[..]);
        let column = |(&count, &width): (&u16, &u8)| {
            let values = values.split_off(..usize::from(count) * usize::from(width))?.to_vec();
            Some(Marginal { values, shares: shares.split_off(..count.into())?.to_vec() })
        };
        let columns: Option<_> = flat.n_points.iter().zip(&flat.widths).map(column).collect();
        Ok(Self {
            columns: columns.ok_or("its summary of the rows is cut short")?,
            weight: flat.weight,
        })
    }
}

/// A [`Centering`], without its index.
#[derive(Serialize, Deserialize)]
pub(super) struct PlainCentering {
    #[serde(with = "packed")]
    pub center: Vec<f64>,
    /// Rows of (column, low, high, replacement), in order of column.
    #[serde(with = "packed")]
    pub substitutions: Vec<[f64; 4]>,
}

impl From<&Centering> for PlainCentering {
    fn from(Centering { center, substitutions }: &Centering) -> Self {
        let row = |own: &Substitution| [own.column as f64, own.low, own.high, own.replacement];
        Self { center: center.clone(), substitutions: substitutions.all.iter().map(row).collect() }
    }
}

impl TryFrom<PlainCentering> for Centering {
    type Error = &'static str;

    fn try_from(
        PlainCentering { center, substitutions }: PlainCentering,
    ) -> Result<Self, Self::Error> {
        let fits = |row: &[f64; 4]| {
            (0.0..center.len() as f64).contains(&row[0]) && row.iter().all(|x| x.is_finite())
        };
        if !(substitutions.iter().all(fits) && substitutions.is_sorted_by_key(|row| row[0])) {
            return Err("its substitutions do not match its columns");
        }
        let substitution = |[column, low, high, replacement]: [f64; 4]| Substitution {
            column: column as usize,
            low,
            high,
            replacement,
        };
        Ok(Self::new(center, substitutions.into_iter().map(substitution).collect()))
    }
}

/// A [`Matrix`], one row after another.
#[derive(Serialize, Deserialize)]
struct PlainMatrix {
    width: usize,
    #[serde(with = "packed")]
    values: Vec<f32>,
}

impl From<&Matrix> for PlainMatrix {
    fn from(matrix: &Matrix) -> Self {
        Self { width: matrix.width(), values: matrix.values().to_vec() }
    }
}

impl TryFrom<PlainMatrix> for Matrix {
    type Error = &'static str;

    fn try_from(PlainMatrix { width, values }: PlainMatrix) -> Result<Self, Self::Error> {
        let has_rows = !values.is_empty() && values.len().is_multiple_of(width);
        has_rows.then(|| Self::from_values(&values, width)).ok_or("a matrix has no whole rows")
    }
}

/// [`Statistics`], without the half of the sums that is not used.
#[derive(Serialize, Deserialize)]
pub(super) struct PlainStatistics {
    pub least_squares: LeastSquares,
    pub triangle: Triangle,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Triangle {
    pub n_components: u32,
    pub n_outputs: u32,
    /// Each column in turn, from the diagonal down.
    #[serde(with = "packed")]
    pub sums: Vec<f64>,
}

impl From<&Statistics> for PlainStatistics {
    fn from(Statistics { least_squares, sums }: &Statistics) -> Self {
        let triangle = Triangle {
            n_components: (sums.ncols() / 2) as u32,
            n_outputs: (sums.nrows() - sums.ncols()) as u32,
            sums: (0..sums.ncols()).flat_map(|j| &sums.col_as_slice(j)[j..]).copied().collect(),
        };
        Self { least_squares: *least_squares, triangle }
    }
}

impl TryFrom<PlainStatistics> for Statistics {
    type Error = &'static str;

    fn try_from(
        PlainStatistics { least_squares, triangle }: PlainStatistics,
    ) -> Result<Self, Self::Error> {
        let Triangle { n_components, n_outputs, sums: values } = triangle;
        let size = 2 * u128::from(n_components) + 1;
        if values.len() as u128 != size * (size + 1) / 2 + size * u128::from(n_outputs) {
            return Err("its ridge solver's sums do not match their shape");
        }
        let size = size as usize;
        let (mut sums, mut rest) = (faer::Mat::zeros(size + n_outputs as usize, size), &values[..]);
        for j in 0..size {
            let column = &mut sums.col_as_slice_mut(j)[j..];
            let own;
            (own, rest) = rest.split_at(column.len());
            column.copy_from_slice(own);
        }
        Ok(Self { least_squares, sums })
    }
}

/// [`Weights`] in the order of a [`Member`], with no padding.
#[derive(Serialize, Deserialize)]
pub(super) struct PlainWeights {
    #[serde(with = "packed")]
    pub frequencies: Vec<f32>,
    #[serde(with = "packed")]
    pub coefficients: Vec<f32>,
    #[serde(with = "packed")]
    pub intercept: Vec<f32>,
}

impl From<&Weights> for PlainWeights {
    fn from(weights: &Weights) -> Self {
        let Member { frequencies, coefficients, .. } = weights.to_member(None);
        Self { frequencies, coefficients, intercept: weights.intercept.clone() }
    }
}

impl TryFrom<PlainWeights> for Weights {
    type Error = &'static str;

    fn try_from(plain: PlainWeights) -> Result<Self, Self::Error> {
        let PlainWeights { frequencies, coefficients, intercept } = plain;
        let n_components = coefficients.len().checked_div(2 * intercept.len()).unwrap_or(0);
        if n_components == 0
            || coefficients.len() != 2 * n_components * intercept.len()
            || !frequencies.len().is_multiple_of(n_components)
        {
            return Err("its training state's arrays do not fit together");
        }
        Ok(Self::of(&Member { maps: None, n_components, frequencies, coefficients }, intercept))
    }
}
