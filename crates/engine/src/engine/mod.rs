//! The state machine that joins calendar, measurement, models and risk: events in, messages out.
//!
//! The same events in the same order give the same durable messages, byte for byte.

mod actions;
mod arrivals;
mod breaches;
mod closing;
mod daily;
mod day_prices;
mod days;
pub mod detail;
mod disturbances;
mod event;
mod forecaster;
mod leaps;
mod learning;
mod live;
mod marking;
pub mod message;
mod overlap;
mod reconfigure;
mod saved;
mod spec;
mod timeline;
mod version_1;
mod wall_clock;
mod worker;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::Meter;
use tickrisk_estimators::internal::measure::drops::{DropReason, Drops};
use tickrisk_market::actions::{Actions, CorporateAction};
use tickrisk_market::calendar::Session;
use tickrisk_market::{Form, Tick, Timestamp};

use self::arrivals::Arrivals;
use self::days::Closing;
use self::disturbances::Disturbances;
pub use self::event::{Event, PositionChange, Silence};
pub use self::forecaster::Forecaster;
use self::marking::Marker;
use self::message::{Body, Identity, Message, Number};
use self::overlap::Overlap;
pub use self::spec::{BookSpec, Clock, MOST_PORTFOLIOS, MOST_SYMBOLS};
use self::timeline::Timeline;
use self::wall_clock::MistimedTicks;
pub use self::worker::Worker;
use crate::closes::Closes;
use crate::record::PLAUSIBLE_PRICES;
use crate::risk::ledger::{Crossing, Ledger};
use crate::risk::outlook::Outlook;
use crate::risk::statement::Statement;

/// With more of a later day's ticks waiting, the open day closes without the feed that lags.
const MOST_WAITING_TICKS: usize = 4 << 20;

/// The trading day that is open, or that opens next.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct OpenDay {
    session: Session,
    /// A tick before this belongs to a day that is over.
    previous_end: Timestamp,
    missed_days: usize,
    has_ticks: bool,
}

/// Counts since this process started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub ticks: u64,
    pub daily_closes: u64,
    /// Breaks in a feed that it did not make up for.
    pub gaps: u64,
    pub drops: Drops,
}

/// Its fields are those of a checkpoint, which later releases must still read.
#[derive(Debug, Serialize, Deserialize)]
pub struct Engine {
    spec: BookSpec,
    timeline: Timeline,
    day: Option<OpenDay>,
    /// Ticks of a later day, which are judged once the open one has closed.
    waiting: Vec<Tick>,
    /// By feed.
    overlaps: Vec<Overlap>,
    #[serde(default)]
    arrivals: Arrivals,
    /// Ticks far ahead of the feed clock, each with its feed, until others confirm or refute them.
    #[serde(default)]
    leaping: Vec<(usize, Tick)>,
    #[serde(default)]
    mistimed_ticks: MistimedTicks,
    /// Those whose configured positions have changed since the engine last knew the time.
    #[serde(default)]
    edited_portfolios: Vec<String>,
    #[serde(default)]
    disturbances: Disturbances,
    markers: Vec<Marker>,
    meter: Meter,
    ledger: Ledger,
    #[serde(skip)]
    forecasters: Vec<Forecaster>,
    /// The primary model's, for one day.
    #[serde(skip)]
    outlook: Option<Outlook>,
    #[serde(default)]
    closes: Closes,
    /// See [`Self::actions`].
    #[serde(default)]
    actions: Actions,
    /// The date on whose terms the previous closes and the units are.
    #[serde(default)]
    terms_date: Option<Date>,
    /// False from a change of the configuration until the next tick or time, which may be days after the last.
    #[serde(default)]
    knows_the_date: bool,
    days: usize,
    seq: u64,
    origin: Option<Timestamp>,
    /// Messages that are out already although this state has not come to them, as after a damaged journal.
    said_already: Vec<Identity>,
    /// Whether the forecasts have changed without a close, and have not been published since.
    owes_forecasts: bool,
    next_pulse: Timestamp,
    #[serde(skip)]
    skips_live_risk: bool,
    #[serde(skip)]
    reads_files: bool,
    #[serde(skip, default = "Worker::inline")]
    worker: Worker,
    #[serde(skip)]
    counters: Counters,
    /// What the markers drop. The measurements clean the same ticks, and count them.
    #[serde(skip)]
    uncounted_drops: Drops,
    #[serde(skip)]
    crossings: Vec<Crossing>,
    #[serde(skip)]
    splits_in_prices: Vec<CorporateAction>,
}

