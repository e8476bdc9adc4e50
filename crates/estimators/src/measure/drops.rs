//! Every tick that is left out is counted by its reason.

/// Why a tick is in no day's measurements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DropReason {
    /// Its symbol is not in the book.
    UnlistedSymbol,
    /// It is stamped outside the trading day.
    OutsideHours,
    /// It came after its day was closed, or after later prices of its symbol were measured.
    Late,
    /// It is stamped far ahead of the wall clock.
    Future,
    /// A feed sent it again after connecting anew.
    Repeated,
    /// Its price is not above zero.
    NonPositive,
    /// Its bid is above its ask.
    CrossedQuote,
    /// Its spread is far wider than the asset's usual one, or its lone side is far off.
    FreakSpread,
    /// The ticks after it refuted its price, or the close came before they could confirm it.
    Outlier,
}

impl DropReason {
    /// Every reason, in the order in which they are reported.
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

    /// The reason as metrics and summaries spell it.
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

/// The number of ticks that were left out for each reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Drops([u64; DropReason::ALL.len()]);

impl Drops {
    /// Counts `count` more ticks as left out.
    #[inline]
    pub fn add(&mut self, reason: DropReason, count: usize) {
        self.0[reason as usize] += count as u64;
    }

    /// How many ticks have been left out for this reason.
    pub fn get(&self, reason: DropReason) -> u64 {
        self.0[reason as usize]
    }
}
