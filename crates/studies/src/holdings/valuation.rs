//! Turns portfolios into weights at known prices, and shows the reader how.

use jiff::civil::Date;
use serde::Serialize;
use serde_json::{Value, json};
use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
use tickrisk_market::actions::{ActionKind, Actions};
use tickrisk_market::instruments::Instruments;

use super::weights::Weights;
use crate::dataset::{Dataset, DatedPrice, ValuationPrices};
use crate::report::Section;
use crate::report::table::{UNKNOWN, amount, listed, share};

/// How many of a portfolio's largest holdings a terminal is shown.
const MOST_HOLDINGS_IN_TEXT: usize = 15;
const HEADER: &[&str] = &["symbol", "units", "price", "close of", "exposure", "weight"];

/// What it takes to turn units into money.
pub struct Pricing {
    /// Those of [`Dataset::prices`], perhaps filled in from elsewhere.
    pub prices: ValuationPrices,
    /// The declared splits put each price on the same terms as the units.
    pub actions: Actions,
    /// What the symbols stand for.
    pub instruments: Instruments,
}

/// A portfolio is given in units, and some of them have no price.
#[derive(Debug, thiserror::Error)]
#[error(
    "the portfolio {portfolio:?} is given in units, and there is no price for {}",
    listed(.symbols)
)]
pub struct UnpricedHoldings {
    pub portfolio: String,
    /// There is at least one.
    pub symbols: Vec<String>,
}

/// The portfolios under study, with what a reader needs to check them.
pub struct Valuation {
    pub(crate) portfolios: Vec<Weights>,
    /// By portfolio, and from its largest holding.
    holdings: Vec<ValuedHolding>,
    /// Reasons to doubt the weights. A caller may add its own.
    pub warnings: Vec<String>,
}

/// One holding, as a report shows it. What is unknown, or has no meaning for it, is none.
#[derive(Serialize)]
struct ValuedHolding {
    portfolio: String,
    symbol: String,
    /// As the user counts them: shares, coins or contracts.
    units: Option<f64>,
    multiplier: f64,
    price: Option<f64>,
    price_date: Option<Date>,
    exposure: Option<f64>,
    weight: f64,
}

impl Valuation {
    /// Values some portfolios, of which there must be at least one, over the history's symbols.
    pub fn of(
        dataset: &Dataset,
        portfolios: &[PortfolioSpec],
        mut pricing: Pricing,
    ) -> Result<Self, UnpricedHoldings> {
        let in_units = assets_in_units(portfolios, dataset.symbols.len());
        let mut warnings = Vec::new();
        warnings.extend(pricing.warning_of_other_days(dataset, &in_units));
        warnings.extend(pricing.allow_for_splits(dataset, &in_units));
        let mut valuation = Self {
            portfolios: Vec::new(),
            holdings: Vec::new(),
            warnings,
        };
        for portfolio in portfolios {
            valuation.add(portfolio, &dataset.symbols, &pricing)?;
        }
        Ok(valuation)
    }

    fn add(
        &mut self,
        portfolio: &PortfolioSpec,
        symbols: &[String],
        pricing: &Pricing,
    ) -> Result<(), UnpricedHoldings> {
        let name = &portfolio.name;
        // Equal weights have no value, and so no exposures.
        let (weights, exposures) = match &portfolio.holding {
            Holding::Even { .. } => (Weights::equal(symbols.len()), None),
            Holding::Weights { weights, value } => {
                let exposures: Vec<f64> = weights.iter().map(|weight| weight * value).collect();
                (
                    Weights::fixed(name.clone(), weights.clone()),
                    Some(exposures),
                )
            }
            Holding::Sums { money, units } => {
                let mut exposures = pricing.exposures(name, units, symbols)?;
                for (exposure, money) in exposures.iter_mut().zip(money) {
                    *exposure += money;
                }
                (
                    Weights::of_exposures(name.clone(), &exposures),
                    Some(exposures),
                )
            }
            Holding::Units(units) => {
                let exposures = pricing.exposures(name, units, symbols)?;
                (
                    Weights::of_exposures(name.clone(), &exposures),
                    Some(exposures),
                )
            }
        };
        let mut holdings = Vec::new();
        for (asset, weight) in weights.shares(|_| true).into_iter().enumerate() {
            if weight == 0.0 {
                continue;
            }
            let symbol = &symbols[asset];
            let multiplier = pricing.instruments.multiplier(symbol);
            let close = pricing.close(asset);
            holdings.push(ValuedHolding {
                portfolio: name.clone(),
                symbol: symbol.clone(),
                units: units_of(portfolio, asset).map(|units| units / multiplier),
                multiplier,
                price: close.map(|close| close.price),
                price_date: close.map(|close| close.date),
                exposure: exposures.as_ref().map(|exposures| exposures[asset]),
                weight,
            });
        }
        holdings.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        self.holdings.extend(holdings);
        self.portfolios.push(weights);
        Ok(())
    }

