//! An engine's input from files: daily closes held in memory, and ticks and bars streamed.

use std::iter::Peekable;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crossbeam_channel::Sender;
use jiff::civil::Date;
use tickrisk_engine::closes::daily::{DailyClose, DailyCloses};
use tickrisk_engine::{BookSpec, Engine, Event};
use tickrisk_feeds::channel::{Batch, BatchPool};
use tickrisk_feeds::file::{FileError, Input, Merge, Preview, ReadOptions, Reading, Survey};
use tickrisk_market::actions::CorporateAction;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::daily::DailyFigures;
use tickrisk_market::{SymbolTable, Tick, Timestamp};

use super::progress::Progress;

/// How far the reading thread may run ahead of the engine.
const QUEUED_BATCHES: usize = 16;

/// Files of prices, with what has been guessed or learned about them. They can be read again
/// and again.
pub(super) struct Files {
    pub survey: Survey,
    pub preview: Preview,
    /// Declared splits that the ticks and bars have proved to allow for. Their earlier prices are
    /// turned back.
    pub splits_in_prices: Vec<CorporateAction>,
    options: ReadOptions,
    bytes_read: Arc<AtomicU64>,
}

/// How one reading of the files ended.
pub(super) enum ReadEnd {
    Complete(Reading),
    /// A file is not in order of time, as its first rows were, so the pass must start again.
    Unsorted,
}

impl Files {
    /// Reads the daily ones whole, and looks at the first rows of the others. The inputs count
    /// into `bytes_read`.
    pub fn open(
        mut inputs: Vec<Input>,
        bytes_read: Arc<AtomicU64>,
        options: ReadOptions,
    ) -> anyhow::Result<Self> {
        tickrisk_feeds::file::prefer_price_kind(&mut inputs, options.price.unwrap_or_default());
        let survey = Survey::of(inputs, &options)?;
        let preview = Preview::of(&survey.intraday, &options)?;
        Ok(Self {
            survey,
            preview,
            splits_in_prices: Vec::new(),
            options,
            bytes_read,
        })
    }

    /// Those of the daily files, and those that the other files' first rows show.
    pub fn symbols(&self) -> Vec<String> {
        self.symbol_table(&self.preview.symbols).names().to_vec()
    }

    fn symbol_table(&self, first: &[String]) -> SymbolTable {
        let mut table = SymbolTable::new(first);
        for series in &self.survey.daily {
            table.intern(&series.symbol);
        }
        table
    }

    /// Whether there are no ticks or bars.
    pub fn are_all_daily(&self) -> bool {
        self.survey.intraday.is_empty()
    }

    /// Whether any daily table has returns in place of prices.
    pub fn hold_returns(&self) -> bool {
        self.survey
            .daily
            .iter()
            .any(|series| matches!(series.figures, DailyFigures::Returns(_)))
    }

    /// Notes the splits that a pass has found the ticks to allow for, and says whether any is new.
    pub fn learn_splits(&mut self, engine: &Engine) -> bool {
        if self.are_all_daily() {
            return false;
        }
        let known = self.splits_in_prices.len();
        for split in engine.splits_in_prices() {
            if !self.splits_in_prices.contains(split) {
                self.splits_in_prices.push(split.clone());
            }
        }
        self.splits_in_prices.len() > known
    }

    /// Reads the ticks and bars only to learn all their symbols.
    pub fn gather_symbols(&self, stop_at_new_symbol: bool) -> anyhow::Result<ReadEnd> {
        self.stream(None, stop_at_new_symbol, |_| Ok(()))
    }

