//! The end of a day: the close, its breaches, and the forecasts.

use jiff::civil::Date;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;
use tickrisk_market::wording::some_of;

use super::Engine;
use super::time::Closing;
use crate::closes::daily::DailyClose;
use crate::days::OpenDay;
use crate::gate::UnseenCloses;
use crate::message::{Body, BreachKind, Cause};
use crate::near_zero;
use crate::readout::Doubts;
use crate::record::{PLAUSIBLE_PRICES, Record};
use crate::spec::Clock;

impl Engine {
    /// Ends the day. The `daily` closes stand in place of their assets' last ticks.
    ///
    /// A day without any price is no day, and publishes nothing.
    pub(super) fn close(&mut self, day: &OpenDay, daily: &[DailyClose]) {
        let session = day.session;
        self.mark_last_bars();
        self.end_futures(&session, daily);
        // The meter forgets the day's pace when it closes.
        let stale = self.stale_at_the_close(&session);
        let unseen = self.unseen_closes(&session);
        let previous_marks = self.bookkeeper().previous_marks();
        let mut measured = self
            .prices
            .close(&session, &previous_marks, &mut self.counters.drops);
        let estimates = self.bookkeeper().estimated_endings(&measured);
        let day_prices = self
            .bookkeeper()
            .price_the_day(&session, &measured, daily, &estimates);
        self.prices.clear_futures();
        if day_prices.is_blank() {
            return;
        }
        let mut doubts = self.report_faults(&session, &mut measured, stale, unseen);
        doubts.assets.extend(&day_prices.doubtful);
        self.announcer.forget_disturbances_long_before(session.date);
        self.report_unknown_holidays(&session);
        for close in daily {
            self.prices.take_daily_close(close, &session);
        }

        let close = self.readout().close(day, measured, &day_prices, doubts);
        let record = Record::of(&close);
        let time = session.close;
        self.announcer.publish(time, Body::Close(Box::new(close)));
        self.check_closing_losses(&day_prices, time);
        let yesterdays = self.book.ledger().yesterdays();
        for crossing in self.book.close_day(&self.spec, &day_prices, &record) {
            self.announce(crossing, BreachKind::Close, time);
        }
        self.announcer.forget_those_said_before(session.date);

        let earlier_outlook = self.models.shared_outlook().cloned();
        self.models
            .take_in(&self.spec, &record.day, time, &mut self.announcer);
        self.book.start_day(self.models.outlook());
        if let Some((before, after)) = earlier_outlook.zip(self.models.outlook()) {
            self.book.explain_vars(&yesterdays, &before, after);
        }
        self.publish_forecasts(session.date, time);
    }

    /// Ends `date` with closes from daily files, whether or not the calendar has that day.
    pub(super) fn close_daily(&mut self, date: Date, closes: &[DailyClose]) {
        self.settle_leaps();
        self.counters.daily_closes += closes.len() as u64;
        while let Some(earlier) = self.days.under_way().filter(|day| day.session.date < date) {
            self.turn_days(earlier.session.end, Closing::Forced);
        }
        let is_past = Some(date) <= self.last_date() || Some(date) < self.day_under_way();
        let session = self.spec.calendar.session_closed_on(date);
        let Some(session) = session.filter(|_| !is_past) else {
            return self.counters.drops.add(DropReason::Late, closes.len());
        };
        let usable = self.usable_closes(closes, session.close);
        if usable.is_empty() {
            return;
        }
        let missed_days = self
            .book
            .closes()
            .missed_days(&self.spec.calendar, date, true);
        let day = self.days.open_for_daily_closes(session, missed_days);
        self.bookkeeper().start_from_sources(&session, &usable);
        self.close(&day, &usable);
        self.check_limits(session.close, session.close);
        self.gate.advance_to(session.close);
        self.days.leave();
    }

    fn usable_closes(&mut self, closes: &[DailyClose], time: Timestamp) -> Vec<DailyClose> {
        let mut usable = Vec::new();
        for close in closes {
            if close.asset >= self.spec.symbols.len() {
                self.counters.drops.add(DropReason::UnlistedSymbol, 1);
            } else if self.is_usable(close) {
                usable.push(*close);
            } else {
                self.counters.drops.add(DropReason::NonPositive, 1);
                self.report_refusal(close.asset, close.price, time);
            }
        }
        usable
    }

    fn is_usable(&mut self, close: &DailyClose) -> bool {
        if self.prices.future(close.asset).is_none() {
            return PLAUSIBLE_PRICES.contains(&close.price);
        }
        let level = self.bookkeeper().level(close.asset);
        near_zero::is_plausible(close.price) && !level.is_a_blank(close.price)
    }

    /// No later bar can take back the day's last one, so the marks that wait for one move now.
    fn mark_last_bars(&mut self) {
        for asset in 0..self.spec.symbols.len() {
            self.mark_last_bar(asset);
        }
        self.mark_last_guarded_bars();
    }

