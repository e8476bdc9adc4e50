//! Changing an engine's configuration or its history, without losing the day.

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;

use super::Engine;
use crate::closes::Closes;
use crate::message::{Cause, Identity};
use crate::record::Record;
use crate::risk::portfolio::cash_symbol;
use crate::spec::{BookSpec, Renumbering};

impl Engine {
    /// Takes on another configuration. Returns whether the models must now [`Self::relearn`] the
    /// history.
    ///
    /// A portfolio keeps the positions that it was given while running, unless its configured ones
    /// have changed.
    pub fn reconfigure(&mut self, spec: BookSpec) -> bool {
        let spec = spec.with_all_hours();
        self.follow_renames(&spec);
        if let Some(day) = self.days.current()
            && !self.days_holdings_lost_by(&spec).is_empty()
        {
            self.announcer.disturb(day.session.date, Cause::BookChanged);
        }
        let old = std::mem::replace(&mut self.spec, spec);
        let renumbering = Renumbering::new(&old.symbols, &self.spec.symbols);
        self.announcer.rename(&self.spec.name);
        self.gate.reconfigure(&self.spec, &renumbering);
        self.days.reconfigure(&renumbering);
        self.prices.reconfigure(&self.spec, &renumbering.assets);
        let must_relearn = self.models.reconfigure(&old, &self.spec);
        self.bookkeeper().reconfigure(&old, &renumbering.assets);
        if old.calendar != self.spec.calendar
            && let Some(end) = self.days.take_new_hours(&self.spec.calendar)
        {
            self.prices.cut_at(end, &mut self.counters.drops);
        }
        self.plan_the_day();
        must_relearn
    }

    /// The portfolios that would go on under `spec` with what they were given while running, though
    /// it lacks a symbol that they hold or a rate for their cash; each with that holding.
    pub fn positions_lost_by(&self, spec: &BookSpec) -> Vec<(String, String)> {
        let valuer = spec.valuer();
        let mut lost = Vec::new();
        for account in self.book.ledger().accounts() {
            if self.is_replaced_by(spec, account.name()) {
                continue;
            }
            let mut holdings = self.spec.names(account.holding().named_assets());
            holdings.retain(|symbol| !spec.symbols.contains(symbol));
            for (currency, _) in account.stated_cash().iter() {
                if valuer.place_of(currency).is_none() {
                    holdings.push(cash_symbol(currency));
                }
            }
            lost.extend(
                holdings
                    .into_iter()
                    .map(|holding| (account.name().to_owned(), holding)),
            );
        }
        lost
    }

    /// Whether the portfolio's entry in `spec` is other than it was, so that it takes the place of
    /// what the portfolio was given while running.
    fn is_replaced_by(&self, spec: &BookSpec, portfolio: &str) -> bool {
        let entry = |book: &BookSpec| {
            book.portfolios
                .iter()
                .find(|entry| entry.name == portfolio)
                .cloned()
        };
        let (Some(old), Some(new)) = (entry(&self.spec), entry(spec)) else {
            return entry(&self.spec).is_some() || entry(spec).is_some();
        };
        let assets = Renumbering::new(&self.spec.symbols, &spec.symbols).assets;
        let loses_a_symbol = old
            .holding
            .named_assets()
            .into_iter()
            .any(|asset| assets.destination(asset).is_none());
        loses_a_symbol || old.holding.rearranged(&assets) != new.holding || old.cash != new.cash
    }

    /// The symbols that `spec` lacks, and that count in the P&L of a day that is under way.
    pub fn days_holdings_lost_by(&self, spec: &BookSpec) -> Vec<String> {
        if self.days.under_way().is_none() {
            return Vec::new();
        }
        let symbols = &self.spec.symbols;
        let is_lost = |&asset: &usize| {
            self.book.ledger().was_held(asset) && !spec.symbols.contains(&symbols[asset])
        };
        self.spec.names((0..symbols.len()).filter(is_lost))
    }

