//! The rules by which a schema reads cells. A stored model keeps those that it was fitted with.

use super::text;

/// Each is named for the stored format that brought it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rules {
    /// Plain numerals, "true" and "false", and the commonest forms of ISO 8601. Infinity is
    /// refused.
    Format2,
    /// Those of docs/frames.md.
    Format3,
}

impl Rules {
    /// What a new fit reads by.
    pub const LATEST: Self = Self::Format3;

    pub(super) fn is_gap(self, cell: &str) -> bool {
        match self {
            Self::Format2 => text::is_common_gap(cell),
            Self::Format3 => text::is_gap(cell),
        }
    }
}