impl Engine {
    pub fn new(spec: BookSpec, worker: Worker) -> Self {
        let assets = spec.symbols.len();
        Self {
            timeline: Timeline::new(&spec),
            day: None,
            waiting: Vec::new(),
            arrivals: Arrivals::new(spec.feeds),
            leaping: Vec::new(),
            mistimed_ticks: MistimedTicks::default(),
            edited_portfolios: Vec::new(),
            disturbances: Disturbances::default(),
            markers: vec![Marker::new(spec.measure.clean); assets],
            meter: Meter::new(spec.measure.clone(), assets),
            ledger: Ledger::new(&spec.portfolios, assets),
            forecasters: spec
                .models
                .iter()
                .map(|model| Forecaster::new(model.build(&spec.symbols), assets))
                .collect(),
            outlook: None,
            closes: Closes::new(assets),
            actions: spec.actions.clone(),
            terms_date: None,
            knows_the_date: false,
            days: 0,
            seq: 0,
            origin: None,
            next_pulse: Timestamp(0),
            skips_live_risk: false,
            reads_files: false,
            said_already: Vec::new(),
            owes_forecasts: false,
            overlaps: vec![Overlap::new(assets); spec.feeds],
            worker,
            counters: Counters::default(),
            uncounted_drops: Drops::default(),
            crossings: Vec::new(),
            splits_in_prices: Vec::new(),
            spec,
        }
    }

    /// A caller that will not ask for [`Self::risk`] can spare the running estimate, unless a limit needs it.
    pub fn want_live_risk(&mut self, wanted: bool) {
        self.skips_live_risk = !wanted;
    }

    /// Files that follow a saved day are no broken feed, and leave no gap.
    pub fn expect_files(&mut self) {
        self.reads_files = true;
    }

    /// The latest time that the engine has been told, or has seen on the feed clock.
    pub fn now(&self) -> Timestamp {
        self.timeline.now
    }

