//! The state machine that joins calendar, measurement, models and risk: events in, messages out.
//!
//! The same events in the same order give the same durable messages, byte for byte.

mod closing;
mod event;
mod forecaster;
mod live;
pub mod message;
mod spec;
mod timeline;
mod worker;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_feeds::{NANOS_PER_SECOND, Tick, Timestamp};

pub use self::event::{Event, PositionChange, Silence};
use self::forecaster::Forecaster;
use self::message::{Body, Breach, BreachKind, Message, Number};
pub use self::spec::{BookSpec, Clock, MOST_PORTFOLIOS, MOST_SYMBOLS};
use self::timeline::Timeline;
pub use self::worker::Worker;
use crate::calendar::Session;
use crate::measure::Meter;
use crate::measure::clean::Cleaner;
use crate::measure::drops::{DropReason, Drops};
use crate::risk::ledger::{Crossing, Ledger};
use crate::risk::outlook::Outlook;

/// How often, in event time, the running estimate catches up and limits are checked.
const PULSE_NANOS: i64 = NANOS_PER_SECOND;
/// A tick stamped further ahead of the wall clock is dropped.
const FURTHEST_AHEAD_NANOS: i64 = 60 * NANOS_PER_SECOND;
/// With more of a later day's ticks waiting, the open day closes without the feed that lags.
const MOST_WAITING_TICKS: usize = 4 << 20;
/// No asset is priced outside this range, and squares of values within it cannot overflow.
const PLAUSIBLE_PRICES: std::ops::Range<f64> = 1e-30..1e30;

/// The trading day that is open, or that opens next.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct OpenDay {
    session: Session,
    /// A tick before this belongs to a day that is over.
    previous_end: Timestamp,
    missed_days: usize,
    has_ticks: bool,
}

/// One asset's ticks in order of arrival. A breach does not wait for them to be put in time order.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Marker {
    cleaner: Cleaner,
    newest_tick: Timestamp,
    marked_at: Option<Timestamp>,
}

/// Counts since this process started.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub ticks: u64,
    pub drops: Drops,
}

#[derive(Debug)]
pub struct Engine {
    spec: BookSpec,
    timeline: Timeline,
    day: Option<OpenDay>,
    /// Ticks of a later day, which are judged once the open one has closed.
    waiting: Vec<Tick>,
    markers: Vec<Marker>,
    meter: Meter,
    ledger: Ledger,
    forecasters: Vec<Forecaster>,
    /// The primary model's, for one day.
    outlook: Option<Outlook>,
    /// Where each asset's next daily return starts; NaN means at its first price.
    return_starts: Vec<f64>,
    last_date: Option<Date>,
    days: usize,
    seq: u64,
    origin: Option<Timestamp>,
    next_pulse: Timestamp,
    wants_live_risk: bool,
    worker: Worker,
    counters: Counters,
    /// What the markers drop. The measurements clean the same ticks, and count them.
    uncounted_drops: Drops,
    crossings: Vec<Crossing>,
}

impl Engine {
    pub fn new(spec: BookSpec, worker: Worker) -> Self {
        let assets = spec.symbols.len();
        let marker = Marker { cleaner: Cleaner::new(spec.measure.clean), newest_tick: Timestamp::MIN, marked_at: None };
        Self {
            timeline: Timeline::new(&spec),
            day: None,
            waiting: Vec::new(),
            markers: vec![marker; assets],
            meter: Meter::new(spec.measure, assets),
            ledger: Ledger::new(&spec.portfolios, assets),
            forecasters: spec.models.iter().map(|model| Forecaster::new(model.build(assets), assets)).collect(),
            outlook: None,
            return_starts: vec![f64::NAN; assets],
            last_date: None,
            days: 0,
            seq: 0,
            origin: None,
            next_pulse: Timestamp(0),
            wants_live_risk: true,
            worker,
            counters: Counters::default(),
            uncounted_drops: Drops::default(),
            crossings: Vec::new(),
            spec,
        }
    }

    /// A caller that will not ask for [`Self::risk`] can spare the running estimate, unless a limit needs it.
    pub fn want_live_risk(&mut self, wanted: bool) {
        self.wants_live_risk = wanted;
    }

    pub fn spec(&self) -> &BookSpec {
        &self.spec
    }

    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    pub fn portfolio_names(&self) -> impl Iterator<Item = &str> {
        self.ledger.portfolios.iter().map(|portfolio| portfolio.spec.name.as_str())
    }

    /// Applies one event, and appends the messages that it causes.
    pub fn handle(&mut self, event: Event<'_>, out: &mut Vec<Message>) {
        match event {
            Event::Ticks { feed, ticks } => {
                self.counters.ticks += ticks.len() as u64;
                ticks.iter().for_each(|tick| self.receive(feed, tick, out));
            }
            Event::Time(time) => {
                self.timeline.see_time(time);
                self.keep_time(out);
            }
            Event::Silence { feed, silence } => {
                self.timeline.see_silence(feed, silence);
                self.keep_time(out);
            }
            Event::Positions(change) => {
                self.ledger.replace(&change.portfolio, change.holding.clone(), change.var_limit);
                self.check_limits(out);
            }
            Event::End => {
                let latest = self.waiting.iter().map(|tick| tick.time).fold(self.timeline.now, Timestamp::max);
                self.settle_through(self.spec.calendar.session_from(latest).end, out);
            }
        }
    }

