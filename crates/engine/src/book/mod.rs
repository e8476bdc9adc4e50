//! The previous closes, the positions and their P&L.
//!
//! The chain of [`Closes`] is the one owner of each asset's previous close. The [`Ledger`] is told
//! of every change to it, and both are always on the terms of the same date: they allow for the
//! same splits and dividends.

mod day_prices;
mod estimates;
mod futures;
mod portfolios;
mod rolls;
mod terms;

use jiff::civil::Date;
use tickrisk_market::actions::{Actions, CorporateAction};
use tickrisk_market::{Tick, Timestamp};

pub(crate) use self::day_prices::DayPrices;
use crate::announcer::Announcer;
use crate::closes::{Closes, LastClose, Passage, Terms};
use crate::days::OpenDay;
use crate::message::Cause;
use crate::prices::Prices;
use crate::record::Record;
use crate::risk::ledger::{Crossing, Ledger, NewClose, Reading, Yesterday};
use crate::risk::outlook::Outlook;
use crate::risk::past::Past;
use crate::spec::BookSpec;
use crate::stored;

/// What is held, and what it was worth at the previous close.
#[derive(Debug)]
pub(crate) struct Book {
    closes: Closes,
    ledger: Ledger,
    /// The declared actions, and those tidied out of the configuration since they took effect.
    actions: Actions,
    /// The date on whose terms the previous closes and the units are.
    terms_date: Option<Date>,
    /// False from a change of the configuration until the next tick or time, which may be days
    /// after the last.
    knows_the_date: bool,
    /// Those whose configured positions have changed since the engine last knew the time.
    edited_portfolios: Vec<String>,
    splits_in_prices: Vec<CorporateAction>,
}

impl Book {
    pub fn new(spec: &BookSpec) -> Self {
        let assets = spec.symbols.len();
        Self {
            closes: Closes::new(assets),
            ledger: Ledger::new(&spec.portfolios, spec.valuer()),
            actions: spec.actions.clone(),
            terms_date: None,
            knows_the_date: false,
            edited_portfolios: Vec::new(),
            splits_in_prices: Vec::new(),
        }
    }

    pub fn closes(&self) -> &Closes {
        &self.closes
    }

    #[inline(always)]
    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn actions(&self) -> &Actions {
        &self.actions
    }

    /// The declared splits that prices have run on across, since this process started.
    pub fn splits_in_prices(&self) -> &[CorporateAction] {
        &self.splits_in_prices
    }

    #[inline(always)]
    pub fn knows_the_date(&self) -> bool {
        self.knows_the_date
    }

    /// Moves the mark of an asset that has been marked today already.
    #[inline(always)]
    pub fn mark(&mut self, asset: usize, price: f64, outlook: Option<&Outlook>) {
        self.ledger.mark(asset, price, outlook);
    }

    /// The asset's latest price, if it has had one.
    fn mark_of(&self, asset: usize) -> Option<f64> {
        Some(self.ledger.marks()[asset]).filter(|mark| !mark.is_nan())
    }

    /// The day VaRs that the marks have passed since this was last asked.
    pub fn take_crossings(&mut self) -> Vec<Crossing> {
        self.ledger.take_crossings()
    }

