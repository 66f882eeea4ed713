//! The targets and weights of rows that have been loaded.

/// Each row's target, as its objective takes it, and its weight.
#[derive(Debug, Clone, Default)]
pub(crate) struct Outcomes {
    pub targets: Vec<f32>,
    pub weights: Vec<f32>,
}

impl Outcomes {
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (f32, f32)> {
        self.targets.iter().copied().zip(self.weights.iter().copied())
    }

    /// Becomes the rows `places` of `source`, and then rows of no weight up to `height`.
    pub fn gather(&mut self, source: &Self, places: &[u32], height: usize) {
        let pairs = [(&mut self.targets, &source.targets), (&mut self.weights, &source.weights)];
        for (own, source) in pairs {
            own.clear();
            own.extend(places.iter().map(|&place| source[place as usize]));
            own.resize(height, 0.0);
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.targets.extend(&other.targets);
        self.weights.extend(&other.weights);
    }
}
