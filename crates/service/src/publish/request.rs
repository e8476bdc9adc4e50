//! What a route asks of the engine thread, and how it is answered.

use tickrisk_engine::message::WhatIf;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::report::PortfolioReport;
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
    /// The risk of a holding, added to the portfolio if one is named.
    WhatIf {
        portfolio: Option<String>,
        holding: NamedHolding,
        reply: Reply<WhatIf>,
    },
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
