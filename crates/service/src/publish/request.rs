//! What a route asks of the engine thread, and how it is answered.

use std::time::Duration;

use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::report::PortfolioReport;
use tickrisk_engine::review::{Moment, Review};
use tickrisk_market::Timestamp;
use tokio::sync::oneshot;

use super::refusal::Refusal;

/// Where the answer to one request goes.
pub type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

/// Something that only the engine's owner can do.
#[derive(Debug)]
pub enum EngineRequest {
    /// Changes the book.
    Change(ChangeRequest),
    /// The portfolio of this name or else each, line by line.
    Reports {
        portfolio: Option<String>,
        reply: Reply<Vec<PortfolioReport>>,
    },
    /// What the portfolios are called.
    PortfolioNames(Reply<Vec<String>>),
    /// A copy of the book for heavier work, with its risk over one day and these `horizons`.
    Review {
        moment: Moment,
        horizons: Vec<usize>,
        reply: Reply<TakenReview>,
    },
}

/// A review, as the engine thread hands it out.
#[derive(Debug)]
pub struct TakenReview {
    pub review: Review,
    /// The engine's; none before it knows the time.
    pub time: Option<Timestamp>,
    /// How long the engine thread took over it.
    pub cost: Duration,
}

/// Asks for a change of one portfolio.
#[derive(Debug)]
pub struct ChangeRequest {
    pub portfolio: String,
    pub change: Change,
    pub reply: Reply<PortfolioWas>,
}

/// What is to become of a portfolio.
#[derive(Debug)]
pub enum Change {
    /// It has this holding, in place of all that it had.
    Holding(NamedHolding),
    /// It leaves the book.
    Removal,
}

/// What a [`ChangeRequest`] did to its portfolio.
#[derive(Clone, Copy, Debug)]
pub enum PortfolioWas {
    Created,
    Replaced,
    Removed,
}