    /// Gives `take` all the ticks and the daily `closes`, in order of time.
    pub fn feed(
        &self,
        book: &BookSpec,
        closes: &DailyCloses,
        stop_at_new_symbol: bool,
        mut take: impl FnMut(Event<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<ReadEnd> {
        let mut pending = closes.by_date.iter().peekable();
        let ending = self.stream(Some(book), stop_at_new_symbol, |ticks| {
            interleave(&mut take, ticks, &mut pending, &book.calendar)
        })?;
        if let ReadEnd::Complete(_) = ending {
            let progress = Progress::new("replaying", closes.by_date.len() as u64);
            for (done, (&date, closes)) in (0..).zip(pending) {
                take(Event::Closes { date, closes })?;
                progress.reach(done);
            }
        }
        Ok(ending)
    }

    /// Reads on another thread, while `take` is given each batch on this one.
    pub fn stream(
        &self,
        book: Option<&BookSpec>,
        stop_at_new_symbol: bool,
        mut take: impl FnMut(&[Tick]) -> anyhow::Result<()>,
    ) -> anyhow::Result<ReadEnd> {
        let (sender, batches) = crossbeam_channel::bounded(QUEUED_BATCHES);
        self.bytes_read.store(0, Ordering::Relaxed);
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(book, stop_at_new_symbol, &sender));
            for batch in batches {
                take(&batch)?;
            }
            match reader.join() {
                Ok(Err(FileError::Unsorted { .. })) if self.preview.sorted => Ok(ReadEnd::Unsorted),
                Ok(reading) => Ok(ReadEnd::Complete(reading?)),
                Err(panic) => std::panic::resume_unwind(panic),
            }
        })
    }

    /// With `stop_at_new_symbol`, a symbol that is not in the book ends the sending, and the rest
    /// is read only for its symbols.
    fn read(
        &self,
        book: Option<&BookSpec>,
        stop_at_new_symbol: bool,
        engine: &Sender<Batch>,
    ) -> Result<Reading, FileError> {
        let inputs = &self.survey.intraday;
        let listed = book.map_or(&[][..], |book| &book.symbols);
        let mut reading = Reading {
            symbols: self.symbol_table(listed),
            report: self.survey.report.clone(),
        };
        if inputs.is_empty() {
            return Ok(reading);
        }
        let progress = Progress::new(
            "replaying",
            inputs.iter().map(|input| input.size_bytes).sum(),
        );
        let mut merge = if self.preview.sorted {
            Merge::streaming(inputs, &self.options, &self.preview)
        } else {
            Merge::sorting(inputs, &self.options, &mut reading)?
        };
        let pool = BatchPool::default();
        let mut ticks = Vec::new();
        while merge.read(&mut reading, &mut ticks)? {
            progress.reach(self.bytes_read.load(Ordering::Relaxed));
            if let Some(book) = book {
                self.turn_back_splits(&mut ticks, &reading.symbols, book);
            }
            if stop_at_new_symbol && reading.symbols.names().len() > listed.len() {
                ticks.clear();
            } else if engine.send(pool.seal(&mut ticks, Instant::now())).is_err() {
                break;
            }
        }
        Ok(reading)
    }

    /// Gives the ticks before each split the prices that they traded at, which declared dividends
    /// and units go with.
    fn turn_back_splits(&self, ticks: &mut [Tick], symbols: &SymbolTable, book: &BookSpec) {
        for split in &self.splits_in_prices {
            let symbol = symbols.get(split.symbol.as_bytes());
            let new_terms = match &book.instruments.get(&split.symbol).calendar {
                Some(own) => own.start_of_terms(split.date),
                None => book
                    .calendar
                    .session_closed_on(split.date)
                    .map(|session| session.open),
            };
            let new_terms = new_terms.unwrap_or(Timestamp::MIN);
            for tick in ticks.iter_mut() {
                if Some(tick.symbol) == symbol && tick.time < new_terms {
                    tick.price = split.kind.undo(tick.price);
                }
            }
        }
    }
}

/// Gives `take` a batch of ticks, and among them the closes of each date that they leave behind.
///
/// A date's closes come after its ticks, and before any tick can end it without them.
fn interleave<'a>(
    take: &mut impl FnMut(Event<'_>) -> anyhow::Result<()>,
    mut ticks: &[Tick],
    pending: &mut Peekable<impl Iterator<Item = (&'a Date, &'a Vec<DailyClose>)>>,
    calendar: &Calendar,
) -> anyhow::Result<()> {
    while let Some(&(&date, closes)) = pending.peek() {
        let end = calendar.session_closed_on(date).map(|session| session.end);
        let (own, later) = ticks.split_at(ticks.partition_point(|tick| Some(tick.time) < end));
        if later.is_empty() {
            break;
        }
        take(Event::Ticks {
            feed: 0,
            ticks: own,
        })?;
        take(Event::Closes { date, closes })?;
        ticks = later;
        pending.next();
    }
    take(Event::Ticks { feed: 0, ticks })
}
