//! The way of one tick: through the gate, into its day, onto its mark and into the measurements.
//!
//! What every tick passes is inlined into one loop. All that is rare is kept out of it.

use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::wording::counted;
use tickrisk_market::{Form, Tick, Timestamp};

use super::Engine;
use crate::gate::{Leaper, Stamp};
use crate::message::{BreachKind, Cause};
use crate::prices::Turn;
use crate::record::PLAUSIBLE_PRICES;
use crate::spec::Clock;

impl Engine {
    pub(super) fn receive_all(&mut self, feed: usize, ticks: &[Tick]) {
        self.counters.ticks += ticks.len() as u64;
        if let Some(gap) = self.gate.find_gap(&self.spec, feed, ticks) {
            self.counters.gaps += 1;
            gap.report(&self.spec, &mut self.announcer);
        }
        let drops_before = self.counters.drops;
        for tick in ticks {
            self.receive(feed, tick);
        }
        if self.spec.clock == Clock::Wall {
            self.gate.see_drops(&drops_before, &self.counters.drops);
        }
    }

    #[inline(always)]
    fn receive(&mut self, feed: usize, tick: &Tick) {
        if tick.symbol.index() >= self.spec.symbols.len() {
            return self.counters.drops.add(DropReason::UnlistedSymbol, 1);
        }
        if !PLAUSIBLE_PRICES.contains(&tick.price) && !self.may_be_a_futures_price(tick) {
            return self.refuse(tick);
        }
        let mut tick = *tick;
        match self.spec.clock {
            Clock::Wall => match self.gate.judge_stamp(feed, &tick) {
                Stamp::Believed => {}
                Stamp::Restamped(time) => tick.time = time,
                Stamp::EndsASkew => self.end_skew(tick.time),
                Stamp::TooFarAhead => return self.counters.drops.add(DropReason::Future, 1),
            },
            Clock::Feed if self.gate.concerns_a_leap(&tick) => {
                return self.judge_leap(Leaper { feed, tick });
            }
            Clock::Feed => {}
        }
        self.accept(feed, &tick);
    }

    /// Takes a tick whose time is believed.
    #[inline(always)]
    fn accept(&mut self, feed: usize, tick: &Tick) {
        if !self.gate.let_through(feed, tick) {
            return self.counters.drops.add(DropReason::Repeated, 1);
        }
        self.announcer.see_tick(tick.time);
        self.learn_the_date();
        self.keep_time();
        self.admit(tick);
    }

    /// Gives a tick to the open day, or holds it for a later one.
    #[inline(always)]
    pub(super) fn admit(&mut self, tick: &Tick) {
        let Some(day) = self
            .days
            .current()
            .filter(|day| tick.time < day.session.end)
        else {
            return self.hold_for_later_day(tick);
        };
        let open = day.session.open;
        if let Form::BarOpen { start } = tick.form() {
            return self.admit_bar_open(tick, start, open);
        }
        if tick.time < day.previous_end.min(open) {
            return self.drop_late(tick);
        }
        if tick.time < open {
            return self.counters.drops.add(DropReason::OutsideHours, 1);
        }
        if self.prices.needs_care() {
            return self.admit_with_care(tick, open);
        }
        if !day.has_ticks {
            self.begin_day();
        }
        self.mark(tick, open);
        self.measure(tick);
    }

    /// The same for a tick that was held. Its asset may have ceased to be a future since.
    pub(super) fn admit_held(&mut self, tick: &Tick) {
        if PLAUSIBLE_PRICES.contains(&tick.price) || self.may_be_a_futures_price(tick) {
            self.admit(tick);
        } else {
            self.refuse(tick);
        }
    }

    /// The way on for the ticks of a book that has more than plain instruments.
    #[inline(never)]
    fn admit_with_care(&mut self, tick: &Tick, open: Timestamp) {
        if !self.prices.is_in_hours(tick.symbol.index(), tick.time) {
            return self.counters.drops.add(DropReason::OutsideHours, 1);
        }
        if self.days.under_way().is_none() {
            self.begin_day();
        }
        let tick = &self.prices.on_the_books_terms(tick);
        if self.prices.future(tick.symbol.index()).is_some() {
            self.admit_futures_tick(tick, open);
        } else {
            self.mark_and_measure(tick, open);
        }
    }

