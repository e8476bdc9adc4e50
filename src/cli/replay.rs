//! `tickrisk replay`.
//!
//! Files are streamed on the guess that they are sorted and that their first rows show every
//! symbol. If either proves wrong, the pass starts again; so output is held until a pass is through.

use std::io::{BufWriter, Seek, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use clap::Args;
use crossbeam_channel::Sender;
use tempfile::SpooledTempFile;
use tickrisk_feeds::channel::{Batch, BatchPool};
use tickrisk_feeds::file::{FileError, Input, Merge, Preview, ReadOptions, Reading};
use tickrisk_feeds::{SymbolTable, Tick, Timestamp};

use super::output::{self, Draft};
use super::progress::Progress;
use super::read_flags::ReadFlags;
use super::replay_summary::Summary;
use super::{Common, human};
use crate::calendar::Market;
use crate::config::{Config, parse_interval};
use crate::engine::message::{Body, Message};
use crate::engine::{BookSpec, Engine, Event, Worker};
use crate::store::history_file::CsvHistory;

const QUEUED_BATCHES: usize = 16;
/// More output than this waits on disk.
const HELD_OUTPUT_BYTES: usize = 16 << 20;

#[derive(Args)]
pub(super) struct Options {
    /// CSV files, plain or gzipped, with `time`, `symbol` and `price` (or `bid` and `ask`, or `close`)
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// 24/7, FX, XNYS or weekdays [default: the configured one, or 24/7]
    #[arg(long, value_name = "NAME")]
    calendar: Option<Market>,
    /// Also print live risk at this interval of event time, such as 5m
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    risk_every: Option<Duration>,
    /// Write the days as a history file
    #[arg(long, value_name = "FILE")]
    history_out: Option<PathBuf>,
    /// Fail on a bad row, instead of reporting it and going on
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    read: ReadFlags,
}

struct Files {
    inputs: Vec<Input>,
    options: ReadOptions,
    preview: Preview,
    bytes_read: Arc<AtomicU64>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let calendar = config.calendar(options.calendar)?;
    let listed = common.symbols.clone().or(config.symbols()?);
    let book = |symbols: &[String]| config.book(symbols, calendar.clone()).map(BookSpec::for_replay);
    let mut spec = listed.as_deref().map(book).transpose()?;

    let (bytes_read, read_options) = (Arc::default(), options.read.options(&calendar.zone));
    let inputs = Input::gather(&options.files, &bytes_read)?;
    let mut files = Files { preview: Preview::of(&inputs, &read_options)?, inputs, options: read_options, bytes_read };
    // A portfolio may hold a symbol that the first rows do not show. Without a book, a pass only gathers symbols.
    spec = spec.or_else(|| book(&alphabetical(&files.preview.symbols)).ok());
    loop {
        let mut pass = spec.clone().map(|spec| Pass::new(spec, common.json, options)).transpose()?;
        let Some(reading) = files.feed(pass.as_mut(), listed.is_none())? else {
            files.preview.sorted = false;
            continue;
        };
        let met = reading.symbols.names();
        match pass.filter(|pass| listed.is_some() || pass.engine.spec().symbols.len() == met.len()) {
            Some(pass) => return pass.finish(&reading, options.strict),
            None if met.is_empty() => bail!(Summary::explain_no_ticks(&reading.report, &files.inputs)),
            None => spec = Some(book(&alphabetical(met))?),
        }
    }
}

fn alphabetical(symbols: &[String]) -> Vec<String> {
    let mut symbols = symbols.to_vec();
    symbols.sort();
    symbols
}

impl Files {
    /// Reads on one thread while the engine runs on this one. None if a file proves to be unsorted.
    fn feed(&self, pass: Option<&mut Pass>, stop_at_new_symbol: bool) -> anyhow::Result<Option<Reading>> {
        let symbols = pass.as_ref().map(|pass| SymbolTable::new(&pass.engine.spec().symbols)).unwrap_or_default();
        let (sender, batches) = crossbeam_channel::bounded(QUEUED_BATCHES);
        self.bytes_read.store(0, Ordering::Relaxed);
        std::thread::scope(|scope| {
            let reader = scope.spawn(move || self.read(symbols, stop_at_new_symbol, &sender));
            let mut pass = pass;
            for batch in batches {
                pass.as_mut().map(|pass| pass.take(&batch)).transpose()?;
            }
            match reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Err(FileError::Unsorted { .. }) if self.preview.sorted => Ok(None),
                result => Ok(Some(result?)),
            }
        })
    }

    fn read(
        &self,
        symbols: SymbolTable,
        stop_at_new_symbol: bool,
        engine: &Sender<Batch>,
    ) -> Result<Reading, FileError> {
        let progress = Progress::new("replaying", self.inputs.iter().map(|input| input.size_bytes).sum());
        let book_size = symbols.names().len();
        let mut reading = Reading { symbols, ..Reading::default() };
        let mut merge = match self.preview.sorted {
            true => Merge::streaming(&self.inputs, &self.options, &self.preview),
            false => Merge::sorting(&self.inputs, &self.options, &mut reading)?,
        };
        let (pool, mut ticks) = (BatchPool::default(), Vec::new());
        while merge.read(&mut reading, &mut ticks)? {
            progress.reach(self.bytes_read.load(Ordering::Relaxed));
            if stop_at_new_symbol && reading.symbols.names().len() > book_size {
                ticks.clear();
            } else if engine.send(pool.seal(&mut ticks, Instant::now())).is_err() {
                break;
            }
        }
        Ok(reading)
    }
}

