//! `tickrisk demo`: the whole pipeline on a simulated market, with its messages printed.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use tickrisk_service::bus::Broker;
use tickrisk_service::demo::{self, DemoSettings};
use tickrisk_service::publish::Subscriber;
use tickrisk_service::settings::ServeConfig;

use super::run::with_listen_help;
use super::screen::Screen;
use super::{Common, demo_prices, output};
use crate::config::{UsageError, parse_interval};

/// How often live risk is printed, which is a few times in a simulated day.
const RISK_EVERY: Duration = Duration::from_secs(10);
const JSON_RISK_EVERY: Duration = Duration::from_secs(2);

#[derive(Args)]
pub(super) struct Options {
    /// Where to serve; anywhere but on loopback needs a token in TICKRISK_TOKEN [default: 127.0.0.1:7470]
    #[arg(long, value_name = "ADDR", value_parser = ServeConfig::parse_address)]
    listen: Option<SocketAddr>,
    /// Also publish the messages to this NATS server
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// How long a simulated day takes
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_interval)]
    day_length: Duration,
    /// Only write three years of simulated daily prices to this new file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["listen", "nats", "day_length"])]
    prices: Option<PathBuf>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    if let Some(path) = &options.prices {
        return demo_prices::write(path, common.json);
    }
    let settings = DemoSettings {
        serve: serve_config(options.listen)?,
        broker: options.nats.as_deref().map(broker).transpose()?,
        day_length: options.day_length,
    };
    let watch = async |subscriber| print(subscriber, common.json).await;
    demo::run(super::runtime()?, settings, watch).map_err(with_listen_help)
}

/// Anywhere but on loopback, the routes need a token.
fn serve_config(listen: Option<SocketAddr>) -> Result<ServeConfig, UsageError> {
    let mut serve = ServeConfig::default();
    serve.listen = listen.unwrap_or(serve.listen);
    if serve.listen.ip().is_loopback() {
        return Ok(serve);
    }
    match std::env::var("TICKRISK_TOKEN") {
        Ok(token) if !token.is_empty() => Ok(ServeConfig {
            token: Some(token),
            ..serve
        }),
        _ => Err(UsageError(format!(
            "{} is not on loopback, so TICKRISK_TOKEN must hold a token",
            serve.listen
        ))),
    }
}

/// The URL may lack its scheme.
fn broker(url: &str) -> Result<Broker, UsageError> {
    let scheme = if url.contains("://") { "" } else { "nats://" };
    Broker::parse(&format!("{scheme}{url}")).map_err(UsageError)
}

async fn print(mut subscriber: Subscriber, json: bool) -> anyhow::Result<()> {
    let risk_every = if json { JSON_RISK_EVERY } else { RISK_EVERY };
    let mut screen = Screen::new(json, risk_every);
    loop {
        let message = subscriber.next().await?;
        if let Some(line) = screen.line(&message, Instant::now()) {
            // A pipe that nobody reads must not hold up the runtime.
            tokio::task::spawn_blocking(move || output::print(&line)).await??;
        }
    }
}
