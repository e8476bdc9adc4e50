//! Positions by symbol name, as the configuration and the HTTP routes take them.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};
use tickrisk_market::conversion::Conversions;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};
use tickrisk_market::renames::Renames;
use tickrisk_market::wording::nearest;

use crate::event::PositionChange;
use crate::risk::portfolio::{Cash, Holding};
use crate::spec::BookSpec;

/// Leaves room to square an exposure.
const LARGEST_AMOUNT: f64 = 1e18;

/// A portfolio as a user writes it: either `positions` and `values`, or `weights` and `value`; and
/// perhaps `cash`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NamedHolding {
    pub positions: Option<BTreeMap<String, f64>>,
    /// Sums of money in the book's currency, for symbols that `positions` does not count.
    pub values: Option<BTreeMap<String, f64>>,
    pub weights: Option<BTreeMap<String, f64>>,
    /// By currency.
    pub cash: Option<BTreeMap<String, f64>>,
    pub value: Option<f64>,
    pub var_limit: Option<f64>,
}

/// Why a holding cannot be taken.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct HoldingError {
    /// The entry at fault, if it is one.
    pub symbol: Option<String>,
    cause: String,
}

/// Passes an amount of money that is positive and not absurd. `name` is its key.
pub fn check_amount(name: &str, amount: f64) -> Result<f64, String> {
    if amount > 0.0 && amount <= LARGEST_AMOUNT {
        Ok(amount)
    } else {
        Err(format!(
            "`{name}` must be above 0 and at most 1e18, not {amount}"
        ))
    }
}

/// The complaint about a symbol that the book lacks, with the nearest that it has.
pub fn unknown_symbol(symbol: &str, symbols: &[String]) -> String {
    let closest = nearest(symbol, symbols.iter().map(String::as_str)).unwrap_or_default();
    format!("{symbol:?} is not one of the book's symbols; the nearest is {closest:?}")
}

impl NamedHolding {
    /// The event that gives this holding to a portfolio of the book.
    pub fn change(&self, portfolio: &str, book: &BookSpec) -> Result<PositionChange, HoldingError> {
        Ok(PositionChange {
            portfolio: portfolio.to_owned(),
            holding: self.resolve(&book.symbols, &book.instruments)?,
            cash: self.cash(&book.symbols, &book.instruments)?,
            var_limit: self.var_limit,
        })
    }

    /// The holding by asset, with contracts turned into units of their underlying.
    pub fn resolve(
        &self,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<Holding, HoldingError> {
        let whole = |cause: String| HoldingError {
            symbol: None,
            cause,
        };
        if let Some(limit) = self.var_limit {
            check_amount("var_limit", limit).map_err(whole)?;
        }
        let renames = Renames::of(instruments);
        self.refuse_crosses(instruments)?;
        let nothing = BTreeMap::new();
        let is_counted = self.positions.is_some() || self.values.is_some();
        match (&self.weights, self.value) {
            (None, None) if is_counted || self.cash.is_some() => {
                let mut units = by_asset(
                    self.positions.as_ref().unwrap_or(&nothing),
                    symbols,
                    &renames,
                )?;
                for (units, symbol) in units.iter_mut().zip(symbols) {
                    *units *= instruments.multiplier(symbol);
                }
                match &self.values {
                    Some(values) => {
                        sums_beside(units, by_asset(values, symbols, &renames)?, symbols)
                    }
                    None => Ok(Holding::Units(units)),
                }
            }
            (Some(weights), Some(value)) if !is_counted => Ok(Holding::Weights {
                weights: by_asset(weights, symbols, &renames)?,
                value: check_amount("value", value).map_err(whole)?,
            }),
            _ => Err(whole(
                "give either `positions`, or `weights` and `value`".into(),
            )),
        }
    }

    /// A position in a rate is its base currency, bought with the book's. Where the rate is quoted
    /// in another, the leg in that currency would be left out.
    fn refuse_crosses(&self, instruments: &Instruments) -> Result<(), HoldingError> {
        let amounts = [&self.positions, &self.values, &self.weights]
            .into_iter()
            .flatten()
            .flatten();
        for (symbol, _) in amounts.filter(|&(_, &amount)| amount != 0.0) {
            let quote = instruments.currency_of(symbol);
            if let Kind::Fx { base } = &instruments.get(symbol).kind
                && quote.whole().0 != instruments.currency.whole().0
            {
                return Err(HoldingError {
                    symbol: Some(symbol.clone()),
                    cause: format!(
                        "a position in the rate {symbol:?} has two legs; give it as cash in {base}, and \
 the opposite amount of cash in {quote}"
                    ),
                });
            }
        }
        Ok(())
    }

    /// The cash, each of whose currencies the book must have a rate for.
    pub fn cash(
        &self,
        symbols: &[String],
        instruments: &Instruments,
    ) -> Result<Cash, HoldingError> {
        let conversions = Conversions::new(instruments, symbols);
        let mut cash = Cash::default();
        for (code, &amount) in self.cash.iter().flatten() {
            let error = |cause: &dyn Display| HoldingError {
                symbol: Some(code.clone()),
                cause: format!("the cash in {code:?}: {cause}"),
            };
            let currency: Currency = code.parse().map_err(|cause| error(&cause))?;
            if !(..=LARGEST_AMOUNT).contains(&amount.abs()) {
                return Err(error(&"its amount must be a number within ±1e18"));
            }
            if amount != 0.0 {
                conversions.of(&currency).map_err(|cause| error(&cause))?;
            }
            cash.add(&currency, amount);
        }
        Ok(cash)
    }
}

fn sums_beside(
    units: Vec<f64>,
    money: Vec<f64>,
    symbols: &[String],
) -> Result<Holding, HoldingError> {
    match (0..symbols.len()).find(|&asset| money[asset] != 0.0 && units[asset] != 0.0) {
        Some(asset) => Err(HoldingError {
            symbol: Some(symbols[asset].clone()),
            cause: format!(
                "{:?} has both a quantity and a value; give one",
                symbols[asset]
            ),
        }),
        None => Ok(Holding::Sums { money, units }),
    }
}

/// The amounts under a symbol's present and former names add up.
fn by_asset(
    amounts: &BTreeMap<String, f64>,
    symbols: &[String],
    renames: &Renames,
) -> Result<Vec<f64>, HoldingError> {
    let mut by_asset = vec![0.0; symbols.len()];
    for (symbol, &amount) in amounts {
        let error = |cause| HoldingError {
            symbol: Some(symbol.clone()),
            cause,
        };
        let asset = symbols
            .iter()
            .position(|known| known == renames.present(symbol))
            .ok_or_else(|| error(unknown_symbol(symbol, symbols)))?;
        if !(..=LARGEST_AMOUNT).contains(&amount.abs()) {
            let hint = if symbols.iter().any(|known| known.contains('.')) {
                " (a symbol with a dot needs quotes)"
            } else {
                ""
            };
            return Err(error(format!(
                "the amount of {symbol:?} must be a number within ±1e18{hint}"
            )));
        }
        by_asset[asset] += amount;
    }
    Ok(by_asset)
}
