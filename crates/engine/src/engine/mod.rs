//! The state machine: events in, messages out.
//!
//! The same events in the same order give the same durable messages, byte for byte.
//!
//! [`Engine`] keeps nothing of its own but its configuration and its counts. Each of its parts
//! keeps its own state true, and this module says in which order they are asked: [`ticks`] follows
//! one tick, [`time`] the passing seconds, [`closing`] the end of a day, and [`changes`] a new
//! configuration or history.

mod changes;
mod closing;
mod futures;
mod limits;
mod rehearsing;
mod renaming;
mod ticks;
mod time;

use jiff::civil::Date;
use tickrisk_estimators::internal::measure::drops::Drops;
use tickrisk_estimators::internal::measure::markets::MarketMemory;
use tickrisk_market::Timestamp;
use tickrisk_market::actions::{Actions, CorporateAction};

use crate::announcer::Announcer;
use crate::book::{Book, Bookkeeper};
use crate::days::Days;
use crate::detail::Detail;
use crate::event::{Event, PositionChange};
use crate::forecaster::Worker;
use crate::gate::{FURTHEST_AHEAD_NANOS, Gate};
use crate::message::{Body, BreachKind, Message, WhatIf};
use crate::models::Models;
use crate::prices::Prices;
use crate::readout::Readout;
use crate::report::PortfolioReport;
use crate::review::{Moment, Review};
use crate::risk::ledger::Crossing;
use crate::risk::portfolio::{Cash, Holding};
use crate::spec::{BookSpec, MOST_PORTFOLIOS};
use crate::standing::Standing;
use crate::stored;

/// Counts since this process started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// The ticks that were received, whatever became of them.
    pub ticks: u64,
    /// The closes that came from daily files.
    pub daily_closes: u64,
    /// Breaks in a feed that it did not make up for.
    pub gaps: u64,
    /// The prices that were not used, by reason.
    pub drops: Drops,
}

/// One book's risk, kept up event by event.
#[derive(Debug)]
pub struct Engine {
    spec: BookSpec,
    /// What time it is, and which ticks to believe.
    gate: Gate,
    /// Which trading day is open.
    days: Days,
    /// The open day's prices, cleaned and measured.
    prices: Prices,
    /// The previous closes, the positions and their P&L.
    book: Book,
    /// The forecasts.
    models: Models,
    /// What has been said, and what is about to be.
    announcer: Announcer,
    counters: Counters,
    wants_live_risk: bool,
}

impl Engine {
    /// An engine that has seen no price and no time. Its refits run on `worker`.
    pub fn new(spec: BookSpec, worker: Worker) -> Self {
        let spec = spec.with_all_hours();
        Self {
            gate: Gate::new(&spec),
            days: Days::default(),
            prices: Prices::new(&spec),
            book: Book::new(&spec),
            models: Models::new(&spec, worker),
            announcer: Announcer::new(&spec.name),
            counters: Counters::default(),
            wants_live_risk: true,
            spec,
        }
    }

    /// Applies one event, and appends the messages that it causes.
    pub fn handle(&mut self, event: Event<'_>, out: &mut Vec<Message>) {
        match event {
            Event::Ticks { feed, ticks } => self.receive_all(feed, ticks),
            Event::Time(time) => self.see_time(time),
            Event::Silence { feed, silence } => self.see_silence(feed, silence),
            Event::Connected { feed } => self.gate.reconnect(feed),
            Event::Bars(bars) => self.fill_holes(bars),
            Event::Closes { date, closes } => self.close_daily(date, closes),
            Event::Positions(change) => self.change_positions(change),
            Event::Removal(portfolio) => self.bookkeeper().remove_portfolio(portfolio),
            Event::End => self.close_all(),
        }
        self.announcer.hand_over(out);
    }

    /// The `risk` message; none before the engine knows what time it is.
    pub fn risk(&self) -> Option<Message> {
        self.readout().risk()
    }