    pub fn spec(&self) -> &BookSpec {
        &self.spec
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// The trading day that is open or opens next, or else the last one that closed.
    pub fn date(&self) -> Option<Date> {
        self.day.map(|day| day.session.date).or(self.last_date())
    }

    pub fn last_date(&self) -> Option<Date> {
        self.closes.last_date()
    }

    pub fn seq(&self) -> u64 {
        self.seq
    }

    pub fn portfolio_names(&self) -> impl Iterator<Item = &str> {
        self.ledger
            .portfolios
            .iter()
            .map(|portfolio| portfolio.spec.name.as_str())
    }

    /// Applies one event, and appends the messages that it causes.
    pub fn handle(&mut self, event: Event<'_>, out: &mut Vec<Message>) {
        match event {
            Event::Ticks { feed, ticks } => self.receive_all(feed, ticks, out),
            Event::Time(time) => {
                self.see_time(time);
                for portfolio in std::mem::take(&mut self.edited_portfolios) {
                    self.report_change_in_a_wait(&portfolio, out);
                }
                self.learn_the_date();
                self.keep_time(out);
                self.follow_the_date();
            }
            Event::Silence { feed, silence } => {
                self.timeline.see_silence(feed, silence);
                self.keep_time(out);
                self.turn_days(self.timeline.closable(), Closing::Patient, out);
            }
            Event::Bars(bars) => {
                self.keep_time(out);
                self.fill(bars);
            }
            Event::Closes { date, closes } => self.close_daily(date, closes, out),
            Event::Connected { feed } => {
                self.overlaps[feed].reconnect(self.timeline.now);
                self.arrivals.upset(self.timeline.now);
            }
            Event::Positions(change) => {
                if self.has_room_for(&change.portfolio) {
                    self.report_change_in_a_wait(&change.portfolio, out);
                    let statement = Statement::dated(self.statement_date());
                    self.ledger.replace(
                        &change.portfolio,
                        change.holding.clone(),
                        statement,
                        change.var_limit,
                    );
                    self.apply_terms();
                    self.check_limits(self.timeline.settled, self.timeline.now, out);
                }
            }
            Event::End => {
                self.settle_leaps(out);
                while self.day.is_some_and(|day| day.has_ticks) || !self.waiting.is_empty() {
                    let (before, first_waiting) = (
                        self.timeline.settled,
                        self.waiting.iter().map(|tick| tick.time).min(),
                    );
                    self.settle_through(
                        self.day
                            .map(|day| day.session.end)
                            .or(first_waiting)
                            .unwrap_or(before),
                        out,
                    );
                    if self.timeline.settled == before {
                        break;
                    }
                }
            }
        }
    }

    pub fn has_room_for(&self, portfolio: &str) -> bool {
        self.ledger.portfolios.len() < MOST_PORTFOLIOS
            || self.portfolio_names().any(|name| name == portfolio)
    }

    fn receive_all(&mut self, feed: usize, ticks: &[Tick], out: &mut Vec<Message>) {
        self.counters.ticks += ticks.len() as u64;
        self.look_for_gap(feed, ticks, out);
        let before = self.counters.drops;
        for tick in ticks {
            self.receive(feed, tick, out);
        }
        if self.spec.clock == Clock::Wall {
            let dropped = |reason| self.counters.drops.get(reason) - before.get(reason);
            self.mistimed_ticks.dropped_or_restamped +=
                dropped(DropReason::Late) + dropped(DropReason::Future);
            // A feed that is still repeating itself has yet to come to what was missed.
            if dropped(DropReason::Repeated) > 0 {
                self.arrivals.upset(self.timeline.now);
            }
        }
    }

    #[inline(always)]
    fn receive(&mut self, feed: usize, tick: &Tick, out: &mut Vec<Message>) {
        if tick.symbol.index() >= self.markers.len() {
            return self.counters.drops.add(DropReason::UnlistedSymbol, 1);
        }
        if !PLAUSIBLE_PRICES.contains(&tick.price) {
            return self.refuse(tick, out);
        }
        let believed = match self.spec.clock {
            Clock::Wall => self.time_by_the_wall(feed, tick, out),
            Clock::Feed if self.concerns_a_leap(tick) => return self.judge_leap(feed, tick, out),
            Clock::Feed => Some(*tick),
        };
        if let Some(tick) = believed {
            self.accept(feed, &tick, out);
        }
    }

    /// Takes a tick whose time is believed.
    #[inline(always)]
    fn accept(&mut self, feed: usize, tick: &Tick, out: &mut Vec<Message>) {
        if self.overlaps[feed].is_repeat(tick) {
            return self.counters.drops.add(DropReason::Repeated, 1);
        }
        self.timeline.see_tick(feed, tick.time);
        self.origin.get_or_insert(tick.time);
        self.learn_the_date();
        self.keep_time(out);
        self.admit(tick, out);
    }

    #[inline(always)]
    fn learn_the_date(&mut self) {
        if !self.knows_the_date && self.timeline.has_started() {
            self.date_statements_by_the_clock();
        }
    }

    #[inline(always)]
    fn admit(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        let Some(day) = self.day.as_mut().filter(|day| tick.time < day.session.end) else {
            return self.hold_for_later_day(tick, out);
        };
        if let Form::BarOpen { start } = tick.form() {
            let open = day.session.open;
            return self.admit_bar_open(tick, start, open, out);
        }
        if tick.time < day.session.open {
            let reason = if tick.time < day.previous_end {
                DropReason::Late
            } else {
                DropReason::OutsideHours
            };
            if reason == DropReason::Late && !self.reads_files {
                self.report_missed_close(tick, out);
            }
            return self.counters.drops.add(reason, 1);
        }
        let open = day.session.open;
        if !day.has_ticks {
            self.begin_day();
        }
        self.mark(tick, open, out);
        self.meter
            .push(tick, self.timeline.settled, &mut self.counters.drops);
    }

    /// Only a day's first open is a price of its own. Any other repeats the close before it, and is not counted.
    #[inline(never)]
    fn admit_bar_open(
        &mut self,
        tick: &Tick,
        start: Timestamp,
        open: Timestamp,
        out: &mut Vec<Message>,
    ) {
        self.counters.ticks = self.counters.ticks.saturating_sub(1);
        if tick.time >= open && self.markers[tick.symbol.index()].newest_tick < open {
            self.admit(
                &Tick::bar_close(start.max(open), tick.symbol, tick.price),
                out,
            );
        }
    }

    fn fill(&mut self, bars: &[Tick]) {
        let Some(session) = self.day.map(|day| day.session) else {
            return;
        };
        let is_usable = |bar: &&Tick| {
            (session.open..session.end.min(self.timeline.settled)).contains(&bar.time)
                && PLAUSIBLE_PRICES.contains(&bar.price)
        };
        let bars: Vec<Tick> = bars
            .iter()
            .filter(is_usable)
            .filter(|bar| bar.symbol.index() < self.markers.len())
            .copied()
            .collect();
        if !bars.is_empty() {
            self.begin_day();
            self.meter
                .fill(&bars, self.timeline.settled, &mut self.counters.drops);
        }
    }

    #[cold]
    fn hold_for_later_day(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        self.waiting.push(*tick);
        if self.waiting.len() > MOST_WAITING_TICKS {
            self.settle_through(self.day.map_or(tick.time, |day| day.session.end), out);
        }
    }

    fn is_warming(&self) -> bool {
        self.outlook.as_ref().is_none_or(|outlook| outlook.warming)
    }

    /// Numbers a durable message.
    fn publish(&mut self, time: Timestamp, body: Body, out: &mut Vec<Message>) {
        let mut message = Message::new(&self.spec.name, time, body);
        if let Some(place) = self
            .said_already
            .iter()
            .position(|said| *said == message.identity())
        {
            self.said_already.remove(place);
            return;
        }
        self.seq += 1;
        message.number = Some(Number {
            seq: self.seq,
            origin: *self.origin.get_or_insert(time),
        });
        out.push(message);
    }
}

#[cfg(test)]
mod tests;
