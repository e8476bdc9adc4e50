//! Moving the marks, and with them each portfolio's running P&L.

use super::{Crossing, Ledger, known};
use crate::risk::gain::{Change, Settlement, gain};
use crate::risk::outlook::Outlook;

impl Ledger {
    /// Moves a mark, and notes each day VaR that a loss passes for the first time today.
    #[inline(always)]
    pub fn mark(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        let listing = &self.index.listings[asset];
        if !listing.is_plain || known(self.starts[asset]).is_none() {
            return self.mark_together(&[(asset, price)], outlook);
        }
        let change = price - self.marks[asset];
        self.marks[asset] = price;
        let mut has_crossed = false;
        for holder in &listing.holders {
            let account = &mut self.accounts[holder.portfolio];
            account.day_profit += holder.units * change;
            has_crossed |= account.crosses_next_level();
        }
        if has_crossed {
            self.note_crossings(asset);
        }
    }

    /// Moves several assets to these prices at one stroke, so that a hedge is not judged between
    /// its legs.
    #[inline(never)]
    pub fn mark_together(&mut self, prices: &[(usize, f64)], outlook: Option<&Outlook>) {
        for &(asset, price) in prices {
            match known(self.starts[asset]) {
                Some(_) => self.move_mark(asset, price),
                None => self.start_at(asset, price, outlook),
            }
        }
        for &(asset, _) in prices {
            let has_crossed = |portfolio: usize| self.accounts[portfolio].crosses_next_level();
            if self.index.touched_by(asset).any(has_crossed) {
                self.note_crossings(asset);
            }
        }
    }

    fn move_mark(&mut self, asset: usize, price: f64) {
        let change = Change::between(self.marks[asset], price);
        self.marks[asset] = price;
        let listing = &self.index.listings[asset];
        let quotation = self.valuer.quotation(asset);
        let sleeves = &mut self.index.sleeves[quotation.currency];
        let rate = Change::none(sleeves.rate);
        for holder in &listing.holders {
            self.accounts[holder.portfolio].day_profit +=
                gain(quotation.settlement, holder.units, change, rate);
            sleeves.amounts[holder.portfolio] += holder.units * change.by;
        }
        for &currency in &listing.converts {
            let sleeves = &mut self.index.sleeves[currency];
            let Some(new_rate) = known(self.valuer.currencies()[currency].rate(&self.marks)) else {
                continue;
            };
            let rate = Change::between(sleeves.rate, new_rate);
            sleeves.rate = new_rate;
            for &portfolio in &sleeves.portfolios {
                let amount = sleeves.amounts[portfolio];
                self.accounts[portfolio].day_profit +=
                    gain(Settlement::Upfront, amount, Change::CASH, rate);
            }
        }
    }

    /// Counts each level that the loss of a portfolio which the asset touches has newly passed.
    #[cold]
    fn note_crossings(&mut self, asset: usize) {
        let touched: Vec<usize> = self.index.touched_by(asset).collect();
        for portfolio in touched {
            if !self.accounts[portfolio].crosses_next_level() {
                continue;
            }
            // Sheds the rounding of the running sum.
            self.accounts[portfolio].day_profit =
                self.profit_of(self.accounts[portfolio].day_held());
            while let Some(level) = self.accounts[portfolio].breach_next_level() {
                let account = &self.accounts[portfolio];
                let losers = self.losers(account.day_held(), &self.starts, &self.marks);
                self.crossings.push(Crossing {
                    portfolio,
                    level,
                    loss: -account.day_profit,
                    var: account.day_var[level],
                    losers,
                    positions_changed: account.has_changed_today(self.valuer.home()),
                });
            }
        }
    }

    /// Starts the P&L of an asset without a previous close at its first price.
    #[cold]
    fn start_at(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        let is_first_price = known(self.marks[asset]).is_none();
        self.starts[asset] = price;
        self.marks[asset] = price;
        if self.index.listings[asset].converts.is_empty() {
            if is_first_price {
                self.value_for_the_first_time(&[asset], outlook);
            }
            return self.index.start(&self.valuer, &self.accounts, asset, price);
        }
        // A rate's first price gives a value to all that is held in its currencies.
        self.value_for_the_first_time(&Vec::from_iter(0..self.marks.len()), outlook);
        self.revise_day_var(outlook);
        self.recount();
    }

    /// Turns the sums of money in these assets into units, and fixes each day VaR that lacked one
    /// of them.
    fn value_for_the_first_time(&mut self, assets: &[usize], outlook: Option<&Outlook>) {
        let prices = self.day_var_prices();
        let unit_exposures = self.unit_exposures(&prices);
        for place in 0..self.accounts.len() {
            let account = &mut self.accounts[place];
            let mut was_unvalued = false;
            for &asset in assets {
                was_unvalued |= account.day_positions[asset].needs_a_price();
                for positions in [&mut account.positions, &mut account.day_positions] {
                    positions[asset] = positions[asset].priced(unit_exposures[asset]);
                }
            }
            if was_unvalued {
                self.fix_day_var(place, &prices, outlook);
            }
        }
    }
}