    /// Whether each of a portfolio's limits has just been passed.
    pub fn trip_limits(&mut self, portfolio: usize, readings: &[Reading<'_>]) -> Vec<bool> {
        self.ledger.trip_limits(portfolio, readings)
    }

    /// Notes why each day VaR has changed with the turn of the day.
    pub fn explain_vars(&mut self, yesterdays: &[Yesterday], before: &Outlook, after: &Outlook) {
        self.ledger.explain_vars(yesterdays, before, after);
    }

    /// Takes the days of the `past` that it has not seen into each portfolio's results.
    pub fn count_missed_days(&mut self, past: &Past) {
        if let Some(last_seen) = self.closes.last_date() {
            self.ledger.count_missed_days(past, last_seen);
        }
    }

    pub fn take_edited_portfolios(&mut self) -> Vec<String> {
        std::mem::take(&mut self.edited_portfolios)
    }

    /// Adds the day to the chain of closes, and returns the day VaRs that its loss exceeds, however
    /// many days it spans. [`Self::start_day`] must follow.
    pub fn close_day(
        &mut self,
        spec: &BookSpec,
        prices: &DayPrices,
        record: &Record,
    ) -> Vec<Crossing> {
        self.closes.advance(record, prices.missed_days);
        self.count_absences(spec);
        let ends = self.ledger.day_ends(&prices.starts(), &prices.closes());
        self.ledger.judge_day(
            record.day.date,
            prices.missed_days,
            &ends,
            &spec.risk.levels,
        )
    }

    fn count_absences(&mut self, spec: &BookSpec) {
        for (asset, symbol) in spec.symbols.iter().enumerate() {
            let own = spec.instruments.get(symbol).calendar.as_ref();
            self.closes.count_absence(asset, &spec.calendar, own);
        }
    }

    /// Starts the P&L from the last closes, rebalances, and fixes the day VaR.
    pub fn start_day(&mut self, outlook: Option<&Outlook>) {
        for asset in 0..self.ledger.marks().len() {
            self.renew_risk_basis(asset);
        }
        self.ledger.start_day(self.closes.prices(), outlook);
    }

    /// Fixes the day VaR anew, after the history or the model has changed.
    pub fn revise_day_var(&mut self, outlook: Option<&Outlook>) {
        self.ledger.revise_day_var(outlook);
    }

    /// Has the units that a wrong clock has dated after `last` dated anew.
    pub fn forget_dates_after(&mut self, last: Date) {
        self.knows_the_date = false;
        self.ledger.forget_dates_after(last);
    }

    /// Forgets every price, and keeps the positions.
    pub fn forget_closes(&mut self) {
        let assets = self.ledger.marks().len();
        self.terms_date = None;
        self.closes = Closes::new(assets);
        for asset in 0..assets {
            self.renew_risk_basis(asset);
        }
        let unknown = (0..assets).map(|asset| NewClose {
            asset,
            price: None,
            has_traded: false,
        });
        self.ledger.replace_closes(&Vec::from_iter(unknown), None);
    }

    pub fn store(&self) -> stored::Book {
        stored::Book {
            closes: self.closes.store(),
            ledger: self.ledger.store(),
            actions: self.actions.clone(),
            terms_date: self.terms_date,
            knows_the_date: self.knows_the_date,
            edited_portfolios: self.edited_portfolios.clone(),
        }
    }

    pub fn restore(spec: &BookSpec, stored: stored::Book) -> Self {
        let mut book = Self {
            closes: Closes::restore(stored.closes),
            ledger: Ledger::restore(spec.valuer(), stored.ledger),
            actions: stored.actions,
            terms_date: stored.terms_date,
            knows_the_date: stored.knows_the_date,
            edited_portfolios: stored.edited_portfolios,
            splits_in_prices: Vec::new(),
        };
        book.count_absences(spec);
        book
    }
}

/// A book, with all that a change to its closes or its units must reach.
///
/// A previous close that moves changes the day VaR, which takes the outlook; it changes what the
/// cleaners should expect; and it may deserve an alert.
pub(crate) struct Bookkeeper<'a> {
    pub book: &'a mut Book,
    pub spec: &'a BookSpec,
    pub day: Option<OpenDay>,
    pub prices: &'a mut Prices,
    pub outlook: Option<&'a Outlook>,
    pub announcer: &'a mut Announcer,
}

