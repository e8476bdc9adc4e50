//! Carries the ledger over to another configuration.
//!
//! A portfolio keeps what it was given while running, unless its entry in the configuration has
//! changed. So each step compares the entries `before` with those that are `configured` now.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::rearrangement::Rearrangement;

use super::Ledger;
use super::statement::Statement;
use super::trading::Earnings;
use crate::risk::outlook::Outlook;
use crate::risk::portfolio::{Cash, Holding, PortfolioSpec};
use crate::risk::valuation::Valuer;

/// For an asset and a date, how many of today's shares make one of that date's. None while today's
/// date is unknown.
type SharesSince<'a> = &'a dyn Fn(usize, Date) -> Option<f64>;

fn place_in(specs: &[PortfolioSpec], name: &str) -> Option<usize> {
    specs.iter().position(|spec| spec.name == name)
}

impl Ledger {
    /// A portfolio that has gone, and whose holding a new one has, is the same under another name.
    /// It takes that name here and in `before`.
    pub fn follow_renames(&mut self, before: &mut [PortfolioSpec], configured: &[PortfolioSpec]) {
        for spec in configured {
            if self.account(&spec.name).is_some() {
                continue;
            }
            let is_its_former_self = |former: &&mut PortfolioSpec| {
                place_in(configured, &former.name).is_none() && former.holding == spec.holding
            };
            let Some(former) = before.iter_mut().find(is_its_former_self) else {
                continue;
            };
            if let Some(place) = self.place_of(&former.name) {
                self.accounts[place].spec.name.clone_from(&spec.name);
            }
            former.name.clone_from(&spec.name);
        }
    }

    /// Drops the portfolios that have left the configuration. One that was never in it stays.
    pub fn drop_removed(&mut self, before: &[PortfolioSpec], configured: &[PortfolioSpec]) {
        self.accounts.retain(|account| {
            let name = account.name();
            place_in(configured, name).is_some() || place_in(before, name).is_none()
        });
        self.reindex();
    }

    /// Takes the book's new assets, which `valuer` values. Positions in those that leave go with
    /// them.
    pub fn rearrange(&mut self, assets: &Rearrangement, valuer: Valuer, outlook: Option<&Outlook>) {
        self.bring_earnings_home(&valuer);
        for prices in [&mut self.marks, &mut self.starts] {
            *prices = assets.vector(std::mem::take(prices), f64::NAN);
        }
        let risk_bases = std::mem::take(&mut self.risk_bases).into_iter();
        self.risk_bases = risk_bases
            .filter_map(|(asset, close)| Some((assets.destination(asset)?, close)))
            .collect();
        for account in &mut self.accounts {
            account.rearrange(assets);
        }

        let old = std::mem::replace(&mut self.valuer, valuer);
        if old.home() != self.valuer.home() {
            let rate = or_zero(self.valuer.rate_of(old.home(), &self.marks));
            for account in &mut self.accounts {
                account.trading_profit *= rate;
                account.results.convert(rate);
            }
        }
        let is_valued_otherwise = |asset: usize| {
            assets.destination(asset).is_some_and(|new| {
                old.currency_of(asset) != self.valuer.currency_of(new)
                    || old.quotation(asset).settlement != self.valuer.quotation(new).settlement
            })
        };
        if old.home() != self.valuer.home() || (0..old.assets()).any(is_valued_otherwise) {
            self.size_anew(outlook);
        }
        self.recount();
    }

    /// Changes what has been earned in a currency that the `next` valuer lacks into the book's.
    fn bring_earnings_home(&mut self, next: &Valuer) {
        for account in &mut self.accounts {
            for cash in [&mut account.purse.earned, &mut account.purse.unsettled] {
                let mut kept = Cash::default();
                for (currency, amount) in cash.iter() {
                    if next.place_of(currency).is_some() {
                        kept.add(currency, amount);
                    } else if next.place_of(self.valuer.home()).is_some() {
                        kept.add(
                            self.valuer.home(),
                            or_zero(amount * self.valuer.rate_of(currency, &self.marks)),
                        );
                    }
                }
                *cash = kept;
            }
        }
    }

    /// Puts each changed entry in force, and the portfolios in the configured order. Returns the
    /// names of those whose units have been edited.
    ///
    /// The `pruned` entries have changed by losing a symbol that has left the book.
    pub fn take_configured(
        &mut self,
        before: &[PortfolioSpec],
        configured: &[PortfolioSpec],
        pruned: &[String],
        has_day_begun: bool,
        shares_since: SharesSince<'_>,
    ) -> Vec<String> {
        let mut edited = Vec::new();
        for spec in configured {
            let before = place_in(before, &spec.name).map(|place| &before[place]);
            let holding_before = before.map(|before| &before.holding);
            let account = self.account(&spec.name);
            let is_edited = before
                .is_none_or(|before| before.holding != spec.holding || before.cash != spec.cash);
            let comes_back = account.is_none() && before != Some(spec);
            let runs_on_its_own = account.is_some_and(|account| *account.holding() != spec.holding);
            if is_edited || comes_back || (pruned.contains(&spec.name) && runs_on_its_own) {
                self.take_holding(spec, holding_before, shares_since);
                if spec.holding.is_in_units() {
                    edited.push(spec.name.clone());
                }
            }
            let Some(place) = self.place_of(&spec.name) else {
                continue;
            };
            let account = &mut self.accounts[place];
            match before {
                Some(before) if before.var_limit != spec.var_limit => {
                    account.spec.var_limit = spec.var_limit;
                }
                // Until the day has a tick, a new entry is taken as held at the previous close.
                None if !has_day_begun => account.count_as_held_at_the_close(self.valuer.home()),
                _ => {}
            }
        }
        self.accounts
            .sort_by_key(|account| place_in(configured, account.name()).unwrap_or(usize::MAX));
        self.reindex();
        edited
    }

    /// Units that are as they were keep the splits since they were written.
    fn take_holding(
        &mut self,
        spec: &PortfolioSpec,
        before: Option<&Holding>,
        shares_since: SharesSince<'_>,
    ) {
        let mut as_written = Statement::default();
        if let Some(before) = before.and_then(Holding::units)
            && let Some(units) = spec.holding.units()
            && let Some(account) = self.account(&spec.name)
        {
            as_written = account.configured_statement.clone();
            for asset in (0..units.len()).filter(|&asset| units[asset] != before[asset]) {
                as_written.edit(asset, None);
            }
        }
        let mut holding = spec.holding.clone();
        let mut statement = as_written.clone();
        for asset in 0..self.marks.len() {
            if let Some(written) = statement.date_of(asset)
                && let Some(multiple) = shares_since(asset, written)
            {
                holding.scale_units(asset, statement.reach_multiple(asset, multiple));
            }
        }
        let keeps_its_cash = self
            .account(&spec.name)
            .is_some_and(|account| *account.stated_cash() == spec.cash);
        let earnings = if keeps_its_cash {
            Earnings::OnTop
        } else {
            Earnings::InTheCash
        };
        let account = self.replace(
            PortfolioSpec {
                holding,
                ..spec.clone()
            },
            statement,
            earnings,
        );
        account.configured_statement = as_written;
    }

    /// Counts as breached today each of the new `levels` up to the highest that has been.
    pub fn change_levels(&mut self, before: &[f64], levels: &[f64]) {
        for account in &mut self.accounts {
            let highest = before[..account.levels_breached].last();
            account.levels_breached = levels
                .iter()
                .filter(|&level| Some(level) <= highest)
                .count();
        }
    }
}
