//! One run of the engine over a replay's input, and its output so far.

use std::io::{BufWriter, Seek, Write};

use anyhow::Context;
use tempfile::SpooledTempFile;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Clock, Engine, Event};
use tickrisk_estimators::internal::measure::extra::Series;
use tickrisk_market::Timestamp;
use tickrisk_service::publish::human;
use tickrisk_service::store::history_file::{Contents, Format, HistoryWriter};
use tickrisk_service::store::staging::Staging;
use tickrisk_studies::live_var::LiveVarTest;

use super::Options;
use super::brief::Brief;
use super::summary::Summary;
use crate::cli::output::{self, Draft};

/// More output than this waits on disk.
const HELD_OUTPUT_BYTES: usize = 16 << 20;

/// Where a pass's events come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// Its events must stay exactly as they were.
    Journal,
    /// Ticks or bars, and perhaps daily closes too.
    Files,
    /// Nothing but daily closes, or returns with an index in place of their prices.
    DailyFiles { has_prices: bool },
}

impl Origin {
    fn has_prices(self) -> bool {
        self != Self::DailyFiles { has_prices: false }
    }
}

/// Whether a day can leave any of the book's symbols at a price that is no close: a future near
/// zero, or a market that was shut.
fn may_end_on_marks(spec: &BookSpec) -> bool {
    let instruments = &spec.instruments;
    let may = |symbol: &String| {
        instruments.is_future(symbol) || instruments.get(symbol).calendar.is_some()
    };
    spec.symbols.iter().any(may)
}

/// An engine, and everything that its messages go to. Nothing is printed or kept until
/// [`Self::print`].
pub(super) struct Pass {
    pub engine: Engine,
    pub summary: Summary,
    /// Takes the durable messages that are to be saved.
    pub staging: Option<Staging>,
    origin: Origin,
    /// Takes the place of a line for each message.
    brief: Option<Brief>,
    messages: Vec<Message>,
    json: bool,
    risk_every_nanos: Option<i64>,
    next_risk: Option<Timestamp>,
    /// Live risk may be worked out for the test alone.
    prints_risk: bool,
    live_var_test: Option<LiveVarTest>,
    held_output: BufWriter<SpooledTempFile>,
    history: Option<HistoryWriter<Draft>>,
}

impl Pass {
    pub fn new(
        engine: Engine,
        origin: Origin,
        json: bool,
        options: &Options,
    ) -> anyhow::Result<Self> {
        let spec = engine.spec();
        let is_daily = matches!(origin, Origin::DailyFiles { .. });
        let history = |path| {
            let extra = spec.measure.extra.iter();
            let mut measures: Vec<String> = extra.map(ToString::to_string).collect();
            if origin.has_prices() && may_end_on_marks(spec) {
                measures.push(Series::MARK.to_owned());
            }
            let contents = Contents {
                has_covariances: !is_daily,
                has_prices: origin.has_prices(),
                measures,
            };
            anyhow::Ok(HistoryWriter::new(
                Draft::new(path)?,
                Format::of(path),
                &spec.symbols,
                contents,
            )?)
        };
        Ok(Self {
            history: options.history_out.as_deref().map(history).transpose()?,
            summary: Summary::new(spec),
            brief: (is_daily && !json).then(|| Brief::new(spec)),
            prints_risk: options.risk_every.is_some(),
            live_var_test: options.test_live_var.then(|| LiveVarTest::new(spec)),
            engine,
            staging: None,
            origin,
            messages: Vec::new(),
            json,
            risk_every_nanos: options
                .risk_interval()
                .map(|interval| interval.as_nanos() as i64),
            next_risk: None,
            held_output: BufWriter::new(SpooledTempFile::new(HELD_OUTPUT_BYTES)),
        })
    }

    /// Applies an event, with live risk at each interval that it passes.
    pub fn take(&mut self, event: Event<'_>) -> anyhow::Result<()> {
        match (event, self.engine.spec().clock) {
            (Event::Ticks { feed, mut ticks }, Clock::Feed) => {
                while let Some(due) = ticks.first().and_then(|first| self.risk_due(first.time)) {
                    let Some(next) = ticks.iter().position(|tick| tick.time > due) else {
                        break;
                    };
                    self.handle(Event::Ticks {
                        feed,
                        ticks: &ticks[..next],
                    })?;
                    ticks = &ticks[next..];
                    self.show_risk(due, ticks[0].time)?;
                }
                self.handle(Event::Ticks { feed, ticks })
            }
            (Event::Time(now), _) => {
                self.handle(event)?;
                if self.risk_due(now).is_some_and(|due| now >= due) {
                    self.show_risk(now, now.plus(1))?;
                }
                Ok(())
            }
            _ => self.handle(event),
        }
    }

