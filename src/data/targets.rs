//! What is to be predicted for each row, and how much each row counts.
//!
//! A subset is a list of row numbers, and rows of zero weight are in none. Random choices go
//! by position in a list, so a zero weight gives exactly the model that dropping the row gives.

use crate::error::{Diagnostic, Error, Result, require};
use crate::limits;

#[derive(Debug, Clone, Copy)]
enum Response<'a> {
    Classes { labels: &'a [u32], n_classes: usize },
    Values(&'a [f64]),
}

/// Each row's class or real value, with its weight and its group.
#[derive(Debug, Clone, Copy)]
pub struct Targets<'a> {
    response: Response<'a>,
    pub(crate) weights: Option<&'a [f64]>,
    /// The weight that counts as one row.
    pub(crate) unit: f64,
    pub(crate) groups: Option<&'a [u32]>,
    /// How many times each class's rows count in training. Empty where all count once.
    repeats: &'a [u32],
    /// How many rows each one stands for, which share its weight. Zero sets it aside.
    counts: Option<&'a [u32]>,
}

/// Refuses a weight that is negative or not finite.
pub(crate) fn require_weights(weights: &[f64]) -> Result<()> {
    let Some(row) = weights.iter().position(|weight| !(0.0..f64::INFINITY).contains(weight)) else {
        return Ok(());
    };
    let found = match weights[row] {
        weight if weight.is_nan() => "but has NaN or a missing value".into(),
        weight => format!("got {weight}"),
    };
    let problem = format!("must be finite and not negative, {found}");
    Err(Diagnostic::new("sample_weight", problem).at_row(row).into())
}

impl<'a> Targets<'a> {
    /// For classification: row `i` belongs to class `labels[i]`, which is below `n_classes`.
    pub fn classes(labels: &'a [u32], n_classes: usize) -> Result<Self> {
        let is_valid = (2..=limits::CLASSES).contains(&n_classes);
        let allowed = format_args!("from 2 to {}", limits::CLASSES);
        require(is_valid, "the number of classes in y", allowed, n_classes)?;
        let top = labels.iter().copied().max().unwrap_or(0);
        require((top as usize) < n_classes, "a label", format_args!("below {n_classes}"), top)?;
        Ok(Self::new(Response::Classes { labels, n_classes }))
    }

