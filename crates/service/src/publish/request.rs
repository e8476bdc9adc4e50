//! What a route asks of the engine thread, and how it is answered.

use tickrisk_engine::message::WhatIf;
use tickrisk_engine::named_holding::NamedHolding;
use tokio::sync::oneshot;

use super::refusal::Refusal;

/// Where the answer to one request goes.
pub type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

/// Something that only the engine's owner can do.
#[derive(Debug)]
pub enum EngineRequest {
    /// Changes the book.
    Positions(PositionsRequest),
    /// The risk of a holding, added to the portfolio if one is named.
    WhatIf {
        portfolio: Option<String>,
        holding: NamedHolding,
        reply: Reply<WhatIf>,
    },
}

/// Gives a portfolio this holding, in place of all that it had.
#[derive(Debug)]
pub struct PositionsRequest {
    pub portfolio: String,
    pub holding: NamedHolding,
    pub reply: Reply<PortfolioWas>,
}

/// What a [`PositionsRequest`] did to its portfolio.
#[derive(Clone, Copy, Debug)]
pub enum PortfolioWas {
    Created,
    Replaced,
}
