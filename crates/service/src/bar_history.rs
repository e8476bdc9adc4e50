//! Makes days of history from the venues' bars, by running them through an engine of their own.

use std::collections::{BTreeSet, HashMap};

use jiff::civil::Date;
use tickrisk_engine::message::Body;
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::model::spec::{DecayOptions, ModelSpec};
use tickrisk_feeds::bars::{BarClient, BarError};
use tickrisk_market::calendar::Session;
use tickrisk_market::{BAR_NANOS, SymbolId, Tick, Timestamp};

use super::progress::Progress;
use crate::settings::FeedConfig;
use crate::store::StoreError;
use crate::store::history::History;

/// Each stretch is stored as it comes, so an interrupted backfill loses no more than this.
const DAYS_IN_A_STRETCH: usize = 30;
/// Some plans have bars only a quarter of an hour late.
const SETTLING_NANOS: i64 = 3 * BAR_NANOS;

/// Each takes a request, and those are paced.
const MOST_PROBED_SYMBOLS: usize = 50;

pub struct BarHistory {
    spec: BookSpec,
    days: usize,
    /// A delayed plan has no bars for the last so long.
    delay_nanos: i64,
    /// The symbols that a venue does not know, which are not asked for again.
    unknown: BTreeSet<SymbolId>,
    refusals: Vec<String>,
    /// Each with its symbols. A symbol has its bars from the first feed that has any.
    sources: Vec<(BarClient, Vec<(SymbolId, String)>)>,
}

/// The trading days that the history lacks, oldest first, each with the symbols that it lacks them for.
pub struct Holes {
    days: Vec<(Session, BTreeSet<SymbolId>)>,
    total: usize,
    progress: Progress,
}

impl BarHistory {
    /// None if no feed has bars.
    pub fn new(feeds: &[FeedConfig], book: &BookSpec, days: u16) -> Result<Option<Self>, BarError> {
        let (mut sources, mut served) = (Vec::new(), BTreeSet::new());
        for (feed, (api, url)) in feeds
            .iter()
            .filter_map(|feed| Some((feed, feed.venue.bars.zip(feed.history_url.as_ref())?)))
        {
            let symbols = feed
                .symbols
                .iter()
                .filter(|(id, _)| served.insert(*id))
                .cloned()
                .collect();
            sources.push((BarClient::new(api, url, &feed.url, &feed.keys)?, symbols));
        }
        // A bandwidth or a kernel chosen for ticks does not suit bars.
        let actions = book.actions.clone();
        let (calendar, models) = (
            book.calendar.clone(),
            vec![ModelSpec::Rewma(DecayOptions::default())],
        );
        let measure = MeasureSpec {
            clean: book.measure.clean,
            extra: book.measure.extra.clone(),
            ..MeasureSpec::default()
        };
        let spec = BookSpec {
            calendar,
            actions,
            models,
            measure,
            ..BookSpec::new(book.symbols.clone())
        }
        .for_replay();
        Ok((!served.is_empty()).then_some(Self {
            spec,
            days: days.into(),
            delay_nanos: book.longest_delay_nanos(),
            unknown: BTreeSet::new(),
            refusals: Vec::new(),
            sources,
        }))
    }

    /// Why some symbols have been left out since this was last asked.
    pub fn take_refusals(&mut self) -> Vec<String> {
        std::mem::take(&mut self.refusals)
    }

    /// Asks for the last bars of the previous trading day.
    pub async fn probe(&mut self, now: Timestamp) -> Result<(), String> {
        let calendar = &self.spec.calendar;
        let today = calendar.session_from(now.plus(-self.delay_nanos - SETTLING_NANOS));
        let end = calendar
            .session_before(today.date)
            .map_or(today.open, |day| day.close);
        for (_, symbols) in &mut self.sources {
            symbols.truncate(MOST_PROBED_SYMBOLS);
        }
        self.bars(end.plus(-SETTLING_NANOS), end)
            .await
            .map_err(|error| error.to_string())?;
        self.take_refusals().into_iter().next().map_or(Ok(()), Err)
    }

