//! A look at a regression's targets before they are learnt.

use super::{Formula, Loss, Objective};
use crate::context::Context;
use crate::data::Targets;
use crate::encode::TargetScale;
use crate::error::{Diagnostic, Error, Result};

/// A code lies this many times as far from the median as the other targets reach, leaving out
/// the farthest one in a thousand.
const CODE_DISTANCE: f64 = 5.0;

/// A 99 or a 999.99 in more than this share of the rows is a price, and no code.
const PRICES: std::ops::Range<f64> = 0.0..1e3;
const COMMON_PRICE: f64 = 0.1;

/// In a stream, the earlier targets count as reaching this many standard units.
const KNOWN_REACH: f64 = 4.0;

/// A warning is due where this share of the rows holds the second share of the squared error.
const FEW_ROWS: f64 = 0.02;
const NEARLY_ALL: f64 = 0.95;

/// Whether `y` is written with nines alone, as 999999, −999 and 99.99 are.
fn is_all_nines(y: f64) -> bool {
    let is_whole_nines = |y: f64| {
        let next = y.round() + 1.0;
        next >= 100.0 && (y - y.round()).abs() < 1e-3 && next == 10_f64.powf(next.log10().round())
    };
    // The cheap test comes first, since every target takes it.
    let size = y.abs();
    (99.0..1e15).contains(&size)
        && size as u64 % 100 == 99
        && [1.0, 10.0, 100.0, 1000.0].iter().any(|shift| is_whole_nines(size * shift))
}

/// The rows among `ids` whose target is a code for "unknown". `known` is a stream's scale.
fn coded_rows(targets: &Targets, ids: &[u32], known: Option<TargetScale>) -> Vec<u32> {
    let mut codes = Vec::from_iter(ids.iter().copied().filter(|&i| is_all_nines(targets.value(i))));
    if codes.is_empty() {
        return codes;
    }
    let others = ids.iter().map(|&row| targets.value(row)).filter(|&y| !is_all_nines(y));
    let known = known.filter(|known| known.scale > 0.0);
    let mut others = Vec::from_iter(others);
    others.sort_unstable_by(f64::total_cmp);
    let Some(centre) = others.get(others.len() / 2).copied().or(known.map(|k| k.offset)) else {
        return Vec::new();
    };
    let ends = [others.len() / 1000, others.len().saturating_sub(1 + others.len() / 1000)];
    let reaches = ends.into_iter().filter_map(|at| Some((others.get(at)? - centre).abs()));
    let reach = reaches.fold(known.map_or(0.0, |known| KNOWN_REACH * known.scale), f64::max);
    // Beside one other value, such as a price of 0, a 99 is as likely to be real.
    codes.retain(|&row| reach > 0.0 && (targets.value(row) - centre).abs() > CODE_DISTANCE * reach);
    if known.is_none() && codes.len() as f64 > COMMON_PRICE * ids.len() as f64 {
        codes.retain(|&row| !PRICES.contains(&targets.value(row)));
    }
    codes
}

impl Loss {
    /// The rows among `ids` to set aside, in order. Refuses targets out of range among the others.
    /// `input` names the targets, and `known` is a stream's scale.
    pub(crate) fn screen(
        &self,
        input: &str,
        targets: &Targets,
        ids: &[u32],
        known: Option<TargetScale>,
        context: &Context,
    ) -> Result<Vec<u32>> {
        if targets.n_classes().is_some() {
            return Ok(Vec::new());
        }
        let codes = coded_rows(targets, ids, known);
        if let Some(&first) = codes.first() {
            let problem = format!("has {} in {} of its rows", targets.value(first), codes.len());
            context.warn(Diagnostic::new(input, problem).at_row(first as usize).continued(
                ", far beyond its other values. That is taken for a code of a missing value, and \
                 those rows are set aside. If it is real, give the target in another unit",
            ));
        }
        let kept = Vec::from_iter(ids.iter().copied().filter(|i| codes.binary_search(i).is_err()));
        self.require_range(input, targets, &kept).map(|()| codes)
    }
}

impl Objective {
    /// Refuses the rows `ids` if a whole fit could learn nothing of them, and warns if a few of
    /// them would decide it.
    pub fn require_learnable(
        &self,
        targets: &Targets,
        ids: &[u32],
        context: &Context,
    ) -> Result<()> {
        let Self::Values(loss) = self else { return targets.require_two_classes(ids) };
        let is_log = matches!(loss.formula(), Formula::Deviance { .. });
        if is_log && ids.iter().all(|&row| targets.value(row) == 0.0) {
            let message =
                format!("y is all zeros, and loss=\"{}\" predicts above zero", loss.name());
            return Err(Error::Invalid(message));
        }
        let n_few = (FEW_ROWS * ids.len() as f64) as usize;
        if *loss != Loss::SquaredError || n_few == 0 {
            return Ok(());
        }
        let scale = loss.target_scale(targets, ids);
        let square =
            |&row: &u32| targets.weight(row) * f64::from(scale.encode(targets.value(row))).powi(2);
        let mut squares = Vec::from_iter(ids.iter().map(square));
        let total: f64 = squares.iter().sum();
        let largest = squares.select_nth_unstable_by(n_few, |a, b| b.total_cmp(a)).0;
        let share = largest.iter().sum::<f64>() / total;
        if share >= NEARLY_ALL {
            context.warn(format!(
                "{:.0}% of the rows hold {:.0}% of the squared error of y, so they decide the fit. \
                 If they are mistakes, set loss=\"huber\"; for claims or other amounts that are \
                 mostly zero, loss=\"tweedie\"",
                100.0 * FEW_ROWS,
                100.0 * share
            ));
        }
        Ok(())
    }
}