    /// A table of each portfolio's holdings.
    pub(crate) fn sections(&self) -> impl Iterator<Item = Section> {
        let by_portfolio = self.holdings.chunk_by(|a, b| a.portfolio == b.portfolio);
        by_portfolio.map(|holdings| {
            let heading = format!("Holdings of {}", holdings[0].portfolio);
            let rows = holdings.iter().map(ValuedHolding::row);
            Section::new(heading, HEADER, rows).cut_in_text(MOST_HOLDINGS_IN_TEXT)
        })
    }

    /// Every holding of every portfolio, in one array.
    pub(crate) fn json(&self) -> Value {
        json!(self.holdings)
    }
}

impl ValuedHolding {
    fn row(&self) -> Vec<String> {
        let cell = |value: Option<f64>| value.map_or(UNKNOWN.into(), amount);
        vec![
            self.symbol.clone(),
            cell(self.units),
            cell(self.price),
            self.price_date
                .map_or(UNKNOWN.into(), |date| date.to_string()),
            cell(self.exposure),
            share(self.weight),
        ]
    }
}

impl Pricing {
    fn close(&self, asset: usize) -> Option<DatedPrice> {
        self.prices.by_asset[asset]
    }

    /// Names those of `assets` whose price is not from the day of the valuation.
    fn warning_of_other_days(&self, dataset: &Dataset, assets: &[usize]) -> Option<String> {
        let mut dates = dataset.days.iter().map(|day| day.date);
        let valued_on = dates.rfind(|&date| self.prices.is_in_time(date))?;
        let mut others = Vec::new();
        for &asset in assets {
            if let Some(close) = self.close(asset)
                && close.date != valued_on
            {
                others.push(format!("{} ({})", dataset.symbols[asset], close.date));
            }
        }
        if others.is_empty() {
            return None;
        }
        Some(format!(
            "the history has no price on {valued_on} for some holdings, \
             so the close of another day values {}",
            listed(&others)
        ))
    }

    /// Puts the prices of `assets` on the terms of the history's last day, which are those that
    /// the units are taken to be on. Gives a warning for each split that makes this matter.
    fn allow_for_splits(&mut self, dataset: &Dataset, assets: &[usize]) -> Vec<String> {
        let first = dataset.days[0].date;
        let last = dataset.days[dataset.days.len() - 1].date;
        let mut warnings = Vec::new();
        for action in self.actions.iter() {
            let ActionKind::Split(ratio) = action.kind else {
                continue;
            };
            let is_split_asset = |&&asset: &&usize| dataset.symbols[asset] == action.symbol;
            let Some(&asset) = assets.iter().find(is_split_asset) else {
                continue;
            };
            let Some(close) = &mut self.prices.by_asset[asset] else {
                continue;
            };
            let units_are_split = action.date <= last;
            let price_is_split = action.date <= close.date;
            if units_are_split && !price_is_split {
                close.price /= ratio;
            } else if price_is_split && !units_are_split {
                close.price *= ratio;
            } else if !(first..=last).contains(&action.date) {
                continue;
            }
            warnings.push(format!(
                "{} has a declared split of {ratio} on {}. Its configured units are taken as those \
                 held on {last}, the history's last day; restate them if they are on other terms",
                action.symbol, action.date
            ));
        }
        warnings
    }

    /// The money in each asset, for a portfolio of these `units`.
    fn exposures(
        &self,
        portfolio: &str,
        units: &[f64],
        symbols: &[String],
    ) -> Result<Vec<f64>, UnpricedHoldings> {
        let mut exposures = vec![0.0; symbols.len()];
        let mut unpriced = Vec::new();
        for (asset, &units) in units.iter().enumerate() {
            match self.close(asset) {
                Some(close) => exposures[asset] = units * close.price,
                None if units != 0.0 => unpriced.push(symbols[asset].clone()),
                None => {}
            }
        }
        if !unpriced.is_empty() {
            return Err(UnpricedHoldings {
                portfolio: portfolio.into(),
                symbols: unpriced,
            });
        }
        Ok(exposures)
    }
}

/// Those of so many assets that some portfolio holds in units. Only they need a price.
pub fn assets_in_units(portfolios: &[PortfolioSpec], assets: usize) -> Vec<usize> {
    let is_in_units = |&asset: &usize| {
        portfolios
            .iter()
            .any(|portfolio| units_of(portfolio, asset).is_some())
    };
    (0..assets).filter(is_in_units).collect()
}

/// The units of the underlying, if the portfolio is given in units and holds this asset.
fn units_of(portfolio: &PortfolioSpec, asset: usize) -> Option<f64> {
    Some(portfolio.holding.units()?[asset]).filter(|&units| units != 0.0)
}
