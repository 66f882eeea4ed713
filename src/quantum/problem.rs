//! The validated input, reduced to what sets the size of the circuit.

use crate::context::Context;
use crate::error::{Diagnostic, Result, require, require_positive};

/// Where one column lies.
pub(super) struct Column {
    /// The least value.
    pub origin: f64,
    /// √γ, which turns raw units into kernel widths, where the kernel is exp(−u²).
    pub scale: f64,
    /// The greatest value less the least, in kernel widths.
    pub extent: f64,
}

/// The size and shape of a sampling problem.
pub(super) struct Problem {
    pub rows: usize,
    pub columns: Vec<Column>,
    pub alpha: f64,
}

impl Problem {
    /// Describes `rows` rows whose columns span `extents`, in raw units.
    pub fn of_extents(rows: usize, extents: &[f64], gamma: &[f64], alpha: f64) -> Result<Self> {
        require(rows > 0, "n_samples", "at least 1", rows)?;
        let count = extents.len();
        require(count > 0, "the number of columns", "at least 1", count)?;
        require(gamma.len() == count, "the length of gamma", count, gamma.len())?;
        require_positive("alpha", alpha)?;
        let column = |(&extent, &gamma): (&f64, &f64)| {
            require_positive("gamma", gamma)?;
            let valid = extent >= 0.0 && (extent * gamma.sqrt()).is_finite();
            let allowed = "at least 0, and finite when multiplied by sqrt(gamma)";
            require(valid, "the extent of a column", allowed, extent)?;
            Ok(Column { origin: 0.0, scale: gamma.sqrt(), extent: extent * gamma.sqrt() })
        };
        let columns = extents.iter().zip(gamma).map(column).collect::<Result<_>>()?;
        Ok(Self { rows, columns, alpha })
    }

    /// Describes the rows of `points`.
    pub fn of_rows(
        points: &[f64],
        weights: &[f64],
        gamma: &[f64],
        alpha: f64,
        context: &Context,
    ) -> Result<Self> {
        let (rows, count) = (weights.len(), gamma.len());
        require(count > 0, "the number of columns", "at least 1", count)?;
        let valid = rows.checked_mul(count) == Some(points.len());
        let allowed = format_args!("{rows} rows times {count} columns");
        require(valid, "the size of X", allowed, points.len())?;

        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); count];
        for (row, (point, &weight)) in points.chunks_exact(count).zip(weights).enumerate() {
            context.check()?;
            require_positive("a row's weight", weight)?;
            for (column, (&value, range)) in point.iter().zip(&mut ranges).enumerate() {
                if !value.is_finite() {
                    let problem = if value.is_nan() { "has NaN" } else { "has infinity" };
                    let refusal = Diagnostic::new("X", problem).in_column(column).at_row(row);
                    return Err(refusal.advising("replace it with a finite value").into());
                }
                *range = (range.0.min(value), range.1.max(value));
            }
        }
        let extents: Vec<f64> = ranges.iter().map(|(low, high)| high - low).collect();
        let mut problem = Self::of_extents(rows, &extents, gamma, alpha)?;
        require_positive("the sum of the weights", weights.iter().sum())?;
        for (column, (low, _)) in problem.columns.iter_mut().zip(ranges) {
            column.origin = low;
        }
        Ok(problem)
    }
}