impl Bookkeeper<'_> {
    /// Moves a mark. A day's first price is first held against the previous close, for splits.
    pub fn mark(&mut self, accepted: &Tick, now: Timestamp) {
        let asset = accepted.symbol.index();
        if !self.has_traded(asset) {
            // The cleaner has followed the prices by itself, and must not move with the close.
            let cleaner = self.prices.set_aside_cleaner(asset);
            self.check_declared_splits(asset, accepted.price, now);
            self.prices.put_back_cleaner(asset, cleaner);
            self.look_for_undeclared_split(asset, accepted.price, now);
        }
        self.prices.note_mark(accepted);
        if self.prices.hours().is_some() {
            self.mark_with_followers(accepted);
        } else {
            self.book.mark(asset, accepted.price, self.outlook);
        }
    }

    /// Goes on from a chain of closes that was made anew from the history.
    pub fn adopt_closes(&mut self, learned: Closes) {
        self.settle_missed_days(&learned);
        let changed = self.book.closes.adopt(learned);
        self.book.terms_date = self.book.terms_date.max(self.book.closes.last_date());
        // The ledger gets the new closes already restated, or amounts of money would be split too.
        let mut new_closes = Vec::new();
        for asset in changed {
            let price = self.restate_unseen_close(asset);
            let has_traded = self.has_traded(asset);
            if !has_traded {
                self.book.renew_risk_basis(asset);
                if let Some(close) = self.book.closes.start(asset) {
                    self.prices.expect_price(asset, close);
                }
            }
            new_closes.push(NewClose {
                asset,
                price,
                has_traded,
            });
        }
        self.book.ledger.replace_closes(&new_closes, self.outlook);
        self.book.count_absences(self.spec);
        self.apply_terms();
    }

    /// Brings the futures' margin up to the `learned` closes, where those are of later days.
    fn settle_missed_days(&mut self, learned: &Closes) {
        let assets = self.spec.symbols.len();
        let mut from = vec![f64::NAN; assets];
        let mut to = vec![f64::NAN; assets];
        for asset in self.prices.futures() {
            let closes = &self.book.closes;
            let (Some(seen), Some(date)) = (closes.valued_on(asset), learned.valued_on(asset))
            else {
                continue;
            };
            if let Some(price) = closes.price(asset).filter(|_| date > seen) {
                let seen = LastClose::new(seen, price);
                let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], date);
                from[asset] = seen.across_rolls(terms).unwrap_or(f64::NAN);
                to[asset] = learned.price(asset).unwrap_or(f64::NAN);
            }
        }
        if to.iter().any(|price| !price.is_nan()) {
            self.book.ledger.settle_missed_days(&from, &to);
        }
    }

    /// Says so, once for each symbol, if a tick that came after its day had closed would have been
    /// the close.
    pub fn report_missed_close(&mut self, tick: &Tick, now: Timestamp) {
        let asset = tick.symbol.index();
        let Some(close) = self.book.closes.last(asset) else {
            return;
        };
        let session = self.spec.calendar.session_from(tick.time);
        let is_of_that_day = session.date == close.date && tick.time >= session.open;
        if close.price == tick.price || !is_of_that_day || !self.prices.outdates_the_close(tick) {
            return;
        }
        let text = format!(
            "a price of {} at {} came after {} had closed at {}; the move counts on the next day. \
             A longer `lateness` would have waited for it",
            tick.price, tick.time, close.date, close.price
        );
        let symbol = &self.spec.symbols[asset];
        self.announcer
            .alert_of_disturbance(now, session.date, Cause::DoubtfulClose, symbol, text);
    }

    fn passage(&self, today: Date, is_daily: bool) -> Passage {
        (self.book.closes).passage(&self.spec.calendar, today, is_daily)
    }

    /// The trading days that the asset's return covers, if it ends after this passage.
    fn span(&self, asset: usize, passage: Passage) -> u32 {
        let instrument = self.spec.instruments.get(&self.spec.symbols[asset]);
        (self.book.closes).span(asset, passage, instrument.calendar.as_ref())
    }

    /// Whether the asset has been marked in the open day.
    fn has_traded(&self, asset: usize) -> bool {
        let marked_at = self.prices.marked_at(asset);
        self.day
            .is_some_and(|day| day.has_ticks && marked_at >= Some(day.session.open))
    }

    fn alert(&mut self, time: Timestamp, kind: &'static str, asset: usize, text: String) {
        self.announcer
            .alert(time, kind, &self.spec.symbols[asset], text);
    }
}
