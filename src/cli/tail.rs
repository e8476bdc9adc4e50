//! `tickrisk tail`.

use std::time::Duration;

use anyhow::{Context, bail};
use clap::Args;
use futures_util::StreamExt;
use serde::Deserialize;
use tickrisk_feeds::venue::{self, Backoff, without_secrets};
use tickrisk_market::wording;
use tickrisk_service::publish::subscription::parse_kinds;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::http::header;
use tokio_tungstenite::tungstenite::{Error, Message};

use super::{Common, human, output};
use crate::config::{Config, UsageError};

/// The engine pings far more often.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// Above that of a `risk` message for the largest book.
const LARGEST_MESSAGE_BYTES: usize = 1 << 30;

#[derive(Args)]
pub(super) struct Options {
    /// The engine's address [default: the configured one, or 127.0.0.1:7470]
    url: Option<String>,
    /// Start after this sequence number; 0 gives every message that is kept [default: only new ones]
    #[arg(long, value_name = "SEQ")]
    after: Option<u64>,
    /// Only these types of message, such as close,breach
    #[arg(long, value_name = "A,B", value_parser = |list: &str| parse_kinds(list).map(|_| list.replace(' ', "")))]
    types: Option<String>,
}

#[derive(Deserialize)]
struct Numbered {
    seq: u64,
}

struct Follower {
    /// Without its query.
    url: String,
    types: Option<String>,
    after: Option<u64>,
    token: Option<String>,
    json: bool,
    has_connected: bool,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let serve = Config::find(common.config.as_deref())?.serve()?;
    let mut listen = serve.listen;
    if listen.ip().is_unspecified() {
        listen.set_ip([127, 0, 0, 1].into());
    }
    let address = options.url.clone().unwrap_or_else(|| listen.to_string());
    let (address, query) = address.split_once('?').unwrap_or((&address, ""));
    let in_query = |key: &str| {
        query
            .split('&')
            .find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
    };
    let mut follower = Follower {
        url: stream_url(address),
        types: options
            .types
            .clone()
            .or(in_query("types").map(str::to_owned)),
        after: options
            .after
            .or(in_query("after").and_then(|seq| seq.parse().ok())),
        token: serve
            .read_token
            .or(serve.token)
            .or_else(|| std::env::var("TICKRISK_TOKEN").ok()),
        json: common.json,
        has_connected: false,
    };
    super::runtime()?.block_on(follower.follow())
}

fn stream_url(address: &str) -> String {
    let (scheme, rest) = address.split_once("://").unwrap_or(("ws", address));
    let base = rest.trim_end_matches('/').trim_end_matches("/v1/stream");
    format!("{}://{base}/v1/stream", scheme.replacen("http", "ws", 1))
}

impl Follower {
    /// Comes back after a lost connection, and resumes where it was.
    async fn follow(&mut self) -> anyhow::Result<()> {
        let mut backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(5));
        loop {
            let (cause, place) = (self.read().await?, without_secrets(&self.url));
            if !self.has_connected {
                bail!(
                    "cannot reach an engine at {place}: {cause}\n  help: start one with `tickrisk run` or `tickrisk demo`"
                );
            }
            tracing::warn!("lost {place}: {cause}; trying again");
            tokio::time::sleep(backoff.next_delay()).await;
        }
    }

    /// Prints one connection's messages, and returns why it ended.
    async fn read(&mut self) -> anyhow::Result<String> {
        let query = [
            self.after.map(|seq| format!("after={seq}")),
            self.types.as_ref().map(|types| format!("types={types}")),
        ];
        let url = format!(
            "{}?{}",
            self.url,
            query.into_iter().flatten().collect::<Vec<_>>().join("&")
        );
        let mut request = url
            .into_client_request()
            .map_err(|error| UsageError(format!("that is not an engine's address: {error}")))?;
        if let Some(token) = &self.token {
            let value = format!("Bearer {token}")
                .parse()
                .context("the token has characters that HTTP does not allow")?;
            request.headers_mut().insert(header::AUTHORIZATION, value);
        }
        let mut socket = match tokio::time::timeout(
            Duration::from_secs(10),
            venue::connect(request, LARGEST_MESSAGE_BYTES),
        )
        .await
        {
            Ok(Ok(socket)) => socket,
            Ok(Err(Error::Http(answer))) if answer.status().is_client_error() => {
                let body = String::from_utf8_lossy(answer.body().as_deref().unwrap_or_default());
                let help = if answer.status() == 401 {
                    "\n  help: put the token in TICKRISK_TOKEN"
                } else {
                    ""
                };
                bail!(
                    "{} answers {} {}{help}",
                    without_secrets(&self.url),
                    answer.status(),
                    wording::printable(&body)
                );
            }
            Ok(Err(error)) => return Ok(error.to_string()),
            Err(_) => return Ok("no answer".into()),
        };
        self.has_connected = true;
        loop {
            match tokio::time::timeout(LONGEST_SILENCE, socket.next()).await {
                Ok(Some(Ok(Message::Text(json)))) => {
                    self.after = serde_json::from_str(&json)
                        .map(|message: Numbered| message.seq)
                        .ok()
                        .or(self.after);
                    output::print(&if self.json {
                        json.to_string()
                    } else {
                        human::describe(&json)
                    })?;
                }
                Ok(Some(Ok(_))) => {}
                Ok(Some(Err(error))) => return Ok(error.to_string()),
                Ok(None) => return Ok("the engine closed the connection".into()),
                Err(_) => return Ok("the engine fell silent".into()),
            }
        }
    }
}
