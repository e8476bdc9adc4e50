//! The forms of a Wishart autoregression, and which of them contain which.

use crate::linalg::pattern::Pattern;
use crate::model::har::{self, Lags, USUAL_LAGS};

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

/// What of the past has an M of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Past {
    /// Each of so many days: the WAR(p) of their equation 2.
    Days(usize),
    /// Each of three trailing means: the HAR-WAR of their equation 4.
    Means(Lags),
}

/// A run of past days whose mean Y is one regressor. They are counted back, with yesterday as 1.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub oldest: usize,
    pub newest: usize,
}

/// One of the ten Wishart autoregressions, on a given book.
#[derive(Clone, Debug, PartialEq)]
pub struct WarForm {
    /// What it regresses on.
    pub past: Past,
    /// The shape of each M.
    pub mixing: Mixing,
    /// Each asset's group.
    pub groups: Vec<usize>,
}

impl Span {
    /// How many days it has.
    pub(super) fn days(self) -> usize {
        self.oldest - self.newest + 1
    }
}

impl Past {
    /// The days behind each M.
    pub(super) fn spans(self) -> Vec<Span> {
        match self {
            Self::Days(order) => (1..=order)
                .map(|lag| Span {
                    oldest: lag,
                    newest: lag,
                })
                .collect(),
            Self::Means(lags) => lags.map(|oldest| Span { oldest, newest: 1 }).into(),
        }
    }

    /// The first days of a sample, which serve only as lags.
    ///
    /// Every order leaves as many as the usual HAR does, so that their errors can be compared.
    pub(super) fn lead_in(self) -> usize {
        match self {
            Self::Days(order) => har::longest(USUAL_LAGS).max(order),
            Self::Means(lags) => har::longest(lags),
        }
    }

    /// How many M the next simpler model has than one with `terms` of them, if there is one.
    pub(super) fn fewer_terms(self, terms: usize) -> Option<usize> {
        match self {
            _ if terms == 1 => None,
            Self::Days(_) => Some(terms - 1),
            Self::Means(_) => Some(1),
        }
    }

    /// The name in a report of the M at this place.
    pub(super) fn term_name(self, term: usize) -> String {
        match self {
            Self::Days(1) => "m".into(),
            Self::Days(_) => format!("m_{}", term + 1),
            Self::Means(_) => format!("m_{}", har::SLOPE_NAMES[term]),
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
