//! The training loss as a run goes on.

/// A run has about this many points.
const POINTS: usize = 40;

/// The mean loss of each stretch of rows, measured before the model learns from them.
#[derive(Debug, Clone)]
pub(crate) struct Curve {
    /// Passes so far, and the loss since the point before.
    pub points: Vec<[f64; 2]>,
    /// Visits in one pass and in the whole run.
    pass: usize,
    total: usize,
    done: usize,
    /// The visits since the last point, and their summed loss.
    pending: (usize, f64),
    total_loss: f64,
}

impl Curve {
    /// For a run of `total` visits, `pass` of them in a pass.
    pub fn new(pass: usize, total: usize) -> Self {
        Self { points: Vec::new(), pass, total, done: 0, pending: (0, 0.0), total_loss: 0.0 }
    }

    /// The mean loss of all the visits so far.
    pub fn mean(&self) -> f64 {
        self.total_loss / self.done.max(1) as f64
    }

    /// The visits between two points.
    pub fn stretch(&self) -> usize {
        self.total.div_ceil(POINTS)
    }

    pub fn record(&mut self, visits: usize, loss: f64) {
        (self.done, self.total_loss) = (self.done + visits, self.total_loss + loss);
        self.pending = (self.pending.0 + visits, self.pending.1 + loss);
        // A short last stretch joins the one before, since alone it would be mostly noise.
        let left = self.total.saturating_sub(self.done);
        if left == 0 || (self.pending.0 >= self.stretch() && 2 * left >= self.stretch()) {
            let (visits, loss) = std::mem::take(&mut self.pending);
            self.points.push([self.done as f64 / self.pass as f64, loss / visits as f64]);
        }
    }
}