/// One run of the engine, and its output so far.
struct Pass {
    engine: Engine,
    messages: Vec<Message>,
    json: bool,
    risk_every_nanos: Option<i64>,
    next_risk: Option<Timestamp>,
    held_output: BufWriter<SpooledTempFile>,
    history: Option<CsvHistory<Draft>>,
    summary: Summary,
}

impl Pass {
    fn new(spec: BookSpec, json: bool, options: &Options) -> anyhow::Result<Self> {
        let draft = options.history_out.as_deref().map(Draft::new).transpose()?;
        let history = draft.map(|draft| CsvHistory::new(draft, &spec.symbols)).transpose()?;
        let (summary, mut engine) = (Summary::new(&spec), Engine::new(spec, Worker::spawn()));
        engine.want_live_risk(options.risk_every.is_some());
        Ok(Self {
            engine,
            messages: Vec::new(),
            json,
            risk_every_nanos: options.risk_every.map(|interval| interval.as_nanos() as i64),
            next_risk: None,
            held_output: BufWriter::new(SpooledTempFile::new(HELD_OUTPUT_BYTES)),
            history,
            summary,
        })
    }

    fn take(&mut self, mut ticks: &[Tick]) -> anyhow::Result<()> {
        while let (Some(interval), Some(first)) = (self.risk_every_nanos, ticks.first()) {
            let due = *self.next_risk.get_or_insert(first.time.next_multiple(interval));
            let (before, after) = ticks.split_at(ticks.partition_point(|tick| tick.time <= due));
            let Some(next) = after.first() else { break };
            self.handle(Event::Ticks { feed: 0, ticks: before })?;
            self.engine.handle(Event::Time(due), &mut self.messages);
            self.messages.extend(self.engine.risk().filter(|risk| matches!(&risk.body, Body::Risk(risk) if risk.open)));
            // Intervals without a tick are skipped, or a year's gap would print a year of nothing new.
            self.next_risk = Some(next.time.plus(-1).next_multiple(interval));
            ticks = after;
        }
        self.handle(Event::Ticks { feed: 0, ticks })
    }

    fn handle(&mut self, event: Event<'_>) -> anyhow::Result<()> {
        self.engine.handle(event, &mut self.messages);
        for message in self.messages.drain(..) {
            self.summary.count(&message);
            if let (Some(history), Body::Close(close)) = (&mut self.history, &message.body) {
                history.push(&close.day()).context("cannot write the history")?;
            }
            let json = message.to_json();
            let line = if self.json { json } else { human::describe(&json) };
            writeln!(self.held_output, "{line}").context("cannot hold the output in a temporary file")?;
        }
        Ok(())
    }

    fn finish(mut self, reading: &Reading, strict: bool) -> anyhow::Result<()> {
        self.handle(Event::End)?;
        self.summary.report(&self.engine, reading, strict)?;
        self.history.map(|history| history.finish().context("cannot write the history")?.keep()).transpose()?;
        let mut held_output = self.held_output.into_inner().map_err(std::io::IntoInnerError::into_error)?;
        held_output.rewind()?;
        output::print_all(&mut held_output)?;
        if self.json { Ok(()) } else { output::print(&self.summary.table(self.engine.spec())) }
    }
}
