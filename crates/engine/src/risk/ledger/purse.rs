//! The cash that a portfolio has beyond what its user stated.

use tickrisk_market::currency::Currency;

use crate::risk::portfolio::Cash;
use crate::stored;

/// What keeps NAV moving with the P&L between two statements of the cash.
#[derive(Clone, Debug, Default)]
pub(crate) struct Purse {
    /// The futures' settled P&L, and dividends.
    pub earned: Cash,
    /// What today's trades add to the present futures' P&L. It is settled at the close.
    pub unsettled: Cash,
    /// What a portfolio of weights has left of its `value`, in the book's currency.
    pub uninvested: f64,
}

impl Purse {
    /// The balances, on top of those that were `stated`.
    pub fn settled(&self, stated: &Cash, home: &Currency) -> Cash {
        let mut cash = stated.clone();
        cash.add_all(&self.earned);
        cash.add(home, self.uninvested);
        cash
    }

    /// Ends the day, in which the present futures have gained `margin`.
    pub(super) fn settle(&mut self, margin: &Cash) {
        self.earned.add_all(margin);
        self.earned.add_all(&std::mem::take(&mut self.unsettled));
    }

    pub(super) fn store(&self) -> stored::Purse {
        stored::Purse {
            earned: self.earned.store(),
            unsettled: self.unsettled.store(),
            uninvested: self.uninvested,
        }
    }

    pub(super) fn restore(stored: stored::Purse) -> Self {
        Self {
            earned: Cash::restore(stored.earned),
            unsettled: Cash::restore(stored.unsettled),
            uninvested: stored.uninvested,
        }
    }
}
