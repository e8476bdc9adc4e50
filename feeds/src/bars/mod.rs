//! A venue's past five-minute bars. Each venue is a pure [`BarApi`]; one client pages, paces and retries for all.

pub(crate) mod alpaca;
pub(crate) mod binance;
pub(crate) mod coinbase;
pub(crate) mod massive;

use std::time::Duration;

use reqwest::Url;
pub use tickrisk_market::BAR_NANOS;
use tokio::time::Instant;

use crate::text::quoted;
use crate::venue::{Backoff, LARGEST_FRAME_BYTES, without_secrets};
use crate::{Timestamp, http};

const MOST_FAILURES: usize = 5;
const MOST_THROTTLES: usize = 20;
/// A firewall's refusal may pass, and a plan's does not.
const MOST_DENIALS: usize = 3;

/// One symbol's bars that start in `from..to`.
#[derive(Clone, Debug)]
pub(crate) struct Query<'a> {
    pub symbol: &'a str,
    pub from: Timestamp,
    pub to: Timestamp,
    /// The venue's own mark of where the next page starts.
    pub token: Option<String>,
    /// The feed's WebSocket URL.
    pub stream_url: &'a str,
}

pub(crate) struct Page<'a> {
    /// Each bar's start and close, in any order.
    pub bars: Vec<(Timestamp, f64)>,
    pub next: Option<Query<'a>>,
}

