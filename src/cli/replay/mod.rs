//! `tickrisk replay`.
//!
//! Files are streamed on the guess that they are sorted and that their first rows show every
//! symbol. If either proves wrong, the pass starts again; so output is held until a pass is through.

mod journals;
mod pass;
mod summary;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::bail;
use clap::Args;
use crossbeam_channel::Sender;
use tickrisk_feeds::SymbolTable;
use tickrisk_feeds::channel::{Batch, BatchPool};
use tickrisk_feeds::file::{FileError, Input, Merge, Preview, ReadOptions, Reading};

use self::pass::Pass;
use self::summary::Summary;
use super::Common;
use super::progress::Progress;
use super::read_flags::ReadFlags;
use crate::calendar::Market;
use crate::config::{Config, parse_interval};
use crate::engine::{BookSpec, Engine, Event, Worker};
use crate::store::StateDir;
use crate::store::staging::Staging;

const QUEUED_BATCHES: usize = 16;

#[derive(Args)]
pub(super) struct Options {
    /// Files or folders of ticks or bars (CSV, Parquet, Arrow, JSON Lines, DBN; `-` is standard input), or kept journals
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
    /// Go on from the state in `state_dir`, and store the days and messages there
    #[arg(long)]
    save: bool,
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
    let segments = options.files.iter().map(|path| journals::segments(path)).collect::<Result<Vec<_>, _>>()?;
    if segments.iter().all(|segments| !segments.is_empty()) {
        return journals::replay(&segments.concat(), common.json, options);
    }
    let config = Config::find(common.config.as_deref())?;
    let calendar = config.calendar(options.calendar)?;
    let listed = common.symbols.clone().or(config.symbols()?);
    let book = |symbols: &[String]| config.book(symbols, calendar.clone()).map(BookSpec::for_replay);
    let mut spec = listed.as_deref().map(book).transpose()?;

    let (bytes_read, read_options) = (Arc::default(), options.read.options(&calendar, config.sale_filter()));
    let mut inputs = Input::gather(&options.files, &bytes_read)?;
    tickrisk_feeds::file::prefer(&mut inputs, read_options.price.unwrap_or_default());
    let mut files = Files { preview: Preview::of(&inputs, &read_options)?, inputs, options: read_options, bytes_read };
    // A portfolio may hold a symbol that the first rows do not show. Without a book, a pass only gathers symbols.
    spec = spec.or_else(|| book(&alphabetical(&files.preview.symbols)).ok());
    let state = options.save.then(|| StateDir::open(&config.state_dir())).transpose()?;
    loop {
        let mut recovered =
            state.as_ref().zip(spec.clone()).map(|(state, spec)| state.recover(spec, Worker::spawn())).transpose()?;
        let (findings, cursor) = recovered
            .as_mut()
            .map(|recovered| (std::mem::take(&mut recovered.findings), recovered.cursor))
            .unwrap_or_default();
        let mut engine =
            recovered.map(|recovered| recovered.engine).or_else(|| Some(Engine::new(spec.clone()?, Worker::spawn())));
        engine.iter_mut().for_each(|engine| engine.want_live_risk(options.risk_every.is_some()));
        let mut pass = engine.map(|engine| Pass::new(engine, common.json, options)).transpose()?;
        if let Some((pass, state)) = pass.as_mut().zip(state.as_ref()) {
            pass.staging = Some(Staging::new(state)?);
            // The files may repeat ticks of a day that the saved state has begun.
            pass.take(Event::Connected { feed: 0 })?;
        }
        let Some(reading) = files.feed(pass.as_mut(), listed.is_none())? else {
            files.preview.sorted = false;
            continue;
        };
        let met = reading.symbols.names();
        match pass.filter(|pass| listed.is_some() || pass.engine.spec().symbols.len() == met.len()) {
            Some(mut pass) => {
                findings.iter().for_each(|(_, text)| tracing::warn!("{text}"));
                pass.take(Event::End)?;
                pass.summary.report(&pass.engine, &reading, options.strict)?;
                if let Some((state, staging)) = state.as_ref().zip(pass.staging.take()) {
                    staging.move_into(state)?;
                    state.checkpoint(&pass.engine, cursor)?;
                }
                return pass.print();
            }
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
                pass.as_mut().map(|pass| pass.take(Event::Ticks { feed: 0, ticks: &batch })).transpose()?;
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