    pub(super) fn mark_last_bar(&mut self, asset: usize) {
        if let Some(bar) = self.prices.release_bar(asset) {
            self.mark_with_care(&bar, bar.time);
        }
    }

    /// Settles each future's rolls, and looks for one that nobody has declared, while the day is
    /// still on the tapes.
    fn end_futures(&mut self, session: &Session, daily: &[DailyClose]) {
        for asset in self.prices.futures() {
            if let Some(marked_at) = self.prices.marked_at(asset) {
                self.take_rolls(asset, marked_at, None);
            }
            self.prices.release_all(asset, &mut self.counters.drops);
            let close = daily.iter().find(|close| close.asset == asset);
            let mut keeper = self.bookkeeper();
            keeper.end_rolls(session, asset, close);
            keeper.look_for_undeclared_roll(session, asset);
        }
    }

    /// The assets that traded in the day, and whose prices were stale at its end.
    fn stale_at_the_close(&self, session: &Session) -> Vec<usize> {
        if self.spec.clock != Clock::Wall {
            return Vec::new();
        }
        let is_stale = |&asset: &usize| {
            self.prices.newest_tick(asset) >= session.open
                && !self.has_traded_to_the_end(asset, session)
        };
        (0..self.spec.symbols.len()).filter(is_stale).collect()
    }

    /// Whether the asset had a price shortly before its market shut, or else before the day ended.
    fn has_traded_to_the_end(&self, asset: usize, session: &Session) -> bool {
        let hours = self
            .prices
            .trading_time(asset, session, session.end.plus(-1));
        let end = hours.map_or(session.end, |hours| hours.end.plus(1));
        end.nanos_since(self.prices.newest_tick(asset))
            <= self.prices.nanos_until_stale(&self.spec, asset)
    }

    /// The closes that a broken or silent feed may have hidden. It owes none for a market that had
    /// shut before the day ended.
    fn unseen_closes(&self, session: &Session) -> Option<UnseenCloses> {
        let mut unseen = self.gate.unseen_closes(&self.spec, session)?;
        unseen.assets.retain(|&asset| {
            self.prices.is_in_hours(asset, session.end.plus(-1))
                || !self.has_traded_to_the_end(asset, session)
        });
        (!unseen.assets.is_empty()).then_some(unseen)
    }

    /// Raises the alerts about what clocks and feeds have done to the day.
    fn report_faults(
        &mut self,
        session: &Session,
        measured: &mut MeasuredDay,
        mut stale: Vec<usize>,
        unseen: Option<UnseenCloses>,
    ) -> Doubts {
        let ticks = measured.ticks.iter().sum();
        let mistimed_ticks = self
            .gate
            .report_mistimed_ticks(session, ticks, &mut self.announcer);

        let mut doubts = Doubts {
            assets: Default::default(),
            mistimed_ticks,
        };
        if let Some(unseen) = unseen {
            unseen.report(&self.spec, session, &mut self.announcer);
            measured.partial |= unseen.is_cut_short;
            doubts.assets.extend(unseen.assets);
        }

        stale.retain(|asset| !doubts.assets.contains(asset));
        let symbols = self.spec.names(stale.iter().copied());
        if let Some(first) = symbols.first() {
            let date = session.date;
            let text = format!("{date} closed on a stale price for {}", some_of(&symbols));
            let kind = Cause::DoubtfulClose.alert_kind();
            self.announcer.alert(session.close, kind, first, text);
        }
        doubts.assets.extend(stale);
        doubts
    }

    /// Says so at the first close of each year that lies after a calendar's last known one.
    fn report_unknown_holidays(&mut self, session: &Session) {
        let year = session.date.year();
        if self.last_date().is_some_and(|last| last.year() == year) {
            return;
        }
        let calendar = &self.spec.calendar;
        for calendar in std::iter::once(calendar).chain(&calendar.guests) {
            let has_run_out = calendar
                .known_years()
                .is_some_and(|years| year > *years.end());
            if has_run_out && let Some(text) = calendar.warning_for(session.date) {
                self.announcer
                    .alert(session.close, "calendar-ended", calendar.name(), text);
            }
        }
    }

    fn publish_forecasts(&mut self, date: Date, time: Timestamp) {
        self.models.mark_published();
        for forecast in self.readout().forecasts(date) {
            self.announcer.publish(time, forecast);
        }
    }

    /// Forecasts from a changed history or model wait until there are prices to value the
    /// positions at.
    pub(super) fn pay_owed_forecasts(&mut self) {
        if self.models.owes_forecasts()
            && self.announcer.has_seen_a_tick()
            && let Some(date) = self.last_date()
            && self.book.ledger().is_valued()
        {
            self.publish_forecasts(date, self.gate.now());
        }
    }
}
