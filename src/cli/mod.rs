//! The commands. Each wires threads and channels around the core.

mod check;
mod demo;
mod demo_market;
mod human;
mod init;
mod live;
mod output;
mod progress;
mod read_flags;
mod replay;
mod replay_summary;
mod run;
mod tail;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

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
    #[arg(long, global = true, value_name = "A,B", value_delimiter = ',', value_parser = |name: &str| crate::config::check_name(name.trim()))]
    symbols: Option<Vec<String>>,
    /// Print JSON, and nothing else, on standard output
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole pipeline on a simulated market, a day in about a minute
    Demo(demo::Options),
    /// Write a commented configuration that runs on a keyless public feed
    Init(init::Options),
    /// Validate the configuration
    Check(check::Options),
    /// Run the live engine
    Run,
    /// Run the same engine over tick or bar files
    Replay(replay::Options),
    /// Follow a running engine's messages
    Tail(tail::Options),
}

/// Runs the `tickrisk` program on this process's arguments.
///
/// The status is 0 for success, 2 for a wrong call or configuration, and 1 for any other failure.
pub fn main() -> ExitCode {
    let Cli { common, command } = Cli::parse();
    start_logging();
    let result = match command {
        Command::Demo(options) => demo::run(&common, &options),
        Command::Init(options) => init::run(&common, &options),
        Command::Check(options) => check::run(&common, &options),
        Command::Run => run::run(&common),
        Command::Replay(options) => replay::run(&common, &options),
        Command::Tail(options) => tail::run(&common, &options),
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

fn start_logging() {
    let level = std::env::var("TICKRISK_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(tracing::Level::INFO);
    let logs = tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .with_max_level(level)
        .log_internal_errors(false);
    // Fails only where a program that embeds this one has its own subscriber.
    let _ = logs.try_init();
}

fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    let threads = std::thread::available_parallelism().map_or(2, |cores| cores.get().clamp(2, 4));
    Ok(tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?)
}
