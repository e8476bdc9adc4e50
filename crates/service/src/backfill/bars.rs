//! Makes days of history from the venues' bars, by running them through an engine of their own.

use std::collections::{BTreeSet, HashMap};

use jiff::civil::Date;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::measure::markets::MarketMemory;
use tickrisk_estimators::internal::model::spec::{DecayOptions, ModelSpec};
use tickrisk_feeds::bars::{BarClient, BarError};
use tickrisk_market::calendar::{Calendar, Session};
use tickrisk_market::{BAR_NANOS, SymbolId, Tick, Timestamp};

use crate::settings::FeedConfig;
use crate::store::StoreError;
use crate::store::history::History;

/// Each stretch is stored as it comes, so an interrupted backfill loses no more than this.
const DAYS_IN_A_STRETCH: usize = 30;
/// Some plans have bars only a quarter of an hour late.
const SETTLING_NANOS: i64 = 3 * BAR_NANOS;

/// A probe takes a request for each symbol, and requests are paced.
const MOST_PROBED_SYMBOLS: usize = 50;

/// Takes the number of days to fetch, and returns what is to be told how many are done. That is
/// dropped when the work ends.
pub type ShowProgress = fn(total: u64) -> Box<dyn Fn(u64) + Send>;

/// Fetches a book's bars from its venues, and measures them.
pub struct BarHistory {
    /// The book of the engine that measures the bars.
    spec: BookSpec,
    /// How many trading days back to look.
    days: usize,
    /// A delayed plan has no bars for the last so long.
    delay_nanos: i64,
    /// The symbols that a venue does not know, which are not asked for again.
    unknown: BTreeSet<SymbolId>,
    refusals: Vec<String>,
    /// What the bars so far have shown of the gaps of markets with their own hours.
    market_memory: Option<MarketMemory>,
    /// A symbol has its bars from the first feed that has any.
    sources: Vec<BarSource>,
}

/// One venue's bars.
struct BarSource {
    client: BarClient,
    /// Each of its symbols: the book's id, and the venue's name.
    symbols: Vec<(SymbolId, String)>,
}

/// A trading day that the history lacks for some symbols.
struct Hole {
    session: Session,
    symbols: BTreeSet<SymbolId>,
}

/// What is still to be fetched.
pub(crate) struct Holes {
    /// Oldest first.
    days: Vec<Hole>,
    total: usize,
    tell_done: Box<dyn Fn(u64) + Send>,
}

impl Holes {
    /// Takes out the newest days that follow one another without a break.
    fn take_stretch(&mut self, calendar: &Calendar) -> Vec<Hole> {
        let adjoins = |pair: &&[Hole]| {
            calendar.date_after(pair[0].session.date) == Some(pair[1].session.date)
        };
        let unbroken = self.days.windows(2).rev().take_while(adjoins).count() + 1;
        let length = unbroken.min(DAYS_IN_A_STRETCH);
        self.days.split_off(self.days.len().saturating_sub(length))
    }
}

/// A book that measures bars. It leaves out the bandwidth and kernel of `book`, which are chosen
/// for ticks.
fn book_for_bars(book: &BookSpec) -> BookSpec {
    let measure = MeasureSpec {
        clean: book.measure.clean,
        extra: book.measure.extra.clone(),
        ..MeasureSpec::default()
    };
    let spec = BookSpec {
        calendar: book.calendar.clone(),
        actions: book.actions.clone(),
        instruments: book.instruments.clone(),
        closed_markets: book.closed_markets,
        models: vec![ModelSpec::Rewma(DecayOptions::default())],
        measure,
        ..BookSpec::new(book.symbols.clone())
    };
    spec.for_replay()
}

/// For each asset, whether the day was seen whole and has a realized variance of it.
fn measured_assets(record: &Record) -> Vec<bool> {
    let covariance = record.day.covariance.as_ref().filter(|_| !record.partial);
    let is_measured = |asset| covariance.is_some_and(|matrix| matrix[(asset, asset)] > 0.0);
    (0..record.day.returns.len()).map(is_measured).collect()
}