    /// The risk over `horizon` days of the `added` holding and `cash`, on top of a portfolio if one
    /// is named. There a trade that names no cash is paid for in the book's currency.
    ///
    /// None if there is no such portfolio.
    pub fn what_if(
        &self,
        portfolio: Option<&str>,
        added: &Holding,
        cash: &Cash,
        horizon: usize,
    ) -> Option<WhatIf> {
        let review = self.review(Moment::Now, &[horizon]);
        review.what_if(portfolio, added, cash, horizon)
    }

    /// A copy of all that the heavier figures need, so that another thread can work them out. Its
    /// risk is over one day and these `horizons`.
    pub fn review(&self, moment: Moment, horizons: &[usize]) -> Review {
        self.readout().review(moment, horizons)
    }

    /// The portfolio of this name or else each, line by line and with its live risk.
    pub fn live_reports(&self, portfolio: Option<&str>) -> Vec<PortfolioReport> {
        self.readout().live_reports(portfolio)
    }

    /// Each portfolio line by line, with no figure of risk.
    pub fn holdings(&self) -> Vec<PortfolioReport> {
        self.readout().holdings()
    }

    /// Each asset's present mark, with NaN for one that has none.
    pub fn marks(&self) -> &[f64] {
        self.book.ledger().marks()
    }

    /// By asset, the log return from its last true close to its mark, across the actions since. It
    /// is NaN without a price, and for a future that is near zero.
    pub fn returns_so_far(&self) -> Vec<f64> {
        self.readout().returns_so_far()
    }

    /// What each portfolio now holds, and at which marks.
    pub fn standing(&self) -> Standing {
        self.readout().standing()
    }

    /// What the page and the metrics show beyond the `risk` message.
    pub fn detail(&self) -> Detail {
        self.readout().detail()
    }

    /// The forecasts that still wait to be published, without their numbers.
    pub fn owed_forecasts(&self) -> Vec<Message> {
        self.readout().owed_forecasts()
    }

    /// The configuration in force.
    pub fn spec(&self) -> &BookSpec {
        &self.spec
    }

    /// What it has received and dropped since this process started.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The latest time that the engine has been told, or has seen on the feed clock.
    pub fn now(&self) -> Timestamp {
        self.gate.now()
    }

    /// The trading day that is open or opens next, or else the last one that closed.
    pub fn date(&self) -> Option<Date> {
        let open_date = self.days.current().map(|day| day.session.date);
        open_date.or(self.last_date())
    }

    /// The trading day that has had a tick and has not closed.
    pub fn day_under_way(&self) -> Option<Date> {
        self.days.under_way().map(|day| day.session.date)
    }

    /// The last trading day that closed.
    pub fn last_date(&self) -> Option<Date> {
        self.book.closes().last_date()
    }

    /// Whether the book has begun or closed a day that is still to come at `now`, and so can take
    /// no tick of that time.
    pub fn is_ahead_of(&self, now: Timestamp) -> bool {
        let last_close = self
            .last_date()
            .and_then(|date| self.spec.calendar.session_closed_on(date))
            .map(|session| session.close);
        let open = self.days.under_way().map(|day| day.session.open);
        last_close.max(open) > Some(now.plus(FURTHEST_AHEAD_NANOS))
    }

    /// The number of the latest durable message.
    pub fn seq(&self) -> u64 {
        self.announcer.seq()
    }

    /// The portfolios, configured or added while running, in the order of every message.
    pub fn portfolio_names(&self) -> impl Iterator<Item = &str> {
        let accounts = self.book.ledger().accounts();
        accounts.iter().map(|account| account.name())
    }

    /// Whether a change of this portfolio would be taken. A book has only so many.
    pub fn has_room_for(&self, portfolio: &str) -> bool {
        let ledger = self.book.ledger();
        ledger.accounts().len() < MOST_PORTFOLIOS || ledger.account(portfolio).is_some()
    }

    /// What its days have taught it of the markets' gaps and hours, which the history does not keep.
    /// None if every asset trades throughout the book's day.
    pub fn market_memory(&self) -> Option<&MarketMemory> {
        self.prices
            .hours()
            .map(|_| self.prices.meter().market_memory())
    }

