//! Changes to what is held: a portfolio's new positions, and a new configuration.

use jiff::civil::Date;
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::Timestamp;
use tickrisk_market::renames::Renames;

use super::{Book, Bookkeeper};
use crate::event::PositionChange;
use crate::risk::portfolio::PortfolioSpec;
use crate::spec::{BookSpec, Clock};

impl Book {
    /// Actions alone are kept by name.
    pub fn follow_renames(&mut self, renames: &Renames) {
        self.actions = renames.actions(&self.actions);
    }
}

impl Bookkeeper<'_> {
    /// Replaces a portfolio's positions, or adds the portfolio. Its units are those of `now`.
    pub fn change_positions(&mut self, change: &PositionChange, now: Timestamp) {
        let date = self.date_of_new_positions(now);
        let contents = PortfolioSpec {
            name: change.portfolio.clone(),
            holding: change.holding.clone(),
            cash: change.cash.clone(),
            var_limit: change.var_limit,
        };
        self.book.ledger.trade(contents, date);
        self.apply_terms();
    }

    /// Forgets a portfolio, with its P&L and its record of exceptions.
    pub fn remove_portfolio(&mut self, name: &str) {
        self.book.ledger.remove(name);
    }

    /// Goes from the `old` configuration to the present one, as the other parts have already.
    pub fn reconfigure(&mut self, old: &BookSpec, assets: &Rearrangement) {
        let spec = self.spec;
        let book = &mut *self.book;
        book.knows_the_date = false;

        // The old portfolios are brought along, so that only a real edit sets them apart.
        let mut before = old.portfolios.clone();
        for (asset, symbol) in old.symbols.iter().enumerate() {
            let factor = spec.multiplier(symbol) / old.multiplier(symbol);
            if spec.multiplier(symbol) != old.multiplier(symbol) {
                book.ledger.scale_units(asset, factor);
                for portfolio in &mut before {
                    portfolio.holding.scale_units(asset, factor);
                }
            }
        }
        let mut pruned = Vec::new();
        for portfolio in &mut before {
            let mut named = portfolio.holding.named_assets().into_iter();
            if named.any(|asset| assets.destination(asset).is_none()) {
                pruned.push(portfolio.name.clone());
            }
            portfolio.holding = portfolio.holding.rearranged(assets);
        }
        book.closes.rearrange(assets);
        book.ledger.follow_renames(&mut before, &spec.portfolios);
        book.ledger.drop_removed(&before, &spec.portfolios);
        book.ledger.rearrange(assets, spec.valuer(), self.outlook);
        self.take_declared_actions();
        self.apply_terms();

        let book = &mut *self.book;
        let shares_since = |asset: usize, written: Date| {
            let today = book.terms_date?;
            Some(
                book.actions
                    .shares_for_one(&spec.symbols[asset], written, today),
            )
        };
        let has_begun = self.day.is_some_and(|day| day.has_ticks);
        let edited = book.ledger.take_configured(
            &before,
            &spec.portfolios,
            &pruned,
            has_begun,
            &shares_since,
        );
        if spec.clock == Clock::Wall {
            book.edited_portfolios.extend(edited);
        }
        book.ledger
            .change_levels(&old.risk.levels, &spec.risk.levels);
        book.revise_day_var(self.outlook);
    }
}
