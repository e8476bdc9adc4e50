//! One portfolio's holdings, as a report shows them.

use jiff::civil::Date;
use serde::Serialize;

use crate::report::Section;
use crate::report::table::{UNKNOWN, amount, share};

/// How many of a portfolio's largest holdings a terminal is shown.
const MOST_HOLDINGS_IN_TEXT: usize = 15;
const PLAIN_HEADER: &[&str] = &["symbol", "units", "price", "close of", "exposure", "weight"];
const FULL_HEADER: &[&str] = &[
    "symbol", "units", "price", "close of", "currency", "rate", "exposure", "in NAV", "weight",
];
/// Enough to check an exposure of a million to about one unit of money.
const RATE_DIGITS: i32 = 7;

/// A portfolio's holdings, and what they add up to.
pub(super) struct Statement {
    /// From the largest.
    pub positions: Vec<ValuedHolding>,
    pub cash: Vec<ValuedHolding>,
    pub totals: Totals,
}

/// One holding. What is unknown, or has no meaning for it, is none.
#[derive(Serialize)]
pub(super) struct ValuedHolding {
    pub portfolio: String,
    pub symbol: String,
    /// As the user counts them: shares, coins, contracts or money.
    pub units: Option<f64>,
    pub multiplier: f64,
    pub price: Option<f64>,
    pub price_date: Option<Date>,
    pub exposure: Option<f64>,
    pub weight: f64,
    /// None in a portfolio without cash, futures or other currencies.
    #[serde(flatten)]
    pub money: Option<Money>,
}

/// How a holding counts in the book's currency.
#[derive(Serialize)]
pub(super) struct Money {
    pub currency: String,
    /// What one of that currency is worth.
    pub rate: Option<f64>,
    /// Its part of the portfolio's NAV, which is nothing for a future.
    pub nav: Option<f64>,
}

/// A portfolio's sums in the book's currency. Equal weights have none.
#[derive(Serialize)]
pub(super) struct Totals {
    pub portfolio: String,
    pub currency: String,
    pub nav: Option<f64>,
    /// The net exposure, without cash.
    pub value: Option<f64>,
    pub gross: Option<f64>,
    /// The amount that the weights, and so all the study's figures, are shares of.
    pub base: Option<f64>,
}

impl Statement {
    /// The positions, and then the cash.
    pub fn holdings(&self) -> impl Iterator<Item = &ValuedHolding> {
        self.positions.iter().chain(&self.cash)
    }

    /// Its table, unless it holds nothing.
    pub fn section(&self) -> Option<Section> {
        let is_plain = self.holdings().next()?.money.is_none();
        let mut heading = format!("Holdings of {}", self.totals.portfolio);
        let positions = self.positions.iter().map(ValuedHolding::row);
        if is_plain {
            let section = Section::new(heading, PLAIN_HEADER, positions);
            return Some(section.cut_in_text(MOST_HOLDINGS_IN_TEXT));
        }
        heading += &format!(", in {}", self.totals.currency);
        if let Some(base) = self.totals.base {
            heading += &format!("; weights and results are shares of {}", amount(base));
        }
        let cash = self.cash.iter().map(ValuedHolding::row);
        let section = Section::new(heading, FULL_HEADER, positions)
            .cut_in_text(MOST_HOLDINGS_IN_TEXT)
            .ending_with(cash.chain([self.total_row()]));
        Some(section)
    }

    fn total_row(&self) -> Vec<String> {
        let weight = self.holdings().map(|holding| holding.weight).sum();
        let sums = [
            cell(self.totals.value),
            cell(self.totals.nav),
            share(weight),
        ];
        let mut row = vec!["total".to_owned()];
        row.resize(FULL_HEADER.len() - sums.len(), UNKNOWN.into());
        row.extend(sums);
        row
    }
}

impl ValuedHolding {
    fn row(&self) -> Vec<String> {
        let mut row = vec![
            self.symbol.clone(),
            cell(self.units),
            cell(self.price),
            self.price_date
                .map_or(UNKNOWN.into(), |date| date.to_string()),
        ];
        match &self.money {
            Some(money) => row.extend([
                money.currency.clone(),
                money.rate.map_or(UNKNOWN.into(), rate),
                cell(self.exposure),
                cell(money.nav),
            ]),
            None => row.push(cell(self.exposure)),
        }
        row.push(share(self.weight));
        row
    }
}

fn cell(value: Option<f64>) -> String {
    value.map_or(UNKNOWN.into(), amount)
}

fn rate(value: f64) -> String {
    let decimals = (RATE_DIGITS - 1 - value.log10().floor() as i32).max(1) as usize;
    let digits = format!("{value:.decimals$}");
    digits.trim_end_matches('0').trim_end_matches('.').into()
}