    /// For regression: finite values, in any unit and at any offset.
    pub fn values(values: &'a [f64]) -> Result<Self> {
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(Self::new(Response::Values(values))),
            Some(row) => {
                let is_missing = values[row].is_nan();
                let problem =
                    if is_missing { "has NaN or a missing value" } else { "has infinity" };
                Err(Diagnostic::new("y", problem).at_row(row).advising("drop it").into())
            }
        }
    }

    fn new(response: Response<'a>) -> Self {
        Self { response, weights: None, unit: 1.0, groups: None, repeats: &[], counts: None }
    }

    /// Weighs the rows. Only the weights' ratios matter.
    pub fn weighted(self, weights: &'a [f64]) -> Result<Self> {
        let n_rows = self.n_rows();
        require(weights.len() == n_rows, "the length of sample_weight", n_rows, weights.len())?;
        require_weights(weights)?;
        // Relative to the largest, so that the sum cannot overflow and equal weights give 1.
        let largest = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();
        let count = weights.iter().filter(|&&weight| weight > 0.0).count();
        let unit = if count > 0 { largest * (total / count as f64) } else { 1.0 };
        Ok(Self { weights: Some(weights), unit, ..self })
    }

    /// Marks rows that belong together, such as one subject's, by equal numbers in `groups`.
    /// The search then holds out whole groups, and chooses a model for new ones.
    pub fn grouped(self, groups: &'a [u32]) -> Result<Self> {
        let n_rows = self.n_rows();
        require(groups.len() == n_rows, "the length of groups", n_rows, groups.len())?;
        Ok(Self { groups: Some(groups), ..self })
    }

    /// With each class's rows counted so many `times`.
    pub(crate) fn oversampled(self, times: &'a [u32]) -> Self {
        Self { repeats: times, ..self }
    }

    /// With each row taken as so many rows, which share its weight. `unit` follows.
    pub(crate) fn counted(self, counts: &'a [u32]) -> Self {
        let rows =
            || (0..).zip(counts).filter(|&(row, &count)| count > 0 && self.weight(row) > 0.0);
        let n_rows: f64 = rows().map(|(_, &count)| f64::from(count)).sum();
        let total: f64 = rows().map(|(row, _)| self.weight(row)).sum();
        let unit = if n_rows > 0.0 { self.unit * (total / n_rows) } else { self.unit };
        Self { counts: Some(counts), unit, ..self }
    }

    /// The same rows with other `weights`, which keep the present unit.
    pub(crate) fn reweighted(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// The weight that the caller gave a row.
    pub(crate) fn given_weight(&self, row: u32) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row as usize])
    }

    fn count(&self, row: u32) -> usize {
        self.counts.map_or(1, |counts| counts[row as usize] as usize)
    }

    /// The number of rows.
    pub fn n_rows(&self) -> usize {
        match self.response {
            Response::Classes { labels, .. } => labels.len(),
            Response::Values(values) => values.len(),
        }
    }

    /// The number of classes; `None` for real values.
    pub fn n_classes(&self) -> Option<usize> {
        match self.response {
            Response::Classes { n_classes, .. } => Some(n_classes),
            Response::Values(_) => None,
        }
    }

    /// A row's real value, or the number of its class.
    #[inline]
    pub(crate) fn value(&self, row: u32) -> f64 {
        match self.response {
            Response::Classes { labels, .. } => labels[row as usize].into(),
            Response::Values(values) => values[row as usize],
        }
    }

    /// A row's weight, where 1 is the mean.
    #[inline]
    pub(crate) fn weight(&self, row: u32) -> f64 {
        match self.count(row) {
            1 if self.is_uniform() => 1.0,
            0 => 0.0,
            count => self.given_weight(row) / self.unit / count as f64,
        }
    }

    /// The rows of positive weight, each as often as it counts.
    pub(crate) fn ids(&self) -> Vec<u32> {
        if self.weights.is_none() && self.counts.is_none() {
            return (0..self.n_rows() as u32).collect();
        }
        let rows = (0..self.n_rows() as u32).filter(|&row| self.weight(row) > 0.0);
        rows.flat_map(|row| std::iter::repeat_n(row, self.count(row))).collect()
    }

    /// Like [`ids`](Self::ids), for a fit, which needs some.
    pub(crate) fn require_ids(&self) -> Result<Vec<u32>> {
        let message = "there is nothing to fit: X has no rows, or every sample_weight is zero";
        Some(self.ids()).filter(|ids| !ids.is_empty()).ok_or_else(|| Error::Invalid(message.into()))
    }

    /// The least and the greatest real value among the rows `ids`; `None` for classes.
    pub(crate) fn range(&self, ids: &[u32]) -> Option<[f64; 2]> {
        let ends = ids.iter().map(|&row| [self.value(row); 2]);
        let widen = |[low, high]: [f64; 2], [y, _]: [f64; 2]| [low.min(y), high.max(y)];
        self.n_classes().is_none().then(|| ends.reduce(widen))?
    }

    /// Each class's weight among the rows `ids`. Empty for real values.
    pub(crate) fn class_totals(&self, ids: &[u32]) -> Vec<f64> {
        self.n_classes()
            .map_or(Vec::new(), |count| self.totals_by(ids, count, |class| class as usize))
    }

    /// The weight of the rows `ids` in each of `count` strata of the target.
    pub(crate) fn totals_by(
        &self,
        ids: &[u32],
        count: usize,
        stratum: impl Fn(f64) -> usize,
    ) -> Vec<f64> {
        let mut totals = vec![0.0; count];
        ids.iter().for_each(|&row| totals[stratum(self.value(row))] += self.weight(row));
        totals
    }

    /// Refuses the rows `ids` if they are all of one class.
    pub(crate) fn require_two_classes(&self, ids: &[u32]) -> Result<()> {
        let is_like_first = |&row: &u32| self.value(row) == self.value(ids[0]);
        if self.n_classes().is_some() && ids.iter().all(is_like_first) {
            let message =
                "y has only one class among the rows of positive weight; a classifier needs two";
            return Err(Error::Invalid(message.into()));
        }
        Ok(())
    }

    /// A row's visits in one pass. A heavy row gets several light ones, since a single step
    /// of its whole weight would overshoot.
    #[inline]
    pub(crate) fn n_visits(&self, row: u32) -> usize {
        if self.is_uniform() {
            return 1;
        }
        ((self.times(row) * self.weight(row) - 1e-6).ceil() as usize).max(1)
    }

    fn times(&self, row: u32) -> f64 {
        self.repeats.get(self.value(row) as usize).map_or(1.0, |&times| times.into())
    }

    /// The weight of one visit: at most 1, and never rounded to zero.
    #[inline]
    pub(crate) fn visit_weight(&self, row: u32) -> f32 {
        if self.is_uniform() {
            return 1.0;
        }
        ((self.times(row) * self.weight(row) / self.n_visits(row) as f64) as f32).max(1e-30)
    }

    /// The visits of one pass over `ids`, in their order.
    pub(crate) fn visits(&self, ids: &[u32]) -> Vec<u32> {
        let repeated = |&row: &u32| std::iter::repeat_n(row, self.n_visits(row));
        if self.is_uniform() { ids.to_vec() } else { ids.iter().flat_map(repeated).collect() }
    }

    /// One pass over some `places` in the list of rows `pool`, as places.
    pub(crate) fn visits_in(&self, pool: &[u32], places: &[u32]) -> Vec<u32> {
        let repeated =
            |&place: &u32| std::iter::repeat_n(place, self.n_visits(pool[place as usize]));
        if self.is_uniform() { places.to_vec() } else { places.iter().flat_map(repeated).collect() }
    }

    fn is_uniform(&self) -> bool {
        self.weights.is_none() && self.unit == 1.0 && self.repeats.is_empty()
    }
}
