//! All that can happen to an engine.

use jiff::civil::Date;
use tickrisk_market::{Tick, Timestamp};

use crate::closes::daily::DailyClose;
use crate::risk::portfolio::{Cash, Holding};

/// One input. The journal keeps each, so that reading it again gives the same messages.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// In order of arrival. How a feed's ticks are cut into batches changes nothing.
    Ticks { feed: usize, ticks: &'a [Tick] },
    /// It is now this late. On the wall clock, a time well before the last one sets the engine
    /// back.
    Time(Timestamp),
    /// A feed has sent no tick for a while. Only the feed clock heeds it.
    Silence { feed: usize, silence: Silence },
    /// A feed has lost its connection or made one. It may have missed ticks, and may send some
    /// again.
    Connected { feed: usize },
    /// The closes of today's five-minute bars, in time order. They are measured where the ticks
    /// have a hole, and move no mark.
    Bars(&'a [Tick]),
    /// A date's closes from daily files. They end that day at once, whether or not the calendar has
    /// it.
    Closes {
        date: Date,
        closes: &'a [DailyClose],
    },
    /// A portfolio's positions are replaced, or a portfolio is added.
    Positions(&'a PositionChange),
    /// The portfolio of this name is removed, if there is one.
    Removal(&'a str),
    /// No more ticks will come, so the open day closes.
    End,
}

/// How long a feed has sent nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Silence {
    /// Long enough that none of its earlier ticks can still be on the way.
    Brief,
    /// So long that the other feeds no longer wait for it.
    Long,
}

/// What a portfolio holds from now on.
#[derive(Clone, Debug, PartialEq)]
pub struct PositionChange {
    pub portfolio: String,
    pub holding: Holding,
    pub cash: Cash,
    /// None keeps the limit as it is.
    pub var_limit: Option<f64>,
}