    /// When live risk is next to be shown, if it is wanted. The first call sets that from `now`.
    fn risk_due(&mut self, now: Timestamp) -> Option<Timestamp> {
        let interval = self.risk_every_nanos?;
        Some(*self.next_risk.get_or_insert(now.next_multiple(interval)))
    }

    /// Adds the live risk at `due` to the output, if the market is open.
    ///
    /// Intervals up to `next_event` are skipped, or a year's gap would print a year of nothing new.
    fn show_risk(&mut self, due: Timestamp, next_event: Timestamp) -> anyhow::Result<()> {
        if self.origin != Origin::Journal {
            self.handle(Event::Time(due))?;
        }
        if let Some(message) = self.engine.risk()
            && let Body::Risk(risk) = &message.body
            && risk.open
        {
            if let Some(test) = &mut self.live_var_test {
                test.sample(&self.engine, message.time, risk);
            }
            if self.prints_risk {
                self.messages.push(message);
            }
        }
        self.next_risk = self
            .risk_every_nanos
            .map(|interval| next_event.plus(-1).next_multiple(interval));
        self.write_messages()
    }

    /// Applies an event, and settles each sample of live VaR that falls due before or within it.
    fn handle(&mut self, mut event: Event<'_>) -> anyhow::Result<()> {
        while let Some(due) = self.live_var_test.as_ref().and_then(LiveVarTest::next_due) {
            match (event, self.engine.spec().clock) {
                (Event::Time(now), _) if now > due => {}
                (Event::Ticks { feed, ticks }, Clock::Feed) => {
                    let Some(next) = ticks.iter().position(|tick| tick.time > due) else {
                        break;
                    };
                    let (ticks, later) = ticks.split_at(next);
                    self.apply(Event::Ticks { feed, ticks })?;
                    event = Event::Ticks { feed, ticks: later };
                }
                _ => break,
            }
            if let Some(test) = &mut self.live_var_test {
                test.settle(&self.engine);
            }
        }
        self.apply(event)
    }

    fn apply(&mut self, event: Event<'_>) -> anyhow::Result<()> {
        self.engine.handle(event, &mut self.messages);
        self.write_messages()
    }

    fn write_messages(&mut self) -> anyhow::Result<()> {
        for message in self.messages.drain(..) {
            self.summary.count(&message);
            if let Some(test) = &mut self.live_var_test {
                test.take(&message);
            }
            if let (Some(history), Body::Close(close)) = (&mut self.history, &message.body) {
                history
                    .push(&Record::of(close))
                    .context("cannot write the history")?;
            }
            if let Some(brief) = &mut self.brief {
                brief.note(&message);
            } else {
                let json = message.to_json();
                let line = if self.json {
                    json
                } else {
                    human::describe(&json)
                };
                writeln!(self.held_output, "{line}")
                    .context("cannot hold the output in a temporary file")?;
            }
            if let Some(staging) = &mut self.staging
                && message.number.is_some()
            {
                staging.push(message)?;
            }
        }
        Ok(())
    }

    /// Puts the history file in place, and prints all that has been held back.
    pub fn print(self) -> anyhow::Result<()> {
        if let Some(history) = self.history {
            let draft = history.finish().context("cannot write the history")?;
            draft.keep()?;
        }
        let mut held_output = self
            .held_output
            .into_inner()
            .map_err(std::io::IntoInnerError::into_error)?;
        held_output.rewind()?;
        output::print_all(&mut held_output)?;
        let spec = self.engine.spec();
        if let Some(brief) = &self.brief {
            output::print(&brief.text(spec, self.origin.has_prices()))?;
        }
        if !self.json {
            output::print(&self.summary.table(spec))?;
        }
        match self.live_var_test.as_ref().map(LiveVarTest::findings) {
            Some(findings) if self.json => output::print(&findings.to_json())?,
            Some(findings) => output::print(&format!("\n{}", findings.text()))?,
            None => {}
        }
        Ok(())
    }
}
