//! The stored form of `auto`, which is made of those of other models.

use serde::{Deserialize, Serialize};

use super::market_factor::MarketFactor;
use super::models::{Ewma, HarMarket, Windowed};

/// `auto`, with all four of its members. `S` is as in [`Windowed`].
#[derive(Serialize, Deserialize)]
pub struct Auto<'a, S> {
    /// `rewma`.
    pub cold: Ewma<'a>,
    /// `har-market`.
    pub warm: HarMarket<'a>,
    /// The days that had a realized covariance.
    pub realized_days: usize,
    /// `riskmetrics`.
    pub from_returns: Ewma<'a>,
    pub warm_from_returns: AutoOfReturns<'a, S>,
    /// The days before the first realized covariance.
    pub days_of_returns: usize,
}

/// The fitted model of returns within `auto`.
#[derive(Serialize, Deserialize)]
pub enum AutoOfReturns<'a, S> {
    Dcc(Box<Windowed<'a, S>>),
    MarketFactor(Box<MarketFactor<'a>>),
}
