//! From ticks and bars to days, by the same engine and the same events as in a replay.

use jiff::civil::Date;
use tickrisk_engine::closes::daily::DailyCloses;
use tickrisk_engine::message::{Alert, Body, Message};
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_feeds::file::SkippedRows;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::wording::length;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};
use tickrisk_studies::snapshot::Days;

use crate::cli::files::{Files, ReadEnd};
use crate::cli::past;

/// Prices that stop longer than this before a day's close have not seen it out.
const LONGEST_QUIET_END_NANOS: i64 = 20 * 60 * NANOS_PER_SECOND;

/// When one symbol has ticks.
pub(super) struct Span {
    pub symbol: String,
    pub first: Date,
    /// Up to the date that was asked for.
    pub last: Option<Date>,
}

/// The first instant that is too late for `date`.
fn end_of(date: Date, calendar: &Calendar) -> Timestamp {
    let session = calendar.session_closed_on(date);
    session.map_or(Timestamp(i64::MAX), |session| session.end)
}

/// Reads the ticks and bars through, to learn their symbols and whether they are in order.
pub(super) fn survey_ticks(
    files: &mut Files,
    calendar: &Calendar,
    as_of: Option<Date>,
) -> anyhow::Result<(Vec<Span>, SkippedRows)> {
    let end = as_of.map(|date| end_of(date, calendar));
    loop {
        // By symbol, the first time and the last that is early enough.
        let mut times: Vec<(Option<Timestamp>, Option<Timestamp>)> = Vec::new();
        let ending = files.stream(None, false, |ticks| {
            for tick in ticks.iter().filter(|tick| tick.time.is_plausible()) {
                let place = tick.symbol.index();
                if place >= times.len() {
                    times.resize(place + 1, (None, None));
                }
                let (first, last) = &mut times[place];
                first.get_or_insert(tick.time);
                if end.is_none_or(|end| tick.time < end) {
                    *last = Some(tick.time);
                }
            }
            Ok(())
        })?;
        let ReadEnd::Complete(reading) = ending else {
            files.preview.sorted = false;
            continue;
        };
        let mut spans = Vec::new();
        for (symbol, (first, last)) in reading.symbols.names().iter().zip(times) {
            let Some(first) = first else { continue };
            let last = last.map(|time| calendar.date_at(time));
            // A tick after the hours of the date is as much too late as one of the next day.
            let first = match as_of.filter(|_| last.is_none()) {
                Some(date) => calendar.date_at(first).max(date.tomorrow()?),
                None => calendar.date_at(first),
            };
            let symbol = symbol.clone();
            spans.push(Span {
                symbol,
                first,
                last,
            });
        }
        return Ok((spans, reading.report));
    }
}

/// The book's days up to the `wanted` date, with the alerts that they raise.
pub(super) fn measure(
    files: &mut Files,
    book: &BookSpec,
    wanted: Date,
    all_adjusted: bool,
) -> anyhow::Result<Days> {
    let mut book = book.clone();
    book.models.truncate(1);
    book.horizons.truncate(1);
    let closes = DailyCloses::new(
        &files.survey.daily,
        &book.symbols,
        &book.actions,
        all_adjusted,
    );
    loop {
        let mut pass = Pass::new(book.clone(), end_of(wanted, &book.calendar));
        let ending = files.feed(&book, &closes, false, |event| {
            pass.take(event);
            Ok(())
        })?;
        if let ReadEnd::Unsorted = ending {
            files.preview.sorted = false;
            continue;
        }
        pass.take(Event::End);
        if !files.learn_splits(&pass.engine) {
            return Ok(pass.into_days(&closes, wanted));
        }
    }
}

/// An engine, and what it has said so far.
struct Pass {
    engine: Engine,
    /// Ticks from then on are passed over.
    end: Timestamp,
    last_tick: Option<Timestamp>,
    messages: Vec<Message>,
    records: Vec<Record>,
    alerts: Vec<Alert>,
}

impl Pass {
    fn new(book: BookSpec, end: Timestamp) -> Self {
        let mut engine = Engine::new(book, Worker::spawn());
        engine.expect_files();
        engine.want_live_risk(false);
        Self {
            engine,
            end,
            last_tick: None,
            messages: Vec::new(),
            records: Vec::new(),
            alerts: Vec::new(),
        }
    }

    fn take(&mut self, mut event: Event<'_>) {
        if let Event::Ticks { ticks, .. } = &mut event {
            *ticks = &ticks[..ticks.partition_point(|tick| tick.time < self.end)];
            let assets = self.engine.spec().symbols.len();
            let is_modelled = |tick: &&Tick| tick.symbol.index() < assets;
            let last = ticks.iter().rfind(is_modelled).map(|tick| tick.time);
            self.last_tick = self.last_tick.max(last);
        }
        self.engine.handle(event, &mut self.messages);
        for message in self.messages.drain(..) {
            match message.body {
                Body::Close(close) => self.records.push(Record::of(&close)),
                Body::Alert(alert) => self.alerts.push(alert),
                _ => {}
            }
        }
    }

    fn into_days(mut self, closes: &DailyCloses, wanted: Date) -> Days {
        let early_end = self.early_end(closes);
        if let Some(last) = self.records.last_mut().filter(|_| early_end.is_some()) {
            // That is being said already.
            last.partial = false;
        }
        // The latest matter most, and a split more than all else.
        self.alerts.reverse();
        self.alerts
            .sort_by_key(|alert| alert.kind != "suspected-split");
        let text = |alert: &Alert| format!("{} ({}): {}", alert.kind, alert.subject, alert.text);
        let mut doubts = past::first_few(
            self.alerts.iter().map(text).collect(),
            "alerts are not shown",
        );
        doubts.extend(closes.warnings.iter().cloned());
        Days {
            records: self.records,
            wanted,
            doubts,
            warnings: Vec::from_iter(early_end),
        }
    }

    /// Says so if the last day's prices stop well before its close.
    fn early_end(&self, closes: &DailyCloses) -> Option<String> {
        let date = self.records.last()?.day.date;
        let session = self.engine.spec().calendar.session_closed_on(date)?;
        let last_tick = self.last_tick.filter(|&time| time >= session.open)?;
        let quiet_nanos = session.close.nanos_since(last_tick);
        let is_early = quiet_nanos > LONGEST_QUIET_END_NANOS;
        (is_early && !closes.by_date.contains_key(&date)).then(|| {
            format!(
                "the prices cover only part of {date}: they end {} before its close, and the last \
                 ones are taken for its closes. If the day is over, check --calendar",
                length(quiet_nanos)
            )
        })
    }
}