    /// Takes on what another engine has learned of the markets, where that has seen more of them.
    pub fn recall_markets(&mut self, memory: &MarketMemory) {
        self.prices.recall_markets(memory);
    }

    /// The declared actions, and those tidied out of the configuration since they took effect.
    pub fn actions(&self) -> &Actions {
        self.book.actions()
    }

    /// The declared splits that prices have run on across, since this process started.
    pub fn splits_in_prices(&self) -> &[CorporateAction] {
        self.book.splits_in_prices()
    }

    /// The symbols whose last close is too old to value a holding at, as after a delisting.
    pub fn long_unpriced(&self) -> Vec<String> {
        self.readout().long_unpriced()
    }

    /// A caller that will not ask for [`Self::risk`] can spare the running estimate and the
    /// rehearsals, unless a limit needs them.
    pub fn want_live_risk(&mut self, wanted: bool) {
        self.wants_live_risk = wanted;
    }

    /// Files that follow a saved day are no broken feed, and leave no gap.
    pub fn expect_files(&mut self) {
        self.gate.expect_files();
    }

    /// Starts the counts afresh, so that they leave out a journal that was read again.
    pub fn reset_counters(&mut self) {
        self.counters = Counters::default();
    }

    /// The engine's whole state, for a checkpoint of the present format version.
    pub fn save(&self) -> Vec<u8> {
        stored::write(stored::Checkpoint {
            spec: self.spec.store(),
            gate: self.gate.store(),
            days: self.days.store(),
            prices: self.prices.store(),
            book: self.book.store(),
            models: self.models.store(),
            announcer: self.announcer.store(),
        })
    }

    /// Reads back what [`Self::save`] wrote under this format `version`.
    ///
    /// Also returns whether every model could be read. If not, they must [`Self::relearn`] the
    /// history.
    pub fn restore(
        saved: &[u8],
        version: u32,
        worker: Worker,
    ) -> Result<(Self, bool), rmp_serde::decode::Error> {
        let checkpoint = stored::read(saved, version)?;
        let spec = BookSpec::restore(checkpoint.spec).with_all_hours();
        let mut models = Models::new(&spec, worker);
        let has_models = models.restore(&spec, checkpoint.models);
        let mut engine = Self {
            gate: Gate::restore(&spec, checkpoint.gate),
            days: Days::restore(checkpoint.days),
            prices: Prices::restore(&spec, checkpoint.prices),
            book: Book::restore(&spec, checkpoint.book),
            models,
            announcer: Announcer::restore(&spec.name, checkpoint.announcer),
            counters: Counters::default(),
            wants_live_risk: true,
            spec,
        };
        engine.plan_the_day();
        Ok((engine, has_models))
    }

    fn change_positions(&mut self, change: &PositionChange) {
        if !self.has_room_for(&change.portfolio) {
            return;
        }
        self.report_change_in_a_wait(&change.portfolio);
        let now = self.gate.now();
        self.bookkeeper().change_positions(change, now);
        self.check_limits(self.gate.settled(), now);
    }

    #[cold]
    fn announce(&mut self, crossing: Crossing, kind: BreachKind, time: Timestamp) {
        if let Some(breach) = self.readout().breach(&crossing, kind, time) {
            self.announcer.publish(time, Body::Breach(breach));
        }
    }

    fn readout(&self) -> Readout<'_> {
        Readout {
            spec: &self.spec,
            gate: &self.gate,
            days: &self.days,
            prices: &self.prices,
            book: &self.book,
            models: &self.models,
            announcer: &self.announcer,
        }
    }

    fn bookkeeper(&mut self) -> Bookkeeper<'_> {
        Bookkeeper {
            book: &mut self.book,
            spec: &self.spec,
            day: self.days.current(),
            prices: &mut self.prices,
            outlook: self.models.outlook(),
            announcer: &mut self.announcer,
        }
    }
}

#[cfg(test)]
mod tests;
