//! Coinbase Exchange's candles, which are asked for a window at a time.

use std::time::Duration;

use tickrisk_market::{BAR_NANOS, Timestamp};

use super::api::{BarApi, BarPage, BarQuery, BarRequest, PastBar};

/// A window includes both its ends, and is refused if it has more candles than this.
const MOST_CANDLES: i64 = 300;

pub(crate) const API: BarApi = BarApi {
    url: "https://api.exchange.coinbase.com",
    pace: Duration::from_millis(115),
    request,
    headers: |_| Vec::new(),
    page,
};

fn window_end(query: &BarQuery<'_>) -> Timestamp {
    let longest = (MOST_CANDLES - 1) * BAR_NANOS;
    query.to.min(query.from.plus(longest))
}

fn request(query: &BarQuery<'_>) -> BarRequest {
    let parameters = vec![
        ("granularity", "300".into()),
        ("start", query.from.to_string()),
        ("end", window_end(query).to_string()),
    ];
    BarRequest::new(&["products", query.symbol, "candles"], parameters)
}

fn page<'a>(query: BarQuery<'a>, body: &[u8]) -> serde_json::Result<BarPage<'a>> {
    let candles: Vec<(i64, f64, f64, f64, f64, f64)> = serde_json::from_slice(body)?;
    let mut bars = Vec::new();
    for (seconds, _low, _high, _open, close, _volume) in candles {
        let start = Timestamp::from_seconds(seconds);
        bars.push(PastBar { start, close });
    }
    let next = Some(BarQuery {
        from: window_end(&query),
        ..query
    });
    Ok(BarPage { bars, next })
}
