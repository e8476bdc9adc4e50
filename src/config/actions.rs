//! The `[[splits]]` and `[[dividends]]` tables.

use tickrisk_engine::named_holding::check_amount;
use tickrisk_market::actions::{ActionKind, Actions, CorporateAction};

use super::values::parse_civil;
use super::{Config, UsageError};

impl Config {
    /// The splits and dividends of the configuration's own symbols, whichever of them are in use.
    pub fn declared_actions(&self) -> Result<Actions, UsageError> {
        let symbols = &self.symbols()?.unwrap_or_default();
        let splits = self.file.splits.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("ratio", keys.ratio).map(ActionKind::Split),
            )
        });
        let dividends = self.file.dividends.iter().map(|keys| {
            (
                &keys.symbol,
                &keys.date,
                check_amount("amount", keys.amount).map(ActionKind::Dividend),
            )
        });
        let mut actions = Vec::new();
        for (symbol, date, kind) in splits.chain(dividends) {
            let action = CorporateAction {
                symbol: self.listed(symbol, symbols)?,
                date: parse_civil(date, "2024-06-10")
                    .map_err(|cause| self.error_at(symbol, cause))?,
                kind: kind.map_err(|cause| self.error_at(symbol, cause))?,
            };
            if actions.contains(&action) {
                return Err(self.error_at(symbol, "this entry is there twice"));
            }
            actions.push(action);
        }
        Ok(actions.into_iter().collect())
    }
}
