//! The closes and the exchange rates at which portfolios are valued.

use tickrisk_engine::risk::portfolio::PortfolioSpec;
use tickrisk_engine::risk::valuation::Valuer;
use tickrisk_market::actions::{ActionKind, Actions};
use tickrisk_market::instruments::Instruments;

use crate::dataset::{Dataset, DatedPrice, ValuationPrices};
use crate::report::table::listed;

/// What it takes to turn units into money.
pub struct Pricing {
    /// Those of [`Dataset::prices`], perhaps filled in from elsewhere.
    pub prices: ValuationPrices,
    /// The declared splits put each price on the same terms as the units.
    pub actions: Actions,
    /// What the symbols stand for.
    pub instruments: Instruments,
}

impl Pricing {
    pub(super) fn close(&self, asset: usize) -> Option<DatedPrice> {
        self.prices.by_asset[asset]
    }

    /// Names those of `assets` whose price is not from the day of the valuation.
    pub(super) fn warning_of_other_days(
        &self,
        dataset: &Dataset,
        assets: &[usize],
    ) -> Option<String> {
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
    pub(super) fn allow_for_splits(&mut self, dataset: &Dataset, assets: &[usize]) -> Vec<String> {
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

    /// By asset, with NaN for one that has none.
    pub(super) fn closes(&self) -> Vec<f64> {
        let price = |close: &Option<DatedPrice>| close.map_or(f64::NAN, |close| close.price);
        self.prices.by_asset.iter().map(price).collect()
    }
}

/// The assets whose prices it takes to value these portfolios: those that are held in units, and
/// the exchange rates that convert them and the cash.
pub fn assets_to_price(portfolios: &[PortfolioSpec], valuer: &Valuer) -> Vec<usize> {
    let mut assets = Vec::new();
    let mut currencies = Vec::new();
    for portfolio in portfolios {
        for asset in (0..valuer.assets()).filter(|&asset| units_of(portfolio, asset).is_some()) {
            assets.push(asset);
            currencies.push(valuer.quotation(asset).currency);
        }
        let balances = portfolio.cash.iter();
        currencies.extend(balances.filter_map(|(currency, _)| valuer.place_of(currency)));
    }
    for currency in currencies {
        let legs = &valuer.currencies()[currency].legs;
        assets.extend(legs.iter().map(|leg| leg.asset));
    }
    assets.sort_unstable();
    assets.dedup();
    assets
}

/// The units of the underlying, if the portfolio is given in units and holds this asset.
pub(super) fn units_of(portfolio: &PortfolioSpec, asset: usize) -> Option<f64> {
    Some(portfolio.holding.units()?[asset]).filter(|&units| units != 0.0)
}
