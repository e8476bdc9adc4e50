//! What a review says of a portfolio. Money is in the book's currency, and what is unknown is NaN.

use jiff::civil::Date;
use serde::Serialize;

use crate::message::Loser;
use crate::risk::exceptions::Zone;
use crate::risk::track_record::{JudgedDay, LastDay};

/// What one scenario would do to a portfolio.
#[derive(Clone, Debug, Serialize)]
pub struct ScenarioLine {
    pub name: String,
    /// What moves, for a person.
    pub description: String,
    /// The closes that a stretch of history runs between.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub to: Option<Date>,
    /// Whether that stretch was found as the worst of its length for these holdings.
    #[serde(skip)]
    pub was_searched_for: bool,
    pub pnl: f64,
    /// None unless NAV is positive.
    pub pnl_share: Option<f64>,
    /// The holdings and rates that had no prices then, and so follow by their covariance.
    pub estimated: Vec<String>,
    /// Those that have no price now or no forecast, and so are not in `pnl`.
    pub left_out: Vec<String>,
    /// Why `pnl` is unknown, or else why it is hard to believe.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The holdings and rates that lose most, from the worst.
    pub losers: Vec<Loser>,
}

/// One level's historical VaR and shortfall, each in the 250 days in which it is highest.
#[derive(Clone, Debug, Serialize)]
pub struct StressedLine {
    pub level: f64,
    pub horizon: usize,
    pub var: f64,
    /// The first and the last of those days.
    pub var_from: Date,
    pub var_to: Date,
    pub es: f64,
    pub es_from: Date,
    pub es_to: Date,
    /// The holdings and rates whose returns are estimates on some of them.
    pub estimated: Vec<String>,
}

/// One position's part in the one-day VaR at the highest level.
#[derive(Clone, Debug, Serialize)]
pub struct PositionRisk {
    pub symbol: String,
    /// What one more unit of money in it adds to the VaR.
    pub marginal_var: f64,
    /// Its exposure times that. With those of any foreign cash, they add up to the VaR.
    pub component_var: f64,
    /// The VaR with the position, less that after closing it.
    pub incremental_var: f64,
    /// The trade in this instrument alone that leaves the least variance. A sale is negative.
    pub hedge_quantity: f64,
    pub hedge_exposure: f64,
    /// The VaR after that trade.
    pub hedged_var: f64,
}

/// The likeliest move that loses a stated sum.
#[derive(Clone, Debug, Serialize)]
pub struct ReverseStress {
    pub loss: f64,
    /// How far out the move lies, in standard deviations of one day.
    pub deviations: f64,
    /// Of the holdings and their rates, from the one that loses most. The P&Ls add up to the loss.
    pub moves: Vec<AssetMove>,
}

/// What one asset does in a move.
#[derive(Clone, Debug, Serialize)]
pub struct AssetMove {
    pub symbol: String,
    /// Its simple return.
    pub change: f64,
    pub pnl: f64,
}

/// A portfolio's latest days against their one-day VaR.
#[derive(Clone, Debug, Serialize)]
pub struct TrackRecord {
    pub level: f64,
    /// Whether today's quantities were run through the history, for want of a record.
    pub as_if_held: bool,
    /// Up to 250, from the oldest.
    pub days: Vec<JudgedDay>,
    /// These three also count the days that an earlier release kept without their dates.
    pub judged_days: usize,
    pub exceptions: usize,
    pub zone: Zone,
    pub last_day: Option<LastDay>,
    /// The names of the limits that were passed on that day, and of those passed since.
    pub limits_passed: Vec<String>,
    pub limits_passed_today: Vec<String>,
}