    /// Where markets have their own hours, any price may move the estimates of others.
    pub(super) fn mark_and_measure(&mut self, tick: &Tick, open: Timestamp) {
        if self.prices.hours().is_none() {
            self.mark(tick, open);
        } else if !matches!(self.prices.take_turn(tick, open), Turn::Overtaken) {
            self.clean_and_mark_with_care(tick);
        }
        self.measure(tick);
    }

    #[inline(always)]
    fn measure(&mut self, tick: &Tick) {
        self.prices
            .measure(tick, self.gate.settled(), &mut self.counters.drops);
    }

    /// Moves the tick's mark at once. A breach does not wait for ticks to be put in time order.
    #[inline(always)]
    fn mark(&mut self, tick: &Tick, open: Timestamp) {
        match self.prices.take_turn(tick, open) {
            Turn::Overtaken => return,
            Turn::FirstOfTheDay => return self.mark_first(tick),
            Turn::Next => {}
        }
        let asset = tick.symbol.index();
        self.prices.mark(
            tick,
            #[inline(always)]
            |price| self.book.mark(asset, price, self.models.outlook()),
        );
        if self.book.ledger().has_crossings() {
            self.announce_crossings(tick.time);
        }
    }

    #[cold]
    fn mark_first(&mut self, tick: &Tick) {
        self.clean_and_mark_with_care(tick);
    }

    fn clean_and_mark_with_care(&mut self, tick: &Tick) {
        for accepted in self.prices.clean_for_marking(tick) {
            self.mark_with_care(&accepted, tick.time);
        }
    }

    /// The slow way to move a mark, which holds a day's first price against the previous close
    /// before it can cause a breach.
    pub(super) fn mark_with_care(&mut self, accepted: &Tick, now: Timestamp) {
        self.bookkeeper().mark(accepted, now);
        self.announce_crossings(now);
    }

    #[cold]
    fn announce_crossings(&mut self, time: Timestamp) {
        for crossing in self.book.take_crossings() {
            self.announce(crossing, BreachKind::Intraday, time);
        }
    }

    /// Only the first open of a day, or after a break, is a price of its own. Any other repeats the
    /// close before it, and is not counted.
    #[inline(never)]
    fn admit_bar_open(&mut self, tick: &Tick, start: Timestamp, open: Timestamp) {
        self.counters.ticks = self.counters.ticks.saturating_sub(1);
        let asset = tick.symbol.index();
        let open = match self
            .prices
            .hours()
            .map(|hours| hours.spell_at(asset, tick.time))
        {
            Some(Some(spell)) => spell.start.max(open),
            Some(None) => return,
            None => open,
        };
        if tick.time >= open && self.prices.newest_tick(asset) < open {
            self.admit(&Tick::bar_close(start.max(open), tick.symbol, tick.price));
        }
    }

    /// Measures the bars that stand for the open day's missed ticks. They move no mark.
    pub(super) fn fill_holes(&mut self, bars: &[Tick]) {
        self.keep_time();
        let Some(day) = self.days.current() else {
            return;
        };
        let settled = self.gate.settled();
        let hours_so_far = day.session.open..day.session.end.min(settled);
        let is_usable = |bar: &Tick| {
            hours_so_far.contains(&bar.time)
                && PLAUSIBLE_PRICES.contains(&bar.price)
                && bar.symbol.index() < self.spec.symbols.len()
                && self.prices.is_in_hours(bar.symbol.index(), bar.time)
        };
        let restated = bars.iter().map(|bar| self.prices.on_the_books_terms(bar));
        let mut usable: Vec<Tick> = restated.filter(is_usable).collect();
        let keeper = self.bookkeeper();
        usable.retain(|bar| keeper.fits_the_tape(bar));
        if !usable.is_empty() {
            self.begin_day();
            self.prices.fill(&usable, settled, &mut self.counters.drops);
            self.models.set_rehearsal(None);
        }
    }

    #[cold]
    fn hold_for_later_day(&mut self, tick: &Tick) {
        self.days.hold(*tick);
        if self.days.holds_too_many() {
            let day_end = self.days.current().map(|day| day.session.end);
            self.settle_through(day_end.unwrap_or(tick.time));
        }
    }

