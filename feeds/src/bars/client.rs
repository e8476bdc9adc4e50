//! Fetches a symbol's bars page by page, at the venue's pace, and through its passing failures.

use std::time::Duration;

use reqwest::Url;
use tickrisk_market::wording::quoted;
use tickrisk_market::{BAR_NANOS, Timestamp};
use tokio::time::Instant;

use super::api::{BarApi, BarQuery};
use crate::backoff::Backoff;
use crate::http;
use crate::secrets::without_secrets;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const LARGEST_ANSWER_BYTES: usize = 16 << 20;
const MOST_FAILURES: usize = 5;
const MOST_THROTTLES: usize = 20;
/// A firewall's refusal may pass, and a plan's does not.
const MOST_DENIALS: usize = 3;
/// How many pages beyond one for each bar are allowed, since a venue may send empty ones.
const SPARE_PAGES: i64 = 8;

/// Why a symbol's bars could not be had. The text names the venue and the symbol.
#[derive(Debug, thiserror::Error)]
pub enum BarError {
    /// Trying again cannot help.
    #[error("{0}")]
    Refused(String),
    /// The venue has no such symbol, or the URL is not that of its bars.
    #[error("{0}")]
    NotFound(String),
    /// The venue is down, busy or makes no sense, which may pass.
    #[error("{0}")]
    Unavailable(String),
}

/// One feed's access to its venue's bars.
pub struct BarClient {
    api: &'static BarApi,
    url: Url,
    stream_url: String,
    keys: Vec<String>,
    client: reqwest::Client,
    next_request: Instant,
}

/// An HTTP response that has been read to its end.
struct Reply {
    status: u16,
    retry_after: Option<Duration>,
    body: Vec<u8>,
}

impl BarClient {
    /// A client of the bars at `url`, for the feed at `stream_url` and with its keys.
    pub fn new(
        api: &'static BarApi,
        url: &str,
        stream_url: &str,
        keys: &[String],
    ) -> Result<Self, BarError> {
        let url = url
            .parse()
            .map_err(|_| BarError::Refused("`history_url` is not a URL".into()))?;
        let client = http::client(REQUEST_TIMEOUT)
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

    /// The closes of the bars that lie within `from..to`, each stamped just before its bar's end,
    /// in time order.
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
        let mut next = Some(BarQuery {
            symbol,
            from,
            to,
            token: None,
            stream_url: &stream_url,
        });
        let mut bars = Vec::new();
        // A page has at least one bar or moves the window on, so more pages than this mean a loop.
        for _ in 0..=to.nanos_since(from) / BAR_NANOS + SPARE_PAGES {
            let Some(query) = next.take().filter(|query| query.from < query.to) else {
                break;
            };
            let body = self.fetch(&query).await?;
            let mut page = (self.api.page)(query, &body).map_err(|error| {
                let cause = format!("the answer is not a page of bars: {error}");
                BarError::Unavailable(self.blame(symbol, &cause))
            })?;
            page.bars
                .retain(|bar| bar.start >= from && bar.start.plus(BAR_NANOS) <= to);
            bars.append(&mut page.bars);
            next = page.next;
        }
        if next.is_some() {
            return Err(BarError::Unavailable(
                self.blame(symbol, "the pages never end"),
            ));
        }
        bars.sort_by_key(|bar| bar.start);
        bars.dedup_by_key(|bar| bar.start);
        let closes = bars
            .iter()
            .map(|bar| (bar.start.plus(BAR_NANOS - 1), bar.close));
        Ok(closes.collect())
    }

    fn blame(&self, symbol: &str, cause: &str) -> String {
        let place = without_secrets(self.url.as_str());
        format!("{place}, bars of {}: {cause}", quoted(symbol))
    }

    /// The body of one page, asked for again for as long as that may help.
    async fn fetch(&mut self, query: &BarQuery<'_>) -> Result<Vec<u8>, BarError> {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(60));
        let mut failures = 0;
        let mut throttles = 0;
        let mut denials = 0;
        loop {
            tokio::time::sleep_until(self.next_request).await;
            self.next_request = Instant::now() + self.api.pace;
            let (cause, retry_after) = match self.attempt(query).await {
                Ok(reply) if reply.status == 200 => return Ok(reply.body),
                Ok(reply) => {
                    let body = quoted(&String::from_utf8_lossy(&reply.body));
                    let cause = format!("the answer is {} {body}", reply.status);
                    match reply.status {
                        418 | 429 => throttles += 1,
                        408 | 500.. => failures += 1,
                        403 if denials + 1 < MOST_DENIALS => denials += 1,
                        status => return Err(refusal(status, &self.blame(query.symbol, &cause))),
                    }
                    (cause, reply.retry_after)
                }
                Err(cause) => {
                    failures += 1;
                    (cause, None)
                }
            };
            let wait = retry_after.unwrap_or_else(|| backoff.next_delay());
            self.next_request = Instant::now() + wait.max(self.api.pace);
            if failures == MOST_FAILURES || throttles == MOST_THROTTLES {
                return Err(BarError::Unavailable(self.blame(query.symbol, &cause)));
            }
        }
    }

    /// Asks once. Fails, with the words for why, if no whole reply comes.
    async fn attempt(&self, query: &BarQuery<'_>) -> Result<Reply, String> {
        let wanted = (self.api.request)(query);
        let mut url = self.url.clone();
        url.path_segments_mut()
            .map_err(|()| "`history_url` cannot have a path")?
            .pop_if_empty()
            .extend(wanted.path);
        url.query_pairs_mut().extend_pairs(wanted.parameters);
        let mut request = self.client.get(url);
        for (name, value) in (self.api.headers)(&self.keys) {
            request = request.header(name, value);
        }
        let mut response = request.send().await.map_err(http::explain)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(http::explain)? {
            body.extend_from_slice(&chunk);
            if body.len() > LARGEST_ANSWER_BYTES {
                return Err(format!(
                    "the answer is over {} MiB",
                    LARGEST_ANSWER_BYTES >> 20
                ));
            }
        }
        Ok(Reply {
            status: response.status().as_u16(),
            retry_after: http::retry_after(&response),
            body,
        })
    }
}

/// The error for a status that asking again will not change, with the way out.
fn refusal(status: u16, said: &str) -> BarError {
    match status {
        401 | 403 => BarError::Refused(format!("{said}; check the key and its plan")),
        451 => BarError::Refused(format!("{said}; the venue does not serve this region")),
        _ => BarError::NotFound(format!(
            "{said}; check the feed's `symbols` and `history_url`"
        )),
    }
}
