//! `tickrisk replay`: the live engine, run over files.
//!
//! Files are streamed on the guess that they are sorted and that their first rows show every
//! symbol, and that their prices are as they traded. If a guess proves wrong, the pass starts
//! again; so output is held until a pass is through.

mod brief;
mod journals;
mod pass;
mod passed_limits;
mod remarks;
mod summary;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use clap::Args;
use tickrisk_engine::closes::daily::DailyCloses;
use tickrisk_engine::closes::linker::Linker;
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_feeds::file::{Input, ReadOptions, Reading};
use tickrisk_market::calendar::Market;
use tickrisk_service::store::StateDir;
use tickrisk_service::store::history_file::HistoryFile;
use tickrisk_service::store::journal::StreamCursor;
use tickrisk_service::store::staging::Staging;

use self::pass::{Origin, Pass};
use super::files::{Files, ReadEnd};
use super::read_flags::ReadFlags;
use super::{Common, past, stored_closes};
use crate::config::{Config, UsageError, parse_interval};

#[derive(Args)]
pub(super) struct Options {
    /// Files or folders of ticks, bars or daily prices (CSV, Parquet, Excel, Arrow, JSON, DBN; `-`
    /// is standard input), or kept journals
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// 24/7, FX, weekdays or an exchange, such as XNYS [default: the configured one, or 24/7]
    #[arg(long, value_name = "NAME")]
    calendar: Option<Market>,
    /// Also print live risk at this interval of event time, such as 5m
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    risk_every: Option<Duration>,
    /// Hold live VaR against the P&L of the following whole day, each hour or at `--risk-every`
    #[arg(long)]
    test_live_var: bool,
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

/// How often live VaR is sampled for its test, unless an interval is given.
const USUAL_TEST_INTERVAL: Duration = Duration::from_secs(3600);
/// The test keeps a day of samples in memory, and closer ones would tell it nothing new.
const SHORTEST_TEST_INTERVAL: Duration = Duration::from_secs(60);

impl Options {
    /// How often live risk is worked out, if it is wanted.
    fn risk_interval(&self) -> Option<Duration> {
        let for_the_test = self.test_live_var.then_some(USUAL_TEST_INTERVAL);
        self.risk_every.or(for_the_test)
    }
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    if options.test_live_var && options.risk_interval() < Some(SHORTEST_TEST_INTERVAL) {
        let cause = "--test-live-var takes a sample a minute at most\n  \
                     help: give --risk-every 1m or longer, or leave it out";
        return Err(UsageError(cause.into()).into());
    }
    let segments = options
        .files
        .iter()
        .map(|path| journals::segments(path))
        .collect::<Result<Vec<_>, _>>()?;
    if segments.iter().all(|segments| !segments.is_empty()) {
        return journals::replay(&segments.concat(), common.json, options);
    }
    replay_files(common, options)
}

/// Makes passes over the files until one has gone through on guesses that all held.
fn replay_files(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let calendar = config.calendar(options.calendar)?;
    let listed = common.symbols.clone().or(config.symbols()?);
    let book = |symbols: &[String]| {
        config
            .book(symbols, calendar.clone())
            .map(BookSpec::for_replay)
    };
    let mut spec = listed.as_deref().map(book).transpose()?;

    let mut files = open(
        &options.files,
        options.read.options_for(&calendar, &config)?,
    )?;
    // A portfolio may hold a symbol that the first rows do not show. There is then no book yet, and
    // the first pass only gathers symbols.
    if spec.is_none() {
        spec = book(&alphabetical(&files.symbols())).ok();
    }
    if files.hold_returns() {
        refuse_what_needs_prices(spec.as_ref(), options)?;
    }
    let state = if options.save {
        Some(StateDir::open(&config.state_dir())?)
    } else {
        None
    };
    let symbols_are_guessed = listed.is_none();
    loop {
        let start = |spec| Attempt::start(spec, &files, state.as_ref(), common, options);
        let mut attempt = spec.clone().map(start).transpose()?;
        let ending = match &mut attempt {
            Some(attempt) => attempt.read(&files, symbols_are_guessed)?,
            None => files.gather_symbols(symbols_are_guessed)?,
        };
        let ReadEnd::Complete(reading) = ending else {
            files.preview.sorted = false;
            continue;
        };
        let met = reading.symbols.names();
        match attempt {
            Some(mut attempt) if !symbols_are_guessed || attempt.assets() == met.len() => {
                attempt.pass.take(Event::End)?;
                let has_new_splits = files.learn_splits(&attempt.pass.engine);
                if !has_new_splits {
                    return attempt.finish(&files, &reading, state.as_ref(), options);
                }
            }
            _ if met.is_empty() => {
                bail!(remarks::explain_no_ticks(&reading.report, &options.files))
            }
            _ => spec = Some(book(&alphabetical(met))?),
        }
    }
}

fn open(paths: &[PathBuf], options: ReadOptions) -> anyhow::Result<Files> {
    let bytes_read = Arc::default();
    let inputs = Input::gather(paths, &bytes_read)?;
    // With --returns, one that has nothing but returns is a table like any other.
    if let Some(history) = inputs
        .iter()
        .find(|input| options.returns.is_none() && HistoryFile::is_one(input))
    {
        let help = "`risk`, `backtest` and `fit` take one, and `backfill --from` stores it";
        bail!(
            "{} is a history file, which has no ticks to replay\n  help: {help}",
            history.name
        );
    }
    Files::open(inputs, bytes_read, options)
}

fn alphabetical(symbols: &[String]) -> Vec<String> {
    let mut symbols = symbols.to_vec();
    symbols.sort();
    symbols
}

fn refuse_what_needs_prices(spec: Option<&BookSpec>, options: &Options) -> Result<(), UsageError> {
    if options.save {
        let cause = "a table of returns has no prices to save\n  \
                     help: store it with `backfill --from FILE --returns`";
        return Err(UsageError(cause.into()));
    }
    let mut portfolios = spec.iter().flat_map(|spec| &spec.portfolios);
    match portfolios.find(|portfolio| portfolio.holding.is_in_units()) {
        Some(portfolio) => Err(UsageError(format!(
            "a table of returns has no prices to value the units of {:?} at\n  \
             help: give it `weights` and `value`",
            portfolio.name
        ))),
        None => Ok(()),
    }
}

/// A pass over the files for one book, with all that must wait until it is known to be the last.
struct Attempt {
    pass: Pass,
    closes: DailyCloses,
    /// What opening the saved state found.
    findings: Vec<String>,
    cursor: Option<StreamCursor>,
}

impl Attempt {
    fn start(
        spec: BookSpec,
        files: &Files,
        state: Option<&StateDir>,
        common: &Common,
        options: &Options,
    ) -> anyhow::Result<Self> {
        let (mut engine, findings, cursor) = match state {
            Some(state) => {
                state.refuse_to_drop_positions(&spec)?;
                let recovered = state.recover(spec, Worker::spawn())?;
                (recovered.engine, recovered.findings, recovered.cursor)
            }
            None => (Engine::new(spec, Worker::spawn()), Vec::new(), None),
        };
        engine.expect_files();
        engine.want_live_risk(options.risk_interval().is_some());
        let symbols = &engine.spec().symbols;
        let closes = DailyCloses::new(
            &files.survey.daily,
            symbols,
            engine.actions(),
            options.read.adjusted,
        );
        let origin = if files.are_all_daily() {
            Origin::DailyFiles {
                has_prices: !files.hold_returns(),
            }
        } else {
            Origin::Files
        };
        let mut pass = Pass::new(engine, origin, common.json, options)?;
        if let Some(state) = state {
            pass.staging = Some(Staging::new(state)?);
            // The files may repeat ticks of a day that the saved state has begun.
            pass.take(Event::Connected { feed: 0 })?;
        }
        Ok(Self {
            pass,
            closes,
            findings: findings.into_iter().map(|(_, text)| text).collect(),
            cursor,
        })
    }

