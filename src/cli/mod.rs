//! The commands. Each reads its flags and the configuration, calls the libraries, and prints.

mod allocate;
mod backfill;
mod backtest;
mod backup;
mod calendar;
mod check;
mod choices;
mod combine;
mod days;
mod demo;
mod demo_prices;
mod export;
mod files;
mod fit;
mod init;
mod model_options;
mod models;
mod output;
mod past;
mod progress;
mod read_flags;
mod relay;
mod repair;
mod replay;
mod risk;
mod run;
mod screen;
mod stored_closes;
mod stored_days;
mod study;
mod tail;
mod valuation;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use tickrisk_service::publish::human;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::UsageError;

/// A streaming risk engine: ticks in, covariance forecasts and VaR breaches out.
#[derive(Parser)]
#[command(name = "tickrisk", version)]
struct Cli {
    #[command(flatten)]
    common: Common,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
struct Common {
    /// The configuration [default: tickrisk.toml, where it exists]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The assets, in the order of every vector and matrix
    #[arg(long, global = true, value_name = "A,B", value_delimiter = ',')]
    #[arg(value_parser = parse_symbol)]
    symbols: Option<Vec<String>>,
    /// Print JSON, and nothing else, on standard output
    #[arg(long, global = true)]
    json: bool,
}

fn parse_symbol(name: &str) -> Result<String, String> {
    tickrisk_market::check_name(name.trim())
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole pipeline on a simulated market, a day in about a minute
    Demo(demo::Options),
    /// Value some holdings, and show their VaR and where it comes from
    Risk(Box<risk::Options>),
    /// Write a commented configuration that runs on a keyless public feed
    Init(init::Options),
    /// Validate the configuration
    Check(check::Options),
    /// Run the live engine
    Run,
    /// Run the same engine over files of ticks, bars or daily prices
    Replay(Box<replay::Options>),
    /// Fill the stored history from the venues' bars, daily prices or a history file
    Backfill(backfill::Options),
    /// Write the stored history as a history file
    Export(export::Options),
    /// Copy the state to a new folder, even while the engine runs
    Backup(backup::Options),
    /// Get a damaged state going again, or take it back after a wrong clock
    Repair(repair::Options),
    /// Pass the configured feeds on to NATS JetStream
    Relay,
    /// Follow a running engine's messages
    Tail(tail::Options),
    /// List the models, with what each needs
    Models,
    /// List a calendar's trading days, with their hours
    Calendar(calendar::Options),
    /// Fit one model to a history
    Fit(fit::Options),
    /// Test models' forecasts and VaR on a history, out of sample
    Backtest(Box<backtest::Options>),
    /// Compare the portfolios that models would have chosen, after costs
    Allocate(Box<allocate::Options>),
    /// Combine forecasts of a month's volatility, and trade straddles on them
    Combine(Box<combine::Options>),
}

/// Runs the `tickrisk` program on this process's arguments.
///
/// The status is 0 for success, 2 for a wrong call or configuration, and 1 for any other failure.
pub fn main() -> ExitCode {
    let Cli { common, command } = Cli::parse();
    start_logging();
    let result = match command {
        Command::Demo(options) => demo::run(&common, &options),
        Command::Risk(options) => risk::run(&common, &options),
        Command::Init(options) => init::run(&common, &options),
        Command::Check(options) => check::run(&common, &options),
        Command::Run => run::run(&common),
        Command::Replay(options) => replay::run(&common, &options),
        Command::Backfill(options) => backfill::run(&common, &options),
        Command::Export(options) => export::run(&common, &options),
        Command::Backup(options) => backup::run(&common, &options),
        Command::Repair(options) => repair::run(&common, &options),
        Command::Relay => relay::run(&common),
        Command::Tail(options) => tail::run(&common, &options),
        Command::Models => models::run(&common),
        Command::Calendar(options) => calendar::run(&common, &options),
        Command::Fit(options) => fit::run(&common, &options),
        Command::Backtest(options) => backtest::run(&common, &options),
        Command::Allocate(options) => allocate::run(&common, &options),
        Command::Combine(options) => combine::run(&common, &options),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever read the output, `head` perhaps, has seen enough.
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

/// Logs to standard error, at the level that `TICKRISK_LOG` names.
fn start_logging() {
    let level = std::env::var("TICKRISK_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(tracing::Level::INFO);
    let logs = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    // Libraries' logs are left out, since they may show a URL with its secret.
    let own = Targets::new().with_target("tickrisk", level);
    // Fails only where a program that embeds this one has its own subscriber.
    let _ = tracing_subscriber::registry()
        .with(logs)
        .with(own)
        .try_init();
}

/// The runtime for sockets, which need few threads since the engine has one of its own.
fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    let threads = std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 4));
    Ok(tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .enable_all()
        .build()?)
}
