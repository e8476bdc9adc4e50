//! Every tick that is left out is counted by its reason.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DropReason {
    UnlistedSymbol,
    OutsideHours,
    /// It came after its day was closed, or after later prices of its symbol were measured.
    Late,
    /// It is stamped far ahead of the wall clock.
    Future,
    /// A feed sent it again after connecting anew.
    Repeated,
    NonPositive,
    CrossedQuote,
    FreakSpread,
    /// The ticks after it refuted its price, or the close came before they could confirm it.
    Outlier,
}

impl DropReason {
    pub const ALL: [Self; 9] = [
        Self::UnlistedSymbol,
        Self::OutsideHours,
        Self::Late,
        Self::Future,
        Self::Repeated,
        Self::NonPositive,
        Self::CrossedQuote,
        Self::FreakSpread,
        Self::Outlier,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::UnlistedSymbol => "unlisted-symbol",
            Self::OutsideHours => "outside-hours",
            Self::Late => "late",
            Self::Future => "future",
            Self::Repeated => "repeated",
            Self::NonPositive => "non-positive",
            Self::CrossedQuote => "crossed-quote",
            Self::FreakSpread => "freak-spread",
            Self::Outlier => "outlier",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drops([u64; DropReason::ALL.len()]);

impl Drops {
    #[inline]
    pub fn add(&mut self, reason: DropReason, count: usize) {
        self.0[reason as usize] += count as u64;
    }

    pub fn get(&self, reason: DropReason) -> u64 {
        self.0[reason as usize]
    }
}