type Parameters = Vec<(&'static str, String)>;

#[derive(Debug)]
pub struct BarApi {
    pub url: &'static str,
    /// The time between requests that keeps within the venue's limit.
    pace: Duration,
    /// The path's segments, and the query.
    request: fn(&Query<'_>) -> (Vec<String>, Parameters),
    /// From the keys.
    headers: fn(&[String]) -> Parameters,
    page: for<'a> fn(Query<'a>, &[u8]) -> serde_json::Result<Page<'a>>,
}

#[derive(Debug, thiserror::Error)]
pub enum BarError {
    /// Trying again cannot help.
    #[error("{0}")]
    Refused(String),
    /// The venue has no such symbol, or the URL is not that of its bars.
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Unavailable(String),
}

pub struct BarClient {
    api: &'static BarApi,
    url: Url,
    stream_url: String,
    keys: Vec<String>,
    client: reqwest::Client,
    next_request: Instant,
}

fn path(segments: &[&str]) -> Vec<String> {
    segments.iter().map(|&segment| segment.to_owned()).collect()
}

fn millis(time: Timestamp) -> String {
    (time.0 / 1_000_000).to_string()
}

fn from_millis(millis: i64) -> Timestamp {
    Timestamp(millis.saturating_mul(1_000_000))
}

impl BarClient {
    pub fn new(
        api: &'static BarApi,
        url: &str,
        stream_url: &str,
        keys: &[String],
    ) -> Result<Self, BarError> {
        let url = url
            .parse()
            .map_err(|_| BarError::Refused("`history_url` is not a URL".into()))?;
        let client = http::client(Duration::from_secs(30))
            .map_err(|error| BarError::Refused(http::explain(error)))?;
        Ok(Self {
            api,
            url,
            stream_url: stream_url.to_owned(),
            keys: keys.to_vec(),
            client,
            next_request: Instant::now(),
        })
    }

    /// The closes of the bars that lie within `from..to`, each stamped just before its bar's end, in time order.
    pub async fn closes(
        &mut self,
        symbol: &str,
        from: Timestamp,
        to: Timestamp,
    ) -> Result<Vec<(Timestamp, f64)>, BarError> {
        if from >= to {
            return Ok(Vec::new());
        }
        let stream_url = self.stream_url.clone();
        let (mut query, mut bars) = (
            Some(Query {
                symbol,
                from,
                to,
                token: None,
                stream_url: &stream_url,
            }),
            Vec::new(),
        );
        // A page has at least one bar or moves the window on, so more pages than this mean a loop.
        for _ in 0..=to.nanos_since(from) / BAR_NANOS + 8 {
            let Some(this) = query.take().filter(|query| query.from < query.to) else {
                break;
            };
            let body = self.fetch(&this).await?;
            let page = (self.api.page)(this, &body).map_err(|error| {
                BarError::Unavailable(self.blame(
                    symbol,
                    &format!("the answer is not a page of bars: {error}"),
                ))
            })?;
            bars.extend(
                page.bars
                    .into_iter()
                    .filter(|&(start, _)| start >= from && start.plus(BAR_NANOS) <= to),
            );
            query = page.next;
        }
        if query.is_some() {
            return Err(BarError::Unavailable(
                self.blame(symbol, "the pages never end"),
            ));
        }
        bars.sort_by_key(|bar| bar.0);
        bars.dedup_by_key(|bar| bar.0);
        Ok(bars
            .into_iter()
            .map(|(start, close)| (start.plus(BAR_NANOS - 1), close))
            .collect())
    }

    fn blame(&self, symbol: &str, cause: &str) -> String {
        format!(
            "{}, bars of {}: {cause}",
            without_secrets(self.url.as_str()),
            quoted(symbol)
        )
    }

    async fn fetch(&mut self, query: &Query<'_>) -> Result<Vec<u8>, BarError> {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
        let (mut failures, mut throttles, mut denials) = (0, 0, 0);
        loop {
            tokio::time::sleep_until(self.next_request).await;
            self.next_request = Instant::now() + self.api.pace;
            let (cause, wait) = match self.attempt(query).await {
                Ok((200, _, body)) => return Ok(body),
                Ok((status, wait, body)) => {
                    let cause = format!(
                        "the answer is {status} {}",
                        quoted(&String::from_utf8_lossy(&body))
                    );
                    let advise = |help: &str| self.blame(query.symbol, &format!("{cause}; {help}"));
                    match status {
                        418 | 429 => throttles += 1,
                        408 | 500.. => failures += 1,
                        403 if denials + 1 < MOST_DENIALS => denials += 1,
                        401 | 403 => {
                            return Err(BarError::Refused(advise("check the key and its plan")));
                        }
                        451 => {
                            return Err(BarError::Refused(advise(
                                "the venue does not serve this region",
                            )));
                        }
                        _ => {
                            return Err(BarError::NotFound(advise(
                                "check the feed's `symbols` and `history_url`",
                            )));
                        }
                    }
                    (cause, wait)
                }
                Err(cause) => {
                    failures += 1;
                    (cause, None)
                }
            };
            self.next_request = Instant::now()
                + wait
                    .unwrap_or_else(|| backoff.next_delay())
                    .max(self.api.pace);
            if failures == MOST_FAILURES || throttles == MOST_THROTTLES {
                return Err(BarError::Unavailable(self.blame(query.symbol, &cause)));
            }
        }
    }

    /// The status, any `Retry-After`, and the body.
    async fn attempt(&self, query: &Query<'_>) -> Result<(u16, Option<Duration>, Vec<u8>), String> {
        let ((segments, parameters), mut url) = ((self.api.request)(query), self.url.clone());
        url.path_segments_mut()
            .map_err(|()| "`history_url` cannot have a path")?
            .pop_if_empty()
            .extend(segments);
        url.query_pairs_mut().extend_pairs(parameters);
        let request = (self.api.headers)(&self.keys)
            .into_iter()
            .fold(self.client.get(url), |request, (name, value)| {
                request.header(name, value)
            });
        let mut response = request.send().await.map_err(http::explain)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(http::explain)? {
            body.extend_from_slice(&chunk);
            if body.len() > LARGEST_FRAME_BYTES {
                return Err("the answer is over 16 MiB".into());
            }
        }
        Ok((
            response.status().as_u16(),
            http::retry_after(&response),
            body,
        ))
    }
}
