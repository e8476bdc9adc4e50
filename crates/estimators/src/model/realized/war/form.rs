//! The forms of a Wishart autoregression, and which of them contain which.

use crate::linalg::pattern::Pattern;
use crate::model::har::Lags;

/// The shape of each M (Bonato, Caporin and Ranaldo 2012).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mixing {
    /// Every cell is free.
    Full,
    /// Free within each group of assets, and zero between groups.
    Block,
    /// One weight throughout each group's block.
    RestrictedBlock,
    /// One weight for each asset, on the diagonal.
    Diagonal,
    /// One weight for each group, on the diagonal.
    RestrictedDiagonal,
}

/// One of the ten Wishart autoregressions, on a given book.
#[derive(Clone, Debug, PartialEq)]
pub struct WarForm {
    /// Whether it has a term for each of the three trailing means, rather than the first alone.
    pub is_har: bool,
    /// The shape of each M.
    pub mixing: Mixing,
    /// The days in each of the three trailing means.
    pub lags: Lags,
    /// Each asset's group.
    pub groups: Vec<usize>,
}

impl WarForm {
    /// The name of each M in a report.
    pub(super) fn term_names(&self) -> &'static [&'static str] {
        if self.is_har {
            &["m_day", "m_week", "m_month"]
        } else {
            &["m"]
        }
    }
}

impl Mixing {
    /// Which cells of an M are free, and which share a parameter.
    pub(super) fn pattern(self, groups: &[usize]) -> Pattern {
        Pattern::keyed(groups.len(), groups.len(), |row, column| match self {
            Self::Full => Some((row, column)),
            Self::Block => (groups[row] == groups[column]).then_some((row, column)),
            Self::RestrictedBlock => (groups[row] == groups[column]).then_some((groups[row], 0)),
            Self::Diagonal => (row == column).then_some((row, row)),
            Self::RestrictedDiagonal => (row == column).then_some((groups[row], 0)),
        })
    }

    /// The next simpler shapes that this one contains.
    pub(super) fn nested(self) -> &'static [Self] {
        match self {
            Self::Full => &[Self::Block],
            Self::Block => &[Self::Diagonal, Self::RestrictedBlock],
            Self::Diagonal => &[Self::RestrictedDiagonal],
            Self::RestrictedBlock | Self::RestrictedDiagonal => &[],
        }
    }
}