    /// Starts the models again from `history`, oldest day first, and changes nothing else.
    ///
    /// So a journal that is read after this gives the breaches and the numbers that it gave before.
    pub fn rebuild_models<E>(
        &mut self,
        history: impl Iterator<Item = Result<Record, E>>,
    ) -> Result<(), E> {
        let today = self.day_under_way();
        self.models.learn(&self.spec, history, today, |_| {})
    }

    /// Starts the models and the chain of closes again from `history`, oldest day first.
    ///
    /// A day that is under way goes on, against the new VaR.
    pub fn relearn<E>(
        &mut self,
        history: impl Iterator<Item = Result<Record, E>>,
    ) -> Result<(), E> {
        let today = self.day_under_way();
        let calendar = &self.spec.calendar;
        let mut recollection = self.prices.meter().recollection();
        let mut closes = Closes::new(self.spec.symbols.len());
        self.models.learn(&self.spec, history, today, |record| {
            let missed = closes.missed_days(calendar, record.day.date, record.is_daily());
            closes.advance(record, missed);
            if let Some(covariance) = &record.day.covariance {
                recollection.recall(covariance);
            }
        })?;
        self.models.set_rehearsal(None);
        self.prices.recall(recollection);
        if closes.last_date() >= self.last_date() {
            self.adopt_closes(closes);
        }
        self.renew_forecasts();
        Ok(())
    }

    /// Goes on from the history's last closes, which may be of days that this engine did not see,
    /// or saw in part.
    fn adopt_closes(&mut self, learned: Closes) {
        let last_date = learned.last_date();
        let starts_a_day = last_date > self.last_date() && self.days.under_way().is_none();
        if starts_a_day {
            self.days.leave();
        }
        self.days.count_missed(&self.spec.calendar, last_date);
        self.book.count_missed_days(self.models.primary().past());
        self.bookkeeper().adopt_closes(learned);
        if starts_a_day {
            self.book.start_day(self.models.outlook());
        }
    }

    /// Puts the present models' VaR in force, and has their forecasts published.
    pub fn renew_forecasts(&mut self) {
        self.models.owe_forecasts();
        self.book.revise_day_var(self.models.outlook());
    }

    /// Whether [`Self::relearn`] would find this day, the history's newest, to be news.
    pub fn has_yet_to_learn(&self, newest: &Record) -> bool {
        let date = newest.day.date;
        let is_listed = |symbol| self.spec.symbols.contains(symbol);
        Some(date) > self.last_date()
            && self.day_under_way().is_none_or(|today| today > date)
            && newest.symbols.iter().any(is_listed)
    }

    /// The last day that has closed, with nothing but its prices.
    pub fn last_closes(&self) -> Option<Record> {
        let date = self.last_date()?;
        let assets = self.spec.symbols.len();
        let price = |asset| match self.book.closes().last(asset) {
            Some(close) if close.date == date => close.price,
            _ => f64::NAN,
        };
        let prices = (0..assets).map(price).collect();
        let day = Day::new(date, vec![f64::NAN; assets], None);
        let mut record = Record::new(self.spec.symbols.clone(), day, prices);
        for asset in 0..assets {
            if let Some(mark) = self.book.closes().mark_on(asset, date) {
                record.set_mark(asset, mark);
            }
        }
        Some(record)
    }

    /// Forgets every price and time after the trading day `last`, and keeps the positions.
    /// [`Self::relearn`] must follow.
    pub fn forget_after(&mut self, last: Date) {
        self.gate.forget(&self.spec);
        self.announcer.forget_all_said();
        self.days.drop_held();
        self.book.forget_dates_after(last);
        if self.day_under_way().is_some_and(|today| today <= last) {
            return;
        }
        self.days.leave();
        self.prices.forget(&self.spec);
        self.book.forget_closes();
    }

    /// Numbers on from messages that went out beyond this state, and will not say any of them
    /// again.
    pub fn acknowledge(
        &mut self,
        said: impl IntoIterator<Item = Identity>,
        last_seq: u64,
        origin: Timestamp,
    ) {
        let last_date = self.last_date();
        let still_to_come = said.into_iter().filter(|said| Some(said.date) >= last_date);
        self.announcer.acknowledge(still_to_come, last_seq, origin);
    }
}