    #[inline]
    fn receive(&mut self, feed: usize, tick: &Tick, out: &mut Vec<Message>) {
        if tick.symbol.index() >= self.markers.len() {
            return self.counters.drops.add(DropReason::UnlistedSymbol, 1);
        }
        if !PLAUSIBLE_PRICES.contains(&tick.price) {
            return self.counters.drops.add(DropReason::NonPositive, 1);
        }
        self.timeline.see_tick(feed, tick.time);
        if tick.time.nanos_since(self.timeline.now) > FURTHEST_AHEAD_NANOS {
            return self.counters.drops.add(DropReason::Future, 1);
        }
        self.origin.get_or_insert(tick.time);
        self.keep_time(out);
        self.admit(tick, out);
    }

    #[inline(always)]
    fn admit(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        let Some(day) = self.day.as_mut().filter(|day| tick.time < day.session.end) else {
            return self.hold_for_later_day(tick, out);
        };
        if tick.time < day.session.open {
            let reason = if tick.time < day.previous_end { DropReason::Late } else { DropReason::OutsideHours };
            return self.counters.drops.add(reason, 1);
        }
        if !std::mem::replace(&mut day.has_ticks, true) && day.missed_days > 0 {
            self.ledger.forget_anchors();
            self.return_starts.fill(f64::NAN);
        }
        self.mark(tick, out);
        self.meter.push(tick, self.timeline.settled, &mut self.counters.drops);
    }

    #[cold]
    fn hold_for_later_day(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        self.waiting.push(*tick);
        if self.waiting.len() > MOST_WAITING_TICKS {
            self.settle_through(self.day.map_or(tick.time, |day| day.session.end), out);
        }
    }

    #[inline(always)]
    fn mark(&mut self, tick: &Tick, out: &mut Vec<Message>) {
        let asset = tick.symbol.index();
        let marker = &mut self.markers[asset];
        if tick.time < marker.newest_tick {
            return;
        }
        marker.newest_tick = tick.time;
        marker.cleaner.judge(
            tick,
            &mut self.uncounted_drops,
            #[inline(always)]
            |accepted| {
                marker.marked_at = Some(accepted.time);
                self.ledger.mark(asset, accepted.price, self.outlook.as_ref(), &mut self.crossings);
            },
        );
        if !self.crossings.is_empty() {
            for crossing in std::mem::take(&mut self.crossings) {
                self.announce(crossing, BreachKind::Intraday, tick.time, out);
            }
        }
    }

    #[cold]
    fn announce(&mut self, crossing: Crossing, kind: BreachKind, time: Timestamp, out: &mut Vec<Message>) {
        let Some(day) = self.day else { return };
        let portfolio = &self.ledger.portfolios[crossing.portfolio].spec;
        let breach = Breach {
            date: day.session.date,
            portfolio: portfolio.name.clone(),
            kind,
            level: self.spec.risk.levels[crossing.level],
            loss: crossing.loss,
            var: crossing.var,
            limit: portfolio.var_limit.filter(|_| kind == BreachKind::Limit),
            warming: self.is_warming(),
        };
        self.publish(time, Body::Breach(breach), out);
    }

    fn is_warming(&self) -> bool {
        self.outlook.as_ref().is_none_or(|outlook| outlook.warming)
    }

    /// Numbers a durable message.
    fn publish(&mut self, time: Timestamp, body: Body, out: &mut Vec<Message>) {
        self.seq += 1;
        let mut message = Message::new(&self.spec.name, time, body);
        message.number = Some(Number { seq: self.seq, origin: *self.origin.get_or_insert(time) });
        out.push(message);
    }

    fn settle_through(&mut self, time: Timestamp, out: &mut Vec<Message>) {
        self.timeline.settled = self.timeline.settled.max(time);
        self.keep_time(out);
    }

    #[inline]
    fn keep_time(&mut self, out: &mut Vec<Message>) {
        if self.timeline.settled >= self.next_pulse {
            self.pulse(out);
        }
    }

    #[cold]
    fn pulse(&mut self, out: &mut Vec<Message>) {
        let settled = self.timeline.settled;
        while self.day.is_none_or(|day| settled >= day.session.end) {
            if !self.turn_day(out) {
                break;
            }
        }
        let has_limits = self.ledger.portfolios.iter().any(|portfolio| portfolio.spec.var_limit.is_some());
        if self.wants_live_risk || has_limits {
            self.meter.catch_up(settled, &mut self.counters.drops);
            self.check_limits(out);
        }
        self.next_pulse =
            settled.next_multiple(PULSE_NANOS).min(self.day.map_or(Timestamp::MAX, |day| day.session.end));
    }

    /// Closes the open day and opens the next that can have ticks. Returns false at the end of the calendar.
    fn turn_day(&mut self, out: &mut Vec<Message>) -> bool {
        if let Some(day) = self.day {
            self.close(&day, out);
        }
        let calendar = &self.spec.calendar;
        let earliest = self.waiting.iter().map(|tick| tick.time).fold(self.timeline.settled, Timestamp::min);
        let session = calendar.session_from(earliest);
        let has_moved_on = self.day.is_none_or(|day| session.date > day.session.date);
        let dates_since_close = std::iter::successors(self.last_date, |&date| calendar.date_after(date)).skip(1);
        self.day = Some(OpenDay {
            session,
            previous_end: calendar.session_before(session.date).map_or(Timestamp::MIN, |previous| previous.end),
            missed_days: dates_since_close.take_while(|&date| date < session.date).count(),
            has_ticks: false,
        });
        for tick in std::mem::take(&mut self.waiting) {
            self.admit(&tick, out);
        }
        has_moved_on
    }
}

#[cfg(test)]
mod tests;