    pub fn holes(&self, history: Option<&History>, now: Timestamp) -> Result<Holes, StoreError> {
        let mut stored: HashMap<Date, Vec<bool>> = HashMap::new();
        for record in history
            .into_iter()
            .flat_map(|history| history.days_over(&self.spec.symbols))
        {
            let Record { day, partial, .. } = record?;
            let is_measured = |asset| {
                !partial
                    && day
                        .covariance
                        .as_ref()
                        .is_some_and(|covariance| covariance[(asset, asset)] > 0.0)
            };
            stored.insert(day.date, (0..day.returns.len()).map(is_measured).collect());
        }
        let calendar = &self.spec.calendar;
        let past = std::iter::successors(
            Some(calendar.session_from(now.plus(-self.delay_nanos))),
            |day| calendar.session_before(day.date),
        )
        .skip(1)
        .take(self.days);
        let listed = || {
            self.sources
                .iter()
                .flat_map(|(_, symbols)| symbols.iter().map(|(id, _)| *id))
        };
        let served = || listed().filter(|id| !self.unknown.contains(id));
        let lacking = |session: Session| {
            (
                session,
                served()
                    .filter(|id| stored.get(&session.date).is_none_or(|has| !has[id.index()]))
                    .collect::<BTreeSet<_>>(),
            )
        };
        let mut days: Vec<_> = past
            .map(lacking)
            .filter(|(_, symbols)| !symbols.is_empty())
            .collect();
        days.reverse();
        if !days.is_empty() {
            tracing::info!(
                "fetching bars for {} days that the history lacks",
                days.len()
            );
        }
        Ok(Holes {
            total: days.len(),
            progress: Progress::new("backfilling", days.len() as u64),
            days,
        })
    }

    /// The newest stretch of days that is still to be filled; none once all are.
    pub async fn fill_next(&mut self, holes: &mut Holes) -> Result<Option<Vec<Record>>, BarError> {
        let calendar = &self.spec.calendar;
        let unbroken = holes
            .days
            .windows(2)
            .rev()
            .take_while(|pair| calendar.date_after(pair[0].0.date) == Some(pair[1].0.date))
            .count()
            + 1;
        let stretch = holes.days.split_off(
            holes
                .days
                .len()
                .saturating_sub(unbroken.min(DAYS_IN_A_STRETCH)),
        );
        let Some(((first, _), (last, _))) = stretch.first().zip(stretch.last()) else {
            return Ok(None);
        };
        // The day before gives the first return its start.
        let bars = self
            .bars(
                calendar.session_before(first.date).unwrap_or(*first).open,
                last.close,
            )
            .await?;

        // A symbol without a bar in a whole stretch was not yet listed, and older days need not be asked for.
        let listed: BTreeSet<SymbolId> = bars.iter().map(|bar| bar.symbol).collect();
        if stretch.len() == DAYS_IN_A_STRETCH {
            holes
                .days
                .retain(|(_, lacking)| !lacking.is_disjoint(&listed));
        }
        holes
            .progress
            .reach((holes.total - holes.days.len()) as u64);

        let (mut engine, mut messages) =
            (Engine::new(self.spec.clone(), Worker::inline()), Vec::new());
        engine.want_live_risk(false);
        tokio::task::block_in_place(|| {
            [
                Event::Ticks {
                    feed: 0,
                    ticks: &bars,
                },
                Event::End,
            ]
            .into_iter()
            .for_each(|event| engine.handle(event, &mut messages))
        });
        for message in &messages {
            if let Body::Alert(alert) = &message.body {
                tracing::warn!("in the bars of {}: {}", alert.subject, alert.text);
            }
        }
        let closes = messages.iter().filter_map(|message| {
            if let Body::Close(close) = &message.body {
                Some(Record::of(close))
            } else {
                None
            }
        });
        Ok(Some(
            closes
                .filter(|record| record.day.date >= first.date)
                .collect(),
        ))
    }

    /// The bars of the open day so far. The newest few are left out where the venue will not give them.
    pub async fn today(&mut self, now: Timestamp) -> Result<Vec<Tick>, BarError> {
        let now = now.plus(-self.delay_nanos);
        let (open, end) = (
            self.spec.calendar.session_from(now).open,
            now.next_multiple(BAR_NANOS).plus(-BAR_NANOS),
        );
        match self.bars(open, end).await {
            Err(BarError::Refused(_) | BarError::NotFound(_)) => {
                self.bars(open, end.plus(-SETTLING_NANOS)).await
            }
            outcome => outcome,
        }
    }

    async fn bars(&mut self, from: Timestamp, to: Timestamp) -> Result<Vec<Tick>, BarError> {
        let BookSpec {
            calendar,
            actions,
            symbols: book_symbols,
            ..
        } = &self.spec;
        let today = calendar.date_at(tickrisk_feeds::wall_time());
        let mut bars = Vec::new();
        for (client, symbols) in &mut self.sources {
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
                    // The venue has adjusted for every split up to today, and the book wants prices as they traded.
                    let date = calendar.date_at(time);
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