    /// Drops a tick of a day that has closed.
    #[cold]
    fn drop_late(&mut self, tick: &Tick) {
        if self.is_outside_own_hours(tick) {
            return self.counters.drops.add(DropReason::OutsideHours, 1);
        }
        if !self.gate.expects_files() {
            let now = self.gate.now();
            self.bookkeeper().report_missed_close(tick, now);
            self.prices.note_late(&self.spec, tick);
        }
        self.counters.drops.add(DropReason::Late, 1);
    }

    /// For a tick of any day, in a book whose markets have their own hours.
    fn is_outside_own_hours(&self, tick: &Tick) -> bool {
        self.prices.hours().is_some()
            && !self
                .spec
                .calendar_of(tick.symbol.index())
                .is_open_at(tick.time)
    }

    /// Drops a price that has no log, and says so once a day for each symbol.
    #[cold]
    fn refuse(&mut self, tick: &Tick) {
        self.counters.drops.add(DropReason::NonPositive, 1);
        let is_empty_book = tick.form() == Form::AskOnly && tick.price == 0.0;
        if is_empty_book || self.is_outside_own_hours(tick) {
            return;
        }
        let session = self.spec.calendar.session_from(tick.time);
        if tick.time < session.open || Some(session.date) <= self.last_date() {
            return;
        }
        let earlier = self.prices.refuse(tick);
        if earlier.is_none_or(|earlier| !(session.open..session.end).contains(&earlier.time)) {
            self.report_refusal(tick.symbol.index(), tick.price, tick.time);
        }
    }

    pub(super) fn report_refusal(&mut self, asset: usize, price: f64, time: Timestamp) {
        let date = self.spec.calendar.date_at(time.plus(-1));
        let text = format!(
            "the price {price} on {date} was dropped, as only prices above zero can be used; \
             if it is real, then the mark, the P&L and the VaR are false"
        );
        let symbol = &self.spec.symbols[asset];
        self.announcer.alert(time, "price-dropped", symbol, text);
    }

    /// A tick that is on time has shown that the ones before it were stamped ahead.
    #[cold]
    fn end_skew(&mut self, time: Timestamp) {
        self.prices.forget_times_after(time);
        let date = self.readout().session().date;
        let cause = Cause::MistimedTicks;
        if self.announcer.disturb(date, cause) {
            let text = format!(
                "a run of ticks before {time} was stamped ahead of the clock, so {date} is disturbed"
            );
            self.announcer
                .alert(time, cause.alert_kind(), "clock", text);
        }
    }

    /// Takes a tick that leaps far ahead of the feed clock, or that follows some which did.
    #[cold]
    fn judge_leap(&mut self, leaper: Leaper) {
        if self.gate.is_a_leap(&leaper.tick) {
            if self.gate.leaps().hold(leaper) {
                self.take_shortest_leap();
            }
            return;
        }
        let refuted = self.gate.leaps().take_those_of(leaper.feed);
        self.drop_leapers(&refuted);
        self.accept(leaper.feed, &leaper.tick);
    }

    /// Moves the time on to the earliest of the held ticks, and judges the others from there.
    fn take_shortest_leap(&mut self) {
        let Some((earliest, others)) = self.gate.leaps().take_earliest_and_others() else {
            return;
        };
        self.accept(earliest.feed, &earliest.tick);
        for leaper in others {
            self.judge_leap(leaper);
        }
    }

    /// Decides on the ticks that are held, where no more will come to bear them out.
    pub(super) fn settle_leaps(&mut self) {
        while self.gate.holds_a_modest_leap() {
            self.take_shortest_leap();
        }
        let rest = self.gate.leaps().take_all();
        self.drop_leapers(&rest);
    }

    fn drop_leapers(&mut self, leapers: &[Leaper]) {
        let Some(Leaper { tick: first, .. }) = leapers.first() else {
            return;
        };
        self.counters.drops.add(DropReason::Future, leapers.len());
        let now = self.gate.now();
        let text = format!(
            "dropped {} that leapt from {now} to {}, as no others followed",
            counted(leapers.len() as u64, "tick"),
            first.time
        );
        let symbol = &self.spec.symbols[first.symbol.index()];
        let kind = Cause::MistimedTicks.alert_kind();
        self.announcer.alert(now, kind, symbol, text);
    }
}
