//! A replay's input: daily closes held in memory, and ticks and bars streamed from their files.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::bail;
use crossbeam_channel::Sender;
use tickrisk_engine::closes::daily::DailyCloses;
use tickrisk_engine::{BookSpec, Event};
use tickrisk_feeds::channel::{Batch, BatchPool};
use tickrisk_feeds::file::{FileError, Input, Merge, Preview, ReadOptions, Reading, Survey};
use tickrisk_market::actions::CorporateAction;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::daily::DailyFigures;
use tickrisk_market::{SymbolTable, Tick, Timestamp};
use tickrisk_service::progress::Progress;
use tickrisk_service::store::history_file::HistoryFile;

use super::pass::Pass;

const QUEUED_BATCHES: usize = 16;

pub(super) struct Files {
    pub survey: Survey,
    pub preview: Preview,
    /// Declared splits that the ticks and bars have proved to allow for. Their earlier prices are turned back.
    pub splits_in_prices: Vec<CorporateAction>,
    options: ReadOptions,
    bytes_read: Arc<AtomicU64>,
}

impl Files {
    pub fn open(paths: &[PathBuf], options: ReadOptions) -> anyhow::Result<Self> {
        let bytes_read = Arc::default();
        let mut inputs = Input::gather(paths, &bytes_read)?;
        // With --returns, one that has nothing but returns is a table like any other.
        if let Some(history) = inputs
            .iter()
            .find(|input| options.returns.is_none() && HistoryFile::is_one(input))
        {
            let help = "`backtest` and `fit` study one, and `backfill --from` stores it";
            bail!(
                "{} is a history file, which has no ticks to replay\n  help: {help}",
                history.name
            );
        }
        tickrisk_feeds::file::prefer(&mut inputs, options.price.unwrap_or_default());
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

    pub fn are_all_daily(&self) -> bool {
        self.survey.intraday.is_empty()
    }

    pub fn hold_returns(&self) -> bool {
        self.survey
            .daily
            .iter()
            .any(|series| matches!(series.figures, DailyFigures::Returns(_)))
    }

    /// Reads on one thread while the engine runs on this one. None if a file proves to be unsorted.
    ///
    /// Without a `pass` it only gathers the symbols.
    pub fn feed(
        &self,
        mut pass: Option<(&mut Pass, &DailyCloses)>,
        stop_at_new_symbol: bool,
    ) -> anyhow::Result<Option<Reading>> {
        let book = pass.as_ref().map(|(pass, _)| pass.engine.spec().clone());
        let book = book.as_ref();
        let mut closes = pass
            .as_ref()
            .map(|&(_, closes)| closes)
            .into_iter()
            .flat_map(|closes| &closes.by_date)
            .peekable();
        let calendar = book.map(|book| &book.calendar);
        let end_of = |date| {
            calendar
                .and_then(|calendar| calendar.session_closed_on(date))
                .map(|session| session.end)
        };
        let (sender, batches) = crossbeam_channel::bounded(QUEUED_BATCHES);
        self.bytes_read.store(0, Ordering::Relaxed);
        let reading = std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(book, stop_at_new_symbol, &sender));
            for batch in batches {
                let Some((pass, _)) = &mut pass else { continue };
                let mut ticks: &[Tick] = &batch;
                // A date's closes come after its ticks, and before any tick can end it without them.
                while let Some(&(&date, daily)) = closes.peek() {
                    let own = ticks.partition_point(|tick| Some(tick.time) < end_of(date));
                    if own == ticks.len() {
                        break;
                    }
                    pass.take(Event::Ticks {
                        feed: 0,
                        ticks: &ticks[..own],
                    })?;
                    pass.take(Event::Closes {
                        date,
                        closes: daily,
                    })?;
                    ticks = &ticks[own..];
                    closes.next();
                }
                pass.take(Event::Ticks { feed: 0, ticks })?;
            }
            match reader
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            {
                Err(FileError::Unsorted { .. }) if self.preview.sorted => anyhow::Ok(None),
                result => Ok(Some(result?)),
            }
        })?;
        if let (Some((pass, all)), Some(_)) = (&mut pass, &reading) {
            let progress = Progress::new("replaying", all.by_date.len() as u64);
            for (done, (&date, daily)) in (0..).zip(closes) {
                pass.take(Event::Closes {
                    date,
                    closes: daily,
                })?;
                progress.reach(done);
            }
        }
        Ok(reading)
    }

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
        let mut merge = match self.preview.sorted {
            true => Merge::streaming(inputs, &self.options, &self.preview),
            false => Merge::sorting(inputs, &self.options, &mut reading)?,
        };
        let pool = BatchPool::default();
        let mut ticks = Vec::new();
        while merge.read(&mut reading, &mut ticks)? {
            progress.reach(self.bytes_read.load(Ordering::Relaxed));
            if let Some(book) = book {
                self.turn_back_splits(&mut ticks, &reading.symbols, &book.calendar);
            }
            if stop_at_new_symbol && reading.symbols.names().len() > listed.len() {
                ticks.clear();
            } else if engine.send(pool.seal(&mut ticks, Instant::now())).is_err() {
                break;
            }
        }
        Ok(reading)
    }

    /// Gives the ticks before each split the prices that they traded at, which declared dividends and units go with.
    fn turn_back_splits(&self, ticks: &mut [Tick], symbols: &SymbolTable, calendar: &Calendar) {
        for split in &self.splits_in_prices {
            let symbol = symbols.get(split.symbol.as_bytes());
            let new_terms = calendar
                .session_closed_on(split.date)
                .map_or(Timestamp::MIN, |session| session.open);
            for tick in ticks
                .iter_mut()
                .filter(|tick| Some(tick.symbol) == symbol && tick.time < new_terms)
            {
                tick.price = split.kind.undo(tick.price);
            }
        }
    }
}
