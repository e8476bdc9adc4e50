//! A portfolio line by line. Money is in the book's currency unless a field says otherwise, and what
//! is unknown is NaN.
//!
//! The lines add up. `nav` is the sum of the positions' `nav` and the balances' `value`. `pnl` is the
//! sum of theirs and `trading_pnl`. Each shortfall is the sum of their `es_contributions`.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::message::{LimitUse, Relative, ScenarioResult, VarianceShares};

/// All that a portfolio holds, is worth and risks.
#[derive(Clone, Debug, Serialize)]
pub struct PortfolioReport {
    pub name: String,
    /// The book's.
    pub currency: String,
    pub nav: f64,
    /// The net exposure.
    pub value: f64,
    pub gross: f64,
    /// Since the previous close, through all changes of position.
    pub pnl: f64,
    /// What today's trades add to the P&L of the lines, which is as if each had been held since
    /// the previous close.
    pub trading_pnl: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub var_limit: Option<f64>,
    /// Symbols that are held, but have no price or no forecast and so are not in the risk figures.
    pub uncovered: Vec<String>,
    /// Futures that are held at a price so near zero that their risk is a rough figure.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub approximate: Vec<String>,
    /// Those of the next day, under a forecast by factors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_shares: Option<VarianceShares>,
    /// In the order of the book's symbols.
    pub positions: Vec<PositionLine>,
    /// The settled balances, each in its own currency.
    pub cash: BTreeMap<String, f64>,
    pub balances: Vec<CashLine>,
    /// By horizon, and then by level.
    pub risk: Vec<RiskLine>,
    /// The configured ones.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioResult>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<LimitUse>,
    /// Only for a portfolio that has a benchmark.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub relative: Option<Relative>,
}

/// A position in one instrument.
#[derive(Clone, Debug, Serialize)]
pub struct PositionLine {
    pub symbol: String,
    pub kind: &'static str,
    /// As the user counts them: shares, coins or contracts.
    pub quantity: f64,
    pub multiplier: f64,
    /// In `currency`.
    pub price: f64,
    pub currency: String,
    /// What one of `currency` is worth.
    pub rate: f64,
    /// The quantity times the multiplier, the price and the rate.
    pub exposure: f64,
    /// The exposure; for a future, only its P&L since the previous close.
    pub nav: f64,
    pub pnl: f64,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tags: BTreeMap<String, String>,
    /// One for each entry of the portfolio's `risk`. It includes the position's currency risk.
    pub es_contributions: Vec<f64>,
}

/// The cash in one currency.
#[derive(Clone, Debug, Serialize)]
pub struct CashLine {
    pub currency: String,
    /// In `currency`, with what today's trades in futures will bring at the close.
    pub amount: f64,
    pub rate: f64,
    pub value: f64,
    pub pnl: f64,
    /// One for each entry of the portfolio's `risk`.
    pub es_contributions: Vec<f64>,
}

/// VaR and expected shortfall at one level, over some days.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct RiskLine {
    pub level: f64,
    pub horizon: usize,
    pub var: f64,
    pub es: f64,
}