impl BarHistory {
    /// Prepares to fetch up to `days` trading days. None if no feed has bars.
    pub fn new(feeds: &[FeedConfig], book: &BookSpec, days: u16) -> Result<Option<Self>, BarError> {
        let mut sources = Vec::new();
        let mut served = BTreeSet::new();
        for feed in feeds {
            let (Some(api), Some(url)) = (feed.venue.bars, &feed.history_url) else {
                continue;
            };
            let mut symbols = feed.symbols.clone();
            symbols.retain(|(id, _)| served.insert(*id));
            let client = BarClient::new(api, url, &feed.url, &feed.keys)?;
            sources.push(BarSource { client, symbols });
        }
        if served.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            spec: book_for_bars(book),
            days: days.into(),
            delay_nanos: book.longest_delay_nanos(),
            unknown: BTreeSet::new(),
            refusals: Vec::new(),
            market_memory: None,
            sources,
        }))
    }

    /// Why some symbols have been left out since this was last asked.
    pub(crate) fn take_refusals(&mut self) -> Vec<String> {
        std::mem::take(&mut self.refusals)
    }

    /// Asks for the last bars of the previous trading day, and fails if any symbol is refused.
    pub(crate) async fn probe(&mut self, now: Timestamp) -> Result<(), BarError> {
        let calendar = &self.spec.calendar;
        let today = calendar.session_from(now.plus(-self.delay_nanos - SETTLING_NANOS));
        let end = calendar
            .session_before(today.date)
            .map_or(today.open, |day| day.close);
        for source in &mut self.sources {
            source.symbols.truncate(MOST_PROBED_SYMBOLS);
        }
        self.bars(end.plus(-SETTLING_NANOS), end).await?;
        match self.take_refusals().into_iter().next() {
            Some(refusal) => Err(BarError::NotFound(refusal)),
            None => Ok(()),
        }
    }

    /// The days before that of `now` on which `history` has not measured all the symbols that have
    /// bars.
    pub(crate) fn holes(
        &self,
        history: Option<&History>,
        now: Timestamp,
        show_progress: ShowProgress,
    ) -> Result<Holes, StoreError> {
        let mut measured: HashMap<Date, Vec<bool>> = HashMap::new();
        if let Some(history) = history {
            for record in history.days_over(&self.spec.symbols) {
                let record = record?;
                measured.insert(record.day.date, measured_assets(&record));
            }
        }
        let listed = self.sources.iter().flat_map(|source| &source.symbols);
        let served: BTreeSet<SymbolId> = listed
            .map(|(id, _)| *id)
            .filter(|id| !self.unknown.contains(id))
            .collect();

        let calendar = &self.spec.calendar;
        let today = calendar.session_from(now.plus(-self.delay_nanos));
        let backwards = std::iter::successors(Some(today), |day| calendar.session_before(day.date));
        let mut days = Vec::new();
        for session in backwards.skip(1).take(self.days) {
            let mut symbols = served.clone();
            if let Some(is_measured) = measured.get(&session.date) {
                symbols.retain(|id| !is_measured[id.index()]);
            }
            if !symbols.is_empty() {
                days.push(Hole { session, symbols });
            }
        }
        days.reverse();

        let total = days.len();
        if total > 0 {
            tracing::info!("fetching bars for {total} days that the history lacks");
        }
        Ok(Holes {
            days,
            total,
            tell_done: show_progress(total as u64),
        })
    }

    /// Fetches the newest stretch of days that is still to be filled; none once all are.
    pub(crate) async fn fill_next(
        &mut self,
        holes: &mut Holes,
    ) -> Result<Option<Vec<Record>>, BarError> {
        let calendar = &self.spec.calendar;
        let stretch = holes.take_stretch(calendar);
        let (Some(first), Some(last)) = (stretch.first(), stretch.last()) else {
            return Ok(None);
        };
        // The day before gives the first return its start.
        let eve = calendar.session_before(first.session.date);
        let start = eve.unwrap_or(first.session).open;
        let bars = self.bars(start, last.session.close).await?;

        // A symbol without a bar in a whole stretch was not yet listed, and older days need not be
        // asked for.
        if stretch.len() == DAYS_IN_A_STRETCH {
            let listed: BTreeSet<SymbolId> = bars.iter().map(|bar| bar.symbol).collect();
            holes.days.retain(|hole| !hole.symbols.is_disjoint(&listed));
        }
        (holes.tell_done)((holes.total - holes.days.len()) as u64);

        let mut days = tokio::task::block_in_place(|| self.measure(&bars));
        days.retain(|record| record.day.date >= first.session.date);
        Ok(Some(days))
    }

    /// What the bars have shown of markets with their own hours, which the days do not keep.
    pub(crate) fn market_memory(&self) -> Option<&MarketMemory> {
        self.market_memory.as_ref()
    }

    /// What a new engine says of these bars.
    fn replay(&mut self, bars: &[Tick]) -> Vec<Message> {
        let mut engine = Engine::new(self.spec.clone(), Worker::inline());
        engine.want_live_risk(false);
        if let Some(memory) = &self.market_memory {
            engine.recall_markets(memory);
        }
        let mut messages = Vec::new();
        engine.handle(
            Event::Ticks {
                feed: 0,
                ticks: bars,
            },
            &mut messages,
        );
        engine.handle(Event::End, &mut messages);
        self.market_memory = engine.market_memory().cloned();
        messages
    }

    /// The days that a new engine closes on these bars.
    fn measure(&mut self, bars: &[Tick]) -> Vec<Record> {
        let knew_no_gaps = self.market_memory.is_none();
        let mut messages = self.replay(bars);
        // The newest days come first and count most, so they must not close on last prices.
        if knew_no_gaps && self.market_memory.is_some() {
            messages = self.replay(bars);
        }

        let mut days = Vec::new();
        for message in &messages {
            match &message.body {
                Body::Close(close) => days.push(Record::of(close)),
                Body::Alert(alert) => {
                    tracing::warn!("in the bars of {}: {}", alert.subject, alert.text)
                }
                _ => {}
            }
        }
        days
    }

    /// The bars of the open day so far. The newest few are left out where the venue will not give
    /// them.
    pub(crate) async fn today(&mut self, now: Timestamp) -> Result<Vec<Tick>, BarError> {
        let now = now.plus(-self.delay_nanos);
        let open = self.spec.calendar.session_from(now).open;
        let end = now.next_multiple(BAR_NANOS).plus(-BAR_NANOS);
        match self.bars(open, end).await {
            Err(BarError::Refused(_) | BarError::NotFound(_)) => {
                self.bars(open, end.plus(-SETTLING_NANOS)).await
            }
            outcome => outcome,
        }
    }

    /// Every symbol's bars between two times, in time order and at the prices that traded.
    async fn bars(&mut self, from: Timestamp, to: Timestamp) -> Result<Vec<Tick>, BarError> {
        let BookSpec {
            calendar,
            actions,
            symbols: book_symbols,
            ..
        } = &self.spec;
        let today = calendar.date_at(tickrisk_feeds::wall_time());
        let mut bars = Vec::new();
        for BarSource { client, symbols } in &mut self.sources {
            let mut refused = Vec::new();
            let asked: Vec<_> = symbols
                .iter()
                .filter(|(id, _)| !self.unknown.contains(id))
                .collect();
            for (id, name) in &asked {
                let closes = match client.closes(name, from, to).await {
                    // If the venue knows none of them, it is the request that is at fault.
                    Err(BarError::NotFound(cause)) if refused.len() + 1 < asked.len() => {
                        refused.push((*id, cause));
                        continue;
                    }
                    closes => closes?,
                };
                for (time, close) in closes {
                    // The venue has adjusted for every split up to today, and the book wants prices
                    // as they traded.
                    let date = self.spec.calendar_of(id.index()).date_at(time);
                    let shares =
                        actions.shares_for_one(&book_symbols[id.index()], date, today.max(date));
                    bars.push(Tick::bar_close(time, *id, close * shares));
                }
            }
            for (id, cause) in refused {
                self.unknown.insert(id);
                self.refusals
                    .push(format!("{cause}. The other symbols are filled without it"));
            }
        }
        bars.sort_by_key(|bar| bar.time);
        Ok(bars)
    }
}
