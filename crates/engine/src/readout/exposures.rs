//! Where a portfolio's money is, by asset and by currency.

use super::Readout;
use crate::detail::{Exposures, PositionExposure};
use crate::risk::ledger::Account;

impl Readout<'_> {
    /// Each portfolio's, at the present marks.
    pub(super) fn exposures(&self) -> Vec<Exposures> {
        let ledger = self.book.ledger();
        let valuer = ledger.valuer();
        let marks = ledger.present();
        let rates = valuer.rates(marks.prices);
        let of_account = |account: &Account| {
            let mut exposures = Exposures::default();
            for (asset, &position) in account.positions().iter().enumerate() {
                if position.is_nothing() {
                    continue;
                }
                let rate = rates[valuer.quotation(asset).currency];
                exposures.positions.push(PositionExposure {
                    asset,
                    exposure: position.exposure(marks.prices[asset] * rate),
                    nav: valuer.nav_of(asset, position, marks, rate),
                });
            }
            for (currency, amount) in ledger.cash(account).iter() {
                let value = amount * valuer.rate_of(currency, marks.prices);
                exposures.cash.push((currency.clone(), value));
            }
            exposures
        };
        ledger.accounts().iter().map(of_account).collect()
    }
}