    fn read(&mut self, files: &Files, stop_at_new_symbol: bool) -> anyhow::Result<ReadEnd> {
        let book = self.pass.engine.spec().clone();
        files.feed(&book, &self.closes, stop_at_new_symbol, |event| {
            self.pass.take(event)
        })
    }

    fn assets(&self) -> usize {
        self.pass.engine.spec().symbols.len()
    }

    /// Logs what there is to say, stores the days if that was asked for, and prints the output.
    fn finish(
        mut self,
        files: &Files,
        reading: &Reading,
        state: Option<&StateDir>,
        options: &Options,
    ) -> anyhow::Result<()> {
        let engine = &self.pass.engine;
        let summary = &self.pass.summary;
        if let Some(understood) = summary.understood(&files.survey.understood, engine.spec()) {
            tracing::info!("{understood}");
        }
        let warnings = [
            &self.findings,
            &files.survey.warnings,
            &self.closes.warnings,
        ];
        for warning in warnings.into_iter().flatten() {
            tracing::warn!("{warning}");
        }
        for split in &files.splits_in_prices {
            tracing::warn!(
                "the prices of {} allow for its split of {} already, so it is not applied to them \
                 again",
                split.symbol,
                split.date
            );
        }
        remarks::report(summary, engine, reading, options.strict)?;
        if let Some((state, staging)) = state.zip(self.pass.staging.take()) {
            past::refuse_the_far_future(engine.last_date())?;
            let BookSpec {
                symbols,
                calendar,
                instruments,
                ..
            } = engine.spec();
            let mut linker = Linker::new(calendar, engine.actions(), engine.actions())
                .with_instruments(instruments);
            stored_closes::warn_of_disagreements(
                &state.history,
                &self.closes.records(symbols, &mut linker),
            )?;
            staging.move_into(state)?;
            state.checkpoint(&self.pass.engine, self.cursor)?;
        }
        self.pass.print()
    }
}
